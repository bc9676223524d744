"""The top and bottom surfaces of a mesh that has no layers to follow."""

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.grids.ragged import Rows, owners, successors
from geonb.grids.search import TriangleFinder, tolerance

_STEEPEST = np.cos(np.radians(80))  # Steeper faces are the mesh's sides.


class _Roof:
    """The highest of some triangles over each place, or the nearest where there is none."""

    def __init__(self, points: FloatArray, triangles: IntArray, areas: FloatArray) -> None:
        self._heights = points[triangles, 2]
        self._finder = TriangleFinder(points[:, :2].copy(), triangles)
        self._level = np.ptp(self._heights) <= tolerance(self._heights)
        middles = points[triangles].mean(axis=1)
        seen = middles[:, 2] >= self(middles) - 1e3 * tolerance(points)
        self.mean = float(np.average(middles[seen, 2], weights=areas[seen]))

    def __call__(self, points: FloatArray) -> FloatArray:
        if self._level:
            return np.full(len(points), self._heights[0, 0])
        places, heights = points[:, :2].copy(), np.full(len(points), -np.inf)
        rows, found, weights = self._finder.holding(places)
        np.maximum.at(heights, rows, (self._heights[found] * weights).sum(axis=1))
        outside = np.flatnonzero(np.isinf(heights))
        found, weights = self._finder.nearest(places[outside])
        heights[outside] = (self._heights[found] * weights).sum(axis=1)
        return heights


class Envelope:
    """Built from a mesh's outer faces, which must turn anticlockwise seen from outside."""

    def __init__(self, points: FloatArray, faces: Rows) -> None:
        offsets, indices = faces
        middles = np.add.reduceat(points[indices], offsets[:-1]) / np.diff(offsets)[:, None]
        fans = [len(points) + owners(offsets), indices, indices[successors(offsets)]]
        points, triangles = np.concatenate([points, middles]), np.column_stack(fans)
        a, b, c = points[triangles.T]
        normals = np.cross(b - a, c - a)
        areas = np.abs(normals[:, 2])
        up = normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        roof, floor = up > min(_STEEPEST, up.max() / 2), -up > min(_STEEPEST, -up.min() / 2)
        self._top = _Roof(points, triangles[roof], areas[roof])
        self._depth = _Roof(points * [1, 1, -1], triangles[floor], areas[floor])
        self.mean_thickness = self._top.mean + self._depth.mean

    def flatten(self, points: FloatArray) -> FloatArray:
        """0 on the bottom and the mean thickness on the top; beyond them it grows as z does."""
        depth = self._depth(points)
        height, thickness = points[:, 2] + depth, np.maximum(self._top(points) + depth, 1e-300)
        within = np.clip(height, 0, thickness)
        return within / thickness * self.mean_thickness + (height - within)
