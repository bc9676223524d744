"""The permeability tensor of blocks of voxels, from steady flow through them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb import lanes
from geonb.arrays import FloatArray, along_axes, as_floats
from geonb.errors import InputError, check_choice
from geonb.jit import in_slices, kernel
from geonb.limits import check_limit
from geonb.upscaling.solver import columns, sweeps
from geonb.upscaling.solver.faces import Faces, experiment_faces, inner_faces
from geonb.upscaling.solver.sweeps import FACE_MEANS

__all__ = ["BOUNDARIES", "FACE_MEANS", "upscale", "upscale_diagonal"]

BOUNDARIES = ("confined", "linear", "periodic")

# Larger blocks are solved one at a time: a full set of lanes takes 500 bytes a voxel and thread.
_LANE_VOXELS = 250_000
ITERATIONS = 50_000
# Beside the columns' level: an incomplete factor that moves little fill to the diagonal.
COLUMN_SLACK = 0.4


def upscale(
    k: ArrayLike,
    spacing: ArrayLike,
    boundary: str = "confined",
    face_mean: str = "harmonic",
    tolerance: float = 1e-5,
) -> FloatArray:
    """Equivalent permeability tensors: ``(..., nx, ny, nz) -> (..., 3, 3)``, or so in 2-D.

    A unit pressure gradient is imposed along each axis in turn, and the flow is solved by two-point
    finite volumes (Mourlanette 2020, section 2.3.4). Term ``[i, j]`` is the volume average of the
    Darcy flux along ``i`` under the gradient along ``j``. A block's result depends neither on the
    rest of the batch nor on the number of threads.

    Parameters
    ----------
    k
        Positive permeability of each voxel. Leading axes count blocks.
    spacing
        A voxel's size along each axis. Two sizes make the blocks 2-D.
    boundary
        ``"confined"`` fixes the pressure on two opposite sides and seals the rest, so the diagonal
        is what a permeameter measures. The seals hold cross-flow back: the other terms are not
        symmetric, and understate a tilted fabric. ``"linear"`` imposes the linear pressure on all
        sides, and ``"periodic"`` repeats the block without end; both give symmetric tensors.
    face_mean
        How two voxels' permeabilities combine on the face between them: ``"harmonic"``,
        ``"geometric"`` or ``"arithmetic"``.
    tolerance
        A bound on the iteration's error in each term, relative to ``sqrt(K[i, i] * K[j, j])``. A
        block that cannot meet it raises `InputError`. Past contrasts of about 1e12, or less in very
        flat voxels, rounding costs the off-diagonal terms more than this.

    >>> upscale([[1.0, 4.0], [1.0, 4.0]], spacing=(1, 1)).diagonal().round(6)
    array([2.5, 1.6])
    """
    tensors = _upscale(k, spacing, boundary, face_mean, tolerance, cross_terms=True)
    return tensors if boundary == "confined" else 0.5 * tensors + 0.5 * tensors.swapaxes(-1, -2)


def upscale_diagonal(
    k: ArrayLike,
    spacing: ArrayLike,
    boundary: str = "confined",
    face_mean: str = "harmonic",
    tolerance: float = 1e-5,
) -> FloatArray:
    """The diagonal of `upscale`, ``(..., 3)`` or ``(..., 2)``, in fewer iterations."""
    tensors = _upscale(k, spacing, boundary, face_mean, tolerance, cross_terms=False)
    return tensors.diagonal(axis1=-2, axis2=-1).copy()


def _upscale(
    k: ArrayLike,
    spacing: ArrayLike,
    boundary: str,
    face_mean: str,
    tolerance: float,
    cross_terms: bool,
) -> FloatArray:
    check_choice("boundary", boundary, BOUNDARIES)
    check_choice("face_mean", face_mean, FACE_MEANS)
    if not 1e-12 <= tolerance < 1:
        raise InputError(f"tolerance must be at least 1e-12 and below 1, not {tolerance}.")
    sizes = _checked_spacing(spacing)
    dim = len(sizes)
    values = _checked_permeability(k, dim)
    batch, shape = values.shape[:-dim], values.shape[-dim:]
    blocks = np.ascontiguousarray(values.reshape(-1, math.prod(shape)))
    problem = _Problem(shape, sizes / sizes.max(), boundary, face_mean, tolerance, cross_terms)
    tensors = problem.tensors(blocks)
    failed = np.flatnonzero(~np.isfinite(tensors).all(axis=(1, 2)))
    if len(failed):
        block = blocks[failed[0]]
        raise InputError(
            f"The flow through {_item(np.unravel_index(failed[0], batch))} did not converge: its "
            f"values run from {block.min():.3g} to {block.max():.3g}, in voxels of aspect "
            f"{sizes.max() / sizes.min():.3g}. Raise the lowest values, or loosen `tolerance`."
        )
    return tensors.reshape(*batch, dim, dim)


def _checked_spacing(spacing: ArrayLike) -> FloatArray:
    sizes = as_floats(spacing, "spacing")
    if sizes.shape not in [(2,), (3,)] or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(
            f"spacing must be a voxel's two or three positive sizes, not {sizes.tolist()}."
        )
    return sizes


def _checked_permeability(k: ArrayLike, dim: int) -> FloatArray:
    values = as_floats(along_axes(k), "k")
    if values.ndim < dim or 0 in values.shape[-dim:]:
        raise InputError(
            f"With {dim} spacings, k must end in {dim} axes of at least one voxel, "
            f"but its shape is {values.shape}."
        )
    check_limit("voxels", math.prod(values.shape[-dim:]), "A block of k", "Upscale it in parts.")
    if values.size and not (values.min() > 0 and values.max() < np.inf):
        index = np.unravel_index(np.argmin((values > 0) & (values < np.inf)), values.shape)
        raise InputError(
            f"{_item(index)} is {values[index]:g}, but a permeability must be positive and finite. "
            "Give sealed or missing voxels a small positive value."
        )
    return values


def _item(index: tuple[np.intp, ...]) -> str:
    return f"k[{', '.join(map(str, index))}]" if index else "k"


@dataclass(frozen=True)
class _Problem:
    """What the blocks of a batch share."""

    shape: tuple[int, ...]
    spacing: FloatArray
    boundary: str
    face_mean: str
    tolerance: float
    cross_terms: bool

    def tensors(self, blocks: FloatArray) -> FloatArray:
        """A tensor for each row of voxels, holding NaN where the flow did not converge."""
        (count, voxels), dim = blocks.shape, len(self.shape)
        tensors = np.zeros((count, dim, dim))
        inner = inner_faces(self.shape, self.spacing, self.boundary == "periodic")
        experiments = []
        for axis in range(dim):
            if self.boundary == "periodic" and self.shape[axis] == 1:
                # Each voxel faces itself, so all carry the imposed gradient.
                tensors[:, axis, axis] = blocks.mean(axis=1)
            else:
                faces = experiment_faces(inner, self.shape, self.spacing, self.boundary, axis)
                experiments.append((axis, faces))
        width = lanes.WIDTH if voxels <= _LANE_VOXELS else 1

        thin = self.boundary == "confined" and bool(columns.suits(self.shape, self.spacing))

        # The periodic anchor lies on an axis of its own, and needs a size there.
        sizes = np.append(self.spacing, self.spacing.min())
        options = (
            sizes,
            FACE_MEANS.index(self.face_mean),
            self.tolerance,
            self.cross_terms,
            ITERATIONS,
        )

        def solve(start: int, stop: int) -> None:
            work = sweeps.workspace(max(len(faces.low) for _, faces in experiments), voxels, width)
            flat, none = (
                columns.allocate(self.shape if thin else None, width),
                columns.allocate(None, width),
            )
            totals = lanes.zeros(len(sizes), width)
            for task in range(start, stop):
                group, turn = divmod(task, len(experiments))
                rows, (axis, faces) = slice(group * width, (group + 1) * width), experiments[turn]
                level = flat if axis < 2 else none
                _flow(blocks[rows], faces, work, level, axis, *options, totals, tensors[rows])

        in_slices(solve, -(-count // width) * len(experiments))
        return tensors


@kernel
def _flow(
    blocks: FloatArray, faces: Faces, work: sweeps.Workspace, level: columns.Columns,
    direction: int, sizes: FloatArray, face_mean: int, tolerance: float, cross_terms: bool,
    limit: int, totals: FloatArray, tensors: FloatArray,
) -> None:  # fmt: skip
    """One column of each block's tensor, a block a lane. One kernel, so that threads never wait."""
    (count, voxels), dim = blocks.shape, len(sizes) - 1
    k, largest = work.k.reshape(voxels + 1, -1), np.zeros(count)
    k.fill(1.0)
    for lane in range(count):
        for voxel in range(voxels):
            largest[lane] = max(largest[lane], blocks[lane, voxel])
        for voxel in range(voxels):
            k[voxel, lane] = blocks[lane, voxel] / largest[lane]
    sweeps.assemble(faces, work, sizes, face_mean)
    sweeps.factorise(faces, work, COLUMN_SLACK if level.height else voxels ** (-1 / dim))
    if level.height:
        columns.factorise(faces, level, work.conductance, work.scale, work.carry)
    sweeps.solve(faces, work, level, direction, tolerance, cross_terms, limit, totals)
    sums = totals.reshape(dim + 1, -1)
    for lane in range(count):
        for axis in range(dim):
            tensors[lane, axis, direction] = sums[axis, lane] / voxels * largest[lane]
