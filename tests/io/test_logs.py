"""LAS and RMS wells and deviation surveys, against lasio, xtgeo and the files' own figures."""

import logging
import re

import lasio
import numpy as np
import pandas as pd
import pytest

from geonb import InputError, Wells, read_table
from geonb.io import numeric_column
from geonb.io.logs.paths import HolePath, directions
from geonb.study import Surveys

LAS = """# made by hand
~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -9 :
WELL. 007 : WELL
FLD . Ærø : FIELD
~Curve
DEPT.FT : depth
PHIE.v/v :
K.mD :
~Ascii
1000.0 0.21 5.5
1000.5 -9.00 -1.5
# a remark
1001.0 0.23 7.5
"""
RMS = """1.0
OIL
15/9 A 1 10.0 20.0 0.0
2
Zone DISC 1 Upper sand 2 Lower
Poro UNK lin
10 20 1000.0 1.000 0.21
10 20 1000.5 1.000 -999.000
10 20 1001.0 2.000 0.23
"""


@pytest.fixture
def read(tmp_path):
    def read(content, *missing):
        (tmp_path / "well.txt").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_table(tmp_path / "well.txt", missing)

    return read


@pytest.mark.parametrize(
    ("file", "shape", "ends", "unit", "nulls", "curve", "mean"),
    [
        ("1.2_sample", (3, 8), [1670, 1669.75], "M", 0, "DT", 123.45),
        ("1.2_sample_wrapped", (5, 36), [910, 909.5], "M", 20, "DT", np.nan),
        ("2.0_sample_2.0", (3, 8), [1670, 1669.75], "M", 0, "DT", 123.45),
        ("2.0_sample_2.0_wrapped", (2, 36), [910, 909.875], "M", 8, "DT", np.nan),
        ("2.0_sample_2.0_minimal", (2, 8), [635, 634.875], "M", 0, "RHOB", 2256),
        ("autodepthindex_FT", (101, 2), [0, 100], "FT", 0, "DD", 0.468565),
        ("6038187_v1.2_short", (121, 9), [12, 18], "M", 0, "CALI", 101.596),
        ("comma_decimal_mark", (3, 8), [1670, 1669.75], "M", 0, "DT", 123.45),
    ],
)
def test_the_las_examples(shared, file, shape, ends, unit, nulls, curve, mean):
    table = read_table(path := shared / f"data/las-examples/{file}.las")
    assert (table.shape, table.iloc[[0, -1], 0].tolist()) == (shape, ends)
    assert (table.attrs["units"][table.columns[0]], table.isna().sum().sum()) == (unit, nulls)
    assert table[curve].mean() == pytest.approx(mean, rel=1e-5, nan_ok=True)
    np.testing.assert_array_equal(table, (theirs := lasio.read(path)).data)
    assert table.attrs["log"].names[0] == theirs.well["WELL"].value


@pytest.mark.parametrize(
    ("file", "rows", "logged", "mean", "last"),
    [
        ("OP_1", 112, 92, 0.18295, (462698.314, 5934228.003, 1647.681)),
        ("OP_2", 127, 109, 0.16376, (460264.656, 5935209.000, 1630.000)),
        ("OP_3", 118, 98, 0.13458, (464012.618, 5931757.666, 1677.655)),
        ("OP_4", 97, 77, 0.17752, (461288.706, 5933415.010, 1685.474)),
        ("OP_5", 107, 87, 0.11179, (462749.448, 5932898.499, 1647.885)),
        ("WI_1", 94, 74, 0.17795, (461317.561, 5931897.997, 1737.265)),
        ("WI_2", 157, 137, 0.19576, (461622.062, 5936672.507, 1754.429)),
        ("WI_3", 839, 786, 0.19191, (459499.795, 5935962.286, 1750.000)),
        ("OP_6a", 2324, 2313, 0.19473, (464433.140, 5932760.464, 1643.387)),
    ],
)
def test_reeks_wells(shared, file, rows, logged, mean, last):
    wells = Wells(shared / f"data/reek-wells/{file}.w")
    assert (len(wells.frame), wells.frame.Poro.count()) == (rows, logged)
    assert wells.frame.Poro.mean() == pytest.approx(mean, abs=1e-5)
    assert wells.points(3)[-1] * [1, 1, -1] == pytest.approx(last, abs=1e-3)
    assert set(wells.names()) == {file[:4]}


def test_reeks_zones_over_all_wells(shared):
    table = Wells(shared / "data/reek-wells/*.W").frame.dropna(subset="Poro")
    zones = table.assign(channel=table.Facies == 1).groupby("Zonelog")
    assert zones.size().tolist() == [838, 1717, 1039, 176, 3]
    assert zones[["Poro", "Perm", "channel"]].mean().loc[1:3].to_numpy().ravel() == pytest.approx(
        [0.2274, 1887.2072, 0.9243, 0.1290, 225.4679, 0.0703, 0.1532, 502.8181, 0.1932], abs=1e-4
    )


