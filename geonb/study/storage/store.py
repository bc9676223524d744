"""The ensemble on disk: written as realizations finish, and whole or not there at all.

Work in progress lies in ``NAME.partial``, with a fingerprint of its study and a mark for each
finished realization. The store takes its own name in one step, at the end.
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
from geonb.study.storage.chunks import StrictStore, damaged_files

FORMAT_VERSION = 1
INPUTS = "inputs"  # the group of everything but the ensemble's own variables
_CHUNK_CELLS = 2**18
_IN_PARTIAL = {"fingerprint", "draft", "finished", "replaced"}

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


class PartialStore:
    """A store being written, which a later run of the same study takes up."""

    def __init__(self, path: Path, fingerprint: str, overwrite: bool) -> None:
        self.path, self._folder = path, partial_path(path)
        self._draft, self._marks = self._folder / "draft", self._folder / "finished"
        self._stamp, self._fingerprint = self._folder / "fingerprint", fingerprint
        self._overwrite = overwrite
        if not self._is_mine():
            if self.finished() and not overwrite:
                raise InputError(
                    f"{self._folder} holds an unfinished run of another study. Run that study to "
                    "finish it, choose another place, or ask to overwrite (--overwrite)."
                )
            self._clear()
        self._marks.mkdir(parents=True, exist_ok=True)
        self._unmark_damaged()
        if not self.finished():  # whatever is there was cut short before it counted
            shutil.rmtree(self._draft, ignore_errors=True)
            self._stamp.write_text(fingerprint)
        self._store = LocalStore(self._draft)
        self._group = zarr.open_group(self._store, mode="a", zarr_format=2, use_consolidated=False)

    def _is_mine(self) -> bool:
        return self._stamp.is_file() and self._stamp.read_bytes() == self._fingerprint.encode()

    def _check_mine(self) -> None:
        if not self._is_mine():
            raise InputError(f"Another run has taken over {self._folder}. Give each its own place.")

    def _unmark_damaged(self) -> bool:
        """Forget the realizations that a crash or a poor copy spoilt. True if there were any."""
        finished, lost = self.finished(), set()
        for key in damaged_files(self._draft) if finished else ():
            name, _, chunk = key.partition("/")
            number, _, rest = chunk.partition(".")
            if name == INPUTS or not (number.isdigit() and rest):  # all of them share it
                lost = finished
                break
            lost |= finished & {int(number)}
        for each in lost:
            (self._marks / str(each)).unlink()
        return bool(lost)

    def finished(self) -> set[int]:
        return {int(mark.name) for mark in self._marks.glob("*") if mark.name.isdigit()}

    def inputs(self) -> dict[str, Arrays]:
        return read_inputs(self._draft) if self.finished() else {}

    def create(self, ensemble: xr.Dataset, inputs: Mapping[str, Arrays]) -> None:
        """Lay out the variables of ``ensemble``, writing those that all realizations share."""
        self._check_mine()
        for name, variable in ensemble.variables.items():
            about: dict[str, Any] = variable.attrs | {"_ARRAY_DIMENSIONS": list(variable.dims)}
            if name in ensemble.data_vars:
                about["coordinates"] = "x y z volume"
            limits = {"cell": _CHUNK_CELLS} | ({"realization": 1} if variable.ndim > 1 else {})
            array = self._group.create_array(
                str(name),
                shape=variable.shape,
                dtype=variable.dtype,
                chunks=tuple(min(n, limits.get(str(dim), n)) for dim, n in variable.sizes.items()),
                fill_value=np.nan if variable.dtype.kind == "f" else None,
                attributes=about,
            )
            if name in ensemble.coords or "realization" not in variable.dims:
                _write(array, ..., variable.to_numpy())
        for title, arrays in inputs.items():
            group = self._group.require_group(f"{INPUTS}/{title}")
            for name, values in arrays.items():
                array = group.create_array(name, shape=values.shape, dtype=values.dtype)
                _write(array, ..., values)
        zarr.consolidate_metadata(self._store, zarr_format=2)

    def add(self, number: int, values: Arrays) -> None:
        self._check_mine()
        for name, row in values.items():
            _write(self._group[name], number, row)
        (self._marks / str(number)).touch()

    def finish(self, attributes: Mapping[str, Any]) -> None:
        self._check_mine()
        if self._unmark_damaged():
            raise InputError(f"{self._folder} was damaged during the run. Run it again to resume.")
        self._group.attrs.update(attributes)
        zarr.consolidate_metadata(self._store, zarr_format=2)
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
    """A finished store, whose values load when they are asked for."""
    if not path.exists():
        if partial_path(path).exists():
            raise InputError(f"The run into {path} is unfinished. Run it again, and it resumes.")
        raise InputError(f"{path} does not exist. Name the folder that `geonb run` wrote.")
    try:
        version = int(json.loads((path / ".zattrs").read_bytes())["format_version"])
        if version <= FORMAT_VERSION and not (damaged := list(damaged_files(path))):
            ensemble: xr.Dataset = xr.open_zarr(_reader(path), chunks=None, consolidated=True)
            return ensemble
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a finished geonb store ({error}).") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, which needs a newer geonb. Upgrade it.")
    raise InputError(
        f"{path} is damaged: {damaged[0]} is missing or cut short ({len(damaged):,} such files). "
        "Copy it again, hidden files included, or run its study again and overwrite it."
    )


def _reader(path: Path) -> StrictStore:
    return StrictStore(path.absolute(), read_only=True)


def read_inputs(path: Path) -> dict[str, Arrays]:
    try:
        inputs = zarr.open_group(_reader(path / INPUTS), mode="r", zarr_format=2)
        return {
            title: {name: np.asarray(array[...]) for name, array in group.arrays()}
            for title, group in inputs.groups()
        }
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} lacks its grid and study, or is damaged ({error}).") from None
