"""Rasters that need no GIS library: IRAP, ESRI ASCII and a bare matrix."""

import re
import struct

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.io.maps.layers import Raster
from geonb.limits import check_limit

IRAP_MARKS = {struct.pack(f"{order}2i", 32, -996): order for order in "><"}
IRAP_TEXT = re.compile(r"\s*-996\s")
ESRI_TEXT = re.compile(r"(?i)\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize)\s")
_ESRI_KEY = re.compile(r"(?i)\s*(?!nan\b)([a-z_]+)[ \t]+(\S+)[ \t]*\n")
_SHEET_ERROR = r"#N/A|#[A-Z/0]+[!?]"
_REMARK = re.compile(rf"\s*(sep=.\s*$|$|(?!{_SHEET_ERROR})#)")
_NO_VALUE = re.compile(
    rf"(?i)(?<!\S)(NA|N/A|{_SHEET_ERROR}|null|none|-?1\.#(INF|IND|QNAN)\d*)(?!\S)"
)
_IRAP_UNDEFINED = 9999900.0
_CHUNK = 1 << 20


def irap_binary(content: bytes) -> Raster:
    """Fortran records: three of header, then the values in any number of others."""
    order = IRAP_MARKS[content[:8]]
    if len(content) < 100:
        raise InputError("this IRAP surface ends within its header. Copy or export it again.")
    ny, x, _, y, _, dx, dy = struct.unpack_from(f"{order}i6f", content, 8)
    nx, rotation, *pivot = struct.unpack_from(f"{order}i3f", content, 44)
    check_shape(nx, ny)
    body, at = bytearray(), 100
    while at + 4 <= len(content) and len(body) < 4 * nx * ny:
        (size,) = struct.unpack_from(f"{order}i", content, at)
        if size <= 0 or size % 4 or content[at + 4 + size : at + 8 + size] != content[at : at + 4]:
            raise InputError("this IRAP surface is cut short or damaged. Copy or export it again.")
        body += content[at + 4 : at + 4 + size]
        at += size + 8
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(body, f"{order}f4").astype(np.float64)
    return _irap(_shaped(values, nx, ny), (x, y), (dx, dy), rotation, pivot)


def irap_text(text: str) -> Raster:
    if len(numbers := _numbers(text)) < 19:
        raise InputError("this IRAP surface ends within its header. Copy or export it again.")
    _, ny, dx, dy, x, _, y, _, nx, rotation, *pivot = numbers[:12].tolist()
    check_shape(nx, ny)
    return _irap(_shaped(numbers[19:], int(nx), int(ny)), (x, y), (dx, dy), rotation, pivot)


def _irap(
    values: FloatArray, first: ArrayLike, spacing: ArrayLike, rotation: float, pivot: ArrayLike
) -> Raster:
    """The lattice is turned anticlockwise about the pivot, which is nearly always its origin."""
    if not np.isfinite(np.hstack([first, spacing, rotation, pivot])).all():
        raise InputError("the header of this IRAP surface is damaged. Copy or export it again.")
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    turn = np.array([[cos, sin], [-sin, cos]])
    values = np.where((values == _IRAP_UNDEFINED) | (values > 1e29), np.nan, values)
    if np.any(pivot):  # some programs write zeros for no pivot
        first = np.add(pivot, np.subtract(first, pivot) @ turn)
    return Raster(values, np.asarray(first, np.float64), np.reshape(spacing, (2, 1)) * turn)


def esri_text(text: str) -> Raster:
    keys: dict[str, str] = {}
    at = 0
    while len(keys) < 12 and (found := _ESRI_KEY.match(text, at)):
        keys[found[1].lower()], at = found[2], found.end()

    def stated(*names: str) -> float:
        for name in names:
            if name in keys:
                return float(_numbers(keys[name])[0])
        raise InputError(f"this ESRI grid has no line for {names[0]}. Export it again.")

    nx, ny = stated("ncols"), stated("nrows")
    check_shape(nx, ny)
    values = _shaped(_numbers(text[at:]), int(nx), int(ny))
    if "nodata_value" in keys:
        # The header may give it with other digits than the values do.
        values[np.isclose(values, stated("nodata_value"), rtol=1e-7, atol=0)] = np.nan
    spacing = [stated("cellsize", f"d{axis}") for axis in "xy"]
    corner = [
        stated(f"{axis}llcorner", f"{axis}llcenter") - size / 2 * (f"{axis}llcorner" not in keys)
        for axis, size in zip("xy", spacing, strict=True)
    ]
    return north_up(values, corner, spacing)


