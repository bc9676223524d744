"""A report speaks in the user's names and units."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geonb
from geonb.study import Audit
from geonb_widgets.plots import (
    study_geology,
    study_inputs,
    study_results,
    study_spread,
    study_summary,
)
from geonb_widgets.plots.look import facies_colors

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")

NAMES = {1: "sand", 2: "<silt>"}


def cells_of(table):
    rows = re.findall("<tr.*?</tr>", table.html)
    return [re.findall("<t[dh] [^>]*>(.*?)</t[dh]>", row) for row in rows]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, [400, 300], (60, 2)), columns=["x", "y"])
    table["rock"] = 1 + (rng.uniform(0, 400, 60) < table["x"])
    table["phi"] = rng.uniform(10, 30, 60)
    study = geonb.Study(
        geonb.Grid.cartesian((8, 6), 50),
        {"porosity": geonb.Property(column="phi", unit="%")},
        wells=geonb.Wells(table, grid_unit="ft"),
        facies=geonb.Facies(column="rock", names=NAMES, trend=["x"], sweeps=5),
        realizations=3,
    )
    store = tmp_path_factory.mktemp("run") / "e.zarr"
    geonb.simulate(study, store=store)
    return geonb.open_run(store)


def test_volumes_have_the_studys_unit_and_shares_are_in_percent(run):
    middles = {row[0]: row[2] for row in cells_of(study_spread.volumes(run))[1:]}
    pores = np.median(run.ensemble["porosity"].sum("cell")) / 100 * 50**2
    assert float(middles["pore volume (ft²)"].replace(",", "")) == pytest.approx(pores, rel=1e-3)
    silt = np.median(run.ensemble["facies_proportion"].sel(facies_code=2).mean("cell"))
    assert float(middles["share of &lt;silt&gt; (%)"]) == pytest.approx(100 * silt, rel=1e-3)
    assert study_summary.picture(run).opts.get("plot").kwargs["xlabel"] == "x (ft)"
    assert "states no unit" not in study_summary.trust(run, []).html


def test_a_unit_that_nobody_stated_is_called_a_guess(run, tmp_path):
    geonb.simulate(replace(run.study, realizations=1), store=tmp_path / "e.zarr")
    unstated = geonb.open_run(tmp_path / "e.zarr")
    assert study_inputs.length_of(unstated) == "m"
    assert "states no unit" in study_summary.trust(unstated, []).html


def test_what_was_drawn_names_its_facies_and_unit(run):
    drawn = {row[0] for row in cells_of(study_spread.draws(run))}
    assert {"porosity of sand: mean (%)", "porosity of sand: horizontal range (ft)"} <= drawn
    assert not any(re.search(r"(facies|share of) \d", each) for each in drawn)


def test_a_facies_keeps_its_colour_in_its_trend(run):
    (pane,) = study_geology.trends(run)
    found = {(each.label, each.opts.get("style").kwargs["color"]) for each in pane.object}
    assert found == {(NAMES[code], color) for code, color in facies_colors(NAMES).items()}


def test_the_audits_bias_is_in_percent():
    flow = np.arange(4.0)
    table = pd.DataFrame({"cell": range(4), "flow": flow, "direct": flow + np.log(1.25)})
    table = table.assign(size=0, volume=10.0, direction="vertical")
    header, *_, whole = cells_of(study_results.audit_table(Audit("k", table)))
    assert dict(zip(header, whole, strict=True)).items() >= {("Bias", "+25%"), ("Scatter", "0%")}


def test_a_few_samples_are_drawn_as_themselves(tmp_path):
    table = pd.DataFrame({"x": [25, 175, 25, 175], "y": [25, 25, 175, 175], "k": [7, 2, 9, 3]})
    stated = {"distribution": geonb.Normal(5, 3), "column": "k"}
    stated["variogram"] = geonb.Variogram(geonb.Spherical(1, 100))
    grid, wells = geonb.Grid.cartesian((4, 4), 50), geonb.Wells(table)
    study = geonb.Study(grid, {"k": geonb.Property(**stated)}, wells=wells, realizations=1)
    geonb.simulate(study, store=tmp_path / "e.zarr")
    curve_and_dots = study_inputs.property_fits(geonb.open_run(tmp_path / "e.zarr"), "k")[-1].object
    dots = curve_and_dots.values()[1].array()
    assert dots == pytest.approx(np.array([[2, 1 / 8], [3, 3 / 8], [7, 5 / 8], [9, 7 / 8]]))
