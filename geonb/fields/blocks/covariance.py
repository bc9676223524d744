"""Covariances averaged over cells: between two cells, and between a point and a cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats, as_plain, as_points, in_space
from geonb.errors import InputError, check_count
from geonb.fields.blocks import kernels
from geonb.geostat.covariance import pack
from geonb.geostat.models import Structure, Variogram
from geonb.grids import Grid
from geonb.grids.ragged import offsets_of, owners
from geonb.grids.tessellation import as_integers
from geonb.jit import in_slices
from geonb.limits import check_limit

_POINTS_PER_RANGE = 16
_FEWEST, _MOST = 8, 256
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Supports:
    """Nodes with a support each: first some points, then the active cells of a grid."""

    clouds: tuple[kernels.Clouds, ...]  # one for each structure
    nuggets: FloatArray

    def matrix(self, nodes: IntArray) -> FloatArray:
        """Between every two of some distinct nodes."""
        count = len(nodes)
        out = np.zeros((count, count))
        rows = np.arange(count)
        self._add(nodes, nodes, np.column_stack([0 * rows, rows + 1, rows * count]), out.ravel())
        for row in rows:
            out[:row, row] = out[row, :row]
        return out

    def pairs(self, firsts: IntArray, seconds: IntArray) -> FloatArray:
        """Between ``firsts[i]`` and ``seconds[i]``. Sorted ``firsts`` are quickest."""
        out, starts = np.zeros(len(firsts)), np.flatnonzero(np.diff(firsts, prepend=-1))
        stops = np.append(starts, len(firsts))[1:]
        self._add(firsts[starts], seconds, np.column_stack([starts, stops, starts]), out)
        return out

    def _add(self, nodes: IntArray, others: IntArray, spans: IntArray, out: FloatArray) -> None:
        def work(start: int, stop: int) -> None:
            rows = nodes[start:stop], others, spans[start:stop], out
            kernels.add_nuggets(self.nuggets, *rows)
            for clouds in self.clouds:
                kernels.add_rows(clouds, *rows)

        in_slices(work, len(nodes), grain=64)


@dataclass(frozen=True, eq=False)
class BlockCovariance:
    """The covariances of the cell averages of a field.

    A cell stands as a cloud of Sobol' points, so any matrix of these covariances is positive
    semi-definite. Inactive cells have NaN.

    Parameters
    ----------
    grid
        The cells.
    model
        The variogram of the field at points, with ranges in the grid's unit.
    points
        How many stand for a cell. By default it gets from 8 to 256 for each structure, by its size
        against the ranges.
    sample_volume
        That of the samples to which the nugget belongs, in the unit of ``grid.volumes``. A cell
        keeps the share ``sample_volume / volume`` of the nugget.

    Examples
    --------
    >>> from geonb import Spherical
    >>> model = Variogram(Spherical(sill=1, ranges=100))
    >>> BlockCovariance(Grid.cartesian((3, 1), 50), model).matrix()[0].round(1).tolist()
    [0.6, 0.3, 0.0]
    """

    grid: Grid
    model: Variogram
    points: int | None = None
    sample_volume: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid) or not isinstance(self.model, Variogram):
            raise InputError("BlockCovariance takes a Grid and a Variogram(...), in that order.")
        if self.points is not None:
            check_count("points", self.points, 1, 65_536)
        volume = as_floats(self.sample_volume, "sample_volume")
        if volume.ndim or not 0 <= volume < np.inf:
            raise InputError(f"sample_volume must be 0 or more, not {self.sample_volume!r}.")

    @cached_property
    def cells(self) -> IntArray:
        """The active ones."""
        return np.flatnonzero(self.grid.active)

    def variances(self) -> FloatArray:
        """Of each cell's average. The sill less this is the dispersion variance within the cell."""
        out = np.full(self.grid.n_cells, np.nan)
        nodes = np.arange(len(self.cells))
        out[self.cells] = self.supports().pairs(nodes, nodes)
        return out

    def matrix(self, cells: ArrayLike | None = None) -> FloatArray:
        """Between every two of ``cells``; by default all.

        Parameters
        ----------
        cells : (m,)
            Indices of cells, or one flag for each cell of the grid.

        Returns
        -------
        (m, m)
            In the unit of the model's sill.
        """
        chosen = np.arange(self.grid.n_cells) if cells is None else as_cells(self.grid, cells)
        check_limit("values", len(chosen) ** 2, "A covariance matrix", "Choose fewer cells.")
        live = self.grid.active[chosen]
        matrix = self.supports().matrix(np.searchsorted(self.cells, chosen[live]))
        if live.all():
            return matrix
        out = np.full((len(chosen), len(chosen)), np.nan)
        out[np.ix_(live, live)] = matrix
        return out

    def with_points(self, points: ArrayLike) -> FloatArray:
        """``(n_points, n_cells)``, between each point and each cell. The nugget has no part.

        Parameters
        ----------
        points : (n_points, dim)
            In the grid's coordinates.
        """
        places = as_points(points, dim=self.grid.dim)
        count = len(places)
        check_limit("values", 4 * count * self.grid.n_cells, "points", "Take fewer at a time.")
        out = np.full((count, self.grid.n_cells), np.nan)
        rows, cells = np.indices((count, len(self.cells))).reshape(2, -1)
        found = self.supports(places).pairs(rows, count + cells)
        out[:, self.cells] = found.reshape(count, len(self.cells))
        return out

    def supports(self, places: FloatArray | None = None) -> Supports:
        """The samples at ``places``, followed by the active cells.

        Parameters
        ----------
        places : (n, dim)
            In the grid's coordinates. By default there are none.
        """
        places = np.empty((0, self.grid.dim)) if places is None else places
        clouds = tuple(
            _clouds(structure, np.concatenate([places, points]), counts, len(places))
            for structure, points, counts in self._discretized
        )
        shares = np.minimum(self.sample_volume / self.grid.volumes[self.cells], 1.0)
        return Supports(clouds, self.model.nugget * np.concatenate([np.ones(len(places)), shares]))

    @cached_property
    def _discretized(self) -> list[tuple[Structure, FloatArray, IntArray]]:
        found = []
        for structure in self.model.structures:
            counts = self._counts(structure)
            points = self.grid.sample_points(counts, self.cells)
            # Centring a cloud on its centroid removes the first-order error against other cells.
            starts, centers = offsets_of(counts)[:-1], self.grid.centers[self.cells]
            shifts = centers - np.add.reduceat(points, starts) / counts[:, None]
            found.append((structure, points + np.repeat(shifts, counts, axis=0), counts))
        return found

    def _counts(self, structure: Structure) -> IntArray:
        if self.points is not None:
            return np.full(len(self.cells), self.points)
        sizes = self.grid.equivalent_boxes(structure.azimuth, structure.dip)[self.cells]
        spans = sizes / structure.axis_ranges(self.grid.dim)
        wanted = (2 + _POINTS_PER_RANGE * spans).prod(axis=1) * structure.sill / self.model.sill
        # Many points cost little in cells so large that only their neighbours are within range.
        most = np.where(np.maximum(spans, 1).prod(axis=1) > 4, _MOST, _MOST // 4)
        return np.asarray(2 ** np.ceil(np.log2(wanted.clip(_FEWEST, most))), np.int64)


def as_cells(grid: Grid, cells: ArrayLike) -> IntArray:
    """Distinct cell indices, from a list of them or from one flag a cell."""
    chosen = as_plain(cells)
    if chosen.dtype == bool and chosen.shape == (grid.n_cells,):
        return np.flatnonzero(chosen)
    chosen = np.atleast_1d(as_integers(chosen, "cells"))
    inside = chosen.ndim == 1 and ((chosen >= 0) & (chosen < grid.n_cells)).all()
    if not inside or len(np.unique(chosen)) < len(chosen):
        raise InputError(f"cells must list distinct indices from 0 to {grid.n_cells - 1}.")
    return chosen


def _clouds(
    structure: Structure, points: FloatArray, counts: IntArray, singles: int
) -> kernels.Clouds:
    dim = points.shape[1]
    offsets = offsets_of(np.concatenate([np.ones(singles, np.int64), counts]))
    scaled = (points - points[0]) @ structure.transform(dim).T
    centers = np.add.reduceat(scaled, offsets[:-1]) / np.diff(offsets)[:, None]
    gaps = np.linalg.norm(scaled - centers[owners(offsets)], axis=1)
    distances = np.linspace(0, 16, 257)
    beyond = distances[structure.correlation(distances) < _NEGLIGIBLE]
    radii = np.maximum.reduceat(gaps, offsets[:-1]) + beyond.min(initial=np.inf) / 2
    packed, sites = pack(Variogram(structure), dim), np.ascontiguousarray(in_space(points).T)
    return packed, sites, offsets, np.column_stack([in_space(centers), radii])
