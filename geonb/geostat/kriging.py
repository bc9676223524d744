"""Simple and ordinary kriging, from all data or from each target's neighbours."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray, as_floats, as_points, in_space
from geonb.errors import InputError, warn
from geonb.geostat.covariance import cholesky, cholesky_solve, covariance_row, pack
from geonb.geostat.models import Variogram
from geonb.geostat.neighbours import Neighbours
from geonb.geostat.samples import clean_samples
from geonb.jit import fast_kernel, in_slices, kernel

MOST_GLOBAL_DATA = 10_000
MOST_NEIGHBORS = 1_000
# Shares of the sill added to the diagonal, in turn, until a smooth model's matrix is definite.
_JITTERS = (1e-10, 1e-8, 1e-6, 1e-4)
_CHUNK_ENTRIES = 2**21


def krige(
    model: Variogram,
    points: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    mean: float | None = None,
    neighbors: int | None = None,
    radius: float | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The estimate and its variance at each target: ordinary kriging, or simple with a ``mean``.

    All data take part, unless ``neighbors`` limits them to the nearest few or ``radius`` to those
    within it. Both follow the model's anisotropy, with ``radius`` along its longest axis. Where
    samples lie along wells, one well gives a quarter of the ``neighbors`` at most, if others can
    fill the rest. With no datum in reach simple kriging gives the mean, and ordinary kriging NaN.
    A target on a datum gets that datum, also with a nugget. Repeats at one place are averaged.
    Estimates far outside the data, as a smooth model gives, come with a warning.

    Parameters
    ----------
    model
        The variogram of the values, with ranges in the points' unit.
    points : (n, dim)
        Where the samples lie.
    values : (n,)
        The samples. NaN is left out.
    targets : (m, dim)
        Where to estimate.
    mean
        The known mean, in the values' unit.
    neighbors
        The most data for one target.
    radius
        In the points' unit.

    Returns
    -------
    (m,), (m,)
        The estimate in the values' unit, and its variance in that of the model's sill.

    Examples
    --------
    >>> from geonb.geostat import Spherical
    >>> model = Variogram(Spherical(sill=1, ranges=10))
    >>> krige(model, [[0, 0], [4, 0]], [1, 3], [[2, 0], [4, 0]])[0].round(6).tolist()
    [2.0, 3.0]
    """
    points, values = clean_samples(points, values)
    targets = as_points(targets, "targets", points.shape[1])
    if not len(points):
        raise InputError("There are no data to krige from. Check the missing values.")
    if mean is not None and not (np.ndim(mean) == 0 and np.isfinite(as_floats(mean, "mean"))):
        raise InputError(f"mean must be one finite number, or None to estimate it, not {mean!r}.")
    if neighbors is not None and not (neighbors >= 1 and float(neighbors).is_integer()):
        raise InputError(f"neighbors must be a whole number, 1 or more, not {neighbors!r}.")
    if radius is not None and not radius > 0:
        raise InputError(f"radius must be positive, not {radius!r}.")

    level = values.mean() if mean is None else float(mean)
    if radius is None and (neighbors is None or neighbors >= len(points)):
        estimate, variance = _global(model, points, values - level, targets, mean is None)
    else:
        estimate, variance = _local(
            model, points, values - level, targets, mean is None, neighbors, radius or math.inf
        )
    estimate += level
    # The systems leave out the nugget at lag zero, and carry a jitter.
    _, datum = KDTree(points).query(targets, distance_upper_bound=1e-100)
    on_datum = datum < len(points)
    estimate[on_datum], variance[on_datum] = values[datum[on_datum]], 0
    if lost := np.isnan(estimate).sum():
        warn(
            f"{lost:,} of {len(targets):,} targets have no sample within the radius of {radius}, "
            "and get no value (NaN). Raise `radius` to reach them."
        )
    _warn_of_swings(model, points, values, level, estimate)
    return estimate, np.maximum(variance, 0)


def _warn_of_swings(
    model: Variogram, points: FloatArray, values: FloatArray, level: float, estimate: FloatArray
) -> None:
    low, high = min(values.min(), level), max(values.max(), level)
    margin = max(2 * math.sqrt(model.sill), (high - low) / 2)
    if len(points) < 2 or not ((estimate < low - margin) | (estimate > high + margin)).any():
        return
    reduced = (points - points[0]) @ model.metric(points.shape[1]).T
    twin = KDTree(reduced).query(reduced, [2])[1][:, 0]
    steep = (values - values[twin]) ** 2 / np.maximum(model(points - points[twin]), 1e-300)
    one = steep.argmax()
    warn(
        f"The estimates swing from {np.nanmin(estimate):.3g} to {np.nanmax(estimate):.3g}, far "
        f"outside the data's {values.min():.3g} to {values.max():.3g}. The data are rougher than "
        f"this smooth variogram allows: {values[one]:.3g} at {points[one].tolist()} is close to "
        f"{values[twin[one]]:.3g} at {points[twin[one]].tolist()}. Add a nugget or a rougher "
        "structure to the model."
    )


