"""The power mean, computed on logarithms so that no exponent or contrast overflows it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError
from geonb.geostat.covariance import exp_negative
from geonb.jit import fast_kernel, in_slices, kernel

# Below this |omega| * (range of logs), a series replaces exp, whose rounding 1 / omega inflates.
_SERIES_BELOW = 0.01
_RUN_TERMS = 1024
_PADDING = 64
_GRAIN_TERMS = 200_000


def power_mean(values: ArrayLike, omega: ArrayLike, axis: int = -1) -> FloatArray:
    """Average positive values as ``mean(values**omega) ** (1 / omega)``.

    Harmonic at ``omega = -1``, geometric at 0, arithmetic at 1 (Mourlanette 2020, eq. 2.14).

    Parameters
    ----------
    values : (...)
        In any unit, which the result keeps. A NaN gives a NaN mean.
    omega
        The exponent, or an array that broadcasts against the shape of ``values`` without ``axis``.
    axis
        The one to average along.

    Examples
    --------
    >>> power_mean([1.0, 100.0], omega=[-1, 0, 1]).round(2)
    array([ 1.98, 10.  , 50.5 ])
    """
    array, omegas = as_floats(values, "values"), as_floats(omega, "omega")
    if not -array.ndim <= axis < array.ndim or array.shape[axis] == 0:
        raise InputError(f"values of shape {array.shape} have nothing to average on axis {axis}.")
    if (bad := (array <= 0) | np.isinf(array)).any():
        index = np.argwhere(bad)[0]
        raise InputError(
            f"values{index.tolist()} is {array[tuple(index)]:g}, but a power mean needs positive, "
            "finite values. Raise it to a small positive one."
        )
    logs = np.log(np.moveaxis(array, axis, -1), order="C")
    try:
        shape = np.broadcast_shapes(logs.shape[:-1], omegas.shape)
    except ValueError:
        raise InputError(
            f"omega has shape {omegas.shape}, which does not broadcast against the means' shape, "
            f"{logs.shape[:-1]}."
        ) from None
    # Axes that only omega spans go last, so that the values are never repeated.
    groups = (1,) * (len(shape) - logs.ndim + 1) + logs.shape[:-1]
    order = np.argsort(np.equal(groups, 1), kind="stable")
    table = np.broadcast_to(omegas, shape).transpose(order)
    count = math.prod(groups)
    offsets = np.arange(count + 1) * logs.shape[-1]
    means = log_power_means(logs.ravel(), offsets, table.reshape(count, -1 if count else 0))
    return np.exp(means.reshape(table.shape).transpose(np.argsort(order)))


def log_power_means(logs: FloatArray, offsets: IntArray, omegas: FloatArray) -> FloatArray:
    """``(n_groups, n_omegas)`` logarithms of power means, to 1e-9.

    Group ``g`` holds the logarithms ``logs[offsets[g]:offsets[g + 1]]`` and is averaged with each
    exponent in ``omegas[g]``; a single row of exponents serves every group. An empty group, or one
    that holds a NaN, gives NaN.
    """
    logs = np.ascontiguousarray(logs, dtype=np.float64)
    offsets = np.ascontiguousarray(offsets, dtype=np.int64)
    omegas = np.atleast_2d(np.asarray(omegas, dtype=np.float64))
    if logs.ndim != 1 or offsets.ndim != 1 or len(offsets) == 0:
        raise InputError("logs and offsets must be 1-D, with one more offset than groups.")
    if offsets[0] < 0 or offsets[-1] > len(logs) or (offsets[1:] < offsets[:-1]).any():
        raise InputError(f"offsets must not decrease, and must lie between 0 and {len(logs)}.")
    count = len(offsets) - 1
    if omegas.ndim != 2 or len(omegas) not in (1, count):
        raise InputError(f"omegas must have shape ({count}, n), a row a group, not {omegas.shape}.")
    if np.isinf(omegas).any():
        raise InputError("omega must be finite. For its limits, take the minimum or the maximum.")
    # The kernel overwrites each exponent with its mean.
    table = np.array(np.broadcast_to(omegas, (count, omegas.shape[1])), order="C")
    terms = int(offsets[-1] - offsets[0]) * table.shape[1]
    in_slices(
        lambda start, stop: _average(logs, offsets[start : stop + 1], table[start:stop]),
        count,
        grain=max(1, _GRAIN_TERMS * count // max(terms, 1)),
    )
    return table


@kernel
def _average(logs: FloatArray, offsets: IntArray, table: FloatArray) -> None:
    """Take the groups in runs, since one small group is too short a loop to vectorise."""
    longest = _RUN_TERMS
    for group in range(len(table)):
        longest = max(longest, offsets[group + 1] - offsets[group])
    terms, extremes = np.zeros(longest + _PADDING), np.empty((_RUN_TERMS, 2))
    first = 0
    while first < len(table):
        last, most = first + 1, min(len(table), first + _RUN_TERMS)
        while last < most and offsets[last + 1] - offsets[first] <= _RUN_TERMS:
            last += 1
        run, ends = logs[offsets[first] : offsets[last]], offsets[first : last + 1] - offsets[first]
        _find_extremes(run, ends, extremes)
        for column in range(table.shape[1]):
            _average_run(run, ends, extremes, table[first:last, column], terms)
        first = last


@kernel
def _find_extremes(logs: FloatArray, ends: IntArray, extremes: FloatArray) -> None:
    for group in range(len(ends) - 1):
        least, greatest = math.inf, -math.inf
        for term in range(np.uint64(ends[group]), np.uint64(ends[group + 1])):
            least, greatest = min(least, logs[term]), max(greatest, logs[term])
        extremes[group, 0], extremes[group, 1] = least, greatest


@fast_kernel
def _average_run(
    logs: FloatArray, ends: IntArray, extremes: FloatArray, omegas: FloatArray, terms: FloatArray
) -> None:
    """Replace each group's omega by its mean, measured from the extreme that dominates it."""
    for group in range(len(omegas)):
        omega = omegas[group]
        origin = extremes[group, int(omega > 0)]
        for term in range(np.uint64(ends[group]), np.uint64(ends[group + 1])):
            terms[term] = omega * (origin - logs[term])
    # Whole vectors only: a scalar tail could round differently, and it moves with the slicing.
    for index in range((len(logs) + _PADDING - 1) // _PADDING * _PADDING):
        terms[index] = exp_negative(terms[index])
    for group in range(len(omegas)):
        omega, total = omegas[group], 0.0
        origin = extremes[group, int(omega > 0)]
        start, stop = np.uint64(ends[group]), np.uint64(ends[group + 1])
        if abs(omega) * (extremes[group, 1] - extremes[group, 0]) < _SERIES_BELOW:
            for term in range(start, stop):
                excess = logs[term] - origin
                x = omega * excess
                total += excess * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
            total /= stop - start
            y = omega * total
            shift = total * (1 - y * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y * (1 / 5 - y / 6)))))
        else:
            for term in range(start, stop):
                total += terms[term]
            shift = math.log(total / (stop - start)) / omega
        omegas[group] = origin + shift
