"""Rows that sum up the others. A well may be called Max, so the numbers are asked as well."""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.io.tables.body import Row, holds_names
from geonb.io.tables.layout import Layout, Role
from geonb.io.tables.notation import SUMMARIES, SUMMARY_LABEL, SUMMARY_WORD

_STATISTICS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "sum": lambda rows: np.nansum(rows, axis=0),
    "mean": lambda rows: np.nanmean(rows, axis=0),
    "geometric": lambda rows: np.exp(np.nanmean(np.log(rows), axis=0)),
    "harmonic": lambda rows: 1 / np.nanmean(1 / rows, axis=0),
    "median": lambda rows: np.nanmedian(rows, axis=0),
    "min": lambda rows: np.nanmin(rows, axis=0),
    "max": lambda rows: np.nanmax(rows, axis=0),
    "std": lambda rows: np.nanstd(rows, axis=0, ddof=1),
    "deviation": lambda rows: np.nanstd(rows, axis=0),
    "var": lambda rows: np.nanvar(rows, axis=0, ddof=1),
    "count": lambda rows: np.isfinite(rows).sum(axis=0),
}
# These only count among plainer ones: P10 is as often a well.
_AMONG = re.compile(r"(?i)(?:n|p\d\d?|q[13]|\d+ ?%|range|mode|var|cv|skew\w*|kurt\w*|iqr)[.:]*")
_CLOSING = 30  # rows, at most
_JUDGED = 2000  # rows with one label, at most


def leave_out_summaries(layout: Layout, frame: pd.DataFrame) -> None:
    """``frame`` holds the lines that count as data so far."""
    rows, body = layout.rows(), layout.body
    measured = frame.loc[:, [not holds_names(name) for name in frame.columns]]
    values = measured.select_dtypes("float").to_numpy(np.float64)
    labels = [_label(row) for row in body.shapes]
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    code = np.array([codes[label] for label in labels])[body.shape[rows]]
    worded = np.array([bool(SUMMARY_WORD.search(label)) for label in codes])[code]
    runs = np.diff(np.flatnonzero(np.diff(code, prepend=-1, append=-1)))
    run = np.repeat(runs, runs)  # a label on row after row is a name
    suspects = np.flatnonzero(worded & (run < 3) & (np.bincount(code)[code] <= _JUDGED))
    kept = np.arange(len(rows)) < len(rows) - _closing(layout, rows)
    block = 0  # where the rows begin that a subtotal would be of
    for count, (at, after) in enumerate(pairwise([*suspects.tolist(), -1])):
        label, groups = labels[body.shape[rows[at]]], [values[block:at][kept[block:at]]]
        if count < _CLOSING or at >= len(rows) - _CLOSING:
            groups += [values[:at][kept[:at]], np.delete(values, suspects, axis=0)]
        names = [names for words, names in SUMMARIES.items() if re.search(words, label, re.I)]
        if not kept[at] or any(_agrees(values[at], group, " ".join(names)) for group in groups):
            kept[at], block = False, block if after == at + 1 else at + 1
        elif run[at] == 1 and SUMMARY_LABEL.fullmatch(label):
            layout.doubt(rows[at], "is named like a summary, but its numbers are none. It was kept")
    if kept.all() and any(layout.names) and len(rows) > 3:
        kept[-1] = not _is_unnamed_summary(layout, rows, values)
    # A few lone rows under the last summary may be statistics that go by other names.
    if not kept[1:].all() and len(rest := rows[np.flatnonzero(~kept)[-1] + 1 :]) <= 5:
        lone = np.bincount(code)[code[len(rows) - len(rest) :]] == 1
        for at in rest[lone & kept[0]].tolist():
            layout.doubt(at, "stands under a summary, and was kept as a sample. Check it")
    for at in rows[~kept].tolist():
        layout.leave_out(at, Role.summary, doubtful=True)


def _label(row: Row) -> str:
    """The text before a row's first number. One behind an apostrophe is a name."""
    cells = row.cells[: row.kinds.find("v")] if "v" in row.kinds else []
    return " ".join(cell for cell in cells if cell and cell[0] != "'")[:200]


def _is_set_off(layout: Layout, rows: IntArray, at: int) -> bool:
    """Whether other lines part a row from those above, as they do not part most rows."""
    gaps = np.diff(rows[: at + 1]) > 1
    return bool(at and gaps[-1] and 2 * gaps[:-1].sum() < at)


def _closing(layout: Layout, rows: IntArray) -> int:
    """How many rows at the end are summaries by their labels and place alone."""
    cells = [
        layout.body.row(layout.lines[at]) for at in rows[1:][-_CLOSING:] if layout.body.numeric
    ]
    labels = [_label(row) or row.cells[0] for row in cells]
    counts = Counter(labels)
    for size in range(len(labels), 0, -1):
        block = labels[-size:]
        if SUMMARY_LABEL.fullmatch(block[0]) and len(set(block)) == size:
            known = [
                *takewhile(
                    lambda each: SUMMARY_LABEL.fullmatch(each) or _AMONG.fullmatch(each), block
                )
            ]
            usual = size > 1 or re.search(r"(?i)total|sum|mean|average", block[0])
            if counts[block[0]] == 1 and (
                (usual and known == block) or _is_set_off(layout, rows, len(rows) - size)
            ):
                return size
    return 0


def _is_unnamed_summary(layout: Layout, rows: IntArray, values: FloatArray) -> bool:
    """A last row of sums or means, under no label or one in another language."""
    if np.isfinite(values[-1]).sum() < 2 or not _agrees(values[-1], values[:-1], "sum mean", 2):
        return False
    last, before = (_label(layout.body.row(layout.lines[at])) for at in rows[[-1, -2]])
    if _is_set_off(layout, rows, len(rows) - 1) or (before and not last):
        return True
    layout.doubt(rows[-1], "holds the sums or means of the other rows. It was kept; check it")
    return False


def _agrees(row: FloatArray, group: FloatArray, names: str, least: int = 1) -> bool:
    """Whether each number is one of these statistics of its column, to the digits that it has."""
    if len(group) < 2:
        return False
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        spread = np.nanmax(group, axis=0) - np.nanmin(group, axis=0)
        telling = np.isfinite(row) & (spread > 0)
        row, group = row[telling], group[:, telling]
        digits = [len(np.format_float_positional(each).partition(".")[2]) for each in row]
        rounding = np.minimum(0.51 * 10.0 ** -np.array(digits), 0.05 * spread[telling])
        gaps = [abs(_STATISTICS[name](group) - row) for name in names.split()]
        near = (np.array(gaps) <= rounding + 1e-9 * abs(row)).any(axis=0)
    return len(row) >= least and bool(near.all())
