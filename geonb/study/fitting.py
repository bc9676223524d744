"""From what a study states and its samples to a model with no gaps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming, listing, warn_together
from geonb.geostat import (
    Distribution,
    Empirical,
    Variogram,
    fit_distribution,
)
from geonb.geostat.tails import with_tails
from geonb.study.collecting import impossible
from geonb.study.fitting_errors import marginal_draws
from geonb.study.fitting_facies import fit_facies, unit_sill
from geonb.study.fitting_variograms import (
    is_many,
    warn_of_repeats,
)
from geonb.study.model import Marginal, PropertyModel, Rock, RockModel, residual_scores
from geonb.study.property_variograms import PropertyVariograms
from geonb.study.samples import Samples, constant, is_constant
from geonb.study.stated.rock import Drift, Facies, Property
from geonb.study.stated.study import Study
from geonb.study.trends import (
    SAMPLES_EACH,
    Design,
    check_covariates,
    fit_property_trend,
)
from geonb.study.zones import Zoning

_FEWEST = 10  # samples for a distribution or a correlation
_STRONGEST = 0.98  # a fitted correlation, so that each property keeps a field of its own


def fit_model(study: Study, zoning: Zoning, table: pd.DataFrame) -> RockModel:
    """What the study states is kept, and the rest is fitted to the ``table`` of samples."""
    names = study.facies.names if study.facies else {}
    pool, rocks = Samples(zoning.whole, table, names) if len(zoning.frames) > 1 else None, []
    for frame in zoning.frames:
        own = table[table["zone"] == frame.code] if "zone" in table and frame.name else table
        with blaming(frame.name and f"zones.{frame.name}"):
            keys = study.rock_in(frame.name)
            rocks.append(fit_rock(*keys, Samples(frame, own, names), pool, study.uncertainty))
    model = RockModel(zoning, tuple(rocks))
    for rock in rocks:
        for name, each in rock.properties.items():
            if foreign := sorted(set(each.stated.facies) - set(model.codes)):
                raise InputError(
                    f"properties.{name}: the rule lacks facies {foreign[0]}; there are only "
                    f"{list(model.codes)}."
                )
    return model


def fit_rock(
    facies: Facies | None,
    properties: Mapping[str, Property],
    samples: Samples,
    pool: Samples | None,
    uncertainty: bool,
) -> Rock:
    """One zone. What its own samples cannot tell is taken from the ``pool`` of all zones'."""
    with blaming("facies"):
        fitted = fit_facies(facies, samples, pool, uncertainty) if facies else None
    codes = fitted.rule.codes if fitted else ()
    models: dict[str, PropertyModel] = {}
    ranges = PropertyVariograms(samples, pool)
    for name, each in properties.items():
        with blaming(f"properties.{name}"):
            found = [_values(name, each, code, samples, pool) for code in codes or (None,)]
            distributions, drifts = zip(*found, strict=True)
            if uncertainty:
                pairs = zip(codes or (None,), distributions, strict=True)
                distributions = tuple(_widened(name, each, samples, *pair) for pair in pairs)
            ranges.scores[name] = residual_scores(samples, name, distributions, drifts, codes)
            marginals = tuple(
                _marginal(properties, name, code, distribution, drift, ranges, uncertainty)
                for code, distribution, drift in zip(
                    codes or (None,), distributions, drifts, strict=True
                )
            )
        ranges.warn(name, uncertainty)
        models[name] = PropertyModel(each, marginals)
    if ranges.fits or (facies and not isinstance(facies.variogram, Variogram)):
        warn_of_repeats(samples)
    return Rock(samples, fitted, models)


def _marginal(
    properties: Mapping[str, Property],
    name: str,
    code: int | None,
    distribution: Distribution,
    drift: Drift | None,
    ranges: PropertyVariograms,
    uncertainty: bool,
) -> Marginal:
    own, samples, variants = properties[name].within(code), ranges.samples, []
    with blaming(_in(code)):
        correlation = _correlation(properties, name, code, samples, ranges.scores)
        if isinstance(model := own.variogram, Variogram):
            model = unit_sill(model, samples, f"that of {name}")
        elif is_constant(distribution):
            model = Variogram(nugget=1.0)
        else:
            variants = ranges.fit(name, code, model, drift, correlation).variants
            model = variants[0]
    marginal = Marginal(distribution, model, correlation, drift)
    if not uncertainty:
        return marginal
    rows = samples.of(code) & ~np.isnan(ranges.scores[name])
    return replace(marginal, drawn=marginal_draws(own, marginal, variants, samples, name, rows))


