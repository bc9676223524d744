"""Checked columns of a table, with errors that cite the lines of the file it came from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, suggestion, warn
from geonb.io.tables.cells import Source
from geonb.io.tables.notation import as_text, is_ambiguous, parse_column

_SENTINELS = [-999.25, -999.9, -999.99, -999.999, -999.9999, -9999.25, -9999.9, -9999.99]
_SENTINELS += [1.0 - 10**digits for digits in range(3, 9)]
_HUGE = 1e20  # GSLIB writes 1e21, MODFLOW 1e30, Surfer 1.7e38


def encode_lines(lines: IntArray) -> str:
    """Increasing line numbers as runs of equal steps.

    pandas copies and compares ``attrs`` in most operations, which a string makes cheap and safe.

    >>> encode_lines(np.array([3, 4, 5, 6, 9]))
    '3 1 1 3 3 1'
    """
    steps = np.diff(lines, prepend=0)
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    runs = np.column_stack([steps[starts], np.diff(starts, append=len(steps))])
    return " ".join(map(str, runs.ravel().tolist()))


def locate_row(frame: pd.DataFrame, position: int) -> str:
    """Where ``frame.iloc[position]`` is, such as ``"wells.csv, row 212"``.

    Rows are the file's own lines, counted from 1, also after filtering or sorting. A frame that
    no longer has the index it was read with, or never came from a file, cites its index.
    """
    label = frame.index[position]
    if "lines" in frame.attrs and frame.index.dtype.kind == "i":
        steps, counts = np.array(frame.attrs["lines"].split(), dtype=np.int64).reshape(-1, 2).T
        renumbered = len(frame) != counts.sum() and frame.index.equals(pd.RangeIndex(len(frame)))
        if 0 <= label < counts.sum() and not renumbered:
            taken = np.clip(label + 1 - (np.cumsum(counts) - counts), 0, counts)
            return f"{_title(frame)}, row {steps @ taken}"
    return f"{_title(frame)}, index {label}"


def numeric_column(frame: pd.DataFrame, name: str) -> FloatArray:
    """A column as floats, NaN where missing. Text and undeclared sentinels are refused.

    Parameters
    ----------
    frame
        A table, such as `read_table` gives.
    name
        The column's.
    """
    column = find_column(frame, name)
    if column.dtype.kind in "fiub":
        values: FloatArray = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        stored = np.array([isinstance(cell, int | float | np.number) for cell in column], bool)
        texts = _as_texts(column.mask(stored))  # a decimal mark says nothing of a stored number
        parsed = parse_column(texts, *frame.attrs.get("decimal", (".", False)))
        if isinstance(parsed, int):
            text = texts[parsed]
            raise InputError(f"{locate_row(frame, parsed)}: {column.name} is {_fault(text)}")
        values = parsed
        values[stored] = column[stored].to_numpy(np.float64)
    if (suspect := find_sentinels(values)).any():
        message = describe_sentinel(frame, column.name, values, suspect)
        # Elevations and local coordinates can pass through -999 in earnest.
        sentinels, others = np.unique(values[suspect]), values[~suspect]
        if np.abs(sentinels).max() >= _HUGE or not all(
            (np.abs(others - value) < 0.05 * abs(value)).any() for value in sentinels
        ):
            raise InputError(message)
        warn(f"{message} It was used, because other values lie close to it.")
    return values


def text_column(frame: pd.DataFrame, name: str) -> NDArray[np.str_]:
    """A column as trimmed text, ``""`` where missing. A whole number has no decimals: ``"3"``.

    A name that `read_table` took for a number, such as 1.10, is spelt as in its file.
    Labels that differ only in how a letter is encoded, or in a last full stop, become one.

    Parameters
    ----------
    frame
        A table, such as `read_table` gives.
    name
        The column's.
    """
    column = find_column(frame, name)
    source = frame.attrs.get("source") if column.dtype.kind == "f" else None
    texts = (isinstance(source, Source) and source.spelling(column)) or _as_texts(column)
    usual: dict[str, str] = {}
    spelling = {}
    counts = Counter(texts)
    for text in sorted(
        counts, key=lambda each: (-counts[each], len(each.encode(errors="replace")))
    ):
        own = unicodedata.normalize("NFC", text)
        key = unicodedata.normalize("NFKC", text).rstrip(".,;") or own
        spelling[text] = usual.setdefault(key, own)
        if spelling[text] != own:
            place = locate_row(frame, texts.index(text))
            warn(f"{place}: {column.name} is {text!r}, and was read as {spelling[text]!r}.")
    return np.array([spelling[text] for text in texts], dtype=np.str_)


def column_label(frame: pd.DataFrame, name: str) -> str:
    """The frame's own spelling of the column that ``name`` matches."""
    return name if _has_exactly(frame, name) else str(frame.columns[_position(frame, name)])


