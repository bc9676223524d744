"""A user's model as a set of files, and copies of it in which some lines give way to new rock."""

import hashlib
import os
import posixpath
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import xarray as xr

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, warn
from geonb.grids import Grid
from geonb.io.text import read_bytes

_LINE = re.compile(rb"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")  # as `read_text` counts them
_ABSOLUTE = re.compile(r"/|[A-Za-z]:/")
_HELD = 256 << 20  # bytes of a model that are kept in memory; the rest is copied from its files


def find_file(folder: Path, name: str) -> Path | None:
    """Models made on Windows have backslashes, and are careless of letter case."""
    name = name.replace("\\", "/")
    try:
        if (folder / name).is_file():
            return folder / name
        for part in PurePosixPath(name).parts:
            if not (folder / part).exists():
                alike = (each for each in folder.iterdir() if each.name.lower() == part.lower())
                part = min(alike).name
            folder /= part
        return folder if folder.is_file() else None
    except (OSError, ValueError):
        return None


@dataclass(frozen=True)
class Mention:
    """A line of the file ``by`` has ``word``, which stands for the path ``name``.

    ``source`` is that file, or None if the simulator writes it.
    """

    by: Path
    line: int
    word: str
    name: str
    source: Path | None

    @property
    def written(self) -> str:
        """The path that a copy has for it, from the main file's folder."""
        name = self.name.replace("\\", "/")
        if not _ABSOLUTE.match(name):
            return name
        folder, base = posixpath.split(name)
        return f"elsewhere/{hashlib.sha256(os.fsencode(folder)).hexdigest()[:6]}/{base}"


@dataclass(frozen=True)
class Slot:
    """The lines of ``file`` from ``start`` up to ``stop`` give way to the text called ``key``."""

    key: str
    file: Path
    start: int
    stop: int

    def covers(self, mention: Mention) -> bool:
        return mention.by == self.file and self.start <= mention.line < self.stop


@dataclass(frozen=True)
class ModelCopy:
    """Each file by its place in the copy: the user's file itself, or bytes and slots' keys."""

    entry: str
    files: dict[str, Path | list[bytes | str]]
    folders: list[str]
    sources: list[Path]
    digest: str

    def write(self, texts: Mapping[str, Iterable[str]], folder: Path) -> Path:
        filled = {
            key: "".join(f"{line}\n" for line in text).encode() for key, text in texts.items()
        }
        for place in self.folders:
            (folder / place).mkdir(parents=True, exist_ok=True)
        for place, parts in self.files.items():
            (folder / place).unlink(missing_ok=True)  # it could be a link to the user's file
            if isinstance(parts, Path):
                shutil.copyfile(parts, folder / place)
            else:
                with (folder / place).open("wb") as file:
                    file.writelines(filled[p] if isinstance(p, str) else p for p in parts)
        return folder / self.entry


def plan_copy(main: Path, mentions: list[Mention], slots: list[Slot], name: str = "") -> ModelCopy:
    """If the model reaches above its folder by ``..``, so many of the folders above come along.

    ``name`` is that of the ``main`` file in the copy, if it has another.
    """
    mentions = [each for each in mentions if not any(slot.covers(each) for slot in slots)]
    if moved := [each for each in mentions if each.written != each.name.replace("\\", "/")]:
        warn(
            f"{moved[0].by.name} names {moved[0].name} by its full path. In the copies, such paths "
            f"({len(moved)} in all) lead to the folder 'elsewhere', so that no run touches yours."
        )
    climbs = (posixpath.normpath(each.written).split("/").count("..") for each in mentions)
    climb = max(climbs, default=0)
    above = [*["up"] * climb, *main.absolute().parent.resolve().parts[1:]]
    home = "/".join([".", *above[len(above) - climb :]])
    places = {posixpath.normpath(f"{home}/{name or main.name}"): main}
    for each in mentions:
        place = posixpath.normpath(f"{home}/{each.written}")
        if each.source and not places.setdefault(place, each.source).samefile(each.source):
            raise InputError(
                f"{each.by.name}, line {each.line}: {each.name!r} stands for {each.source} here "
                f"and for {places[place]} elsewhere. Give both from the model's own folder."
            )
    files: dict[str, Path | list[bytes | str]] = {}
    changed = list({(m.by, m.line): m for m in mentions if m.written != m.name}.values())
    digest, room = hashlib.sha256(), _HELD
    for place, source in places.items():
        renamed = [each for each in changed if each.by.samefile(source)]
        own = [slot for slot in slots if slot.file.samefile(source)]
        content = read_bytes(source)
        digest.update(hashlib.sha256(content).digest())
        if renamed or own:
            files[place] = _edited(source, content, renamed, own)
        else:
            files[place] = [content] if len(content) <= room else source.absolute()
            room = max(room - len(content), 0)
    folders = {posixpath.dirname(f"{home}/{each.written}") for each in mentions}
    for each in mentions:
        if posixpath.basename(each.written) in ("", ".", "..") and each.source:
            raise InputError(
                f"{each.by.name}, line {each.line}: {each.name!r} names a folder, where a file is "
                "needed. End the path with the file's name."
            )
    entry, sources = next(iter(places)), list(places.values())
    return ModelCopy(entry, files, sorted({home, *folders}), sources, digest.hexdigest())


