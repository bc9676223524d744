"""From a table's text to its cells: quotes, separators, and the shapes of its lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from geonb.arrays import IntArray
from geonb.io.tables.notation import is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
CONTINUED = "\0"  # stands for a line that was joined to the one above; no text file holds it
_WORD = re.compile(r'"((?:[^"]|"")*+)"(\S*)|(\S+)')
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # not a spreadsheet's #N/A or #DIV/0!
_DIGITS = re.compile(r"\d+")
_BLOCK = 50_000  # lines


def has_hash(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split_line(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [*map(str.strip, line.split(separator))]
    if separator == " ":
        return [a.replace('""', '"') + b + c for a, b, c in _WORD.findall(line)]
    return [*map(str.strip, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))]


def split_lines(text: str) -> list[str]:
    """A quoted cell that spans lines is put on its first, and the others keep their numbers."""
    lines = text.removesuffix("\n").split("\n")
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2] if '"' in text else []
    for first, last in pairwise(odd):
        opens = last - first < 50 and re.search(r'(^|[,;\t|])"([^"]|"")*+$', lines[first])
        if opens and re.match(r'([^"]|"")*+"($|[,;\t|])', lines[last]):
            lines[first] = " ".join(lines[first : last + 1])
            lines[first + 1 : last + 1] = [CONTINUED] * (last - first)
    return lines


def shapes_of(lines: Sequence[str]) -> tuple[IntArray, list[str]]:
    """Each line's shape, and the distinct shapes: lines that differ only in digits share one.

    A million rows have few shapes, so that all of a table can be judged. Zeros in front are kept.

    >>> shapes_of(["A7,-20.5,007", "A12,3.25,012", "Mean,4,"])
    (array([0, 0, 1]), ['A1,1.1,0', 'Mean,1,'])
    """
    known: dict[str, int] = {}
    found: list[int] = []
    for start in range(0, len(lines), _BLOCK):
        block = "\n".join(["", *lines[start : start + _BLOCK], ""]).encode(errors="replace")
        codes = np.frombuffer(block, np.uint8)
        digit, before, here = codes - 48 < 10, codes[:-2], codes[1:-1]
        padded = (here == 48) & digit[2:] & (before != 46) & (before != 45) & (before != 43)
        sign = (here == 45) & digit[2:] & ((before < 45) | (before == 59))  # after a separator
        shape = np.where(digit[1:-1] & ~padded, 49, here)[~(digit[1:-1] & digit[:-2] | sign)]
        texts = shape.tobytes().decode().split("\n")
        found += [known.setdefault(text, len(known)) for text in texts]
    return np.array(found, np.int64), list(known)


def find_separator(lines: Sequence[str]) -> str:
    """The mark that splits a header and the rows alike; failing that, frees the most numbers."""
    sample = [*lines[:200], *lines[200 :: 1 + len(lines) // 200]]
    sample = [line for line in sample if line.strip() and line != CONTINUED]
    if any(_DIGITS.search(line) and not has_hash(line) for line in sample):
        sample = [line for line in sample if not has_hash(line)]
    evidence = {mark: _evidence(sample, mark) for mark in SEPARATORS}
    best = max(list(SEPARATORS)[:-1], key=evidence.__getitem__)
    headed, common, digits, _ = evidence[best]
    if not headed and (not common or (evidence[" "][2] > digits and (best == "," or not digits))):
        return " "  # perhaps with decimal commas
    if best == "\t":  # two in a row may only line the columns up, and enclose no empty cell
        tabbed = [line for line in sample if "\t" in line.strip()]
        tabs = {line.count("\t") for line in tabbed}
        if len(tabs) > 1 == len({len(line.split()) for line in tabbed}):
            cells = (cell.strip() for line in tabbed for cell in line.split("\t"))
            return best if any(" " in cell for cell in cells) else " "
    return best


def _evidence(lines: list[str], mark: str) -> tuple[bool, bool, int, bool]:
    """Whether words stand over as many numbers, whether most rows split, and the digits freed.

    Last, for a table without numbers: whether all rows split alike.
    """
    rows = [split_line(line, mark) for line in lines]
    numbers = [[cell for cell in row if is_number(cell)] for row in rows]
    body = [row for row in rows if _DIGITS.search("".join(row))] or rows
    unsplit = sum(any(map(_several_numbers, row)) for row in body)
    common = 2 * (sum(len(row) > 1 for row in body) - unsplit) >= max(len(body), 1)
    widths = Counter(len(row) for row, found in zip(rows, numbers, strict=True) if found)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    headed = 2 * unsplit < len(body) and any(
        len(above) == len(below) == width > 1 and found and not named and sum(map(bool, above)) > 1
        for (above, named), (below, found) in pairwise(zip(rows, numbers, strict=True))
    )
    digits = sum(len(_DIGITS.findall(cell)) for found in numbers for cell in found)
    lengths = {len(row) for row in rows}
    return headed, common or headed, digits, len(lengths) == 1 and lengths != {1}


def _several_numbers(cell: str) -> bool:
    return " " in cell and not is_number(cell) and all(map(is_number, cell.split()))
