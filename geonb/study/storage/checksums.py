"""Telling a whole store from a damaged one. Zarr itself reads a lost chunk as NaN or 0.

The checksums are of files, so they cover any variable or group. They lie beside the files, so that
other programs read the store as plain Zarr.
"""

import itertools
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from geonb.errors import InputError
from geonb.files import replacing

CHECKSUMS = ".checksums"
SHARED = "shared"  # the part that belongs to no one realization
_BLOSC_LENGTH = slice(12, 16)  # where a chunk's header states its size in bytes

Sums = dict[str, list[int]]  # each file's size and CRC-32, by its path in the store


@dataclass(frozen=True)
class Ledger:
    """The checksums of a run's parts: `SHARED`, and each realization under its number."""

    fingerprint: str
    parts: dict[str, Sums]

    def save(self, path: Path) -> None:
        content = json.dumps(vars(self), separators=(",", ":")).encode()
        with replacing(path) as draft:
            draft.write_bytes(_seal(content) + b"\n" + content)

    @classmethod
    def load(cls, path: Path) -> "Ledger | None":
        """None if the file is absent, or is itself damaged."""
        try:
            seal, _, content = path.read_bytes().partition(b"\n")
            return cls(**json.loads(content)) if seal == _seal(content) else None
        except (OSError, ValueError, TypeError):
            return None

    def damaged(self, folder: Path, quick: bool = False) -> Iterator[tuple[str, str]]:
        """The part and name of each file that has changed.

        With ``quick``, the realizations' files are judged by their size alone.
        """
        for part, sums in self.parts.items():
            for key, expected in sums.items():
                file = folder / key
                whole = file.is_file() and file.stat().st_size == expected[0]
                if whole and (part == SHARED or not quick):
                    whole = _sum(file.read_bytes()) == expected
                if not whole:
                    yield part, key

    def files(self) -> Sums:
        return {key: each for sums in self.parts.values() for key, each in sums.items()}


def _seal(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)


def _sum(content: bytes) -> list[int]:
    return [len(content), zlib.crc32(content)]


def sums_of(folder: Path, keys: Iterable[str]) -> Sums:
    return {key: _sum((folder / key).read_bytes()) for key in keys}


def files_in(folder: Path) -> set[str]:
    return {each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()}


def chunk_names(shape: Sequence[int], chunks: Sequence[int], *first: int) -> Iterator[str]:
    """An array's chunks; with ``first``, only those whose index begins so."""
    spans = [range(-(-n // max(step, 1))) for n, step in zip(shape, chunks, strict=True)]
    for index in itertools.product(*spans[len(first) :]):
        yield ".".join(map(str, (*first, *index))) or "0"


def lost_or_cut(folder: Path) -> Iterator[str]:
    """All the damage that shows in a store of format 1, which has no checksums."""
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
            for name in chunk_names(about["shape"], about["chunks"]):
                if not _is_whole(folder / (chunk := key.removesuffix(".zarray") + name), blosc):
                    yield chunk


def _is_whole(path: Path, blosc: bool) -> bool:
    size = path.stat().st_size if path.is_file() else 0
    if not (size and blosc):
        return size > 0
    with path.open("rb", buffering=0) as file:
        return size == int.from_bytes(file.read(_BLOSC_LENGTH.stop)[_BLOSC_LENGTH], "little")


def damage(folder: Path, keys: Sequence[str]) -> InputError:
    others = f" ({len(keys):,} such files)" * (len(keys) > 1)
    return InputError(
        f"{folder} is damaged: {keys[0]} is missing, cut short or altered{others}. Copy it again, "
        "hidden files included, or run its study into it again."
    )


class StrictStore(LocalStore):
    """Refuses a file that has gone or changed since the store was written."""

    sums: Mapping[str, list[int]] = {}

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        found = await super().get(key, prototype, byte_range)
        if found is None:
            if key in self.sums or key.rpartition("/")[2].replace(".", "").isdigit():
                raise InputError(f"{self.root} was moved or deleted while in use. Open it again.")
        elif key in self.sums and _sum(found.to_bytes()) != self.sums[key]:
            raise damage(self.root, [key])  # format 2 of Zarr reads only whole files
        return found
