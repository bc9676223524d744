"""Tables as people save them: CSV, GeoEAS and xlsx."""

import csv
import re
import warnings
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, check_choice, warn
from geonb.io.logs.reading import read_special
from geonb.io.tables.columns import describe_sentinel, encode_lines, find_sentinels
from geonb.io.tables.layout import SEPARATORS, Layout, find_layout, holds_row, split_line
from geonb.io.tables.notation import (
    MISSING_WORDS,
    decimal_votes,
    is_ambiguous,
    parse_column,
    parse_number,
)
from geonb.io.tables.workbook import read_sheet
from geonb.io.text import read_bytes, read_text
from geonb.limits import check_limit

# From pandas 3.1 the default conversion is exact, and asking for it is deprecated.
_PRECISION = "round_trip" if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else None
_SUMMARY = re.compile(r'(?i)[\s,;|"]*(grand )?(totals?|sum|mean|average):?"?([,;|\t]| +[-.\d])')


def read_table(
    path: str | Path,
    missing: Iterable[float | str] | float | str = (),
    *,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, GeoEAS or xlsx table, a LAS or RMS well, or a GIS layer of points, by content.

    Columns of numbers become floats, NaN where missing. A column with anything else in it, such as
    ``<0.01``, stays text. A likely code for missing values that is not listed gets a warning.
    Columns without a name are called ``column_1``, ``column_2`` and so on.

    ``missing`` lists the numbers and words that stand for no value. The other arguments overrule
    what is otherwise detected: ``header`` is the line of names, counted from 1, or 0 for none;
    ``separator`` is a comma, semicolon, tab, bar or space; ``decimal`` is a point or a comma.
    """
    path = Path(path)
    _check_options(header, separator, decimal)
    if (special := read_special(path, missing, encoding, sheet)) is not None:
        return special
    signature = read_bytes(path, 4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path.name} is an old or locked Excel file. Save it as plain xlsx.")
    if signature == b"PK\x03\x04":
        lines, separator = read_sheet(path, sheet), "\t"
    else:
        text = read_text(path, encoding)
        check_limit("data", text.count("\n"), path.name, "Split the file.")
        lines = _join_quoted(text.split("\n")) if '"' in text else text.split("\n")
        if decimal == "," and not re.search(r'[;|"\t]', text):
            separator = separator or " "
    try:
        layout = find_layout(lines, path.name, separator, header)
        frame = _parse(lines, layout, path.name, decimal, *_sort_missing(missing))
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{path.name} cannot be read: {error}. Check its quotes.") from None
    doubts = [
        describe_sentinel(frame, name, column.to_numpy(), suspect)
        for name, column in frame.select_dtypes("float").items()
        if (suspect := find_sentinels(column.to_numpy())).any()
    ]
    if doubts:
        warn("\n".join(doubts))
    return frame


def _check_options(header: int | None, separator: str | None, decimal: str | None) -> None:
    if header is not None and not (isinstance(header, int) and header >= 0):
        raise InputError(f"header cannot be {header!r}. Give the line of names, or 0 for none.")
    if separator is not None:
        check_choice("separator", separator, SEPARATORS)
    if decimal is not None:
        check_choice("decimal", decimal, ".,")


def _sort_missing(missing: Iterable[float | str] | float | str) -> tuple[list[float], set[str]]:
    codes = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    texts = [str(code).strip() for code in codes]
    numbers = [number for number in map(parse_number, texts) if number is not None]
    return numbers, {*MISSING_WORDS, *texts}


def _join_quoted(lines: list[str]) -> list[str]:
    """Put a quoted cell that spans lines on its first, leaving blanks so that numbers hold."""
    for index in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        if lines[index].count('"') % 2 and re.search(r'(^|[,;\t|])"([^"]|"")*$', lines[index]):
            following = range(index + 1, min(index + 50, len(lines)))
            end = next((i for i in following if lines[i].count('"') % 2), None)
            if end and re.match(r'([^"]|"")*"($|[,;\t|])', lines[end]):
                lines[index : end + 1] = [" ".join(lines[index : end + 1])] + [""] * (end - index)
    return lines


def _check_widths(rows: list[str], numbers: IntArray, layout: Layout, file: str) -> int:
    """Refuse rows whose values cannot be told to their columns. Returns the widest row's width."""
    mark, width = layout.separator, len(layout.names)
    widths = np.array(
        [
            len(split_line(row, mark)) if mark == " " or '"' in row else row.count(mark) + 1
            for row in rows
        ]
    )
    if mark == " " and (widths < width).any():
        position = np.argmax(widths < width)
        raise InputError(
            f"{file}, row {numbers[position]}: {widths[position]} values for {width} columns. "
            "Write NA where a value is missing, or remove the line."
        )
    for position in np.flatnonzero(widths > width):
        if widths[position] > width + 1000 or any(split_line(rows[position], mark)[width:]):
            raise InputError(
                f"{file}, row {numbers[position]}: {widths[position]} values for {width} columns. "
                "Put quotes around text or numbers that hold the separator, or set `separator`."
            )
    named = max((index + 1 for index, name in enumerate(layout.names) if name), default=width)
    if len(short := np.flatnonzero(widths < named)):
        warn(
            f"{file}, row {numbers[short[0]]}: {widths[short[0]]} values for {named} columns. In "
            f"{len(short):,} such rows the last columns were taken as missing."
        )
    return max(int(widths.max()), width)


def _find_decimal(sample: list[list[str]], separator: str) -> str:
    cells = [cell for row in sample for cell in row]
    votes = decimal_votes(cells)
    if not votes and separator == ";":
        return "," if any("," in cell and is_ambiguous(cell) for cell in cells) else "."
    return "," if votes[","] > votes["."] else "."


def _parse(
    lines: list[str],
    layout: Layout,
    file: str,
    decimal: str | None,
    codes: list[float],
    words: set[str],
) -> pd.DataFrame:
    kept = [index for index in range(layout.start, len(lines)) if holds_row(lines[index])]
    while len(kept) > 1 and _SUMMARY.match(lines[kept[-1]]):
        warn(f"{file}, row {kept.pop() + 1} is a summary of the other rows, and was left out.")
    if not kept:
        raise InputError(f"{file} has no rows of data. Check that it is the right file.")
    rows, numbers = [lines[index] for index in kept], np.array(kept) + 1
    width = _check_widths(rows, numbers, layout, file)
    sample = [split_line(row, layout.separator) for row in rows[:: 1 + len(rows) // 500]]
    notation = (decimal or _find_decimal(sample, layout.separator), decimal is not None)
    # Names such as 007 keep their zeros.
    padded = {i for row in sample for i, cell in enumerate(row) if re.fullmatch(r"0\d+", cell)}
    raw = _split_columns(rows, layout.separator, width, notation[0], words, padded)
    if len(raw) != len(rows):
        odd = next((i for i, row in enumerate(rows) if row.count('"') % 2), 0)
        raise InputError(f"{file}, row {numbers[odd]}: a quote is not closed. Close or remove it.")
    columns, names = [], []
    for index, name in enumerate(layout.names):
        column = _clean(raw[index], notation, codes, words, keep_text=index in padded)
        if name or column.notna().any():
            columns.append(column)
            names.append(" ".join(name.split()) or f"column_{index + 1}")
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    units = {name: unit for name, unit in zip(layout.names, layout.units, strict=False) if unit}
    frame.attrs = {
        "file": file,
        "lines": encode_lines(numbers),
        "decimal": notation,
        "units": units,
    }
    return frame


def _split_columns(
    rows: list[str], separator: str, width: int, decimal: str, words: set[str], texts: set[int]
) -> pd.DataFrame:
    body = "\n".join(rows)
    if separator == " " and not body.isascii():
        body = re.sub(r"[^\S\n]", " ", body)
    content = body.encode()

    def read(as_text: set[int]) -> pd.DataFrame:
        return pd.read_csv(
            BytesIO(content),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            index_col=False,
            decimal="." if separator == "," else decimal,
            dtype=dict.fromkeys(as_text, str),
            na_values=words,
            keep_default_na=False,
            skipinitialspace=True,
            float_precision=_PRECISION,
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = read(texts)
        # pandas guesses chunk by chunk, and turns words such as TRUE into booleans.
        guessed = {
            index
            for index, column in frame.items()
            if pd.api.types.infer_dtype(column) not in ("floating", "integer", "string", "empty")
        }
    return read(texts | guessed) if guessed else frame


def _clean(
    column: pd.Series,
    notation: tuple[str, bool],
    codes: list[float],
    words: set[str],
    keep_text: bool,
) -> pd.Series:
    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=np.float64)
        return pd.Series(np.where(_is_code(values, codes), np.nan, values))
    positions, distinct = pd.factorize(column)
    texts = [str(text).strip() for text in distinct.tolist()]
    texts = ["" if text in words else text for text in texts] + [""]  # missing has position -1
    parsed = parse_column(texts, *notation)
    if not isinstance(parsed, int) and not keep_text:
        return pd.Series(np.where(_is_code(parsed, codes), np.nan, parsed)[positions])
    cells = np.array([text or None for text in texts], dtype=object)
    if codes:
        numbers = np.array([parse_number(text, notation[0]) for text in texts], dtype=np.float64)
        cells[_is_code(numbers, codes)] = None
    return pd.Series(cells[positions])


def _is_code(values: FloatArray, codes: list[float]) -> BoolArray:
    found: BoolArray = np.isin(values, codes)
    for code in codes:
        if abs(code) > 1e15:  # 1e31 comes back from single precision as 9.9999998e30
            found |= np.isclose(values, code, rtol=1e-6)
    return found
