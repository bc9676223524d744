"""Volume-preserving maps from the unit cube to boxes and prisms, applied in place."""

import math

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.grids.ragged import offsets_of
from geonb.jit import fast_kernel, kernel

# Vertices; each polygon's range of triangles; their vertices, areas and columns of elevations.
Prisms = tuple[FloatArray, IntArray, IntArray, FloatArray, IntArray]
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


def place_in_prisms(
    prisms: Prisms,
    surfaces: FloatArray,
    ranks: IntArray,
    levels: FloatArray | None,
    centers: FloatArray,
    cells: IntArray,
    offsets: IntArray,
    out: FloatArray,
) -> None:
    """The first coordinate sweeps a polygon's triangles, the second runs out from their apex.

    Both follow the thickness, which is linear on a triangle. The third runs from bottom to top,
    or between a layer's ``levels`` if they are given.
    """
    points, offsets = out[offsets[0] : offsets[-1]], offsets - offsets[0]
    triangle_offsets = prisms[1]
    layers, polygons = np.divmod(cells, len(triangle_offsets) - 1)
    room = np.maximum(triangle_offsets[polygons + 1] - triangle_offsets[polygons], 1)
    starts, middles = offsets_of(room), centers[cells]
    fans, ends = _load_fans(prisms, surfaces, ranks[layers], polygons, starts, middles)
    batch, slots = np.empty((5, len(points))), np.empty(len(points), np.int64)
    _choose_triangles(fans, starts, ends, offsets, points, batch, slots)
    _sweep(*batch)
    _center_lone_points(fans, starts, ends, offsets, middles, batch, slots)
    if levels is not None:
        rank = np.repeat(ranks[layers], room)
        fans[:, 2], fans[:, 3] = levels[rank], np.diff(levels)[rank]
        fans[:, 6:8] = fans[:, 10:12] = 0.0
    _move(fans, slots, batch, points)


@kernel
def _load_fans(
    prisms: Prisms,
    surfaces: FloatArray,
    ranks: IntArray,
    polygons: IntArray,
    starts: IntArray,
    centers: FloatArray,
) -> tuple[FloatArray, IntArray]:
    """Each cell's triangles that have a volume, from its row in ``starts``, and where they end.

    A row is the apex and two sides in (x, y, bottom, thickness), then the share of the cell's
    volume before the triangle and the inverse of its own share. An empty cell is its centre.
    """
    vertices, triangle_offsets, triangles, areas, nodes = prisms
    fans, ends = np.empty((starts[-1], 14)), np.empty(len(ranks), np.int64)
    for cell in range(len(ranks)):
        row, rank, total = starts[cell], ranks[cell], 0.0
        for t in range(triangle_offsets[polygons[cell]], triangle_offsets[polygons[cell] + 1]):
            for k in range(3):
                bottom, top = surfaces[rank, nodes[t, k]], surfaces[rank + 1, nodes[t, k]]
                fans[row, 4 * k] = vertices[triangles[t, k], 0]
                fans[row, 4 * k + 1] = vertices[triangles[t, k], 1]
                fans[row, 4 * k + 2], fans[row, 4 * k + 3] = bottom, top - bottom
            volume = areas[t] * (fans[row, 3] + fans[row, 7] + fans[row, 11])
            if 0 < volume < np.inf:
                for k in range(8):
                    fans[row, 4 + k] -= fans[row, k % 4]
                fans[row, 12], fans[row, 13] = total, volume
                row, total = row + 1, total + volume
        for t in range(starts[cell], row):
            fans[t, 12], fans[t, 13] = fans[t, 12] / total, total / fans[t, 13]
        if total == 0:
            for k in range(14):
                fans[row, k] = centers[cell, k] if k < centers.shape[1] else 0.0
        ends[cell] = row
    return fans, ends


