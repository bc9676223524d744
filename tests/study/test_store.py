import errno
import os
import signal
import subprocess
import sys
import tomllib
from dataclasses import replace

import pytest
import xarray as xr

import geonb
from geonb import InputError
from geonb.study import store

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")


@pytest.fixture(scope="module")
def reference(with_wells):
    return geonb.simulate(with_wells)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ensemble.zarr"


def computed(monkeypatch):
    numbers, realization = [], geonb.Simulation.realization
    monkeypatch.setattr(
        geonb.Simulation, "realization", lambda self, n: numbers.append(n) or realization(self, n)
    )
    return numbers


def fill_disk(monkeypatch, realization):
    write = store._write

    def failing(array, where, values):
        if where == realization and array.basename == "porosity":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(array, where, values)

    monkeypatch.setattr(store, "_write", failing)


def test_plain_xarray_reads_the_values_the_version_and_the_fitted_study(
    with_wells, reference, path
):
    geonb.simulate(with_wells, store=path)
    stored = xr.open_zarr(path)
    xr.testing.assert_equal(stored, reference)
    assert stored.facies.dtype.kind == "i"
    assert stored.attrs["format_version"] == 1
    assert tomllib.loads(stored.attrs["study"])["properties"]["porosity"]["facies"]["2"][
        "variogram"
    ]
    assert [each.name for each in path.parent.iterdir()] == [path.name]


def test_a_store_alone_gives_its_study_and_the_same_realizations(with_wells, reference, path):
    geonb.simulate(with_wells, store=path)
    run = geonb.open_run(path.parent)
    assert (
        run.simulation.realization(3).permeability_z == reference.permeability_z[3].values
    ).all()
    assert run.samples["well"].nunique() == 25
    assert run.calibrations["permeability"].codes == (1, 2, 3)


@pytest.mark.parametrize("failing", [0, 2])
def test_a_run_that_fills_the_disk_resumes_to_the_same_numbers(
    with_wells, reference, path, monkeypatch, failing
):
    with monkeypatch.context() as patch:
        fill_disk(patch, failing)
        with pytest.raises(InputError, match=r"No space left.*resume"):
            geonb.simulate(with_wells, store=path)
    assert not path.exists()
    with pytest.raises(InputError, match="unfinished"):
        geonb.open_run(path.parent)
    numbers = computed(monkeypatch)
    xr.testing.assert_equal(geonb.simulate(with_wells, store=path), reference)
    assert numbers == list(range(failing, 4))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_same_numbers(with_wells, path, tmp_path, monkeypatch):
    with_wells.save(file := tmp_path / "study.toml")
    script = (
        "import os, sys, geonb\nfrom geonb.study import store\nwrite = store._write\n"
        "def dying(array, where, values):\n"
        "    write(array, where, values)\n"
        "    if where == 2: os.kill(os.getpid(), 9)\n"
        "store._write = dying\ngeonb.simulate(geonb.Study.load(sys.argv[1]), store=sys.argv[2])"
    )
    assert subprocess.run([sys.executable, "-c", script, file, path]).returncode == -signal.SIGKILL
    assert not path.exists()
    expected, numbers = geonb.simulate(study := geonb.Study.load(file)), computed(monkeypatch)
    xr.testing.assert_equal(geonb.simulate(study, store=path), expected)
    assert numbers == [2, 3]


def test_neither_a_result_nor_an_unfinished_run_is_replaced_unasked(plain, path, monkeypatch):
    first, other = geonb.simulate(plain, store=path).load(), replace(plain, seed=5)
    with pytest.raises(InputError, match="exists"):
        geonb.simulate(other, store=path)
    with monkeypatch.context() as patch:
        fill_disk(patch, 1)
        with pytest.raises(InputError, match="No space"):
            geonb.simulate(other, store=path, overwrite=True)
    xr.testing.assert_equal(xr.open_zarr(path), first)
    with pytest.raises(InputError, match="another study"):
        geonb.simulate(plain, store=path.rename(path.with_name("kept.zarr")).with_name(path.name))
    xr.testing.assert_equal(geonb.simulate(plain, store=path, overwrite=True), first)


def test_a_folder_that_is_no_store_is_never_replaced(plain, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(InputError, match="not a geonb store"):
        geonb.simulate(plain, store=tmp_path, overwrite=True)


def test_a_newer_format_asks_for_an_upgrade(plain, path, monkeypatch):
    geonb.simulate(plain, store=path)
    monkeypatch.setattr(store, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="newer geonb"):
        geonb.open_run(path)
