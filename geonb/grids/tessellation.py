"""Polygons that tile part of the plane: a 2-D grid, or the plan of a layered one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray, IntArray, as_plain, as_points
from geonb.errors import InputError
from geonb.grids.ragged import offsets_of, owners, reversing, spans, successors
from geonb.grids.search import cross, tolerance
from geonb.jit import kernel


def as_integers(values: ArrayLike, name: str) -> IntArray:
    array = as_plain(values)
    whole = array.dtype.kind in "iu" or (
        array.dtype.kind == "f" and np.all((np.abs(array) < 2.0**62) & (array == np.rint(array)))
    )
    if not whole:
        raise InputError(f"{name} must hold whole numbers, not {array.ravel()[:4].tolist()}.")
    return array.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Tessellation:
    """Polygon ``i`` runs anticlockwise through ``vertices[indices[offsets[i]:offsets[i + 1]]]``.

    ``generators`` are the points of a Voronoi tessellation, one a polygon.
    """

    vertices: FloatArray
    offsets: IntArray
    indices: IntArray
    generators: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def triangle_offsets(self) -> IntArray:
        return offsets_of(np.maximum(np.diff(self.offsets) - 2, 0))

    @cached_property
    def triangles(self) -> IntArray:
        """``(m, 3)`` vertex numbers, grouped by polygon; a fan where the polygon is convex."""
        return _clip_ears(self.vertices, self.offsets, self.indices, self.triangle_offsets)

    @cached_property
    def triangle_areas(self) -> FloatArray:
        """Zero for slivers thinner than rounding error, and all over a self-crossing polygon."""
        a, b, c = self.vertices[self.triangles.T]
        areas = cross(b - a, c - a) / 2
        noise = 0.02 * tolerance(self.vertices) * (np.abs(b - a) + np.abs(c - a)).sum(axis=1)
        polygon = owners(self.triangle_offsets)
        folded = np.bincount(polygon, np.maximum(-areas - noise, 0), len(self))
        crossed = folded > 1e-6 * np.bincount(polygon, np.abs(areas), len(self))
        return np.where((areas > noise) & ~crossed[polygon], areas, 0.0)

    @cached_property
    def areas(self) -> FloatArray:
        areas = np.bincount(owners(self.triangle_offsets), self.triangle_areas, len(self))
        return areas.astype(np.float64)

    @cached_property
    def convex(self) -> BoolArray:
        following = successors(self.offsets)
        sides = self.vertices[self.indices[following]] - self.vertices[self.indices]
        lengths = np.hypot(*sides.T)
        reflex = cross(sides, sides[following]) < -1e-7 * lengths * lengths[following]
        return np.asarray(np.bincount(owners(self.offsets), reflex, len(self)) == 0)

    def extents(self, direction: FloatArray) -> FloatArray:
        """The length of each polygon's shadow on a horizontal vector."""
        along = (self.vertices - self.vertices[0]) @ direction
        low, high = spans(along[self.indices], self.offsets)
        return high - low


def tessellate(
    vertices: ArrayLike,
    offsets: ArrayLike,
    indices: ArrayLike,
    generators: FloatArray | None = None,
) -> Tessellation:
    """Check polygons, drop their repeated vertices and turn them anticlockwise."""
    points = as_points(vertices, "vertices", dim=2).copy()
    starts, corners = as_integers(offsets, "offsets"), as_integers(indices, "indices")
    if starts.ndim != 1 or corners.ndim != 1 or len(starts) < 2:
        raise InputError("offsets and indices must be 1-D, and describe at least one polygon.")
    if starts[0] != 0 or starts[-1] != len(corners) or (np.diff(starts) <= 0).any():
        raise InputError(f"offsets must rise from 0 to the number of indices, {len(corners)}.")
    polygon = owners(starts)
    stray = np.flatnonzero((corners < 0) | (corners >= len(points)))
    if len(stray):
        raise InputError(
            f"Polygon {polygon[stray[0]]} uses vertex {corners[stray[0]]}, "
            f"but vertices are numbered from 0 to {len(points) - 1}."
        )
    relative = points[corners] - points[corners[starts[polygon]]]
    following = relative[successors(starts)]
    clockwise = np.bincount(polygon, cross(relative, following)) < 0
    kept = (relative != following).any(axis=1)
    kept[starts[:-1]] |= np.bincount(polygon, kept) == 0
    starts = offsets_of(np.bincount(polygon[kept]))
    return Tessellation(points, starts, corners[kept][reversing(starts, clockwise)], generators)


@kernel
def _turn(vertices: FloatArray, a: int, b: int, c: int) -> float:
    x, y = vertices[a, 0], vertices[a, 1]
    return float(
        (vertices[b, 0] - x) * (vertices[c, 1] - y) - (vertices[b, 1] - y) * (vertices[c, 0] - x)
    )


@kernel
def _is_ear(vertices: FloatArray, ring: IntArray, size: int, tip: int) -> bool:
    a, b, c = ring[(tip - 1) % size], ring[tip], ring[(tip + 1) % size]
    if _turn(vertices, a, b, c) < 0:
        return False
    for step in range(2, size - 1):
        p = ring[(tip + step) % size]
        if (
            _turn(vertices, a, b, p) > 0
            and _turn(vertices, b, c, p) > 0
            and _turn(vertices, c, a, p) >= 0
        ):
            return False
    return True


@kernel
def _clip_ears(
    vertices: FloatArray, offsets: IntArray, indices: IntArray, triangle_offsets: IntArray
) -> IntArray:
    triangles = np.empty((triangle_offsets[-1], 3), np.int64)
    rings = indices.copy()
    for polygon in range(len(offsets) - 1):
        ring = rings[offsets[polygon] : offsets[polygon + 1]]
        size = len(ring)
        for triangle in range(triangle_offsets[polygon], triangle_offsets[polygon + 1]):
            tip = 1
            for trial in range(1, size + 1):
                if _is_ear(vertices, ring, size, trial % size):
                    tip = trial % size
                    break
            for k in range(3):
                triangles[triangle, k] = ring[(tip + k - 1) % size]
            size -= 1
            for k in range(tip, size):
                ring[k] = ring[k + 1]
    return triangles
