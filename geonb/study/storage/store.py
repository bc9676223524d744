"""The ensemble on disk: written as realizations finish, and whole or not there at all.

Work in progress lies in ``NAME.partial``, with a fingerprint of its study and a mark for each
finished realization, which holds its checksums. The store takes its own name in one step.
"""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.storage import LocalStore

from geonb.errors import InputError
from geonb.files import refuse_existing
from geonb.study.storage import checksums
from geonb.study.storage.checksums import CHECKSUMS, SHARED, Ledger

FORMAT_VERSION = 2
INPUTS = "inputs"  # the group of everything but the ensemble's own variables
_CHUNK_CELLS = 2**18
_IN_PARTIAL = {"fingerprint", "draft", "finished", "replaced"}
_WRITTEN_LAST = {".zattrs", ".zmetadata"}

Arrays = Mapping[str, NDArray[Any]]


def partial_path(path: Path) -> Path:
    return path.parent / f"{path.name}.partial"


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse to replace a store unasked, and anything but a store at all."""
    refuse_existing(path, overwrite)
    work = partial_path(path)
    ours = {
        path: (path / INPUTS / "grid").is_dir() or _has_study(path),
        work: work.is_dir() and {each.name for each in work.glob("[!.]*")} <= _IN_PARTIAL,
    }
    for each, is_ours in ours.items():
        if each.exists() and not is_ours:
            raise InputError(
                f"{each} is not a geonb store, so it is left alone. Choose another place."
            )


def _has_study(path: Path) -> bool:
    try:
        return {"study", "format_version"} <= set(json.loads((path / ".zattrs").read_bytes()))
    except (OSError, ValueError, TypeError):
        return False


def damaged_parts(path: Path) -> set[str]:
    """Reads all of a finished store, for the parts that a run of its study must make again."""
    ledger = Ledger.load(path / CHECKSUMS)
    if ledger is None:
        return {SHARED} if (path / CHECKSUMS).exists() else set()
    return {part for part, _ in ledger.damaged(path)}


class PartialStore:
    """A store being written, which a later run of the same study takes up.

    Such a run also takes up a finished store in which only realizations are damaged.
    """

    def __init__(self, path: Path, fingerprint: str, overwrite: bool) -> None:
        self.path, self._folder = path, partial_path(path)
        self._draft, self._marks = self._folder / "draft", self._folder / "finished"
        self._stamp, self._fingerprint = self._folder / "fingerprint", fingerprint
        self._overwrite = overwrite
        shared = Ledger.load(self._marks / SHARED)  # which outlives a damaged stamp
        if not (shared.fingerprint == fingerprint if shared else self._is_mine()):
            if self.finished() and not overwrite:
                raise InputError(
                    f"{self._folder} holds an unfinished run of another study. Run that study to "
                    "finish it, choose another place, or ask to overwrite (--overwrite)."
                )
            self._clear()
        if path.exists() and not overwrite:
            self._reopen()
        self._marks.mkdir(parents=True, exist_ok=True)
        self._stamp.write_text(fingerprint)
        ledger = self._sound()
        if self.finished():
            # Cut short before they counted. After an interrupt, zarr's threads may still drop some.
            for key in checksums.files_in(self._draft) - set(ledger.files()):
                (self._draft / key).unlink(missing_ok=True)
        else:
            shutil.rmtree(self._draft, ignore_errors=True)
        self._store = LocalStore(self._draft)
        self._group = zarr.open_group(self._store, mode="a", zarr_format=2, use_consolidated=False)

    def _reopen(self) -> None:
        ledger, damaged = Ledger.load(self.path / CHECKSUMS), damaged_parts(self.path)
        if SHARED in damaged:  # perhaps on purpose, as when a variable is added
            raise InputError(
                f"{self.path} is damaged or altered in files that all its realizations share. "
                "Choose another place, or ask to overwrite (--overwrite)."
            )
        if not (ledger and damaged and ledger.fingerprint == self._fingerprint):
            return refuse_existing(self.path, overwrite=False)
        self._clear()
        for part, sums in ledger.parts.items():
            self._mark(part, sums)
        self.path.rename(self._draft)

    def _is_mine(self) -> bool:
        return self._stamp.is_file() and self._stamp.read_bytes() == self._fingerprint.encode()

    def _check_mine(self) -> None:
        if not self._is_mine():
            raise InputError(f"Another run has taken over {self._folder}. Give each its own place.")

    def _mark(self, part: str, sums: checksums.Sums) -> None:
        sums = {key: each for key, each in sums.items() if key not in _WRITTEN_LAST}
        Ledger(self._fingerprint, {part: sums}).save(self._marks / part)

    def _sound(self) -> Ledger:
        """What is whole. The marks go from what a crash or a poor copy spoilt."""
        found = Ledger(self._fingerprint, {})
        for part in [SHARED, *map(str, self.finished())]:
            mark = Ledger.load(self._marks / part)
            known = mark and mark.fingerprint == self._fingerprint and list(mark.parts) == [part]
            based = part == SHARED or SHARED in found.parts
            if mark and known and based and not any(mark.damaged(self._draft)):
                found.parts.update(mark.parts)
            else:
                (self._marks / part).unlink(missing_ok=True)
        return found

    def finished(self) -> set[int]:
        return {int(mark.name) for mark in self._marks.glob("*") if mark.name.isdigit()}

    def inputs(self) -> dict[str, Arrays]:
        return read_inputs(self._draft) if self.finished() else {}

    def create(self, ensemble: xr.Dataset, inputs: Mapping[str, Arrays]) -> None:
        """Lay out the variables of ``ensemble``, writing those that all realizations share.

        The others have ``realization`` as their first dimension, and `add` fills them.
        """
        self._check_mine()
        coordinates = " ".join(str(name) for name in ensemble.coords if name not in ensemble.dims)
        for name, variable in ensemble.variables.items():
            about: dict[str, Any] = variable.attrs | {"_ARRAY_DIMENSIONS": list(variable.dims)}
            if name in ensemble.data_vars:
                about["coordinates"] = coordinates
            if variable.dtype.kind in "OT":
                variable = xr.Variable(variable.dims, np.array(variable.values.tolist(), str))
            shared = name in ensemble.coords or "realization" not in variable.dims
            limits = {"cell": _CHUNK_CELLS} | ({} if shared else {"realization": 1})
            array = self._group.create_array(
                str(name),
                shape=variable.shape,
                dtype=variable.dtype,
                chunks=tuple(min(n, limits.get(str(dim), n)) for dim, n in variable.sizes.items()),
                fill_value=np.nan if variable.dtype.kind == "f" else None,
                attributes=about,
            )
            if shared:
                _write(array, ..., variable.to_numpy())
        self._write_inputs(inputs)
        self._mark(SHARED, checksums.sums_of(self._draft, checksums.files_in(self._draft)))

    def _write_inputs(self, inputs: Mapping[str, Arrays]) -> None:
        for title, arrays in inputs.items():
            group = self._group.require_group(f"{INPUTS}/{title}")
            for name, values in arrays.items():
                array = group.create_array(name, shape=values.shape, dtype=values.dtype)
                _write(array, ..., values)

    def add(self, number: int, values: Arrays) -> None:
        self._check_mine()
        keys: list[str] = []
        for name, row in values.items():
            array: Any = self._group[name]
            _write(array, number, row)
            chunks = checksums.chunk_names(array.shape, array.chunks, number)
            keys += [f"{name}/{chunk}" for chunk in chunks]
        self._mark(str(number), checksums.sums_of(self._draft, keys))

    def finish(
        self, attributes: Mapping[str, Any], inputs: Mapping[str, Arrays] | None = None
    ) -> None:
        """``inputs`` are further groups, which were not known when the store was laid out."""
        self._check_mine()
        finished, ledger = self.finished(), self._sound()
        if self.finished() != finished or SHARED not in ledger.parts:
            raise InputError(f"{self._folder} was damaged during the run. Run it again to resume.")
        self._write_inputs(inputs or {})
        self._group.attrs.update(attributes)
        zarr.consolidate_metadata(self._store, zarr_format=2)
        late = checksums.files_in(self._draft) - set(ledger.files())
        ledger.parts[SHARED] |= checksums.sums_of(self._draft, sorted(late))
        ledger.save(self._draft / CHECKSUMS)
        check_free(self.path, self._overwrite)
        if self.path.exists():
            shutil.rmtree(self._folder / "replaced", ignore_errors=True)
            self.path.rename(self._folder / "replaced")
        self._draft.rename(self.path)
        self._clear()

    def _clear(self) -> None:
        # Marks go first: they must never outlive what they vouch for.
        for folder in (self._marks, self._folder):
            if folder.exists():
                shutil.rmtree(folder)


def _write(array: Any, where: Any, values: NDArray[Any]) -> None:
    """Also a chunk of nothing but the fill value, so that a missing one always means damage."""
    with zarr.config.set({"array.write_empty_chunks": True}):  # read when an array is opened
        zarr.open_array(array.store_path, mode="r+", zarr_format=2)[where] = values


def open_ensemble(path: Path) -> xr.Dataset:
    """A finished store, whose values load, and are checked, when they are asked for."""
    if not path.exists():
        if partial_path(path).exists():
            raise InputError(f"The run into {path} is unfinished. Run it again, and it resumes.")
        raise InputError(f"{path} does not exist. Name the folder that `geonb run` wrote.")
    try:
        _check_whole(path)
        ensemble: xr.Dataset = xr.open_zarr(_reader(path), chunks=None, consolidated=True)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a finished geonb store ({error}).") from None
    return ensemble


def _check_whole(path: Path) -> None:
    ledger = Ledger.load(path / CHECKSUMS)
    damaged = [key for _, key in ledger.damaged(path, quick=True)] if ledger else []
    try:
        version = int(json.loads((path / ".zattrs").read_bytes())["format_version"])
    except (OSError, KeyError, ValueError, TypeError):
        if not damaged:
            raise
        version = FORMAT_VERSION
    if version > FORMAT_VERSION:
        doubt = " If this geonb wrote it, it is damaged." * bool(damaged)
        raise InputError(
            f"{path} has format {version}, which needs a newer geonb. Upgrade it.{doubt}"
        )
    if ledger is None:
        damaged = list(checksums.lost_or_cut(path)) if version == 1 else [CHECKSUMS]
    if damaged:
        raise checksums.damage(path, damaged)


def _reader(path: Path) -> checksums.StrictStore:
    reader = checksums.StrictStore(path.absolute(), read_only=True)
    if ledger := Ledger.load(path / CHECKSUMS):
        reader.sums = ledger.files()
    return reader


def read_inputs(path: Path) -> dict[str, Arrays]:
    try:
        inputs = zarr.open_group(
            _reader(path), path=INPUTS, mode="r", zarr_format=2, use_consolidated=False
        )
        return {
            title: {name: np.asarray(array[...]) for name, array in group.arrays()}
            for title, group in inputs.groups()
        }
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} lacks its grid and study, or is damaged ({error}).") from None
