"""Tables, and the readers that are built on them."""

import zipfile
from contextlib import suppress
from datetime import datetime
from io import BytesIO
from pathlib import Path

import openpyxl

from geonb import InputError, io
from tests.fuzz import Target

TABLE = "well,x,k\nAé,1500.5,0.001\n#B,20,<2.5\n007,3,-999\n"
WORDS = ["Total", "Average", "sep=;\n", "n.d.", "NA", "1e999", "1.0D-3", "1,234.5", '""', "\n# "]
WORDS += ["(m)", "-----", "\ufeff", "\r\n", "−", "9" * 30, "\xa0", "٣", "'="]
SHEET = "xl/worksheets/sheet1.xml"
TABLES = ["geonb.io.tables", "geonb.io.text"]


def table(path):
    frame = io.read_table(path, missing=[-9, "lost"])
    for name in frame.columns[:5]:
        for read in (io.numeric_column, io.text_column):
            with suppress(InputError):
                assert len(read(frame, name)) == len(frame)


def table_seeds():
    head, body = TABLE.split("\n", 1)
    yield from (TABLE.replace(",", mark) for mark in ",;\t| ")
    yield TABLE.replace(",", ";").replace(".", ",").encode("utf-16")
    yield f"Survey,,\n\n# checked\n{head}\n,m,mD\n{body}\nMean,3,4\nMax,5,6\nNotes: none\n"
    yield 'Wells\n3\nwell\nx    feet\nk\n"A 1" 2 3\nB 4 5\n'
    yield 'a,b\n1,"two\nlines"\n2,"a ""b"""\n'


def workbook_seeds():
    """The sheet's XML alone: a changed zip would fail its checksum and reach no parser."""
    book = openpyxl.Workbook()
    rows = [["Survey"], ["well", "x", "day", "ok"], ["007", 1.5, datetime(2020, 1, 2), True]]
    for row in [*rows, ["B", "2", None, "#N/A"], ["Total", "=SUM(B3:B4)"]]:
        book.active.append(row)
    book.save("book.xlsx")
    with zipfile.ZipFile("book.xlsx") as archive:
        yield archive.read(SHEET)


def workbook(path):
    with zipfile.ZipFile("book.xlsx") as source, zipfile.ZipFile(made := BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, path.read_bytes() if name == SHEET else source.read(name))
    Path("input.xlsx").write_bytes(made.getvalue())
    table("input.xlsx")


def well_test_seeds():
    rows = "".join(f"{n},{200 - n**0.5:.3f}\n" for n in range(8))
    yield "time (h),pressure (bar)\n" + rows
    yield ("t,head\nmin,ft\n" + rows).replace(",", "\t")


def production(path):
    with suppress(InputError):
        io.read_production(path, start="2020-01-01", errors={"water_cut": 0.1})
    io.read_production(path)


def production_seeds():
    rows = "{},P1,BHP,200,2,bar\n{},P1,water cut,,0.1,\n{},I,WWIR,30,1,stb/day\n"
    yield "time (days),well,quantity,value,error,unit\n" + rows.format(10, 20, 20)
    yield "date,well,quantity,value,error,unit\n" + rows.format(*["2020-03-01"] * 3)


def image_seeds():
    yield "3 2 1\n1\ncode\n0\n1\n1\n0\n2\n0\n"
    yield "Image (2 x 2 x 1)\n3 2 2 1\nx\ny\nrock\n0 0 1\n1 0 2\n0 1 2\n1 1 1\n"
    yield "0,1,1\n1,,2\n0,0,1\n"


TARGETS = {
    "tables": Target(table, table_seeds, TABLES, words=WORDS),
    "workbooks": Target(workbook, workbook_seeds, [*TABLES, "openpyxl.worksheet._reader"]),
    "well_tests": Target(
        io.read_well_test, well_test_seeds, [*TABLES, "geonb.io.well_tests"], words=WORDS
    ),
    "production": Target(
        production, production_seeds, [*TABLES, "geonb.io.production"], words=WORDS
    ),
    "training_images": Target(
        io.read_training_image, image_seeds, [*TABLES, "geonb.io.images"], words=WORDS
    ),
}
