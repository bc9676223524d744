"""How data lie in space: the spacings from which lags and declustering cells are chosen."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from geonb.arrays import FloatArray

# Multiples of these fill the unit cube evenly: powers of the inverse root of x⁴ = x + 1.
STRIDES = 1.2207440846057596 ** -np.arange(1.0, 4.0)
# The mean distance from a point of the plane to the nearest node of a unit square lattice.
_LATTICE_DISTANCE = 0.3826
_PROBES = 5000
_STEEPEST_WELL = 70.0
_SCATTER_CONE = 22.5


def has_depth(points: FloatArray) -> bool:
    """Whether the points are 3-D and at more than one level."""
    return points.shape[1] == 3 and bool(np.ptp(points[:, 2]))


def vertical_sampling(points: FloatArray) -> tuple[float, float]:
    """The usual vertical step between samples, and the inclination that holds most wells.

    Data that do not lie along wells get a cone of 22.5 degrees.
    """
    sites = np.unique(points, axis=0)
    probes = sites[:: -(-len(sites) // _PROBES)]
    near = KDTree(sites).query(probes, k=[2, min(3, len(sites))])[1]
    offsets = sites[near] - probes[:, None]
    units = offsets / np.linalg.norm(offsets, axis=2, keepdims=True)
    in_line = np.abs((units[:, 0] * units[:, 1]).sum(axis=1)) > 0.95
    inclinations = np.degrees(np.arccos(np.abs(units[:, 0, 2]).clip(max=1)))
    steep = inclinations < _STEEPEST_WELL
    if not steep.any():
        return float(np.median(np.diff(np.unique(sites[:, 2])))), _SCATTER_CONE
    step = float(np.median(np.abs(offsets[steep, 0, 2])))
    if in_line[steep].mean() < 0.5:
        return step, _SCATTER_CONE
    return step, float(np.quantile(inclinations[steep & in_line], 0.9) + 2)


def sparse_spacing(points: FloatArray) -> FloatArray:
    """The spacing along each axis where data are sparse. Clusters hardly change it."""
    if not has_depth(points):
        return np.full(points.shape[1], _plan_spacing(np.unique(points[:, :2], axis=0)))
    height, _ = vertical_sampling(points)
    plan, z = points[:, :2], points[:, 2]
    levels = np.quantile(z, np.linspace(0.2, 0.8, 5), method="nearest")
    slabs = [np.unique(plan[np.abs(z - level) <= height / 2], axis=0) for level in levels]
    slabs = [slab for slab in slabs if len(slab) > 1] or [np.unique(plan, axis=0)]
    width = np.median([_plan_spacing(slab) for slab in slabs])
    return np.array([width, width, height])


def _plan_spacing(sites: FloatArray) -> float:
    """The spacing of the square lattice that covers the sites' hull as closely as they do."""
    try:
        hull = ConvexHull(sites)
    except QhullError:  # on one line, or fewer than three: the gap in which a place tends to lie
        gaps = np.diff(np.sort(np.linalg.norm(sites - sites[0], axis=1)))
        return float(gaps @ gaps / gaps.sum()) if gaps.any() else 1.0
    # Even points in the hull, by area within its fan of triangles about the first corner.
    corner, *others = sites[hull.vertices]
    spokes = np.array(others) - corner
    areas = np.cumsum(spokes[:-1, 0] * spokes[1:, 1] - spokes[:-1, 1] * spokes[1:, 0])
    which, outward, around = ((np.arange(_PROBES)[:, None] + 0.5) * STRIDES % 1).T[..., None]
    triangle = np.searchsorted(areas, which.ravel() * areas[-1])
    rim = spokes[triangle] * around + spokes[triangle + 1] * (1 - around)
    distances, _ = KDTree(sites - corner).query(np.sqrt(outward) * rim)
    return float(distances.mean() / _LATTICE_DISTANCE)
