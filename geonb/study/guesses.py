"""Guesses at the keys of a study from its files. Nothing here acts unless a user is shown it."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from geonb.errors import InputError, muted
from geonb.io import numeric_column
from geonb.io.tables.columns import find_sentinels
from geonb.io.unit_names import FRACTIONS, LENGTHS_AND_TIMES, MILLIDARCIES
from geonb.study.logs.collars import USUAL
from geonb.study.stated.grid import Prisms, survey_wells
from geonb.study.stated.keys import Table
from geonb.study.stated.tables import Part, squeezed
from geonb.study.stated.wells import Wells

_DEPTHS = "tvdss tvdmsl sstvd tvd depth"
_NAMES = USUAL | {
    "name": USUAL["name"] + " nr wellno holeno",
    "x": USUAL["x"] + " xlocation xloc lon long longitude",
    "y": USUAL["y"] + " ylocation yloc lat latitude",
    "z": USUAL["z"] + " zlocation zloc zcoord",
    "from": "from depthfrom fromdepth top topdepth depthtop",
    "to": "to depthto todepth bottom base bottomdepth basedepth depthbottom depthbase",
    "top": "top topelevation elevationtop ztop topdepth",
    "bottom": "bottom base baseelevation bottomelevation zbottom zbase basedepth bottomdepth",
    "facies": "facies lithofacies lithology lith litho rocktype faciescode",
    "zone": "zone zonelog zones",
    "length": "td totaldepth maxdepth eoh end length depth",
}
_PROPERTIES = {
    "porosity": "porosity poro por phie phit phi cpor",
    "permeability": "permeability perm klogh kair kh permx ckh k kv",
    "conductivity": "conductivity hydraulicconductivity ksat hk",
}
LOGS = (".las", ".w", ".rmswell")
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix")
_GRIDS = "mfsim.nam .data .egrid .fegrid .grdecl .grb .disv .dis .nam .vtm .vtu .vtk .npz"
_CELLS_ACROSS, _LAYERS, _MOST_REFINED = 20, 10, 300


def guess_tables(files: Sequence[Path]) -> list[Path]:
    """The tables among files that came together. All the logs of a folder become one pattern."""
    shapes = {file.with_suffix("") for file in files if file.suffix.lower() == ".shp"}
    found = []
    for file in files:
        suffix = file.suffix.lower()
        if suffix in _SIDECARS and file.with_suffix("") in shapes:
            continue
        if suffix in LOGS and file.exists():
            alike = {each for each in file.parent.iterdir() if each.suffix.lower() == suffix}
            hidden = file.name.startswith((".", "~$"))  # which a pattern passes over
            if len(alike) > 1 and alike <= set(files) and not hidden:
                file = file.with_name(f"*{suffix}")
        found.append(file)
    return list(dict.fromkeys(found))


def guess_grid_file(files: Sequence[Path]) -> Path:
    """The one to read, of a model's files that came together."""
    endings = _GRIDS.split()
    found = (file for end in endings for file in files if file.name.lower().endswith(end))
    return next(found, files[0])


def guess_kind(part: Part) -> str:
    """What a table holds: "samples", "collars", "surveys" or "surfaces"."""
    found = _usual(part, *_NAMES)
    if part.log or "facies" in found or guess_properties(part):
        return "samples"
    if {"md", "azimuth"} <= found.keys() and found.keys() & {"inclination", "dip"}:
        return "surveys"
    if not {"x", "y"} <= found.keys() or _repeats(part, found["x"], found["y"]):
        return "samples"
    if {"top", "bottom"} <= found.keys():
        return "surfaces"
    others = set(part.frame.select_dtypes("number")) - set(found.values())
    return "collars" if "name" in found and not others else "samples"


def guess_missing(part: Part) -> list[float]:
    """The numbers, such as -999, that would be refused as codes for no value."""
    codes: set[float] = set()
    for name, column in part.frame.select_dtypes("number").items():
        values = column.to_numpy(np.float64)
        if (suspect := find_sentinels(values)).any():
            try:
                with muted():
                    numeric_column(part.frame, str(name))
            except InputError:
                codes |= set(values[suspect & np.isfinite(values)].tolist())
    return sorted(codes) if len(codes) < 5 else []


def guess_columns(part: Part, kind: str) -> Table:
    """The keys that place a table's rows. A log says where it is itself.

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Hole": "A", "East": 5, "North": 7, "TVDSS": [1500, 1501]})
    >>> guess_columns(Part(frame, ()), "samples")
    {'name': 'Hole', 'x': 'East', 'y': 'North', 'z': 'TVDSS', 'depth': True}
    """
    if kind == "collars":
        return _usual(part, "name", "x", "y", "z")
    if kind == "surfaces":
        keys = _usual(part, "x", "y", "top", "bottom")
        ends = [keys[end] for end in ("top", "bottom") if end in keys]
        levels = [part.frame[each].median() for each in ends if part.is_numeric(each)]
        return keys | ({"depth": True} if len(levels) == 2 and levels[0] < levels[1] else {})
    if kind == "surveys":
        angle = _usual(part, "inclination") or _usual(part, "dip")
        return _usual(part, "name", "md", "azimuth") | angle
    return {} if part.log else _places(part)