def _global(
    model: Variogram, points: FloatArray, residuals: FloatArray, targets: FloatArray, ordinary: bool
) -> tuple[FloatArray, FloatArray]:
    if len(points) > MOST_GLOBAL_DATA:
        raise InputError(
            f"Kriging from all {len(points):,} data at once needs a matrix of "
            f"{8e-9 * len(points) ** 2:.1f} GB, and the limit is {MOST_GLOBAL_DATA:,} data. "
            "Pass neighbors=32, or another number."
        )
    factor = _factor(model, points)

    def whiten(columns: FloatArray) -> FloatArray:
        return np.asarray(linalg.solve_triangular(factor, columns, lower=True, check_finite=False))

    data, ones = whiten(residuals), whiten(np.ones(len(points)))
    estimate, variance = np.empty(len(targets)), np.empty(len(targets))
    chunk = _CHUNK_ENTRIES // len(points)
    for start in range(0, len(targets), chunk):
        part = slice(start, start + chunk)
        links = whiten(_covariances(model, targets[part], points).T)
        estimate[part] = data @ links
        variance[part] = model.sill - np.einsum("ij,ij->j", links, links)
        if ordinary:
            shortfall = 1 - ones @ links
            estimate[part] += shortfall * (ones @ data) / (ones @ ones)
            variance[part] += shortfall**2 / (ones @ ones)
    return estimate, variance


def _factor(model: Variogram, points: FloatArray) -> FloatArray:
    for jitter in _JITTERS:
        matrix = _covariances(model, points, points)
        np.fill_diagonal(matrix, model.sill * (1 + jitter))
        factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(factor)
    raise InputError("The kriging matrix is singular. Give the variogram a small nugget.")


def _covariances(model: Variogram, targets: FloatArray, points: FloatArray) -> FloatArray:
    packed, sites = pack(model, points.shape[1]), np.ascontiguousarray(in_space(points).T)
    rows, matrix = in_space(targets), np.empty((len(targets), len(points)))
    in_slices(
        lambda start, stop: _fill(packed, sites, rows[start:stop], matrix[start:stop]),
        len(targets),
        grain=1 + 100_000 // len(points),
    )
    return matrix


@kernel
def _fill(packed: FloatArray, sites: FloatArray, targets: FloatArray, out: FloatArray) -> None:
    for i in range(len(targets)):
        x, y, z = targets[i, 0], targets[i, 1], targets[i, 2]
        covariance_row(packed, sites, sites.shape[1], x, y, z, out[i])


def _local(
    model: Variogram,
    points: FloatArray,
    residuals: FloatArray,
    targets: FloatArray,
    ordinary: bool,
    neighbors: int | None,
    radius: float,
) -> tuple[FloatArray, FloatArray]:
    metric = model.metric(points.shape[1])
    metric = metric.T / np.linalg.norm(metric, -2)
    reduced, probes = (points - points[0]) @ metric, (targets - points[0]) @ metric
    radius *= 1 + 1e-9  # a datum on the boundary is inside
    if neighbors is None:
        within = KDTree(reduced).query_ball_point(probes, radius, return_length=True)
        neighbors = within.max(initial=1)
    count = min(int(neighbors), len(points))
    if count > MOST_NEIGHBORS:
        raise InputError(
            f"A neighbourhood holds {count:,} data, but the limit is {MOST_NEIGHBORS:,}. "
            "Pass neighbors=32, or another number below the limit."
        )
    packed, sites, rows = pack(model, points.shape[1]), in_space(points), in_space(targets)
    search, out = Neighbours(points, reduced, count), np.empty((len(targets), 2))

    def work(start: int, stop: int) -> None:
        chunk = _CHUNK_ENTRIES // 8 // count
        for first in range(start, stop, chunk):
            part = slice(first, min(first + chunk, stop))
            near = search(probes[part], radius)
            _solve(packed, model.sill, sites, residuals, rows[part], near, ordinary, out[part])

    in_slices(work, len(targets), grain=64)
    return out[:, 0].copy(), out[:, 1].copy()


@fast_kernel
def _factor_local(
    packed: FloatArray, sill: float, sites: FloatArray, count: int, matrix: FloatArray
) -> None:
    for jitter in _JITTERS:
        for i in range(count):
            covariance_row(packed, sites, i, sites[0, i], sites[1, i], sites[2, i], matrix[i])
            matrix[i, i] = sill * (1 + jitter)
        if cholesky(matrix, count):
            return


@fast_kernel
def _solve(
    packed: FloatArray, sill: float, points: FloatArray, residuals: FloatArray, targets: FloatArray,
    near: IntArray, ordinary: bool, out: FloatArray,
) -> None:  # fmt: skip
    """Krige each target from its sorted row of ``near``, where ``len(points)`` means nobody."""
    most = near.shape[1]
    sites, matrix = np.empty((3, most)), np.empty((most, most))
    links, weights, of_mean = np.empty(most), np.empty(most), np.empty(most)
    for t in range(len(targets)):
        count, changed = 0, t == 0
        for i in range(most):
            count += near[t, i] < len(points)
            changed |= near[t, i] != near[t - 1, i]
        if changed:  # on a fine grid, runs of targets share their neighbours and so their matrix
            for i in range(count):
                of_mean[i] = 1.0
                for axis in range(3):
                    sites[axis, i] = points[near[t, i], axis]
            _factor_local(packed, sill, sites, count, matrix)
            cholesky_solve(matrix, count, of_mean)
        covariance_row(packed, sites, count, targets[t, 0], targets[t, 1], targets[t, 2], links)
        for i in range(count):
            weights[i] = links[i]
        cholesky_solve(matrix, count, weights)
        estimate, variance, shortfall, precision, level = 0.0, sill, 1.0, 0.0, 0.0
        for i in range(count):
            estimate += weights[i] * residuals[near[t, i]]
            variance -= weights[i] * links[i]
            shortfall -= weights[i]
            precision += of_mean[i]
            level += of_mean[i] * residuals[near[t, i]]
        if ordinary:
            estimate += shortfall * level / precision if count else np.nan
            variance += shortfall**2 / precision if count else np.nan
        out[t, 0], out[t, 1] = estimate, variance
