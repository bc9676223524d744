"""Realizations draw what was fitted, and hold what was stated."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geonb
from geonb import Facies, InputError, PartialVariogram, Property, Simulation, Study, Wells
from geonb.study import volumes

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
GRID = geonb.Grid.cartesian((8, 8, 4), (125, 125, 5))
LIGHT = geonb.Sampling(waves=100, max_points=4)
SHORT = geonb.Variogram(geonb.Spherical(1, (60, 60, 4)))
MARGIN = np.sqrt(4 / 3)  # that the errors are widened by
HEADS = [(100, 150), (850, 300), (400, 900)]


def logs(heads=HEADS, model=SHORT, seed=0):
    points = np.array([(x, y, z) for x, y in heads for z in np.arange(0.25, 20, 0.5)], float)
    value, latent = (geonb.GaussianField(model, seed=(seed, n))(points) for n in range(2))
    table = pd.DataFrame(points, columns=list("xyz"))
    return table.assign(v=0.2 + 0.03 * value, facies=1 + (latent > 0))


def study_of(table, facies=None, keys=None, **stated):
    properties = {"porosity": Property(column="v", **stated)}
    keys = {"sampling": LIGHT, "realizations": 12} | (keys or {})
    return Study(GRID, properties, wells=Wells(table), facies=facies, **keys)


def said(simulation, words):
    return [each for each in simulation.warnings if words in each]


@pytest.fixture(scope="module")
def fitted():
    return Simulation(study_of(logs(), Facies(column="facies", sweeps=20), {"realizations": 3}))


def test_the_pore_volume_is_as_uncertain_as_the_mean_of_three_correlated_logs():
    table = logs()
    points = table[list("xyz")].to_numpy()
    error = table.v.std() * np.sqrt(SHORT.covariance(points[:, None] - points).mean())
    study = study_of(table, keys={"realizations": 100}, variogram=SHORT)
    drawn, fixed = (
        geonb.simulate(each).porosity.mean("cell").std().item()
        for each in (study, replace(study, uncertainty=False, realizations=20))
    )
    assert drawn == pytest.approx(MARGIN * error, rel=0.25)
    assert max(fixed, table.v.std() / np.sqrt(len(table))) < 0.5 * error


def test_proportions_are_as_uncertain_as_the_beds_are_few():
    table = logs()
    points = table[list("xyz")].to_numpy()
    indicator = 2 / np.pi * np.arcsin(SHORT.covariance(points[:, None] - points))
    error = table.facies.std() * np.sqrt(indicator.mean())
    facies = Facies(column="facies", variogram=SHORT, sweeps=10)
    simulation = Simulation(
        Study(GRID, wells=Wells(table), facies=facies, sampling=LIGHT, realizations=400)
    )
    shares = simulation.draws()["facies: share of 1"]
    assert shares.std() == pytest.approx(MARGIN * error, rel=0.15)
    for number in shares.idxmin(), shares.idxmax():
        cells = simulation.realization(number).facies_proportion[:, 0].mean()
        assert cells == pytest.approx(shares[number], abs=0.06)


def test_the_spread_narrows_as_wells_are_added():
    heads = np.random.default_rng(0).uniform(0, 1000, (12, 2))
    studies = (study_of(logs(heads[:count]), keys={"realizations": 200}) for count in (3, 12))
    few, many = (Simulation(each).draws()["porosity: mean"].std() for each in studies)
    assert many == pytest.approx(few / 2, rel=0.35)


def test_a_trends_slope_is_drawn_with_its_own_error():
    table = logs()
    table["v"] += 0.004 * table.z
    simulation = Simulation(study_of(table, variogram=SHORT, trend=["z"], distribution="normal"))
    points = table[list("xyz")].to_numpy()
    gain = np.linalg.pinv(np.column_stack([np.ones(len(table)), table.z]))[1]
    error = 0.03 * np.sqrt(gain @ SHORT.covariance(points[:, None] - points) @ gain)
    slopes = [
        np.polyfit(GRID.centers[:, 2], simulation.realization(n).porosity, 1)[0] for n in range(60)
    ]
    assert np.std(slopes) == pytest.approx(MARGIN * error, rel=0.3)
    assert simulation.at(points, 7).porosity.to_numpy() == pytest.approx(table.v.to_numpy())


@pytest.mark.parametrize("keys", [{"trend": ["z"]}, {"proportions": "by_layer"}])
def test_a_vertical_curve_of_facies_is_drawn(keys):
    table = logs()
    facies = Facies(column="facies", variogram=SHORT, sweeps=10, **keys)
    study = Study(GRID, wells=Wells(table), facies=facies, sampling=LIGHT, realizations=20)
    contrasts = []
    for each in study, replace(study, uncertainty=False):
        shares = geonb.simulate(each).facies_proportion[:, :, 0].to_numpy().reshape(20, 4, -1)
        contrasts.append(np.std(shares[:, 0].mean(axis=1) - shares[:, 3].mean(axis=1)))
    assert contrasts[0] > 2 * contrasts[1]


def test_every_variant_honours_the_wells_whatever_came_before(fitted):
    table = logs()
    for number in 13, 5, 2:
        found = fitted.at(table[list("xyz")], number)
        assert (found.facies == table.facies).all()
        assert found.porosity.to_numpy() == pytest.approx(table.v.to_numpy(), abs=1e-7)
    alone = Simulation(replace(fitted.study, realizations=1))
    xr.testing.assert_identical(alone.realization(2), fitted.realization(2))


def test_the_store_the_workers_and_the_fitted_file_keep_the_draws(fitted, tmp_path, monkeypatch):
    monkeypatch.delattr("geonb.study.fitting_variograms.plausible_variograms")  # no refit
    with ThreadPoolExecutor(1) as pool:
        ensemble = geonb.simulate(fitted, tmp_path / "e.zarr", pool)
    run = geonb.open_run(tmp_path / "e.zarr")
    fitted.study.save(tmp_path / "fitted.toml")
    for each in fitted, run.simulation, Simulation(Study.load(tmp_path / "fitted.toml")):
        np.testing.assert_array_equal(each.realization(2).porosity, ensemble.porosity[2])
        pd.testing.assert_frame_equal(each.draws(), run.draws)
    assert (run.draws.nunique() > 1).all()
    assert {"facies: share of 1", "porosity of facies 2: vertical range"} <= set(run.draws)


def test_what_is_stated_is_not_drawn_and_neither_is_a_fit_that_was_edited():
    law, table = geonb.Normal(0.2, 0.03), logs()
    first = Simulation(study_of(table))
    own = first.study.properties["porosity"]
    level, ranges = {"mean", "deviation"}, {"horizontal range", "vertical range", "nugget"}
    for keys, expected in [
        ({}, level | ranges),
        ({"distribution": law}, ranges),
        ({"variogram": SHORT}, level),
        ({"distribution": law, "variogram": SHORT}, set()),
    ]:
        edited = replace(first.study, properties={"porosity": replace(own, **keys)})
        for study in edited, study_of(table, **keys):
            assert {name.split(": ")[1] for name in Simulation(study).draws()} == expected
    assert Simulation(replace(first.study, uncertainty=False)).draws().empty


def test_a_stated_part_holds_and_the_rest_is_fitted(tmp_path):
    logs().to_csv(tmp_path / "wells.csv", index=False)
    text = (
        "[grid.cartesian]\nshape = [8, 8, 4]\nspacing = [125, 125, 5]\n"
        "[wells]\nfile = 'wells.csv'\n"
        "[facies]\ncolumn = 'facies'\nvariogram = { horizontal = [200, 600], vertical = 3.1234 }\n"
        "[properties.v]\ncolumn = 'v'\n"
        "variogram = { horizontal = 81.25, anisotropy = 2, azimuth = 30 }\n"
    )
    (tmp_path / "s.toml").write_text(text)
    Study.load(tmp_path / "s.toml").save(tmp_path / "again.toml")
    simulation = Simulation(Study.load(tmp_path / "again.toml"))
    draws = simulation.draws()
    assert 200 <= draws["facies: horizontal range"].min() < 300
    assert 400 < draws["facies: horizontal range"].max() <= 600
    assert draws["facies: vertical range"].to_numpy() == pytest.approx(3.1234)
    models = [each.variogram for each in simulation.study.properties["v"].facies[1].drawn.variants]
    assert {(*s.ranges[:2], s.azimuth) for m in models for s in m.structures} == {
        (81.25, 40.625, 30)
    }
    assert 2 < np.median([each.structures[0].ranges[2] for each in models]) < 8
    assert not said(simulation, "sideways")


def test_bounds_need_no_wells_but_a_gap_does():
    def bare(**keys):
        each = Property(distribution=geonb.Normal(0, 1), variogram=PartialVariogram(**keys))
        return Simulation(Study(GRID, {"v": each}, realizations=12))

    ranges = bare(horizontal=(100, 1600), vertical=4).draws()["v: horizontal range"]
    assert np.log2(ranges / 100).quantile([0, 0.5, 1]).tolist() == pytest.approx(
        [0.2, 2, 3.8], abs=0.2
    )
    with pytest.raises(InputError, match="0 samples are too few to fit a range"):
        bare(horizontal=100)


@pytest.mark.parametrize("count", [1, 3])
def test_far_wells_say_that_they_cannot_tell_the_range_and_span_it(count):
    simulation = Simulation(study_of(logs(HEADS[:count])))
    (warning,) = said(simulation, "cannot tell how far porosity carries sideways")
    assert "horizontal = ... }` in [properties.porosity]" in warning
    ranges = simulation.draws()["porosity: horizontal range"]
    assert ranges.min() < 150 < 400 < ranges.max()


def test_a_stretch_that_repeats_does_not_set_the_range():
    heads = 100 + 400 * np.indices((3, 3)).reshape(2, -1).T
    table = logs(heads, geonb.Variogram(geonb.Spherical(1, (1000, 1000, 5))))
    again = table[:20].assign(x=table.x[0] + 6, facies=3 - table.facies[:20])
    study = Study(GRID, wells=Wells(pd.concat([table, again])), facies=Facies(column="facies"))
    simulation = Simulation(study)
    assert simulation.draws()["facies: horizontal range"].min() > 300
    assert said(simulation, "20 samples at (106, 100) repeat layers")
    assert (simulation.at(again[list("xyz")], 3).facies == again.facies).all()


@pytest.mark.parametrize("uncertainty", [True, False])
def test_scattered_samples_without_correlation_give_cells_that_differ(uncertainty):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 1000, (20, 2)), columns=["x", "y"])
    table["v"] = rng.normal(0.2, 0.03, 20)
    study = replace(study_of(table), grid=geonb.Grid.cartesian((25, 25), (40, 40)))
    ensemble = geonb.simulate(replace(study, uncertainty=uncertainty))
    assert ensemble.porosity.std("cell").min() > 0.2 * 0.03
    assert ensemble.porosity.std("realization").min() > 0.1 * 0.03
    assert any("20 samples cannot tell" in each for each in ensemble.attrs["warnings"])


def ensemble_of(levels, unit=""):
    """Two cells, of 1 and 3 m³, in two zones."""
    value = np.outer(levels, [1, 2]), {"role": "value", "units": unit}
    zone = [7, 8], {"role": "zone", "codes": [7, 8], "names": ["upper", "lower"]}
    shares = np.tile([[1, 0], [0.5, 0.5]], (len(levels), 1, 1)), {"role": "proportion"}
    return xr.Dataset(
        {
            "phi": (("realization", "cell"), *value),
            "zone": ("cell", *zone),
            "facies_proportion": (("realization", "cell", "facies_code"), *shares),
        },
        {"realization": np.arange(len(levels)), "volume": ("cell", [1, 3]), "facies_code": [1, 2]},
    )


@pytest.mark.parametrize(("whole", "unit"), [(1, ""), (100, "%"), (100, "")])
def test_volumes_are_sums_over_each_zone(whole, unit):
    found = volumes(ensemble_of(whole * np.arange(99, 0, -1) / 400, unit), names={1: "sand"})
    percentiles = found[["P10", "P50", "P90"]]
    for zone, factor in ("upper", 1), ("lower", 6), ("all", 7):
        expected = factor * np.array([10, 50, 90]) / 400
        assert percentiles.loc[zone].loc["pore volume"].tolist() == pytest.approx(expected)
    assert found.P50["all", "share of sand"] == pytest.approx(2.5 / 4)
    assert found.P50["all", "mean phi"] == pytest.approx(whole * 7 / 4 * 50 / 400)


def test_the_error_of_a_percentile_is_how_far_other_seeds_move_it():
    members = 0.1 * np.random.default_rng(0).lognormal(0, 0.3, (2000, 100))
    scatter = np.quantile(members, 0.9, axis=1, method="weibull").std()
    found = [volumes(ensemble_of(each)[["phi"]]).loc["all", "pore volume"] for each in members[:8]]
    assert np.mean([each.error for each in found]) == pytest.approx(7 * scatter, rel=0.3)
    few, many = (volumes(ensemble_of(members.flat[:n])[["phi"]]).iloc[0] for n in (10, 300))
    assert (few.stable, many.stable) == (False, True)
    assert 40 < few.needed < 300
