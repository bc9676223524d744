"""Each well's collar and survey, found by its name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError, suggestion
from geonb.io import numeric_column, text_column
from geonb.io.logs.paths import HolePath, directions, doglegs
from geonb.io.tables.columns import locate_row
from geonb.study.logs.notes import Ruler, length_unit
from geonb.study.stated.holes import Collars, Holes, Surveys
from geonb.study.stated.tables import Part, squeezed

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
_NEARLY_VERTICAL = 5.0  # degrees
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


def _groups(part: Part, column: str | None) -> list[tuple[Sequence[str], FloatArray]]:
    if column is None:
        return [(part.names, np.arange(len(part.frame)))]  # type: ignore[list-item]
    names = text_column(part.frame, column)
    return [
        ((name,), rows) for name, rows in pd.Series(names).groupby(names).indices.items() if name
    ]


def _name_column(part: Part, stated: str | None, holes: Holes) -> str | None:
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
        name = _name_column(part, collars.name, holes)
        if name is None and len(places) > 1:
            column_for(part, "name", None, "wells.collars")
        for names, rows in _groups(part, name):
            first = found.setdefault(names or ("",), places[rows[0]])
            same = np.isclose(places[rows], first, rtol=0, atol=1e-3, equal_nan=True).all(axis=1)
            if not same.all():
                raise InputError(
                    f"{locate_row(part.frame, rows[same.argmin()])}: well {names[0]} has a second "
                    "collar at another place. Keep one, or give each hole its own name."
                )
    return ByWell(found.items())


@dataclass(frozen=True, eq=False)
class Survey:
    """A hole's path in the grid's unit, and the ``file`` and ``unit`` that it came in."""

    path: HolePath
    file: str
    unit: str


def read_surveys(holes: Holes, surveys: Surveys, ruler: Ruler) -> ByWell[Survey]:
    found = []
    for part in surveys.parts():
        md = column_for(part, "md", surveys.md, "wells.surveys")
        unit = length_unit(part.unit(md)) or surveys.depth_unit or ""
        depths = numeric_column(part.frame, md)
        azimuth = _degrees(part, column_for(part, "azimuth", surveys.azimuth, "wells.surveys"))
        inclination = _inclination(part, surveys)
        # A vertical station has no azimuth.
        stations = np.column_stack([depths, inclination, np.where(inclination == 0, 0, azimuth)])
        for names, rows in _groups(part, _name_column(part, surveys.name, holes)):
            well = names[0] if names else ""
            scale = ruler.scale(unit, well, f"{part.file}, well {well}: {md}")
            path = _path(part, well, stations[rows] * [scale, 1, 1], rows, ruler)
            found.append((names or ("",), Survey(path, part.file, unit)))
    return ByWell(found)


def _degrees(part: Part, name: str) -> FloatArray:
    values = numeric_column(part.frame, name)
    return np.degrees(values) if squeezed(part.unit(name)).startswith("rad") else values


def _inclination(part: Part, surveys: Surveys) -> FloatArray:
    dip = surveys.dip
    if not (dip or surveys.inclination or part.usual(USUAL["inclination"])):
        dip = part.usual(USUAL["dip"])
    if dip:  # programs differ on the sign of down, and most holes go down
        values = _degrees(part, dip)
        return 90 + values * (1 if (values < 0).sum() >= (values > 0).sum() else -1)
    return _degrees(part, column_for(part, "inclination", surveys.inclination, "wells.surveys"))


def _path(part: Part, well: str, stations: FloatArray, rows: FloatArray, ruler: Ruler) -> HolePath:
    def place(station: int) -> str:
        return locate_row(part.frame, int(rows[station])) + f", well {well}" * bool(well)

    gaps = np.isnan(stations)
    if gaps.any(axis=1).all():
        raise InputError(f"{place(0)}: no station has a depth, an inclination and an azimuth.")
    if (partial := gaps.any(axis=1) & ~gaps.all(axis=1)).any():
        message = f"{place(int(partial.argmax()))}: a station that lacks a value was left out."
        ruler.notes.add("partial station", well, message)
    order = np.flatnonzero(~gaps.any(axis=1))
    order = order[np.argsort(stations[order, 0], kind="stable")]
    rows, (depths, inclination, azimuth) = rows[order], stations[order].T
    if (odd := (depths < 0) | (np.abs(inclination - 90) > 90) | (np.abs(azimuth) > 360)).any():
        raise InputError(
            f"{place(int(odd.argmax()))}: a survey has depths from 0, inclinations from 0 (down) "
            "to 180, and azimuths up to 360. For angles from the horizontal, name the column as "
            "`dip`."
        )
    tangents = directions(inclination, azimuth)
    repeats, angles = np.diff(depths) == 0, np.degrees(doglegs(tangents))
    if (clash := (repeats & (angles > 1)) | (angles > 150)).any():
        raise InputError(
            f"{place(int(clash.argmax()) + 1)}: the hole turns by {angles[clash.argmax()]:.0f} "
            "degrees at once. Keep one survey for each well, and name the wells' column as `name`."
        )
    kept = np.append(True, ~repeats)
    depths, tangents = depths[kept], tangents[kept]
    if depths[0] == 0:
        return HolePath(depths, tangents)
    upright = inclination[0] <= _NEARLY_VERTICAL
    if not upright:
        ruler.notes.add(
            "late survey",
            well,
            f"{place(0)}: the survey starts {depths[0]:.6g} down the hole, {inclination[0]:.3g} "
            "degrees off vertical. The hole was taken as straight up to its collar. If it is not, "
            "add the stations above.",
        )
    return HolePath(
        np.append(0, depths), np.vstack([[0, 0, -1] if upright else tangents[0], tangents])
    )
