"""A table of measurements: what was measured, where, when, and how well."""

import re
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from geonb import units
from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError
from geonb.flow.flood.observations import Observations
from geonb.grids import Grid
from geonb.io import numeric_column, read_table, text_column, unit_names
from geonb.io.tables.columns import locate_row
from geonb.limits import check_limit

NUMBERS = ("x", "y", "z", "layer", "time", "value", "error")
TEXTS = ("row", "well", "quantity", "unit", "date", "time_unit", "package", "boundname")
_ALSO = {"units": "unit", "holdback": "heldback", "vector": "quantity"}
_YES, _NO = {"1", "true", "yes", "y", "x"}, {"", "0", "false", "no", "n"}
_GALLON = 231 * units.inch**3
_SIZES = {
    "time": unit_names.TIMES | dict.fromkeys(["a", "y", "yrs"], units.year),
    "length": unit_names.LENGTHS_AND_TIMES,  # a word is of the first kind that has it
    "pressure": unit_names.PRESSURES,
    "fraction": unit_names.FRACTIONS | {"": 1.0},
    "volume": unit_names.VOLUMES
    | dict.fromkeys(["ft3", "ft³", "ft^3", "scf"], units.ft**3)
    | {"mscf": 1e3 * units.ft**3, "mmscf": 1e6 * units.ft**3, "gal": _GALLON, "cm3": 1e-6},
}
_SHORT = {"gpm": "gal/min", "cfs": "ft3/s"}


def as_table(observations: object, depth: bool = False) -> pd.DataFrame:
    """Every column of `NUMBERS` and `TEXTS`, and ``held_back``. ``row`` says where a row is."""
    if isinstance(observations, Observations):
        check_limit("observations", len(observations), "observations", "Thin out long series.")
        table = observations.to_frame().assign(held_back=False)
        table["row"] = [f"row {number}" for number in range(len(table))]
    elif isinstance(observations, str | Path | pd.DataFrame):
        frame = observations if isinstance(observations, pd.DataFrame) else read_table(observations)
        table = _read(frame)
    else:
        raise InputError(
            "observations must be Observations(values, errors), or a table with the columns value "
            f"and error, as a DataFrame or a file; not {type(observations).__name__}."
        )
    table = table.reindex(columns=[*TEXTS, *NUMBERS, "held_back"])
    for name in TEXTS:
        table[name] = table[name].astype(object).fillna("")
    measured = table["value"].notna()
    fault = "error must be a positive standard deviation, in the unit of the value."
    refuse(table, measured & ~((table["error"] > 0) & np.isfinite(table["error"])), fault)
    return table.assign(z=-table["z"] if depth else table["z"])


def _read(frame: pd.DataFrame) -> pd.DataFrame:
    title = str(frame.attrs.get("file", "The table of observations"))
    check_limit("observations", len(frame), title, "Thin out long series.")
    labels, written = _labels(frame, title)
    if lacking := [name for name in ("value", "error") if name not in labels]:
        raise InputError(
            f"{title} has no column {lacking[0]!r}. Each row needs a value, and its error as a "
            f"standard deviation. The columns are {', '.join(map(str, frame.columns[:20]))}."
        )
    table = pd.DataFrame({"row": [locate_row(frame, row) for row in range(len(frame))]})
    if "time" in labels and "date" not in labels:
        first = "".join(text_column(frame, labels["time"])[:1])
        if re.match(r"\d+([-/.])\w+\1\d", first):
            labels["date"] = labels.pop("time")
    for name in (*NUMBERS, *TEXTS[1:]):
        if label := labels.get(name.replace("_", "")):
            table[name] = (numeric_column if name in NUMBERS else text_column)(frame, label)
    for name, headed in ("unit", "value"), ("time_unit", "time"):
        own = table.get(name, pd.Series("", table.index))
        table[name] = own.where(own != "", written.get(headed, ""))
    if written.get("error") and (table["unit"].str.casefold() != written["error"].casefold()).any():
        raise InputError(
            f"{title}: the error is in {written['error']}, but must be in the unit of the value."
        )
    marks = pd.Series("", table.index)
    if "heldback" in labels:
        marks = pd.Series(text_column(frame, labels["heldback"])).str.casefold()
    refuse(table, ~marks.isin(_YES | _NO), "held_back must be yes, no or empty.")
    return table.assign(held_back=marks.isin(_YES))


def _labels(frame: pd.DataFrame, title: str) -> tuple[dict[str, str], dict[str, str]]:
    """Each column's label and unit, by its letters alone."""
    labels, written = dict[str, str](), dict[str, str]()
    wanted = {name.replace("_", "") for name in (*NUMBERS, *TEXTS, "held_back")}
    for label in map(str, frame.columns):
        found = re.fullmatch(r"(.*?)[(\[]([^(\[]*)[)\]]\s*", label)
        name, unit = found.groups() if found else (label, "")
        name = re.sub(r"[\W_]", "", name.casefold())
        if (name := _ALSO.get(name, name)) in wanted:
            if name in labels:
                raise InputError(f"{title} has both {labels[name]!r} and {label!r}. Rename one.")
            labels[name] = label
            written[name] = (unit or str(frame.attrs.get("units", {}).get(label, ""))).strip(" -")
    return labels, written


def refuse(table: pd.DataFrame, wrong: BoolArray | pd.Series, fault: str) -> None:
    """``fault`` may name columns of the first wrong row, as in ``{well}``."""
    if count := int(np.sum(wrong)):
        row = table[np.asarray(wrong)].iloc[0]
        more = f" The same holds for {count - 1:,} more rows." * (count > 1)
        raise InputError(f"{row['row']}: {fault.format_map(row)}{more}")


