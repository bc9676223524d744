from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special

from geonb import InputError
from geonb.fields import MovingAverage
from geonb.geostat.models import Exponential, Gaussian, Variogram
from geonb.grids import Grid

RNG = np.random.default_rng


@pytest.mark.parametrize(("weight", "kind"), [(1, Gaussian), (0, Exponential)])
@pytest.mark.parametrize("shape", [(40, 27), (60, 1), (5, 6)])
def test_covariance_is_the_variogram_models_in_the_grids_cell_order(weight, kind, shape):
    average = MovingAverage(shape, (40, 15), azimuth=30, weight=weight, spacing=(2, 3))
    centers = Grid.cartesian(shape=shape, spacing=(2, 3)).centers[:, :2]
    cells = np.array([0, 17, average.n_cells - 1])
    expected = Variogram(kind(1, (40, 15), 30)).covariance(centers - centers[cells, None])
    np.testing.assert_allclose(average.covariance(cells), expected, atol=0.015)


@pytest.mark.parametrize("weight", [0, 0.5, 1])
@pytest.mark.parametrize("ranges", [(12, 5), (2, 0.5)])
@pytest.mark.parametrize("noise_shape", [(40, 36), (45, 27)])
def test_variance_is_one(weight, ranges, noise_shape):
    average = MovingAverage((20, 15), ranges, 70, weight, noise_shape=noise_shape)
    assert average.covariance(7)[7] == pytest.approx(1, abs=1e-12)


def test_field_is_the_plain_convolution_of_template_and_noise():
    average = MovingAverage((9, 7), (6, 3), 20, 0.4, noise_shape=(21, 19))
    noise = average.noise(1)
    plain = signal.convolve2d(noise.reshape(19, 21), average.template(), "same", "wrap")
    np.testing.assert_allclose(average(noise), plain[6:13, 6:15].ravel(), atol=1e-12)


def test_exponential_template_is_olivers_away_from_its_centre():
    template = MovingAverage((64, 64), 30, weight=0).template()
    middle, r = len(template) // 2, np.arange(4, 25)
    expected = special.kv(0.25, r / 10) * (27 / (2 * np.pi**2 * 30**3 * r)) ** 0.25
    np.testing.assert_allclose(template[middle, middle + r], expected / special.gamma(0.75), 0.02)


def test_adjoint_passes_the_dot_product_test_in_batches():
    average = MovingAverage((21, 16), (9, 4), 125, 0.3, (1, 2))
    noise = RNG(0).normal(size=(2, 3, average.n_noise))
    other = RNG(1).normal(size=(2, 3, average.n_cells))
    np.testing.assert_allclose(
        (average(noise) * other).sum(-1), (noise * average.adjoint(other)).sum(-1), atol=1e-10
    )


@pytest.mark.parametrize("weight", [0, 0.4, 1])
def test_derivatives_match_finite_differences(weight):
    average = MovingAverage((21, 16), (14, 6), 125, weight, (1, 2))
    noise, other = average.noise(3), RNG(1).normal(size=average.n_cells)
    slopes = average.derivatives(noise)
    for slope, step in zip(slopes, np.eye(4) * (-1e-7 if weight else 1e-7), strict=True):
        major, minor, azimuth, moved = average.parameters + step
        near = replace(average, ranges=(major, minor), azimuth=azimuth, weight=moved)
        np.testing.assert_allclose(slope, (near(noise) - average(noise)) / step.sum(), atol=1e-5)
    by_noise, by_parameters = average.linearized(noise).gradients(other, weight=True)
    np.testing.assert_allclose(by_parameters, slopes @ other, atol=1e-10)
    np.testing.assert_allclose(by_noise, average.adjoint(other), atol=1e-12)


def test_noise_is_white_and_a_member_does_not_depend_on_the_count():
    average = MovingAverage((30, 20), (12, 5))
    noise = average.noise(4, count=50)
    assert len(np.unique(noise)) == noise.size
    assert noise.std() == pytest.approx(1, abs=4 / np.sqrt(2 * noise.size))
    np.testing.assert_array_equal(average.noise(4, count=3), noise[:3])


def test_a_small_change_of_range_changes_the_field_a_little():
    one, other = MovingAverage((40, 40), 15), MovingAverage((40, 40), 16)
    assert one.noise_shape != other.noise_shape
    assert np.corrcoef(one(one.noise(2)), other(other.noise(2)))[0, 1] > 0.99


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shape": (4, 4, 4)}, "two counts"),
        ({"shape": (4, 0)}, "whole number"),
        ({"ranges": -1}, "positive"),
        ({"ranges": 1e7}, "unit of spacing"),
        ({"weight": 1.5}, "weight"),
        ({"spacing": 0}, "spacing"),
        ({"noise_shape": (3, 9)}, "noise_shape"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        MovingAverage(**{"shape": (4, 4), "ranges": 3} | changes)


def test_noise_of_the_wrong_size_is_refused():
    with pytest.raises(InputError, match="noise must have shape"):
        MovingAverage((4, 4), 3)(np.zeros(16))


@pytest.mark.parametrize("weight", [0, 0.2, 0.5, 0.8, 1])
def test_variogram_is_close_to_the_fields_own(weight):
    average = MovingAverage((50, 50), (30, 12), 60, weight)
    centers = Grid.cartesian(shape=(50, 50), spacing=(1, 1)).centers[:, :2]
    model = average.variogram().covariance(centers - centers[0])
    np.testing.assert_allclose(model, average.covariance(0), atol=0.04)
