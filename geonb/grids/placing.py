"""Volume-preserving maps from the unit cube to boxes and prisms, applied in place."""

import math

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.jit import fast_kernel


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
        points, rest = out[offsets[row] : offsets[row + 1]], cells[row]
        for axis in range(len(shape)):
            step = spacing[axis]
            corner = origin[axis] + step * (rest % shape[axis])
            rest //= shape[axis]
            for i in range(len(points)):
                points[i, axis] = corner + step * points[i, axis]


@fast_kernel
def _radius(share: float, taper: float) -> float:
    """The root in [0, 1] of ``(1 - taper) r² + taper r³ = share``, for a taper in [-2, 1]."""
    r = math.sqrt(share)
    if abs(taper) < 0.1:  # One step of Halley's method is then good to 1e-4, without a loop.
        miss, slope = taper * r * (r - 1), 2 + taper * (3 * r - 2)
        return r - miss * slope * r / (slope * slope * r - miss * (1 + taper * (3 * r - 1)))
    for _ in range(40):
        step = (r * r * (1 + taper * (r - 1)) - share) / (r * (2 + taper * (3 * r - 2)))
        r = min(max(r - step, r / 2), (1 + r) / 2)
        if abs(step) < 1e-4:
            break
    return r


@fast_kernel
def _central(fan: FloatArray, count: int, x: float, y: float) -> tuple[int, float, float]:
    """The triangle that holds (x, y) and the weights of its corners 1 and 2, or the largest's."""
    largest = 0
    for t in range(count):
        dx, dy = x - fan[t, 0, 0], y - fan[t, 0, 1]
        area = fan[t, 1, 0] * fan[t, 2, 1] - fan[t, 1, 1] * fan[t, 2, 0]
        b = (dx * fan[t, 2, 1] - dy * fan[t, 2, 0]) / area
        c = (dy * fan[t, 1, 0] - dx * fan[t, 1, 1]) / area
        if b >= -1e-7 and c >= -1e-7 and b + c <= 1 + 1e-7:
            return t, b, c
        if fan[t, 3, 1] > fan[largest, 3, 1]:
            largest = t
    return largest, 1 / 3, 1 / 3


@fast_kernel
def place_in_prisms(
    vertices: FloatArray,
    triangle_offsets: IntArray,
    triangles: IntArray,
    areas: FloatArray,
    nodes: IntArray,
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
    polygons = len(triangle_offsets) - 1
    # For each triangle: its apex and two sides in (x, y, bottom, thickness), then the volume
    # before it, its own volume and half its density where the sweep enters it.
    fan = np.empty((8, 4, 4))
    for row in range(len(cells)):
        cell, points = cells[row], out[offsets[row] : offsets[row + 1]]
        rank, polygon = ranks[cell // polygons], cell % polygons
        first, last = triangle_offsets[polygon], triangle_offsets[polygon + 1]
        if last - first > len(fan):
            fan = np.empty((last - first, 4, 4))
        count, total = 0, 0.0
        for t in range(first, last):
            for k in range(3):
                fan[count, k, 0] = vertices[triangles[t, k], 0]
                fan[count, k, 1] = vertices[triangles[t, k], 1]
                fan[count, k, 2] = surfaces[rank, nodes[t, k]]
                fan[count, k, 3] = surfaces[rank + 1, nodes[t, k]] - fan[count, k, 2]
            ha, hb, hc = fan[count, 0, 3], fan[count, 1, 3], fan[count, 2, 3]
            volume = areas[t] * (ha + hb + hc)
            if volume > 0:
                for axis in range(4):
                    fan[count, 1, axis] -= fan[count, 0, axis]
                    fan[count, 2, axis] -= fan[count, 0, axis]
                fan[count, 3, 0], fan[count, 3, 1] = total, volume
                fan[count, 3, 2] = (ha + 2 * hb) / (2 * (ha + hb + hc))
                count, total = count + 1, total + volume
        for i in range(len(points)):
            if count == 0:
                for axis in range(out.shape[1]):
                    points[i, axis] = centers[cell, axis]
                continue
            if len(points) == 1:
                t, b, c = _central(fan, count, centers[cell, 0], centers[cell, 1])
            else:
                swept, t = points[i, 0] * total, 0
                for k in range(1, count):
                    t += swept >= fan[k, 3, 0]
                s, near = (swept - fan[t, 3, 0]) / fan[t, 3, 1], fan[t, 3, 2]
                if fan[t, 1, 3] == 0 and fan[t, 2, 3] == 0:
                    r = math.sqrt(points[i, 1])
                else:
                    s /= near + math.sqrt(max(near * near + (1 - 2 * near) * s, 1e-300))
                    rise = fan[t, 1, 3] + s * (fan[t, 2, 3] - fan[t, 1, 3])
                    r = _radius(points[i, 1], 2 * rise / (3 * fan[t, 0, 3] + 2 * rise))
                b, c = r * (1 - s), r * s
            points[i, 0] = fan[t, 0, 0] + (b * fan[t, 1, 0] + c * fan[t, 2, 0])
            points[i, 1] = fan[t, 0, 1] + (b * fan[t, 1, 1] + c * fan[t, 2, 1])
            if len(levels):
                points[i, 2] = levels[rank] + points[i, 2] * (levels[rank + 1] - levels[rank])
            elif out.shape[1] == 3:
                bottom = fan[t, 0, 2] + b * fan[t, 1, 2] + c * fan[t, 2, 2]
                thickness = fan[t, 0, 3] + b * fan[t, 1, 3] + c * fan[t, 2, 3]
                points[i, 2] = bottom + points[i, 2] * thickness
