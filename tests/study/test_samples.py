from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geonb
from geonb import GeonbWarning, InputError, Property, Simulation, Study, Wells

MODEL = geonb.Variogram(geonb.Spherical(1, 50))


@pytest.fixture
def read(plain, tmp_path):
    """The samples that a study takes from a table saved as a file."""

    def read(table, wells=None, **keys):
        table.to_csv(tmp_path / "wells.csv", index=False)
        each = Property(**{"column": "phi", "variogram": MODEL} | keys)
        wells = Wells(tmp_path / "wells.csv", name="well", **wells or {})
        return Simulation(Study(plain.grid, {"v": each}, wells=wells)).samples

    return read


def with_value(table, column, value):
    return table.assign(**{column: table[column].astype(object).mask(table.index == 5, value)})


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda t: t, {"column": "phy"}, "no column 'phy'. Did you mean 'phi'"),
        (
            lambda t: with_value(t, "k", 0),
            {"column": "k", "average": "calibrated"},
            "wells.csv, row 7: k is 0.*`minimum`",
        ),
        (lambda t: with_value(t, "phi", -999.25), {}, "row 7.*missing"),
        (lambda t: with_value(t, "phi", "trace"), {}, "row 7.*not a number"),
        (
            lambda t: t.assign(phi=100 * t.phi),
            {"distribution": geonb.Beta(0.2, 0.05)},
            "in percent",
        ),
        (
            lambda t: t.assign(phi=100 * t.phi),
            {"distribution": geonb.Normal(0.2, 0.05)},
            "in percent",
        ),
        (
            lambda t: with_value(t, "phi", 1.5),
            {"distribution": geonb.Beta(0.2, 0.05)},
            "row 7.*Widen",
        ),
        (lambda t: t.assign(z=-t.z), {}, "seems to be a depth"),
        (lambda t: t.assign(x=t.x + 6e5), {}, "every sample lies outside.*coordinate system"),
        (lambda t: t.assign(phi=np.nan), {}, "holds no value"),
        (lambda t: t[:5], {}, "5 samples are too few"),
        (
            lambda t: t,
            {"distribution": geonb.Normal(0.2, 0.1), "average": "harmonic"},
            "not positive",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_bad_samples_are_refused_with_their_cause(read, table, change, keys, message):
    with pytest.raises(InputError, match=message):
        read(change(table), **keys)


def test_depths_are_turned_into_elevations_on_request(read, table):
    assert read(table.assign(z=-table.z), {"depth": True}).equals(read(table))


@pytest.mark.parametrize(
    ("change", "wells", "keys", "message", "kept"),
    [
        (lambda t: with_value(t, "x", np.nan), {}, {}, "Dropped 1 of 600.*coordinate.*row 7", 599),
        (lambda t: with_value(t, "phi", -9), {"missing": [-9]}, {}, "Dropped 1 of 600", 599),
        (
            lambda t: with_value(t, "x", 900),
            {},
            {},
            r"Left out 1 of 600 samples \(wells 0\) that lie beside the grid",
            599,
        ),
        (lambda t: with_value(t, "phi", 0), {}, {"minimum": 0.01}, "Raised 1 values", 600),
    ],
)
def test_whatever_is_dropped_or_changed_is_counted(read, table, change, wells, keys, message, kept):
    with pytest.warns(GeonbWarning, match=message):
        assert len(read(change(table), wells, **keys)) == kept


def test_repeated_samples_are_merged_into_their_mean(read, table):
    with pytest.warns(GeonbWarning, match="Merged 1 duplicate"):
        samples = read(with_value(table, "z", table.z[4]))
    assert samples.v[4] == pytest.approx(table.phi[4:6].mean())


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_a_fitted_study_accepts_the_rows_that_it_dropped_or_merged(with_wells, table):
    odd = table[:2].assign(x=[table.x[0], np.nan], phi=0.9, facies=[table.facies[0], 7])
    study = Study(
        with_wells.grid,
        {"v": Property(column="phi", variogram=MODEL)},
        wells=Wells(pd.concat([table, odd])),
        facies=geonb.Facies(column="facies", variogram=MODEL),
    )
    first = Simulation(study)
    assert Simulation(first.study).samples.equals(first.samples)


def test_a_fitted_kind_that_cannot_give_a_sample_is_refused(read, table):
    with pytest.raises(
        InputError, match="normal distribution that fits the samples cannot give 25"
    ):
        read(with_value(table, "phi", 25), distribution="normal")


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_a_property_may_be_constant_in_a_facies(with_wells, table, tmp_path):
    tight = table.assign(phi=table.phi.where(table.facies < 3, 0), k=table.k * (table.facies < 3))
    properties = {
        "phi": Property(column="phi"),
        "k": Property(column="k", average="calibrated", minimum=0.01),
    }
    study = replace(with_wells, properties=properties, wells=Wells(tight), realizations=1)
    # Thin cells, so that many hold one facies alone.
    study = replace(study, grid=geonb.Grid.cartesian((10, 10, 24), (40, 40, 0.5)))
    ensemble = geonb.simulate(study, store=tmp_path / "e.zarr").load()
    assert not any("too few" in each for each in ensemble.attrs["warnings"])
    assert (pure := ensemble.facies_proportion.sel(facies_code=3).values == 1).any()
    assert ensemble.phi.values[pure] == pytest.approx(0, abs=1e-300)
    assert ensemble.k_z.values[pure] == pytest.approx(0.01)
    found = geonb.open_run(tmp_path / "e.zarr").simulation.at(table[list("xyz")])
    assert found.phi.values == pytest.approx(tight.phi.values, abs=1e-4)


@pytest.mark.parametrize("names", [{1: "sand", 2: "Sand"}, {1: "2", 2: "1"}])
def test_a_name_stands_for_one_facies(names):
    with pytest.raises(InputError, match="stands for both"):
        geonb.Facies(names=names)


def test_several_words_stand_for_one_facies(plain, table, tmp_path):
    words = table.assign(facies=table.facies.map({1: "Z", 2: "k", 3: "V"}))
    facies = geonb.Facies(column="facies", words={"sand": ["Z"], "clay": ["K", "V"]})
    study = geonb.Study(plain.grid, {}, wells=Wells(words, name="well"), facies=facies)
    study.save(tmp_path / "s.toml")
    simulation = geonb.Simulation(Study.load(tmp_path / "s.toml"))
    assert simulation.samples["facies"].tolist() == table.facies.clip(upper=2).tolist()
    assert simulation.study.facies.names == {1: "sand", 2: "clay"}

    fewer = replace(facies, names={}, words={"sand": ["Z"]})
    with pytest.raises(InputError, match=r"keep '[kV]' and '[kV]', give each .* `words`"):
        geonb.Simulation(replace(study, facies=fewer))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"words": {"sand": ["Z"], "clay": ["z"]}}, "two facies"),
        ({"words": {"sand": ["clay"], "clay": []}}, "two facies"),
        ({"words": {"sand": ["3"]}}, "no word"),
        ({"words": {"sand": "ZG"}}, "list"),
        ({"words": {"snad": ["Z"]}, "names": {1: "sand"}}, "sand"),
    ],
)
def test_words_that_cannot_be_followed_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        geonb.Facies(**keys)


def test_wells_are_saved_so_that_they_read_back(plain, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_csv("w.csv", sep=";", decimal=",", index=False)
    wells = Wells("w.csv", separator=";", decimal=",")
    monkeypatch.chdir(tmp_path.parent)
    for each in (wells, replace(wells, table=wells.frame)):
        replace(plain, wells=each).save(tmp_path / "s.toml", overwrite=True)
        assert (Study.load(tmp_path / "s.toml").wells.points(3) == table[list("xyz")]).all(
            axis=None
        )