def _edited(
    source: Path, content: bytes, renamed: list[Mention], slots: list[Slot]
) -> list[bytes | str]:
    if b"\0" in content:
        raise InputError(f"{source.name} is UTF-16, which no simulator reads. Save it as UTF-8.")
    lines = _LINE.findall(content)
    for each in renamed:
        word = rb"""(?<![^\s,'"])""" + re.escape(os.fsencode(each.word)) + rb"""(?![^\s,'"/])"""
        before, *after = re.split(word, lines[each.line - 1], maxsplit=1)
        if not after:
            raise InputError(
                f"{source.name}, line {each.line}: the path {each.word!r} cannot be changed to "
                "lead into a copy. Make it relative to the model's folder."
            )
        lines[each.line - 1] = before + os.fsencode(each.written) + after[0]
    parts: list[bytes | str] = []
    done = 0
    for slot in sorted(slots, key=lambda slot: (slot.start, slot.stop)):
        kept = b"".join(lines[done : slot.start - 1])
        parts += [kept + b"\n" * (kept[-1:] not in b"\r\n"), slot.key]
        done = slot.stop - 1
    return [*parts, b"".join(lines[done:])]


@dataclass(frozen=True)
class RockWriter:
    """Writes a ready-to-run copy of a model, with one realization's cells for its rock."""

    copy: ModelCopy
    texts: Callable[[xr.Dataset], Mapping[str, Iterable[str]]]

    def __call__(self, cells: xr.Dataset, folder: str | Path) -> Path:
        """Returns the copy's main file. The simulator is to run in the folder of that file."""
        return self.copy.write(self.texts(cells), Path(folder))


def check_same_cells(
    model: Grid, file: str, centers: FloatArray, volumes: FloatArray, active: BoolArray
) -> None:
    """Refuse a study's cells, given in the model's order, that are not the model's."""
    remedy = f"Name {file} as the study's grid, and run the study again."
    if len(active) != model.n_cells:
        raise InputError(
            f"{file} has {model.n_cells:,} cells and the study's grid {len(active):,}. {remedy}"
        )
    cells: IntArray = np.flatnonzero(model.active)
    if len(lacking := cells[~active[cells]]):
        raise InputError(
            f"{len(lacking):,} cells are active in {file} but not in the study's grid, so they "
            f"have no rock; the first is cell {lacking[0]}. {remedy}"
        )
    # An EGRID has seven digits, which at map coordinates is a good part of a metre.
    sizes, own = model.equivalent_boxes()[cells], model.centers[cells]
    noise = 2.5e-7 * np.abs(own)
    apart = (np.abs(centers[cells] - own) > 0.01 * sizes + noise).any(axis=1)
    slack = 0.01 + (noise / sizes).sum(axis=1)
    apart |= np.abs(volumes[cells] / model.volumes[cells] - 1) > slack
    if len(odd := cells[apart]):
        there, here = (
            ", ".join(f"{x:.8g}" for x in places[odd[0]]) for places in (model.centers, centers)
        )
        raise InputError(
            f"The study's grid is not that of {file}: {len(odd):,} cells differ. Cell {odd[0]} "
            f"lies at ({there}) with volume {model.volumes[odd[0]]:.6g} in the model, and at "
            f"({here}) with volume {volumes[odd[0]]:.6g} in the study. {remedy}"
        )
