"""The loops of block-covariance simulation."""

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.geostat.covariance import cholesky, cholesky_solve, covariance_row
from geonb.jit import fast_kernel, kernel

# One packed structure, the (3, n) points of all nodes, and each node's slice of them. Last, a
# sphere around each node, in ranges: nodes whose spheres do not meet are uncorrelated.
Clouds = tuple[FloatArray, FloatArray, IntArray, FloatArray]
# For each node of a path: earlier nodes, their kriging weights, the local deviation, the support
# coefficients of the kriged mean and of the cell, and its gains from and effects on block data.
Path = tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]

SCORE_SPAN = 6.0
_BATCH = 1024  # points, few enough to stay in the first cache


@fast_kernel
def _add_row(
    clouds: Clouds, node: int, others: IntArray, out: FloatArray, near: FloatArray, work: FloatArray
) -> None:
    packed, sites, offsets, spheres = clouds
    first, row, sums = 0, work[0], work[1]
    while first < len(others):
        last, filled = first, 0
        while last < len(others) and filled < _BATCH:
            if _meet(spheres, node, others[last]):
                start, count = offsets[others[last]], offsets[others[last] + 1]
                for axis in range(3):
                    for point in range(count - start):
                        near[axis, filled + point] = sites[axis, start + point]
                filled += count - start
            last += 1
        sums[:filled] = 0.0
        for point in range(offsets[node], offsets[node + 1] if filled else 0):
            x, y, z = sites[0, point], sites[1, point], sites[2, point]
            covariance_row(packed, near, filled, x, y, z, row)
            for i in range(filled):
                sums[i] += row[i]
        filled = 0
        for place in range(first, last):
            if _meet(spheres, node, others[place]):
                count, total = offsets[others[place] + 1] - offsets[others[place]], 0.0
                for i in range(count):
                    total += sums[filled + i]
                out[place] += total / (count * (offsets[node + 1] - offsets[node]))
                filled += count
        first = last


@kernel
def _meet(spheres: FloatArray, a: int, b: int) -> bool:
    square = 0.0
    for axis in range(3):
        square += (spheres[a, axis] - spheres[b, axis]) ** 2
    return bool(square < (spheres[a, 3] + spheres[b, 3]) ** 2)


@kernel
def add_rows(
    clouds: Clouds, nodes: IntArray, others: IntArray, spans: IntArray, out: FloatArray
) -> None:
    """A node's span holds where its ``others`` start and stop, and where they start in ``out``."""
    offsets, largest = clouds[2], 0
    for node in range(len(offsets) - 1):
        largest = max(largest, offsets[node + 1] - offsets[node])
    near, work = np.empty((3, _BATCH + largest)), np.empty((2, _BATCH + largest))
    for row in range(len(nodes)):
        own = others[spans[row, 0] : spans[row, 1]]
        _add_row(clouds, nodes[row], own, out[spans[row, 2] :], near, work)


@kernel
def add_nuggets(
    nuggets: FloatArray, nodes: IntArray, others: IntArray, spans: IntArray, out: FloatArray
) -> None:
    for row in range(len(nodes)):
        for place in range(spans[row, 1] - spans[row, 0]):
            if others[spans[row, 0] + place] == nodes[row]:
                out[spans[row, 2] + place] += nuggets[nodes[row]]


