import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from geonb import Grid, InputError
from geonb.flow import (
    FloodState,
    Fluids,
    Observations,
    RelativePermeability,
    TwoPhase,
    Waterflood,
    Well,
)
from geonb.flow.connections import connect, laplacian
from geonb.flow.flood.cholesky import Cholesky
from geonb.flow.flood.waterflood import QUANTITIES
from geonb.units import bar, day, mD, psi
from geonb_papers.liu.cases import five_spot

INJECTOR, PRODUCER = Well("I", (15, 15), rate=60 / day), Well("P", (125, 95), rate=-45 / day)
HELD, WATCHER = Well("H", (115, 15), pressure=190 * bar), Well("O", (55, 55), rate=0)
FLOOD = Waterflood(
    Grid.cartesian((7, 6), 20),
    [INJECTOR, PRODUCER, HELD, WATCHER],
    np.array([3, 20, 45, 70, 100]) * day,
    200 * bar,
    Fluids(oil_compressibility=4e-9),
    thickness=3,
)
FLOODS = {
    "rates and a pressure": FLOOD,
    "limits": replace(FLOOD, pressure_limits=(185 * bar, 210 * bar)),
    "changes": replace(
        FLOOD,
        changes=[
            (30 * day, replace(INJECTOR, rate=None, pressure=230 * bar)),
            (45 * day, replace(PRODUCER, rate=10 / day)),
        ],
    ),
    "a table": replace(
        FLOOD,
        fluids=Fluids(RelativePermeability([0, 0.15, 0.5, 1], [0, 0, 0.2, 1], [1, 0.9, 0.1, 0])),
        saturation=0.25,
    ),
    "voronoi": replace(FLOOD, grid=Grid.voronoi([(0, 0), (140, 0), (140, 120), (0, 120)], 22)),
}


def rock(flood, seed=0):
    rng, count = np.random.default_rng(seed), flood.grid.n_cells
    return 100 * mD * np.exp(rng.normal(0, 0.7, count)), rng.uniform(0.1, 0.3, count)


def test_the_sparse_factor_solves_as_a_dense_one_does():
    grid, rng = Grid.cartesian((23, 17), 1), np.random.default_rng(0)
    pairs = connect(grid).cells
    pairs = pairs[rng.random(len(pairs)) < 0.9]
    g, storage, right = rng.lognormal(0, 2, len(pairs)), rng.random(391), rng.normal(size=391)
    plan, dense = Cholesky.plan(pairs, 391), laplacian(pairs, g, 391).toarray() + np.diag(storage)
    assert plan.solve(plan.factor(g, storage), right) == pytest.approx(
        np.linalg.solve(dense, right)
    )


def test_a_line_flood_converges_to_buckley_and_leverett():
    def fraction(s):
        water, oil = 0.5 * ((s - 0.2) / 0.6) ** 2 / 0.5, ((0.8 - s) / 0.6) ** 2 / 2
        return water / (water + oil)

    def speed(s):
        return (fraction(s + 1e-6) - fraction(s - 1e-6)) / 2e-6

    shock = optimize.brentq(lambda s: speed(s) - fraction(s) / (s - 0.2), 0.3, 0.79)
    behind = np.linspace(0.8, shock, 2000)
    stiff = Fluids(water_compressibility=0, oil_compressibility=0, rock_compressibility=1e-14)
    errors = []
    for cells in 400, 1600:
        grid = Grid.cartesian((cells, 1), (1000 / cells, 10))
        wells = Well("I", (1, 5), rate=1e-4), Well("P", (999, 5), pressure=200 * bar)
        time = 0.3 * 2000 / 1e-4  # 0.3 pore volumes
        simulator = TwoPhase(Waterflood(grid, wells, [time], 200 * bar, stiff), time / cells)
        saturation = simulator.run(1000 * mD, 0.2).state.saturation
        exact = np.interp(grid.centers[:, 0], 300 * speed(behind), behind, right=0.2)
        errors.append(abs(saturation - exact).mean())
    assert errors[1] < 0.003  # a first-order scheme: eight cells' worth of the shock
    assert errors[1] < errors[0] / 2.5


def test_a_drawdown_at_connate_water_follows_the_line_source():
    well, times = Well("P", (505, 505), rate=-20 / day), np.array([0.1, 0.3]) * day
    flood = Waterflood(Grid.cartesian((101, 101), 10), [well], times, 200 * bar, thickness=10)
    fall = 200 * bar - TwoPhase(flood, 0.01 * day).run(50 * mD, 0.2)["pressure"][:, 0]
    diffusivity = 50 * mD / (0.2 * 2e-3 * (4e-6 + 0.2 * 3e-6 + 0.8 * 1e-5) / psi)
    scale = 20 / day * 2e-3 / (4 * np.pi * 50 * mD * 10)
    assert fall == pytest.approx(scale * special.exp1(0.1**2 / (4 * diffusivity * times)), rel=0.01)


