"""Direct sequential simulation of cell averages, with a histogram and faults.

Cells are drawn one by one, each with the mean that simple kriging gives from the nearest earlier
ones. If the draws have the kriging variance *on average*, the block covariances follow whatever
their shape, and that freedom is spent on the histogram. By the discrete Gaussian model, an average
of the point values ``φ(Y)`` is distributed as ``φ_r(Y)``, where ``φ_r(y) = E φ(r y + √(1 - r²) U)``
and ``r`` is set by its variance. The kriged mean is such an average, with some ``t < r``. So a cell
draws ``φ_r((t / r) y + √(1 - t² / r²) U)``, where ``φ_t(y)`` is its kriged mean.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from geonb.arrays import FloatArray, IntArray, in_space
from geonb.errors import InputError, blaming, check_count
from geonb.fields.blocks import kernels
from geonb.fields.blocks.covariance import BlockCovariance, Supports
from geonb.fields.blocks.data import BlockDatum, Data, on_grid, white_noise
from geonb.fields.blocks.faults import fault_segments, hidden
from geonb.fields.patches import spacings
from geonb.fields.streams import Seed, generator
from geonb.geostat import Distribution, Normal
from geonb.jit import in_slices

_SUPPORTS = np.linspace(0, 1, 65)
_SCORES = np.linspace(-kernels.SCORE_SPAN, kernels.SCORE_SPAN, 513)
_RIDGE = 1e-7  # of the sill: keeps the weights of a smooth model from amplifying each other
_CHUNK = 4096
_PAIRS = 1_000_000


class SequentialSimulation:
    """Cell averages of a field of any distribution, by direct sequential simulation.

    The covariance's model is the variogram of the values, not of normal scores, and is scaled to
    the distribution's variance. The path runs from coarse to fine, and its weights are found once,
    here, for all realizations.

    Parameters
    ----------
    covariance
        The grid, and the variogram of the field at points.
    distribution
        That of the values at points. Without one the field is Gaussian about zero.
    points : (n, dim)
        Where the samples lie, in the grid's coordinates.
    values : (n,)
        The samples, in the property's unit.
    blocks
        Measured means of groups of cells.
    faults
        Each vertical fault's trace on the map, as ``(m, 2)`` corners.
    neighbors
        A cell is kriged from this many of the nearest samples and earlier cells that no fault
        hides, from 1 to 256.

    Examples
    --------
    >>> from geonb import Grid, Lognormal, Spherical, Variogram
    >>> covariance = BlockCovariance(Grid.cartesian((9, 9), 10), Variogram(Spherical(1, 50)))
    >>> fault = [(40, 0), (60, 90)]
    >>> simulation = SequentialSimulation(covariance, Lognormal(100, 100), faults=[fault])
    >>> bool(simulation.realizations(20).value.min() > 0)
    True
    """

    def __init__(
        self,
        covariance: BlockCovariance,
        distribution: Distribution | None = None,
        *,
        points: ArrayLike | None = None,
        values: ArrayLike | None = None,
        blocks: Sequence[BlockDatum] = (),
        faults: Sequence[ArrayLike] = (),
        neighbors: int = 32,
    ) -> None:
        if not isinstance(covariance, BlockCovariance):
            raise InputError("covariance must be a BlockCovariance(grid, variogram).")
        check_count("neighbors", neighbors, 1, 256)
        grid, sill, segments = covariance.grid, covariance.model.sill, fault_segments(faults)
        distribution = Normal(0.0, sill**0.5) if distribution is None else distribution
        self.covariance = covariance
        self._mean, self._table, deviations = _change_of_support(distribution)
        self._data = data = Data.check(covariance, points, values, blocks, deviations[-1] ** 2)
        distribution.to_scores(data.samples)
        with blaming("blocks"):
            distribution.to_scores([block.value for block in blocks if not block.error])

        known = len(data.samples)
        places = np.concatenate([data.places, grid.centers[covariance.cells]])
        sites = (places - places[0]) @ covariance.model.metric(grid.dim).T
        self._order = _coarse_to_fine(sites[known:])
        nodes = np.concatenate([np.arange(known), known + self._order])
        earlier = _search(sites[nodes], places[nodes, :2], known, neighbors, segments)
        clouds = covariance.supports(data.places)
        weights, variances = _krige(clouds, nodes, earlier, sites[nodes], sill)
        local, own = np.ascontiguousarray(variances.T * deviations[-1] ** 2 / sill)
        np.maximum(earlier, 0, out=earlier)

        effects = np.zeros((len(nodes), len(data.means)))
        effects[known:] = data.averages.T[self._order].toarray()
        kernels.trace_back(earlier, weights, effects)
        gains = kernels.block_gains(effects, local, data.errors)
        spreads = np.sqrt(np.column_stack([np.maximum(own - local, 0), own]))
        supports = np.interp(spreads, deviations, _SUPPORTS)
        self._path = earlier, weights, np.sqrt(local), supports, gains, effects
        self._misfits = data.means - self._mean - (data.samples - self._mean) @ effects[:known]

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
        known = len(self._data.samples)
        values = white_noise(seed, count, known + len(self._order))
        values[:, :known] = self._data.samples - self._mean

        def work(start: int, stop: int) -> None:
            for row in values[start:stop]:
                kernels.walk(self._path, self._table, known, self._misfits.copy(), row)

        in_slices(work, count)
        cells = known + np.argsort(self._order)
        return on_grid(self.covariance, self._mean + values.take(cells, axis=1), name)


def _change_of_support(distribution: Distribution) -> tuple[float, FloatArray, FloatArray]:
    """The mean, ``φ_r(y)`` less the mean for each ``r`` (empty if normal), and its deviations."""
    if not isinstance(distribution, Distribution):
        raise InputError(f"distribution must be one like Lognormal(100, 50), not {distribution!r}.")
    if isinstance(distribution, Normal):
        return distribution.mean, np.empty((0, 0)), distribution.std * _SUPPORTS
    wide, step = np.linspace(-9, 9, 769, retstep=True)
    values = distribution.from_scores(wide)
    table = np.empty((len(_SUPPORTS), len(_SCORES)))
    for row, support in zip(table, _SUPPORTS, strict=True):
        width = max(np.sqrt(1 - support**2) / step, 1e-3)
        smooth = gaussian_filter1d(values, width, mode="nearest", truncate=8)
        row[:] = np.interp(support * _SCORES, wide, smooth)
    mean, density = float(table[0, 0]), np.exp(-(_SCORES**2) / 2)
    table -= mean
    return mean, table, np.sqrt(table**2 @ density / density.sum())


def _coarse_to_fine(sites: FloatArray) -> IntArray:
    shuffled = generator((0, "path")).permutation(len(sites))
    return shuffled[np.argsort(-spacings(in_space(sites[shuffled])), kind="stable")]


def _search(
    sites: FloatArray, places: FloatArray, known: int, count: int, segments: FloatArray
) -> IntArray:
    """Each node's nearest earlier nodes in sight, padded with -1. The first ``known`` need none."""
    earlier, places = np.full((len(sites), count), -1), np.ascontiguousarray(places)
    start = known
    while start < len(sites):
        # Two thirds of a tree's nodes come before any node that it is asked about.
        end = min(start + max(start // 2, count), len(sites))
        tree, wanted = cKDTree(sites[:end]), min((6 if len(segments) else 2) * count, end)
        for first in range(start, end, _CHUNK):
            last = min(first + _CHUNK, end)
            near = tree.query(sites[first:last], wanted)[1].reshape(last - first, wanted)
            usable = near < np.arange(first, last)[:, None]
            if len(segments):
                usable &= ~hidden(places, first, near, segments)
            best = np.argsort(~usable, axis=1, kind="stable")[:, :count]
            chosen = np.take_along_axis(np.where(usable, near, -1), best, axis=1)
            earlier[first:last, : chosen.shape[1]] = chosen
        start = end
    return earlier


def _krige(
    supports: Supports, nodes: IntArray, earlier: IntArray, sites: FloatArray, sill: float
) -> tuple[FloatArray, FloatArray]:
    """Each node's weights, and its variance after and before kriging."""
    weights, variances = np.empty(earlier.shape), np.empty((len(nodes), 2))
    size = earlier.shape[1] + 1
    rows, columns = np.tril_indices(size)
    # Nodes that lie together share most of their pairs of neighbours.
    together = cKDTree(sites).indices
    for part in np.array_split(together, -(-len(nodes) * len(rows) // _PAIRS)):
        found = earlier[part] >= 0
        groups = nodes[np.column_stack([part, np.where(found, earlier[part], part[:, None])])]
        members, local = np.unique(groups, return_inverse=True)
        a, b = (local.reshape(groups.shape).take(each, axis=1) for each in (rows, columns))
        keys = np.maximum(a, b) * len(members) + np.minimum(a, b)
        pairs, which = np.unique(keys, return_inverse=True)
        firsts, seconds = np.divmod(pairs, len(members))
        triangles = supports.pairs(members[firsts], members[seconds])[which].reshape(keys.shape)
        solved = kernels.krige_groups(triangles, found.sum(axis=1), size, _RIDGE * sill)
        weights[part] = solved[:, 1:]
        variances[part] = np.column_stack([solved[:, 0], triangles[:, 0]])
    return weights, variances
