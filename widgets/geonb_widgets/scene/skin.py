"""The faces that can be seen of some of a grid's cells, as triangles to draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import BoolArray, FloatArray, IntArray, in_space
from geonb.grids.corner_point import RING, CornerPoint
from geonb.grids.grid import Grid
from geonb.grids.layered import Layered
from geonb.grids.polyhedra import Polyhedra
from geonb.grids.ragged import owners, successors, take_rows, welded
from geonb.grids.tessellation import Tessellation

Indices = NDArray[np.signedinteger[Any]]


@dataclass(frozen=True, eq=False)
class Skin:
    """Triangle ``i`` lies on ``cells[i]``, and turns anticlockwise seen from outside it."""

    points: FloatArray  # (n, 3)
    triangles: Indices  # (m, 3)
    cells: Indices  # (m,)
    exact: bool = True

    def simplified(self, most: int) -> "Skin":
        """At most ``most`` triangles, by merging the points in each box of a lattice.

        A triangle that survives keeps its cell, so colours are samples and never averages.
        """
        skin, boxes = self, np.sqrt(most / 2)
        while len(skin.cells) > most:
            skin = skin._merged(boxes)
            boxes *= min(0.9, np.sqrt(most / max(len(skin.cells), 1)))
        return skin

    def _merged(self, boxes: float) -> "Skin":
        low, extent = self.points.min(axis=0), np.ptp(self.points, axis=0)
        side = np.sqrt(extent[0] * extent[1]) / boxes
        steps = np.maximum([side, side, 2 * extent[2] / boxes], 1e-5 * extent.max() / boxes)
        keys = np.zeros(len(self.points), np.int64)
        for axis, step in enumerate(steps):
            keys *= int(extent[axis] / step) + 2
            keys += np.rint((self.points[:, axis] - low[axis]) / step).astype(np.int64)
        _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
        points = np.column_stack([np.bincount(groups, along) / counts for along in self.points.T])
        corners = groups.astype(np.int32)[self.triangles]
        kept = np.flatnonzero((corners != corners[:, [1, 2, 0]]).all(axis=1))
        # The same for two triangles only if they have the same corners in the same turn.
        first, second = np.random.default_rng(0).integers(2**63, size=(2, len(points)))
        tags = sum(first[corners[kept, k - 1]] * second[corners[kept, k]] for k in range(3))
        kept = kept[np.sort(np.unique(tags, return_index=True)[1])]
        used, triangles = _renumber(corners[kept], len(points))
        return Skin(points[used], triangles, self.cells[kept], exact=False)


class Skinner:
    """Finds the `Skin` of any selection of one grid's cells, and remembers who touches whom.

    >>> grid = Grid.cartesian(shape=(3, 3, 3), spacing=1)
    >>> len(Skinner(grid)(grid.active).triangles)  # two on each of 6 × 9 faces
    108
    """

    def __init__(self, grid: Grid) -> None:
        geometry = grid.geometry
        self._grid = grid
        self._faces: _Solids | _Pillars | _Prisms
        if isinstance(geometry, Polyhedra):
            self._faces = _Solids(geometry)
        elif isinstance(geometry, CornerPoint):
            self._faces = _Pillars(geometry)
        else:
            self._faces = _Prisms(geometry if isinstance(geometry, Layered) else geometry.layered)

    def __call__(self, shown: BoolArray) -> Skin:
        return self._faces.skin(shown & self._grid.active)


@dataclass(frozen=True, eq=False)
class _Prisms:
    """Works from the plan, a layer at a time, and never spells out the hidden cells."""

    geometry: Layered

    @cached_property
    def _nodes(self) -> Tessellation:
        """The plan. Flat cells step against their neighbours, so each has corners of its own."""
        plan = self.geometry.tessellation
        if self.geometry.per_vertex or self.geometry.dim == 2:
            return plan
        return Tessellation(plan.vertices[plan.indices], plan.offsets, np.arange(len(plan.indices)))

    @cached_property
    def _beyond(self) -> IntArray:
        """The polygon across each side of each polygon, or -1."""
        plan = self.geometry.tessellation
        start = welded(plan.vertices)[plan.indices]
        end = start[successors(plan.offsets)]
        keys, wanted = start * len(plan.vertices) + end, end * len(plan.vertices) + start
        order = np.argsort(keys)
        twins = order.take(np.searchsorted(keys[order], wanted), mode="clip")
        return np.where(keys[twins] == wanted, owners(plan.offsets)[twins], -1)

    def skin(self, shown: BoolArray) -> Skin:
        geometry, plan = self.geometry, self._nodes
        if geometry.dim == 2:
            corners, polygons = self._caps(shown)
            used, triangles = _renumber(corners, len(plan.vertices))
            return Skin(in_space(plan.vertices[used]), triangles, polygons)
        count = len(plan.vertices)
        corners, cells = self._stack(shown.reshape(geometry.n_layers, -1)[geometry.ranks])
        used, triangles = _renumber(corners, count * len(geometry.surfaces))
        surface, node = np.divmod(used, count)
        heights = geometry.surfaces[
            surface, node if geometry.per_vertex else owners(plan.offsets)[node]
        ]
        return Skin(np.column_stack([plan.vertices[node], heights]), triangles, cells)

    def _caps(self, chosen: BoolArray) -> tuple[IntArray, IntArray]:
        polygons = np.flatnonzero(chosen)
        offsets, rows = take_rows(self._nodes.triangle_offsets, polygons)
        return self._nodes.triangles[rows], polygons[owners(offsets)]

    def _stack(self, shown: BoolArray) -> tuple[Indices, Indices]:
        """Triangles on nodes numbered surface by surface, from layers counted from the base."""
        plan, geometry = self._nodes, self.geometry
        up, polygon = len(plan.vertices), owners(plan.offsets)
        start, end = plan.indices, plan.indices[successors(plan.offsets)]
        padded = np.pad(shown, ((1, 1), (0, 1)))  # so that polygon -1 is never shown
        runs = None if geometry.per_vertex else _runs(shown, geometry.surfaces)
        corners, cells = [], []
        for rank, here in enumerate(shown):
            covered = padded[rank + 1, self._beyond]
            if runs is not None:
                covered &= runs[0][rank, self._beyond] <= geometry.surfaces[rank, polygon]
                covered &= runs[1][rank, self._beyond] >= geometry.surfaces[rank + 1, polygon]
            sides = np.flatnonzero(here[polygon] & ~covered)
            a, b = start[sides], end[sides]
            walls = np.column_stack([a, b, b + up, a, b + up, a + up]).reshape(-1, 3)
            floors, floored = self._caps(here & ~padded[rank, :-1])
            roofs, roofed = self._caps(here & ~padded[rank + 2, :-1])
            layer = np.concatenate([roofs + up, walls, floors[:, ::-1]]) + rank * up
            corners.append(layer.astype(np.int32))
            owner = np.concatenate([roofed, np.repeat(polygon[sides], 2), floored])
            cells.append((owner + geometry.ranks[rank] * len(plan)).astype(np.int32))
        return np.concatenate(corners), np.concatenate(cells)


def _runs(shown: BoolArray, surfaces: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The base and the top of the unbroken pile of shown cells that each cell is part of."""
    low, high = surfaces[:-1].copy(), surfaces[1:].copy()
    for rank in range(1, len(shown)):
        np.copyto(low[rank], low[rank - 1], where=shown[rank - 1])
        np.copyto(high[-rank - 1], high[-rank], where=shown[-rank])
    return low, high


