from dataclasses import replace

import numpy as np
import pytest

from geonb.errors import InputError
from geonb.geostat import (
    Exponential,
    Gaussian,
    Matern,
    Spherical,
    Variogram,
    default_variogram,
    experimental_variogram,
    fit_variogram,
    infer_variogram,
    normal_scores,
)


def parameters(model, dim):
    rows = [[each.sill, *each.axis_ranges(dim), each.azimuth] for each in model.structures]
    return np.append(model.nugget, rows)


def realizations(model, points, count):
    factor = np.linalg.cholesky(model.covariance(points[:, None] - points))
    return np.random.default_rng(1).normal(size=(count, len(points))) @ factor.T


def leave_one_out_variance(model, points, scores):
    """The mean square of kriging errors over their predicted deviations (Dubrule 1983)."""
    precision = np.linalg.inv(model.covariance(points[:, None] - points))
    return np.mean((precision @ scores) ** 2 / np.diag(precision))


def scatter(count):
    return 1000 * np.random.default_rng(0).random((count, 2))


def test_meuse_matches_gstat(meuse):
    model = fit_variogram(experimental_variogram(*meuse), kinds=["spherical"])
    assert parameters(model, 2) == pytest.approx([0.0507, 0.5906, 897, 897, 0], rel=1e-3)


def test_a_held_sill_or_nugget_is_kept(meuse):
    sample = experimental_variogram(*meuse)
    assert fit_variogram(sample, sill=0.7).sill == pytest.approx(0.7, rel=1e-12)
    assert fit_variogram(sample, nugget=False).nugget == 0
    model = fit_variogram(sample, ["spherical", "gaussian"], nugget=0.1, sill=0.6)
    assert (model.nugget, model.sill) == pytest.approx((0.1, 0.6))


@pytest.mark.parametrize(
    ("truth", "azimuth"),
    [
        (Variogram(Matern(3e-9, (200, 200, 6)), nugget=1e-9), None),
        (Variogram(Exponential(2, (300, 100, 6), azimuth=90)), [0, 90]),
        (Variogram(Gaussian(2, (300, 100, 6), azimuth=160), nugget=0.5), [0, 60, 120]),
        (
            Variogram(Spherical(5, (120, 60, 4), 30), Spherical(3, (400, 150, 12), 30), nugget=1),
            [0, 45, 90, 135],
        ),
    ],
)
def test_exact_curves_give_back_their_model(wells, truth, azimuth):
    points = wells(scatter(200), 20)
    sample = experimental_variogram(points, points[:, 0], azimuth=azimuth, vertical_bins=15)
    sample = replace(sample, gamma=sample.expected(truth))
    model = fit_variogram(sample, [each.kind for each in truth.structures])
    assert parameters(model, 3) == pytest.approx(
        parameters(truth, 3), rel=0.02, abs=1e-4 * truth.sill
    )


def test_expected_gamma_is_the_models_mean_over_a_bins_pairs():
    points, model = scatter(400), Variogram(Spherical(1, (600, 150), azimuth=20))
    lags = (points[:, None] - points).reshape(-1, 2)
    distances, angles = np.hypot(*lags.T), np.degrees(np.arctan2(*lags.T))
    inside = (distances > 100) & (distances <= 120) & (np.abs(angles - 30) <= 22.5)
    sample = experimental_variogram(points, points[:, 0], [100, 120], azimuth=30)
    assert sample.expected(model) == pytest.approx(model(lags[inside]).mean(), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": ["spherial"]}, "Did you mean 'spherical'"),
        ({"kinds": []}, "1 to 4"),
        ({"nugget": 2, "sill": 1}, "above the nugget"),
        ({"weights": np.eye(15)[0]}, "needs 3 bins"),
        ({"weights": -np.ones(15)}, "negative"),
    ],
)
def test_mistakes_are_named(meuse, options, message):
    with pytest.raises(InputError, match=message):
        fit_variogram(experimental_variogram(*meuse), **options)


@pytest.mark.parametrize(
    ("truth", "lean"),
    [
        (Variogram(Spherical(0.9, 200), nugget=0.1), None),
        (Variogram(Spherical(0.9, (300, 100), azimuth=60), nugget=0.1), None),
        (Variogram(Exponential(0.9, (400, 400, 8)), nugget=0.1), 0),
        (Variogram(Spherical(1, (300, 300, 6))), 0.5),
    ],
)
def test_inference_recovers_known_models(wells, truth, lean):
    leans = np.random.default_rng(2).normal(size=(60, 2))
    points = scatter(800) if lean is None else wells(scatter(60), 20, lean * leans)
    (structure,), dim = truth.structures, points.shape[1]
    # A third of a range along each axis, where the model rises most.
    lags = np.linalg.inv(structure.transform(dim)).T / 3
    fields = realizations(truth, points, 3)
    models = [infer_variogram(points, scores)[0] for scores in fields]
    assert np.mean([model(lags) for model in models], 0) == pytest.approx(truth(lags), rel=0.2)
    for model, scores in zip(models, fields, strict=True):
        assert model.sill == pytest.approx(1)
        assert leave_one_out_variance(model, points, scores) == pytest.approx(1, abs=0.25)
        for each in model.structures:
            assert (each.azimuth == 0) == (structure.azimuth == 0)
            assert each.azimuth == pytest.approx(structure.azimuth, abs=20)


def test_a_smooth_field_gets_a_gaussian_model_that_is_not_overconfident():
    points = scatter(500)
    (scores,) = realizations(Variogram(Gaussian(0.999, 200), nugget=0.001), points, 1)
    model, _ = infer_variogram(points, scores)
    assert max(model.structures, key=lambda each: each.sill).kind == "gaussian"
    assert leave_one_out_variance(model, points, scores) < 2


@pytest.mark.parametrize("column", [2, 3])
def test_oil_sands_fits_follow_the_sample_from_the_shortest_lag(oilsands, column):
    points = oilsands[0]
    model, sample = infer_variogram(points, normal_scores(oilsands[column], points=points))
    assert list(sample.by_direction()) == ["horizontal", "vertical"]
    np.testing.assert_allclose(sample.expected(model), sample.gamma, rtol=0.1)


def test_a_rare_facies_is_not_given_an_anisotropy_out_of_noise(oilsands):
    points, facies, porosity, _ = oilsands
    rare = facies == 2
    model, _ = infer_variogram(points[rare], normal_scores(porosity[rare]))
    assert all(each.ranges[0] == each.ranges[1] for each in model.structures)


def test_default_lags_follow_the_unit_of_length(meuse):
    points, values = meuse
    metres, feet = default_variogram(points, values), default_variogram(points / 0.3048, values)
    assert metres.pairs.min() >= 30
    np.testing.assert_allclose(0.3048 * feet.lags, metres.lags)


def test_data_that_cannot_tell_a_variogram_are_refused(wells):
    noise = np.random.default_rng(0).normal(size=100)
    with pytest.raises(InputError, match="10 data are too few"):
        infer_variogram(scatter(10), noise[:10])
    with pytest.raises(InputError, match="no horizontal pairs"):
        infer_variogram(wells([[0, 0]], 100), noise)
    with pytest.raises(InputError, match="do not vary"):
        infer_variogram(scatter(100), 0 * noise)
