from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
import xarray as xr
from scipy.special import erf

import geonb
from geonb import Facies, Grid, Property, Sampling, Simulation, Study, Variogram
from geonb.study import averages

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")


def one(grid, sampling=None, realizations=1, **keys):
    study = Study(
        grid, {"v": Property(**keys)}, realizations=realizations, sampling=sampling or Sampling()
    )
    return geonb.simulate(study)


def test_an_ensemble_has_the_documented_variables(with_wells):
    ensemble = geonb.simulate(with_wells)
    tensor = {f"permeability_{kind}{axis}" for kind in ("", "omega_") for axis in "xyz"}
    assert set(ensemble) == {"porosity", "facies", "facies_proportion"} | tensor
    assert set(ensemble.coords) == {"x", "y", "z", "volume", "realization", "facies_code"}
    assert ensemble.permeability_x.dims == ("realization", "cell")
    assert ensemble.permeability_x.units == "mD"
    assert ensemble.facies_proportion.sum("facies_code").values == pytest.approx(1)
    assert (ensemble.facies == ensemble.facies_proportion.idxmax("facies_code")).all()


def test_a_realization_does_not_depend_on_threads_chunks_executor_or_ensemble_size(
    with_wells, monkeypatch
):
    reference = geonb.simulate(with_wells).isel(realization=[0, 1])
    assert not np.array_equal(*reference.porosity)
    smaller = replace(with_wells, realizations=2)
    with ThreadPoolExecutor(2) as executor:
        xr.testing.assert_equal(geonb.simulate(smaller, executor=executor), reference)
    monkeypatch.setattr(averages, "CHUNK_POINTS", 700)
    for threads in (1, 3):
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        xr.testing.assert_equal(geonb.simulate(smaller), reference)


def test_a_seed_gives_the_same_point_field_on_any_grid(plain):
    coarse = replace(plain, grid=Grid.cartesian((2, 2, 1), (200, 200, 12)))
    points = np.random.default_rng(0).random((50, 3)) * [400, 400, 12]
    assert Simulation(coarse).at(points, 2).equals(Simulation(plain).at(points, 2))


def test_the_point_field_passes_through_every_sample(with_wells, table):
    found = Simulation(with_wells).at(table[list("xyz")], 1)
    assert (found["facies"] == table["facies"]).all()
    assert found["porosity"].values == pytest.approx(table["phi"].values, rel=1e-6)
    assert found["permeability"].values == pytest.approx(table["k"].values, rel=1e-6)


@pytest.mark.parametrize("size", [10, 60, 300])
def test_cells_have_the_block_variance_of_theory(size):
    # For a Gaussian covariance the mean within a box is a product of closed forms.
    s = np.sqrt(3) * size / 100
    expected = (np.sqrt(np.pi) * erf(s) / s - (1 - np.exp(-(s**2))) / s**2) ** 2
    grid = Grid.cartesian((24, 24), (size, size))
    values = one(
        grid,
        None,
        12000 // size // 4,
        distribution=geonb.Normal(0, 1),
        variogram=Variogram(geonb.Gaussian(1, 100)),
    ).v
    squares = (values**2).mean("cell").values
    assert (
        abs(squares.mean() - expected) < 4 * squares.std() / np.sqrt(len(squares)) + 0.03 * expected
    )


@pytest.mark.parametrize(
    ("average", "omega"), [("arithmetic", 1), ("geometric", 0), ("harmonic", -1), (0.4, 0.4)]
)
@pytest.mark.parametrize("most", [1, 64])
def test_a_nugget_averages_out_exactly_whatever_the_point_count(average, omega, most):
    values = one(
        Grid.cartesian((3, 3), (10, 10)),
        Sampling(max_points=most, tolerance=0),
        distribution=geonb.Log10Normal(1, 0.5),
        variogram=Variogram(nugget=1),
        average=average,
    ).v.values
    assert values == pytest.approx(10 * np.exp(omega * (0.5 * np.log(10)) ** 2 / 2), rel=1e-6)


def test_larger_cells_get_more_points():
    grid = Grid.voronoi(
        [[0, 0], [900, 0], [900, 900], [0, 900]], 150, wells=[[450, 450]], well_cell_size=2
    )
    model = Variogram(geonb.Gaussian(1, 100))
    counts = Simulation(
        Study(grid, {"v": Property(distribution=geonb.Normal(0, 1), variogram=model)})
    ).point_counts
    assert counts[grid.volumes.argmin()] == 1
    assert counts[grid.volumes.argmax()] >= 16


@pytest.mark.parametrize("azimuth", [30, 120])
def test_a_rotated_variogram_gives_the_tensor_of_its_layers(azimuth):
    # Stripes along the azimuth: arithmetic along them, harmonic across.
    model = Variogram(geonb.Gaussian(1, (1e6, 10), azimuth=azimuth))
    keys = {"distribution": geonb.Lognormal(10, 10), "variogram": model}
    grid, sampling = Grid.cartesian((4, 4), (30, 30)), Sampling(tolerance=0)
    found = one(grid, sampling, average="calibrated", **keys).isel(realization=0)
    tensors = np.array([[found.v_x, found.v_xy], [found.v_xy, found.v_y]]).transpose(2, 0, 1)
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    for direction, average in ([east, north], "arithmetic"), ([north, -east], "harmonic"):
        expected = one(grid, sampling, average=average, **keys).v.values[0]
        assert tensors @ direction == pytest.approx(np.outer(expected, direction), rel=0.01)


def test_inactive_cells_hold_nan_and_change_no_other(plain):
    active = np.arange(plain.grid.n_cells) % 3 > 0
    facies = Facies(proportions={1: 0.5, 2: 0.5}, variogram=Variogram(geonb.Gaussian(1, 300)))
    whole = replace(plain, facies=facies, realizations=1)
    holed = geonb.simulate(replace(whole, grid=Grid.from_geometry(plain.grid.geometry, active)))
    assert all(each.isel(cell=~active).isnull().all() for each in holed.values())
    xr.testing.assert_equal(holed.isel(cell=active), geonb.simulate(whole).isel(cell=active))


def test_stratigraphic_values_follow_a_tilted_layer_and_elevation_ones_do_not():
    ring = [[0, 0], [400, 0], [400, 100], [0, 100]]
    grid = Grid.voronoi(
        ring, 25, top=lambda p: p[:, 0] / 5 + 8, bottom=lambda p: p[:, 0] / 5, layers=4
    )
    layers = Property(
        distribution=geonb.Normal(0, 1), variogram=Variogram(geonb.Gaussian(1, (1e6, 1e6, 9)))
    )
    spread = {}
    for vertical in ("stratigraphic", "elevation"):
        values = geonb.simulate(Study(grid, {"v": layers}, vertical=vertical, realizations=1)).v
        spread[vertical] = values[0, grid.layer == 0].std()
    assert spread["stratigraphic"] < 0.1 < 0.3 < spread["elevation"]


def test_an_ensemble_too_large_for_memory_is_refused_before_the_work(plain):
    with pytest.raises(geonb.InputError, match="Pass store="):
        geonb.simulate(replace(plain, realizations=1_000_000))