@dataclass(frozen=True, eq=False)
class _Pillars:
    """A face is hidden by a neighbour along i, j or k that has the same four corners."""

    geometry: CornerPoint

    @cached_property
    def _joined(self) -> list[BoolArray]:
        """Along k upward, j and i: whether a cell's far face is the next cell's near one."""
        z = self._upward(self.geometry.heights.reshape(-1, 2, 2, 2))
        pairs = [
            (z[:-1, :, :, 1], z[1:, :, :, 0]),
            (z[:, :-1, :, :, 1], z[:, 1:, :, :, 0]),
            (z[:, :, :-1, :, :, 1], z[:, :, 1:, :, :, 0]),
        ]
        return [(far == near).all(axis=(-1, -2)) for far, near in pairs]

    def _upward(self, values: NDArray[Any]) -> NDArray[Any]:
        stack = values.reshape(*self.geometry.shape[::-1], *values.shape[1:])
        return stack[:: -1 if self.geometry.top_first else 1]

    def skin(self, shown: BoolArray) -> Skin:
        here, numbers = self._upward(shown), self._upward(np.arange(len(shown)))
        quads, owner = [], []
        for axis, joined in enumerate(self._joined):
            before, after = ((slice(None),) * axis + (part,) for part in (np.s_[:-1], np.s_[1:]))
            for side, (own, other) in enumerate([(after, before), (before, after)]):
                bare = here.copy()
                bare[own] &= ~(joined & here[other])
                ring = np.arange(8).reshape(2, 2, 2).take(side, axis).ravel()[RING]
                turn = self.geometry.handedness * (-1) ** (axis + side + 1)
                owner.append(numbers[bare])
                quads.append(self.geometry.corners(owner[-1])[:, ring[::turn]])
        corners = np.concatenate(quads).reshape(-1, 3)
        nodes = welded(corners)
        points = np.empty((nodes.max(initial=-1) + 1, 3))
        points[nodes] = corners
        triangles = nodes.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3).astype(np.int32)
        kept = (triangles != triangles[:, [1, 2, 0]]).all(axis=1)
        return Skin(points, triangles[kept], np.repeat(np.concatenate(owner), 2)[kept])


