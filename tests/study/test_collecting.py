"""Logs as they come: where their samples lie, what they weigh, and what is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geonb
from geonb import Facies, GeonbWarning, Grid, InputError, Property, Simulation, Study, Wells
from geonb.errors import noting_warnings
from geonb.study import Collars, Surveys
from geonb.study.collecting import collect_samples
from geonb.study.logs.lengths import length_weights, lengths_along
from geonb.study.logs.values import with_facies_names
from geonb.study.samples import Samples
from geonb.study.storage.inputs import self_contained
from geonb.study.zones import Zoning

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
GRID = Grid.cartesian((5, 5, 50), (200, 200, 2), (0, 0, -100))
MODEL = geonb.Variogram(geonb.Spherical(1, (300, 300, 4)))
COLLARS = pd.DataFrame({"well": ["A-1", "007"], "x": [100, 700], "y": [200, 800], "z": [5, 0]})
SURVEY = pd.DataFrame({"well": "A-1", "md": [0, 50, 100], "inc": 60.0, "azi": 90.0})
BEDS = pd.DataFrame({"well": "A-1", "from": [5, 25, 26], "to": [25, 26, 45], "phi": [1, 2, 3]})


def las(name="A-1", unit="m", head="", **curves):
    curves = {"DEPT": [10, 20, 30], "PHI": [0.1, 0.2, 0.3]} | curves
    names = "".join(f"{each}.{unit * (each != 'PHI')} :\n" for each in curves)
    rows = pd.DataFrame(curves).to_csv(sep=" ", header=False, index=False, na_rep="-999.25")
    return (
        f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\nWELL. {name} : WELL\n{head}"
        f"~C\n{names}~A\n{rows}"
    )


def study_of(wells, grid=GRID, facies=None, **keys):
    properties = {"v": Property(column="phi", variogram=MODEL, **keys)}
    return with_facies_names(Study(grid, properties, wells=wells, facies=facies))


def collected(wells, grid=GRID, facies=None, **keys):
    study = study_of(wells, grid, facies, **keys)
    return collect_samples(study, Zoning.of(study))


def weighted(table, column="v", grid=GRID):
    samples = Samples(Zoning.of(Study(grid, {"v": Property()})).whole, table)
    return np.average(table[column], weights=samples.weights(column))


@pytest.fixture
def logs(tmp_path):
    """Wells of some files, by a pattern."""

    def logs(*texts, **keys):
        for old in tmp_path.glob("log*"):
            old.unlink()
        for number, text in enumerate(texts):
            (tmp_path / f"log{number}.{'LAS' if number else 'las'}").write_text(text)
        return Wells(tmp_path / "*.las", **keys)

    return logs


def test_logs_hang_from_their_collars_along_their_surveys(logs):
    wells = logs(las("a_1"), las("007"), collars=COLLARS, surveys=SURVEY)
    with pytest.warns(GeonbWarning, match="log1.LAS, well 007 has no survey"):
        found = collected(wells)
    md = np.array([10, 20, 30])
    assert found.well.tolist() == ["a_1"] * 3 + ["007"] * 3
    assert found.x.tolist() == pytest.approx([*(100 + md * 3**0.5 / 2), 700, 700, 700])
    assert found.z.tolist() == pytest.approx([*(5 - md / 2), *-md])
    assert found.length.tolist() == [10] * 6
    assert wells.points(3) == pytest.approx(found[list("xyz")].to_numpy())


@pytest.mark.parametrize("dip", [-30, 30])
def test_a_survey_may_give_dips_in_a_file_named_after_its_well(logs, tmp_path, dip):
    (tmp_path / "A-1_dev.csv").write_text(f"Depth,Dip,Azimuth\n0,{dip},0\n")
    found = collected(logs(las(), collars=COLLARS, surveys=tmp_path / "*_dev.csv"))
    assert found.iloc[-1][list("xyz")].tolist() == pytest.approx([100, 200 + 15 * 3**0.5, -10])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (las(head="XCOORD.m 100 :\nYCOORD.m 200 :\nEKB.m 5 :\n"), {}),
        (las(head="X. 100 :\nY. 200 :\nEKB.m 9 :\nEGL.m 5 :\nDREF. GL :\n"), {}),
        (las(X=100, Y=200, TVDSS=[5, 15, 25]), {}),
        (las(X=100, Y=200, TVDSS=[-5, -15, -25]), {}),
        (las(X=100, Y=200, TVD=[10, 20, 30], head="EKB. 5 :\n"), {}),
        (las(E=100, N=200, DEPT=[5, 15, 25]), {"x": "E", "y": "N", "z": "DEPT", "depth": True}),
        (las(unit="F", DEPT=np.array([10, 20, 30]) / 0.3048), {"collars": COLLARS}),
        (las(unit=""), {"collars": Collars(COLLARS.assign(z=-5), depth=True)}),
    ],
)
def test_each_way_to_give_a_place_gives_the_same(logs, text, keys):
    found = collected(logs(text, **keys))[list("xyz")].to_numpy()
    assert found == pytest.approx(np.array([[100, 200, z] for z in (-5, -15, -25)]))


def test_feet_are_converted_with_a_word_unless_the_grid_says_its_unit(logs):
    wells = logs(las(unit="FT", DEPT=[30, 40, 50]), collars=COLLARS)
    with pytest.warns(GeonbWarning, match="log0.las, well A-1: DEPT is in feet.*`grid_unit`"):
        assert collected(wells).z[0] == pytest.approx(5 - 30 * 0.3048)
    with noting_warnings() as notes:
        assert collected(replace(wells, grid_unit="ft")).z[0] == -25
        assert collected(wells, GRID.with_source({"length_units": "feet"})).z[0] == -25
    assert not notes


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (las(), {}, "log0.las, well A-1 has no place.*`collars`"),
        (las(X=1, Y=2), {}, "log0.las, well A-1 has no place.*no elevation"),
        (las("A-2"), {"collars": COLLARS}, "well A-2 has no place.*no collar.*mean 'A-1'"),
        (las("1-11"), {"collars": COLLARS.assign(well=["11-1", "B"])}, "no collar"),
        (las(), {"collars": COLLARS.assign(z=np.nan)}, "well A-1 has no place.*lacks z"),
        (las(), {"collars": COLLARS.assign(well="A-1")}, "well A-1 has a second collar"),
        (las(X=[1, 9, 19], Y=2, head="EKB. 5 :\n"), {}, "well A-1 is deviated"),
        (
            las(DEPT=[50, 100, 150]),
            {"collars": COLLARS, "surveys": SURVEY},
            "log0.las, well A-1 is logged down to 150.*does not reach.*ends at 100",
        ),
        (
            las(unit="ft"),
            {"collars": COLLARS, "surveys": SURVEY},
            "log0.las, well A-1 is in feet.*its survey.*`depth_unit`",
        ),
        (las(), {"collars": COLLARS, "surveys": SURVEY.assign(inc=-60)}, "well A-1.*`dip`"),
        (las(), {"collars": COLLARS, "surveys": SURVEY.assign(well=["A-1", "", ""])}, "every row"),
        (las(), {"collars": COLLARS, "surveys": SURVEY.drop(columns="well")}, "which well"),
    ],
)
def test_a_log_that_cannot_be_placed_is_refused_by_name(logs, text, keys, message):
    with pytest.raises(InputError, match=message):
        collected(logs(text, **keys))


def test_a_survey_need_only_reach_the_values(logs):
    text = las(DEPT=[50, 104, 300], PHI=[0.1, 0.2, np.nan])
    with pytest.warns(GeonbWarning, match="down to 104.*run straight on"):
        found = collected(logs(text, collars=COLLARS, surveys=Surveys(SURVEY, depth_unit="m")))
    assert found.z.tolist() == pytest.approx([-20, -47])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"to": [25, 24, 45]}, "beds.csv, row 3, well A-1: the interval 25 to 24 is reversed"),
        ({"to": [25, 30, 45]}, "beds.csv, row 4, well A-1: .* overlaps that from 25 to 30"),
        ({"from": [-5, -25, -26], "to": [-25, -26, -45]}, "not elevations"),
        ({"z": [5, 4, 3]}, "row 3, well A-1: x, y, z change along the well"),
    ],
)
def test_bad_intervals_are_refused_by_row_and_well(tmp_path, change, message):
    BEDS.assign(x=100, y=200, z=5).assign(**change).to_csv(tmp_path / "beds.csv", index=False)
    with pytest.raises(InputError, match=message):
        collected(Wells(tmp_path / "beds.csv", name="well", interval=["from", "to"]))


def test_a_long_interval_conditions_all_of_its_length_and_weighs_by_it():
    wells = Wells(BEDS, interval=["from", "to"], collars=COLLARS)
    simulation = Simulation(study_of(wells, distribution=geonb.Normal(2, 1)))
    assert weighted(simulation.samples) == pytest.approx((20 + 2 + 57) / 40)
    between = np.column_stack([np.full((50, 2), [100, 200]), np.linspace(-1, -18, 50)])
    # Free of the data its deviation is 1; points a quarter of the range apart leave 0.43.
    assert np.sqrt(np.mean([(simulation.at(between, n).v - 1) ** 2 for n in range(4)])) < 0.45


def test_in_plan_a_well_is_its_mean_by_length_in_its_thickest_facies():
    beds = BEDS.assign(rock=["sand", "clay", "sand"]).iloc[[1, 0, 2]]
    wells = Wells(beds, interval=["from", "to"], collars=COLLARS)
    found = collected(wells, Grid.cartesian((5, 5), (200, 200)), Facies(column="rock"))
    assert found[["facies", "v", "length"]].to_numpy().tolist() == [[2, pytest.approx(77 / 39), 40]]


def test_a_sample_stands_for_no_gap_in_its_log():
    depths = np.array([0, 1, 2, 3, 50, 51, 52, 54, 56, 58.0])
    assert lengths_along(depths) == pytest.approx([1, 1, 1, 1, 1, 1, 1.5, 2, 2, 2])


def column(x, y, step, value):
    z = -np.arange(step / 2, 20, step)
    return pd.DataFrame({"well": f"{x} {y}", "x": x, "y": y, "z": z, "phi": value})


def test_a_densely_logged_well_in_a_plain_table_weighs_as_its_length():
    corners = [column(0, 0, 0.05, 1), column(999, 0, 1, 0), column(0, 999, 1, 0)]
    table = pd.concat([*corners, column(999, 999, 2, 0)])
    assert weighted(collected(Wells(table, name="well"))) == pytest.approx(0.25, abs=0.02)
    assert weighted(collected(Wells(table, name="well", length=False))) > 0.8


def test_twins_share_a_weight_and_a_horizontal_well_counts_for_what_it_crosses():
    wells = [column(x, y, 1, 0) for x in (0, 500, 1000) for y in (0, 500, 1000)]
    twin = column(1, 0, 0.25, 0)
    flat = pd.DataFrame({"well": "H", "x": np.arange(2000) / 2, "y": 250, "z": -10.0})
    table = pd.concat([*wells, twin, flat])
    lengths = np.repeat([1, 0.25, 0.5], [180, 80, 2000])
    weights = length_weights(table[list("xyz")].to_numpy(), lengths, np.ones(len(table)))
    share = pd.Series(weights / weights.sum()).groupby(table.well.to_numpy()).sum()
    assert share["0 0"] == pytest.approx(share["1 0"], rel=0.02)
    assert share["0 0"] + share["1 0"] == pytest.approx(share["1000 1000"], rel=0.15)
    assert share["H"] < 0.02


@pytest.fixture
def cored():
    beds = BEDS.drop(columns="phi").assign(rock=["sand", "clay", "sand"])
    cores = pd.DataFrame({"Hole": "A-1", "Depth": [24.9, 25.1, 40, 70], "CPOR": [1, 2, 3, 4]})
    return [
        Wells(beds, interval=["from", "to"], collars=COLLARS),
        Wells(cores, collars=COLLARS, columns={"v": "CPOR"}),
    ]


def test_cores_take_the_facies_of_the_log_beside_them(cored):
    with pytest.warns(GeonbWarning, match="Dropped 1 of .* lack a facies"):
        found = collected(cored, facies=Facies(column="rock")).dropna(subset="v")
    assert found[["facies", "v"]].to_numpy().tolist() == [[2, 1], [1, 2], [2, 3]]


def test_several_tables_come_back_from_a_study_file_and_from_a_store(cored, tmp_path):
    study = study_of(cored, facies=Facies(column="rock"))
    first = collect_samples(study, Zoning.of(study))
    study.save(tmp_path / "study.toml")
    for again in (Study.load(tmp_path / "study.toml"), self_contained(study, first)):
        pd.testing.assert_frame_equal(collect_samples(again, Zoning.of(again)), first)


def test_a_property_may_be_called_length_or_zone():
    table = pd.concat([column(0, 0, 0.1, 1), column(900, 0, 1, 5)])
    each = Property(column="phi")
    study = Study(GRID, {"length": each, "zone": each}, wells=Wells(table, name="well"))
    found = collect_samples(study, Zoning.of(study))
    again = self_contained(study, found)
    pd.testing.assert_frame_equal(collect_samples(again, Zoning.of(again)), found)
    weights = Samples(Zoning.of(study).whole, found).weights("zone")
    assert weights == pytest.approx(geonb.decluster(found[list("xyz")]))


def test_logs_in_percent_and_in_fractions_are_put_in_one_unit(logs):
    texts = las().replace("PHI.", "PHI.V/V"), las("007", PHI=[10, 20, 30]).replace("PHI.", "PHI.%")
    with pytest.warns(GeonbWarning, match="log1.LAS: PHI is in %.*converted"):
        assert collected(logs(*texts, collars=COLLARS)).v.tolist() == pytest.approx(
            [0.1, 0.2, 0.3] * 2
        )


def test_a_discrete_log_may_be_floats_with_a_few_values_between_codes(logs):
    rock = [0.9999999, 1, 1, 1.5, 2, 2.0000002, 2]
    wells = logs(las(DEPT=np.arange(10, 17), PHI=0.2, ROCK=rock), collars=COLLARS)
    with pytest.warns(GeonbWarning, match="log0.las, row 15: ROCK is 1.5, between two codes"):
        assert collected(wells, facies=Facies(column="rock")).facies.tolist() == [1] * 3 + [2] * 3


@pytest.fixture(scope="module")
def tight():
    """Lognormal values, of which a third lie below one of two limits, and a few above another."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((3000, 3)) * [1000, 1000, -100], columns=list("xyz"))
    truth, limits = np.exp(rng.normal(-3, 2, 3000)), rng.choice([0.01, 0.05], 3000)
    cells = [
        f"< {low}" if k < low else ">2" if k > 2 else k
        for k, low in zip(truth, limits, strict=True)
    ]
    return table.assign(phi=cells), truth, limits


