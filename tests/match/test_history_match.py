import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geonb
from geonb import Facies, GeonbWarning, InputError, Property, Statistics, Study, Wells, Zone
from geonb.flow import Observations, SimulationError
from geonb.study.match import pilots
from geonb.study.match.moving import Mover

LIGHT = geonb.Sampling(waves=64, max_points=2)
PLANE = geonb.Variogram(geonb.Spherical(1, 300))
CLAY = Property(distribution=geonb.Normal(0, 1), variogram=PLANE)
FLAT = Study(geonb.Grid.cartesian((8, 8), (50, 50)), {"v": CLAY}, realizations=30, sampling=LIGHT)


def strips(cells):
    return cells["v"].to_numpy().reshape(8, 8).mean(axis=1)


SEEN = Observations(np.linspace(-0.6, 0.6, 8), errors=0.1)


def said(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work()
    return result, " ".join(str(each.message) for each in caught)


def test_a_linear_problem_gets_the_posterior_of_kriging():
    grid = geonb.Grid.cartesian((16, 16), (25, 25))
    study = Study(grid, {"v": CLAY}, realizations=120, sampling=replace(LIGHT, max_points=1))
    i, j = (grid.centers // 100).astype(int).T
    means = np.array([(i == a) & (j == b) for a, b in [(0, 0), (1, 2), (3, 1), (2, 3)]]) / 16
    values = np.array([1.5, -1.0, 0.8, 0.3])
    matched = geonb.history_match(
        study, lambda c: means @ c["v"].data, Observations(values, 0.2), 3
    )

    prior = PLANE.covariance(grid.centers[:, None] - grid.centers)
    gain = np.linalg.solve(means @ prior @ means.T + 0.04 * np.eye(4), means @ prior).T
    deviation = np.sqrt(np.diag(prior - gain @ means @ prior))
    found = matched["v"].to_numpy()
    assert np.sqrt(np.mean((found.mean(axis=0) - gain @ values) ** 2)) < np.std(gain @ values) / 3
    assert np.mean(found.std(axis=0) / deviation) == pytest.approx(1, abs=0.1)
    assert (found @ means.T).std(axis=0).mean() == pytest.approx(0.2, rel=0.25)


@pytest.fixture(scope="module")
def layered(tmp_path_factory):
    """Facies, a nugget, "flow" cells, and a zone of one thin layer, matched into a store."""
    grid = geonb.Grid.from_polygons(
        *(
            getattr(geonb.Grid.cartesian((5, 5), (40, 40)).layered.tessellation, name)
            for name in ("vertices", "offsets", "indices")
        ),
        elevations=np.repeat([[8.1], [8.0], [4.0], [0.0]], 25, axis=1),
    )
    model = geonb.Variogram(geonb.Spherical(0.9, (200, 200, 12)), nugget=0.1)
    by_facies = {c: Statistics(distribution=geonb.Log10Normal(m, 0.1)) for c, m in [(1, 0), (2, 2)]}
    free = Study(
        grid,
        {
            "phi": Property(distribution=geonb.Beta(0.2, 0.04), variogram=model),
            "k": Property(
                variogram=model, facies=by_facies, average="flow", correlation={"phi": 0.6}
            ),
        },
        facies=Facies(
            proportions={1: 0.5, 2: 0.5},
            variogram=geonb.Variogram(geonb.Gaussian(1, (150, 150, 12))),
            sweeps=10,
        ),
        zones={"cap": Zone(layers_from_top=[1, 1]), "body": Zone(layers_from_top=[2, 3])},
        sampling=replace(LIGHT, max_voxels=64),
        realizations=20,
    )
    points = np.array([[x, y, z] for x, y in [(20, 20), (150, 110)] for z in (1, 3, 5, 7, 8.05)])
    logs = geonb.Simulation(replace(free, seed=7)).at(points).drop(columns="zone")
    logs[["x", "y", "z"]] = points
    logs.loc[1::2, "k"] = np.nan
    study = replace(
        free,
        wells=Wells(logs),
        facies=replace(free.facies, column="facies"),
        properties={name: replace(each, column=name) for name, each in free.properties.items()},
    )

    def sand(cells):
        shares = cells["facies_proportion"].to_numpy()[:, 1]
        return [shares[:25].mean(), shares[25:].mean(), cells["phi"][:25].mean()]

    store = tmp_path_factory.mktemp("layered") / "ensemble.zarr"
    seen = Observations([0.7, 0.35, 0.215], errors=[0.03, 0.03, 0.002])
    said(lambda: geonb.history_match(study, sand, seen, 3, store))
    return SimpleNamespace(run=geonb.open_run(store), logs=logs, forward=sand, seen=seen)


def test_a_thin_zone_and_a_thick_one_are_each_adjusted(layered):
    record = layered.run.match
    before, after = (
        np.sqrt(np.mean((each - layered.seen.values) ** 2, axis=0))
        for each in (record.prior, record.posterior)
    )
    assert (after < before / 2).all()


def test_every_matched_member_honours_the_wells(layered):
    for number in range(20):
        found = layered.run.simulation.at(layered.logs[["x", "y", "z"]], number)
        np.testing.assert_array_equal(found["facies"], layered.logs["facies"])
        for name in ("phi", "k"):
            known = layered.logs[name].notna()
            np.testing.assert_allclose(found[name][known], layered.logs[name][known], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
def test_the_store_alone_gives_the_matched_rock(layered):
    run, number = layered.run, 11
    cells = run.simulation.realization(number)
    for name in cells:
        stored = run.ensemble[name]
        np.testing.assert_array_equal(
            stored[number] if "realization" in stored.dims else stored, cells[name]
        )
    np.testing.assert_array_equal(layered.forward(cells), run.match.posterior[number])
    prior = geonb.Simulation(run.study)
    np.testing.assert_array_equal(
        layered.forward(prior.realization(number)), run.match.prior[number]
    )

    points = run.grid.sample_points(8)
    rock = run.simulation.at(points, number, nugget=False)
    assert (rock["facies"] != prior.at(points, number, nugget=False)["facies"]).any()
    # Sharp facies: nothing lies between the two, which are 20 deviations apart.
    assert (np.abs(np.log10(rock["k"]) - 2 * (rock["facies"] - 1)) < 0.7).all()
    audit = run.audit(4, number, voxels=64).table.query("axis == 0")
    np.testing.assert_allclose(
        np.exp(audit["direct"]), cells["k_x"][audit["cell"].to_numpy()], 1e-4
    )
    with pytest.raises(InputError, match="matched realization"):
        run.simulation.realization(20)


def test_a_refined_spot_beside_a_well_moves_however_few_blocks_there_are(monkeypatch):
    monkeypatch.setattr(pilots, "MOST_BLOCKS", 64)
    well = [[503.0, 497.0]]
    grid = geonb.Grid.voronoi(
        [[0, 0], [1000, 0], [1000, 1000], [0, 1000]], 60, wells=well, well_cell_size=1
    )
    logs = Wells(pd.DataFrame({"x": [503.0], "y": [497.0], "v": [0.0]}))
    rough = replace(CLAY, column="v", variogram=geonb.Variogram(geonb.Exponential(1, 600)))
    study = Study(
        grid, {"v": rough}, wells=logs, realizations=30, sampling=replace(LIGHT, waves=256)
    )
    near = np.linalg.norm(grid.centers - well, axis=1) < 8
    seen = Observations([0.15], errors=0.01)
    matched = geonb.history_match(study, lambda cells: [cells["v"].data[near].mean()], seen, 4)
    assert len(Mover(geonb.Simulation(study)).pilots[0]) == 64
    assert matched.attrs["misfit"][-1] < 4 < 100 < matched.attrs["misfit"][0]


def test_a_drawn_mean_is_matched_with_the_field_and_stays_with_its_member(tmp_path):
    logs = pd.DataFrame(np.random.default_rng(0).uniform(0, 400, (10, 2)), columns=["x", "y"])
    logs["v"] = np.linspace(-1.5, 1.5, 10)
    short = geonb.Variogram(geonb.Spherical(1, 40))  # so the drawn mean is most of the spread
    rock = Property(column="v", distribution="normal", variogram=short)
    study = replace(FLAT, properties={"v": rock}, wells=Wells(logs))
    calls = iter(range(1000))

    def model(cells):
        return [cells["v"].data.mean() if next(calls) else np.nan]

    seen = Observations([0.3], errors=0.03)
    matched, _ = said(lambda: geonb.history_match(study, model, seen, 3, tmp_path / "a.zarr"))
    assert matched.attrs["misfit"][-1] < 3 < 30 < matched.attrs["misfit"][0]
    prior, _ = said(lambda: geonb.Simulation(study).draws())
    assert not prior.empty
    np.testing.assert_array_equal(geonb.open_run(tmp_path / "a.zarr").draws, prior[1:])


def test_on_a_lattice_the_blocks_interpolate_a_plane_exactly():
    study = replace(FLAT, grid=geonb.Grid.cartesian((16, 16), (10, 10)))
    (blocks,) = Mover(geonb.Simulation(study)).pilots
    places = np.random.default_rng(0).uniform(10, 150, (200, 2))
    np.testing.assert_allclose(blocks.blend(blocks.centres @ [2, -1, 0], places), places @ [2, -1])
    assert blocks.blend(np.ones(len(blocks)), np.array([[400.0, 0]])) == 0


def test_an_executor_that_pickles_changes_no_number():
    with ThreadPoolExecutor(2) as pool:
        far = SimpleNamespace(submit=lambda *task: pool.submit(*pickle.loads(pickle.dumps(task))))
        found = geonb.history_match(FLAT, strips, SEEN, 2, executor=far)
    xr.testing.assert_identical(found, geonb.history_match(FLAT, strips, SEEN, 2))


@pytest.mark.parametrize("fault", [-1e30, np.nan, RuntimeError("no convergence")], ids=str)
def test_failed_members_are_counted_and_never_predict(fault, tmp_path):
    def model(cells):
        if cells["v"].data[0] < 0.9:
            return strips(cells)
        if isinstance(fault, Exception):
            raise fault
        return np.append(fault, strips(cells)[1:])

    prior = geonb.simulate(FLAT)["v"].to_numpy()
    with pytest.warns(GeonbWarning, match="left out"):
        matched = geonb.history_match(FLAT, model, SEEN, 3, tmp_path / "a.zarr")
    run = geonb.open_run(tmp_path / "a.zarr")
    failed = run.match.failures
    assert (
        set(failed["draw"][failed["step"] == 0]) == set(np.flatnonzero(prior[:, 0] >= 0.9)) != set()
    )
    assert matched.attrs["left_out"] == 30 - len(matched["v"]) == 30 - run.study.realizations
    assert (matched["v"][:, 0] < 0.9).all()
    assert matched.attrs["misfit"][-1] < 3
    np.testing.assert_array_equal(
        run.simulation.realization(len(matched["v"]) - 1)["v"], matched["v"][-1]
    )


def test_a_member_that_an_update_breaks_is_tried_with_half_of_it(tmp_path):
    given = []

    def model(cells):
        given.append(cells["v"].data)
        return strips(cells) / 0 if len(given) == 31 else strips(cells)

    said(lambda: geonb.history_match(FLAT, model, SEEN, 1, tmp_path / "a.zarr"))
    run = geonb.open_run(tmp_path / "a.zarr")
    assert run.match.failures["outcome"].tolist() == ["ran with half the update"]
    np.testing.assert_allclose(run.ensemble["v"][0], (given[0] + given[30]) / 2, atol=1e-5)


def test_a_mistyped_observation_is_named_and_bends_nothing(tmp_path):
    table = SEEN.to_frame().drop(columns=["well", "quantity"])
    table.loc[5, "value"] = 25.0
    table.to_csv(tmp_path / "seen.csv", index=False)
    matched, text = said(lambda: geonb.history_match(FLAT, strips, tmp_path / "seen.csv", 2))
    assert "seen.csv, row 7 (25," in text
    assert "collapse" not in text
    table.loc[5, "value"] = np.nan
    xr.testing.assert_equal(matched, geonb.history_match(FLAT, strips, table, 2))


def test_an_observation_that_contradicts_another_is_named():
    seen = Observations(np.append(SEEN.values, [SEEN.values[3]] * 3 + [1.9]), errors=0.05)
    _, text = said(
        lambda: geonb.history_match(FLAT, lambda c: strips(c)[[*range(8), 3, 3, 3, 3]], seen, 4)
    )
    assert "comes near the observation in row 11 " in text


def test_rows_that_are_held_back_are_predicted_but_not_matched(tmp_path):
    table = SEEN.to_frame().assign(held_back=["yes"] + [""] * 7)
    matched = geonb.history_match(FLAT, strips, table, 2, tmp_path / "a.zarr")
    blind = geonb.history_match(FLAT, lambda cells: strips(cells)[1:], SEEN[1:], 2)
    np.testing.assert_allclose(matched["v"], blind["v"], atol=1e-5)
    held = geonb.open_run(tmp_path / "a.zarr").match.summary().set_index("use").loc["held back"]
    misses = matched["v"][:, :8].mean("cell") - SEEN.values[0]
    assert held["miss after"] == pytest.approx(np.sqrt(np.median(misses**2)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FLAT,), r"no \[match\]"),
        ((FLAT, "mf6", SEEN), "forward must be a function"),
        ((FLAT, strips, [1.0, 2.0]), "observations must be"),
        ((FLAT, strips, SEEN[:3]), "must return 3 values"),
        ((FLAT, strips, SEEN, 0), "iterations must be"),
        ((replace(FLAT, realizations=2), strips, SEEN), "realizations must be"),
        ((FLAT, strips, pd.DataFrame({"value": [1.0]})), "no column 'error'"),
        ((FLAT, strips, pd.DataFrame({"value": [1.0], "error": [0]})), "index 0: error must"),
        ((FLAT, strips, Observations([np.nan], 1)), "No observation is left"),
        ((FLAT, strips, Observations(np.zeros(100_001), 1)), "the limit is 100,000"),
        ((FLAT, lambda cells: np.full(8, -1e30), SEEN), "Most members have no value"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        geonb.history_match(*arguments)


def test_a_model_that_always_fails_ends_the_match_with_its_reason():
    with pytest.raises(SimulationError, match=r"16 of 30 members failed.*KeyError"):
        geonb.history_match(FLAT, lambda cells: cells["k"], SEEN)
