"""Each test here fails on a console error, or on a request that leaves the machine."""

import os

import pytest

from .driver import CHROMIUM, Tab, chromium, jupyter_lab


@pytest.fixture(scope="package")
def browser():
    if CHROMIUM is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("Chromium is not installed (on Debian: apt-get install chromium)")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def _lab(browser, tmp_path_factory):
    with jupyter_lab(browser, tmp_path_factory.mktemp("lab")) as opened:
        yield opened


@pytest.fixture
def lab(_lab):
    """The one notebook that all tests share."""
    yield _lab
    _lab.check()


@pytest.fixture
def tab(browser):
    """An empty page, 900 px wide."""
    opened = Tab(browser)
    yield opened
    opened.page.close()
    opened.check()
