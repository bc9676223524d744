"""Heads, drawdowns and boundary flows from MODFLOW 6.

A member's copy gets an observation file and an output control of geonb's own. So every time step
is seen, whatever the user's model saves, and no head or budget file is written.
"""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import SetupError, suggestion
from geonb.io.modflow.blocks import Line
from geonb.io.modflow.simulation import Package, Simulation
from geonb.programs import MODFLOW, console
from geonb.simulators.observed import at_times, cells_of, conversion, model_times, refuse

_QUANTITIES = ("head", "drawdown", "flow")
_LISTS = ("CHD6", "DRN6", "EVT6", "GHB6", "RCH6", "RIV6", "WEL6")  # each can observe by name
_BOUNDARIES = (*_LISTS, "LAK6", "MAW6", "SFR6", "UZF6")
_CUBES = {"meters": "m3", "feet": "ft3", "centimeters": "cm3"}
_CODE = 1e29  # MODFLOW gives -1e30 when dry, 1e30 when inactive, and 3e30 for no value


@dataclass(frozen=True, eq=False)
class Modflow:
    """``columns`` names each row's series in the output. ``files`` replace or join the copy's."""

    files: dict[str, bytes]
    columns: list[str]
    times: FloatArray
    held: BoolArray
    drawdown: BoolArray
    bottoms: FloatArray  # below which a head is dry; -inf in a confined cell, and for a flow
    factors: FloatArray  # from the model's units to each row's
    settled: float  # the time of the head that drawdowns start from

    program = MODFLOW

    @classmethod
    def plan(cls, model: Simulation, table: pd.DataFrame) -> tuple["Modflow", pd.DataFrame]:
        """Also the table, with each row's time and unit filled in."""
        table = table.assign(quantity=table["quantity"].str.casefold())
        fault = "quantity is {quantity!r}, but must be head, drawdown or flow."
        refuse(table, ~table["quantity"].isin(_QUANTITIES), fault)
        ends, steady = _periods(model)
        times = model_times(table, model.time_units, _start(model), ends[-1])
        fault = "the model changes with time, so the row needs a time or a date."
        refuse(table, np.isnan(times) & (len(ends) > 1 or not steady[0]), fault)
        times = np.nan_to_num(times, nan=ends[-1])
        flow = (table["quantity"] == "flow").to_numpy()
        cells = cells_of(table[~flow], model.grid)
        columns, bottoms = np.empty(len(table), object), np.full(len(table), -np.inf)
        columns[~flow], bottoms[~flow] = [f"H{cell}" for cell in cells], _bottoms(model, cells)
        columns[flow], files = _flows(model, table[flow])
        factors, table = _units(model, table, flow)
        period = np.searchsorted(ends, times * (1 - 2e-7))
        return cls(
            files | _observing(model, np.unique(cells)), columns.tolist(), times,
            flow | steady[period], (table["quantity"] == "drawdown").to_numpy(), bottoms, factors,
            settled=ends[0] if steady[0] and len(ends) > 1 else 0.0,
        ), table.assign(time=times, time_unit=model.time_units)  # fmt: skip

    def run(self, entry: Path, time_limit: float) -> FloatArray:
        """A value for each row, NaN where the cell is dry."""
        folder = entry.parent
        entry.rename(folder / "mfsim.nam")  # the only name that MODFLOW looks for
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        MODFLOW.run([], folder, time_limit)
        # With CONTINUE in mfsim.nam a run that does not converge ends as if it had.
        listing = (folder / "mfsim.lst").read_bytes().decode(errors="replace")
        if re.search("(?i)convergence failure|failed to meet solver", console(folder) + listing):
            raise MODFLOW.failure("did not converge", folder)
        steps, series = _read(folder)
        if lacking := [name for name in self.columns if name not in series]:
            raise SetupError(f"MODFLOW 6 reports no flow of the package {lacking[0]}.")
        if steps[-1] < self.times.max() * (1 - 1e-6):
            raise MODFLOW.failure(f"stopped early, at time {steps[-1]:g}", folder)
        names, position = np.unique(self.columns, return_inverse=True)
        table = np.array([np.append(_initial(series, name), series[name]) for name in names])
        return self._pick(np.append(0, steps), table, position) * self.factors

    def _pick(self, steps: FloatArray, table: FloatArray, position: IntArray) -> FloatArray:
        table = np.where(np.abs(table) < _CODE, table, np.nan)
        # A steady period has one state from its very start.
        times = np.where(self.held, np.maximum(self.times, steps[1] / 2), self.times)
        now = at_times(steps, table, position, times, self.held)
        start = at_times(steps, table, position, np.full(len(now), self.settled), self.held)
        now[now < self.bottoms] = np.nan  # under NEWTON a dry cell has a head all the same
        return np.where(self.drawdown, start - now, now)


