"""A variogram model from data alone: lags from their layout, then the simplest model that fits."""

import math

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray
from geonb.errors import InputError, warn
from geonb.geostat.experimental import ExperimentalVariogram, experimental_variogram, known_samples
from geonb.geostat.fitting import balanced_weights, fit_variogram
from geonb.geostat.holes import holes, repeats
from geonb.geostat.layout import has_depth, sparse_spacing, vertical_sampling
from geonb.geostat.models import Variogram

_FEWEST_DATA = 20
_FEWEST_PAIRS = 30
_MOST_PAIRS = 2e8
_GROWTH = 1.3
_REACH = 3.0
AZIMUTHS = (0, 45, 90, 135)
# A candidate's misfit is multiplied by its handicap. Smooth and nested models must earn their
# place: the first make kriging overconfident when wrong, and the second can follow noise.
_HANDICAPS = {
    ("spherical",): 1.0,
    ("exponential",): 1.0,
    ("gaussian",): 2.0,
    ("spherical", "spherical"): 1.5,
    ("exponential", "spherical"): 1.5,
    ("exponential", "exponential"): 1.5,
}
_ANISOTROPY_HANDICAP = 2.0
_LEAST_ANISOTROPY = 1.5
_LEAST_EVIDENCE = 25.0  # a fall in chi-square, for two or three more parameters
_LOWEST_GAMMA = 0.02
_SEEN = 1.5  # times the shortest lag: a shorter range leaves no trace at that lag
_ALL_NUGGET = 0.85


def default_variogram(
    points: ArrayLike, values: ArrayLike, *, azimuth: ArrayLike | None = None
) -> ExperimentalVariogram:
    """An experimental variogram whose lags suit the layout, horizontal and vertical apart in 3-D.

    Bins widen with distance, up to about half the data's extent, and those with few pairs are
    joined. Data with more than 2e8 horizontal pairs are thinned at random, with a fixed seed.

    Parameters
    ----------
    points : (n, dim)
        Where the samples lie.
    values : (n,)
        The samples. NaN is left out.
    azimuth : number or (directions,)
        In degrees clockwise from north. By default pairs count in every direction.
    """
    points, values = _thinned(*known_samples(points, values))
    spacing, extent = sparse_spacing(points), np.ptp(points, axis=0)
    diagonal = math.hypot(*extent[:2]) or spacing[0]
    longest = max(0.4 * diagonal, min(diagonal, 3 * spacing[0]))
    count = math.ceil(math.log(100 * longest / min(spacing[0], longest), _GROWTH))
    edges = np.append(0, longest / _GROWTH ** np.arange(count)[::-1])
    steps = None
    if has_depth(points):
        most = max(extent[2] / spacing[2] / 2, 3)
        whole = np.unique(np.rint(np.geomspace(1, most, math.ceil(math.log(most, _GROWTH)) + 3)))
        steps = np.append(0, whole + 0.5) * spacing[2]
    first = experimental_variogram(points, values, edges, vertical_bins=steps)

    # Pairs between two wells are far from independent, so more data need more pairs in a bin.
    fewest = max(_FEWEST_PAIRS, len(points) / 20)
    vertical = first.directions == "vertical"
    edges = _joined(edges, first.pairs[~vertical], fewest * np.size(azimuth))  # type: ignore[arg-type]
    steps = None if steps is None else _joined(steps, first.pairs[vertical], fewest)
    return experimental_variogram(points, values, edges, azimuth=azimuth, vertical_bins=steps)


