"""Summary vectors from OPM Flow. Those that the observations need join a copy's SUMMARY."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError, SetupError, SimulationError, suggestion
from geonb.flow.flood.opm import Vectors, read_vectors
from geonb.io.eclipse.into import DeckModel
from geonb.programs import FLOW, console
from geonb.simulators.observed import at_times, cells_of, conversion, model_times, refuse
from geonb.simulators.schedule import SCHEDULE, Schedule

_OUTPUT = "geonb-results"
_NAME = 8  # characters of a well's name that a summary keeps


@dataclass(frozen=True, eq=False)
class Deck:
    """``keys`` are as `read_vectors` has them. ``request`` goes before the schedule."""

    schedule: tuple[str, int]
    request: bytes
    keys: list[str]
    rows: list[str]
    units: list[str]
    times: FloatArray

    program = FLOW

    @classmethod
    def plan(cls, model: DeckModel, table: pd.DataFrame) -> tuple["Deck", pd.DataFrame]:
        """Also the table, with each row's time and place filled in."""
        if find_spec("resfo") is None:
            raise InputError("Reading Flow's results needs resfo: pip install 'geonb[opm]'.")
        schedule = Schedule(model)
        table = table.assign(quantity=table["quantity"].str.upper())
        fault = "{quantity!r} is no summary vector of a well, a group, the field or a block, such "
        vector = table["quantity"].str.fullmatch(r"[WGFB][A-Z][A-Z0-9_+-]{1,6}")
        refuse(table, ~vector, fault + "as WBHP, GOPR, FWCT or BPR.")
        times = model_times(table, model.time_units, schedule.start, schedule.end)
        refuse(table, np.isnan(times), "the row needs a date, or a time from the deck's START.")
        refuse(table, times == 0, "Flow reports nothing at the deck's START. Drop the row.")
        owners, records, table = _owners(model, schedule, table)
        request = [] if "SUMMARY" in schedule.seen else ["SUMMARY"]
        for word, own in records.groupby(table["quantity"]):
            lines = {"F": [], "B": [f"{each} /" for each in own.unique()]}.get(
                word[0], own.unique()
            )
            request += [word, *lines, *["/"] * (word[0] != "F")]
        keys = (table["quantity"] + owners).tolist()
        return cls(
            (schedule.written, schedule.from_end), "\n".join([*request, ""]).encode(), keys,
            table["row"].tolist(), table["unit"].tolist(), times,
        ), table.assign(time=times, time_unit=model.time_units)  # fmt: skip

    def run(self, entry: Path, time_limit: float) -> FloatArray:
        """A value for each row, NaN where a shut well has no pressure."""
        folder, (name, from_end) = entry.parent, self.schedule
        text = (folder / name).read_bytes()
        at = list(re.finditer(SCHEDULE.encode(), text))[-1 - from_end].start()
        (folder / name).write_bytes(text[:at] + self.request + text[at:])
        options = [f"--output-dir={_OUTPUT}", "--threads-per-process=1"]
        try:
            FLOW.run([f"./{entry.name}", *options], folder, time_limit)
        except SimulationError as error:
            if "errors while loading input" in console(folder):
                raise SetupError(
                    f"Flow refuses the deck, or a vector asked of it. {error}"
                ) from None
            raise
        try:
            vectors = read_vectors(next((folder / _OUTPUT).glob("*SMSPEC")))
        except (OSError, KeyError, ValueError, StopIteration) as error:
            raise FLOW.failure(f"left no whole summary ({error})", folder) from None
        if (last := vectors.values[vectors.keys.index("TIME"), -1]) < self.times.max() * (1 - 1e-6):
            raise FLOW.failure(f"stopped at time {last:g}, before the last observation", folder)
        return self._pick(vectors)

    def _pick(self, vectors: Vectors) -> FloatArray:
        place = {key: position for position, key in enumerate(vectors.keys)}
        rows, factors = np.empty(len(self.keys), np.int64), np.ones(len(self.keys))
        for at, (key, unit) in enumerate(zip(self.keys, self.units, strict=True)):
            if key not in place:
                raise SetupError(
                    f"{self.rows[at]}: this Flow does not compute {key}. Drop the row."
                )
            rows[at] = place[key]
            if unit and np.isnan(factor := conversion(vectors.units[rows[at]], unit)):
                raise SetupError(
                    f"{self.rows[at]}: Flow gives {key} in {vectors.units[rows[at]] or 'no unit'}, "
                    f"which cannot be turned into {unit!r}. Give the value in the deck's unit."
                )
            factors[at] = factor if unit else 1.0
        values, steps = vectors.values.copy(), vectors.values[place["TIME"]]
        held, total = np.zeros((2, len(values)), bool)
        for position, (key, unit) in enumerate(zip(vectors.keys, vectors.units, strict=True)):
            # A rate or a ratio holds through its time step. A pressure or a total grows through it.
            held[position] = "/" in unit or not unit
            total[position] = not held[position] and bool(re.match(r"\w{3}TH?(:|$)", key))
            if re.match(r"W[BT]HP:", key):
                values[position, values[position] == 0] = np.nan
        values = np.column_stack([np.where(total, 0, values[:, 0]), values])
        return at_times(np.append(0, steps), values, rows, self.times, held[rows]) * factors


def _owners(
    model: DeckModel, schedule: Schedule, table: pd.DataFrame
) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
    """Whose each vector is, as a summary and as SUMMARY name it; and the table with its places."""
    kinds, table = table["quantity"].str[0], table.copy()
    owners, records = (pd.Series("", table.index, object) for _ in range(2))
    shape = tuple(model.grid.source["shape"])
    for (kind, name), rows in table[kinds.isin(["W", "G"])].groupby([kinds, "well"]):
        known = sorted(schedule.wells if kind == "W" else schedule.groups - {""})
        alike = [each for each in known if each.casefold() == name.casefold()]
        own, everywhere = name if name in known else "".join(alike[:1]), np.full(len(rows), True)
        hint = suggestion(name, known[:200]).replace("{", "{{").replace("}", "}}")
        noun = "well" if kind == "W" else "group"
        refuse(rows, everywhere & (not own), f"the deck has no {noun} {{well!r}}. {hint}")
        twins = sum(each[:_NAME] == own[:_NAME] for each in known) > 1
        fault = "a summary keeps eight letters of a name, and another starts as {well!r} does."
        refuse(rows, everywhere & twins, fault + " Shorten the names in the deck.")
        owners[rows.index], records[rows.index] = f":{own[:_NAME].strip()}", f"'{own}'"
        if kind == "W":
            i, j = schedule.wells[own]
            column = np.arange((j - 1) * shape[0] + i - 1, model.grid.n_cells, shape[0] * shape[1])
            if len(column := column[model.grid.active[column]]):
                table.loc[rows.index, ["x", "y"]] = model.grid.centers[column[0], :2]
    if (blocks := kinds == "B").any():
        cells = cells_of(table[blocks], model.grid)
        places = np.transpose(np.unravel_index(cells, shape, order="F")) + 1
        owners[blocks] = [f":{cell + 1}" for cell in cells]
        records[blocks] = [" ".join(map(str, each)) for each in places]
    return owners, records, table
