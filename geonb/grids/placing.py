"""Volume-preserving maps from the unit cube to boxes and prisms, applied in place."""

import math

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.jit import fast_kernel

# Vertices; each polygon's range of triangles; their vertices, areas and columns of elevations.
Prisms = tuple[FloatArray, IntArray, IntArray, FloatArray, IntArray]
_BATCH = 128
_GENTLE = 0.1


@fast_kernel
def place_in_boxes(
    shape: IntArray,
    spacing: FloatArray,
    origin: FloatArray,
    cells: IntArray,
    offsets: IntArray,
    out: FloatArray,
) -> None:
    for row in range(len(cells)):
        rest = cells[row]
        for axis in range(len(shape)):
            step = spacing[axis]
            corner = origin[axis] + step * (rest % shape[axis])
            rest //= shape[axis]
            for i in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
                out[i, axis] = corner + step * out[i, axis]


@fast_kernel
def _radius(share: float, taper: float) -> float:
    """The root in [0, 1] of ``(1 - taper) r² + taper r³ = share``, for a taper in [-2, 1]."""
    r = math.sqrt(share)
    for _ in range(40):
        step = (r * r * (1 + taper * (r - 1)) - share) / (r * (2 + taper * (3 * r - 2)))
        r = min(max(r - step, r / 2), (1 + r) / 2)
        if abs(step) < 1e-4:
            break
    return r


@fast_kernel
def _sweep(batch: FloatArray, count: int) -> None:
    """Turn shares of a triangle's volume into places along its far side and out from its apex.

    Rows of ``batch``: the two shares, the thickness at the apex and its rise to each other corner.
    The shares give way to the places, and the apex's thickness to the taper that `_radius` needs.
    """
    sweeps, shares, apex, first, second = batch[0], batch[1], batch[2], batch[3], batch[4]
    for i in range(count):
        whole, near = 3 * apex[i] + first[i] + second[i], 1.5 * apex[i] + first[i]
        root = math.sqrt(max(near * near + (whole - 2 * near) * whole * sweeps[i], 1e-300))
        s = sweeps[i] * whole / (near + root)
        rise = 2 * (first[i] + s * (second[i] - first[i]))
        taper, r = rise / (3 * apex[i] + rise), math.sqrt(shares[i])
        # One step of Halley's method, which vectorises, is good to 1e-4 for a gentle taper.
        miss, slope = taper * (r - 1), 2 + taper * (3 * r - 2)
        r -= miss * slope * r / (slope * slope - miss * (1 + taper * (3 * r - 1)))
        sweeps[i], shares[i], apex[i] = s, r if abs(taper) < _GENTLE else shares[i], taper


@fast_kernel
def _load_fan(
    prisms: Prisms, surfaces: FloatArray, rank: int, polygon: int, fan: FloatArray
) -> int:
    """Note each of a cell's triangles that has a volume, and return their count.

    A row of ``fan`` is the apex and two sides in (x, y, bottom, thickness), then the share of the
    cell's volume before the triangle and the inverse of its own share.
    """
    vertices, triangle_offsets, triangles, areas, nodes = prisms
    count, total = 0, 0.0
    for t in range(triangle_offsets[polygon], triangle_offsets[polygon + 1]):
        for k in range(3):
            bottom, top = surfaces[rank, nodes[t, k]], surfaces[rank + 1, nodes[t, k]]
            fan[count, 4 * k] = vertices[triangles[t, k], 0]
            fan[count, 4 * k + 1] = vertices[triangles[t, k], 1]
            fan[count, 4 * k + 2], fan[count, 4 * k + 3] = bottom, top - bottom
        volume = areas[t] * (fan[count, 3] + fan[count, 7] + fan[count, 11])
        if 0 < volume < np.inf:
            for k in range(8):
                fan[count, 4 + k] -= fan[count, k % 4]
            fan[count, 12], fan[count, 13] = total, volume
            count, total = count + 1, total + volume
    for t in range(count):
        fan[t, 12], fan[t, 13] = fan[t, 12] / total, total / fan[t, 13]
    return count


