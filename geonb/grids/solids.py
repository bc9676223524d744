"""Kernels on cells bounded by faces: their volumes, what they hold, and points inside them.

A face with more than three corners is a fan of triangles about the mean of its corners. Both
neighbours see the same fan, so warped faces leave no gaps, and the fan's signs take care of
non-convex faces.
"""

import math

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.jit import fast_kernel, kernel

# Points; the range of faces of each cell; the range of corners of each face; the corners.
Faces = tuple[FloatArray, IntArray, IntArray, IntArray]


@kernel
def _skin(faces: Faces, cell: int, origin: FloatArray, room: FloatArray) -> tuple[FloatArray, int]:
    """A cell's triangles relative to ``origin``, in ``room`` if they fit, and their count."""
    points, cell_faces, offsets, indices = faces
    needed = offsets[cell_faces[cell + 1]] - offsets[cell_faces[cell]]
    skin, count = room if needed <= len(room) else np.empty((needed, 3, 3)), 0
    for face in range(cell_faces[cell], cell_faces[cell + 1]):
        first, size = offsets[face], offsets[face + 1] - offsets[face]
        made = size if size > 3 else size // 3
        for axis in range(3):
            apex = 0.0
            for k in range(size):
                apex += (points[indices[first + k], axis] - origin[axis]) / size
            if size == 3:
                apex = points[indices[first + 2], axis] - origin[axis]
            for k in range(made):
                following = first + k + 1 if k + 1 < size else first
                skin[count + k, 0, axis] = apex
                skin[count + k, 1, axis] = points[indices[first + k], axis] - origin[axis]
                skin[count + k, 2, axis] = points[indices[following], axis] - origin[axis]
        count += made
    return skin, count


@kernel
def _normal(skin: FloatArray, t: int, axis: int) -> float:
    """One component of twice a triangle's area vector."""
    j, k = (axis + 1) % 3, (axis + 2) % 3
    return float(
        (skin[t, 1, j] - skin[t, 0, j]) * (skin[t, 2, k] - skin[t, 0, k])
        - (skin[t, 1, k] - skin[t, 0, k]) * (skin[t, 2, j] - skin[t, 0, j])
    )


@kernel
def integrate(faces: Faces, middles: FloatArray, slack: float) -> tuple[FloatArray, FloatArray]:
    """Signed volumes and centroids. A cell thinner than ``slack`` has no volume."""
    volumes, centers, skin = np.zeros(len(middles)), middles.copy(), np.empty((32, 3, 3))
    moment = np.empty(3)
    for cell in range(len(middles)):
        skin, count = _skin(faces, cell, middles[cell], skin)
        volume, surface, moment[:] = 0.0, 0.0, 0.0
        for t in range(count):
            cone = 0.0
            for axis in range(3):
                cone += _normal(skin, t, axis) * skin[t, 0, axis] / 6
                surface += abs(_normal(skin, t, axis)) / 2
            volume += cone
            for axis in range(3):
                moment[axis] += cone * (skin[t, 0, axis] + skin[t, 1, axis] + skin[t, 2, axis]) / 4
        if not abs(volume) <= slack * surface:
            volumes[cell] = volume
            for axis in range(3):
                centers[cell, axis] += moment[axis] / volume
    return volumes, centers


@kernel
def _dot(skin: FloatArray, t: int, a: int, b: int) -> float:
    return float(
        skin[t, a, 0] * skin[t, b, 0]
        + skin[t, a, 1] * skin[t, b, 1]
        + skin[t, a, 2] * skin[t, b, 2]
    )


@kernel
def _encloses_origin(skin: FloatArray, count: int, slack: float) -> bool:
    """By the solid angle that the cell fills, which is positive on its boundary too."""
    angle = 0.0
    for t in range(count):
        a, b = math.sqrt(_dot(skin, t, 0, 0)), math.sqrt(_dot(skin, t, 1, 1))
        c = math.sqrt(_dot(skin, t, 2, 2))
        if b <= slack:
            return True
        triple = area = 0.0
        for axis in range(3):
            triple += _normal(skin, t, axis) * skin[t, 0, axis]
            area += abs(_normal(skin, t, axis))
        if abs(triple) > slack * (area + slack + a):
            sides = c * _dot(skin, t, 0, 1) + a * _dot(skin, t, 1, 2) + b * _dot(skin, t, 2, 0)
            angle += 2 * math.atan2(triple, a * b * c + sides)
    return angle > 1e-3


@kernel
def holds(faces: Faces, cells: IntArray, points: FloatArray, slack: float) -> BoolArray:
    """Whether ``cells[i]`` holds ``points[i]``."""
    inside, skin = np.empty(len(cells), np.bool_), np.empty((32, 3, 3))
    for i in range(len(cells)):
        skin, count = _skin(faces, cells[i], points[i], skin)
        inside[i] = _encloses_origin(skin, count, slack)
    return inside


