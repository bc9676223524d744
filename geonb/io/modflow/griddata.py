"""The arrays of a MODFLOW 6 GRIDDATA block, read and written."""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, takewhile
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.errors import suggestion, warn
from geonb.io.modflow.binary import read_binary_array
from geonb.io.modflow.blocks import Blocks, Line, as_real, read_lines
from geonb.limits import check_limit

_INTEGERS = ("IDOMAIN", "ICELLTYPE", "ICONVERT", "IZONE")
_CONTROLS = ("CONSTANT", "INTERNAL", "OPEN/CLOSE")
_PLAIN = re.compile(r"[-+.0-9eE\s]*")
_MOST_REPEATS = 200_000_000  # as in GNU Fortran
Shape = tuple[int, int, int]  # layers, rows and columns


@dataclass(frozen=True)
class GridArray:
    """Flat values, and the lines from the array's name to its end."""

    values: FloatArray
    first: Line
    last: Line


def read_arrays(
    blocks: Blocks, shapes: Mapping[str, Shape], others: Shape | None = None
) -> dict[str, GridArray]:
    """Those named in ``shapes``, and any others if ``others`` gives their shape."""
    lines, arrays = deque(blocks.needed("GRIDDATA")), dict[str, GridArray]()
    while lines:
        line = lines.popleft()
        name, form = line.keyword, "".join(line.words[1:2]).upper()
        shape = shapes.get(name, others)
        if shape is None or line.is_numbers or name in _CONTROLS:
            raise line.fault(
                f"expected the name of an array, not {line.words[0][:40]!r}. Check the length of "
                f"the array above against DIMENSIONS. {suggestion(name, shapes) if shapes else ''}"
            )
        if name in arrays:
            raise line.fault(f"{name} is given twice, and MODFLOW takes the first. Remove one.")
        if form == "NETCDF":
            raise line.fault(f"{name} is in a NETCDF file, which geonb does not read. Use text.")
        check_limit("values", (len(arrays) + 1) * prod(shape), line.where(), "Coarsen the model.")
        parts = shape[0] if form == "LAYERED" else 1
        # MODFLOW reads a grid's array by rows if it, or its layer, has just two axes.
        by_rows = form == "LAYERED" or (name in shapes and (name == "TOP" or shape[1] == 1))
        width = shape[2] if by_rows else prod(shape)
        read = [_array(blocks, line, lines, prod(shape) // parts, width) for _ in range(parts)]
        arrays[name] = GridArray(np.concatenate([part for part, _ in read]), line, read[-1][1])
    return arrays


def _array(
    blocks: Blocks, heading: Line, lines: deque[Line], count: int, width: int
) -> tuple[FloatArray, Line]:
    control = last = lines.popleft() if lines else heading
    if control.keyword not in _CONTROLS:
        raise control.fault(
            f"{heading.keyword} needs CONSTANT, INTERNAL or OPEN/CLOSE here, once for each layer "
            "if it is LAYERED. Check the array's length against DIMENSIONS."
        )
    if control.keyword == "CONSTANT":
        return np.full(count, control.real(1)), last
    # MODFLOW knows no comments on this line.
    words = re.sub(r"""'[^']*'|"[^"]*\"""", "name", control.text).replace(",", " ").upper().split()
    if control.keyword == "INTERNAL":
        rows = []
        while lines and lines[0].is_numbers:
            rows.append(last := lines.popleft())
        values = _values(rows, count, width, heading, last)
    elif "(BINARY)" in words:
        values = read_binary_array(blocks.named_file(control), count, heading.keyword in _INTEGERS)
    else:
        file = blocks.named_file(control)
        rows = list(takewhile(lambda line: line.is_numbers, read_lines(file)))
        values = _values(rows, count, width, control, None)
    factors = [control.convert(word) for key, word in pairwise([*words, ""]) if key == "FACTOR"]
    if len(factors) > [word.upper() for word in control.words].count("FACTOR"):
        warn(
            f"{control.where()}: MODFLOW applies the FACTOR in this comment, as does geonb. Delete "
            "it if it should not count."
        )
    with np.errstate(all="ignore"):
        return values * ([1.0, *factors][-1] or 1.0), last  # MODFLOW takes a factor of 0 as none


def _numbers(line: Line, most: int) -> tuple[list[float], str]:
    """A line's numbers, up to one over ``most``, and any word after them. ``3*1`` is three."""
    if _PLAIN.fullmatch(line.text):
        with suppress(ValueError):
            return list(map(float, line.text.split())), ""
    if re.search(r",\s*+,\s*+[-+.\d]", line.text):
        raise line.fault(
            "a value is missing between two commas, which MODFLOW takes for 0. Give it."
        )
    values: list[float] = []
    for word in line.words:
        repeat = re.fullmatch(r"([0-9]{1,15})\*(.+)", word)
        times, number = (int(repeat[1]), as_real(repeat[2])) if repeat else (1, as_real(word))
        if times > _MOST_REPEATS:
            raise line.fault(f"more than the {most:,} values expected. Check DIMENSIONS.")
        if number is None:
            return values, word
        values += [number] * min(times, most + 1 - len(values))
    return values, ""


def _values(lines: list[Line], count: int, width: int, start: Line, end: Line | None) -> FloatArray:
    """``count`` numbers. MODFLOW starts a new line for each ``width`` of them, and drops the rest
    of the old one. ``end`` is the line that has to be the array's last, if any has.
    """
    parts, total = [], 0
    for line in lines:
        values, word = _numbers(line, count)
        parts.append((line, np.array(values), word))
        if (total := total + len(values)) > 4 * count + 1000:
            break
    kept, have, surplus = [], 0, None
    for line, part, word in parts:
        if have == count:
            if end:
                raise line.fault(f"more than the {count:,} values expected. Check DIMENSIONS.")
            surplus = surplus or line
            break
        # With just enough values in all, rows that share a line can mean only one thing.
        room = count - have if total == count else width - have % width
        kept.append(part[:room])
        have += len(kept[-1])
        surplus = surplus or (line if len(part) > room else None)
        if word and ((not word[0].isalpha() and word != "/") or have % width or not len(part)):
            line.convert(word)
    if have < count:
        raise start.fault(
            f"this array has {total if total < count else have:,} values where {count:,} are "
            "expected. Check that it is whole, that each row starts a line, and check DIMENSIONS."
        )
    if surplus:
        warn(
            f"{surplus.where()} has more values than the grid has room for. They are left out, as "
            "in MODFLOW. Check that the array was made for this grid."
        )
    return np.concatenate(kept)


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
