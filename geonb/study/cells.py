"""The names, shapes and attributes under which a realization's cells join an ensemble."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.grids.ensemble import as_ensemble
from geonb.study.averages import Averaged, Averages
from geonb.study.model import Rock, RockModel
from geonb.upscaling.blocks import Fabric

_AXES = ("major", "minor", "vertical")
_Variable = tuple[str, NDArray[Any], dict[str, str]]  # name, a row for each cell, attributes


def as_cells(model: RockModel, zones: Sequence[Averages]) -> xr.Dataset:
    """One realization over all cells, with NaN in the inactive ones. It has no coordinates."""
    grid, realization = model.grid, xr.Dataset()
    for rock, averages in zip(model.rocks, zones, strict=True):
        for name, values, about in _variables(rock, averages, model.codes):
            if name not in realization:
                # What only some zones have, such as a rotated tensor's xy, is 0 in the others.
                shape = (grid.n_cells, *values.shape[1:])
                whole = np.zeros(shape, values.dtype if grid.active.all() else float)
                if not grid.active.all():
                    whole[~grid.active] = np.nan
                realization[name] = ("cell", "facies_code")[: values.ndim], whole, about
            realization[name].data[rock.frame.cells] = values
    if model.zoning.zoned:
        frames, codes = model.zoning.frames, model.zoning.cell_codes
        named = {"codes": [each.code for each in frames], "names": [each.name for each in frames]}
        about = {"units": "", "property": "zone", "role": "zone"}
        realization["zone"] = (
            "cell",
            codes.astype(np.int32) if grid.active.all() else codes.copy(),
            about | named,
        )
    return realization


def _variables(rock: Rock, averages: Averages, codes: tuple[int, ...]) -> Iterator[_Variable]:
    if codes:
        shares = np.zeros((len(averages.shares), len(codes)))
        shares[:, np.searchsorted(codes, rock.codes)] = averages.shares
        about = {"units": "", "property": "facies"}
        yield "facies", np.array(codes, np.int32)[shares.argmax(axis=1)], about | {"role": "facies"}
        yield "facies_proportion", shares, about | {"role": "proportion"}
    for name, averaged in averages.properties.items():
        yield from _of_property(name, rock.properties[name].stated.unit, averaged)


def _of_property(name: str, unit: str, averaged: Averaged) -> Iterator[_Variable]:
    about, fabric = {"units": unit, "property": name}, averaged.fabric
    if fabric is None:
        yield name, averaged.values, about | {"role": "value"}
        return
    for component, column in _tensor(averaged.values, fabric, averaged.axes).items():
        yield f"{name}_{component}", column, about | {"role": "tensor", "component": component}
    if averaged.exponents is not None:
        for component, axis, column in zip("xyz", _AXES, averaged.exponents.T, strict=False):
            along = {"component": component, "along": axis if fabric.rotated else component}
            exponent = about | along | {"units": "", "role": "exponent"}
            yield f"{name}_omega_{component}", column, exponent


def _tensor(principal: FloatArray, fabric: Fabric, own: FloatArray | None) -> dict[str, FloatArray]:
    """East, north and up components, from those along the fabric or the cells' ``own`` axes.

    See Mourlanette (2020), section 9.2.6.
    """
    names = list("xyz"[: principal.shape[1]])
    if not fabric.rotated and own is None:
        return dict(zip(names, principal.T, strict=True))
    if fabric.rotated:
        names += ["xy", "xz", "yz"] if fabric.dip else ["xy"]
    axes = dict(zip("xyz", np.moveaxis(fabric.axes if own is None else own, -1, 0), strict=False))
    return {name: (principal * (axes[name[0]] * axes[name[-1]])).sum(axis=1) for name in names}


def skeleton(model: RockModel, realizations: int) -> xr.Dataset:
    """The coordinates of an ensemble."""
    ensemble = as_ensemble(model.grid, {}).assign_coords(realization=np.arange(realizations))
    return ensemble.assign_coords(facies_code=list(model.codes)) if model.codes else ensemble


def varies(model: RockModel, variable: xr.DataArray) -> bool:
    """Whether it differs between realizations. Exponents only do when the facies do."""
    role = variable.attrs["role"]
    return bool(role != "zone" and (model.codes or role != "exponent"))
