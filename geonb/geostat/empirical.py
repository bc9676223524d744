"""The distribution of the data themselves, as a short quantile table."""

import heapq
import itertools
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError
from geonb.geostat.distributions import MAX_SCORE, Distribution, weighted_sample

_KNOTS = 150
_ATOM_WEIGHT = 0.01
_LOG_RATIO = 100.0


@dataclass(frozen=True, init=False)
class Empirical(Distribution):
    """A quantile table: ``values`` at cumulative ``probabilities``, which run from 0 to 1.

    A value listed twice is an atom. Between knots the quantile is linear, in the logarithm when
    the values are positive and span more than two decades.

    Parameters
    ----------
    values : (n,)
        In the property's unit, never falling.
    probabilities : (n,)
        The cumulative probability at each value.

    Examples
    --------
    >>> Empirical([0, 0, 10], [0, 0.5, 1]).quantile([0.25, 0.75]).round(9).tolist()
    [0.0, 5.0]
    """

    kind: ClassVar[str] = "empirical"
    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        for name, column in ("values", values), ("probabilities", probabilities):
            column = as_floats(column, name)
            if column.ndim != 1 or len(column) < 2 or not np.isfinite(column).all():
                raise InputError(f"empirical: {name} must be a list of two or more finite numbers.")
            if (np.diff(column) < 0).any() or column[0] == column[-1]:
                raise InputError(f"empirical: {name} must rise. Sort the table.")
            object.__setattr__(self, name, tuple(column.tolist()))
        if len(self.values) != len(self.probabilities):
            raise InputError("empirical: give as many values as probabilities.")
        if (self.probabilities[0], self.probabilities[-1]) != (0, 1):
            raise InputError("empirical: probabilities are cumulative, and must run from 0 to 1.")

    def __repr__(self) -> str:
        return f"<Empirical: {len(self.values)} knots, {self.values[0]:g} to {self.values[-1]:g}>"

    @classmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """A table of at most 350 knots that follows the weighted data and keeps their mean.

        Ties at either end, and others that weigh 1% or more, become atoms.

        Parameters
        ----------
        values : (n,)
            The data, in the property's unit. NaN is left out.
        weights : (n,)
            Such as `decluster` gives; by default equal.
        """
        values, weights = weighted_sample(values, weights)
        levels, first, counts = np.unique(values, return_index=True, return_counts=True)
        masses = np.add.reduceat(weights, first)
        edges = np.concatenate([[0], np.cumsum(masses)[:-1].clip(max=1), [1]])
        end = np.isin(levels, levels[[0, -1]])
        atom = (counts > 1) & (end | (masses >= _ATOM_WEIGHT))

        # An atom has a knot at each side of its step in the cumulative curve. Any other level
        # has one that may slide along its step, and the ends have one more, at 0 and at 1.
        level = np.repeat(np.arange(len(levels)), 1 + (atom | end))
        second = np.diff(level, prepend=-1) == 0
        pinned = atom[level]
        pinned[[0, -1]] = True
        starts = edges[level + (second & pinned)]
        room = np.where(pinned, 0, edges[level + 1] - edges[level])
        knots = levels[level]
        required = np.flatnonzero((atom | end)[level])
        kept = _thin(np.log(knots) if _in_log(knots) else knots, starts + room / 2, required)
        knots, starts, room = knots[kept], starts[kept], room[kept]

        # The table's mean is linear in how far the knots slide: go where it is the data's.
        means = _segment_means(knots)
        excess, slope = means @ np.diff(starts) - weights @ values, means @ np.diff(room)
        slide = np.clip(-excess / slope, 0.05, 0.95) if slope < 0 else 0.5
        return cls(knots, starts + slide * room)

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    def from_scores(self, scores: ArrayLike) -> FloatArray:
        values = np.array(self.values)
        probability = special.ndtr(as_floats(scores, "scores"))
        position = np.interp(probability, self.probabilities, np.arange(len(values)))
        knot = np.fmax(position, 0).astype(np.intp)
        # Step from the knot below, so that an atom comes back to the last digit.
        if _in_log(values):
            rises = np.diff(np.log(values), append=np.log(values[-1]))
            result = values[knot] * np.exp((position - knot) * rises[knot])
        else:
            result = values[knot] + (position - knot) * np.diff(values, append=values[-1])[knot]
        return np.asarray(result).clip(*self.support)

    def cdf(self, values: ArrayLike) -> FloatArray:
        return self.step(values)[1]

    def step(self, values: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The probabilities of lying below, and at or below, each value. They differ at atoms.

        Parameters
        ----------
        values : (...)
            In the property's unit.
        """
        values = as_floats(values, "values")
        knots, probabilities = np.array(self.values), np.array(self.probabilities)
        inside = values.clip(*self.support)
        scale = np.log if _in_log(knots) else np.asarray
        between = np.interp(scale(inside), scale(knots), probabilities)
        between = np.where(values < knots[0], 0.0, between)
        first, past = np.searchsorted(knots, values), np.searchsorted(knots, values, side="right")
        below = np.where(past > first, probabilities.take(first, mode="clip"), between)
        return below, np.where(past > first, probabilities[past - 1], between)

    def _scores(self, values: FloatArray) -> FloatArray:
        below, through = self.step(values)
        return np.asarray(special.ndtri((below + through) / 2)).clip(-MAX_SCORE, MAX_SCORE)


def _in_log(values: FloatArray) -> bool:
    return bool(0 < _LOG_RATIO * values[0] < values[-1])


def _segment_means(values: FloatArray) -> FloatArray:
    if _in_log(values):
        return np.asarray(values[:-1] * special.exprel(np.diff(np.log(values))))
    return (values[:-1] + values[1:]) / 2


def _thin(values: FloatArray, probabilities: FloatArray, required: IntArray) -> IntArray:
    """The ``required`` knots, and those whose scores interpolation would miss by most."""

    def worst(start: int, stop: int) -> list[tuple[float, int, int, int]]:
        if stop - start < 2:
            return []
        inner, ends = slice(start + 1, stop), [start, stop]
        line = np.interp(values[inner], values[ends], probabilities[ends])
        errors = np.abs(special.ndtri(line) - special.ndtri(probabilities[inner]))
        return [(-errors.max(), start, start + 1 + int(errors.argmax()), stop)]

    kept = required.tolist()
    queue = sorted(entry for ends in itertools.pairwise(kept) for entry in worst(*ends))
    while queue and len(kept) < len(required) + _KNOTS - 4:
        _, start, knot, stop = heapq.heappop(queue)
        kept.append(knot)
        for entry in worst(start, knot) + worst(knot, stop):
            heapq.heappush(queue, entry)
    return np.sort(kept)
