from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest

import geonb
from geonb.study import Property, Simulation, Study
from geonb_widgets.omega_explorer import OmegaExplorer
from geonb_widgets.plots import omega
from geonb_widgets.scene.atlas import Atlas, distinct_places, limits_around, places
from geonb_widgets.scene.example import example


@pytest.fixture(scope="module")
def flat():
    model = geonb.Variogram(geonb.Gaussian(1, (120, 40), azimuth=30))
    k = Property(distribution=geonb.Lognormal(10, 10), variogram=model, average="calibrated")
    ring = [(0, 0), (400, 0), (400, 300), (0, 300)]
    grid = geonb.Grid.voronoi(ring, 60, wells=[(200, 150)], well_cell_size=15)
    settings = geonb.CalibrationSettings(experiments=5, blocks=8)
    return Simulation(Study(grid, {"k": k}, calibration=settings))


def test_a_map_holds_the_calibration_s_exponent_of_each_pixel(flat):
    calibration = flat.calibrations["k"]
    surface = Atlas(calibration).surface(np.array([[10, 4], [160, 64]]), count=2)
    np.testing.assert_allclose(surface[1, 0], calibration.exponents([80, 8]))


def test_a_map_in_3_d_is_near_the_exponents_that_the_cells_get():
    calibration = example().calibrations["permeability"]
    sizes, stretch = example().boxes("permeability")
    atlas, spots = Atlas(calibration), places(sizes)
    limits = limits_around(spots)
    pixels = (200 * np.log(spots / limits[0]) / np.log(limits[1] / limits[0])).astype(int)
    mapped = atlas.surface(limits, count=200)[tuple(pixels.T)]
    given = atlas.by_direction(calibration.exponents(sizes, atlas.mix(), stretch))
    # The map leaves out a cell's shape in plan and its own stretch, which matter little.
    explained = 1 - ((mapped - given) ** 2).mean(axis=0) / given.var(axis=0)
    assert (explained > 0.9).all()


def test_a_million_cells_become_a_few_dots_that_keep_the_outlier():
    sizes = np.exp(np.random.default_rng(0).normal(3, 0.3, (1_000_000, 2)))
    sizes[777] = 5000
    spots = distinct_places(sizes)
    assert len(spots) <= 1500
    assert spots.max() == 5000


def test_sliding_a_facies_keeps_the_others_ratio_and_follows_the_same_size():
    explorer = OmegaExplorer()
    before, size = explorer.value.proportions, explorer.experiment.size
    explorer.__panel__().select(lambda part: "share-1" in part.css_classes)[0].value = 0.9
    sand, silt, shale = explorer.value.proportions
    assert (sand, silt / shale) == pytest.approx((0.9, before[1] / before[2]))
    assert (explorer.experiment.size == size).all()
    assert explorer.experiment.proportions[0] > 0.7


@pytest.mark.parametrize(
    "changes",
    [{"calibration": "c"}, {"compared": "c"}, {"experiment": 99}, {"proportions": (0.5, 0.5)}],
)
def test_a_bad_value_is_explained_and_the_last_good_one_stays(flat, changes):
    explorer = OmegaExplorer(flat)
    good = explorer.value
    explorer.value = replace(good, **changes)
    assert next(iter(changes)) in explorer.message
    assert explorer.value == good


def test_unlike_calibrations_and_cells_are_refused(flat):
    with pytest.raises(geonb.InputError, match="same facies"):
        OmegaExplorer(flat.calibrations | example().calibrations)
    with pytest.raises(geonb.InputError, match=r"shape \(n, 2\)"):
        OmegaExplorer(flat, cells=np.ones((4, 3)))


def test_the_figures_hold_the_experiment_s_own_numbers(flat):
    calibration = flat.calibrations["k"]
    experiment = calibration.experiments[0]
    figures = [
        omega.surface(calibration, "minor", cells=flat.boxes("k")[0]),
        omega.error_curve(experiment),
        omega.crossplot(experiment, 1, omega=0),
        omega.cdfs(experiment),
    ]
    for figure in figures:
        hv.render(figure)
    discs = figures[0].values()[-1].array()
    assert sorted(discs[:, 2]) == sorted(each.omega[1] for each in calibration.experiments)
    geometric = np.column_stack([experiment.flow[:, 1], experiment.curves[:, 10]])
    np.testing.assert_allclose(np.log(figures[2].values()[0].array()), geometric, atol=1e-12)
