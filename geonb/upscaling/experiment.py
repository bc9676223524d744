"""One experiment: blocks of one size, their flow permeability, and the exponent that fits it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from geonb.arrays import BoolArray, FloatArray, IntArray, along_axes, as_floats
from geonb.upscaling.power import log_power_means
from geonb.upscaling.solver.pressure import upscale_diagonal

KNOTS = np.linspace(-1, 1, 21)
TRIALS = np.linspace(-1, 1, 401)
POOR_FIT = 0.3  # root-mean-square error of ln K, so about 35% of K

_BASIS = CubicSpline(KNOTS, np.eye(len(KNOTS)))
_GROUP = 16  # the fewest blocks that a split by proportions leaves
_PURE_GROUP = 4


@dataclass(frozen=True, eq=False)
class Experiment:
    """Blocks of one size, each with its permeability from flow and its power means.

    Parameters
    ----------
    size : (dim,)
        Along the (major, minor, vertical) axes, in the grid's unit.
    stretch
        The blocks' thickness over their thickness in the stratigraphic coordinate.
    flow : (blocks, dim)
        ln K along each axis.
    curves : (blocks, knots)
        The ln power mean at the exponents `KNOTS`.
    shares : (blocks, facies)
        The facies' proportions.
    """

    size: FloatArray
    stretch: float
    flow: FloatArray  # (blocks, dim)
    curves: FloatArray  # (blocks, knots)
    shares: FloatArray  # (blocks, facies)

    @classmethod
    def on_blocks(
        cls,
        k: ArrayLike,
        spacing: ArrayLike,
        boundary: str = "confined",
        face_mean: str = "harmonic",
    ) -> "Experiment":
        """Upscale ``(..., nx, ny, nz)`` blocks of voxels, as `upscale` takes them.

        Parameters
        ----------
        k : (..., nx, ny, nz) or (..., nx, ny)
            The positive permeability of equal voxels, in any unit, which the result keeps. Leading
            axes count blocks.
        spacing : (dim,)
            A voxel's size along each axis.
        boundary
            The conditions on a block's sides, as in `upscale`: "confined", "linear" or "periodic".
        face_mean
            How two voxels combine on the face between them: "harmonic", "geometric" or
            "arithmetic".

        Examples
        --------
        >>> layers = np.broadcast_to([0.1, 10.0], (3, 3, 2))
        >>> Experiment.on_blocks(layers, spacing=(1, 1, 1)).omega.tolist()
        [1.0, 1.0, -1.0]
        """
        flow = np.log(upscale_diagonal(k, spacing, boundary, face_mean, tolerance=1e-4))
        dim = flow.shape[-1]
        flow, logs = flow.reshape(-1, dim), np.log(as_floats(along_axes(k), "k"))
        offsets = np.arange(len(flow) + 1) * (logs.size // len(flow))
        curves = log_power_means(logs.ravel(), offsets, KNOTS[None])
        size = as_floats(spacing, "spacing") * logs.shape[-dim:]
        return cls(size, 1.0, flow, curves, np.ones((len(flow), 1)))

    def power(self, omega: ArrayLike) -> FloatArray:
        """Each block's ln power mean at each exponent: ``(blocks, *omega.shape)``.

        Parameters
        ----------
        omega : (...)
            Exponents from -1 to 1.
        """
        return np.asarray(np.inner(self.curves, _BASIS(omega)))

    def errors(self, omega: ArrayLike = TRIALS) -> FloatArray:
        """Root-mean-square error of ln K at each of ``n`` exponents, ``(n, dim)``.

        Parameters
        ----------
        omega : (n,)
            Exponents from -1 to 1.
        """
        misfit = self.power(np.atleast_1d(omega))[:, :, None] - self.flow[:, None]
        return np.asarray(np.sqrt(np.mean(misfit**2, axis=0)))

    @cached_property
    def omega(self) -> FloatArray:
        """The best exponent along each axis: Mourlanette (2020), eq. 4.4, by least squares."""
        return np.asarray(TRIALS[self.errors().argmin(axis=0)])

    @property
    def local_omega(self) -> FloatArray:
        """The exponent that fits each block alone, ``(blocks, dim)`` (eq. 3.2)."""
        misses = np.abs(self.power(TRIALS)[:, :, None] - self.flow[:, None])
        return np.asarray(TRIALS[misses.argmin(axis=1)])

    @cached_property
    def residual(self) -> FloatArray:
        """The error of ln K that the best exponent leaves, along each axis."""
        return self.errors(self.omega).diagonal()

    @property
    def poor(self) -> BoolArray:
        """Along which axes the power law fits badly."""
        return self.residual > POOR_FIT

    @property
    def standard_error(self) -> FloatArray:
        """Of `omega`, and at most 1, which means that the blocks do not tell."""
        slopes = self.curves @ _BASIS(self.omega, 1).T
        weights = np.sum(slopes**2, axis=0) + 1e-30
        # Blocks that vary more are also missed by more, so the plain formula would be too sure.
        misfit = self.power(self.omega) - self.flow
        return np.asarray(np.minimum(np.linalg.norm(slopes * misfit, axis=0) / weights, 1))

    @property
    def proportions(self) -> FloatArray:
        """The blocks' mean facies proportions."""
        return np.asarray(self.shares.mean(axis=0))

    def by_proportions(self) -> list["Experiment"]:
        """Groups of blocks with like simulated proportions (Mourlanette 2020, section 6.2.2)."""
        if self.shares.shape[1] == 1:
            return [self]
        # Blocks of one facies stand apart: a trace of another changes the exponent at once.
        pure = [
            rows for only in self.shares.T if len(rows := np.flatnonzero(only == 1)) >= _PURE_GROUP
        ]
        mixed = np.setdiff1d(np.arange(len(self.flow)), np.concatenate([[], *pure]))
        return [
            replace(self, flow=self.flow[rows], curves=self.curves[rows], shares=self.shares[rows])
            for rows in pure + _halves(np.sqrt(self.shares), mixed)
        ]


def _halves(places: FloatArray, rows: IntArray) -> list[IntArray]:
    if len(rows) < 2 * _GROUP:
        return [rows] if len(rows) >= _PURE_GROUP else []
    centred = places[rows] - places[rows].mean(axis=0)
    widest = np.linalg.svd(centred, full_matrices=False).Vh[0]
    ordered = rows[np.argsort(centred @ widest, kind="stable")]
    return [group for half in np.array_split(ordered, 2) for group in _halves(places, half)]
