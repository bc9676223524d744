"""Annealed fields as an ensemble, with an account of how well each constraint is met."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from geonb import units
from geonb.arrays import FloatArray
from geonb.errors import warn
from geonb.grids import Grid
from geonb.grids.ensemble import as_ensemble
from geonb.welltest.cooling import Step
from geonb.welltest.observed import WellTest
from geonb.welltest.realization import Job, Outcome
from geonb.welltest.rings import plan_of

UNITS = {"m2": (1.0, "m⁴"), "mD": (units.mD, "mD²")}  # the size, and the name of the square


def gather(grid: Grid, job: Job, outcomes: Sequence[Outcome], unit: str) -> xr.Dataset:
    """Every match is worked out afresh from the final fields."""
    constraints, size, about = job.constraints, UNITS[unit][0], {"units": unit}
    fields = np.array([outcome.permeability for outcome in outcomes])
    ensemble = as_ensemble(grid, {"permeability": fields / size}, {"permeability": unit})
    ensemble["converged"] = "realization", [each.ending == "converged" for each in outcomes]
    ensemble["ending"] = "realization", np.array([each.ending for each in outcomes], dtype=object)
    squared, name = (1.0, "ln k") if constraints.logarithmic else (size**2, f"k ({UNITS[unit][1]})")
    gammas = np.array([constraints.variogram(field) for field in fields])
    ensemble["variogram"] = ("realization", "lag"), gammas / squared, {"of": name}
    ensemble["variogram_model"] = "lag", constraints.gamma / squared, {"of": name}
    for axis, lengths in zip("xy", (constraints.lags * plan_of(grid).spacing).T, strict=True):
        ensemble.coords[f"lag_{axis}"] = "lag", lengths, {"units": "m"}
    if job.held:
        targets = np.array([outcome.targets for outcome in outcomes])
        owners = np.repeat(np.arange(len(job.held)), [len(test.radii) for test in job.held])
        ensemble["ring_permeability"] = (
            ("realization", "target"),
            constraints.rings(fields) / size,
            about,
        )
        ensemble["ring_target"] = ("realization", "target"), targets / size, about
        ensemble.coords["target_test"] = "target", owners
        radii = np.concatenate([test.radii for test in job.held])
        ensemble.coords["target_radius"] = "target", radii, {"units": "m"}
    if job.corrections:
        simulated = np.array([outcome.simulated for outcome in outcomes])
        observed = np.concatenate([test.permeabilities for test in job.tests])
        times = np.concatenate([test.times for test in job.tests if isinstance(test, WellTest)])
        ensemble["simulated_permeability"] = ("realization", "sample"), simulated / size, about
        ensemble["observed_permeability"] = "sample", observed / size, about
        ensemble.coords["sample_time"] = "sample", times, {"units": "s"}
    for column, values in zip(Step._fields, _histories(outcomes), strict=True):
        ensemble[column] = ("realization", "step"), values
    return ensemble


def _histories(outcomes: Sequence[Outcome]) -> FloatArray:
    """``(columns, realizations, steps)``, with NaN after a realization's last step."""
    longest = max(len(outcome.history) for outcome in outcomes)
    table = np.full((len(outcomes), longest, len(Step._fields)), np.nan)
    for rows, outcome in zip(table, outcomes, strict=True):
        rows[: len(outcome.history)] = outcome.history
    return table.transpose(2, 0, 1)


def warn_of_misses(ensemble: xr.Dataset, job: Job) -> None:
    failed = ensemble.isel(realization=~ensemble["converged"].to_numpy())
    if count := failed.sizes["realization"]:
        endings = ", ".join(sorted(set(failed["ending"].to_numpy())))
        warn(
            f"{count} of {ensemble.sizes['realization']} realizations did not converge "
            f"({endings}). "
            f"{' '.join(_misses(failed, job))} The constraints may conflict, or a test be noisier "
            "than its tolerance: check them, or raise the Schedule's tolerances or `cycles`. The "
            "variable `converged` marks the sound realizations."
        )
    if job.corrections:
        ratios = ensemble["simulated_permeability"] / ensemble["observed_permeability"]
        worst = float(abs(ratios - 1).mean("sample").max())
        if worst > 2 * job.schedule.test_tolerance:
            warn(
                f"After the corrections, a realization's simulated tests still miss by {worst:.1%} "
                "on average. Raise `corrections`, or leave out times that feel under three cells."
            )


def _misses(failed: xr.Dataset, job: Job) -> list[str]:
    found, pool = [], job.constraints.pool
    worst = float(abs(failed["variogram"] / failed["variogram_model"] - 1).max())
    if worst > job.schedule.variogram_tolerance:
        variance = np.var(np.log(pool) if job.constraints.logarithmic else pool)
        found.append(
            f"The variogram is off by up to {worst:.1%}; its sill is "
            f"{job.variogram.sill / variance:.3g} times the distribution's variance."
        )
    for number, test in enumerate(job.held):
        own = failed.isel(target=failed["target_test"].to_numpy() == number)
        worst = float(abs(own["ring_permeability"] / own["ring_target"] - 1).max())
        if worst > job.schedule.test_tolerance:
            ratios = test.permeabilities / np.exp(np.log(pool).mean())
            found.append(
                f"tests[{number}] is off by up to {worst:.1%}; it asks for {ratios.min():.3g} to "
                f"{ratios.max():.3g} times the distribution's geometric mean."
            )
    return found