def matrix_text(text: str) -> FloatArray:
    """Rows of numbers alone. A comma is the decimal mark if something else parts the values."""
    lines = [line for line in text.split("\n") if not _REMARK.match(line)]
    if not lines:
        raise InputError("the file holds no values. Check that it is the right one.")
    mark = next((each for each in ";\t|" if each in lines[0].strip()), None)
    if not mark and "," in lines[0] and not re.search(r"\d +[-+\d]", lines[0]):
        mark = ","
    quoted = mark == "," and '"' in text
    rows: list[FloatArray] = []
    for number, line in enumerate(lines, 1):
        if quoted:
            line = re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", "."), line)
        line = line.replace('"', "")
        if mark:
            line = " ".join(cell.strip() or "nan" for cell in line.split(mark))
        rows.append(_numbers(line, f"row {number} of the matrix: "))
        check_shape(len(rows[0]), len(lines))
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"row {number} of the matrix has {len(rows[-1]):,} values, but the first has "
                f"{len(rows[0]):,}. Give every row as many, with NaN where there is none."
            )
    matrix = np.array(rows)
    # A row or column too many at the south or west would move the whole map.
    if not lines[-1].strip(' ,;|\t"') or (mark and all(line.startswith(mark) for line in lines)):
        raise InputError(
            "the last row or the first column of the matrix is empty. Remove it, or fill it with "
            "NaN if it is part of the map."
        )
    if (
        len(top := matrix[0, 1:]) > 3
        and top[0] in (0, 1, 2)
        and (np.diff(top) == 1).all()
        and (np.diff(matrix[1:2, 1:]) != 1).any()
    ):
        raise InputError("the first row only numbers the columns. Save the matrix without labels.")
    return matrix


def north_up(values: FloatArray, corner: ArrayLike, spacing: ArrayLike) -> Raster:
    """Cells whose first row is the north, from their south-west ``corner``."""
    sizes = np.broadcast_to(np.asarray(spacing, np.float64), 2)
    return Raster(np.ascontiguousarray(values[::-1]), np.add(corner, sizes / 2), np.diag(sizes))


def check_shape(nx: float, ny: float) -> None:
    if not (nx >= 1 and ny >= 1 and nx % 1 == 0 and ny % 1 == 0):
        raise InputError(f"a map cannot have {nx:g} by {ny:g} values. Export it again.")
    check_limit("map values", float(nx) * ny, "the map", "Crop it to the grid, or coarsen it.")


def _shaped(values: FloatArray, nx: int, ny: int) -> FloatArray:
    if len(values) != nx * ny:
        raise InputError(
            f"the header promises {nx:,} by {ny:,} values, but there are {len(values):,}. The file "
            "may be cut short; copy or export it again."
        )
    return values.reshape(ny, nx)


def _numbers(text: str, place: str = "") -> FloatArray:
    """In pieces, since a list of all the words would take ten times the file's size."""
    parts, start = [np.empty(0)], 0
    while start < len(text):
        space = re.compile(r"\s").search(text, start + _CHUNK)
        end = space.end() if space else len(text)
        piece, start = text[start:end].replace(",", ".").replace("−", "-"), end
        try:
            parts.append(np.array(piece.split(), np.float64))
        except ValueError:
            try:
                parts.append(np.array(_NO_VALUE.sub("nan", piece).split(), np.float64))
            except ValueError as error:
                word = str(error).partition(": ")[2][:40]
                raise InputError(
                    f"{place}{word} is not a number. A map is an IRAP surface, an ESRI grid, a "
                    "GeoTIFF, an outline, or a matrix of numbers without names."
                ) from None
    return np.concatenate(parts)