def conversion(unit: str, into: str) -> float:
    """What a number in ``unit`` is multiplied by; NaN if the two measure different things.

    >>> round(conversion("L/s", "m3/days"), 1)
    86.4
    """
    kinds, factor = Counter[tuple[int, str]](), 1.0
    for side, text in (1, unit), (-1, into):
        text = "".join(text.casefold().split())
        for place, word in enumerate(_SHORT.get(text, text).split("/") if text != "v/v" else [""]):
            kind = next((name for name, sizes in _SIZES.items() if word in sizes), word)
            kinds[place, kind] += side
            factor *= _SIZES.get(kind, {}).get(word, 1.0) ** (-side if place else side)
    return np.nan if any(kinds.values()) else factor


def model_times(table: pd.DataFrame, unit: str, start: datetime | None, end: float) -> FloatArray:
    """Each row's time from the start of a model, in its ``unit``. NaN where none is given."""
    times, dated = table["time"].to_numpy(float, copy=True), (table["date"] != "").to_numpy()
    refuse(table, dated & ~np.isnan(times), "it has both a time and a date. Keep one.")
    stated = (table["time_unit"] != "").to_numpy() & ~np.isnan(times)
    if unit == "unknown":
        refuse(table, dated | stated, "the model has no TIME_UNITS. State them in its TDIS file.")
    for own in table["time_unit"][stated].unique():
        rows = stated & (table["time_unit"] == own).to_numpy()
        times[rows] *= conversion(own, unit)
        refuse(table, rows & np.isnan(times), "{time_unit!r} is no unit of time, such as 'd'.")
    if dated.any():
        fault = "it has a date, but the model has no START_DATE_TIME. Add one, or give a time."
        refuse(table, dated & (start is None), fault)
        assert start
        seconds = np.array([_seconds(text, start) for text in table["date"][dated]])
        times[dated] = seconds * conversion("s", unit)
        fault = "{date!r} is not a date written as 2024-03-31, the one form that cannot be misread."
        refuse(table, dated & np.isnan(times), fault)
    timed = table.assign(time=times)
    refuse(timed, times < 0, "its time, {time:g}, is before the model starts.")
    span = f"{end:g} {unit}" if unit != "unknown" else f"{end:g}"
    fault = f"its time, {{time:g}}, is after the model's last step, which ends at {span}."
    refuse(timed, times > end * (1 + 1e-6), fault + " Lengthen the model's run, or drop the row.")
    return np.asarray(np.minimum(times, end))


def _seconds(text: str, start: datetime) -> float:
    try:
        moment = datetime.fromisoformat(text.replace("/", "-")).replace(tzinfo=None)
    except ValueError:
        return np.nan
    return (moment - start).total_seconds()


def cells_of(table: pd.DataFrame, grid: Grid) -> IntArray:
    """The active cell of each row, from x, y and either z or a layer counted from 1 at the top."""
    refuse(table, table[["x", "y"]].isna().any(axis=1), "{quantity} needs a place. Give x and y.")
    points, cells = table[["x", "y", "z"]].to_numpy(float), np.full(len(table), -1)
    by_z = ~np.isnan(points[:, 2]) & table["layer"].isna().to_numpy()
    if by_z.any():
        cells[by_z] = grid.locate(points[by_z])
    if not by_z.all():
        cells[~by_z] = _in_columns(table[~by_z], grid)
    spans = ", ".join(
        f"{a} from {b:.8g} to {c:.8g}" for a, b, c in zip("xyz", *grid.bounds, strict=True)
    )
    fault = f"({{x:.8g}}, {{y:.8g}}, {{z:.8g}}) is outside the model, which has {spans}."
    refuse(table, cells < 0, fault + " z is an elevation, unless [match] has `depth = true`.")
    fault = "({x:.8g}, {y:.8g}, {z:.8g}) is in an inactive cell. Move it, or drop the row."
    refuse(table, ~grid.active[cells], fault)
    return cells


def _in_columns(table: pd.DataFrame, grid: Grid) -> IntArray:
    refuse(table, np.full(len(table), grid.layered is None), "{quantity} needs a place. Give z.")
    assert grid.layered
    plan, layers = grid.layered.tessellation, table["layer"].to_numpy()
    flat = Grid.from_polygons(plan.vertices, plan.offsets, plan.indices)
    columns = flat.locate(table[["x", "y"]].to_numpy(float))
    active = grid.active.reshape(-1, len(plan))[:, columns]
    unsaid = np.isnan(layers)
    fault = "the model has several layers at ({x:.8g}, {y:.8g}). Give z, or a layer."
    refuse(table, unsaid & (columns >= 0) & (active.sum(axis=0) > 1), fault)
    fault = f"layer is {{layer:g}}, but the model's run from 1 to {len(active)}."
    refuse(table, ~unsaid & ~np.isin(layers, np.arange(1, len(active) + 1)), fault)
    layers = np.where(unsaid, active.argmax(axis=0), layers - 1).astype(np.int64)
    return np.asarray(np.where(columns < 0, -1, layers * len(plan) + columns))


def at_times(
    steps: FloatArray, series: FloatArray, rows: IntArray, times: FloatArray, held: BoolArray
) -> FloatArray:
    """Between the ends of ``steps``: linear, or if ``held`` the value that the step ends with.

    ``series`` is ``(series, steps)``, and ``rows`` has that of each time. A NaN counts only where
    it has weight.
    """
    slack = 2e-7 * times  # Flow reports in single precision
    after = np.searchsorted(steps, times - slack).clip(max=len(steps) - 1)
    before = np.maximum(after - 1, 0)
    last, first = series[rows, after], series[rows, before]
    whole = held | (after == 0) | (times >= steps[after] - slack)
    share = (times - steps[before]) / np.where(whole, 1, steps[after] - steps[before])
    return np.asarray(np.where(whole, last, first + share * (last - first)))