def in_data(change):
    return lambda text: re.sub(r"(?m)^\d\d[\d. -]+$", lambda row: change(row[0]), text)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: "\n" + text.rstrip(),
        lambda text: text + "\n \n\x1a",
        str.lower,
        in_data(lambda row: row.replace(" ", "\t")),
        in_data(lambda row: row.replace(" ", ",")),
        in_data(lambda row: row.replace(" ", ", ")),
        in_data(lambda row: row.replace(" ", ";").replace(".", ",")),
        in_data(lambda row: row.replace(".", ",")),
        in_data(lambda row: row.replace(" -", "-")),
    ],
)
@pytest.mark.parametrize("text", [LAS, RMS], ids=["LAS", "RMS"])
@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_a_log_reads_alike_however_it_was_saved(read, text, saved):
    np.testing.assert_array_equal(read(saved(text)), read(text))


def test_a_log_keeps_its_name_its_null_and_its_lines(read):
    las, rms = read(LAS, 5.5), read(RMS)
    assert (las.attrs["log"].names, rms.attrs["log"].names) == (("007",), ("15/9 A 1",))
    np.testing.assert_array_equal(las[["PHIE", "K"]].T, [[0.21, np.nan, 0.23], [np.nan, -1.5, 7.5]])
    assert rms.attrs["log"].codes == {"Zone": {1: "Upper sand", 2: "Lower"}}
    with pytest.raises(InputError, match=r"well.txt, row 17: K is 'coarse sand'"):
        numeric_column(read(LAS.replace("7.5", '"coarse sand"')), "k")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAS.replace(" 5.5", "").replace("7.5", "7.5 5.5"), "row 14: 2 values for 3 curves"),
        (LAS.replace("NO", "YES").replace(" 7.5", ""), "row 17: 2 values for 3 curves"),
        (LAS.replace("K.mD :\n", ""), "3 values for 2 curves"),
        (LAS.replace("2.0", "3.0"), "LAS 3"),
        (LAS.partition("~Ascii")[0], "no ~A section"),
        (LAS.partition("1000.0")[0], "holds no samples"),
        ("LASF\0\0", "lidar"),
        (RMS.replace("\n2\n", "\n3\n"), "RMS well promises 3 logs"),
        (RMS[:-6], "row 9: 4 values for 5 curves"),
    ],
)
def test_a_damaged_log_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_minimum_curvature_follows_a_circle_between_its_stations():
    angles = np.array([0, 10, 50, 51, 120])
    path = HolePath(300 * np.radians(angles), directions(angles, np.full(5, 30)))
    at = np.radians(np.linspace(0, 120, 41))
    out = 300 * (1 - np.cos(at))
    circle = np.column_stack([out / 2, out * 3**0.5 / 2, -300 * np.sin(at)])
    assert path.offsets(300 * at) == pytest.approx(circle, abs=1e-9)


@pytest.mark.parametrize(
    ("file", "md", "place"),
    [
        ("deviation.csv", 2267, (-797.394, 498.867, -2013.264)),
        ("Well_Surveys_Projected_to_TD.csv", 2267, (-797.394, 498.867, -2013.264)),
        ("well9.csv", 7921.9998 * 0.3048, (169.182, -1367.660, -3489.317 * 0.3048)),
    ],
)
@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_surveys_end_where_wellpathpy_has_them(shared, file, md, place):
    table = pd.DataFrame({"x": 0, "y": 0, "z": 0, "md": [md]})
    wells = Wells(table, surveys=Surveys(shared / "data/deviation-surveys" / file))
    assert wells.points(3)[0] == pytest.approx(place, abs=2e-3)


def test_utrechts_boreholes(shared):
    table = read_table(shared / "data/utrecht-boreholes/boreholes_usp.csv")
    wells = Wells(table, name="nr", z="surface", interval=["top", "bottom"])
    lengths = table.bottom - table.top
    assert (len(table), len(set(wells.names())), round(lengths.sum(), 1)) == (1398, 67, 1915.6)
    shares = lengths.groupby(table.lith).sum() / lengths.sum()
    assert shares[["Z", "K", "L", "V"]].tolist() == pytest.approx(
        [0.7964, 0.1637, 0.0104, 0.0093], abs=1e-4
    )
    assert (table.lith.isin(list("ZKV")) & (wells.points(3)[:, 2] > -10)).sum() == 422


@pytest.mark.parametrize("line", ["NULL -9", "NULL -9.00 : gaps", "NULL.-9 :", "NULL. -9 or so :"])
def test_a_null_value_that_cannot_be_read_is_not_passed_over(read, line):
    with pytest.raises(InputError, match="gaps would be taken for data"):
        read(LAS.replace("NULL. -9 :", line))


def test_a_survey_of_remarks_alone_is_refused(tmp_path):
    survey = pd.DataFrame({"md": ["top", "end"], "inc": np.nan, "azi": np.nan})
    table = pd.DataFrame({"x": 0, "y": 0, "z": 0, "md": [10]})
    with pytest.raises(InputError, match="no row has an inclination"):
        Wells(table, surveys=Surveys(survey)).points(3)


def test_header_lines_that_cannot_be_read_are_counted_and_not_printed(read):
    assert "could not be read" not in read(LAS).attrs["read_as"]
    damaged = read(LAS.replace("~Curve", "drilled in winter\n~Curve"))
    assert damaged.attrs["read_as"].endswith("Header lines that could not be read: 1.")
    assert logging.getLogger("lasio").handlers  # or Python's last resort would print them
