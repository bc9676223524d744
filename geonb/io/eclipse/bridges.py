"""Pass-through cells in a deck, which has none: the cells above and below them must be joined."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from geonb import units
from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import warn
from geonb.grids.corner_point import CornerPoint

# For a unit of length, a deck's system and the transmissibility of a mD times that length in it.
_SYSTEMS = {
    "meters": ("METRIC", units.mD * units.m * units.day * units.bar / units.cP),
    "feet": ("FIELD", units.mD * units.ft * units.day * units.psi / units.cP / units.bbl),
    "centimeters": ("LAB", units.mD * units.hour * units.atm / units.cP / units.cm**2),
}


@dataclass(frozen=True)
class Bridges:
    """``(n, 2)`` active cells, one above the other, that have only inactive ones between them.

    PINCH joins the ``touching`` pairs, and would also join the ``sealed`` ones. Flow joins none
    that lie ``apart``, so those get an NNC.
    """

    geometry: CornerPoint
    touching: IntArray
    sealed: IntArray
    apart: IntArray
    unit: str

    @classmethod
    def of(cls, geometry: CornerPoint, passed: BoolArray, unit: str) -> Self:
        active = geometry.used.reshape(geometry.shape[2], -1)
        column, layer = np.nonzero(active.T)
        cells = layer * active.shape[1] + column
        stacked = (np.diff(column) == 0) & (np.diff(layer) > 1)
        pairs = np.column_stack([cells[:-1], cells[1:]])[stacked]
        blocked = np.cumsum(~active & ~passed.reshape(active.shape), axis=0).ravel()[pairs]
        joined = blocked[:, 0] == blocked[:, 1]
        touch = geometry.heights[pairs[:, 0], 0, 0] == geometry.heights[pairs[:, 1], 1, 0]
        kinds = joined & touch, ~joined & touch, joined & ~touch
        return cls(geometry, pairs[kinds[0]], pairs[kinds[1]], pairs[kinds[2]], unit)

    def _system(self) -> tuple[str, float]:
        return _SYSTEMS.get(self.unit, _SYSTEMS["meters"])

    def warn(self, with_permeability: bool) -> None:
        if len(self.apart):
            cause = f"Cells with IDOMAIN -1 and a thickness join {len(self.apart):,} pairs of cells"
            warn(
                f"{cause}. Each pair gets an NNC, for a deck in {self._system()[0]} units."
                if with_permeability
                else f"{cause}. Without a permeability they get no NNC, and are sealed in the deck."
            )

    def multipliers(self) -> IntArray:
        """MULTZ."""
        factors = np.ones(len(self.geometry.used), np.int64)
        factors[self.sealed[:, 0]] = 0
        return factors

    def connections(self, vertical: FloatArray) -> Iterator[str]:
        """Two half cells in series, as in MODFLOW, from PERMZ."""
        if not len(self.apart):
            return
        cells, (system, size) = self.apart, self._system()
        heights = self.geometry.heights[cells, 1, 0] - self.geometry.heights[cells, 0, 0]
        with np.errstate(divide="ignore"):
            halves = heights**2 / (2 * self.geometry.volumes[cells] * vertical[cells])
        places = np.stack(np.unravel_index(cells, self.geometry.shape, order="F"), axis=-1) + 1
        yield from (f"-- Across cells with IDOMAIN -1, in {system} units.", "NNC")
        for pair, value in zip(places, (size / halves.sum(axis=1)).tolist(), strict=True):
            yield f" {' '.join(map(str, pair.ravel()))} {value!r} /"
        yield "/\n"