def _initial(series: dict[str, FloatArray], name: str) -> float:
    """MODFLOW's own drawdown counts from the initial head, and so gives it away."""
    if name.startswith("H") and (fall := series.get(f"D{name[1:]}")) is not None:
        return float(series[name][0] + fall[0]) if abs(fall[0]) < _CODE else np.nan
    return np.nan


def _read(folder: Path) -> tuple[FloatArray, dict[str, FloatArray]]:
    series: dict[str, FloatArray] = {}
    for path in sorted(folder.glob("geonb-*.csv")):
        head, *lines = path.read_text(errors="replace").splitlines() or [""]
        # Fortran drops the E before an exponent of three digits.
        text = re.sub(r"(\d)([-+]\d{3})", r"\1E\2", ",".join(lines))
        try:
            table = np.array(text.split(","), np.float64).reshape(len(lines), head.count(",") + 1)
        except ValueError:
            raise MODFLOW.failure("left its results unfinished", folder) from None
        for name, column in zip(head.upper().split(","), table.T, strict=True):
            # A package's water is all that enters the aquifer from it, less all that leaves.
            if term := re.fullmatch(r"([^(]*)\((.*)\)_(IN|OUT)", name.strip()):
                net = column if term[3] == "IN" else -column
                series[f"({term[2]})"] = series.get(f"({term[2]})", 0) + net
            else:
                series[name.strip()] = column
    if "TIME" not in series:
        raise MODFLOW.failure("left no results", folder)
    return series.pop("TIME"), series


def _periods(model: Simulation) -> tuple[FloatArray, BoolArray]:
    """Each stress period's end, and whether it is steady. With STO the default is transient."""
    timing = model.blocks(model.timing.file)
    count = next((li.integer(1) for li in timing.lines("DIMENSIONS") if li.keyword == "NPER"), 1)
    ends = np.cumsum([line.real(0) for line in timing.needed("PERIODDATA")[:count]] or [0.0])
    storage = model.package("STO6")
    steady = np.full(len(ends), storage is None)
    for block in model.blocks(storage.file).found if storage else []:
        if block.name == "PERIOD" and block.lines:
            steady[block.begin.integer(2) - 1 :] = block.lines[-1].keyword == "STEADY-STATE"
    return ends, steady


def _start(model: Simulation) -> datetime | None:
    try:
        text = model.options(model.timing).get("START_DATE_TIME", "")
        return datetime.fromisoformat(text.upper().replace("/", "-")).replace(tzinfo=None)
    except ValueError:  # MODFLOW takes any text there
        return None


def _bottoms(model: Simulation, cells: IntArray) -> FloatArray:
    grid, npf = model.grid, model.package("NPF6")
    kinds = grid.cell_data.get("icelltype", np.zeros(grid.n_cells))[cells]
    confined = kinds <= 0 if npf and "THICKSTRT" in model.options(npf) else kinds == 0
    bottoms = grid.centers[cells, 2] - grid.equivalent_boxes()[cells, 2] / 2
    return np.where(confined, -np.inf, bottoms)


def _units(
    model: Simulation, table: pd.DataFrame, flow: BoolArray
) -> tuple[FloatArray, pd.DataFrame]:
    length, time = model.length_units, model.time_units
    rate = f"{_CUBES[length]}/{time}" if length in _CUBES and time != "unknown" else "unknown"
    own, given = np.where(flow, rate, length), (table["unit"] != "").to_numpy()
    fault = "it is in {unit}, but the model does not say what its own units are. State "
    refuse(
        table, given & (own == "unknown"), fault + "LENGTH_UNITS and TIME_UNITS, or no unit here."
    )
    pairs = list(zip(own.tolist(), table["unit"], strict=True))
    known = {pair: conversion(*pair) if pair[1] else 1.0 for pair in set(pairs)}
    factors = np.array([known[pair] for pair in pairs])
    fault = "{unit!r} is no unit of a {quantity}. Use one such as m or ft, or m3/d, L/s or gpm."
    refuse(table, np.isnan(factors), fault)
    return factors, table.assign(unit=np.where(given | (own == "unknown"), table["unit"], own))


