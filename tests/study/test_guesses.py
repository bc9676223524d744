"""Guesses, against what the studies of the public data state."""

import tomllib

import pandas as pd
import pytest

from geonb.study import Wells, guesses
from geonb.study.stated.tables import Part, StatedTable


def first(path):
    return next(StatedTable(path).parts())


@pytest.mark.parametrize("name", ["oilsands_facies", "utrecht", "seismic", "reek"])
def test_the_columns_are_those_that_each_study_states(shared, name):
    study = tomllib.loads((shared / "studies" / f"{name}.toml").read_text("utf-8"))
    part = first(shared / "studies" / study["wells"]["file"])
    stated = {k: v for k, v in study["wells"].items() if k not in ("file", "missing", "zone")}
    assert guesses.guess_kind(part) == "samples"
    assert guesses.guess_columns(part, "samples") == stated
    measured = {name: p["column"] for name, p in study["properties"].items() if "column" in p}
    assert {n: p["column"] for n, p in guesses.guess_properties(part).items()} == measured
    if "facies" in study:
        assert guesses.guess_facies(part) == study["facies"]["column"]


def test_the_elevation_of_the_ground_does_not_make_a_map_three_dimensional(shared):
    part = first(shared / "data/meuse/meuse.txt")
    assert guesses.guess_kind(part) == "samples"
    assert guesses.guess_columns(part, "samples") == {"x": "x", "y": "y"}


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_codes_for_no_value_are_found_but_not_an_elevation_that_looks_like_one(shared):
    assert guesses.guess_missing(first(shared / "data/zone-a/ZoneA.dat")) == [-999.9999]
    assert guesses.guess_missing(Part(pd.DataFrame({"z": [-998.0, -999, -1000]}), ())) == []


@pytest.mark.parametrize(
    ("file", "kind"),
    [
        ("ccg-oilsands/reservoir_surface.dat", "surfaces"),
        ("deviation-surveys/deviation.csv", "surveys"),
    ],
)
def test_tables_that_hold_no_samples_are_told_apart(shared, file, kind):
    assert guesses.guess_kind(first(shared / "data" / file)) == kind


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("K (m/d)", {"conductivity": "m/d"}),
        ("Perm md", {"permeability": "mD"}),
        ("Por %", {"porosity": "%"}),
        ("K (%)", {}),
        ("Conductivity (mS/m)", {}),
        ("LogPerm", {}),
    ],
)
def test_a_property_goes_by_its_name_and_its_unit(label, expected):
    found = guesses.guess_properties(Part(pd.DataFrame({label: [1.0]}), ()))
    assert {name: each["unit"] for name, each in found.items()} == expected


@pytest.mark.parametrize("ends", [(1000, 1000), (1000, 0), (0.001, 0.001)])
def test_the_grid_has_some_hundreds_of_cells_at_any_scale_and_for_wells_on_a_line(ends):
    keys = guesses.guess_grid([Wells(pd.DataFrame([(0, 0), ends], columns=["x", "y"]))])
    assert 15 <= max(ends) / keys["cell_size"] <= 100
    assert "layers" not in keys
