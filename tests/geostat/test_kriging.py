import tracemalloc
import warnings

import numpy as np
import pytest
from scipy.spatial import KDTree

from geonb.errors import GeonbWarning, InputError
from geonb.geostat import Exponential, Gaussian, Matern, Spherical, Variogram, krige

NESTED = Variogram(
    Spherical(0.5, (40, 15, 5), azimuth=30, dip=10), Matern(0.4, (60, 50, 8)), nugget=0.1
)


def textbook(model, points, values, targets, mean):
    matrix = model.covariance(points[:, None] - points)
    links = model.covariance(points[:, None] - targets)
    if mean is None:
        matrix = np.pad(matrix, (0, 1), constant_values=1)
        matrix[-1, -1] = 0
        links = np.pad(links, [(0, 1), (0, 0)], constant_values=1)
    weights = np.linalg.solve(matrix, links)
    level = mean or 0
    return level + (values - level) @ weights[: len(points)], model.sill - (weights * links).sum(0)


def scatter(count, dim):
    rng = np.random.default_rng(2)
    points = (rng.random((count + 30, 3)) * [100, 100, 10] + [5e5, 6e6, 0])[:, :dim]
    return points[:count], rng.normal(3, 1, count), np.vstack([points[count:], points[:2]])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("mean", [None, 2.5])
@pytest.mark.parametrize("radius", [None, 1e6])
def test_kriging_from_all_data_matches_the_textbook_system(dim, mean, radius):
    points, values, targets = scatter(60, dim)
    result = krige(NESTED, points, values, targets, mean, radius=radius)
    np.testing.assert_allclose(result, textbook(NESTED, points, values, targets, mean), atol=1e-7)


@pytest.mark.parametrize(("neighbors", "radius"), [(6, None), (None, 40), (6, 30)])
def test_neighbours_are_sought_in_the_models_anisotropy(neighbors, radius):
    model = Variogram(Exponential(1, (80, 20), azimuth=90), nugget=0.1)
    points, values, targets = scatter(200, 2)
    result = np.transpose(krige(model, points, values, targets, None, neighbors, radius))
    for target, ours in zip(targets, result, strict=True):
        distances = np.linalg.norm((points - target) * [1, 4], axis=1)
        near = np.argsort(distances)[:neighbors]
        near = near[distances[near] <= (radius or np.inf)]
        expected = textbook(model, points[near], values[near], target[None], None)
        np.testing.assert_allclose(ours, np.ravel(expected), atol=1e-7)


def test_cluster_matches_kt3d(cluster, shared):
    points, values, _ = cluster
    kt3d = np.loadtxt(shared / "data/gslib/kt3d.out", skiprows=4)
    nodes = np.indices((50, 50)).reshape(2, -1).T[:, ::-1] + 0.5
    model = Variogram(Spherical(0.8, 10), nugget=0.2)
    result = np.transpose(krige(model, points, values, nodes, 2.302, neighbors=8, radius=20))
    eighth, ninth = KDTree(points).query(nodes, [8, 9])[0].T
    untied = ninth - eighth > 1e-9
    assert untied.sum() == 2050
    np.testing.assert_allclose(result[untied], kt3d[untied], atol=1e-4)


@pytest.mark.parametrize("neighbors", [None, 40])
def test_a_gaussian_model_on_dense_data_stays_accurate(neighbors):
    def surface(points):
        return np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])

    points, targets = np.split(np.random.default_rng(0).random((700, 2)), [600])
    points[1] = points[0] + 1e-12
    model = Variogram(Gaussian(1, 2))
    estimate, variance = krige(model, points, surface(points), targets, neighbors=neighbors)
    np.testing.assert_allclose(estimate, surface(targets), atol=1e-3)
    assert ((variance >= 0) & (variance < 1e-6)).all()


def test_duplicates_are_averaged_and_honoured():
    with pytest.warns(GeonbWarning, match="duplicate"):
        result = krige(NESTED, [[0, 0], [0, 0], [5, 5]], [1, 2, 7], [[0, 0], [5, 5]])
    assert np.array(result).tolist() == [[1.5, 7], [0, 0]]


def test_targets_out_of_reach_get_the_mean_or_nan():
    arguments = NESTED, [[0, 0]], [1], [[500, 500]]
    assert np.ravel(krige(*arguments, mean=4, radius=10)) == pytest.approx([4, 1])
    with pytest.warns(GeonbWarning, match="1 of 1 targets"):
        assert np.isnan(krige(*arguments, radius=10)).all()


def test_many_targets_take_little_memory_and_give_the_same_values():
    points, values, targets = scatter(300, 2)
    model = Variogram(Spherical(1, 30))
    few, many = krige(model, points, values, targets), np.tile(targets, (2000, 1))
    tracemalloc.start()
    result = krige(model, points, values, many)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(points) * len(many) / 2
    np.testing.assert_allclose(result, np.tile(few, 2000), atol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Pass neighbors"),
        ({"radius": 1e6}, "limit is 1,000"),
        ({"neighbors": 0}, "neighbors must"),
        ({"radius": -1}, "radius must"),
        ({"mean": np.nan}, "mean must"),
    ],
)
def test_mistakes_and_oversized_systems_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        krige(NESTED, *scatter(10_001, 2), **options)


@pytest.mark.parametrize("lean", [0, 0.4])
@pytest.mark.parametrize("wells", [[0, 600], [0, 600, 900, -500, 1400, 2000]])
def test_a_neighbourhood_takes_logs_of_several_wells(wells, lean):
    model, z = Variogram(Exponential(0.01, (1500, 1500, 30))), np.arange(0, 30, 0.15)
    points = np.array([(x + lean * each, lean * each, each) for x in wells for each in z])
    values = np.repeat(np.resize([0.1, 0.3], len(wells)), len(z))
    line = np.array([(x, 0, 15) for x in range(30, 600, 30)])
    estimate, variance = krige(model, points, values, line, neighbors=32)
    right, least = textbook(model, points, values, line, None)
    assert estimate == pytest.approx(right, abs=0.015)  # the plain nearest miss by 0.09
    assert variance == pytest.approx(least, rel=0.1)  # and by 46%


def test_a_radius_still_bounds_neighbours_along_wells():
    z = np.arange(0, 30, 0.15)
    points, values = [(x, 0, each) for x in (0, 600) for each in z], np.repeat([1, 3], len(z))
    model, targets = Variogram(Exponential(1, (1500, 1500, 30))), [(100, 0, 15), (300, 900, 15)]
    with pytest.warns(GeonbWarning, match="1 of 2 targets"):
        estimate = krige(model, points, values, targets, neighbors=32, radius=300)[0]
    assert estimate == pytest.approx([1, np.nan], nan_ok=True)


@pytest.mark.parametrize("neighbors", [None, 5])
@pytest.mark.parametrize("rough", [(), (Spherical(1e-5, 5000),)])
def test_swings_from_close_samples_that_differ_are_told(rough, neighbors):
    points = [[0, 0], [400, 0], [0, 400], [400, 400], [200, 200], [201, 200]]
    values, targets = [0.18, 0.22, 0.2, 0.19, 0.2, 0.22], np.indices((9, 9)).reshape(2, -1).T * 50
    parts = Gaussian(4e-4, 300), *rough
    with pytest.warns(GeonbWarning, match=r"0.2 at \[200.0, 200.0\] is close to 0.22"):
        krige(Variogram(*parts), points, values, targets, neighbors=neighbors)
    with warnings.catch_warnings(action="error"):
        krige(Variogram(*parts, nugget=1e-4), points, values, targets, neighbors=neighbors)
