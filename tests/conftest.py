import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from geonb.errors import InputError
from geonb.programs import FLOW, MODFLOW

settings.register_profile("geonb", deadline=None, derandomize=True, database=None)
settings.load_profile("geonb")
# It would mix in literals from whichever modules are loaded, so that examples depend on test order.
providers._get_local_constants = lambda: providers._local_constants


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    whole_files = ("test_own_wells", "test_own_training_image", "test_cluster", "test_later_panel")
    for item in items:
        if item.path.stem in whole_files or item.path.parent.name == "browser":
            item.add_marker(pytest.mark.long)


def lacking(reason):
    """Skip a test for want of something that CI must have."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def _found(program):
    try:
        return program.find()
    except InputError as error:
        lacking(str(error))


@pytest.fixture(scope="session")
def mf6():
    """The path of MODFLOW 6."""
    return _found(MODFLOW)


@pytest.fixture(scope="session")
def opm_flow():
    """The path of OPM Flow."""
    return _found(FLOW)


@pytest.fixture(scope="session")
def micromamba():
    """The path of the program that builds Binder's environment."""
    return shutil.which("micromamba") or lacking("micromamba is not installed")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference results that lies beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        lacking("the reference data in ../shared are absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GEONB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def load_in_flopy():
    """Wraps an export in the least simulation that flopy loads, and gives its model."""
    import flopy

    def load(folder, npf="permeability_0001.npf"):
        (package,) = folder.glob("grid.*")
        files = {
            "mfsim.nam": "BEGIN timing\nTDIS6 a.tdis\nEND timing\n"
            "BEGIN models\nGWF6 a.nam a\nEND models\n"
            "BEGIN solutiongroup 1\nIMS6 a.ims a\nEND solutiongroup",
            "a.ims": "BEGIN options\nEND options",
            "a.tdis": "BEGIN dimensions\nNPER 1\nEND dimensions\n"
            "BEGIN perioddata\n1 1 1\nEND perioddata",
            "a.nam": f"BEGIN packages\n{package.suffix[1:].upper()}6 {package.name}\n"
            f"NPF6 {npf}\nEND packages",
        }
        for name, text in files.items():
            (folder / name).write_text(text + "\n")
        return flopy.mf6.MFSimulation.load(sim_ws=folder, verbosity_level=0).get_model()

    return load
