"""A user's histogram, variogram and hard data, checked and put on the grid."""

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_points, as_values
from geonb.errors import InputError, warn
from geonb.geostat import Empirical, Variogram
from geonb.geostat.distributions import Distribution
from geonb.grids import Grid
from geonb.welltest.averages import RingModel
from geonb.welltest.conditions import as_permeabilities
from geonb.welltest.energy import Constraints
from geonb.welltest.lags import as_lags, choose_lags
from geonb.welltest.rings import plan_grid, plan_of


def constrain(
    grid: Grid,
    distribution: Distribution | ArrayLike,
    variogram: Variogram,
    rings: RingModel,
    hard: tuple[IntArray, FloatArray] | None = None,
    logarithmic: bool = False,
    lags: ArrayLike | None = None,
) -> Constraints:
    if not isinstance(variogram, Variogram):
        raise InputError("variogram must be a model, such as Variogram(Spherical(0.8, 200)).")
    plan, (fixed, data) = plan_of(grid), hard or hard_data(grid, None, None)
    pool = _value_pool(distribution, grid.n_cells, data)
    _check_sill(variogram, pool, logarithmic)
    steps = choose_lags(plan, variogram) if lags is None else as_lags(lags, plan)
    gamma = variogram(steps * plan.spacing)
    return Constraints(plan.shape, pool, fixed, steps, gamma, logarithmic, rings)


def hard_data(
    grid: Grid, points: ArrayLike | None, values: ArrayLike | None
) -> tuple[IntArray, FloatArray]:
    """The cells that hold data, and their permeabilities."""
    if points is None and values is None:
        return np.zeros(0, dtype=np.int64), np.zeros(0)
    if points is None or values is None:
        raise InputError("Hard data need both `points` and `values`. Give both, or neither.")
    places = as_points(points)[:, :2]
    data = as_values(values, len(places))
    known = ~np.isnan(data)
    if not known.all():
        warn(
            f"{np.count_nonzero(~known):,} hard data have no value, and were left out: their cells "
            "are simulated like any other."
        )
    cells = plan_grid(plan_of(grid)).locate(places)
    if len(outside := np.flatnonzero(known & (cells < 0))):
        raise InputError(
            f"points, row {outside[0]}: {places[outside[0]]} is outside the grid. Drop it, or "
            "enlarge the grid."
        )
    data = as_permeabilities(data[known], "values")
    cells, first, owners, counts = np.unique(
        cells[known], return_index=True, return_inverse=True, return_counts=True
    )
    if len(cells) < len(data):
        warn(
            f"{counts[counts > 1].sum():,} hard data share cells, which got their geometric means. "
            "Use smaller cells to honour each."
        )
    if len(cells) > grid.n_cells - 2:
        raise InputError("Hard data fill the grid, and leave nothing to swap. Use smaller cells.")
    means = np.exp(np.bincount(owners, np.log(data), len(cells)) / counts)
    return cells, np.where(counts == 1, data[first], means)


def _value_pool(distribution: Distribution | ArrayLike, count: int, hard: FloatArray) -> FloatArray:
    """``count`` values with that histogram: the free ones in order, then the ``hard`` data.

    They are equally spaced quantiles, or the values given if there is one for each cell. Each
    hard datum takes the place of the nearest.
    """
    if not isinstance(distribution, Distribution):
        values = np.sort(as_permeabilities(distribution, "distribution"), axis=None)
        if len(values) != count:
            return _value_pool(Empirical.fit(values), count, hard)
    else:
        quantiles = distribution.quantile((np.arange(count) + 0.5) / count)
        values = as_permeabilities(quantiles, "The distribution's permeability")
    if values[0] == values[-1]:
        raise InputError("The distribution has one value only, so there is nothing to arrange.")
    nearest, steps = (
        np.searchsorted((values[1:] + values[:-1]) / 2, np.sort(hard)),
        np.arange(len(hard)),
    )
    distinct = np.minimum(np.maximum.accumulate(nearest - steps), count - len(hard)) + steps
    return np.concatenate([np.delete(values, distinct), hard])


def _check_sill(variogram: Variogram, pool: FloatArray, logarithmic: bool) -> None:
    """Refuse a variogram that is of another quantity, or in other units, than the values."""
    variance = float(np.var(np.log(pool) if logarithmic else pool))
    if not 0.01 < variogram.sill / variance < 100:
        raise InputError(
            f"The variogram's sill is {variogram.sill:.3g}, but the distribution's variance of "
            f"{'ln k' if logarithmic else 'k'} is {variance:.3g}. A variogram of ln k needs "
            "logarithmic=True. One of k needs logarithmic=False, and a sill like 440 * units.mD**2."
        )
