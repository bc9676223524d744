"""Statistics of an ensemble cell by cell, read in pieces so that a store never loads whole."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import check_choice
from geonb.grids.grid import Grid

QUANTILES = {"P10": 0.1, "P25": 0.25, "P50": 0.5, "P75": 0.75, "P90": 0.9}
STATISTICS = ("mean", "standard deviation", *QUANTILES)
# For codes: the commonest (the lowest on a tie), and the share of the members that have it.
CODE_STATISTICS = ("most frequent", "agreement")

_PIECE = 2**23  # values in memory at a time


def member(variable: xr.DataArray, position: int) -> FloatArray:
    """One realization over the cells. A variable without realizations is the same in all."""
    return as_floats(variable.isel(realization=position, missing_dims="ignore"), "a variable")


def members(variable: xr.DataArray, cells: IntArray | slice) -> FloatArray:
    """``(realizations, cells)`` values."""
    part = variable.isel(cell=cells).transpose(..., "cell")
    return np.atleast_2d(as_floats(part, "a variable"))


def summarize(
    variable: xr.DataArray,
    statistics: Sequence[str],
    cells: IntArray | None = None,
    progress: Callable[[float], object] | None = None,
) -> FloatArray:
    """``(statistics, cells)`` over the realizations; NaN where any member is.

    P10 is the low one: a tenth of the members lie below it. ``cells`` must be in rising order.

    >>> values = xr.DataArray([[1, 5], [3, 5]], dims=("realization", "cell"))
    >>> summarize(values, ["mean", "agreement"]).tolist()
    [[2.0, 5.0], [0.5, 1.0]]
    """
    for statistic in statistics:
        check_choice("statistic", statistic, STATISTICS + CODE_STATISTICS)
    count = variable.sizes["cell"]
    wanted = np.arange(count) if cells is None else cells
    result = np.empty((len(statistics), len(wanted)))
    width = max(1, _PIECE // variable.sizes.get("realization", 1))
    for start in range(0, count, width):
        first, last = np.searchsorted(wanted, [start, start + width])
        if first < last:
            low, high = wanted[first], wanted[last - 1] + 1
            piece = members(variable, slice(low, high)).T[wanted[first:last] - low]
            piece.sort(axis=1)
            for row, statistic in zip(result, statistics, strict=True):
                row[first:last] = np.where(np.isnan(piece[:, -1]), np.nan, _of(piece, statistic))
        if progress:
            progress(min(1.0, (start + width) / count))
    return result


def _of(ordered: FloatArray, statistic: str) -> FloatArray:
    """A statistic of each sorted row."""
    count = ordered.shape[1]
    if statistic == "mean":
        return np.asarray(ordered.mean(axis=1))
    if statistic == "standard deviation":
        return np.asarray(ordered.std(axis=1, ddof=min(1, count - 1)))
    if statistic in QUANTILES:
        place = QUANTILES[statistic] * (count - 1)
        below, above = ordered[:, int(place)], ordered[:, min(int(place) + 1, count - 1)]
        return np.asarray(below + place % 1 * (above - below))
    code, longest, run = ordered[:, 0].copy(), np.ones(len(ordered)), np.ones(len(ordered))
    for column in range(1, count):
        run = 1 + run * (ordered[:, column] == ordered[:, column - 1])
        np.copyto(code, ordered[:, column], where=run > longest)
        longest = np.maximum(longest, run)
    return code if statistic == "most frequent" else longest / count


def layer_means(variable: xr.DataArray, grid: Grid) -> xr.DataArray:
    """The mean by volume over (realization, layer). A grid without layers counts as one.

    Parameters
    ----------
    variable : (realization, cell)
        One of an ensemble's. Its unit is kept.
    grid
        The ensemble's grid.

    Examples
    --------
    >>> values = xr.DataArray([[1, 2, 3, 5]], dims=("realization", "cell"))
    >>> layer_means(values, Grid.cartesian((2, 1, 2), 1)).to_numpy().tolist()
    [[1.5, 4.0]]
    """
    layer = np.zeros(grid.n_cells, np.int64) if grid.layer is None else grid.layer
    rows = []
    for position in range(variable.sizes.get("realization", 1)):
        values = member(variable, position)
        known = grid.active & np.isfinite(values)
        volumes = np.where(known, grid.volumes, 0)
        with np.errstate(invalid="ignore"):
            totals = np.bincount(layer, volumes * np.where(known, values, 0))
            rows.append(totals / np.bincount(layer, volumes))
    layers = {"layer": np.arange(len(rows[0]))}
    return xr.DataArray(np.array(rows), layers, ("realization", "layer"), attrs=variable.attrs)
