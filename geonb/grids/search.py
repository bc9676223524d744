"""Finding the boxes, and the triangles, that hold a point."""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import cKDTree

from geonb.arrays import FloatArray, IntArray
from geonb.grids.ragged import offsets_of
from geonb.jit import kernel

_BRANCHES = 4


def tolerance(coordinates: FloatArray) -> float:
    """The distance within which a point counts as on a boundary: well above rounding error."""
    return 1e-13 * float(np.abs(coordinates[np.isfinite(coordinates)]).max(initial=0.0))


class BoxTree:
    """A bounding-volume hierarchy, which unlike bins does not mind strong refinement."""

    def __init__(self, low: FloatArray, high: FloatArray) -> None:
        self._order = cKDTree(low + high, leafsize=_BRANCHES).indices.astype(np.int64)
        lows, highs = [low[self._order]], [high[self._order]]
        while len(lows[-1]) > 1:
            groups = np.arange(0, len(lows[-1]), _BRANCHES)
            lows.append(np.minimum.reduceat(lows[-1], groups))
            highs.append(np.maximum.reduceat(highs[-1], groups))
        self._levels = offsets_of(np.array([len(level) for level in lows]))
        self._low, self._high = np.concatenate(lows), np.concatenate(highs)

    def pairs(self, points: FloatArray) -> tuple[IntArray, IntArray]:
        """Every (row of ``points``, box that holds it), in order of row."""
        rows, leaves = _descend(self._low, self._high, self._levels, np.ascontiguousarray(points))
        return rows, self._order[leaves]


@kernel
def _descend(
    low: FloatArray, high: FloatArray, levels: IntArray, points: FloatArray
) -> tuple[IntArray, IntArray]:
    rows, leaves = [], []
    stack = np.empty((_BRANCHES * len(levels), 2), np.int64)
    for row in range(len(points)):
        stack[0, 0], stack[0, 1] = len(levels) - 2, 0
        depth = min(1, len(low))
        while depth:
            depth -= 1
            level, node = stack[depth, 0], stack[depth, 1]
            box, inside = levels[level] + node, True
            for axis in range(points.shape[1]):
                inside &= (low[box, axis] <= points[row, axis]) & (
                    points[row, axis] <= high[box, axis]
                )
            if inside and level == 0:
                rows.append(row)
                leaves.append(node)
            elif inside:
                below = levels[level] - levels[level - 1]
                for child in range(_BRANCHES * node, min(_BRANCHES * (node + 1), below)):
                    stack[depth, 0], stack[depth, 1] = level - 1, child
                    depth += 1
    return np.array(rows), np.array(leaves)


def cross(first: FloatArray, second: FloatArray) -> FloatArray:
    """Twice the signed area, seen from above, of the triangles that two sides span."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


class TriangleFinder:
    """Barycentric coordinates among triangles in the plane, of either winding."""

    def __init__(self, vertices: FloatArray, triangles: IntArray) -> None:
        self._vertices, self._triangles = vertices, triangles
        self._slack = tolerance(vertices)
        corners = vertices[triangles]
        self._tree = BoxTree(corners.min(axis=1) - self._slack, corners.max(axis=1) + self._slack)

    def holding(self, points: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
        """Every (row of ``points``, triangle that holds it, its weights), in order of row."""
        rows, found = self._tree.pairs(points)
        weights = _weigh(self._vertices, self._triangles, points, rows, found, self._slack)
        inside = np.isfinite(weights[:, 0])
        return rows[inside], found[inside], weights[inside]

    def nearest(self, points: FloatArray) -> tuple[IntArray, FloatArray]:
        """One triangle and its weights for each point; outside, those of the nearest edge point."""
        rows, found, found_weights = self.holding(points)
        triangles, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        triangles[rows], weights[rows] = found, found_weights
        outside = np.flatnonzero(triangles < 0)
        if len(outside):
            sides, tree = self._rim
            probes = shapely.points(points[outside])
            closest = tree.nearest(probes)
            along = shapely.line_locate_point(tree.geometries[closest], probes, normalized=True)
            triangles[outside], corner = np.divmod(sides[closest], 3)
            weights[outside, corner], weights[outside, (corner + 1) % 3] = 1 - along, along
        return triangles, weights

    @cached_property
    def _rim(self) -> tuple[IntArray, shapely.STRtree]:
        ends = np.stack([self._triangles, np.roll(self._triangles, -1, axis=1)], -1).reshape(-1, 2)
        keys = ends.min(axis=1) * len(self._vertices) + ends.max(axis=1)
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        sides = first[counts == 1]
        return sides, shapely.STRtree(shapely.linestrings(self._vertices[ends[sides]]))


@kernel
def _weigh(
    vertices: FloatArray,
    triangles: IntArray,
    points: FloatArray,
    rows: IntArray,
    found: IntArray,
    slack: float,
) -> FloatArray:
    """Barycentric weights of each pair; NaN where the point is outside."""
    weights, margins = np.empty((len(rows), 3)), np.empty(3)
    for pair in range(len(rows)):
        x, y, total = points[rows[pair], 0], points[rows[pair], 1], 0.0
        for k in range(3):
            b, c = triangles[found[pair], (k + 1) % 3], triangles[found[pair], (k + 2) % 3]
            dx, dy = vertices[c, 0] - vertices[b, 0], vertices[c, 1] - vertices[b, 1]
            weights[pair, k] = dx * (y - vertices[b, 1]) - dy * (x - vertices[b, 0])
            margins[k] = slack * (abs(dx) + abs(dy))
            total += weights[pair, k]
        inside = total != 0
        for k in range(3):
            inside &= weights[pair, k] * np.sign(total) >= -margins[k]
        for k in range(3):
            weights[pair, k] = weights[pair, k] / total if inside else np.nan
    return weights
