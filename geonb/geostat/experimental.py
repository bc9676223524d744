"""Experimental variograms: half the mean squared difference of pairs, by their separation."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats, as_points, as_values, in_space
from geonb.errors import InputError, warn
from geonb.geostat.layout import has_depth, vertical_sampling
from geonb.geostat.models import Variogram
from geonb.geostat.pairs import Window, lag_sums, map_sums
from geonb.limits import check_limit

_BINS = 15
_MOST_BINS = 10_000
_MOST_MAP_CELLS = 200
# Keeps regularly spaced pairs that lie on a boundary together, whatever their rounding.
_NUDGE = 1e-9
# Four angles with a mean of 0 and a deviation of 1, evenly spaced.
_FAN = np.array([-3, -1, 1, 3]) / math.sqrt(5)


@dataclass(frozen=True, eq=False)
class ExperimentalVariogram:
    """One entry a bin, direction after direction. A bin without pairs has a ``gamma`` of NaN.

    Parameters
    ----------
    lags : (bins,)
        The pairs' mean distance, in the points' unit.
    gamma : (bins,)
        Half their mean squared difference, in the square of the values' unit.
    pairs : (bins,)
        Their number.
    vectors : (bins, dim)
        Lags that stand for the pairs.
    spreads : (bins,)
        The deviation of the pairs' azimuths about their vector's, in degrees.
    directions : (bins,)
        "omnidirectional", "horizontal", "vertical" or such as "azimuth 45".
    """

    lags: FloatArray
    gamma: FloatArray
    pairs: IntArray
    vectors: FloatArray
    spreads: FloatArray
    directions: NDArray[np.str_]

    def select(self, bins: BoolArray) -> "ExperimentalVariogram":
        """Only these bins.

        Parameters
        ----------
        bins : (bins,)
            True for each bin to keep.
        """
        return ExperimentalVariogram(*(getattr(self, each.name)[bins] for each in fields(self)))

    def by_direction(self) -> dict[str, "ExperimentalVariogram"]:
        """The bins that have pairs, as one curve a direction."""
        filled = self.pairs > 0
        names = dict.fromkeys(self.directions[filled].tolist())
        return {name: self.select(filled & (self.directions == name)) for name in names}

    def fan(self) -> FloatArray:
        """``(bins, 4, dim)`` lag vectors that cover the azimuths of each bin's pairs."""
        turns = np.exp(1j * np.radians(self.spreads)[:, None] * _FAN)
        plan = (self.vectors[:, :1] + 1j * self.vectors[:, 1:2]) * turns
        fan = np.repeat(self.vectors[:, None], len(_FAN), axis=1)
        fan[..., 0], fan[..., 1] = plan.real, plan.imag
        return fan

    def expected(self, model: Variogram) -> FloatArray:
        """The gamma that ``model`` gives each bin: the curve that a fit compares with `gamma`.

        Parameters
        ----------
        model
            With ranges in the lags' unit.
        """
        return np.asarray(model(self.fan()).mean(axis=1))


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """``gamma[i, j]`` and ``pairs[i, j]`` belong to the lag ``lags[i]`` east, ``lags[j]`` north."""

    lags: FloatArray
    gamma: FloatArray
    pairs: IntArray


