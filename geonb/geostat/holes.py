"""Which samples lie along one hole, and which repeat the layers beside them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.geostat.layout import has_depth, sparse_spacing

_GAP = 3.0  # times the distance to a sample's nearest one: the hole ends there
_BESIDE = 0.05  # of the wells' spacing
_FEWEST_PLACES = 3
_SHORT_STRETCH = 0.15  # of all samples


def holes(points: FloatArray) -> IntArray:
    """A label for each point, shared by those above one another or strung along one path."""
    count = len(points)
    if count < 3 or not has_depth(points):
        return np.arange(count)
    _, first, column = np.unique(points[:, :2], axis=0, return_index=True, return_inverse=True)
    starts, ends = np.arange(count), first[column.ravel()]
    distances, near = KDTree(points).query(points, k=range(2, min(count, 7) + 1))
    units = (points[near[:, :2]] - points[:, None]) / distances[:, :2, None].clip(1e-300)
    if np.mean(np.abs((units[:, 0] * units[:, 1]).sum(axis=1)) > 0.95) > 0.5:
        step = np.minimum(distances[:, 0], _GAP * np.median(distances[:, 0]))
        rows, slots = np.nonzero(distances <= _GAP * step[:, None])
        starts, ends = np.append(starts, rows), np.append(ends, near[rows, slots])
    links = sparse.coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def repeats(points: FloatArray, labels: IntArray) -> BoolArray:
    """Short stretches that log again the levels of a longer hole close by, at one or two places.

    Their pairs would be all that is known of short lags in plan, and they come from where a well
    crossed a fault or was drilled again, which is no fair sample of the field.
    """
    found = np.full(len(points), False)
    sizes = np.bincount(labels)
    if len(sizes) < 2 or sizes.max() < 3 or not has_depth(points):
        return found
    spacing = sparse_spacing(points)
    boxed = (points - points.min(axis=0)) / (spacing * [_BESIDE, _BESIDE, 1])
    distances, near = KDTree(boxed).query(boxed, k=min(len(points), 12), distance_upper_bound=1.0)
    rank = np.argsort(np.argsort(sizes, kind="stable"))[labels]
    found = (np.isfinite(distances) & (np.append(rank, -1)[near] > rank[:, None])).any(axis=1)
    places, left = 0, points[found, :2]
    while len(left) and places < _FEWEST_PLACES:
        places, left = places + 1, left[np.hypot(*(left - left[0]).T) > spacing[0] / 4]
    return np.asarray(found & (places < _FEWEST_PLACES) & (found.mean() < _SHORT_STRETCH))
