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
from geonb.io.rock import in_model_units, is_conductivity, is_permeability

_CONDUCTIVITY_NAMES = ("k", "hk", "conductivity", "hydraulic_conductivity", "permeability")


def modflow_files(ensemble: xr.Dataset, grid: Grid) -> Writers:
    model, order = discretize(grid)
    variables = {name: v for name, v in cell_variables(ensemble) if not is_exponent(name, v)}
    conductivities = tensors(ensemble) or {
        name: dict.fromkeys("xyz", variable)
        for name, variable in variables.items()
        if name.casefold() in _CONDUCTIVITY_NAMES
    }
    _warn_of_options(bool(conductivities), grid)
    factors = {name: _factor(name, parts["x"], grid) for name, parts in conductivities.items()}
    used = {variable.name for parts in conductivities.values() for variable in parts.values()}
    others = {name: variable for name, variable in variables.items() if name not in used}
    stems = safe_names(dict.fromkeys([*conductivities, *others]))

    def write_array(variable: xr.DataArray, position: int, path: Path) -> None:
        write_lines(path, map(repr, cell_values(variable, position, grid)[order].tolist()))

    files: Writers = {f"grid.{model.kind}": partial(write_lines, lines=_grid_package(model))}
    for position, tag in enumerate(realization_tags(ensemble)):
        for name, parts in conductivities.items():
            lines = _npf_package(parts, factors[name], position, grid, model, order)
            files[f"{stems[name]}_{tag}.npf"] = partial(write_lines, lines=lines)
        for name, variable in others.items():
            files[f"{stems[name]}_{tag}.txt"] = partial(write_array, variable, position)
    return files


def _warn_of_options(written: bool, grid: Grid) -> None:
    if not written:
        warn(
            "The ensemble has no conductivity, so no NPF package is written. "
            'Give a property average = "flow" or "calibrated" to get one.'
        )
    elif grid.source.get("kind") in ("dis", "disv"):
        kind = "your ICELLTYPE" if "icelltype" in grid.cell_data else "ICELLTYPE 0, confined,"
        warn(
            f"The NPF files have {kind} and none of your model's own NPF options or rewetting. "
            "To change only the rock, export into the model: --into mfsim.nam."
        )


def _factor(name: str, variable: xr.DataArray, grid: Grid) -> float:
    """To the units of the model that the grid was read from, as far as it tells them."""
    length, time = (grid.source.get(f"{key}_units", "unknown") for key in ("length", "time"))
    if is_conductivity(variable) and "length_units" in grid.source:
        return in_model_units(variable, length, time)
    if is_permeability(variable):
        if "unknown" not in (length, time):
            return in_model_units(variable, length, time)
        warn(
            f"{name} is in {variable.attrs['units']} and is written unconverted, but MODFLOW's K "
            "is a hydraulic conductivity. For water at 20 °C, 1 mD is about 8.3e-4 m/d: set FACTOR "
            "in the K, K22 and K33 arrays, or export into your model with --into."
        )
    elif not is_conductivity(variable) and length != "unknown":
        warn(
            f"{name} has no unit such as m/d, and is written unconverted to a model in {length}. "
            "If its unit is another, the flow will be wrong: state its `unit` in the study."
        )
    return 1.0


def _block(name: str, *parts: Iterable[str]) -> Iterator[str]:
    yield f"BEGIN {name}"
    for part in parts:
        yield from (f"  {line}" for line in part)
    yield f"END {name}\n"


def _npf_package(
    parts: Mapping[str, xr.DataArray],
    factor: float,
    position: int,
    grid: Grid,
    model: Discretization,
    order: IntArray,
) -> Iterator[str]:
    """A generator, so that the realization is loaded only while its file is written."""
    tensor = {key: cell_values(part, position, grid).astype(float) for key, part in parts.items()}
    arrays = npf_arrays({key: factor * values for key, values in tensor.items()}, model.rotation)
    smallest = np.min([values for name, values in arrays.items() if name[0] == "K"], axis=0)
    if len(faulty := np.flatnonzero(grid.active & (smallest <= 0))):
        raise InputError(
            f"{parts['x'].name}, realization {position}, cell {faulty[0]}: a principal value is "
            f"{smallest[faulty[0]]:g}, but MODFLOW needs K > 0. Use a positive distribution."
        )
    kinds = grid.cell_data.get("icelltype", np.zeros(grid.n_cells)).astype(np.int64)[order]
    yield from _block("OPTIONS")
    yield from _block(
        "GRIDDATA",
        array_lines("ICELLTYPE", kinds.reshape(model.shape), layered=bool(np.ptp(kinds))),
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