@pytest.mark.parametrize("stated", [None, geonb.Log10Normal(-3 / np.log(10), 2 / np.log(10))])
def test_values_beyond_a_limit_keep_the_statistics_of_the_rock(tight, stated):
    table, truth, limits = tight
    with pytest.warns(GeonbWarning, match="of 3,000 values of phi are limits"):
        found = collected(Wells(table), distribution=stated).v.to_numpy()
    assert ((found < limits) == (truth < limits)).all()
    assert ((found > 2) == (truth > 2)).all()
    # Putting the limit or half of it in their place gives a deviation of 1.4 or 1.6.
    assert np.log(found).mean() == pytest.approx(np.log(truth).mean(), abs=0.05)
    assert np.log(found).std() == pytest.approx(np.log(truth).std(), abs=0.08)


def test_limits_are_read_with_a_decimal_comma_and_raised_to_the_minimum(tmp_path):
    (tmp_path / "k.csv").write_text("x;y;z;phi\n1;1;-1;<0,01\n2;1;-1;0,5\n3;1;-1;≤ 0,01\n", "utf-8")
    assert collected(Wells(tmp_path / "k.csv"), minimum=0.01).v.tolist() == [0.01, 0.5, 0.01]


@pytest.mark.parametrize(
    ("names", "origin", "size", "warns"),
    [
        (["Longitude", "Latitude"], (0, 0), 20, True),
        (["x", "y"], (-114.3, 43.4), 0.2, True),
        (["x", "y"], (0, 0), 0.2, False),
        (["x", "y"], (10, 60), 100, False),
    ],
)
def test_degrees_are_noticed_by_name_or_by_range(names, origin, size, warns):
    table = pd.DataFrame(origin + size * np.array([[0.1, 0.2], [0.8, 0.7]]), columns=names)
    grid = Grid.cartesian((2, 2), size / 2, origin)
    with noting_warnings() as notes:
        collected(Wells(table.assign(phi=1), x=names[0], y=names[1]), grid)
    assert any("degrees of longitude" in each for each in notes) == warns


