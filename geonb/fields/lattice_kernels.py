"""A sum of plane waves on lattices, at one multiplication for each wave and node.

Along a row of nodes a wave is ``Re(P exp(i k δ))``, with a phasor ``P`` for the row and a step δ
for the lattice. So the sum is a matrix product of phasors and a table of turns. Counting ``k`` from
the row's middle halves the work, because the nodes at ±k share both products.
"""

import itertools

import numpy as np

from geonb.arrays import Float32Array, FloatArray, IntArray
from geonb.fields.lattices import Lattices
from geonb.fields.wave_kernels import aligned
from geonb.jit import fast_kernel, in_slices

# A phasor is turned from node to node in float32. Tiles bound the error that this gathers.
_ACROSS, _ALONG = 16, 72
_LONG_ENOUGH = 12
# sin(πr) / r and cos(πr) as quartics in r², to 5e-8 on [-1/2, 1/2].
_S0, _S1, _S2, _S3, _S4 = np.array(
    [3.14159264, -5.16771008, 2.55007752, -0.59829129, 0.07765766], np.float32
)
_C0, _C1, _C2, _C3, _C4 = np.array(
    [0.99999995, -4.93479283, 4.05841135, -1.33187657, 0.21968961], np.float32
)
# A phasor takes two rows of the work space. In order: the three steps, two that take turns as a
# plane's first row, three rows, and the turns. As plain ints each would compile its callees anew.
_X, _Y, _Z, _FIRST, _ROWS, _TURNS = np.array([0, 2, 4, 6, 10, 16])


