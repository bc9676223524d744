"""Stand-ins for the cases of Liu (2005), chapters 7 to 9, each with a synthetic truth.

Grids, wells, rock and covariances are the thesis's wherever it gives them. The rule, the fluids,
most cell sizes and the errors of rates are ours.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geonb.arrays import FloatArray
from geonb.assimilation.facies_prior import FaciesPrior
from geonb.assimilation.flood_model import FaciesRock, FloodModel
from geonb.facies.rule import TruncationRule
from geonb.fields.moving_average import MovingAverage
from geonb.fields.streams import Seed, substream
from geonb.flow.flood.observations import Observations
from geonb.flow.flood.two_phase import TwoPhase
from geonb.flow.flood.waterflood import Waterflood
from geonb.flow.wells import Well
from geonb.grids import Grid
from geonb.units import bbl, day, ft, mD, psi

# Laid out as section 8.3.2 describes: facies 1 upper left, 2 at the bottom, 3 upper right.
RULE = TruncationRule([(0, 0), (250, 0.75), (300, 0.85)], {"*-*": 2, "**-": 2, "+++": 1, "-++": 3})
_POROSITY = {1: 0.18, 2: 0.146, 3: 0.25}
# The column and row of each well, counted from 1, and its facies.
_TABLE_5 = [(30, 30, 1), (30, 90, 2), (100, 30, 1), (100, 100, 3), (65, 65, 3)]
_TABLE_6 = [(30, 30, 3), (30, 90, 1), (100, 30, 3), (100, 100, 1), (65, 65, 1)]
_TABLE_7 = [
    (17, 25, 1), (49, 25, 2), (81, 25, 1), (113, 25, 3), (33, 45, 2), (65, 45, 3),
    (97, 45, 3), (17, 65, 1), (49, 65, 2), (81, 65, 1), (113, 65, 3), (33, 85, 3),
    (65, 85, 1), (97, 85, 1), (17, 105, 1), (49, 105, 3), (81, 105, 1), (113, 105, 1),
]  # fmt: skip
_TABLE_9 = [(25, 25, 3), (9, 5, 1), (9, 45, 1), (41, 45, 3), (41, 5, 2)]


@dataclass(frozen=True, eq=False)
class Case:
    """A prior and a model, with one draw as the ``truth`` and its noise-free predictions."""

    prior: FaciesPrior
    model: FloodModel
    truth: FloatArray
    true_values: FloatArray

    @property
    def observations(self) -> Observations:
        return self.model.observations

    @property
    def flood(self) -> Waterflood:
        return self.model.simulator.flood


def five_wells() -> FaciesPrior:
    """Section 8.3.1: five facies data on 128 by 128 cells."""
    return _prior((MovingAverage((128, 128), 20),) * 2, _TABLE_6)


def eighteen_wells() -> FaciesPrior:
    """Section 8.3.2: eighteen facies data on 128 by 128 cells."""
    return _prior(_chapter_8_fields(128), _TABLE_7)


def wells_alone(prior: FaciesPrior) -> FaciesPrior:
    """One independent cell for each well: all that updates by facies see of wells a range apart."""
    cells = MovingAverage((len(prior.wells), 1), ranges=0.01)
    return FaciesPrior(prior.rule, (cells, cells), dict(enumerate(prior.wells.values())))


def drawdowns(seed: Seed = 1, size: int = 128) -> Case:
    """Section 7.5: 100 pressures over three days at five wells, on ``size`` by ``size`` cells."""
    table = [(round(i * size / 128), round(j * size / 128), code) for i, j, code in _TABLE_5]
    prior = _prior((MovingAverage((size, size), 0.3 * size),) * 2, table)
    grid = Grid.cartesian((size, size), 30 * ft * 128 / size)
    wells = _wells(grid, prior.cells, rates=[-2000, -250, -2000, -2000, 4000])
    flood = Waterflood(grid, wells, np.arange(1, 21) * 0.15 * day, 5000 * psi, thickness=30 * ft)
    plan = Observations.plan(flood.times, flood.names, "pressure", 3 * psi)
    return _case(prior, TwoPhase(flood, 0.15 * day), (74, 6, 372), plan, seed)


def line_flood(seed: Seed = 1) -> Case:
    """Section 8.4: 32 cells in a row, four data every ten days for 820 days.

    The truth has the thesis's order of facies, 1, 2, 1 and 3, of which the prior knows nothing.
    """
    rule = TruncationRule([(0, 0.9), (250, 1.1), (300, 1.2)], RULE.regions)
    prior = FaciesPrior(rule, (MovingAverage((32, 1), 13),) * 2)
    grid = Grid.cartesian((32, 1), 60 * ft)
    injector, watcher, producer = _wells(grid, [0, 19, 31], pressures=[4500, 3800, 1900])
    wells = injector, replace(watcher, pressure=None, rate=0.0), producer
    times = np.arange(10, 821, 10) * day
    flood = Waterflood(grid, wells, times, 3800 * psi, thickness=20 * ft)
    plan = (
        Observations.plan(times, ["W1", "W3"], "water_rate", 5 * bbl / day)
        + Observations.plan(times, ["W3"], "oil_rate", 5 * bbl / day)
        + Observations.plan(times, ["W2"], "saturation", 0.02)
    )
    source = replace(prior, wells={2: 1, 9: 2, 21: 1, 31: 3})
    return _case(prior, TwoPhase(flood, 5 * day), (74, 20, 372), plan, seed, source)


def pressure_flood(seed: Seed = 1, max_step: float = 5 * day) -> Case:
    """Section 8.4: five wells on pressure in 50 by 50 cells, nine rates every 15 days."""
    prior, grid = _prior(_chapter_8_fields(50), _TABLE_9), Grid.cartesian((50, 50), 60 * ft)
    wells = _wells(grid, prior.cells, pressures=[5000, 1500, 1500, 1500, 1500])
    times = np.arange(15, 196, 15) * day
    flood = Waterflood(grid, wells, times, 3800 * psi, thickness=20 * ft)
    plan = Observations.plan(times, flood.names, "water_rate", 30 * bbl / day)
    plan += Observations.plan(times, flood.names[1:], "oil_rate", 30 * bbl / day)
    return _case(prior, TwoPhase(flood, max_step), (174, 80, 372), plan, seed)


def five_spot(seed: Seed = 1, max_step: float = 2 * day) -> Case:
    """Chapter 9: 45 pressures over 80 days, and four water cuts at day 140 to forecast."""
    first, second = (MovingAverage((50, 50), (50 / 3, 25 / 3), azimuth) for azimuth in (60, 45))
    prior, grid = _prior((first, second), _TABLE_9), Grid.cartesian((50, 50), 30 * ft)
    wells = _wells(grid, prior.cells, rates=[4600, -1300, -1300, -1300, -600])
    times = np.array([2, *range(10, 81, 10), 140]) * day
    flood = Waterflood(grid, wells, times, 3800 * psi, thickness=20 * ft)
    plan = Observations.plan(times[:-1], flood.names, "pressure", 3 * psi)
    plan += Observations.plan(times[-1:], flood.names[1:], "water_cut", np.nan)
    return _case(prior, TwoPhase(flood, max_step), (174, 80, 372), plan, seed)


def _chapter_8_fields(size: int) -> tuple[MovingAverage, MovingAverage]:
    return MovingAverage((size, size), (20, 10), azimuth=-30), MovingAverage((size, size), 20)


def _prior(
    fields: tuple[MovingAverage, MovingAverage], table: Sequence[tuple[int, int, int]]
) -> FaciesPrior:
    columns = fields[0].shape[0]
    return FaciesPrior(RULE, fields, {i - 1 + columns * (j - 1): code for i, j, code in table})


def _wells(
    grid: Grid, cells: Iterable[int], rates: Sequence[float] = (), pressures: Sequence[float] = ()
) -> list[Well]:
    """Wells W1, W2 and so on, on rates in barrels a day or else on pressures in psi."""
    controls: list[tuple[float | None, float | None]] = [(q * bbl / day, None) for q in rates]
    controls += [(None, p * psi) for p in pressures]
    return [
        Well(f"W{number}", tuple(grid.centers[cell]), *control, radius=0.25 * ft)
        for number, (cell, control) in enumerate(zip(cells, controls, strict=True), 1)
    ]


def _case(
    prior: FaciesPrior,
    simulator: TwoPhase,
    millidarcies: Sequence[float],
    plan: Observations,
    seed: Seed,
    source: FaciesPrior | None = None,
) -> Case:
    """Draw a truth, from ``source`` if not the prior, and observe each row that has an error."""
    permeability = {code: k * mD for code, k in enumerate(millidarcies, 1)}
    model = FloodModel(simulator, FaciesRock(prior, permeability, _POROSITY), plan)
    truth = (source or prior).sample(1, substream(seed, "truth"))[0]
    values = model(truth)
    observed = plan.with_values(np.where(np.isnan(plan.errors), np.nan, values))
    noisy = observed.perturbed(substream(seed, "noise"))
    return Case(prior, replace(model, observations=noisy), truth, values)
