import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("geonb", deadline=None, derandomize=True, database=None)
settings.load_profile("geonb")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference results that lies beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("the reference data in ../shared are absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GEONB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
