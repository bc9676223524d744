import numba
import numpy as np
import pytest
from scipy import stats

from geonb import Exponential, Gaussian, GaussianField, InputError, Matern, Spherical, Variogram
from geonb.fields.spectra import draw_waves

UTM = np.array([6e5, 6e6, 4e3])
MODELS = {
    "spherical": Variogram(Spherical(1, (400, 200, 5), azimuth=30, dip=5)),
    "exponential": Variogram(Exponential(1, (400, 200, 5), azimuth=30)),
    "gaussian": Variogram(Gaussian(1, (400, 200, 5), azimuth=30)),
    "rough matern": Variogram(Matern(1, (400, 200, 5), smoothness=0.3)),
    "smooth matern": Variogram(Matern(1, (400, 200, 5), smoothness=2.5)),
    "nested": Variogram(Spherical(0.6, (400, 200, 5)), Gaussian(2, 900), nugget=0.1),
}


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", MODELS)
def test_ensemble_variograms_match_the_model_at_short_and_long_lags(name, dim):
    model = MODELS[name]
    axes = np.linalg.inv(model.structures[0].transform(dim)).T
    lags = np.concatenate([share * axes for share in (0.01, 0.1, 0.5, 1, 3)])
    tails = UTM[:dim] + np.random.default_rng(0).random((400, dim)) * 1e4
    points = np.concatenate([tails, *(tails + lag for lag in lags)])
    values = np.array([GaussianField(model, seed)(points) for seed in range(60)])
    values = values.reshape(60, -1, 400)
    gamma = 0.5 * ((values[:, 1:] - values[:, :1]) ** 2).mean(axis=2)
    error = gamma.std(axis=0) / np.sqrt(60)
    assert (np.abs(gamma.mean(axis=0) - model(lags)) < 4.5 * error).all()
    assert (error < 0.02 * model(lags)).all()  # so the line above tests to within 9%


def test_values_are_normal_with_the_sill_as_variance():
    points = np.random.default_rng(0).random((20_000, 3)) * 1e6
    values = GaussianField(MODELS["nested"], seed=1)(points)
    assert stats.kstest(values, stats.norm(0, np.sqrt(2.7)).cdf).pvalue > 1e-3


@pytest.mark.parametrize("count", [4, 333, 1000])
def test_the_kernel_matches_a_sum_of_cosines_at_utm_coordinates(count):
    structure = Gaussian(1, (400, 200, 5), azimuth=30)
    waves = draw_waves(structure, count, np.random.default_rng(0))
    points = UTM + np.random.default_rng(1).random((500, 3)) * 1e5
    values = np.zeros(500)
    waves.add_to(values, structure.transform(3), points)

    directions, speeds = (a.astype("f4").astype("f8") for a in (waves.directions, waves.speeds))
    along = points @ structure.transform(3).T @ directions.T
    cosines = np.cos(2 * np.pi * (along[:, None] * speeds + waves.phases)).sum(axis=2)
    expected = cosines @ [waves.outer, waves.inner, waves.inner, waves.outer]
    assert values == pytest.approx(expected, abs=3e-4)


def test_a_value_depends_on_neither_threads_nor_the_other_points():
    points = np.random.default_rng(0).random((30_000, 3)) * [5e4, 5e4, 500]
    field = GaussianField(MODELS["nested"], seed=3).conditioned(points[:900], np.zeros(900))
    whole, threads = field(points), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        pieces = [field(piece) for piece in np.split(points[::-1], [1, 8, 10_001])]
    finally:
        numba.set_num_threads(threads)
    assert np.array_equal(np.concatenate(pieces)[::-1], whole)


@pytest.mark.parametrize("kind", [Spherical, Exponential, Gaussian])
def test_a_small_change_of_range_changes_the_field_a_little(kind):
    points = np.random.default_rng(0).random((2000, 2)) * 300
    before, after, other = (
        GaussianField(Variogram(kind(1, reach)), seed)(points)
        for reach, seed in [(100, 1), (101, 1), (100, 2)]
    )
    # No point moves by more than 1% of the diagonal, so gamma at that lag bounds the change.
    assert 0 < np.mean((after - before) ** 2) / 2 < Variogram(kind(1, 100))([3, 3])
    assert np.mean((other - before) ** 2) / 2 > 0.5


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: GaussianField(Spherical(1, 1)), "must be a Variogram"),
        (lambda: GaussianField(MODELS["nested"], seed=-1), "seed"),
        (lambda: GaussianField(MODELS["nested"], waves=0), "waves"),
        (lambda: GaussianField(MODELS["nested"])([1, 2, 3]), "shape"),
        (lambda: GaussianField(MODELS["nested"])([[1, np.nan]]), "row 0"),
        (lambda: GaussianField(MODELS["nested"]).conditioned([[0, 0]], [1])([[0, 0, 0]]), "shape"),
    ],
)
def test_bad_arguments_are_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
