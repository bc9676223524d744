"""Units of length, and warnings that hundreds of logs would each repeat."""

from dataclasses import dataclass, field

from geonb import units
from geonb.errors import InputError, warn
from geonb.io.unit_names import LENGTHS

_SIZES = LENGTHS | {"mm": 1e-3, "km": 1e3, ".1in": units.inch / 10}
_SPELLINGS = dict.fromkeys(["meter", "meters", "metre", "metres", "masl"], "m")
_SPELLINGS |= dict.fromkeys(["f", "feet", "foot", "ftus", "usft"], "ft")
_SPELLINGS |= {"centimeters": "cm", "0.1in": ".1in", "1in": ".1in"}


def length_unit(text: str) -> str:
    """Our name for a unit of length, or "" for anything else. A datum may follow: ``m RKB``."""
    word = (text.casefold().split() or [""])[0]
    return word if word in _SIZES else _SPELLINGS.get(word, "")


@dataclass
class Notes:
    """The first message of each kind, and the wells that it holds for."""

    found: dict[str, tuple[str, dict[str, None]]] = field(default_factory=dict)

    def add(self, kind: str, well: str, message: str) -> None:
        self.found.setdefault(kind, (message, {}))[1][well] = None

    def say(self) -> None:
        for message, wells in self.found.values():
            others = list(wells)[1:]
            listed = ", ".join(others[:5]) + f" and {len(others) - 5:,} more" * (len(others) > 5)
            warn(message + f" The same holds for {listed}." * bool(others))
        self.found.clear()


@dataclass
class Ruler:
    """Turns lengths into the grid's ``unit``. Unless that is ``sure``, it says so."""

    unit: str
    sure: bool
    notes: Notes

    def scale(self, unit: str, well: str, what: str) -> float:
        if not (own := length_unit(unit)) or own == self.unit:
            return 1.0
        if not self.sure:
            self.notes.add(
                f"{own} to {self.unit}",
                well,
                f"{what} is in {_spelled(own)} and was converted to {_spelled(self.unit)}, which "
                "the grid and any coordinates without a unit are taken to be in. Set `grid_unit` "
                'in [wells] to "m" or "ft" to say which is right.',
            )
        return _SIZES[own] / _SIZES[self.unit]

    def refuse_mixed(self, first: tuple[str, str], second: tuple[str, str]) -> None:
        """Of two sets of depths in one hole, each a unit and a title, one must not be a guess."""
        for (unit, what), (other, blank) in ((first, second), (second, first)):
            if length_unit(unit) not in ("", self.unit) and not length_unit(other):
                raise InputError(
                    f"{what} is in {_spelled(length_unit(unit))} and the grid in "
                    f"{_spelled(self.unit)}, but {blank} does not say its unit. Give that table a "
                    '`depth_unit`, "m" or "ft".'
                )


def _spelled(unit: str) -> str:
    return {"m": "metres", "ft": "feet"}.get(unit, unit)
