"""What the library makes of a draft: as much of the wells, the grid and the study as it can."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError, keeping_warnings, muted, warn
from geonb.grids import Grid
from geonb.io.text import noting_files, stamp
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

Result = TypeVar("Result")

_MOST_SHOWN = 4000
_OF_THE_RUN = {"seed", "realizations"}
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


@dataclass(frozen=True, eq=False)
class _Zoning(Zoning):
    """Remembers the zones of the last points, which are slow to find and seldom move."""

    last: list[FloatArray] = field(default_factory=list)

    def codes_at(self, points: FloatArray) -> FloatArray:
        if not (self.last and np.array_equal(self.last[0], points)):
            self.last[:] = points.copy(), super().codes_at(points)
        return self.last[1].copy()


class _Result(NamedTuple):
    given: object
    files: dict[Path, object]  # those that were read, with their stamps
    value: Any
    notes: list[str]

    def stands_for(self, given: object) -> bool:
        return self.given == given and all(stamp(file) == was for file, was in self.files.items())


class Checker:
    """Makes again only what an edit bears on, and nothing when an edit is taken back."""

    def __init__(self) -> None:
        self._last: dict[str, list[_Result]] = {}

    def __call__(self, table: Table, folder: Path, sources: Sequence[Source]) -> Findings:
        found = Findings()
        wells: Sequence[Wells] = ()
        maps: Table = {}
        stated, stamps = table.get("wells", []), [folder, *(each.stamp for each in sources)]
        placing = stamps + [
            {key: each[key] for key in each.keys() - _NOT_OF_PLACE}
            for each in (stated if isinstance(stated, list) else [stated])
        ]
        with _step(found):
            wells = wells_of(table, folder, sources)
        with _step(found):
            maps = read_keys(Study, {"maps": table.get("maps", {})}, folder)["maps"]
            if "grid" in table:
                keys = read_keys(Study, {"grid": table["grid"]}, folder)["grid"]
                inputs: object = [placing, table.get("maps"), _stamps(maps), len(wells)]
                if keys.file or keys.cartesian:
                    inputs = keys.file and stamp(keys.file)
                given = [folder, table["grid"], inputs]
                found.grid = self._kept("grid", given, lambda: keys.build(wells, maps))
        grid = found.grid
        unit = length_unit(grid.source.get("length_units", "")) if grid else ""
        found.unit = unit or "m"
        if wells:
            with _step(found), muted():
                dim = grid.dim if grid else 2
                placed = self._kept(
                    "places", [placing, dim, unit], lambda: _place(wells, dim, unit)
                )
                found.places, found.rows, found.wells, found.unit = placed
                if grid and found.places is not None:
                    locate = partial(_with_inside, found.places, grid)
                    found.places = self._kept("inside", [placing, grid], locate)
        if not found.problem:
            with _step(found):
                if grid is None:
                    raise InputError("The study has no grid yet. Choose a grid file, or add wells.")
                study = from_table(table, folder, grid, wells=wells or None, maps=maps)
                given = [grid, stamps, {key: table[key] for key in table.keys() - _OF_THE_RUN}]
                zones = list(table.get("zones", {}).items())  # whose order gives their codes
                shapes = [grid, folder, zones, table.get("maps"), _stamps(maps)]
                codes: list[FloatArray] = self._kept("codes", shapes, list)
                shapes = [*shapes, table.get("vertical")]
                zoning = self._kept("zones", shapes, lambda: _zoning(study, codes))
                count = partial(_count, study, zoning)
                found.used, found.facies = self._kept("samples", [*given, zoning], count)
                found.study = study
        found.notes = list(dict.fromkeys(found.notes))
        return found

    def _kept(self, name: str, given: object, work: Callable[[], Result]) -> Result:
        """The result of ``work`` and its warnings, which depend on ``given`` and on files read."""
        earlier = self._last.get(name, [])
        if not (entry := next((each for each in earlier if each.stands_for(given)), None)):
            with keeping_warnings() as notes, noting_files() as files:
                entry = _Result(given, files, work(), notes)
        self._last[name] = [entry, *(each for each in earlier if each is not entry)][:2]
        for note in entry.notes:
            warn(note)
        return cast(Result, entry.value)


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


def _place(
    tables: Sequence[Wells], dim: int, unit: str
) -> tuple[pd.DataFrame | None, int, int, str]:
    """The places to show, how many rows and wells have one, and the unit of length."""
    axes, parts = list("xyz"[:dim]), []
    placers = [Placer(wells, dim, unit) for wells in tables]
    for placer in placers:
        for part in placer.holes.parts():
            placed = placer.place(part)
            own = pd.DataFrame(placed.points, columns=axes).assign(well=np.asarray(placed.wells))
            if not len(own := own.dropna()):
                placer.place(part, np.full(len(part.frame), True))  # says why it has no place
            parts.append(own)
    places = pd.concat(parts, ignore_index=True)
    told = len(places), places["well"][places["well"] != ""].nunique(), placers[0].ruler.unit
    if not len(places):
        return None, *told
    # The farthest samples are always shown: one wrong coordinate is what the map is for.
    shown = np.arange(len(places)) % (1 + len(places) // _MOST_SHOWN) == 0
    shown[[*places[axes].idxmin(), *places[axes].idxmax()]] = True
    shown[places.drop_duplicates("well").index[:_MOST_SHOWN]] = True
    return places[shown], *told


def _with_inside(places: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    cells = grid.locate(places[list("xyz"[: grid.dim])])
    return places.assign(inside=(cells >= 0) & grid.active[cells])


def _stamps(maps: Table) -> list[object]:
    return [each.file and stamp(each.file) for each in maps.values()]


def _zoning(study: Study, last: list[FloatArray]) -> Zoning:
    zoning = Zoning.of(study)
    return _Zoning(zoning.frames, zoning.whole, zoning.between, last)


def _count(study: Study, zoning: Zoning) -> tuple[int, dict[str, int]]:
    """The samples that a run would take, in all and by facies."""
    study = with_facies_names(study)
    names = study.facies.names if study.facies else {}
    samples = collect_samples(study, zoning)
    counts = samples["facies"].value_counts() if "facies" in samples else {}
    return len(samples), {names.get(code, f"facies {code:g}"): n for code, n in counts.items()}
