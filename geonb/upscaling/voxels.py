"""A fine regular grid: media painted on it, and its blocks upscaled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray, along_axes, as_floats
from geonb.errors import InputError, check_count
from geonb.fields import GaussianField
from geonb.fields.streams import Seed, generator
from geonb.geostat import Variogram
from geonb.limits import check_limit
from geonb.upscaling.experiment import Experiment


@dataclass(frozen=True)
class Voxels:
    """Equal boxes from the origin, in 2-D or 3-D. Arrays on them have this ``shape``, x first.

    Parameters
    ----------
    shape : (dim,)
        The number of boxes along each axis.
    spacing : (dim,)
        A box's length along each axis, in the unit of the variograms' ranges.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.shape) not in (2, 3) or len(self.spacing) != len(self.shape):
            raise InputError("shape and spacing must both have two numbers, or both three.")
        for count in self.shape:
            check_count("Each number in shape", count)
        if not all(0 < step < np.inf for step in self.spacing):
            raise InputError(f"spacing must be positive, not {self.spacing}.")
        check_limit("voxels", np.prod(self.shape, dtype=float), "shape", "Use larger voxels.")

    @cached_property
    def centers(self) -> FloatArray:
        steps = np.indices(self.shape).reshape(len(self.shape), -1).T + 0.5
        return np.ascontiguousarray(steps * self.spacing)

    def scores(self, variogram: Variogram, seed: Seed) -> FloatArray:
        """A Gaussian field at the voxels' centres.

        Parameters
        ----------
        variogram
            The field's, whose sill is its variance.
        seed
            A whole number from 0 up. The same seed gives the same result.
        """
        first = np.divide(self.spacing, 2)
        return GaussianField(variogram, seed).on_lattice(self.shape, self.spacing, first)

    def channels(
        self, share: float, seed: Seed, width: float = 100.0, depth: float = 4.0
    ) -> BoolArray:
        """Which voxels lie in channels that meander along x, added until they fill ``share``.

        Each has a flat top and a parabolic bed. It swings by about its width, once in ten widths.

        Parameters
        ----------
        share
            Of the voxels, from 0 to below 1.
        seed
            A whole number from 0 up. The same seed gives the same result.
        width, depth
            A channel's, in the unit of the spacing.
        """
        if len(self.shape) != 3 or not 0 <= share < 1:
            raise InputError("Channels need 3-D voxels, and a share from 0 to below 1.")
        if not (self.spacing[1] <= width < np.inf and self.spacing[2] <= depth < np.inf):
            raise InputError("A channel must be a voxel wide and deep at least. Use finer voxels.")
        x, y, z = (
            (np.arange(count) + 0.5) * step
            for count, step in zip(self.shape, self.spacing, strict=True)
        )
        rng, sand, filled = generator(seed), np.zeros(self.shape, bool), 0
        while filled < share * sand.size:
            # Channels also enter from outside, so that the edges are as sandy as the middle.
            middle, top = rng.uniform([-2 * width, 0], [y[-1] + 2 * width, z[-1] + depth])
            swing, wavelength = rng.uniform([0.5, 7], [1.5, 13]) * width
            line = middle + swing * np.sin(2 * np.pi * (x / wavelength + rng.random()))
            across = slice(*np.searchsorted(y, [line.min() - width, line.max() + width]))
            down = slice(*np.searchsorted(z, [top - depth, top]))
            bed = top - depth * (1 - (2 * (y[across] - line[:, None]) / width) ** 2)
            inside, window = z[down] > bed[..., None], sand[:, across, down]
            filled += int((inside & ~window).sum())
            window |= inside
        return sand

    def blocks(self, values: ArrayLike, size: ArrayLike) -> FloatArray:
        """``(*blocks, *voxels)``: the whole blocks of a ``size``, in the unit of the spacing.

        Parameters
        ----------
        values : (nx, ny, nz) or (nx, ny)
            One for each voxel.
        size : (dim,)
            A block's length along each axis, which must be a whole number of voxels.

        Examples
        --------
        >>> Voxels((6, 5), (10, 10)).blocks(np.ones((6, 5)), size=(20, 50)).shape
        (3, 1, 2, 5)
        """
        array, lengths = as_floats(along_axes(values), "values"), as_floats(size, "size")
        dim = len(self.shape)
        if array.shape != self.shape or lengths.shape != (dim,):
            raise InputError(f"values must have shape {self.shape}, and size {dim} numbers.")
        ratio = np.rint(lengths / self.spacing)
        whole = np.allclose(ratio * self.spacing, lengths)
        if not whole or (ratio < 1).any() or (ratio > self.shape).any():
            raise InputError(
                f"size {lengths.tolist()} must be a whole number of voxels of {self.spacing}, "
                f"and at most {self.shape} of them."
            )
        pairs = [(count // int(n), int(n)) for count, n in zip(self.shape, ratio, strict=True)]
        kept = array[tuple(slice(blocks * voxels) for blocks, voxels in pairs)]
        order = [*range(0, 2 * dim, 2), *range(1, 2 * dim, 2)]
        return np.ascontiguousarray(kept.reshape(np.ravel(pairs)).transpose(order))

    def experiment(
        self, k: ArrayLike, size: ArrayLike, boundary: str = "confined", face_mean: str = "harmonic"
    ) -> Experiment:
        """Upscale every block of a ``size``.

        Parameters
        ----------
        k : (nx, ny, nz) or (nx, ny)
            Each voxel's positive permeability, in any unit.
        size : (dim,)
            A block's length along each axis, which must be a whole number of voxels.
        boundary
            The conditions on a block's sides, as in `upscale`: "confined", "linear" or "periodic".
        face_mean
            How two voxels combine on the face between them: "harmonic", "geometric" or
            "arithmetic".
        """
        return Experiment.on_blocks(self.blocks(k, size), self.spacing, boundary, face_mean)
