"""Trends: how a property or a facies follows x, y, z, a map or an array of the grid.

A trend is a straight line through the samples, in the values, their logarithms or a facies'
log-odds. A `Drift` holds it as a shift of the normal score at each level of that line, so that the
line is the mean and yet no value leaves its distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, suggestion, warn_together
from geonb.fields.lattices import Places
from geonb.geostat import Distribution, Empirical, fit_distribution
from geonb.geostat.distributions import MAX_SCORE
from geonb.study.samples import Samples
from geonb.study.stated.maps import values_on
from geonb.study.stated.rock import Drift
from geonb.study.zones import Frame

SAMPLES_EACH = 5  # for each slope, beyond those of the distribution
CARRIED = 0.5  # of the span that the samples have, beyond either end
_HELD = 0.02  # the share of the volume beyond that, which is worth a warning
_LEVELS = 17
_MOST_CELLS = 20_000
_NORMAL = special.ndtri((np.arange(64) + 0.5) / 64)
_LEAST_SPREAD = 0.02
_RIDGE = 1.0  # in samples: keeps the odds finite where a trend parts the facies completely


def covariate(frame: Frame, name: str, places: FloatArray, cells: IntArray | None) -> FloatArray:
    """What a trend follows, at some places. A map and an array also need their ``cells``."""
    if name in tuple("xyz"[: places.shape[1]]):
        return places[:, "xyz".index(name)]
    assert cells is not None
    if name not in frame.maps:
        return np.asarray(frame.grid.cell_data[name][cells], np.float64)
    values = frame.maps[name](places[:, :2])
    if (gaps := np.isnan(values)).any():  # at the map's edge
        values[gaps] = frame.maps[name](frame.grid.centers[cells[gaps], :2])
    return values


def by_cell(drift: Drift) -> bool:
    return bool(set(drift.slopes) - set("xyz"))


def shift(drift: Drift, frame: Frame, places: FloatArray, cells: IntArray | None) -> FloatArray:
    """The mean score at each place, or the change of the log-odds."""
    level = np.zeros(len(places))
    for name, slope in drift.slopes.items():
        level += slope * covariate(frame, name, places, cells)
    return np.asarray(np.interp(level, drift.levels, drift.shifts))


@dataclass(frozen=True, eq=False)
class Drifts:
    """A zone's drifts, for each property and in it each facies."""

    frame: Frame
    table: tuple[tuple[Drift | None, ...], ...]

    @property
    def by_cell(self) -> bool:
        return any(by_cell(drift) for row in self.table for drift in row if drift)

    def add(
        self, scores: FloatArray, facies: IntArray, places: Places, cells: IntArray | None
    ) -> None:
        """Turn ``(properties, n)`` unit fields into normal scores, in place."""
        for own, row in zip(scores, self.table, strict=True):
            if not any(drift and drift.slopes for drift in row):  # no need to list the places
                own *= np.array([drift.spread if drift else 1.0 for drift in row]).take(facies)
                own += np.array([_level(drift) if drift else 0.0 for drift in row]).take(facies)
                continue
            places = np.asarray(places)
            for position, drift in enumerate(row):
                if drift:
                    here = np.flatnonzero(facies == position) if len(row) > 1 else slice(None)
                    mean = shift(
                        drift, self.frame, places[here], None if cells is None else cells[here]
                    )
                    own[here] = mean + drift.spread * own[here]


def _level(drift: Drift) -> float:
    return float(np.interp(0.0, drift.levels, drift.shifts))


def covariates_at(samples: Samples, names: Sequence[str]) -> FloatArray:
    """``(samples, names)``."""
    cells = samples.cells if set(names) - set("xyz") else None
    columns = [covariate(samples.frame, name, samples.places, cells) for name in names]
    return np.reshape(columns, (len(names), len(samples))).T


def zone_means(frame: Frame, names: Sequence[str]) -> dict[str, float]:
    """Each covariate's mean over a zone's volume."""
    cells = frame.cells
    places, volumes = frame.places(frame.grid.centers[cells]), frame.grid.volumes[cells]
    return {
        name: float(np.average(covariate(frame, name, places, cells), weights=volumes))
        for name in names
    }


def at_samples(drift: Drift, samples: Samples) -> FloatArray:
    return shift(drift, samples.frame, samples.places, samples.cells if by_cell(drift) else None)


