"""The commands as a user types them, on the demo and on the studies of public data."""

import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
import pyvista
import xarray as xr

import geonb
from geonb.cli import main
from tests.io.models import simulation, write

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
SMALL = """
realizations = 2
grid.cartesian = { shape = [5, 4], spacing = [10, 10] }
[facies]
proportions = { 1 = 0.5, 2 = 0.5 }
names = { 1 = "<!--<script></script><img src=x>" }
variogram = [{ kind = "gaussian", sill = 1, ranges = 30 }]
[properties."a&b $x$"]
unit = "</script><img src=x onerror=alert(1)>"
distribution = { kind = "normal", mean = 1, std = 2 }
variogram = [{ kind = "spherical", sill = 1, ranges = 30 }]
"""


@pytest.fixture
def geonb_says(monkeypatch, capsys, tmp_path):
    """Runs a command in an empty folder, and gives its status and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)
    (tmp_path / "small.toml").write_text(SMALL)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["geonb", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, "".join(capsys.readouterr())

    return run


def test_help_and_import_load_nothing_heavy():
    script = "import sys, geonb, geonb.cli; geonb.cli.app(['--help'], standalone_mode=False)"
    script += "; print({'numba', 'vtkmodules', 'panel', 'pandas'} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "Commands:" in printed
    assert printed.endswith("set()\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run absent.toml -o out", "absent.toml"),
        ("run small.toml -o small.toml", "small.toml"),
        ("export nowhere --to vtu -o out", "does not exist"),
        ("notebook start_her -o out", "Did you mean 'start_here'"),
        ("notebook start_here -o out -p sead -1", "Did you mean 'seed'"),
        ("notebook start_here -o out -p seed", "takes a key and a value"),
    ],
)
def test_a_mistake_ends_with_its_message_and_status_2(geonb_says, words, message):
    status, printed = geonb_says(*words.split())
    assert (status, printed[:7]) == (2, "Error: ")
    assert message in printed


def test_a_result_is_completed_but_never_overwritten_unasked(geonb_says, tmp_path):
    command = "run", "small.toml", "-o", "out"
    assert geonb_says(*command, "--no-report")[0] == 0
    first = xr.open_zarr("out/ensemble.zarr").load()
    assert pyvista.read("out/grid.vtu").n_cells == 20
    assert geonb_says(*command, "--no-report")[0] == 2

    (tmp_path / "other.toml").write_text("seed = 4" + SMALL)
    assert "exists" in geonb_says("run", "other.toml", "-o", "out")[1]
    assert "report.html" in geonb_says(*command)[1]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;img src=x" in page
    assert "<img src=x" not in page
    xr.testing.assert_equal(xr.open_zarr("out/ensemble.zarr"), first)

    assert geonb_says("run", "other.toml", "-o", "out", "--no-report", "--overwrite")[0] == 0
    assert not xr.open_zarr("out/ensemble.zarr").equals(first)
    assert not (tmp_path / "out/report.html").exists()
    assert geonb_says("run", "out/fitted.toml", "-o", "again", "--no-report")[0] == 0
    xr.testing.assert_equal(xr.open_zarr("again/ensemble.zarr"), xr.open_zarr("out/ensemble.zarr"))


def test_a_users_own_grid_vtu_is_left_as_it_is(geonb_says, tmp_path):
    pyvista.ImageData(dimensions=(3, 3, 3)).cast_to_unstructured_grid().save(
        "grid.vtu", binary=False
    )
    mesh = (tmp_path / "grid.vtu").read_bytes()
    text = SMALL.replace("cartesian = { shape = [5, 4], spacing = [10, 10] }", 'file = "grid.vtu"')
    (tmp_path / "small.toml").write_text(text)
    for options in ([], ["--overwrite"]):
        assert geonb_says("run", "small.toml", "-o", ".", "--no-report", *options)[0] == 0
        assert (tmp_path / "grid.vtu").read_bytes() == mesh


def test_the_reports_maps_skip_a_layer_that_is_all_inactive(tmp_path):
    from geonb_widgets.plots import study_results

    (tmp_path / "s.toml").write_text(SMALL)
    geometry = geonb.Grid.cartesian((2, 2, 3), 10).geometry
    grid = geonb.Grid.from_geometry(geometry, np.repeat([True, False, True], 4))
    study = replace(geonb.Study.load(tmp_path / "s.toml"), grid=grid)
    ensemble = geonb.simulate(study, store=tmp_path / "e.zarr")
    maps = study_results.maps(geonb.open_run(tmp_path / "e.zarr"), "a&b $x$")
    drawn = maps[0].object.traverse(lambda image: image.dimension_values(2), "Image")[0]
    assert sorted(drawn) == pytest.approx(sorted(ensemble["a&b $x$"].values[0, :4]))


def test_notebooks_are_listed_with_their_titles(geonb_says):
    assert "study_report" in geonb_says("notebook")[1]


def test_a_study_on_a_models_grid_is_exported_into_that_model(geonb_says, tmp_path):
    write(tmp_path / "mine", simulation("hours"))
    (tmp_path / "s.toml").write_text(
        'realizations = 2\n[grid]\nfile = "mine/mfsim.nam"\n[properties.conductivity]\n'
        'unit = "m/d"\naverage = "geometric"\n'
        'distribution = { kind = "lognormal", mean = 90, std = 30 }\n'
        'variogram = [{ kind = "spherical", sill = 1, ranges = [40, 40, 40] }]\n'
    )
    assert geonb_says("run", "s.toml", "-o", "out", "--no-report")[0] == 0
    options = ["--to", "modflow6", "--into", "mine/mfsim.nam", "-o", "copies"]
    assert "Wrote 2 copies" in geonb_says("export", "out", *options)[1]
    copy = geonb.read_grid("copies/realization_0001/mfsim.nam")
    ours = geonb.open_run("out").ensemble.conductivity[1]
    np.testing.assert_allclose(copy.cell_data["k"], ours / 24)


@pytest.mark.long
def test_the_regional_aquifer_runs_and_flopy_reads_its_export(
    geonb_says, shared, tmp_path, load_in_flopy
):
    assert (
        geonb_says("run", shared / "studies/regional_aquifer.toml", "-o", "out", "--no-report")[0]
        == 0
    )
    assert geonb_says("export", "out", "--to", "modflow6", "-o", "model")[0] == 0
    npf = load_in_flopy(tmp_path / "model", "conductivity_0004.npf").npf
    last = xr.open_zarr("out/ensemble.zarr").isel(realization=4)
    for array, axis in zip((npf.k, npf.k22, npf.k33), "xyz", strict=True):
        assert (array.array.ravel() == last[f"conductivity_{axis}"].values).all()


@pytest.mark.long
def test_the_oil_sands_run_and_keep_the_wells_mean_porosity(geonb_says, shared):
    assert geonb_says("run", shared / "studies/oilsands.toml", "-o", "out", "--no-report")[0] == 0
    run = geonb.open_run("out")
    weights = geonb.decluster(run.grid.stratigraphic(run.samples[list("xyz")]))
    mean = run.ensemble.porosity.weighted(run.ensemble.volume).mean()
    assert mean == pytest.approx(np.average(run.samples.porosity, weights=weights), abs=0.01)
    assert (run.ensemble.permeability_z > 0).all()


@pytest.mark.long
def test_the_oil_sands_run_with_facies_in_the_declustered_proportions(geonb_says, shared, tmp_path):
    assert geonb_says("run", shared / "studies/oilsands_facies.toml", "-o", "out")[0] == 0
    run = geonb.open_run("out")
    weights = geonb.decluster(run.grid.stratigraphic(run.samples[list("xyz")]))
    wells = np.bincount(run.samples.facies.astype(int), weights)[1:] / len(weights)
    found = run.ensemble.facies_proportion.weighted(run.ensemble.volume).mean(
        ["realization", "cell"]
    )
    assert found.values == pytest.approx(wells, abs=0.04)
    assert "wells, declustered" in (page := (tmp_path / "out/report.html").read_text("utf-8"))
    assert len(page) < 25e6
