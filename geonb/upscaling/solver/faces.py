"""The faces of a block of voxels that carry flow, for each boundary condition."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray


class Faces(NamedTuple):
    """Faces from voxel ``low`` to voxel ``high``, with voxels numbered in C order.

    The ``n`` voxels are followed by one more node, the outside, where the pressure is the imposed
    linear one. Faces ``starts[i]:starts[i + 1]`` join voxel ``i`` to later voxels, and those from
    ``starts[n]`` on end outside. ``reach`` is the signed distance from low to high along ``axis``.
    """

    starts: NDArray[np.uint32]
    low: NDArray[np.uint32]
    high: NDArray[np.uint32]
    axis: NDArray[np.uint8]
    reach: FloatArray


def inner_faces(shape: tuple[int, ...], spacing: FloatArray, periodic: bool) -> Faces:
    """The faces between voxels; if ``periodic``, also those that join opposite sides."""
    count, dim = math.prod(shape), len(shape)
    voxels = np.arange(count, dtype=np.uint32).reshape(shape)
    # Two slots an axis: the next voxel, and the far side. A voxel stays its own where it has none.
    later = np.repeat(voxels[..., None], 2 * dim, axis=-1)
    for axis in range(dim):
        slots, numbers = np.moveaxis(later, axis, 0), np.moveaxis(voxels, axis, 0)
        slots[:-1, ..., 2 * axis] = numbers[1:]
        if periodic:
            slots[0, ..., 2 * axis + 1] = numbers[-1]
    present = (later != voxels[..., None]).reshape(count, 2 * dim)
    low, slot = np.nonzero(present)
    return Faces(
        starts=np.concatenate([[0], present.sum(axis=1).cumsum()]).astype(np.uint32),
        low=low.astype(np.uint32),
        high=later.reshape(present.shape)[present],
        axis=(slot // 2).astype(np.uint8),
        reach=np.outer(spacing, [1, -1]).ravel()[slot],
    )


def experiment_faces(
    inner: Faces, shape: tuple[int, ...], spacing: FloatArray, boundary: str, direction: int
) -> Faces:
    """``inner`` and the faces to the outside, for flow along ``direction``."""
    count, dim = math.prod(shape), len(shape)
    voxels = np.arange(count, dtype=np.uint32).reshape(shape)
    if boundary == "periodic":
        # The pressure is free up to a constant. One face on an axis of its own fixes that, and
        # carries no flow, since nothing else leaves the block.
        sides = [(voxels.ravel()[-1:], dim, spacing.min())]
    else:
        sides = [
            (voxels.take(end, axis).ravel(), axis, half * spacing[axis])
            for axis in (range(dim) if boundary == "linear" else [direction])
            for end, half in [(0, -0.5), (-1, 0.5)]
        ]
    lows, axes, reaches = zip(*sides, strict=True)
    sizes = [len(low) for low in lows]
    return Faces(
        starts=inner.starts,
        low=np.concatenate([inner.low, *lows]),
        high=np.concatenate([inner.high, np.full(sum(sizes), count, np.uint32)]),
        axis=np.concatenate([inner.axis, np.repeat(axes, sizes).astype(np.uint8)]),
        reach=np.concatenate([inner.reach, np.repeat(reaches, sizes)]),
    )
