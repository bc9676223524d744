"""What a simulation of cells can be conditioned to: samples at points, and averages over cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming, check_count
from geonb.fields.blocks.covariance import BlockCovariance, as_cells
from geonb.fields.streams import Seed, generator, substream
from geonb.geostat.samples import clean_samples
from geonb.grids.ensemble import as_ensemble
from geonb.grids.ragged import offsets_of
from geonb.limits import check_limit

MAX_BLOCKS = 1000
_EXACT = 1e-10  # of the variance: the error of a datum that has none


@dataclass(frozen=True, eq=False)
class BlockDatum:
    """A measured mean of some cells, weighted by their volume.

    Parameters
    ----------
    cells : (m,) or (n_cells,)
        Indices, or one flag for each cell of the grid. Inactive ones do not count.
    value
        The mean, in the property's unit.
    error
        Its standard deviation, in the same unit. 0 holds the mean exactly.
    """

    cells: ArrayLike
    value: float
    error: float = 0.0

    def __post_init__(self) -> None:
        numbers = all(isinstance(each, Real) for each in (self.value, self.error))
        if not numbers or not math.isfinite(self.value) or not 0 <= self.error < math.inf:
            raise InputError(
                "A BlockDatum needs a finite value and an error of 0 or more, "
                f"not {self.value!r} and {self.error!r}."
            )


@dataclass(frozen=True, eq=False)
class Data:
    """Checked data. ``averages`` is ``(blocks, active cells)``, and ``errors`` are variances."""

    places: FloatArray
    samples: FloatArray
    averages: csr_array
    means: FloatArray
    errors: FloatArray

    @classmethod
    def check(
        cls,
        covariance: BlockCovariance,
        points: ArrayLike | None,
        values: ArrayLike | None,
        blocks: Sequence[BlockDatum],
        variance: float,
    ) -> "Data":
        grid = covariance.grid
        if (points is None) != (values is None):
            raise InputError("points and values go together. Give both, or neither.")
        places, samples = np.empty((0, grid.dim)), np.empty(0)
        if points is not None and values is not None:
            places, samples = clean_samples(points, values, grid.dim)
        if len(blocks) > MAX_BLOCKS:
            raise InputError(
                f"blocks: {len(blocks):,} data, but the limit is {MAX_BLOCKS:,}. Merge some."
            )
        check_limit("values", 8 * len(blocks) * grid.n_cells, "blocks", "Merge some block data.")
        averages = _averages(covariance, blocks)
        means, errors = np.array([(b.value, b.error**2) for b in blocks], float).reshape(-1, 2).T
        if (exact := errors == 0).any():
            overlaps = (averages[exact] @ averages[exact].T).toarray()
            fitted = overlaps @ np.linalg.lstsq(overlaps, means[exact])[0]
            if np.abs(fitted - means[exact]).max() > 1e-6 * (variance**0.5 + np.abs(means).max()):
                raise InputError("The block data contradict one another. Give them an error.")
        return cls(places, samples, averages, means, np.maximum(errors, _EXACT * variance))


def _averages(covariance: BlockCovariance, blocks: Sequence[BlockDatum]) -> csr_array:
    grid, columns, shares = covariance.grid, [np.empty(0, np.int64)], [np.empty(0)]
    for number, block in enumerate(blocks):
        with blaming(f"blocks[{number}]"):
            cells = as_cells(grid, block.cells)
            if not len(cells := cells[grid.active[cells]]):
                raise InputError("it holds no active cell. Drop it.")
        columns.append(np.searchsorted(covariance.cells, cells))
        shares.append(grid.volumes[cells] / grid.volumes[cells].sum())
    offsets = offsets_of(np.array([len(each) for each in columns[1:]], np.int64))
    layout = np.concatenate(shares), np.concatenate(columns), offsets
    return csr_array(layout, shape=(len(blocks), len(covariance.cells)))


def white_noise(seed: Seed, count: int, size: int) -> FloatArray:
    """``(count, size)`` standard normal values, from one stream a realization."""
    check_count("count", count)
    check_limit("values", count * size, "count", "Draw fewer at a time, with other seeds.")
    noise = np.empty((count, size))
    for number, row in enumerate(noise):
        generator(substream(seed, number)).standard_normal(out=row)
    return noise


def on_grid(covariance: BlockCovariance, values: FloatArray, name: str) -> xr.Dataset:
    """An ensemble from ``(realizations, active cells)`` values."""
    spread = np.full((len(values), covariance.grid.n_cells), np.nan)
    spread[:, covariance.cells] = values
    return as_ensemble(covariance.grid, {name: spread})
