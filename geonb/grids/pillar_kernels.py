"""Kernels on columns of cells between four straight pillars.

A place is (u, v) across its column, along i and j, and w from its cell's bottom to its top. Its z
is linear in w and bilinear in (u, v); its x and y are bilinear between the pillars at that z. The
two sides of a fault so share one surface, without gap or overlap.

``rods[column]`` holds x and y at z = 0, then dx/dz and dy/dz, each for the corners (u, v) = (0, 0),
(1, 0), (0, 1), (1, 1). ``heights[cell]`` holds the bottom's z and the top's at those corners.
"""

import math

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.jit import fast_kernel, kernel

_Form = tuple[float, float, float, float]  # the coefficients of 1, u, v and uv


@kernel
def _form(table: FloatArray, item: int, row: int) -> _Form:
    a, b, c, d = table[item, row, 0], table[item, row, 1], table[item, row, 2], table[item, row, 3]
    return a, b - a, c - a, (d - c) - (b - a)


@kernel
def _plus(a: _Form, factor: float, b: _Form) -> _Form:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@kernel
def _at(form: _Form, u: float, v: float) -> float:
    return form[0] + (u * form[1] + v * (form[2] + u * form[3]))


@kernel
def _density(rods: FloatArray, column: int, bottom: _Form, rise: _Form, out: FloatArray) -> None:
    """The volume per unit of (u, v, w), as 3 × 3 × 3 positive Bernstein coefficients."""
    x0, y0 = _form(rods, column, 0), _form(rods, column, 1)
    x1, y1 = _form(rods, column, 2), _form(rods, column, 3)
    total = 0.0
    for node in range(27):
        u, v, w = node // 9 / 2, node // 3 % 3 / 2, node % 3 / 2
        thickness = _at(rise, u, v)
        z = _at(bottom, u, v) + w * thickness
        x, y = _plus(x0, z, x1), _plus(y0, z, y1)
        area = (x[1] + v * x[3]) * (y[2] + u * y[3]) - (x[2] + u * x[3]) * (y[1] + v * y[3])
        out[node] = area * thickness
        total += out[node]
    for k in range(9):
        out[3 * k + 1] = 2 * out[3 * k + 1] - (out[3 * k] + out[3 * k + 2]) / 2
    for k in range(9):
        first = k // 3 * 9 + k % 3
        out[first + 3] = 2 * out[first + 3] - (out[first] + out[first + 6]) / 2
    for k in range(9):
        out[k + 9] = 2 * out[k + 9] - (out[k] + out[k + 18]) / 2
    for node in range(27):
        share = out[node] / total
        out[node] = share if 1e-12 < share < np.inf else 1e-12


@fast_kernel
def _blend(a: float, b: float, c: float, t: float) -> float:
    return a + t * (2 * (b - a) + t * (a - 2 * b + c))


@fast_kernel
def _quantile(a: float, b: float, c: float, share: float) -> float:
    """Of the density on (0, 1) with these Bernstein coefficients. It starts from a linear one."""
    t, total = share * (a + c) / (a + math.sqrt(a * a + (c * c - a * a) * share)), a + b + c
    for _ in range(30):
        miss = t * (3 * a + t * (3 * (b - a) + t * (a - 2 * b + c))) - share * total
        if abs(miss) < 1e-4 * total:
            break
        t = min(max(t - miss / (3 * _blend(a, b, c, t)), t / 2), (1 + t) / 2)
    return t


@fast_kernel
def _spread(density: FloatArray, sums: FloatArray, points: FloatArray) -> None:
    """The Knothe-Rosenblatt map of the unit cube. One pass an axis keeps the processor busy."""
    d, s = density, sums
    for k in range(9):
        s[k] = d[3 * k] + d[3 * k + 1] + d[3 * k + 2]
    a, b, c = s[0] + s[1] + s[2], s[3] + s[4] + s[5], s[6] + s[7] + s[8]
    for i in range(len(points)):
        points[i, 0] = _quantile(a, b, c, points[i, 0])
    for i in range(len(points)):
        u = points[i, 0]
        a, b = _blend(s[0], s[3], s[6], u), _blend(s[1], s[4], s[7], u)
        points[i, 1] = _quantile(a, b, _blend(s[2], s[5], s[8], u), points[i, 1])
    for i in range(len(points)):
        u, v = points[i, 0], points[i, 1]
        for k in range(9):
            s[k] = _blend(d[k], d[k + 9], d[k + 18], u)
        a, b = _blend(s[0], s[3], s[6], v), _blend(s[1], s[4], s[7], v)
        points[i, 2] = _quantile(a, b, _blend(s[2], s[5], s[8], v), points[i, 2])


