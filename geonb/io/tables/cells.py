"""From the cells of a table's rows to columns of numbers or of text."""

import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any, Self

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray
from geonb.io.tables.notation import (
    DASHES,
    MISSING_WORDS,
    as_text,
    parse_column,
    parse_number,
    without_apostrophe,
)

# From pandas 3.1 the default conversion is exact, and asking for it is deprecated.
_PRECISION = "round_trip" if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else None
_WHOLE = re.compile(r"[+-]?(?:0|[1-9]\d{0,14})(?:[.,]0*)?|-?\d\.\d+e\+\d\d")


@dataclass(frozen=True)
class Missing:
    """What stands for no value."""

    codes: list[float]
    words: frozenset[str]

    @classmethod
    def of(cls, listed: Iterable[float | str] | float | str) -> Self:
        many = isinstance(listed, Iterable) and not isinstance(listed, str)
        texts = [str(code).strip() for code in (listed if many else [listed])]  # type: ignore[union-attr]
        codes = [number for number in map(parse_number, texts) if number is not None]
        return cls(codes, frozenset(texts))

    def blanked(self, values: FloatArray) -> FloatArray:
        found: BoolArray = np.isin(values, self.codes)
        for code in self.codes:
            if abs(code) > 1e15:  # 1e31 comes back from single precision as 9.9999998e30
                found |= np.isclose(values, code, rtol=1e-6)
        return np.where(found, np.nan, values)


class Source(str):
    """A table's rows as they were written, for a name such as 1.10 that was read as a number.

    It passes for a short string, as pandas copies, compares and saves a frame's ``attrs``.
    """

    content: bytes
    separator: str
    width: int
    places: dict[str, int]  # of the frame's columns

    @classmethod
    def of(cls, rows: Sequence[str], separator: str, width: int) -> Self:
        text = "\n".join(rows)
        if separator == " " and (not text.isascii() or re.search(r"[\x0b\x0c\x1c-\x1f]", text)):
            text = re.sub(r"[^\S\n]", " ", text)
        content = text.encode(errors="replace")
        source = cls(f"{zlib.crc32(content):08x}")
        source.content, source.separator, source.width = content, separator, width
        return source

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def cells(self, numeric: Iterable[int] = (), decimal: str = ".") -> pd.DataFrame:
        """Text, but for the ``numeric`` columns, which hold plain numbers or nothing."""
        numeric = list(numeric)
        return pd.read_csv(
            BytesIO(self.content),
            sep=r"\s+" if self.separator == " " else self.separator,
            names=range(self.width),
            index_col=False,
            decimal=decimal,
            dtype=dict.fromkeys(range(self.width), object) | dict.fromkeys(numeric, np.float64),
            na_values=dict.fromkeys(numeric, MISSING_WORDS),
            keep_default_na=False,
            skipinitialspace=True,
            float_precision=_PRECISION,
        )

    def spelling(self, column: pd.Series) -> list[str] | None:
        """The texts behind a column of numbers, if they say more and it still holds those."""
        if column.name not in self.places or column.index.dtype.kind != "i" or column.empty:
            return None
        cells = self.cells()[self.places[column.name]].reindex(column.index)
        positions, texts = distinct_cells(cells.where(column.notna().to_numpy()))
        for decimal in ".,":
            parsed = parse_column(texts, decimal, certain=True)
            if not isinstance(parsed, int) and np.array_equal(parsed[positions], column, True):
                return [texts[at] for at in positions] if says_more(texts, parsed) else None
        return None


def distinct_cells(cells: pd.Series) -> tuple[Any, list[Any]]:
    """Each cell's position among the distinct ones, which are trimmed. The last is ``""``."""
    positions, distinct = pd.factorize(cells.to_numpy(object))
    return positions, [*(each.strip() if type(each) is str else each for each in distinct), ""]


def says_more(texts: Sequence[str], numbers: FloatArray) -> bool:
    """Whether names would be lost or changed as numbers. The code 3.0 is still 3."""
    pairs = {text: number for text, number in zip(texts, numbers.tolist(), strict=True) if text}
    if len(set(pairs.values())) < len(pairs):
        return True
    whole = all(_WHOLE.fullmatch(text) and number % 1 == 0 for text, number in pairs.items())
    return not whole and any(as_text(number) != text for text, number in pairs.items())


def as_column(
    cells: pd.Series,
    notation: tuple[str, bool],
    missing: Missing,
    absent: frozenset[str],
    names: bool,
    typed: bool,
) -> pd.Series:
    """Floats if all the cells are numbers, and otherwise each as it was written.

    ``absent`` are the words that mean no value in a column of text. A column of ``names`` only
    becomes numbers where that loses nothing. In a workbook the cells are ``typed``.
    """
    if cells.dtype.kind == "f":
        return pd.Series(missing.blanked(cells.to_numpy()))
    if names:  # a well may be number 0 or 999
        kept = {word for word in missing.words if word[:1].isdigit()}
        missing = Missing([code for code in missing.codes if code < 0], missing.words - kept)
    positions, distinct = distinct_cells(cells)
    distinct = ["" if each in missing.words or each in absent else each for each in distinct]
    texts = [each if type(each) is str else "" for each in distinct]
    stored = np.array([each if type(each) in (int, float) else np.nan for each in distinct], float)
    parsed = parse_column(texts, *notation)
    if not isinstance(parsed, int) and all(type(each) in (str, int, float) for each in distinct):
        written = ["" if each in DASHES or each in MISSING_WORDS else each for each in texts]
        text = any(re.fullmatch(r"0\d+", each) for each in written)
        text |= (names and "NA" in texts) or ((names or typed) and says_more(written, parsed))
        text |= typed and any(written) and bool(np.isnan(stored).all())
        if not text:
            return pd.Series(missing.blanked(np.where(np.isnan(stored), parsed, stored))[positions])
    found = np.array(
        [without_apostrophe(e) or None if type(e) is str else e for e in distinct], object
    )
    if missing.codes:
        numbers = np.array([parse_number(text, notation[0]) for text in texts], np.float64)
        numbers = np.where(np.isnan(stored), numbers, stored)
        numbers[[bool(re.fullmatch(r"0\d+", text)) for text in texts]] = np.nan
        found[np.isnan(missing.blanked(numbers)) & ~np.isnan(numbers)] = None
    return pd.Series(found[positions].tolist() if typed else found[positions])
