"""Which polygons of a plan touch, along what length, and how far from their nodes."""

from dataclasses import dataclass

import numpy as np
import shapely

from geonb.arrays import FloatArray, IntArray
from geonb.grids.ragged import owners, successors
from geonb.grids.search import cross
from geonb.grids.tessellation import Tessellation

# Of a side's length: the gap that rounded coordinates may leave between two sides that touch.
_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class Sides:
    """One row a shared side. ``ends[side, half]`` are the two vertices of each polygon's edge."""

    polygons: IntArray
    ends: IntArray
    lengths: FloatArray
    normals: FloatArray
    distances: FloatArray


def edge_geometry(plan: Tessellation) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The length and outward normal of every polygon's edges, and their distance from its node."""
    polygon, start = owners(plan.offsets), plan.vertices[plan.indices]
    steps = start[successors(plan.offsets)] - start
    lengths = np.maximum(np.hypot(*steps.T), 1e-300)
    normals = steps[:, ::-1] * [1, -1] / lengths[:, None]
    nodes = _centroids(plan) if plan.generators is None else plan.generators
    distances = np.abs(((start - nodes[polygon]) * normals).sum(axis=1))
    # The node of a non-convex polygon can lie in line with an edge.
    return lengths, normals, np.maximum(distances, 1e-3 * np.sqrt(plan.areas[polygon]) + 1e-150)


def shared_sides(plan: Tessellation) -> Sides:
    """Sides with common vertices, and those that merely overlap, as in a quadtree."""
    lengths, normals, distances = edge_geometry(plan)
    ends = np.column_stack([plan.indices, plan.indices[successors(plan.offsets)]])
    keys = ends.min(axis=1) * len(plan.vertices) + ends.max(axis=1)
    order = np.argsort(keys, kind="stable")
    twin = np.flatnonzero(np.diff(keys[order]) == 0)
    twins = np.column_stack([order[twin], order[twin + 1]])
    loose = np.flatnonzero(np.bincount(twins.ravel(), minlength=len(keys)) == 0)
    others, overlaps = _overlapping(plan.vertices[ends[loose]], lengths[loose])
    edges = np.concatenate([twins, loose[others]])
    shared = np.concatenate([lengths[twins[:, 0]], overlaps])
    polygons = owners(plan.offsets)[edges]
    kept = polygons[:, 0] != polygons[:, 1]
    edges = edges[kept]
    return Sides(polygons[kept], ends[edges], shared[kept], normals[edges[:, 0]], distances[edges])


def _centroids(plan: Tessellation) -> FloatArray:
    polygon = owners(plan.triangle_offsets)
    moments = plan.vertices[plan.triangles].mean(axis=1).T * plan.triangle_areas
    sums = np.column_stack([np.bincount(polygon, moment, len(plan)) for moment in moments])
    return np.asarray(sums / np.where(plan.areas > 0, plan.areas, 1.0)[:, None])


def _overlapping(segments: FloatArray, lengths: FloatArray) -> tuple[IntArray, FloatArray]:
    """The pairs of ``(n, 2, 2)`` segments that run against each other, and their common length."""
    lines = shapely.linestrings(segments)
    pairs = shapely.STRtree(lines).query(lines, "dwithin", _GAP * lengths).T
    rank = np.argsort(np.argsort(lengths))
    pairs = pairs[rank[pairs[:, 0]] > rank[pairs[:, 1]]]
    longer, shorter = pairs.T
    start, length = segments[longer, 0], lengths[longer]
    tangent = (segments[longer, 1] - start) / length[:, None]
    tail, head = segments[shorter, 0] - start, segments[shorter, 1] - start
    gap = np.maximum(np.abs(cross(tangent, tail)), np.abs(cross(tangent, head)))
    overlap = np.minimum((tail * tangent).sum(1), length) - np.maximum((head * tangent).sum(1), 0)
    touching = (gap <= _GAP * length) & (overlap > _GAP * length)
    return pairs[touching], overlap[touching]
