import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geonb import GeonbWarning, Grid, InputError, units
from geonb.assimilation import FloodModel, es_mda
from geonb.flow import (
    Fluids,
    Observations,
    OpmFlow,
    RelativePermeability,
    SimulationError,
    TwoPhase,
    Waterflood,
    Well,
)
from geonb.flow.flood.opm import _quantities
from geonb.flow.flood.opm_deck import write_deck
from geonb.io import read_production
from geonb.units import bar, bbl, day, ft, mD, psi

WELLS = (
    Well("in", (15, 12), rate=30 / day),
    Well("out", (105, 70), rate=-20 / day, skin=1.5),
    Well("held", (95, 12), pressure=195 * bar, radius=0.15),
)
SMALL = Waterflood(
    Grid.cartesian((6, 5), (20, 16)),
    WELLS,
    np.array([10, 30, 60, 90]) * day,
    200 * bar,
    thickness=3,
)


needs_flow = pytest.mark.usefixtures("opm_flow")


@pytest.fixture
def script(tmp_path):
    """Writes a program to stand in for Flow."""

    def write(body):
        path = tmp_path / "stand in"
        path.write_text(f"#!{sys.executable}\n{body}\n")
        path.chmod(0o755)
        return path

    return write


@needs_flow
def test_five_spot_gives_the_reference_decks_results(shared):
    text = (shared / "cases/five_spot/FIVESPOT.DATA").read_text()
    expected = pd.read_csv(shared / "cases/five_spot/opm_flow_results.csv")[:9]
    k, porosity, table = (
        np.array(re.search(rf"^{keyword}\n([^/]*)/", text, re.M)[1].split(), float)
        for keyword in ("PERMX", "PORO", "SWOF")
    )
    cells = (25, 25), (9, 5), (9, 45), (41, 45), (41, 5)
    wells = [
        Well(f"W{n + 1}", (np.array(cell) - 0.5) * 30 * ft, rate * bbl / day, radius=0.25 * ft)
        for n, (cell, rate) in enumerate(zip(cells, [4600, -1300, -1300, -1300, -600], strict=True))
    ]
    fluids = Fluids(RelativePermeability(*table.reshape(-1, 4).T[:3]))
    grid = Grid.cartesian((50, 50), 30 * ft)
    flood = Waterflood(grid, wells, expected["day"] * day, 3800 * psi, fluids, 20 * ft)
    found = OpmFlow(flood, max_step=0.25 * day).run(k * mD, porosity)
    np.testing.assert_allclose(found["pressure"] / psi, expected.filter(like="WBHP"), atol=3)
    np.testing.assert_allclose(found["water_cut"][:, 1:], expected.filter(like="WWCT"), atol=0.003)


def assert_agrees_with_two_phase(flood, k):
    ours, theirs = (kind(flood, max_step=0.25 * day).run(k, 0.2) for kind in (TwoPhase, OpmFlow))
    assert theirs.wells == ours.wells
    assert ours["water_cut"].max() > 0.2
    np.testing.assert_array_equal(theirs.times, ours.times)
    for quantity, values in ours.values.items():
        tolerance = {"pressure": 0.3 * bar}.get(quantity, 0.4 / day if "rate" in quantity else 0.01)
        np.testing.assert_allclose(theirs[quantity], values, atol=tolerance, err_msg=quantity)


@needs_flow
def test_changes_of_control_and_limits_agree_with_the_built_in_simulator():
    changes = [
        (20 * day, replace(WELLS[1], rate=0)),
        (45 * day, replace(WELLS[1], rate=-500 / day)),
        (70 * day, replace(WELLS[0], rate=None, pressure=230 * bar)),
        (70 * day, replace(WELLS[2], pressure=222 * bar)),
    ]
    active = np.arange(30) != 14
    grid = Grid.from_geometry(SMALL.grid.geometry, active=active)
    flood = replace(SMALL, grid=grid, changes=changes, pressure_limits=(185 * bar, 400 * bar))
    k = np.where(active[:, None], np.random.default_rng(0).uniform(80, 300, (30, 2)) * mD, np.nan)
    assert_agrees_with_two_phase(flood, k)


@needs_flow
@pytest.mark.filterwarnings("error::geonb.GeonbWarning")
def test_a_well_that_pressure_has_shut_opens_again():
    changes = [
        (20 * day, replace(WELLS[2], pressure=215 * bar)),
        (20 * day, replace(WELLS[0], rate=None, pressure=260 * bar)),
        (40 * day, replace(WELLS[1], rate=-300 / day)),
    ]
    flood = replace(SMALL, changes=changes, pressure_limits=(120 * bar, 400 * bar))
    ours, theirs = (kind(flood, day).run(150 * mD, 0.2) for kind in (TwoPhase, OpmFlow))
    assert (theirs["liquid_rate"][:, 2] > 0).tolist() == [True, False, True, True]
    np.testing.assert_allclose(theirs["pressure"], ours["pressure"], atol=bar)


