from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import geonb
from geonb import Facies, Grid, InputError, Property, Simulation, Study, Wells
from geonb.study import Map

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
GRID = Grid.cartesian((16, 16, 8), (250, 250, 5))
SHORT = geonb.Variogram(geonb.Spherical(1, (100, 100, 1)))
FAR = (GRID.centers[:, :2] > 2500).any(axis=1)


def wells(count=12, width=1500, seed=0):
    rng, z = np.random.default_rng(seed), np.arange(0.25, 40, 0.5)
    points = np.column_stack([(width * rng.random((count, 2))).repeat(80, 0), np.tile(z, count)])
    return pd.DataFrame(points, columns=list("xyz")).assign(noise=rng.normal(size=len(points)))


def simulated(table, grid=GRID, maps=None, **keys):
    stated = {"v": Property(column="v", **{"variogram": SHORT} | keys)}
    return Simulation(Study(grid, stated, wells=Wells(table), maps=maps or {}, uncertainty=False))


def said(simulation, words):
    return [each for each in simulation.warnings if words in each]


def mean_of(simulation, name="v", count=4):
    return np.mean([simulation.realization(number)[name] for number in range(count)], axis=0)


def by_layer(values):
    return np.bincount(GRID.layer[FAR], values[FAR]) / np.bincount(GRID.layer[FAR])


@pytest.fixture(scope="module")
def rising():
    table = wells()
    return table.assign(v=0.1 + 0.15 * table.z / 40 + 0.02 * table.noise)


@pytest.mark.parametrize("distribution", [None, "beta", "normal"])
def test_a_vertical_trend_holds_far_from_the_wells_and_they_are_honoured(rising, distribution):
    simulation = simulated(rising, trend=["z"], distribution=distribution)
    line = 0.1 + 0.15 * np.arange(2.5, 40, 5) / 40
    np.testing.assert_allclose(by_layer(mean_of(simulation)), line, atol=0.004)
    np.testing.assert_allclose(simulation.at(rising[list("xyz")]).v, rising.v, atol=1e-7)
    middle = np.c_[np.random.default_rng(0).uniform(2500, 4000, (3000, 2)), np.full(3000, 20)]
    assert simulation.at(middle).v.std() == pytest.approx(0.02, rel=0.25)
    assert not simulation.warnings


def test_a_trend_that_is_not_stated_is_named(rising):
    lost = simulated(rising)
    assert np.ptp(by_layer(mean_of(lost))) < 0.02
    assert said(lost, '`trend = ["z"]` in [properties.v]')
    assert not simulated(rising, trend=[]).warnings
    table = wells(width=4000)
    assert said(simulated(table.assign(v=table.x / 400 + table.noise)), 'trend = ["x", "y"]')


def test_stationary_rock_seldom_gets_a_warning_of_a_trend():
    model, warned = geonb.Variogram(geonb.Exponential(1, (1000, 1000, 10))), 0
    for seed in range(20):
        table = wells(8, 4000, seed)
        table["v"] = geonb.GaussianField(model, seed, 200)(table[list("xyz")])
        warned += bool(said(simulated(table), "trend"))
    assert warned <= 1


def test_a_stated_distribution_holds_over_the_grid(rising):
    simulation = simulated(rising, trend=["z"], distribution=geonb.Normal(0.2, 0.05))
    points = np.random.default_rng(0).uniform([2000, 2000, 0], [4000, 4000, 40], (20_000, 3))
    values = simulation.at(points).v
    assert (values.mean(), values.std()) == pytest.approx((0.2, 0.05), abs=0.002)
    assert np.corrcoef(values, points[:, 2])[0, 1] > 0.85


def test_a_trend_stays_in_bounds_and_is_not_carried_far_in_silence():
    table = wells(width=1000)
    table["v"] = (0.3 - 0.2 * table.x / 1000 + 0.01 * table.noise).clip(0.01)
    simulation = simulated(table, trend=["x"])
    values = simulation.realization(0).v
    assert values.min() >= 0  # the line reaches −0.5
    assert said(simulation, "held level")
    assert not said(simulated(table.assign(x=4 * table.x), trend=["x"]), "held level")


