from dataclasses import replace

import numpy as np
import pytest

import geonb
from geonb import (
    Facies,
    Grid,
    InputError,
    Property,
    Simulation,
    Statistics,
    Study,
    Variogram,
    Wells,
)

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
FINE = Variogram(geonb.Spherical(1, (30, 30, 2)))
GRID = Grid.cartesian((20, 20, 3), (40, 40, 3))


def shares(proportions, grid=GRID, **keys):
    study = Study(
        grid, facies=Facies(proportions=proportions, variogram=FINE, **keys), realizations=2
    )
    return geonb.simulate(study).facies_proportion.mean("realization").values


def test_proportions_follow_a_vertical_curve():
    curve = {1: [0.7, 0.3, 0.0], 2: [0.2, 0.3, 0.4], 5: [0.1, 0.4, 0.6]}
    found = shares(curve).reshape(3, -1, 3).mean(axis=1)
    assert found == pytest.approx(np.array(list(curve.values())).T, abs=0.02)


def test_proportions_follow_a_trend_by_cell_under_a_rule_of_two_fields():
    sand = np.linspace(0.05, 0.85, 5000)
    grid = Grid.cartesian((50, 100), (40, 40))
    grid = Grid.from_geometry(grid.geometry, cell_data={"sand": sand})
    rule = geonb.TruncationRule([(0, 0), (90, 0)], {"+*": 1, "-+": 2, "--": 3})
    found = (
        shares({1: "sand", 2: 0.1, 3: 0.9 - sand}, grid, rule=rule).reshape(5, -1, 3).mean(axis=1)
    )
    assert found[:, 0] == pytest.approx(sand.reshape(5, -1).mean(axis=1), abs=0.02)
    assert found[:, 1] == pytest.approx(0.1, abs=0.02)


def test_each_facies_has_its_own_distribution_and_correlation():
    def own(mean, correlation=None):
        return Statistics(distribution=geonb.Normal(mean, 1), correlation=correlation)

    properties = {
        "a": Property(variogram=FINE, facies={1: own(0), 2: own(10)}),
        "b": Property(variogram=FINE, facies={1: own(5, {"a": 0.8}), 2: own(-5, {"a": -0.5})}),
    }
    study = Study(GRID, properties, facies=Facies(proportions={1: 0.3, 2: 0.7}, variogram=FINE))
    values = Simulation(study).at(np.random.default_rng(0).random((30_000, 3)) * 1e4)
    groups = values.groupby("facies")
    assert groups.mean().values == pytest.approx(np.array([[0, 5], [10, -5]]), abs=0.05)
    assert groups.corr()["a"][:, "b"].values == pytest.approx([0.8, -0.5], abs=0.03)


def test_what_is_left_out_is_fitted_close_to_the_truth(with_wells):
    assert with_wells.facies.rule.proportions == pytest.approx({1: 0.4, 2: 0.35, 3: 0.25}, abs=0.1)
    for (_, own), mean in zip(with_wells.statistics(), (0.26, 0.18, 0.1), strict=True):
        assert own["porosity"].distribution.quantile(0.5) == pytest.approx(mean, abs=0.01)
        assert own["permeability"].correlation["porosity"] == pytest.approx(0.7, abs=0.15)


def test_a_curve_by_layer_is_estimated_from_the_wells(plain, table):
    sorted_by_height = table.assign(facies=np.where(table.z < 3, 1, table.facies))
    facies = Facies(column="facies", proportions="by_layer", variogram=FINE)
    fitted = Simulation(Study(plain.grid, wells=Wells(sorted_by_height), facies=facies)).study
    assert fitted.facies.proportions[1][0] > 0.95 > 0.6 > fitted.facies.proportions[1][3]


def test_facies_may_be_words(plain, table):
    words = table.assign(facies=table.facies.map({1: "Sand", 2: "silt", 3: "Clay"}))
    simulation = Simulation(
        Study(plain.grid, wells=Wells(words), facies=Facies(column="facies", variogram=FINE))
    )
    assert simulation.study.facies.names == {1: "Clay", 2: "Sand", 3: "silt"}
    assert (simulation.samples.facies == table.facies.map({1: 2, 2: 3, 3: 1})).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"rule": geonb.TruncationRule.thresholds({1: 0.5, 2: 0.5})},
            "index .*the rule lacks facies 3",
        ),
        ({"proportions": {1: 0.5, 2: 0.3, 3: 0.3}}, "sum to 1.1"),
        ({"proportions": {1: [0.5, 0.5], 2: 0.3, 3: 0.2}}, "4 .one a layer."),
        ({"proportions": {1: 0.5, 2: 0.5, 3: 0}}, "facies 3 at .* proportion is 0"),
        (
            {"rule": geonb.TruncationRule([(0, 0), (90, 0)], {"++": 1, "-+": 2, "--": 3})},
            "region '\\+-'",
        ),
        ({"variogram": Variogram(geonb.Spherical(0.9, 9), nugget=0.1)}, "has a nugget"),
    ],
)
def test_bad_facies_get_a_clear_message(plain, table, keys, message):
    with pytest.raises(InputError, match=message):
        Simulation(Study(plain.grid, wells=Wells(table), facies=Facies(column="facies", **keys)))


def test_a_facies_with_few_samples_borrows_a_variogram_and_with_fewer_is_refused(with_wells, table):
    def keeping(count):
        rows = (table.facies != 3) | ((table.facies == 3).cumsum() <= count)
        return replace(
            with_wells, wells=Wells(table[rows]), properties={"porosity": Property(column="phi")}
        )

    with pytest.warns(geonb.GeonbWarning, match=r"porosity of facies 3 \(12 samples\) takes that"):
        Simulation(keeping(12))
    with pytest.raises(
        InputError, match=r"4 samples are too few.*\[properties.porosity.facies.3\]"
    ):
        Simulation(keeping(4))
