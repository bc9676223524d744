"""Through the real mf6, on a small transient DISV model that flopy writes and reads."""

import os
import pickle
import shutil
import sys
from dataclasses import replace

import flopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import geonb
from geonb import InputError
from geonb.cli import app
from geonb.flow import SimulationError
from geonb.simulators.forward import UsersModel
from geonb.simulators.observed import as_table

pytestmark = [
    pytest.mark.usefixtures("mf6"),
    pytest.mark.filterwarnings("ignore::geonb.GeonbWarning"),
]

SIDE = 6  # squares of 50 m, each cut into two triangles
PLAN = 2 * SIDE**2
STUDY = """realizations = 20
[grid]
file = "model/mfsim.nam"
[properties.conductivity]
unit = "m/d"
average = "geometric"
distribution = { kind = "log10normal", mean = 0.7, std = 0.3 }
variogram = [{ kind = "spherical", sill = 1, ranges = [300, 300, 60] }]
[sampling]
waves = 64
max_points = 2
[match]
model = "model/mfsim.nam"
observations = "seen.csv"
iterations = 3
hold_back = ["P3"]
"""


def write_model(folder, mf6):
    """A steady day, and then two days of pumping, beside a river in two reaches."""
    corners = [
        (n, 50.0 * (n % (SIDE + 1)), 50.0 * (n // (SIDE + 1))) for n in range((SIDE + 1) ** 2)
    ]
    rings = []
    for n in (j * (SIDE + 1) + i for j in range(SIDE) for i in range(SIDE)):
        rings += [(n, n + SIDE + 2, n + 1), (n, n + SIDE + 1, n + SIDE + 2)]
    cells = [
        (n, *np.mean([corners[v][1:] for v in ring], axis=0), 3, *ring)
        for n, ring in enumerate(rings)
    ]
    simulation = flopy.mf6.MFSimulation(sim_ws=folder, exe_name=mf6, verbosity_level=0)
    periods = [(1, 1, 1), (2, 4, 1)]
    flopy.mf6.ModflowTdis(
        simulation, time_units="days", start_date_time="2024-03-01", nper=2, perioddata=periods
    )
    flopy.mf6.ModflowIms(simulation, outer_dvclose=1e-7, inner_dvclose=1e-8, outer_maximum=60)
    model = flopy.mf6.ModflowGwf(simulation, modelname="m", save_flows=True)
    flopy.mf6.ModflowGwfdisv(
        model, length_units="meters", nlay=2, ncpl=PLAN, nvert=len(corners), top=30, botm=[15, 0],
        vertices=corners, cell2d=cells, idomain=[[1] * (PLAN - 1) + [0], [1] * PLAN],
    )  # fmt: skip
    flopy.mf6.ModflowGwfnpf(
        model, icelltype=[1, 0], k=[10 ** (0.4 + np.array(cells)[:, 2] / 500)] * 2
    )
    flopy.mf6.ModflowGwfic(model, strt=29)
    flopy.mf6.ModflowGwfsto(model, iconvert=0, ss=1e-4, steady_state={0: True}, transient={1: True})
    river = [
        ((0, 12 * j + 1), 25.0, 300.0, 20.0, "north" if j > 2 else "south") for j in range(SIDE)
    ]
    flopy.mf6.ModflowGwfriv(model, stress_period_data=river, boundnames=True, pname="river")
    flopy.mf6.ModflowGwfrcha(model, recharge=1e-3)
    flopy.mf6.ModflowGwfwel(model, stress_period_data={1: [((1, 42), -400.0)]})
    saved = [("HEAD", "ALL"), ("BUDGET", "ALL")]
    flopy.mf6.ModflowGwfoc(
        model, head_filerecord="m.hds", budget_filerecord="m.cbc", saverecord=saved
    )
    simulation.write_simulation(silent=True)
    assert simulation.run_simulation(silent=True)[0]
    return model


@pytest.fixture(scope="module")
def truth(tmp_path_factory, mf6):
    folder = tmp_path_factory.mktemp("disv")
    output = write_model(folder / "model", mf6).output
    with output.head() as heads, output.budget() as budget:
        flows = np.array([step["q"] for step in budget.get_data(text="RIV")])
        return folder, heads.get_alldata().reshape(5, -1), flows


def predicted(folder, rows, k=None, time_limit=60):
    grid = geonb.read_grid(folder / "model/mfsim.nam")
    table = as_table(pd.DataFrame(rows).assign(value=1.0, error=1.0))
    cells = xr.Dataset(
        {
            "conductivity": (
                "cell",
                grid.cell_data["k"] if k is None else np.full(2 * PLAN, k),
                {"units": "m/d"},
            )
        }
    )
    forward = UsersModel(folder / "model/mfsim.nam", grid, table, time_limit).forward(cells)
    return pickle.loads(pickle.dumps(forward))(cells)  # as it reaches a worker


AT = {"x": 180.0, "y": 160.0, "z": 5.0}  # the pumped cell
CELL = PLAN + 42


def test_the_models_own_rock_gives_the_heads_and_flows_that_flopy_reads(truth):
    folder, heads, flows = truth
    cases = [
        (AT | {"quantity": "head", "time": 0}, heads[0, CELL]),
        (AT | {"quantity": "Head", "time": 0.4}, heads[0, CELL]),  # a steady period has one state
        (AT | {"quantity": "head", "time": 3, "unit": "ft"}, heads[4, CELL] / 0.3048),
        (AT | {"quantity": "head", "time": 42, "time_unit": "h"}, heads[1:3, CELL].mean()),
        (AT | {"quantity": "head", "date": "2024-03-03 12:00"}, heads[3, CELL]),
        (AT | {"quantity": "drawdown", "time": 2}, heads[0, CELL] - heads[2, CELL]),
        (AT | {"quantity": "head", "time": 2, "z": np.nan, "layer": 1}, heads[2, 42]),
        ({"quantity": "flow", "package": "river", "time": 1}, flows[0].sum()),
        ({"quantity": "flow", "package": "RIV", "time": 1.2, "unit": "L/s"}, flows[1].sum() / 86.4),
        (
            {"quantity": "flow", "package": "river", "boundname": "North", "time": 3},
            flows[4, 3:].sum(),
        ),
        ({"quantity": "flow", "package": "wel", "time": 3}, -400),
    ]
    before = {path: path.read_bytes() for path in (folder / "model").iterdir()}
    assert predicted(folder, [row for row, _ in cases]) == pytest.approx(
        [v for _, v in cases], 1e-5
    )
    assert {path: path.read_bytes() for path in (folder / "model").iterdir()} == before


def edited(truth, folder, file, old, new):
    if not (folder / "model").exists():
        shutil.copytree(truth[0] / "model", folder / "model")
    text = (folder / "model" / file).read_text()
    assert old in text
    (folder / "model" / file).write_text(text.replace(old, new, 1))
    return folder


def test_without_a_steady_start_drawdown_counts_from_the_initial_head(truth, tmp_path):
    folder = edited(truth, tmp_path, "m.sto", "STEADY-STATE", "TRANSIENT")
    rows = [
        AT | {"quantity": name, "time": t} for t in (0, 0.5, 1) for name in ("head", "drawdown")
    ]
    heads, drawdowns = predicted(folder, rows).reshape(3, 2).T
    assert heads + drawdowns == pytest.approx([29] * 3)
    assert drawdowns == pytest.approx(np.array([0, 0.5, 1]) * drawdowns[2])
    assert drawdowns[2] > 0.1


@pytest.mark.parametrize("newton", [False, True])
def test_a_dry_cell_has_no_prediction(truth, tmp_path, newton):
    folder = edited(truth, tmp_path, "m.wel", "-4.00000000E+02", "-2300")
    if newton:
        edited(truth, tmp_path, "m.nam", "SAVE_FLOWS", "NEWTON")
        edited(
            truth, tmp_path, "sim.ims", "BEGIN linear", "BEGIN linear\nLINEAR_ACCELERATION BICGSTAB"
        )
    rows = [AT | {"quantity": "head", "z": z, "time": t} for z, t in [(20, 1), (20, 3), (5, 3)]]
    early, late, below = predicted(folder, rows, k=5.0)
    assert np.isnan(late)
    assert below < 15 < early


@pytest.mark.parametrize("option", ["", "CONTINUE"])
def test_a_run_that_does_not_converge_fails_even_if_modflow_goes_on(truth, tmp_path, option):
    edited(
        truth,
        tmp_path,
        "sim.ims",
        "OUTER_MAXIMUM  60",
        "OUTER_MAXIMUM 2",
    )
    edited(truth, tmp_path, "mfsim.nam", "BEGIN options", f"BEGIN options\n{option}")
    with pytest.raises(SimulationError, match="converge"):
        predicted(tmp_path, [AT | {"quantity": "head", "time": 1}])


@pytest.mark.skipif(os.name != "posix", reason="needs a script as the program")
@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ("import time; time.sleep(60)", SimulationError, "time_limit, 0.5 s"),
        ("exit('Fortran runtime error: No space left on device')", OSError, "No space left"),
    ],
)
def test_a_run_has_a_time_limit_and_a_full_disk_is_not_its_fault(
    truth, tmp_path, monkeypatch, body, error, message
):
    (program := tmp_path / "mf6").write_text(
        f"#!{sys.executable} -S\nfrom sys import exit\n{body}\n"
    )
    program.chmod(0o755)
    monkeypatch.setenv("GEONB_MF6", str(program))
    with pytest.raises(error, match=message):
        predicted(
            truth[0],
            [AT | {"quantity": "head", "time": 1}],
            time_limit=0.5 if "sleep" in body else 60,
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": 400}, "outside the model"),
        ({"z": -5}, "outside the model.*depth = true"),
        ({"x": 260, "y": 290, "z": 20}, "inactive cell"),
        ({"z": np.nan}, "several layers"),
        ({"layer": 3}, "from 1 to 2"),
        ({"time": 3.1}, "after the model's last step, which ends at 3 days"),
        ({"time": -1}, "before the model starts"),
        ({"time": np.nan}, "needs a time"),
        ({"time": np.nan, "date": "03/02/2024"}, "not a date written as"),
        ({"quantity": "level"}, "must be head, drawdown or flow"),
        ({"unit": "psi"}, "no unit of a head"),
        ({"quantity": "flow", "package": "rivre"}, "Did you mean 'RIVER'"),
        ({"quantity": "flow", "package": "river", "boundname": "east"}, "no boundname 'east'"),
        ({}, "conda install -c conda-forge modflow6"),
    ],
)
def test_a_wrong_row_is_named_before_any_run(truth, monkeypatch, change, message):
    monkeypatch.setenv("GEONB_MF6", "absent")
    good = AT | {"quantity": "head", "time": 1}
    with pytest.raises(InputError, match="index 1: .*" * bool(change) + message):
        predicted(truth[0], [good, good | change])


