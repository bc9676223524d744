import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import exp1

from geonb import GeonbWarning, InputError, units, welltest
from geonb.io import read_production, read_well_test

pytestmark = pytest.mark.filterwarnings("error::geonb.GeonbWarning")

ROWS = "0,200.5\n0.5,198.25\n1.5,197.5\n4,196.75\n"
CLEAN = "time (h),pressure (bar)\n" + ROWS


@pytest.fixture
def read(tmp_path):
    def read(content, *sizes, **options):
        path = tmp_path / "test.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_well_test(path, *sizes, **options)

    return read


def assert_clean(transient):
    assert transient.times == pytest.approx([1800, 5400, 14400])
    assert transient.changes == pytest.approx([2.25e5, 3e5, 3.75e5])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Well 7, drawdown\n\n" + CLEAN.upper(),
        "Elapsed,BHP\nh,bar\n" + ROWS.replace("0.5,", "5.0D-1,").replace("205.0D-1", "200.5"),
        "p_bar,temp (C),t_hr\n200.5,80,0\n198.25,80,0.5\n197.5,80,1.5\n196.75,80,4\n",
    ],
)
def test_tables_as_people_save_them_give_the_same_series(read, content):
    assert_clean(read(content))


def test_a_workbook_is_read(tmp_path):
    table = pd.DataFrame({"Time [h]": [0, 0.5, 1.5, 4], "P [bar]": [200.5, 198.25, 197.5, 196.75]})
    table.to_excel(tmp_path / "test.xlsx", index=False)
    assert_clean(read_well_test(tmp_path / "test.xlsx"))


def test_without_a_header_the_units_must_be_given(read):
    assert_clean(read(ROWS, units.hour, "bar"))
    with pytest.raises(InputError, match="Give `time_unit`"):
        read(ROWS)
    with pytest.warns(GeonbWarning, match="in bar, but `pressure_unit` says otherwise"):
        read(CLEAN, "h", "psi")


def test_units_that_disagree_are_not_guessed(read):
    with pytest.raises(InputError, match="Give `pressure_unit`"):
        read("time (h),pressure (bar)\nh,psi\n" + ROWS)


def test_a_build_up_counts_from_the_shut_in(read):
    content = "t (h),p (bar)\n9,101\n10,100\n10.5,102.25\n11.5,103\n14,103.75\n"
    with pytest.warns(GeonbWarning, match="1 readings from before"):
        transient = read(content, start=10 * units.hour, producing_time=10 * units.hour)
    assert_clean(transient)
    assert transient.equivalent_times[-1] / units.hour == pytest.approx(40 / 14)


def test_the_initial_pressure_is_asked_for_and_checked(read):
    content = CLEAN.replace("0,200.5\n", "")
    assert_clean(read(content, initial=200.5 * units.bar))
    with pytest.raises(InputError, match="as `initial`"):
        read(content)
    with pytest.raises(InputError, match="does not move away"):
        read(content, initial=200.5)


def test_codes_and_bounds_never_pass_silently(read):
    with pytest.raises(InputError, match=r"row 6: .* -999"), pytest.warns(GeonbWarning):
        read(CLEAN + "5,-999\n")
    with pytest.raises(InputError, match=r"row 6: .*a bound"):
        read(CLEAN + "5,<0.01\n")
    with pytest.warns(GeonbWarning, match="1 rows lack"):
        assert_clean(read(CLEAN + "5,-999\n", missing=-999))


def test_times_out_of_order_cite_their_row(read):
    with pytest.raises(InputError, match=r"test.csv, row 6: .* 4 after 4, but times must increase"):
        read(CLEAN + "4,196\n")


def test_doubtful_columns_must_be_chosen(read):
    content = "\n".join(f"{row},{np.pi}" for row in ROWS.split())
    with pytest.raises(InputError, match="Say which is `time`"):
        read(content, "h", "bar")
    assert_clean(read(content, "h", "bar", time=1, pressure=2))


@given(st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage, data):
    path = tmp_path_factory.getbasetemp() / "test.csv"
    path.write_bytes(damage(CLEAN.encode(), data))
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        transient = read_well_test(path)
        assert np.isfinite([transient.times, transient.changes]).all()


@pytest.mark.parametrize(
    ("unit", "size", "given"),
    [("m", 1, None), ("ft", 0.3048, None), ("m", 1, units.m), ("m", 1, 9806.65), ("?", 1, "m")],
)
def test_heads_give_the_conductivity_and_the_transmissivity(read, unit, size, given):
    """T = 1e-3 m²/s in 10 m, so K = 1e-4 m/s."""
    times = np.geomspace(600, 3e4, 30)
    drawdown = 0.01 / (4 * np.pi * 1e-3) * exp1(0.1**2 * 1e-4 / (4e-3 * times))
    table = pd.DataFrame({"time (s)": times, f"drawdown ({unit})": drawdown / size})
    transient = read(table.to_csv(index=False), None, given, initial=0)
    conditions = welltest.Conditions(0.01, 10, 0.25, 1e-3, 1e-5 / 9806.65 / 0.25, 0.1)
    k = 1e-4 * 1e-3 / 9806.65
    assert welltest.semilog_line(transient, conditions).permeability / k == pytest.approx(1, 1e-3)
    assert welltest.interpret(transient, conditions).permeabilities / k == pytest.approx(1, 1e-3)
    fit = welltest.fit_theis([(0.1, transient)], 0.01)
    assert (fit.transmissivity, fit.storativity) == pytest.approx((1e-3, 1e-4), rel=1e-3)

    pressures = welltest.Transient(times, drawdown * 9806.65, unit="Pa")
    with pytest.warns(GeonbWarning, match="not a transmissivity"):
        fit = welltest.fit_theis([(0.1, pressures)], 0.01)
    assert fit.transmissivity == pytest.approx(k * 10 / 1e-3, rel=1e-3)
    with pytest.raises(InputError, match="mix heads and pressures"):
        welltest.fit_theis([(0.1, pressures), (0.1, transient)], 0.01)


def test_a_head_is_not_taken_for_a_pressure_of_the_same_size(read):
    with pytest.warns(GeonbWarning, match="in m, but `pressure_unit` says otherwise"):
        read(CLEAN.replace("bar", "m"), None, "Pa")
    heads = pd.DataFrame({"time (d)": [1], "well": "A", "quantity": "BHP [m]", "value": 20.0})
    with pytest.raises(InputError, match="heads in m"):
        read_production(heads, {"pressure": "bar"}, errors={"pressure": 1})
    found = read_production(heads, {"pressure": 9806.65}, errors={"pressure": 1})
    assert found.values == pytest.approx([196133])
