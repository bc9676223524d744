"""Weights that undo the preferential placing of samples."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay, KDTree, QhullError

from geonb.arrays import FloatArray, as_floats, as_points, as_values
from geonb.errors import InputError

_ORIGINS = 32
# Multiples of these fill the unit cube evenly: powers of the inverse root of x⁴ = x + 1.
_STRIDES = 1.2207440846057596 ** -np.arange(1.0, 4.0)
# The mean distance from a point of the plane to the nearest node of a unit square lattice.
_LATTICE_DISTANCE = 0.3826


def decluster(
    points: ArrayLike, values: ArrayLike | None = None, cell_size: ArrayLike | None = None
) -> FloatArray:
    """Cell-declustering weights with a mean of 1, averaged over 32 origins of the cells.

    ``cell_size`` is one number or one an axis. By default it is the spacing of the data where
    they are sparse, and in 3-D a cell is one sample high, so that a well counts by its length and
    its ends count no more than its middle. The size never depends on ``values``, since choosing
    it for the lowest mean biases that mean. They only mark missing data, which get no weight.
    """
    points = as_points(points)
    known = np.full(len(points), True)
    if values is not None:
        known = ~np.isnan(as_values(values, len(points)))
    if not known.any():
        raise InputError("There are no data to decluster. Check the missing values.")
    points = points[known] - points[known].min(axis=0)
    dim = points.shape[1]
    size = _sparse_spacing(points) if cell_size is None else as_floats(cell_size, "cell_size")
    if size.shape not in [(), (dim,)] or not (size > 0).all():
        raise InputError(f"cell_size must be one positive number or {dim}, not {cell_size}.")

    total = np.zeros(len(points))
    for origin in range(_ORIGINS):
        cells = np.floor(points / size + (0.5 + origin * _STRIDES[:dim]) % 1)
        order = np.lexsort(cells.T)
        cell = np.cumsum(np.diff(cells[order], axis=0, prepend=np.nan).any(axis=1)) - 1
        counts = np.bincount(cell)
        total[order] += 1 / (counts[cell] * len(counts))
    weights = np.zeros(len(known))
    weights[known] = total * len(points) / _ORIGINS
    return weights


def _sparse_spacing(points: FloatArray) -> FloatArray:
    sites = np.unique(points, axis=0)
    if points.shape[1] == 2 or not np.ptp(sites[:, 2]):
        return np.full(points.shape[1], _plan_spacing(sites[:, :2]))
    rises = np.abs(sites[KDTree(sites).query(sites, k=2)[1][:, 1], 2] - sites[:, 2])
    rises = rises[rises > 0] if rises.any() else np.diff(np.unique(sites[:, 2]))
    height = np.quantile(rises, 0.75)
    levels = np.quantile(sites[:, 2], np.linspace(0.2, 0.8, 5), method="nearest")
    slabs = [np.unique(sites[np.abs(sites[:, 2] - z) <= height / 2, :2], axis=0) for z in levels]
    slabs = [slab for slab in slabs if len(slab) > 2] or [np.unique(sites[:, :2], axis=0)]
    width = np.median([_plan_spacing(slab) for slab in slabs])
    return np.array([width, width, height])


def _plan_spacing(sites: FloatArray) -> float:
    """The spacing of the square lattice that covers the sites' hull as closely as they do."""
    try:
        triangles = Delaunay(sites)
    except QhullError:  # on one line, or fewer than three: the gap in which a place tends to lie
        gaps = np.diff(np.sort(np.linalg.norm(sites - sites[0], axis=1)))
        return float(gaps @ gaps / gaps.sum()) if gaps.any() else 1.0
    probes = np.arange(4096)[:, None] * _STRIDES[:2] % 1 * np.ptp(sites, axis=0) + sites.min(axis=0)
    probes = probes[triangles.find_simplex(probes) >= 0]
    if not len(probes):
        probes = sites[triangles.simplices].mean(axis=1)
    return float(KDTree(sites).query(probes)[0].mean() / _LATTICE_DISTANCE)