def test_degrees_on_a_grid_in_metres_are_the_cause_that_is_named():
    table = pd.DataFrame({"x": [-114.3, -114.2], "y": 43.4, "z": -1, "phi": 1})
    with pytest.raises(InputError, match=r"outside the grid.*degrees"):
        collected(Wells(table))


def test_reeks_horizontal_well_does_not_rule_its_zones(shared):
    study = with_facies_names(Study.load(shared / "studies/reek.toml"))
    table = collect_samples(study, zoning := Zoning.of(study))
    assert study.facies.names == {0: "Background", 1: "Channel", 2: "Crevasse"}
    assert table.zone.value_counts().to_dict() == {1: 1717, 2: 1039, 3: 176}
    for frame, expected in zip(zoning.frames, (0.1858, 0.1494, 0.1532), strict=True):
        samples = Samples(frame, table[table.zone == frame.code])
        mean = np.average(samples.values("porosity"), weights=samples.weights("porosity"))
        assert mean == pytest.approx(expected, abs=0.02)


def test_utrechts_beds_keep_their_thickness(shared):
    study = Study.load(shared / "studies/utrecht.toml")
    table = collect_samples(study, Zoning.of(study))
    top, base = ((table.z + side * table.length / 2).clip(-8, 0) for side in (1, -1))
    # A piece that crosses the grid's top or base may be left out.
    assert (top - base).groupby(table.facies).sum().tolist() == pytest.approx(
        [222.1, 16.6, 9.3], abs=0.3
    )
    shares = Samples(Zoning.of(study).whole, table).proportions((1, 2, 3))
    assert 0.85 < shares[0] < 0.97
