"""The smooth part of a field on a lattice, to be interpolated where points are many.

Slow waves are smooth, and so is the kriged misfit but for a cone at each datum. The cones' tips are
taken off before the lattice is filled, and put back at each point (as in Ewald's summation).
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from geonb.arrays import Float32Array, FloatArray, IntArray, in_space
from geonb.fields.conditioning import KrigedResidual
from geonb.fields.lattice_kernels import sum_on_lattices
from geonb.fields.lattices import RUN, Lattices
from geonb.fields.wave_kernels import padded
from geonb.geostat.covariance import pack, transforms_of
from geonb.grids.ragged import offsets_of
from geonb.jit import fast_kernel, in_slices
from geonb.lanes import Lanes, lane, load, load_run, multiply_add

SLOW = 0.25  # turns a step; a spline misses such a wave by 2% of its amplitude
_MARGIN = 3  # steps
_TIP = 1.5  # a tip's radius, in steps
_RUN, _NEAR = 32, 12  # points share a search for data if they are few, and so many steps apart
_SLOPES = {"spherical": 1.5, "exponential": 3.0}  # of the correlation, at the origin
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6  # by power
_ZERO, _ONE, _P0, _P1, _P2 = np.array([0, 1, 3 / 8, 6 / 8, -1 / 8], np.float32)


def lattice_over(corners: FloatArray, metric: FloatArray, step: float) -> Lattices:
    """Nodes ``step`` apart in a variogram's ``metric``, around some places."""
    reduced = corners @ metric.T / step
    low, high = reduced.min(axis=0) - _MARGIN, reduced.max(axis=0) + _MARGIN
    steps = np.linalg.inv(metric).T * step
    return Lattices(tuple(int(each) + 2 for each in high - low), (low @ steps)[None], steps[None])


@dataclass(frozen=True, eq=False)
class Table:
    """Cubic splines and tips. It counts places in steps from the first node, with 2-D ones last."""

    origin: FloatArray
    to_steps: FloatArray  # (3, dim)
    splines: Float32Array
    # Where each voxel's data start; the data's places and weights; and each structure's form.
    tips: tuple[IntArray, FloatArray, Float32Array]

    @classmethod
    def fill(cls, nodes: Lattices, planes: FloatArray, residual: KrigedResidual | None) -> "Table":
        dim = len(nodes.shape)
        shape = (1,) * (3 - dim) + nodes.shape
        to_steps = np.vstack([np.zeros((3 - dim, dim)), np.linalg.inv(nodes.steps[0]).T])
        tips = _tips(residual, nodes, to_steps, shape)
        table = cls(nodes.origins[0], to_steps, np.zeros(shape, np.float32), tips)
        values = sum_on_lattices(padded(planes), nodes)

        def add(start: int, stop: int) -> None:
            assert residual
            for first in range(start, stop, RUN):
                places = nodes[(some := slice(first, min(first + RUN, stop)))]
                values[some] += residual(places, nugget=False)
                _add_tips(*tips, table.steps_to(places), -1.0, values[some])

        in_slices(add, len(values) if residual else 0, grain=4096)
        ndimage.spline_filter(values.reshape(shape), output=table.splines)
        return table

    def steps_to(self, places: FloatArray) -> FloatArray:
        steps = np.empty((len(places), 3))
        _map(self.to_steps, self.origin, places, steps)
        return steps

    def __call__(self, places: FloatArray) -> FloatArray:
        """NaN beyond the lattice."""
        steps, values = self.steps_to(places), np.empty(len(places))
        _interpolate(self.splines, steps, values)
        _add_tips(*self.tips, steps, 1.0, values)
        return values


def _tips(
    residual: KrigedResidual | None, nodes: Lattices, to_steps: FloatArray, shape: tuple[int, ...]
) -> tuple[IntArray, FloatArray, Float32Array]:
    bins = np.add(shape, (0, 0, 1))
    data, forms, dim = np.empty((0, 4)), [], len(nodes.shape)
    if residual:
        model = residual.conditioning.models[residual.factor]
        sites, weights = residual.at_home()
        data = np.column_stack([(sites[:, :dim] - nodes.origins[0]) @ to_steps.T, weights])
        data = data[((data[:, :3] >= 0) & (data[:, :3] < shape)).all(axis=1)]
        for each, transform in zip(model.structures, transforms_of(pack(model, dim)), strict=True):
            ranges = transform @ in_space(nodes.steps[0]).T  # a column for a step along each axis
            radius = _TIP * np.linalg.svd(ranges, compute_uv=False).min()
            form = np.zeros((3, 3))
            form[3 - dim :, 3 - dim :] = ranges.T @ ranges / radius**2
            height = _SLOPES.get(each.kind, 0) * each.sill * radius
            forms.append([*form.diagonal(), *2 * form[[0, 0, 1], [1, 2, 2]], height])
    keys = np.ravel_multi_index(tuple(data[:, :3].astype(np.int64).T), tuple(bins))
    starts = offsets_of(np.bincount(keys, minlength=bins.prod()))[:-1].reshape(bins)
    return starts, data[np.argsort(keys, kind="stable")], np.array(forms, np.float32).reshape(-1, 7)


