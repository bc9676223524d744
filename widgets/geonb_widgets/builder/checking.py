"""What the library makes of a draft: as much of the wells, the grid and the study as it can."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.errors import InputError, keeping_warnings, muted
from geonb.grids import Grid
from geonb.study.collecting import collect_samples
from geonb.study.logs.notes import length_unit
from geonb.study.logs.placing import Placer
from geonb.study.logs.values import with_facies_names
from geonb.study.stated.keys import Table, read_keys
from geonb.study.stated.study import Study, from_table
from geonb.study.stated.tables import StatedTable
from geonb.study.stated.wells import Wells, as_tables
from geonb.study.zones import Zoning
from geonb_widgets.builder.sources import Source

_MOST_SHOWN = 4000
_NOT_OF_PLACE = {"columns", "zone", "length"}  # keys of wells that no grid depends on


@dataclass(eq=False)
class Findings:
    """``places`` has well, x, y, perhaps z and, with a grid, inside, for some of the samples."""

    places: pd.DataFrame | None = None
    rows: int = 0
    wells: int = 0
    grid: Grid | None = None
    unit: str = "m"
    study: Study | None = None
    used: int = 0
    facies: dict[str, int] = field(default_factory=dict)  # samples, by name
    problem: str = ""
    notes: list[str] = field(default_factory=list)


def wells_of(table: Table, folder: Path, sources: Sequence[Source]) -> tuple[Wells, ...]:
    """The tables of wells, which take their rows from the ``sources`` that have read them."""
    stated = table.get("wells", [])
    if any(
        "" in each.get("interval", ())
        for each in (stated if isinstance(stated, list) else [stated])
    ):
        raise InputError("Choose the columns of both From and To, or of neither.")
    tables = as_tables(read_keys(Study, {"wells": stated}, folder)["wells"])
    for wells in tables:
        for each in (wells, wells.collars, wells.surveys):
            for source in sources:
                if isinstance(each, StatedTable) and source.table:
                    each.reuse(source.table)
    return tables


class Checker:
    """Keeps the last grid, which is the slow part."""

    def __init__(self) -> None:
        self._grid: tuple[object, Grid, list[str]] | None = None

    def __call__(self, table: Table, folder: Path, sources: Sequence[Source]) -> Findings:
        found, wells, maps = Findings(), None, {}
        with _step(found):
            wells = wells_of(table, folder, sources)
        with _step(found):
            maps = read_keys(Study, {"maps": table.get("maps", {})}, folder)["maps"]
            if "grid" in table:
                found.grid = self._built(table, folder, wells or (), maps, sources, found)
        unit = length_unit(found.grid.source.get("length_units", "")) if found.grid else ""
        found.unit = unit or "m"
        if wells:
            with _step(found), muted():
                _place(found, wells, unit)
        with _step(found):
            if not found.problem:
                _complete(found, table, folder, wells or (), maps)
        found.notes = list(dict.fromkeys(found.notes))
        return found

    def _built(
        self,
        table: Table,
        folder: Path,
        wells: Sequence[Wells],
        maps: Table,
        sources: Sequence[Source],
        found: Findings,
    ) -> Grid:
        keys = read_keys(Study, {"grid": table["grid"]}, folder)["grid"]
        depends: list[object] = [folder, table["grid"]]
        if keys.file:
            depends.append(keys.file.exists() and keys.file.stat().st_mtime_ns)
        elif not keys.cartesian:
            stated = table.get("wells", [])
            for each in stated if isinstance(stated, list) else [stated]:
                depends.append({key: each[key] for key in each.keys() - _NOT_OF_PLACE})
            depends += [table.get("maps"), len(wells), [each.stamp for each in sources]]
        if self._grid is None or self._grid[0] != depends:
            with keeping_warnings() as notes:
                self._grid = depends, keys.build(wells, maps), notes
        found.notes += self._grid[2]
        return self._grid[1]


@contextmanager
def _step(found: Findings) -> Iterator[None]:
    """Only the first problem is kept, as the others follow from it."""
    with keeping_warnings() as notes:
        try:
            yield
        except (InputError, OSError) as error:
            found.problem = found.problem or str(error)
        except Exception as error:  # from a thread it would reach nobody
            found.problem = found.problem or f"The check failed: {type(error).__name__}: {error}"
    found.notes += notes


def _place(found: Findings, tables: Sequence[Wells], unit: str) -> None:
    grid, parts = found.grid, []
    axes = list("xyz"[: grid.dim if grid else 2])
    for wells in tables:
        placer = Placer(wells, len(axes), unit)
        if wells is tables[0]:
            found.unit = placer.ruler.unit
        for part in wells.parts():
            placed = placer.place(part)
            own = pd.DataFrame(placed.points, columns=axes).assign(well=np.asarray(placed.wells))
            if not len(own := own.dropna()):
                placer.place(part, np.full(len(part.frame), True))  # says why it has no place
            parts.append(own)
    places = pd.concat(parts, ignore_index=True)
    found.rows, found.wells = len(places), places["well"][places["well"] != ""].nunique()
    # The farthest samples are always shown: one wrong coordinate is what the map is for.
    shown = np.arange(len(places)) % (1 + len(places) // _MOST_SHOWN) == 0
    if len(places):
        shown[[*places[axes].idxmin(), *places[axes].idxmax()]] = True
        shown[places.drop_duplicates("well").index[:_MOST_SHOWN]] = True
        found.places = places = places[shown]
        if grid:
            cells = grid.locate(places[axes])
            found.places = places.assign(inside=(cells >= 0) & grid.active[cells])


def _complete(
    found: Findings, table: Table, folder: Path, wells: Sequence[Wells], maps: Table
) -> None:
    if found.grid is None:
        raise InputError("The study has no grid yet. Choose a grid file, or add wells.")
    study = from_table(table, folder, found.grid, wells=wells or None, maps=maps)
    named = with_facies_names(study)
    samples = collect_samples(named, Zoning.of(named))
    if named.facies and "facies" in samples:
        counts, names = samples["facies"].value_counts(), named.facies.names
        found.facies = {names.get(code, f"facies {code:g}"): n for code, n in counts.items()}
    found.used = len(samples)
    found.study = study
