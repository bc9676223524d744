"""Simulation of cell averages all at once, from a factor of their covariance matrix."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import linalg

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError
from geonb.fields.blocks.covariance import BlockCovariance
from geonb.fields.blocks.data import BlockDatum, Data, on_grid, white_noise
from geonb.fields.streams import Seed

MAX_NODES = 10_000


class MatrixSimulation:
    """Gaussian cell averages about ``mean``, by the LU method (Pyrcz and Deutsch).

    The matrix of the cells and the samples at ``points`` is factored once, here. A realization is
    then one product, and has exactly the block covariances, conditioned to the samples' ``values``
    and to the ``blocks``. There may be 10,000 active cells and samples in all.

    Parameters
    ----------
    covariance
        The grid, and the variogram of the field at points.
    mean
        The field's mean, in the property's unit.
    points : (n, dim)
        Where the samples lie, in the grid's coordinates.
    values : (n,)
        The samples, in the property's unit.
    blocks
        Measured means of groups of cells.

    Examples
    --------
    >>> from geonb import Grid, Spherical, Variogram
    >>> covariance = BlockCovariance(Grid.cartesian((4, 4), 10), Variogram(Spherical(1, 50)))
    >>> simulation = MatrixSimulation(covariance, blocks=[BlockDatum([0, 1], value=2.0)])
    >>> simulation.realizations(3).value[:, :2].mean("cell").values.round(3)
    array([2., 2., 2.])
    """

    def __init__(
        self,
        covariance: BlockCovariance,
        mean: float = 0.0,
        *,
        points: ArrayLike | None = None,
        values: ArrayLike | None = None,
        blocks: Sequence[BlockDatum] = (),
    ) -> None:
        if not isinstance(covariance, BlockCovariance):
            raise InputError("covariance must be a BlockCovariance(grid, variogram).")
        if as_floats(mean, "mean").ndim or not np.isfinite(mean):
            raise InputError(f"mean must be one finite number, not {mean!r}.")
        data = Data.check(covariance, points, values, blocks, covariance.model.sill)
        known = len(data.samples)
        if (nodes := known + len(covariance.cells)) > MAX_NODES:
            raise InputError(
                f"The matrix method takes at most {MAX_NODES:,} cells and samples, not {nodes:,}: "
                f"their matrix would fill {8e-9 * nodes**2:,.1f} GB. Use SequentialSimulation, "
                "which takes the same covariance and data."
            )
        matrix = covariance.supports(data.places).matrix(np.arange(nodes))
        factor = _factor(matrix, covariance.model.sill)
        whitened = linalg.solve_triangular(factor[:known, :known], data.samples - mean, lower=True)
        self.covariance, self._data = covariance, data
        self._kriged = mean + factor[known:, :known] @ whitened
        self._factor = np.asfortranarray(factor[known:, known:])
        effects = data.averages @ self._factor
        spread = effects @ effects.T + np.diag(data.errors)
        self._gains = np.linalg.solve(spread, effects @ self._factor.T)

    def realizations(self, count: int, seed: Seed = 0, name: str = "value") -> xr.Dataset:
        """The variable ``name`` over ``(realization, cell)``.

        Parameters
        ----------
        count
            The number of realizations.
        seed
            A whole number from 0 up. The same seed gives the same result.
        name
            What the dataset calls the variable.
        """
        data, cells = self._data, len(self._kriged)
        noise = white_noise(seed, count, cells + len(data.means))
        values = linalg.blas.dtrmm(1.0, self._factor, noise[:, :cells].T, lower=True).T
        values += self._kriged
        if len(data.means):
            observed = data.means + np.sqrt(data.errors) * noise[:, cells:]
            values += (observed - values @ data.averages.T) @ self._gains
        return on_grid(self.covariance, values, name)


def _factor(matrix: FloatArray, sill: float) -> FloatArray:
    """The lower Cholesky factor. A smooth model needs a trace of noise to outweigh rounding."""
    diagonal = matrix.diagonal().copy()
    for ridge in (1e-10, 1e-8, 1e-6, 1e-4):
        np.fill_diagonal(matrix, diagonal + ridge * sill)
        factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True)
        if not failed:
            return np.asarray(factor)
    raise InputError("The covariance matrix is not positive definite. Add a small nugget.")
