"""Sums over the near pairs of a data set, without ever listing the pairs.

Data are packed into compact blocks, and only blocks within reach of each other meet. Their
bounding boxes tell which few bins their pairs can fall in, and each of those takes one masked
pass, which vectorises where adding each pair to its own bin would not.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.jit import fast_kernel, in_slices, kernel

_BLOCK = 32
# Partial sums belong to fixed shares of the blocks, so that threads cannot change their order.
_SHARES = 64
# Where the last block's spare places lie: out of every bin, yet finite when squared.
_FAR = 1e100


class Window(NamedTuple):
    """Which pairs count, and how their distance is measured."""

    plan: float = 1.0  # 1 if the horizontal offset is part of the distance, else 0
    depth: float = 1.0  # the same for the vertical offset
    height: float = math.inf  # the largest vertical offset
    slope: float = math.inf  # the largest ratio of horizontal to vertical offset
    azimuth: float = 0.0  # radians
    tolerance: float = math.pi / 2
    bandwidth: float = math.inf


def lag_sums(
    points: FloatArray, values: FloatArray, edges: FloatArray, window: Window
) -> FloatArray:
    """``(6, bins)`` sums over the pairs of ``(n, 3)`` points whose distance is in ``(low, high]``.

    Rows: 1, the squared difference, the distance and, unless the window is the whole sphere,
    the offset that the distance leaves out, and the offset across the azimuth and its square.
    """
    width = edges[-1] * (1 if window.plan else window.slope)
    reach = np.array([width, width, min(edges[-1] if window.depth else math.inf, window.height)])
    blocks, boxes = _pack(points, values, reach)

    def add(share: int, sums: FloatArray) -> None:
        if window == Window():
            _add_spheres(blocks, boxes, reach, share, edges, sums)
        else:
            _add_windows(blocks, boxes, reach, share, edges, window, sums)

    return _total(add, (6, len(edges) - 1))


def map_sums(
    points: FloatArray, values: FloatArray, size: float, cells: int, height: float
) -> FloatArray:
    """Counts and squared differences by offset in x and y, ``cells`` to each side of zero."""
    reach = np.array([(cells + 0.5) * size, (cells + 0.5) * size, height])
    blocks, boxes = _pack(points, values, reach)
    sums = _total(
        lambda share, sums: _add_map(blocks, boxes, reach, share, size, sums),
        (2, 2 * cells + 1, 2 * cells + 1),
    )
    both_ways = sums + sums[:, ::-1, ::-1]
    both_ways[:, cells, cells] /= 2
    return both_ways


def _total(add: Callable[[int, FloatArray], None], shape: tuple[int, ...]) -> FloatArray:
    partial = np.zeros((_SHARES, *shape))

    def work(start: int, stop: int) -> None:
        for share in range(start, stop):
            add(share, partial[share])

    in_slices(work, _SHARES)
    return np.asarray(partial.sum(axis=0))


def _pack(
    points: FloatArray, values: FloatArray, reach: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """``(blocks, 4, 32)`` rows of x, y, z and value, and ``(2, 3, blocks)`` bounding boxes.

    Sort-tile-recursive packing (Leutenegger et al. 1997), into boxes of the shape of ``reach``.
    """
    count = -(-len(points) // _BLOCK)
    rows = np.full((4, count * _BLOCK), np.nan)
    rows[:3, : len(points)], rows[3, : len(points)] = points.T, values
    extents = np.ptp(rows[:3, : len(points)], axis=1) / reach
    axes = [axis for axis in np.argsort(extents) if extents[axis] > 0]
    cuts, rest = [], float(count)
    for done, axis in enumerate(axes):
        side = (extents[axes[done:]].prod() / rest) ** (1 / (len(axes) - done))
        cuts.append(max(1, round(extents[axis] / side)))
        rest /= cuts[-1]
    for done, axis in enumerate(axes):
        span = math.prod(cuts[done:]) * _BLOCK if done else rows.shape[1]
        if cuts[done] > 1:
            starts = range(0, rows.shape[1], span)
            order = [start + rows[axis, start : start + span].argsort() for start in starts]
            rows = rows.take(np.concatenate(order), axis=1)
    blocks = rows.reshape(4, count, _BLOCK)
    boxes = np.array([np.fmin.reduce(blocks[:3], axis=2), np.fmax.reduce(blocks[:3], axis=2)])
    blocks[np.isnan(blocks)] = _FAR
    return np.ascontiguousarray(blocks.transpose(1, 0, 2)), boxes


@kernel
def _offsets(boxes: FloatArray, axis: int, a: int, b: int) -> tuple[float, float]:
    """The least and greatest separation of two boxes along an axis."""
    ahead, behind = boxes[1, axis, b] - boxes[0, axis, a], boxes[1, axis, a] - boxes[0, axis, b]
    return max(0.0, -min(ahead, behind)), max(ahead, behind)


@kernel
def _partners(boxes: FloatArray, reach: FloatArray, a: int, out: IntArray) -> int:
    """List the blocks from ``a`` on that are within reach of it, and return their number."""
    count = 0
    for b in range(a, boxes.shape[2]):
        near = True
        for axis in range(3):
            near &= _offsets(boxes, axis, a, b)[0] <= reach[axis]
        out[count] = b
        count += near
    return count


@kernel
def _bins(
    boxes: FloatArray, a: int, b: int, plan: float, depth: float, edges: FloatArray
) -> tuple[int, int]:
    """The range of bins that the pairs of two blocks can fall in."""
    x, y, z = _offsets(boxes, 0, a, b), _offsets(boxes, 1, a, b), _offsets(boxes, 2, a, b)
    least = math.sqrt(plan * (x[0] ** 2 + y[0] ** 2) + depth * z[0] ** 2) * (1 - 1e-14)
    most = math.sqrt(plan * (x[1] ** 2 + y[1] ** 2) + depth * z[1] ** 2) * (1 + 1e-14)
    first = stop = 0
    for k in range(len(edges) - 1):
        first += edges[k + 1] < least
        stop += edges[k] < most
    return first, stop


@fast_kernel
def _add_spheres(
    blocks: FloatArray, boxes: FloatArray, reach: FloatArray, share: int, edges: FloatArray,
    sums: FloatArray,
) -> None:  # fmt: skip
    size = blocks.shape[2]
    distances, squares = np.empty(size * size), np.empty(size * size)
    partners = np.empty(len(blocks), np.int64)
    for a in range(share, len(blocks), _SHARES):
        for b in partners[: _partners(boxes, reach, a, partners)]:
            first, stop = _bins(boxes, a, b, 1.0, 1.0, edges)
            if first >= stop:
                continue
            for i in range(size):
                x, y, z, value = blocks[a, 0, i], blocks[a, 1, i], blocks[a, 2, i], blocks[a, 3, i]
                for j in range(size):
                    u, v, w = blocks[b, 0, j] - x, blocks[b, 1, j] - y, blocks[b, 2, j] - z
                    at = np.uint64(i * size + j)
                    distances[at] = math.sqrt(u * u + v * v + w * w)
                    squares[at] = (blocks[b, 3, j] - value) ** 2
            for k in range(first, stop):
                _add_bin(distances, squares, edges, k, 0.5 if a == b else 1.0, sums)


@fast_kernel
def _add_bin(
    distances: FloatArray, squares: FloatArray, edges: FloatArray, k: int, weight: float,
    sums: FloatArray,
) -> float:  # fmt: skip
    """``weight`` is a half within one block, where each pair comes up twice."""
    low, high = edges[k], edges[k + 1]
    count = square_sum = distance_sum = 0.0
    for i in range(len(distances)):
        # A product with the mask vectorises; a conditional sum does not.
        inside = np.float64((distances[i] > low) & (distances[i] <= high))
        count += inside
        square_sum += inside * squares[i]
        distance_sum += inside * distances[i]
    sums[0, k] += weight * count
    sums[1, k] += weight * square_sum
    sums[2, k] += weight * distance_sum
    return count


@fast_kernel
def _add_offsets(
    pairs: FloatArray, edges: FloatArray, k: int, weight: float, sums: FloatArray
) -> None:
    low, high = edges[k], edges[k + 1]
    other_sum = across_sum = across_squares = 0.0
    for i in range(pairs.shape[1]):
        inside = np.float64((pairs[0, i] > low) & (pairs[0, i] <= high))
        across = inside * pairs[3, i]
        other_sum += inside * pairs[2, i]
        across_sum += across
        across_squares += across * across
    sums[3, k] += weight * other_sum
    sums[4, k] += weight * across_sum
    sums[5, k] += weight * across_squares


@kernel
def _off_course(boxes: FloatArray, a: int, b: int, window: Window) -> bool:
    """Whether no pair of two blocks can lie in the window's sector."""
    u = (boxes[0, 0, b] + boxes[1, 0, b] - boxes[0, 0, a] - boxes[1, 0, a]) / 2
    v = (boxes[0, 1, b] + boxes[1, 1, b] - boxes[0, 1, a] - boxes[1, 1, a]) / 2
    slack = math.hypot(_offsets(boxes, 0, a, b)[1] - abs(u), _offsets(boxes, 1, a, b)[1] - abs(v))
    east, north = math.sin(window.azimuth), math.cos(window.azimuth)
    along, across = abs(u * east + v * north), abs(u * north - v * east)
    beyond = across * math.cos(window.tolerance) - along * math.sin(window.tolerance)
    return bool(max(beyond, across - window.bandwidth) > slack + 1e-6 * (along + slack))


