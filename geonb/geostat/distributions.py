"""Distributions of a property, each with its transform to and from standard normal scores."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geonb.arrays import FloatArray, as_floats, as_values
from geonb.errors import InputError

# The score of a bound. Beyond it a probability cannot be told from 1 in float64.
MAX_SCORE = 8.0
_TABLE_STEPS = 2**14


def weighted_sample(values: ArrayLike, weights: ArrayLike | None) -> tuple[FloatArray, FloatArray]:
    """The values that are not NaN, sorted, and their weights, which sum to 1."""
    values = as_floats(values, "values")
    values = as_values(values, values.size)
    known = ~np.isnan(values)
    weights = as_values(np.ones(len(values)) if weights is None else weights, len(known), "weights")
    if (bad := np.flatnonzero(known & ~(weights > 0))).size:
        raise InputError(f"weights, row {bad[0]}: {weights[bad[0]]:g} is not positive. Drop it.")
    values, weights = values[known], weights[known]
    if not len(values) or values.min() == values.max():
        raise InputError(
            f"A distribution needs at least two different values, but the {len(values)} data "
            "have fewer. Add data, or state the distribution."
        )
    order = np.lexsort((weights, values))
    return values[order], weights[order] / weights[order].sum()


class Distribution(ABC):
    """What every distribution offers. Methods work on arrays of any shape, and pass NaN on."""

    kind: ClassVar[str]

    @classmethod
    @abstractmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """The distribution of these data. NaN is left out.

        Parameters
        ----------
        values : (n,)
            The data, in the property's unit.
        weights : (n,)
            Such as `decluster` gives; by default equal.
        """

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The lower and upper bound of the values."""

    @abstractmethod
    def from_scores(self, scores: ArrayLike) -> FloatArray:
        """The values that have these standard normal scores.

        Parameters
        ----------
        scores : (...)
            In standard deviations.
        """

    @abstractmethod
    def _scores(self, values: FloatArray) -> FloatArray:
        """Scores of values within the support."""

    def to_scores(self, values: ArrayLike) -> FloatArray:
        """Finite standard normal scores. An atom gets the score of its middle probability.

        Parameters
        ----------
        values : (...)
            In the property's unit, and within the distribution's `support`.
        """
        values = as_floats(values, "values")
        low, high = self.support
        outside = (values < low) | (values > high) | np.isinf(values)
        if (rows := np.flatnonzero(outside)).size:
            raise InputError(
                f"values, row {rows[0]}: {values.flat[rows[0]]:g} lies outside [{low:g}, {high:g}],"
                f" the range of this {self.kind} distribution ({rows.size} such values). "
                "Widen the distribution, or mark them as missing."
            )
        return self._scores(values)

    def cdf(self, values: ArrayLike) -> FloatArray:
        """The probability of a value at most this large.

        Parameters
        ----------
        values : (...)
            In the property's unit.
        """
        values = as_floats(values, "values")
        low, high = self.support
        inside = special.ndtr(self._scores(np.where(values <= low, np.nan, values).clip(max=high)))
        return np.where(values <= low, 0.0, np.where(values >= high, 1.0, inside))

    def quantile(self, probabilities: ArrayLike) -> FloatArray:
        """The inverse of `cdf`.

        Parameters
        ----------
        probabilities : (...)
            From 0 to 1.
        """
        probabilities = as_floats(probabilities, "probabilities")
        if ((probabilities < 0) | (probabilities > 1)).any():
            raise InputError("probabilities must lie between 0 and 1. Divide percentages by 100.")
        return self.from_scores(special.ndtri(probabilities))


@dataclass(frozen=True)
class _ByMoments(Distribution):
    mean: float
    std: float

    def __post_init__(self) -> None:
        for field in fields(self):
            value = as_floats(getattr(self, field.name), field.name)
            if value.ndim or not np.isfinite(value):
                raise InputError(f"{self.kind}: {field.name} must be a finite number, not {value}.")
            object.__setattr__(self, field.name, float(value))
        if self.std <= 0:
            raise InputError(f"{self.kind}: std must be positive, not {self.std:g}.")

    @classmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        return cls(*_moments(*weighted_sample(values, weights)))


@dataclass(frozen=True)
class Normal(_ByMoments):
    """The normal distribution.

    Parameters
    ----------
    mean, std
        The mean and the standard deviation, in the property's unit.
    """

    kind: ClassVar[str] = "normal"

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def from_scores(self, scores: ArrayLike) -> FloatArray:
        return self.mean + self.std * as_floats(scores, "scores")

    def _scores(self, values: FloatArray) -> FloatArray:
        return (values - self.mean) / self.std


