"""The waves of spectral turning bands: frequencies drawn from each structure's spectrum."""

from functools import lru_cache

import numpy as np
from scipy import integrate, special

from geonb.arrays import FloatArray
from geonb.fields.wave_kernels import WAVES_PER_LINE, Waves
from geonb.geostat.models import Matern, Structure, matern_scale

# Steps of the two-dimensional golden sequence, which spreads directions evenly in any run of waves.
_GOLDEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
# Radians a range. Whatever is faster is white noise at any spacing in use.
_FASTEST = 1e7
_LOGITS = np.linspace(-16, 16, 3201)
_TAIL = 0.08  # of the variance, in each tail; a quarter of the waves go there


def draw_waves(structure: Structure, count: int, rng: np.random.Generator) -> Waves:
    """At least ``count`` waves whose sum has the structure's covariance on average.

    The spectrum is cut into shells, with one wave in each that carries the shell's variance, so the
    variance is exact in every draw. Shells are thinner in both tails: the fast one shapes the
    variogram at short lags, the slow one the means of large cells. Each line carries one wave from
    each of four bands, so every scale meets every direction. A 2-D field is a slice of the 3-D one.
    """
    lines = -(-count // WAVES_PER_LINE)
    shares = np.array([[_TAIL], [0.5 - _TAIL], [0.5 - _TAIL], [_TAIL]])
    within = (np.arange(lines) + rng.random((WAVES_PER_LINE, lines))) / lines
    logits = special.logit(shares.cumsum(axis=0) - shares * within)

    height, turn = ((rng.random(2) + np.arange(lines)[:, None] * _GOLDEN_STEPS) % 1).T
    level = np.sqrt(1 - height**2)
    angle = 2 * np.pi * turn
    directions = np.column_stack([level * np.cos(angle), level * np.sin(angle), height])
    outer, inner = np.sqrt(2 * structure.sill * shares[:2, 0] / lines)
    return Waves(directions, speeds_at(structure, logits), rng.random(logits.shape), outer, inner)


def smoothness_of(structure: Structure) -> float:
    return structure.smoothness if isinstance(structure, Matern) else 0.5


def speeds_at(structure: Structure, logits: FloatArray) -> FloatArray:
    """In turns a range, at these logits of the variance that is slower."""
    table = _log_quantiles(structure.kind, smoothness_of(structure))
    return np.asarray(np.exp(np.interp(logits, _LOGITS, table)) / (2 * np.pi))


def share_faster(structure: Structure, speeds: FloatArray) -> FloatArray:
    """The share of the variance in waves that are faster than these, in turns a range."""
    table = _log_quantiles(structure.kind, smoothness_of(structure))
    return np.asarray(special.expit(-np.interp(np.log(2 * np.pi * speeds), table, _LOGITS)))


@lru_cache(maxsize=64)
def _log_quantiles(kind: str, smoothness: float) -> FloatArray:
    """ln of the 3-D wave vector's length, in radians a range, at the probabilities of `_LOGITS`."""
    below, above = special.expit(_LOGITS), special.expit(-_LOGITS)
    if kind == "gaussian":
        quantiles = np.sqrt(12 * special.gammaincinv(1.5, below))
    elif kind == "spherical":
        # Half the length has density (6/π) j₁(x)², and beyond the knots P(X > x) = 3 / (πx).
        knots = np.linspace(0, 200 * np.pi, 60_001)
        density = 6 / np.pi * special.spherical_jn(1, knots) ** 2
        within = np.interp(below, integrate.cumulative_trapezoid(density, knots, initial=0), knots)
        beyond = 3 / (np.pi * above)
        quantiles = 2 * np.where(beyond > knots[-1], beyond, within)
    else:
        rest = np.maximum(special.betaincinv(smoothness, 1.5, above), 1e-30)
        quantiles = matern_scale(smoothness) * np.sqrt(1 / rest - 1)
    return np.asarray(np.log(np.minimum(quantiles, _FASTEST)))
