"""Production histories: one row a measurement."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, blaming, check_choice, suggestion, warn
from geonb.flow.flood.observations import Observations
from geonb.flow.flood.waterflood import QUANTITIES
from geonb.io.tables.columns import locate_row, numeric_column, text_column
from geonb.io.tables.reading import read_table
from geonb.io.unit_names import FRACTIONS, LENGTHS, PRESSURES, RATES, TIMES

_COLUMNS = ("time", "well", "quantity", "value", "error", "unit")
_SPELLINGS = {
    "pressure": "pressure bhp wbhp bottomholepressure",
    "oil_rate": "oilrate opr wopr",
    "water_rate": "waterrate wpr wwpr wir wwir",
    "liquid_rate": "liquidrate lpr wlpr",
    "water_cut": "watercut wct wwct",
    "saturation": "saturation watersaturation sw swat",
}
_QUANTITY = {word: name for name, words in _SPELLINGS.items() for word in words.split()}

_UNITS = {"time": TIMES, "pressure": PRESSURES, "rate": RATES, "fraction": FRACTIONS}
_EXAMPLES = {"time": "day", "pressure": "bar", "rate": "m3/day", "fraction": "%"}


def read_production(
    path: str | Path | pd.DataFrame,
    units: Mapping[str, float | str] | None = None,
    missing: Iterable[float | str] | float | str = (),
    *,
    errors: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    start: date | str | None = None,
) -> Observations:
    """Observations in SI and in order of time, from columns time, well, quantity, value and error.

    Parameters
    ----------
    path
        A file that `read_table` reads or, for its other options, its result. An empty value is a
        gap.
    units
        Maps "time", "pressure", "rate" or any one quantity to a unit, as a name (``"stb/day"``) or
        a size (``units.psi``). It is not needed where the table says so itself, as in ``time
        (days)``, ``BHP [psi]`` or a ``unit`` column. Water cut and saturation are fractions unless
        said otherwise.
    missing
        The numbers and words that stand for no value.
    errors
        A standard deviation for each quantity, in the unit of its values, for rows without one.
    columns
        The table's own names for columns, as in ``{"time": "date"}``.
    start
        The date of time zero. With it, times are dates such as 2024-03-31.
    """
    given = dict(units or {})
    for key in given:
        check_choice("A key of units", key, ("time", "rate", *QUANTITIES))
    for key in errors or {}:
        check_choice("A key of errors", key, QUANTITIES)
    for key in columns or {}:
        check_choice("A key of columns", key, _COLUMNS)
    frame = path if isinstance(path, pd.DataFrame) else read_table(path, missing)
    names = {name: name for name in _COLUMNS} | dict(columns or {})
    times, wells = _times(frame, names["time"], given, start), _wells(frame, names["well"])
    quantities, sizes = _quantities(frame, names, given)
    values = numeric_column(frame, names["value"])
    spreads = np.full(len(frame), np.nan)
    if not errors or names["error"] != "error" or _label(frame, "error"):
        spreads = numeric_column(frame, names["error"])
    defaults = np.array([(errors or {}).get(name, np.nan) for name in quantities], np.float64)
    spreads = np.where(np.isnan(spreads), defaults, spreads)
    table = pd.DataFrame({"time": times, "well": wells, "quantity": quantities})
    table = table.assign(value=values * sizes, error=spreads * sizes)
    _check_values(frame, table)
    table = _merged(frame, table)
    return Observations(*(table[name].to_numpy() for name in ("value", "error", *_COLUMNS[:3])))


def _refuse(frame: pd.DataFrame, wrong: BoolArray, fault: str) -> None:
    if wrong.any():
        raise InputError(f"{locate_row(frame, int(np.argmax(wrong)))}: {fault}")


def _split(text: str) -> tuple[str, str]:
    """A name with only its letters and digits, and the unit in brackets after it."""
    found = re.fullmatch(r"(.*?)[(\[]([^(\[]*)[)\]]\s*", text)
    name, unit = found.groups() if found else (text, "")
    return re.sub(r"[\W_]", "", name.casefold()), unit


def _label(frame: pd.DataFrame, name: str) -> str | None:
    return next((label for label in frame if _split(str(label))[0] == _split(name)[0]), None)


def _heading_unit(frame: pd.DataFrame, name: str) -> str:
    label = str(_label(frame, name))
    return _split(label)[1] or str(frame.attrs.get("units", {}).get(label, ""))


def _size(kind: str, unit: float | str) -> float:
    if isinstance(unit, Real) and 0 < float(unit) < math.inf:
        return float(unit)
    folded = "".join(str(unit).casefold().split())
    if folded not in _UNITS[kind]:
        raise InputError(
            f"{unit!r} is no known unit of {kind}. Use one such as {_EXAMPLES[kind]!r}, or give "
            "its size in SI under `units`."
        )
    return _UNITS[kind][folded]


def _unit(kind: str, written: str, given: float | str | None) -> float:
    """The size of the unit that the table or the caller gives. They must not disagree."""
    if given is None and not written and kind != "fraction":
        raise InputError(
            f"the unit of {kind} is not given. Pass units={{{kind!r}: {_EXAMPLES[kind]!r}}}, or "
            "whichever it is."
        )
    size = _size(kind, (written or 1) if given is None else given)
    folded = "".join(written.casefold().split())
    own = _UNITS[kind].get(folded, size)
    if kind == "pressure" and folded in LENGTHS and not 7e3 < size / LENGTHS[folded] < 13e3:
        raise InputError(
            f"the table has heads in {written}, not pressures. Give the weight of that much water "
            f"as their unit: units={{'pressure': {9806.65 * LENGTHS[folded]:.6g}}}."
        )
    if written != "-" and not math.isclose(own, size, rel_tol=1e-3):
        raise InputError(f"the table says {written!r}, but `units` says {given!r}. Mend one.")
    return size


def _times(
    frame: pd.DataFrame, name: str, given: Mapping[str, float | str], start: date | str | None
) -> FloatArray:
    if name == "time" and not _label(frame, name) and _label(frame, "date"):
        name = "date"
    texts = text_column(frame, name)
    _refuse(frame, texts == "", f"{name} is missing. Give it, or remove the row.")
    if start is None:
        dated = [bool(re.match(r"\d+([-/.])\w+\1\d", text)) for text in texts[:1]]
        _refuse(frame, np.array(dated), f"{name} is a date. Give `start`, the flood's first day.")
        numbers = numeric_column(frame, name)
        with blaming(str(frame.attrs.get("file", "the table"))):
            times = numbers * _unit("time", _heading_unit(frame, name), given.get("time"))
    else:
        origin = _moment(str(start))
        if math.isnan(origin):
            raise InputError(f"start must be a date written as 2024-03-31, not {start!r}.")
        times = np.array([_moment(text) for text in texts]) - origin
        fault = "is not a date written as 2024-03-31, the one form that cannot be misread."
        _refuse(frame, np.isnan(times), f"{name} {fault}")
    _refuse(frame, times < 0, f"{name} is before the start. Count it from the flood's beginning.")
    return times


def _moment(text: str) -> float:
    """Seconds on the calendar as written, without any time zone."""
    try:
        moment = datetime.fromisoformat(text.replace("/", "-")).replace(tzinfo=None)
    except ValueError:
        return math.nan
    return (moment - datetime(2000, 1, 1)).total_seconds()


def _wells(frame: pd.DataFrame, name: str) -> list[str]:
    texts = np.array([unicodedata.normalize("NFC", text) for text in text_column(frame, name)])
    _refuse(frame, texts == "", f"{name} is missing. Name the well on every row.")
    spelling: dict[str, str] = {}
    wells = [spelling.setdefault(" ".join(t.casefold().split()), t) for t in texts.tolist()]
    if (other := np.flatnonzero(texts != wells)).size:
        warn(
            f"{locate_row(frame, other[0])}: well {str(texts[other[0]])!r} was taken for "
            f"{wells[other[0]]!r}. In all, {len(other):,} names differed in case or spacing alone. "
            "If they are other wells, rename them."
        )
    return wells


def _quantities(
    frame: pd.DataFrame, names: Mapping[str, str], given: Mapping[str, float | str]
) -> tuple[list[str], FloatArray]:
    """Each row's quantity, and the size of its unit."""
    texts = text_column(frame, names["quantity"]).tolist()
    written = [_heading_unit(frame, names["value"]).strip("-")] * len(texts)
    if names["unit"] != "unit" or _label(frame, "unit") or _label(frame, "units"):
        written = text_column(frame, _label(frame, "units") or names["unit"]).tolist()
    rows, known = list(zip(texts, written, strict=True)), {}
    for row, (text, unit) in enumerate(rows):
        if (text, unit) not in known:
            with blaming(locate_row(frame, row)):
                word, own = _split(text)
                if word not in _QUANTITY:
                    raise InputError(f"{text!r} is no quantity. {suggestion(text, QUANTITIES)}")
                quantity = _QUANTITY[word]
                kind = next((k for k in ("pressure", "rate") if quantity.endswith(k)), "fraction")
                size = _unit(kind, own or unit, given.get(quantity, given.get(kind)))
                known[text, unit] = quantity, size
    return [known[row][0] for row in rows], np.array([known[row][1] for row in rows])