def check_covariates(frame: Frame, names: Sequence[str]) -> None:
    arrays = [name for name, each in frame.grid.cell_data.items() if each.ndim == 1]
    known = [*"xyz"[: frame.grid.dim], *frame.maps, *arrays]
    for name in names:
        if name not in known:
            raise InputError(
                f"trend: {name!r} is no axis, map or array of the grid. {suggestion(name, known)}"
            )
        if known.count(name) > 1 and name in frame.maps:
            raise InputError(f"trend: {name!r} is a map, and an axis or array too. Rename the map.")
        if name in frame.maps:
            values_on(frame.maps, name, frame.grid.centers[frame.cells], "cells")
        elif name in arrays and not np.isfinite(frame.grid.cell_data[name][frame.cells]).all():
            raise InputError(
                f"trend: the grid's array {name!r} has gaps in active cells. Fill them."
            )


class Design:
    """The covariates at some samples and through their zone, scaled to vary alike."""

    def __init__(
        self, names: Sequence[str], samples: Samples, rows: BoolArray, weights: FloatArray
    ) -> None:
        frame, self.names = samples.frame, list(dict.fromkeys(names))
        self.weights = weights / weights.sum()
        cells = samples.cells[rows] if set(names) - set("xyz") else None
        self.sampled = self._table(frame, samples.places[rows], cells)
        self.centre = self.weights @ self.sampled
        self.scale = np.sqrt(self.weights @ (self.sampled - self.centre) ** 2)
        # Cells at even steps through the volume, so that each row stands for as much rock.
        volumes = np.cumsum(frame.grid.volumes[frame.cells])
        steps = (np.arange(_MOST_CELLS) + 0.5) / _MOST_CELLS * volumes[-1]
        cells, counts = np.unique(frame.cells[np.searchsorted(volumes, steps)], return_counts=True)
        self.everywhere = self._table(frame, frame.scatter(counts, cells), cells.repeat(counts))
        flat = self.scale <= 1e-6 * np.maximum(self.everywhere.std(axis=0), 1e-6 * abs(self.centre))
        if flat.any():
            raise InputError(
                f"trend: {self.names[flat.argmax()]} is the same at every sample, so they cannot "
                "tell a trend along it. Drop it from `trend`."
            )
        self.scaled = (self.sampled - self.centre) / self.scale
        if np.linalg.cond(self.scaled * np.sqrt(self.weights)[:, None]) > 100:
            raise InputError(
                f"trend: {' and '.join(self.names)} rise and fall together at the samples, as x "
                "and y do at wells in a row, so their parts cannot be told apart. Drop one."
            )

    def _table(self, frame: Frame, places: FloatArray, cells: IntArray | None) -> FloatArray:
        return np.column_stack([covariate(frame, name, places, cells) for name in self.names])

    def line(self, scaled_slopes: FloatArray) -> tuple[dict[str, float], FloatArray, float]:
        """The slopes by name, the two levels between which the line holds, and its mean level."""
        slopes = scaled_slopes / self.scale
        seen, all_ = self.sampled @ slopes, self.everywhere @ slopes
        room = CARRIED * np.ptp(seen) + 1e-9 * (1 + np.abs(seen).max())
        ends = np.array([seen.min() - room, seen.max() + room])
        ends = ends.clip(
            min(seen.min(), all_.min()) - room / 50, max(seen.max(), all_.max()) + room / 50
        )
        return (
            dict(zip(self.names, slopes.tolist(), strict=True)),
            ends,
            float(self.centre @ slopes),
        )

    def warn_if_far(self, drifts: Sequence[Drift], title: str) -> None:
        held = np.zeros(len(self.everywhere), bool)
        for drift in drifts:
            level = self.everywhere @ list(drift.slopes.values())
            held |= (level < drift.levels[0]) | (level > drift.levels[-1])
        if held.mean() > _HELD:
            spans = "; ".join(
                f"{name} from {seen.min():.6g} to {seen.max():.6g}, where the grid has "
                f"{every.min():.6g} to {every.max():.6g}"
                for name, seen, every in zip(
                    self.names, self.sampled.T, self.everywhere.T, strict=True
                )
            )
            warn_together(
                f"of {title} only for {spans} ({held.mean():.0%} of the volume is too far out)",
                lambda cases: (
                    f"The samples show the trend {'; and '.join(cases)}. A trend is carried half "
                    "their span farther and then held level. The rock there is a guess: add wells "
                    "or a map that covers it."
                ),
            )


