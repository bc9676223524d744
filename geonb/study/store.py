"""The ensemble on disk: written as realizations finish, and whole or not there at all.

Work in progress lies in ``NAME.partial``, with a fingerprint of its study and a mark for each
finished realization. The store takes its own name in one step, at the end.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from geonb.errors import InputError
from geonb.files import refuse_existing

FORMAT_VERSION = 1
INPUTS = "inputs"  # the group of everything but the ensemble's own variables
_CHUNK_CELLS = 2**18

Arrays = Mapping[str, NDArray[Any]]


def partial_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse to replace a store unasked, and anything but a store at all."""
    refuse_existing(path, overwrite)
    if path.exists() and not (path / ".zgroup").is_file():
        raise InputError(f"{path} is not a geonb store, so it is left alone. Choose another place.")


class PartialStore:
    """A store being written, which a later run of the same study takes up."""

    def __init__(self, path: Path, fingerprint: str, overwrite: bool) -> None:
        self.path, self._folder = path, partial_path(path)
        self._draft, self._marks = self._folder / "draft", self._folder / "finished"
        stamp = self._folder / "fingerprint"
        if not stamp.is_file() or stamp.read_bytes() != fingerprint.encode():
            if self.finished() and not overwrite:
                raise InputError(
                    f"{self._folder} holds an unfinished run of another study. Run that study to "
                    "finish it, choose another place, or ask to overwrite (--overwrite)."
                )
            self._clear()
        self._marks.mkdir(parents=True, exist_ok=True)
        if not self.finished():  # whatever is there was cut short before it counted
            shutil.rmtree(self._draft, ignore_errors=True)
            stamp.write_text(fingerprint)
        self._group = zarr.open_group(self._draft, mode="a", zarr_format=2, use_consolidated=False)

    def finished(self) -> set[int]:
        return {int(mark.name) for mark in self._marks.glob("*") if mark.name.isdigit()}

    def inputs(self) -> dict[str, Arrays]:
        return read_inputs(self._draft) if self.finished() else {}

    def create(self, ensemble: xr.Dataset, inputs: Mapping[str, Arrays]) -> None:
        """Lay out the variables of ``ensemble``, writing those that all realizations share."""
        for name, variable in ensemble.variables.items():
            about = variable.attrs | {"_ARRAY_DIMENSIONS": list(variable.dims)}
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

    def add(self, number: int, values: Arrays) -> None:
        for name, row in values.items():
            _write(self._group[name], number, row)
        (self._marks / str(number)).touch()

    def finish(self, attributes: Mapping[str, Any]) -> None:
        self._group.attrs.update(attributes)
        zarr.consolidate_metadata(self._draft, zarr_format=2)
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
    with zarr.config.set({"array.write_empty_chunks": True}):
        array[where] = values


def open_ensemble(path: Path) -> xr.Dataset:
    """A finished store, whose values load when they are asked for."""
    if not path.exists():
        if partial_path(path).exists():
            raise InputError(f"The run into {path} is unfinished. Run it again, and it resumes.")
        raise InputError(f"{path} does not exist. Name the folder that `geonb run` wrote.")
    try:
        ensemble: xr.Dataset = xr.open_zarr(path, chunks=None, consolidated=True)
        version = int(ensemble.attrs["format_version"])
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a finished geonb store ({error}).") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, which needs a newer geonb. Upgrade it.")
    return ensemble


def read_inputs(path: Path) -> dict[str, Arrays]:
    try:
        inputs = zarr.open_group(path / INPUTS, mode="r", zarr_format=2)
        return {
            title: {name: np.asarray(array[...]) for name, array in group.arrays()}
            for title, group in inputs.groups()
        }
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} lacks its grid and study, or is damaged ({error}).") from None
