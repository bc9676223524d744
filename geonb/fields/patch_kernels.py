"""Kernels on plain arrays: dual kriging in one patch, and the blend of all patches."""

import numpy as np

from geonb.arrays import Float32Array, FloatArray, IntArray
from geonb.fields.single_precision import single_sum
from geonb.fields.wave_kernels import product
from geonb.geostat.covariance import covariance_row
from geonb.jit import fast_kernel

_GROUP = 32
_VECTOR = 8


@fast_kernel
def add_covariances(
    packed: FloatArray, nugget: float, sites: FloatArray, loading: FloatArray, matrix: FloatArray
) -> None:
    """Add one factor's part to the lower triangle of the covariance between observations.

    Observation ``i`` lies at ``sites[:, i]`` and holds ``loading[i]`` times the factor.
    """
    row = np.empty(len(loading))
    for i in range(len(loading)):
        x, y, z = sites[0, i], sites[1, i], sites[2, i]
        covariance_row(packed, sites, i + 1, x, y, z, row)
        for j in range(i + 1):
            same = (sites[0, j] == x) & (sites[1, j] == y) & (sites[2, j] == z)
            matrix[i, j] += loading[i] * loading[j] * (row[j] + nugget * same)


@fast_kernel
def _solve(matrix: FloatArray, count: int, vector: FloatArray) -> None:
    """Overwrite ``vector`` with its product by the inverse of a lower triangle's matrix.

    The factor L, with LᵀL the matrix, grows from the last row up, two rows against four at a time.
    ``matrix`` has zeros beyond the triangle, up to whole vectors and three more rows.
    """
    one = np.uint64(1)
    for last in range(count - 1 + count % 2, 0, -2):
        i, h = np.uint64(last), np.uint64(last - 1)
        for later in range(last + 1, count, 4):
            k = np.uint64(later)
            m, n, o = k + one, k + one + one, k + one + one + one
            a, b, c, d = matrix[k, i], matrix[m, i], matrix[n, i], matrix[o, i]
            e, f, g, t = matrix[k, h], matrix[m, h], matrix[n, h], matrix[o, h]
            for j in range((last // _VECTOR + 1) * _VECTOR):
                u, v, w, x = matrix[k, j], matrix[m, j], matrix[n, j], matrix[o, j]
                matrix[i, j] -= a * u + b * v + c * w + d * x
                matrix[h, j] -= e * u + f * v + g * w + t * x
        for row in range(min(last, count - 1), last - 2, -1):
            scale = 1 / np.sqrt(matrix[row, row])
            vector[row] = value = vector[row] * scale
            link = matrix[row, h] * scale if row == last else 0.0
            for j in range(row + 1):
                matrix[row, j] *= scale
            for j in range(row):
                vector[j] -= value * matrix[row, j]
                matrix[h, j] -= link * matrix[row, j]
    for row in range(count):
        rest = vector[row]
        for j in range(row):
            rest -= matrix[row, j] * vector[j]
        vector[row] = rest / matrix[row, row]


@fast_kernel
def solve_patches(
    packed: FloatArray, nuggets: FloatArray, loadings: FloatArray, sites: FloatArray,
    members: IntArray, residuals: FloatArray, weights: FloatArray,
) -> None:  # fmt: skip
    """Add each factor's dual cokriging weights to ``weights``, ``(patches, factors, size)``.

    ``sites`` is ``(patches, 3, size)``, ``residuals`` ``(all sites, variables)`` with NaN where
    unobserved, and ``loadings`` ``(variables, factors)``. A singular patch gets NaN.
    """
    size, variables = members.shape[1], residuals.shape[1]
    slot, variable = np.empty(size * variables, np.int64), np.empty(size * variables, np.int64)
    places = np.empty((3, size * variables))
    dual, loading = np.empty(size * variables), np.empty(size * variables)
    matrix = np.empty((size * variables + 4, (size * variables // _VECTOR + 1) * _VECTOR))
    for patch in range(len(members)):
        count = 0
        for member in range(size):
            for v in range(variables):
                if not np.isnan(residuals[members[patch, member], v]):
                    slot[count], variable[count] = member, v
                    dual[count] = residuals[members[patch, member], v]
                    for axis in range(3):
                        places[axis, count] = sites[patch, axis, member]
                    count += 1
        matrix.fill(0.0)
        for factor in range(len(packed)):
            for i in range(count):
                loading[i] = loadings[variable[i], factor]
            add_covariances(packed[factor], nuggets[factor], places, loading[:count], matrix)
        _solve(matrix, count, dual)
        for factor in range(len(packed)):
            for i in range(count):
                weights[patch, factor, slot[i]] += loadings[variable[i], factor] * dual[i]


@fast_kernel
def _ramp(t: float) -> float:
    t = min(max(t, 0.0), 1.0)
    return t * t * (3 - 2 * t)


@fast_kernel
def _gather(
    metric: FloatArray, targets: FloatArray, first: int, reduced: FloatArray, box: FloatArray
) -> int:
    """Reduce and bound the next targets, as long as they lie within a range of the first."""
    for count in range(min(_GROUP, len(targets) - first)):
        x, y, z = targets[first + count, 0], targets[first + count, 1], targets[first + count, 2]
        square = 0.0
        for axis in range(3):
            reduced[axis, count] = product(metric, axis, x, y, z)
            square += (reduced[axis, count] - reduced[axis, 0]) ** 2
        if square > 1:
            return count
        for axis in range(3):
            at = reduced[axis, count]
            box[0, axis] = min(box[0, axis], at) if count else at
            box[1, axis] = max(box[1, axis], at) if count else at
    return count + 1


@fast_kernel
def _leaves_near(
    children: IntArray, reach: FloatArray, box: FloatArray, stack: IntArray, leaves: IntArray
) -> int:
    """Fill ``leaves`` with the nodes whose reach meets a box, and count them."""
    stack[0], depth, count = 0, 1, 0
    while depth:
        depth -= 1
        node, meets = stack[depth], True
        for axis in range(3):
            meets &= (reach[node, 0, axis] < box[1, axis]) & (box[0, axis] < reach[node, 1, axis])
        if meets and children[node, 0] >= 0:
            stack[depth], stack[depth + 1] = children[node, 0], children[node, 1]
            depth += 2
        elif meets:
            leaves[count] = node
            count += 1
    return count


@fast_kernel
def blend_patches(
    packed: FloatArray, nugget: float, children: IntArray, reach: FloatArray, ramps: FloatArray,
    sites: FloatArray, weights: FloatArray, single: Float32Array, metric: FloatArray,
    targets: FloatArray, out: FloatArray,
) -> None:  # fmt: skip
    """Krige ``targets``. The patches lie in the coordinates that the 3×3 ``metric`` gives.

    Unless it is empty, ``single`` holds the sites and weights for `single_sum`.
    """
    size, group = sites.shape[2], _GROUP * min(len(targets), 1)  # known loops are not vectorised
    row, box, reduced = np.empty(size), np.empty((2, 3)), np.zeros((3, _GROUP))
    stack, leaves = np.empty(len(children), np.int64), np.empty(len(children), np.int64)
    share, shares, chosen = np.empty(_GROUP), np.empty(_GROUP), np.empty(_GROUP + 1, np.int64)
    first = 0
    while first < len(targets):
        count = _gather(metric, targets, first, reduced, box)
        for p in range(count):
            out[first + p] = shares[p] = 0.0
        for leaf in range(_leaves_near(children, reach, box, stack, leaves)):
            node = leaves[leaf]
            patch, found = children[node, 1], 0
            for axis in range(3):
                low, high, rate = reach[node, 0, axis], reach[node, 1, axis], 1 / ramps[patch, axis]
                for p in range(group):
                    at = reduced[axis, p]
                    ramp = _ramp((at - low) * rate) * _ramp((high - at) * rate)
                    share[p] = ramp * (share[p] if axis else 1.0)
            for p in range(count):
                chosen[found] = p
                found += share[p] > 0
            for at in range(found):
                p = chosen[at]
                x, y, z = targets[first + p, 0], targets[first + p, 1], targets[first + p, 2]
                if single.size:
                    u, v, w = x - sites[patch, 0, 0], y - sites[patch, 1, 0], z - sites[patch, 2, 0]
                    value = single_sum(packed, single, patch, u, v, w)
                else:
                    near, value = sites[patch], 0.0
                    covariance_row(packed, near, size, x, y, z, row)
                    for i in range(size):
                        same = (near[0, i] == x) & (near[1, i] == y) & (near[2, i] == z)
                        value += weights[patch, i] * (row[i] + nugget * same)
                out[first + p] += share[p] * value
                shares[p] += share[p]
        for p in range(count):
            out[first + p] /= shares[p]
        first += count
