from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geonb
from geonb import Facies, Grid, InputError, Property, Simulation, Statistics, Study, Wells, Zone
from geonb.study import Map

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
GRID = Grid.cartesian((12, 12, 6), (50, 50, 3))
MODEL = geonb.Variogram(geonb.Spherical(1, (150, 150, 6)))
LAYERS = {"upper": Zone(layers_from_top=[1, 2]), "lower": Zone(layers_from_top=[3, 6])}
PHI = {"phi": Property(column="phi", variogram=MODEL)}


@pytest.fixture(scope="module")
def logs():
    """Porosity of 0.3 in the top 6 m, and of 0.1 below."""
    rng = np.random.default_rng(0)
    z = np.arange(0.25, 18, 0.5)
    points = np.column_stack([rng.uniform(10, 590, (9, 2)).repeat(len(z), 0), np.tile(z, 9)])
    table = pd.DataFrame(points, columns=list("xyz")).assign(well=np.arange(9).repeat(len(z)))
    upper = table.z > 12
    phi = np.where(upper, 0.3, 0.1) + rng.normal(0, 0.01, len(table))
    return table.assign(phi=phi, log=np.where(upper, 1, 2))


def said(simulation, words):
    return [each for each in simulation.warnings if words in each]


def with_array(grid, values):
    return Grid.from_geometry(grid.geometry, cell_data={"unit": values})


@pytest.mark.parametrize(
    ("grid", "zones"),
    [
        (GRID, LAYERS),
        (GRID, {"upper": Zone(bottom=12), "lower": Zone(top=12)}),
        (
            with_array(GRID, np.where(GRID.layer > 3, 1, 2)),
            {"upper": Zone(array="unit"), "lower": Zone(array="unit")},
        ),
    ],
    ids=["layers", "horizons", "array"],
)
def test_each_zone_has_the_statistics_of_its_own_samples(logs, grid, zones):
    simulation = Simulation(Study(grid, PHI, wells=Wells(logs, name="well"), zones=zones))
    cells = simulation.realization(0)
    np.testing.assert_array_equal(cells.zone, np.where(GRID.layer > 3, 1, 2))
    np.testing.assert_allclose(cells.phi, np.where(GRID.layer > 3, 0.3, 0.1), atol=0.04)
    np.testing.assert_allclose(simulation.at(logs[list("xyz")]).phi, logs.phi, atol=1e-7)


def test_nothing_correlates_across_a_boundary():
    fine = geonb.Variogram(geonb.Gaussian(1, (5, 5, 6)))
    study = Study(GRID, {"v": Property(distribution=geonb.Normal(0, 1), variogram=fine)})
    plan = np.random.default_rng(0).uniform(0, 600, (2000, 2))

    def across(study):
        values = [Simulation(study).at(np.c_[plan, np.full(2000, z)]).v for z in (11.99, 12.01)]
        return np.corrcoef(values)[0, 1]

    assert across(study) > 0.99
    assert abs(across(replace(study, zones=LAYERS))) < 4 / np.sqrt(2000)


def test_beds_follow_a_zones_own_horizons():
    dipping = Map(np.tile(np.linspace(4, 14, 61), (61, 1)), origin=(-5, -5), spacing=10)
    beds = geonb.Variogram(geonb.Gaussian(1, (1e6, 1e6, 1)))
    study = Study(
        GRID,
        {"v": Property(distribution=geonb.Normal(0, 1), variogram=beds)},
        maps={"middle": dipping},
        zones={"upper": Zone(bottom="middle"), "lower": Zone(top="middle", bottom=0)},
        vertical="stratigraphic",
    )
    simulation, shares = Simulation(study), np.linspace(0.02, 0.98, 30)

    def column(x, heights):
        return simulation.at(np.c_[np.full((30, 2), x), heights(4 + x / 60)]).v

    for heights in (lambda middle: shares * middle, lambda middle: middle + 4 * shares):
        np.testing.assert_allclose(column(60, heights), column(540, heights), atol=0.01)
        assert column(60, heights).std() > 0.3
    # The lower zone's beds have its mean thickness, 9 m, and are stretched to fill it.
    frame = simulation.model.rocks[1].frame
    inside = GRID.centers[frame.cells, 2] + 1.5 < (middle := 4 + GRID.centers[frame.cells, 0] / 60)
    np.testing.assert_allclose(frame.boxes()[1][inside], middle[inside] / 9, rtol=0.04)


