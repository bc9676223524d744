"""Rows that hold from one depth to another."""

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError
from geonb.io.tables.columns import locate_row
from geonb.limits import check_limit
from geonb.study.logs.notes import Notes
from geonb.study.stated.tables import Part

_ROUNDING = 1e-4  # of a unit of length, as in depths that passed through single precision


def check_intervals(
    part: Part,
    wells: pd.Categorical,
    hole: IntArray,
    top: FloatArray,
    bottom: FloatArray,
    used: BoolArray,
    notes: Notes,
) -> None:
    """Refuse reversed and overlapping intervals. The same one twice is a repeated sample."""

    def title(row: int) -> str:
        well = f", well {wells[row]}" * bool(wells[row])
        return (
            f"{locate_row(part.frame, row)}{well}: the interval {top[row]:.8g} to {bottom[row]:.8g}"
        )

    if (upward := used & (bottom < top)).any():
        remedy = "Swap its ends."
        if upward.sum() > used.sum() / 2:
            remedy = "`interval` takes depths down the hole, the shallower first, not elevations."
        raise InputError(f"{title(int(upward.argmax()))} is reversed. {remedy}")
    for row in np.flatnonzero(used & (bottom == top)).tolist():
        notes.add("no length", str(wells[row]), f"{title(row)} has no length, and was left out.")
    rows = np.flatnonzero(used & (bottom > top))
    rows = rows[np.lexsort((bottom[rows], top[rows], hole[rows]))]
    above, below = rows[:-1], rows[1:]
    repeated = (top[above] == top[below]) & (bottom[above] == bottom[below])
    slack = _ROUNDING + 2e-7 * np.abs(top[below])
    overlap = (hole[above] == hole[below]) & (bottom[above] > top[below] + slack) & ~repeated
    if overlap.any():
        other = above[overlap.argmax()]
        raise InputError(
            f"{title(below[overlap.argmax()])} overlaps that from {top[other]:.8g} to "
            f"{bottom[other]:.8g} ({overlap.sum():,} such rows). Mend the depths, or give each "
            "kind of sample a table of its own in [[wells]]."
        )


def cut(
    top: FloatArray, bottom: FloatArray, used: BoolArray, thickness: float, file: str
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The row, middle and length of each piece. Without a ``thickness``, a row is one piece."""
    lengths, counts = bottom - top, np.ones(len(top), np.int64)
    counts[used & (lengths == 0)] = 0
    if thickness and (own := used & (lengths > 0)).any():
        counts[own] = _pieces(lengths[own], thickness, file)
    rows = np.repeat(np.arange(len(top)), counts)
    within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    lengths = lengths[rows] / counts[rows]
    return rows, top[rows] + (within + 0.5) * lengths, lengths


def _pieces(lengths: FloatArray, thickness: float, file: str) -> IntArray:
    """How many samples each interval becomes, so that it conditions the rock all along.

    A piece is at most about half a cell's ``thickness``. Beds are also cut to half of the usual
    bed. Intervals of one size are the samples that a laboratory took, and need no such cut.
    """
    usual = float(np.median(lengths))
    regular = np.mean(np.abs(lengths - usual) <= 0.1 * usual) > 0.8
    step = min(thickness / 2, max(usual if regular else usual / 2, float(lengths.mean()) / 20))
    counts = np.ceil(lengths / step - 0.25).clip(1)
    check_limit("data", counts.sum(), f"{file}, in pieces of {step:.3g}", "Check its depths.")
    return counts.astype(np.int64)