@fast_kernel
def _measure(one: FloatArray, other: FloatArray, window: Window, pairs: FloatArray) -> None:
    """Fill ``pairs`` with distance (0 outside the window), squared difference and offsets."""
    east, north = math.sin(window.azimuth), math.cos(window.azimuth)
    # A right angle needs a cosine of exactly 0, or pairs square to the azimuth are lost.
    sine, cosine = math.sin(window.tolerance), math.sin(math.pi / 2 - window.tolerance)
    size, plan = one.shape[1], window.plan > 0
    for i in range(size):
        x, y, z, value = one[0, i], one[1, i], one[2, i], one[3, i]
        for j in range(size):
            u, v, rise = other[0, j] - x, other[1, j] - y, abs(other[2, j] - z)
            run = math.sqrt(u * u + v * v)
            along, across = u * east + v * north, u * north - v * east
            inside = (rise <= window.height) & (plan | (run <= window.slope * rise))
            inside &= (abs(across) <= window.bandwidth) & (
                abs(across) * cosine <= abs(along) * sine
            )
            at = np.uint64(i * size + j)
            pairs[0, at] = (run if plan else rise) if inside else 0.0
            pairs[1, at] = (other[3, j] - value) ** 2
            pairs[2, at] = rise if plan else run
            pairs[3, at] = across if along >= 0 else -across


