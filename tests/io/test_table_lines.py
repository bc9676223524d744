"""Every line of a table is accounted for, and names stay text."""

import csv
import itertools
import os
import warnings
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import geonb
from geonb import GeonbWarning, InputError
from geonb.errors import noting_warnings
from geonb.io import numeric_column, read_table, text_column
from geonb.io.tables.writing import write_table
from geonb.limits import LIMITS
from geonb_widgets.plots import study_inputs

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")

NAMES = ["A-1", "#A-1", "# 2", "#12", "007", "1.10", "1.1", "1E3", "1D2", "15/9-19", "2020-01-02"]
NAMES += ["NA", "TRUE", "Total E&P 1", "Max-1", "P10", "Brønn 3", "a,b", "x;y", 'the "old" one']
NAMES += ["=A1", "-7", "m", "'t Zand", "12345678901234567890", "Well 1", "3", "// 4", "% 5"]
HEADINGS = [["well", "x", "y", "k"], ["Bohrung", "Rechts", "Hoch", "kf"], ["ID", "E", "N", "K1"]]
UNITS = [["", "m E", "m N", "m/day"], ["-", "m", "m", "mD"], ["(name)", "[ft]", "[ft]", "(mD)"]]
TITLES = [[["Core analysis"]], [["Survey of 2020"], []], [["Project", "Alpha"], ["Year", 2020], []]]
NOTES = ["Notes: Klinkenberg corrected", "* measured in 2020", "Checked by the lab in May", "End"]
STATISTICS = {"Average": np.mean, "Min": np.min, "Max": np.max, "Total": np.sum, "Std dev": np.std}
FORMS = [",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", "GeoEAS", "xlsx"]
PARTS = ["title", "units", "comment", "note", "summary"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture
def read(folder):
    def read(text, **options):
        (folder / "w.csv").write_text(text, "utf-8")
        with noting_warnings() as said:
            return read_table(folder / "w.csv", **options), " ".join(said)

    return read


def generated(rng, form, parts):
    """A table, and its file's lines with their roles."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    count, heads = int(rng.integers(3, 12)), pick(HEADINGS)
    names = [pick(NAMES) for _ in range(count)]
    if heads[0] == "Bohrung":  # under an unknown heading, only a plain name shows what they are
        names[rng.integers(count)] = "B-7"
    values = np.c_[rng.uniform(-500, 5e3, (count, 2)).round(2), rng.lognormal(0, 3, count)]
    rows = [("data", [name, *row]) for name, row in zip(names, values.tolist(), strict=True)]
    lines = [("header", heads)] + [("units", pick(UNITS))] * ("units" in parts)
    if form == "GeoEAS":
        units = lines[-1][1] if "units" in parts else [""] * 4
        labels = [f"{head:10}{unit}" for head, unit in zip(heads, units, strict=True)]
        lines = [("title", ["Wells"]), ("header", [4]), *(("header", [each]) for each in labels)]
    elif "title" in parts:
        lines = [("title" if row else "blank", row) for row in pick(TITLES)] + lines
    if "comment" in parts:
        rows.insert(rng.integers(count), ("comment", ["# moved after the survey of 2019"]))
    if "summary" in parts:
        rows += [("blank", [])] * rng.integers(2)
        for label in rng.permutation(list(STATISTICS))[: rng.integers(1, 5)].tolist():
            rows.append(("summary", [label, *STATISTICS[label](values, axis=0).round(3).tolist()]))
    if "note" in parts:
        rows += [("blank", []), ("note", [pick(NOTES)])]
    return names, values, lines + rows


def save(path, lines, form, rng):
    if form == "xlsx":
        book = openpyxl.Workbook()
        for number, (_, row) in enumerate(lines, 1):
            for column, value in enumerate(row, 1):
                book.active.cell(number, column, value).data_type = "sn"[type(value) is not str]
        return book.save(path)
    separator, decimal = " ." if form == "GeoEAS" else form
    padded = separator != " " and rng.integers(2)

    def cell(value, alone):
        if type(value) is not str:
            return repr(value).replace(".", decimal)
        quoted = not alone and (separator in value or '"' in value or (separator + value) == " ")
        return '"' + value.replace('"', '""') + '"' if quoted else value

    rows = [[cell(each, len(row) == 1) for each in row] for _, row in lines]
    text = "\n".join(separator.join(row + [""] * (4 - len(row)) * padded) for row in rows)
    path.write_text(text + "\n", ["utf-8", "utf-8-sig", "utf-16"][rng.integers(3)])


def numbers_in(ranges):
    spans = ([*map(int, each.split("-"))] for each in ranges.split(", "))
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(int(os.environ.get("GEONB_TABLE_SEEDS", 1))))
def test_every_combination_of_forms_reads_back_equal(folder, form, seed):
    rng = np.random.default_rng([seed, FORMS.index(form)])
    for chosen in itertools.product([False, True], repeat=len(PARTS)):
        names, values, lines = generated(rng, form, set(itertools.compress(PARTS, chosen)))
        save(path := folder / "generated", lines, form, rng)
        with noting_warnings() as said:
            frame = read_table(path)
        assert text_column(frame, frame.columns[0]).tolist() == names, str(lines)
        np.testing.assert_allclose(frame.iloc[:, 1:], values, rtol=1e-15, err_msg=str(lines))
        found = {n: role for role, each in frame.attrs["roles"].items() for n in numbers_in(each)}
        assert [found[n + 1] for n in range(len(lines))] == [role for role, _ in lines], str(lines)
        assert any("summary" in each for each in said) == chosen[-1]


ROWS = "A,10,40,1.5\nB,20,10,2.5\nC,45,25,8\n"
TABLE = "Well,x,y,k\n" + ROWS


@pytest.mark.parametrize(
    ("text", "wells", "warning"),
    [
        (TABLE + "#A-1,1,2,3\n# 2,2,3,4\n", ["A", "B", "C", "#A-1", "# 2"], ""),
        (TABLE + "\nAverage,25,25,4\nMin,10,10,1.5\nMax,45,40,8\n", "ABC", "row 6.*summary.*7-8"),
        (TABLE + "count,3,3,3\nmean,25,25,4\n50%,20,25,2.5\n", "ABC", "summary"),
        (TABLE + "A-C Total,,,12\nD,1,2,3\n", "ABCD", "row 5.*summary"),
        ("Well,x,y,k\nMean,25,25,4\n" + ROWS, "ABC", "row 2.*summary"),
        (TABLE + ",25,25,4\n", "ABC", "row 5.*summary"),
        (TABLE + "\nKeskiarvo,25,25,4\n", "ABC", "row 6.*summary"),
        (TABLE + "D,25,25,4\n", "ABCD", "row 5.*kept"),
        (TABLE + "Max,1,2,3\n", [*"ABC", "Max"], "row 5.*kept"),
        (TABLE + "Total,1,2,3\nTotal,2,3,4\n", [*"ABC", "Total", "Total"], ""),
        (TABLE + "'Total,75,75,13\n", [*"ABC", "Total"], ""),
        (TABLE + "\nNotes: Klinkenberg corrected\n", "ABC", ""),
        (TABLE + "Sampled on the 3rd of May, 2020\n", "ABC", "row 5.*note"),
        (TABLE + "Zone 2\nD,1,2,3\n", "ABCD", "row 5.*note"),
        (TABLE + "Mean,25,25,4\nRMS,29,28,5\n", [*"ABC", "RMS"], "row 6.*under a summary"),
        (TABLE + "\nD,,,\n", "ABC", "row 6.*note"),
        ("Well,x,y,k\nZ,lost,lost,lost\n" + ROWS, "ZABC", ""),
        ("Well,x,y,k\nZ,m,m,d\n" + ROWS, "ABC", "row 2.*units"),
        ("Site,Alpha\nHeight,35\n\nWell,k\nA,1\nB,2\nC,3\n", "ABC", "row 2.*title"),
        ("Well,zone\nA,Upper\nTotal,Lower\n", ["A", "Total"], ""),
        (TABLE + "D,,,\nE,1,2,3\n", "ABCDE", ""),
        (TABLE + "Well,x,y,k\nD,1,2,3\n", "ABCD", ""),
        ("Well,x,y,k\n,m E,m N,m/day\n" + ROWS, "ABC", ""),
        ("Well,x,y,k\nBohrung,Rechts,Hoch,kf\n" + ROWS, "ABC", "row 2.*header"),
        ("Cores,North field,by the lab,in May\n" + TABLE, "ABC", ""),
        ("Z,1,2,3\n" + TABLE, "ABC", "row 1.*may be data"),
        ("Well,k\nWell 1,100\nWell 2,250\n", ["Well 1", "Well 2"], ""),
        ("Well\tk\nWell 1\t100\nWell 2\t250\n", ["Well 1", "Well 2"], ""),
        ("Well x\nA 1\n# B 2\nC 3\n", "AC", "row 3.*comment"),
        ("Well,x\n1.10,1\n1.1,2\n1E3,3\n", ["1.10", "1.1", "1E3"], ""),
        ("Well,x\nNA,1\nB,NA\n", ["NA", "B"], ""),
    ],
)
def test_a_line_that_may_be_data_is_kept_or_warned_of(read, text, wells, warning):
    frame, said = read(text)
    assert frame["Well"].tolist() == list(wells)
    assert pd.Series([said]).str.contains(warning).item() if warning else not said


@pytest.mark.parametrize("missing", [(), ["n.d."]])
def test_a_first_row_of_words_for_missing_is_no_header(read, missing):
    frame, said = read("x,y,As,Pb,Cd\n10,20,n.d.,n.d.,n.d.\n11,21,1.2,3.1,0.5\n", missing=missing)
    assert (list(frame), frame.x.tolist(), said) == (["x", "y", "As", "Pb", "Cd"], [10, 11], "")


def test_a_row_put_out_of_use_is_warned_of(read):
    frame, said = read("x,k\n1,2\n#3,4\n5,6\n")
    assert frame.x.tolist() == [1, 5]
    assert "row 3, '#3,4', may be data" in said


def test_the_table_says_how_it_was_read(read):
    frame, _ = read('Cores\nx;k\nm;mD\n1,5;2\n# moved\n3;4\n\n"Notes: two\nlines"\n')
    assert frame.attrs["units"] == {"x": "m", "k": "mD"}
    assert frame.attrs["read_as"] == (
        "Read as text with semicolons and decimal commas: 2 rows of 2 columns. "
        "Lines: title 1; header 2; units 3; data 4, 6; note 8-9; comment 5; blank 7."
    )


def test_geoeas_names_lose_the_units_that_are_lined_up_beside_them(read):
    frame, _ = read("Wells\n3\nEasting   feet\nElevation feet\nTop Depth\n1 2 3\n")
    assert list(frame) == ["Easting", "Elevation", "Top Depth"]
    assert frame.attrs["units"] == {"Easting": "feet", "Elevation": "feet"}


def test_a_name_under_any_heading_keeps_its_spelling_far_down_a_table(read):
    frame, _ = read("unit,code,x\n" + "1.1,1.0,5\n" * 3000 + "1.10,2.0,6\n", missing=[-9])
    assert text_column(frame[frame.x > 5], "unit").tolist() == ["1.10"]
    assert set(text_column(frame, "code")) == {"1", "2"}
    assert text_column(frame.assign(unit=frame.unit * 2), "unit")[-1] == "2.2"
    assert read("n,x\n" + "1,5\n" * 3000 + "007,6\n1,5\n")[0].n.iloc[-2] == "007"
    assert read("well,k\n0,0\n1,2\n", missing=[0])[0].count().tolist() == [2, 1]


def test_na_is_a_name_unless_the_table_uses_it_for_gaps(read):
    for text, expected, warned in [
        ("x,unit,k\n1,NA,\n2,EC,3\n", "NA", False),
        ("x,unit\n1,NA\n2,EC\n", "NA", True),
        ("x,unit,k\n1,NA,NA\n2,EC,3\n", "", False),
        ('"x","unit"\n1,NA\n2,"EC"\n', "", False),
    ]:
        frame, said = read(text)
        assert (text_column(frame, "unit")[0], bool(said)) == (expected, warned)


def test_a_workbooks_cells_keep_their_types(folder):
    book, days = openpyxl.Workbook(), [datetime(2020, 1, 2), datetime(2020, 3, 4)]
    rows = [["code", "k", "day", "cored", "mixed"], ["1.10", 1.234, days[0], True, 1.234]]
    for row in [*rows, ["20", 2.5, days[1], False, "2,5"]]:
        book.active.append(row)
    book.save(folder / "typed.xlsx")
    frame = read_table(folder / "typed.xlsx", decimal=",")
    assert frame.iloc[:, :4].to_dict("list") == {
        "code": ["1.10", "20"],
        "k": [1.234, 2.5],
        "day": days,
        "cored": [True, False],
    }
    assert numeric_column(frame, "mixed").tolist() == [1.234, 2.5]


def test_a_contractors_report_is_read_between_its_title_and_its_notes(shared):
    with warnings.catch_warnings(action="error", category=GeonbWarning):
        frame = read_table(shared / "data/deviation-surveys/Well_Surveys_Projected_to_TD.csv")
    assert frame.shape == (80, 8)
    assert numeric_column(frame, "MD")[[0, -1]].tolist() == [0, 2267]


@pytest.mark.parametrize("limit", ["bytes in a table", "columns", "rows in a sheet", "cells"])
def test_a_workbook_past_a_limit_is_refused(folder, monkeypatch, limit):
    pd.DataFrame(np.eye(30)).to_excel(folder / "large.xlsx")
    size = (folder / "large.xlsx").stat().st_size
    monkeypatch.setitem(LIMITS, limit, size if "bytes" in limit else 20)
    with pytest.raises(InputError, match=f"{limit}, but the limit"):
        read_table(folder / "large.xlsx")


AWKWARD = [*NAMES, "+1", "@SUM(A1)", "'=A1", "nan", "-", "Mean", "Note: a b c d", "a\t=1", "1,5"]
TEXTS = st.sampled_from(AWKWARD) | st.text("aE1.,-=#'\" ;é", max_size=5).map(str.strip)
NUMBERS = st.floats(-90, 1e19) | st.just(np.nan)


@settings(phases=[Phase.generate])
@example([("// 4", np.nan, "", np.nan), ("// 4", np.nan, "x;y", np.nan)], "x;y")
@example([("A-1", np.nan, "x;y", np.nan)], "A-1")
@given(st.lists(st.tuples(TEXTS, NUMBERS, TEXTS, NUMBERS), min_size=1, max_size=6), TEXTS)
def test_what_geonb_writes_reads_back_equal_and_holds_no_formula(folder, rows, heading):
    heading = " ".join(heading.split()) or "rock"
    frame = pd.DataFrame(rows, columns=["well", "x", heading, "k"])
    write_table(frame, path := folder / "written.csv")
    back = read_table(path)
    assert list(back) == list(frame)
    for name in "well", heading:
        assert pd.Series(spelt(back, name)).tolist() == frame[name].tolist()
    np.testing.assert_equal(back[["x", "k"]].to_numpy(), frame[["x", "k"]].to_numpy())
    for row in csv.reader(path.read_text("utf-8-sig").splitlines()):
        for cell in row[0], row[2]:
            assert cell[:1] not in [*"=+-@"] or np.isfinite(float(cell))


def spelt(frame, name):
    return text_column(frame, name) if frame[name].dtype.kind == "f" else frame[name].fillna("")


def test_a_run_and_its_report_say_how_the_wells_were_read(tmp_path):
    (tmp_path / "w.csv").write_text("Cores\n" + TABLE + "\nAverage,25,25,4\nMax,45,40,8\n")
    model = geonb.Variogram(geonb.Spherical(sill=1, ranges=20))
    k = geonb.Property(column="k", distribution=geonb.Lognormal(4, 3), variogram=model)
    wells = geonb.Wells(tmp_path / "w.csv", name="Well")
    study = geonb.Study(geonb.Grid.cartesian((5, 5), 10), {"k": k}, wells=wells, realizations=1)
    geonb.simulate(study, tmp_path / "e.zarr")
    run = geonb.open_run(tmp_path / "e.zarr")
    assert run.samples.well.tolist() == ["A", "B", "C"]
    assert "title 1; header 2; data 3-5; summary 7-8" in study_inputs.overview(run)._repr_html_()
