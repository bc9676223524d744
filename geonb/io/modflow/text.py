"""MODFLOW 6 DIS and DISV packages as text.

flopy loads a package only as part of a simulation, and allocates before anything can be checked.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from geonb.arrays import FloatArray
from geonb.errors import InputError, suggestion
from geonb.io.modflow.binary import read_binary_array
from geonb.io.modflow.discretization import (
    Discretization,
    Plan,
    check_dimensions,
    polygonal_plan,
    rectangular_plan,
)
from geonb.io.text import read_text

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(?:#|!|(?<!\S)//).*|([^\s,]+)""")
_NOT_PLAIN = re.compile(r"""['"#!,/]""")
_BLOCKS = ("OPTIONS", "DIMENSIONS", "GRIDDATA", "VERTICES", "CELL2D")
_OTHER_OPTIONS = ("NOGRB", "GRB6", "EXPORT_ARRAY_ASCII", "EXPORT_ARRAY_NETCDF", "CRS", "NCF6")
_LENGTH_UNITS = ("unknown", "feet", "meters", "centimeters")


@dataclass(frozen=True, slots=True)
class _Line:
    path: Path
    number: int
    words: list[str]

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path.name}, line {self.number}: {message}")

    def word(self, index: int) -> str:
        if index >= len(self.words):
            raise self.fault(f"the line ends too soon, after {self.words[-1]!r}. Complete it.")
        return self.words[index]

    def real(self, index: int) -> float:
        return self.convert(self.word(index))

    def convert(self, word: str) -> float:
        try:
            return float(word.lower().replace("d", "e"))
        except ValueError:
            raise self.fault(f"expected a number, not {word[:40]!r}. Mend the line.") from None

    def integer(self, index: int) -> int:
        word = self.word(index)
        if not re.fullmatch(r"[+-]?\d{1,15}", word):
            raise self.fault(f"expected a whole number, not {word[:40]!r}. Mend the line.")
        return int(word)


def read_package(path: Path) -> Discretization:
    blocks = _blocks(path)
    given = {line.keyword: line for line in _block(blocks, "DIMENSIONS", path)}
    structured = "NROW" in given or "NCOL" in given
    names = ("NLAY", "NROW", "NCOL") if structured else ("NLAY", "NCPL", "NVERT")
    if absent := [name for name in names if name not in given]:
        raise InputError(f"{path.name}: DIMENSIONS lacks {absent[0]}. Name a DIS or DISV package.")
    dimensions = {name: given[name].integer(1) for name in names}
    check_dimensions(dimensions, path.name)
    layers, first, second = dimensions.values()
    polygons = first * second if structured else first
    shapes = {"TOP": (1, polygons), "BOTM": (layers, polygons), "IDOMAIN": (layers, polygons)}
    if structured:
        arrays = _arrays(blocks, shapes | {"DELR": (1, second), "DELC": (1, first)}, path)
        plan = rectangular_plan(arrays["DELR"], arrays["DELC"], path.name)
    else:
        plan = _polygons(blocks, first, second, path)
        arrays = _arrays(blocks, shapes, path)
    idomain = arrays.get("IDOMAIN", np.ones(layers * polygons))
    if not ((np.abs(idomain) < 2**31) & (idomain == np.rint(idomain))).all():
        raise InputError(f"{path.name}: IDOMAIN must hold whole numbers. Mend that array.")
    elevations = np.append(arrays["TOP"], arrays["BOTM"]).reshape(layers + 1, polygons)
    options = _options(blocks.get("OPTIONS", []))
    return Discretization(plan, elevations, idomain.astype(np.int64), *options)


def _lines(path: Path) -> Iterator[_Line]:
    for number, text in enumerate(read_text(path).split("\n"), start=1):
        plain = not _NOT_PLAIN.search(text)
        words = text.split() if plain else ["".join(m) for m in _WORD.findall(text) if any(m)]
        if words:
            yield _Line(path, number, words)


def _blocks(path: Path) -> dict[str, list[_Line]]:
    blocks: dict[str, list[_Line]] = {}
    name = None
    for line in _lines(path):
        if line.keyword == "BEGIN":
            if name:
                raise line.fault(f"a block begins inside {name}. Put END {name} before it.")
            name = line.word(1).upper()
            if name in blocks:
                raise line.fault(f"{name} is given twice. Remove one.")
            if name not in _BLOCKS:
                raise line.fault(
                    f"only DIS and DISV packages are read, and they have no {name} block. "
                    f"{suggestion(name, _BLOCKS)}"
                )
            blocks[name] = []
        elif line.keyword == "END":
            if not name:
                raise line.fault("END closes no block. Check the BEGIN line above it.")
            name = None
        elif name:
            blocks[name].append(line)
    if name:
        raise InputError(f"{path.name} ends inside its {name} block. Check that it is whole.")
    return blocks


def _block(blocks: dict[str, list[_Line]], name: str, path: Path) -> list[_Line]:
    if name not in blocks:
        raise InputError(f"{path.name} has no {name} block. Name a whole DIS or DISV package.")
    lines = blocks[name]
    if lines and lines[0].keyword == "OPEN/CLOSE":
        return list(_lines(_external(lines[0])))
    return lines