@pytest.fixture(scope="module")
def study_file(truth):
    folder, heads, flows = truth
    centres = geonb.read_grid(folder / "model/mfsim.nam").centers
    rows = [
        [f"P{n}", *centres[cell], "drawdown", time, heads[0, cell] - heads[step, cell], 0.02]
        for n, cell in enumerate(PLAN + np.array([42, 8, 20, 33, 46, 58, 66]))
        for step, time in enumerate([1.5, 2, 2.5, 3], 1)
    ]
    rows.append(["river", *[np.nan] * 3, "flow", 3, flows[4].sum(), 5])
    names = ["well", "x", "y", "z", "quantity", "time", "value", "error"]
    pd.DataFrame(rows, columns=names).to_csv(folder / "seen.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def test_a_model_whose_grid_is_not_the_studys_is_refused(study_file):
    study = replace(
        geonb.Study.load(study_file), grid=geonb.Grid.cartesian((6, 6, 2), (50, 50, 15))
    )
    with pytest.raises(InputError, match="144 cells and the study's grid 72"):
        geonb.history_match(study)


def test_a_pumping_test_is_matched_reported_and_exported(study_file, tmp_path, mf6):
    def command(*words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)

    command("match", study_file, "-o", tmp_path / "run", "--no-report")
    run = geonb.open_run(tmp_path / "run")
    misses = run.match.summary().set_index(["use", "quantity"])
    for use, gain in ("matched", 4), ("held back", 2):
        assert misses["miss after"][use, "drawdown"] < misses["miss before"][use, "drawdown"] / gain

    model = study_file.parent / "model"
    command("export", tmp_path / "run", "--to", "modflow6", "--into", model, "-o", tmp_path / "out")
    copy = sorted((tmp_path / "out").glob("*/mfsim.nam"))[-1].parent
    assert flopy.run_model(mf6, None, copy, silent=True)[0]
    with flopy.utils.HeadFile(copy / "m.hds") as file:
        heads = file.get_alldata().reshape(5, -1)[:, CELL]
    assert heads[0] - heads[1:] == pytest.approx(run.match.posterior[-1, :4], abs=1e-4)

    stamp = (run.store / ".zattrs").stat().st_mtime_ns
    command("match", study_file, "-o", tmp_path / "run")  # only the report is lacking
    assert (run.store / ".zattrs").stat().st_mtime_ns == stamp
    page = (tmp_path / "run/report.html").read_text("utf-8")
    for words in (
        "Only the rock",
        "Misfit by step",
        "What is still missed",
        "Held back",
        "Spread of",
        "Posterior",
    ):
        assert words in page