def find_sentinels(values: FloatArray) -> BoolArray:
    """Which values look like a code for missing."""
    suspect: BoolArray = np.abs(values) >= _HUGE
    low = np.flatnonzero(values <= -99)
    if not (low := low[~suspect[low]]).size:
        return suspect
    # In single precision, so that a code which passed through it is still known.
    suspect[low] = np.isin(values[low].astype(np.float32), np.array(_SENTINELS, dtype=np.float32))
    if ((values == -99) | suspect | ~(values < 0)).all():
        suspect |= values == -99
    return suspect


def describe_sentinel(
    frame: pd.DataFrame, name: Hashable, values: FloatArray, suspect: BoolArray
) -> str:
    position = int(np.argmax(suspect))
    value = as_text(float(values[position]))
    fix = f"List {value} under `missing`" if "file" in frame.attrs else "Replace it with NaN"
    return (
        f"{locate_row(frame, position)}: {name} is {value}, which looks like a code for a missing "
        f"value ({suspect.sum():,} of {len(values):,} rows). {fix}."
    )


def _fault(text: str) -> str:
    if is_ambiguous(text):
        return (
            f"{text!r}, where {text[-4]!r} may mark decimals or thousands. Set `decimal` to '.' "
            "or ',', or save the numbers with a decimal point and no thousands marks."
        )
    kind = "a bound, not a measured value" if text[0] in "<>≤≥" else "not a number"
    return f"{text[:60]!r}, which is {kind}. Replace it with a number, or list it under `missing`."


def _title(frame: pd.DataFrame) -> str:
    return str(frame.attrs.get("file", "the table"))


def _as_texts(column: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(column)
    texts = [*map(as_text, distinct.tolist()), ""]  # a missing entry has code -1
    return [texts[code] for code in codes.tolist()]


def _fold(name: object) -> str:
    return "".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def find_column(frame: pd.DataFrame, name: str) -> pd.Series:
    return frame[name] if _has_exactly(frame, name) else frame.iloc[:, _position(frame, name)]


def _has_exactly(frame: pd.DataFrame, name: str) -> bool:
    """The usual case, which needs no search."""
    labels = frame.columns
    return labels.inferred_type == "string" and labels.is_unique and name in labels


def _position(frame: pd.DataFrame, name: str) -> int:
    """Match the name exactly, else in any case and spacing, else with or without its unit."""
    labels = [str(label) for label in frame.columns.tolist()]
    units = frame.attrs.get("units", {})
    for wanted, spellings in (
        (name, labels),
        (_fold(name), map(_fold, labels)),
        (_fold(name), (_fold(re.sub(r"[(\[].{0,80}[)\]]\s*$", "", label)) for label in labels)),
        (_fold(name), (_fold(label + units.get(label, "")) for label in labels)),
    ):
        matches = [index for index, spelling in enumerate(spellings) if spelling == wanted]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{_title(frame)} has {len(matches)} columns that match {name!r}: "
                f"{', '.join(repr(labels[index]) for index in matches)}. Rename all but one."
            )
    raise InputError(f"{_title(frame)} has no column {name!r}. {suggestion(str(name), labels)}")
