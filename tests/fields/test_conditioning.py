import numpy as np
import pytest

from geonb import Exponential, Gaussian, GaussianField, GeonbWarning, Spherical, Variogram
from geonb.fields.conditioning import Conditioning


def covariance(model, rows, columns):
    return model.covariance(rows[:, None] - columns)


def wells(count, samples):
    heads = np.random.default_rng(0).random((count, 2)) * 80 * np.sqrt(count)
    depths = np.tile(np.arange(samples, dtype=float), count)
    return np.column_stack([np.repeat(heads, samples, axis=0), depths]) + np.array([6e5, 6e6, 0])


@pytest.mark.parametrize(
    "model",
    [
        Variogram(Exponential(1, (60, 30), azimuth=30)),
        Variogram(Spherical(0.7, 50), nugget=0.3),
        Variogram(Gaussian(1, 30)),
    ],
)
def test_conditional_mean_and_covariance_match_the_dense_gaussian_formula(model):
    rng = np.random.default_rng(0)
    points, targets = rng.random((8, 2)) * 60, rng.random((10, 2)) * 60
    among, between = covariance(model, points, points), covariance(model, targets, points)
    data = np.linalg.cholesky(among) @ rng.normal(size=8)
    mean = between @ np.linalg.solve(among, data)
    spread = covariance(model, targets, targets) - between @ np.linalg.solve(among, between.T)

    count = 1500
    fields = (GaussianField(model, seed).conditioned(points, data) for seed in range(count))
    values = np.array([field(targets) for field in fields])
    variance = np.diag(spread)
    assert (np.abs(values.mean(axis=0) - mean) < 4 * np.sqrt(variance / count)).all()
    error = np.sqrt((np.outer(variance, variance) + spread**2) / count)
    assert (np.abs(np.cov(values.T) - spread) < 4 * error).all()


@pytest.mark.parametrize("nugget", [0, 0.2])
def test_twenty_thousand_data_are_all_honoured(nugget):
    model = Variogram(Exponential(0.8, (300, 200, 6), azimuth=20), nugget=nugget)
    points = wells(100, 200)
    data = np.random.default_rng(1).normal(size=len(points))
    assert GaussianField(model).conditioned(points, data)(points) == pytest.approx(data, abs=1e-9)


@pytest.fixture(scope="module")
def patched():
    model = Variogram(Exponential(0.75, (300, 300, 5)), Gaussian(0.25, (4000, 4000, 35)))
    points = wells(50, 40)
    data = GaussianField(model, seed=5)(points)
    (kriged,) = Conditioning.plan((model,), points, data[:, None]).krige(data[:, None])
    return model, points, data, kriged


def test_patches_add_under_one_percent_of_the_sill_to_the_error_of_global_kriging(patched):
    model, points, data, kriged = patched
    targets = points.min(axis=0) + np.ptp(points, axis=0) * np.random.default_rng(2).random(
        (500, 3)
    )
    dual = np.linalg.solve(covariance(model, points, points), data)
    assert np.mean((kriged(targets) - covariance(model, targets, points) @ dual) ** 2) < 0.01


def test_patches_leave_no_seams(patched):
    _, points, _, kriged = patched

    def largest_step(count):
        line = np.linspace(points.min(axis=0), points.max(axis=0), count)
        return np.abs(np.diff(kriged(line))).max()

    # A jump would stay the same size however closely the line is sampled.
    assert largest_step(40_000) < 0.12 * largest_step(4_000)


def test_duplicates_are_merged_into_their_mean():
    with pytest.warns(GeonbWarning, match="Merged 1 duplicate"):
        field = GaussianField(Variogram(Gaussian(1, 9))).conditioned([[1, 2], [1, 2]], [1, 2])
    assert field([[1, 2]]) == pytest.approx(1.5)


def test_dense_smooth_data_pin_a_gaussian_model_down_between_them():
    model = Variogram(Gaussian(1, 50))
    points, targets = np.random.default_rng(0).random((2, 1500, 2)) * 100
    truth = GaussianField(model, seed=1)
    field = GaussianField(model, seed=2).conditioned(points, truth(points))
    assert field(targets) == pytest.approx(truth(targets), abs=0.02)


def test_rough_data_under_a_gaussian_model_are_honoured_without_wild_swings():
    rng = np.random.default_rng(0)
    points, targets = rng.random((2, 300, 2)) * 100
    data = rng.normal(size=300)
    with pytest.warns(GeonbWarning, match="rougher than this smooth variogram"):
        field = GaussianField(Variogram(Gaussian(1, 50))).conditioned(points, data)
    assert field(points) == pytest.approx(data, abs=1e-8)
    assert np.abs(field(targets)).max() < 2 * np.abs(data).max()


def test_no_data_leave_the_field_as_it_was():
    field = GaussianField(Variogram(Exponential(1, 10)))
    assert field.conditioned(np.empty((0, 2)), [])([[1, 2]]) == field([[1, 2]])


def test_single_precision_kriging_agrees_with_double_and_ignores_the_targets_order(patched):
    _, points, _, kriged = patched
    targets = points + np.random.default_rng(3).normal(size=points.shape)
    assert kriged._single.size
    assert kriged(targets, nugget=False) == pytest.approx(kriged(targets), abs=1e-3)
    assert (kriged(targets[::-1], nugget=False)[::-1] == kriged(targets, nugget=False)).all()


def test_close_samples_that_differ_do_not_swing_a_nested_model_either():
    model = Variogram(Gaussian(0.95, 300), Spherical(0.05, 50_000))
    with pytest.warns(GeonbWarning, match="rougher than this smooth variogram"):
        field = GaussianField(model).conditioned([[200, 200], [201, 200], [0, 0]], [-1, 1, 0])
    assert np.abs(field.on_lattice((41, 41), 10)).max() < 7


def test_another_models_patches_serve_as_well_as_its_own(patched):
    _, points, data, kriged = patched
    other = Variogram(Exponential(0.75, (200, 200, 5)), Gaussian(0.25, (4000, 4000, 35)))
    plan = Conditioning.plan((other,), points, data[:, None], like=kriged.conditioning)
    assert plan.patches is kriged.conditioning.patches
    targets = points[::4] + np.random.default_rng(2).normal(size=(500, 3)) * (30, 30, 1)
    dual = np.linalg.solve(covariance(other, points, points), data)
    misses = plan.krige(data[:, None])[0](targets) - covariance(other, targets, points) @ dual
    assert np.mean(misses**2) < 0.01
    unlike = Variogram(Exponential(1, (30, 30, 5)))
    assert (
        Conditioning.plan((unlike,), points, data[:, None], like=plan).patches is not plan.patches
    )