@dataclass(frozen=True, eq=False)
class _Solids:
    geometry: Polyhedra

    @cached_property
    def _sharing(self) -> tuple[IntArray, IntArray]:
        """Each face's cell, and a number that faces with the same corners share."""
        points, cell_faces, offsets, indices = self.geometry.faces
        tags = np.random.default_rng(0).integers(2**63, size=len(points))[welded(points)]
        sums = np.add.reduceat(tags[indices], offsets[:-1])
        return owners(cell_faces), np.unique(sums, return_inverse=True)[1]

    def skin(self, shown: BoolArray) -> Skin:
        points, _, all_offsets, indices = self.geometry.faces
        cell, group = self._sharing
        faces = np.flatnonzero(shown[cell])
        faces = faces[np.bincount(group[faces])[group[faces]] == 1]
        offsets, positions = take_rows(all_offsets, faces)
        used, rings = _renumber(indices[positions], len(points))
        triangles = _triangulate(points[used], offsets, rings)
        cells = np.repeat(cell[faces], np.maximum(np.diff(offsets) - 2, 0))
        return Skin(points[used], triangles, cells)


def _triangulate(points: FloatArray, offsets: IntArray, rings: Indices) -> Indices:
    """Each face is laid flat along its normal, so that one that is not convex comes out right."""
    if not len(rings):
        return np.empty((0, 3), np.int32)
    face = owners(offsets)
    corners = points[rings] - points[rings[offsets[face]]]
    normals = np.add.reduceat(np.cross(corners, corners[successors(offsets)]), offsets[:-1])
    axis = np.abs(normals).argmax(axis=1)
    flat = np.take_along_axis(corners, (axis[face, None] + [1, 2]) % 3, axis=1)
    flat[:, 0] *= np.sign(normals[np.arange(len(axis)), axis])[face]
    return rings[Tessellation(flat, offsets, np.arange(len(rings))).triangles]


def _renumber(indices: Indices, count: int) -> tuple[IntArray, Indices]:
    """Which of ``count`` points are used, and the indices among those alone."""
    used = np.zeros(count, bool)
    used[indices] = True
    return np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[indices]
