"""Tables as people save them: CSV, GeoEAS and xlsx.

``syntax`` splits the lines, ``body`` finds what the rows are like and ``headers`` what they are
called. ``layout`` and ``summaries`` give each line its role, and ``cells`` makes the columns.
"""

import csv
import re
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.errors import InputError, check_choice, warn
from geonb.io.logs.reading import read_special
from geonb.io.tables.body import holds_names
from geonb.io.tables.cells import Missing, Source, as_column
from geonb.io.tables.columns import describe_sentinel, encode_lines, find_sentinels
from geonb.io.tables.layout import Layout, Role, as_ranges
from geonb.io.tables.notation import MISSING_WORDS, decimal_votes, is_ambiguous, without_apostrophe
from geonb.io.tables.summaries import leave_out_summaries
from geonb.io.tables.syntax import SEPARATORS, split_line, split_lines
from geonb.io.tables.workbook import Cells, as_lines, read_sheet
from geonb.io.text import read_bytes, read_text
from geonb.limits import check_limit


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
    ``<0.01``, stays text. A likely code for missing values that is not listed gets a warning, and
    so does a line that may be data and is left out. Columns without a name are called
    ``column_1``, ``column_2`` and so on.

    Parameters
    ----------
    path
        The file.
    missing
        The numbers and words that stand for no value.
    header
        The line of names, counted from 1, or 0 for none. It is otherwise detected, as are the rest.
    separator
        A comma, semicolon, tab, bar or space.
    decimal
        A point or a comma.
    encoding
        Such as ``"cp1251"``.
    sheet
        A workbook's; by default the first.

    Returns
    -------
    DataFrame
        ``attrs["read_as"]`` says how the file was read. ``attrs["roles"]`` has the numbers of the
        lines that are title, header, units, data, summary, note, comment and blank.
    """
    path = Path(path)
    _check_options(header, separator, decimal)
    if (special := read_special(path, missing, encoding, sheet)) is not None:
        return special
    signature, cells, form, codes = read_bytes(path, 4), None, "", Missing.of(missing)
    check_limit("bytes in a table", path.stat().st_size, path.name, "Split the file.")
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path.name} is an old or locked Excel file. Save it as plain xlsx.")
    if signature == b"PK\x03\x04":
        sheet, cells = read_sheet(path, sheet)
        lines, separator, form = as_lines(cells), "\t", f"the sheet {sheet!r}"
    else:
        text = read_text(path, encoding)
        check_limit("data", text.count("\n"), path.name, "Split the file.")
        lines = split_lines(text)
        if decimal == "," and not re.search(r'[;|"\t]', text):
            separator = separator or " "
    try:
        layout = Layout(lines, path.name, separator, header, MISSING_WORDS | codes.words)
        frame, count = _parse(layout, cells, decimal, codes), len(layout.rows())
        leave_out_summaries(layout, frame)
        if len(layout.rows()) < count:
            frame = _parse(layout, cells, decimal, codes)
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{path.name} cannot be read: {error}. Check its quotes.") from None
    _describe(frame, layout, form)
    _warn_of_doubts(frame, layout)
    return frame


def _check_options(header: int | None, separator: str | None, decimal: str | None) -> None:
    if header is not None and not (isinstance(header, int) and header >= 0):
        raise InputError(f"header cannot be {header!r}. Give the line of names, or 0 for none.")
    if separator is not None:
        check_choice("separator", separator, SEPARATORS)
    if decimal is not None:
        check_choice("decimal", decimal, ".,")


def _parse(
    layout: Layout, cells: Cells | None, decimal: str | None, missing: Missing
) -> pd.DataFrame:
    rows, separator = layout.rows(), layout.body.separator
    if not len(rows):
        raise InputError(f"{layout.file} has no rows of data. Check that it is the right file.")
    names = [without_apostrophe(" ".join(name.split())) for name in layout.names]
    width = _check_widths(layout)
    shapes = [layout.body.shapes[at].cells for at in np.unique(layout.body.shape[rows])]
    columns = [{row[at] for row in shapes if at < len(row)} for at in range(len(names))]
    measured = [at for at in layout.body.numeric if at < len(names)]
    notation = decimal or _find_decimal(layout, cells, measured), decimal is not None
    if cells is None:
        source = Source.of([layout.lines[at] for at in rows.tolist()], separator, width)
        mark = "" if separator == notation[0] else notation[0]
        raw = _split(source, [at for at in measured if _is_plain(columns[at], mark)], mark)
    else:
        raw = pd.DataFrame([cells[at] for at in rows.tolist()], dtype=object)
    if len(raw) != len(rows):
        odd = next((at for at in rows if layout.lines[at].count('"') % 2), rows[0])
        raise InputError(
            f"{layout.file}, row {odd + 1}: a quote is not closed. Close or remove it."
        )
    kept = {}
    for at, name in enumerate(names):
        absent = (
            MISSING_WORDS - {"NA"}
            if "NA" not in missing.words and _is_na_a_name(layout, columns, at)
            else MISSING_WORDS
        )
        own = raw[at] if at in raw else pd.Series(np.nan, raw.index)
        column = as_column(own, notation, missing, absent, holds_names(name), cells is not None)
        if name or column.notna().any():
            kept[at] = column
    labels = {at: names[at] or f"column_{at + 1}" for at in kept}
    frame = pd.DataFrame(kept, index=raw.index).set_axis(list(labels.values()), axis=1)
    units = {name: unit for name, unit in zip(names, layout.units, strict=False) if unit}
    frame.attrs = {"file": layout.file, "lines": encode_lines(rows + 1), "units": units}
    frame.attrs["decimal"] = notation
    if cells is None:
        source.places = {label: at for at, label in labels.items() if not holds_names(label)}
        frame.attrs["source"] = source
    return frame


def _check_widths(layout: Layout) -> int:
    """Refuse rows whose values cannot be told to their columns. Returns the widest row's width."""
    rows, body, width = layout.rows(), layout.body, len(layout.names)
    sizes = np.array([(len(row.kinds), len(row.kinds.rstrip())) for row in body.shapes])
    cells, filled = sizes[body.shape[rows]].T
    for wrong, fix in (
        (
            (cells < width) & (body.separator == " "),
            "Write NA where a value is missing, or remove the line.",
        ),
        (
            (filled > width) | (cells > width + 1000),
            "Put quotes around text or numbers that hold the separator, or set `separator`.",
        ),
    ):
        if wrong.any():
            at = wrong.argmax()
            raise InputError(
                f"{layout.file}, row {rows[at] + 1}: {cells[at]} values for {width} columns. {fix}"
            )
    for at in rows[cells < layout.named].tolist():
        layout.doubt(at, f"has fewer than {layout.named} values. The last were taken as missing")
    width = max(int(cells.max()), width)
    check_limit("points", len(rows) * width, f"{layout.file}, in rows × columns", "Split the file.")
    return width


