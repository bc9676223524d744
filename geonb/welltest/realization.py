"""One annealed realization: its start, its cooling, and the outer loop on its targets."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from geonb.arrays import FloatArray
from geonb.fields import GaussianField
from geonb.fields.streams import Seed, generator, substream
from geonb.geostat import Variogram
from geonb.grids import Grid
from geonb.welltest.cooling import Annealer, Schedule, Step
from geonb.welltest.energy import Constraints, Field
from geonb.welltest.observed import RadialProfile, WellTest
from geonb.welltest.response import simulated_permeability

_MEDIAN_REACH = 0.45  # the kernel's median radius, as a share of the radius of investigation


@dataclass(frozen=True, eq=False)
class Outcome:
    """A field, why its cooling ended, and the targets it was last given."""

    permeability: FloatArray
    ending: str
    targets: FloatArray
    history: list[Step]
    simulated: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """What all realizations share. ``tests`` are the user's, ``held`` what rings are held to."""

    grid: Grid
    constraints: Constraints
    variogram: Variogram
    tests: tuple[WellTest | RadialProfile, ...]
    held: tuple[WellTest | RadialProfile, ...]
    schedule: Schedule
    corrections: int
    seed: Seed

    def annealer(self, number: int, start: str | FloatArray) -> Annealer:
        seed = substream(self.seed, number, "permeability")
        rng, warm = generator(substream(seed, "swaps")), True
        if not isinstance(start, str):
            scores = start
        elif start == "gaussian":
            scores = self._gaussian_scores(seed)
        else:
            scores, warm = rng.random(self.grid.n_cells), False
        field = Field(self.constraints, scores, self.schedule.swaps == "two-point")
        return Annealer(field, self.schedule, rng, warm)

    def __call__(self, item: tuple[int, str | FloatArray]) -> Outcome:
        annealer = self.annealer(*item)
        field, targets = annealer.field, annealer.field.sums.targets

        def cool() -> Outcome:
            ending = annealer.run()
            return Outcome(field.permeability, ending, targets.copy(), annealer.history.copy())

        if not self.corrections:
            return cool()
        observed = np.concatenate([test.permeabilities for test in self.tests])
        tries: list[tuple[bool, float, Outcome]] = []
        for _ in range(self.corrections + 1):
            outcome = cool()
            simulated, factors = self._simulate(outcome.permeability)
            misses = np.abs(simulated / observed - 1)
            failed = outcome.ending != "converged"
            tries.append((failed, misses.mean(), replace(outcome, simulated=simulated)))
            if misses.max() <= self.schedule.test_tolerance:
                break
            # The rings' error in this field changes little as the field is nudged.
            targets[:] = factors / field.sums.resistances
        return min(tries, key=lambda each: each[:2])[2]

    def _simulate(self, permeability: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Every test's simulated values, and the factor by which each ring value should change."""
        values, factors = [], []
        for test, held in zip(self.tests, self.held, strict=True):
            assert isinstance(test, WellTest)
            values.append(simulated_permeability(self.grid, permeability, test))
            ratios = np.clip(test.permeabilities / values[-1], 0.5, 2)
            if isinstance(held, RadialProfile):
                felt = np.maximum.accumulate(_MEDIAN_REACH * test.radii)
                middles = (held.radii + np.append(0, held.radii[:-1])) / 2
                ratios = np.interp(middles, felt, ratios)
            factors.append(ratios)
        return np.concatenate(values), np.concatenate(factors)

    def _gaussian_scores(self, seed: Seed) -> FloatArray:
        pool, fixed, centers = self.constraints.pool, self.constraints.fixed, self.grid.centers
        field = GaussianField(self.variogram.scaled(1 / self.variogram.sill), seed)
        if not len(fixed):
            return field(centers)
        below = np.searchsorted(np.sort(pool), pool[-len(fixed) :])
        return field.conditioned(centers[fixed], ndtri((below + 0.5) / len(pool)))(centers)
