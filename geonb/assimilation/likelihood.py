"""Randomized maximum likelihood: one minimisation for each member (Liu 2005, section 9.1)."""

import contextlib
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from geonb.arrays import FloatArray, as_floats
from geonb.assimilation.checkpoint import Arrays, Checkpoint, PathLike
from geonb.assimilation.match import Match
from geonb.assimilation.members import (
    Failure,
    Forecast,
    Guarded,
    as_members,
    check_observations,
    report_failures,
    stop_if_most_failed,
)
from geonb.errors import InputError, SimulationError, check_count
from geonb.fields.streams import Seed, generator, substream
from geonb.flow.flood.observations import Observations
from geonb.tasks import run_tasks

_GRADIENT_RUNS = 2  # one forward and one backward
_LONGEST_FIRST_STEP = 5.0  # in prior standard deviations
_LATER_STEP = 0.03  # as a share of the way already gone


class Differentiable(Protocol):
    """A forward model with an adjoint."""

    def __call__(self, parameters: FloatArray) -> ArrayLike: ...

    def gradient(
        self, parameters: FloatArray, observations: Observations
    ) -> tuple[float, FloatArray]:
        """``observations.mismatch`` of the predictions, and its gradient by the parameters."""


def rml(
    model: Differentiable,
    prior: ArrayLike,
    observations: Observations,
    *,
    root: ArrayLike | LinearOperator,
    gradients: int = 30,
    stages: Sequence[Differentiable] = (),
    seed: Seed = 0,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Match:
    """Move each member to fit its own perturbed data: randomized maximum likelihood, by L-BFGS.

    A member becomes ``start + root @ z`` with the ``z`` that minimises ``½ |z|²`` plus the
    mismatch. Members never see each other, so the ensemble cannot collapse.

    Parameters
    ----------
    model
        A forward model that also has ``gradient(parameters, observations)``, such as a
        `FloodModel`.
    prior : (members, n_parameters)
        Draws from a Gaussian prior, one a row.
    observations
        The data and their errors, in the units of the model's predictions.
    root : (n_parameters, m)
        An array or operator for which ``root @ root.T`` is the prior covariance. `FaciesPrior.root`
        also keeps the facies at wells.
    gradients
        The most that a member takes. One run of ``model`` follows them.
    stages
        Smoother models to minimise in place of ``model``, one after another, each with its share of
        the gradients.
    seed
        A whole number from 0 up. The same seed gives the same result.
    executor
        Runs the members, such as a process pool or Dask's. By default they run here, in turn.
    checkpoint
        A file. With it, the same call goes on from the members that have finished.
    """
    starts, stages = as_members(prior, "prior", 1), tuple(stages) or (model,)
    check_observations(observations)
    check_count("gradients", gradients, least=2 * len(stages))
    if not all(hasattr(stage, "gradient") for stage in stages):
        raise InputError("rml needs a model with a gradient method. es_mda and enkf need none.")
    operator = _as_operator(root, starts.shape[1])
    trace = operator.matvec(generator(0).standard_normal(operator.shape[1])).round(6) + 0.0
    settings = "rml", seed, gradients, len(stages)
    store = Checkpoint.of(checkpoint, model, observations, settings, starts, trace)
    table, failures = store.load() or (_blank(starts, len(observations), gradients), {})
    left = np.flatnonzero(~table["done"]).tolist()
    descend = _Descent(Forecast(model, observations), stages, operator, gradients)
    items = [(starts[n], observations.perturbed(substream(seed, n, "data"))) for n in left]
    for position, result in run_tasks(Guarded(descend), items, executor, "RML"):
        member = left[position]
        if isinstance(result, Failure):
            failures[member] = f"RML: {result.message}"
            stop_if_most_failed(result, len(failures), len(starts), "RML")
            continue
        table["parameters"][member], table["predicted"][member], path = result
        table["history"][member, : len(path)], table["done"][member] = path, True
        # Failures are not stored: their cause may be gone when the run is taken up again.
        store.save(table, {}, table["parameters"][member])
    failures = dict(sorted(failures.items()))
    report_failures(failures, len(starts))
    done = np.flatnonzero(table["done"])
    parameters, predicted, history = (
        table[name][done] for name in ("parameters", "predicted", "history")
    )
    runs = _GRADIENT_RUNS * np.isfinite(history).sum() + len(starts)
    return Match(observations, parameters, predicted, done, history, float(runs), failures)


def _blank(starts: FloatArray, data: int, gradients: int) -> Arrays:
    return {
        "parameters": starts.copy(),
        "predicted": np.zeros((len(starts), data)),
        "history": np.full((len(starts), gradients), np.nan),
        "done": np.zeros(len(starts), bool),
    }


def _as_operator(root: ArrayLike | LinearOperator, count: int) -> LinearOperator:
    if not (isinstance(root, LinearOperator) or issparse(root)):
        root = np.atleast_2d(as_floats(root, "root"))
    operator = aslinearoperator(root)
    if operator.shape[0] != count:
        raise InputError(
            f"root must have {count} rows, one a parameter, not shape {operator.shape}. "
            "Give a Cholesky factor of the prior covariance."
        )
    return operator


class _Spent(Exception):
    """A stage has used its gradients, perhaps in the middle of a line search."""


@dataclass(frozen=True, eq=False)
class _Descent:
    forecast: Forecast
    stages: tuple[Differentiable, ...]
    root: LinearOperator
    gradients: int

    def __call__(
        self, member: tuple[FloatArray, Observations]
    ) -> tuple[FloatArray, FloatArray, list[float]]:
        start, data = member
        z, history = np.zeros(self.root.shape[1]), list[float]()
        for number, stage in enumerate(self.stages, 1):
            budget = -(-self.gradients * number // len(self.stages))
            z = self._stage(stage, start, data, z, history, budget)
        parameters = start + self.root.matvec(z)
        return parameters, self.forecast((parameters, None))[0], history

    def _stage(
        self, stage: Differentiable, start: FloatArray, data: Observations, origin: FloatArray,
        history: list[float], budget: int,
    ) -> FloatArray:  # fmt: skip
        """The best ``z`` met on the way down from ``origin``."""
        best = [(np.inf, origin)]

        def objective(z: FloatArray) -> tuple[float, FloatArray]:
            if len(history) >= budget:
                raise _Spent
            mismatch, gradient = stage.gradient(start + self.root.matvec(z), data)
            if not (np.isfinite(mismatch) and np.isfinite(gradient).all()):
                raise SimulationError("The mismatch or its gradient is not finite.")
            history.append(float(mismatch))
            if (value := float(mismatch + z @ z / 2)) < best[0][0]:
                best[0] = value, z
            return value, self.root.rmatvec(gradient) + z

        first = objective(origin)
        # L-BFGS begins with a step of unit length. Make that the step that would remove the
        # objective if its slope held, which saves a line search.
        # A later stage starts near a minimum, where that step would be far too long.
        longest = float(_LATER_STEP * np.linalg.norm(origin)) or _LONGEST_FIRST_STEP
        unit = min(first[0] / (np.linalg.norm(first[1]) + 1e-300), longest)

        def scaled(step: FloatArray) -> tuple[float, FloatArray]:
            value, slope = objective(origin + unit * step) if step.any() else first
            return value, unit * slope

        with contextlib.suppress(_Spent):
            minimize(scaled, np.zeros_like(origin), jac=True, method="L-BFGS-B")
        return best[0][1]
