"""The annealing schedule: weights, temperatures, step lengths and when to stop."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geonb.arrays import FloatArray
from geonb.errors import InputError, check_choice, check_count, check_positive
from geonb.welltest.energy import Field

_AIMED_ACCEPTANCE = 0.4
_LEAST_ACCEPTANCE = 0.01
_LEAST_CYCLE = 4096  # swaps; a small grid needs more visits a cell to settle
# Weights make the mean change of each energy 1, which is then also the unit of temperature.
_WARM = 1e-3
_COLD = 1e-2
_EASING = np.array([0.01, 4])  # the least and most that multiplies the tests' first weight


@dataclass(frozen=True)
class Schedule:
    """How to anneal. It ends once the variogram and the tests are both within their tolerances.

    Parameters
    ----------
    variogram_tolerance
        The relative miss allowed at each lag.
    test_tolerance
        The relative miss allowed in each test value. It should be no less than the tests' noise,
        which would otherwise be printed into the field as rings.
    swaps
        "two-point" keeps the histogram exactly. "one-point" draws from it and lets it narrow.
    initial_acceptance
        The first temperature keeps at least this share of swaps.
    cooling
        What each step multiplies the temperature by, below 1.
    cycles
        The swaps that a step keeps, for each cell.
    max_steps
        The most steps of temperature.
    """

    variogram_tolerance: float = 0.01
    test_tolerance: float = 0.01
    swaps: str = "two-point"
    initial_acceptance: float = 0.9
    cooling: float = 0.5
    cycles: float = 2.0
    max_steps: int = 200

    def __post_init__(self) -> None:
        check_choice("swaps", self.swaps, ("two-point", "one-point"))
        check_positive("cycles", self.cycles)
        check_count("max_steps", self.max_steps)
        for name in ("variogram_tolerance", "test_tolerance", "initial_acceptance", "cooling"):
            check_positive(name, value := getattr(self, name))
            if value >= 1:
                raise InputError(f"{name} must be a fraction below 1, not {value!r}.")


class Step(NamedTuple):
    """One row of the history, taken at the end of a temperature."""

    swaps: int
    temperature: float
    acceptance: float
    variogram_energy: float
    test_energy: float


def equal_weights(changes: FloatArray) -> FloatArray:
    """Weights under which each energy changes by 1 on average, from ``(swaps, 2)`` changes.

    These are the inverses of Sagar's (1993) eqs. 4.20 and 4.21. An idle energy gets 0.
    """
    means = np.abs(changes).mean(axis=0)
    return np.asarray(np.divide(1, means, out=np.zeros(2), where=means > 0))


def starting_temperature(changes: FloatArray, acceptance: float) -> float:
    """At which at least that share of swaps with these changes of energy is kept (eq. 4.28)."""
    uphill = changes[changes > 0]
    wanted = acceptance * len(changes) - (len(changes) - len(uphill))
    if not len(uphill) or wanted <= 0:
        return _WARM
    return float(uphill.mean() / np.log(len(uphill) / wanted))


class Annealer:
    """Cools one field. A ``warm`` one has its structure already, and is only nudged.

    Three things are added to the thesis. The jump in rank of a swap shrinks so that 40% are kept,
    which saves most of the trials. The tests' weight eases while they are well within tolerance,
    and the cells that weigh most in them get extra, smaller swaps. Without those two, the cells
    around a well freeze first, while they are still noise.
    """

    def __init__(
        self, field: Field, schedule: Schedule, rng: np.random.Generator, warm: bool
    ) -> None:
        self.field, self.schedule, self.rng = field, schedule, rng
        self.cycle = max(field.n_free, _LEAST_CYCLE)
        self.reach = float(max(field.n_free // 25, 1) if warm else field.n_free)
        changes = field.probe(rng, self.cycle, int(self.reach))
        self.weights = equal_weights(changes)
        self.first_weights = self.weights.copy()
        hot = starting_temperature(changes @ self.weights, schedule.initial_acceptance)
        self.temperature = _WARM if warm else hot
        self.history = [Step(0, self.temperature, np.nan, *field.energies)]

    def run(self) -> str:
        """Cool until the tolerances are met, and say why it ended. It can be run again."""
        ratios, left = [1.0, 1.0], []
        # Three halvings of the temperature without progress end it, however slow the cooling.
        patience = max(3, round(3 * np.log(0.5) / np.log(self.schedule.cooling)))
        for _ in range(self.schedule.max_steps):
            if not self._unmet().any():
                return "converged"
            # The acceptance is extrapolated to give the step its length (eqs. 4.31 and 4.32).
            ratios.append(self._step(expected=min(ratios[-1] ** 2 / ratios[-2], 1)))
            if not self._unmet().any():
                return "converged"
            if ratios[-1] < _LEAST_ACCEPTANCE:
                return "frozen"
            if self.temperature < _COLD:
                left.append(self.field.energies @ self._unmet())
            if len(left) > patience and min(left[-patience:]) > 0.98 * min(left[:-patience]):
                return "stalled"
            self.temperature *= self.schedule.cooling
        return "out of steps"

    def _worst(self) -> FloatArray:
        return np.array([np.abs(misfits).max(initial=0) for misfits in self.field.misfits])

    def _unmet(self) -> FloatArray:
        tolerances = self.schedule.variogram_tolerance, self.schedule.test_tolerance
        return np.where(self._worst() <= tolerances, 0.0, 1.0)

    def _step(self, expected: float) -> float:
        wanted, batch = self.schedule.cycles * self.cycle, min(self.cycle // 2, 32_768)
        kept = tried = 0
        while kept < wanted and tried < wanted / max(expected, 0.1) and self._unmet().any():
            picks, jumps = self.field.propose(self.rng, batch, int(self.reach))
            # A variogram of k hardly sees low values. While it is far off, extra swaps would build
            # a peak on one side of the well and offset it by a hole on the other.
            if self.field.constraints.logarithmic or self._worst()[0] < 0.5:
                self.field.focus(self.rng, picks, jumps)
            # Metropolis's rule (eq. 4.25): a rise is kept with probability exp(-rise / T).
            allowances = self.temperature * self.rng.standard_exponential(batch)
            count, _ = self.field.swap(self.weights, picks, jumps, allowances)
            kept, tried = kept + count, tried + batch
            self._adapt(count / batch)
        swaps = self.history[-1].swaps + tried
        self.history.append(Step(swaps, self.temperature, kept / tried, *self.field.energies))
        return kept / tried

    def _adapt(self, acceptance: float) -> None:
        reach = self.reach * (1 - _AIMED_ACCEPTANCE + acceptance)
        self.reach = min(max(reach, self.field.n_free / 200, 2), self.field.n_free)
        lag = np.clip(self._worst()[1] / (0.6 * self.schedule.test_tolerance), 0.5, 2)
        self.weights[1] = np.clip(self.weights[1] * lag**0.7, *self.first_weights[1] * _EASING)
