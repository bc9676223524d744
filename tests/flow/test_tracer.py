import numpy as np
import pytest
from scipy import stats
from scipy.special import ellipk

from geonb import Grid, InputError, units
from geonb.flow import Well, steady_flow, tracer_test

K = 100 * units.mD
SCHEMES = ("corrected", "upwind")


def core(cells):
    """Flow through a row of cubes, one pore volume a second at a porosity of a quarter."""
    wells = [Well("in", (0.5, 0.5), rate=cells / 4), Well("out", (cells - 0.5, 0.5), pressure=0)]
    return steady_flow(Grid.cartesian((cells, 1), 1), K, wells)


def test_an_upwind_front_arrives_as_through_stirred_tanks_in_series():
    test = tracer_test(core(200), 0.25, "in", 2, snapshots=[0.4321, 0], steps=1000, scheme="upwind")
    exact = stats.gamma(200, scale=1 / 200).cdf(test.times)
    assert test.curve("out") == pytest.approx(exact, abs=1e-3)
    profile = stats.gamma(np.arange(1, 201), scale=1 / 200).cdf(0.4321)
    assert test.snapshots[0] == pytest.approx(profile, abs=1e-3)
    assert not test.snapshots[1].any()


@pytest.mark.parametrize(("scheme", "cells"), [("upwind", 4000), ("corrected", 500)])
def test_a_front_sharpens_to_a_step_at_one_pore_volume(scheme, cells):
    test = tracer_test(core(cells), 0.25, "in", duration=2, steps=4000, scheme=scheme)
    away = np.abs(test.times - 1) > 0.05
    assert test.curve("out")[away] == pytest.approx(1.0 * (test.times[away] > 1), abs=0.002)


def five_spot_error(cells, scheme):
    """Against travel times along the streamlines of a quarter five-spot, over two pore volumes.

    With ``m = 1/2``, the streamline that leaves at an angle ``a`` to the side of the square arrives
    after ``π K(cos² 2a) / (2 K(m)²)`` pore volumes, and each angle carries the same flow.
    """
    inlet = Well("in", (0.5, 0.5), rate=cells**2 / 4)
    outlet = Well("out", (cells - 0.5, cells - 0.5), pressure=0)
    flow = steady_flow(Grid.cartesian((cells, cells), 1), K, [inlet, outlet])
    test = tracer_test(flow, 0.25, "in", duration=2, steps=2000, scheme=scheme)
    angles = (np.arange(4000) + 0.5) / 4000 * np.pi / 4
    arrivals = np.pi * ellipk(np.cos(2 * angles) ** 2) / (2 * ellipk(0.5) ** 2)
    assert arrivals.min() == pytest.approx(0.7178, abs=1e-4)  # Muskat's sweep at breakthrough
    return np.abs(test.curve("out") - (arrivals < test.times[:, None]).mean(axis=1)).mean()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_five_spot_converges_at_least_as_the_root_of_the_cell_size(scheme):
    assert five_spot_error(64, scheme) < five_spot_error(16, scheme) / 2


def test_a_corrected_five_spot_beats_an_upwind_one_with_four_times_the_cells():
    assert five_spot_error(16, "corrected") < five_spot_error(32, "upwind")


@pytest.mark.parametrize("steps", [20, 100, 700, 1000, 5000])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_step_keeps_the_mean_arrival_time(steps, scheme):
    test = tracer_test(core(200), 0.25, "in", duration=5, steps=steps, scheme=scheme)
    assert (1 - test.curve("out")).mean() * 5 == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("steps", [7, 300])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_pulse_is_all_accounted_for_and_stays_within_bounds(steps, scheme):
    square = [(0, 0), (300, 0), (300, 300), (0, 300)]
    grid = Grid.voronoi(square, 20, top=lambda xy: 2 + xy[:, 0] / 30, bottom=0, layers=4)
    rng = np.random.default_rng(0)
    k, porosity = K * rng.lognormal(0, 2, grid.n_cells), rng.uniform(0.1, 0.3, grid.n_cells)
    wells = [
        Well("marked", (60, 70), rate=2e-3),
        Well("clean", (250, 40), pressure=2e6),
        Well("shut", (150, 150), rate=0),
        Well("a", (240, 250), rate=-2e-3),
        Well("b", (40, 260), rate=-1e-3, layers=[3]),
    ]
    flow = steady_flow(grid, k, wells)
    test = tracer_test(flow, porosity, "marked", 4e7, 1.3e7, [4e7], steps, scheme)
    produced = -flow.well_rates[3:] @ test.concentrations[3:].mean(axis=1) * 4e7
    stored = test.snapshots[0] @ (grid.volumes * porosity)
    assert min(produced, stored) > 0.1 * 2e-3 * 1.3e7
    assert produced + stored == pytest.approx(2e-3 * 1.3e7, rel=1e-5)
    for values in (test.concentrations, test.snapshots):
        assert -1e-6 <= values.min() <= values.max() <= 1 + 1e-5


def test_water_from_a_fixed_pressure_dilutes_the_tracer():
    wells = [Well("in", (0.5, 0.5), rate=1.0), Well("out", (5.5, 0.5), rate=-4.0)]
    fixed = np.where(np.arange(10) == 9, 1e5, np.nan)
    flow = steady_flow(Grid.cartesian((10, 1), 1), K, wells, fixed_pressure=fixed)
    assert tracer_test(flow, 0.2, "in", 100).curve("out")[-1] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"injectors": "inn"}, "Did you mean 'in'"),
        ({"injectors": "out"}, "does not inject"),
        ({"injectors": []}, "injectors is empty"),
        ({"porosity": 25}, "Divide percent"),
        ({"duration": -1}, "duration must be"),
        ({"scheme": "upwnd"}, "Did you mean 'upwind'"),
        ({"snapshots": [3]}, "from 0 to the duration"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        tracer_test(core(5), **{"porosity": 0.25, "injectors": "in", "duration": 2} | arguments)
