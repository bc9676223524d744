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


@dataclass(frozen=True, eq=False)
class Transform:
    """A table for each facies: of values for an arithmetic property, else of their logarithms."""

    tables: FloatArray

    @classmethod
    def build(
        cls,
        distributions: Sequence[Distribution],
        nuggets: Sequence[float],
        exponent: float | None,
        dim: int,
    ) -> "Transform":
        omega = 1 - 2 / dim if exponent is None else exponent
        return cls(
            np.array([_table(*each, omega) for each in zip(distributions, nuggets, strict=True)])
        )

    def __call__(self, facies: IntArray, scores: FloatArray) -> FloatArray:
        values = np.empty(len(scores))
        _interpolate(self.tables, facies, scores, values)
        return values


def _table(distribution: Distribution, nugget: float, omega: float) -> FloatArray:
    reach = int(7 * np.sqrt(nugget) / _STEP)
    weights = np.exp(-((np.arange(-reach, reach + 1) * _STEP) ** 2) / (2 * nugget or 1))
    weights /= weights.sum()
    values = distribution.from_scores(np.arange(-reach, _STEPS + reach + 1) * _STEP - MAX_SCORE)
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
