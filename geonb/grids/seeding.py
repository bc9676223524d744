"""Evenly spread points whose spacing grows smoothly away from wells."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import cKDTree

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.jit import fast_kernel
from geonb.limits import check_limit

_GROWTH = 0.25  # of the spacing, for each unit of distance from a well
_ROW = np.sqrt(3) / 2  # the distance between rows of a hexagonal lattice of unit spacing


@dataclass(frozen=True, eq=False)
class Spacing:
    """The wanted distance between neighbouring points: ``near`` at the wells, up to ``far``."""

    wells: FloatArray
    near: float
    far: float

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.wells)

    def at(self, distance: FloatArray) -> FloatArray:
        return np.clip(self.near + _GROWTH * (distance - self.near), self.near, self.far)

    def __call__(self, points: FloatArray) -> FloatArray:
        return self.at(self.tree.query(points, distance_upper_bound=self.reach)[0])

    @property
    def reach(self) -> float:
        """The distance from a well at which the spacing stops growing."""
        return self.near + (self.far - self.near) / _GROWTH


def rings(centers: FloatArray, radius: float, corners: int) -> FloatArray:
    """The corners of a regular polygon around each centre."""
    angles = 2 * np.pi * np.arange(corners) / corners
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray((centers[:, None] + ring).reshape(-1, 2))


def spread(region: shapely.Polygon, spacing: Spacing, fixed: FloatArray) -> FloatArray:
    """Points over the region and a little beyond, which leave room for the ``fixed`` ones.

    Far from wells they form a hexagonal lattice. Nearer, they are dealt out at the wanted density
    along a Hilbert curve, and then push each other apart.
    """
    lattice = _hexagonal(region, spacing.far)
    if not len(spacing.wells):
        return lattice
    reach = 2 * spacing.far + spacing.reach
    distance = spacing.tree.query(lattice)[0]
    dealt = _deal(spacing, reach)
    dealt = dealt[cKDTree(fixed).query(dealt)[0] > 0.52 * spacing(dealt)]
    loose = (distance >= reach) & (distance < reach + 2 * spacing.far)
    free = np.concatenate([dealt, lattice[loose]])
    points = np.concatenate([free, lattice[distance >= reach + 2 * spacing.far], fixed])
    for _ in range(4):
        neighbors = cKDTree(points).query(points[: len(free)], k=min(10, len(points)))[1]
        _repel(points, spacing(points), neighbors)
    return points[: len(points) - len(fixed)]


def clear_inside(region: shapely.Polygon, points: FloatArray, margins: FloatArray) -> BoolArray:
    """Which points are in the region, and further than their margin from its edge."""
    inside = shapely.contains_xy(region, points)
    core = region.buffer(-1.05 * margins.max(initial=0.0))
    shapely.prepare(core)
    doubtful = np.flatnonzero(inside & ~shapely.contains_xy(core, points))
    edge = region.boundary
    shapely.prepare(edge)
    inside[doubtful] = ~shapely.dwithin(edge, shapely.points(points[doubtful]), margins[doubtful])
    return np.asarray(inside)


def along(ring: FloatArray, spacing: Spacing) -> FloatArray:
    """The corners of a closed ring, with points between them at about the wanted spacing."""
    pieces = []
    for start, end in itertools.pairwise(ring):
        length = float(np.hypot(*(end - start)))
        probes = np.linspace(0, 1, 2 + int(min(2 * length / spacing.near, 20_000)))
        density = 1 / spacing(start + probes[:, None] * (end - start))
        steps = np.concatenate([[0.0], np.cumsum(density[1:] + density[:-1])])
        steps *= length * probes[1] / 2
        marks = np.linspace(0, steps[-1], max(1, round(steps[-1])), endpoint=False)
        pieces.append(start + np.interp(marks, steps, probes)[:, None] * (end - start))
    return np.concatenate(pieces)


def _hexagonal(region: shapely.Polygon, step: float) -> FloatArray:
    low, high = np.reshape(region.bounds, (2, 2))
    counts = np.rint((high - low) / [step, _ROW * step]) + 8
    check_limit("cells", counts.prod(), "cell_size", "Raise it, or check the boundary's units.")
    column, row = np.meshgrid(np.arange(counts[0]), np.arange(counts[1]))
    x = column - (counts[0] - 1) / 2 + (row % 2 - 0.5) / 2
    y = _ROW * (row - (counts[1] - 1) / 2)
    return np.asarray((low + high) / 2 + step * np.column_stack([x.ravel(), y.ravel()]))


def _deal(spacing: Spacing, reach: float) -> FloatArray:
    """Points within ``reach`` of the wells, one for each lattice cell's worth of area."""
    low, high = spacing.wells.min(axis=0) - reach, spacing.wells.max(axis=0) + reach
    # A square is its centre and two half-sides, as complex numbers; their order steers the curve.
    half = (high - low).max() / 2
    squares = np.array([[complex(*(low + high) / 2), half, 1j * half]])
    children = np.array(
        [
            [[2, -1, -1], [0, 0, 1], [0, 1, 0]],
            [[2, -1, 1], [0, 1, 0], [0, 0, 1]],
            [[2, 1, 1], [0, 1, 0], [0, 0, 1]],
            [[2, 1, -1], [0, 0, -1], [0, -1, 0]],
        ]
    )
    places, span, done = np.zeros(1), 1.0, []
    while len(squares):
        span, half = span / 4, half / 2
        squares = (squares @ children.reshape(12, 3).T / 2).reshape(-1, 3)
        places = (places[:, None] + span * np.arange(4)).ravel()
        centers = np.column_stack([squares[:, 0].real, squares[:, 0].imag])
        distance = spacing.tree.query(centers)[0]
        wanted = spacing.at(distance)
        small = 2 * half <= 0.8 * wanted
        mass = (2 * half / wanted) ** 2 / _ROW
        done.append(np.column_stack([places, mass, centers])[small & (distance < reach)])
        split = ~small & (distance < reach + 1.5 * half)
        squares, places = squares[split], places[split]
    leaves = np.concatenate(done)
    leaves = leaves[np.argsort(leaves[:, 0], kind="stable")]
    dealt = np.diff(np.floor(np.cumsum(leaves[:, 1])), prepend=0) > 0
    return np.asarray(leaves[dealt, 2:])


@fast_kernel
def _repel(points: FloatArray, spacings: FloatArray, neighbors: IntArray) -> None:
    """Move the first ``len(neighbors)`` points, as if compressed springs joined close pairs."""
    for _ in range(12):
        for i in range(len(neighbors)):
            push_x = push_y = 0.0
            for k in range(1, neighbors.shape[1]):
                j = neighbors[i, k]
                dx, dy = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
                distance = np.sqrt(dx * dx + dy * dy) + 1e-9 * spacings[i]
                push = max(0.6 * (spacings[i] + spacings[j]) / distance - 1, 0.0)
                push_x, push_y = push_x + push * dx, push_y + push * dy
            points[i, 0] += 0.4 * push_x
            points[i, 1] += 0.4 * push_y