@fast_kernel
def _map(matrix: FloatArray, origin: FloatArray, places: FloatArray, out: FloatArray) -> None:
    last = len(origin) - 1
    for p in range(len(places)):
        x, y = places[p, 0] - origin[0], places[p, 1] - origin[1]
        z = places[p, last] - origin[last] if last == 2 else 0.0
        for row in range(3):
            out[p, row] = matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, last] * z


@fast_kernel
def _add_tips(
    starts: IntArray, data: FloatArray, forms: Float32Array, steps: FloatArray, sign: float,
    out: FloatArray,
) -> None:  # fmt: skip
    """Add each near datum's cone, less the even polynomial that meets it smoothly at the rim."""
    near, total = np.zeros((3, _RUN), np.float32), np.zeros(_RUN, np.float32)
    low, high, ends, first = np.zeros(3), np.zeros(3), np.zeros((2, 3), np.int64), 0
    run = _RUN * min(len(steps), 1)  # a loop of known length would be unrolled, and not vectorised
    while first < len(steps) and len(data):
        count = 0
        while count < min(_RUN, len(steps) - first):
            p = first + count
            gap = abs(steps[p, 0] - steps[first, 0]) + abs(steps[p, 1] - steps[first, 1])
            if 3 * gap > _NEAR or abs(steps[p, 2] - steps[first, 2]) > _NEAR:
                break
            for axis in range(3):
                near[axis, count] = at = steps[p, axis]
                low[axis] = min(low[axis], at) if count else at
                high[axis] = max(high[axis], at) if count else at
            total[count], count = 0, count + 1
        for axis in range(3):
            size = starts.shape[axis] - (axis == 2)
            ends[0, axis] = min(max(low[axis] - _TIP, 0.0), size)
            ends[1, axis] = min(max(high[axis] + _TIP + 1, 0.0), size)
        for i in range(ends[0, 0], ends[1, 0]):
            for j in range(ends[0, 1], ends[1, 1]):
                for datum in range(starts[i, j, ends[0, 2]], starts[i, j, ends[1, 2]]):
                    square = 0.0
                    for axis in range(3):
                        gap = max(low[axis] - data[datum, axis], data[datum, axis] - high[axis])
                        square += gap * max(gap, 0.0)
                    if square > 1.01 * _TIP**2:
                        continue
                    x, y = np.float32(data[datum, 0]), np.float32(data[datum, 1])
                    z, weight = np.float32(data[datum, 2]), np.float32(data[datum, 3])
                    for s in range(len(forms)):
                        a, b, c, d = forms[s, 0], forms[s, 1], forms[s, 2], forms[s, 3]
                        e, f, height = forms[s, 4], forms[s, 5], weight * forms[s, 6]
                        for p in range(run):
                            u, v, w = near[0, p] - x, near[1, p] - y, near[2, p] - z
                            q = abs(u * (a * u + d * v + e * w) + v * (b * v + f * w) + c * w * w)
                            tip = height * (_P0 + q * (_P1 + q * _P2) - np.sqrt(q))
                            total[p] += tip if q < _ONE else _ZERO
        for p in range(count):
            out[first + p] += sign * total[p]
        first += count


@fast_kernel
def _interpolate(splines: Float32Array, steps: FloatArray, out: FloatArray) -> None:
    """The four nodes along the last axis take a lane each."""
    layers, rows, columns = splines.shape
    for p in range(len(steps)):
        x, y, z = 1.0 if layers == 1 else steps[p, 0], steps[p, 1], steps[p, 2]
        if not (
            (layers == 1 or 1 <= x < layers - 2) and 1 <= y < rows - 2 and 1 <= z < columns - 2
        ):
            out[p] = np.nan
            continue
        i, j, k = np.int64(x), np.int64(y), np.int64(z)
        at, along = ((i - 1) * rows + j - 1) * columns + k - 1, _weights(y - j)
        total = _along(splines, at, columns, along)
        if layers > 1:
            across = _weights(x - i)
            total = total * lane(across, 0)
            for a in range(1, 4):
                row = _along(splines, at + a * rows * columns, columns, along)
                total = multiply_add(row, lane(across, a), total)
        total = total * _weights(z - k)
        out[p] = lane(total, 0) + lane(total, 1) + lane(total, 2) + lane(total, 3)


@fast_kernel
def _weights(t: float) -> Lanes:
    """The cubic B-splines of the four nodes around a point, ``t`` of a step past the second."""
    high = multiply_add(load(_CUBICS, 3), t, load(_CUBICS, 2))
    return multiply_add(multiply_add(high, t, load(_CUBICS, 1)), t, load(_CUBICS, 0))


@fast_kernel
def _along(splines: Float32Array, at: int, step: int, weights: Lanes) -> Lanes:
    total = load_run(splines, at) * lane(weights, 0)
    for b in range(1, 4):
        total = multiply_add(load_run(splines, at + b * step), lane(weights, b), total)
    return total
