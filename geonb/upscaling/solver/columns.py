"""A second level for the upscaler's preconditioner: one pressure for each column of flat voxels.

Sealed above and below, a thin block has nearly one pressure in a column, and an incomplete factor
resolves such smooth patterns slowly. Adding the exact solution of the 2-D problem between columns
cures that. In the space of `sweeps`, where the incomplete factor is the identity, the
preconditioner becomes ``I + Z inv(C) Z'`` for the columns' matrix ``C``.
"""

from typing import Any, NamedTuple

import numpy as np

from geonb.arrays import BoolArray, FloatArray
from geonb.jit import kernel
from geonb.lanes import load, multiply_add, store, zeros
from geonb.upscaling.solver.faces import Faces

_TALLEST = 3.0  # a column's height over its width, beyond which one pressure no longer describes it
_WIDEST = 8  # the band of C over the voxels in a column, beyond which C costs more than it saves


class Columns(NamedTuple):
    """Arrays of lanes. A ``height`` of 0 turns the level off."""

    height: int  # voxels in a column
    band: int  # columns along y
    weights: FloatArray  # Z: for each voxel, on its own column and on the next along x and along y
    factor: FloatArray  # for each column, 1 / pivot and then the band's multipliers
    values: FloatArray  # for each column, and a band's worth of zeros


def suits(shape: tuple[int, ...], spacing: FloatArray) -> BoolArray:
    """Whether horizontal flow through sealed blocks of ``(..., dim)`` spacings gains from it."""
    if len(shape) != 3 or shape[1] > _WIDEST * shape[2]:
        return np.zeros(spacing.shape[:-1], bool)
    return np.asarray(shape[2] * spacing[..., 2] <= _TALLEST * spacing[..., :2].min(axis=-1))


def allocate(shape: tuple[int, ...] | None, width: int) -> Columns:
    nx, ny, nz = shape or (0, 0, 0)
    rows = 3 * nx * ny * nz, (nx + 1) * ny * (ny + 1), (nx + 1) * ny
    return Columns(nz, ny, *(zeros(max(count, 2), width) for count in rows))


@kernel
def factorise(
    faces: Faces, columns: Columns, conductance: FloatArray, scale: FloatArray, leak: FloatArray
) -> None:
    """Z from the incomplete factor's ``scale`` and ``leak``; C's factor from positive sums."""
    height, band, weights, factor, outflow = columns
    starts, low, axis = faces.starts, faces.low, faces.axis
    count, zero = (len(starts) - 1) // height, load(scale, 0) * 0.0
    for row in range(len(factor)):
        store(factor, row, zero)
    for column in range(len(outflow)):
        store(outflow, column, zero)
    for face in range(starts[-1], len(low)):
        store(
            outflow,
            low[face] // height,
            load(outflow, low[face] // height) + load(conductance, face),
        )
    for voxel in range(len(starts) - 1):
        store(weights, 3 * voxel, load(scale, voxel) * load(leak, voxel))
        store(weights, 3 * voxel + 1, zero)
        store(weights, 3 * voxel + 2, zero)
        for face in range(starts[voxel], starts[voxel + 1]):
            if axis[face] < 2:
                t = load(conductance, face)
                store(weights, 3 * voxel + 1 + axis[face], t * load(scale, voxel))
                at = voxel // height * (band + 1) + (1 if axis[face] else band)
                store(factor, at, load(factor, at) + t)
    for column in range(count):
        row, pivot = column * (band + 1), load(outflow, column)
        for d in range(1, band + 1):
            pivot = pivot + load(factor, row + d)
        inverse = 1.0 / pivot
        store(factor, row, inverse)
        for d in range(1, band + 1):
            share, later = load(factor, row + d) * inverse, row + d * band
            store(factor, row + d, share)
            store(
                outflow,
                column + d,
                multiply_add(share, load(outflow, column), load(outflow, column + d)),
            )
            for e in range(d + 1, band + 1):
                store(
                    factor,
                    later + e,
                    multiply_add(share, load(factor, row + e), load(factor, later + e)),
                )


@kernel
def restrict(columns: Columns, residual: FloatArray) -> Any:
    """Solve for the columns' pressures. Returns their part of the residual's squared norm."""
    height, band, weights, factor, values = columns
    count = len(values) - band
    norm = zero = load(residual, 0) * 0.0
    for column in range(len(values)):
        store(values, column, zero)
    for column in range(count):
        own, east, north = load(values, column), zero, zero
        for voxel in range(column * height, (column + 1) * height):
            left = load(residual, voxel)
            own = multiply_add(load(weights, 3 * voxel), left, own)
            east = multiply_add(load(weights, 3 * voxel + 1), left, east)
            north = multiply_add(load(weights, 3 * voxel + 2), left, north)
        own, row = own + east + north, column * (band + 1)
        store(values, column + band, load(values, column + band) - east)
        store(values, column + 1, load(values, column + 1) - north)
        for d in range(1, band + 1):
            store(
                values,
                column + d,
                multiply_add(load(factor, row + d), own, load(values, column + d)),
            )
        store(values, column, own * load(factor, row))
        norm = multiply_add(own, load(values, column), norm)
    for column in range(count - 1, -1, -1):
        total, row = load(values, column), column * (band + 1)
        for d in range(band, 0, -1):
            total = multiply_add(load(factor, row + d), load(values, column + d), total)
        store(values, column, total)
    return norm


@kernel
def lift(columns: Columns, residual: FloatArray, out: FloatArray) -> None:
    """The preconditioned residual, from the pressures that `restrict` left."""
    height, band, weights, _, values = columns
    for column in range(len(values) - band):
        own = load(values, column)
        east, north = own - load(values, column + band), own - load(values, column + 1)
        for voxel in range(column * height, (column + 1) * height):
            total = multiply_add(load(weights, 3 * voxel), own, load(residual, voxel))
            total = multiply_add(load(weights, 3 * voxel + 1), east, total)
            store(out, voxel, multiply_add(load(weights, 3 * voxel + 2), north, total))