@kernel
def _add_windows(
    blocks: FloatArray, boxes: FloatArray, reach: FloatArray, share: int, edges: FloatArray,
    window: Window, sums: FloatArray,
) -> None:  # fmt: skip
    pairs = np.empty((4, _BLOCK * _BLOCK))
    partners = np.empty(len(blocks), np.int64)
    for a in range(share, len(blocks), _SHARES):
        for b in partners[: _partners(boxes, reach, a, partners)]:
            first, stop = _bins(boxes, a, b, window.plan, window.depth, edges)
            if first >= stop or _off_course(boxes, a, b, window):
                continue
            _measure(blocks[a], blocks[b], window, pairs)
            weight = 0.5 if a == b else 1.0
            for k in range(first, stop):
                if _add_bin(pairs[0], pairs[1], edges, k, weight, sums):
                    _add_offsets(pairs, edges, k, weight, sums)


@kernel
def _add_map(
    blocks: FloatArray, boxes: FloatArray, reach: FloatArray, share: int, size: float,
    sums: FloatArray,
) -> None:  # fmt: skip
    cells = sums.shape[1] // 2
    partners = np.empty(len(blocks), np.int64)
    for a in range(share, len(blocks), _SHARES):
        for b in partners[: _partners(boxes, reach, a, partners)]:
            for i in range(_BLOCK):
                if blocks[a, 0, i] == _FAR:
                    continue
                for j in range(i + 1 if a == b else 0, _BLOCK):
                    u = np.rint((blocks[b, 0, j] - blocks[a, 0, i]) / size)
                    v = np.rint((blocks[b, 1, j] - blocks[a, 1, i]) / size)
                    rise = abs(blocks[b, 2, j] - blocks[a, 2, i])
                    if abs(u) <= cells and abs(v) <= cells and rise <= reach[2]:
                        column, row = cells + int(u), cells + int(v)
                        sums[0, column, row] += 1
                        sums[1, column, row] += (blocks[b, 3, j] - blocks[a, 3, i]) ** 2
