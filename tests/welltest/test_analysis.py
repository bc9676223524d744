from dataclasses import replace

import numpy as np
import pytest
from scipy.special import exp1

from geonb import GeonbWarning, Grid, InputError, units
from geonb.flow import Well, simulate_drawdown
from geonb.io import read_well_test
from geonb.welltest import Conditions, Transient, fit_theis, interpret, semilog_line
from geonb_papers.sagar import cases as sagar

pytestmark = pytest.mark.filterwarnings("error::geonb.GeonbWarning")

K = 5e-14
TIMES = np.geomspace(10, 1e6, 101)


def line_source(times, distance=0.1):
    """For the `conditions` fixture, in which the diffusivity is 0.25 m²/s."""
    return 1e-6 / (4 * np.pi * K * 10) * exp1(distance**2 / times)


def drawdown(times, skin=0.0):
    return line_source(times) + skin * 1e-6 / (2 * np.pi * K * 10)


@pytest.mark.parametrize("smoothing", [0, 0.3])
def test_the_derivative_is_exact_for_a_parabola_in_log_time(smoothing):
    x = np.sort(np.random.default_rng(0).uniform(0, 8, 80))
    inner = (x > x[0] + smoothing) & (x < x[-1] - smoothing)
    found = Transient(np.exp(x), x**2).derivative(smoothing)
    assert found[inner] == pytest.approx(2 * x[inner])


def test_smoothing_tames_noise_up_to_both_ends():
    times = np.geomspace(1, 1e4, 2000)
    noisy = Transient(times, np.log(times) + np.random.default_rng(0).normal(0, 0.01, 2000))
    assert np.abs(noisy.derivative(0.4) - 1).max() < 0.15 < np.std(noisy.derivative(0))


@pytest.mark.parametrize("producing_time", [None, 2e4])
def test_a_drawdown_and_a_build_up_give_back_permeability_and_skin(conditions, producing_time):
    changes = drawdown(TIMES, skin=3)
    if producing_time:
        changes += drawdown(producing_time) - drawdown(producing_time + TIMES)
    transient = Transient(TIMES, changes, producing_time)
    line = semilog_line(transient, conditions)
    assert (line.permeability / K, line.skin) == pytest.approx((1, 3), rel=1e-3)
    test = interpret(transient, conditions, (100, 1e5), location=(3, 4))
    assert test.permeabilities / K == pytest.approx(np.ones(12), rel=1e-3)
    assert (test.location, test.producing_time) == ((3, 4), producing_time)
    assert len(interpret(transient, conditions, (100, 1e5), count=None).times) == 61


def test_storage_is_flagged_until_it_no_longer_spoils_the_answer(conditions):
    grid = Grid.cartesian((101, 101), (10, 10))
    well = Well("P", (505, 505), rate=-1e-3, skin=2)
    rock = {"porosity": 0.2, "viscosity": 1e-3, "compressibility": 1e-9, "thickness": 10}
    times = np.geomspace(1, 1e5, 80)
    transient = Transient(times, simulate_drawdown(grid, K, well, times, storage=1e-7, **rock).drop)
    with pytest.warns(GeonbWarning, match="Wellbore storage"):
        assert semilog_line(transient, conditions, (1e3, 1e4)).permeability < 0.8 * K
    assert semilog_line(transient, conditions, (1e4, 1e5)).permeability / K == pytest.approx(
        1, abs=0.07
    )
    late = Transient(times[48:], transient.changes[48:])
    with pytest.warns(GeonbWarning, match="wellbore storage"):
        interpret(late, conditions)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (line_source(TIMES, 200), "sealing fault"),
        (-line_source(TIMES, 500), "constant-pressure"),
        (TIMES, "closed boundary"),
    ],
)
def test_a_boundary_is_flagged_only_inside_the_window(conditions, extra, message):
    transient = Transient(TIMES, drawdown(TIMES) + extra)
    with pytest.warns(GeonbWarning, match=message):
        interpret(transient, conditions)
    interpret(transient, conditions, (10, 5e3))


