"""A well test from a table of times and pressures."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, check_count, check_positive, suggestion, warn
from geonb.io.tables.columns import column_label, locate_row, numeric_column
from geonb.io.tables.reading import read_table
from geonb.io.unit_names import GAUGE_PRESSURES, LENGTHS, PRESSURES, TIMES
from geonb.welltest.transient import Transient

_READINGS = PRESSURES | GAUGE_PRESSURES | LENGTHS
_TIME_NAME = re.compile(r"(?i)^\W*(t|dt|Δt|hours?|days?)(\b|_)|time|elapsed")
_PRESSURE_NAME = re.compile(r"(?i)^\W*(p|dp|Δp|pwf|pws|bhp|s)(\b|_)|press|head|drawdown|level")


def read_well_test(
    path: str | Path,
    time_unit: float | str | None = None,
    pressure_unit: float | str | None = None,
    *,
    initial: float | None = None,
    start: float = 0.0,
    producing_time: float | None = None,
    time: str | int | None = None,
    pressure: str | int | None = None,
    missing: Iterable[float | str] | float | str = (),
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Transient:
    """Read a drawdown or a build-up from any table that `read_table` reads.

    Heads stay in metres, and the result knows that it holds them.

    Parameters
    ----------
    path
        A file that `read_table` reads or, for its other options, its result. An empty value is a
        gap.
    time_unit, pressure_unit
        Each a constant such as ``units.hour`` or a name such as ``"psi"``. It can be left out when
        the header states it.
    initial
        The pressure in Pa, or the head in m, at ``start``. By default it is the last reading up to
        then. Give 0 for a file that holds changes.
    start
        When the rate changed, in s on the file's clock.
    producing_time
        For a build-up, how long the well flowed before, in s.
    time, pressure
        The columns, by name or by number from 1.
    missing
        The numbers and words that stand for no value.
    header, separator, decimal, encoding, sheet
        As `read_table` takes them.
    """
    for name, value in (("start", start), ("initial", 0 if initial is None else initial)):
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a number in SI, not {value!r}.")
    table = read_table(
        path,
        missing,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    file = table.attrs["file"]
    time, pressure = _pick_columns(table, time, pressure)
    clock, readings = numeric_column(table, time), numeric_column(table, pressure)
    rows = np.flatnonzero(~np.isnan(clock + readings))
    if dropped := len(table) - len(rows):
        warn(f"{file}: {dropped:,} rows lack a time or a pressure, and were left out.")
    _check_order(table, time, clock, rows)
    times = clock[rows] * _unit(table, time, time_unit, "time_unit", TIMES) - start
    size = _unit(table, pressure, pressure_unit, "pressure_unit", _READINGS)
    pressures = readings[rows] * size
    after = times > 1e-12 * abs(start)
    if after.sum() < 3:
        raise InputError(
            f"{file} has {after.sum()} readings after `start`, and a test needs 3. Check the file, "
            "and that `start` is in seconds on its clock."
        )
    if (before := len(after) - after.sum()) > 1:
        warn(
            f"{file}: {before - 1:,} readings from before the test were left out. If they belong "
            "to it, check the time of its start."
        )
    if initial is None and not before:
        raise InputError(
            f"{file} has no reading at the start of the test. Give the pressure then as `initial`, "
            "such as 2000 * units.psi, or initial=0 if the file holds changes of pressure."
        )
    level = pressures[before - 1] if initial is None else initial
    changes = _changes(pressures[after], level, file)
    return Transient(
        times[after], changes, producing_time, *_quantity(table, pressure, pressure_unit, size)
    )


def _pick_columns(
    table: pd.DataFrame, time: str | int | None, pressure: str | int | None
) -> tuple[str, str]:
    labels, file = [str(label) for label in table.columns], table.attrs["file"]
    if len(labels) < 2:
        raise InputError(f"{file} has one column, but needs times and pressures. Set `separator`.")
    picked: list[str | None] = []
    for key, wanted, pattern in (
        ("time", time, _TIME_NAME),
        ("pressure", pressure, _PRESSURE_NAME),
    ):
        if wanted is None:
            matches = [label for label in labels if pattern.search(label) and label not in picked]
            picked.append(matches[0] if len(matches) == 1 else None)
        elif isinstance(wanted, str):
            picked.append(column_label(table, wanted))
        else:
            check_count(key, wanted, most=len(labels))
            picked.append(labels[wanted - 1])
    others = iter(label for label in labels if label not in picked)
    first, second = (label or next(others) for label in picked)
    if first == second or (None in picked and len(labels) > 2):
        raise InputError(
            f"{file} has the columns {', '.join(map(repr, labels))}. Say which is `time` and "
            "which is `pressure`."
        )
    return first, second


def _unit(
    table: pd.DataFrame, label: str, given: float | str | None, key: str, sizes: Mapping[str, float]
) -> float:
    """The size in SI of a column's unit. The header's is used if none is given."""
    stated, file = _stated(table, label, sizes), table.attrs["file"]
    if given is None:
        if stated is None:
            raise InputError(f"{file} does not state one known unit for {label!r}. Give `{key}`.")
        return sizes[stated]
    name = None
    if isinstance(given, str):
        if given.casefold() not in sizes:
            raise InputError(f"{key} cannot be {given!r}. {suggestion(given, sizes)}")
        name, given = given.casefold(), sizes[given.casefold()]
    check_positive(key, given)
    # A head is turned into a pressure by giving the weight of its column of water.
    if stated and not (stated in LENGTHS and name is None and given > 1):
        same_kind = name is None or (name in LENGTHS) == (stated in LENGTHS)
        if not (same_kind and math.isclose(given, sizes[stated], rel_tol=1e-3)):
            warn(
                f"{file} has {label!r} in {stated}, but `{key}` says otherwise, and was followed. "
                f"If the file is right, the results are off by the ratio of the two: leave `{key}` "
                "out."
            )
    return given


def _stated(table: pd.DataFrame, label: str, sizes: Mapping[str, float]) -> str | None:
    unit = table.attrs["units"].get(label, "")
    named = {_last_word(label), _last_word(f"in {unit}")} & set(sizes)
    return min(named) if len({(sizes[name], name in LENGTHS) for name in named}) == 1 else None


def _quantity(
    table: pd.DataFrame, label: str, given: float | str | None, size: float
) -> tuple[str | None, float | None]:
    """A `Transient`'s unit and weight. Size alone cannot tell, as a metre and a pascal are 1."""
    name = given.casefold() if isinstance(given, str) else _stated(table, label, _READINGS)
    if name and name not in LENGTHS:
        return "Pa", None
    if size > 1:  # a pressure's unit, or the weight of a column of water or brine
        length = LENGTHS[name] if name else 1 if 9500 < size < 12500 else None
        return "Pa", size / length if length else None
    if name or size < 1 or re.search("(?i)head|level", label):
        return "m", None
    return None, None


def _last_word(text: str) -> str:
    # On its own, a letter is a symbol: s for drawdown, h for head.
    words = re.findall(r"[^\s_()\[\],]+", unicodedata.normalize("NFKC", text).casefold())
    return str(words[-1]) if len("".join(words)) > 1 else ""


def _check_order(table: pd.DataFrame, name: str, clock: FloatArray, rows: IntArray) -> None:
    if len(faulty := np.flatnonzero(np.diff(clock[rows]) <= 0)):
        before, row = rows[faulty[0] : faulty[0] + 2]
        raise InputError(
            f"{locate_row(table, row)}: {name} is {clock[row]:.10g} after {clock[before]:.10g}, "
            "but times must increase. Sort the rows and drop repeats."
        )


def _changes(pressures: FloatArray, initial: float, file: str) -> FloatArray:
    """Counted positive, whichever way the pressure moves."""
    changes = (pressures - initial) * np.sign(np.median(pressures) - initial)
    early, *_, late = map(np.median, np.array_split(changes, 3))
    if late <= early:
        raise InputError(
            f"{file}: the pressure does not move away from its initial value, {initial:.6g} in SI. "
            "Check `start`, and write `initial` as 2000 * units.psi."
        )
    return np.asarray(changes)
