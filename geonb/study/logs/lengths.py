"""How much of a hole each sample stands for, and what it weighs for that."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray
from geonb.geostat.layout import STRIDES, sparse_spacing

_GAP = 3  # a step this many times its neighbours is a gap in the log, which nothing stands for
_ORIGINS = 32
_PROBES = 200_000


def lengths_along(depths: FloatArray) -> FloatArray:
    """Halfway to the samples either side, from depths along one hole. NaN for a lone sample."""
    known = ~np.isnan(depths)
    levels, level = np.unique(depths[known], return_inverse=True)
    lengths = np.full(len(depths), np.nan)
    if len(steps := np.diff(levels)):
        usual = median_filter(steps, 5, mode="mirror")
        steps = np.pad(np.where(steps > _GAP * usual, usual, steps), 1, mode="edge")
        lengths[known] = ((steps[1:] + steps[:-1]) / 2)[level]
    return lengths


def usual_steps(points: FloatArray, wells: IntArray) -> FloatArray:
    """For each sample, its well's usual distance between samples. NaN for fewer than three."""
    steps = np.full(len(points), np.nan)
    order = np.argsort(wells, kind="stable")
    counts = np.bincount(wells)
    for end, count in zip(np.cumsum(counts)[counts > 2], counts[counts > 2], strict=True):
        own = points[rows := order[end - count : end]]
        distances = KDTree(own).query(own[:: 1 + count // 200], k=2)[0][:, 1]
        if distances.any():
            steps[rows] = np.median(distances[distances > 0])
    return steps


def length_weights(places: FloatArray, lengths: FloatArray, stretch: FloatArray) -> FloatArray:
    """Declustering weights with a mean of 1, for samples that have ``lengths``.

    In each cell of the plan, the samples at one level share that level. So a well alone weighs by
    its length, twin wells by half each, and a horizontal well by the thickness that it crosses.
    ``stretch`` is the height in places of a unit of length. In 2-D a cell's samples share it by
    length.
    """
    plan = places[:, :2] - places[:, :2].min(axis=0)
    size = sparse_spacing(places[:: 1 + len(places) // _PROBES])[:2]
    share = _Levels(places[:, 2], lengths * stretch) if places.shape[1] == 3 else None
    total = np.zeros(len(places))
    for origin in range(_ORIGINS):
        column, row = np.floor(plan / size + (0.5 + origin * STRIDES[:2]) % 1).astype(np.int64).T
        cell = column * (row.max() + 1) + row
        if cell.max() > len(cell):
            cell = np.unique(cell, return_inverse=True)[1]
        weights = lengths * (share(cell) if share else 1 / np.bincount(cell, lengths)[cell])
        total += weights / weights.sum()
    return total * len(places) / _ORIGINS


class _Levels:
    """The mean over each sample's span of one over the number of spans there in its cell."""

    def __init__(self, levels: FloatArray, spans: FloatArray) -> None:
        levels = levels - levels.min()
        self.spans = np.maximum(spans, 1e-9 * max(levels.max(), spans.max()))
        self.ends = np.concatenate([levels - self.spans / 2, levels + self.spans / 2])
        self.upward = np.argsort(self.ends, kind="stable")

    def __call__(self, cell: IntArray) -> FloatArray:
        count = len(cell)
        cells = np.tile(cell.astype(np.min_scalar_type(cell.max())), 2)  # small types sort faster
        order = self.upward[np.argsort(cells[self.upward], kind="stable")]
        open_spans = np.cumsum(np.where(order < count, 1, -1))[:-1]
        shares = np.diff(self.ends[order]) * (open_spans > 0) / open_spans.clip(1)
        reached = np.zeros(2 * count)
        reached[order[1:]] = np.cumsum(shares)
        return np.asarray((reached[count:] - reached[:count]) / self.spans)
