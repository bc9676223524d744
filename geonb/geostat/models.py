"""Variogram models: nested, anisotropic structures and a nugget."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from geonb.arrays import FloatArray, as_floats
from geonb.axes import principal_axes
from geonb.errors import InputError

MATERN_SMOOTHNESS = (0.1, 20.0)


def _number(value: float, name: str) -> float:
    array = as_floats(value, name)
    if array.ndim or not np.isfinite(array):
        raise InputError(f"{name} must be one finite number, not {value!r}.")
    return float(array)


@dataclass(frozen=True)
class Structure:
    """One structure of a variogram.

    Parameters
    ----------
    sill
        Its own share of the variance, in the square of the values' unit.
    ranges : number, (2,) or (3,)
        Practical ranges along the major, minor and vertical axes, in the coordinates' unit. One
        number means isotropic.
    azimuth
        Of the major axis, in degrees clockwise from north.
    dip
        Of the major axis, in degrees up from horizontal.
    """

    kind: ClassVar[str]

    sill: float
    ranges: float | tuple[float, ...]
    azimuth: float = 0.0
    dip: float = 0.0

    def __post_init__(self) -> None:
        for name in ("sill", "azimuth", "dip"):
            object.__setattr__(self, name, _number(getattr(self, name), name))
        if self.sill < 0:
            raise InputError(f"sill is {self.sill:g}, but a variance cannot be negative.")
        ranges = as_floats(self.ranges, "ranges")
        if ranges.shape not in {(), (1,), (2,), (3,)}:
            raise InputError(
                f"ranges must be one number, (major, minor) or (major, minor, vertical), "
                f"not {self.ranges!r}."
            )
        if not (np.isfinite(ranges) & (ranges > 0)).all():
            raise InputError(f"ranges must be positive and finite, not {self.ranges!r}.")
        stored = ranges.item() if ranges.size == 1 else tuple(ranges.tolist())
        object.__setattr__(self, "ranges", stored)

    def correlation(self, distance: FloatArray) -> FloatArray:
        """Correlation at distances counted in ranges.

        Parameters
        ----------
        distance : (...)
            ``h / a``, from 0 up.
        """
        raise InputError(f"Use one of {', '.join(STRUCTURES)}, not a bare Structure.")

    def axis_ranges(self, dim: int) -> FloatArray:
        """The ``(dim,)`` ranges. In 2-D a vertical range is ignored.

        Parameters
        ----------
        dim
            2 or 3.
        """
        if not isinstance(self.ranges, tuple):
            return np.full(dim, self.ranges)
        if len(self.ranges) < dim:
            raise InputError(
                f"ranges {self.ranges} have no vertical range, but the points are 3-D. "
                "Give (major, minor, vertical)."
            )
        return np.array(self.ranges[:dim])

    def transform(self, dim: int) -> FloatArray:
        """The ``(dim, dim)`` matrix whose product with a lag has its length in ranges.

        Parameters
        ----------
        dim
            2 or 3.
        """
        return principal_axes(self.azimuth, self.dip, dim) / self.axis_ranges(dim)[:, None]


@dataclass(frozen=True)
class Spherical(Structure):
    """Correlation ``1 - 1.5 h/a + 0.5 (h/a)³``, and zero beyond the range ``a``.

    Parameters
    ----------
    sill
        Its own share of the variance, in the square of the values' unit.
    ranges : number, (2,) or (3,)
        Practical ranges along the major, minor and vertical axes, in the coordinates' unit. One
        number means isotropic.
    azimuth
        Of the major axis, in degrees clockwise from north.
    dip
        Of the major axis, in degrees up from horizontal.
    """

    kind: ClassVar[str] = "spherical"

    def correlation(self, distance: FloatArray) -> FloatArray:
        inside = np.minimum(distance, 1.0)
        return np.asarray(1 - inside * (1.5 - 0.5 * inside**2))


@dataclass(frozen=True)
class Exponential(Structure):
    """Correlation ``exp(-3 h/a)``.

    Parameters
    ----------
    sill
        Its own share of the variance, in the square of the values' unit.
    ranges : number, (2,) or (3,)
        Practical ranges along the major, minor and vertical axes, in the coordinates' unit. One
        number means isotropic.
    azimuth
        Of the major axis, in degrees clockwise from north.
    dip
        Of the major axis, in degrees up from horizontal.
    """

    kind: ClassVar[str] = "exponential"

    def correlation(self, distance: FloatArray) -> FloatArray:
        return np.exp(-3 * distance)


@dataclass(frozen=True)
class Gaussian(Structure):
    """Correlation ``exp(-3 h²/a²)``.

    Parameters
    ----------
    sill
        Its own share of the variance, in the square of the values' unit.
    ranges : number, (2,) or (3,)
        Practical ranges along the major, minor and vertical axes, in the coordinates' unit. One
        number means isotropic.
    azimuth
        Of the major axis, in degrees clockwise from north.
    dip
        Of the major axis, in degrees up from horizontal.
    """

    kind: ClassVar[str] = "gaussian"

    def correlation(self, distance: FloatArray) -> FloatArray:
        return np.exp(-3 * distance**2)


@dataclass(frozen=True)
class Matern(Structure):
    """Matérn's correlation, scaled to fall to ``exp(-3)`` at the range.

    Parameters
    ----------
    sill
        Its own share of the variance, in the square of the values' unit.
    ranges : number, (2,) or (3,)
        Practical ranges along the major, minor and vertical axes, in the coordinates' unit. One
        number means isotropic.
    azimuth
        Of the major axis, in degrees clockwise from north.
    dip
        Of the major axis, in degrees up from horizontal.
    smoothness
        ν, from 0.1 to 20: 0.5 gives `Exponential`, and large values approach `Gaussian`.
    """

    kind: ClassVar[str] = "matern"

    smoothness: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "smoothness", _number(self.smoothness, "smoothness"))
        low, high = MATERN_SMOOTHNESS
        if not low <= self.smoothness <= high:
            raise InputError(f"smoothness must be from {low} to {high:g}, not {self.smoothness:g}.")

    def correlation(self, distance: FloatArray) -> FloatArray:
        return _matern(self.smoothness, distance * matern_scale(self.smoothness))


def _matern(nu: float, x: FloatArray) -> FloatArray:
    with np.errstate(all="ignore"):
        value = 2 ** (1 - nu) / math.gamma(nu) * x**nu * special.kv(nu, x)
    # The product is 0 · ∞ at both ends.
    return np.where(np.isfinite(value), value, np.where(np.isnan(x), np.nan, x < 1))


@cache
def matern_scale(nu: float) -> float:
    """The Bessel function's argument at one practical range."""
    return float(optimize.brentq(lambda x: _matern(nu, np.array(x)) - math.exp(-3), 1e-3, 100))