def _external(line: _Line) -> Path:
    """MODFLOW resolves names from the simulation's folder, which is the package's or above it."""
    name = line.word(1).replace("\\", "/")
    folder = line.path.absolute().parent
    for base in (folder, *folder.parents[:2]):
        try:
            if (base / name).is_file():
                return base / name
            # Models made on Windows are careless of letter case.
            for entry in (base / name).parent.iterdir():
                if entry.name.casefold() == Path(name).name.casefold() and entry.is_file():
                    return entry
        except OSError:
            continue
    raise line.fault(f"cannot find {name!r} from {folder}. Copy the external files there too.")


def _options(lines: list[_Line]) -> tuple[tuple[float, float], float, str]:
    numbers, units = dict.fromkeys(("XORIGIN", "YORIGIN", "ANGROT"), 0.0), "unknown"
    for line in lines:
        if line.keyword in numbers:
            numbers[line.keyword] = line.real(1)
        elif line.keyword == "LENGTH_UNITS":
            units = line.word(1).lower() if line.word(1).lower() in _LENGTH_UNITS else units
        elif line.keyword not in _OTHER_OPTIONS:
            hint = suggestion(line.keyword, [*numbers, "LENGTH_UNITS", *_OTHER_OPTIONS])
            raise line.fault(f"{line.words[0]!r} is not an option. {hint}")
    return (numbers["XORIGIN"], numbers["YORIGIN"]), numbers["ANGROT"], units


def _arrays(
    blocks: dict[str, list[_Line]], shapes: dict[str, tuple[int, int]], path: Path
) -> dict[str, FloatArray]:
    """The flat arrays of GRIDDATA. ``shapes`` gives each one's layers and values a layer."""
    lines, arrays = iter(_block(blocks, "GRIDDATA", path)), {}
    for line in lines:
        if line.keyword not in shapes:
            raise line.fault(
                f"expected the name of an array, not {line.words[0][:40]!r}. Check the length of "
                f"the array above against DIMENSIONS. {suggestion(line.keyword, shapes)}"
            )
        shape = shapes[line.keyword]
        parts, count = shape if "LAYERED" in map(str.upper, line.words) else (1, prod(shape))
        arrays[line.keyword] = np.concatenate([_array(line, lines, count) for _ in range(parts)])
    if absent := [name for name in shapes if name not in arrays and name != "IDOMAIN"]:
        raise InputError(f"{path.name}: GRIDDATA lacks {absent[0]}. Add it.")
    return arrays


def _array(heading: _Line, lines: Iterator[_Line], count: int) -> FloatArray:
    control = next(lines, heading)
    words = [word.upper() for word in control.words]
    if control.keyword == "CONSTANT":
        return np.full(count, control.real(1))
    if control.keyword == "INTERNAL":
        values = _values(lines, count, heading)
    elif control.keyword != "OPEN/CLOSE":
        raise control.fault(
            f"{heading.keyword} needs CONSTANT, INTERNAL or OPEN/CLOSE here, once for each layer "
            "if it is LAYERED. Check the array's length against DIMENSIONS."
        )
    elif "(BINARY)" in words:
        values = read_binary_array(_external(control), count, heading.keyword == "IDOMAIN")
    else:
        values = _values(_lines(_external(control)), count, control)
    factor = control.real(words.index("FACTOR") + 1) if "FACTOR" in words else 1.0
    return values * (factor or 1.0)  # MODFLOW takes a factor of 0 as none


def _values(lines: Iterator[_Line], count: int, start: _Line) -> FloatArray:
    """``count`` free-format numbers, where ``3*1.5`` stands for three."""
    values: list[float] = []
    for line in lines:
        if line.words[0][0].isalpha() and line.keyword not in ("NAN", "INF"):
            break
        try:
            values += list(map(float, line.words))
        except ValueError:
            for word in line.words:
                repeat = re.fullmatch(r"(\d{1,15})\*(.+)", word)
                times, number = (int(repeat[1]), repeat[2]) if repeat else (1, word)
                if len(values) < count or not word[0].isalpha():  # else a remark after the last
                    values += [line.convert(number)] * min(times, count + 1 - len(values))
        if len(values) > count:
            raise line.fault(f"more than the {count:,} values expected. Check DIMENSIONS.")
        if len(values) == count:
            return np.array(values)
    raise start.fault(
        f"this array has {len(values):,} values where {count:,} are expected. Check that it is "
        "whole, and check DIMENSIONS."
    )


def _numbered(blocks: dict[str, list[_Line]], name: str, count: int, path: Path) -> list[_Line]:
    lines = sorted(_block(blocks, name, path), key=lambda line: line.integer(0))
    if len(lines) != count:
        raise InputError(
            f"{path.name}: {name} has {len(lines):,} lines, but DIMENSIONS says {count:,}. "
            "Make them agree."
        )
    for number, line in enumerate(lines, start=1):
        if int(line.words[0]) != number:
            raise line.fault(f"{name} must be numbered 1 to {count}, each once. Renumber them.")
    return lines


def _polygons(blocks: dict[str, list[_Line]], cells: int, vertices: int, path: Path) -> Plan:
    corners = _numbered(blocks, "VERTICES", vertices, path)
    lines = _numbered(blocks, "CELL2D", cells, path)
    rings = [[line.integer(4 + at) - 1 for at in range(line.integer(3))] for line in lines]
    return polygonal_plan(
        np.array([(line.real(1), line.real(2)) for line in corners]),
        np.array([len(ring) for ring in rings]),
        np.array([index for ring in rings for index in ring], dtype=np.int64),
        np.array([(line.real(1), line.real(2)) for line in lines]),
        path.name,
    )
