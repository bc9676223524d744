"""A first model of a training image, from how often its facies meet at each lag."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, special
from scipy.stats import qmc

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, check_count
from geonb.facies.contacts import infer_rule
from geonb.facies.images.maps import FaciesMap, as_image
from geonb.facies.rule import TruncationRule
from geonb.fields.moving_average import MovingAverage
from geonb.fields.streams import Seed

_SMALLEST = 12  # cells along each side
_SPREADS = np.array([0, 0.05, 0.12, 0.22, 0.35, 0.5, 0.65, 0.8, 0.9, 1])  # of √(1 - correlation)
_DRAWS = 2**13
_TORUS = 4  # the side of the lattice on which covariances are computed, in longest lags


def pair_counts(image: FloatArray, codes: Sequence[int], lags: IntArray) -> FloatArray:
    """``(lags, facies, facies)``: how many pairs of cells, each ``(x, y)`` lag apart, have them.

    Each pair counts both ways, since Gaussian fields cannot tell a lag from its opposite.
    """
    count = len(codes) + 1  # the last stands for unknown
    indices = np.where(np.isnan(image), count - 1, np.searchsorted(codes, image))
    tables = np.empty((len(lags), count, count))
    for table, lag in zip(tables, lags, strict=True):
        tails, heads = (
            indices[tuple(slice(max(0, step), min(0, step) or None) for step in way)]
            for way in (-lag, lag)
        )
        table.flat[:] = np.bincount((tails * count + heads).ravel(), minlength=count**2)
    return np.asarray((tables + tables.transpose(0, 2, 1))[:, :-1, :-1])


def continuity(image: ArrayLike, axis: int, reach: int) -> FloatArray:
    """How far facies carry in a map: the share of pairs of cells that have the same one.

    Parameters
    ----------
    image : (nx, ny)
        Facies codes, NaN where unknown.
    axis
        0 for pairs along x, 1 along y.
    reach
        The longest distance, in cells.

    Returns
    -------
    (reach + 1,)
        The share at each distance from 0.

    Examples
    --------
    >>> continuity([[1, 1], [1, 1], [2, 2]], axis=0, reach=2).tolist()
    [1.0, 0.5, 0.0]
    """
    array, codes = as_image(image)
    check_count("axis", axis, 0, 1)
    check_count("reach", reach, 0)
    counts = pair_counts(array, codes, np.outer(np.arange(reach + 1), np.eye(2, dtype=int)[axis]))
    return np.asarray(np.trace(counts, axis1=1, axis2=2) / counts.sum(axis=(1, 2)))


def guess_model(image: ArrayLike, rule: TruncationRule | None = None, seed: Seed = 0) -> FaciesMap:
    """An unconditional map with the image's proportions, contacts and two-point statistics.

    Without a ``rule``, one of rectangles is inferred from the proportions and contacts. Both
    fields' ranges (in cells), azimuths and weights are then fitted, by least squares, to how often
    each two facies lie up to a quarter of the image apart.

    Parameters
    ----------
    image : (nx, ny)
        Facies codes, NaN where unknown. The first index runs east.
    rule
        A rule that has all the image's facies. It is kept as it is.
    seed
        A whole number from 0 up. The same seed gives the same result.
    """
    array, codes = as_image(image)
    if min(array.shape) < _SMALLEST:
        raise InputError(f"image has shape {array.shape}, but needs {_SMALLEST} cells each way.")
    if rule is None:
        shares = {code: float(np.mean(array[~np.isnan(array)] == code)) for code in codes}
        contacts = pair_counts(array, codes, np.eye(2, dtype=np.int64)).sum(axis=0)
        rule = infer_rule(contacts, shares)
    if not set(codes) <= set(rule.codes):
        raise InputError(f"image has facies {list(codes)}, but the rule only {list(rule.codes)}.")
    reach = min(min(array.shape) // 4, 64)
    lags = _lags(reach)
    counts = pair_counts(array, rule.codes, lags)
    used = counts.sum(axis=(1, 2)) > 0
    if used.sum() < 8:
        raise InputError("image has too few known cells near each other to give ranges.")
    pairs = counts[used] / counts[used].sum(axis=(1, 2), keepdims=True)
    averages = _fit_averages(rule, lags[used], pairs, reach)
    return FaciesMap.draw(
        rule, [replace(each, shape=array.shape, noise_shape=None) for each in averages], seed
    )


def _lags(reach: int) -> IntArray:
    angles = np.radians(np.arange(0, 180, 15))
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    lags = np.geomspace(1, reach, 12)[:, None, None] * ways
    return np.unique(lags.round().astype(np.int64).reshape(-1, 2), axis=0)


def _pair_chances(rule: TruncationRule) -> interpolate.RegularGridInterpolator:
    """The chance of each pair of facies at two points, by each field's √(1 - correlation)."""
    here, new = special.ndtri(qmc.Sobol(4, rng=0).random(_DRAWS)).T.reshape(2, 2, 1, -1)
    correlation = 1 - _SPREADS[:, None] ** 2
    there = correlation * here + np.sqrt(1 - correlation**2) * new
    count = len(rule.codes)
    pairs = rule.indices(*here) * count + rule.indices(there[0, :, None], there[1, None])
    tables = np.apply_along_axis(np.bincount, 2, pairs, minlength=count**2) / _DRAWS
    tables = tables.reshape(*pairs.shape[:2], count, count)
    return interpolate.RegularGridInterpolator(
        (_SPREADS,) * 2, (tables + tables.swapaxes(2, 3)) / 2
    )


def _fit_averages(
    rule: TruncationRule, lags: IntArray, pairs: FloatArray, reach: int
) -> list[MovingAverage]:
    chances, side = _pair_chances(rule), _TORUS * reach
    emphasis = np.hypot(*lags.T)[:, None, None] ** -0.5  # short lags are the better known

    def average(values: Sequence[float]) -> MovingAverage:
        ranges = math.exp(values[0]), math.exp(values[1])
        azimuth = math.degrees(values[2]) % 180
        return MovingAverage((1, 1), ranges, azimuth, values[3], noise_shape=(side, side))

    @lru_cache(8)
    def spreads(values: tuple[float, ...]) -> FloatArray:
        covariance = np.fft.irfft2(average(values).gains ** 2, (side, side))
        return np.asarray(np.sqrt((1 - covariance[lags[:, 1], lags[:, 0]]).clip(0, 1)))

    def misfit(values: FloatArray) -> FloatArray:
        both = np.column_stack([spreads(tuple(values[:4])), spreads(tuple(values[-4:]))])
        return np.asarray((chances(both) - pairs) * emphasis).ravel()

    def fit(values: FloatArray) -> optimize.OptimizeResult:
        longest = math.log(2.5 * reach)
        ends = np.tile([[0, 0, -np.inf, 0], [longest, longest, np.inf, 1]], len(values) // 4)
        return optimize.least_squares(misfit, values, bounds=ends, ftol=1e-3, max_nfev=20)

    # One covariance for both fields first: a start from which the two can part.
    size = math.log(reach)
    starts = (np.array([size, size - 0.7, azimuth, 0.7]) for azimuth in (0.4, 2.0))
    best = min(map(fit, starts), key=lambda result: result.cost).x
    best = fit(np.tile(best, 2)).x if rule.n_fields == 2 else best
    for values in best.reshape(-1, 4):
        if values[0] < values[1]:
            values[:3] = values[1], values[0], values[2] + math.pi / 2
    return [average(best[:4].tolist()), average(best[-4:].tolist())]
