"""Each well's collar, found by its name."""

from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, suggestion
from geonb.io import numeric_column, text_column
from geonb.io.tables.columns import locate_row
from geonb.study.logs.notes import Ruler
from geonb.study.stated.holes import Collars, Holes
from geonb.study.stated.tables import Part

USUAL = {
    "name": "well wellname wellid hole holeid holename bhid dhid borehole boreholeid name uwi id",
    "x": "x easting xcoord utmx xutm xcollar surfacex east",
    "y": "y northing ycoord utmy yutm ycollar surfacey north",
    "z": "z kb rkb ekb kbelevation elevation elev rl zcollar surface",
    "md": "md measureddepth depth dept at",
    "inclination": "inclination incl inc deviation devi dev",
    "dip": "dip",
    "azimuth": "azimuthgrid gridazimuth azimuth azim azi az bearing brg",
}
Entry = TypeVar("Entry")


def column_for(part: Part, role: str, stated: str | None, table: str) -> str:
    """The stated column, or else the one that has a usual name."""
    if stated is not None and (stated != role or part.has(role)):
        return stated
    if found := part.usual(USUAL[role]):
        return found
    raise InputError(
        f"{part.file} has no column for {role}. Name it with `{role}` in [{table}]; there are "
        f"{', '.join(repr(str(each)) for each in part.frame.columns[:20])}."
    )


class ByWell(Generic[Entry]):
    """Entries by a well's name as it is spelled, or else in any case and spacing."""

    def __init__(self, entries: Iterable[tuple[Sequence[str], Entry]]) -> None:
        self.exact: dict[str, list[Entry]] = {}
        self.loose: dict[str, list[Entry]] = {}
        for names, entry in entries:
            for name in set(names):
                self.exact.setdefault(name, []).append(entry)
            for name in set(map(_loosely, names)):
                self.loose.setdefault(name, []).append(entry)

    def find(self, names: Sequence[str]) -> tuple[str, Entry] | None:
        for table, spelled in ((self.exact, str), (self.loose, _loosely)):
            for name in names:
                if len(found := table.get(spelled(name), [])) == 1:
                    return name, found[0]
        return None

    def hint(self, name: str) -> str:
        hint = suggestion(name, list(self.exact)[:10_000])
        return f" {hint}" if hint.endswith("?") else ""


def _loosely(name: str) -> str:
    # Only the kind of mark is loosened, not its place: 1-11 is another well than 11-1.
    pieces = "".join(" " if each in "_-./" else each for each in name.casefold()).split()
    text = ""
    for piece in pieces:
        text += " " * (text[-1:].isdigit() and piece[0].isdigit()) + piece
    return text.lstrip("0") if text.isdigit() else text


def rows_by_well(part: Part, column: str | None) -> list[tuple[Sequence[str], IntArray]]:
    if column is None:
        return [(part.names, np.arange(len(part.frame)))]
    names = text_column(part.frame, column)
    if (blank := (names == "") & (part.frame.count(axis=1).to_numpy() > 2)).any():
        raise InputError(
            f"{locate_row(part.frame, int(blank.argmax()))}: {column} is empty. Name the well in "
            "every row."
        )
    return [
        ((name,), rows) for name, rows in pd.Series(names).groupby(names).indices.items() if name
    ]


def name_column(part: Part, stated: str | None, holes: Holes) -> str | None:
    if stated or (holes.name and part.has(holes.name)):
        return stated or holes.name
    return part.usual(USUAL["name"])


def collar_columns(part: Part, holes: Holes, collars: Collars, dim: int) -> list[str]:
    stated = [collars.x, collars.y, collars.z]
    inherited = [holes.x, holes.y, holes.z]
    return [
        column_for(part, axis, other if own in (axis, None) else own, "wells.collars")
        for axis, own, other in zip("xyz"[:dim], stated, inherited, strict=False)
    ]


def read_collars(holes: Holes, collars: Collars, dim: int, ruler: Ruler) -> ByWell[FloatArray]:
    found: dict[Sequence[str], FloatArray] = {}
    for part in collars.parts():
        places = (
            np.column_stack(
                [
                    numeric_column(part.frame, name)
                    * ruler.scale(part.unit(name), part.file, f"{part.file}: {name}")
                    for name in collar_columns(part, holes, collars, dim)
                ]
            )
            * [1, 1, -1 if collars.depth else 1][:dim]
        )
        name = name_column(part, collars.name, holes)
        if name is None and len(places) > 1:
            column_for(part, "name", None, "wells.collars")
        for names, rows in rows_by_well(part, name):
            first = found.setdefault(names or ("",), places[rows[0]])
            same = np.isclose(places[rows], first, rtol=0, atol=1e-3, equal_nan=True).all(axis=1)
            if not same.all():
                raise InputError(
                    f"{locate_row(part.frame, rows[same.argmin()])}: well {names[0]} has a second "
                    "collar at another place. Keep one, or give each hole its own name."
                )
    return ByWell(found.items())