def experimental_variogram(
    points: ArrayLike,
    values: ArrayLike,
    bins: ArrayLike | None = None,
    *,
    azimuth: ArrayLike | None = None,
    tolerance: float = 22.5,
    bandwidth: float | None = None,
    vertical_bins: ArrayLike | None = None,
    vertical_tolerance: float | None = None,
    inclination: float | None = None,
) -> ExperimentalVariogram:
    """Matheron's estimate of gamma, in bins that hold their upper edge but not their lower.

    In 3-D, any of ``azimuth``, ``vertical_bins`` and ``vertical_tolerance`` makes ``bins``
    horizontal. Lengths are in the points' unit.

    Parameters
    ----------
    points : (n, dim)
        Where the samples lie.
    values : (n,)
        The samples. NaN is left out.
    bins : count or (m + 1,)
        The edges, or a number of equal bins (15) up to a third of the data's diagonal.
    azimuth : number or (directions,)
        In degrees clockwise from north. By default pairs count in every direction.
    tolerance
        How far a pair may turn from an azimuth, in degrees.
    bandwidth
        How far a pair may lie beside an azimuth's line; by default any distance.
    vertical_bins : count or (m + 1,)
        The edges, or a number of sample steps, of vertical lags.
    vertical_tolerance
        How far apart in z a horizontal pair may be; by default half a sample step.
    inclination
        How far a vertical pair may lean, in degrees; by default enough for nine wells in ten.

    Examples
    --------
    >>> line = [[0, 0], [1, 0], [2, 0]]
    >>> experimental_variogram(line, [0, 1, 4], bins=[0, 1, 2]).gamma.tolist()
    [2.5, 8.0]
    """
    points, values = known_samples(points, values)
    dim = points.shape[1]
    if vertical_bins is not None and not has_depth(points):
        raise InputError("vertical_bins need 3-D points at more than one level. Leave them out.")
    split = any(each is not None for each in (azimuth, vertical_bins, vertical_tolerance))
    if bandwidth is not None and azimuth is None:
        raise InputError("bandwidth needs an azimuth to be measured from. Give one.")
    step, lean = vertical_sampling(points) if split and has_depth(points) else (1.0, 0.0)
    height = _positive(vertical_tolerance, "vertical_tolerance", step / 2) * (1 + _NUDGE)
    diagonal = float(np.linalg.norm(np.ptp(points[:, : 2 if split else dim], axis=0))) or 1.0
    edges = _edges(_BINS if bins is None else bins, "bins")
    if np.ndim(bins) == 0:  # type: ignore[arg-type]
        edges *= diagonal / 3 / edges[-1]

    if azimuth is not None:
        sector = math.radians(_positive(tolerance, "tolerance", 22.5, 90))
        band = _positive(bandwidth, "bandwidth", math.inf) * (1 + _NUDGE)
        flat = Window(depth=0.0, height=height, tolerance=sector + _NUDGE, bandwidth=band)
        parts = [
            (f"azimuth {angle:g}", edges, flat._replace(azimuth=math.radians(angle)))
            for angle in _azimuths(azimuth)
        ]
    elif split:
        parts = [("horizontal", edges, Window(depth=0.0, height=height))]
    else:
        parts = [("omnidirectional", edges, Window())]
    if vertical_bins is not None:
        steps = _edges(vertical_bins, "vertical_bins")
        steps = (steps + 0.5) * step if np.ndim(vertical_bins) == 0 else steps
        slope = math.tan(math.radians(_positive(inclination, "inclination", lean, 89)))
        parts.append(("vertical", steps, Window(plan=0.0, slope=slope * (1 + _NUDGE))))
    columns = [_direction(points, values, *part) for part in parts]
    return ExperimentalVariogram(*(np.concatenate(each) for each in zip(*columns, strict=True)))


def variogram_map(
    points: ArrayLike,
    values: ArrayLike,
    cell_size: float | None = None,
    cells: int = 10,
    *,
    vertical_tolerance: float | None = None,
) -> VariogramMap:
    """Gamma by horizontal lag vector, on square cells around zero.

    Parameters
    ----------
    points : (n, dim)
        Where the samples lie.
    values : (n,)
        The samples. NaN is left out.
    cell_size
        In the points' unit. By default the map reaches a third of the data's diagonal.
    cells
        How many lie to each side of zero.
    vertical_tolerance
        How far apart in z a horizontal pair may be; by default half a sample step.
    """
    points, values = known_samples(points, values)
    if cells not in range(1, _MOST_MAP_CELLS + 1):
        raise InputError(f"cells must be a whole number from 1 to {_MOST_MAP_CELLS}, not {cells}.")
    diagonal = float(np.linalg.norm(np.ptp(points[:, :2], axis=0))) or 1.0
    size = _positive(cell_size, "cell_size", diagonal / 3 / cells)
    step = vertical_sampling(points)[0] if has_depth(points) else 1.0
    height = _positive(vertical_tolerance, "vertical_tolerance", step / 2) * (1 + _NUDGE)
    pairs, squares = map_sums(in_space(points), values, size, int(cells), height)
    gamma = squares / np.where(pairs > 0, 2 * pairs, np.nan)
    return VariogramMap(
        size * np.arange(-cells, cells + 1, dtype=float), gamma, pairs.astype(np.int64)
    )


