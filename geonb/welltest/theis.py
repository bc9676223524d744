"""Theis's line source, fitted to observation wells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import exp1

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_positive, warn
from geonb.welltest.transient import FRESH_WATER, Transient


@dataclass(frozen=True)
class TheisFit:
    """What `fit_theis` finds.

    From pressures in Pa, with no ``weight`` of water, the first two are ``k h / μ`` and ``φ c h``,
    and the misfit is in Pa.

    Parameters
    ----------
    transmissivity
        In m²/s.
    storativity
        Without unit.
    rate
        In m³/s.
    rms_misfit
        The root-mean-square miss, in m of head.
    """

    transmissivity: float
    storativity: float
    rate: float
    rms_misfit: float

    def __call__(
        self, distance: float, times: ArrayLike, producing_time: float | None = None
    ) -> FloatArray:
        """The fitted drawdown, or with a ``producing_time`` the recovery since pumping stopped.

        Parameters
        ----------
        distance
            From the pumped well, in m.
        times : (...)
            Since the rate changed, in s.
        producing_time
            For a build-up, how long the well flowed before, in s.
        """
        delay = distance**2 * self.storativity / (4 * self.transmissivity)
        shape = _well_function(delay, as_floats(times, "times"), producing_time)
        return self.rate / (4 * np.pi * self.transmissivity) * shape


def fit_theis(observations: Sequence[tuple[float, Transient]], rate: float) -> TheisFit:
    """Least squares of ``Q / (4π T) · E1(r² S / (4 T t))`` on ``(distance, transient)`` pairs.

    Parameters
    ----------
    observations
        For each piezometer, its distance from the pumped well in m and its `Transient`.
    rate
        The pumping rate in m³/s, positive.
    """
    check_positive("rate", rate)
    if (
        not isinstance(observations, Sequence)
        or not observations
        or not all(
            isinstance(each, Sequence) and len(each) == 2 and isinstance(each[1], Transient)
            for each in observations
        )
    ):
        raise InputError("observations must be a list of (distance, transient) pairs.")
    for distance, _ in observations:
        check_positive("distance", distance)
    changes = _heads_if_known([each for _, each in observations])

    def fit(log_diffusivity: float) -> tuple[float, float]:
        """The amplitude is linear, which leaves a search along one axis."""
        scale = 4 * np.exp(log_diffusivity)
        shape = np.concatenate(
            [
                _well_function(r**2 / scale, each.times, each.producing_time)
                for r, each in observations
            ]
        )
        amplitude = max(float(shape @ changes), 0) / max(float(shape @ shape), 1e-300)
        return float(np.sqrt(np.mean((amplitude * shape - changes) ** 2))), float(amplitude)

    arrival = min(np.log(r**2 / each.times[-1]) for r, each in observations)
    trials = arrival + np.arange(-4.0, 40.0, 0.5)
    best = int(np.argmin([fit(trial)[0] for trial in trials]))
    if best in (0, len(trials) - 1):
        raise InputError(
            "No Theis curve fits these data. Changes must be positive and grow with time."
        )
    bounds = trials[best - 1], trials[best + 1]
    found = minimize_scalar(lambda x: fit(x)[0], bounds=bounds, options={"xatol": 1e-9}).x
    misfit, amplitude = fit(found)
    transmissivity = rate / (4 * np.pi * amplitude)
    return TheisFit(transmissivity, float(transmissivity / np.exp(found)), rate, misfit)


def _heads_if_known(transients: list[Transient]) -> FloatArray:
    pressures = [each.unit == "Pa" and each.weight is None for each in transients]
    if any(pressures) and any(each.unit == "m" or each.weight for each in transients):
        raise InputError(
            "observations mix heads and pressures. Give the pressures the water's `weight`, as in "
            f"dataclasses.replace(transient, weight={FRESH_WATER})."
        )
    if any(pressures):
        warn(
            "These are pressures, so the fit gives k h / μ and φ c h, not a transmissivity in m²/s "
            f"and a storativity. For those, multiply both by water's weight, {FRESH_WATER} Pa/m."
        )
    weights = [each.weight if each.unit == "Pa" and each.weight else 1 for each in transients]
    return np.concatenate([e.changes / w for e, w in zip(transients, weights, strict=True)])


def _well_function(delay: float, times: FloatArray, producing_time: float | None) -> FloatArray:
    values: FloatArray = exp1(delay / times)
    if producing_time is not None:
        values += exp1(delay / producing_time) - exp1(delay / (producing_time + times))
    return values
