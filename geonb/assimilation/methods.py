"""The ensemble Kalman filter and the ensemble smoother with multiple data assimilation."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from geonb.arrays import FloatArray, as_floats
from geonb.assimilation.checkpoint import Checkpoint, PathLike
from geonb.assimilation.kalman import Localization
from geonb.assimilation.match import Match
from geonb.assimilation.members import (
    Forecast,
    ForwardModel,
    as_members,
    check_observations,
    report_failures,
    run_members,
)
from geonb.assimilation.updating import Constraint, Cycle, Ensemble
from geonb.errors import InputError, check_count
from geonb.fields.streams import Seed
from geonb.flow.flood.observations import Observations


def predict(
    model: ForwardModel,
    ensemble: ArrayLike,
    observations: Observations,
    *,
    executor: Executor | None = None,
) -> Match:
    """Run each member once and change nothing: what a prior says, to set beside a match.

    Parameters
    ----------
    model
        A function from one member's parameters to a value for each row of ``observations``.
    ensemble : (members, n_parameters)
        One member a row.
    observations
        The data and their errors, in the units of the model's predictions.
    executor
        Runs the members, such as a process pool or Dask's. By default they run here, in turn.
    """
    members = as_members(ensemble, "ensemble", 1)
    items = [(member, None) for member in members]
    results, failures = run_members(Forecast(model, observations), items, executor, "Prediction")
    report_failures(failures, len(members))
    rows, values = np.array(list(results)), np.array([values for values, _ in results.values()])
    known = observations.known
    history = observations.mismatch(values)[:, None] if known.any() else np.empty((len(rows), 0))
    return Match(observations, members[rows], values, rows, history, len(members), failures)


def enkf(
    model: ForwardModel,
    prior: ArrayLike,
    observations: Observations,
    *,
    localization: Localization | None = None,
    constraint: Constraint | None = None,
    seed: Seed = 0,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Match:
    """Assimilate the observations one time after another (Liu 2005, chapter 8).

    A model with an ``advance`` method, such as `FloodModel`, has its state updated along with its
    parameters and goes on from there. Any other is run from the beginning for each time. At the end
    every member is run once more from the beginning, since an updated state can hide a poor match.

    Parameters
    ----------
    model
        A function from one member's parameters to a value for each row of ``observations``.
    prior : (members, n_parameters)
        Draws from a Gaussian prior, one a row.
    observations
        The data and their errors, in the units of the model's predictions.
    localization
        Limits how far a datum acts. By default it acts everywhere.
    constraint
        Maps the ensemble to an admissible one, at the start and after each update, as
        `FaciesPrior.keep` does.
    seed
        A whole number from 0 up. The same seed gives the same result.
    executor
        Runs the members, such as a process pool or Dask's. By default they run here, in turn.
    checkpoint
        A file. With it, the same call goes on from the last finished step.
    """
    members = as_members(prior, "prior", 2)
    check_observations(observations)
    cycle = Cycle(model, observations, localization, constraint, seed, executor)
    store = _checkpoint(checkpoint, cycle, members, ("enkf",))
    ensemble, known = cycle.begin(members, store), observations.known
    times = np.unique(observations.times[known]).tolist()
    for step in range(ensemble.forecasts, len(times)):
        rows = np.flatnonzero(known & (observations.times == times[step]))
        run = Forecast(model, observations, times[step - 1] if step else 0.0, times[step], True)
        ensemble = cycle.forecast(ensemble, run, rows, f"EnKF step {step + 1} of {len(times)}")
        ensemble = cycle.measure(cycle.update(ensemble, rows))
        ensemble.save(store)
    if ensemble.forecasts == len(times):
        run = Forecast(model, observations)
        ensemble = cycle.forecast(ensemble, run, np.flatnonzero(known), "EnKF final run")
        ensemble.save(store)
    return cycle.finish(ensemble)


def es_mda(
    model: ForwardModel,
    prior: ArrayLike,
    observations: Observations,
    *,
    steps: int | Sequence[float] = 4,
    descent: bool = False,
    localization: Localization | None = None,
    constraint: Constraint | None = None,
    seed: Seed = 0,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Match:
    """Assimilate all observations several times, with their error variances inflated.

    It costs ``steps + 1`` runs a member.

    Parameters
    ----------
    model
        A function from one member's parameters to a value for each row of ``observations``.
    prior : (members, n_parameters)
        Draws from a Gaussian prior, one a row.
    observations
        The data and their errors, in the units of the model's predictions.
    steps
        A count, or the inflations themselves. Their reciprocals sum to one for the exact posterior
        of a linear model, and to less if the model is too rough to fit the errors. A count gives
        inflations that fall geometrically from the prior's mean squared miss.
    descent
        Whether a member takes back an update that raised its mismatch. That suits models with
        jumps, such as facies, but is not exact for a linear one.
    localization
        Limits how far a datum acts. By default it acts everywhere.
    constraint
        Maps the ensemble to an admissible one, at the start and after each update, as
        `FaciesPrior.keep` does.
    seed
        A whole number from 0 up. The same seed gives the same result.
    executor
        Runs the members, such as a process pool or Dask's. By default they run here, in turn.
    checkpoint
        A file. With it, the same call goes on from the last finished step.
    """
    members = as_members(prior, "prior", 2)
    check_observations(observations)
    given = _given_inflations(steps)
    count = len(given) if given is not None else int(np.asarray(steps))
    cycle = Cycle(model, observations, localization, constraint, seed, executor)
    store = _checkpoint(checkpoint, cycle, members, ("es_mda", np.ravel(steps).tolist(), descent))
    ensemble, rows = cycle.begin(members, store), np.flatnonzero(observations.known)
    last = float(observations.times[rows].max())
    for step in range(ensemble.forecasts, count + 1):
        run = Forecast(model, observations, until=last)
        # Gaps may lie after the data. Only a run that a member may end with has to reach them.
        if step == count or descent:
            run = Forecast(model, observations)
        label = f"ES-MDA run {step + 1} of {count + 1}"
        if step == 0:
            ensemble = cycle.forecast(ensemble, run, rows, label)
        else:
            factors = (
                given if given is not None else falling(count, ensemble.history[:, 0], len(rows))
            )
            moved = cycle.forecast(
                cycle.update(ensemble, rows, factors[step - 1]), run, rows, label
            )
            ensemble = cycle.measure(_better_of(ensemble, moved) if descent else moved)
        ensemble.save(store)
    return cycle.finish(ensemble)


def _given_inflations(steps: int | Sequence[float]) -> FloatArray | None:
    if np.ndim(steps) == 0:
        check_count("steps", steps, most=1000)
        return None
    factors = as_floats(steps, "steps")
    sound = factors.ndim == 1 and len(factors) and ((factors > 0) & np.isfinite(factors)).all()
    if not sound or (1 / factors).sum() > 1.001:
        raise InputError(
            f"steps must be a count, or positive inflations whose reciprocals sum to at most 1, "
            f"such as [4, 4, 4, 4]. {factors.tolist()} would count the data more than once."
        )
    return factors


def falling(count: int, mismatches: FloatArray, data: int) -> FloatArray:
    """A geometric series of inflations whose reciprocals sum to one."""
    first, powers = 2 * float(np.median(mismatches)) / data, np.arange(count)
    if count == 1 or first <= count:
        return np.full(count, float(count))
    most = np.log(first) / (count - 1) + 1e-9
    rate = brentq(lambda rate: np.exp(rate * powers).sum() - first, 0, most)
    return np.asarray(first * np.exp(-rate * powers))


def _better_of(before: Ensemble, after: Ensemble) -> Ensemble:
    before = before.only(np.isin(before.members, after.members))
    worse = after.history[:, -1:] > before.history[:, -1:]
    return replace(
        after,
        parameters=np.where(worse, before.parameters, after.parameters),
        bystanders=np.where(worse, before.bystanders, after.bystanders),
        predicted=np.where(worse, before.predicted, after.predicted),
        history=np.minimum.accumulate(after.history, axis=1),
    )


def _checkpoint(
    path: PathLike | None, cycle: Cycle, prior: FloatArray, settings: tuple[object, ...]
) -> Checkpoint:
    local = cycle.localization
    places = () if local is None else (local.points, local.data, np.array(local.radius))
    settings = *settings, cycle.seed, cycle.constraint is not None
    return Checkpoint.of(path, cycle.model, cycle.observations, settings, prior, *places)
