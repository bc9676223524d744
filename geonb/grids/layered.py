"""The geometry of polygons, alone or stacked into layers of vertical prisms."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.grids.boxes import extruded_boxes, scaled_to
from geonb.grids.placing import Prisms, place_in_prisms
from geonb.grids.ragged import owners
from geonb.grids.search import TriangleFinder, tolerance
from geonb.grids.sobol import mapped_points
from geonb.grids.tessellation import Tessellation
from geonb.jit import kernel


@dataclass(frozen=True, eq=False)
class Layered:
    """Cell ``layer * len(tessellation) + polygon`` lies between two rows of ``elevations``.

    The rows have one value a vertex, and are then linear on each of the tessellation's triangles,
    or one a polygon. They run downward if ``top_first``. Without them the grid is 2-D, and counts
    as one layer of unit thickness. ``footprint`` marks polygons whose elevations can be trusted.
    """

    tessellation: Tessellation
    elevations: FloatArray | None = None
    per_vertex: bool = False
    top_first: bool = False
    footprint: BoolArray | None = None

    @property
    def dim(self) -> int:
        return 2 if self.elevations is None else 3

    @property
    def n_layers(self) -> int:
        return len(self.surfaces) - 1

    @cached_property
    def surfaces(self) -> FloatArray:
        """The elevations from the base upward."""
        if self.elevations is None:
            return np.repeat([[0.0], [1.0]], len(self.tessellation), axis=1)
        return np.ascontiguousarray(self.elevations[:: -1 if self.top_first else 1])

    @cached_property
    def ranks(self) -> IntArray:
        """The place of each layer, counted from the base."""
        return np.arange(self.n_layers)[:: -1 if self.top_first else 1].copy()

    @cached_property
    def layer(self) -> IntArray | None:
        return None if self.dim == 2 else np.repeat(self.ranks, len(self.tessellation))

    @cached_property
    def _nodes(self) -> IntArray:
        """The column of the elevations at each corner of each triangle."""
        if self.per_vertex:
            return self.tessellation.triangles
        return np.repeat(owners(self.tessellation.triangle_offsets)[:, None], 3, axis=1)

    @cached_property
    def _prisms(self) -> Prisms:
        plan = self.tessellation
        return (
            plan.vertices,
            plan.triangle_offsets,
            plan.triangles,
            plan.triangle_areas,
            self._nodes,
        )

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        plan = self.tessellation
        volumes, centers = _integrate(self._prisms, self.surfaces, self.ranks, self.dim)
        empty = np.flatnonzero(~(np.isfinite(volumes) & (volumes > 0)))
        if len(empty):
            layer, polygon = np.divmod(empty, len(plan))
            sums = np.add.reduceat(plan.vertices[plan.indices], plan.offsets[:-1])
            centers[empty, :2] = (sums / np.diff(plan.offsets)[:, None])[polygon]
            if self.elevations is not None:
                node = plan.indices[plan.offsets[polygon]] if self.per_vertex else polygon
                ends = self.elevations[layer, node], self.elevations[layer + 1, node]
                with np.errstate(invalid="ignore"):
                    centers[empty, 2] = (ends[0] + ends[1]) / 2
        return volumes, centers

    @property
    def volumes(self) -> FloatArray:
        return self._moments[0]

    @property
    def centers(self) -> FloatArray:
        return self._moments[1]

    @cached_property
    def _trusted(self) -> BoolArray:
        solid = self.tessellation.areas > 0
        return solid if self.footprint is None else solid & self.footprint

    @cached_property
    def levels(self) -> FloatArray:
        """The stratigraphic coordinate of each surface, from the base upward."""
        volumes = self.volumes.reshape(self.n_layers, -1)[self.ranks]
        counted = self._trusted & np.isfinite(volumes) & (volumes > 0)
        means = volumes.sum(axis=1, where=counted) / self.tessellation.areas[self._trusted].sum()
        return np.concatenate([[0.0], np.cumsum(means)])

    @property
    def mean_thickness(self) -> float:
        return float(self.levels[-1])

    def bounds(self, active: BoolArray) -> FloatArray:
        plan = self.tessellation
        corners = plan.vertices[plan.indices]
        bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
        if self.elevations is None:
            return bounds
        polygon = owners(plan.offsets)
        nodes = plan.indices if self.per_vertex else polygon
        low, high = np.inf, -np.inf
        for layer, live in enumerate(active.reshape(self.n_layers, -1)):
            heights = self.elevations[layer : layer + 2, nodes[live[polygon]]]
            low, high = heights.min(initial=low), heights.max(initial=high)
        return np.column_stack([bounds, [low, high]])

    def boxes(self, azimuth: float, dip: float, stratigraphic: bool) -> FloatArray:
        plan = self.tessellation
        extents = np.column_stack([plan.extents(axis) for axis in principal_axes(azimuth, dim=2)])
        if self.dim == 2:
            return scaled_to(extents, plan.areas)
        areas = np.tile(plan.areas, self.n_layers)
        if stratigraphic:
            thickness = np.repeat(np.diff(self.levels)[self.ranks], len(plan))
        else:
            solid = np.isfinite(self.volumes) & (self.volumes > 0)
            thickness = np.divide(self.volumes, areas, out=np.zeros(len(areas)), where=solid)
        return extruded_boxes(np.tile(extents, (self.n_layers, 1)), areas, thickness, dip)

    def sample(self, cells: IntArray, offsets: IntArray, stratigraphic: bool) -> FloatArray:
        levels = self.levels if stratigraphic else None
        columns = self._prisms, self.surfaces, self.ranks, levels, self.centers
        return mapped_points(cells, offsets, self.dim, partial(place_in_prisms, *columns))

    def _search(self, polygons: BoolArray) -> tuple[IntArray, TriangleFinder]:
        plan = self.tessellation
        kept = np.flatnonzero(polygons[owners(plan.triangle_offsets)] & (plan.triangle_areas > 0))
        return kept, TriangleFinder(plan.vertices, plan.triangles[kept])

    @cached_property
    def _finder(self) -> tuple[IntArray, TriangleFinder]:
        return self._search(self.tessellation.areas > 0)

    @cached_property
    def _trusted_finder(self) -> tuple[IntArray, TriangleFinder]:
        return self._finder if self._trusted.all() else self._search(self._trusted)

    def stratigraphic(self, points: FloatArray) -> FloatArray:
        kept, finder = self._trusted_finder
        found, weights = finder.nearest(points[:, :2].copy())
        nodes = self._nodes[kept[found]]
        return _flatten(self.surfaces, self.levels, nodes, weights, points[:, 2].copy())

    def holders(self, points: FloatArray, active: BoolArray) -> tuple[IntArray, IntArray]:
        kept, finder = self._finder
        plan = self.tessellation
        rows, found, weights = finder.holding(points[:, :2].copy())
        polygons = np.searchsorted(plan.triangle_offsets, kept[found], side="right") - 1
        if self.dim == 2:
            return rows, polygons
        slack = tolerance(plan.vertices) + 1e-12 * np.abs(points[rows, 2])
        slack += 1e-12 * self.mean_thickness
        pairs, ranks = _bracket(
            self.surfaces, self._nodes[kept[found]], weights, points[rows, 2], slack
        )
        return rows[pairs], self.ranks[ranks] * len(plan) + polygons[pairs]


def stack_flat(plan: Tessellation, elevations: FloatArray, active: BoolArray) -> Layered:
    """Flat prisms, whose layers run up or down as most of the active cells do."""
    with np.errstate(invalid="ignore"):
        rise = np.diff(elevations, axis=0)
    live = active.reshape(rise.shape) & np.isfinite(rise)
    top_first = bool((rise[live] < 0).sum() >= (rise[live] > 0).sum())
    footprint = np.asarray((live & (rise < 0 if top_first else rise > 0)).any(axis=0))
    return Layered(plan, elevations, top_first=top_first, footprint=footprint)


@kernel
def _integrate(
    prisms: Prisms, surfaces: FloatArray, ranks: IntArray, dim: int
) -> tuple[FloatArray, FloatArray]:
    """Exact volumes and centroids: on a triangle, ∫fh = A (Σfh + Σf Σh) / 12 for linear f and h."""
    vertices, triangle_offsets, triangles, areas, nodes = prisms
    polygons = len(triangle_offsets) - 1
    volumes, centers = np.zeros(len(ranks) * polygons), np.zeros((len(ranks) * polygons, dim))
    for cell in range(len(volumes)):
        bottom, top = surfaces[ranks[cell // polygons]], surfaces[ranks[cell // polygons] + 1]
        polygon = cell % polygons
        volume = x = y = z = 0.0
        for t in range(triangle_offsets[polygon], triangle_offsets[polygon + 1]):
            total = 0.0
            for k in range(3):
                total += top[nodes[t, k]] - bottom[nodes[t, k]]
            for k in range(3):
                weight = areas[t] * (total + top[nodes[t, k]] - bottom[nodes[t, k]]) / 12
                volume += weight
                x += weight * vertices[triangles[t, k], 0]
                y += weight * vertices[triangles[t, k], 1]
                z += weight * (top[nodes[t, k]] + bottom[nodes[t, k]]) / 2
        volumes[cell], centers[cell, 0], centers[cell, 1] = volume, x / volume, y / volume
        if dim == 3:
            centers[cell, 2] = z / volume
    return volumes, centers


@kernel
def _height(surfaces: FloatArray, rank: int, nodes: IntArray, weights: FloatArray, i: int) -> float:
    first = surfaces[rank, nodes[i, 0]]
    second, third = surfaces[rank, nodes[i, 1]] - first, surfaces[rank, nodes[i, 2]] - first
    return float(first + weights[i, 1] * second + weights[i, 2] * third)


@kernel
def _bracket(
    surfaces: FloatArray, nodes: IntArray, weights: FloatArray, z: FloatArray, slack: FloatArray
) -> tuple[IntArray, IntArray]:
    """Every (point, layer counted from the base) such that the layer holds the point."""
    rows, ranks = [], []
    for i in range(len(z)):
        top = _height(surfaces, 0, nodes, weights, i)
        for rank in range(len(surfaces) - 1):
            bottom, top = top, _height(surfaces, rank + 1, nodes, weights, i)
            if bottom - slack[i] <= z[i] <= top + slack[i]:
                rows.append(i)
                ranks.append(rank)
    return np.array(rows), np.array(ranks)


@kernel
def _flatten(
    surfaces: FloatArray, levels: FloatArray, nodes: IntArray, weights: FloatArray, z: FloatArray
) -> FloatArray:
    """The stratigraphic coordinate; beyond a column's ends it grows as z does."""
    flat = np.empty(len(z))
    for i in range(len(z)):
        top = _height(surfaces, 0, nodes, weights, i)
        flat[i], above = z[i] - top, False
        for rank in range(len(surfaces) - 1):
            bottom, top = top, _height(surfaces, rank + 1, nodes, weights, i)
            if not 0 < top - bottom < np.inf:
                continue
            if z[i] > top:
                flat[i], above = levels[rank + 1] + z[i] - top, True
            elif z[i] >= bottom:
                share = (z[i] - bottom) / (top - bottom)
                flat[i] = levels[rank] + share * (levels[rank + 1] - levels[rank])
                break
            elif not above:
                flat[i] = levels[rank] + z[i] - bottom
                break
    return flat
