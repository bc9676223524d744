"""Filling in what a study leaves out, from its samples."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, blaming, warn
from geonb.facies import TruncationRule
from geonb.facies.contacts import count_contacts, infer_rule
from geonb.facies.indicators import infer_latent_variograms
from geonb.geostat import (
    Distribution,
    Empirical,
    Variogram,
    decluster,
    distribution_scores,
    fit_distribution,
    infer_variogram,
)
from geonb.study.model import Facies, Property, Statistics, Study
from geonb.study.proportions import Targets, vertical_curve
from geonb.study.samples import field_coordinates, impossible, sample_points

_FEWEST = 10  # samples for a distribution or a correlation
_FEWEST_FACIES = 20  # for the latent variograms
_STRONGEST = 0.98  # a fitted correlation, so that each property keeps a field of its own


class Evidence:
    """A study's samples in the field's coordinates, with their weights and normal scores."""

    def __init__(self, study: Study, samples: pd.DataFrame) -> None:
        self.samples = samples
        self.points = sample_points(study, samples)
        self.places = field_coordinates(study, self.points)

    def values(self, name: str) -> FloatArray:
        """A column, or NaN throughout if the wells lack it."""
        if name not in self.samples:
            return np.full(len(self.samples), np.nan)
        return np.asarray(self.samples[name], dtype=np.float64)

    def of(self, code: int | None) -> BoolArray:
        """Which samples are of a facies; all for None."""
        return np.full(len(self.samples), True) if code is None else self.values("facies") == code

    @cached_property
    def _weights(self) -> FloatArray:
        return decluster(self.places)

    def weights(self, name: str) -> FloatArray:
        """Declustering weights of the samples that have ``name``."""
        values = self.values(name)
        return decluster(self.places, values) if np.isnan(values).any() else self._weights

    def proportions(self, codes: tuple[int, ...]) -> FloatArray:
        """The declustered share of each facies."""
        return np.array([np.mean(self._weights * self.of(code)) for code in codes])

    def scores(self, name: str, each: Property, codes: tuple[int, ...]) -> FloatArray:
        """Each sample's normal score within its own facies, or NaN."""
        values = self.values(name)
        scores = np.full(len(values), np.nan)
        for code in codes or (None,):
            distribution, rows = each.within(code).distribution, self.of(code) & ~np.isnan(values)
            if isinstance(distribution, Distribution) and rows.any() and _varies(distribution):
                scores[rows] = distribution_scores(distribution, values[rows], self.places[rows])
        return scores


def fit_study(study: Study, evidence: Evidence) -> Study:
    """The study with nothing left out. One that is already whole comes back with equal values."""
    if study.facies:
        with blaming("facies"):
            study = replace(study, facies=_fit_facies(study, study.facies, evidence))
    fitted: dict[str, Property] = {}
    scores: dict[str, FloatArray] = {}
    for name in study.properties:
        with blaming(f"properties.{name}"):
            each = _with_distributions(study, name, evidence)
            scores[name] = evidence.scores(name, each, study.codes)
            for code in study.codes or (None,):
                with blaming("" if code is None else f"facies {code}"):
                    whole = replace(
                        own := each.within(code),
                        variogram=_variogram(own, name, code, evidence, scores[name]),
                        correlation=_correlation(study, name, code, evidence, scores),
                    )
                each = _holding(each, code, whole)
        fitted[name] = each
    return replace(study, properties=fitted)


def _holding(each: Property, code: int | None, own: Statistics) -> Property:
    if code is not None:
        return replace(each, facies={**each.facies, code: own})
    return replace(
        each, distribution=own.distribution, variogram=own.variogram, correlation=own.correlation
    )


def _with_distributions(study: Study, name: str, evidence: Evidence) -> Property:
    each, values = study.properties[name], evidence.values(name)
    if foreign := sorted(set(each.facies) - set(study.codes)):
        raise InputError(f"the rule lacks facies {foreign[0]}; there are only {list(study.codes)}.")
    for code in study.codes or (None,):
        own, rows = each.within(code), evidence.of(code) & ~np.isnan(values)
        where = "" if code is None else f".facies.{code}"
        with blaming("" if code is None else f"facies {code}"):
            distribution = own.distribution
            if not isinstance(distribution, Distribution):
                if rows.sum() < _FEWEST:
                    raise InputError(
                        f"{rows.sum()} samples are too few to fit a distribution, which takes "
                        f"{_FEWEST}. State `distribution` in [properties.{name}{where}]"
                        + ("." if each.column else ", or give the property a `column`.")
                    )
                if code is not None and np.ptp(values[rows]) == 0:
                    distribution = _constant(value := values[rows][0])
                    warn(f"Every {name} of facies {code} is {value:g}, so it is constant there.")
                else:
                    distribution = _fitted(distribution, values[rows], evidence.weights(name)[rows])
            if each.exponent != 1 and (distribution.support[0] < 0 or distribution.cdf(0) > 0):
                raise InputError(
                    f"this {distribution.kind} distribution can give values that are not positive, "
                    "which only the arithmetic average takes. Use a lognormal one."
                )
        each = _holding(each, code, replace(own, distribution=distribution))
    return each


