"""A worksheet's cells, and those as lines of text, to be judged by the rules of a CSV file."""

import warnings
import zipfile
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

from geonb.errors import InputError, check_choice, warn
from geonb.io.text import read_bytes
from geonb.limits import check_limit

Cells = list[list[object]]


def read_sheet(path: Path, sheet: str | None) -> tuple[str, Cells]:
    """The title and cells of ``sheet``, or of the first sheet that has any."""
    import openpyxl

    content = BytesIO(read_bytes(path))
    try:
        size = sum(each.file_size for each in zipfile.ZipFile(content).infolist())
        check_limit("bytes in a table", size, f"{path.name}, unpacked", "Save one sheet as CSV.")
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
                if any(_rows(page, path.name))
            ]
            rows = list(_rows(pages[filled[0]], path.name)) if filled else []
    except InputError:
        raise
    except Exception as error:  # zip, zlib, XML and openpyxl each raise their own kinds
        raise InputError(
            f"{path.name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    if not filled:
        raise InputError(f"{path.name} has no rows of data. Check that it is the right file.")
    if len(filled) > 1:
        warn(f"{path.name} has the sheets {filled}; the first was read. Set `sheet` for another.")
    width = max(map(len, rows))
    return filled[0], [row and row + [None] * (width - len(row)) for row in rows]


def _rows(page: Any, file: str) -> Iterator[list[object]]:
    width = 0
    for count, values in enumerate(page.values, 1):
        check_limit("rows in a sheet", count, file, "Save it again as xlsx or CSV.")
        width = max(width, len(values))
        check_limit("cells", count * width, file, "Delete the unused rows and columns.")
        row = [" ".join(each.split()) if type(each) is str else each for each in values]
        while row and row[-1] in (None, ""):
            row.pop()
        yield row


def as_lines(rows: Cells) -> list[str]:
    texts = (("" if value is None else str(value) for value in row) for row in rows)
    return ["\t".join(map(_quoted, row)) for row in texts]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
