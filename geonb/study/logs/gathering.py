"""All files of all of a study's tables as one set of rows, each of which knows its origin."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.io import numeric_column
from geonb.io.tables.columns import column_label, locate_row
from geonb.limits import check_limit
from geonb.study.logs.lengths import usual_steps
from geonb.study.logs.placing import Placer
from geonb.study.logs.values import ValueReader
from geonb.study.stated.study import Study
from geonb.study.stated.tables import Part
from geonb.study.stated.wells import Wells

Columns = dict[str, NDArray[Any]]
# No property can have these names. WITH and SIDE go before a column's.
ROW, PLACE, LENGTH, ZONE, WITH, SIDE = ".row", ".place", ".length", ".zone", ".with ", ".side "
_UNEVEN = 2.0  # wells whose steps differ by more cannot weigh by their count of samples


@dataclass
class Gatherer:
    """``columns`` has "well", "facies", the properties, and those named above."""

    study: Study
    starts: list[int] = field(default_factory=lambda: [0])
    origins: list[pd.DataFrame] = field(default_factory=list)
    placers: list[Placer] = field(default_factory=list)
    has_lengths: bool = False

    @cached_property
    def reader(self) -> ValueReader:
        return ValueReader(self.study)

    @cached_property
    def wanted(self) -> dict[str, str]:
        """The study's column for the facies and for each property that has one."""
        stated = {"facies": self.study.facies, **self.study.properties}
        return {name: each.column for name, each in stated.items() if each and each.column}

    @cached_property
    def thickness(self) -> float:
        grid = self.study.grid
        return float(np.median(grid.equivalent_boxes()[grid.active, 2])) if grid.dim == 3 else 0.0

    def cite(self, row: int) -> str:
        at = bisect_right(self.starts, row) - 1
        return locate_row(self.origins[at], int(row) - self.starts[at])

    def gather(self) -> Columns:
        found: list[Columns] = []
        absent: dict[str, InputError] = {}
        for wells in self.study.well_tables:
            found += self._table(wells, absent)
            check_limit("data", sum(len(each[ROW]) for each in found), "wells", "Use fewer.")
        self.reader.notes.say()
        for name, error in absent.items():
            if not any(name in each for each in found):
                raise error
        columns, sizes = {}, [len(each[ROW]) for each in found]
        for name in dict.fromkeys(name for each in found for name in each):
            parts = [each.pop(name, None) for each in found]
            if name in (ZONE, "facies"):
                columns[WITH + name] = np.repeat([each is not None for each in parts], sizes)
            blank = np.int8(0) if name.startswith(SIDE) else np.nan
            columns[name] = np.concatenate(
                [
                    np.full(n, blank) if each is None else each
                    for each, n in zip(parts, sizes, strict=True)
                ]
            )
        self._fill_lengths(columns)
        for name in (ZONE, "facies"):
            if name in columns and not columns[WITH + name].all():
                self._borrow(columns, name)
        return columns

    def _table(self, wells: Wells, absent: dict[str, InputError]) -> list[Columns]:
        if foreign := sorted(wells.columns.keys() - self.wanted.keys()):
            raise InputError(
                f"wells.columns: {foreign[0]!r} is not among {list(self.wanted)}, which have a "
                "`column` in the study."
            )
        wanted = self.wanted | dict(wells.columns) | ({ZONE: wells.zone} if wells.zone else {})
        placer = Placer(wells, self.study.grid.dim, self.study.grid.source.get("length_units", ""))
        self.placers.append(placer)
        found: list[Columns] = []
        lacking: dict[str, list[tuple[str, InputError]]] = {}
        for part in wells.parts():
            present = {}
            for name, column in wanted.items():
                try:
                    present[name] = column_label(part.frame, column)
                except InputError as error:
                    if part.has(column):
                        raise
                    lacking.setdefault(name, []).append((part.file, InputError(str(error))))
            found.append(self._part(wells, placer, part, present))
        unused = all(len(lacking.get(name, ())) == len(found) for name in self.wanted)
        for name, files in lacking.items():
            if len(files) < len(found):
                for file, _ in files:
                    message = (
                        f"{file} has no {wanted[name]}, which other files of its pattern have, so "
                        "it counts as missing there. Check how that file spells it."
                    )
                    placer.notes.add(f"lacks {name}", file, message)
            elif unused or name == ZONE or name in wells.columns:
                raise files[0][1]
            else:
                absent.setdefault(name, files[0][1])
        placer.notes.say()
        return found

    def _part(self, wells: Wells, placer: Placer, part: Part, present: dict[str, str]) -> Columns:
        own: Columns = {}
        for name, column in present.items():
            if name == "facies":
                own[name] = self.reader.facies(part, column)
            elif name != ZONE:
                own[name], sides = self.reader.values(part, column, name)
                own |= {SIDE + name: sides} if sides.any() else {}
            elif self.study.zones:
                own[name] = self.reader.zones(part, column)
        used = np.full(len(part.frame), not self.wanted)
        for name in own.keys() & self.wanted.keys():
            used |= ~np.isnan(own[name])
        placed = placer.place(part, used, self.thickness if wells.interval else 0)
        own = {name: values[placed.rows] for name, values in own.items()}
        if isinstance(wells.length, str):
            own[LENGTH] = _stated_lengths(part, wells.length)[placed.rows]
        elif wells.length is False:
            own[LENGTH] = np.ones(len(placed.rows))
        elif placed.lengths is not None:
            own[LENGTH] = placed.lengths
        self.has_lengths |= LENGTH in own and wells.length is not False
        names = np.array(placed.wells.categories, object)[placed.wells.codes]
        rows = placed.rows + self.starts[-1]
        self.starts.append(self.starts[-1] + len(part.frame))
        self.origins.append(pd.DataFrame(index=part.frame.index))
        self.origins[-1].attrs = {
            key: part.frame.attrs[key] for key in part.frame.attrs.keys() & {"file", "lines"}
        }
        return own | {ROW: rows, PLACE: placed.points, "well": names}

    def _fill_lengths(self, columns: Columns) -> None:
        """A plain table's samples stand for their well's usual step, where that matters."""
        points = columns[PLACE]
        lengths = columns.pop(LENGTH, np.full(len(points), np.nan))
        rows = np.flatnonzero(np.isnan(lengths) & ~np.isnan(points).any(axis=1))
        if len(rows) and points.shape[1] == 3:
            # Samples without a name are of one well if they are in one place and file.
            names, files = (
                columns["well"][rows],
                np.searchsorted(self.starts, columns[ROW][rows], "right"),
            )
            keys = [names, files, *(points[rows, :2].T * (names == ""))]
            steps = usual_steps(points[rows], pd.Series(rows).groupby(keys).ngroup().to_numpy())
            lengths[rows] = steps
            if (known := ~np.isnan(steps)).any() and "length" not in self.study.properties:
                self.has_lengths |= bool(steps[known].max() > _UNEVEN * steps[known].min())
        if self.has_lengths:
            usual = 1.0 if np.isnan(lengths).all() else np.nanmedian(lengths)
            columns[LENGTH] = np.where(np.isnan(lengths), usual, lengths)

    def _borrow(self, columns: Columns, name: str) -> None:
        """Cores take the facies or zone of the log that runs through them."""
        points, own = columns[PLACE], columns[WITH + name]
        placed = ~np.isnan(points).any(axis=1)
        takers, givers = np.flatnonzero(placed & ~own), np.flatnonzero(placed & own)
        if not (len(takers) and len(givers)):
            return
        halves = columns[LENGTH][givers] / 2 if LENGTH in columns else np.zeros(len(givers))
        count = np.arange(1, min(4, len(givers)) + 1)
        distances, near = KDTree(points[givers]).query(points[takers], count)
        beyond = distances - halves[near] * (points.shape[1] == 3)
        best = near[np.arange(len(near)), beyond.argmin(axis=1)]
        close = beyond.min(axis=1) <= max(min(self.thickness / 2, 1.0), 1e-6)
        columns[name][takers[close]] = columns[name][givers[best[close]]]
        own[takers[close]] = True


def _stated_lengths(part: Part, column: str) -> FloatArray:
    lengths = numeric_column(part.frame, column)
    if (lengths <= 0).any():
        row = int(np.argmax(lengths <= 0))
        raise InputError(
            f"{locate_row(part.frame, row)}: {column} is {lengths[row]:g}, but a length is "
            "positive."
        )
    return lengths