def _places(part: Part) -> Table:
    keys, found = _usual(part, "name", "x", "y"), _usual(part, "z", "md", "from", "to")
    along = {"md": found["md"]} if "md" in found else {}
    if {"from", "to"} <= found.keys():
        along = {"interval": [found["from"], found["to"]]}
    if not {"x", "y"} <= keys.keys():
        return keys | along
    plan, z = [keys["x"], keys["y"]], found.get("z")
    well = [keys["name"]] if "name" in keys else plan
    in_wells = _repeats(part, *well)
    fixed = (part.frame.groupby(well)[[*plan, z] if z else plan].nunique() <= 1).to_numpy().all()
    if along and fixed and in_wells and (z or "interval" in along):  # so x, y and z are a collar
        return keys | along | ({"z": z} if z else {})
    if z and ((in_wells and not fixed) or squeezed(z).startswith("z")):
        return keys | {"z": z}
    # One sample at each place is a map, even if it comes with the ground's elevation.
    if in_wells and (depth := part.usual(_DEPTHS)):
        return keys | {"z": depth, "depth": True}
    return keys


def guess_facies(part: Part) -> str | None:
    return part.usual(_NAMES["facies"])


def guess_zone(part: Part) -> str | None:
    return part.usual(_NAMES["zone"])


def guess_properties(part: Part) -> dict[str, Table]:
    """Porosity, permeability and conductivity, each with its keys, where a column is one."""
    found: dict[str, Table] = {}
    ranked = [(_recognised(part, str(label)), str(label)) for label in part.frame.columns]
    for (_, name), label in sorted((each, label) for each, label in ranked if each):
        found.setdefault(name, _keys(part, label, name))
    return {name: found[name] for name in _PROPERTIES if name in found}


def guess_property(part: Part, column: str, taken: Collection[str]) -> tuple[str, Table]:
    """A name that is not ``taken``, and the keys, for any column."""
    kind = (_recognised(part, column) or (0, ""))[1]
    own = re.sub(r"\W+", "_", _split(part, column)[0]).strip("_")[:60] or "property"
    used = {each.casefold() for each in taken}
    names = [kind or own, own, *(f"{own}_{number}" for number in range(2, len(used) + 3))]
    return next(each for each in names if each.casefold() not in used), _keys(part, column, kind)


def _keys(part: Part, column: str, kind: str) -> Table:
    keys = {"column": column} | ({"unit": unit} if (unit := _split(part, column)[1]) else {})
    return keys | ({"average": "calibrated"} if kind in ("permeability", "conductivity") else {})


def _recognised(part: Part, label: str) -> tuple[int, str] | None:
    """How usual a column's name is for a property, and which that is."""
    if not part.has(label) or list(part.frame.columns).count(label) > 1:
        return None
    word, unit = map(str.casefold, _split(part, label))
    speed = "/" in unit and set(unit.split("/")) <= LENGTHS_AND_TIMES.keys()
    for name, usual in _PROPERTIES.items():
        if squeezed(word) in (words := usual.split()):
            rank = words.index(squeezed(word))
            if name == "porosity" or speed:
                return rank, "porosity" if name == "porosity" else "conductivity"
            # K may be potassium, and conductivity that of heat or of electricity.
            if unit in MILLIDARCIES or (not unit and not (part.log and word == "k")):
                return rank, name
    return None


def _split(part: Part, label: str) -> tuple[str, str]:
    """A header's word, and its unit as in ``K (m/d)`` or ``Perm md``."""
    word, unit = re.sub(r"\s*[(\[].*", "", label), part.unit(label)
    if found := re.fullmatch(r"(.+)[ _](\S+)", word):
        last = found[2].casefold()
        if "/" in last or last in (MILLIDARCIES | FRACTIONS).keys() - {"1", "d"}:
            word, unit = found[1], unit or found[2]
    return word, {"md": "mD", "-": ""}.get(unit.casefold(), unit)


def guess_needs(part: Part, keys: Table, kind: str) -> bool:
    """Whether samples with these ``keys`` have a use for "collars" or "surveys"."""
    if part.log:
        return part.log.kind != "RMS"
    if kind == "surveys":
        return bool(keys.keys() & {"md", "interval"})
    return not (part.has(keys.get("x", "x")) and part.has(keys.get("y", "y")))


def guess_grid(wells: Sequence[Wells], surfaces: bool = False) -> Table:
    """The keys of ``[grid.voronoi]`` for a first look at these wells, in round numbers.

    It has layers if the samples have heights, or if there are ``surfaces``.
    """
    with muted():
        points, names, levels, _ = survey_wells(wells, Prisms(cell_size=1))
    if not len(points):
        raise InputError("No sample has a place, so no grid can be made around them.")
    sides = np.ptp(points, axis=0)
    width = max(np.sqrt(sides.prod()), sides.max() / 4) or 200.0  # wells on a line, or only one
    size = float(f"{width / _CELLS_ACROSS:.1g}")
    heads = len(set(names)) if all(names) else len(np.unique(points // (size / 2), axis=0))
    keys: Table = {"cell_size": size}
    keys |= {"well_cell_size": size / 2} if heads <= _MOST_REFINED else {}
    return keys | ({"layers": _LAYERS} if levels or surfaces else {})


def _usual(part: Part, *roles: str) -> Table:
    labels = list(part.frame.columns)
    found = {role: part.usual(_NAMES[role]) for role in roles}
    return {role: label for role, label in found.items() if labels.count(label) == 1}


def _repeats(part: Part, *columns: str) -> bool:
    """Whether rows often agree in these columns, as those of a well do."""
    return bool(part.frame.duplicated(list(columns)).mean() > 0.25)
