import numpy as np
import pytest
from scipy import integrate, stats

import geonb
from geonb import Exponential, Gaussian, Grid, InputError, Lognormal, Spherical, Variogram
from geonb.fields import (
    BlockCovariance,
    BlockDatum,
    GaussianField,
    MatrixSimulation,
    SequentialSimulation,
    across_faults,
)

SQUARE = [(0, 0), (120, 0), (120, 120), (0, 120)]
MODEL = Variogram(Spherical(0.7, (70, 40), azimuth=30), Exponential(0.3, 25))
METHODS = [MatrixSimulation, SequentialSimulation]
COUNT = 2000


@pytest.fixture(scope="module")
def covariance():
    return BlockCovariance(Grid.voronoi(SQUARE, 14, wells=[(40, 50)], well_cell_size=3), MODEL)


def assert_within_sampling_error(departures, expected):
    """Each product's mean, in its own standard errors, is spread as a standard normal is."""
    variances = expected.diagonal()
    errors = np.sqrt((np.outer(variances, variances) + expected**2) / len(departures))
    scores = (departures.T @ departures / len(departures) - expected) / errors
    assert np.sqrt((scores**2).mean()) < 1.15
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / scores.size)


def averaged(grid, model, count, points=64):
    places = grid.sample_points(points)
    fields = (GaussianField(model, seed, waves=200)(places) for seed in range(count))
    return np.array([field.reshape(-1, points).mean(axis=1) for field in fields])


def test_covariances_of_boxes_match_quadrature():
    origin = np.array([5e5, 6e6, -100])
    grid = Grid.cartesian((3, 2, 2), (30, 20, 2), origin)
    covariance = BlockCovariance(grid, Variogram(Gaussian(2, (60, 60, 5)), nugget=1))

    def along(size, reach, lag, point=False):
        def density(h):
            return (abs(h) < size / 2 if point else 1 - abs(h) / size) / size

        def weighted(h):
            return density(h) * np.exp(-3 * ((lag + h) / reach) ** 2)

        return integrate.quad(weighted, -size, size, points=[-size / 2, 0, size / 2])[0]

    lags = grid.centers - grid.centers[0]
    for found, point in (covariance.matrix(), False), (covariance.with_points(grid.centers), True):
        axes = [np.vectorize(along)((30, 20, 2), (60, 60, 5), lag, point) for lag in lags]
        assert found[0] == pytest.approx(2 * np.prod(axes, axis=1), abs=0.004)


def test_covariances_equal_the_plain_mean_over_pairs_of_points(covariance):
    grid, model = covariance.grid, Variogram(Spherical(1, 30), geonb.Matern(2, 50))
    points = grid.sample_points(8).reshape(-1, 8, 2)
    points = (points + (grid.centers - points.mean(axis=1))[:, None]).reshape(-1, 2)
    plain = model.covariance(points[:, None] - points).reshape(-1, 8, grid.n_cells, 8)
    found = BlockCovariance(grid, model, points=8)
    np.testing.assert_allclose(found.matrix(), plain.mean(axis=(1, 3)), atol=1e-8)
    assert found.variances() == pytest.approx(found.matrix().diagonal())


def test_a_cell_keeps_the_nugget_of_the_samples_that_fill_it():
    grid = Grid.from_geometry(Grid.cartesian((3, 1), 4).geometry, [1, 0, 1])
    covariance = BlockCovariance(grid, Variogram(nugget=2), sample_volume=1)
    assert covariance.matrix()[0] == pytest.approx([2 / 16, np.nan, 0], nan_ok=True)
    for method in METHODS:
        spread = method(covariance).realizations(COUNT).value.values.var(axis=0)
        assert spread == pytest.approx([2 / 16, np.nan, 2 / 16], rel=0.15, nan_ok=True)


@pytest.mark.parametrize("method", METHODS)
def test_ensembles_have_the_block_covariances(covariance, method):
    values = method(covariance).realizations(COUNT).value.values
    assert_within_sampling_error(values, covariance.matrix())


def test_turning_bands_have_them_too(covariance):
    assert_within_sampling_error(averaged(covariance.grid, MODEL, 1000), covariance.matrix())


def test_values_at_the_centres_would_not_pass(covariance):
    with pytest.raises(AssertionError):
        assert_within_sampling_error(averaged(covariance.grid, MODEL, 500, 1), covariance.matrix())


