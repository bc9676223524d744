"""Confined flow through many small boxes that share a count of voxels, but not a size.

In units of voxels all boxes are alike, and a box's size only weighs its faces along each axis. So
any four share the solver's lanes.
"""

import math
from functools import lru_cache

import numpy as np

from geonb import lanes
from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.jit import kernel
from geonb.lanes import WIDTH, at_most, load, sqrt, store, where
from geonb.upscaling.solver import columns, sweeps
from geonb.upscaling.solver.faces import Faces, experiment_faces, inner_faces
from geonb.upscaling.solver.pressure import COLUMN_SLACK, ITERATIONS

# Fitted to lattices 3 to 6 times finer, in lognormal rock and in sand with shale.
_EASE = 1.25
_MOST_EASED = 2.0  # reached at a contrast of 34, so that shale stays a seal


def confined(
    k: FloatArray, sizes: FloatArray, tolerance: float, wanted: BoolArray | bool = True,
    coarse: bool = False,
) -> tuple[FloatArray, FloatArray]:  # fmt: skip
    """The diagonal of `upscale` for ``(m, *shape)`` boxes of ``(m, dim)`` sizes, in this thread.

    Also gives the log-ratio of Cardwell and Parsons' bounds. Where that is within ``tolerance``,
    as in layers, or a term is not ``wanted``, their geometric mean stands for the solution.
    NaN marks a flow that did not converge.

    A harmonic face takes two voxels to be in series, though finer beds may run on through both.
    That makes ``coarse`` voxels conduct too little, above all along their long sides, so there the
    face's mean is moved up to about the geometric one.
    """
    shape, voxels, dim = k.shape[1:], math.prod(k.shape[1:]), k.ndim - 1
    low, high = np.empty((2, len(k), 3))
    _bounds(k.reshape(len(k), *shape, *[1] * (3 - dim)), low, high)
    low, high = low[:, :dim], high[:, :dim]
    found, gaps = np.sqrt(low) * np.sqrt(high), np.log(high / low)
    unsure, spacing = wanted & (gaps > tolerance), sizes / shape
    thinness = spacing.min(axis=1, keepdims=True) / spacing
    ease = _EASE * coarse * (1 - thinness / thinness.sum(axis=1, keepdims=True))
    boxes, thin = (k.reshape(-1, voxels), thinness**2, ease), columns.suits(shape, spacing)
    work = sweeps.workspace(max(len(each.low) for each in _faces(shape)), voxels, WIDTH)
    for axis, faces in enumerate(_faces(shape)):
        for levelled in (False, True):
            if (rows := np.flatnonzero(unsure[:, axis] & ((thin & (axis < 2)) == levelled))).size:
                level = columns.allocate(shape if levelled else None, WIDTH)
                slack = COLUMN_SLACK if levelled else voxels ** (-1 / dim)
                totals = lanes.zeros(dim + 1, WIDTH)
                _flows(*boxes, rows, faces, work, level, axis, slack, tolerance, totals, found)
    return found.clip(low, high), gaps


@lru_cache(16)
def _faces(shape: tuple[int, ...]) -> list[Faces]:
    unit = np.ones(len(shape))
    inner = inner_faces(shape, unit, periodic=False)
    return [experiment_faces(inner, shape, unit, "confined", axis) for axis in range(len(shape))]


@kernel
def _bounds(k: FloatArray, low: FloatArray, high: FloatArray) -> None:
    """`cardwell_parsons_bounds`, in one pass over each box."""
    count, nx, ny, nz = k.shape
    slices = np.empty(nx), np.empty(ny), np.empty(nz)
    rows = np.empty(ny * nz), np.empty(nx * nz), np.empty(nx * ny)
    for box in range(count):
        for axis in range(3):
            slices[axis][:], rows[axis][:] = 0.0, 0.0
        for i in range(nx):
            for j in range(ny):
                total = resistance = 0.0
                for n in range(nz):
                    value = k[box, i, j, n]
                    total, resistance = total + value, resistance + 1 / value
                    slices[2][n] += value
                    rows[0][j * nz + n] += 1 / value
                    rows[1][i * nz + n] += 1 / value
                slices[0][i] += total
                slices[1][j] += total
                rows[2][i * ny + j] = resistance
        for axis in range(3):
            parallel = series = 0.0
            for each in rows[axis]:
                parallel += 1 / each
            for each in slices[axis]:
                series += 1 / each
            aspect = len(slices[axis]) / len(rows[axis])
            low[box, axis], high[box, axis] = aspect * parallel, aspect / series


@kernel
def _assemble(faces: Faces, work: sweeps.Workspace, weight: FloatArray, ease: FloatArray) -> None:
    starts, low, high, axis, _ = faces
    for face in range(starts[-1]):
        one, other = load(work.k, low[face]), load(work.k, high[face])
        geometric = sqrt(one * other)
        harmonic = 2.0 * one * other / (one + other)
        most = _MOST_EASED * harmonic
        excess = where(at_most(geometric - harmonic, most), geometric - harmonic, most)
        mean = harmonic + excess * load(ease, axis[face])
        store(work.conductance, face, mean * load(weight, axis[face]))
    for face in range(starts[-1], len(low)):
        store(work.conductance, face, 2.0 * load(work.k, low[face]) * load(weight, axis[face]))


@kernel
def _flows(
    blocks: FloatArray, weights: FloatArray, eases: FloatArray, rows: IntArray, faces: Faces,
    work: sweeps.Workspace, level: columns.Columns, direction: int, slack: float, tolerance: float,
    totals: FloatArray, found: FloatArray,
) -> None:  # fmt: skip
    voxels, dim = blocks.shape[1], weights.shape[1]
    weight, ease, largest = np.ones((dim, WIDTH)), np.ones((dim, WIDTH)), np.ones(WIDTH)
    for first in range(0, len(rows), WIDTH):
        for lane in range(WIDTH):
            row = rows[min(first + lane, len(rows) - 1)]
            most = 0.0
            for voxel in range(voxels):
                most = max(most, blocks[row, voxel])
            largest[lane] = most
            for axis in range(dim):
                weight[axis, lane], ease[axis, lane] = weights[row, axis], eases[row, axis]
            for voxel in range(voxels):
                work.k[voxel, lane] = blocks[row, voxel] / largest[lane]
        _assemble(faces, work, weight, ease)
        sweeps.factorise(faces, work, slack)
        if level.height:
            columns.factorise(faces, level, work.conductance, work.scale, work.carry)
        sweeps.solve(faces, work, level, direction, tolerance, False, ITERATIONS, totals)
        for lane in range(min(WIDTH, len(rows) - first)):
            energy = totals[direction, lane] / weight[direction, lane]
            found[rows[first + lane], direction] = energy / voxels * largest[lane]
