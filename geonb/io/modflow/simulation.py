"""A MODFLOW 6 simulation: its flow model's grid, units and packages, and the files it names."""

import codecs
import re
from collections import Counter
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from geonb.errors import InputError
from geonb.grids import Grid
from geonb.io.copying import Mention, find_file
from geonb.io.modflow.blocks import Blocks, Line, read_blocks
from geonb.io.modflow.discretization import build_grid
from geonb.io.modflow.griddata import GridArray, read_arrays
from geonb.io.modflow.text import read_package
from geonb.io.rock import TIMES
from geonb.io.text import read_bytes

MAIN = "mfsim.nam"
_NAMING = ("TIMING", "MODELS", "EXCHANGES", "SOLUTIONGROUP", "PACKAGES")
_MARKS = ("FILEIN", "FILEOUT", "OPEN/CLOSE")
_MARKED = re.compile(rb"(?i)filein|fileout|open/close")
_CELL_DATA = ("icelltype", "k", "k22", "k33", "angle1", "angle2", "angle3", "wetdry")


@dataclass(frozen=True)
class Package:
    """A line of a name file. ``written`` is the file's path from a copy's mfsim.nam."""

    kind: str
    name: str
    file: Path
    written: str
    line: Line


def _packages(blocks: Blocks, block: str) -> list[Package]:
    found, counts = [], Counter[str]()
    for line in blocks.lines(block):
        if line.keyword != "MXITER":
            counts[line.keyword] += 1
            name = "".join(line.words[2:3]) or f"{line.keyword[:-1]}-{counts[line.keyword]}"
            mention = _mention(blocks, line, 1)
            assert mention.source
            found.append(Package(line.keyword, name.upper(), mention.source, mention.written, line))
    return found


def _mention(blocks: Blocks, line: Line, index: int, output: bool = False) -> Mention:
    source = None if output else blocks.named_file(line, index)
    return Mention(line.path, line.number, line.word(index), line.word(index), source)


def _main_file(path: Path) -> Path:
    """The mfsim.nam that ``path`` is, or holds, or lies beside or below."""
    if path.is_dir():
        return find_file(path, MAIN) or path / MAIN
    if any(block.name == "MODELS" for block in read_blocks(path).found):
        return path
    for folder in path.parents[:3]:
        if found := find_file(folder, MAIN):
            return found
    raise InputError(
        f"{path.name} has no {MAIN} beside or above it. Name a MODFLOW 6 simulation; models for "
        "MODFLOW-2005, NWT and USG are not read."
    )


