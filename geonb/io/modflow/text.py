"""MODFLOW 6 DIS and DISV packages as text."""

from pathlib import Path

import numpy as np

from geonb.arrays import FloatArray
from geonb.errors import InputError, suggestion, warn
from geonb.io.modflow.blocks import Blocks, Line, read_blocks
from geonb.io.modflow.discretization import (
    Discretization,
    Plan,
    check_dimensions,
    polygonal_plan,
    rectangular_plan,
)
from geonb.io.modflow.griddata import Shape, read_arrays

_BLOCKS = ("OPTIONS", "DIMENSIONS", "GRIDDATA", "VERTICES", "CELL2D")
_OTHER_OPTIONS = ("NOGRB", "GRB6", "EXPORT_ARRAY_ASCII", "EXPORT_ARRAY_NETCDF", "CRS", "NCF6")
_LENGTH_UNITS = ("unknown", "feet", "meters", "centimeters")


def read_package(path: Path, root: Path | None = None) -> Discretization:
    """``root`` is the simulation's folder, if that is known."""
    blocks = read_blocks(path, root)
    for block in blocks.found:
        if block.name not in _BLOCKS:
            raise block.begin.fault(
                f"only DIS and DISV packages are read, and they have no {block.name} block. "
                f"{suggestion(block.name, _BLOCKS)}"
            )
    given = _once(blocks.needed("DIMENSIONS"))
    structured = "NROW" in given or "NCOL" in given
    names = ("NLAY", "NROW", "NCOL") if structured else ("NLAY", "NCPL", "NVERT")
    if absent := [name for name in names if name not in given]:
        raise InputError(f"{path.name}: DIMENSIONS lacks {absent[0]}. Name a DIS or DISV package.")
    dimensions = {name: given[name].integer(1) for name in names}
    check_dimensions(dimensions, path.name)
    layers, first, second = dimensions.values()
    polygons = first * second if structured else first
    layer = (first, second) if structured else (1, first)
    shapes = {"TOP": (1, *layer), "BOTM": (layers, *layer), "IDOMAIN": (layers, *layer)}
    if structured:
        arrays = _arrays(blocks, shapes | {"DELR": (1, 1, second), "DELC": (1, 1, first)}, path)
        plan = rectangular_plan(arrays["DELR"], arrays["DELC"], path.name)
    else:
        plan = _polygons(blocks, first, second, path)
        arrays = _arrays(blocks, shapes, path)
    idomain = arrays.get("IDOMAIN", np.ones(layers * polygons))
    if not ((np.abs(idomain) < 2**31) & (idomain == np.rint(idomain))).all():
        raise InputError(f"{path.name}: IDOMAIN must hold whole numbers. Mend that array.")
    elevations = np.append(arrays["TOP"], arrays["BOTM"]).reshape(layers + 1, polygons)
    options = _options(blocks.lines("OPTIONS"))
    return Discretization(plan, elevations, idomain.astype(np.int64), *options)


def _once(lines: list[Line]) -> dict[str, Line]:
    given: dict[str, Line] = {}
    for line in lines:
        if given.setdefault(line.keyword, line).words[1:2] != line.words[1:2]:
            raise line.fault(f"{line.keyword} is given twice, with other values. Remove one.")
    return given


def _arrays(blocks: Blocks, shapes: dict[str, Shape], path: Path) -> dict[str, FloatArray]:
    arrays = {name: array.values for name, array in read_arrays(blocks, shapes).items()}
    if absent := [name for name in shapes if name not in arrays and name != "IDOMAIN"]:
        raise InputError(f"{path.name}: GRIDDATA lacks {absent[0]}. Add it.")
    return arrays


def _options(lines: list[Line]) -> tuple[tuple[float, float], float, str]:
    numbers, units = dict.fromkeys(("XORIGIN", "YORIGIN", "ANGROT"), 0.0), "unknown"
    for line in _once(lines).values():
        if line.keyword in numbers:
            numbers[line.keyword] = line.real(1)
        elif line.keyword == "LENGTH_UNITS":
            if (units := line.word(1).lower()) not in _LENGTH_UNITS:
                warn(
                    f"{line.where()}: MODFLOW knows no unit {units[:20]!r}, so the grid has none, "
                    f"and nothing can be converted to it. {suggestion(units, _LENGTH_UNITS)}"
                )
                units = "unknown"
        elif line.keyword not in _OTHER_OPTIONS:
            hint = suggestion(line.keyword, [*numbers, "LENGTH_UNITS", *_OTHER_OPTIONS])
            raise line.fault(f"{line.words[0]!r} is not an option. {hint}")
    return (numbers["XORIGIN"], numbers["YORIGIN"]), numbers["ANGROT"], units


def _numbered(blocks: Blocks, name: str, count: int, path: Path) -> list[Line]:
    lines = sorted(blocks.needed(name), key=lambda line: line.integer(0))
    if len(lines) != count:
        raise InputError(
            f"{path.name}: {name} has {len(lines):,} lines, but DIMENSIONS says {count:,}. "
            "Make them agree."
        )
    for number, line in enumerate(lines, start=1):
        if int(line.words[0]) != number:
            raise line.fault(f"{name} must be numbered 1 to {count}, each once. Renumber them.")
    return lines


def _polygons(blocks: Blocks, cells: int, vertices: int, path: Path) -> Plan:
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
