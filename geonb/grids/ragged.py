"""Rows of unequal length, kept flat: row ``i`` is ``values[offsets[i]:offsets[i + 1]]``."""

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray

Rows = tuple[IntArray, IntArray]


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


def join_rows(parts: list[Rows], keys: list[IntArray]) -> Rows:
    """The rows of all the parts, in the stable order of their keys."""
    joined = offsets_of(np.concatenate([np.diff(offsets) for offsets, _ in parts]))
    offsets, positions = take_rows(joined, np.argsort(np.concatenate(keys), kind="stable"))
    return offsets, np.concatenate([values for _, values in parts])[positions]


def spans(values: FloatArray, offsets: IntArray) -> tuple[FloatArray, FloatArray]:
    """The least and the greatest value of each row; zero for an empty one."""
    filled = np.diff(offsets) > 0
    low, high = np.zeros((2, len(filled), *values.shape[1:]))
    low[filled] = np.minimum.reduceat(values, offsets[:-1][filled])
    high[filled] = np.maximum.reduceat(values, offsets[:-1][filled])
    return low, high


def welded(points: FloatArray) -> IntArray:
    """A number for each point, shared by points at the same place."""
    order = np.lexsort(points.T)
    numbers = np.empty(len(points), np.int64)
    numbers[order] = offsets_of((points[order[1:]] != points[order[:-1]]).any(axis=1))
    return numbers