@pytest.mark.parametrize("name", FLOODS)
def test_both_fluids_are_conserved(name):
    flood = FLOODS[name]
    (k, porosity), fluids, simulator = rock(flood), flood.fluids, TwoPhase(flood, 4 * day)
    # Reporting at every step makes rates times steps the exact volumes.
    ends, _, controls = simulator._schedule
    simulator = TwoPhase(replace(flood, times=ends))
    vars(simulator)["_schedule"] = ends, np.arange(len(ends)), controls
    result = simulator.run(k, porosity)
    steps = np.diff(ends, prepend=0)
    signs = [[1 if flood.injects(w) else -1 for w in flood.wells_at(t)] for t in ends - steps / 2]
    water, oil = (steps @ (result[rate] * signs).sum(axis=1) for rate in ("water_rate", "oil_rate"))

    def held(compressibility):
        x = (compressibility + fluids.rock_compressibility) * (result.state.pressure - 200 * bar)
        return pores * (1 + x + x * x / 2)

    pores, s, s0 = (
        porosity * flood.connections.volumes,
        result.state.saturation,
        flood.initial_saturation,
    )
    oil_left = held(fluids.oil_compressibility) @ (1 - s) + pores @ result.state.surplus
    assert held(fluids.water_compressibility) @ s - pores.sum() * s0 == pytest.approx(
        water, rel=1e-9
    )
    assert oil_left - pores.sum() * (1 - s0) == pytest.approx(oil, rel=1e-9)
    assert abs(result.state.surplus).max() < 1e-3
    assert oil < -0.1 * pores.sum()


@pytest.mark.parametrize("name", FLOODS)
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_gradients_agree_with_finite_differences(name, quantity):
    flood = FLOODS[name]
    simulator, (k, porosity) = TwoPhase(flood, 8 * day), rock(flood)
    plan = Observations.plan(flood.times, flood.names, quantity, 1.0)
    values = plan.pick(simulator.run(*rock(flood, seed=1)))
    values[::7] = np.nan
    data = plan.with_values(values)
    gradient = simulator.gradient(k, porosity, data)

    def mismatch(by_k, by_porosity):
        return data.mismatch(data.pick(simulator.run(k * np.exp(by_k), porosity + by_porosity)))

    assert gradient.mismatch == pytest.approx(mismatch(0, 0), rel=1e-12, abs=0)
    step = 1e-7 * np.random.default_rng(2).normal(size=len(k))
    for slope, difference in (
        (gradient.by_log_permeability, mismatch(step, 0) - mismatch(-step, 0)),
        (gradient.by_porosity, mismatch(0, step) - mismatch(0, -step)),
    ):
        assert 2 * slope @ step == pytest.approx(difference, rel=1e-4, abs=0)


def test_directional_permeability_and_inactive_cells_have_gradients_too():
    active = np.arange(42) != 24
    flood = replace(FLOOD, grid=Grid.from_geometry(FLOOD.grid.geometry, active))
    simulator, (k, porosity) = TwoPhase(flood, 8 * day), rock(flood)
    k, porosity = (
        np.where(active, k, np.nan)[:, None] * [1, 0.3],
        np.where(active, porosity, np.nan),
    )
    data = Observations.plan(flood.times, flood.names, "pressure", bar).with_values([2e7] * 20)
    slope = simulator.gradient(k, porosity, data).by_log_permeability
    step = 1e-7 * np.random.default_rng(2).normal(size=(42, 1))
    up, down = (
        data.mismatch(data.pick(simulator.run(k * np.exp(h), porosity))) for h in (step, -step)
    )
    assert 2 * slope @ step[:, 0] == pytest.approx(up - down, rel=1e-4)
    assert slope[24] == 0


@pytest.mark.parametrize("name", FLOODS)
def test_a_restart_gives_what_one_run_gives(name):
    simulator, medium = TwoPhase(FLOODS[name], 8 * day), rock(FLOODS[name])
    whole, first = simulator.run(*medium), simulator.run(*medium, until=20 * day)
    second = simulator.run(*medium, start=first.state)
    assert (len(first.times), len(second.times)) == (2, 3)
    joined = pd.concat([first.to_frame(), second.to_frame()])
    pd.testing.assert_frame_equal(joined, whole.to_frame(), rtol=1e-8, atol=1e-14)


