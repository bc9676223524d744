"""Array types, and the checks that turn a user's argument into one."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geonb.errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def as_floats(values: ArrayLike, name: str) -> FloatArray:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None


def as_points(points: ArrayLike, name: str = "points", dim: int | None = None) -> FloatArray:
    """Finite, C-ordered ``(n, 2)`` or ``(n, 3)`` coordinates; with ``dim``, only that width."""
    array = as_floats(points, name)
    widths = (2, 3) if dim is None else (dim,)
    if array.ndim != 2 or array.shape[1] not in widths:
        shapes = " or ".join(f"(n, {width})" for width in widths)
        raise InputError(f"{name} must have shape {shapes}, one row a point, not {array.shape}.")
    if not np.isfinite(array).all():
        row = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise InputError(f"{name}, row {row}: {array[row]} is not finite. Drop or mend that row.")
    return np.ascontiguousarray(array)


def as_values(values: ArrayLike, count: int, name: str = "values") -> FloatArray:
    """One number for each of ``count`` points. NaN marks a missing one."""
    array = as_floats(values, name)
    if array.shape != (count,):
        raise InputError(f"{name} must have shape ({count},), one a point, not {array.shape}.")
    if np.isinf(array).any():
        row = np.flatnonzero(np.isinf(array))[0]
        raise InputError(f"{name}, row {row}: {array[row]} is not finite. Use NaN for missing.")
    return np.ascontiguousarray(array)


def in_space(points: FloatArray) -> FloatArray:
    """``(n, 3)`` coordinates, with 2-D points put at z = 0, so that one kernel serves both."""
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])
