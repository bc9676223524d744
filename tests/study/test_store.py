import errno
import os
import shutil
import signal
import subprocess
import sys
import tomllib
from dataclasses import replace

import pytest
import xarray as xr

import geonb
from geonb import InputError
from geonb.study.storage import store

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
    assert stored.attrs["format_version"] == 2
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
        "import os, sys, geonb\nfrom geonb.study.storage import store\nwrite = store._write\n"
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


@pytest.mark.parametrize("name", ["ensemble.zarr", "ensemble.zarr.partial"])
def test_anothers_zarr_under_our_name_is_never_replaced(plain, path, name):
    xr.Dataset({"head": ("time", [1.0])}).to_zarr(path.with_name(name), zarr_format=2)
    with pytest.raises(InputError, match="not a geonb store"):
        geonb.simulate(plain, store=path, overwrite=True)
    assert xr.open_zarr(path.with_name(name))["head"] == 1


def test_a_store_with_any_file_lost_or_cut_is_refused(plain, path):
    geonb.simulate(replace(plain, properties={"p": plain.properties["porosity"]}), store=path)
    files = [each for each in path.rglob("*") if each.is_file()]
    assert path / "p/2.0" in files
    for file in files:
        content = file.read_bytes()
        for spoilt in [None, b""] + [content[:-1]] * file.name[0].isdigit():
            file.unlink() if spoilt is None else file.write_bytes(spoilt)
            with pytest.raises(InputError, match=r"damaged|not a finished"):
                geonb.open_run(path)
        file.write_bytes(content)
    ensemble = geonb.open_run(path).ensemble
    shutil.rmtree(path)
    with pytest.raises(InputError, match="deleted while in use"):
        ensemble.p.load()


@pytest.mark.parametrize(
    ("file", "again"),
    [
        ("porosity/1.0", [1, 2]),
        ("x/0", [0, 1, 2]),
        ("porosity/.zarray", [0, 1, 2]),
        (".zattrs", [2]),
    ],
)
def test_resuming_redoes_what_a_crash_spoilt(plain, path, monkeypatch, file, again):
    with monkeypatch.context() as patch:
        fill_disk(patch, 2)
        with pytest.raises(InputError, match="No space"):
            geonb.simulate(plain, store=path)
    (store.partial_path(path) / "draft" / file).write_bytes(b"")
    expected, numbers = geonb.simulate(plain), computed(monkeypatch)
    xr.testing.assert_equal(geonb.simulate(plain, store=path), expected)
    assert numbers == again


def test_two_runs_into_one_place_are_not_mixed(plain, path, monkeypatch):
    other, realization = replace(plain, seed=5), geonb.Simulation.realization

    def overtaken(self, number):
        if self.study.seed == plain.seed:
            geonb.simulate(other, store=path)
        return realization(self, number)

    monkeypatch.setattr(geonb.Simulation, "realization", overtaken)
    with pytest.raises(InputError, match="Another run"):
        geonb.simulate(plain, store=path)
    xr.testing.assert_equal(geonb.open_run(path).ensemble, geonb.simulate(other))


@pytest.mark.parametrize("folder", ["é [1] #2 %20", "~", "a::b"][: 3 if os.name == "posix" else 2])
def test_a_run_opens_in_any_folder_and_from_any_other(plain, tmp_path, monkeypatch, folder):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    ensemble, run = (
        geonb.simulate(plain, store=f"{folder}/e.zarr"),
        geonb.open_run(f"{folder}/e.zarr"),
    )
    monkeypatch.chdir(tmp_path.parent)
    assert (run.simulation.realization(1).porosity == ensemble.porosity[1].values).all()
