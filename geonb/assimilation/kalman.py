"""The one Kalman update, and its localization by distance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial.distance import cdist

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError, check_number

_AT_ONCE = 2**20  # entries of the gain
_NEAREST = 4
_SURE = 12  # a squared correlation of so many times chance's is half believed, wherever it lies

Taper = FloatArray | Callable[[slice], FloatArray]


def kalman_update(
    ensemble: FloatArray, predicted: FloatArray, misses: FloatArray, taper: Taper | None = None
) -> FloatArray:
    """Move ``(members, variables)`` by ``C_xd (C_dd + I)⁻¹ misses`` (Liu 2005, eqs. 81 and 82).

    ``predicted`` and ``misses``, each member's target less its prediction, are ``(members, data)``
    in units of the data's errors. ``taper`` is ``(points, data)``, or gives that for a slice of the
    data, and multiplies the gain of each block of that many variables. No matrix of data by data
    or of variables by variables is formed.
    """
    scale = np.sqrt(len(ensemble) - 1)
    u, singular, vt = linalg.svd((predicted - predicted.mean(axis=0)) / scale, full_matrices=False)
    modes = (u * (singular / (1 + singular**2) / scale)).T @ (ensemble - ensemble.mean(axis=0))
    if taper is None:
        return np.asarray(ensemble + (misses @ vt.T) @ modes)
    moved, step = ensemble.copy(), max(1, _AT_ONCE // ensemble.shape[1])
    for start in range(0, predicted.shape[1], step):
        some = slice(start, start + step)
        weights = taper(some) if callable(taper) else taper[:, some]
        gain = (vt[:, some].T @ modes).reshape(weights.shape[1], -1, len(weights))
        gain *= weights.T[:, None]
        moved += misses[:, some] @ gain.reshape(len(gain), -1)
    return moved


def learned_taper(ensemble: FloatArray, predicted: FloatArray, points: FloatArray) -> Taper:
    """A taper on distance that a prior ensemble supplies, so the data need no place or radius.

    The variables are whole fields over ``points``, which are counted in ranges. A datum is put
    where it correlates best. In rings around that place, each field's mean squared correlation,
    less that of chance, is taken for the true one, ``s``. A weight of ``s / (s + (1 + s) / N)``
    then gives the least expected error (Furrer and Bengtsson 2007). A correlation far beyond chance
    is kept at any distance.
    """
    count = len(ensemble)
    ensemble, predicted = _unit_columns(ensemble), _unit_columns(predicted)

    def taper(some: slice) -> FloatArray:
        squares = (predicted[:, some].T @ ensemble) ** 2
        squares = squares.reshape(len(squares), -1, len(points))
        peaks = points[squares.max(axis=1).argmax(axis=1)]
        distances = cdist(peaks, points)
        # Rings widen outward, from a first that is narrow where the points are dense.
        few = min(_NEAREST, len(points) - 1)
        first = (2 * np.partition(distances, few)[:, few, None]).clip(1e-9, 0.5)
        share, ring = np.modf(2 * np.log2(1 + distances / first))
        rings = ring.astype(np.int64)
        rings += (rings.max() + 2) * np.arange(len(rings))[:, None]

        def tally(values: FloatArray | float) -> FloatArray:
            """Over each ring. A point counts in the two that it lies between."""
            inner = np.bincount(rings.ravel(), (values * (1 - share)).ravel(), rings.max() + 2)
            return np.asarray(inner + np.bincount(rings.ravel() + 1, (values * share).ravel()))

        sizes, weights = np.maximum(tally(1.0), 1e-12), squares**4
        weights /= weights + (_SURE / count) ** 4
        for field in range(squares.shape[1]):
            means = tally(squares[:, field]) / sizes
            true = (means[rings] * (1 - share) + means[rings + 1] * share - 1 / (count - 1)).clip(0)
            weights[:, field] = np.maximum(weights[:, field], true / (true + (1 + true) / count))
        return np.asarray(weights.reshape(len(weights), -1).T)

    return taper


def _unit_columns(table: FloatArray) -> FloatArray:
    centred = table - table.mean(axis=0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-150))


@dataclass(frozen=True, eq=False, init=False)
class Localization:
    """Lets a datum change only what lies near it, with Gaspari and Cohn's taper.

    A point of NaN is everywhere, like a fluid property or a field total.

    Parameters
    ----------
    points : (n, dim)
        Where the variables lie. Parameters, and any state, are whole fields over these points, one
        after another.
    data : (rows, dim)
        One point for each row of the observations.
    radius
        Where the taper reaches 0, in the points' unit. It is 0.21 at half of that.

    Examples
    --------
    >>> Localization([[0], [5], [10], [np.nan]], data=[[0]], radius=10).taper().round(2).tolist()
    [[1.0], [0.21], [0.0], [1.0]]
    """

    points: FloatArray
    data: FloatArray
    radius: float

    def __init__(self, points: ArrayLike, data: ArrayLike, radius: float) -> None:
        check_number("radius", radius, 1e-300)
        here, there = as_floats(points, "points"), as_floats(data, "data")
        if here.ndim != 2 or there.ndim != 2 or here.shape[1] != there.shape[1] or not here.size:
            raise InputError(
                "points and data must have one row a point and the same number of columns, not "
                f"shapes {here.shape} and {there.shape}."
            )
        for name, value in ("points", here), ("data", there), ("radius", float(radius)):
            object.__setattr__(self, name, value)

    def taper(self, rows: IntArray | None = None) -> FloatArray:
        """``(points, data)`` weights from 0 to 1, for some rows of the data or for all.

        Parameters
        ----------
        rows : (m,)
            Indices of rows of the data.
        """
        distances = cdist(self.points, self.data if rows is None else self.data[rows])
        r = 2 * np.nan_to_num(distances / self.radius).clip(0, 1)
        near = 1 + r**2 * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
        far = (2 - r) ** 4 * (r * r + 2 * r - 0.5) / (12 * r.clip(1))
        return np.asarray(np.where(r < 1, near, far))

    def check(self, name: str, variables: int, data: int) -> None:
        """Refuse a problem whose sizes do not fit these points and data.

        Parameters
        ----------
        name
            What the message calls the variables, such as "parameters".
        variables
            How many a member has.
        data
            The number of observations, gaps included.
        """
        if len(self.data) != data:
            raise InputError(
                f"localization places {len(self.data)} data, but there are {data} observations. "
                "Give it a point for each row, gaps included."
            )
        if variables % len(self.points):
            raise InputError(
                f"localization has {len(self.points):,} points, but the {variables:,} {name} are "
                "not whole fields over them. Give it a point for each, or NaN if it has no place."
            )