def _fitted(kind: str | None, values: FloatArray, weights: FloatArray) -> Distribution:
    distribution = fit_distribution(kind or Empirical.kind, values, weights)
    if (outside := impossible(distribution, values)).any():
        raise InputError(
            f"the {kind} distribution that fits the samples cannot give {values[outside][0]:g}. "
            "Drop `distribution`, or list the value under `missing`."
        )
    return distribution


def _constant(value: float) -> Empirical:
    return Empirical([value, value, np.nextafter(value, np.inf)], [0, 1, 1])


def _varies(distribution: Distribution) -> bool:
    low = distribution.support[0]
    return not np.isfinite(low) or distribution != _constant(low)


def _variogram(
    own: Statistics, name: str, code: int | None, evidence: Evidence, scores: FloatArray
) -> Variogram:
    if model := own.variogram:
        return _unit_sill(model, evidence.points.shape[1], f"The variogram of {name}")
    if isinstance(own.distribution, Distribution) and not _varies(own.distribution):
        return Variogram(nugget=1.0)
    known = ~np.isnan(scores)
    if not known.any():
        raise InputError("there is no `variogram`, and no `column` of samples to fit one to.")
    rows = known & evidence.of(code)
    try:
        return infer_variogram(evidence.places[rows], scores[rows])[0]
    except InputError:
        if code is None:
            raise
    model = infer_variogram(evidence.places[known], scores[known])[0]
    warn(
        f"Facies {code} has too few samples of {name} ({rows.sum()}) for a variogram of its own, "
        "so it takes that of all facies together."
    )
    return model


def _unit_sill(model: Variogram, dim: int, title: str) -> Variogram:
    with blaming("variogram"):
        model.metric(dim)  # refuses ranges that do not suit the grid
    if abs(model.sill - 1) > 0.01:
        warn(f"{title} has a sill of {model.sill:g}. It is of normal scores, so it is scaled to 1.")
    return model if abs(model.sill - 1) < 1e-9 else model.scaled(1 / model.sill)


def _correlation(
    study: Study, name: str, code: int | None, evidence: Evidence, scores: Mapping[str, FloatArray]
) -> Mapping[str, float]:
    stated = {other: each.within(code).correlation for other, each in study.properties.items()}
    if (own := stated[name]) is not None:
        for other, value in own.items():
            if (back := (stated[other] or {}).get(name, value)) != value:
                raise InputError(f"correlation with {other} is {value} here, but {back} there.")
        return own
    found = {}
    for other in scores:
        if other != name and name not in (stated[other] or {}):
            rows = evidence.of(code) & ~np.isnan(scores[name] + scores[other])
            pairs = np.array([scores[name][rows], scores[other][rows]])
            if rows.sum() >= _FEWEST and np.ptp(pairs, axis=1).all():
                found[other] = float(np.corrcoef(pairs)[0, 1].clip(-_STRONGEST, _STRONGEST))
    return found


def _fit_facies(study: Study, facies: Facies, evidence: Evidence) -> Facies:
    observed = evidence.values("facies") if facies.column else np.empty(0)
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
        proportions = _proportions(study, facies, codes, evidence)
    targets = Targets.stated(study.grid, proportions, codes)
    overall = dict(zip(codes, targets.mean.tolist(), strict=True))
    if rule is None and facies.column:
        rule = infer_rule(count_contacts(evidence.points, index, len(codes)), overall)
    rule = rule or TruncationRule.thresholds({code: overall[code] for code in proportions})
    if np.abs(targets.mean - list(rule.proportions.values())).max() > 1e-5:
        rule = rule.solve(overall)

    local = targets.table[targets.rows_at(evidence.points[: len(index)])]
    if (barred := np.flatnonzero(local[np.arange(len(index)), index] == 0)).size:
        raise InputError(
            f"the wells have facies {codes[index[barred[0]]]} at {evidence.points[barred[0]]}, "
            "where its proportion is 0. Give it a small one."
        )
    models = [_unit_sill(each, study.grid.dim, "A facies variogram") for each in facies.variograms]
    if not models:
        if len(index) < _FEWEST_FACIES or np.ptp(index) == 0:
            raise InputError(
                f"{len(index)} samples are too few to fit the variogram, which takes "
                f"{_FEWEST_FACIES} and two facies. State `variogram` in [facies]."
            )
        trend = local if len(targets.table) > 1 else None
        models = list(infer_latent_variograms(rule, evidence.places, index, trend))
    second = models[1] if len(models) > 1 else None
    return replace(
        facies, proportions=proportions, rule=rule, variogram=models[0], second_variogram=second
    )


def _proportions(
    study: Study, facies: Facies, codes: tuple[int, ...], evidence: Evidence
) -> Mapping[int, ArrayLike | str]:
    if facies.proportions is None:
        if facies.rule:
            return facies.rule.proportions
        return dict(zip(codes, evidence.proportions(codes).tolist(), strict=True))
    if not facies.column:
        raise InputError('"by_layer" needs a `column` of facies. State the proportions instead.')
    index, weights = np.searchsorted(codes, evidence.values("facies")), evidence.weights("facies")
    curve = vertical_curve(study.grid, evidence.points, index, weights, len(codes))
    return dict(zip(codes, curve.T.tolist(), strict=True))
