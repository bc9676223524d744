"""Sobol' points in the unit cube, a different set for each cell."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray, IntArray
from geonb.jit import in_slices, kernel

Bits = NDArray[np.uint32]
_BITS = 30


@lru_cache(maxsize=8)
def _sequence(power: int) -> Bits:
    from scipy.stats import qmc

    points = qmc.Sobol(3, scramble=False, bits=_BITS).random_base2(power)
    return np.ascontiguousarray(points * 2**_BITS, dtype=np.uint32)


def unit_points(keys: IntArray, offsets: IntArray, out: FloatArray) -> None:
    """Fill ``out[offsets[i]:offsets[i + 1]]`` with points that depend only on ``keys[i]``."""
    largest = int(np.diff(offsets).max(initial=1))
    _fill(_sequence(max(10, (largest - 1).bit_length())), keys, offsets, out)


def mapped_points(
    cells: IntArray,
    offsets: IntArray,
    dim: int,
    place: Callable[[IntArray, IntArray, FloatArray], None],
) -> FloatArray:
    """Unit points, which ``place(cells, offsets, points)`` moves into their cells, threaded."""
    out = np.empty((offsets[-1], dim))
    grain = min(2048, max(1, 16_384 * len(cells) // max(1, len(out))))

    def work(start: int, stop: int) -> None:
        # Short runs, so that the points are still in the cache when they are moved.
        for first in range(start, stop, grain):
            last = min(stop, first + grain)
            unit_points(cells[first:last], offsets[first : last + 1], out)
            place(cells[first:last], offsets[first : last + 1], out)

    in_slices(work, len(cells), grain)
    return out


@kernel
def _shift(key: int) -> int:
    """The SplitMix64 hash of ``key``, cut to the sequence's bits."""
    z = np.uint64(key + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(z >> np.uint64(64 - _BITS)))


@kernel
def _fill(sequence: Bits, keys: IntArray, offsets: IntArray, out: FloatArray) -> None:
    for row in range(len(keys)):
        first, count, fine = np.uint64(offsets[row]), offsets[row + 1] - offsets[row], _BITS
        while 1 << (_BITS - fine) < count:
            fine -= 1
        within = (1 << fine) - 1
        for axis in range(out.shape[1]):
            shift = _shift(3 * keys[row] + axis)
            for i in range(np.uint64(count)):
                # A digital shift keeps the net. Mirroring every other stratum then cancels the
                # offset that the strata share, so that a linear trend is integrated exactly.
                bits = sequence[i, axis] ^ shift
                bits ^= within & -((bits >> fine) & 1)
                out[first + i, axis] = (np.int32(bits) + 0.5) / (1 << _BITS) if count > 1 else 0.5
