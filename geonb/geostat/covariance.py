"""Kernels on plain arrays: rows of a covariance matrix, and its Cholesky solve."""

import math
from functools import lru_cache

import numpy as np

from geonb.arrays import FloatArray
from geonb.geostat.models import Variogram
from geonb.jit import fast_kernel

# A packed structure is a row: kind, sill, the 3×3 transform, and a table if it has no closed form.
_CLOSED_FORMS = {"spherical": 0, "exponential": 1, "gaussian": 2}
_TABULATED = 3
_HEAD = 11
# Knots are even in the root of the distance, which smooths a rough model's cusp at the origin.
_KNOTS_PER_UNIT = 1024
_LAST_KNOT = 4 * _KNOTS_PER_UNIT


@lru_cache(maxsize=64)
def pack(model: Variogram, dim: int) -> FloatArray:
    """The structures of ``model``, without its nugget, as `covariance_row` takes them."""
    tabulated = any(each.kind not in _CLOSED_FORMS for each in model.structures)
    knots = np.arange(-1, _LAST_KNOT + 3 if tabulated else -1) / _KNOTS_PER_UNIT
    packed = np.zeros((len(model.structures), _HEAD + len(knots)))
    for row, structure in zip(packed, model.structures, strict=True):
        row[:2] = _CLOSED_FORMS.get(structure.kind, _TABULATED), structure.sill
        row[2:_HEAD].reshape(3, 3)[:dim, :dim] = structure.transform(dim)
        row[_HEAD:] = structure.correlation(knots**2)
    return packed


def transforms_of(packed: FloatArray) -> FloatArray:
    """Each packed structure's 3×3 transform."""
    return np.ascontiguousarray(packed[:, 2:_HEAD]).reshape(-1, 3, 3)


def has_closed_forms(packed: FloatArray) -> bool:
    return bool(packed.shape[1] == _HEAD)


@fast_kernel
def exp_negative(x: float) -> float:
    """``exp(-x)`` for ``x >= 0`` to 1e-13, in operations that vectorise, as libm's does not."""
    x = min(x, 700.0)
    twos = np.rint(x * -1.4426950408889634)
    r = -x - twos * 0.6931471805599453
    series = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800)))
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * series)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * series)))
    # Adding 2**52 leaves the biased exponent in the low bits, without a float-to-int conversion.
    bits = np.float64(twos + (2.0**52 + 1023)).view(np.int64) << 52
    return float(series * np.int64(bits).view(np.float64))


@fast_kernel
def _interpolated(structure: FloatArray, distance: float) -> float:
    position = min(math.sqrt(distance) * _KNOTS_PER_UNIT, _LAST_KNOT)
    knot = int(position)
    t = position - knot
    at = _HEAD + knot
    a, b, c, d = structure[at], structure[at + 1], structure[at + 2], structure[at + 3]
    return float(
        (t + 1) * (t - 2) * (b * (t - 1) - c * t) / 2
        + t * (t - 1) * (d * (t + 1) - a * (t - 2)) / 6
    )


@fast_kernel
def covariance_row(
    packed: FloatArray, sites: FloatArray, count: int, x: float, y: float, z: float, out: FloatArray
) -> None:
    """Set ``out[:count]`` to the covariance between a point and the first ``count`` sites.

    ``sites`` is C-ordered ``(3, n)``, so that the loops vectorise. The nugget is not included.
    """
    for i in range(count):
        out[i] = 0.0
    for s in range(len(packed)):
        kind, sill = packed[s, 0], packed[s, 1]
        a, b, c = packed[s, 2], packed[s, 3], packed[s, 4]
        d, e, f = packed[s, 5], packed[s, 6], packed[s, 7]
        g, h, k = packed[s, 8], packed[s, 9], packed[s, 10]
        # One loop a kind: a branch inside the loop would stop it from vectorising.
        if kind == 0:
            for i in range(count):
                u, v, w = sites[0, i] - x, sites[1, i] - y, sites[2, i] - z
                square = min(_square(a, b, c, d, e, f, g, h, k, u, v, w), 1.0)
                out[i] += sill * (1 - math.sqrt(square) * (1.5 - 0.5 * square))
        elif kind == 1:
            for i in range(count):
                u, v, w = sites[0, i] - x, sites[1, i] - y, sites[2, i] - z
                square = _square(a, b, c, d, e, f, g, h, k, u, v, w)
                out[i] += sill * exp_negative(3 * math.sqrt(square))
        elif kind == 2:
            for i in range(count):
                u, v, w = sites[0, i] - x, sites[1, i] - y, sites[2, i] - z
                out[i] += sill * exp_negative(3 * _square(a, b, c, d, e, f, g, h, k, u, v, w))
        else:
            structure = packed[s]
            for i in range(count):
                u, v, w = sites[0, i] - x, sites[1, i] - y, sites[2, i] - z
                square = _square(a, b, c, d, e, f, g, h, k, u, v, w)
                out[i] += sill * _interpolated(structure, math.sqrt(square))


@fast_kernel
def _square(
    a: float, b: float, c: float, d: float, e: float, f: float, g: float, h: float, k: float,
    u: float, v: float, w: float,
) -> float:  # fmt: skip
    return (
        (a * u + b * v + c * w) ** 2 + (d * u + e * v + f * w) ** 2 + (g * u + h * v + k * w) ** 2
    )


@fast_kernel
def cholesky(matrix: FloatArray, count: int) -> bool:
    """Factor the lower triangle of ``matrix[:count, :count]`` in place; False if not definite."""
    for i in range(count):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > 0:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@fast_kernel
def cholesky_solve(factor: FloatArray, count: int, vector: FloatArray) -> None:
    """Overwrite ``vector[:count]`` with its product by the inverse of the factored matrix."""
    for i in range(count):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]
    for i in range(count - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        for k in range(i):
            vector[k] -= factor[i, k] * value