def sum_on_lattices(planes: FloatArray, lattices: Lattices) -> FloatArray:
    """``Σ amplitude · cos(2π (vector · node + phase))`` over `padded` ``planes``."""
    count, dim = lattices.origins.shape
    frames = np.zeros((count, 4, 3))  # the three steps, then the origin
    frames[:, 3 - dim : 3, :dim], frames[:, 3, :dim] = lattices.steps, lattices.origins
    shape = np.array((1,) * (3 - dim) + lattices.shape)
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    along = 2 if shape[2] >= _LONG_ENOUGH else 2 - int(shape[::-1].argmax())
    order = [*(axis for axis in range(3) if axis != along), along]
    frames, shape, strides = frames.take([*order, 3], axis=1), shape[order], strides[order]
    tiles = _tiles(shape, *_wanted(lattices, shape[2], strides[2]))
    values = np.empty((count, lattices.size))

    def work(start: int, stop: int) -> None:
        _sum_on_tiles(planes, frames, strides, tiles[start:stop], values)

    in_slices(work, len(tiles), grain=1 + 4096 // lattices.size)
    return values.ravel() if lattices.chosen is None else values.take(lattices.chosen)


def _wanted(lattices: Lattices, length: int, stride: int) -> tuple[IntArray, IntArray]:
    """In each lattice, the span along its rows that holds the chosen nodes: a facies is a bed."""
    count = len(lattices.origins)
    if lattices.chosen is None:
        return np.zeros(count, np.int64), np.full(count, length)
    marks = np.zeros(count * lattices.size, bool)
    marks[lattices.chosen] = True
    levels = np.asarray(marks.reshape(count, -1, length, stride).any(axis=(1, 3)))
    return levels.argmax(axis=1), (length - levels[:, ::-1].argmax(axis=1)) * levels.any(axis=1)


def _tiles(shape: IntArray, low: IntArray, high: IntArray) -> IntArray:
    """Rows of a lattice's number, and a tile's first and end along each axis."""
    cuts = [
        itertools.pairwise(np.linspace(0, size, 1 - -size // most).astype(np.int64))
        for size, most in zip(shape, (_ACROSS, _ACROSS, _ALONG), strict=True)
    ]
    boxes = np.reshape(list(itertools.product(*cuts)), (-1, 6))
    tiles = np.empty((len(low), len(boxes), 7), np.int64)
    tiles[..., 0], tiles[..., 1:] = np.arange(len(low))[:, None], boxes
    tiles[..., 5:] = tiles[..., 5:].clip(low[:, None, None], high[:, None, None])
    return np.ascontiguousarray(tiles[tiles[..., 5] < tiles[..., 6]])


@fast_kernel
def _set(
    planes: FloatArray, x: float, y: float, z: float, phased: float, out: Float32Array, at: int
) -> None:
    """Two rows of ``out`` from ``at``: the cosine and sine of each wave over a vector."""
    real, imaginary = out[at], out[at + 1]
    for w in range(planes.shape[1]):
        turns = planes[0, w] * x + planes[1, w] * y + planes[2, w] * z + phased * planes[3, w]
        r = np.float32(turns - np.rint(turns))
        q = r * r
        s = r * (_S0 + q * (_S1 + q * (_S2 + q * (_S3 + q * _S4))))
        c = _C0 + q * (_C1 + q * (_C2 + q * (_C3 + q * _C4)))
        real[w], imaginary[w] = c * c - s * s, (s + s) * c


@fast_kernel
def _turn(phasors: Float32Array, source: int, step: int, target: int) -> None:
    """Multiply two phasors into a third, which is neither."""
    real, imaginary = phasors[target], phasors[target + 1]
    a, b, c, d = phasors[source], phasors[source + 1], phasors[step], phasors[step + 1]
    for w in range(len(real)):
        real[w], imaginary[w] = a[w] * c[w] - b[w] * d[w], a[w] * d[w] + b[w] * c[w]


@fast_kernel
def _products(phasors: Float32Array, part: int, half: int, out: Float32Array) -> None:
    """Sum over waves one part of the three rows' phasors times the same part of each turn."""
    row, two, four = np.uint64(_ROWS + part), np.uint64(2), np.uint64(4)
    for level in range(0, half, 3):
        turn = np.uint64(_TURNS + 2 * level + part)
        au = av = at = bu = bv = bt = cu = cv = ct = np.float32(0)
        for w in range(phasors.shape[1]):
            a, b, c = phasors[row, w], phasors[row + two, w], phasors[row + four, w]
            u, v, t = phasors[turn, w], phasors[turn + two, w], phasors[turn + four, w]
            au, av, at = au + a * u, av + a * v, at + a * t
            bu, bv, bt = bu + b * u, bv + b * v, bt + b * t
            cu, cv, ct = cu + c * u, cv + c * v, ct + c * t
        out[part, 0, level], out[part, 0, level + 1], out[part, 0, level + 2] = au, av, at
        out[part, 1, level], out[part, 1, level + 1], out[part, 1, level + 2] = bu, bv, bt
        out[part, 2, level], out[part, 2, level + 1], out[part, 2, level + 2] = cu, cv, ct


@fast_kernel
def _sum_on_tiles(
    planes: FloatArray, frames: FloatArray, strides: IntArray, tiles: IntArray, out: FloatArray
) -> None:
    phasors = aligned(_TURNS + _ALONG + 6, planes.shape[1])
    sums = np.empty((2, 3, _ALONG), np.float32)
    for tile in range(len(tiles)):
        box, i, j, k = tiles[tile, 0], tiles[tile, 1], tiles[tile, 3], tiles[tile, 5]
        wide, long, frame = tiles[tile, 4] - j, tiles[tile, 6] - k, frames[box]
        count, half = (tiles[tile, 2] - i) * wide, (long + 1) // 2
        middle = k + half - 0.5
        x = frame[3, 0] + i * frame[0, 0] + j * frame[1, 0] + middle * frame[2, 0]
        y = frame[3, 1] + i * frame[0, 1] + j * frame[1, 1] + middle * frame[2, 1]
        z = frame[3, 2] + i * frame[0, 2] + j * frame[1, 2] + middle * frame[2, 2]
        _set(planes, x, y, z, 1.0, phasors, _FIRST)
        for axis in range(3):
            _set(planes, frame[axis, 0], frame[axis, 1], frame[axis, 2], 0.0, phasors, 2 * axis)
        _set(planes, frame[2, 0] / 2, frame[2, 1] / 2, frame[2, 2] / 2, 0.0, phasors, _TURNS)
        for part in range(2):
            for w in range(planes.shape[1]):
                phasors[_TURNS + part, w] *= np.float32(planes[4, w])
        for level in range(1, (half + 2) // 3 * 3):
            _turn(phasors, _TURNS + 2 * level - 2, _Z, _TURNS + 2 * level)
        start = source = _FIRST
        for row in range(count):
            target = _ROWS + 2 * (row % 3)
            if row % wide:
                _turn(phasors, source, _Y, target)
            else:
                if row:
                    _turn(phasors, start, _X, 2 * _FIRST + 2 - start)
                    start = 2 * _FIRST + 2 - start
                for part in range(2):
                    for w in range(planes.shape[1]):
                        phasors[target + part, w] = phasors[start + part, w]
            source = target
            if row % 3 < 2 and row < count - 1:
                continue
            for part in range(2):
                _products(phasors, part, half, sums)
            for one in range(row % 3 + 1):
                at = row - row % 3 + one
                at = (i + at // wide) * strides[0] + (j + at % wide) * strides[1]
                for level in range(half):
                    even, odd = sums[0, one, level], sums[1, one, level]
                    out[box, at + (k + half - 1 - level) * strides[2]] = even + odd
                    if half + level < long:
                        out[box, at + (k + half + level) * strides[2]] = even - odd
