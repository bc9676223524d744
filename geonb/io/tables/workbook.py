"""A worksheet as lines of text, so that it is judged by the same rules as a CSV file."""

import warnings
from io import BytesIO
from pathlib import Path

from geonb.errors import InputError, check_choice, warn
from geonb.io.text import read_bytes
from geonb.limits import check_limit


def read_sheet(path: Path, sheet: str | None) -> list[str]:
    """One tab-separated line for each row of ``sheet``, or of the first sheet that has any."""
    import openpyxl

    content = BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            for page in pages.values():
                page.reset_dimensions()  # some writers record a wrong size
            if sheet is not None:
                check_choice(f"{path.name}: sheet", sheet, pages)
                pages = {sheet: pages[sheet]}
            filled = [
                title
                for title, page in pages.items()
                if page.sheet_state == "visible" or title == sheet
                if any(cell is not None for row in page.values for cell in row)
            ]
            rows: list[list[str]] = []
            for row in pages[filled[0]].values if filled else ():
                rows.append([_as_cell(value) for value in row])
                check_limit("data", len(rows), path.name, "Split the sheet.")
    except InputError:
        raise
    except Exception as error:  # zip, zlib, XML and openpyxl each raise their own kinds
        raise InputError(
            f"{path.name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    if len(filled) > 1:
        warn(f"{path.name} has the sheets {filled}; the first was read. Set `sheet` for another.")
    width = max(map(len, rows), default=0)
    return ["\t".join(row + [""] * (width - len(row))) for row in rows] or [""]


def _as_cell(value: object) -> str:
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
