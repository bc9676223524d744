import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonb.errors import GeonbWarning, InputError
from geonb.io import numeric_column, read_table, text_column
from geonb.io.tables.columns import locate_row
from geonb.io.text import read_text
from geonb.limits import LIMITS

pytestmark = pytest.mark.filterwarnings("error::geonb.errors.GeonbWarning")

CLEAN = "well,x,k\nAé,1500.5,0.001\nB,20,-2.5\nC,3,40\n"
GEOEAS = "Wells\n3\nwell\nx\nk\nAé 1500.5 0.001\nB 20 -2.5\nC 3 40\n"
HEAD, BODY = CLEAN.split("\n", 1)
SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF and Ctrl-Z": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'well,x,k\nAé,"1500,5","0,001"\nB,20,"-2,5"\nC,3,40\n',
    "thousands": CLEAN.replace("1500.5", '"1,500.5"'),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas below the header": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "title": "Survey of 2020\n\n" + CLEAN,
    "padded titles": "Survey,,\nYear,2020,\n,,\n" + CLEAN,
    "title that starts with a count": "Survey\n3 wells\n" + CLEAN,
    "title and spaces": "Survey of 2020\n" + CLEAN.replace(",", " "),
    "units": f"{HEAD}\n,m,mD\n{BODY}",
    "units and dashes": f"{HEAD}\n-,-,mD\n{BODY}",
    "dashes for units": f"{HEAD}\n,-,-\n{BODY}",
    "unusual units": f"{HEAD}\nid,US survey ft,US survey ft\n{BODY}",
    "units in brackets": f"{HEAD}\n(name),[rods],(m/d)\n{BODY}",
    "units and spaces": f"{HEAD}\nm mD\n{BODY}".replace(",", " "),
    "units in the names": "well x (m) k [m/d]\n" + BODY.replace(",", " "),
    "comments": "# a, b\n" + CLEAN.replace("B,", "# moved\nB,"),
    "header in a comment": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "case and stray spaces": " WELL, X ,K \n" + BODY,
    "Fortran": CLEAN.replace("0.001", "1.0D-3").replace("40", "4d+01"),
    "typeset minus": CLEAN.replace("-", "−"),
    "GeoEAS": GEOEAS,
    "GeoEAS without a title": GEOEAS.replace("Wells", ""),
    "GeoEAS through a spreadsheet": "Wells,,\n3,,\nwell,,\nx,,\nk,,\n" + BODY,
}


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def write(content):
        path = tmp_path_factory.getbasetemp() / "wells.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def assert_clean(frame):
    assert text_column(frame, "well").tolist() == ["Aé", "B", "C"]
    assert numeric_column(frame, "x").tolist() == [1500.5, 20, 3]
    assert numeric_column(frame, "k").tolist() == [0.001, -2.5, 40]


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_table(save, form):
    assert_clean(read_table(save(SAVED_AS[form])))


@pytest.mark.parametrize(
    ("content", "message"),
    [(CLEAN.encode("cp1252"), "Windows-1252"), (CLEAN + "Total,1523.5,37.5\n", "row 5.*summary")],
)
def test_a_guess_is_announced(save, content, message):
    with pytest.warns(GeonbWarning, match=message):
        assert_clean(read_table(save(content)))


def test_a_code_page_can_be_named(save):
    assert read_text(save("Скважина\r\n".encode("cp1251")), "cp1251") == "Скважина\n"


def test_a_workbook_reads_like_text_and_cites_its_own_rows(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Survey"], [], ["well", "x", "k"], [None, "m", "mD"], ["Aé", 1500.5, 0.001], []]
    for row in [*rows, ["B", "20", -2.5], ["C", 3, 40]]:
        book.active.append([None, *row])
    book.create_sheet("notes").append(["checked"])
    book.save(path := tmp_path / "wells.xlsx")
    with pytest.warns(GeonbWarning, match="notes"):
        assert_clean(read_table(path))
    assert locate_row(read_table(path, sheet="Sheet"), 1) == "wells.xlsx, row 7"
    with pytest.raises(InputError, match="Did you mean 'notes'"):
        read_table(path, sheet="note")
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="not a readable xlsx"):
        read_table(path)


