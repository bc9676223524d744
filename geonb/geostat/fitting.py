"""Weighted least-squares fits of a model to an experimental variogram."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from geonb.arrays import FloatArray, as_floats, as_values
from geonb.errors import InputError, check_choice
from geonb.geostat.experimental import ExperimentalVariogram
from geonb.geostat.models import STRUCTURES, Structure, Variogram

_MOST_STRUCTURES = 4
_STARTS = 3
# A faint pull of nested structures towards one shape settles the ranges that no lag can tell.
_SHAPE_PULL = 2e-3


def fit_variogram(
    sample: ExperimentalVariogram,
    kinds: Sequence[str] = ("spherical",),
    *,
    nugget: bool | float = True,
    sill: float | None = None,
    weights: ArrayLike | None = None,
    isotropic: bool = False,
    reach: float = 10.0,
) -> Variogram:
    """The model that is nearest to an experimental variogram, by weighted least squares.

    Vertical bins give each structure a vertical range. Two azimuths give it two horizontal ranges,
    and three or more also fit one azimuth for all. A structure that is not needed gets a sill of 0.

    Parameters
    ----------
    sample
        From `experimental_variogram`.
    kinds
        One for each of up to four structures: "spherical", "exponential", "gaussian" or "matern".
    nugget
        True fits it. A number, in gamma's unit, holds it there, and False at 0.
    sill
        Fixes the total, in gamma's unit.
    weights : (bins,)
        By default ``pairs / lag²``. Vertical bins weigh as much in all as horizontal ones, whose
        lags may be a hundred times as long.
    isotropic
        Whether to keep one horizontal range whatever the azimuths.
    reach
        Ranges stay between the shortest lag and this many times the longest.
    """
    kinds = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in kinds:
        check_choice("kinds", kind, STRUCTURES)
    if not 1 <= len(kinds) <= _MOST_STRUCTURES:
        raise InputError(f"kinds must name 1 to {_MOST_STRUCTURES} structures, not {len(kinds)}.")
    held = None if nugget is True else float(as_floats(nugget, "nugget"))
    if held is not None and not 0 <= held < math.inf:
        raise InputError(f"nugget must be True, False or a variance, not {nugget!r}.")
    if sill is not None and not (held or 0) < sill < math.inf:
        raise InputError(f"sill must be positive and above the nugget, not {sill!r}.")
    if not 1 < reach < math.inf:
        raise InputError(f"reach must be a finite number above 1, not {reach!r}.")
    weights = balanced_weights(sample, weights)
    used = weights > 0
    if used.sum() < (needed := 2 * len(kinds) + (held is None) - (sill is not None)):
        raise InputError(
            f"This fit needs {needed} bins with pairs, but the sample has {used.sum()}. "
            "Use other bins, or fewer structures."
        )
    if not sample.gamma[used].any():
        raise InputError("The values do not vary, so they have no variogram. Check the column.")
    problem = _Problem(sample.select(used), weights[used], kinds, held, sill, isotropic, reach)
    starts = sorted(problem.starts(), key=lambda start: np.sum(problem.residuals(start) ** 2))
    fits = [
        optimize.least_squares(
            problem.residuals, start, bounds=problem.bounds, ftol=1e-7, gtol=1e-10, max_nfev=40
        )
        for start in starts[:_STARTS]
    ]
    return problem.model(min(fits, key=lambda fit: fit.cost).x)


def balanced_weights(sample: ExperimentalVariogram, weights: ArrayLike | None) -> FloatArray:
    """Weights that sum to 1, shared equally between the vertical bins and the others."""
    given = sample.pairs / sample.lags**2 if weights is None else weights
    shares = np.where(sample.pairs > 0, as_values(given, len(sample.lags), "weights"), 0)
    if not (shares >= 0).all():
        raise InputError("weights must not be negative or NaN. Use 0 to leave a bin out.")
    vertical = sample.directions == "vertical"
    for family in vertical, ~vertical:
        shares[family] /= shares[family].sum() or 1
    return np.asarray(shares / (shares.sum() or 1))


class _Problem:
    """Least squares over the log ranges and the azimuth. For given ranges the sills are linear."""

    def __init__(
        self,
        sample: ExperimentalVariogram,
        weights: FloatArray,
        kinds: list[str],
        nugget: float | None,
        sill: float | None,
        isotropic: bool,
        reach: float,
    ) -> None:
        self.shapes = [STRUCTURES[kind](1, 1) for kind in kinds]
        self.nugget, self.sill = nugget, sill
        self.scale = math.sqrt(weights @ sample.gamma**2)
        self.roots = np.sqrt(weights)
        self.target = self.roots * (sample.gamma - (nugget or 0)) / self.scale
        self.dim = sample.vectors.shape[1]
        self.fan = np.pad(sample.fan(), [(0, 0), (0, 0), (0, 3 - self.dim)]).T.copy()

        names = [name.split() for name in sample.by_direction() if name.startswith("azimuth")]
        azimuths = [] if isotropic else sorted({float(name[1]) % 180 for name in names})
        self.azimuth = math.radians(azimuths[0]) if len(azimuths) > 1 else 0.0
        self.turns = len(azimuths) > 2
        vertical = sample.directions == "vertical"
        layered = vertical.any() and not vertical.all()
        plan = sample.lags[~vertical] if layered else sample.lags
        lags = [plan] * (1 + (len(azimuths) > 1)) + [sample.lags[vertical]] * int(layered)
        # Which of a structure's free ranges serves as its major, minor and vertical one.
        self.axes = [0, int(len(azimuths) > 1), len(lags) - 1]
        self.spans = np.log([[each.min() for each in lags], [each.max() for each in lags]])
        low = np.tile(self.spans[0], len(kinds))
        high = np.tile(self.spans[1] + math.log(reach), len(kinds))
        free = [math.inf] * self.turns
        self.bounds = np.append(low, np.negative(free)), np.append(high, free)

    def starts(self) -> list[FloatArray]:
        shortest, longest = self.spans
        starts = []
        for levels in itertools.product(np.linspace(0.2, 1, 5), repeat=len(self.shapes)):
            if self._repeats(levels):
                continue
            logs = shortest + np.outer(levels, longest - shortest)
            if self.turns:
                logs[:, :2] += [0.3, -0.3]
                starts += [np.append(logs, angle) for angle in np.arange(4) * math.pi / 4]
            else:
                starts.append(logs.ravel())
        return [start.clip(*self.bounds) for start in starts]

    def _repeats(self, levels: tuple[float, ...]) -> bool:
        """Whether swapping two structures of one kind gives a start that is tried anyway."""
        pairs = itertools.combinations(zip(self.shapes, levels, strict=True), 2)
        return any(a.kind == b.kind and first >= second for (a, first), (b, second) in pairs)

    def _geometry(self, parameters: FloatArray) -> tuple[FloatArray, float]:
        logs = parameters[: len(parameters) - self.turns].reshape(len(self.shapes), -1)
        return logs[:, self.axes], parameters[-1] if self.turns else self.azimuth

    def _sills(self, logs: FloatArray, azimuth: float) -> tuple[FloatArray, FloatArray]:
        """The best sills, then the nugget if it is free, in units of `scale`; and the misfits."""
        x, y, z = self.fan
        east, north = math.sin(azimuth), math.cos(azimuth)
        squares = np.array([x * east + y * north, x * north - y * east, z]) ** 2
        distances = np.sqrt(np.einsum("sa,afb->sfb", np.exp(-2 * logs), squares))
        columns = [
            self.roots * (1 - shape.correlation(distance).mean(axis=0))
            for shape, distance in zip(self.shapes, distances, strict=True)
        ]
        design = np.array(columns + [self.roots] * (self.nugget is None)).T
        if self.sill is None:
            sills = optimize.nnls(design, self.target)[0]
        else:
            # With shares that sum to 1 the misfit is homogeneous in them, so the best shares
            # are a multiple of the solution with their sum as one more equation.
            total = (self.sill - (self.nugget or 0)) / self.scale
            system = np.vstack([total * design - self.target[:, None], np.ones(design.shape[1])])
            shares = optimize.nnls(system, np.append(np.zeros(len(design)), 1))[0]
            sills = total * shares / shares.sum()
        return sills, design @ sills - self.target

    def residuals(self, parameters: FloatArray) -> FloatArray:
        logs, azimuth = self._geometry(parameters)
        ratios = logs[:, 1:] - logs[:, :1]
        pull = _SHAPE_PULL * (ratios[1:] - ratios[:-1]).ravel()
        return np.concatenate([self._sills(logs, azimuth)[1], pull])

    def model(self, parameters: FloatArray) -> Variogram:
        logs, azimuth = self._geometry(parameters)
        sills = self._sills(logs, azimuth)[0] * self.scale
        if sills[: len(logs)] @ (logs[:, 0] - logs[:, 1]) < 0:
            logs, azimuth = logs[:, [1, 0, 2]], azimuth + math.pi / 2
        structures: list[Structure] = []
        for shape, sill, ranges in zip(self.shapes, sills, np.exp(logs), strict=False):
            stated = tuple(ranges[: self.dim]) if any(self.axes) else ranges[0]
            structures.append(type(shape)(sill, stated, math.degrees(azimuth) % 180))
        return Variogram(*structures, nugget=sills[-1] if self.nugget is None else self.nugget)
