"""Lines, noise and covariances that reproduce a training image, by L-BFGS (Liu 2005, ch. 6)."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, optimize

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats
from geonb.errors import InputError, check_count
from geonb.facies.images.maps import FaciesMap, ImageMatch, as_widths, observed_cells
from geonb.facies.transition import TransitionZone
from geonb.fields.moving_average import MovingAverage

_ENOUGH = 0.6  # the membership from which a cell has no residual: just inside its facies
_CURVATURE = 0.3  # of a cell's mismatch by its field value, times the width; a typical mean
_FELT = 1e-3  # waves on which the image weighs less than this, against the prior, stay as they are
_RANGE_FACTOR = 10  # a range stays within this factor of its prior value


@dataclass(frozen=True)
class Uncertainty:
    """Prior standard deviations of a `FaciesMap`'s parameters. 0 holds a kind fixed.

    The noise is always free.

    Parameters
    ----------
    angles
        Of the rule's lines, in degrees. ``math.inf`` makes them uniform.
    offsets
        Of the lines, in standard deviations of the fields.
    ranges
        Of the ranges' logarithm, so 0.1 means about 10%.
    azimuths
        Of the fields, in degrees. ``math.inf`` makes them uniform.
    weights
        Of each template's share of the Gaussian shape, which runs from 0 to 1.
    """

    angles: float = 0.0
    offsets: float = 0.0
    ranges: float = 0.0
    azimuths: float = 0.0
    weights: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            most = math.inf if name in ("angles", "azimuths") else 3
            number = as_floats(value, name)
            if number.ndim or not 0 <= number <= most:
                raise InputError(
                    f"Uncertainty's {name} must be from 0 to {most}, not {value!r}."
                    + " It is relative: 0.1 means about 10%." * (name == "ranges")
                )

    def deviations(self, lines: int) -> FloatArray:
        """One for each of a map's parameters.

        Parameters
        ----------
        lines
            The number of lines in the map's rule.
        """
        field = [self.ranges, self.ranges, self.azimuths, self.weights]
        return np.array([self.angles, self.offsets] * lines + field * 2, np.float64)


@dataclass(frozen=True)
class MatchOptions:
    """How `match_image` searches.

    Parameters
    ----------
    widths
        The transition zones to fit with in turn, in standard deviations of the fields.
    iterations
        The most steps with each width.
    error
        The standard deviation of a cell's residual, which is 1 for a wrong facies. A smaller one
        matches more cells, and bends the fields further from their prior to do it.
    """

    widths: tuple[float, ...] = (1.5, 0.6, 0.25, 0.1)
    iterations: int = 20
    error: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "widths", tuple(as_widths(self.widths)))
        check_count("iterations", self.iterations)
        error = as_floats(self.error, "error")
        if error.ndim or not 1e-3 <= error <= 1e3:
            raise InputError(f"error must be from 0.001 to 1000, not {self.error!r}. Try 0.5.")


@dataclass(frozen=True, eq=False)
class Mismatch:
    """Half the sum of squared residuals, with its gradients and the share of wrong cells."""

    value: float
    by_parameters: FloatArray
    by_noise: tuple[FloatArray, ...]
    wrong: float


def mismatch(
    model: FaciesMap, cells: IntArray, facies: IntArray, width: float, weights: bool = True
) -> Mismatch:
    """A cell's residual falls from 1, beyond the zone, to 0 just inside the observed facies.

    Cells that are right feel no pull, which would steepen the fields and shorten their ranges.
    Without ``weights`` the gradient by the templates' weights is left at 0.
    """
    parts = [each.linearized(z) for each, z in zip(model.averages, model.noise, strict=True)]
    y1, y2 = (part.field[cells] for part in parts)
    soft = TransitionZone(model.rule, width).of(facies, y1, y2)
    residuals = np.maximum(0, 1 - soft.memberships / _ENOUGH)
    by_membership = -residuals / _ENOUGH
    by_noise, by_averages = [], []
    for part, slope in zip(parts, (soft.by_y1, soft.by_y2), strict=True):
        by_field = np.bincount(cells, by_membership * slope, len(part.field))
        gradients = part.gradients(by_field.astype(np.float64), weights)
        by_noise.append(gradients[0])
        by_averages.append(gradients[1])
    return Mismatch(
        float(residuals @ residuals / 2),
        np.append(soft.line_gradient(by_membership), by_averages),
        tuple(by_noise),
        float(np.mean(model.rule.indices(y1, y2) != facies)),
    )


def match_image(
    image: ArrayLike,
    start: FaciesMap,
    uncertainty: Uncertainty | None = None,
    options: MatchOptions | None = None,
) -> ImageMatch:
    """The map nearest to ``start`` that looks like the image cell by cell (eq. 48).

    It minimises the `mismatch` over the squared error, plus half the squared distance from
    ``start`` in prior standard deviations. The noise always moves; ``uncertainty`` says what else
    does. Cells that are NaN in the image are left free.

    Parameters
    ----------
    image : (nx, ny)
        Facies codes, NaN where unknown. The first index runs east.
    start
        The map to begin from, of the image's shape.
    uncertainty
        The prior standard deviations of the rule and the fields. By default only the noise moves.
    options
        How to search; by default ``MatchOptions()``.
    """
    cells, facies = observed_cells(image, start)
    options = options or MatchOptions()
    zones, iterations = options.widths, options.iterations
    deviations = (uncertainty or Uncertainty()).deviations(len(start.rule.lines))
    model, history = start, [mismatch(start, cells, facies, zones[0], weights=False).wrong]
    for width in zones:
        stage = Stage(start, model, deviations, cells, facies, width, options.error)
        result = optimize.minimize(
            stage, np.zeros(stage.size), jac=True, method="L-BFGS-B", bounds=stage.bounds(),
            callback=lambda _, stage=stage: history.append(stage.wrong),
            options={"maxiter": iterations, "maxfun": 3 * iterations, "ftol": 1e-4},
        )  # fmt: skip
        model = stage.model(result.x)
    # New averages, so that hundreds of results do not each keep their spectra.
    model = replace(model, averages=tuple(replace(each) for each in model.averages))
    return ImageMatch(model, float(result.fun), np.array(history))


def is_range(count: int) -> BoolArray:
    """Which of ``count`` parameters are ranges, and so are handled by their logarithm."""
    return np.append(np.zeros(count - 8), [1, 1, 0, 0] * 2) > 0


class _Waves:
    """Changes of one field's noise, as waves scaled so that the objective curves alike in all."""

    def __init__(self, average: MovingAverage, curvature: float) -> None:
        self.shape = (average.noise_shape or average.shape)[::-1]
        weight = curvature * average.gains**2
        self.kept = weight > min(_FELT, weight.max() / 2)
        # rfft2 stores one of each two mirrored waves, but for its first and last columns.
        mirrored = np.where(2 * np.nonzero(self.kept)[1] % self.shape[1], 2, 1)
        self.gains = (1 + weight[self.kept]) ** -0.5 / np.sqrt(mirrored)
        self.back = self.gains * mirrored
        self.size = 2 * len(self.gains)

    def __call__(self, step: FloatArray) -> FloatArray:
        spectrum = np.zeros(self.kept.shape, np.complex128)
        spectrum[self.kept] = self.gains * np.ascontiguousarray(step).view(np.complex128)
        return np.asarray(fft.irfft2(spectrum, self.shape, norm="ortho").ravel())

    def adjoint(self, gradient: FloatArray) -> FloatArray:
        spectrum = fft.rfft2(gradient.reshape(self.shape), norm="ortho")
        return np.asarray((self.back * spectrum[self.kept]).view(np.float64))


