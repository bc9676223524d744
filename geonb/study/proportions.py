"""Target proportions of the facies: one set, or one for each layer or cell."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError, suggestion
from geonb.facies.rule import as_proportions
from geonb.grids import Grid

_MOST_EXACT = 4096  # distinct targets; more are rounded, since each needs the rule solved
_STEPS = 200  # of the square root of a proportion: 0.005 at a quarter, and finer near 0
_PRIOR_SAMPLES = 5  # with the overall proportions, added to each layer's own


@dataclass(frozen=True, eq=False)
class Targets:
    """Distinct ``(n, facies)`` proportions, and each cell's row among them."""

    grid: Grid
    table: FloatArray
    rows: IntArray

    @classmethod
    def uniform(cls, grid: Grid, shares: ArrayLike) -> "Targets":
        return cls(grid, np.array([shares], float), np.broadcast_to(np.int64(0), grid.n_cells))

    @classmethod
    def stated(
        cls, grid: Grid, proportions: Mapping[int, ArrayLike | str], codes: tuple[int, ...]
    ) -> "Targets":
        columns = {code: _column(grid, code, value) for code, value in proportions.items()}
        shares = as_proportions(columns, codes)
        if shares.ndim == 1:
            return cls.uniform(grid, shares)
        if len(shares) != grid.n_cells:
            assert grid.layer is not None
            return cls(grid, shares, grid.layer)
        table, rows = np.unique(shares, axis=0, return_inverse=True)
        if len(table) > _MOST_EXACT:
            roots, among = np.unique(np.ceil(np.sqrt(table) * _STEPS), axis=0, return_inverse=True)
            table = (roots - 0.5).clip(0) ** 2
            table, rows = table / table.sum(axis=1, keepdims=True), among.ravel()[rows]
        return cls(grid, table, rows.ravel())

    @property
    def mean(self) -> FloatArray:
        """Over the grid's volume."""
        active = self.grid.active
        volumes = np.bincount(self.rows[active], self.grid.volumes[active], len(self.table))
        return np.asarray(volumes @ self.table / volumes.sum())

    def rows_at(self, points: FloatArray) -> IntArray:
        if len(self.table) == 1:
            return np.broadcast_to(np.int64(0), len(points))
        return self.rows[nearest_cells(self.grid, points)]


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


def nearest_cells(grid: Grid, points: FloatArray) -> IntArray:
    """The active cell that holds each point, or else one near it in plan and in the layering."""
    cells = grid.locate(points)
    lost = (cells < 0) | ~grid.active[cells]
    if lost.any():
        active = np.flatnonzero(grid.active)
        scale = np.median(grid.equivalent_boxes(stratigraphic=True)[active], axis=0)
        tree = KDTree(grid.stratigraphic(grid.centers[active]) / scale)
        cells[lost] = active[tree.query(grid.stratigraphic(points[lost]) / scale)[1]]
    return cells


def vertical_curve(
    grid: Grid, points: FloatArray, facies: IntArray, weights: FloatArray, count: int
) -> FloatArray:
    """``(layers, count)`` weighted proportions, drawn to the overall ones where data are few."""
    if grid.layer is None:
        raise InputError('"by_layer" needs a grid with layers. State the proportions instead.')
    tally = np.zeros((grid.layer.max() + 1, count))
    np.add.at(tally, (grid.layer[nearest_cells(grid, points)], facies), weights)
    tally += _PRIOR_SAMPLES * tally.sum(axis=0) / tally.sum()
    return np.asarray(tally / tally.sum(axis=1, keepdims=True))