def test_wells_keep_their_rate_or_else_their_limit():
    result = TwoPhase(FLOODS["limits"]).run(*rock(FLOOD))
    pressure, rate = result["pressure"][:, :2] / bar, result["liquid_rate"][:, :2] * day
    limited, full = np.isclose(pressure, [210, 185]), np.isclose(rate, [60, 45])
    assert (limited | full).all()
    assert limited.any(axis=0).all()
    assert (rate <= [60 + 1e-9, 45 + 1e-9]).all()
    assert (abs(pressure - 197.5) <= 12.5 + 1e-9).all()


def test_a_producer_on_pressure_shuts_rather_than_inject():
    result = TwoPhase(replace(FLOOD, wells=[PRODUCER, HELD])).run(*rock(FLOOD))
    assert result["pressure"][-1, 1] < 190 * bar
    assert result["liquid_rate"][-1, 1] == 0


def test_controls_change_when_told():
    result = TwoPhase(FLOODS["changes"]).run(*rock(FLOOD))
    assert result["liquid_rate"][:2, 0] * day == pytest.approx(60)
    assert result["pressure"][2:, 0] == pytest.approx(230 * bar)
    assert result["liquid_rate"][:, 1] * day == pytest.approx([45, 45, 45, 10, 10])
    assert (result["oil_rate"][3:, 1] == 0).all()


def test_the_five_spot_is_near_converged_flow(shared):
    folder = shared / "cases/five_spot"
    deck, flow = (
        (folder / "FIVESPOT.DATA").read_text(),
        pd.read_csv(folder / "opm_flow_results.csv"),
    )
    k, porosity = (
        np.array(re.search(rf"^{key}\n(.*?)/", deck, re.S | re.M)[1].split(), float)
        for key in ("PERMX", "PORO")
    )
    flood = replace(five_spot().flood, times=flow["day"].to_numpy() * day)
    for max_step, median, worst, cut in (None, 15, 120, 0.06), (day / 4, 2, 20, 0.005):
        result = TwoPhase(flood, max_step).run(k * mD, porosity)
        misses = abs(result["pressure"] / psi - flow.filter(like="WBHP").to_numpy())
        assert np.median(misses) < median
        assert misses.max() < worst
        assert abs(result["water_cut"][:, 1:] - flow.filter(like="WWCT").to_numpy()).max() < cut


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: TwoPhase(FLOOD).run(100, 0.2), "Give it in SI"),
        (lambda: TwoPhase(FLOOD).run(mD, 20), "as a fraction"),
        (lambda: TwoPhase(FLOOD).run([mD] * 3, 0.2), "one a cell"),
        (lambda: TwoPhase(FLOOD).run(mD, 0.2, until=101 * day), "until"),
        (lambda: TwoPhase(FLOOD).run(mD, 0.2, start=FloodState(0, 2e7, 20)), "from 0 to 1"),
        (lambda: TwoPhase(FLOOD).run(mD, 0.2, start=FloodState(1e9, 2e7, 0.2)), "no later time"),
        (lambda: TwoPhase(FLOOD, max_step=2), "in seconds"),
        (lambda: TwoPhase(replace(FLOOD, wells=[Well("X", (-5, 0), rate=0)])), "outside"),
        (lambda: replace(FLOOD, times=[2, 1]), "rising"),
        (lambda: replace(FLOOD, pressure=3800), "in Pa"),
        (lambda: replace(FLOOD, wells=[replace(HELD, pressure=1500)]), "in Pa"),
        (lambda: replace(FLOOD, grid=Grid.cartesian((2, 2, 2), 1)), "one layer"),
        (lambda: replace(FLOOD, changes=[(1, replace(HELD, name="h2"))]), "cannot be 'h2'"),
        (lambda: replace(FLOOD, changes=[(1, replace(HELD, skin=1))]), "only its rate"),
        (lambda: Fluids(water_viscosity=0.5), "Pa s"),
        (lambda: Fluids(oil_compressibility=0, rock_compressibility=0), "needs a compress"),
        (lambda: RelativePermeability([0.2, 0.1], [0, 1], [1, 0]), "row 1: saturation must rise"),
        (lambda: RelativePermeability([0.2, 0.8], [0.1, 1], [1, 0]), "only oil flows"),
        (lambda: RelativePermeability.corey(0.6, 0.6), "residual_oil"),
        (lambda: Observations([1, 2], [1, 0]), "row 1: the error"),
        (lambda: Observations([1, 2], 1, times=[1, 2, 3]), "one for each"),
        (lambda: Observations([1], 1, day, "I", "pressure").places_in(FLOOD), "does not report"),
        (lambda: Observations([1], 1, 3 * day, "i", "pressure").places_in(FLOOD), "mean 'I'"),
        (lambda: TwoPhase(FLOOD).gradient(mD, 0.2, Observations([np.nan], 1)), "gap"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
