"""Files that an earlier release wrote still open, whole."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geonb
from geonb.study.stated import text
from geonb.study.storage import store
from geonb.upscaling import Calibration, calibration
from tests.stored.sample import contents

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
ARCHIVES = sorted(Path(__file__).parent.glob("*.zip"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.stem)
def folder(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


def assert_as_written(folder, found):
    for name, values in json.loads((folder / "contents.json").read_text()).items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-12, err_msg=name)


def test_a_store_gives_back_its_ensemble_study_and_calibration(folder):
    run = geonb.open_run(folder)
    assert_as_written(folder, contents(run.ensemble, run.study, run.calibrations["permeability"]))
    assert run.study.facies.names == {1: "silt", 2: "sand"}
    assert set(run.samples.well) == set("ABCDEFGÉ")


def test_a_stored_runs_simulation_gives_its_rock(folder):
    run = geonb.open_run(folder)
    for name, cells in run.simulation.realization(1).items():
        stored = run.ensemble[name].isel(realization=1, missing_dims="ignore")
        np.testing.assert_allclose(cells, stored, rtol=2e-3, atol=1e-4, err_msg=name)


def test_a_study_file_and_a_calibration_load(folder):
    study, saved = geonb.Study.load(folder / "study.toml"), folder / "calibration.npz"
    ensemble = xr.open_zarr(folder / "ensemble.zarr")
    assert_as_written(folder, contents(ensemble, study, Calibration.load(saved)))


def test_a_fitted_study_file_gives_the_rock_of_its_run(folder):
    study, stored = geonb.Study.load(folder / "study.toml"), xr.open_zarr(folder / "ensemble.zarr")
    calibrations = {"permeability": Calibration.load(folder / "calibration.npz")}
    cells = geonb.Simulation(study, calibrations).realization(1)
    np.testing.assert_allclose(cells["porosity"], stored["porosity"][1], rtol=2e-3)


def test_the_newest_archive_has_todays_versions(tmp_path):
    shutil.unpack_archive(ARCHIVES[-1], tmp_path)
    with np.load(tmp_path / "calibration.npz") as arrays:
        notes = json.loads(arrays["notes"].tobytes())
    assert notes["format_version"] == calibration.FORMAT_VERSION
    assert xr.open_zarr(tmp_path / "ensemble.zarr").format_version == store.FORMAT_VERSION
    study = tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))
    assert study["version"] == text.FORMAT_VERSION