class Simulation:
    """``path`` is mfsim.nam, its folder, or the name file of one of its flow models."""

    def __init__(self, path: Path) -> None:
        path = path.absolute()
        self.path = _main_file(path)
        self._blocks = self.blocks(self.path)
        self._models = _packages(self._blocks, "MODELS")
        flow = [each for each in self._models if each.kind == "GWF6"]
        if path != self.path and not path.is_dir():
            flow = [each for each in flow if each.file.samefile(path)]
        if len(flow) != 1:
            files = " or ".join(each.written for each in flow)
            raise InputError(
                f"{self.path.name} has {len(flow)} flow models. Name the one you mean: {files}."
                if flow
                else f"{path.name} names no groundwater flow model (GWF6) of {self.path}."
            )
        self.name_file, self.name = flow[0], flow[0].name
        self.packages = _packages(self.blocks(self.name_file.file), "PACKAGES")
        if not (timing := _packages(self._blocks, "TIMING")):
            raise InputError(f"{self.path.name} names no TDIS6 file. Check that it is whole.")
        self.timing = timing[0]
        unit = self.options(self.timing).get("TIME_UNITS", "").lower()
        self.time_units = unit if unit in TIMES else "unknown"
        self.grid = self._grid()
        self.length_units = str(self.grid.source["length_units"])

    def blocks(self, file: Path) -> Blocks:
        return read_blocks(file, self.path.parent)

    def package(self, kind: str) -> Package | None:
        return next((each for each in self.packages if each.kind == kind), None)

    def options(self, package: Package) -> dict[str, str]:
        lines = self.blocks(package.file).lines("OPTIONS")
        return {line.keyword: "".join(line.words[1:2]) for line in reversed(lines)}

    def arrays(self, package: Package) -> dict[str, GridArray]:
        layers, *plan = self.shape
        return read_arrays(self.blocks(package.file), {}, (layers, 1, prod(plan)))

    def coupled(self) -> list[Package]:
        """The packages of the transport and particle models that this model's flows drive."""
        pairs = [line.words[2:4] for line in self._blocks.lines("EXCHANGES")]
        names = {pair[-1].upper() for pair in pairs if pair and pair[0].upper() == self.name}
        models = [each for each in self._models if each.name in names and each.kind != "GWF6"]
        return [p for each in models for p in _packages(self.blocks(each.file), "PACKAGES")]

    def _grid(self) -> Grid:
        """With the flow properties as cell data, K22 and K33 as values even if given as ratios."""
        package = next((each for each in self.packages if each.kind.startswith("DIS")), None)
        if package is None or package.kind not in ("DIS6", "DISV6"):
            found = package.kind if package else "no grid"
            raise InputError(f"{self.name_file.file.name} has {found}. Only DIS and DISV are read.")
        model = read_package(package.file, self.path.parent)
        self.shape, data = model.shape, {}
        if npf := self.package("NPF6"):
            data = {name.lower(): array.values for name, array in self.arrays(npf).items()}
            data = {name: values for name, values in data.items() if name in _CELL_DATA}
            if "k" not in data:
                raise InputError(f"{npf.file.name}: GRIDDATA lacks K. Add it.")
            options = self.options(npf)
            for name in {"k22", "k33"} & data.keys():
                if f"{name.upper()}OVERK" in options:
                    with np.errstate(all="ignore"):
                        data[name] = data[name] * data["k"]
        grid = build_grid(model, package.file.name, data)
        return grid.with_source(grid.source | {"time_units": self.time_units})

    def mentions(self) -> list[Mention]:
        """Every file that the simulation reads or writes by name."""
        found: list[Mention] = []
        for file in [self.path, *(model.file for model in self._models)]:
            blocks = self.blocks(file)
            for line in (line for name in _NAMING for line in blocks.lines(name)):
                found += [_mention(blocks, line, 1)] if line.keyword != "MXITER" else []
            listings = (line for line in blocks.lines("OPTIONS") if line.keyword == "LIST")
            found += [_mention(blocks, line, 1, output=True) for line in listings]
        waiting, seen = [self.path, *(each.source for each in found)], set()
        marked: list[tuple[Line, int]] = []
        while waiting:
            if (source := waiting.pop()) and source not in seen:
                seen.add(source)

                for line, index in _marks(source):
                    marked.append((line, index))
                    if line.words[index - 1].upper() != "FILEOUT":
                        waiting.append(find_file(self.path.parent, line.word(index)))
        made = {line.word(at) for line, at in marked if line.words[at - 1].upper() == "FILEOUT"}
        return found + [_mention(self._blocks, li, at, li.word(at) in made) for li, at in marked]


def _marks(file: Path) -> list[tuple[Line, int]]:
    """Each line that names a file, and the name's place in it. Most files are only numbers."""
    content = read_bytes(file).removeprefix(codecs.BOM_UTF8)
    if b"\0" in content or not _MARKED.search(content):
        return []
    found, inside = [], b"begin" not in content.lower()
    for number, text in enumerate(content.replace(b"\r\r\n", b"\n").splitlines(), start=1):
        first = b"".join(text.split(None, 1)[:1]).upper()
        inside = first == b"BEGIN" or (inside and first != b"END")
        if inside and _MARKED.search(text):
            line = Line(file, number, text.decode("utf-8", "surrogateescape"))
            marks = [at for at, word in enumerate(line.words[:-1]) if word.upper() in _MARKS]
            found += [(line, at + 1) for at in marks[:1]]
    return found
