"""An ensemble as MODFLOW 6 input: the grid's DIS or DISV, NPF packages and plain arrays."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from geonb.arrays import IntArray
from geonb.errors import InputError, warn
from geonb.grids import Grid
from geonb.io.modflow.discretization import Discretization, discretize
from geonb.io.modflow.griddata import array_lines
from geonb.io.modflow.principal_axes import npf_arrays
from geonb.io.realizations import (
    Writers,
    cell_values,
    cell_variables,
    is_exponent,
    realization_tags,
    safe_names,
    tensors,
    write_lines,
)
from geonb.io.unit_names import MILLIDARCIES

_CONDUCTIVITY_NAMES = ("k", "hk", "conductivity", "hydraulic_conductivity", "permeability")


def modflow_files(ensemble: xr.Dataset, grid: Grid) -> Writers:
    model, order = discretize(grid)
    variables = {name: v for name, v in cell_variables(ensemble) if not is_exponent(name, v)}
    conductivities = tensors(ensemble) or {
        name: dict.fromkeys("xyz", variable)
        for name, variable in variables.items()
        if name.casefold() in _CONDUCTIVITY_NAMES
    }
    _check_conductivities(conductivities)
    used = {variable.name for parts in conductivities.values() for variable in parts.values()}
    others = {name: variable for name, variable in variables.items() if name not in used}
    stems = safe_names(dict.fromkeys([*conductivities, *others]))

    def write_array(variable: xr.DataArray, position: int, path: Path) -> None:
        write_lines(path, map(repr, cell_values(variable, position, grid)[order].tolist()))

    files: Writers = {f"grid.{model.kind}": partial(write_lines, lines=_grid_package(model))}
    for position, tag in enumerate(realization_tags(ensemble)):
        for name, parts in conductivities.items():
            lines = _npf_package(parts, position, grid, model, order)
            files[f"{stems[name]}_{tag}.npf"] = partial(write_lines, lines=lines)
        for name, variable in others.items():
            files[f"{stems[name]}_{tag}.txt"] = partial(write_array, variable, position)
    return files


def _check_conductivities(conductivities: Mapping[str, Mapping[str, xr.DataArray]]) -> None:
    if not conductivities:
        warn(
            "The ensemble has no conductivity, so no NPF package is written. "
            'Give a property average = "flow" or "calibrated" to get one.'
        )
    for name, parts in conductivities.items():
        unit = str(parts["x"].attrs.get("units", ""))
        if unit.casefold() in (*MILLIDARCIES, "m^2", "m²") or "darc" in unit.casefold():
            warn(
                f"{name} is in {unit} and is written unconverted, but MODFLOW's K is a hydraulic "
                "conductivity. For water at 20 °C, 1 mD is about 8.3e-4 m/d: set FACTOR in the "
                "K, K22 and K33 arrays."
            )


def _block(name: str, *parts: Iterable[str]) -> Iterator[str]:
    yield f"BEGIN {name}"
    for part in parts:
        yield from (f"  {line}" for line in part)
    yield f"END {name}\n"


def _npf_package(
    parts: Mapping[str, xr.DataArray],
    position: int,
    grid: Grid,
    model: Discretization,
    order: IntArray,
) -> Iterator[str]:
    """A generator, so that the realization is loaded only while its file is written."""
    tensor = {key: cell_values(part, position, grid).astype(float) for key, part in parts.items()}
    arrays = npf_arrays(tensor, model.rotation)
    smallest = np.min([values for name, values in arrays.items() if name[0] == "K"], axis=0)
    if len(faulty := np.flatnonzero(grid.active & (smallest <= 0))):
        raise InputError(
            f"{parts['x'].name}, realization {position}, cell {faulty[0]}: a principal value is "
            f"{smallest[faulty[0]]:g}, but MODFLOW needs K > 0. Use a positive distribution."
        )
    yield from _block("OPTIONS")
    yield from _block(
        "GRIDDATA",
        array_lines("ICELLTYPE", np.zeros(1, int)),
        *(
            array_lines(name, v[order].reshape(model.shape), layered=True)
            for name, v in arrays.items()
        ),
    )


def _grid_package(model: Discretization) -> Iterator[str]:
    plan, (x, y) = model.plan, model.origin
    options = {"LENGTH_UNITS": model.length_units, "XORIGIN": x, "YORIGIN": y}
    yield from _block("OPTIONS", _settings(options | {"ANGROT": model.rotation}))
    layers = [
        array_lines("TOP", model.elevations[0].reshape(plan.shape)),
        array_lines("BOTM", model.elevations[1:].reshape(model.shape), layered=True),
        array_lines("IDOMAIN", model.idomain.reshape(model.shape), layered=True),
    ]
    if plan.widths is not None:
        sizes = dict(zip(("NLAY", "NROW", "NCOL"), model.shape, strict=True))
        yield from _block("DIMENSIONS", _settings(sizes))
        yield from _block("GRIDDATA", *map(array_lines, ("DELR", "DELC"), plan.widths), *layers)
    elif plan.nodes is not None:
        sizes = {"NLAY": model.shape[0], "NCPL": model.shape[1], "NVERT": len(plan.vertices)}
        yield from _block("DIMENSIONS", _settings(sizes))
        yield from _block("GRIDDATA", *layers)
        yield from _block("VERTICES", _numbered(plan.vertices.tolist()))
        rings = ((plan.indices[start:end] + 1).tolist() for start, end in pairwise(plan.offsets))
        cells = zip(plan.nodes.tolist(), rings, strict=True)
        yield from _block("CELL2D", _numbered([*node, len(ring), *ring] for node, ring in cells))


def _settings(values: Mapping[str, object]) -> Iterator[str]:
    return (f"{name} {value}" for name, value in values.items())


def _numbered(rows: Iterable[list[float]]) -> Iterator[str]:
    return (" ".join(map(repr, [number, *row])) for number, row in enumerate(rows, start=1))
