"""Faults as polylines in plan, and the lines of sight that they cut."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray, IntArray, as_points
from geonb.errors import InputError
from geonb.jit import kernel


def fault_segments(faults: Sequence[ArrayLike]) -> FloatArray:
    """Rows of ``x0, y0, x1, y1``."""
    segments = [np.empty((0, 4))]
    for number, fault in enumerate(faults):
        corners = as_points(fault, f"faults[{number}], a polyline in a list of them,", dim=2)
        if len(corners) < 2:
            raise InputError(f"faults[{number}] needs at least two points.")
        segments.append(np.hstack([corners[:-1], corners[1:]]))
    return np.concatenate(segments)


def across_faults(points: ArrayLike, faults: Sequence[ArrayLike]) -> BoolArray:
    """``(n, n)``: whether the line between two points crosses one of the vertical ``faults``.

    Parameters
    ----------
    points : (n, dim)
        Only x and y count.
    faults
        Each fault's trace on the map, as ``(m, 2)`` corners in the same coordinates.

    Examples
    --------
    >>> across_faults([[0, 0], [2, 0], [2, 9]], [[(1, -1), (1, 1)]])[0].tolist()
    [False, True, False]
    """
    places = np.ascontiguousarray(as_points(points)[:, :2])
    everyone = np.tile(np.arange(len(places)), (len(places), 1))
    cut = hidden(places, 0, everyone, fault_segments(faults))
    return np.asarray(cut | cut.T)


@kernel
def _left(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> bool:
    # A point on the line counts as right of it, so nothing slips through a polyline's corner.
    return (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0)


@kernel
def hidden(places: FloatArray, first: int, others: IntArray, segments: FloatArray) -> BoolArray:
    """Whether a segment lies between place ``first + i`` and each place in ``others[i]``."""
    cut = np.zeros(others.shape, np.bool_)
    for row in range(len(others)):
        x, y, reach = places[first + row, 0], places[first + row, 1], 0.0
        for other in others[row]:
            reach = max(reach, abs(places[other, 0] - x), abs(places[other, 1] - y))
        for s in range(len(segments)):
            x0, y0, x1, y1 = segments[s, 0], segments[s, 1], segments[s, 2], segments[s, 3]
            if max(min(x0, x1) - x, x - max(x0, x1), min(y0, y1) - y, y - max(y0, y1)) > reach:
                continue
            side = _left(x0, y0, x1, y1, x, y)
            for k in range(others.shape[1]):
                u, v = places[others[row, k], 0], places[others[row, k], 1]
                if side != _left(x0, y0, x1, y1, u, v):
                    cut[row, k] |= _left(x, y, u, v, x0, y0) != _left(x, y, u, v, x1, y1)
    return cut