def infer_variogram(
    points: ArrayLike, scores: ArrayLike
) -> tuple[Variogram, ExperimentalVariogram]:
    """A model of unit sill for normal scores, and the sample that it was fitted to.

    It has a nugget and one or two structures. They are anisotropic in plan only if that halves
    the misfit in four directions, by more than sampling error could, with a ratio of 1.5 or more.
    Ranges lie between the shortest lag and three times the longest, and a warning says when the
    data cannot tell one. A short stretch of log that repeats the layers beside it is left out.

    Parameters
    ----------
    points : (n, 2) or (n, 3)
        The samples' places, in any one unit of length.
    scores : (n,)
        Their normal scores. NaN is left out.
    """
    points, scores = known_samples(points, scores)
    if len(points) < _FEWEST_DATA:
        raise InputError(
            f"{len(points)} data are too few to infer a variogram, which takes {_FEWEST_DATA}. "
            "State the variogram instead."
        )
    if (again := repeats(points, holes(points))).any():
        warn(
            f"{again.sum():,} samples repeat levels that are logged close beside them, at one or "
            "two places, as where a well crosses a fault. They would set the range of the whole "
            "field, so they are left out. If no fault is there, check their places."
        )
    model, sample = fit_scores(points[~again], scores[~again])
    if doubt := untold_range(model, sample):
        warn(
            f"The data cannot tell the range: {doubt}. The range that comes out is a guess. Take "
            "it from an outcrop or a similar field, or let a study fit it: its realizations span "
            "all that fits."
        )
    return model, sample


def fit_scores(points: FloatArray, scores: FloatArray) -> tuple[Variogram, ExperimentalVariogram]:
    """`infer_variogram` without its checks and warnings."""
    sectors = default_variogram(points, scores, azimuth=AZIMUTHS)
    return fit_unit_sill(default_variogram(points, scores), sectors, len(points))


def untold_range(model: Variogram, sample: ExperimentalVariogram) -> str:
    """Why a fit's range in plan is not the data's; "" if most of its variance is seen to rise."""
    plan = (sample.directions != "vertical") & (sample.pairs > 0)
    nearest = float(sample.lags[plan].min()) if plan.any() else 0.0
    unseen = sum(
        each.sill for each in model.structures if each.axis_ranges(2).max() < _SEEN * nearest
    )
    if model.nugget > _ALL_NUGGET or unseen > (1 - model.nugget) / 2:
        return (
            f"they show little or no correlation even at their shortest lag in plan, {nearest:.3g}"
        )
    return ""


def fit_unit_sill(
    sample: ExperimentalVariogram, sectors: ExperimentalVariogram, count: int, nugget: bool = True
) -> tuple[Variogram, ExperimentalVariogram]:
    """The choice of `infer_variogram`, given ``count`` data's variograms without and by azimuth."""
    _check_coverage(sample)
    # Errors count relative to a first fit: relative to the sample, its chance lows would rule.
    rough = _fit(sample, ("exponential",), _weights(sample, sample.gamma, count), nugget)
    weights = _weights(sample, sample.expected(rough), count)
    rich = np.count_nonzero(sample.pairs) >= 8
    candidates = [kinds for kinds, handicap in _HANDICAPS.items() if rich or handicap == 1]
    fits = {kinds: _fit(sample, kinds, weights, nugget) for kinds in candidates}
    kinds = min(fits, key=lambda kinds: _HANDICAPS[kinds] * _misfit(sample, fits[kinds], weights))
    model = fits[kinds]
    if turned := _anisotropic(sectors, model, kinds, count, nugget):
        model, sample = turned, sectors
    needed = [each for each in model.structures if each.sill > 0]
    needed.sort(key=lambda each: np.prod(each.ranges))
    return Variogram(*needed, nugget=model.nugget), sample