def test_a_sample_belongs_to_the_zone_of_its_log(logs):
    deep = logs.assign(z=logs.z - 3 * (logs.well < 3))  # three wells miss the grid's horizon
    deep.loc[deep.well == 8, "log"] = 0
    study = Study(GRID, PHI, wells=Wells(deep, name="well", zone="log"), zones=LAYERS)
    simulation = Simulation(study)
    assert simulation.samples.groupby("zone").size().tolist() == [8 * 12, 8 * 24]
    assert simulation.realization(0).phi[GRID.layer <= 3].max() < 0.15
    assert said(simulation, "disagree on 18 of 270 samples (wells 0, 1, 2)")
    assert said(simulation, "Left out 36 of 324 samples (wells 8) whose zone log")
    kept = deep[deep.well < 8]
    np.testing.assert_allclose(simulation.at(kept[list("xyz")]).phi, kept.phi, atol=1e-7)


def test_a_zone_with_few_samples_borrows_and_says_so(table, plain):
    few = table[(table.z < 9) | (table.index % 120 == 23)]
    zones = {"thin": Zone(layers_from_top=[1, 1]), "thick": Zone(layers_from_top=[2, 4])}
    study = Study(
        plain.grid,
        {"phi": Property(column="phi")},
        wells=Wells(few, name="well"),
        facies=Facies(column="facies", sweeps=5, names={1: "sand", 2: "silt", 3: "shale"}),
        zones=zones,
        uncertainty=False,
    )
    simulation = Simulation(study)
    for words in ("proportions lean on", "size of the facies bodies", "distribution of all zones"):
        assert said(simulation, words)
        assert all("thin" in each for each in said(simulation, words))
    assert said(simulation, "phi of silt in thin (")
    thin, thick = simulation.model.rocks
    np.testing.assert_allclose(thin.shares, thick.shares, atol=0.2)  # five samples of 25
    found = simulation.at(few[list("xyz")])
    np.testing.assert_allclose(found[["facies", "phi"]], few[["facies", "phi"]], atol=1e-6)