def _in(code: int | None) -> str:
    return "" if code is None else f"facies {code}"


def _values(
    name: str, each: Property, code: int | None, samples: Samples, pool: Samples | None
) -> tuple[Distribution, Drift | None]:
    """The distribution in one facies, and the drift if it has a trend."""
    own, values = each.within(code), samples.values(name)
    rows = samples.of(code) & ~np.isnan(values)
    distribution, drift, count = own.distribution, own.drift, int(rows.sum())
    title = samples.titled(name, code)
    with blaming(_in(code)):
        check_covariates(samples.frame, list(drift.slopes) if drift else own.trend or ())
        if own.trend and not drift:
            if not each.column:
                raise InputError("a `trend` is fitted to samples. Give the property a `column`.")
            if count < (needed := _FEWEST + SAMPLES_EACH * (len(own.trend) - 1)):
                warn_together(
                    f"{title} ({count}, where it takes {needed})",
                    lambda cases: (
                        f"There are too few samples for a trend of {listing(cases)}. The mean "
                        "stays level there. Take fewer things in `trend`, or set `trend = []`."
                    ),
                )
            elif np.ptp(values[rows]):
                design = Design(own.trend, samples, rows, samples.weights(name)[rows])
                distribution, drift = fit_property_trend(
                    design, values[rows], distribution, each.in_logs
                )
                _check_possible(distribution, values[rows])
                design.warn_if_far([drift], title)
        if not isinstance(distribution, Distribution):
            if pool and count < _FEWEST:
                distribution = _distribution(name, each, code, pool)
                warn_together(
                    f"{title} ({count})",
                    lambda cases: (
                        f"There are too few samples of {listing(cases)} for a histogram, so each "
                        "takes the distribution of all zones together. If it differs there, state "
                        "a `distribution` in the zone's own table, such as "
                        f"[zones.{samples.frame.name}.properties.{name}]."
                    ),
                )
            else:
                distribution = _distribution(name, each, code, samples)
        if each.in_logs and (distribution.support[0] < 0 or distribution.cdf(0) > 0):
            raise InputError(
                f"this {distribution.kind} distribution can give values that are not positive, "
                "which only the arithmetic average takes. Use a lognormal one."
            )
    return distribution, drift


def _distribution(name: str, each: Property, code: int | None, samples: Samples) -> Distribution:
    values = samples.values(name)
    rows = samples.of(code) & ~np.isnan(values)
    if rows.sum() < _FEWEST:
        where = "" if code is None else f".facies.{code}"
        raise InputError(
            f"{rows.sum()} samples are too few to fit a distribution, which takes "
            f"{_FEWEST}. State `distribution` in [properties.{name}{where}]"
            + ("." if each.column else ", or give the property a `column`.")
        )
    if (code is not None or samples.frame.name) and np.ptp(values[rows]) == 0:
        warn_together(
            f"every {samples.titled(name, code)} is {values[rows][0]:g}",
            lambda cases: (
                f"The samples never vary: {listing(cases)}. So every realization has that one "
                "value there. If it should vary, state a `distribution`."
            ),
        )
        return constant(values[rows][0])
    kind = str(each.within(code).distribution or Empirical.kind)
    distribution = fit_distribution(kind, values[rows], samples.weights(name)[rows])
    _check_possible(distribution, values[rows])
    return distribution


def _widened(
    name: str, each: Property, samples: Samples, code: int | None, fitted: Distribution
) -> Distribution:
    """A histogram of few wells gets tails. One of a trend or of other zones is wider already."""
    values = samples.values(name)[samples.of(code) & ~np.isnan(samples.values(name))]
    stated = isinstance(each.within(code).distribution, Distribution)
    if stated or not isinstance(fitted, Empirical) or not len(values):
        return fitted
    if fitted.support != (values.min(), values.max()) or is_many(samples.wells, len(values)):
        return fitted
    return with_tails(fitted, values, -np.inf if each.minimum is None else each.minimum)


def _check_possible(distribution: Distribution, values: FloatArray) -> None:
    if (outside := impossible(distribution, values)).any():
        raise InputError(
            f"the {distribution.kind} distribution that fits the samples cannot give "
            f"{values[outside][0]:g}. Drop `distribution`, or list the value under `missing`."
        )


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