@dataclass(frozen=True)
class _NormalInLog(_ByMoments):
    @property
    @abstractmethod
    def _of_log(self) -> Normal:
        """The distribution of the natural logarithm."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def from_scores(self, scores: ArrayLike) -> FloatArray:
        return np.exp(self._of_log.from_scores(scores))

    def _scores(self, values: FloatArray) -> FloatArray:
        return self._of_log._scores(self._log(values))

    @classmethod
    def _log(cls, values: FloatArray) -> FloatArray:
        if (rows := np.flatnonzero(values <= 0)).size:
            raise InputError(
                f"values, row {rows[0]}: {values.flat[rows[0]]:g} is not positive, as a {cls.kind} "
                f"value must be ({rows.size} such values). Raise them, or mark them as missing."
            )
        return np.log(values)


@dataclass(frozen=True)
class Lognormal(_NormalInLog):
    """Lognormal, by the mean and deviation of the values themselves.

    `fit` matches the moments of the logarithms, which a few large data do not sway.

    Parameters
    ----------
    mean, std
        The mean and the standard deviation, in the property's unit.

    Examples
    --------
    >>> float(Lognormal(mean=5, std=3.75).quantile(0.5).round(9))
    4.0
    """

    kind: ClassVar[str] = "lognormal"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mean <= 0:
            raise InputError(
                f"lognormal: mean must be positive, not {self.mean:g}. It is the mean of the "
                "values; log10normal takes that of their logarithm."
            )

    @classmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        of_log = Normal.fit(cls._log(as_floats(values, "values")), weights)
        mean = np.exp(of_log.mean + of_log.std**2 / 2)
        return cls(mean, mean * np.sqrt(np.expm1(of_log.std**2)))

    @property
    def _of_log(self) -> Normal:
        variance = math.log1p((self.std / self.mean) ** 2)
        return Normal(math.log(self.mean) - variance / 2, math.sqrt(variance))


@dataclass(frozen=True)
class Log10Normal(_NormalInLog):
    """Lognormal, by the mean and deviation of log10 of the values.

    Parameters
    ----------
    mean, std
        The mean and the standard deviation of log10 of the values: a mean of 2 is a median of 100
        in the property's unit.
    """

    kind: ClassVar[str] = "log10normal"

    @classmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        return super().fit(cls._log(as_floats(values, "values")) / math.log(10), weights)

    @property
    def _of_log(self) -> Normal:
        return Normal(self.mean * math.log(10), self.std * math.log(10))


@dataclass(frozen=True)
class Beta(_ByMoments):
    """Beta between two bounds, by its mean and deviation.

    `fit` takes the bounds 0 and 1 when the data lie within them, and otherwise the data's range
    widened by one mean gap. Scores are held within ±8, which is where the bounds lie.

    Parameters
    ----------
    mean, std
        The mean and the standard deviation, in the property's unit.
    minimum, maximum
        The bounds, in the same unit.
    """

    kind: ClassVar[str] = "beta"
    minimum: float = 0.0
    maximum: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.minimum < self.mean < self.maximum:
            raise InputError(
                f"beta: mean {self.mean:g} must lie between minimum {self.minimum:g} and maximum "
                f"{self.maximum:g}. For percentages, set maximum to 100."
            )
        largest = math.sqrt((self.mean - self.minimum) * (self.maximum - self.mean))
        if self.std >= largest:
            raise InputError(
                f"beta: with this mean and these bounds std must be below {largest:g}, "
                f"not {self.std:g}."
            )

    @classmethod
    def fit(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        values, weights = weighted_sample(values, weights)
        low, high = values[0], values[-1]
        if low >= 0 and high <= 1:
            return cls(*_moments(values, weights))
        gap = (high - low) / (len(values) - 1)
        minimum = max(low - gap, 0) if low >= 0 else low - gap
        return cls(*_moments(values, weights), minimum, high + gap)

    @property
    def support(self) -> tuple[float, float]:
        return self.minimum, self.maximum

    @property
    def _shapes(self) -> tuple[float, float]:
        below, above = self.mean - self.minimum, self.maximum - self.mean
        scale = (below * above / self.std**2 - 1) / (below + above)
        return below * scale, above * scale

    @cached_property
    def _table(self) -> tuple[FloatArray, FloatArray]:
        # The incomplete beta function is slow to invert, and a run does so at every point.
        a, b = self._shapes
        tail = special.ndtr(np.linspace(-MAX_SCORE, 0, _TABLE_STEPS // 2 + 1))
        lower, upper = special.betaincinv(a, b, tail), special.betainccinv(a, b, tail[-2::-1])
        values = self.minimum + (self.maximum - self.minimum) * np.concatenate([lower, upper])
        values[[0, -1]] = self.support
        return values, np.diff(values, append=self.maximum)

    def from_scores(self, scores: ArrayLike) -> FloatArray:
        values, rises = self._table
        position = (as_floats(scores, "scores") + MAX_SCORE) * (_TABLE_STEPS / (2 * MAX_SCORE))
        position = position.clip(0, _TABLE_STEPS)
        knot = np.fmax(position, 0).astype(np.intp)
        return np.asarray(values[knot] + (position - knot) * rises[knot]).clip(*self.support)

    def _scores(self, values: FloatArray) -> FloatArray:
        unit = (values - self.minimum) / (self.maximum - self.minimum)
        below, above = special.betainc(*self._shapes, unit), special.betaincc(*self._shapes, unit)
        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        return np.asarray(scores.clip(-MAX_SCORE, MAX_SCORE))


def _moments(values: FloatArray, weights: FloatArray) -> tuple[float, float]:
    mean = float(weights @ values)
    return mean, math.sqrt(weights @ (values - mean) ** 2)
