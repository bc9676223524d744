"""How far the fitted means, spreads, proportions and trends may be off, under each variogram.

A fitted study keeps the result as ``drawn``, which is taken as it is unless the study was edited.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError
from geonb.facies.indicators import IndicatorCorrelations
from geonb.geostat import Distribution, Variogram
from geonb.geostat.estimation import Estimator
from geonb.geostat.posterior import rounded
from geonb.study.model import FaciesModel, Marginal
from geonb.study.proportions import PRIOR_SAMPLES
from geonb.study.samples import Samples, is_constant
from geonb.study.stated.drawn import Drawn, Variant
from geonb.study.stated.rock import Facies, Statistics
from geonb.study.trends import covariates_at, zone_means

# A zone that borrows from the others is as uncertain as this many independent samples leave it.
_BORROWED = 4.0
_FEWEST = 10
# On the variance of every error, for the doubt about a histogram's shape and a variogram's form.
# Without it P10 to P90 held about 74% of the true totals of synthetic fields.
_MARGIN = 4 / 3
_WEAKEST_TREND = 3.0  # its error over its strength


def marginal_draws(
    stated: Statistics,
    fitted: Marginal,
    variograms: Sequence[Variogram],
    samples: Samples,
    name: str,
    rows: BoolArray,
) -> Drawn | None:
    """For a property in the facies of ``rows``. ``variograms`` are those just fitted, if any."""
    if is_constant(fitted.distribution):
        return None
    kept, drift = stated.drawn, fitted.drift
    around = _digits(fitted.distribution.quantile([0.25, 0.5, 0.75]))
    slopes = _digits(list(drift.slopes.values())) if drift else None
    level = not isinstance(stated.distribution, Distribution) or _same(
        kept.around if kept else None, around
    )
    tilt = bool(drift and (not stated.drift or _same(kept.slopes if kept else None, slopes)))
    variants = _variants(kept, [(each, None) for each in variograms], (fitted.variogram, None))
    if kept and _unedited(kept, variants, level, tilt):
        return kept
    centres = zone_means(samples.frame, list(drift.slopes)) if drift and tilt else {}
    centres = {key: float(f"{value:.9g}") for key, value in centres.items()}
    if rows.sum() < _FEWEST:
        wide = {"errors": [[_BORROWED**-0.5]], "spread": 1.0, "freedom": 2 * _BORROWED}
        variants, centres = [replace(each, **wide if level else {}) for each in variants], {}  # type: ignore[arg-type]
    elif level or tilt:
        columns = covariates_at(samples, list(centres))[rows] - list(centres.values())
        design = np.column_stack([np.ones(len(columns)), columns])
        scales = np.sqrt(np.mean(design**2, axis=0))
        estimator = Estimator.of(samples.places[rows], samples.weights(name)[rows], design / scales)
        for position, each in enumerate(variants):
            model = each.variogram or fitted.variogram
            covariance, spread, freedom = estimator.errors(model.covariance(estimator.lags))
            root = np.linalg.cholesky(_MARGIN * covariance + 1e-12 * np.eye(len(scales)))
            root /= scales[:, None]
            root[0] *= level
            each = replace(each, errors=[list(map(rounded, row)) for row in root])
            own = replace(each, spread=rounded(spread), freedom=rounded(freedom / _MARGIN))
            variants[position] = own if level else each
    if variants == [Variant()]:
        return None
    return Drawn(
        around=around if level else None,
        slopes=slopes if centres else None,
        centres=centres,
        variants=variants,
    )


def facies_draws(
    stated: Facies, fitted: FaciesModel, pairs: Sequence[Sequence[Variogram]], samples: Samples
) -> Drawn | None:
    """``pairs`` hold the latent variograms that were just fitted, if any."""
    kept, targets, drift = stated.drawn, fitted.targets, fitted.stated.drift
    around = _digits(targets.mean(samples.frame))
    slopes = (
        _digits([s for each in drift.values() for s in each.slopes.values()]) if drift else None
    )
    level = _same(kept.around if kept else None, around) or isinstance(stated.proportions, str)
    level |= stated.proportions is None and not stated.rule
    by_layer = isinstance(stated.proportions, str)
    by_layer |= bool(level and kept and kept.variants[0].layer_samples)
    tilt = bool(drift and (not stated.drift or _same(kept.slopes if kept else None, slopes)))
    # The strength of a trend cannot be told from that of proportions which vary as stated.
    shares = fitted.stated.proportions
    assert isinstance(shares, Mapping)
    tilt &= by_layer or not any(isinstance(each, str) or np.ndim(each) for each in shares.values())
    both = [(*each, None)[:2] for each in (fitted.variograms, *pairs)]
    variants = _variants(kept, both[1:], both[0])
    if kept and _unedited(kept, variants, level, tilt):
        if any(len(each.samples or around) != len(around) for each in kept.variants):
            raise InputError(
                f"drawn: `samples` must have a number for each of {len(around)} facies."
            )
        return kept
    if len(samples) < 2 * _FEWEST:
        few = [_BORROWED] * len(around)
        variants, tilt = [replace(each, samples=few if level else None) for each in variants], False
    elif level or tilt:
        variants = _with_facies_errors(variants, fitted, samples, level, by_layer, tilt)
    if variants == [Variant()]:
        return None
    return Drawn(
        around=around if level else None, slopes=slopes if tilt else None, variants=variants
    )


def _with_facies_errors(
    variants: list[Variant],
    fitted: FaciesModel,
    samples: Samples,
    level: bool,
    by_layer: bool,
    tilt: bool,
) -> list[Variant]:
    of_indicators = IndicatorCorrelations(fitted.rule)
    places, weights = samples.places, samples.weights("facies")
    estimators = {"samples": Estimator.of(places, weights)} if level else {}
    if by_layer and (layers := samples.frame.grid.layer) is not None:
        usual = layers[samples.cells] == np.sort(layers[samples.cells])[len(samples) // 2]
        estimators["layer_samples"] = Estimator.of(places[usual], weights[usual])
    if tilt:
        local = fitted.targets.table[fitted.targets.rows_of(samples)]
        mean = weights @ local / weights.sum()
        # The mixture of facies that the trend moves most, in units of its own scatter.
        mixture = np.linalg.svd(local - mean, full_matrices=False)[2][0]
        scatter = np.sqrt(np.mean(local @ mixture**2 - (local @ mixture) ** 2)) + 1e-9
        design = np.column_stack([np.ones(len(local)), (local - mean) @ mixture / scatter])
        estimators["trend_error"] = Estimator.of(places, weights, design)
    found, shares = [], fitted.targets.mean(samples.frame)
    for each in variants:
        models = [m for m in (each.variogram, each.second_variogram) if m] or fitted.variograms
        for key, estimator in estimators.items():
            first, second = (models[end].covariance(estimator.lags) for end in (0, -1))
            variances = _MARGIN * np.array(
                [estimator.errors(own).covariance[-1, -1] for own in of_indicators(first, second)]
            ).clip(1e-9)
            if key == "samples":
                each = replace(each, samples=[rounded(max(1 / v - 1, 2)) for v in variances])
            elif key == "layer_samples":
                each = replace(
                    each, layer_samples=rounded(1 / (shares @ variances) + PRIOR_SAMPLES)
                )
            else:
                error = min(np.sqrt(shares @ variances), _WEAKEST_TREND)
                each = replace(each, trend_error=rounded(error))
        found.append(each)
    return found


def _variants(
    kept: Drawn | None,
    fitted: Sequence[Sequence[Variogram | None]],
    best: Sequence[Variogram | None],
) -> list[Variant]:
    """Their variograms alone: the ``fitted`` ones, or those kept for this ``best`` fit, or none."""
    if not fitted and kept:
        fitted = [(each.variogram, each.second_variogram) for each in kept.variants]
    if len(fitted) < 2 or tuple(fitted[0]) != tuple(best):
        return [Variant()]
    return [Variant(variogram=first, second_variogram=second) for first, second in fitted]


def _unedited(kept: Drawn, variants: Sequence[Variant], level: bool, tilt: bool) -> bool:
    models = [
        [(each.variogram, each.second_variogram) for each in own]
        for own in (kept.variants, variants)
    ]
    return models[0] == models[1] and (level, tilt) == (bool(kept.around), bool(kept.slopes))


def _digits(values: Sequence[float] | FloatArray) -> list[float]:
    return [float(f"{each:.6g}") for each in values]


def _same(kept: Sequence[float] | None, found: Sequence[float] | None) -> bool:
    if not kept or not found or len(kept) != len(found):
        return False
    return bool(np.allclose(kept, found, rtol=2e-5, atol=0))