@kernel
def krige_groups(triangles: FloatArray, counts: IntArray, size: int, floor: float) -> FloatArray:
    """Simple kriging of each group's node 0 from its next ``counts``: variance, then weights.

    ``triangles`` holds the lower triangle of each group's covariance matrix, row after row.
    """
    out, factor = np.zeros((len(triangles), size)), np.empty((size, size))
    for group in range(len(triangles)):
        count, ridge, triangle = counts[group], floor, triangles[group]
        for _ in range(12):
            for i in range(1, count + 1):
                row = i * (i + 1) // 2
                for j in range(i):
                    factor[i - 1, j] = triangle[row + j + 1]
                factor[i - 1, i - 1] += ridge
                out[group, i] = triangle[row]
            if cholesky(factor, count):
                break
            ridge *= 10
        cholesky_solve(factor, count, out[group, 1:])
        variance = triangle[0]
        for i in range(1, count + 1):
            variance -= out[group, i] * triangle[i * (i + 1) // 2]
        out[group, 0] = max(variance, 0.0)
    return out


@kernel
def trace_back(earlier: IntArray, weights: FloatArray, effects: FloatArray) -> None:
    """Turn each node's weight in each block datum into the effect of its own innovation."""
    for node in range(len(earlier) - 1, -1, -1):
        for k in range(earlier.shape[1]):
            for block in range(effects.shape[1]):
                effects[earlier[node, k], block] += weights[node, k] * effects[node, block]


@fast_kernel
def block_gains(effects: FloatArray, variances: FloatArray, errors: FloatArray) -> FloatArray:
    """How much of each datum's remaining misfit each node takes up. Lowers ``variances`` to suit.

    ``precision`` inverts the covariance of what the nodes still to come, and the data's
    ``errors``, add to the block data. It is updated from the end of the path by rank one.
    """
    blocks = len(errors)
    gains, precision, u = np.zeros(effects.shape), np.zeros((blocks, blocks)), np.empty(blocks)
    for i in range(blocks):
        precision[i, i] = 1 / errors[i]
    for node in range(len(effects) - 1, -1, -1):
        spread = 0.0
        for i in range(blocks):
            total = 0.0
            for j in range(blocks):
                total += precision[i, j] * effects[node, j]
            u[i] = total
            spread += total * effects[node, i]
        variances[node] /= 1 + variances[node] * max(spread, 0.0)
        for i in range(blocks):
            gain = gains[node, i] = variances[node] * u[i]
            for j in range(blocks):
                precision[i, j] -= gain * u[j]
    return gains


@kernel
def _blend(table: FloatArray, support: float, knot: int) -> float:
    position = min(support, 1 - 1e-12) * (len(table) - 1)
    row = int(position)
    return float(table[row, knot] + (position - row) * (table[row + 1, knot] - table[row, knot]))


@kernel
def _draw(table: FloatArray, mean: float, known: float, own: float, noise: float) -> float:
    """A value of support ``own`` whose expectation is ``mean``, a value of support ``known``."""
    last = table.shape[1] - 1
    low, high = 0, last
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _blend(table, known, middle) <= mean else (low, middle)
    below, above = _blend(table, known, low), _blend(table, known, high)
    share = min(max((mean - below) / (above - below), 0.0), 1.0) if above > below else 0.5
    link = known / own if known < own else 1.0
    score = link * SCORE_SPAN * (2 * (low + share) / last - 1) + np.sqrt(1 - link**2) * noise
    position = min(max((score / SCORE_SPAN + 1) / 2, 0.0), 1 - 1e-12) * last
    below, above = _blend(table, own, int(position)), _blend(table, own, int(position) + 1)
    return float(below + (position - int(position)) * (above - below))


@kernel
def walk(path: Path, table: FloatArray, data: int, misfits: FloatArray, values: FloatArray) -> None:
    """Replace standard normal noise by simulated values, after the first ``data`` nodes.

    Values are departures from the mean. They are Gaussian if the ``table`` is empty.
    """
    earlier, weights, deviations, supports, gains, effects = path
    for node in range(data, len(values)):
        kriged = pull = 0.0
        for k in range(earlier.shape[1]):
            kriged += weights[node, k] * values[earlier[node, k]]
        for block in range(len(misfits)):
            pull += gains[node, block] * misfits[block]
        if len(table):
            known, own = supports[node, 0], supports[node, 1]
            values[node] = _draw(table, kriged + pull, known, own, values[node])
        else:
            values[node] = kriged + pull + deviations[node] * values[node]
        for block in range(len(misfits)):
            misfits[block] -= effects[node, block] * (values[node] - kriged)
