"""`geonb view`, `geonb lab` and the study report, as a user meets them."""

import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import warnings
from contextlib import closing, contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

import geonb
from geonb.reports import write_report
from geonb.study import demo_study
from geonb.study.run import run_study

from .driver import PATIENCE, file_url
from .pointing import PATIENT, click_within, covered, drag_across

pytestmark = pytest.mark.xdist_group("browser")

GEONB = Path(sys.executable).with_name("geonb")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "<b>run"
    light = geonb.CalibrationSettings(experiments=3, blocks=8, voxels=512)
    with warnings.catch_warnings(action="ignore", category=geonb.GeonbWarning):
        run_study(replace(demo_study(), realizations=2, calibration=light), folder)
    return folder


def listening(server):
    sockets = psutil.Process(server.pid).net_connections()
    return {each.laddr.ip for each in sockets if each.status == "LISTEN"}


@contextmanager
def serving(arguments, log, pattern, stop, variables=None):
    """Run a command until it prints an address; yield that, and the addresses it listens on."""
    with log.open("w") as file:
        command = [GEONB, *arguments, "--no-browser"]
        server = subprocess.Popen(
            command, stdout=file, stderr=file, env=os.environ | (variables or {})
        )
    try:
        deadline = time.monotonic() + PATIENCE
        # Jupyter prints its address a moment before it listens there.
        while not ((found := re.search(pattern, log.read_text())) and (bound := listening(server))):
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield found[0], bound
        server.send_signal(stop)
        assert server.wait(PATIENCE) == 0
        assert "Traceback" not in log.read_text()
    finally:
        server.kill()


def check_picked_value(tab, scene, folder):
    """Click the middle of the grid, and compare its card with the store."""
    click_within(tab, scene, 0.5, 0.5)
    expect(scene.locator(".card")).to_contain_text("Across the ensemble", **PATIENT)
    cell = int(scene.locator(".card h4").first.inner_text().split()[1])
    shown = scene.locator(".card .fact b").first.inner_text().replace(",", "")
    stored = geonb.open_run(folder).ensemble["permeability_x"][0, cell]
    assert float(shown) == pytest.approx(float(stored), rel=0.006)


def check_guard(address):
    parts = urlsplit(address)

    def status(path, **headers):
        with closing(HTTPConnection(parts.hostname, parts.port, timeout=PATIENCE)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    upgrade |= {"Sec-WebSocket-Key": "A" * 22 + "==", "Origin": f"http://{parts.netloc}"}
    for path in "/", "/?token=", "/?token=%C3%A9", f"/?{parts.query[:-1]}", "/autoload.js":
        assert status(path) == 403
    assert status("/ws", **upgrade) == 403
    assert status(f"/metadata?{parts.query}", Host=f"localhost:{parts.port}") == 200
    assert status(f"/?{parts.query}", Host=f"other.invalid:{parts.port}") == 403
    for origin in "http://other.invalid", f"http://127.0.0.1:{parts.port + 1}", "null":
        assert status(f"/?{parts.query}", Origin=origin) == 403
        assert status(f"/ws?{parts.query}", **upgrade | {"Origin": origin}) == 403


def test_view_shows_every_widget_on_loopback_alone(tab, finished, tmp_path):
    started = serving(
        ["view", finished], tmp_path / "log", r"http://\S+token=\w{48}", signal.SIGINT
    )
    with started as (address, interfaces):
        assert interfaces == {"127.0.0.1"}
        check_guard(address)
        tab.page.goto(address)
        check_picked_value(tab, tab.page.locator(".geonb-scene"), finished)
        expect(tab.page.get_by_text("<b>run")).to_be_visible()
        tab.page.get_by_text("Exponents", exact=True).click()
        tab.page.locator(".disc[data-experiment]").first.click()
        widgets = {"Layers": "EnsembleBoxPlots", "Variograms": "VariogramFitter"}
        for title, widget in (widgets | {"Facies rule": "ThresholdEditor"}).items():
            tab.page.get_by_text(title, exact=True).click()
            tab.wait_drawn(tab.page.locator(f".{widget}"))
        tab.page.goto("about:blank")


def test_view_refuses_a_folder_without_a_run(tmp_path):
    done = subprocess.run([GEONB, "view", tmp_path], capture_output=True, text=True)
    assert done.returncode == 2
    assert "does not exist" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_study_report_orbits_and_picks_without_python(tab, finished):
    report = write_report(finished)
    assert report.stat().st_size < 25e6
    tab.page.goto(file_url(report))
    scene = tab.page.locator(".geonb-scene")
    before = covered(tab, scene)
    drag_across(tab, scene, 120, 20)
    assert covered(tab, scene)[2:] != before[2:]
    check_picked_value(tab, scene, finished)
    scene.get_by_label("Colour").select_option("facies")
    expect(scene.locator(".legend .key")).to_have_text(["sand", "silt", "shale"])
    everything = scene.locator(".sizes h4").inner_text()
    scene.get_by_label("Show").select_option("Sections")
    expect(scene.locator(".sizes h4")).not_to_have_text(everything, use_inner_text=True)

    explorer = tab.page.locator(".geonb-omega")
    explorer.get_by_label("Facies").select_option("Only sand")
    disc = explorer.locator(".disc[data-experiment]").first
    experiments = geonb.open_run(finished).calibrations["permeability"].experiments
    blocks = len((chosen := experiments[int(disc.get_attribute("data-experiment"))]).flow)
    disc.click()
    expect(explorer.locator("h4")).to_contain_text(f"{blocks} blocks of {chosen.size[0]:.3g} ×")


def test_the_demos_report_draws_its_figures_though_its_kernel_imports_before_any_cell(
    tab, tmp_path
):
    subprocess.run([GEONB, "demo", "-o", tmp_path], check=True)
    tab.page.goto(file_url(tmp_path / "report.html"))
    assert tab.page.evaluate("typeof Bokeh") == "object"
    expect(tab.page.get_by_text("The run gave no warning.")).to_be_visible(**PATIENT)
    for widget in "WellSection", "ThresholdEditor", "EnsembleBoxPlots":
        tab.wait_drawn(tab.page.locator(f".{widget}"))
    check_picked_value(tab, tab.page.locator(".geonb-scene"), tmp_path)


def test_lab_keeps_edits_loopback_and_its_token_whatever_jupyter_s_settings_say(tmp_path):
    settings, folder = tmp_path / "settings", tmp_path / "notebooks"
    for each in settings, folder:
        each.mkdir()
    # Another loopback address, so that a failure here exposes nothing.
    lax = 'c.IdentityProvider.token = ""\nc.ServerApp.ip = "127.0.0.2"\n'
    (settings / "jupyter_server_config.py").write_text(lax)
    (folder / "start_here.ipynb").write_text("mine")
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
    places = dict.fromkeys(names, str(settings))
    pattern = r"http://127\.0\.0\.1:\d+/\S*token=\w{48}"
    started = serving(["lab", folder], tmp_path / "log", pattern, signal.SIGTERM, places)
    with started as (address, interfaces):
        assert interfaces == {"127.0.0.1"}
        parts = urlsplit(address)
        assert parts.path == "/lab/tree/start_here.ipynb"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        listing = f"http://{parts.netloc}/api/contents"
        with pytest.raises(urllib.error.HTTPError, match="403"):
            direct.open(listing)
        assert b"study_report.ipynb" in direct.open(f"{listing}?{parts.query}").read()
    assert (folder / "start_here.ipynb").read_text() == "mine"