def test_the_thesis_heterogeneity_is_not_taken_for_a_boundary():
    test = sagar.TABLE_5_1.test
    x = np.linspace(*np.log(test.times[[0, -1]]), 200)
    slopes = sagar.CONDITIONS.permeability(np.interp(x, np.log(test.times), test.permeabilities))
    transient = Transient(np.exp(x), 10 * slopes[0] + np.cumsum(slopes) * (x[1] - x[0]))
    found = interpret(transient, sagar.CONDITIONS)
    expected = np.interp(np.log(found.times), np.log(test.times), test.permeabilities)
    assert found.permeabilities / expected == pytest.approx(1, rel=0.02)


def test_bourdets_build_up_gives_the_published_flow_capacity(shared):
    flowed = 15.33 * units.hour
    path = shared / "data/bourdet/Bourdet_example_1_p.dat"
    transient = read_well_test(path, "h", "kgf/cm2", start=flowed, producing_time=flowed)
    known = Conditions(
        174 * units.bbl / units.day,
        107 * units.ft,
        0.25,
        2.5 * units.cP,
        4.2e-6 / units.psi,
        0.29 * units.ft,
        1.06,
    )
    with pytest.warns(GeonbWarning, match="Wellbore storage .* Start it after 1[6-9]"):
        semilog_line(transient, known)
    line = semilog_line(transient, known, (18 * units.hour, np.inf))
    assert 1100 < line.permeability / units.mD * 107 < 1270


def test_oude_korendijk_matches_aqtesolv(shared):
    folder = shared / "data/pumping-ttim"
    wells = [(r, read_well_test(folder / f"piezometer_h{r}.txt", initial=0)) for r in (30, 90)]
    fit = fit_theis(wells, 788 / units.day)
    assert fit.transmissivity / 7 * units.day == pytest.approx(66.09, abs=0.01)
    assert fit.storativity / 7 == pytest.approx(2.54e-5, abs=1e-7)


def test_fetters_test_gives_his_transmissivity(shared):
    transient = read_well_test(shared / "data/pumping-hytool/ths_ds1.dat", "s", "m", initial=0)
    assert 1.4e-3 < fit_theis([(250, transient)], 1.3888e-2).transmissivity < 1.5e-3


def test_theis_recovers_an_aquifer_from_pumping_and_recovery():
    recovery = line_source(TIMES, 80) + line_source(5e4, 80) - line_source(5e4 + TIMES, 80)
    wells = [(30, Transient(TIMES, line_source(TIMES, 30))), (80, Transient(TIMES, recovery, 5e4))]
    fit = fit_theis(wells, 1e-3)
    assert (fit.transmissivity / 5e-10, fit.storativity / 2e-9) == pytest.approx((1, 1), rel=1e-5)
    assert fit(50, TIMES) == pytest.approx(line_source(TIMES, 50), rel=1e-3, abs=1)


def test_bad_series_get_clear_messages(conditions):
    with pytest.raises(InputError, match="times must increase, but row 2 has 2 after 2"):
        Transient([1, 2, 2, 3], [1, 2, 3, 4])
    dipping = Transient(TIMES, drawdown(np.minimum(TIMES, 1e10 / TIMES)))
    with pytest.raises(InputError, match=r"derivative is not positive at .* h"):
        interpret(dipping, conditions)
    with pytest.raises(InputError, match="derivative is not positive"):
        semilog_line(dipping, conditions, (2e5, 1e6))
    with pytest.raises(InputError, match=r"holds 0 samples.*units.hour"):
        interpret(dipping, conditions, (1, 5))
    with pytest.raises(InputError, match="No Theis curve"):
        fit_theis([(10, Transient(TIMES, -drawdown(TIMES)))], 1e-3)
    with pytest.raises(InputError, match="porosity is 25"):
        replace(conditions, porosity=25)