def _thinned(points: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    most = math.sqrt(2 * _MOST_PAIRS)
    if len(points) > most and has_depth(points):
        most *= math.sqrt(max(np.ptp(points[:, 2]) / vertical_sampling(points)[0], 1))
    if len(points) <= most:
        return points, values
    kept = np.lexsort(points.T)[np.random.default_rng(0).permutation(len(points))[: int(most)]]
    return points[kept], values[kept]


def _joined(edges: FloatArray, pairs: ArrayLike, fewest: float) -> FloatArray:
    """The edges that leave ``fewest`` pairs or more in every bin, as far as there are any."""
    kept, held = [edges[0]], 0
    for edge, count in zip(edges[1:], np.asarray(pairs), strict=True):
        held += count
        if held >= fewest:
            kept.append(edge)
            held = 0
    return np.append(kept[: max(len(kept) - 1, 1)], edges[-1])


def _check_coverage(sample: ExperimentalVariogram) -> None:
    filled = sample.by_direction()
    for direction in np.unique(sample.directions):
        if direction not in filled:
            raise InputError(
                f"The data have no {direction} pairs, so they cannot tell a {direction} range. "
                "State the variogram instead."
            )
    if np.count_nonzero(sample.pairs) < 2:
        raise InputError(
            "The data have too few close pairs to infer a variogram. State the variogram instead."
        )


def _anisotropic(
    sectors: ExperimentalVariogram,
    isotropic: Variogram,
    kinds: tuple[str, ...],
    count: int,
    nugget: bool,
) -> Variogram | None:
    """A model that is anisotropic in plan, if the sectors clearly prefer it."""
    curves = [curve for name, curve in sectors.by_direction().items() if name != "vertical"]
    if len(curves) < len(AZIMUTHS) or min(len(curve.lags) for curve in curves) < 4:
        return None
    level = np.maximum(sectors.expected(isotropic), _LOWEST_GAMMA)
    weights = _weights(sectors, level, count)
    # The contest has a free sill: a variance that is not quite 1 would burden both sides alike.
    even, turned = (
        fit_variogram(sectors, kinds, weights=weights, isotropic=same, reach=_REACH)
        for same in (True, False)
    )
    plan = sectors.directions != "vertical"
    before, after = (_misfit(sectors, each, plan * weights) for each in (even, turned))
    precision = plan * _independent_pairs(sectors, count) / (2 * level**2)
    evidence = _misfit(sectors, even, precision) - _misfit(sectors, turned, precision)
    stretch = np.linalg.cond(turned.metric(sectors.vectors.shape[1])[:2, :2])
    clear = _ANISOTROPY_HANDICAP * after < before and evidence > _LEAST_EVIDENCE
    return _fit(sectors, kinds, weights, nugget) if clear and stretch >= _LEAST_ANISOTROPY else None


def _independent_pairs(sample: ExperimentalVariogram, count: int) -> FloatArray:
    """Pairs beyond one a datum add little knowledge."""
    return sample.pairs / (1 + sample.pairs / count)


def _weights(sample: ExperimentalVariogram, level: FloatArray, count: int) -> FloatArray:
    """For errors relative to ``level``, with short lags first."""
    vertical = sample.directions == "vertical"
    lags = sample.lags.copy()
    for family in vertical, ~vertical:
        if family.any():
            lags[family] += lags[family].min()
    precision = _independent_pairs(sample, count) / np.fmax(level, _LOWEST_GAMMA) ** 2
    return balanced_weights(sample, precision / lags)


def _misfit(sample: ExperimentalVariogram, model: Variogram, weights: FloatArray) -> float:
    return float(np.nansum(weights * (sample.expected(model) - sample.gamma) ** 2))


def _fit(
    sample: ExperimentalVariogram, kinds: tuple[str, ...], weights: FloatArray, nugget: bool
) -> Variogram:
    if not nugget:
        return fit_variogram(sample, kinds, nugget=0, sill=1, weights=weights, reach=_REACH)
    model = fit_variogram(sample, kinds, sill=1, weights=weights, reach=_REACH)
    # No lag can rule out a nugget this small, and without one a Gaussian model trusts close data
    # by orders of magnitude too much.
    floor = np.clip(np.nanmin(sample.gamma) / 10, 1e-4, 1e-2)
    if "gaussian" in kinds and model.nugget < floor:
        return fit_variogram(sample, kinds, nugget=floor, sill=1, weights=weights, reach=_REACH)
    return model