def _check_values(frame: pd.DataFrame, table: pd.DataFrame) -> None:
    values, errors = table["value"].to_numpy(), table["error"].to_numpy()
    fault = "error must be a positive standard deviation. Fill it in, or give `errors`."
    _refuse(frame, ~np.isnan(values) & ~(errors > 0), fault)
    # Noise may carry a true 0 or 1 a few errors beyond it.
    fraction = table["quantity"].isin(["water_cut", "saturation"]).to_numpy()
    slack = np.where(fraction, np.minimum(5 * errors, 0.5), 5 * errors)
    fault = "value is negative. Rates are positive in all wells; list a code under `missing`."
    _refuse(frame, values < -slack, fault)
    fault = "a fraction is above 1. If it is in percent, pass units={'water_cut': '%'}."
    _refuse(frame, fraction & (values > 1 + slack), fault)
    fault = "a pressure is 0 or less. If the gauge was off, leave the value empty."
    _refuse(frame, (table["quantity"] == "pressure").to_numpy() & (values <= 0), fault)


def _merged(frame: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    keys, initial = list(_COLUMNS[:3]), (table["time"] == 0).to_numpy()
    if initial.all():
        raise InputError("The table has no row after time 0, so there is nothing to match.")
    if initial.any():
        warn(
            f"{locate_row(frame, int(initial.argmax()))}: {initial.sum():,} rows at time 0 were "
            "left out, because a flood's state at its start is given."
        )
    measured = table[~initial].dropna(subset="value")
    if (again := measured.index[measured.duplicated(keys)]).size:
        warn(
            f"{locate_row(frame, again[0])}: {len(again):,} rows repeat an earlier time, well and "
            "quantity. Their values, and their errors, were averaged. Remove any that are wrong."
        )
    gaps = table[~initial & table["value"].isna()]
    merged = pd.concat([measured.groupby(keys, as_index=False, sort=False).mean(), gaps])
    first = table.drop_duplicates(keys)[keys]
    return first.merge(merged.drop_duplicates(keys)).sort_values("time", kind="stable")