STRUCTURES: dict[str, type[Structure]] = {
    structure.kind: structure for structure in (Spherical, Exponential, Gaussian, Matern)
}


@dataclass(frozen=True, init=False)
class Variogram:
    """A sum of structures and a nugget. Call it on ``(..., dim)`` lag vectors for gamma.

    Parameters
    ----------
    *structures
        Any number of `Spherical`, `Exponential`, `Gaussian` and `Matern`.
    nugget
        The variance that has no correlation at any distance, in the unit of the sills.

    Examples
    --------
    >>> model = Variogram(Spherical(sill=0.8, ranges=(400, 200)), nugget=0.2)
    >>> model([[0, 0], [0, 200], [200, 0]]).round(2)
    array([0.  , 0.75, 1.  ])
    """

    structures: tuple[Structure, ...]
    nugget: float

    def __init__(self, *structures: Structure, nugget: float = 0.0) -> None:
        for structure in structures:
            if not isinstance(structure, Structure):
                raise InputError(
                    f"A Variogram is made of structures such as Spherical(...), not {structure!r}."
                )
        object.__setattr__(self, "structures", structures)
        object.__setattr__(self, "nugget", _number(nugget, "nugget"))
        if self.nugget < 0:
            raise InputError(f"nugget is {self.nugget:g}, but a variance cannot be negative.")
        if self.sill == 0:
            raise InputError("A Variogram needs a nugget or a structure with a positive sill.")

    @property
    def sill(self) -> float:
        """The total variance, nugget included."""
        return self.nugget + sum(structure.sill for structure in self.structures)

    def covariance(self, lags: ArrayLike) -> FloatArray:
        """Covariance at ``(..., dim)`` lag vectors. The nugget counts at lag zero only.

        Parameters
        ----------
        lags : (..., dim)
            In the ranges' unit.
        """
        vectors = as_floats(lags, "lags")
        if vectors.ndim == 0 or vectors.shape[-1] not in (2, 3):
            raise InputError(f"lags must be vectors, (n, 2) or (n, 3), not shape {vectors.shape}.")
        total: FloatArray = self.nugget * np.asarray(~vectors.any(axis=-1), dtype=np.float64)
        for structure in self.structures:
            reduced = vectors @ structure.transform(vectors.shape[-1]).T
            distance = np.sqrt(np.einsum("...i,...i", reduced, reduced))
            total = total + structure.sill * structure.correlation(distance)
        return total

    def __call__(self, lags: ArrayLike) -> FloatArray:
        """Gamma at each lag vector: the sill less the covariance.

        Parameters
        ----------
        lags : (..., dim)
            In the ranges' unit.
        """
        covariance = self.covariance(lags)
        return np.where(np.any(lags, axis=-1), self.sill - covariance, 0.0)

    def scaled(self, factor: float) -> "Variogram":
        """The same model with every variance multiplied by ``factor``.

        Parameters
        ----------
        factor
            Positive. ``1 / model.sill`` gives a sill of 1.
        """
        structures = (replace(each, sill=each.sill * factor) for each in self.structures)
        return Variogram(*structures, nugget=self.nugget * factor)

    def metric(self, dim: int) -> FloatArray:
        """A ``(dim, dim)`` transform after which near means well correlated.

        Parameters
        ----------
        dim
            2 or 3.
        """
        if self.sill == self.nugget:
            return np.eye(dim)
        # Short ranges dominate gamma near the origin, in proportion to sill / range.
        form = sum(
            each.sill**2 * each.transform(dim).T @ each.transform(dim) for each in self.structures
        )
        return np.asarray(np.linalg.cholesky(form).T / (self.sill - self.nugget))
