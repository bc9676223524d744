"""A stand-in for the faulted Voronoi grid of Pyrcz and Deutsch, and checks of ensembles on it.

The extent, the count of polygons and the spread of their areas are the paper's. The faults and the
generators are ours.
"""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from geonb.arrays import BoolArray, FloatArray
from geonb.fields import GaussianField
from geonb.fields.streams import Seed, substream
from geonb.geostat import Variogram
from geonb.grids import Grid
from geonb.grids.ragged import offsets_of

SIDE, POLYGONS = 256, 1603
#: The first cuts the field in two; the others end inside it.
FAULTS = (
    np.array([(92.0, 0.0), (112.0, 120.0), (150.0, 256.0)]),
    np.array([(160.0, 40.0), (205.0, 150.0)]),
    np.array([(25.0, 130.0), (65.0, 215.0)]),
)
_PITCH = 1.6  # between the generators that line a fault


def faulted_grid() -> Grid:
    """1,603 Voronoi polygons, which shrink toward the faults and have sides along them."""
    lines, pairs = shapely.MultiLineString(FAULTS), []
    for fault in FAULTS:
        for start, step in zip(fault, np.diff(fault, axis=0), strict=False):
            count = round(np.hypot(*step) / _PITCH)
            along = start + (np.arange(count)[:, None] + 0.5) / count * step
            aside = step[::-1] * [1, -1] / np.hypot(*step) * _PITCH / 3
            pairs += [along + aside, along - aside]
    lining = np.concatenate(pairs)
    trials = qmc.Halton(3, scramble=False).random(20 * POLYGONS)[1:]
    places = SIDE * trials[:, :2]
    distances = shapely.distance(shapely.points(places), lines)
    kept = (distances > _PITCH) & (trials[:, 2] < 0.4 + 0.6 * np.exp(-distances / 8))
    free = places[kept][: POLYGONS - len(lining)]
    for _ in range(3):
        cells = _cells(np.concatenate([free, lining]))
        free = shapely.get_coordinates(shapely.centroid(cells[: len(free)]))
    corners, cell = shapely.get_coordinates(cells, return_index=True)
    vertices, indices = np.unique(corners.round(9), axis=0, return_inverse=True)
    return Grid.from_polygons(vertices, offsets_of(np.bincount(cell)), indices.ravel())


def _cells(generators: FloatArray) -> np.typing.NDArray[np.object_]:
    square = shapely.box(0, 0, SIDE, SIDE)
    diagram = shapely.voronoi_polygons(
        shapely.multipoints(generators), extend_to=square, ordered=True
    )
    return np.asarray(shapely.intersection(shapely.get_parts(diagram), square))


def pixel_fields(model: Variogram, count: int, seed: Seed, waves: int = 300) -> FloatArray:
    """``(count, pixels)`` turning-bands values at the centres of the unit squares."""
    fields = (GaussianField(model, substream(seed, number), waves) for number in range(count))
    return np.array([field.on_lattice((SIDE, SIDE), 1, 0.5).ravel("F") for field in fields])


def pixel_means(grid: Grid, pixels: FloatArray) -> FloatArray:
    """``(count, cells)`` means of the pixels whose centres each polygon holds."""
    owner = grid.locate(Grid.cartesian((SIDE, SIDE), 1).centers)
    counts = np.bincount(owner, minlength=grid.n_cells)
    shares = csr_array((1 / counts[owner], (np.arange(len(owner)), owner)))
    return np.asarray(pixels @ shares)


def pixels_at_centers(grid: Grid, pixels: FloatArray) -> FloatArray:
    """``(count, cells)`` values of the one pixel that holds each polygon's centre."""
    return pixels[:, Grid.cartesian((SIDE, SIDE), 1).locate(grid.centers)]


def roughness(grid: Grid, values: ArrayLike, theory: FloatArray, reach: float) -> float:
    """The mean squared difference of cells within ``reach``, over what the matrix ``theory`` gives.

    ``values`` is ``(realizations, cells)``. A realization's own mean drops out of a difference, so
    this has far less sampling error than a covariance.
    """
    i, j = cKDTree(grid.centers).query_pairs(reach, output_type="ndarray").T
    fields, expected = np.asarray(values), theory[i, i] + theory[j, j] - 2 * theory[i, j]
    return float(np.mean((fields[:, i] - fields[:, j]) ** 2) / expected.mean())


def covariance_by_lag(
    grid: Grid,
    departures: ArrayLike,
    theory: FloatArray,
    edges: ArrayLike,
    among: BoolArray | None = None,
) -> pd.DataFrame:
    """The mean product of ``(realizations, cells)`` departures from the mean, in classes of lag.

    Beside it are its standard ``error`` and the mean of the matrix ``theory``. Only the pairs
    flagged in ``among`` count.
    """
    values, lags = np.asarray(departures, np.float32), cdist(grid.centers, grid.centers)
    classes = np.where(True if among is None else among, np.digitize(lags, np.asarray(edges)), 0)
    rows = []
    for each in np.intersect1d(classes, np.arange(1, np.size(edges))):
        pairs = classes == each
        products = (values @ pairs.astype(np.float32) * values).sum(axis=1) / pairs.sum()
        error = products.std(ddof=1) / np.sqrt(len(products))
        rows.append((lags[pairs].mean(), products.mean(), error, theory[pairs].mean()))
    table = pd.DataFrame(rows, columns=["lag", "covariance", "error", "theory"])
    return table.assign(score=(table["covariance"] - table["theory"]) / table["error"])
