"""The facies of one zone: proportions, a rule and latent variograms, where they are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, blaming, listing, muted, warn_together
from geonb.facies import TruncationRule
from geonb.facies.contacts import count_contacts, infer_rule
from geonb.facies.indicators import fit_latent_variograms, latent_sign
from geonb.geostat import ExperimentalVariogram, PartialVariogram, Spherical, Variogram
from geonb.study.fitting_errors import facies_draws
from geonb.study.fitting_variograms import Fit, fit_variograms, needs_samples, warn_if_untold
from geonb.study.model import FaciesModel
from geonb.study.proportions import Targets, vertical_curve
from geonb.study.samples import Samples
from geonb.study.stated.rock import Facies
from geonb.study.trends import Design, check_covariates, drifted, fit_facies_trend

_FEWEST = 20  # samples for the latent variograms, a trend, or a zone's own proportions


def fit_facies(
    facies: Facies, samples: Samples, pool: Samples | None, uncertainty: bool
) -> FaciesModel:
    """What the zone's own samples cannot tell is taken from the ``pool`` of all zones'."""
    model, pairs = _fit(facies, samples, pool, uncertainty)
    if not uncertainty or len(model.rule.codes) == 1:
        return model
    return replace(model, drawn=facies_draws(facies, model, pairs, samples))


def _fit(
    facies: Facies, samples: Samples, pool: Samples | None, uncertainty: bool
) -> tuple[FaciesModel, list[tuple[Variogram, ...]]]:
    """The best fit, and the latent variograms of its variants if they were fitted."""
    frame = samples.frame
    observed = samples.values("facies") if facies.column else np.empty(0)
    if pool and facies.column and len(observed) < _FEWEST:
        facies = _borrowed(facies, samples, pool)
    rule, stated = facies.rule, facies.proportions
    listed = stated if isinstance(stated, Mapping) else np.unique(observed).astype(int).tolist()
    codes = rule.codes if rule else tuple(sorted(listed))
    if len(codes) < (1 if pool else 2):
        raise InputError("there must be two facies or more. State `proportions`, or a `column`.")
    if rule and (unnamed := rule.unnamed()):
        raise InputError(
            f"the rule gives the region {unnamed[0]!r} no facies. Add it to `regions`."
        )
    facies, targets = _targets(facies, codes, samples)
    index, mean = np.searchsorted(codes, observed), targets.mean(frame)
    overall = dict(zip(codes, mean.tolist(), strict=True))
    if len(codes) == 1:  # a zone of one facies
        anything = Variogram(Spherical(1, np.ptp(frame.grid.bounds, axis=0).tolist()))
        rule = TruncationRule([(0, 0)], {"*": codes[0]})
        return FaciesModel(facies, rule, (anything,), targets), []
    if rule is None and facies.column:
        rule = infer_rule(count_contacts(samples.points, index, len(codes)), overall)
    rule = rule or TruncationRule.thresholds({code: overall[code] for code in listed})
    if np.abs(mean - list(rule.proportions.values())).max() > 1e-5:
        rule = rule.solve(overall)

    local = targets.table[targets.rows_of(samples)[: len(index)]]
    if (barred := np.flatnonzero(local[np.arange(len(index)), index] == 0)).size:
        raise InputError(
            f"the wells have facies {codes[index[barred[0]]]} at {samples.points[barred[0]]}, "
            "where its proportion is 0. Give it a small one."
        )
    trend = local if targets.vary else None
    pairs = _variograms(facies, rule, trend, samples, pool, uncertainty)
    return FaciesModel(facies, rule, pairs[0], targets), pairs if len(pairs) > 1 else []


def _variograms(
    facies: Facies,
    rule: TruncationRule,
    trend: FloatArray | None,
    samples: Samples,
    pool: Samples | None,
    uncertainty: bool,
) -> list[tuple[Variogram, ...]]:
    """The latent fields' variograms in each variant, the best first."""
    stated = [each for each in (facies.variogram, facies.second_variogram) if each]
    whole = [
        unit_sill(m, samples, "that of the facies") for m in stated if isinstance(m, Variogram)
    ]
    if stated and len(whole) == len(stated):
        return [tuple(whole)]
    stated, zone = stated or [PartialVariogram()], samples.frame.name
    index = samples.index(rule.codes) if facies.column else None
    if index is None or len(index) < _FEWEST or np.ptp(index) == 0:
        index = None
        if any(isinstance(m, PartialVariogram) and needs_samples(m, samples) for m in stated):
            if not (pool and facies.column):
                raise InputError(
                    f"{len(samples) * bool(facies.column)} samples are too few to fit the "
                    f"variogram, which takes {_FEWEST} and two facies. State `variogram` in "
                    "[facies]."
                )
            warn_together(
                zone,
                lambda cases: (
                    "The wells cannot tell the size of the facies bodies in zone "
                    f"{listing(cases)}, so it is that of all zones together. If you know it, state "
                    f"`variogram` as in [zones.{zone}.facies]."
                ),
            )
            keys = {"variogram": facies.variogram, "second_variogram": facies.second_variogram}
            with muted():
                model, pairs = _fit(Facies(column=facies.column, **keys), pool, None, uncertainty)  # type: ignore[arg-type]
            return pairs or [model.variograms]
    fits = _latent_fits(stated, rule, index, trend, samples)
    warn_if_untold(fits, samples, "the facies", "facies", uncertainty)
    turns = range(max(len(fit.variants) for fit in fits))
    return [tuple(fit.variants[turn % len(fit.variants)] for fit in fits) for turn in turns]


