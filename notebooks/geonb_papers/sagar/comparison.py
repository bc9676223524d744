"""The experiments of Sagar (1993) on ring averages, and on the annealing's own workings."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import exp1

from geonb import units
from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.fields.streams import Seed, generator, substream
from geonb.flow import Drawdown, Well, simulate_drawdown
from geonb.geostat import Spherical, Variogram
from geonb.grids import Grid
from geonb.welltest.averages import EXPONENTS, RingModel, ring_permeability
from geonb.welltest.conditions import Conditions
from geonb.welltest.cooling import equal_weights
from geonb.welltest.energy import Field
from geonb.welltest.inputs import constrain, hard_data
from geonb.welltest.isa import inverse_solution
from geonb.welltest.lags import lag_variogram
from geonb.welltest.observed import RadialProfile, WellTest
from geonb.welltest.response import simulate_test, simulated_permeability
from geonb.welltest.rings import as_location, plan_of, room_around
from geonb_papers.sagar.cases import CONDITIONS, GRID, WELL, Example, base_case

_FIRST_CELLS = 4  # a radius of investigation below which the cells, not the rock, shape the test


def synthetic_test(
    grid: Grid,
    permeability: FloatArray,
    conditions: Conditions,
    location: ArrayLike | None = None,
    count: int = 12,
) -> WellTest:
    """A simulated drawdown at ``count`` times, from a few cells out until it nears the edge."""
    ends = (
        _FIRST_CELLS * max(plan_of(grid).spacing),
        0.95 * room_around(grid, as_location(location)),
    )
    typical = np.exp(np.log(permeability).mean())
    crossing = (ends[1] / conditions.diffusion_length(typical, 1.0)) ** 2
    times = crossing * np.geomspace(1e-5, 10, 240)
    slopes = simulate_test(grid, permeability, conditions, times, location).derivative
    whole = WellTest(times, conditions.permeability(slopes), conditions, location)
    first, stop = np.searchsorted(np.maximum.accumulate(whole.radii), ends)
    kept = np.unique(np.linspace(first, stop - 1, count).round().astype(int))
    return WellTest(times[kept], whole.permeabilities[kept], conditions, location)


def synthetic_build_up(
    conditions: Conditions, permeability: float, skin: float, producing_time: float, seed: Seed
) -> tuple[FloatArray, FloatArray]:
    """Times from 0 to 30 h, and the rise of pressure with wellbore storage and 300 Pa of noise."""
    times = np.geomspace(15, 30 * units.hour, 120)
    needed, positions = np.unique(
        [*times, *(producing_time + times), producing_time], return_inverse=True
    )
    width = 6 * float(conditions.diffusion_length(permeability, needed[-1]))
    drops = simulate_drawdown(
        Grid.cartesian((121, 121), (width / 121,) * 2, (-width / 2,) * 2),
        permeability,
        Well(
            "tested", (0, 0), -conditions.reservoir_rate, radius=conditions.well_radius, skin=skin
        ),
        needed,
        porosity=conditions.porosity,
        viscosity=conditions.viscosity,
        compressibility=conditions.compressibility,
        thickness=conditions.thickness,
        storage=4e-8,
    ).drop[positions]
    rise = drops[-1] + drops[: len(times)] - drops[len(times) : -1]
    return np.append(0, times), np.append(0, rise + generator(seed).normal(0, 300, len(times)))


def closed_square(permeability: float, times: FloatArray) -> Drawdown:
    """The exact drawdown in `GRID` if its rock is uniform: a line source and its images."""
    width, lengths = np.ptp(GRID.bounds[:, 0]), CONDITIONS.diffusion_length(permeability, times)
    reach = int(8 * lengths.max() / width) + 1
    steps = width * np.arange(-reach, reach + 1)
    squares = np.maximum(steps**2 + steps[:, None] ** 2, CONDITIONS.well_radius**2)
    arguments, level = (
        squares.reshape(-1, 1) / (4 * lengths**2),
        CONDITIONS.permeability(1) / permeability,
    )
    return Drawdown(
        times, level * exp1(arguments).sum(axis=0), level * np.exp(-arguments).sum(axis=0)
    )


def stand_in(deviation: float, length: float, seed: Seed) -> Example:
    """A `base_case` with its drawdown, and a variogram of ln k that has its variance."""
    field = base_case(deviation, length, seed)
    variogram = Variogram(Spherical(float(np.log(field).var()), length))
    test = synthetic_test(GRID, field, CONDITIONS)
    return Example(field, variogram, test, float(field[GRID.locate([WELL])[0]]))


def mean_miss(grid: Grid, permeability: ArrayLike, test: WellTest) -> float:
    """The mean relative distance of simulated instantaneous permeabilities from the test's."""
    simulated = simulated_permeability(grid, permeability, test)
    return float(np.abs(simulated / test.permeabilities - 1).mean())


