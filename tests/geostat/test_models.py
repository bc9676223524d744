import numpy as np
import pytest

from geonb.errors import GeonbWarning, InputError
from geonb.geostat.covariance import cholesky, cholesky_solve, covariance_row, exp_negative, pack
from geonb.geostat.models import Exponential, Gaussian, Matern, Spherical, Variogram
from geonb.geostat.samples import clean_samples


@pytest.mark.parametrize(
    ("kind", "left"),
    [(Spherical, 0), (Exponential, np.exp(-3)), (Gaussian, np.exp(-3)), (Matern, np.exp(-3))],
)
def test_ranges_are_practical_ranges_along_axes_turned_clockwise_from_north_and_up(kind, left):
    model = Variogram(kind(sill=2, ranges=(400, 200, 5), azimuth=30, dip=10))
    a, d = np.radians([30, 10])
    major = np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), np.sin(d)])
    minor = np.array([np.cos(a), -np.sin(a), 0])
    lags = [400 * major, 200 * minor, 5 * np.cross(major, minor)]
    assert model(lags) == pytest.approx(2 * (1 - left))


def test_the_nugget_jumps_just_after_the_origin():
    model = Variogram(Gaussian(0.7, 10), nugget=0.3)
    assert model([[0, 0], [1e-9, 0], [1e9, 0]]) == pytest.approx([0, 0.3, 1])


def test_matern_of_smoothness_one_half_is_exponential():
    lags = np.random.default_rng(0).normal(size=(50, 3))
    matern = Variogram(Matern(1, 2, smoothness=0.5))
    assert matern(lags) == pytest.approx(Variogram(Exponential(1, 2))(lags))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Spherical(1, 0), "ranges must be positive"),
        (lambda: Spherical(1, (1, 2, 3, 4)), "ranges must be one number"),
        (lambda: Spherical(-1, 1), "sill"),
        (lambda: Matern(1, 1, smoothness=0), "smoothness"),
        (lambda: Variogram(), "needs a nugget or a structure"),
        (lambda: Variogram(Spherical(1, (2, 1)))([[1, 1, 1]]), "no vertical range"),
    ],
)
def test_a_bad_model_names_its_fault(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize("smoothness", [0.3, 1.5, 20])
def test_the_covariance_kernel_and_its_solver_match_numpy(smoothness):
    model = Variogram(
        Spherical(0.2, (3, 2, 1), azimuth=20, dip=5),
        Exponential(0.3, 2),
        Gaussian(0.1, (1, 4, 2)),
        Matern(0.4, 2, smoothness=smoothness),
    )
    points = np.random.default_rng(0).normal(size=(37, 3))
    expected = model.covariance(points[:, None] - points)
    matrix = np.empty((37, 37))
    for row, point in zip(matrix, points, strict=True):
        covariance_row(pack(model, 3), points.T.copy(), 37, *point, row)
    assert matrix == pytest.approx(expected, abs=1e-10)

    solution = points[:, 0].copy()
    assert cholesky(matrix, 37)
    cholesky_solve(matrix, 37, solution)
    assert expected @ solution == pytest.approx(points[:, 0], abs=1e-7)
    assert not cholesky(-np.eye(2), 2)


def test_the_vector_exponential_matches_libm():
    x = np.geomspace(1e-12, 690, 500)
    assert [exp_negative(each) for each in x] == pytest.approx(np.exp(-x), rel=2e-13, abs=0)


def test_missing_and_repeated_samples_are_counted():
    with pytest.warns(GeonbWarning) as caught:
        points, values = clean_samples([[5, 0], [1, 1], [5, 0], [2, 2]], [1, 7, 3, np.nan])
    assert points.tolist() == [[5, 0], [1, 1]]
    assert values.tolist() == [2, 7]
    assert [str(each.message).split()[:2] for each in caught] == [["Dropped", "1"], ["Merged", "1"]]
