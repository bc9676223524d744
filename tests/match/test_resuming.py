"""A match that is killed, meets a full disk, or has a bit flipped ends as any other."""

import errno
import multiprocessing
import os
import time
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import geonb
from geonb import InputError
from geonb.flow import Observations
from geonb.study.storage.store import PartialStore

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")

ROCK = geonb.Property(
    distribution=geonb.Normal(0, 1), variogram=geonb.Variogram(geonb.Spherical(1, 300))
)
STUDY = geonb.Study(
    geonb.Grid.cartesian((4, 4), (50, 50)),
    {"v": ROCK},
    realizations=8,
    sampling=geonb.Sampling(waves=32),
)
SEEN = Observations([0.4, -0.3], errors=0.1)
RUNS = 8 * 3


class Model:
    def __init__(self, stop_at=None, offset=0.0):
        self.calls, self.stop_at, self.offset = 0, stop_at, offset

    def __call__(self, cells):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        return cells["v"].data.reshape(2, -1).mean(axis=1) + self.offset


def match(store, model=None, study=STUDY, **options):
    return geonb.history_match(study, model or Model(), SEEN, 2, store, **options)


def interrupted(store, at):
    with pytest.raises(KeyboardInterrupt):
        match(store, Model(stop_at=at))


@pytest.fixture(scope="module")
def expected():
    return match(None)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "ensemble.zarr"


@pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_kills_at_random_moments_change_no_number(expected, tmp_path):
    def start(store):
        child = multiprocessing.get_context("fork").Process(target=match, args=[store])
        child.start()
        return child

    begun = time.perf_counter()
    start(tmp_path / "timed.zarr").join()
    whole, rng, kills = time.perf_counter() - begun, np.random.default_rng(0), 0
    for trial in range(2):
        store = tmp_path / str(trial) / "ensemble.zarr"
        for share in rng.uniform(0.05, 0.8, 3):
            if not store.exists():
                (child := start(store)).join(share * whole)
                child.kill()
                child.join()
                kills += child.exitcode == -9
                assert child.exitcode in (0, -9)
        if not store.exists() or store.with_name("ensemble.zarr.matching").exists():
            match(store)
        xr.testing.assert_equal(geonb.open_run(store).ensemble, expected)
    assert kills >= 2


def test_no_finished_run_is_made_again_and_a_damaged_one_is(expected, store):
    interrupted(store, at=14)
    first, second, *_ = sorted(store.parent.glob("*.matching/*.npz"))
    content = bytearray(first.read_bytes())
    content[content.index(b"\n") + 7] ^= 1  # in the first prediction
    first.write_bytes(content)
    second.write_bytes(second.read_bytes()[:90])
    xr.testing.assert_equal(match(store, model := Model()), expected)
    assert model.calls == RUNS - 13 + 2 + 1  # and one to see that the model is the same
    assert [path.name for path in store.parent.iterdir()] == [store.name]


@pytest.mark.parametrize("where", ["model", "journal", "store"])
def test_a_full_disk_stops_the_match_and_loses_nothing(where, expected, store, monkeypatch):
    def filling(work, room):
        def guarded(*arguments, **keys):
            guarded.calls += 1
            if guarded.calls > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return work(*arguments, **keys)

        guarded.calls = 0
        return guarded

    with monkeypatch.context() as patch:
        owner, name, room = {
            "model": (Model, "__call__", 11),
            "journal": (np, "savez", 11),
            "store": (PartialStore, "add", 3),
        }[where]
        patch.setattr(owner, name, filling(getattr(owner, name), room))
        with pytest.raises(InputError, match=r"No space left.*kept"):
            match(store)
    xr.testing.assert_equal(match(store, model := Model()), expected)
    assert model.calls == 1 + (0 if where == "store" else RUNS - 11)


def test_a_damaged_realization_is_made_again_without_the_model(expected, store):
    match(store)
    chunk = store / "v" / "3.0"
    chunk.write_bytes(chunk.read_bytes()[:-1] + bytes([chunk.read_bytes()[-1] ^ 1]))
    xr.testing.assert_equal(match(store, model := Model()), expected)
    assert model.calls == 0
    with pytest.raises(InputError, match="exists"):
        match(store)


@pytest.mark.parametrize("other", [{"model": Model(offset=0.1)}, {"study": replace(STUDY, seed=1)}])
def test_the_runs_of_another_model_or_study_are_never_taken_up(other, store):
    interrupted(store, at=12)
    with pytest.raises(InputError, match="unfinished match"):
        match(store, **other)
    xr.testing.assert_equal(match(store, overwrite=True, **other), match(None, **other))