def fit_property_trend(
    design: Design, values: FloatArray, stated: Distribution | str | None, in_logs: bool
) -> tuple[Distribution, Drift]:
    """The distribution over the whole zone, which the wells alone may misjudge, and its drift."""
    in_logs |= bool(0 < 100 * values.min() < values.max()) or "log" in str(
        getattr(stated, "kind", stated)
    )
    scale, weights = (np.log if in_logs else np.asarray), design.weights
    seen, roots = scale(values), np.sqrt(weights)
    mean = weights @ seen
    fitted = np.linalg.lstsq(design.scaled * roots[:, None], (seen - mean) * roots)[0]
    slopes, ends, middle = design.line(fitted)
    sampled, everywhere = (
        each @ list(slopes.values()) for each in (design.sampled, design.everywhere)
    )
    distribution = stated
    if not isinstance(distribution, Distribution):
        # Every part of the zone, with a residual of the samples, drawn in proportion to its weight.
        residuals = seen - (sampled - middle)
        order, golden = np.argsort(residuals), np.arange(len(everywhere)) * (5**0.5 - 1) / 2 % 1
        drawn = residuals[order][np.searchsorted(np.cumsum(weights[order])[:-1], golden)]
        population = everywhere.clip(*ends) - middle + drawn
        population = np.exp(population) if in_logs else _bounded(population, values)
        shares = np.concatenate([np.ones(len(population)), weights])  # the samples must be possible
        distribution = fit_distribution(
            str(stated or Empirical.kind), np.append(population, values), shares
        )
    levels, scores = np.linspace(ends[0], ends[1], _LEVELS), distribution.to_scores(values)
    trials, spread = np.linspace(-0.7 * MAX_SCORE, 0.7 * MAX_SCORE, 401), 0.5
    for _ in range(6):
        means = scale(distribution.from_scores(trials[:, None] + spread * _NORMAL)).mean(axis=1)
        # A line that leaves the distribution stays just inside it.
        inner = scale(distribution.quantile([0.001, 0.999]))
        shifts = np.interp((mean + levels - middle).clip(*inner), means, trials)
        misses = scores - np.interp(sampled, levels, shifts)
        spread = max(float(np.sqrt(weights @ misses**2)), _LEAST_SPREAD)
    if isinstance(stated, Distribution):  # it holds over the zone, whatever the wells' mean
        across = np.interp(everywhere, levels, shifts)
        total = float(np.hypot(across.std(), spread))
        shifts, spread = (shifts - across.mean()) / total, spread / total
    return distribution, Drift(
        slopes=slopes, levels=levels.tolist(), shifts=shifts.tolist(), spread=spread
    )


def _bounded(population: FloatArray, values: FloatArray) -> FloatArray:
    """Reflected at 0, and at 1 or 100, if the samples lie within them as shares do."""
    if values.min() < 0:
        return population
    top = next((each for each in (1, 100) if values.max() <= each), np.inf)
    population = np.abs(population)
    return np.where(population > top, 2 * top - population, population).clip(values.min() / 1000)


def fit_facies_trend(
    design: Design, index: IntArray, base: FloatArray
) -> tuple[list[Drift], FloatArray]:
    """Each facies' drift, and what to add to its log-odds, by logistic regression.

    ``base`` holds the ``(samples, facies)`` proportions that the trend acts on.
    """
    count, table = base.shape[1], np.column_stack([np.ones(len(index)), design.scaled])
    logged, logs = np.eye(count)[index], np.log(np.maximum(base, 1e-300))
    ridge = _RIDGE / len(index) * np.append(1e-3, np.ones(len(design.names)))[:, None]

    def misfit(flat: FloatArray) -> tuple[float, FloatArray]:
        terms = flat.reshape(-1, count)
        odds = special.log_softmax(logs + table @ terms, axis=1)
        slope = table.T @ (design.weights[:, None] * (np.exp(odds) - logged)) + ridge * terms
        loss = np.sum(ridge * terms**2) / 2 - design.weights @ odds[np.arange(len(index)), index]
        return float(loss), slope.ravel()

    start = np.zeros(table.shape[1] * count)
    terms = optimize.minimize(misfit, start, jac=True, method="L-BFGS-B").x.reshape(-1, count)
    drifts = []
    for column in terms[1:].T:
        slopes, ends, middle = design.line(column)
        drifts.append(Drift(slopes=slopes, levels=ends.tolist(), shifts=(ends - middle).tolist()))
    return drifts, terms[0]


def drifted(
    base: FloatArray, drifts: Sequence[Drift], frame: Frame, bias: FloatArray | None = None
) -> FloatArray:
    """``(cells, facies)`` proportions of a zone. Without a ``bias`` their mean is unchanged."""
    places, volumes = frame.places(frame.grid.centers[frame.cells]), frame.grid.volumes[frame.cells]
    shifts = np.column_stack([shift(each, frame, places, frame.cells) for each in drifts])
    odds, wanted = base * np.exp(shifts - shifts.max(axis=1, keepdims=True)), volumes @ base
    factors = np.ones(len(drifts)) if bias is None else np.exp(bias)
    for _ in range(500):
        shares = odds * factors / (odds @ factors)[:, None]
        ratios = np.divide(wanted, volumes @ shares, out=np.ones(len(wanted)), where=wanted > 0)
        if bias is not None or np.abs(ratios - 1).max() < 1e-9:
            break
        factors *= ratios
    return np.asarray(shares)
