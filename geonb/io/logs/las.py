"""Logs in LAS 1.2 and 2.0.

lasio reads the header. The values are read here, since lasio takes them as one stream, in which a
short row shifts all later ones into other curves.
"""

import logging
import re
from io import StringIO
from typing import Any

import pandas as pd

from geonb.errors import InputError
from geonb.io.logs.curves import Heading, Missing, curves_table, number
from geonb.limits import check_limit

HEADER = re.compile(r"(?i)(?:[ \t]*(?:#.*)?\n)*[ \t]*~[VW]")
_HEAD = {
    "x": ("x", "xcoord", "xwell", "x_loc", "xloc", "easting", "east", "utmx", "utm_x"),
    "y": ("y", "ycoord", "ywell", "y_loc", "yloc", "northing", "north", "utmy", "utm_y"),
    "z": ("eref", "elz", "ekb", "kb", "edf"),
}
_STATES_NULL = re.compile(r"(?i)NULL\b[^:]*\d")
_GROUND = ("gl", "g.l.", "ground", "ground level")

# Without a handler Python prints lasio's remarks, which name no file. `read_as` counts those lines.
logging.getLogger("lasio").addHandler(logging.NullHandler())


def read_las(text: str, file: str, missing: Missing) -> pd.DataFrame:
    lines = text.split("\n")
    if re.search(r"(?im)^[ \t]*VERS[ \t]*\.\s+3", text[:4000]):
        raise InputError(f"{file} is in LAS 3, which geonb does not read. Export it as LAS 2.0.")
    start = next((at for at, line in enumerate(lines) if line.lstrip()[:2] in ("~A", "~a")), None)
    if start is None:
        raise InputError(f"{file}: this LAS file has no ~A section of values. It may be cut short.")
    check_limit("header lines", start, file, "Check that it is a LAS file.")
    # lasio's patterns are slow on long lines, and know the sections' letters in upper case only.
    top = [line.strip()[:500] for line in lines[:start]]
    top = [line.upper() if line.startswith("~") else line for line in top]
    header = _header(top, file)
    items = {each.original_mnemonic.lower(): each for each in [*header.params, *header.well]}
    stated = {each.mnemonic.lower(): str(each.value).upper() for each in header.version}
    null = number(str(items["null"].value)) if "null" in items else None
    if null is None and (line := next(filter(_STATES_NULL.match, _section(top, "~W")), None)):
        raise InputError(
            f"{file}: the line {line[:60]!r} gives no null value that can be read, so gaps would "
            "be taken for data. Write it as NULL. -999.25 : with the file's own number."
        )
    if len(header.curves) != (listed := len(_section(top, "~C"))):
        raise InputError(
            f"{file}: only {len(header.curves)} of the {listed} lines of its ~C section are "
            "curves. Write each as NAME.UNIT : description."
        )
    names = [each.original_mnemonic or each.mnemonic for each in header.curves]
    if len(set(names)) < len(names):
        names = [each.mnemonic for each in header.curves]  # lasio numbers repeats: GR:1, GR:2
    nulls = [] if null is None else [null]
    wrapped = stated.get("wrap", "").startswith("Y")
    frame = curves_table(lines, start + 1, names, file, missing, nulls, wrapped)
    units = {name: each.unit for name, each in zip(names, header.curves, strict=True)}
    units[names[0]] = units[names[0]] or (items["strt"].unit if "strt" in items else "")
    frame.attrs["units"] = {name: unit for name, unit in units.items() if unit}
    form = f"LAS {stated.get('vers', '')}".strip() + ", wrapped" * wrapped
    frame.attrs["read_as"] = f"{form}, with {null:g} for no value." if null else f"{form}."
    lines_of_keys = len(_section(top, "~W")) + len(_section(top, "~P"))
    if (skipped := lines_of_keys - len(header.well) - len(header.params)) > 0:
        frame.attrs["read_as"] += f" Header lines that could not be read: {skipped:,}."
    old = stated.get("vers", "").startswith("1")
    frame.attrs["log"] = Heading("LAS", _well_names(top, old), _head(items, null))
    return frame


def _header(lines: list[str], file: str) -> Any:
    import lasio

    # Without the section, lasio would make one up, with a null value of its own.
    text = "\n".join([*lines, *["~W"] * (not _section(lines, "~W")), "~A", ""])
    try:
        return lasio.read(
            StringIO(text), ignore_data=True, ignore_header_errors=True, mnemonic_case="preserve"
        )
    except Exception as error:  # lasio raises many kinds
        raise InputError(f"{file}: its LAS header cannot be read: {error!s:.200}") from None


def _section(lines: list[str], title: str) -> list[str]:
    found, inside = [], False
    for line in lines:
        if line.startswith("~"):
            inside = line.startswith(title)
        elif inside and line[:1] not in ("", "#"):
            found.append(line)
    return found


def _well_names(lines: list[str], old: bool) -> tuple[str, ...]:
    """From the lines themselves, as lasio would turn a name such as 007 into a number."""
    found = {}
    for line in _section(lines, "~W"):
        if item := re.match(r"(?i)(WELL|UWI|API)\s*\.(.*)", line):
            before, _, after = item[2].partition(":") if old else item[2].rpartition(":")
            name, other = (after, before) if old or ":" not in item[2] else (before, after)
            # Files of version 1.2 often keep the order of 2.0.
            if old and re.fullmatch(r"(?i)\s*(well( name)?|unique well id\w*)?\s*", name):
                name = other
            if name.strip().upper() not in ("", "WELL", "UNKNOWN", "UNIQUE WELL ID"):
                found[item[1].upper()] = name.strip()
    return tuple(found[key] for key in ("WELL", "UWI", "API") if key in found)


def _head(items: dict[str, Any], null: float | None) -> dict[str, tuple[float, str]]:
    datum = next((items[key].value for key in ("dref", "lmf") if key in items), "")
    keys = _HEAD | {"z": ("eref", "elz", "egl", "gl")} if str(datum).lower() in _GROUND else _HEAD
    head = {}
    for axis, spellings in keys.items():
        for item in (items[key] for key in reversed(spellings) if key in items):
            # Version 1.2 has the value after the colon, but not every writer knows.
            text, _, unit = str(item.value).partition(" ")
            value = next((v for v in map(number, (text, item.descr)) if v is not None), None)
            if value is not None and value != null and value != -999.25 and abs(value) < 1e9:
                head[axis] = (value, item.unit or unit)
    if head.get("x", (0,))[0] == head.get("y", (0,))[0] == 0:  # left blank
        return {axis: value for axis, value in head.items() if axis == "z"}
    return head
