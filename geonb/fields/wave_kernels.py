"""Kernels on plain arrays: a sum of waves, and white noise that is a function of place."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geonb.arrays import Float32Array, FloatArray
from geonb.jit import fast_kernel, kernel

WAVES_PER_LINE = 4
SILENT = 0.25  # the phase at which a wave of no speed is zero
_LANES = 16  # float32 in a cache line, and in the widest vector
# Space is cut into fixed cubes of this many ranges. Phases at a cube's centre are reduced in
# float64, which leaves float32 enough digits inside it, at UTM coordinates too.
_TILE = 16.0
_TILES_KEPT = 256
# With z = r² + _A and y = z² + _B, cos(2πr) = _BASE + _LEAD · (z (y² + _C) + _D y) to 8e-7 on
# [-1/2, 1/2]: a quintic in r², with its square completed so that it takes five operations.
_BASE, _LEAD = 2.0902062208, -21.0711056277
_A, _B, _C, _D = map(np.float32, (-0.5580200029, 0.4664938023, -0.3938303152, 0.2180679706))
# Rows of packed waves, after the three of the lines' directions.
_SPEED, _PHASE = 3, 3 + WAVES_PER_LINE


@dataclass(frozen=True)
class Waves:
    """Four waves on each line. The first and last share one amplitude, the middle two another."""

    directions: FloatArray  # (lines, 3)
    speeds: FloatArray  # (4, lines), in turns a range
    phases: FloatArray  # (4, lines), in turns
    outer: float
    inner: float

    @cached_property
    def _packed(self) -> Float32Array:
        rows = np.vstack([self.directions.T, self.speeds, self.phases])
        packed = padded(rows).astype(np.float32)
        packed[_PHASE:, len(self.directions) :] = SILENT
        return packed

    def add_to(self, out: FloatArray, transform: FloatArray, points: FloatArray) -> None:
        """Add ``Σ amplitude · cos(2π (speed · direction · (transform @ point) + phase))``."""
        base = 2 * (self.outer + self.inner) * _BASE * self._packed.shape[1]
        weights = _LEAD * self.outer, _LEAD * self.inner
        _add_waves(self._packed, base, *weights, transform, points, out)

    def as_planes(self) -> FloatArray:
        """The waves that `add_to` sums, with its rounding. Planes are a ``(5, waves)`` array.

        Its rows are a wave vector's three components in turns, the phase, and the amplitude.
        """
        rows = self._packed[:, : len(self.directions)].astype(np.float64)
        amplitudes = np.repeat([self.outer, self.inner, self.inner, self.outer], rows.shape[1])
        vectors = (rows[:_SPEED, None] * rows[_SPEED:_PHASE]).reshape(3, -1)
        return np.vstack([vectors, rows[_PHASE:].ravel(), amplitudes])


def padded(planes: FloatArray) -> FloatArray:
    """With silent waves up to a whole number of vectors."""
    return np.ascontiguousarray(np.pad(planes, [(0, 0), (0, -planes.shape[1] % _LANES)]))


@kernel
def aligned(rows: int, columns: int) -> Float32Array:
    """An empty array whose rows start on cache lines: a straddling vector load costs two."""
    memory = np.empty(rows * columns + _LANES, np.float32)
    skip = (_LANES - np.int64(memory.ctypes.data) // 4 % _LANES) % _LANES
    return memory[skip : skip + rows * columns].reshape(rows, columns)


@fast_kernel
def _terms(turns: np.float32) -> tuple[np.float32, np.float32]:
    r = turns - np.rint(turns)
    z = r * r + _A
    y = z * z + _B
    return z * (y * y + _C), y


@fast_kernel
def _add_waves(
    packed: Float32Array, base: float, outer_weight: float, inner_weight: float,
    transform: FloatArray, points: FloatArray, out: FloatArray,
) -> None:  # fmt: skip
    lines = packed.shape[1]
    waves = aligned(len(packed), lines)
    for row in range(len(packed)):
        for i in range(lines):
            waves[row, i] = packed[row, i]
    slots = min(_TILES_KEPT, len(points))
    tiles = np.full((slots, 3), np.inf)
    phases = aligned(slots * WAVES_PER_LINE, lines)
    for p in range(len(points)):
        x, y, z = points[p, 0], points[p, 1], points[p, 2]
        u = product(transform, 0, x, y, z)
        v = product(transform, 1, x, y, z)
        w = product(transform, 2, x, y, z)
        a, b, c = _TILE * np.rint(u / _TILE), _TILE * np.rint(v / _TILE), _TILE * np.rint(w / _TILE)
        slot = int((a + 7 * b + 53 * c) / _TILE) & (_TILES_KEPT - 1)
        slot = slot if slot < slots else 0
        at = slot * WAVES_PER_LINE
        if tiles[slot, 0] != a or tiles[slot, 1] != b or tiles[slot, 2] != c:
            tiles[slot, 0], tiles[slot, 1], tiles[slot, 2] = a, b, c
            for k in range(WAVES_PER_LINE):
                for i in range(lines):
                    along = waves[0, i] * a + waves[1, i] * b + waves[2, i] * c
                    turns = waves[_SPEED + k, i] * along + waves[_PHASE + k, i]
                    phases[at + k, i] = turns - np.rint(turns)
        du, dv, dw = np.float32(u - a), np.float32(v - b), np.float32(w - c)
        outer = inner = outer_y = inner_y = np.float32(0)
        for i in range(lines):
            t = waves[0, i] * du + waves[1, i] * dv + waves[2, i] * dw
            q0, y0 = _terms(phases[at, i] + waves[_SPEED, i] * t)
            q1, y1 = _terms(phases[at + 1, i] + waves[_SPEED + 1, i] * t)
            q2, y2 = _terms(phases[at + 2, i] + waves[_SPEED + 2, i] * t)
            q3, y3 = _terms(phases[at + 3, i] + waves[_SPEED + 3, i] * t)
            outer, outer_y = outer + q0 + q3, outer_y + (y0 + y3)
            inner, inner_y = inner + q1 + q2, inner_y + (y1 + y2)
        out[p] += (
            base + outer_weight * (outer + _D * outer_y) + inner_weight * (inner + _D * inner_y)
        )


@kernel
def product(matrix: FloatArray, row: int, x: float, y: float, z: float) -> float:
    return float(matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2] * z)


@kernel
def mixed(state: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser."""
    state += np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def add_white_noise(key: int, deviation: float, points: FloatArray, out: FloatArray) -> None:
    """Add normal noise drawn from a hash of each point, so that a place always gets the same."""
    for p in range(len(points)):
        state = np.uint64(key)
        for axis in range(3):
            state = mixed(state ^ np.float64(points[p, axis] + 0.0).view(np.uint64))
        radius = ((state >> np.uint64(11)) + 0.5) / 2.0**53
        turn = (mixed(state) >> np.uint64(11)) / 2.0**53
        out[p] += deviation * math.sqrt(-2 * math.log(radius)) * math.cos(2 * math.pi * turn)