def _find_decimal(layout: Layout, cells: Cells | None, measured: list[int]) -> str:
    rows, separator = layout.rows(), layout.body.separator
    sample = [
        cells[at] if cells else split_line(layout.lines[at], separator)
        for at in rows[:: 1 + len(rows) // 500].tolist()
    ]
    found = [row[at] for row in sample for at in measured if at < len(row)]
    votes = decimal_votes(texts := [cell for cell in found if isinstance(cell, str)])
    if not votes and separator == ";":
        return "," if any("," in cell and is_ambiguous(cell) for cell in texts) else "."
    return "," if votes[","] > votes["."] else "."


def _is_plain(shapes: set[str], mark: str) -> bool:
    """Whether pandas reads all cells of these shapes as we would."""
    decimals = f"|[01]?[{mark}][01]|[01][{mark}]" if mark else ""
    plain = re.compile(f"[-+]?(?:(?:1{decimals})(?:[eE][-+]?[01])?|inf)")
    return all(plain.fullmatch(shape) for shape in shapes - MISSING_WORDS)


def _split(source: Source, plain: list[int], mark: str) -> pd.DataFrame:
    with suppress(ValueError):  # such as a no-break space beside a number
        return source.cells(plain, mark or ".")
    return source.cells()


def _is_na_a_name(layout: Layout, columns: list[set[str]], at: int) -> bool:
    """NA is also a well's or a formation's name, unless the table shows that it means no value."""
    if "NA" not in columns[at]:
        return False
    heading = layout.lines[int(np.argmax(layout.roles == Role.header))]
    if heading[:1] == heading[-1:] == '"' and not any('"NA"' in each for each in layout.body.texts):
        return False  # R quotes every text but this
    if holds_names(layout.names[at]):
        return True
    if any("NA" in columns[other] for other in layout.body.numeric if other < len(columns)):
        return False
    if columns[at] - MISSING_WORDS and not any("" in each for each in columns):
        shapes = np.array([row.cells[at : at + 1] == ["NA"] for row in layout.body.shapes])
        rows = layout.rows()
        first = rows[shapes[layout.body.shape[rows]]][0]
        layout.doubt(
            first, "has NA, which was kept as text. List it under `missing` if it is a gap"
        )
    return bool(columns[at] - MISSING_WORDS)


def _describe(frame: pd.DataFrame, layout: Layout, form: str) -> None:
    roles = layout.account()
    if not form:
        form = f"{'GeoEAS' if layout.geoeas else 'text'} with {SEPARATORS[layout.body.separator]}"
        form += " and decimal commas" * (frame.attrs["decimal"][0] == ",")
    parts = [
        f"{role} {textwrap.shorten(lines[:99], 60, placeholder=' ...')}"
        for role, lines in roles.items()
    ]
    frame.attrs["roles"] = roles
    frame.attrs["read_as"] = (
        f"Read as {form}: {len(frame):,} rows of {frame.shape[1]} columns. "
        f"Lines: {'; '.join(parts)}."
    )


def _warn_of_doubts(frame: pd.DataFrame, layout: Layout) -> None:
    for doubt, found in layout.doubts.items():
        first, *others = sorted(found)
        more = textwrap.shorten(as_ranges(others[:50]), 60, placeholder=" ...") if others else ""
        also = f" The same goes for {len(others):,} more: {more}." * bool(others)
        warn(
            f"{layout.file}, row {first + 1}, {layout.lines[first].strip()[:40]!r}, {doubt}.{also}"
        )
    codes = [
        describe_sentinel(frame, name, column.to_numpy(), suspect)
        for name, column in frame.select_dtypes("float").items()
        if (suspect := find_sentinels(column.to_numpy())).any()
    ]
    if codes:
        warn("\n".join(codes))