def test_a_well_that_flow_drives_backward_is_warned_of():
    vectors = {
        "WBHP:W1": 215,
        "BPR:1": 216,
        "BWSAT:1": 0.3,
        "WOPR:W1": 0,
        "WWPR:W1": 0,
        "WWIR:W1": 0,
    }
    with pytest.warns(GeonbWarning, match="backward"):
        _quantities({key: np.array([value]) for key, value in vectors.items()}, np.array([0]))


@needs_flow
def test_voronoi_cells_of_uneven_thickness_agree_with_the_built_in_simulator():
    rng = np.random.default_rng(1)
    grid = Grid.voronoi([(0, 0), (120, 0), (120, 80), (0, 80)], cell_size=18)
    flood = replace(SMALL, grid=grid, thickness=rng.uniform(2, 4, grid.n_cells))
    assert_agrees_with_two_phase(flood, rng.uniform(80, 300, grid.n_cells) * mD)


@needs_flow
def test_any_well_name_stays_text_and_a_run_stops_when_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    names = "31/2-A'4 H", "P*\nEND\n", "Østfold " * 30
    wells = [replace(well, name=name) for well, name in zip(WELLS, names, strict=True)]
    odd = OpmFlow(replace(SMALL, wells=wells))
    decks = (each.deck(100 * mD, 0.2).splitlines() for each in (odd, OpmFlow(SMALL)))
    assert [a[:2] for a, b in zip(*decks, strict=True) if a != b] == ["--"] * 3
    found = odd.run(100 * mD, 0.2, until=20 * day)
    assert found.wells == names
    assert found.times.tolist() == [10 * day, 30 * day]
    np.testing.assert_allclose(found["liquid_rate"][:, :2] * day, [[30, 20]] * 2, rtol=1e-4)
    assert not list(tmp_path.iterdir())


@needs_flow
def test_es_mda_through_flow_finds_the_permeability_from_a_table(tmp_path):
    flood = replace(SMALL, times=np.array([2, 5]) * day)
    plan = Observations.plan(flood.times, ["in", "out"], "pressure", 0.3 * bar)
    table = plan.with_values(plan.pick(TwoPhase(flood, 0.05 * day).run(60 * mD, 0.2))).to_frame()
    table.to_csv(tmp_path / "history.csv", index=False)
    observations = read_production(tmp_path / "history.csv", {"time": "s", "pressure": units.Pa})
    simulator = OpmFlow(flood, max_step=0.5 * day)
    model = FloodModel(simulator, lambda log_k: (np.exp(log_k[0]) * mD, 0.2), observations)
    prior = np.random.default_rng(0).normal(np.log(100), 0.4, (6, 1))
    with ThreadPoolExecutor(2) as pool:
        match = es_mda(model, prior, observations, steps=3, seed=1, executor=pool)
    assert not match.failures
    assert np.median(match.objective) < np.median(match.history[:, 0]) / 20
    assert np.exp(match.parameters.mean()) == pytest.approx(60, rel=0.05)


@needs_flow
def test_a_failure_carries_flows_own_message():
    with pytest.raises(SimulationError, match=r"(?s)exit code.*(?i:no-?such-?option)"):
        OpmFlow(SMALL, options=("--no-such-option=1",)).run(100 * mD, 0.2)


def test_a_missing_flow_says_how_to_install_it(tmp_path):
    with pytest.raises(InputError, match="apt install libopm-simulators-bin"):
        OpmFlow(SMALL, executable=tmp_path / "flow")


def test_a_run_without_results_is_a_failure(script):
    with pytest.raises(SimulationError, match=r"(?s)no whole summary.*nothing to do"):
        OpmFlow(SMALL, executable=script("print('nothing to do')")).run(100 * mD, 0.2)


def test_the_time_limit_ends_a_run_and_its_children(script, tmp_path):
    late = tmp_path / "late"
    body = f"import os, time\nos.fork()\ntime.sleep(1)\nopen({str(late)!r}, 'w')"
    with pytest.raises(SimulationError, match=r"time_limit, 0\.5 s"):
        OpmFlow(SMALL, time_limit=0.5, executable=script(body)).run(100 * mD, 0.2)
    time.sleep(1.5)
    assert not late.exists()


def test_bad_rock_is_refused_before_a_run():
    with pytest.raises(InputError, match="percentage"):
        write_deck(SMALL, 100 * mD, 20)
    with pytest.raises(InputError, match="positive"):
        write_deck(SMALL, -1, 0.2)