@fast_kernel
def _central(fan: FloatArray, count: int, x: float, y: float) -> tuple[int, float, float]:
    """The triangle that holds (x, y) and the weights of its sides; else the largest's middle."""
    largest = 0
    for t in range(count):
        dx, dy, area = x - fan[t, 0], y - fan[t, 1], fan[t, 4] * fan[t, 9] - fan[t, 5] * fan[t, 8]
        b, c = (dx * fan[t, 9] - dy * fan[t, 8]) / area, (dy * fan[t, 4] - dx * fan[t, 5]) / area
        if b >= -1e-7 and c >= -1e-7 and b + c <= 1 + 1e-7:
            return t, b, c
        if fan[t, 13] < fan[largest, 13]:
            largest = t
    return largest, 1 / 3, 1 / 3


@fast_kernel
def place_in_prisms(
    prisms: Prisms,
    most_triangles: int,
    surfaces: FloatArray,
    ranks: IntArray,
    levels: FloatArray,
    centers: FloatArray,
    cells: IntArray,
    offsets: IntArray,
    out: FloatArray,
) -> None:
    """The first coordinate sweeps a polygon's triangles, the second runs out from their apex.

    Both follow the thickness, which is linear on a triangle. The third runs from bottom to top,
    or between a layer's ``levels`` if there are any.
    """
    fan, polygons = np.empty((most_triangles, 14)), len(prisms[1]) - 1
    batch, slots = np.empty((5, _BATCH)), np.empty(_BATCH, np.uint64)
    for row in range(len(cells)):
        cell, first, last = cells[row], offsets[row], offsets[row + 1]
        rank = ranks[cell // polygons]
        count = _load_fan(prisms, surfaces, rank, cell % polygons, fan)
        if count == 0:  # An empty cell's points lie at its centre.
            fan[0] = 0.0
            for axis in range(out.shape[1]):
                fan[0, axis] = centers[cell, axis]
        for t in range(max(count, 1) if len(levels) else 0):
            fan[t, 2], fan[t, 6], fan[t, 10] = levels[rank], 0.0, 0.0
        for start in range(first, last, _BATCH):
            size, shift = min(_BATCH, last - start), np.uint64(start)
            for i in range(np.uint64(size)):
                swept, slot = out[shift + i, 0], np.uint64(0)
                for k in range(1, count):
                    slot += np.uint64(swept >= fan[k, 12])
                slots[i], batch[0, i] = slot, (swept - fan[slot, 12]) * fan[slot, 13]
                batch[1, i], batch[2, i] = out[shift + i, 1], fan[slot, 3] if count else 1.0
                batch[3, i], batch[4, i] = fan[slot, 7], fan[slot, 11]
            _sweep(batch, size)
            for i in range(np.uint64(size)):
                slot, r = slots[i], batch[1, i]
                if abs(batch[2, i]) >= _GENTLE:
                    r = _radius(r, batch[2, i])
                b, c = r - r * batch[0, i], r * batch[0, i]
                if last - first == 1 and count:
                    t, b, c = _central(fan, count, centers[cell, 0], centers[cell, 1])
                    slot = np.uint64(t)
                out[shift + i, 0] = fan[slot, 0] + (b * fan[slot, 4] + c * fan[slot, 8])
                out[shift + i, 1] = fan[slot, 1] + (b * fan[slot, 5] + c * fan[slot, 9])
                if out.shape[1] == 3:
                    height = fan[slot, 3] + b * fan[slot, 7] + c * fan[slot, 11]
                    if len(levels):
                        height = levels[rank + 1] - levels[rank]
                    bottom = fan[slot, 2] + b * fan[slot, 6] + c * fan[slot, 10]
                    out[shift + i, 2] = bottom + out[shift + i, 2] * height
