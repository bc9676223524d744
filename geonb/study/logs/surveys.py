"""Each well's deviation survey, checked against its log."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError
from geonb.io import numeric_column
from geonb.io.logs.paths import HolePath, directions, doglegs
from geonb.io.tables.columns import locate_row
from geonb.study.logs.collars import USUAL, ByWell, column_for, name_column, rows_by_well
from geonb.study.logs.notes import Ruler, length_unit
from geonb.study.stated.holes import Holes, Surveys
from geonb.study.stated.tables import Part, squeezed

_NEARLY_VERTICAL = 5.0  # degrees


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
        azimuth = _degrees(part, column_for(part, "azimuth", surveys.azimuth, "wells.surveys"))
        inclination = _inclination(part, surveys)
        if (remarks := np.isnan(inclination) & np.isnan(azimuth)).all():
            raise InputError(
                f"{part.file}: no row has an inclination or an azimuth. Check that it is a survey."
            )
        if remarks.any() and not part.is_numeric(md):
            part = Part(part.frame[~remarks], part.names)  # such as a contractor's footer
            inclination, azimuth = inclination[~remarks], azimuth[~remarks]
        depths = numeric_column(part.frame, md)
        # A vertical station has no azimuth.
        stations = np.column_stack([depths, inclination, np.where(inclination == 0, 0, azimuth)])
        for names, rows in rows_by_well(part, name_column(part, surveys.name, holes)):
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


def _path(part: Part, well: str, stations: FloatArray, rows: IntArray, ruler: Ruler) -> HolePath:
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


def survey_for(
    surveys: ByWell[Survey],
    file: str,
    names: Sequence[str],
    reach: float,
    unit: str,
    alone: bool,
    ruler: Ruler,
) -> Survey | None:
    """That of a well whose log goes down to ``reach``. If it is ``alone``, any may be its own."""
    title, found = f"{file}, well {names[0]}", surveys.find(names)
    if not found and (found := surveys.find([""])) and not alone:
        raise InputError(
            f"{found[1].file} does not say which well it is the survey of. Name the wells' "
            "column as `name` in [wells.surveys], or give a pattern with a file a well."
        )
    if not np.isfinite(reach):
        return found[1] if found else None
    if not found:
        hint = surveys.hint(names[0])
        message = f"{title} has no survey, and was taken as vertical. If it is not, add one.{hint}"
        ruler.notes.add("no survey", names[0], message)
        return None
    survey, stations = found[1], found[1].path.depths
    ruler.refuse_mixed((unit, title), (survey.unit, f"its survey in {survey.file}"))
    # One station at the collar is how a straight hole is written.
    if len(stations) > 1 and (excess := reach - stations[-1]) > 1e-6 * reach:
        short = (
            f"{title} is logged down to {reach:.6g}, but its survey in {survey.file} does not "
            f"reach that: it ends at {stations[-1]:.6g}."
        )
        if excess > min(np.median(np.diff(stations)), 0.1 * stations[-1]):
            feet = " One may be in feet and the other in metres: see `depth_unit`."
            raise InputError(f"{short} Extend the survey.{feet * bool(reach > 2.5 * stations[-1])}")
        outcome = "The hole was taken to run straight on. If it bends there, add stations."
        ruler.notes.add("short survey", names[0], f"{short} {outcome}")
    return survey
