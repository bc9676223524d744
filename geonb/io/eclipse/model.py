"""A grid as Eclipse's keywords give it, in text or binary."""

import math
from dataclasses import dataclass, field

import numpy as np

from geonb import units
from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError
from geonb.limits import check_limit

BLOCK_SIZES = ("DX", "DY", "DZ", "TOPS")
# Each unit of length under MODFLOW's name, which `Grid.source` uses, with Eclipse's and its size.
LENGTHS = {
    "meters": ("METRES", units.m),
    "feet": ("FEET", units.ft),
    "centimeters": ("CM", units.cm),
}


@dataclass
class EclipseModel:
    """Filled keyword by keyword. ``cells`` has flat arrays in the file's order, NaN where unset."""

    shape: tuple[int, ...] = ()
    geometry: dict[str, FloatArray] = field(default_factory=dict)
    cells: dict[str, FloatArray] = field(default_factory=dict)
    deck_unit: str = "unknown"
    grid_unit: str = ""
    map_unit: str = ""
    on_map: bool = False
    whole: bool = False  # a deck from RUNSPEC on, not a part of one
    least_pores: float | None = None  # MINPV
    pore_factors: FloatArray | None = None  # MULTREGP
    pores_edited: bool = False  # PORV is then no property that the file gave
    aquifers: list[tuple[int, ...]] = field(default_factory=list)  # AQUNUM's cells, as (k, j, i)

    def set_shape(self, keyword: str, shape: tuple[int, ...]) -> None:
        if len(shape) != 3 or min(shape) < 1:
            raise InputError(f"{keyword} needs three cell counts of at least 1, not {shape}.")
        check_limit("cells", math.prod(shape), keyword, "Check the counts, or coarsen the model.")
        if self.shape not in ((), shape):
            raise InputError(f"{keyword} gives {shape} cells after {self.shape}. Make them agree.")
        self.shape = shape

    def set_unit(self, keyword: str, words: list[str]) -> None:
        """From GRIDUNIT or MAPUNITS."""
        word, relative, *_ = (word.strip().upper() for word in [*words, "", ""])
        known = {name[:4]: unit for unit, (name, _) in LENGTHS.items()} | {"METE": "meters", "": ""}
        if word[:4] not in known:
            raise InputError(f"{keyword} cannot be {word[:20]!r}. Use METRES, FEET or CM.")
        if keyword == "MAPUNITS":
            self.map_unit = known[word[:4]]
        else:
            self.grid_unit, self.on_map = known[word[:4]], relative == "MAP"

    def geometry_sizes(self) -> dict[str, int]:
        nx, ny, nz = self.shape
        pillars = (nx + 1) * (ny + 1)
        sizes = {"COORD": 6 * pillars, "ZCORN": 8 * nx * ny * nz, "DEPTHZ": pillars}
        return sizes | {"DXV": nx, "DYV": ny, "DZV": nz}

    def scale_pores(self, cells: BoolArray, factor: float) -> None:
        before = 1.0 if self.pore_factors is None else self.pore_factors
        self.pore_factors = np.where(cells, factor, before)

    def cell_name(self, cell: int) -> str:
        return str(tuple(int(at) + 1 for at in np.unravel_index(cell, self.shape, order="F")))
