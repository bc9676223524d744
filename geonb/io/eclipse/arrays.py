"""The cell arrays of an Eclipse deck, and the keywords that edit them within a box."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from geonb.arrays import FloatArray
from geonb.errors import InputError, warn
from geonb.io.eclipse.model import BLOCK_SIZES, EclipseModel
from geonb.io.eclipse.syntax import DeckText, as_number, as_whole
from geonb.limits import check_limit

Box = tuple[slice, ...]  # along k, j and i
WHOLE: Box = (slice(None),) * 3

_ARITHMETIC: dict[str, Callable[[FloatArray, float], Any]] = {
    "EQUALS": lambda _, number: number,
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}
# For each keyword that edits arrays, the item of its records that names the one it changes.
EDITS = dict.fromkeys([*_ARITHMETIC, "COPYBOX", "OPERATE", "OPERATER"], 0)
EDITS |= {"EQUALREG": 0, "ADDREG": 0, "MULTIREG": 0, "COPY": 1, "COPYREG": 1}
_ROCK = re.compile(r"PORO|PERM[XYZ]|NTG|ACTNUM|FACIES|D[XYZ]|TOPS|COORD|ZCORN")
_ONE_BY_DEFAULT = re.compile(r"NTG|MULT([XYZ]-?|PV)|(ACT|SAT|PVT|FIP|EQL|IMB|ROCK|MULT|FLUX)NUM")


class DeckArrays:
    """Outside the GRID and REGIONS sections only the rock's own arrays are followed."""

    def __init__(self, model: EclipseModel) -> None:
        self.model, self.box, self.section = model, WHOLE, "GRID"

    def shape(self, keyword: str) -> tuple[int, ...]:
        if not self.model.shape:
            raise InputError(
                f"{keyword} comes before any SPECGRID or DIMENS. To read properties, INCLUDE the "
                "grid's file and then theirs from a third one."
            )
        return self.model.shape[::-1]

    def _followed(self, name: str) -> bool:
        return self.section in ("GRID", "REGIONS") or bool(_ROCK.fullmatch(name))

    def _array(self, name: str) -> FloatArray:
        shape, cells = self.shape(name), self.model.cells
        if name not in cells:
            count = math.prod(shape)
            check_limit("values", (len(cells) + 1) * count, name, "Leave some properties out.")
            cells[name] = np.full(count, 1.0 if _ONE_BY_DEFAULT.fullmatch(name) else np.nan)
        return cells[name].reshape(shape)

    def box_of(self, items: list[str], keyword: str) -> Box:
        """From I1 I2 J1 J2 K1 K2. A defaulted one is the grid's own edge."""
        items, box = items + [""] * 6, []
        for axis, (letter, count) in enumerate(zip("IJK", self.shape(keyword)[::-1], strict=True)):
            first = as_whole(items[2 * axis] or "1", f"{letter}1 of {keyword}")
            last = as_whole(items[2 * axis + 1] or str(count), f"{letter}2 of {keyword}")
            if not 1 <= first <= last <= count:
                raise InputError(
                    f"{keyword} has {letter} from {first} to {last}. Keep it within 1 to {count}."
                )
            box.append(slice(first - 1, last))
        return tuple(box[::-1])

    def read(self, keyword: str, text: DeckText) -> None:
        """One value for each cell of the box. A keyword we do not know may be anything else."""
        if not self._followed(keyword):
            return
        if _ROCK.fullmatch(keyword) or _ONE_BY_DEFAULT.fullmatch(keyword):
            self._fill(keyword, text)
        elif text.before_numbers():
            try:
                self._fill(keyword, text)
            except InputError as error:
                warn(f"{text.where()}: {keyword} is skipped, as no cell property: {error}")

    def _fill(self, keyword: str, text: DeckText) -> None:
        shape = np.broadcast_to(0.0, self.shape(keyword))[self.box].shape
        sizes = {math.prod(shape[1:])} if keyword in BLOCK_SIZES else set()  # the top layer alone
        values = text.numbers(keyword, *sorted(sizes | {math.prod(shape)})).reshape(-1, *shape[1:])
        np.copyto(self._array(keyword)[self.box][: len(values)], values, where=~np.isnan(values))

    def edit(self, keyword: str, text: DeckText) -> None:
        """A record without a box takes that of the record before it."""
        box = self.box
        for record in text.records():
            record = [item.upper() for item in record] + [""]
            name, applied = record[EDITS[keyword]], keyword in (*_ARITHMETIC, "COPY")
            if not re.fullmatch(r"[A-Z][\w+-]*", name) or (applied and any(record[8:])):
                raise InputError(
                    f"this is no record of {keyword}. End each with a slash, and the last with "
                    "another on a line of its own."
                )
            if applied and any(record[2:8]):
                box = self.box_of(record[2:8], keyword)
            known = name in self.model.cells or _ROCK.fullmatch(name)
            if not self._followed(name) or not (known or applied):
                continue
            if not applied or name in ("COORD", "ZCORN"):
                raise InputError(
                    f"{keyword} changes {name}, and geonb does not apply that. Export the final "
                    f"{name} from the simulator, or remove this record."
                )
            self._apply(keyword, name, record, box)

    def _apply(self, keyword: str, name: str, record: list[str], box: Box) -> None:
        source = record[0]
        if keyword != "EQUALS" and not (
            source in self.model.cells or _ONE_BY_DEFAULT.fullmatch(source)
        ):
            if name in self.model.cells or _ROCK.fullmatch(name):
                raise InputError(f"{keyword} uses {source[:20]} before it is given. Give it first.")
            return
        if keyword == "COPY":
            values = self._array(source)[box]
        else:
            number = as_number(record[1], f"the value of {name} in {keyword}")
            with np.errstate(over="ignore", invalid="ignore"):
                values = _ARITHMETIC[keyword](self._array(name)[box], number)
        self._array(name)[box] = values
