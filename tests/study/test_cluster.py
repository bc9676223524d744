import os
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import geonb
from geonb.cli import app

pytestmark = [
    pytest.mark.filterwarnings("ignore::geonb.GeonbWarning"),
    pytest.mark.xdist_group("cluster"),
]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def test_the_command_line_calibrates_and_simulates_on_a_cluster(
    client, with_wells, tmp_path, monkeypatch
):
    replace(with_wells, seed=9).save(file := tmp_path / "study.toml")
    monkeypatch.setenv("GEONB_CACHE", str(tmp_path / "here"))
    expected = geonb.simulate(geonb.Study.load(file))

    monkeypatch.setenv("GEONB_CACHE", str(tmp_path / "there"))
    monkeypatch.setattr(geonb.Simulation, "realization", None)  # in this process alone
    monkeypatch.delattr(geonb.upscaling.Experiment, "on_blocks")
    words = ["run", file, "-o", tmp_path, "--no-report", "--scheduler", client.scheduler.address]
    CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "ensemble.zarr"), expected)


def test_a_worker_lost_in_mid_run_changes_no_number(client, with_wells, tmp_path):
    executor, note = client.get_executor(pure=False), tmp_path / "killed"
    before = set(client.run(os.getpid).values())

    def dying_once(work, item):
        result = work(item)
        if isinstance(item, int) and item == 2 and not note.exists():
            note.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        return result

    unlucky = SimpleNamespace(submit=partial(executor.submit, dying_once))
    found = geonb.simulate(with_wells, tmp_path / "ensemble.zarr", unlucky)
    assert int(note.read_text()) in before
    xr.testing.assert_equal(found, geonb.simulate(with_wells))
