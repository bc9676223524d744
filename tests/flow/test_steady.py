import warnings

import numpy as np
import pytest

from geonb import Grid, InputError, units
from geonb.flow import Well, connect, network, steady_flow

K, RATE = 100 * units.mD, 1e-3
SQUARE = [(-500, -500), (500, -500), (500, 500), (-500, 500)]
WELLS = [
    Well("in", (-300, -250), rate=RATE),
    Well("out", (250, 300), rate=-RATE / 4, layers=[0, 1]),
    Well("shut", (0, 100), rate=0),
    Well("far", (320, -310), rate=-3 * RATE / 4),
]


def imbalance(flow):
    """Each cell's net inflow, as a share of the injection."""
    count, (first, second) = flow.connections.grid.n_cells, flow.connections.cells.T
    net = np.bincount(second, flow.flux, count) - np.bincount(first, flow.flux, count)
    return (net + np.bincount(flow.perforations.cells, flow.perforation_flux, count)) / RATE


def ragged_grid():
    """Layers that pinch out in places, top first, with one cell in ten inactive."""
    plan, rng = Grid.voronoi(SQUARE, 60).layered.tessellation, np.random.default_rng(2)
    rises = rng.uniform(1, 3, (6, len(plan))) * (rng.random((6, len(plan))) > 0.1)
    active = rng.random(rises.size) > 0.1
    with warnings.catch_warnings(action="ignore"):
        surfaces = -np.cumsum(np.vstack([np.zeros(len(plan)), rises]), axis=0)
        return Grid.from_polygons(plan.vertices, plan.offsets, plan.indices, surfaces, active)


@pytest.mark.parametrize(
    ("grid", "ratio"),
    [
        (Grid.cartesian((101, 101), 10, origin=(-505, -505)), 1),
        (Grid.cartesian((101, 51), (10, 20), origin=(-505, -510)), 3),
        (Grid.voronoi(SQUARE, 20, wells=[(0, 0)], well_cell_size=3), 1),
        (Grid.triangular(SQUARE, 20, wells=[(0, 0)], well_cell_size=5), 1),
        (Grid.from_geometry(Grid.cartesian((101, 101), 10, origin=(-505, -505)).layered), 3),
    ],
)
def test_a_well_draws_down_as_thiem_says(grid, ratio):
    stretch = ratio**0.25
    radii = np.hypot(*(grid.centers * [stretch, 1 / stretch]).T)
    scale = RATE * units.cP / (2 * np.pi * K * ratio**0.5 * 5)
    exact = scale * np.log(np.maximum(radii, 1e-9))
    well = Well("w", (0, 0), rate=-RATE, radius=0.1, skin=1.5)
    fixed = np.where(radii > 350, exact, np.nan)
    flow = steady_flow(connect(grid, 5), [[K, K * ratio]], [well], fixed_pressure=fixed)
    bore = scale * (np.log(0.1 * (stretch + 1 / stretch) / 2) - 1.5)
    assert flow.well_pressures[0] == pytest.approx(bore, abs=0.01 * (scale * np.log(350) - bore))
    assert flow.pressure[radii > 60] == pytest.approx(exact[radii > 60], abs=0.05 * scale)


def test_separate_layers_share_a_well_by_their_permeability():
    grid = Grid.from_geometry(Grid.cartesian((9, 9, 3), 10).geometry, np.repeat([1, 0, 1], 81))
    wells = [Well("in", (15, 15), pressure=3e7), Well("out", (75, 75), rate=-RATE)]
    flow = steady_flow(grid, K * np.repeat([1, np.nan, 3], 81), wells)
    assert flow.perforation_flux / RATE == pytest.approx([0.25, 0.75, -0.25, -0.75])
    assert flow.well_pressures[0] == 3e7
    assert np.isnan(flow.pressure).tolist() == (~grid.active).tolist()


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("solver", ["by_columns", "by_pyamg"])
def test_each_solver_conserves_mass_and_agrees_with_elimination(monkeypatch, solver, held):
    grid = ragged_grid()
    k = K * np.random.default_rng(0).lognormal(0, 1.5, (grid.n_cells, 3))
    fixed = np.where(held & (grid.centers[:, 0] > 300) & (grid.layer < 3), 2e7, np.nan)
    direct = steady_flow(grid, k, WELLS, fixed_pressure=fixed)
    monkeypatch.setattr(network.Network, "solve", getattr(network.Network, solver))
    flow = steady_flow(grid, k, WELLS, fixed_pressure=fixed)
    for each in (direct, flow):
        assert np.abs(imbalance(each)[np.isnan(fixed)]).max() < 1e-5
        assert each.well_rates == pytest.approx([well.rate for well in WELLS], abs=1e-5 * RATE)
    span = np.ptp(direct.well_pressures)
    assert flow.pressure == pytest.approx(direct.pressure, abs=1e-5 * span, nan_ok=True)
    if not held:
        assert np.nansum(flow.pressure * grid.volumes) / grid.volumes.sum() < 1e-9 * span


def test_the_column_multigrid_is_not_slowed_by_flat_cells(monkeypatch):
    grid = Grid.cartesian((40, 40, 20), (25, 25, 0.1), origin=(-500, -500, 0))
    monkeypatch.setattr(network, "_ITERATIONS", 30)
    monkeypatch.setattr(network.Network, "solve", network.Network.by_columns)
    k = K * np.random.default_rng(0).lognormal(0, 1, grid.n_cells)
    assert np.abs(imbalance(steady_flow(grid, k, WELLS))).max() < 1e-5


def test_unbalanced_rates_in_a_closed_domain_are_refused():
    wells = [Well("in", (5, 5), rate=2.0), Well("out", (45, 5), rate=-1.5)]
    with pytest.raises(InputError, match=r"'in', 'out' do not balance: 2 m³/s go in and 1\.5 come"):
        steady_flow(Grid.cartesian((5, 1), 10), K, wells)


def test_rates_must_balance_on_each_side_of_a_barrier():
    grid = Grid.from_geometry(Grid.cartesian((5, 1), 10).geometry, [1, 1, 0, 1, 1])
    wells = [Well("in", (5, 5), pressure=1e5), Well("out", (45, 5), rate=-RATE)]
    with pytest.raises(InputError, match="rates of 'out' do not balance"):
        steady_flow(grid, K, wells)
