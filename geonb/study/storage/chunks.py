"""Telling a whole store from a damaged one. Zarr itself reads a lost chunk as NaN or 0."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from geonb.errors import InputError

_BLOSC_LENGTH = slice(12, 16)  # where a chunk's header states its size in bytes


def damaged_files(folder: Path) -> Iterator[str]:
    """The files of a consolidated store that are missing or cut short, relative to it."""
    try:
        listed = json.loads((folder / ".zmetadata").read_bytes())["metadata"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        yield ".zmetadata"
        return
    for key, about in listed.items():
        if not _is_whole(folder / key, blosc=False):
            yield key
        if key.endswith("/.zarray"):
            blosc = (about["compressor"] or {}).get("id") == "blosc"
            sizes = zip(about["shape"], about["chunks"], strict=True)
            for index in itertools.product(*(range(-(-n // max(step, 1))) for n, step in sizes)):
                chunk = key.removesuffix(".zarray") + (".".join(map(str, index)) or "0")
                if not _is_whole(folder / chunk, blosc):
                    yield chunk


def _is_whole(path: Path, blosc: bool) -> bool:
    size = path.stat().st_size if path.is_file() else 0
    if not (size and blosc):
        return size > 0
    with path.open("rb", buffering=0) as file:
        return size == int.from_bytes(file.read(_BLOSC_LENGTH.stop)[_BLOSC_LENGTH], "little")


class StrictStore(LocalStore):
    """Refuses a chunk that has gone since the store was opened."""

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        found = await super().get(key, prototype, byte_range)
        if found is None and key.rpartition("/")[2].replace(".", "").isdigit():
            raise InputError(f"{self.root} was moved or deleted while in use. Open it again.")
        return found
