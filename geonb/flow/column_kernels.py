"""The loops of `geonb.flow.columns`."""

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray, IntArray
from geonb.jit import fast_kernel, kernel

# Column c has the neighbours `others[offsets[c]:offsets[c + 1]]`, across the same slice of `sides`.
Links = tuple[IntArray, IntArray, IntArray]
Singles = NDArray[np.float32]


@kernel
def find_sides(cells: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """The distinct pairs of columns that faces join, and where each lower column's pairs start."""
    latest = np.full(count, -1)
    others, earlier = [0], [0]
    for face in range(len(cells)):
        low, high = min(cells[face, 0], cells[face, 1]), max(cells[face, 0], cells[face, 1])
        if high - low < count:
            column = low % count
            side = latest[column]
            while side >= 0 and others[side] != column + high - low:
                side = earlier[side]
            if side < 0:
                others.append(column + high - low)
                earlier.append(latest[column])
                latest[column] = len(others) - 1
    sides, offsets = np.empty((len(others) - 1, 2), np.int64), np.zeros(count + 1, np.int64)
    for column in range(count):
        side, row = latest[column], offsets[column]
        while side >= 0:
            sides[row, 0], sides[row, 1] = column, others[side]
            side, row = earlier[side], row + 1
        offsets[column + 1] = row
    return sides, offsets


@kernel
def fill(
    cells: IntArray,
    conductances: FloatArray,
    sides: IntArray,
    offsets: IntArray,
    lateral: FloatArray,
    vertical: FloatArray,
) -> None:
    count = len(vertical)
    for face in range(len(cells)):
        low, high = min(cells[face, 0], cells[face, 1]), max(cells[face, 0], cells[face, 1])
        layer, column = low // count, low % count
        if high - low < count:
            side = offsets[column]
            while sides[side, 1] != column + high - low:
                side += 1
            lateral[side, layer] += conductances[face]
        else:
            # A face that spans pinched-out layers becomes a chain through them.
            span = high // count - layer
            for step in range(1, span + 1):
                vertical[column, layer + step] = span * conductances[face]


@kernel
def match(offsets: IntArray, others: IntArray, strengths: FloatArray) -> IntArray:
    """Number pairs of nodes. One with no free neighbour worth having joins its best one's pair."""
    group, count = np.full(len(offsets) - 1, -1), 0
    for node in range(len(group)):
        if group[node] >= 0:
            continue
        best = free = -1
        most = most_free = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            other = others[link]
            if other != node and strengths[link] > most:
                best, most = other, strengths[link]
            if other != node and group[other] < 0 and strengths[link] > most_free:
                free, most_free = other, strengths[link]
        if best >= 0 and most_free < 0.1 * most:
            group[node] = group[best]
            continue
        group[node] = count
        if free >= 0:
            group[free] = count
        count += 1
    return group


@kernel
def factor(
    links: Links, lateral: FloatArray, vertical: FloatArray, leak: FloatArray, pivots: Singles
) -> None:
    """Inverse pivots of each column's own matrix, without subtraction; 0 for an unlinked cell."""
    offsets, _, sides = links
    layers = leak.shape[1]
    for column in range(len(leak)):
        below = 0.0
        for layer in range(layers):
            escape = leak[column, layer] + below
            for link in range(offsets[column], offsets[column + 1]):
                escape += lateral[sides[link], layer]
            up = vertical[column, layer + 1] if layer + 1 < layers else 0.0
            pivot = 1 / (escape + up) if escape + up > 0 else 0.0
            pivots[column, layer], below = pivot, escape * up * pivot


@fast_kernel
def outflow(
    links: Links,
    lateral: FloatArray,
    vertical: FloatArray,
    leak: FloatArray,
    p: FloatArray,
    out: FloatArray,
) -> float:
    """Write each cell's outflow at the pressure ``p``, and return the power that it dissipates."""
    offsets, others, sides = links
    layers = p.shape[1]
    falling, row, power = np.zeros(layers + 1), np.empty(layers), 0.0
    for c in range(len(p)):
        for k in range(layers - 1):
            falling[k + 1] = vertical[c, k + 1] * (p[c, k + 1] - p[c, k])
        for k in range(layers):
            row[k] = leak[c, k] * p[c, k] + falling[k] - falling[k + 1]
        for link in range(offsets[c], offsets[c + 1]):
            other, side = others[link], sides[link]
            for k in range(layers):
                row[k] += lateral[side, k] * (p[c, k] - p[other, k])
        for k in range(layers):
            out[c, k] = row[k]
            power += row[k] * p[c, k]
    return power


@fast_kernel
def sweep(
    links: Links,
    lateral: Singles,
    vertical: Singles,
    pivots: Singles,
    group: IntArray,
    sources: Singles,
    x: Singles,
    coarse: Singles,
    forward: bool,
) -> None:
    """Gauss-Seidel by columns.

    Forward, it starts from zero and sums what it leaves unbalanced into ``coarse``, by group.
    Backward, it first adds each group's correction from ``coarse``.
    """
    offsets, others, sides = links
    layers = x.shape[1]
    row = np.empty(layers, np.float32)
    for c in range(0 if forward else len(x)):
        parent = group[c]
        for k in range(layers):
            x[c, k] += coarse[parent, k]
    for visit in range(len(x)):
        c = visit if forward else len(x) - 1 - visit
        for k in range(layers):
            row[k] = sources[c, k]
        for link in range(offsets[c], offsets[c + 1]):
            other, side = others[link], sides[link]
            if other < c or not forward:
                for k in range(layers):
                    row[k] += lateral[side, k] * x[other, k]
        carried = np.float32(0)
        for k in range(layers):
            carried = row[k] * pivots[c, k] + (vertical[c, k] * pivots[c, k]) * carried
            row[k] = carried
        x[c, layers - 1] = carried
        for back in range(1, layers):
            k = layers - 1 - back
            carried = row[k] + (vertical[c, k + 1] * pivots[c, k]) * carried
            x[c, k] = carried
        for link in range(offsets[c], offsets[c + 1] if forward else 0):
            if others[link] < c:
                parent, side = group[others[link]], sides[link]
                for k in range(layers):
                    coarse[parent, k] += lateral[side, k] * x[c, k]


@fast_kernel
def turn(rounded: Singles, guess: Singles, last: float, direction: FloatArray) -> float:
    """Make the next conjugate ``direction`` from a ``guess``; return the residual's energy."""
    energy = 0.0
    for i in range(len(guess)):
        energy += np.float64(rounded[i]) * guess[i]
    for i in range(len(guess)):
        direction[i] = guess[i] + energy / last * direction[i]
    return energy


@fast_kernel
def move(
    step: float,
    direction: FloatArray,
    outflows: FloatArray,
    pressure: FloatArray,
    residual: FloatArray,
    rounded: Singles,
) -> None:
    for i in range(len(pressure)):
        pressure[i] += step * direction[i]
        residual[i] -= step * outflows[i]
        rounded[i] = residual[i]
