"""Weights that undo the preferential placing of samples."""

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats, as_points, as_values
from geonb.errors import InputError
from geonb.geostat.layout import STRIDES, sparse_spacing

_ORIGINS = 32


def decluster(
    points: ArrayLike, values: ArrayLike | None = None, cell_size: ArrayLike | None = None
) -> FloatArray:
    """Cell-declustering weights with a mean of 1, averaged over 32 origins of the cells.

    Parameters
    ----------
    points : (n, dim)
        Where the samples lie.
    values : (n,)
        They only mark missing data, as NaN, which get no weight. The cells' size never depends on
        them, since choosing it for the lowest mean biases that mean.
    cell_size : number or (dim,)
        In the points' unit. By default it is the spacing of the data where they are sparse, and in
        3-D a cell is one sample high, so that a well counts by its length and its ends count no
        more than its middle.

    Returns
    -------
    (n,)
        Each sample's weight.
    """
    points = as_points(points)
    known = np.full(len(points), True)
    if values is not None:
        known = ~np.isnan(as_values(values, len(points)))
    if not known.any():
        raise InputError("There are no data to decluster. Check the missing values.")
    points = points[known] - points[known].min(axis=0)
    dim = points.shape[1]
    size = sparse_spacing(points) if cell_size is None else as_floats(cell_size, "cell_size")
    if size.shape not in [(), (dim,)] or not (size > 0).all():
        raise InputError(f"cell_size must be one positive number or {dim}, not {cell_size!r}.")

    total = np.zeros(len(points))
    for origin in range(_ORIGINS):
        cells = np.floor(points / size + (0.5 + origin * STRIDES[:dim]) % 1)
        order = np.lexsort(cells.T)
        cell = np.cumsum(np.diff(cells[order], axis=0, prepend=np.nan).any(axis=1)) - 1
        counts = np.bincount(cell)
        total[order] += 1 / (counts[cell] * len(counts))
    weights = np.zeros(len(known))
    weights[known] = total * len(points) / _ORIGINS
    return weights
