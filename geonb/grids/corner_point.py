"""The geometry of a corner-point grid: columns of cells that slide along straight pillars."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.errors import InputError
from geonb.grids.boxes import extruded_boxes
from geonb.grids.pillar_kernels import bracket, flatten, place_between_pillars, stand_in_columns
from geonb.grids.search import BoxTree, cross, tolerance
from geonb.grids.sobol import mapped_points
from geonb.grids.tessellation import Tessellation

RING = [0, 1, 3, 2]  # a cell's four pillars, going round
_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class CornerPoint:
    """Cell ``(k * ny + j) * nx + i`` stands between the pillars ``j, j + 1`` and ``i, i + 1``.

    ``pillars`` is ``(ny + 1, nx + 1, 2, 3)``: two points at different z on each. ``heights`` is
    ``(n_cells, 2, 4)``: z of the bottom and the top on the pillars (i, j), (i + 1, j), (i, j + 1)
    and (i + 1, j + 1). k runs downward if ``top_first``. Cells not ``used`` may lie anywhere.
    """

    pillars: FloatArray
    heights: FloatArray
    used: BoolArray
    top_first: bool = True

    def __post_init__(self) -> None:
        # The kernels check no index, and a stored grid may be damaged.
        fits = self.pillars.shape[2:] == (2, 3) and min(self.pillars.shape) > 1
        fits = fits and self.used.ndim == 1 and self.heights.shape == (len(self.used), 2, 4)
        if not fits or not len(self.used) or len(self.used) % (self.shape[0] * self.shape[1]):
            raise InputError("The pillars and the corners are not those of one corner-point grid.")

    @property
    def dim(self) -> int:
        return 3

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of cells along i, j and k."""
        ny, nx = (count - 1 for count in self.pillars.shape[:2])
        return nx, ny, len(self.used) // (nx * ny)

    @cached_property
    def ranks(self) -> IntArray:
        """The place of each layer, counted from the base."""
        return np.arange(self.shape[2])[:: -1 if self.top_first else 1].copy()

    @cached_property
    def layer(self) -> IntArray:
        return np.repeat(self.ranks, len(self._rods))

    @cached_property
    def _rods(self) -> FloatArray:
        start, run = self.pillars[:, :, 0], self.pillars[:, :, 1] - self.pillars[:, :, 0]
        slopes = run[..., :2] / run[..., 2:]
        lines = np.concatenate([start[..., :2] - slopes * start[..., 2:], slopes], axis=-1)
        around = [lines[:-1, :-1], lines[:-1, 1:], lines[1:, :-1], lines[1:, 1:]]
        return np.ascontiguousarray(np.stack(around, axis=-1).reshape(-1, 4, 4))

    def on_pillars(self, cells: IntArray, z: FloatArray) -> FloatArray:
        """``(n, 4, 2)`` x and y of each cell's pillars, at ``(n, 4)`` or ``(n, 1)`` elevations."""
        rods = self._rods[cells % len(self._rods)]
        return (rods[:, :2] + rods[:, 2:] * z[:, None]).transpose(0, 2, 1)

    def corners(self, cells: IntArray) -> FloatArray:
        """``(n, 8, 3)``: the bottom's four, then the top's."""
        z = self.heights[cells]
        plan = np.concatenate([self.on_pillars(cells, z[:, side]) for side in (0, 1)], axis=1)
        return np.concatenate([plan, z.reshape(-1, 8, 1)], axis=2)

    def outlines(self, cells: IntArray) -> FloatArray:
        """``(n, 4, 2)`` corners in plan, halfway between each cell's bottom and top."""
        return self.on_pillars(cells, (self.heights[cells, 0] + self.heights[cells, 1]) / 2)

    def layer_plan(self, rank: int) -> Tessellation:
        """The outlines of a layer's cells. Those not in use shrink to a point."""
        cells = np.flatnonzero(self.layer == rank)
        rings = self.outlines(cells)[:, RING[:: self.handedness]]
        rings[~(self.used & self._solid)[cells]] = self.centers[self.used & self._solid][0, :2]
        corners = np.arange(4 * len(cells) + 1)
        return Tessellation(rings.reshape(-1, 2), corners[::4].copy(), corners[:-1])

    def _chunks(self) -> list[IntArray]:
        return np.array_split(np.arange(len(self.used)), 1 + len(self.used) // _CHUNK)

    @cached_property
    def _areas(self) -> FloatArray:
        """In plan; positive where j lies to the left of i."""
        outlines = map(self.outlines, self._chunks())
        return np.concatenate([cross(o[:, 3] - o[:, 0], o[:, 2] - o[:, 1]) / 2 for o in outlines])

    @cached_property
    def handedness(self) -> int:
        """1 if (i, j, up) is right-handed in most cells, and otherwise -1."""
        return 1 if np.sign(self._areas[self.used]).sum() >= 0 else -1

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        parts = [_integrate(self.corners(cells)) for cells in self._chunks()]
        volumes, centers = map(np.concatenate, zip(*parts, strict=True))
        return np.where(self._areas != 0, self.handedness * volumes + 0.0, 0.0), centers

    @property
    def volumes(self) -> FloatArray:
        return self._moments[0]

    @property
    def centers(self) -> FloatArray:
        return self._moments[1]

    @cached_property
    def _solid(self) -> BoolArray:
        return np.asarray(np.isfinite(self.volumes) & (self.volumes > 0))

    @cached_property
    def _trusted(self) -> BoolArray:
        """The used cells, and others in their columns and their range of z, such as a shale."""
        live, z = self.used & self._solid, self.heights.reshape(-1, 8)
        low, high = z.min(axis=1), z.max(axis=1)
        between = self._solid & (low >= low[live].min()) & (high <= high[live].max())
        footprint = live.reshape(self.shape[2], -1).any(axis=0)
        return np.asarray(between.reshape(self.shape[2], -1) & footprint)

    @cached_property
    def levels(self) -> FloatArray:
        """The stratigraphic coordinate between the layers, from the base upward."""
        trusted = self._trusted
        volumes = self.volumes.reshape(trusted.shape).sum(axis=1, where=trusted)
        areas = np.abs(self._areas).reshape(trusted.shape).sum(axis=0, where=trusted)
        area = (areas / np.maximum(trusted.sum(axis=0), 1)).sum()
        return np.concatenate([[0.0], np.cumsum(volumes[self.ranks] / area)])

    @property
    def mean_thickness(self) -> float:
        return float(self.levels[-1])

    @cached_property
    def reach(self) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest (x, y, z) of each cell."""
        corners = (self.corners(cells).transpose(1, 0, 2).copy() for cells in self._chunks())
        low, high = zip(*((each.min(axis=0), each.max(axis=0)) for each in corners), strict=True)
        return np.concatenate(low), np.concatenate(high)

    def bounds(self, active: BoolArray) -> FloatArray:
        low, high = self.reach
        return np.array([low[active].min(axis=0), high[active].max(axis=0)])

    def boxes(self, azimuth: float, dip: float, stratigraphic: bool) -> FloatArray:
        axes, areas = principal_axes(azimuth, dim=2), np.where(self._solid, abs(self._areas), 0.0)
        turned = ((self.outlines(cells) @ axes.T).swapaxes(0, 1).copy() for cells in self._chunks())
        extents = [np.ptp(corners, axis=0) for corners in turned]
        if stratigraphic:
            thickness = np.diff(self.levels)[self.layer]
        else:
            thickness = np.divide(self.volumes, areas, out=np.zeros(len(areas)), where=self._solid)
        return extruded_boxes(np.concatenate(extents), areas, thickness, dip)

    def sample(self, cells: IntArray, offsets: IntArray, stratigraphic: bool) -> FloatArray:
        spans = np.empty((0, 2))
        if stratigraphic:
            spans = np.column_stack([self.levels[:-1], np.diff(self.levels)])[self.ranks]
        place = partial(place_between_pillars, self._rods, self.heights, spans)
        return mapped_points(cells, offsets, 3, place)

    @cached_property
    def _finder(self) -> "_Columns":
        return _Columns(self, self._solid.reshape(self.shape[2], -1))

    @cached_property
    def _trusted_finder(self) -> "_Columns":
        return _Columns(self, self._trusted)

    def stratigraphic(self, points: FloatArray) -> FloatArray:
        finder, flat = self._trusted_finder, np.empty(len(points))
        for start in range(0, len(points), 16 * _CHUNK):
            part = points[start : start + 16 * _CHUNK]
            rows, columns, places = finder.nearest(part)
            stack = self.heights, finder.counted, self.ranks, self.levels
            found, beyond = flatten(*stack, columns, places, part[rows, 2])
            # Under a sloping fault a point may be above one column and inside the next.
            order = np.lexsort([beyond, rows])
            first = order[np.searchsorted(rows[order], np.arange(len(part)))]
            flat[start : start + len(part)] = found[first]
        return flat

    def holders(self, points: FloatArray, active: BoolArray) -> tuple[IntArray, IntArray]:
        finder = self._finder
        rows, columns, places = finder.holding(points)
        z = points[rows, 2]
        pairs, cells = bracket(self.heights, finder.counted, columns, places, z, finder.slack)
        return rows[pairs], cells


class _Columns:
    """Finds the columns that have ``counted`` cells. Beyond those a column goes on vertically."""

    def __init__(self, geometry: CornerPoint, counted: BoolArray) -> None:
        self.counted, self._rods = counted, geometry._rods
        self._kept = np.flatnonzero(counted.any(axis=0))
        low, high = (ends[:, 2].reshape(counted.shape) for ends in geometry.reach)
        self._low = low.min(axis=0, where=counted, initial=np.inf)
        self._high = high.max(axis=0, where=counted, initial=-np.inf)
        ends = [
            geometry.on_pillars(self._kept, z[self._kept, None]) for z in (self._low, self._high)
        ]
        plan = np.concatenate(ends, axis=1)
        self.slack = tolerance(geometry.bounds(geometry.used & geometry._solid))
        self._tree = BoxTree(plan.min(axis=1) - self.slack, plan.max(axis=1) + self.slack)
        self._middles = KDTree(plan.mean(axis=1))

    def _stand(self, points: FloatArray, columns: IntArray) -> FloatArray:
        z = points[:, 2].clip(self._low[columns], self._high[columns])
        return stand_in_columns(self._rods, columns, np.column_stack([points[:, :2], z]))

    def holding(self, points: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
        """Every (row of ``points``, column that it stands in, its place there)."""
        rows, found = self._tree.pairs(points[:, :2])
        places = self._stand(points[rows], self._kept[found])
        inside = places[:, 2] <= self.slack
        return rows[inside], self._kept[found[inside]], places[inside]

    def nearest(self, points: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
        """As `holding`, with the nearest column for each point that stands in none."""
        rows, columns, places = self.holding(points)
        lost = np.flatnonzero(np.bincount(rows, minlength=len(points)) == 0)
        count = min(6, len(self._kept))
        near = self._kept[self._middles.query(points[lost, :2], count)[1].ravel()]
        tried = self._stand(np.repeat(points[lost], count, axis=0), near)
        best = tried[:, 2].reshape(-1, count).argmin(axis=1) + count * np.arange(len(lost))
        return (
            np.append(rows, lost),
            np.append(columns, near[best]),
            np.vstack([places, tried[best]]),
        )


def _integrate(corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Signed volumes and centroids of trilinear cells: two Gauss points an axis are exact."""
    values = 0.5 + np.array([[1, -1], [-1, 1]]) / np.sqrt(12)
    slopes = np.array([[-1.0, 1.0], [-1.0, 1.0]])
    rules = [[slopes if axis == along else values for axis in (2, 1, 0)] for along in range(4)]
    *gradients, weights = (np.kron(np.kron(w, v), u) for w, v, u in rules)
    nodes = corners.T.copy()
    middles = nodes.mean(axis=1)
    nodes -= middles[:, None]
    a, b, c = (gradient @ nodes for gradient in gradients)
    parts = sum(a[k] * (b[k - 2] * c[k - 1] - b[k - 1] * c[k - 2]) for k in range(3)) / 8
    volumes, size = np.sum(parts, axis=0), np.abs(nodes).max(axis=(0, 1))
    volumes[np.abs(volumes) <= 1e-14 * (np.abs(middles).max(axis=0) + size) * size**2] = 0.0
    moments = (weights @ nodes * parts).sum(axis=1)
    return volumes, (middles + moments / np.where(volumes == 0, np.inf, volumes)).T.copy()


def hang_cells(pillars: FloatArray, heights: FloatArray, used: BoolArray) -> CornerPoint:
    """The grid whose ``heights`` give each cell's side of lower k first, be it top or bottom.

    A pillar whose two points are level is taken as vertical, through the first.
    """
    pillars = pillars.astype(np.float64, order="C")
    level = np.abs(pillars[:, :, 1, 2] - pillars[:, :, 0, 2]) <= 1e-9 * (
        1 + abs(pillars[:, :, 0, 2])
    )
    drop = 1 + np.abs(pillars[level, 0, 2:])
    pillars[level, 1] = pillars[level, 0] - drop * [0, 0, 1]
    top_first = bool(np.sign((heights[:, 0] - heights[:, 1]).sum(axis=1))[used].sum() >= 0)
    upward = np.ascontiguousarray(heights[:, :: -1 if top_first else 1], dtype=np.float64)
    return CornerPoint(pillars, upward, used, top_first)
