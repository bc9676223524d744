"""What a table's rows are like, from all of its lines. Each line is then held against that."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from geonb.io.tables.notation import DASHES
from geonb.io.tables.syntax import has_hash, shapes_of, split_line

# Loosely, with bounds and percentages: enough to tell a value from a name.
_VALUE = re.compile(
    r"[<>≤≥~]?=? ?[-+−]?(?:(?:\d[\d.,'’\s]*+|[.,]\d+)(?:[eEdD][-+−]?\d+)? ?%?|inf)", re.ASCII
)
_NOT_MEASURED = re.compile(r"n\.?d\.?|ND|N\.D\.?|n\.[am]\.?|(?i:bdl|[<>] ?\w+)|#[A-Z/0]+[!?]|\?")
_NAME = re.compile(
    r"(?i)(?:.*[ _.-])?(?:(?:well|(?:bore|drill)?hole|sample|station|site|bh)[ _.-]?(?:n[or]\.?|"
    r"number|#|id|name)?|name|id|uwi|api|nr|label)"
)


def holds_names(heading: str) -> bool:
    """Whether a column's heading says that it holds names, however they look."""
    return bool(_NAME.fullmatch(heading[-80:])) and not re.match(r"(?i)gr|gamma|oil", heading)


class Row(NamedTuple):
    cells: list[str]
    kinds: str  # a letter a cell: v for a value, t for text, - for a word for missing, space
    values: int  # in the columns of numbers
    words: int  # likewise

    @property
    def filled(self) -> int:
        return len(self.kinds) - self.kinds.count(" ")


class Body:
    """``shapes[shape[i]]`` stands for line ``i``. The evidence is from line ``start`` on."""

    def __init__(
        self, lines: Sequence[str], separator: str, start: int, missing: Collection[str]
    ) -> None:
        self.separator, self.numeric = separator, list[int]()
        self._kind = cache(lambda cell: _kind(cell, missing))
        self.shape, self.texts = shapes_of(lines)
        rows = [self.row(text) for text in self.texts]
        counts = np.bincount(self.shape[start:], minlength=len(rows)).tolist()
        present = [at for at, row in enumerate(rows) if counts[at] and row.filled]
        plain = [at for at in present if not has_hash(self.texts[at])]
        valued = [at for at in plain if "v" in rows[at].kinds]
        valued = valued or [at for at in present if "v" in rows[at].kinds[1:]]
        patterns = Counter[str]()
        for at in valued or plain or present:
            patterns[rows[at].kinds] += counts[at]
        widths = Counter[int]()
        for kinds, count in patterns.items():
            widths[len(kinds)] += count * max(kinds.count("v"), 1)
        self.width = max(widths, key=lambda each: (widths[each], each), default=0)
        tallies = [Counter[str]() for _ in range(self.width)]
        for kinds, count in patterns.items():
            for tally, kind in zip(tallies, kinds, strict=False):
                tally[kind] += count
        # A few lines of words are a header. Many are rows, and a number among them is a name.
        wordy = sum(counts[at] for at in plain if rows[at].kinds == "t" * self.width)
        self.numeric = [
            column
            for column, tally in enumerate(tallies)
            if tally["v"] >= max(tally["t"] + max(wordy - 8, 0) * bool(valued), 1)
        ]
        self.usual = [at for at, tally in enumerate(tallies) if 2 * tally[" "] < tally.total()]
        self.used = [at for at, tally in enumerate(tallies) if tally[" "] < tally.total()]
        self.shapes = [self._counted(row.cells, row.kinds) for row in rows]

    def count_as_text(self, columns: Collection[int]) -> None:
        if set(columns) & set(self.numeric):
            self.numeric = [column for column in self.numeric if column not in columns]
            self.shapes = [self._counted(row.cells, row.kinds) for row in self.shapes]

    def row(self, line: str) -> Row:
        return self.of_cells(split_line(line, self.separator))

    def of_cells(self, cells: list[str]) -> Row:
        return self._counted(cells, "".join(map(self._kind, cells)))

    def _counted(self, cells: list[str], kinds: str) -> Row:
        own = [kinds[column] for column in self.numeric if column < len(kinds)]
        return Row(cells, kinds, own.count("v"), own.count("t"))

    def is_typical(self, row: Row) -> bool:
        """Whether it has numbers where the rows do, and nothing is left empty that they fill."""
        filled = all(row.kinds[column : column + 1].strip() for column in self.usual)
        return row.values > row.words and filled and len(row.kinds.rstrip()) <= self.width


def _kind(cell: str, missing: Collection[str]) -> str:
    if not cell.strip("\0"):
        return " "
    if _VALUE.fullmatch(cell if cell.isascii() else " ".join(cell.split())):
        return "v"
    return "-" if cell in missing or cell in DASHES or _NOT_MEASURED.fullmatch(cell) else "t"
