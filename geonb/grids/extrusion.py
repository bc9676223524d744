"""Layers of prisms and corner-point cells, spelled out as polyhedra."""

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.grids.corner_point import RING, CornerPoint
from geonb.grids.layered import Layered
from geonb.grids.polyhedra import Polyhedra
from geonb.grids.ragged import (
    Rows,
    join_rows,
    offsets_of,
    owners,
    reversing,
    successors,
    take_rows,
    welded,
)
from geonb.grids.shapes import PRISMS, Kind


def as_polyhedra(geometry: Layered) -> Polyhedra:
    """The same cells in the same order, each of the simplest kind that fits it."""
    plan = geometry.tessellation
    sizes, polygons = np.diff(plan.offsets), np.arange(len(plan))
    points, ring = _corners(geometry)
    up = len(points) // len(geometry.surfaces)
    fits = [plan.convex & (sizes == size) for size in PRISMS]
    kinds = np.select(fits, list(PRISMS.values()), Kind.POLYHEDRON)
    corners = join_rows([(plan.offsets, ring), (plan.offsets, ring + up)], [polygons, polygons])[1]

    free = np.flatnonzero(kinds == Kind.POLYHEDRON)
    offsets, positions = take_rows(plan.offsets, free)
    start, end = ring[positions], ring[positions][successors(offsets)]
    floors = offsets, start[reversing(offsets, np.ones(len(free), bool))]
    quads = np.column_stack([start, end, end + up, start + up])
    walls = 4 * np.arange(len(quads) + 1), quads.ravel()
    faces = join_rows([floors, (offsets, start + up), walls], [free, free, free[owners(offsets)]])
    face_counts = np.where(kinds == Kind.POLYHEDRON, sizes + 2, 0)

    shifts = geometry.ranks * up
    return Polyhedra(
        points,
        np.tile(kinds, len(shifts)),
        *_repeat((2 * plan.offsets, corners), shifts),
        offsets_of(np.tile(face_counts, len(shifts))),
        *_repeat(faces, shifts),
        layer=geometry.layer,
    )


def as_hexahedra(geometry: CornerPoint) -> Polyhedra:
    """The same cells in the same order. Neighbours share the corners that no fault parts."""
    count, ring = len(geometry.used), np.array(RING[:: geometry.handedness])
    corners = geometry.corners(np.arange(count))[:, np.append(ring, ring + 4)].reshape(-1, 3)
    indices = welded(corners)
    points = np.empty((indices.max() + 1, 3))
    points[indices] = corners
    kinds, offsets = np.full(count, Kind.HEXAHEDRON), 8 * np.arange(count + 1)
    no_faces = np.zeros_like(offsets), offsets[:1], indices[:0]
    return Polyhedra(points, kinds, offsets, indices, *no_faces, layer=geometry.layer)


def _corners(geometry: Layered) -> tuple[FloatArray, IntArray]:
    """The points of every surface from the base upward, and the polygons' rings on the base."""
    plan, surfaces = geometry.tessellation, geometry.surfaces
    places, ring = plan.vertices, plan.indices
    if not geometry.per_vertex:  # Flat cells step against their neighbours, so share no corners.
        places, ring = places[ring], np.arange(len(ring))
        surfaces = surfaces[:, owners(plan.offsets)]
    finite = np.isfinite(surfaces)
    heights = np.where(finite, surfaces, surfaces[finite].min()).ravel()
    return np.column_stack([np.tile(places, (len(surfaces), 1)), heights]), ring


def _repeat(rows: Rows, shifts: IntArray) -> Rows:
    """The rows of the lowest layer, once for each layer."""
    offsets, indices = rows
    return offsets_of(np.tile(np.diff(offsets), len(shifts))), (shifts[:, None] + indices).ravel()
