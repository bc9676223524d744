import os
import shutil
import subprocess

import numpy as np
import pytest
import resfo
from hypothesis import given, settings
from hypothesis import strategies as st

from geonb import Exponential, Property, Study, Variogram, simulate
from geonb.errors import GeonbWarning, InputError
from geonb.geostat import Lognormal
from geonb.grids import Grid
from geonb.grids.corner_point import hang_cells
from geonb.grids.ensemble import as_ensemble
from geonb.io import export, read_grid
from geonb.io.modflow.discretization import Discretization, build_grid, rectangular_plan, turning

pytestmark = pytest.mark.filterwarnings("ignore::geonb.errors.GeonbWarning")
BOX = Grid.cartesian((4, 3, 2), (10, 20, 3), (6e5, 6e6, -1050))


def modflow_grid():
    plan = rectangular_plan(np.array([10.0, 20, 30]), np.array([40.0, 50]), "")
    elevations = np.array([[9.0], [7], [1]]) + np.arange(6) / 2 - 1000
    model = Discretization(plan, elevations, np.resize([1, 1, 0, 1], 12), (6e5, 6e6), 25, "meters")
    return build_grid(model, "")


def faulted_grid(shape=(4, 3, 2), seed=0, turn=30.0, flip=1, step=1):
    """i points ``turn`` degrees anticlockwise of east, and j to its left unless flipped."""
    (nx, ny, nz), random = shape, np.random.default_rng(seed)
    plan = np.indices((nx + 1, ny + 1)).T * [50, 40 * flip] @ turning(turn).T + [6e5, 6e6]
    tops = np.insert(plan, 2, -1000, axis=-1)
    z = -1000 - np.cumsum(random.uniform(3, 5, (nz + 1, ny + 1, nx + 1)), axis=0)[::step]
    sides = np.stack([z[:, :-1, :-1], z[:, :-1, 1:], z[:, 1:, :-1], z[:, 1:, 1:]], axis=-1)
    sides[:, :, nx // 2 :] -= 2
    heights = np.stack([sides[:-1], sides[1:]], axis=3).reshape(-1, 2, 4)
    used = np.arange(nx * ny * nz) % 7 != 5
    pillars = np.stack([tops, tops + np.array([5, 2, -20])], axis=2)
    return Grid.from_geometry(hang_cells(pillars, heights, used), used)


def make_ensemble(grid, unit="mD"):
    random = np.random.default_rng(1)
    ranges = {"porosity": (0.1, 0.3)} | {f"permeability_{axis}": (100, 900) for axis in "xyz"}
    values = {name: random.uniform(*ends, (2, grid.n_cells)) for name, ends in ranges.items()}
    values["facies"] = random.choice([0, 7], (2, grid.n_cells))
    values = {name: np.where(grid.active, each, np.nan) for name, each in values.items()}
    ensemble = as_ensemble(grid, values, {f"permeability_{axis}": unit for axis in "xyz"})
    for variable in ensemble.values():
        del variable.attrs["property"], variable.attrs["role"]
    return ensemble


def read_back(folder, *stems):
    names = ["grid", *(f"{stem}_0001" for stem in stems or ["realization"])]
    (folder / "all.grdecl").write_text("".join(f"INCLUDE\n {name}.grdecl /\n" for name in names))
    return read_grid(folder / "all.grdecl")


@pytest.mark.parametrize("grid", [BOX, modflow_grid(), faulted_grid()], ids=repr)
def test_values_come_back_at_the_same_places(tmp_path, grid):
    ensemble = make_ensemble(grid)
    files = export(ensemble, grid, "grdecl", tmp_path)
    lines = [line for file in files for line in file.read_text().splitlines()]
    assert len(files) == 7
    assert not [line for line in lines if "nan" in line.lower() or len(line) > 132]
    back = read_back(tmp_path, "realization", "facies", "satnum")
    cells, expected = grid.locate(back.centers), ensemble.isel(realization=1).fillna(0)
    assert back.layer[0] == 1
    np.testing.assert_array_equal(back.active, grid.active[cells])
    np.testing.assert_allclose(back.volumes, grid.volumes[cells])
    for keyword, name in [("PORO", "porosity"), ("PERMZ", "permeability_z"), ("FACIES", "facies")]:
        np.testing.assert_array_equal(back.cell_data[keyword], expected[name][cells])
    np.testing.assert_array_equal(back.cell_data["SATNUM"], 1 + (expected["facies"][cells] == 7))


@settings(max_examples=20)
@given(st.tuples(*[st.integers(1, 4)] * 3), st.integers(0, 359), *[st.sampled_from([1, -1])] * 2)
def test_any_grid_comes_back_exactly_with_permeability_along_its_own_axes(
    tmp_path_factory, shape, turn, flip, step
):
    grid, folder = faulted_grid(shape, turn, turn, flip, step), tmp_path_factory.mktemp("deck")
    tensor = turning(turn) @ np.diag([800.0, 50.0]) @ turning(turn).T
    ensemble = make_ensemble(grid)
    for name, value in {"x": tensor[0, 0], "y": tensor[1, 1], "xy": tensor[0, 1]}.items():
        ensemble[f"permeability_{name}"] = 0 * ensemble["porosity"] + value
    export(ensemble, grid, "grdecl", folder)
    back = read_back(folder)
    np.testing.assert_equal(back.geometry.heights, grid.geometry.heights)
    np.testing.assert_equal((back.centers, back.active), (grid.centers, grid.active))
    # Leaning pillars turn a sloping cell's axes by at most 0.25 × 8 / 38 radians.
    np.testing.assert_allclose(back.cell_data["PERMX"][grid.active], 800, atol=750 * 0.053**2)
    np.testing.assert_allclose(back.cell_data["PERMY"][grid.active], 50, atol=750 * 0.053**2)


def test_a_tensor_oblique_to_the_grid_is_told(tmp_path):
    ensemble = make_ensemble(BOX)
    ensemble["permeability_xy"] = (
        ensemble["permeability_x"] * ensemble["permeability_y"]
    ) ** 0.5 / 2
    with pytest.warns(GeonbWarning, match="In 24 cells the permeability's axes"):
        export(ensemble, BOX, "grdecl", tmp_path)


@pytest.mark.parametrize(
    ("unit", "factor", "message"),
    [
        ("D", 1e3, "1000 mD"),
        ("m²", 1.01325e15, "converted"),
        ("m/d", 1200, "water"),
        ("", 1, "no unit"),
    ],
)
def test_permeability_is_converted_to_millidarcies(tmp_path, unit, factor, message):
    ensemble = make_ensemble(BOX, unit)
    with pytest.warns(GeonbWarning, match=message):
        export(ensemble, BOX, "grdecl", tmp_path)
    expected = factor * ensemble["permeability_x"][1].sum().item()
    assert read_back(tmp_path).cell_data["PERMX"].sum() == pytest.approx(expected, rel=1e-3)


def test_other_names_percent_and_two_dimensions_are_told(tmp_path):
    grid, ones = Grid.cartesian((3, 2), 10), np.ones((2, 6))
    ensemble = as_ensemble(grid, {"Phi": 25 * ones, "K": 3 * ones}, {"Phi": "%", "K": "mD"})
    with pytest.warns(GeonbWarning) as told:
        export(ensemble, grid, "grdecl", tmp_path)
    for words in ("one layer", "'Phi' is written as PORO", "in percent", "'K' has no directions"):
        assert any(words in str(warning.message) for warning in told)
    found = {name: set(values) for name, values in read_back(tmp_path).cell_data.items()}
    assert found == {"PORO": {0.25}, "PERMX": {3}, "PERMY": {3}, "PERMZ": {3}}


def test_users_names_stay_text(tmp_path):
    names = ["ACTNUM", "satnum", "../a\nINCLUDE\n 'x' /", "é\nEND"]
    ensemble = as_ensemble(BOX, dict.fromkeys(names, np.zeros((2, 24))))
    files = export(ensemble, BOX, "grdecl", tmp_path)
    assert sorted(files) == sorted(tmp_path.iterdir())
    back = read_back(tmp_path, *(file.stem[:-5] for file in files if file.stem.endswith("_0001")))
    assert back.active.all()
    assert set(back.cell_data) == {"P1_ACTNU", "P2_SATNU", "P3_AINCL", "P4_END"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e.assign(porosity=e["porosity"] * 100), "PORO of realization 0.*percent"),
        (lambda e: e.assign(porosity=e["porosity"].where(e["realization"] == 0)), "no finite"),
        (lambda e: e.assign(permeability_z=-e["permeability_z"]), "PERMZ.*positive"),
        (lambda e: e.assign(Porosity=e["porosity"]), "could be PORO"),
        (lambda e: make_ensemble(BOX, "W/m/K"), "cannot be converted"),
    ],
)
def test_what_a_simulator_would_misread_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        export(change(make_ensemble(BOX)), BOX, "grdecl", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_grid_without_i_j_and_k_is_refused(tmp_path):
    grid = Grid.voronoi([(0, 0), (100, 0), (100, 80)], 30, top=5, bottom=0)
    with pytest.raises(InputError, match="by i, j and k"):
        export(make_ensemble(grid), grid, "grdecl", tmp_path)


def test_a_study_sees_one_field_on_both_sides_of_a_fault(tmp_path):
    (tmp_path / "a.grdecl").write_text(
        "DIMENS\n2 1 40/\nDXV\n2*1/\nDYV\n1/\nDZV\n40*1/\nTOPS\n1000 1020/"
    )
    layering = Variogram(Exponential(sill=1, ranges=(1e5, 1e5, 3)))
    rock = {"k": Property(distribution=Lognormal(100, 50), variogram=layering)}
    study = Study(read_grid(tmp_path / "a.grdecl"), properties=rock, vertical="stratigraphic")
    left, right = simulate(study)["k"][0].to_numpy().reshape(40, 2).T
    assert np.corrcoef(left, right)[0, 1] > 0.9


DECK = """\
RUNSPEC
DIMENS
 {nx} {ny} {nz} /
OIL
WATER
METRIC
START
 1 JAN 2000 /
TABDIMS
 2 /
UNIFOUT
GRID
INIT
INCLUDE
 'grid.grdecl' /
INCLUDE
 'realization_0001.grdecl' /
PROPS
SWOF
 0 0 1 0
 1 1 0 0 /
 0.2 0 1 0
 1 1 0 0 /
PVTW
 100 1 4e-5 1 0 /
PVCDO
 100 1 1e-4 2 0 /
ROCK
 100 0 /
DENSITY
 800 1000 1 /
REGIONS
INCLUDE
 'satnum_0001.grdecl' /
SOLUTION
PRESSURE
 {cells}*100 /
SWAT
 {cells}*0.3 /
SCHEDULE
TSTEP
 1 /
END
"""


@pytest.mark.parametrize("grid", [BOX, modflow_grid(), faulted_grid()], ids=repr)
def test_opm_flow_runs_a_deck_that_includes_the_export(tmp_path, grid):
    if not (flow := shutil.which("flow")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "OPM Flow is not installed"
        )
    ensemble = make_ensemble(grid)
    export(ensemble, grid, "grdecl", tmp_path)
    nx, ny, nz = read_back(tmp_path).source["shape"]
    (tmp_path / "CASE.DATA").write_text(DECK.format(nx=nx, ny=ny, nz=nz, cells=grid.n_cells))
    alone = os.environ | {"OMPI_MCA_ess_singleton_isolated": "1", "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [flow, "CASE.DATA"], cwd=tmp_path, env=alone, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    assert (tmp_path / "CASE.PRT").read_text().count("Report step") >= 1

    # Flow's own grid file says where it put each value.
    theirs = read_grid(tmp_path / "CASE.EGRID")
    init = {name.strip(): values for name, values in resfo.read(tmp_path / "CASE.INIT")}
    cells = grid.locate(theirs.centers[theirs.active])
    assert sorted(cells) == np.flatnonzero(grid.active).tolist()
    ours, ours_in_deck = ensemble.isel(realization=1, cell=cells), read_grid(tmp_path / "CASE.DATA")
    pores = ours["porosity"] * grid.volumes[cells]
    np.testing.assert_allclose(init["PORV"][theirs.active], pores, rtol=1e-6)
    np.testing.assert_allclose(init["PERMZ"], ours["permeability_z"], rtol=1e-6)
    np.testing.assert_array_equal(init["SATNUM"], 1 + (ours["facies"] == 7))
    for keyword in ("PERMX", "PERMY"):
        np.testing.assert_allclose(
            init[keyword], ours_in_deck.cell_data[keyword][theirs.active], 1e-6
        )