@kernel
def place_between_pillars(
    rods: FloatArray,
    heights: FloatArray,
    spans: FloatArray,
    cells: IntArray,
    offsets: IntArray,
    out: FloatArray,
) -> None:
    """Move unit points into their cells. z runs over each layer's ``spans``, if there are any."""
    density, sums = np.empty(27), np.empty(9)
    for row in range(len(cells)):
        cell, points = cells[row], out[offsets[row] : offsets[row + 1]]
        layer, column = cell // len(rods), cell % len(rods)
        bottom = _form(heights, cell, 0)
        rise = _plus(_form(heights, cell, 1), -1.0, bottom)
        _density(rods, column, bottom, rise, density)
        _spread(density, sums, points)
        x0, y0 = _form(rods, column, 0), _form(rods, column, 1)
        x1, y1 = _form(rods, column, 2), _form(rods, column, 3)
        for i in range(len(points)):
            u, v, w = points[i, 0], points[i, 1], points[i, 2]
            z = _at(bottom, u, v) + w * _at(rise, u, v)
            points[i, 0] = _at(x0, u, v) + z * _at(x1, u, v)
            points[i, 1] = _at(y0, u, v) + z * _at(y1, u, v)
            points[i, 2] = spans[layer, 0] + w * spans[layer, 1] if len(spans) else z


@kernel
def _unit(value: float) -> float:
    return min(value, 1.0) if value > 0 else 0.0  # NaN too becomes 0


@kernel
def stand_in_columns(rods: FloatArray, columns: IntArray, points: FloatArray) -> FloatArray:
    """Each point's u and v in its column, and how far beside the column it lies."""
    places = np.zeros((len(columns), 3))
    for i in range(len(columns)):
        x = _plus(_form(rods, columns[i], 0), points[i, 2], _form(rods, columns[i], 2))
        y = _plus(_form(rods, columns[i], 1), points[i, 2], _form(rods, columns[i], 3))
        dx, dy = points[i, 0] - x[0], points[i, 1] - y[0]
        # Taking u out of the two bilinear equations leaves a v² + b v + c = 0.
        a, c = x[3] * y[2] - y[3] * x[2], dx * y[1] - dy * x[1]
        b = x[1] * y[2] - y[1] * x[2] + dx * y[3] - dy * x[3]
        q = -(b + math.copysign(math.sqrt(max(b * b - 4 * a * c, 0.0)), b)) / 2
        places[i, 2] = np.inf
        for v in (_unit(c / q), _unit(q / a)):
            ex, ey, rx, ry = x[1] + v * x[3], y[1] + v * y[3], dx - v * x[2], dy - v * y[2]
            u = _unit((rx * ex + ry * ey) / (ex * ex + ey * ey))
            miss = math.sqrt((rx - u * ex) ** 2 + (ry - u * ey) ** 2)
            if miss < places[i, 2]:
                places[i, 0], places[i, 1], places[i, 2] = u, v, miss
    return places


@kernel
def bracket(
    heights: FloatArray,
    counted: BoolArray,
    columns: IntArray,
    places: FloatArray,
    z: FloatArray,
    slack: float,
) -> tuple[IntArray, IntArray]:
    """Every (point, cell of its column that holds it) among the ``counted[layer, column]``."""
    rows, cells = [], []
    for i in range(len(z)):
        u, v = places[i, 0], places[i, 1]
        for layer in range(len(counted)):
            cell = layer * counted.shape[1] + columns[i]
            bottom, top = _at(_form(heights, cell, 0), u, v), _at(_form(heights, cell, 1), u, v)
            if counted[layer, columns[i]] and bottom - slack <= z[i] <= top + slack:
                rows.append(i)
                cells.append(cell)
    return np.array(rows), np.array(cells)


@kernel
def flatten(
    heights: FloatArray,
    counted: BoolArray,
    upward: IntArray,
    levels: FloatArray,
    columns: IntArray,
    places: FloatArray,
    z: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The stratigraphic coordinate, and how far above or below its column's cells a point lies."""
    flat, beyond = np.zeros(len(z)), np.full(len(z), np.inf)
    for i in range(len(z)):
        u, v, roof, level = places[i, 0], places[i, 1], -np.inf, 0.0
        for rank in range(len(upward)):
            if not counted[upward[rank], columns[i]]:
                continue
            cell = upward[rank] * counted.shape[1] + columns[i]
            bottom, top = _at(_form(heights, cell, 0), u, v), _at(_form(heights, cell, 1), u, v)
            if z[i] > top:
                roof, level = top, levels[rank + 1]
                flat[i], beyond[i] = level + z[i] - top, z[i] - top
                continue
            if z[i] >= bottom:
                share = _unit((z[i] - bottom) / (top - bottom))
                flat[i], beyond[i] = levels[rank] + share * (levels[rank + 1] - levels[rank]), 0.0
            elif roof > -np.inf:  # in a gap between two cells
                flat[i] = level + (z[i] - roof) / (bottom - roof) * (levels[rank] - level)
                beyond[i] = 0.0
            else:
                flat[i], beyond[i] = levels[rank] + z[i] - bottom, bottom - z[i]
            break
    return flat, beyond
