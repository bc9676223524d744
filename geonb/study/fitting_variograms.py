"""A best variogram, the others that the samples allow, and a warning if they tell little.

With few wells all of them come from the likelihood. Many wells have an experimental variogram that
is worth following in its nested structures and its anisotropy; the likelihood then says only how
far its ranges may be off.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, listing, warn_together
from geonb.geostat import ExperimentalVariogram, PartialVariogram, Variogram
from geonb.geostat.inference import untold_range
from geonb.geostat.likelihood import STRAIGHT
from geonb.geostat.posterior import Extent, plausible_variograms, rounded
from geonb.study.logs.notes import length_unit
from geonb.study.samples import Samples
from geonb.study.zones import Frame

_MANY_WELLS, _MANY_SAMPLES = 21, 100
# Ranks by the range in plan, of 11, so that any first few realizations straddle the middle.
_TURNS = (8, 2, 10, 0, 6, 4, 9, 1, 7, 3, 5)
_FEW_TURNS = (9, 1, 5)
_UNTOLD = {"horizontal": 3.5, "vertical": 6.0}  # the ratio of P95 to P5
_MOST_STRETCH = 2.0
_AXES = {"horizontal": 0, "vertical": 2}
_WAYS = {"horizontal": "sideways", "vertical": "up and down"}

LeastSquares = Callable[[BoolArray], tuple[Variogram, ExperimentalVariogram]]


@dataclass(frozen=True, eq=False)
class Fit:
    """``variants`` start with the best. ``untold`` has the span of each range that stays wide."""

    variants: list[Variogram]
    untold: Mapping[str, tuple[float, float]]


def fit_variograms(
    samples: Samples,
    values: FloatArray,
    stated: PartialVariogram,
    least_squares: LeastSquares | None = None,
    covariates: FloatArray | None = None,
    bend: tuple[float, float, float] = STRAIGHT,
) -> Fit:
    """``values`` and a trend's ``covariates`` have a row for each sample. NaN is left out.

    ``least_squares`` fits the experimental variogram of the rows that it is given.
    """
    rows, extent = ~np.isnan(values) & ~samples.repeats, _extent(samples.frame)
    own, labels = values[rows], samples.holes[rows]
    own = (own - own.mean()) / (own.std() or 1) if len(own) else own
    terms = np.ones((len(own), 1))
    if covariates is not None:
        centred = covariates[rows] - covariates[rows].mean(axis=0)
        terms = np.column_stack([terms, centred / centred.std(axis=0).clip(1e-300)])
    best = None
    if least_squares and is_many(min(samples.wells, len(set(labels))), len(own)):
        with suppress(InputError):  # some direction has no pairs
            model, seen = least_squares(rows)
            best = None if untold_range(model, seen) else model
    evidence, count = (samples.places[rows], own, labels, terms), 96 if best is None else 32
    models = plausible_variograms(*evidence, extent, stated, bend, count)
    halves = np.array([_half_lags(model, extent, samples.frame.grid.dim) for model in models])
    by_range = np.argsort(halves[:, 0], kind="stable")
    ranked = by_range[((np.arange(len(_TURNS)) + 0.5) / len(_TURNS) * count).astype(int)]
    if best:
        factors = halves[ranked[list(_FEW_TURNS)]] / np.median(halves, axis=0)
        return Fit([best, *(_stretched(best, each) for each in factors)], {})
    untold = {}
    for (name, axis), own_halves in zip(_AXES.items(), halves.T, strict=False):
        low, high = np.quantile(own_halves, [0.05, 0.95])
        if high > _UNTOLD[name] * low and getattr(stated, name) is None:
            ends = np.quantile([main_range(model, axis) for model in models], [0.05, 0.95])
            untold[name] = float(ends[0]), float(ends[1])
    variants = [_central(models, halves), *(models[each] for each in ranked[list(_TURNS)])]
    return Fit(variants if len(set(variants)) > 1 else variants[:1], untold)


def is_many(wells: int, samples: int) -> bool:
    return wells >= _MANY_WELLS and samples >= _MANY_SAMPLES


def needs_samples(stated: PartialVariogram, samples: Samples) -> bool:
    """Whether some range has neither a value nor bounds."""
    return stated.horizontal is None or (stated.vertical is None and samples.frame.grid.dim == 3)


def main_range(model: Variogram, axis: int) -> float:
    """The geometric mean of the structures' ranges along an axis, by their sills; 0 without any."""
    if model.sill == model.nugget:
        return 0.0
    logs = [np.log(each.axis_ranges(max(axis + 1, 2))[axis]) for each in model.structures]
    return float(np.exp(np.average(logs, weights=[each.sill for each in model.structures])))