def test_zones_override_the_study_and_survive_its_files(logs, plain, tmp_path):
    rock = np.where(logs.z > 12, 3, 1 + (logs.phi > 0.1))  # the upper zone is of one facies
    tight = Property(facies={3: Statistics(distribution=geonb.Lognormal(1, 0.1))})
    k = Property(average="calibrated", distribution=geonb.Lognormal(100, 10), variogram=MODEL)
    study = Study(
        GRID,
        PHI | {"k": k},
        wells=Wells(logs.assign(rock=rock), name="well"),
        facies=Facies(column="rock", variogram=MODEL, sweeps=5),
        zones=LAYERS | {"upper": replace(LAYERS["upper"], code=7, properties={"k": tight})},
        realizations=2,
        calibration=plain.calibration,
    )
    ensemble, upper = geonb.simulate(study, tmp_path / "run.zarr"), GRID.layer > 3
    assert (ensemble.zone.dims, ensemble.zone.names) == (("cell",), ["upper", "lower"])
    np.testing.assert_array_equal(ensemble.zone, np.where(upper, 7, 2))
    np.testing.assert_array_equal(ensemble.facies[0] == 3, upper)
    np.testing.assert_allclose(ensemble.k_x[0], np.where(upper, 1, 100), rtol=0.5)
    run = geonb.open_run(tmp_path / "run.zarr")
    assert list(run.calibrations) == ["k in upper", "k in lower"]
    assert len(run.boxes("k in upper")[0]) == upper.sum()
    Simulation(study).study.save(tmp_path / "fitted.toml")
    for again in (run.simulation, Simulation(Study.load(tmp_path / "fitted.toml"))):
        np.testing.assert_allclose(again.realization(1).phi, ensemble.phi[1], rtol=1e-6)
        xr.testing.assert_equal(again.realization(1).facies.variable, ensemble.facies[1].variable)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"a": {"layers_from_top": [1, 2]}}, "none has 576 active cells.*layer 6 from the top"),
        ({"a": {"layers_from_top": [1, 6]}, "b": {"top": 3}}, "a and b overlap in 144"),
        ({"a": {"layers_from_top": [1, 7]}}, "zones.a: .*the grid has 6 layers"),
        ({"a": {"layers_from_top": [3, 1]}}, "last of layers_from_top must be .* from 3"),
        ({"a": {"array": "unit"}}, "no cell array 'unit'"),
        ({"a": {"top": "roof"}}, "no map 'roof'"),
        ({"a": {"top": -100}}, "no active cell"),
        ({"a": {"top": 9, "code": 2}, "b": {"bottom": 9}}, "two have one code"),
        ({"a": {"top": 99, "code": 5}}, "the zone log has 1, 2"),
        ({"a": {"top": 99, "properties": {"fi": Property()}}}, "cannot be 'fi'"),
        ({"a": {"top": 99, "properties": {"phi": Property(unit="%")}}}, "no `unit` of its own"),
    ],
)
def test_a_mistake_in_the_zones_is_named(logs, zones, message):
    with pytest.raises(InputError, match=message):  # noqa: PT012
        stated = {name: Zone(**keys) for name, keys in zones.items()}
        Simulation(Study(GRID, PHI, wells=Wells(logs, zone="log"), zones=stated))


@pytest.mark.parametrize(
    ("offset", "words"),
    [((0, 0, 19), "above or below"), ((0, 0, -19), "above or below"), ((5e3, 0, 0), "beside")],
)
def test_rock_that_is_not_modelled_sets_no_statistics(logs, offset, words):
    other = logs.assign(phi=logs.phi + 0.5, well=logs.well + 10 * bool(offset[0]))
    other[list("xyz")] += np.array(offset)
    alone, both = (
        Simulation(Study(GRID, PHI, wells=Wells(table, name="well")))
        for table in (logs, pd.concat([logs, other], ignore_index=True))
    )
    assert "Left out 324 of 648" in said(both, words)[0]
    np.testing.assert_allclose(both.realization(0).phi, alone.realization(0).phi, atol=1e-3)


def test_a_layer_without_active_cells_sets_no_statistics(logs):
    grid = Grid.from_geometry(GRID.geometry, active=GRID.layer != 1)
    shale = logs.assign(phi=np.where(logs.z.between(3, 6), 0.001, logs.phi))
    assert Simulation(Study(grid, PHI, wells=Wells(shale))).samples.phi.min() > 0.05


def test_what_holds_for_several_zones_is_said_once_in_the_users_names(table, plain):
    zones = {"cap": Zone(layers_from_top=[1, 2]), "base": Zone(layers_from_top=[3, 4])}
    study = Study(
        plain.grid,
        {"facies 2 index": Property(column="phi")},
        wells=Wells(table.assign(phi=table.phi.where(table.facies != 2, 0.125)), name="well"),
        facies=Facies(column="facies", sweeps=5, names={1: "sand", 2: "silt", 3: "shale"}),
        zones=zones,
        uncertainty=False,
    )
    (warning,) = said(Simulation(study), "never vary")
    assert all(f"facies 2 index of silt in {zone} is 0.125" in warning for zone in zones)
