"""The arrays of a MODFLOW 6 GRIDDATA block, read and written."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.errors import suggestion
from geonb.io.modflow.binary import read_binary_array
from geonb.io.modflow.blocks import Blocks, Line, read_lines

_INTEGERS = ("IDOMAIN", "ICELLTYPE", "ICONVERT", "IZONE")


@dataclass(frozen=True)
class GridArray:
    """Flat values, and the lines from the array's name to its end."""

    values: FloatArray
    first: Line
    last: Line


def read_arrays(blocks: Blocks, shapes: Mapping[str, tuple[int, int]]) -> dict[str, GridArray]:
    """``shapes`` gives the layers, and the values a layer, of each array that may be there."""
    lines, arrays = iter(blocks.needed("GRIDDATA")), {}
    for line in lines:
        if line.keyword not in shapes:
            raise line.fault(
                f"expected the name of an array, not {line.words[0][:40]!r}. Check the length of "
                f"the array above against DIMENSIONS. {suggestion(line.keyword, shapes)}"
            )
        shape, words = shapes[line.keyword], [word.upper() for word in line.words]
        if "NETCDF" in words:
            raise line.fault(
                f"{line.keyword} is in a NETCDF file, which geonb does not read. Write it as text."
            )
        parts, count = shape if "LAYERED" in words else (1, prod(shape))
        values, ends = zip(*(_array(blocks, line, lines, count) for _ in range(parts)), strict=True)
        arrays[line.keyword] = GridArray(np.concatenate(values), line, ends[-1])
    return arrays


def _array(
    blocks: Blocks, heading: Line, lines: Iterator[Line], count: int
) -> tuple[FloatArray, Line]:
    control = last = next(lines, heading)
    words = [word.upper() for word in control.words]
    if control.keyword == "CONSTANT":
        return np.full(count, control.real(1)), last
    if control.keyword == "INTERNAL":
        values, last = _values(lines, count, heading)
    elif control.keyword != "OPEN/CLOSE":
        raise control.fault(
            f"{heading.keyword} needs CONSTANT, INTERNAL or OPEN/CLOSE here, once for each layer "
            "if it is LAYERED. Check the array's length against DIMENSIONS."
        )
    elif "(BINARY)" in words:
        values = read_binary_array(blocks.named_file(control), count, heading.keyword in _INTEGERS)
    else:
        values, _ = _values(read_lines(blocks.named_file(control)), count, control)
    factor = control.real(words.index("FACTOR") + 1) if "FACTOR" in words else 1.0
    return values * (factor or 1.0), last  # MODFLOW takes a factor of 0 as none


def _values(lines: Iterator[Line], count: int, start: Line) -> tuple[FloatArray, Line]:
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
            return np.array(values), line
    raise start.fault(
        f"this array has {len(values):,} values where {count:,} are expected. Check that it is "
        "whole, and check DIMENSIONS."
    )


def array_lines(name: str, values: NDArray[Any], layered: bool = False) -> Iterator[str]:
    """Each row starts a line, as flopy requires. ``repr`` gives digits that read back equal."""
    yield name + " LAYERED" * layered
    for layer in values if layered else [values]:
        if (layer == layer.flat[0]).all():
            yield f"  CONSTANT {layer.item(0)!r}"
            continue
        yield "  INTERNAL FACTOR 1"
        for row in np.atleast_2d(layer):
            words = list(map(repr, row.tolist()))
            yield from ("    " + " ".join(words[at : at + 8]) for at in range(0, len(words), 8))
