"""A flow solve in every cell, and the audit that judges it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geonb
from geonb import Facies, Grid, Property, Sampling, Simulation, Statistics, Study
from geonb.axes import principal_axes
from geonb.study import Audit, averages
from geonb.study.cell_boxes import Boxing
from geonb.upscaling.bounds import cardwell_parsons_bounds
from geonb.upscaling.solver.pressure import upscale_diagonal
from geonb.upscaling.solver.unequal import confined

pytestmark = pytest.mark.filterwarnings("ignore::geonb.GeonbWarning")
SQUARE = [[0, 0], [200, 0], [200, 200], [0, 200]]
FEW_WAVES = Sampling(waves=200)


def spherical(*ranges, **angles):
    return geonb.Variogram(geonb.Spherical(1, ranges, **angles))


def lognormal(grid, variogram, **keys):
    k = Property(average="flow", distribution=geonb.Log10Normal(1, 0.5), variogram=variogram)
    return Study(grid, {"k": k}, **{"sampling": FEW_WAVES} | keys)


def drapes(grid, average="flow", **keys):
    """Sand with a fifth of shale that is 1e5 times tighter."""
    k = Property(
        average=average,
        distribution=geonb.Lognormal(1000, 500),
        variogram=spherical(100, 100, 2),
        facies={2: Statistics(distribution=geonb.Lognormal(0.01, 0.005))},
    )
    facies = Facies(proportions={1: 0.8, 2: 0.2}, variogram=spherical(200, 200, 2.5))
    return Study(grid, {"k": k}, facies=facies, **{"sampling": FEW_WAVES} | keys)


def logs(cells, axes="xyz"):
    return np.log(np.column_stack([cells[f"k_{axis}"] for axis in axes]))


def fine_flow(simulation, cells, shape):
    """ln K of Cartesian cells, by the public way: points, then `upscale`."""
    grid = simulation.study.grid
    size = np.array(grid.lattice.spacing)
    steps = ((np.indices(shape).reshape(len(shape), -1).T + 0.5) / shape - 0.5) * size
    points = (grid.centers[cells, None] + steps).reshape(-1, len(shape))
    k = simulation.at(points, nugget=False)["k"].to_numpy().reshape(-1, *shape)
    return np.log(upscale_diagonal(k, size / shape, tolerance=0.01))


@pytest.mark.parametrize("shape", [(3, 4, 12), (6, 5), (1, 3, 9)])
def test_unequal_boxes_in_one_batch_equal_each_upscaled_alone(shape):
    rng = np.random.default_rng(0)
    k, sizes = np.exp(3 * rng.normal(size=(7, *shape))), np.exp(rng.uniform(0, 4, (7, len(shape))))
    found, gaps = confined(k, sizes, 1e-7)
    alone = [
        geonb.upscale(own, size / shape).diagonal() for own, size in zip(k, sizes, strict=True)
    ]
    np.testing.assert_allclose(found, alone, rtol=1e-4)
    low, high = cardwell_parsons_bounds(k, len(shape))
    np.testing.assert_allclose(gaps, np.log(high / low), atol=1e-12)
    assert (confined(k[::-1][:5], sizes[::-1][:5], 1e-7)[0] == found[::-1][:5]).all()


def tetrahedra():
    import pyvista

    return Grid.from_pyvista(
        pyvista.ImageData(dimensions=(3, 2, 2), spacing=(9, 9, 6)).triangulate()
    )


def dome(points):
    return 20 * np.cos(points[:, 0] / 60)


LAYERED = {
    "cartesian": lambda: (Grid.cartesian((2, 2, 3), (50, 50, 4)), "elevation"),
    "triangles": lambda: (Grid.triangular(SQUARE, 120, top=8, bottom=0, layers=2), "elevation"),
    "tetrahedra": lambda: (tetrahedra(), "elevation"),
    "thin, folded and pinched": lambda: (
        Grid.voronoi(
            SQUARE, 90, top=lambda p: dome(p) + 0.01 + p[:, 0] / 20, bottom=dome, layers=3
        ),
        "stratigraphic",
    ),
}


@pytest.mark.parametrize("kind", LAYERED)
def test_layers_give_the_arithmetic_and_harmonic_means_of_the_cells_own_rock(kind):
    grid, vertical = LAYERED[kind]()
    layers = geonb.Variogram(geonb.Gaussian(1, (1e8, 1e8, 1.5)))
    simulation = Simulation(lognormal(grid, layers, vertical=vertical))
    k = simulation.at(grid.sample_points(2048), nugget=False)["k"].to_numpy().reshape(-1, 2048)
    along, across = np.log(k.mean(axis=1)), -np.log((1 / k).mean(axis=1))
    assert (along - across).max() > 0.3
    expected = np.column_stack([along, along, across])
    np.testing.assert_allclose(logs(simulation.realization(0)), expected, atol=0.03)


@pytest.mark.parametrize("spacing", [(40, 40, 40), (160, 30, 4)])
@pytest.mark.parametrize("angles", [{"azimuth": 30}, {"azimuth": 60, "dip": 20}])
def test_turned_layers_give_those_means_along_their_own_axes(angles, spacing):
    ranges = (1e7, 1e7, 1) if "dip" in angles else (1e7, 1, 1e7)
    grid = Grid.cartesian((2, 2, 2), spacing)
    cells = Simulation(lognormal(grid, spherical(*ranges, **angles))).realization(0)
    tensor = [
        [cells.get("k_" + "".join(sorted({a, b})), 0 * cells["k_x"]).mean() for a in "xyz"]
        for b in "xyz"
    ]
    axes = principal_axes(**angles)
    half = (0.5 * np.log(10)) ** 2 / 2  # a lognormal's means lie this far from its median
    expected = np.diag(10 * np.exp(np.where(np.array(ranges) == 1, -half, half)))
    np.testing.assert_allclose(axes @ np.array(tensor) @ axes.T, expected, rtol=0.2, atol=1e-9)


def test_large_isotropic_cells_in_2d_have_the_geometric_mean():
    study = lognormal(Grid.cartesian((6, 6), (100, 100)), spherical(10, 10))
    simulation = Simulation(study)
    points = simulation.at(study.grid.sample_points(1024), nugget=False)["k"]
    cells = simulation.realization(0)
    assert list(cells) == ["k_x", "k_y"]
    # Harmonic faces alone would be 0.1 low on these voxels.
    assert logs(cells, "xy").mean() == pytest.approx(np.log(points).mean(), abs=0.05)


def slivers():
    corners = [[0, 0], [4, 0], [104, 100], [100, 100], [8, 0], [108, 100]]
    return Grid.from_polygons(corners, [0, 4, 8], [0, 1, 2, 3, 1, 4, 5, 2], [[0, 0], [3, 3]])


def ell():
    corners = [[0, 0], [90, 0], [90, 20], [20, 20], [20, 90], [0, 90]]
    return Grid.from_polygons(corners, [0, 6], range(6), [[0], [3]])


ODD = {
    "tilted": lambda: Grid.voronoi(
        SQUARE, 70, top=lambda p: 1 + p[:, 0] / 8, bottom=lambda p: p[:, 0] / 8
    ),
    "wedges": lambda: Grid.voronoi(SQUARE, 120, top=lambda p: 0.01 + p[:, 0] / 20, bottom=0),
    "slivers": slivers,
    "L-shaped": ell,
    "tetrahedra": tetrahedra,
}


@pytest.mark.parametrize("kind", ODD)
def test_the_voxels_of_an_odd_cell_lie_in_it(kind):
    grid = ODD[kind]()
    rock = Simulation(lognormal(grid, spherical(30, 30, 1))).model.rocks[0]
    rows = np.arange(grid.n_cells)
    boxes = Boxing(rock, "k")(rows)

    def inside(places):
        return (grid.locate(np.asarray(places)).reshape(len(rows), -1) == rows[:, None]).mean(
            axis=1
        )

    bent, straight = (lay(rows, (6, 6, 12)) for lay in (boxes._bent, boxes._straight))
    assert np.where(boxes.bent, inside(bent), inside(straight)).min() > 0.75
    steps = np.random.default_rng(0).uniform(-0.5, 0.5, (400, 3))
    equivalent = grid.centers[:, None] + steps * grid.equivalent_boxes()[:, None]
    assert inside(equivalent.reshape(-1, 3)).min() < 0.75


@pytest.fixture(scope="module")
def draped():
    """Cells by flow and by exponents, and their ln K from 16 × 16 × 48 voxels."""
    grid = Grid.cartesian((8, 8, 1), (50, 50, 3))
    light = geonb.CalibrationSettings(experiments=2, blocks=16, voxels=1024, resolution=4)
    flow, calibrated = (
        Simulation(drapes(grid, each, calibration=light)) for each in ("flow", "calibrated")
    )
    return flow, calibrated, fine_flow(flow, np.arange(64), (16, 16, 48))


def test_flow_finds_the_shales_that_cross_a_cell_and_exponents_do_not(draped):
    flow, calibrated, truth = draped
    cells, theirs = flow.realization(0), calibrated.realization(0)
    ours, power = np.abs(logs(cells) - truth), np.abs(logs(theirs) - truth)
    assert np.sqrt(np.mean(ours[:, :2] ** 2)) < 0.15
    assert (ours[:, 2] > np.log(2)).mean() <= 0.15 < (power[:, 2] > np.log(2)).mean()
    assert (ours[:, 2] > np.log(10)).mean() <= 0.07
    assert list(cells) == [name for name in theirs if "omega" not in name]
    # The shares are of the same rock: a sealed cell has shale, and sand carries the flow along it.
    sand = cells["facies_proportion"].values[:, 0]
    assert (sand[truth[:, 2] < 0] < 1).all()
    assert np.corrcoef(sand, cells["k_x"])[0, 1] > 0.6


def test_the_audit_gives_the_share_that_fine_voxels_show_and_names_the_way_out(draped):
    _, calibrated, truth = draped
    audit = calibrated.audit(64)
    assert audit.table["voxels"].min() >= 8 * calibrated.study.calibration.voxels
    share = (np.abs(logs(calibrated.realization(0)) - truth)[:, 2] > np.log(2)).mean()
    assert audit.summary(by_size=False)["over_2"].iloc[1] == pytest.approx(share, abs=0.05)
    assert 'set average = "flow" in [properties.k]' in audit.verdict


def test_a_rare_miss_is_not_called_none():
    rows = {"cell": [0, 1], "size": 0, "direction": "vertical", "weight": [999, 1]}
    rows |= {"volume": [1, 30], "flow": [0.0, 1.0], "direct": [0.0, 2.0]}
    verdict = Audit("k", pd.DataFrame(rows)).verdict
    assert "2 in under 1% of the cells (3% by volume), and by over 10 in 0% (0% by" in verdict


def test_a_budget_that_binds_is_named_and_the_audit_sees_its_error():
    study = drapes(Grid.cartesian((5, 5, 1), (50, 50, 3)), realizations=2)
    simulation = Simulation(replace(study, sampling=replace(FEW_WAVES, max_voxels=32)))
    (note,) = geonb.simulate(simulation).attrs["warnings"]
    assert "too fine for the budget of 32 voxels a cell" in note
    assert "Raise `max_voxels`" in simulation.audit(25, voxels=4096).verdict
    calm = lognormal(study.grid, spherical(200, 200, 5), realizations=1)
    assert geonb.simulate(calm).attrs["warnings"] == []


def test_the_audits_shares_are_those_of_the_grid_though_it_favours_large_cells():
    grid = Grid.voronoi(SQUARE, 40, wells=[[100, 100]], well_cell_size=2)
    audit = Simulation(lognormal(grid, spherical(80, 80))).audit(60, voxels=64)
    table, cut = audit.table, np.quantile(grid.volumes, 0.75)
    wrong = table.assign(direct=table["flow"] + np.log(3) * (table["volume"] > cut))
    (row,) = Audit("k", wrong).summary(by_size=False).itertuples()
    large = grid.volumes > cut
    assert (table["volume"] > cut).mean() > 0.4
    assert row.over_2 == pytest.approx(large.mean(), abs=0.03)
    assert row.volume_over_2 == pytest.approx(np.average(large, weights=grid.volumes), abs=0.05)
    assert row.over_10 == row.volume_over_10 == 0


def test_the_audit_takes_cells_from_every_zone():
    zones = {
        name: geonb.Zone(code=n, layers_from_top=(n, n))
        for n, name in enumerate(["upper", "lower"], 1)
    }
    grid = Grid.cartesian((4, 4, 2), (50, 50, 3))
    simulation = Simulation(lognormal(grid, spherical(100, 100, 2), zones=zones))
    table = simulation.audit(16, voxels=2048).table
    assert set(grid.layer[table["cell"]]) == {0, 1}
    np.testing.assert_allclose(
        table["direct"], logs(simulation.realization(0))[table["cell"], table["axis"]]
    )
    assert (table["direct"] - table["flow"]).abs().max() < 0.3 < table["flow"].std()


def test_cells_depend_on_neither_threads_nor_chunks_nor_the_executor(monkeypatch, tmp_path):
    grid = Grid.triangular(SQUARE, 70, top=lambda p: 1 + p[:, 0] / 30, bottom=0, layers=2)
    study = drapes(grid, realizations=2, sampling=replace(FEW_WAVES, max_voxels=1024))
    expected, threads = geonb.simulate(study), numba.get_num_threads()
    monkeypatch.setattr(averages, "CHUNK_POINTS", 300)
    with ThreadPoolExecutor(2) as executor:
        stored = geonb.simulate(study, tmp_path / "run.zarr", executor)
    xr.testing.assert_equal(stored.load(), expected)
    assert stored.attrs["warnings"] == expected.attrs["warnings"]
    try:
        numba.set_num_threads(1)
        again = geonb.open_run(tmp_path / "run.zarr").simulation.realization(1)
    finally:
        numba.set_num_threads(threads)
    assert (again["k_z"].values == expected["k_z"].values[1]).all()


def test_square_cells_of_isotropic_rock_are_calibrated_alike_along_x_and_y():
    study = drapes(Grid.cartesian((12, 12, 2), (50, 50, 0.5)), "calibrated")
    facies = replace(study.facies, proportions={1: 0.35, 2: 0.65})
    light = geonb.CalibrationSettings(experiments=1, blocks=32, voxels=256)
    simulation = Simulation(replace(study, facies=facies, calibration=light))
    assert simulation.calibrations["k"]._quantile_maps[1][:, :2].any()
    x, y = logs(simulation.realization(0), "xy").T
    np.testing.assert_allclose(x, y, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "keys", "warned"),
    [
        ("k", {"unit": "m/d"}, True),
        ("Kv", {}, True),
        ("PERMX", {}, True),
        ("conductivity", {}, True),
        ("doorlatendheid", {"unit": "m/day"}, True),
        ("a", {"unit": "mD"}, True),
        ("permeability", {"average": "arithmetic"}, False),
        ("K", {"unit": "ppm"}, False),
        ("conductivity", {"unit": "W/m/K"}, False),
        ("vp", {"unit": "m/s"}, False),
        ("permafrost", {}, False),
        ("thickness", {"unit": "m"}, False),
    ],
)
def test_only_a_permeability_left_at_the_default_average_is_warned_of(name, keys, warned):
    stated = Property(distribution=geonb.Lognormal(5, 5), variogram=spherical(50, 50), **keys)
    notes = Simulation(Study(Grid.cartesian((2, 2), (9, 9)), {name: stated})).warnings
    assert any('Set average = "flow"' in each for each in notes) == warned