def _latent_fits(
    stated: Sequence[Variogram | PartialVariogram],
    rule: TruncationRule,
    index: IntArray | None,
    trend: FloatArray | None,
    samples: Samples,
) -> list[Fit]:
    """Each field is seen through the facies that it parts. Without an ``index`` none is seen."""
    found: list[Fit] = []

    @cache
    def fitted() -> list[tuple[Variogram, ExperimentalVariogram]]:
        assert index is not None
        rows = ~samples.repeats
        local = None if trend is None else trend[rows]
        return fit_latent_variograms(rule, samples.places[rows], index[rows], local)

    for field, own in enumerate((stated[0], stated[-1])[: rule.n_fields]):
        if isinstance(own, Variogram):
            found.append(Fit([unit_sill(own, samples, "that of the facies")], {}))
            continue
        sign, values = latent_sign(rule, field), np.full(len(samples), np.nan)
        if index is not None:
            values = sign.values[index]
            if trend is not None:
                seen = trend * np.isfinite(sign.values)
                values = values - seen @ np.nan_to_num(sign.values) / seen.sum(axis=1).clip(1e-300)
        known = values[np.isfinite(values)]
        if len(known) < _FEWEST or np.ptp(known) == 0:
            if found and len(stated) == 1:
                break  # the first field's serves both
            values = np.full(len(samples), np.nan)
        plain = own == PartialVariogram()
        least_squares = (lambda _, field=field: fitted()[field]) if plain else None
        own = replace(own, nugget=0.0)
        found.append(fit_variograms(samples, values, own, least_squares, bend=sign.bend))
    return found


def unit_sill(model: Variogram, samples: Samples, title: str) -> Variogram:
    with blaming("variogram"):
        model.metric(samples.frame.grid.dim)  # refuses ranges that do not suit the grid
    if abs(model.sill - 1) > 0.01:
        warn_together(
            f"{title} (a sill of {model.sill:g})",
            lambda cases: (
                "A variogram's sills should add up to 1, since the `distribution` or the "
                "proportions set how much the rock varies. These were scaled to 1, and keep their "
                f"ranges: {listing(cases)}."
            ),
        )
    return model if abs(model.sill - 1) < 1e-9 else model.scaled(1 / model.sill)


def _borrowed(facies: Facies, samples: Samples, pool: Samples) -> Facies:
    """The proportions and the rule of all zones, with the zone's few samples counted in."""
    if facies.rule or isinstance(facies.proportions, Mapping):
        return facies
    codes = tuple(np.unique(pool.values("facies")).astype(int).tolist())
    tally = _FEWEST * pool.proportions(codes) + [samples.of(code).sum() for code in codes]
    shares = dict(zip(codes, (tally / tally.sum()).tolist(), strict=True))
    warn_together(
        f"{samples.frame.name} ({len(samples)})",
        lambda cases: (
            f"There are few samples of facies in zone {listing(cases)}, so the proportions lean on "
            "those of all zones together. If you know them, state `proportions` as in "
            f"[zones.{samples.frame.name}.facies]."
        ),
    )
    contacts = count_contacts(pool.points, pool.index(codes), len(codes))
    rule = infer_rule(contacts, shares) if len(codes) > 1 else None
    return replace(facies, proportions=shares, rule=rule)


def _targets(facies: Facies, codes: tuple[int, ...], samples: Samples) -> tuple[Facies, Targets]:
    """Each cell's proportions, and the facies with the keys that give them again."""
    frame, proportions, drift = samples.frame, facies.proportions, facies.drift
    if proportions is None and facies.rule:
        proportions = facies.rule.proportions
    elif proportions is None:
        proportions = dict(zip(codes, samples.proportions(codes).tolist(), strict=True))
    elif isinstance(proportions, str):
        if not facies.column:
            raise InputError(
                '"by_layer" needs a `column` of facies. State the proportions instead.'
            )
        proportions = dict(zip(codes, vertical_curve(samples, codes).T.tolist(), strict=True))
    targets = Targets.stated(frame.grid, proportions, codes)
    names = [name for each in drift.values() for name in each.slopes] if drift else facies.trend
    check_covariates(frame, names or ())
    if facies.trend and not drift and len(codes) > 1:
        if not facies.column:
            raise InputError("a `trend` is fitted to samples. Give the facies a `column`.")
        if len(samples) < _FEWEST:
            warn_together(
                f"{frame.titled('facies')} ({len(samples)})",
                lambda cases: (
                    f"A trend takes {_FEWEST} samples, and there are fewer of {listing(cases)}. "
                    "The proportions follow none there. State them, or set `trend = []`."
                ),
            )
        else:
            design = Design(facies.trend, samples, samples.of(None), samples.weights("facies"))
            local = targets.table[targets.rows_of(samples)]
            drifts, bias = fit_facies_trend(design, samples.index(codes), local)
            design.warn_if_far(drifts, frame.titled("the facies"))
            drift = dict(zip(codes, drifts, strict=True))
            if (
                facies.proportions is None and not facies.rule
            ):  # the wells may lie on one side of it
                shares = drifted(targets.table[targets.rows[frame.cells]], drifts, frame, bias)
                mean = np.average(shares, axis=0, weights=frame.grid.volumes[frame.cells])
                proportions = dict(zip(codes, mean.tolist(), strict=True))
                targets = Targets.stated(frame.grid, proportions, codes)
    if drift:
        if set(drift) != set(codes):
            raise InputError(f"drift must have a table for each of the facies {list(codes)}.")
        targets = targets.with_drift([drift[code] for code in codes], frame)
    return replace(facies, proportions=proportions, drift=drift), targets
