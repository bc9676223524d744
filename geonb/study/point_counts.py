"""How many points each cell needs, from its size against the ranges."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import qmc

from geonb.arrays import FloatArray, IntArray
from geonb.errors import listing, warn_together
from geonb.geostat import Distribution, Variogram
from geonb.study.model import Rock
from geonb.study.stated.rock import Sampling

_LAGS = 256
_CLASSES = 3  # of size, to a factor of two
_USUAL_OMEGA = 0.5
_NOISY = 0.25  # added variance that is worth a warning

Covariance = Callable[[FloatArray], FloatArray]


def point_counts(rock: Rock, sampling: Sampling) -> IntArray:
    """A power of two for each cell of a zone.

    ``n`` evenly spread points miss a cell's mean with a variance of about ``γ̄ / n``, where γ̄ is
    the mean variogram within an ``n``-th of the cell. That is held below a share of the variance of
    the cell's true mean, for every property and for the facies; and below that share of the
    squared mean of a skewed ``k**ω``.
    """
    grid, boxes = rock.frame.grid, rock.frame.flat_boxes()
    steps = np.rint(_CLASSES * np.log2(boxes)).astype(np.int64)
    least = steps.min(axis=0)
    keys = np.ravel_multi_index(tuple((steps - least).T), np.ptp(steps, axis=0) + 1)
    _, first, member = np.unique(keys, return_index=True, return_inverse=True)
    sizes = 2.0 ** (steps[first] / _CLASSES)

    options = 2 ** np.arange(sampling.max_points.bit_length())
    noise = np.zeros((len(options), len(sizes)))
    for covariance in _covariances(rock):
        between, sill = _mean_within(covariance, sizes), covariance(np.zeros(grid.dim))
        for row, count in enumerate(options):
            within = sill - _mean_within(covariance, sizes / count ** (1 / grid.dim))
            noise[row] = np.maximum(noise[row], within / count / np.maximum(between, 1e-12))
    chosen = np.minimum((noise > sampling.tolerance).sum(axis=0), len(options) - 1)
    left = noise[chosen, np.arange(len(sizes))][member]
    if (noisy := left > max(_NOISY, sampling.tolerance)).any():
        warn_together(
            rock.frame.titled(f"{noisy.sum():,} cells") + f" (with up to {left.max():.0%} noise)",
            lambda cases: (
                f"{listing(cases)} hold rock that varies too finely for the {options[-1]} points "
                f"that a cell is averaged over. Over {_NOISY:.0%} of the variation between those "
                "cells is noise. Raise `max_points` in [sampling], or turn the shortest structure "
                "of the variogram into a nugget."
            ),
        )
    return np.asarray(options[chosen][member])


def _covariances(rock: Rock) -> list[Covariance]:
    shares = list(rock.facies.rule.proportions.values()) if rock.facies else [1.0]
    found: list[Covariance] = []
    for each in rock.properties.values():
        parts = [pair for pair in zip(each.marginals, shares, strict=True) if pair[1]]
        mixed = [
            s for own, share in parts for s in own.variogram.scaled(share).structures if s.sill
        ]
        if mixed:
            found.append(Variogram(*mixed).covariance)
        if mixed and each.stated.in_logs:
            omega = each.omega(directional=_USUAL_OMEGA)
            skew = sum(share * _skew(own.distribution, omega) for own, share in parts)
            found.append(partial(_of_power, Variogram(*mixed), skew))
    if rock.facies:
        found += [partial(_of_indicator, model) for model in rock.facies.latent]
    return found


def _skew(distribution: Distribution, omega: float) -> float:
    """The variance of the logarithm of a lognormal variable that varies as much as ``k**omega``."""
    powers = distribution.quantile((np.arange(4096) + 0.5) / 4096) ** omega
    return float(np.log(np.mean(powers**2) / powers.mean() ** 2))


def _of_power(model: Variogram, skew: float, lags: FloatArray) -> FloatArray:
    """The product moment of ``k**omega`` over its mean, whose noise would bias a power mean."""
    return np.exp(skew * model.covariance(lags))


def _of_indicator(latent: Variogram, lags: FloatArray) -> FloatArray:
    """The correlation of a field's sign, which stands for that of any facies."""
    return np.asarray(2 / np.pi * np.arcsin(latent.covariance(lags).clip(-1, 1)))


def _mean_within(covariance: Covariance, sizes: FloatArray) -> FloatArray:
    """The mean covariance between two points of each box."""
    # Squaring crowds the lags near zero, where a large box has all its covariance.
    roots = 2 * qmc.Sobol(sizes.shape[1], rng=0).random(_LAGS) - 1
    lags = roots * np.abs(roots)
    weights = np.prod((1 - np.abs(lags)) * np.abs(roots), axis=1)
    return np.asarray(covariance(sizes[:, None] * lags) @ weights / weights.sum())
