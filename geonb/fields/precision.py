"""A sparse factor of the inverse covariance between many sites (Vecchia 1988)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from geonb.arrays import FloatArray, IntArray, in_space
from geonb.fields.conditioning import is_alike
from geonb.fields.patch_kernels import add_covariances
from geonb.fields.patches import spacings
from geonb.geostat.covariance import cholesky, cholesky_solve, pack
from geonb.geostat.models import Variogram
from geonb.jit import fast_kernel, in_slices

_NEIGHBOURS = 24


class Ancestry(NamedTuple):
    """Sites from coarse to fine. Each row of ``members`` has a site's forerunners, then itself."""

    metric: FloatArray
    members: IntArray

    @classmethod
    def of(cls, model: Variogram, points: FloatArray, like: "Ancestry | None" = None) -> "Ancestry":
        count, metric = len(points), model.metric(points.shape[1])
        if like and is_alike(metric, like.metric):
            return like
        reduced = in_space(points @ metric.T)
        shuffled = np.random.default_rng(0).permutation(count)
        order = shuffled[np.argsort(-spacings(reduced[shuffled]), kind="stable")]
        members = np.column_stack([_forerunners(reduced[order]), np.arange(count)])
        return cls(metric, np.where(members < 0, -1, order[members]))


def sparse_precision(
    model: Variogram, points: FloatArray, ancestry: Ancestry | None = None
) -> sparse.csc_array:
    """``U`` such that ``U @ values`` is white noise. It is exact for up to 25 distinct points.

    Each site is regressed on its nearest forerunners.
    """
    (count, dim), members = points.shape, (ancestry or Ancestry.of(model, points)).members
    weights, sites, packed = np.zeros(members.shape), in_space(points), pack(model, dim)

    def regress(start: int, stop: int) -> None:
        _regress(packed, model.nugget, sites, members[start:stop], weights[start:stop])

    in_slices(regress, count, grain=64)
    known = members >= 0
    rows = np.broadcast_to(members[:, -1:], members.shape)
    return sparse.csc_array((weights[known], (rows[known], members[known])), shape=(count, count))


def _forerunners(sites: FloatArray) -> IntArray:
    """Each site's nearest earlier sites, and -1 where there are too few."""
    found = np.full((len(sites), _NEIGHBOURS), -1)
    start = 0
    while start < len(sites):
        stop = min(len(sites), max(2 * _NEIGHBOURS, start + start // 2))
        tree, rows, wanted = cKDTree(sites[:stop]), np.arange(start, stop), 2 * _NEIGHBOURS
        while len(rows):
            near = tree.query(sites[rows], wanted)[1]
            earlier = near < rows[:, None]
            first = np.argsort(~earlier, axis=1, kind="stable")[:, :_NEIGHBOURS]
            found[rows] = np.take_along_axis(np.where(earlier, near, -1), first, axis=1)
            rows, wanted = rows[earlier.sum(axis=1) < np.minimum(rows, _NEIGHBOURS)], 2 * wanted
        start = stop
    return found


@fast_kernel
def _regress(
    packed: FloatArray, nugget: float, points: FloatArray, members: IntArray, weights: FloatArray
) -> None:
    size = members.shape[1]
    sites, matrix, last = np.empty((3, size)), np.empty((size, size)), np.empty(size)
    ones, slots = np.ones(size), np.empty(size, np.int64)
    for row in range(len(members)):
        count = 0
        for slot in range(size):
            if members[row, slot] >= 0:
                for axis in range(3):
                    sites[axis, count] = points[members[row, slot], axis]
                slots[count] = slot
                count += 1
        matrix.fill(0.0)
        add_covariances(packed, max(nugget, 1e-8), sites, ones[:count], matrix)
        cholesky(matrix, count)
        last.fill(0.0)
        last[count - 1] = matrix[count - 1, count - 1]
        cholesky_solve(matrix, count, last)
        for i in range(count):
            weights[row, slots[i]] = last[i]
