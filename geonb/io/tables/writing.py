"""Tables for people to open in a spreadsheet, which `read_table` reads back equal."""

from pathlib import Path

import pandas as pd

from geonb.files import replacing
from geonb.io.tables.notation import SUMMARY_WORD, as_text, needs_apostrophe, parse_number


def write_table(frame: pd.DataFrame, path: str | Path, overwrite: bool = True) -> None:
    """Write a CSV file in which text stays text.

    Text is quoted, and gets an apostrophe where a spreadsheet would take it for a formula, a
    number or a date. Numbers keep all their digits, and a missing value is an empty cell.

    Parameters
    ----------
    frame
        The table. Its index is not written.
    path
        The file, which appears only when it is whole.
    overwrite
        Whether it may replace one.
    """
    headings = [_one_line(str(name)) for name in frame.columns]
    lines = [
        ",".join(_quoted(each, needs_apostrophe(SUMMARY_WORD.sub("a", each))) for each in headings)
    ]
    columns = [column.astype(object).where(column.notna(), "") for _, column in frame.items()]
    for values in zip(*columns, strict=True):
        cells = [_cell(value) for value in values]
        # With nothing but text in it, a row could read as a note or a header.
        gap = "" if any(cell[:1] not in '"' for cell in cells) else "NaN"
        lines.append(",".join(cell or gap for cell in cells))
    text = "\n".join([*lines, ""])
    with replacing(Path(path), overwrite) as draft:
        # Without the byte-order mark, Excel reads UTF-8 in its own code page.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _cell(value: object) -> str:
    if pd.api.types.is_number(value) or isinstance(value, pd.Timestamp):
        return str(float(value) if pd.api.types.is_float(value) else value)  # type: ignore[arg-type]
    text = _one_line(str(value))
    reads_back = len(text) < 16 and as_text(parse_number(text)) == text != "nan"
    return text and _quoted(text, needs_apostrophe(text) and not reads_back)


def _one_line(text: str) -> str:
    return " ".join(text.replace("\0", " ").splitlines()).strip()


def _quoted(text: str, apostrophe: bool) -> str:
    return '"' + "'" * apostrophe + text.replace('"', '""') + '"'
