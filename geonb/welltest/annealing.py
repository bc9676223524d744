"""Permeability fields that honour a histogram, a variogram, hard data and well tests."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, blaming, check_choice, check_count
from geonb.fields.streams import Seed, generator
from geonb.geostat import Variogram
from geonb.geostat.distributions import Distribution
from geonb.grids import Grid
from geonb.jit import thread_count
from geonb.limits import check_limit
from geonb.tasks import run_tasks
from geonb.welltest.averages import RingModel
from geonb.welltest.cooling import Schedule
from geonb.welltest.inputs import constrain, hard_data
from geonb.welltest.isa import inverse_solution
from geonb.welltest.observed import RadialProfile, WellTest
from geonb.welltest.realization import Job
from geonb.welltest.results import UNITS, gather, warn_of_misses
from geonb.welltest.rings import CIRCLE, Ellipse, plan_grid, plan_of

Test = WellTest | RadialProfile


def anneal(
    grid: Grid,
    distribution: Distribution | ArrayLike,
    variogram: Variogram,
    tests: Test | Sequence[Test] = (),
    *,
    points: ArrayLike | None = None,
    values: ArrayLike | None = None,
    logarithmic: bool = False,
    realizations: int = 1,
    seed: Seed = 0,
    method: str = "oliver",
    average: str = "geometric",
    ellipse: Ellipse = CIRCLE,
    lags: ArrayLike | None = None,
    start: str | ArrayLike = "random",
    corrections: int = 0,
    schedule: Schedule | None = None,
    unit: str = "m2",
    executor: Executor | None = None,
) -> xr.Dataset:
    """Arrange permeabilities to match a variogram and well tests (Sagar 1993, ch. 4).

    Parameters
    ----------
    grid
        Cartesian, 2-D or of one layer, in m.
    distribution
        Of permeability in m²: a model, or a sample of values.
    variogram
        Of k in m², or of ln k, with ranges in m.
    tests
        Any number of `WellTest` or `RadialProfile`.
    points : (n, 2)
        Where hard data lie, in m.
    values : (n,)
        The hard data, in m².
    logarithmic
        Whether the variogram is of ln k.
    realizations
        How many to make.
    seed
        A whole number from 0 up. The same seed gives the same result.
    method
        How rings stand in for a test: "oliver" or "isa".
    average
        The mean within a ring: "harmonic", "geometric" or "arithmetic".
    ellipse
        The rings' shape; by default circles.
    lags : (m, 2)
        The steps along x and y, in cells, at which the variogram is held. By default they are
        chosen from its ranges.
    start
        "random", "gaussian", or ``(realizations, cells)`` fields whose ranks are the first
        arrangement. The last two keep their texture.
    corrections
        How many times to simulate the tests, move the targets by the rings' error, and anneal on.
    schedule
        How to cool and when to stop; by default ``Schedule()``.
    unit
        Of the result: "m2" or "mD".
    executor
        Runs the realizations; by default threads of this process.

    Returns
    -------
    xarray.Dataset
        ``permeability`` over (realization, cell), the match of each constraint, and the history.
        Where ``converged`` is false, a warning says what was missed.
    """
    check_count("realizations", realizations)
    check_count("corrections", corrections, least=0, most=100)
    check_choice("method", method, ("oliver", "isa"))
    check_choice("unit", unit, UNITS)
    generator(seed)
    plan = plan_of(grid)
    check_limit(
        "points", realizations * grid.n_cells, "The ensemble", "Ask for fewer realizations."
    )
    starts = _as_starts(start, realizations, grid.n_cells)
    given, held = _as_tests(grid, tests, method, corrections)
    hard = hard_data(grid, points, values)
    rings = RingModel.build(grid, held, average, ellipse)
    constraints = constrain(grid, distribution, variogram, rings, hard, logarithmic, lags)
    schedule, flat = schedule or Schedule(), plan_grid(plan)
    job = Job(flat, constraints, variogram, given, held, schedule, corrections, seed)
    threads = ThreadPoolExecutor(min(thread_count(), realizations))
    try:
        done = dict(run_tasks(job, list(enumerate(starts)), executor or threads, "Annealing"))
    finally:
        threads.shutdown(cancel_futures=True)
    ensemble = gather(grid, job, [done[number] for number in range(realizations)], unit)
    warn_of_misses(ensemble, job)
    return ensemble


def _as_starts(start: str | ArrayLike, count: int, cells: int) -> list[str | FloatArray]:
    if isinstance(start, str):
        check_choice("start", start, ("random", "gaussian"))
        return [start] * count
    fields = np.atleast_2d(as_floats(start, "start"))
    if fields.shape != (count, cells) or not np.isfinite(fields).all():
        raise InputError(
            f"start must hold finite values of shape ({count}, {cells}), one row for each of the "
            f"`realizations`, not {fields.shape}."
        )
    return list(fields)


def _as_tests(
    grid: Grid, tests: Test | Sequence[Test], method: str, corrections: int
) -> tuple[tuple[Test, ...], tuple[Test, ...]]:
    """The tests as given, and as the rings are held to them."""
    given = tuple(tests) if isinstance(tests, Sequence) else (tests,)
    if not all(isinstance(test, WellTest | RadialProfile) for test in given):
        raise InputError(
            "tests must be WellTest objects. Make each with interpret(transient, ...)."
        )
    if corrections and not (given and all(isinstance(test, WellTest) for test in given)):
        raise InputError("corrections simulate the tests, so give one or more, each a WellTest.")
    held = []
    for number, test in enumerate(given):
        with blaming(f"tests[{number}]"):
            test.check_within(grid)
            if method == "isa" and isinstance(test, WellTest):
                test = inverse_solution(test)
        held.append(test)
    return given, tuple(held)
