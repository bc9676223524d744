"""MODFLOW 6's binary grid files (.grb) and binary arrays, with every size checked before use."""

from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.io.modflow.discretization import (
    Discretization,
    check_dimensions,
    polygonal_plan,
    rectangular_plan,
)
from geonb.io.text import read_bytes

_TYPES = {"INTEGER": "<i4", "SINGLE": "<f4", "DOUBLE": "<f8", "CHARACTER": "u1"}
_ARRAY_HEADER = 52  # bytes: step, period, two times, a label and three sizes


def read_binary_array(path: Path, count: int, integer: bool) -> FloatArray:
    """``count`` values from one or more records, each a header and then its values."""
    content, dtype = read_bytes(path), np.dtype("<i4" if integer else "<f8")
    parts, position, left = [], 0, count
    while left:
        position += _ARRAY_HEADER
        sizes = np.frombuffer(content[position - 12 : position - 4].ljust(8, b"\0"), "<i4")
        size = int(sizes[0]) * int(sizes[1])
        if len(content) - position == left * dtype.itemsize:
            size = left  # flopy heads DELR and DELC with the size of a whole layer
        if not 0 < size <= left or position + size * dtype.itemsize > len(content):
            raise InputError(
                f"{path.name} does not hold {count:,} values as a MODFLOW 6 binary array. "
                "Check that it is whole, in double precision and made for this grid."
            )
        parts.append(np.frombuffer(content, dtype, size, position))
        position, left = position + size * dtype.itemsize, left - size
    with np.errstate(invalid="ignore"):
        return np.concatenate(parts).astype(np.float64)


def read_grb(path: Path) -> Discretization:
    content = read_bytes(path)
    kind = content[5:50].decode("latin-1").strip()
    if content.startswith(b"GRID ") and kind not in ("DIS", "DISV"):
        raise InputError(f"{path.name} holds a {kind!r} grid. Use DIS or DISV, or convert to VTU.")
    try:
        return _assemble(_records(content), kind, path.name)
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(
            f"{path.name} is not a whole MODFLOW 6 binary grid file ({error}). "
            "Run the model again, or read its DIS or DISV file."
        ) from None


def _records(content: bytes) -> dict[str, NDArray[Any]]:
    """Four lines of 50 bytes, then lines that define the records, then their values in turn."""
    count, length = int(content[100:150].split()[1]), int(content[150:200].split()[1])
    position = 200 + count * length
    if length < 1 or not 200 < position < len(content):
        raise ValueError("its header is cut short")
    records = {}
    for start in range(200, position, length):
        if words := content[start : start + length].decode("latin-1").split("#")[0].split():
            size = prod(map(int, words[4 : 4 + int(words[3])]))
            records[words[0]] = np.frombuffer(content, _TYPES[words[1]], size, position)
            position += records[words[0]].nbytes
    return records


def _assemble(records: dict[str, NDArray[Any]], kind: str, file: str) -> Discretization:
    names = ("NLAY", "NROW", "NCOL") if kind == "DIS" else ("NLAY", "NCPL")
    dimensions = {name: int(records[name][0]) for name in names}
    check_dimensions(dimensions, file)
    layers, *shape = dimensions.values()
    polygons = prod(shape)
    if kind == "DIS":
        plan = rectangular_plan(
            records["DELR"].reshape(shape[1]), records["DELC"].reshape(shape[0]), file
        )
    else:
        plan = polygonal_plan(
            records["VERTICES"].reshape(-1, 2),
            np.diff(records["IAVERT"]).reshape(polygons).astype(np.int64),
            records["JAVERT"].astype(np.int64) - 1,
            np.column_stack([records["CELLX"], records["CELLY"]]).reshape(polygons, 2),
            file,
        )
    return Discretization(
        plan,
        np.vstack([records["TOP"][:polygons], records["BOTM"].reshape(layers, polygons)]),
        records["IDOMAIN"].astype(np.int64).reshape(layers * polygons),
        origin=(float(records["XORIGIN"][0]), float(records["YORIGIN"][0])),
        rotation=float(records["ANGROT"][0]),
    )
