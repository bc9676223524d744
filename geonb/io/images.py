"""Training images: GSLIB grids and plain matrices."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError, check_count
from geonb.io.tables.columns import locate_row, numeric_column
from geonb.io.tables.reading import read_table
from geonb.io.text import read_bytes, read_text

# A title, the number of columns with perhaps the grid's size after it, and a first name.
_GSLIB = re.compile(r"(?:(.*)\n\s*)??(\d+(?:[ \t,;].*)?)\n\s*\"?(?!(?i:nan?|n/a)\b)[^\W\d]")
_SIZE = re.compile(r"^\W*(\d+)[\s,;]+(\d+)(?:[\s,;]+(\d+)\b)?|(\d+) ?x ?(\d+)(?: ?x ?(\d+))?")
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF8")


def read_training_image(
    path: str | Path,
    missing: Iterable[float | str] | float | str = (),
    *,
    column: str | None = None,
    shape: Sequence[int] | None = None,
) -> FloatArray:
    """Facies codes as ``(nx, ny)``, or ``(nx, ny, nz)`` with several layers; NaN where missing.

    GSLIB text runs x fastest and gives its size in the title, as ``nx ny nz`` or ``(nx x ny x
    nz)``, or after the number of columns. Anything else is a matrix, as text or xlsx, that looks
    like the map: north is up.

    Parameters
    ----------
    path
        The file.
    missing
        The numbers and words that stand for no value.
    column
        The name of the column to take, where GSLIB text has several.
    shape
        ``(nx, ny)`` or ``(nx, ny, nz)``, which overrules what GSLIB text says.
    """
    path = Path(path)
    signature = read_bytes(path, 4)
    if signature.startswith(_PICTURES):
        raise InputError(f"{path.name} is a picture. Save its facies codes as a matrix in text.")
    head = None if signature == b"PK\x03\x04" else _GSLIB.match(read_text(path)[:5000].lstrip())
    if head is None and shape is None and column is None:
        return _matrix(read_table(path, missing, header=0), path.name)
    sizes = _sizes(head, shape, path.name)
    frame = read_table(path, missing)
    if len(frame) != math.prod(sizes):
        raise InputError(
            f"{path.name} has {len(frame):,} rows, but a grid of {' × '.join(map(str, sizes))} "
            f"needs {math.prod(sizes):,}. Check that the file is whole, or give `shape`."
        )
    names = [name for name in frame.columns if name.casefold() not in ("x", "y", "z")]
    if column is None and len(names) != 1:
        raise InputError(f"{path.name} has columns {list(frame.columns)}. Choose one as `column`.")
    image = _codes(frame, column or names[0]).reshape(sizes, order="F")
    return image[:, :, 0] if image.shape[2:] == (1,) else image


def _sizes(head: re.Match[str] | None, shape: Sequence[int] | None, file: str) -> list[int]:
    if shape is not None:
        if np.shape(shape) not in ((2,), (3,)):
            raise InputError(f"shape must be (nx, ny) or (nx, ny, nz), not {shape!r}.")
        for size in shape:
            check_count("Each count in shape", size)
        return list(shape)
    for text in (head[2].lstrip("0123456789"), head[1] or "") if head else ():
        if found := _SIZE.search(text):
            return [int(size[:18]) for size in found.groups() if size]
    raise InputError(
        f"{file} does not say how large its grid is. Make its title `nx ny nz`, or give `shape`."
    )


def _codes(frame: pd.DataFrame, name: str) -> FloatArray:
    values = numeric_column(frame, name)
    if (odd := np.flatnonzero(values % 1 > 0)).size:
        raise InputError(
            f"{locate_row(frame, odd[0])}: {name} is {values[odd[0]]:g}, but facies codes are "
            "whole numbers. Sort the values into classes first."
        )
    return values


def _matrix(frame: pd.DataFrame, file: str) -> FloatArray:
    if min(frame.shape) < 2:
        raise InputError(
            f"{file} is a single row or column, not a matrix. Give `shape` to fold it, x fastest."
        )
    # read_table leaves out a column with nothing in it, which here would shift the others.
    places = [int(name.removeprefix("column_")) - 1 for name in frame.columns]
    image = np.full((places[-1] + 1, len(frame)), np.nan)
    image[places] = [_codes(frame, name)[::-1] for name in frame.columns]
    top, side = image[1:, -1], image[0, -2::-1]
    if any(
        len(edge) > 12 and (abs(np.diff(edge)) == 1).all() and np.ptp(edge) > 11
        for edge in (top, side)
    ):
        raise InputError(f"{file} numbers its rows or columns. Remove those, leaving only codes.")
    return image
