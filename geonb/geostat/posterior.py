"""The variograms that samples allow: wide priors, weighed by the samples' likelihood.

A model has a nugget and one structure. In 3-D it may have a second, longer one, whose vertical
range reaches far beyond the rock's thickness: that is how wells come to differ in their means.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special, stats
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.geostat.layout import has_depth, vertical_sampling
from geonb.geostat.likelihood import KINDS, STRAIGHT, Likelihood
from geonb.geostat.models import STRUCTURES, Variogram
from geonb.geostat.partial import PartialVariogram

_MOVES = 3
_KIND_ODDS = (0.45, 0.9)  # cumulative: a smooth model must earn its place
_LARGEST_NUGGET = 0.8  # some structure is left, or cells would not differ at all
_ROUGH = 0.02  # of the sill, beside a smooth structure, so that close samples may differ
_LEAST_TRUST = 0.25


@dataclass(frozen=True)
class Extent:
    """The rock that a variogram is for: its width, its thickness and the width of a cell."""

    width: float
    thickness: float
    cell: float


@dataclass(frozen=True)
class _Prior:
    """Turns standard normal vectors into models. Without ``nested`` there is one structure."""

    stated: PartialVariogram
    horizontal: tuple[float, float]
    vertical: tuple[float, float]
    nested: bool

    def __call__(self, normals: FloatArray) -> FloatArray:
        """Rows as `Likelihood` takes them."""
        stated, shares = self.stated, special.ndtr(normals).T
        plan, tallest = self._range("horizontal", normals[:, 0]), 10 * self.vertical[1]
        rise = self._range("vertical", normals[:, 1])
        # Without a nugget a smooth model could not let close samples differ.
        least = (stated.bounds("nugget") or (_ROUGH,))[0]
        kind = np.searchsorted(_KIND_ODDS if least >= _ROUGH else [0.5], shares[2])
        if stated.kind:
            kind[:] = KINDS.index(stated.kind)
        smooth = _ROUGH * (kind == KINDS.index("gaussian"))
        second = 0.9 * (2 * shares[3] - 1).clip(0) * self.nested
        if ends := stated.bounds("nugget"):
            nugget = ends[0] + (ends[1] - ends[0]) * shares[4]
        else:
            nugget = np.maximum(_LARGEST_NUGGET * shares[4] ** 3, smooth)
        widest = np.maximum(plan, self.horizontal[1])
        wider = plan if stated.horizontal else plan * (widest / plan) ** shares[5] ** 2
        taller = rise * (np.maximum(rise, tallest) / rise) ** shares[6]
        if not self.nested:
            wider, taller = plan, rise
        rough = np.where(smooth > 0, 0, kind) if stated.kind is None else kind
        first = [(1 - nugget) * (1 - second), kind, plan, rise]
        return np.column_stack([nugget, *first, (1 - nugget) * second, rough, wider, taller])

    def _range(self, name: str, normals: FloatArray) -> FloatArray:
        share = special.ndtr(normals)
        if (ends := self.stated.bounds(name)) is None:
            # Soft ends, which data that insist can pass.
            ends, share = getattr(self, name), 0.5 + 0.8 * (share - 0.5) + 0.05 * normals
        return np.asarray(ends[0] * (ends[1] / ends[0]) ** share)

    def variogram(self, row: FloatArray, dim: int) -> Variogram:
        """With few digits, which read well and are the same on any machine."""
        stated = self.stated
        nugget = float(np.clip(round(row[0], 3), *stated.bounds("nugget") or (0, 1)))
        second, structures = round(row[5], 3), []
        sills = round(1 - nugget - second, 12), second
        for sill, (kind, plan, rise) in zip(sills, row[1:].reshape(2, 4)[:, 1:], strict=True):
            plan = np.clip(rounded(plan), *stated.bounds("horizontal") or (0, np.inf))
            rise = np.clip(rounded(rise), *stated.bounds("vertical") or (0, np.inf))
            ranges = (plan, plan / stated.anisotropy, rise)[:dim]
            if sill > 0:
                structures.append(STRUCTURES[KINDS[int(kind)]](sill, ranges, stated.azimuth))
        return Variogram(*structures, nugget=nugget)


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def plausible_variograms(
    places: FloatArray,
    values: FloatArray,
    labels: IntArray,
    design: FloatArray,
    extent: Extent,
    stated: PartialVariogram,
    bend: tuple[float, float, float] = STRAIGHT,
    draws: int = 96,
) -> list[Variogram]:
    """Draws from the posterior of unit-sill models, for values of about unit variance.

    ``labels`` tell the holes apart, and ``design`` holds the ``(n, terms)`` of a trend, with its
    constant. Without values the draws are the prior's.
    """
    dim, count = places.shape[1], len(values)
    places = places.copy()
    places[:, :2] = places[:, :2] @ principal_axes(stated.azimuth, 0, 2).T * [1, stated.anisotropy]
    spacing = _spacing(places, labels, extent)
    shortest = max(min(extent.width / 40, spacing[0] / 4), min(extent.cell, spacing[0]) / 2)
    prior = _Prior(
        stated,
        (shortest, max(2 * extent.width, 4 * shortest)),
        (min(2 * spacing[1], extent.thickness / 10), 2 * extent.thickness),
        nested=dim == 3 and count > 0 and stated.vertical is None,
    )
    normals = special.ndtri(stats.qmc.Halton(7, rng=0).random(draws))
    if count:
        normals = _temper(normals, prior, Likelihood.of(places, values, design, spacing, bend))
    else:
        plain = replace(stated, kind=stated.kind or KINDS[0], nugget=stated.nugget or 0.0)
        prior = replace(prior, stated=plain)
    return [prior.variogram(row, dim) for row in prior(normals)]


def _spacing(places: FloatArray, labels: IntArray, extent: Extent) -> tuple[float, float]:
    """The usual distance from a hole to the nearest other, and the vertical step along them."""
    between, step = extent.width, extent.thickness / 20
    if len(places) > 2 and has_depth(places):
        step = max(vertical_sampling(places)[0], extent.thickness / 1000)
    _, which, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if len(sizes) > 1:
        centres = np.column_stack([np.bincount(which, axis) / sizes for axis in places.T[:2]])
        nearest = KDTree(centres).query(centres, k=2)[0][:, 1]
        # By sample, since a log that faults have cut up has short pieces close together.
        between = float(np.median(nearest[which])) or between
    return between, step


def _temper(normals: FloatArray, prior: _Prior, likelihood: Likelihood) -> FloatArray:
    """Sequential Monte Carlo: raise the likelihood's power, resample, move by Metropolis steps.

    The last power is below 1 for heavy-tailed data, such as beds with sharp contacts, which tell
    less than as many Gaussian ones: the variance of a squared residual is its kurtosis less 1.
    """
    rng, count = np.random.default_rng(0), len(normals)
    logs, power, trust, stride = likelihood(prior(normals)), 0.0, 1.0, 0.6
    while power < trust:
        if power:
            kurtosis = likelihood.kurtosis(prior(normals)[logs.argmax()])
            trust = float(np.clip(2 / max(kurtosis - 1, 2), max(power, _LEAST_TRUST), 1))
        rise = _next_rise(logs, (trust if power else _LEAST_TRUST) - power)
        power = trust if trust - power - rise < 1e-9 else power + rise
        edges = special.softmax(rise * logs).cumsum()
        kept = np.searchsorted(edges[:-1], (np.arange(count) + 0.5) / count)
        normals, logs = normals[kept], logs[kept]
        for _ in range(_MOVES):
            root = np.linalg.cholesky(np.cov(normals.T) + 1e-4 * np.eye(normals.shape[1]))
            trial = normals + stride * rng.standard_normal(normals.shape) @ root.T
            found = likelihood(prior(trial))
            odds = power * (found - logs) + (normals**2 - trial**2).sum(axis=1) / 2
            moved = np.log(rng.random(count)) < odds
            normals[moved], logs[moved] = trial[moved], found[moved]
            stride *= np.exp(moved.mean() - 0.35)
    return normals


def _next_rise(logs: FloatArray, most: float) -> float:
    """The rise in power that leaves two particles in five effective."""

    def surplus(rise: float) -> float:
        return float(1 / np.sum(special.softmax(rise * logs) ** 2) - 0.4 * len(logs))

    return most if surplus(most) >= 0 else float(optimize.brentq(surplus, 0, most, xtol=1e-14))
