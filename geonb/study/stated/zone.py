"""A zone: which cells it has, and how its rock differs from the study's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

from geonb.errors import InputError, blaming, check_count
from geonb.study.stated.keys import check_types
from geonb.study.stated.rock import Facies, Property, Statistics

Part = TypeVar("Part", bound=Statistics | Facies)

# What a value means is the same throughout a study.
_SHARED = ("column", "unit", "average", "minimum", "names", "words", "sweeps")


@dataclass(frozen=True, kw_only=True, eq=False)
class Zone:
    """A part of the grid with a rock of its own. Nothing correlates across its boundary.

    Parameters
    ----------
    code
        Its number in the wells' zone log, in ``array`` and in the ensemble. By default zones are
        numbered from 1 in their order.
    layers_from_top : (2,)
        Its first and last layer, counted from 1 at the top.
    array
        The name of an array of the grid, which holds ``code`` in its cells.
    top, bottom
        Each the name of a map or an elevation. Without layers or an array the zone has the cells
        whose centres lie between them. In a stratigraphic study its beds follow them.
    facies, properties
        Keys that replace the study's own in this zone.
    """

    code: int | None = None
    layers_from_top: Sequence[int] | None = None
    array: str | None = None
    top: str | float | None = None
    bottom: str | float | None = None
    facies: Facies | None = None
    properties: Mapping[str, Property] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_types(self)
        if self.code is not None:
            check_count("code", self.code, -(2**31), 2**31 - 1)
        if (span := self.layers_from_top) is not None:
            if self.array:
                raise InputError("give `layers_from_top` or `array`, but not both.")
            if not isinstance(span, Sequence) or len(span) != 2:
                raise InputError(f"layers_from_top must be [first, last], not {span!r}.")
            check_count("The first of layers_from_top", span[0])
            check_count("The last of layers_from_top", span[1], span[0])
        elif not self.array and self.top is None and self.bottom is None:
            raise InputError("it has no cells. Give `layers_from_top`, `array`, `top` or `bottom`.")
        parts = {f"properties.{name}": each for name, each in self.properties.items()}
        for title, part in (parts | {"facies": self.facies or Facies()}).items():
            with blaming(title):
                for name in _SHARED:
                    if getattr(part, name, None) != getattr(type(part)(), name, None):
                        raise InputError(
                            f"a zone has no `{name}` of its own. Move it to [{title}]."
                        )

    def facies_in(self, study: Facies | None) -> Facies | None:
        """The study's facies, with this zone's keys in place of their own.

        Parameters
        ----------
        study
            The study's facies, if it has any.
        """
        if not (study and self.facies):
            return study
        if self.facies.variogram:  # the two go together
            study = replace(study, second_variogram=None)
        return _overridden(study, self.facies)

    def property_in(self, name: str, study: Property) -> Property:
        """One of the study's properties, with this zone's keys in place of its own.

        Parameters
        ----------
        name
            The property's.
        study
            The property as the study states it.
        """
        if (own := self.properties.get(name)) is None:
            return study
        by_code = {
            code: _overridden(study.facies.get(code, each), each)
            for code, each in own.facies.items()
        }
        return replace(_overridden(study, own), facies={**study.facies, **by_code})


def _overridden(part: Part, own: Part) -> Part:
    given = {each.name: getattr(own, each.name) for each in fields(own)}
    changes = {
        key: value for key, value in given.items() if value is not None and key not in _SHARED
    }
    return replace(part, **changes)
