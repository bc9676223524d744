import tomllib
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import geonb
from geonb import Facies, Grid, InputError, Study
from geonb.study import rule_text, variogram_text

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
GRID = "[grid.cartesian]\nshape = [4, 4, 2]\nspacing = [10, 10, 2]\n"
TEXT = f"""\
seed = 3
{GRID}
[properties.porosity]
distribution = {{ kind = "beta", mean = 0.2, std = 0.05 }}
variogram = [
  {{ kind = "nugget", sill = 0.1 }}, {{ kind = "matern", sill = 0.9, ranges = [50, 30, 5] }},
]
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("file") / "study.toml"

    def load(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return Study.load(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_states_what_python_would(load, encoding):
    study = load(TEXT.replace("\n", "\r\n"), encoding)
    model = geonb.Variogram(geonb.Matern(0.9, (50, 30, 5)), nugget=0.1)
    assert study.properties == {
        "porosity": geonb.Property(distribution=geonb.Beta(0.2, 0.05), variogram=model)
    }
    assert (study.seed, study.grid.n_cells) == (3, 32)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "study.toml: unknown key 'sead'. Did you mean 'seed'"),
        (
            "ranges",
            "range",
            "porosity.variogram, entry 2: unknown key 'range'. Did you mean 'ranges'",
        ),
        ("[50, 30, 5]", "[50, -30, 5]", "entry 2: ranges must be positive"),
        ("[50, 30, 5]", '"far"', "ranges: must be a number or a list"),
        ("[50, 30, 5]", "[50, 30]", "porosity.*no vertical range"),
        ("matern", "matren", "Did you mean 'matern'"),
        ("sill = 0.9, ", "", "the key 'sill' is missing"),
        (", std = 0.05", "", "a beta distribution needs `std`"),
        ('"beta"', '"normal", maximum = 1', "takes no `maximum`"),
        ("seed = 3", "seed = 1.5", "seed: must be a whole number"),
        ("seed = 3", "realizations = 0", "realizations must be a whole number from 1"),
        ("seed = 3", "version = 99", "needs a newer geonb"),
        ("seed = 3", "seed = = 3", "not valid TOML.*line 1"),
        (GRID, '[grid]\nfile = "absent.vtu"\n', "absent.vtu"),
        (GRID, "", r"no \[grid\]"),
        (GRID, "[grid.voronoi]\ncell_size = 5\n", "no wells to cover"),
        ("[4, 4, 2]", "[40000, 40000, 2000]", "the limit is"),
        ("porosity]", '"../up"]', "none of"),
        ("porosity]", "volume]", "already has a variable"),
        ("porosity]", "porosity]\ncorrelation = { k = 0.5 }", "'k', which is no other property"),
        ("porosity]", 'porosity]\ncolumn = "phi"', "needs wells"),
        ("porosity]", 'porosity]\naverage = "calibrate"', "Did you mean 'calibrated'"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, old, new, message):
    with pytest.raises(InputError, match=message):
        geonb.Simulation(load(TEXT.replace(old, new)))


@settings(max_examples=300)
@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text('0-9.e[]{}",=\n nafi', max_size=3))
def test_an_altered_file_loads_or_gives_an_input_error(load, start, length, insert):
    try:
        study = load(TEXT[:start] + insert + TEXT[start + length :])
    except InputError as error:
        assert "study.toml" in str(error)  # noqa: PT017
    else:
        assert study.grid.n_cells


def test_text_for_a_rule_and_a_variogram_pastes_into_a_study(load):
    rule = geonb.TruncationRule([(20, 0.25), (100, -0.5)], {"+*": 1, "-+": 2, "--": 3})
    model = geonb.Variogram(geonb.Gaussian(1, (90, 40, 4), azimuth=30, dip=5))
    facies = load(f"{GRID}[facies]\n{variogram_text(model)}{rule_text(rule)}").facies
    assert (facies.rule, facies.variogram) == (rule, model)


def test_a_study_built_in_python_is_saved_whole(with_wells, tmp_path):
    grid = Grid.voronoi([[0, 0], [400, 0], [400, 400], [0, 400]], 90, top=12, bottom=0, layers=2)
    sand = np.linspace(0.3, 0.5, grid.n_cells)
    facies = replace(with_wells.facies, proportions={1: sand, 2: 0.75 - sand, 3: 0.25})
    study = replace(with_wells, grid=grid, facies=facies, realizations=1)
    study.save(tmp_path / "first" / "study.toml")
    with pytest.raises(InputError, match="exists"):
        study.save(tmp_path / "first" / "study.toml")
    moved = (tmp_path / "first").rename(tmp_path / "second")
    xr.testing.assert_allclose(
        geonb.simulate(Study.load(moved / "study.toml")), geonb.simulate(study)
    )


def test_a_builder_covers_the_wells_and_proportions_come_from_a_table(table, tmp_path):
    table.to_csv(tmp_path / "wells.csv", index=False)
    (tmp_path / "curve.csv").write_text("sand,shale\n0.2,0.8\n0.6,0.4\n")
    (tmp_path / "study.toml").write_text(
        '[grid.triangular]\ncell_size = 80\nlayers = 2\nmargin = 10\n[wells]\nfile = "wells.csv"\n'
        'z = "z"\n[facies]\nproportions = { file = "curve.csv", 1 = "sand", 2 = "shale" }\n'
    )
    study = Study.load(tmp_path / "study.toml")
    points, margin = table[list("xyz")], np.array([10, 10, 0])
    assert study.grid.bounds == pytest.approx(
        np.array([points.min() - margin, points.max() + margin])
    )
    assert study.facies.proportions[2].tolist() == [0.8, 0.4]


def test_names_and_units_with_quotes_stay_text(plain, tmp_path):
    name, unit = "porosité 'φ' [a] = #", 'm"\n[grid]\\'
    study = Study(
        plain.grid,
        {name: replace(plain.properties["porosity"], unit=unit)},
        facies=Facies(names={1: unit}),
    )
    study.save(tmp_path / "study.toml")
    assert (
        tomllib.loads((tmp_path / "study.toml").read_text("utf-8"))["properties"][name]["unit"]
        == unit
    )
    assert Study.load(tmp_path / "study.toml").facies.names == {1: unit}
