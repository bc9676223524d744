"""A kill, a full disk or a flipped bit loses no finished work, and never gives wrong numbers."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geonb
from geonb import InputError
from geonb.files import save_arrays, saved_arrays
from geonb.study.run import run_study
from geonb.study.storage import store

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")

# A variable of each shape that a store may hold.
ENSEMBLE = xr.Dataset(
    {
        "value": (("realization", "cell"), np.arange(15.0).reshape(3, 5)),
        "drawn": ("realization", [0.1, 0.2, 0.3]),
        "zone": ("cell", np.array([0, 0, 1, 1, 1], np.int32)),
    },
    {"realization": range(3), "well": ("observation", np.array(["A", "É-1"], object))},
)
INPUTS = {"grid": {"shape": np.array([5, 1])}, "late": {"shifts": np.ones((3, 2))}}


def write(path, stop=None):
    """Returns the realizations that it had to write."""
    partial = store.PartialStore(path, "fingerprint", overwrite=False)
    numbers = [number for number in range(3) if number not in partial.finished()]
    if len(numbers) == 3:
        partial.create(ENSEMBLE, {"grid": INPUTS["grid"]})
    for number in numbers:
        if number == stop:
            return numbers
        partial.add(number, {name: ENSEMBLE[name].values[number] for name in ("value", "drawn")})
    partial.finish({"format_version": store.FORMAT_VERSION}, {"late": INPUTS["late"]})
    return numbers


def assert_whole(path):
    xr.testing.assert_equal(store.open_ensemble(path), ENSEMBLE)
    np.testing.assert_equal(store.read_inputs(path), INPUTS)


def flip(file, rng):
    content = bytearray(file.read_bytes())
    content[rng.integers(len(content))] ^= 1 << rng.integers(8)
    file.write_bytes(content)


def files_in(folder):
    return sorted(each for each in folder.rglob("*") if each.is_file())


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_CHUNK_CELLS", 3)
    return tmp_path / "e.zarr"


def test_a_flipped_bit_in_any_file_of_a_store_is_refused(path):
    write(path)
    assert_whole(path)
    xr.testing.assert_equal(xr.open_zarr(path), ENSEMBLE)
    rng = np.random.default_rng(0)
    for file in files_in(path):
        whole = file.read_bytes()
        for _ in range(3):
            flip(file, rng)
            with pytest.raises(InputError, match="damaged"):
                store.open_ensemble(path).load()
            file.write_bytes(whole)


def test_swapped_chunks_and_lost_checksums_are_noticed(path):
    write(path)
    shutil.copy(path / "drawn/0", path / "drawn/1")
    with pytest.raises(InputError, match="drawn/1"):
        store.open_ensemble(path).load()
    (path / ".checksums").unlink()
    with pytest.raises(InputError, match="checksums is missing"):
        store.open_ensemble(path)


def test_a_flipped_bit_in_any_file_of_an_unfinished_run_is_computed_again(path):
    write(path, stop=2)
    work, rng = store.partial_path(path), np.random.default_rng(1)
    kept = shutil.copytree(work, path.with_name("kept"))
    redone = {}
    for file in files_in(work):
        flip(file, rng)
        redone[file.relative_to(work).as_posix()] = write(path)
        assert_whole(path)
        shutil.rmtree(path)
        shutil.copytree(kept, work)
    assert redone["draft/value/1.1"] == redone["draft/drawn/1"] == redone["finished/1"] == [1, 2]
    assert redone["fingerprint"] == [2]


class Killed(BaseException):
    pass


@pytest.mark.parametrize("fault", [Killed(), OSError(errno.ENOSPC, "No space left")], ids=repr)
def test_a_run_that_stops_at_any_write_keeps_its_finished_realizations(path, monkeypatch, fault):
    """Each file and folder takes its name by a rename, so one of those is made to fail."""
    left = [np.inf]

    def failing(rename):
        def call(source, target):
            left[0] -= 1
            if left[0] < 0:
                raise fault
            return rename(source, target)

        return call

    for name in ("replace", "rename"):
        monkeypatch.setattr(os, name, failing(getattr(os, name)))
    left[0] = 1000
    write(path)
    count = 1000 - left[0]
    assert count > 30
    for moment in [*range(isinstance(fault, Killed), count - 4, 4), *range(count - 4, count)]:
        shutil.rmtree(path)
        left[0] = moment
        with pytest.raises(type(fault)):
            write(path)
        marked = {int(each.name) for each in store.partial_path(path).glob("finished/[0-9]")}
        assert not path.exists()
        left[0] = np.inf
        assert set(write(path)) == {0, 1, 2} - marked
        assert_whole(path)
        assert not list(path.rglob("*.partial"))
    assert marked == {0, 1, 2}


def test_running_a_study_into_its_damaged_store_mends_that_realization_alone(tmp_path, monkeypatch):
    model = geonb.Variogram(geonb.Spherical(1, 200))
    porosity = geonb.Property(distribution=geonb.Beta(0.2, 0.05), variogram=model)
    grid = geonb.Grid.cartesian((6, 6), (50, 50))
    study, other = (geonb.Study(grid, {"p": porosity}, realizations=3, seed=n) for n in (1, 2))
    run_study(study, tmp_path)
    whole = geonb.open_run(tmp_path).ensemble.load()
    flip(Path(tmp_path, "ensemble.zarr/p/1.0"), np.random.default_rng(0))
    with pytest.raises(InputError, match="exists"):
        run_study(other, tmp_path)
    numbers, realization = [], geonb.Simulation.realization
    monkeypatch.setattr(
        geonb.Simulation, "realization", lambda self, n: numbers.append(n) or realization(self, n)
    )
    run_study(study, tmp_path)
    assert numbers == [1]
    xr.testing.assert_identical(geonb.open_run(tmp_path).ensemble, whole)
    xr.Dataset({"mine": ("cell", np.ones(36))}).to_zarr(tmp_path / "ensemble.zarr", mode="a")
    with pytest.raises(InputError, match=r"altered.*overwrite"):
        run_study(study, tmp_path)
    assert "mine" in xr.open_zarr(tmp_path / "ensemble.zarr")


def test_a_flipped_bit_in_a_checkpoint_or_calibration_is_refused_or_harmless(tmp_path):
    arrays, path = {"first": np.arange(2000.0), "optional": np.ones(2)}, tmp_path / "a.npz"
    save_arrays(path, arrays)
    whole = path.read_bytes()
    for at in [*range(130), *range(len(whole) - 200, len(whole))]:
        for bit in 1, 64:
            path.write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
            with suppress(InputError), saved_arrays(path, "a checkpoint") as found:
                np.testing.assert_equal(found, arrays)
