"""An ensemble as every exporter sees it: one realization at a time, named and free of NaN."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geonb.errors import InputError
from geonb.grids import Grid

Writers = dict[str, Callable[[Path], None]]
"""The name of each file of an export, and the function that writes it to a given path."""

_COMPONENT = re.compile(r"(.+)_(x|y|z|xy|xz|yz)")


def realization_tags(ensemble: xr.Dataset) -> list[str]:
    """The realizations' own numbers, so that a selection keeps its file names."""
    labels = ensemble["realization"].to_numpy()
    numbered = labels.dtype.kind in "iu" and len(set(labels)) == len(labels)
    return [f"{number:04d}" for number in (labels if numbered else range(len(labels)))]


def safe_names(names: Iterable[str], unsafe: str = r"\W+") -> dict[str, str]:
    """For each name, a distinct one without the ``unsafe`` pattern: by default, fit for a file."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(unsafe, "_", name).strip("_")[:60] or "property"
        while stem.casefold() in map(str.casefold, stems.values()):
            stem += "_"
        stems[name] = stem
    return stems


def cell_variables(ensemble: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Unloaded variables with one value a cell. One over facies codes gives one for each code."""
    for name, variable in ensemble.data_vars.items():
        if "cell" not in variable.dims or variable.dtype.kind not in "fiub":
            continue
        extra = [dim for dim in variable.dims if dim not in ("realization", "cell")]
        for index in np.ndindex(*(variable.sizes[dim] for dim in extra)):
            part = variable.isel(dict(zip(extra, index, strict=True)))
            labels = [variable[dim].to_numpy()[at] for dim, at in zip(extra, index, strict=True)]
            yield "_".join(map(str, [name, *labels])), part


def is_exponent(name: str, variable: xr.DataArray) -> bool:
    guess = "exponent" if re.search(r"_omega(_[xyz])?$", name) else ""
    return bool(variable.attrs.get("role", guess) == "exponent")


def tensors(ensemble: xr.Dataset) -> dict[str, dict[str, xr.DataArray]]:
    """The components of each directional property, from their attributes or else their names."""
    found: dict[str, dict[str, xr.DataArray]] = {}
    for name, variable in cell_variables(ensemble):
        attrs, match = variable.attrs, _COMPONENT.fullmatch(name)
        owner, component = match.groups() if match else (name, "")
        component = attrs.get("component", component)
        if (
            component
            and attrs.get("role", "tensor") == "tensor"
            and not is_exponent(name, variable)
        ):
            found.setdefault(str(attrs.get("property", owner)), {})[component] = variable
    return {owner: parts for owner, parts in found.items() if {"x", "y"} <= parts.keys()}


def cell_values(variable: xr.DataArray, position: int, grid: Grid) -> NDArray[Any]:
    """One realization of a variable, with 0 in inactive cells."""
    values = variable.isel(realization=position, missing_dims="ignore").to_numpy()
    if len(gaps := np.flatnonzero(grid.active & ~np.isfinite(values))):
        raise InputError(
            f"{variable.name} has no finite value in {len(gaps):,} active cells of realization "
            f"{position}, first in cell {gaps[0]}. Check that the run finished, and on this grid."
        )
    values = np.where(grid.active, values, 0)
    return (
        values.astype(np.int32)
        if variable.name == "facies" or variable.attrs.get("role") == "zone"
        else values
    )


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(line + "\n" for line in lines)
