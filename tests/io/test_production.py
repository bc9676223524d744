from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geonb import GeonbWarning, InputError, units
from geonb.io import read_production

HEADER = "time,well,quantity,value,error\n"
ROWS = (
    "10,P 1,pressure,3000.5,3\n10,Å2,water_cut,0.25,0.02\n"
    "20,P 1,pressure,,\n20,Å2,oil_rate,90,4.5\n"
)
FIELD = {"time": "day", "pressure": units.psi, "rate": "STB/day"}
SIZES = np.array([units.psi, 1, units.psi, units.bbl / units.day])


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "history.csv").write_bytes(text.encode(encoding))
        return tmp_path / "history.csv"

    return save


def check(observations):
    np.testing.assert_allclose(observations.times, np.array([10, 10, 20, 20]) * 86400)
    assert observations.wells.tolist() == ["P 1", "Å2", "P 1", "Å2"]
    assert observations.quantities.tolist() == ["pressure", "water_cut", "pressure", "oil_rate"]
    np.testing.assert_allclose(observations.values, SIZES * [3000.5, 0.25, np.nan, 90])
    np.testing.assert_allclose(
        observations.errors[[0, 1, 3]], (SIZES * [3, 0.02, 0, 4.5])[[0, 1, 3]]
    )


@pytest.mark.filterwarnings("error::geonb.GeonbWarning")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + ROWS, "utf-8"),
        ((HEADER + ROWS).replace("\n", "\r\n"), "utf-16"),
        ((HEADER + ROWS).replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("Field history\n\n Time ,WELL,Quantity,Value,Error\ndays,-,-,-,-\n" + ROWS, "utf-8"),
        (HEADER + ROWS.replace("pressure", "BHP").replace("water_cut", "Water cut"), "utf-8"),
        (HEADER + ROWS.replace("0.25", "2.5D-1").replace(",,", ",NA,3"), "utf-8"),
    ],
)
def test_tables_as_people_save_them_give_si(saved, text, encoding):
    check(read_production(saved(text, encoding), FIELD))


def test_units_may_stand_in_the_table(saved):
    rows = ROWS.replace("0.25,0.02", "25,2").splitlines()
    names = "psia", "%", "psi", "bbl/d"
    text = "".join(f"{row},{unit}\n" for row, unit in zip(rows, names, strict=True))
    check(read_production(saved("Time (days),well,quantity,value,error,Unit\n" + text)))
    text = ROWS.replace("pressure", "BHP [psi]").replace("oil_rate", "WOPR (stb/day)")
    check(read_production(saved(HEADER + text), {"time": units.day}))


def test_a_workbook_with_dates_other_names_and_no_errors(saved, tmp_path):
    frame = pd.read_csv(saved(HEADER + ROWS)).drop(columns="error")
    frame["Date"] = datetime(2024, 2, 25) + pd.to_timedelta(frame.pop("time"), "D")
    frame.rename(columns={"well": "name"}).to_excel(tmp_path / "a.xlsx", index=False)
    errors = {"pressure": 3, "water_cut": 0.02, "oil_rate": 4.5}
    check(
        read_production(
            tmp_path / "a.xlsx", FIELD, errors=errors, columns={"well": "name"}, start="2024-02-25"
        )
    )


def test_declared_codes_are_gaps(saved):
    for code in "-999.25", "<0.01":
        check(read_production(saved(HEADER + ROWS.replace(",,", f",{code},3")), FIELD, [code]))


def test_rows_come_in_order_of_time_from_a_frame_too(saved):
    check(read_production(pd.read_csv(saved(HEADER + ROWS)).iloc[[2, 0, 3, 1]], FIELD))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS.replace("90,4.5", "80,4") + "20,Å2,oil_rate,100,5\n", "row 6: 1 rows repeat"),
        (ROWS.replace("20,P 1", "20,p  1"), "row 4: well 'p  1' was taken for 'P 1'"),
        ("0,P 1,pressure,3800,3\n" + ROWS, "row 2: 1 rows at time 0"),
    ],
)
def test_what_is_merged_or_dropped_is_told(saved, rows, message):
    with pytest.warns(GeonbWarning, match=message):
        check(read_production(saved(HEADER + rows), FIELD))


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "-999", "row 3: value is -999.*missing"),
        ("90", "1e31", "row 5: value is 1e.31"),
        ("0.25", "<0.01", "row 3: value is '<0.01', which is a bound"),
        ("0.25", "-1", "row 3: value is negative"),
        ("0.25", "25", "row 3: .*percent"),
        ("3000.5", "0", "row 2: a pressure is 0"),
        ("4.5", "", "row 5: error must be"),
        ("4.5", "0", "row 5: error must be"),
        ("oil_rate", "oil_rte", "row 5: .*Did you mean 'oil_rate'"),
        ("oil_rate", "oil rate (m3/day)", "row 5: the table says 'm3/day'"),
        ("20,Å2", "20,", "row 5: well is missing"),
        ("20,Å2", ",Å2", "row 5: time is missing"),
        ("20,Å2", "-5,Å2", "row 5: time is before"),
        ("10,P", "2024-01-05,P", "row 2: time is a date"),
        ("time", "time (h)", "the table says 'h'"),
        ("error", "eror", "no column 'error'"),
    ],
)
def test_faults_name_the_row_and_the_cause(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_production(saved((HEADER + ROWS).replace(old, new)), FIELD)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "unit of time is not given"),
        ({"units": {"time": "day"}}, "row 2: the unit of pressure is not given"),
        ({"units": FIELD | {"pressure": "psig"}}, "no known unit of pressure"),
        ({"units": {"presure": "psi"}}, "Did you mean 'pressure'"),
        ({"units": FIELD, "start": "1/2/2024"}, "start must be a date"),
        ({"units": FIELD, "start": "2024-02-01"}, "row 2: time is not a date"),
    ],
)
def test_units_and_dates_are_never_guessed(saved, options, message):
    with pytest.raises(InputError, match=message):
        read_production(saved(HEADER + ROWS), **options)


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
@given(st.integers(0, 130), st.integers(0, 130), st.text('0 19,.-\n"e(#', max_size=3))
def test_an_altered_file_is_read_or_refused(tmp_path_factory, at, cut, insert):
    path, text = tmp_path_factory.getbasetemp() / "altered-history.csv", HEADER + ROWS
    path.write_text(text[:at] + insert + text[at + cut :], encoding="utf-8")
    try:
        observations = read_production(path, FIELD)
    except InputError:
        return
    assert (observations.times > 0).all()
