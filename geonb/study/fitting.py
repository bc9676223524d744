"""From what a study states and its samples to a model with no gaps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming, warn
from geonb.facies import TruncationRule
from geonb.facies.contacts import count_contacts, infer_rule
from geonb.facies.indicators import infer_latent_variograms
from geonb.geostat import Distribution, Empirical, Variogram, fit_distribution, infer_variogram
from geonb.study.collecting import impossible
from geonb.study.model import FaciesModel, Marginal, PropertyModel, Rock, RockModel
from geonb.study.proportions import Targets, vertical_curve
from geonb.study.samples import Samples, constant, is_constant
from geonb.study.stated.rock import Facies, Property
from geonb.study.stated.study import Study
from geonb.study.zones import Zoning

_FEWEST = 10  # samples for a distribution or a correlation
_FEWEST_FACIES = 20  # for the latent variograms
_STRONGEST = 0.98  # a fitted correlation, so that each property keeps a field of its own


def fit_model(study: Study, zoning: Zoning, table: pd.DataFrame) -> RockModel:
    """What the study states is kept, and the rest is fitted to the ``table`` of samples."""
    rocks = [
        fit_rock(study.facies, study.properties, Samples(frame, table)) for frame in zoning.frames
    ]
    return RockModel(zoning, tuple(rocks))


def fit_rock(facies: Facies | None, properties: Mapping[str, Property], samples: Samples) -> Rock:
    with blaming("facies"):
        fitted = _fit_facies(facies, samples) if facies else None
    codes = fitted.rule.codes if fitted else ()
    models: dict[str, PropertyModel] = {}
    scores: dict[str, FloatArray] = {}
    for name, each in properties.items():
        with blaming(f"properties.{name}"):
            if foreign := sorted(set(each.facies) - set(codes)):
                raise InputError(
                    f"the rule lacks facies {foreign[0]}; there are only {list(codes)}."
                )
            distributions = [_distribution(name, each, code, samples) for code in codes or (None,)]
            scores[name], marginals = samples.scores(name, distributions, codes), []
            for code, distribution in zip(codes or (None,), distributions, strict=True):
                with blaming(_in(code)):
                    if model := each.within(code).variogram:
                        model = _unit_sill(model, samples, f"The variogram of {name}")
                    elif is_constant(distribution):
                        model = Variogram(nugget=1.0)
                    else:
                        model = _variogram(name, code, samples, scores[name])
                    correlation = _correlation(properties, name, code, samples, scores)
                marginals.append(Marginal(distribution, model, correlation))
        models[name] = PropertyModel(each, tuple(marginals))
    return Rock(samples, fitted, models)


def _in(code: int | None) -> str:
    return "" if code is None else f"facies {code}"


def _distribution(name: str, each: Property, code: int | None, samples: Samples) -> Distribution:
    distribution, values = each.within(code).distribution, samples.values(name)
    rows = samples.of(code) & ~np.isnan(values)
    with blaming(_in(code)):
        if not isinstance(distribution, Distribution):
            if rows.sum() < _FEWEST:
                where = "" if code is None else f".facies.{code}"
                raise InputError(
                    f"{rows.sum()} samples are too few to fit a distribution, which takes "
                    f"{_FEWEST}. State `distribution` in [properties.{name}{where}]"
                    + ("." if each.column else ", or give the property a `column`.")
                )
            if code is not None and np.ptp(values[rows]) == 0:
                distribution = constant(value := values[rows][0])
                warn(f"Every {name} of facies {code} is {value:g}, so it is constant there.")
            else:
                distribution = _fitted(distribution, values[rows], samples.weights(name)[rows])
        if each.in_logs and (distribution.support[0] < 0 or distribution.cdf(0) > 0):
            raise InputError(
                f"this {distribution.kind} distribution can give values that are not positive, "
                "which only the arithmetic average takes. Use a lognormal one."
            )
    return distribution


def _fitted(kind: str | None, values: FloatArray, weights: FloatArray) -> Distribution:
    distribution = fit_distribution(kind or Empirical.kind, values, weights)
    if (outside := impossible(distribution, values)).any():
        raise InputError(
            f"the {kind} distribution that fits the samples cannot give {values[outside][0]:g}. "
            "Drop `distribution`, or list the value under `missing`."
        )
    return distribution


def _variogram(name: str, code: int | None, samples: Samples, scores: FloatArray) -> Variogram:
    known = ~np.isnan(scores)
    if not known.any():
        raise InputError("there is no `variogram`, and no `column` of samples to fit one to.")
    rows = known & samples.of(code)
    try:
        return infer_variogram(samples.places[rows], scores[rows])[0]
    except InputError:
        if code is None:
            raise
    model = infer_variogram(samples.places[known], scores[known])[0]
    warn(
        f"Facies {code} has too few samples of {name} ({rows.sum()}) for a variogram of its own, "
        "so it takes that of all facies together."
    )
    return model


def _unit_sill(model: Variogram, samples: Samples, title: str) -> Variogram:
    with blaming("variogram"):
        model.metric(samples.frame.grid.dim)  # refuses ranges that do not suit the grid
    if abs(model.sill - 1) > 0.01:
        warn(f"{title} has a sill of {model.sill:g}. It is of normal scores, so it is scaled to 1.")
    return model if abs(model.sill - 1) < 1e-9 else model.scaled(1 / model.sill)


def _correlation(
    properties: Mapping[str, Property],
    name: str,
    code: int | None,
    samples: Samples,
    scores: Mapping[str, FloatArray],
) -> Mapping[str, float]:
    stated = {other: each.within(code).correlation for other, each in properties.items()}
    if (own := stated[name]) is not None:
        for other, value in own.items():
            if (back := (stated[other] or {}).get(name, value)) != value:
                raise InputError(f"correlation with {other} is {value} here, but {back} there.")
        return own
    found = {}
    for other in scores:
        if other != name and name not in (stated[other] or {}):
            rows = samples.of(code) & ~np.isnan(scores[name] + scores[other])
            pairs = np.array([scores[name][rows], scores[other][rows]])
            if rows.sum() >= _FEWEST and np.ptp(pairs, axis=1).all():
                found[other] = float(np.corrcoef(pairs)[0, 1].clip(-_STRONGEST, _STRONGEST))
    return found


def _fit_facies(facies: Facies, samples: Samples) -> FaciesModel:
    observed = samples.values("facies") if facies.column else np.empty(0)
    rule, proportions = facies.rule, facies.proportions
    listed = (
        proportions
        if isinstance(proportions, Mapping)
        else np.unique(observed).astype(int).tolist()
    )
    codes = rule.codes if rule else tuple(sorted(listed))
    if len(codes) < 2:
        raise InputError("there must be two facies or more. State `proportions`, or a `column`.")
    if rule and (unnamed := rule.unnamed()):
        raise InputError(
            f"the rule gives the region {unnamed[0]!r} no facies. Add it to `regions`."
        )
    index = np.searchsorted(codes, observed)
    if not isinstance(proportions, Mapping):
        proportions = _proportions(facies, codes, samples)
    targets = Targets.stated(samples.frame.grid, proportions, codes)
    mean = targets.mean(samples.frame)
    overall = dict(zip(codes, mean.tolist(), strict=True))
    if rule is None and facies.column:
        rule = infer_rule(count_contacts(samples.points, index, len(codes)), overall)
    rule = rule or TruncationRule.thresholds({code: overall[code] for code in proportions})
    if np.abs(mean - list(rule.proportions.values())).max() > 1e-5:
        rule = rule.solve(overall)

    local = targets.table[targets.rows_of(samples)[: len(index)]]
    if (barred := np.flatnonzero(local[np.arange(len(index)), index] == 0)).size:
        raise InputError(
            f"the wells have facies {codes[index[barred[0]]]} at {samples.points[barred[0]]}, "
            "where its proportion is 0. Give it a small one."
        )
    models = [_unit_sill(each, samples, "A facies variogram") for each in facies.variograms]
    if not models:
        if len(index) < _FEWEST_FACIES or np.ptp(index) == 0:
            raise InputError(
                f"{len(index)} samples are too few to fit the variogram, which takes "
                f"{_FEWEST_FACIES} and two facies. State `variogram` in [facies]."
            )
        trend = local if targets.vary else None
        models = list(infer_latent_variograms(rule, samples.places, index, trend))
    return FaciesModel(replace(facies, proportions=proportions), rule, tuple(models), targets)


def _proportions(
    facies: Facies, codes: tuple[int, ...], samples: Samples
) -> Mapping[int, ArrayLike | str]:
    if facies.proportions is None:
        if facies.rule:
            return facies.rule.proportions
        return dict(zip(codes, samples.proportions(codes).tolist(), strict=True))
    if not facies.column:
        raise InputError('"by_layer" needs a `column` of facies. State the proportions instead.')
    return dict(zip(codes, vertical_curve(samples, codes).T.tolist(), strict=True))
