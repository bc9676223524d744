"""The cell arrays of an Eclipse deck, and the keywords that edit them within a box."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, warn
from geonb.io.eclipse.geometry import place_cells, pore_volumes
from geonb.io.eclipse.keywords import REFUSED, SETTINGS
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
_BY_REGION = {"EQUALREG": "EQUALS", "ADDREG": "ADD", "MULTIREG": "MULTIPLY", "COPYREG": "COPY"}
# OPERATE's functions of a source and two numbers. Flow 2022.10 computes them in SI and Eclipse in
# the deck's units, so these are the ones on which both agree, between arrays of one unit.
_FUNCTIONS: dict[str, Callable[[FloatArray, float, float], Any]] = {
    "COPY": lambda x, a, b: x,
    "ABS": lambda x, a, b: np.abs(x),
    "MULTX": lambda x, a, b: a * x,
    "ADDX": lambda x, a, b: a + x,
    "MULTA": lambda x, a, b: a * x + b,
    "MINLIM": lambda x, a, b: np.maximum(x, a),
    "MAXLIM": lambda x, a, b: np.minimum(x, a),
}
_ONE_UNIT = re.compile(r"PERM[XYZ] PERM[XYZ]|((PORO|NTG|MULT([XYZ]-?|PV)) ?){2}")
# For each keyword that edits arrays, the item of its records that names the one it changes.
EDITS = dict.fromkeys([*_ARITHMETIC, *_BY_REGION, "COPYBOX", "OPERATE", "OPERATER"], 0)
EDITS |= {"COPY": 1, "COPYREG": 1}
_REGIONS = {"M": "MULTNUM", "F": "FLUXNUM", "O": "OPERNUM"}
_ALIASES = {"PERMR": "PERMX", "PERMTHT": "PERMY"}
_ROCK = re.compile(r"PORO|PERM[XYZ]|NTG|ACTNUM|FACIES|D[XYZ]|TOPS|COORD|ZCORN|PORV|MULTPV|MINPVV")
_ONE_BY_DEFAULT = re.compile(r"NTG|MULT([XYZ]-?|PV)|(ACT|SAT|PVT|FIP|EQL|IMB|ROCK|MULT|FLUX)NUM")
_CARRIED_DOWN = ("PORO", "PERMX", "PERMY", "PERMZ")


def edited_array(keyword: str, record: list[str]) -> tuple[str, str]:
    """The array that a record changes, and the one that it computes it from."""
    names = [_ALIASES.get(item.upper(), item.upper()) for item in record] + [""] * 9
    return names[EDITS[keyword]], names[{"OPERATE": 8, "OPERATER": 3}.get(keyword, 0)]


class DeckArrays:
    """Outside the GRID and REGIONS sections only the rock's own arrays are followed."""

    def __init__(self, model: EclipseModel) -> None:
        self.model, self.box, self.section = model, WHOLE, "GRID"
        self.regions = "FLUXNUM"  # where a record names none
        self._dropped: set[str] = set()

    def shape(self, keyword: str) -> tuple[int, ...]:
        if not self.model.shape:
            raise InputError(
                f"{keyword} comes before any SPECGRID or DIMENS. To read properties, INCLUDE the "
                "grid's file and then theirs from a third one."
            )
        return self.model.shape[::-1]

    def _followed(self, name: str) -> bool:
        wanted = self.section in ("GRID", "REGIONS") or _ROCK.fullmatch(name)
        return bool(wanted) and name not in self._dropped

    def _array(self, name: str) -> FloatArray:
        shape, cells = self.shape(name), self.model.cells
        if name not in cells:
            count = math.prod(shape)
            check_limit("values", (len(cells) + 1) * count, name, "Leave some properties out.")
            cells[name] = np.full(count, 1.0 if _ONE_BY_DEFAULT.fullmatch(name) else np.nan)
            if name == "PORV" and self.section != "GRID":
                cells[name] = self._pore_volumes()
        return cells[name].reshape(shape)

    def _pore_volumes(self) -> FloatArray:
        """As they stand when the deck first edits them."""
        self.model.pores_edited = True
        used = self.model.cells.get("ACTNUM", np.ones(math.prod(self.model.shape))) > 0
        with np.errstate(all="ignore"):
            return pore_volumes(self.model, *place_cells(self.model, used))

    def region(self, keyword: str, number: str, array: str) -> BoolArray:
        name = _REGIONS.get(array.upper(), array.upper()) or self.regions
        if not self._given(name) or name in self._dropped:
            raise InputError(f"{keyword} uses {name[:20]} before it is given. Give it first.")
        codes = self._array(name) if name in self.model.cells else np.ones(self.shape(keyword))
        return np.asarray(codes == as_whole(number, f"the region of {keyword}"))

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
        keyword = _ALIASES.get(keyword, keyword)
        if not self._followed(keyword):
            self._warn_of_depth(keyword)
        elif _ROCK.fullmatch(keyword) or _ONE_BY_DEFAULT.fullmatch(keyword):
            self._fill(keyword, text.numbers(keyword, *self._sizes(keyword)))
        elif text.before_numbers():
            try:
                self._fill(keyword, text.numbers(keyword, *self._sizes(keyword)))
            except InputError as error:
                warn(f"{text.where()}: {keyword} is skipped, as no cell property: {error}")

    def load(self, name: str, values: NDArray[Any]) -> None:
        """An array from a binary file."""
        if name in ("GRIDUNIT", "MAPUNITS"):
            self.model.set_unit(name, values.astype(str).tolist())
        elif name in REFUSED or name in EDITS:
            raise InputError(f"IMPORT brings {name}, which geonb does not read. Remove it.")
        elif values.dtype.kind in "if" and name not in ("SPECGRID", "DIMENS", *SETTINGS):
            size, least = self._sizes(name)
            sizes = self.model.geometry_sizes() | {"MAPAXES": 6}
            if not sizes.get(name, least) <= len(values) <= sizes.get(name, size):
                raise InputError(
                    f"IMPORT brings {len(values):,} values of {name}, but "
                    f"{sizes.get(name, size):,} are needed. Check that it belongs to this grid."
                )
            with np.errstate(invalid="ignore"):
                if name in sizes:
                    self.model.geometry[name] = values.astype(float)
                elif self._followed(name):
                    self._fill(name, values.astype(float))

    def _warn_of_depth(self, name: str) -> None:
        if name == "DEPTH" and self.section == "EDIT":
            warn("DEPTH in EDIT is not honoured: as in OPM Flow, the cells stay at their corners.")

    def _sizes(self, keyword: str) -> tuple[int, int]:
        """The most values, and the least. Cells' sizes may stop anywhere below the top layer."""
        shape = np.broadcast_to(0.0, self.shape(keyword))[self.box].shape
        return math.prod(shape), math.prod(shape[keyword in BLOCK_SIZES :])

    def _fill(self, keyword: str, values: FloatArray) -> None:
        whole = self._array(keyword)
        part = whole[self.box]
        values = np.append(values, np.full(part.size - len(values), np.nan)).reshape(part.shape)
        np.copyto(part, values, where=~np.isnan(values))
        if keyword in _CARRIED_DOWN and self.section == "GRID" and not self.box[0].start:
            below = whole[len(part) :, *self.box[1:]]
            np.copyto(below, values[0], where=np.isnan(below))

    def edit(self, keyword: str, text: DeckText) -> None:
        """A record without a box takes that of the record before it."""
        box, start = self.box, 1 if keyword == "OPERATE" else 2
        for record in text.records():
            name, source = edited_array(keyword, record)
            record = [item.upper() for item in record] + [""] * 12
            plain = keyword in (*_ARITHMETIC, "COPY")
            if not re.fullmatch(r"[A-Z][\w+-]*", name) or (plain and any(record[8:])):
                raise InputError(
                    f"this is no record of {keyword}. End each with a slash, and the last with "
                    "another on a line of its own."
                )
            if (plain or keyword == "OPERATE") and any(record[start : start + 6]):
                box = self.box_of(record[start : start + 6], keyword)
            known = name in self.model.cells or _ROCK.fullmatch(name)
            if not self._followed(name):
                self._warn_of_depth(name)
            elif not _applied(keyword, name, source, record):
                if known or _ONE_BY_DEFAULT.fullmatch(name):
                    self._refuse(keyword, name)
            elif self._given(source) or keyword in ("EQUALS", "EQUALREG"):
                self._apply(keyword, name, source, record, box)
            elif known:
                raise InputError(f"{keyword} uses {source[:20]} before it is given. Give it first.")

    def _refuse(self, keyword: str, name: str) -> None:
        """Unless the array is one that only the simulator needs."""
        cause = f"{keyword} changes {name}, and geonb does not apply that"
        if name in ("PORV", "MULTPV", "MINPVV"):
            warn(
                f"{cause}. Any cells that it takes out of the simulator's grid stay active here. "
                "Read the simulator's EGRID to have its own active cells."
            )
        elif _ROCK.fullmatch(name):
            raise InputError(
                f"{cause}. Export the final {name} from the simulator, or remove this record."
            )
        else:
            warn(
                f"{cause}, so {name} is not read. If you need it, export the final {name} from the "
                "simulator."
            )
            self.model.cells.pop(name, None)
            self._dropped.add(name)

    def _given(self, name: str) -> bool:
        derived = name == "PORV" and self.section != "GRID"
        return derived or name in self.model.cells or bool(_ONE_BY_DEFAULT.fullmatch(name))

    def _apply(self, keyword: str, name: str, source: str, record: list[str], box: Box) -> None:
        cells: Box | BoolArray = box
        if keyword in _BY_REGION:
            cells = self.region(keyword, record[2], record[3])
        elif keyword == "OPERATER":
            cells = self.region(keyword, record[1], record[6] or "O")
        operation, values = _BY_REGION.get(keyword, keyword), self._array(source)[cells]
        with np.errstate(over="ignore", invalid="ignore"):
            if operation in _ARITHMETIC:
                number = as_number(record[1], f"the value of {name} in {keyword}")
                values = _ARITHMETIC[operation](values, number)
            elif operation != "COPY":
                function, _, a, b = record[7:11] if keyword == "OPERATE" else record[2:6]
                numbers = (as_number(each or "0", f"a number of {keyword}") for each in (a, b))
                values = _FUNCTIONS[function](values, *numbers)
        self._array(name)[cells] = values


def _applied(keyword: str, name: str, source: str, record: list[str]) -> bool:
    """Whether simulators agree on what the record does. Flow 2022.10 passes over some."""
    if keyword.startswith("OPERATE"):
        function = record[7 if keyword == "OPERATE" else 2]
        return function in _FUNCTIONS and bool(_ONE_UNIT.fullmatch(f"{name} {source}"))
    by_region = keyword in _BY_REGION and name == "ACTNUM"
    return not (by_region or keyword == "COPYBOX" or name in ("COORD", "ZCORN"))