@kernel
def _choose_triangles(
    fans: FloatArray,
    starts: IntArray,
    ends: IntArray,
    offsets: IntArray,
    points: FloatArray,
    batch: FloatArray,
    slots: IntArray,
) -> None:
    """Fill ``slots`` with each point's row of ``fans``, and ``batch`` for `_sweep`."""
    for cell in range(len(ends)):
        first, last = np.uint64(starts[cell]), np.uint64(ends[cell])
        for i in range(np.uint64(offsets[cell]), np.uint64(offsets[cell + 1])):
            row = first
            for later in range(first + np.uint64(1), last):
                row += np.uint64(points[i, 0] >= fans[later, 12])
            slots[i], batch[0, i] = row, (points[i, 0] - fans[row, 12]) * fans[row, 13]
            batch[1, i], batch[2, i] = points[i, 1], fans[row, 3] if last > first else 1.0
            batch[3, i], batch[4, i] = fans[row, 7], fans[row, 11]


@kernel
def _sweep(
    sweeps: FloatArray, shares: FloatArray, apex: FloatArray, first: FloatArray, second: FloatArray
) -> None:
    """Turn shares of a triangle's volume into places along its far side and out from its apex.

    The thickness is ``apex`` there, and rises by ``first`` and ``second`` to the other corners.
    The place r outward solves ``(1 - taper) r² + taper r³ = share``, with a taper in [-2, 1].
    """
    for i in range(len(sweeps)):
        whole, near = 3 * apex[i] + first[i] + second[i], 1.5 * apex[i] + first[i]
        root = math.sqrt(abs(near * near + (whole - 2 * near) * whole * sweeps[i]) + 1e-300)
        s = sweeps[i] * whole / (near + root)
        rise = 2 * (first[i] + s * (second[i] - first[i]))
        taper, r = rise / (3 * apex[i] + rise), math.sqrt(shares[i])
        # One step of Halley's method, which vectorises, is good to 1e-4 for a gentle taper.
        miss, slope = taper * (r - 1), 2 + taper * (3 * r - 2)
        r -= miss * slope * r / (slope * slope - miss * (1 + taper * (3 * r - 1)))
        sweeps[i], shares[i], apex[i] = s, r if abs(taper) < _GENTLE else shares[i], taper
    for i in range(len(sweeps)):
        if abs(apex[i]) >= _GENTLE:
            taper, r = apex[i], math.sqrt(shares[i])
            for _ in range(40):
                step = (r * r * (1 + taper * (r - 1)) - shares[i]) / (r * (2 + taper * (3 * r - 2)))
                r = min(max(r - step, r / 2), (1 + r) / 2)
                if abs(step) < 1e-4:
                    break
            shares[i] = r


@kernel
def _center_lone_points(
    fans: FloatArray,
    starts: IntArray,
    ends: IntArray,
    offsets: IntArray,
    centers: FloatArray,
    batch: FloatArray,
    slots: IntArray,
) -> None:
    """A cell's only point goes to its centroid or, if that is outside, its largest triangle's."""
    for cell in range(len(ends)):
        i = offsets[cell]
        for t in range(starts[cell], ends[cell] if offsets[cell + 1] == i + 1 else 0):
            dx, dy = centers[cell, 0] - fans[t, 0], centers[cell, 1] - fans[t, 1]
            area = fans[t, 4] * fans[t, 9] - fans[t, 5] * fans[t, 8]
            b = (dx * fans[t, 9] - dy * fans[t, 8]) / area
            c = (dy * fans[t, 4] - dx * fans[t, 5]) / area
            if b >= -1e-7 and c >= -1e-7 and 0 < b + c <= 1 + 1e-7:
                slots[i], batch[0, i], batch[1, i] = t, c / (b + c), b + c
                break
            if fans[t, 13] <= fans[slots[i], 13]:
                slots[i], batch[0, i], batch[1, i] = t, 1 / 2, 2 / 3


@kernel
def _move(fans: FloatArray, slots: IntArray, batch: FloatArray, points: FloatArray) -> None:
    for i in range(len(points)):
        row, c = np.uint64(slots[i]), batch[1, i] * batch[0, i]
        b = batch[1, i] - c
        points[i, 0] = fans[row, 0] + (b * fans[row, 4] + c * fans[row, 8])
        points[i, 1] = fans[row, 1] + (b * fans[row, 5] + c * fans[row, 9])
        if points.shape[1] == 3:
            bottom = fans[row, 2] + b * fans[row, 6] + c * fans[row, 10]
            thickness = fans[row, 3] + b * fans[row, 7] + c * fans[row, 11]
            points[i, 2] = bottom + points[i, 2] * thickness
