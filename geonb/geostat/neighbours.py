"""A target's nearest data, taken from several wells."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray

_WELLS = 4  # that share a neighbourhood, if there are so many
_LINKS = 4  # a sample lies along a well if so many of its nearest are in line with it
_STRAIGHT = 0.95  # the cosine up to which they are


class Neighbours:
    """About the ``count`` nearest of some ``points``, of which no well gives more than its share.

    A log's samples are so close that the nearest would all be one well's, and the estimate would
    jump midway between two wells. ``reduced`` are the points where near means correlated.
    """

    def __init__(self, points: FloatArray, reduced: FloatArray, count: int) -> None:
        self.count, self.tree, self.well = count, KDTree(reduced), wells_of(points)
        sizes = np.bincount(self.well)
        self.share = -(-count // min(len(sizes), _WELLS))
        self.crowded = sizes.max() > max(self.share, _LINKS)
        if not self.crowded:
            return
        # Adjacent samples of a log say the same, so a well's share thins out along it. Odd gaps
        # take turns between above and below.
        longest = np.median(sizes[self.well]) / self.share
        gaps = np.geomspace(1, max(1, 2 * longest), self.share) // 2 * 2 + 1
        self.ranks = gaps.cumsum().astype(np.int64).tolist()
        # With wells far apart along one more axis, a search stays within one well.
        self.apart = 1e3 * (1 + np.linalg.norm(np.ptp(reduced, axis=0)))
        self.by_well = KDTree(np.column_stack([reduced, self.apart * self.well]))
        # Wells are found by a sample for each stretch that is as long as their spacing.
        heads = reduced[np.unique(self.well, return_index=True)[1]]
        spacing = np.median(KDTree(heads).query(heads, [2])[0]) or 1.0
        stretches = np.column_stack([self.well, np.floor(reduced / spacing)])
        self.marks = np.unique(stretches, axis=0, return_index=True)[1]
        self.sparse = KDTree(reduced[self.marks])

    def __call__(self, targets: FloatArray, radius: float) -> IntArray:
        """A rising row for each target, where the number of points means nobody."""
        gaps, near = self.tree.query(targets, range(1, self.count + 1), distance_upper_bound=radius)
        if self.crowded:
            near = self._shared(targets, radius, gaps, near)
        return np.sort(near, axis=1)

    def _shared(
        self, targets: FloatArray, radius: float, gaps: FloatArray, near: IntArray
    ) -> IntArray:
        nobody, rows = len(self.well), np.arange(len(targets))[:, None]
        marks = self.sparse.query(targets, range(1, min(8 * _WELLS, len(self.marks)) + 1))[1]
        wells = np.sort(self.well[self.marks[marks]], axis=1)
        row, column = np.nonzero(np.diff(wells, axis=1, prepend=-1))
        probes = np.column_stack([targets[row], self.apart * wells[row, column]])
        far, found = self.by_well.query(
            probes, self.ranks, distance_upper_bound=min(radius, self.apart / 2)
        )
        slot = np.arange(len(row)) - np.searchsorted(row, row)
        distances = np.full((len(targets), slot.max() + 1, self.share), np.inf)
        chosen = np.full(distances.shape, nobody)
        distances[row, slot], chosen[row, slot] = far, found
        # The plain nearest fill what the wells' shares leave empty.
        distances = np.hstack([distances.reshape(len(rows), -1), gaps + self.apart])
        chosen = np.hstack([chosen.reshape(len(rows), -1), near])
        order = np.argsort(chosen, axis=1, kind="stable")
        distances, chosen = distances[rows, order], chosen[rows, order]
        again = np.diff(chosen, axis=1, prepend=-1) == 0
        distances[again], chosen[again] = np.inf, nobody
        return np.asarray(
            chosen[rows, np.argsort(distances, axis=1, kind="stable")[:, : self.count]]
        )


def wells_of(points: FloatArray) -> IntArray:
    """A number for each string of distinct points, or lone point: wells, told without names."""
    count = len(points)
    if count <= _LINKS:
        return np.arange(count)
    near = KDTree(points).query(points, range(2, _LINKS + 2))[1]
    ways = points[near] - points[:, None]
    ways /= np.linalg.norm(ways, axis=2, keepdims=True)
    lined = (np.abs(np.einsum("nkd,nd->nk", ways, ways[:, 0])) > _STRAIGHT).all(axis=1)
    starts, ends = np.flatnonzero(lined).repeat(_LINKS), near[lined].ravel()
    if points.shape[1] == 3:  # a vertical well is one, whatever gaps it has
        _, first, column = np.unique(points[:, :2], axis=0, return_index=True, return_inverse=True)
        starts, ends = np.append(starts, np.arange(count)), np.append(ends, first[column.ravel()])
    links = sparse.coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)
