"""The cycle of forecast and update that the ensemble filter and the smoother share."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.assimilation.checkpoint import Checkpoint
from geonb.assimilation.kalman import Localization, kalman_update
from geonb.assimilation.match import Match, Spread, describe_unreached, misses_of, out_of_reach
from geonb.assimilation.members import (
    Forecast,
    ForwardModel,
    Stepping,
    as_members,
    report_failures,
    run_members,
)
from geonb.errors import InputError, SimulationError, warn
from geonb.fields.streams import Seed, generator, substream
from geonb.flow.flood.observations import Observations

Constraint = Callable[[FloatArray], ArrayLike]
_BYSTANDERS = 256
_BY_MEMBER = ("members", "parameters", "states", "bystanders", "predicted", "history")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """All that a method carries from one step to the next."""

    members: IntArray
    parameters: FloatArray
    states: FloatArray  # no columns if the model gives none
    bystanders: FloatArray
    predicted: FloatArray
    history: FloatArray
    variances: FloatArray
    kept: FloatArray
    runs: FloatArray  # one entry a forecast
    failures: dict[int, str]

    @classmethod
    def start(cls, prior: FloatArray, seed: Seed) -> "Ensemble":
        count, nothing = len(prior), np.empty((len(prior), 0))
        noise = generator(substream(seed, "bystanders")).standard_normal((count, _BYSTANDERS))
        noise /= noise.std(axis=0, ddof=1)
        variances = prior.var(axis=0, ddof=1 if count > 1 else 0)[None]
        return cls(
            np.arange(count), prior, nothing, noise, nothing, nothing, variances, np.ones(1),
            np.empty(0), {},
        )  # fmt: skip

    @property
    def forecasts(self) -> int:
        return len(self.runs)

    def only(self, rows: IntArray | BoolArray) -> "Ensemble":
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_MEMBER})

    def save(self, checkpoint: Checkpoint) -> None:
        arrays = {part.name: getattr(self, part.name) for part in fields(self)}
        checkpoint.save(arrays, arrays.pop("failures"), self.parameters[0])


@dataclass(frozen=True, eq=False)
class Cycle:
    """The inputs of one history match, and the steps that it is made of."""

    model: ForwardModel
    observations: Observations
    localization: Localization | None
    constraint: Constraint | None
    seed: Seed
    executor: Executor | None

    def begin(self, prior: FloatArray, checkpoint: Checkpoint) -> Ensemble:
        if self.localization is not None:
            self.localization.check("parameters", prior.shape[1], len(self.observations))
        if (saved := checkpoint.load()) is not None:
            return Ensemble(**saved[0], failures=saved[1])
        return Ensemble.start(self._constrained(prior), self.seed)

    def forecast(self, ensemble: Ensemble, run: Forecast, rows: IntArray, label: str) -> Ensemble:
        """Run the members, drop those that fail, and note their mismatch to ``rows``."""
        restarts = run.keep_state and ensemble.states.shape[1] > 0
        states = ensemble.states if restarts else [None] * len(ensemble.members)
        items = list(zip(ensemble.parameters, states, strict=True))
        results, failures = run_members(run, items, self.executor, label)
        if len(results) < 2:
            raise SimulationError(f"Only one member is left, after {next(iter(failures.values()))}")
        cost, last = 1.0, self.observations.times[self.observations.known].max()
        if run.until is not None and isinstance(self.model, Stepping) and last > 0:
            cost = (run.until - (run.since if restarts else 0)) / last
        left = ensemble.only(np.array(list(results)))
        predicted = np.array([values for values, _ in results.values()])
        mismatch = self.observations[rows].mismatch(predicted[:, rows])
        return replace(
            left,
            states=np.array([[] if state is None else state for _, state in results.values()]),
            predicted=predicted,
            history=np.column_stack([left.history, mismatch]),
            runs=np.append(left.runs, cost * len(items)),
            failures=left.failures | {int(ensemble.members[n]): why for n, why in failures.items()},
        )

    def update(self, ensemble: Ensemble, rows: IntArray, inflation: float = 1.0) -> Ensemble:
        """Assimilate ``rows``, perturbed afresh for each member (Liu 2005, section 8.2.3)."""
        data = self.observations[rows]
        errors = data.errors * np.sqrt(inflation)
        streams = (
            substream(self.seed, member, "data", ensemble.forecasts) for member in ensemble.members
        )
        noise = np.array([generator(stream).standard_normal(len(rows)) for stream in streams])
        predicted = ensemble.predicted[:, rows] / errors
        misses = data.values / errors + noise - predicted
        taper = sampled = None
        if self.localization is not None:
            self.localization.check(
                "state variables", ensemble.states.shape[1], len(self.observations)
            )
            taper = self.localization.taper(rows)
            sampled = taper[generator(0).integers(len(taper), size=_BYSTANDERS)]
        states = ensemble.states
        return replace(
            ensemble,
            parameters=self._constrained(
                kalman_update(ensemble.parameters, predicted, misses, taper)
            ),
            states=kalman_update(states, predicted, misses, taper) if states.size else states,
            bystanders=kalman_update(ensemble.bystanders, predicted, misses, sampled),
        )

    def measure(self, ensemble: Ensemble) -> Ensemble:
        """Note the spread that an update has left."""
        return replace(
            ensemble,
            variances=np.vstack([ensemble.variances, ensemble.parameters.var(axis=0, ddof=1)]),
            kept=np.append(ensemble.kept, ensemble.bystanders.var(axis=0, ddof=1).mean()),
        )

    def finish(self, ensemble: Ensemble) -> Match:
        seen, rows = self.observations, np.flatnonzero(self.observations.known)
        misses = misses_of(ensemble.predicted[:, rows], seen.values[rows], seen.errors[rows])
        far = rows[out_of_reach(misses)]
        miss = float(np.sqrt(np.mean(misses**2)))
        spread = Spread(ensemble.variances, ensemble.kept, miss, tuple(far.tolist()))
        report_failures(ensemble.failures, len(ensemble.members) + len(ensemble.failures))
        if len(far):
            names = [f"row {row}" for row in far]
            warn(
                "No member comes near the observation in "
                f"{describe_unreached(names, seen.values[far], ensemble.predicted[:, far])}. "
                f"The mean misses the data by {miss:.1f} standard deviations, and is pulled away "
                "from the other rows. Check that one's value, unit and error, or make it a gap."
            )
        if spread.collapsed:
            warn(
                f"The ensemble has collapsed, and understates the uncertainty: {spread}. "
                "Use more members, a localization, or larger errors."
            )
        return Match(
            self.observations, ensemble.parameters, ensemble.predicted, ensemble.members,
            ensemble.history, float(ensemble.runs.sum()), ensemble.failures, spread,
        )  # fmt: skip

    def _constrained(self, parameters: FloatArray) -> FloatArray:
        if self.constraint is None:
            return parameters
        kept = as_members(self.constraint(parameters.copy()), "The constraint's result", 2)
        if kept.shape != parameters.shape:
            raise InputError(f"constraint must return shape {parameters.shape}, not {kept.shape}.")
        return kept