@kernel
def _keep_caps(skin: FloatArray, count: int, signs: FloatArray) -> int:
    """Drop vertical triangles, note which of the rest face up, and sort their corners by x."""
    kept = 0
    for t in range(count):
        up = _normal(skin, t, 2)
        if abs(up) > 1e-12 * (abs(_normal(skin, t, 0)) + abs(_normal(skin, t, 1))):
            for k in range(9):
                skin[kept, k // 3, k % 3] = skin[t, k // 3, k % 3]
            for a in (0, 1, 0):
                if skin[kept, a, 0] > skin[kept, a + 1, 0]:
                    for k in range(3):
                        low, high = skin[kept, a + 1, k], skin[kept, a, k]
                        skin[kept, a, k], skin[kept, a + 1, k] = low, high
            signs[kept] = np.sign(up)
            kept += 1
    return kept


@fast_kernel
def _section(
    skin: FloatArray, signs: FloatArray, count: int, x: float, cuts: FloatArray
) -> tuple[int, float]:
    """Cut at ``x`` into segments (first y, last y, first z, slope, sign): their count and area."""
    made, area = 0, 0.0
    for t in range(count):
        if skin[t, 0, 0] <= x < skin[t, 2, 0]:
            k = 0 if x < skin[t, 1, 0] else 1
            long = (x - skin[t, 0, 0]) / (skin[t, 2, 0] - skin[t, 0, 0])
            short = (x - skin[t, k, 0]) / (skin[t, k + 1, 0] - skin[t, k, 0])
            ya = skin[t, 0, 1] + long * (skin[t, 2, 1] - skin[t, 0, 1])
            za = skin[t, 0, 2] + long * (skin[t, 2, 2] - skin[t, 0, 2])
            yb = skin[t, k, 1] + short * (skin[t, k + 1, 1] - skin[t, k, 1])
            zb = skin[t, k, 2] + short * (skin[t, k + 1, 2] - skin[t, k, 2])
            if ya != yb:
                cuts[made, 0], cuts[made, 1] = min(ya, yb), max(ya, yb)
                cuts[made, 2], cuts[made, 3] = za if ya < yb else zb, (zb - za) / (yb - ya)
                cuts[made, 4] = signs[t]
                area += signs[t] * abs(yb - ya) * (za + zb) / 2
                made += 1
    return made, area


@kernel
def _next_corner(skin: FloatArray, count: int, x: float) -> float:
    following = np.inf
    for t in range(count):
        for k in range(3):
            if x < skin[t, k, 0] < following:
                following = skin[t, k, 0]
    return following


@kernel
def _slabs(skin: FloatArray, signs: FloatArray, count: int, cuts: FloatArray) -> FloatArray:
    """Between corners the section's area is quadratic in x, so the volume up to x is cubic.

    A row is a slab's first x, its width, the volume before it and the cubic's three coefficients.
    """
    slabs, x, k = np.empty((3 * count + 1, 6)), _next_corner(skin, count, -np.inf), 0
    slabs[0, 2] = 0.0
    for _ in range(3 * count):
        following = _next_corner(skin, count, x)
        if following == np.inf:
            break
        width = following - x
        a = width * _section(skin, signs, count, x + 0.25 * width, cuts)[1]
        b = width * _section(skin, signs, count, x + 0.5 * width, cuts)[1]
        c = width * _section(skin, signs, count, x + 0.75 * width, cuts)[1]
        slabs[k, 0], slabs[k, 1], slabs[k, 3] = x, width, 3 * a - 3 * b + c
        slabs[k, 4], slabs[k, 5] = 8 * b - 5 * a - 3 * c, 8 * (a - 2 * b + c) / 3
        slabs[k + 1, 2] = slabs[k, 2] + (2 * a - b + 2 * c) / 3
        x, k = following, k + 1
    return slabs[: k + 1]


@fast_kernel
def _newton(
    at: float, miss: float, slope: float, low: float, high: float
) -> tuple[float, float, float]:
    """One step towards the root of a rising function, and the narrowed bracket it stays in."""
    low, high = (low, at) if miss > 0 else (at, high)
    step = at - miss / slope
    return step if low <= step <= high else (low + high) / 2, low, high


@fast_kernel
def _pick_x(slabs: FloatArray, share: float) -> float:
    volume, k = share * slabs[-1, 2], 0
    while k < len(slabs) - 2 and slabs[k + 1, 2] <= volume:
        k += 1
    volume, whole = volume - slabs[k, 2], slabs[k + 1, 2] - slabs[k, 2]
    a, b, c = slabs[k, 3], slabs[k, 4], slabs[k, 5]
    s, low, high = volume / whole, 0.0, 1.0
    for _ in range(40):
        miss = s * (a + s * (b + s * c)) - volume
        s, low, high = _newton(s, miss, a + s * (2 * b + 3 * s * c), low, high)
        if abs(miss) < 1e-4 * whole:
            break
    return float(slabs[k, 0] + min(max(s, 1e-7), 1 - 1e-7) * slabs[k, 1])


@fast_kernel
def _pick_y(cuts: FloatArray, count: int, area: float, share: float) -> float:
    low, high = cuts[0, 0], cuts[0, 1]
    for k in range(count):
        low, high = min(low, cuts[k, 0]), max(high, cuts[k, 1])
    y = low + share * (high - low)
    for _ in range(60):
        miss, thickness = -share * area, 0.0
        for k in range(count):
            run = min(max(y, cuts[k, 0]), cuts[k, 1]) - cuts[k, 0]
            miss += cuts[k, 4] * run * (cuts[k, 2] + cuts[k, 3] * run / 2)
            if cuts[k, 0] <= y < cuts[k, 1]:
                thickness += cuts[k, 4] * (cuts[k, 2] + cuts[k, 3] * run)
        if abs(miss) < 1e-5 * area and thickness * (high - low) > 1e-9 * area:
            break
        y, low, high = _newton(y, miss, thickness, low, high)
    return float(y)


@fast_kernel
def _pick_z(cuts: FloatArray, count: int, y: float, share: float, hits: FloatArray) -> float:
    """A share of the way through the parts of a vertical line that are inside the cell."""
    made, length = 0, 0.0
    for k in range(count):
        if cuts[k, 0] <= y < cuts[k, 1]:
            z, slot = cuts[k, 2] + cuts[k, 3] * (y - cuts[k, 0]), made
            while slot and hits[slot - 1, 0] > z:
                hits[slot, 0], hits[slot, 1] = hits[slot - 1, 0], hits[slot - 1, 1]
                slot -= 1
            hits[slot, 0], hits[slot, 1] = z, cuts[k, 4]
            made += 1
    depth = 0.0
    for k in range(made - 1):  # Each sign gives way to the length inside, up to the next hit.
        depth -= hits[k, 1]
        hits[k, 1] = hits[k + 1, 0] - hits[k, 0] if depth > 0 else 0.0
        length += hits[k, 1]
    length *= share
    for k in range(made - 1):
        if length < hits[k, 1]:
            return float(hits[k, 0] + length)
        length -= hits[k, 1]
    return float(hits[0, 0]) if made else 0.0


@kernel
def _place_by_sections(skin: FloatArray, count: int, points: FloatArray) -> None:
    """The Knothe-Rosenblatt map: x by volume, y by area at that x, and z by length at (x, y)."""
    signs, cuts, hits = np.empty(count), np.zeros((count, 5)), np.empty((count, 2))
    count = _keep_caps(skin, count, signs)
    slabs = _slabs(skin, signs, count, cuts)
    for i in range(len(points)):
        points[i, 0] = _pick_x(slabs, points[i, 0])
        made, area = _section(skin, signs, count, points[i, 0], cuts)
        points[i, 1] = _pick_y(cuts, made, area, points[i, 1])
        points[i, 2] = _pick_z(cuts, made, points[i, 1], points[i, 2], hits)


@fast_kernel
def _place_in_frame(frame: FloatArray, simplex: bool, points: FloatArray) -> None:
    """In the tetrahedron or the parallelepiped that a corner and three edges span."""
    for i in range(len(points)):
        u, v, w = points[i, 0], points[i, 1], points[i, 2]
        if simplex:
            reach = u ** (1 / 3)
            v = reach * math.sqrt(v)
            u, v, w = reach - v, v * (1 - w), v * w
        for k in range(3):
            points[i, k] = frame[0, k] + u * frame[1, k] + v * frame[2, k] + w * frame[3, k]


@kernel
def place_in_solids(
    faces: Faces,
    frames: IntArray,
    volumes: FloatArray,
    centers: FloatArray,
    cells: IntArray,
    offsets: IntArray,
    out: FloatArray,
) -> None:
    """``frames`` names a corner and its neighbours in cells that are affine images; else -1."""
    skin, frame = np.empty((32, 3, 3)), np.empty((4, 3))
    vertices, cell_faces = faces[0], faces[1]
    for row in range(len(cells)):
        cell, points = cells[row], out[offsets[row] : offsets[row + 1]]
        affine, center = frames[cell, 0] >= 0, centers[cell]
        if not 0 < volumes[cell] < np.inf or (affine and len(points) == 1):
            points[:] = 0.0
        elif affine:
            for k in range(3):
                frame[0, k] = vertices[frames[cell, 0], k] - center[k]
                for edge in range(1, 4):
                    frame[edge, k] = vertices[frames[cell, edge], k] - vertices[frames[cell, 0], k]
            _place_in_frame(frame, cell_faces[cell + 1] - cell_faces[cell] == 4, points)
        elif len(points):
            skin, count = _skin(faces, cell, center, skin)
            if len(points) == 1 and _encloses_origin(skin, count, 0.0):
                points[:] = 0.0
            else:
                if len(points) == 1:
                    points[:] = 0.46  # Not a half, which in a symmetric cell can be a corner.
                _place_by_sections(skin, count, points)
        for i in range(len(points)):
            for k in range(3):
                points[i, k] += center[k]
