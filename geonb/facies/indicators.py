"""The latent fields' variograms, from those of the facies' indicators."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats
from scipy.interpolate import RectBivariateSpline, RegularGridInterpolator

from geonb.arrays import FloatArray, IntArray
from geonb.facies.rule import TruncationRule
from geonb.geostat.experimental import ExperimentalVariogram
from geonb.geostat.inference import AZIMUTHS, default_variogram, fit_unit_sill
from geonb.geostat.models import Variogram

# A correlation is the cosine of one of these. Indicator variograms are nearly linear in the angle.
_ANGLES = np.linspace(0, 0.6 * np.pi, 13)
_FINE_ANGLES = np.linspace(0, _ANGLES[-1], 241)
_EVEN_SPLIT = (0.9, 0.0, 0.1)  # the bend of a field that is cut at its median


def indicator_gamma(rule: TruncationRule, first: FloatArray, second: FloatArray) -> FloatArray:
    """Each facies' indicator variogram for each pair of latent correlations: ``(facies, m, n)``."""
    y1, y2, step1, step2 = special.ndtri(stats.qmc.Sobol(4, rng=0).random(2**15)).T
    here, count = rule.indices(y1, y2), len(rule.codes)
    gamma = np.empty((count, len(first), len(second)))
    for i, j in np.ndindex(gamma.shape[1:]):
        there = rule.indices(
            first[i] * y1 + np.sqrt(1 - first[i] ** 2) * step1,
            second[j] * y2 + np.sqrt(1 - second[j] ** 2) * step2,
        )
        changes = np.concatenate([here[here != there], there[here != there]])
        gamma[:, i, j] = np.bincount(changes, minlength=count) / (2 * len(here))
    return gamma


class IndicatorCorrelations:
    """Each facies' indicator correlation, as a function of those of the two latent fields."""

    def __init__(self, rule: TruncationRule) -> None:
        angles = np.linspace(0, np.pi / 2, 9)
        second = angles if rule.n_fields == 2 else angles[-1:]
        gamma = indicator_gamma(rule, np.cos(angles), np.cos(second))
        # Against the table's own sill, so that far samples come out independent.
        table = 1 - gamma / gamma[:, -1:, -1:].clip(1e-12)
        table = np.broadcast_to(table * (gamma[:, -1:, -1:] > 0), (len(gamma), 9, 9))
        self._table = RegularGridInterpolator((angles, angles), table.transpose(1, 2, 0).clip(0))

    def __call__(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """``(facies, n)`` for ``(n,)`` correlations of each field."""
        return np.asarray(self._table(np.arccos(np.column_stack([first, second]).clip(0, 1))).T)


def latent_samples(
    rule: TruncationRule,
    points: FloatArray,
    facies: IntArray,
    trend: FloatArray | None = None,
    azimuth: tuple[float, ...] | None = None,
) -> list[ExperimentalVariogram]:
    """For each field, the gamma in each bin that best explains all the indicator variograms.

    ``facies`` index the rule's codes. ``trend`` holds ``(n, facies)`` local proportions.
    """
    indicators = np.eye(len(rule.codes))[facies]
    residuals = indicators - (indicators.mean(axis=0) if trend is None else trend)
    present = np.flatnonzero(indicators.std(axis=0) > 0)
    samples = [default_variogram(points, residuals[:, each], azimuth=azimuth) for each in present]
    # In units of their sills, since the wells' proportions and the rule's may differ.
    seen = np.array([sample.gamma for sample in samples]) / residuals.var(axis=0)[present, None]
    shares = np.array(list(rule.proportions.values()))[present].clip(1e-6)
    tables = indicator_gamma(rule, np.cos(_ANGLES), np.cos(_ANGLES))[present]
    tables /= (shares * (1 - shares))[:, None, None]
    fine = np.array(
        [RectBivariateSpline(_ANGLES, _ANGLES, t)(_FINE_ANGLES, _FINE_ANGLES) for t in tables]
    )
    # The pull keeps a field that the facies hardly see near the other.
    pull = 1e-3 * (_FINE_ANGLES[:, None] - _FINE_ANGLES) ** 2
    gamma = np.full((2, seen.shape[1]), np.nan)
    for each in np.flatnonzero(samples[0].pairs):
        misfit = np.tensordot(shares, (fine - seen[:, each, None, None]) ** 2, axes=1) + pull
        gamma[:, each] = 1 - np.cos(
            _FINE_ANGLES[list(np.unravel_index(misfit.argmin(), pull.shape))]
        )
    return [replace(samples[0], gamma=values) for values in gamma[: rule.n_fields]]


def fit_latent_variograms(
    rule: TruncationRule, points: FloatArray, facies: IntArray, trend: FloatArray | None = None
) -> list[tuple[Variogram, ExperimentalVariogram]]:
    """For each field that the rule uses, a unit-sill model without a nugget, and its sample."""
    samples = latent_samples(rule, points, facies, trend)
    sectors = latent_samples(rule, points, facies, trend, AZIMUTHS)
    return [
        fit_unit_sill(sample, turned, len(points), nugget=False)
        for sample, turned in zip(samples, sectors, strict=True)
    ]


def infer_latent_variograms(
    rule: TruncationRule, points: FloatArray, facies: IntArray, trend: FloatArray | None = None
) -> tuple[Variogram, ...]:
    """Unit-sill models without a nugget, one for each field that the rule uses."""
    return tuple(model for model, _ in fit_latent_variograms(rule, points, facies, trend))


class Sign(NamedTuple):
    """What each facies says of a latent field: its mean there, or NaN if it says nothing.

    The gamma of those ``values`` is ``bend @ (u, u², u³)``, where u² is the field's own.
    """

    values: FloatArray
    bend: tuple[float, float, float]


def latent_sign(rule: TruncationRule, field: int) -> Sign:
    normals = special.ndtri(stats.qmc.Sobol(4, rng=0).random(2**14)).T
    here, count = rule.indices(*normals[:2]), len(rule.codes)
    tally = np.bincount(here, minlength=count).clip(1)
    mean, square = (np.bincount(here, normals[field] ** power, count) / tally for power in (1, 2))
    # Facies on both sides of another have one mean, and differ from it in their square.
    values = mean if np.ptp(mean[here]) > 0.1 else square
    values = np.where((np.abs(mean) > 0.02) | (np.abs(square - 1) > 0.04), values, np.nan)
    if not np.isfinite(values[here]).any() or np.nanvar(values[here]) < 1e-6:
        return Sign(np.full(count, np.nan), _EVEN_SPLIT)
    roots, gamma = np.linspace(0.15, 0.9, 6), []
    for correlation in 1 - roots**2:
        there = rule.indices(*correlation * normals[:2] + np.sqrt(1 - correlation**2) * normals[2:])
        gamma.append(np.nanmean((values[here] - values[there]) ** 2) / 2 / np.nanvar(values[here]))
    terms = np.column_stack([roots - roots**3, roots**2 - roots**3])
    first, second = np.linalg.lstsq(terms, gamma - roots**3)[0].round(3).tolist()
    return Sign(values, (first, second, 1 - first - second))
