"""Values over a grid's cells, in the form that every method returns and every widget takes."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geonb.arrays import as_plain, in_space
from geonb.grids.grid import Grid


def as_ensemble(
    grid: Grid, variables: Mapping[str, ArrayLike], units: Mapping[str, str] | None = None
) -> xr.Dataset:
    """A dataset of ``(realization, cell)`` arrays, with the cells' centres and volumes."""
    places = dict(zip("xyz", in_space(grid.centers).T, strict=True)) | {"volume": grid.volumes}
    ensemble = xr.Dataset(coords={name: ("cell", values) for name, values in places.items()})
    for name, values in variables.items():
        about = {"units": (units or {}).get(name, ""), "property": name, "role": "value"}
        ensemble[name] = ("realization", "cell"), as_plain(values), about
    if variables:
        ensemble["realization"] = np.arange(ensemble.sizes["realization"])
    return ensemble
