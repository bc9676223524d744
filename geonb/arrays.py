"""Array types, and the checks that turn a user's argument into one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geonb.errors import InputError

FloatArray = NDArray[np.float64]
Float32Array = NDArray[np.float32]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

_FILL_VALUES = ("_FillValue", "missing_value", "nodata")  # attributes, until xarray decodes them


def as_plain(values: Any) -> NDArray[Any]:
    """A plain array with NaN for whatever its container marks as missing. Other types are kept.

    That is a mask, pandas' NA, or an xarray variable's fill value. An xarray variable's
    ``realization`` comes first, and its ``cell`` next.

    >>> as_plain([np.ma.masked_values([1, -999], -999), [3, 4]]).tolist()
    [[1.0, nan], [3.0, 4.0]]
    """
    if type(values) is np.ndarray and values.dtype != object:
        return values
    if isinstance(values, list | tuple) and any(map(_may_hide_gaps, values)):
        return np.asarray([as_plain(each) for each in values])
    fills = []
    if _is_xarray(values):
        values = values.transpose("realization", "cell", ..., missing_dims="ignore")
        fills = [values.attrs[key] for key in _FILL_VALUES if key in values.attrs]
    array = np.asarray(values)
    gaps = np.ma.getmask(values) if np.ma.isMaskedArray(values) else np.False_
    for fill in fills:
        gaps = gaps | np.isin(array, np.asarray(fill).astype(array.dtype))
    if array.dtype == object:
        import pandas as pd

        known = np.where(gaps | pd.isna(array), np.nan, array)
        return np.asarray(known.tolist())
    if gaps.any() and array.dtype.kind in "mMU":
        return np.where(gaps, np.array("NaT" * (array.dtype.kind != "U"), array.dtype), array)
    return np.where(gaps, np.nan, array) if gaps.any() else array


def _is_xarray(values: object) -> bool:
    return hasattr(values, "dims") and hasattr(values, "attrs") and hasattr(values, "dtype")


def _may_hide_gaps(each: object) -> bool:
    """In a list, numpy would drop an item's mask or attributes."""
    if isinstance(each, list | tuple):
        return any(map(_may_hide_gaps, each))
    return not isinstance(each, int | float) and (np.ma.isMaskedArray(each) or _is_xarray(each))


def along_axes(values: Any) -> Any:
    """An xarray variable over x, y and perhaps z, in that order and rising. Others as they are."""
    if not (_is_xarray(values) and {"x", "y"} <= set(values.dims)):
        return values
    axes = [axis for axis in "xyz" if axis in values.dims]
    return values.transpose(..., *axes).sortby([axis for axis in axes if axis in values.coords])


def as_floats(values: ArrayLike, name: str) -> FloatArray:
    """With NaN for what is missing, and durations in seconds."""
    try:
        array = as_plain(values)
        if array.dtype.kind == "m":
            return np.asarray(array / np.timedelta64(1, "s"))
        if array.dtype.kind in "Mc":
            raise TypeError(f"it holds {'dates' if array.dtype.kind == 'M' else 'complex ones'}")
        return np.asarray(array, dtype=np.float64)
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
