"""Target proportions of the facies: one set, or one for each layer or cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError, suggestion
from geonb.facies.rule import as_proportions
from geonb.grids import Grid
from geonb.study.samples import Samples
from geonb.study.stated.rock import Drift
from geonb.study.trends import drifted
from geonb.study.zones import Frame

_MOST_EXACT = 4096  # distinct targets; more are rounded, since each needs the rule solved
_STEPS = 200  # of the square root of a proportion: 0.005 at a quarter, and finer near 0
PRIOR_SAMPLES = 5  # with the overall proportions, added to each layer's own


@dataclass(frozen=True, eq=False)
class Targets:
    """Distinct ``(n, facies)`` proportions, and the row among them of each of the grid's cells."""

    table: FloatArray
    rows: IntArray

    @classmethod
    def stated(
        cls, grid: Grid, proportions: Mapping[int, ArrayLike | str], codes: tuple[int, ...]
    ) -> "Targets":
        columns = {code: _column(grid, code, value) for code, value in proportions.items()}
        shares = as_proportions(columns, codes)
        if shares.ndim == 1:
            return cls(shares[None], np.broadcast_to(np.int64(0), grid.n_cells))
        if len(shares) != grid.n_cells and grid.layer is not None:
            return cls(shares, grid.layer)
        return cls.by_cell(shares)

    @classmethod
    def by_cell(cls, shares: FloatArray) -> "Targets":
        table, rows = np.unique(shares, axis=0, return_inverse=True)
        if len(table) > _MOST_EXACT:
            roots, among = np.unique(np.ceil(np.sqrt(table) * _STEPS), axis=0, return_inverse=True)
            table = (roots - 0.5).clip(0) ** 2
            table, rows = table / table.sum(axis=1, keepdims=True), among.ravel()[rows]
        return cls(table, rows.ravel())

    def with_drift(self, drifts: Sequence[Drift], frame: Frame) -> "Targets":
        """Following a trend through a zone, with the same mean."""
        own = Targets.by_cell(drifted(self.table[self.rows[frame.cells]], drifts, frame))
        rows = np.zeros(len(self.rows), np.int64)
        rows[frame.cells] = own.rows
        return Targets(own.table, rows)

    @property
    def vary(self) -> bool:
        return len(self.table) > 1

    def volumes(self, frame: Frame) -> FloatArray:
        """Each row's share of a zone's volume."""
        cells = frame.cells
        volumes = np.bincount(self.rows[cells], frame.grid.volumes[cells], len(self.table))
        return np.asarray(volumes / volumes.sum())

    def mean(self, frame: Frame) -> FloatArray:
        """Over a zone's volume."""
        return np.asarray(self.volumes(frame) @ self.table)

    def rows_of(self, samples: Samples) -> IntArray:
        return self.rows[samples.cells] if self.vary else np.zeros(len(samples), np.int64)


def _column(grid: Grid, code: int, value: ArrayLike | str) -> FloatArray:
    if isinstance(value, str):
        if value not in grid.cell_data:
            hint = suggestion(value, grid.cell_data) if grid.cell_data else "It has none at all."
            raise InputError(f"the grid has no cell array {value!r} for facies {code}. {hint}")
        value = grid.cell_data[value]
    shares = as_floats(value, "proportions")
    if shares.shape == (grid.n_cells,):
        return np.where(grid.active, shares, shares[grid.active.argmax()])
    layers = () if grid.layer is None else (int(grid.layer.max()) + 1,)
    if shares.shape not in ((), layers):
        by_layer = f"{layers[0]} (one a layer), " if layers else ""
        raise InputError(
            f"facies {code} has {shares.size:,} proportions. Give one, {by_layer}or "
            f"{grid.n_cells:,} (one a cell)."
        )
    return shares


def vertical_curve(samples: Samples, codes: tuple[int, ...]) -> FloatArray:
    """``(layers, facies)`` weighted proportions, drawn to the overall ones where data are few."""
    if (layer := samples.frame.grid.layer) is None:
        raise InputError('"by_layer" needs a grid with layers. State the proportions instead.')
    tally = np.zeros((layer.max() + 1, len(codes)))
    np.add.at(tally, (layer[samples.cells], samples.index(codes)), samples.weights("facies"))
    tally += PRIOR_SAMPLES * tally.sum(axis=0) / tally.sum()
    return np.asarray(tally / tally.sum(axis=1, keepdims=True))