@pytest.mark.parametrize(
    ("file", "shape", "name", "first"),
    [
        ("bourdet/Bourdet_example_1_p.dat", (106, 2), "column_1", 15.33),
        ("bourdet/Bourdet_example_1_q.dat", (2, 2), "column_2", 27.66379),
        ("ccg-oilsands/reservoir_data.dat", (11705, 11), "Kv", 125.12996),
        ("ccg-oilsands/reservoir_surface.dat", (230, 6), "top elevation", 376.69),
        ("gslib/kt3d.out", (2500, 2), "Estimate", 2.872757),
        ("meuse/meuse.txt", (155, 14), "zinc", 1022),
        ("pumping-hytool/ths_ds1.dat", (22, 2), "column_2", 0.09144),
        ("pumping-ttim/piezometer_h30.txt", (34, 2), "head", -0.04),
        ("training-images/dunes_3facies.SGEMS", (114 * 114, 1), "code", 0),
    ],
)
def test_public_tables(shared, file, shape, name, first):
    frame = read_table(shared / "data" / file)
    assert frame.shape == shape
    assert numeric_column(frame, name)[0] == first


def test_gslib_means_and_missing_values(shared):
    folder = shared / "data/gslib"
    cluster = read_table(folder / "cluster.dat")
    weighted = np.average(cluster["Primary"], weights=cluster["Declustering Weight"])
    true = read_table(folder / "true.dat").iloc[:, 0].mean()
    assert [cluster["Primary"].mean(), weighted, true] == pytest.approx(
        [4.35, 2.528, 2.58], abs=5e-4
    )
    assert read_table(folder / "ydata.dat", missing=[-1])["Primary"].count() == 29


def test_an_undeclared_sentinel_blocks_only_its_own_column(shared):
    path = shared / "data/zone-a/ZoneA.dat"
    with pytest.warns(GeonbWarning, match="43 of 85"):
        frame = read_table(path)
    assert numeric_column(frame, "Por %")[0] == 14.6515
    with pytest.raises(InputError, match=r"ZoneA.dat, row 12: Perm is -999.9999.*`missing`"):
        numeric_column(frame, "perm")
    assert np.isnan(numeric_column(read_table(path, missing=[-999.9999]), "perm")).sum() == 43


@pytest.mark.parametrize("code", [-99, -999, -999.25, -9999, 1e31, -1e21, np.inf, "<0.01", "lost"])
def test_a_users_own_frame_is_checked_too(code):
    frame = pd.DataFrame({"K ": [1.0, code]}, index=["a", "b"])
    with pytest.raises(InputError, match="the table, index b: K"):
        numeric_column(frame, "k")


def test_an_elevation_of_minus_999_among_its_like_is_used_with_a_warning():
    with pytest.warns(GeonbWarning, match="It was used"):
        assert numeric_column(pd.DataFrame({"z": [-998, -999, -1000]}), "z")[1] == -999


def test_a_bound_is_refused_until_it_is_declared(save):
    path = save("x,k\n1,<0.01\n\n2,-9\n3,1.0D1\n")
    assert numeric_column(read_table(path), "x").tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"row 2: k is '<0.01', which is a bound"):
        numeric_column(read_table(path), "k")
    np.testing.assert_equal(read_table(path, ["<0.01", -9])["k"].to_numpy(), [np.nan, np.nan, 10])


def test_a_comma_that_may_mark_thousands_needs_the_option(save):
    path = save("x\tk\n1\t1,234\n2\t56\n")
    with pytest.raises(InputError, match=r"row 2.*decimals or thousands"):
        numeric_column(read_table(path), "k")
    assert [read_table(path, decimal=mark)["k"][0] for mark in ",."] == [1.234, 1234]


def test_names_stay_text(save):
    frame = read_table(save('id,well,n,note\n007,#1,3,TRUE\n012,1D2,,"two\nlines"\n013,x,4,\n'))
    assert text_column(frame, "id").tolist() == ["007", "012", "013"]
    assert text_column(frame, "well").tolist() == ["#1", "1D2", "x"]
    assert text_column(frame, "n").tolist() == ["3", "", "4"]
    assert text_column(frame, "note").tolist() == ["TRUE", "two lines", ""]
    assert locate_row(frame, 2) == "wells.csv, row 5"


