"""Stand-ins for two of the upscalers that Mourlanette (2020) compares in section 3.1.

They follow its descriptions, and share no code with `geonb.upscale`, which stands in for the third.
Both take ``(blocks, nx, ny, nz)`` or ``(blocks, nx, ny)`` voxels and give ``(blocks, dim, dim)``
tensors. They solve directly, so they suit blocks of some ten thousand voxels at most.
"""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_count


def finite_elements(k: ArrayLike, spacing: ArrayLike) -> FloatArray:
    """For "Homog": multilinear elements, one a voxel, under a linear pressure on all sides.

    The pressures are at the voxels' corners, and the tensor is the power that the flow dissipates.

    >>> finite_elements(np.full((1, 3, 4), 5.0), (2, 1))[0].diagonal().round(9).tolist()
    [5.0, 5.0]
    """
    blocks, steps = _checked(k, spacing, 0)
    dim, shape = len(steps), np.array(blocks.shape[1:])
    mass = [np.array([[2, 1], [1, 2]]) * step / 6 for step in steps]
    slope = [np.array([[1, -1], [-1, 1]]) / step for step in steps]
    element = sum(reduce(np.kron, [*mass[:a], slope[a], *mass[a + 1 :]]) for a in range(dim))
    nodes = np.arange(np.prod(shape + 1)).reshape(shape + 1)
    corners = np.lib.stride_tricks.sliding_window_view(nodes, (2,) * dim).reshape(-1, 2**dim)
    pairs = corners.repeat(2**dim, axis=1).ravel(), np.tile(corners, 2**dim).ravel()
    free = nodes[(slice(1, -1),) * dim].ravel()
    tensors = []
    for block in blocks:
        stiffness = sparse.csr_array((np.outer(block, element).ravel(), pairs))
        pressure = np.indices(nodes.shape).reshape(dim, -1).T * steps
        pressure[free] -= _solve(stiffness[free][:, free], (stiffness @ pressure)[free])
        tensors.append(pressure.T @ (stiffness @ pressure) / np.prod(shape * steps))
    return np.array(tensors)


def with_skin(k: ArrayLike, spacing: ArrayLike, skin: int) -> FloatArray:
    """For Zhou's code: finite differences on each block and a ``skin`` of voxels around it.

    ``k`` includes the skin, and the linear pressure is imposed on its outside. The tensor turns the
    mean gradient within the block into the mean flux there.

    >>> layers = np.broadcast_to([9.0, 1.0, 4.0, 9.0], (1, 4, 4))
    >>> float(with_skin(layers, (1, 1), skin=1)[0, 0, 0].round(9))
    2.5
    """
    blocks, steps = _checked(k, spacing, skin)
    dim, shape = len(steps), blocks.shape[1:]
    centres = np.moveaxis(np.indices(shape) + 0.5, 0, -1) * steps
    # Along each axis: from the voxels' pressures to their differences across every face.
    drops, sides = [], []
    for axis, count in enumerate(shape):
        factors = [sparse.eye_array(n) for n in shape]
        factors[axis] = sparse.eye_array(count + 1, count) - sparse.eye_array(
            count + 1, count, k=-1
        )
        drops.append(sparse.csr_array(reduce(sparse.kron, factors)))
        along, half = np.moveaxis(centres, axis, 0), np.eye(dim)[axis] * steps / 2
        imposed = np.zeros((count + 1, *along.shape[1:]))
        imposed[0], imposed[-1] = half - along[0], along[-1] + half
        sides.append(np.moveaxis(imposed, 0, axis).reshape(-1, dim))
    tensors = []
    for block in blocks:
        faces = [_conductances(block, axis, step) for axis, step in enumerate(steps)]
        parts = [
            (drop.T @ sparse.diags_array(face.ravel() / step), drop, side)
            for drop, side, face, step in zip(drops, sides, faces, steps, strict=True)
        ]
        matrix = sum(net @ drop for net, drop, _ in parts)
        pressure = _solve(matrix, -sum(net @ side for net, _, side in parts))
        flux = np.empty((dim, dim, *shape))  # component, experiment, voxel
        for axis, face in enumerate(faces):
            across = (drops[axis] @ pressure + sides[axis]).T.reshape(dim, *face.shape) * face
            flux[axis] = (np.delete(across, 0, axis + 1) + np.delete(across, -1, axis + 1)) / 2
        mean_flux, mean_gradient = (
            without_skin(each, dim, skin).reshape(dim, dim, -1).mean(axis=-1)
            for each in (flux, flux / block)
        )
        tensors.append(mean_flux @ np.linalg.inv(mean_gradient))
    return np.array(tensors)


def cut_with_skin(k: ArrayLike, shape: tuple[int, ...], skin: int, count: int) -> FloatArray:
    """Up to ``count`` blocks of ``shape`` voxels from all over a field, each in its ``skin``.

    >>> cut_with_skin(np.ones((10, 6)), (4, 4), skin=1, count=5).shape
    (2, 6, 6)
    """
    field = as_floats(k, "k")
    check_count("skin", skin, 0)
    check_count("count", count)
    outer = tuple(n + 2 * skin for n in shape)
    if len(shape) != field.ndim or min(shape) < 1 or np.greater(outer, field.shape).any():
        raise InputError(f"Blocks of {shape} with a skin of {skin} do not fit in {field.shape}.")
    windows = np.lib.stride_tricks.sliding_window_view(field, outer)
    windows = windows[tuple(slice(None, None, n) for n in shape)]
    places = windows.shape[: field.ndim]
    chosen = np.sort(np.random.default_rng(0).permutation(int(np.prod(places)))[:count])
    return np.asarray(windows[np.unravel_index(chosen, places)])


def without_skin(k: FloatArray, dim: int, skin: int) -> FloatArray:
    """``k`` less ``skin`` voxels at both ends of its last ``dim`` axes."""
    inside = [slice(skin, n - skin) for n in k.shape[-dim:]]
    return k[tuple([slice(None)] * (k.ndim - dim) + inside)]


def _conductances(block: FloatArray, axis: int, step: float) -> FloatArray:
    """The flux through each face along an axis, for a unit difference of pressure."""
    halves = np.pad(step / 2 / block, [(int(each == axis),) * 2 for each in range(block.ndim)])
    return np.asarray(1 / (np.delete(halves, 0, axis) + np.delete(halves, -1, axis)))


def _solve(matrix: sparse.sparray, loads: ArrayLike) -> FloatArray:
    """By Cholesky's factors of the band, which on these sizes beat a general sparse solver."""
    lower = sparse.tril(matrix, format="coo")
    band = np.zeros(((lower.row - lower.col).max() + 1, lower.shape[0]), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    return np.asarray(linalg.solveh_banded(band, loads, True, lower=True, check_finite=False))


def _checked(k: ArrayLike, spacing: ArrayLike, skin: int) -> tuple[FloatArray, FloatArray]:
    blocks, steps = as_floats(k, "k"), as_floats(spacing, "spacing")
    check_count("skin", skin, 0)
    if steps.shape not in ((2,), (3,)) or not (np.isfinite(steps) & (steps > 0)).all():
        raise InputError(f"spacing must be two or three positive sizes, not {steps.tolist()}.")
    if blocks.ndim != len(steps) + 1 or min(blocks.shape[1:]) < 2 * skin + 2:
        raise InputError(
            f"k must have an axis of blocks and {len(steps)} of {2 * skin + 2} voxels or more, "
            f"but its shape is {blocks.shape}."
        )
    if not (np.isfinite(blocks) & (blocks > 0)).all():
        raise InputError("k must be positive and finite.")
    return blocks, steps
