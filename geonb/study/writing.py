"""From a `Study`, or a part of one, to the text of a study file."""

import contextlib
import dataclasses
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from geonb.facies import TruncationRule
from geonb.files import refuse_existing, replacing
from geonb.geostat import Distribution, Variogram
from geonb.grids import Grid
from geonb.study.model import Study
from geonb.study.reading import move_files
from geonb.study.schema import FORMAT_VERSION, Table
from geonb.study.wells import Wells

_INLINE = {"distribution", "correlation", "proportions", "names", "regions", "surfaces"}
_SHOWN_DIGITS = 5


def variogram_text(model: Variogram, key: str = "variogram") -> str:
    """The lines that state a model in a study file, to five digits.

    >>> from geonb import Spherical
    >>> print(variogram_text(Variogram(Spherical(sill=0.9, ranges=50), nugget=0.1)))
    variogram = [
        {kind = "nugget", sill = 0.1},
        {kind = "spherical", sill = 0.9, ranges = 50.0},
    ]
    <BLANKLINE>
    """
    return as_text(_rounded({key: _plain(model)}))


def rule_text(rule: TruncationRule) -> str:
    """The ``[facies.rule]`` table of a study file, to five digits."""
    return as_text(_rounded({"facies": {"rule": _plain(rule)}}))


def study_table(study: Study) -> Table:
    """Every value of a study, but for a grid or wells that only exist in memory."""
    table = {"version": FORMAT_VERSION, "seed": study.seed, "realizations": study.realizations}
    table |= {"vertical": study.vertical, "grid": study.grid.source.get("study")}  # type: ignore[dict-item]
    for key in ("wells", "facies", "properties", "calibration", "sampling"):
        table[key] = getattr(study, key)
    if study.grid.lattice and study.grid.active.all() and not study.grid.cell_data:
        table["grid"] = table["grid"] or {"cartesian": study.grid.lattice}  # type: ignore[assignment]
    return dict(_plain(table))


def with_proportions_in_grid(study: Study) -> Study:
    """Proportions by cell become arrays of the grid, as they are too many to write as text."""
    facies, grid = study.facies, study.grid
    if not facies or not isinstance(facies.proportions, Mapping):
        return study
    names = {
        code: f"proportion_{code}"
        for code, shares in facies.proportions.items()
        if np.shape(shares) == (grid.n_cells,)
    }
    if not names:
        return study
    arrays = {name: facies.proportions[code] for code, name in names.items()}
    source = {key: value for key, value in grid.source.items() if key != "study"}
    grid = Grid.from_geometry(grid.geometry, grid.active, grid.cell_data | arrays).with_source(
        source
    )
    return replace(
        study, grid=grid, facies=replace(facies, proportions={**facies.proportions, **names})
    )


def write_study(study: Study, path: Path, overwrite: bool) -> None:
    study = with_proportions_in_grid(study)
    table = study_table(study)
    grid_file, wells_file = (
        path.with_suffix(each).absolute() for each in (".grid.npz", ".wells.csv")
    )
    in_memory = study.wells and "file" not in table["wells"]
    for file in [path] + [grid_file] * ("grid" not in table) + [wells_file] * bool(in_memory):
        refuse_existing(file, overwrite)
    if "grid" not in table:
        with replacing(grid_file) as draft:
            np.savez(draft, allow_pickle=False, **study.grid.to_arrays())
        table["grid"] = {"file": str(grid_file)}
    if study.wells and in_memory:
        with replacing(wells_file) as draft:
            study.wells.frame.to_csv(draft, index=False)
        table["wells"] |= {"file": str(wells_file)}
        for key in ("header", "separator", "decimal", "encoding", "sheet"):  # of another file
            table["wells"].pop(key, None)

    def relative(file: str) -> str:
        with contextlib.suppress(ValueError):  # another drive
            file = os.path.relpath(Path(file).resolve(), path.parent.resolve())
        return Path(file).as_posix()

    move_files(table, relative)
    with replacing(path) as draft:
        draft.write_text(as_text(table), encoding="utf-8")


def as_text(table: Table) -> str:
    return tomlkit.dumps({key: _laid_out(key, value) for key, value in table.items()})


def _laid_out(key: str, value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        rows = tomlkit.array()
        rows.extend(_laid_out("correlation", row) for row in value)
        return rows.multiline(True)
    if not isinstance(value, dict):
        return value
    if key in _INLINE and not any(isinstance(inner, dict) for inner in value.values()):
        inline = tomlkit.inline_table()
        inline.update(value)
        return inline
    return {name: _laid_out(name, inner) for name, inner in value.items()}


def _plain(value: Any) -> Any:
    """Tables, lists, numbers and text, without the keys that hold None."""
    if isinstance(value, Variogram):
        nugget = [{"kind": "nugget", "sill": value.nugget}] * bool(value.nugget)
        return nugget + [{"kind": each.kind} | _fields(each) for each in value.structures]
    if isinstance(value, TruncationRule):
        lines = [{"angle": angle, "offset": offset} for angle, offset in value.lines]
        return {"lines": lines, "regions": dict(value.regions)}
    if isinstance(value, Distribution):
        return {"kind": value.kind} | _fields(value)
    if isinstance(value, Wells):
        file = None if isinstance(value.table, pd.DataFrame) else str(Path(value.table).absolute())
        return _plain({"file": file}) | _fields(value)
    if dataclasses.is_dataclass(value):
        return _fields(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _fields(value: Any) -> Table:
    table = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    table.pop("table", None)
    if isinstance(table.get("distribution"), str):
        table["distribution"] = {"kind": table["distribution"]}
    # Noise to a reader. An empty correlation stays, as it says that there is none.
    blank = {
        "azimuth": 0,
        "dip": 0,
        "unit": "",
        "depth": False,
        "missing": [],
        "facies": {},
        "names": {},
    }
    return {key: each for key, each in _plain(table).items() if each != blank.get(key)}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner) for inner in value]
    return float(f"{value:.{_SHOWN_DIGITS}g}") if isinstance(value, float) else value