def test_permeability_follows_an_array_of_the_grid_in_its_logarithm():
    quality = np.random.default_rng(1).uniform(0, 1, GRID.n_cells)
    grid, table = Grid.from_geometry(GRID.geometry, cell_data={"quality": quality}), wells()
    table["v"] = np.exp(6 * quality[grid.locate(table[list("xyz")])] + 0.3 * table.noise)
    simulation = simulated(table, grid, trend=["quality"], average="geometric")
    misses = np.log(simulation.realization(0).v) - 6 * quality
    assert np.sqrt(np.mean(misses**2)) < 0.3  # without the trend, 1.7


def test_facies_proportions_follow_a_map_and_the_store_keeps_it(tmp_path):
    ramp = Map(np.tile(np.linspace(-1, 1, 41), (41, 1)), origin=(-50, -50), spacing=100)
    table = wells(40, 4000)
    odds = special.expit(2.5 * ramp(table[["x", "y"]]))
    table["rock"] = 1 + (special.ndtr(table.noise) < odds)
    facies = Facies(column="rock", variogram=SHORT, sweeps=5)
    study = Study(GRID, wells=Wells(table), facies=facies, maps={"ramp": ramp}, realizations=1)
    assert said(Simulation(study), "in [facies]")
    study = replace(study, facies=replace(facies, trend=["ramp"]))
    shares = geonb.simulate(study, tmp_path / "run.zarr").facies_proportion[0, :, 1].to_numpy()
    expected = special.expit(2.5 * np.linspace(-15 / 16, 15 / 16, 16))
    np.testing.assert_allclose(shares.reshape(-1, 16).mean(axis=0), expected, atol=0.05)
    again = geonb.open_run(tmp_path / "run.zarr").simulation
    np.testing.assert_array_equal(again.realization(0).facies_proportion[:, 1], shares)
    np.testing.assert_array_equal(again.at(table[list("xyz")]).facies, table.rock)


@pytest.mark.parametrize(
    ("trend", "message"),
    [
        (["depth"], "'depth' is no axis, map or array"),
        ("z", "must be a list of names"),
        (["y"], "y is the same at every sample"),
        (["half"], "does not cover"),
    ],
)
def test_a_trend_that_cannot_be_fitted_is_refused(rising, trend, message):
    maps = {"half": Map([[1.0, 2.0]], origin=(0, 0), spacing=1000)}
    with pytest.raises(InputError, match=message):
        simulated(rising.assign(y=500.0), maps=maps, trend=trend)


def test_dipping_layers_get_a_warning_unless_the_study_chooses():
    grid = Grid.voronoi(
        [[0, 0], [2000, 0], [2000, 2000], [0, 2000]],
        400,
        layers=4,
        top=lambda p: 20 + 0.05 * p[:, 0],
        bottom=lambda p: 0.05 * p[:, 0],
    )
    study = Study(grid, {"v": Property(distribution=geonb.Normal(0, 1), variogram=SHORT)})
    assert said(Simulation(study), "stratigraphic")
    for vertical in ("elevation", "stratigraphic"):
        assert not said(Simulation(replace(study, vertical=vertical)), "stratigraphic")


def test_seismic_corrects_wells_that_were_drilled_in_the_best_rock(shared, tmp_path):
    study = Study.load(shared / "studies/seismic.toml")
    folder = shared / "data/geodatasets-seismic"
    truth = np.loadtxt(folder / "spatial_nonlinear_MV_facies_v13_truth_por.csv", delimiter=",")

    def miss(study):
        mean = geonb.simulate(study).porosity.mean("realization").to_numpy()
        return np.sqrt(np.mean((mean - truth[::-1].ravel()) ** 2))

    assert miss(study) <= 1.9
    alone = {"porosity": replace(study.properties["porosity"], trend=None)}
    alone = replace(study, properties=alone, realizations=10)
    assert miss(alone) > 4
    assert said(Simulation(alone), 'trend = ["impedance"]')