class Stage:
    """The objective at one width, as a function of a scaled step away from ``origin``.

    The image pins long waves and the lines thousands of times harder than short waves. Left
    unscaled, L-BFGS would spend its iterations learning that.
    """

    def __init__(
        self,
        prior: FaciesMap,
        origin: FaciesMap,
        deviations: FloatArray,
        cells: IntArray,
        facies: IntArray,
        width: float,
        error: float,
    ) -> None:
        self.prior, self.origin, self.data = prior, origin, (cells, facies, width)
        self.free = np.flatnonzero(deviations)
        self.logs = is_range(len(deviations))[self.free]
        self.precisions = deviations[self.free] ** -2
        self.weights, self.trust = bool(deviations[-1]), error**-2
        radian = math.degrees(1)
        units = np.array([radian, 1] * len(prior.rule.lines) + [1, 1, radian, 1] * 2)[self.free]
        curvature = self.trust * _CURVATURE / width * len(cells)
        self.scales = (curvature / units**2 + self.precisions) ** -0.5
        self.waves = [_Waves(each, curvature / each.n_cells) for each in origin.averages]
        self.edges = np.cumsum([len(self.free), *(each.size for each in self.waves)])
        self.size, self.wrong = int(self.edges[-1]), 1.0

    def _values(self, model: FaciesMap) -> FloatArray:
        values = model.parameters[self.free]
        return np.log(values, out=values, where=self.logs)

    def bounds(self) -> optimize.Bounds | None:
        count = len(self.prior.parameters)
        weights = np.isin(self.free, [count - 5, count - 1])
        if not (weights.any() or self.logs.any()):
            return None
        reach = np.where(self.logs, math.log(_RANGE_FACTOR), math.inf) * [[-1], [1]]
        ends = np.where(weights, [[0], [1]], self._values(self.prior) + reach)
        steps = (ends - self._values(self.origin)) / self.scales
        unbounded = np.full(self.size - len(self.free), math.inf)
        return optimize.Bounds(np.append(steps[0], -unbounded), np.append(steps[1], unbounded))

    def model(self, step: FloatArray) -> FaciesMap:
        first, *others = np.split(step, self.edges[:-1])
        values, parameters = self._values(self.origin) + self.scales * first, self.origin.parameters
        parameters[self.free] = np.exp(values, out=values, where=self.logs)
        parameters[[-5, -1]] = parameters[[-5, -1]].clip(0, 1)  # against rounding at a bound
        moves = zip(self.origin.noise, self.waves, others, strict=True)
        return self.origin.moved(parameters, tuple(z + waves(part) for z, waves, part in moves))

    def __call__(self, step: FloatArray) -> tuple[float, FloatArray]:
        model = self.model(step)
        data = mismatch(model, *self.data, self.weights)
        self.wrong = data.wrong
        away = self._values(model) - self._values(self.prior)
        value = self.trust * data.value + self.precisions @ away**2 / 2
        slopes = data.by_parameters[self.free] * np.where(self.logs, model.parameters[self.free], 1)
        gradient = [self.scales * (self.trust * slopes + self.precisions * away)]
        for field, waves in enumerate(self.waves):
            moved = model.noise[field] - self.prior.noise[field]
            value += moved @ moved / 2
            gradient.append(waves.adjoint(self.trust * data.by_noise[field] + moved))
        return float(value), np.concatenate(gradient)
