"""The names, shapes and attributes under which a realization joins an ensemble."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.grids.ensemble import as_ensemble
from geonb.study.model import Study
from geonb.study.support import Averages
from geonb.upscaling import Calibration
from geonb.upscaling.blocks import Fabric

_AXES = ("major", "minor", "vertical")


def as_realization(
    study: Study, calibrations: Mapping[str, Calibration], averages: Averages
) -> xr.Dataset:
    """One realization over all cells, with NaN in the inactive ones. It has no coordinates."""
    active, realization = study.grid.active, xr.Dataset()

    def add(name: str, values: NDArray[Any], about: dict[str, str]) -> None:
        if not active.all():
            values, own = np.full((len(active), *values.shape[1:]), np.nan), values
            values[active] = own
        realization[name] = ("cell", "facies_code")[: values.ndim], values, about

    if study.codes:
        dominant = np.array(study.codes, np.int32)[averages.shares.argmax(axis=1)]
        about = {"units": "", "property": "facies"}
        add("facies", dominant, about | {"role": "facies"})
        add("facies_proportion", averages.shares, about | {"role": "proportion"})
    for name, values in averages.values.items():
        about = {"units": study.properties[name].unit, "property": name}
        if name not in calibrations:
            add(name, values, about | {"role": "value"})
            continue
        fabric = calibrations[name].fabric
        for component, column in _tensor(values, fabric).items():
            add(f"{name}_{component}", column, about | {"role": "tensor", "component": component})
        for component, axis, column in zip("xyz", _AXES, averages.exponents[name].T, strict=False):
            along = {"component": component, "along": axis if fabric.rotated else component}
            add(
                f"{name}_omega_{component}",
                column,
                about | along | {"units": "", "role": "exponent"},
            )
    return realization


def _tensor(principal: FloatArray, fabric: Fabric) -> dict[str, FloatArray]:
    """East, north and up components, from those along the fabric (Mourlanette 2020, 9.2.6)."""
    names = list("xyz"[: principal.shape[1]])
    if not fabric.rotated:
        return dict(zip(names, principal.T, strict=True))
    names += ["xy", "xz", "yz"] if fabric.dip else ["xy"]
    axes = dict(zip("xyz", fabric.axes.T, strict=False))
    return {name: (principal * (axes[name[0]] * axes[name[-1]])).sum(axis=1) for name in names}


def skeleton(study: Study) -> xr.Dataset:
    """The coordinates of a study's ensemble."""
    ensemble = as_ensemble(study.grid, {}).assign_coords(realization=np.arange(study.realizations))
    return ensemble.assign_coords(facies_code=list(study.codes)) if study.codes else ensemble


def varies(study: Study, variable: xr.DataArray) -> bool:
    """Whether it differs between realizations. Exponents only do when the facies do."""
    return bool(study.codes) or variable.attrs["role"] != "exponent"
