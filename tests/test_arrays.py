"""However a container marks a gap, a public function does with it what it does with NaN."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geonb
from geonb import InputError, flow, geostat, units, welltest
from geonb.arrays import as_floats
from geonb.facies.images.maps import as_image
from geonb.grids.tessellation import as_integers

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")

RNG = np.random.default_rng(0)
POINTS, VALUES = RNG.uniform(0, 40, (16, 2)), RNG.integers(1, 9, 16).astype(float)
GAP = np.arange(16) == 5
FILLED, WITH_NAN = np.where(GAP, 7777.0, VALUES), np.where(GAP, np.nan, VALUES)
MODEL = geonb.Variogram(geonb.Exponential(sill=1, ranges=30))
GRID = geonb.Grid.cartesian((4, 4), 10)
CONDITIONS = welltest.Conditions(0.01, 10, 0.2, 1e-3, 1e-9, 0.1)

CONTAINERS = {
    "masked": np.ma.array(FILLED, mask=GAP),
    "masked integers": np.ma.array(FILLED.astype(int), mask=GAP),
    "list of masked": list(np.ma.array(FILLED, mask=GAP)),
    "Float64": pd.Series(WITH_NAN, dtype="Float64"),
    "Int64": pd.array(WITH_NAN, dtype="Int64"),
    "list with NA": pd.Series(WITH_NAN, dtype="Float64").tolist(),
    "categorical": pd.Series(WITH_NAN, dtype="category"),
    "xarray": xr.DataArray(WITH_NAN, dims="cell"),
    "fill value": xr.DataArray(FILLED, dims="cell", attrs={"_FillValue": 7777}),
}
ENTRIES = {
    "krige": lambda v: geonb.krige(MODEL, POINTS, v, POINTS + 1, mean=4)[0],
    "variogram": lambda v: geonb.experimental_variogram(POINTS, v, [0, 20, 60]).gamma,
    "distribution": lambda v: geostat.fit_distribution("lognormal", v).mean,
    "quantile": lambda v: geonb.Lognormal(4, 2).to_scores(v),
    "upscale": lambda v: geonb.upscale([[v, v], [v, v]], (1, 1, 1)),
    "cell data": lambda v: geonb.Grid.from_geometry(GRID.geometry, None, {"v": v}).cell_data["v"],
    "active": lambda v: geonb.Grid.from_geometry(GRID.geometry, v).active,
    "indices": lambda v: as_integers(v, "cells"),
    "observations": lambda v: flow.Observations(v, 0.1).values,
    "transient": lambda v: welltest.Transient(np.arange(1, 17), v).changes,
    "conditions": lambda v: CONDITIONS.permeability(v) * CONDITIONS.diffusion_length(v, 1),
    "kernel": welltest.oliver_kernel,
    "image": lambda v: as_image([v, v])[0],
}


def outcome(entry, values):
    try:
        return np.asarray(ENTRIES[entry](values), float)
    except InputError:
        return "refused"


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_gap_means_the_same_in_every_container(entry):
    for name, values in CONTAINERS.items():
        np.testing.assert_equal(outcome(entry, values), outcome(entry, WITH_NAN), err_msg=name)


def test_a_masked_value_is_left_out_of_the_mean():
    fitted = geostat.fit_distribution("normal", CONTAINERS["masked"])
    assert fitted.mean == pytest.approx(VALUES[~GAP].mean())


def test_a_gap_in_a_table_of_points_is_refused_by_its_row():
    frame = pd.DataFrame({"x": CONTAINERS["Float64"], "y": pd.array(VALUES, dtype="Int64")})
    with pytest.raises(InputError, match="row 5"):
        GRID.locate(frame)


def test_xarrays_dimensions_go_by_name():
    layers = np.broadcast_to([1.0, 100.0], (3, 2, 2))
    named = xr.DataArray(layers, dims=["x", "y", "z"]).transpose("z", "y", "x")
    assert np.diag(geonb.upscale(named, (1, 1, 1))) == pytest.approx([50.5, 50.5, 2 / 1.01])
    raster = xr.DataArray([[3, 4, 5], [0, 1, 2]], {"y": [1, 0], "x": [0, 1, 2]})
    assert as_image(raster)[0].tolist() == [[0, 3], [1, 4], [2, 5]]
    assert as_floats(xr.DataArray([[1, 2]], dims=["cell", "realization"]), "k").shape == (2, 1)


def test_durations_become_seconds_and_dates_are_refused():
    hours = pd.to_timedelta([1, 2, 3], unit="h")
    assert welltest.Transient(hours, [1, 2, 3]).times.tolist() == [3600, 7200, 10800]
    with pytest.raises(InputError, match="dates"):
        welltest.Transient(pd.Timestamp("2020-01-01") + hours, [1, 2, 3])


def test_millidarcies_are_converted_once():
    k = xr.DataArray(VALUES, dims="cell", attrs={"units": "mD"})
    for given in k, (k * units.mD).assign_attrs(k.attrs):
        np.testing.assert_allclose(welltest.averages.as_fields(GRID, given), VALUES * units.mD)
