"""The one Kalman update, and its localization by distance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial.distance import cdist

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError, check_number


def kalman_update(
    ensemble: FloatArray, predicted: FloatArray, misses: FloatArray, taper: FloatArray | None = None
) -> FloatArray:
    """Move ``(members, variables)`` by ``C_xd (C_dd + I)⁻¹ misses`` (Liu 2005, eqs. 81 and 82).

    ``predicted`` and ``misses``, each member's target less its prediction, are ``(members, data)``
    in units of the data's errors. ``taper`` is ``(points, data)`` and multiplies the gain of each
    block of that many variables. No matrix of data by data or of variables by variables is formed.
    """
    scale = np.sqrt(len(ensemble) - 1)
    u, singular, vt = linalg.svd((predicted - predicted.mean(axis=0)) / scale, full_matrices=False)
    modes = (u * (singular / (1 + singular**2) / scale)).T @ (ensemble - ensemble.mean(axis=0))
    if taper is None:
        return np.asarray(ensemble + (misses @ vt.T) @ modes)
    gain = (vt.T @ modes).reshape(taper.shape[1], -1, len(taper))
    gain *= taper.T[:, None]
    return np.asarray(ensemble + misses @ gain.reshape(len(gain), -1))


@dataclass(frozen=True, eq=False, init=False)
class Localization:
    """Lets a datum change only what lies within ``radius`` of it, with Gaspari and Cohn's taper.

    ``points`` are where the variables lie: parameters, and any state, are whole fields over them,
    one after another. ``data`` has one point for each row of the observations. A point of NaN is
    everywhere, like a fluid property or a field total. The taper falls to 0.21 at half the radius.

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
        """``(points, data)`` weights from 0 to 1, for some rows of the data or for all."""
        distances = cdist(self.points, self.data if rows is None else self.data[rows])
        r = 2 * np.nan_to_num(distances / self.radius).clip(0, 1)
        near = 1 + r**2 * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
        far = (2 - r) ** 4 * (r * r + 2 * r - 0.5) / (12 * r.clip(1))
        return np.asarray(np.where(r < 1, near, far))

    def check(self, name: str, variables: int, data: int) -> None:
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
