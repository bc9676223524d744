"""A variogram model from data alone: lags from their layout, then the simplest model that fits."""

import math

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.geostat.experimental import ExperimentalVariogram, experimental_variogram, known_samples
from geonb.geostat.fitting import balanced_weights, fit_variogram
from geonb.geostat.layout import has_depth, sparse_spacing, vertical_sampling
from geonb.geostat.models import Variogram

_FEWEST_DATA = 20
_FEWEST_PAIRS = 30
_MOST_PAIRS = 2e8
_GROWTH = 1.3
_REACH = 3.0
_AZIMUTHS = (0, 45, 90, 135)
# A candidate's misfit is multiplied by its handicap. Smooth and nested models must earn their
# place: the first make kriging overconfident when wrong, and the second can follow noise.
_HANDICAPS = {
    ("spherical",): 1.0,
    ("exponential",): 1.0,
    ("gaussian",): 2.0,
    ("spherical", "spherical"): 1.5,
    ("exponential", "spherical"): 1.5,
    ("exponential", "exponential"): 1.5,
    ("gaussian", "exponential"): 2.5,
}
_ANISOTROPY_HANDICAP = 2.0
_LEAST_ANISOTROPY = 1.5


def default_variogram(
    points: ArrayLike, values: ArrayLike, *, azimuth: ArrayLike | None = None
) -> ExperimentalVariogram:
    """An experimental variogram whose lags suit the layout, horizontal and vertical apart in 3-D.

    Bins widen with distance, up to about half the data's extent, and those with few pairs are
    joined. Data with more than 2e8 horizontal pairs are thinned at random, with a fixed seed.
    """
    points, values = _thinned(*known_samples(points, values))
    spacing, extent = sparse_spacing(points), np.ptp(points, axis=0)
    diagonal = math.hypot(*extent[:2]) or spacing[0]
    longest = max(0.4 * diagonal, min(diagonal, 3 * spacing[0]))
    count = math.ceil(math.log(8 * longest / min(spacing[0], longest), _GROWTH))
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
    the misfit in four directions, with a ratio of 1.5 or more. Ranges lie between the shortest
    lag and three times the longest, which is a little over the data's extent.
    """
    points, scores = known_samples(points, scores)
    if len(points) < _FEWEST_DATA:
        raise InputError(
            f"{len(points)} data are too few to infer a variogram, which takes {_FEWEST_DATA}. "
            "State the variogram instead."
        )
    sample = default_variogram(points, scores)
    _check_coverage(sample)
    bins = np.count_nonzero(sample.pairs)
    fits = {
        kinds: _fit(sample, kinds, len(points))
        for kinds in _HANDICAPS
        if len(kinds) == 1 or bins >= 8
    }
    kinds = min(fits, key=lambda kinds: _HANDICAPS[kinds] * fits[kinds][1])
    model = fits[kinds][0]

    sectors = default_variogram(points, scores, azimuth=_AZIMUTHS)
    curves = [curve for name, curve in sectors.by_direction().items() if name != "vertical"]
    if len(curves) == len(_AZIMUTHS) and min(len(curve.lags) for curve in curves) >= 4:
        turned = _fit(sectors, kinds, len(points))[0]
        plan = sectors.select(sectors.directions != "vertical")
        misfits = [_misfit(plan, each, len(points)) for each in (model, turned)]
        stretch = np.linalg.cond(turned.metric(points.shape[1])[:2, :2])
        if _ANISOTROPY_HANDICAP * misfits[1] < misfits[0] and stretch >= _LEAST_ANISOTROPY:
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


def _weights(sample: ExperimentalVariogram, count: int) -> FloatArray:
    """Relative errors, with short lags first. Pairs beyond one a datum add little knowledge."""
    independent = sample.pairs / (1 + sample.pairs / count)
    vertical = sample.directions == "vertical"
    lags = sample.lags.copy()
    for family in vertical, ~vertical:
        if family.any():
            lags[family] += lags[family].min()
    return balanced_weights(sample, independent / lags / np.fmax(sample.gamma, 0.02) ** 2)


def _misfit(sample: ExperimentalVariogram, model: Variogram, count: int) -> float:
    return float(np.nansum(_weights(sample, count) * (sample.expected(model) - sample.gamma) ** 2))


def _fit(
    sample: ExperimentalVariogram, kinds: tuple[str, ...], count: int
) -> tuple[Variogram, float]:
    model = fit_variogram(sample, kinds, sill=1, weights=_weights(sample, count), reach=_REACH)
    return model, _misfit(sample, model, count)