def _observing(model: Simulation, cells: IntArray) -> dict[str, bytes]:
    """The name file with geonb's OBS and OC in place of the user's, and those two files."""
    places = [
        " ".join(map(str, at)) for at in np.transpose(np.unravel_index(cells, model.shape)) + 1
    ]
    lines = [
        f"{kind[0]}{cell} {kind} {place}"
        for cell, place in zip(cells, places, strict=True)
        for kind in ("HEAD", "DRAWDOWN")
    ]
    added = ["OC6 geonb.oc", *["OBS6 geonb.obs"] * bool(lines)]
    kept = [
        f"{each.kind} {_quoted(each.written)} {' '.join(map(_quoted, each.line.words[2:3]))}"
        for each in model.packages
        if each.kind not in ("OC6", "OBS6")
    ]
    options = [
        _text(line)
        for line in model.blocks(model.name_file.file).lines("OPTIONS")
        if not re.match("LIST|PRINT_|NETCDF_(MESH|STRUC)", line.keyword)
    ]
    return {
        model.name_file.written: _block("OPTIONS", options) + _block("PACKAGES", kept + added),
        "geonb.oc": _block("OPTIONS", ["BUDGETCSV FILEOUT geonb-budget.csv"]),
        "geonb.obs": _block("CONTINUOUS FILEOUT geonb-heads.csv", lines),
    }


def _flows(model: Simulation, table: pd.DataFrame) -> tuple[list[str], dict[str, bytes]]:
    """Each row's series, and the files that make the packages report those of a BOUNDNAME."""
    boundaries = {each.name: each for each in model.packages if each.kind in _BOUNDARIES}
    columns = pd.Series("", table.index, object)
    asked: dict[str, list[str]] = {}
    names = table["package"].where(table["package"] != "", table["well"]).str.upper()
    for (name, part), rows in table.groupby([names, table["boundname"].str.upper()]):
        alike = [each for each in boundaries.values() if each.kind in (name, f"{name}6")]
        package = boundaries.get(name) or (alike[0] if len(alike) == 1 else None)
        everywhere = np.full(len(rows), True)
        hint = suggestion(name, boundaries).replace("{", "{{").replace("}", "}}")
        fault = f"a flow needs the `package` of one of the model's boundaries. {hint}"
        refuse(rows, everywhere & (package is None), fault)
        assert package
        columns[rows.index] = f"({package.name})"
        if part:
            _check_boundname(model, package, part, rows)
            columns[rows.index] = series = f"B{rows.index[0]}"
            asked.setdefault(package.name, []).append(
                f"{series} {package.kind[:-1]} {_quoted(part)}"
            )
    files = {}
    for number, (name, lines) in enumerate(asked.items()):
        package = boundaries[name]
        files[f"geonb-{number}.obs"] = _block(f"CONTINUOUS FILEOUT geonb-{number}.csv", lines)
        files[package.written] = _with_observations(model, package, f"geonb-{number}.obs")
    return columns.tolist(), files


def _check_boundname(model: Simulation, package: Package, name: str, rows: pd.DataFrame) -> None:
    periods = model.blocks(package.file).lines("PERIOD") if package.kind in _LISTS else []
    named = "BOUNDNAMES" in model.options(package) and any(
        line.words[-1].upper() == name for line in periods
    )
    fault = "that package has no boundname {boundname!r}. Names are read from the text files of "
    refuse(rows, np.full(len(rows), not named), fault + "CHD, DRN, EVT, GHB, RCH, RIV and WEL.")


def _with_observations(model: Simulation, package: Package, file: str) -> bytes:
    text = b""
    written = {each.word: each.written for each in model.mentions() if each.by == package.file}
    for block in model.blocks(package.file).found:
        lines = [_text(line, written) for line in block.lines if line.keyword != "OBS6"]
        lines += [f"OBS6 FILEIN {file}"] * (block.name == "OPTIONS")
        text += _block(" ".join(block.begin.words[1:]), lines)
    return text


def _quoted(word: str) -> str:
    mark = '"' if "'" in word else "'"
    return f"{mark}{word}{mark}" if re.search(r"[\s,#!]", word) else word


def _text(line: Line, renamed: dict[str, str] | None = None) -> str:
    return " ".join(_quoted((renamed or {}).get(word, word)) for word in line.words)


def _block(title: str, lines: list[str]) -> bytes:
    return "\n".join([f"BEGIN {title}", *lines, f"END {title.split()[0]}", ""]).encode()
