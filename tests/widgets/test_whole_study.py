"""Zones, trends, flow cells and matches in the widgets."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import panel as pn
import pytest

import geonb
from geonb import InputError, Spherical, Variogram
from geonb_widgets import Cut, GridInspector, OmegaExplorer, VariogramFitter, viewer

from .test_grid_inspector import change, scene_of, unpack
from .test_variogram_fitter import labelled

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")

STUDY = """realizations = 3  # few, to be quick

[grid.cartesian]
shape = [6, 5, 4]
spacing = [50, 50, 5]

[wells]
file = "wells.csv"
name = "well"

[facies]
column = "rock"
names = { 1 = "sand", 2 = "shale" }
variogram = [{ kind = "spherical", sill = 1, ranges = [100, 100, 4] }]

[properties.porosity]
column = "phi"

[zones.upper]
layers_from_top = [1, 1]

[zones.lower]
layers_from_top = [2, 4]
properties.porosity.trend = ["x"]  # it rises eastward
"""
STATED = Variogram(Spherical(0.75, (120, 80, 3), azimuth=30), nugget=0.25)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("study")
    heads = rng.uniform(10, [290, 240], (8, 2))
    rows = [(f"W{n}", *head, z) for n, head in enumerate(heads) for z in np.arange(0.25, 20, 0.5)]
    table = pd.DataFrame(rows, columns=["well", "x", "y", "z"])
    noise = geonb.GaussianField(Variogram(Spherical(1, (60, 60, 2))))(table[list("xyz")])
    table["rock"] = 1 + (table.index // 5) % 2
    table["phi"] = 0.3 - 0.1 * table.rock + 3e-4 * table.x * (table.z < 15) + 0.005 * noise
    table.to_csv(folder / "wells.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder


@pytest.fixture(scope="module")
def run(folder):
    geonb.simulate(geonb.Study.load(folder / "study.toml"), folder / "run.zarr")
    return geonb.open_run(folder / "run.zarr")


def marginals(study):
    return {
        (rock.frame.name, code): each
        for rock in geonb.Simulation(study).model.rocks
        for code, each in zip(rock.codes, rock.properties["porosity"].marginals, strict=True)
    }


def drawn(marginal):
    return [each.variogram for each in marginal.drawn.variants if each.variogram]


def test_the_band_spans_the_drawn_variograms_of_scores_without_their_trend(run):
    fitter = VariogramFitter(run, "porosity", facies="shale", zone="lower")
    models = drawn(run.study.rock_in("lower")[1]["porosity"].within(2))
    band = fitter.__panel__().get_root().select_one({"name": "vertical band"}).data
    lags, (low, high) = np.array(band["xs"][0][:100]), np.reshape(band["ys"][0], (2, 100))
    gamma = np.array([model(lags[:, None] * [0, 0, 1]) for model in models])
    assert np.array([low, high[::-1]]) == pytest.approx(np.array([gamma.min(0), gamma.max(0)]))
    assert (high[::-1] - low).max() > 0.05
    # With the trend left in, nearly all variance would lie between the wells.
    assert fitter.sample.by_direction()["vertical"].gamma.max() > 0.5


def test_a_variogram_is_written_to_its_own_facies_and_zone_and_comments_stay(folder, run):
    (file := folder / "edited.toml").write_text(STUDY)
    fitter = VariogramFitter(file, facies=2, zone="lower", model=STATED.scaled(2))
    labelled(fitter, "Write").param.trigger("value")
    assert "scaled to 1" in fitter.message
    labelled(fitter, "Variable").value = "porosity of sand in upper"
    assert fitter.value == marginals(run.study)["upper", 1].variogram
    assert "[zones.upper.properties.porosity.facies.1]" in fitter.text
    assert all(comment in file.read_text() for comment in ("# few, to be", "# it rises"))
    before = marginals(run.study)
    for study in geonb.Study.load(file), fitter.study:
        after = marginals(study)
        own = after.pop(("lower", 2))
        assert (own.variogram, drawn(own), own.drift) == (STATED, [], before["lower", 2].drift)
        assert all(each.variogram == before[key].variogram for key, each in after.items())


def test_writing_the_best_fit_of_a_fitted_study_ends_its_draws(run, tmp_path):
    run.study.save(file := tmp_path / "fitted.toml")
    fitter = VariogramFitter(file, facies=1, zone="upper")
    fitter.write()
    for study in geonb.Study.load(file), fitter.study:
        assert [key for key, each in marginals(study).items() if not drawn(each)] == [("upper", 1)]


def test_the_fitter_names_what_a_study_lacks(run, folder):
    for keys, words in ({"zone": "uper"}, "'upper'"), ({"facies": 3}, r"2 \(shale\)"):
        with pytest.raises(InputError, match=words):
            VariogramFitter(run, **keys)
    with pytest.raises(InputError, match="no study to write"):
        VariogramFitter(run.samples, "porosity").write()
    (file := folder / "renamed.toml").write_text(STUDY)
    fitter = VariogramFitter(file, zone="upper")
    file.write_text(renamed := STUDY.replace("upper", "top"))
    with pytest.raises(InputError, match=r"no longer has \[zones.upper\]"):
        fitter.write()
    assert file.read_text() == renamed


def test_the_inspector_cuts_by_zone_and_shows_the_trend(run):
    inspector = GridInspector(run)
    scene = scene_of(inspector)
    labelled(inspector, "Zone").value = "lower"
    assert np.array_equal(inspector.shown, run.grid.layer < 3)
    change(inspector, variable="trend of porosity of sand", cell=119)
    lower, x = inspector.shown, run.grid.centers[:, 0]
    assert inspector.cell_values[lower] == pytest.approx(0.2 + 3e-4 * x[lower], abs=0.005)
    assert np.ptp(inspector.cell_values[~lower]) == 0
    (row,) = (each for each in unpack(scene.facts)["rows"] if each["label"] == "Zone")
    assert row["words"][f"{row['columns'][0][0]:.0f}"] == "upper"
    assert "share of shale" in labelled(inspector, "Property").options
    change(inspector, cut=Cut(zone="middle"))
    assert "cannot be 'middle'" in inspector.message


def test_the_viewer_has_each_zone_s_mean_and_rule(run):
    pages = viewer._pages(run)
    upper = run.ensemble["porosity"][:, 90:].mean().item()
    assert pages["Zones"][1](run).spreads["Ensemble"].mean[0] == pytest.approx(upper)
    page = pages["Facies rule"][1](run)
    page[0].value = "lower"
    text = tomllib.loads(page.select(pn.widgets.TextAreaInput)[0].value)
    assert list(text["zones"]["lower"]["facies"]) == ["rule"]


def permeable(average):
    model = Variogram(geonb.Gaussian(1, 60))
    k = geonb.Property(distribution=geonb.Lognormal(9, 9), variogram=model, unit="mD")
    return {"k": replace(k, average=average)}, model


def test_each_zone_s_exponents_come_with_its_own_cells_and_facies():
    plain, (properties, model) = geonb.Grid.cartesian((4, 2), 20), permeable("calibrated")
    grid = geonb.Grid.from_geometry(plain.geometry, plain.active, {"part": 1 + np.arange(8) // 4})
    three = geonb.Facies(proportions={1: 0.2, 2: 0.3, 3: 0.5})
    study = geonb.Study(
        grid,
        properties,
        facies=geonb.Facies(proportions={1: 0.5, 3: 0.5}, variogram=model),
        zones={"a": geonb.Zone(array="part"), "b": geonb.Zone(array="part", facies=three)},
        calibration=geonb.CalibrationSettings(experiments=2, blocks=8, voxels=256),
    )
    explorer = OmegaExplorer(geonb.Simulation(study))
    assert not labelled(explorer, "Facies 2").visible
    labelled(explorer, "Calibration").value = "k in b"
    labelled(explorer, "Facies 2").value = 1.0
    assert (explorer.message, explorer.value.proportions) == ("", (0, 1, 0))
    assert [each["unit"] for each in unpack(explorer._experiments)["calibrations"]] == [" (mD)"] * 2
    with pytest.raises(InputError, match="each cell is solved"):
        OmegaExplorer(geonb.Simulation(replace(study, properties=permeable("flow")[0])))


def test_the_inspector_shows_what_a_match_changed(tmp_path):
    study = geonb.Study(
        geonb.Grid.cartesian((6, 6), 20), permeable("geometric")[0], realizations=12
    )
    seen = pd.DataFrame({"well": ["P"], "x": 50.0, "y": 50.0, "value": 1.5, "error": 0.05})

    def forward(cells):
        return np.log10(cells["k"].to_numpy()[[14]])

    after = geonb.history_match(study, forward, seen, 2, tmp_path / "run.zarr")["k"]
    inspector = GridInspector(geonb.open_run(tmp_path / "run.zarr"))
    assert [each["name"] for each in unpack(scene_of(inspector).surface)["wells"]] == [
        "P (observed)"
    ]
    change(inspector, variable="match: mean change of log10 k", log=False)
    expected = np.log10(after / geonb.simulate(study)["k"]).mean("realization").to_numpy()
    assert inspector.cell_values == pytest.approx(expected, abs=1e-6)
    assert expected[14] > 0.3
