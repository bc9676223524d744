"""The forward runs of an unfinished match, kept so that none is made twice.

A match is a function of its runs' results. So it resumes by starting again, and finding those here.
A result that is cut short or damaged fails its checksum, and is computed again.
"""

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np

from geonb.arrays import FloatArray
from geonb.assimilation.members import Failure
from geonb.errors import InputError
from geonb.files import save_arrays, saved_arrays
from geonb.study.match.moving import Member


def journal_path(store: Path) -> Path:
    return store.parent / f"{store.name}.matching"


class Journal:
    """Each file's name starts with the ``identity`` of its match. No ``store``, no journal."""

    def __init__(self, store: Path | None, identity: str, overwrite: bool) -> None:
        self.folder, self._prefix = store and journal_path(store), f"run-{identity[:16]}-"
        self.overwrite = overwrite
        if self.folder is None or not self.folder.exists():
            return
        if not self.folder.is_dir() or set(self.folder.glob("[!.]*")) != set(self._files("run-")):
            raise InputError(
                f"{self.folder} is not geonb's, so it is left alone. Choose another place."
            )
        if len(self._files("run-")) != len(self._files(self._prefix)):
            self.disown("of another study, model or observations")

    def _files(self, start: str) -> list[Path]:
        return list(self.folder.glob(f"{start}*.npz")) if self.folder else []

    def disown(self, whose: str) -> None:
        if not self.overwrite:
            raise InputError(
                f"{self.folder} holds an unfinished match {whose}. Run that match to finish it, "
                "choose another place, or ask to overwrite (--overwrite)."
            )
        self.clear()

    def _file(self, member: Member) -> Path | None:
        digest = hashlib.sha256(member[1].tobytes()).hexdigest()[:24]
        return self.folder and self.folder / f"{self._prefix}{member[0]}-{digest}.npz"

    def find(self, member: Member) -> FloatArray | Failure | None:
        if (file := self._file(member)) and file.exists():
            with suppress(InputError), saved_arrays(file, "a result") as arrays:
                return Failure(str(arrays["why"])) if "why" in arrays else arrays["values"]
        return None

    def keep(self, member: Member, result: FloatArray | Failure) -> None:
        if file := self._file(member):
            if isinstance(result, Failure):
                save_arrays(file, {"why": np.array(result.message)})
            else:
                save_arrays(file, {"values": result})

    def clear(self) -> None:
        if self.folder and self.folder.exists():
            shutil.rmtree(self.folder)