def test_empty_cells_between_tabs_keep_their_columns(save):
    frame = read_table(save("a\tb\tc\n1\t2\t3\n4\t\t6\n"))
    np.testing.assert_equal(frame.to_numpy(), [[1, 2, 3], [4, np.nan, 6]])


def test_rows_are_located_after_filtering_sorting_and_joining(save):
    frame = read_table(save("title\nx,k\n1,2\n\n\n3,4\n# note\n5,6\n"))
    picked = frame[frame.x > 1].sort_values("x", ascending=False)
    assert [locate_row(picked, at) for at in (0, 1)] == ["wells.csv, row 8", "wells.csv, row 6"]
    assert locate_row(picked.reset_index(drop=True), 0) == "wells.csv, index 0"
    assert locate_row(pd.concat([frame, frame]), 3) == "wells.csv, row 3"


def test_the_header_line_can_be_named(save):
    assert list(read_table(save("notes\n1,2\n3,4\n"), header=2)) == ["1", "2"]
    assert read_table(save("notes\n1,2\n3,4\n"), header=0).shape == (2, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("x,k\n", "no rows"),
        ("x k\n1 2\n3\n4 5\n6 7\n", "row 3: 1 values for 2"),
        ("x,k\n1,2\n3,4,5\n6,7\n8,9\n", "row 3: 3 values for 2"),
        ("x,k\n1,5,2,5\n3,5,4,5\n", "row 1.*decimal commas"),
        ('x,k\n1,2\n3,"4\n5,6\n', "quote"),
        ("x,K ,K\n1,2,3\n", "2 columns that match"),
        ("x,kv\n1,2\n", "Did you mean 'kv'"),
        (b"\x89PNG\0\0\0\1\xff", "not a text file"),
    ],
)
def test_faults_are_named(save, content, message):
    with pytest.raises(InputError, match=message):
        numeric_column(read_table(save(content)), "k")


def test_a_missing_or_oversized_file_is_refused(save, monkeypatch):
    path = save(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean 'wells.csv'"):
        read_table(path.with_name("well.csv"))
    monkeypatch.setitem(LIMITS, "data", 2)
    with pytest.raises(InputError, match="limit is 2"):
        read_table(path)


@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(st.lists(st.floats(-90, 1e19), min_size=n, max_size=n), min_size=1)
    ),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_come_back_to_the_last_digit(save, rows, marks, line_end, encoding):
    separator, decimal = marks
    names = [f"v{index}" for index in range(len(rows[0]))]
    cells = [names, *([repr(value).replace(".", decimal) for value in row] for row in rows)]
    path = save(line_end.join(map(separator.join, cells)).encode(encoding))
    frame = read_table(path, decimal="," if decimal == "," else None)
    assert list(frame) == names
    assert frame.to_numpy().tolist() == rows


@settings(max_examples=400)
@given(st.sampled_from(list(SAVED_AS.values())), st.data())
def test_a_damaged_table_is_read_or_refused(save, damage, content, data):
    path = save(damage(content.encode() if isinstance(content, str) else content, data))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeonbWarning)
        try:
            frame = read_table(path, missing=[-9])
            assert len(numeric_column(frame, "k")) == len(frame) > 0
        except InputError as error:
            refusal = str(error)
        else:
            return
    assert "wells.csv" in refusal


def test_one_label_typed_in_several_ways_is_one_label(save):
    labels = ["gr\xe8s", "gre\u0300s", "gr\xe8s.", "\uff47r\xe8s", "shale"]
    table = read_table(save("x,facies\n" + "".join(f"1,{label}\n" for label in labels)))
    with pytest.warns(GeonbWarning, match="row [45]: facies is .* was read as 'gr\xe8s'"):
        assert text_column(table, "facies").tolist() == ["gr\xe8s"] * 4 + ["shale"]


def test_one_windows_byte_does_not_garble_a_utf8_file(save):
    with pytest.warns(GeonbWarning, match="Windows-1252"):
        table = read_table(save("x,well\n1,Brønn\n".encode() + "2,Brønn\n".encode("cp1252")))
    assert table["well"].tolist() == ["Brønn", "Brønn"]
