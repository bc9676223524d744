"""The lags at which annealing holds a variogram, and a field's variogram there."""

import math

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError
from geonb.geostat import Variogram
from geonb.grids.lattice import Lattice

_DIRECTIONS = [(1, 0), (0, 1), (1, 1), (-1, 1)]
_OBLIQUE = [(x, y) for x in range(-4, 5) for y in range(1, 5) if math.gcd(x, y) == 1]
_LAGS = 10


def choose_lags(plan: Lattice, variogram: Variogram) -> IntArray:
    """``(lags, 2)`` steps in cells, up to ten in each direction, closer together at short range.

    The directions are the grid's axes and diagonals, and those nearest the variogram's longest
    axes. Lags go a little past the range, but not past a third of the grid.
    """
    transforms = [each.transform(2) * plan.spacing for each in variogram.structures]
    directions = dict.fromkeys(_DIRECTIONS)
    candidates = _DIRECTIONS + _OBLIQUE
    steps = np.array(candidates)
    for transform in transforms:
        ranges = np.hypot(*(steps * plan.spacing).T) / np.hypot(*(transform @ steps.T))
        # The first of equals wins, so an isotropic structure adds nothing.
        directions[candidates[np.argmax(ranges >= 0.999 * ranges.max())]] = None
    lags = []
    for step in directions:
        reach = max((1.2 / math.hypot(*transform @ step) for transform in transforms), default=1)
        room = min(
            max(size // 3, size > 1) // abs(part)
            for size, part in zip(plan.shape, step, strict=True)
            if part
        )
        last = min(max(round(reach), 2), room)
        count = min(last, _LAGS)
        multiples = np.arange(1, count + 1) + (last - count) * np.linspace(0, 1, count) ** 2.5
        lags.append(np.outer(multiples.round().astype(np.int64), step))
    return np.concatenate(lags)


def as_lags(lags: ArrayLike, plan: Lattice) -> IntArray:
    steps = as_floats(lags, "lags")
    if steps.ndim != 2 or steps.shape[1] != 2 or not len(steps) or (steps != steps.round()).any():
        raise InputError("lags must be a list of whole steps in cells, such as [(1, 0), (0, 2)].")
    if len(faulty := steps[(np.abs(steps) >= plan.shape).any(axis=1) | ~steps.any(axis=1)]):
        raise InputError(
            f"The lag ({faulty[0, 0]:g}, {faulty[0, 1]:g}) joins no two cells of a grid of "
            f"{plan.shape[0]} by {plan.shape[1]}. Drop it."
        )
    return steps.astype(np.int64)


def lag_variogram(values: FloatArray, shape: tuple[int, ...], lags: IntArray) -> FloatArray:
    """Half the mean squared difference of a field's cells at each lag (Sagar 1993, eq. 4.7)."""
    nx, ny = shape
    image, gamma = values.reshape(ny, nx), np.empty(len(lags))
    for index, (x, y) in enumerate(lags.tolist()):
        ahead = image[max(y, 0) : ny + min(y, 0), max(x, 0) : nx + min(x, 0)]
        behind = image[max(-y, 0) : ny + min(-y, 0), max(-x, 0) : nx + min(-x, 0)]
        differences = (ahead - behind).ravel()
        gamma[index] = differences @ differences / (2 * len(differences))
    return gamma
