"""Rows of unequal length, kept flat: row ``i`` is ``values[offsets[i]:offsets[i + 1]]``."""

import numpy as np

from geonb.arrays import BoolArray, IntArray


def offsets_of(sizes: IntArray) -> IntArray:
    offsets = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def owners(offsets: IntArray) -> IntArray:
    """The row of each value."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def successors(offsets: IntArray) -> IntArray:
    """The position of the next value in each value's row, taken as a ring."""
    following = np.arange(1, offsets[-1] + 1)
    filled = np.diff(offsets) > 0
    following[offsets[1:][filled] - 1] = offsets[:-1][filled]
    return following


def take_rows(offsets: IntArray, rows: IntArray) -> tuple[IntArray, IntArray]:
    """The offsets of a selection of rows, and the positions its values come from."""
    sizes = offsets[rows + 1] - offsets[rows]
    taken = offsets_of(sizes)
    return taken, np.arange(taken[-1]) + np.repeat(offsets[rows] - taken[:-1], sizes)


def reversing(offsets: IntArray, flipped: BoolArray) -> IntArray:
    """The positions that reverse the ``flipped`` rows and leave the others."""
    row, position = owners(offsets), np.arange(offsets[-1])
    return np.where(flipped[row], offsets[row] + offsets[row + 1] - 1 - position, position)