def known_samples(points: ArrayLike, values: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Drop missing values. Repeats at one place stay, since their mean would hide the nugget."""
    points = as_points(points)
    check_limit("data", len(points), "points", "Average the samples over longer intervals.")
    values = as_values(values, len(points))
    missing = np.isnan(values)
    if missing.any():
        warn(
            f"Left {missing.sum():,} of {len(values):,} samples out of the variogram, as their "
            "value is missing."
        )
        points, values = points[~missing], values[~missing]
    if not (points != points[:1]).any():
        raise InputError("A variogram needs values at two places or more. Check the data.")
    return points, values


def _direction(
    points: FloatArray, values: FloatArray, name: str, edges: FloatArray, window: Window
) -> tuple[FloatArray, FloatArray, IntArray, FloatArray, FloatArray, NDArray[np.str_]]:
    nudged = edges + _NUDGE * np.diff(edges).min()
    pairs, *sums = lag_sums(in_space(points), values, nudged, window)
    squares, distances, others, across, across_squares = np.array(sums) / np.maximum(pairs, 1)
    lags = np.where(pairs > 0, distances, (edges[:-1] + edges[1:]) / 2)
    if window.tolerance < math.pi / 2:
        turn = np.arcsin(np.clip(across / lags, -1, 1))
        spreads = np.degrees(np.sqrt(np.maximum(across_squares - across**2, 0)) / lags)
    else:
        turn, spreads = np.zeros(len(lags)), np.full(len(lags), 22.5 * math.sqrt(5))
    run, rise = (lags, others) if window.plan else (others, lags)
    heading = window.azimuth + turn
    vectors = np.column_stack([run * np.sin(heading), run * np.cos(heading), rise])
    gamma = np.where(pairs > 0, squares / 2, np.nan)
    names = np.full(len(lags), name)
    return lags, gamma, pairs.astype(np.int64), vectors[:, : points.shape[1]], spreads, names


def _edges(bins: ArrayLike, name: str) -> FloatArray:
    """The edges given, or for a number of bins 0, 1, 2 and so on."""
    edges = as_floats(bins, name)
    if edges.ndim == 0 and float(edges) in range(1, _MOST_BINS + 1):
        return np.arange(float(edges) + 1)
    usable = edges.ndim == 1 and 1 < len(edges) <= _MOST_BINS + 1 and np.isfinite(edges).all()
    if not usable or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError(
            f"{name} must be a number of bins, at most {_MOST_BINS:,}, or their edges: "
            "two or more rising distances, none negative."
        )
    return edges


def _azimuths(azimuth: ArrayLike) -> list[float]:
    angles = as_floats(azimuth, "azimuth")
    if angles.ndim > 1 or not angles.size or not np.isfinite(angles).all():
        raise InputError(f"azimuth must be one angle in degrees or a list, not {azimuth!r}.")
    return list(dict.fromkeys(angles.ravel().tolist()))


def _positive(value: float | None, name: str, default: float, most: float = math.inf) -> float:
    number = as_floats(default if value is None else value, name)
    if number.ndim or not 0 < number <= most:
        bound = f" and at most {most:g} degrees" if most < math.inf else ""
        raise InputError(f"{name} must be one number above 0{bound}, not {value!r}.")
    return float(number)