@pytest.mark.parametrize("method", METHODS)
def test_conditioning_follows_the_dense_gaussian_formula(covariance, method):
    grid, points, values = covariance.grid, np.array([(30, 30), (42, 55), (90, 70)]), [1, -2, 0.5]
    west, north = grid.centers[:, 0] < 50, grid.centers[:, 1] > 80
    blocks = [BlockDatum(west, 0.4), BlockDatum(np.flatnonzero(north), -0.5, error=0.2)]
    shares = np.array([grid.volumes * part / grid.volumes[part].sum() for part in (west, north)])
    matrix, mixed = covariance.matrix(), covariance.with_points(points)
    cross = np.vstack([mixed, shares @ matrix])
    among = np.block(
        [
            [MODEL.covariance(points[:, None] - points), mixed @ shares.T],
            [shares @ mixed.T, shares @ matrix @ shares.T + np.diag([0, 0.04])],
        ]
    )
    gains = np.linalg.solve(among, cross)
    simulation = method(covariance, points=points, values=values, blocks=blocks)
    cells = simulation.realizations(COUNT).value.values
    assert cells @ shares[0] == pytest.approx(0.4, abs=1e-4)
    assert_within_sampling_error(cells - [*values, 0.4, -0.5] @ gains, matrix - cross.T @ gains)


def test_sequential_cells_have_the_histogram_of_averaged_lognormal_points():
    # With this deviation, the values' correlation is exp(0.36 ρ) - 1 over exp(0.36) - 1.
    grid, spread = Grid.cartesian((12, 12), 10), np.expm1(0.36)
    terms = [Exponential(0.36**n / np.prod(range(1, n + 1)), 60 / n) for n in range(1, 4)]
    distribution = Lognormal(100, 100 * spread**0.5)
    direct = SequentialSimulation(BlockCovariance(grid, Variogram(*terms)), distribution)
    cells = direct.realizations(COUNT).value.values
    places, model = grid.sample_points(32), Variogram(Exponential(1, 60))
    scores = np.array([GaussianField(model, seed, 200)(places) for seed in range(400)])
    reference = distribution.from_scores(scores).reshape(-1, 32).mean(axis=1)
    assert cells.min() > 0
    assert cells.mean() == pytest.approx(100, rel=0.015)
    assert stats.ks_2samp(cells.ravel(), reference).statistic < 0.03
    gaussian = stats.norm(100, reference.std())
    assert stats.kstest(reference, gaussian.cdf).statistic > 0.08


def test_a_skewed_field_honours_its_block_datum(covariance):
    grid, block = covariance.grid, BlockDatum(np.arange(20), 130)
    cells = SequentialSimulation(covariance, Lognormal(100, 40), blocks=[block]).realizations(50)
    means = np.average(cells.value[:, :20], axis=1, weights=grid.volumes[:20])
    assert np.median(np.abs(means - 130)) < 1e-3


def test_a_fault_removes_correlation_across_it_and_keeps_it_beside(covariance):
    centers = covariance.grid.centers
    west = centers[:, 0] < np.interp(centers[:, 1], [-1, 60, 121], [50, 60, 55])
    faults = [[(50, -1), (60, 60), (55, 121)]]
    values = SequentialSimulation(covariance, faults=faults).realizations(COUNT).value.values
    assert_within_sampling_error(values, covariance.matrix() * (west[:, None] == west))


def test_no_line_of_sight_slips_through_a_corner_of_a_fault():
    assert across_faults([(0, 1), (2, 1)], [[(1, 0), (1, 1), (1, 2)]])[0, 1]


@pytest.mark.parametrize("method", METHODS)
def test_a_smooth_model_is_stable_and_realizations_do_not_depend_on_their_count(method):
    covariance = BlockCovariance(Grid.cartesian((10, 10, 3), 2), Variogram(Gaussian(1, 60)))
    simulation = method(covariance)
    many = simulation.realizations(500, seed=3).value.values
    assert many.var(axis=0) == pytest.approx(1, abs=0.3)
    assert simulation.realizations(2, seed=3).value.values == pytest.approx(many[:2])


def test_the_matrix_method_refuses_a_large_grid_before_any_covariance():
    covariance = BlockCovariance(Grid.cartesian((101, 100), 1), MODEL)
    with pytest.raises(InputError, match=r"at most 10,000 .* Use SequentialSimulation"):
        MatrixSimulation(covariance)
    assert "_discretized" not in vars(covariance)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": [(1, 1)]}, "go together"),
        ({"points": [(1, 1)], "values": [-5]}, "outside"),
        ({"blocks": [BlockDatum([9999], 1)]}, r"blocks\[0\]: cells must list"),
        ({"blocks": [BlockDatum([1], 1), BlockDatum([1], 2)]}, "contradict"),
        ({"faults": [(0, 0), (1, 1)]}, "a polyline in a list"),
    ],
)
def test_mistakes_are_named(covariance, arguments, message):
    with pytest.raises(InputError, match=message):
        SequentialSimulation(covariance, Lognormal(1, 1), **arguments)