def variogram_miss(fields: FloatArray, ensemble: xr.Dataset) -> float:
    """The worst relative misfit of ``(realizations, cells)`` in m², at an annealing's lags.

    ``ensemble`` is in mD, on `GRID`, with a variogram of k.
    """
    plan = plan_of(GRID)
    lags = np.rint(np.column_stack([ensemble["lag_x"], ensemble["lag_y"]]) / plan.spacing)
    found = [lag_variogram(each / units.mD, plan.shape, lags.astype(np.int64)) for each in fields]
    return float(np.abs(np.array(found) / ensemble["variogram_model"].to_numpy() - 1).max())


def cell_drops(permeability: FloatArray, times: ArrayLike) -> FloatArray:
    """``(times, cells)`` falls of pressure in Pa, in the drawdown of Table 3.2."""
    drawdown = simulate_drawdown(
        GRID,
        permeability,
        Well("tested", WELL, -CONDITIONS.reservoir_rate, radius=CONDITIONS.well_radius),
        times,
        porosity=CONDITIONS.porosity,
        viscosity=CONDITIONS.viscosity,
        compressibility=CONDITIONS.compressibility,
        thickness=CONDITIONS.thickness,
        cell_drops=True,
    )
    return np.asarray(drawdown.cell_drops)


def elongation(drops: FloatArray, radius: float) -> float:
    """Length along x over length along y of the contour that has the area of this circle."""
    count = round(np.pi * radius**2 / GRID.volumes[0])
    along_x, along_y = GRID.centers[np.argsort(-drops)[:count]].std(axis=0)
    return float(along_x / along_y)


def compare_averages(cases: Sequence[tuple[float, float]], seed: Seed) -> pd.DataFrame:
    """Tables 3.1, 3.3 and 3.4 for base cases given as (deviation of ln k, range in feet).

    A row is one case, table and average. ``error`` is the mean of the ring average less what the
    test gave, and ``absolute`` the mean of its size, both in mD; ``relative`` is the latter's
    counterpart as a fraction. A case on which ISA fails has no rows for Table 3.4.
    """
    rows = []
    for case, (deviation, feet) in enumerate(cases):
        field = base_case(deviation, feet * units.ft, substream(seed, case))
        for table, test, seen in _readings(synthetic_test(GRID, field, CONDITIONS, count=20)):
            for average in EXPONENTS:
                errors = ring_permeability(GRID, field, test, average) - seen
                sizes = errors.mean() / units.mD, np.abs(errors).mean() / units.mD
                rows.append((case, table, average, *sizes, np.abs(errors / seen).mean()))
    return pd.DataFrame(rows, columns=["case", "table", "average", "error", "absolute", "relative"])


def _readings(test: WellTest) -> Iterator[tuple[str, WellTest | RadialProfile, FloatArray]]:
    """For each table, what places the rings, and the permeabilities they are compared with."""
    seen = test.permeabilities
    # A straight line has the mean derivative, and so the harmonic mean permeability.
    line = np.full(len(seen), 1 / np.mean(1 / seen))
    straight = WellTest(test.times, line, test.conditions).within(GRID)
    yield "3.1", straight, seen[: len(straight.times)]
    yield "3.3", test, seen
    with suppress(InputError):
        profile = inverse_solution(test)
        yield "3.4", profile, profile.permeabilities


def estimate_weights(example: Example, cycles: FloatArray, repeats: int, seed: Seed) -> FloatArray:
    """``(repeats, cycles)``: the test's share of the weights of eq. 4.19, as in fig. 4.2.

    Each repeat is a random field, probed with that many swaps a cell.
    """
    hard = hard_data(GRID, [WELL], [example.at_well])
    rings = RingModel.build(GRID, [example.test])
    constraints = constrain(GRID, example.distribution, example.variogram, rings, hard)
    counts, shares = np.ceil(cycles * GRID.n_cells).astype(int), np.empty((repeats, len(cycles)))
    for repeat in range(repeats):
        rng = generator(substream(seed, repeat))
        field = Field(constraints, rng.random(GRID.n_cells), two_point=True)
        changes = field.probe(rng, counts.max(), field.n_free) / field.energies
        weights = np.array([equal_weights(changes[:count]) for count in counts])
        shares[repeat] = weights[:, 1] / weights.sum(axis=1)
    return shares


def updates_per_swap(test: WellTest | RadialProfile) -> float:
    """How many terms of the test's values a two-point swap on `GRID` changes, on average."""
    rings = RingModel.build(GRID, [test])
    return float(2 * np.mean(np.count_nonzero(rings.weights, axis=0) @ (rings.shares > 0)))
