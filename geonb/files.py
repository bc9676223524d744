"""Writing a file so that nothing is lost, and files of plain arrays."""

import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from geonb.errors import InputError

_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another place, or ask to overwrite (--overwrite).")


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """A draft file or folder to write, which takes the place of ``path`` once it is whole."""
    refuse_existing(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft, old = (path.with_name(f".{uuid.uuid4().hex}{path.suffix}") for _ in range(2))
    try:
        yield draft
        if draft.is_dir() and path.is_dir():  # no system replaces a full folder in one step
            path.rename(old)
        draft.replace(path)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        if draft.is_dir():
            shutil.rmtree(draft)
        draft.unlink(missing_ok=True)


def save_arrays(
    path: Path, arrays: Mapping[str, Any], overwrite: bool = True, compress: bool = False
) -> None:
    """Write an ``.npz`` file, under exactly this name."""
    with replacing(path, overwrite) as draft, draft.open("wb") as file:
        (np.savez_compressed if compress else np.savez)(file, allow_pickle=False, **arrays)


def _check_archive(file: BinaryIO) -> None:
    """numpy skips the checksum of an array whose header is cut, and none covers the list."""
    archive = zipfile.ZipFile(file)
    file.seek(-12, 2)  # where the last record counts the members
    listed = int.from_bytes(file.read(2), "little") == len(archive.namelist())
    if not (listed or archive.comment) or archive.testzip():
        raise ValueError("it is damaged")
    file.seek(0)


@contextmanager
def saved_arrays(path: Path, kind: str, advice: str = "") -> Iterator[dict[str, NDArray[Any]]]:
    """The arrays of an ``.npz`` file. A failure to read or use them says it is not ``kind``."""
    try:
        with path.open("rb") as file:
            _check_archive(file)
            arrays = dict(np.load(file, allow_pickle=False))
        yield arrays
    except (*_DAMAGE, KeyError, TypeError, ValueError) as error:
        reason = str(error).rstrip(".")
        raise InputError(f"{path} is not {kind}: {reason}. {advice}".strip()) from None
