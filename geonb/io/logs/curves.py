"""The block of values in a log, and the table that it becomes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError
from geonb.io.tables.columns import encode_lines
from geonb.limits import check_limit

Missing = Iterable[float | str] | float | str

_WORD = re.compile(r'"[^"]*"|\S+')
# Fixed-width writers leave no space before a minus sign that fills its field.
_RUN_ON = re.compile(r"(\.\d+)(?=-\d+\.\d)")
_NO_VALUE = {"", "nan", "-nan", "n/a", "#n/a", "null", "(null)", "-"}


@dataclass(frozen=True)
class Heading:
    """What a log says of itself. Its table keeps it as ``attrs["log"]``.

    ``names`` are those of its well, the usual one first. ``head`` is the collar's x, y and
    elevation, each with its unit, where given. ``codes`` names the values of discrete curves.
    """

    kind: str
    names: tuple[str, ...]
    head: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    codes: Mapping[str, Mapping[int, str]] = field(default_factory=dict)

    def __deepcopy__(self, memo: object) -> "Heading":  # pandas copies attrs at every step
        return self


def number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def curves_table(
    lines: list[str],
    start: int,
    names: Sequence[str],
    file: str,
    missing: Missing,
    nulls: Sequence[float],
    wrapped: bool = False,
) -> pd.DataFrame:
    """The records from ``lines[start]`` on. A curve with words in it stays text."""
    kept = [at for at in range(start, len(lines)) if lines[at].lstrip()[:1] not in ("", "#")]
    if not kept or not names:
        raise InputError(f"{file} holds no samples. Check that it is the right file, and whole.")
    rows, numbers = [lines[at] for at in kept], np.array(kept) + 1
    check_limit("log values", len(rows) * (1 if wrapped else len(names)), file, "Split the log.")
    listed = (
        missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    )
    words = {str(each).strip() for each in listed}
    codes = [*nulls, *(code for word in words if (code := number(word)) is not None)]
    block = None if wrapped else _all_numbers(rows, len(names))
    if block is None:
        records, numbers = _records(rows, numbers, len(names), file, wrapped)
        columns = [_curve(cells, words, codes) for cells in zip(*records, strict=True)]
    else:
        columns = list(_without(block, codes).T)
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(list(names), axis=1)
    frame.attrs = {"file": file, "lines": encode_lines(numbers), "units": {}}
    return frame


def _all_numbers(rows: list[str], width: int) -> FloatArray | None:
    try:
        block = np.loadtxt(rows, comments=None, ndmin=2)
    except ValueError:
        return None
    return block if block.shape == (len(rows), width) else None


def _split(row: str, width: int) -> list[str]:
    for mark in "\t;,":
        if row.count(mark) == width - 1 > 0:
            cells = [cell.strip() for cell in row.split(mark)]
            if mark != "," or not re.search(r"\d\s+[-\d]", row):
                return cells
    return _WORD.findall(_RUN_ON.sub(r"\1 ", row))


def _records(
    rows: list[str], numbers: IntArray, width: int, file: str, wrapped: bool
) -> tuple[list[list[str]], IntArray]:
    """Each record's cells, and the line on which it starts. A record ends at a line's end."""
    records: list[list[str]] = []
    starts, cells = [], []  # type: list[int], list[str]
    for line, row in zip(numbers.tolist(), rows, strict=True):
        own = _split(row, 0 if wrapped else width)
        if not cells:
            starts.append(line)
        cells += own
        if len(cells) == width:
            records.append(cells)
            cells = []
        elif len(cells) > width or not wrapped:
            break
    if cells:
        raise InputError(
            f"{file}, row {starts[-1]}: {len(cells)} values for {width} curves. The file may be "
            "cut short. Give every curve a value, with the log's code for none, and quote any text."
        )
    return records, np.array(starts)


def _curve(cells: Sequence[str], words: set[str], codes: Sequence[float]) -> object:
    positions, distinct = pd.factorize(np.array(cells, object))
    texts = [text.strip('"').strip() for text in distinct]
    numbers = [
        np.nan if each in words or each.lower() in _NO_VALUE else number(each) for each in texts
    ]
    values = _without(np.array([0.0 if each is None else each for each in numbers]), codes)
    if None not in numbers:
        return values[positions]
    gaps = np.isnan(values) & [each is not None for each in numbers]
    return np.where(gaps, None, np.array(texts, object))[positions]  # type: ignore[call-overload]


def _without(values: FloatArray, codes: Sequence[float]) -> FloatArray:
    for code in codes:  # a code may have passed through single precision
        values[np.abs(values - code) <= 1e-7 * abs(code)] = np.nan
    return values