def _extent(frame: Frame) -> Extent:
    some = frame.cells[:: -(-len(frame.cells) // 2000)]
    spans = np.ptp(places := frame.scatter(np.full(len(some), 4), some), axis=0)
    # Four even points span about two thirds of a cell.
    cell = 1.5 * float(np.median(np.ptp(places[:, :2].reshape(-1, 4, 2), axis=1)))
    return Extent(rounded(spans[:2].max()), rounded(spans[2:].sum() or 1), rounded(cell))


def _half_lags(model: Variogram, extent: Extent, dim: int) -> list[float]:
    """In plan and vertically, where the structures have lost half of their correlation.

    Unlike ranges these compare across kinds. None is longer than the rock.
    """
    found = []
    for axis, size in [(0, extent.width), (2, extent.thickness)][: dim - 1]:
        lags = size * np.geomspace(1e-4, 1, 80)
        left = sum(
            each.sill * each.correlation(lags / each.axis_ranges(dim)[axis])
            for each in model.structures
        )
        found.append(float(np.interp(-0.5 * (1 - model.nugget), -np.asarray(left), lags)))
    return found


def _central(models: Sequence[Variogram], halves: FloatArray) -> Variogram:
    """The draw that is nearest to the middle of them all, in its lags and its sills."""
    sills = [(model.nugget, model.structures[0].sill) for model in models]
    table = np.column_stack([np.log(halves), 3 * np.array(sills)])
    return models[int(np.abs(table - np.median(table, axis=0)).sum(axis=1).argmin())]


def _stretched(model: Variogram, factors: FloatArray) -> Variogram:
    dim, factors = len(factors) + 1, factors.clip(1 / _MOST_STRETCH, _MOST_STRETCH)
    structures = (
        replace(each, ranges=tuple(map(rounded, each.axis_ranges(dim) * factors[[0, 0, 1][:dim]])))
        for each in model.structures
    )
    return Variogram(*structures, nugget=model.nugget)


class _Untold(NamedTuple):
    zone: str
    wells: str
    subject: str
    table: str
    spans: dict[str, str]  # by the range's name


def warn_if_untold(
    fits: Sequence[Fit], samples: Samples, subject: str, table: str, uncertainty: bool
) -> None:
    """Of the ranges that stay wide in the ``fits`` of a ``subject`` with keys in ``[table]``."""
    unit = length_unit(samples.frame.grid.source.get("length_units", ""))
    spans = {
        name: f"{_two_digits(np.min(ends))} to {_two_digits(np.max(ends))} {unit}".strip()
        for name in _AXES
        if (ends := [fit.untold[name] for fit in fits if name in fit.untold])
    }
    if spans:
        count = samples.wells
        noun = "sample" if count == len(samples) and not samples.named else "well"
        wells = f"{count:,} {noun}{'s' * (count != 1)}"
        case = _Untold(samples.frame.name, wells, subject, table, spans)
        warn_together(case, lambda cases: _say_untold(cases, unit, uncertainty))


def _say_untold(cases: list[_Untold], unit: str, uncertainty: bool) -> str:
    first, names = cases[0], [name for name in _AXES if any(name in c.spans for c in cases)]
    subjects = list(dict.fromkeys(each.subject for each in cases))
    verb = "carry" if len(subjects) > 1 or first.table == "facies" else "carries"
    zones: dict[str, list[str]] = {}
    for each in cases:
        ranges = " and ".join(f"{span} {_WAYS[name]}" for name, span in each.spans.items())
        lead = f"In zone {each.zone} ({each.wells}) the" if each.zone else "The"
        zones.setdefault(lead, []).append(ranges + f" for {each.subject}" * (len(subjects) > 1))
    fitting = " ".join(f"{lead} range could be {'; '.join(own)}." for lead, own in zones.items())
    outcome = "With `uncertainty = false` all realizations take one from the middle."
    tables = listing((f"[{each.table}]" for each in cases), "or")
    return (
        f"The {'wells' if first.zone else first.wells} cannot tell how far {listing(subjects)} "
        f"{verb} {' or '.join(_WAYS[name] for name in names)}. {fitting} "
        + "Lengths are in the grid's unit. "
        * (not unit)
        + f"{'The realizations span all of that.' if uncertainty else outcome} If you know a range "
        f"from an outcrop or a similar field, state `variogram = {{ {names[0]} = ... }}` in "
        f"{tables}{first.zone and f', or for one zone as in [zones.{first.zone}.{first.table}]'}."
    )


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def warn_of_repeats(samples: Samples) -> None:
    if (rows := samples.repeats).any():
        names = [str(name) for name in dict.fromkeys(samples.table["well"][rows]) if name]
        where = ", ".join(f"{each:.7g}" for each in samples.points[rows][0, :2])
        whose = f"of {listing(names)}" if names else f"at ({where})"
        zone = samples.frame.name and f" in zone {samples.frame.name}"
        warn_together(
            f"{rows.sum():,} samples {whose}{zone}",
            lambda cases: (
                f"{listing(cases)} repeat layers that are logged close beside them, as where a "
                "well crosses a fault or two holes lie a few steps apart. They are honoured, but "
                "one such place cannot stand for the field, so they do not set the ranges of "
                "facies or properties. If neither is so, check their places."
            ),
        )
