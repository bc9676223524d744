"""From the continuous part of a normal score to a value, with the nugget averaged out.

A nugget varies within any volume, however small. Drawing it at a cell's points would leave noise
that depends on their count, so each point takes the mean over it instead: the property's own power
mean, or for a calibrated one that of an isotropic medium (1/3 in 3-D, geometric in 2-D).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.geostat import Distribution
from geonb.geostat.distributions import MAX_SCORE
from geonb.jit import kernel

_STEPS = 4096
_STEP = 2 * MAX_SCORE / _STEPS


def isotropic_omega(dim: int) -> float:
    return 1 - 2 / dim


@dataclass(frozen=True, eq=False)
class Transform:
    """One property's distribution and table in each facies.

    The tables are on the scale that cells are averaged on: values for an arithmetic property, else
    their logarithms.
    """

    distributions: tuple[Distribution, ...]
    tables: FloatArray
    in_logs: bool

    @classmethod
    def build(
        cls,
        distributions: Sequence[Distribution],
        nuggets: Sequence[float],
        omega: float,
        scales: Sequence[tuple[float, float]] | None = None,
    ) -> "Transform":
        """``omega`` is the exponent of the mean over the nugget.

        With ``scales`` the tables take a unit field to scores of that mean and spread.
        """
        parts = zip(distributions, nuggets, scales or [(0.0, 1.0)] * len(nuggets), strict=True)
        tables = [_table(each, nugget, omega, *scale) for each, nugget, scale in parts]
        return cls(tuple(distributions), np.array(tables), omega != 1)

    @property
    def moments(self) -> tuple[FloatArray, FloatArray]:
        """Each facies' mean and variance, on the scale of the tables."""
        weights = np.exp(-(np.linspace(-MAX_SCORE, MAX_SCORE, _STEPS + 1) ** 2) / 2)
        means = np.average(self.tables, axis=1, weights=weights)
        return means, np.average((self.tables - means[:, None]) ** 2, axis=1, weights=weights)

    def __call__(self, facies: IntArray, scores: FloatArray) -> FloatArray:
        """On the scale of the tables."""
        values = np.empty(len(scores))
        _interpolate(self.tables, facies, scores, values)
        return values

    def values(self, facies: IntArray, scores: FloatArray, nugget: bool) -> FloatArray:
        """In the property's unit, from scores that hold their ``nugget`` or lack it."""
        if not nugget:
            values = self(facies, scores)
            return np.exp(values, out=values) if self.in_logs else values
        values = np.empty(len(scores))
        for position, distribution in enumerate(self.distributions):
            here = facies == position
            values[here] = distribution.from_scores(scores[here])
        return values


def _table(
    distribution: Distribution, nugget: float, omega: float, mean: float, spread: float
) -> FloatArray:
    reach = int(7 * np.sqrt(nugget) / _STEP)
    weights = np.exp(-((np.arange(-reach, reach + 1) * _STEP) ** 2) / (2 * nugget or 1))
    weights /= weights.sum()
    scores = np.arange(-reach, _STEPS + reach + 1) * _STEP - MAX_SCORE
    values = distribution.from_scores(mean + spread * scores)
    if omega == 1:
        return np.convolve(values, weights, "valid")
    logs = np.log(np.maximum(values, values[values > 0].min()))
    if abs(omega) < 1e-6 or not reach:
        return np.convolve(logs, weights, "valid")
    middle = logs[len(logs) // 2]
    return np.asarray(
        middle + np.log(np.convolve(np.exp(omega * (logs - middle)), weights, "valid")) / omega
    )


@kernel
def _interpolate(tables: FloatArray, facies: IntArray, scores: FloatArray, out: FloatArray) -> None:
    for i in range(len(scores)):
        position = min(max((scores[i] + MAX_SCORE) / _STEP, 0.0), _STEPS - 1e-9)
        knot = int(position)
        low = tables[facies[i], knot]
        out[i] = low + (position - knot) * (tables[facies[i], knot + 1] - low)
