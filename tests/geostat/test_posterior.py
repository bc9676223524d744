import numpy as np
import pytest
from scipy import stats

import geonb
from geonb import Exponential, Gaussian, GeonbWarning, InputError, Spherical, Variogram
from geonb.facies.indicators import IndicatorCorrelations, latent_sign
from geonb.geostat import Empirical, PartialVariogram, infer_variogram
from geonb.geostat.estimation import Estimator
from geonb.geostat.holes import holes, repeats
from geonb.geostat.likelihood import Likelihood
from geonb.geostat.posterior import Extent, plausible_variograms
from geonb.geostat.tails import with_tails

LEVELS = np.arange(0.25, 20, 0.5)


def wells(heads):
    return np.array([(x, y, z) for x, y in heads for z in LEVELS], float)


def spaced(spacing, count=3):
    return wells(spacing * np.indices((count, count)).reshape(2, -1).T)


def posterior(points, values, **stated):
    values = (values - values.mean()) / values.std()
    evidence = points, values, holes(points), np.ones((len(points), 1))
    return plausible_variograms(*evidence, Extent(1000, 20, 25), PartialVariogram(**stated))


def test_the_likelihood_of_a_few_samples_is_students():
    rng = np.random.default_rng(0)
    points, values = rng.uniform(0, [300, 300, 10], (13, 3)), rng.normal(size=13)
    design = np.column_stack([np.ones(13), rng.normal(size=13)])
    rows = np.array([
        [0.1, 0.9, 0, 200, 5, 0.0, 0, 1, 1],
        [0.3, 0.5, 1, 400, 9, 0.2, 0, 900, 90],
        [0.2, 0.8, 2, 150, 6, 0.0, 0, 1, 1],
    ])  # fmt: skip
    dense = []
    for nugget, *rest in rows:
        parts = [
            (Spherical, Exponential, Gaussian)[int(kind)](sill, (plan, plan, rise))
            for sill, kind, plan, rise in np.reshape(rest, (2, 4))
        ]
        shape = Variogram(*parts, nugget=nugget).covariance(points[:, None] - points)
        dense.append(stats.multivariate_t(shape=shape + 4 * design @ design.T, df=4).logpdf(values))
    found = Likelihood.of(points, values, design, (100, 1))(rows)
    assert np.diff(found) == pytest.approx(np.diff(dense), abs=5e-3)


@pytest.mark.parametrize("count", [2, 4])  # all pairs, and a sample of them
def test_the_errors_of_a_mean_and_a_slope_are_those_of_the_full_matrix(count):
    points, model = spaced(150, count), Variogram(Spherical(0.9, (300, 300, 6)), nugget=0.1)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(points))
    design = np.column_stack([np.ones(len(points)), points[:, 2] / 10 - 1])
    gain = np.linalg.solve(design.T * weights @ design, design.T * weights)
    exact = gain @ model.covariance(points[:, None] - points) @ gain.T
    estimator = Estimator.of(points, weights, design)
    found = estimator.errors(model.covariance(estimator.lags)).covariance
    assert np.diag(found) == pytest.approx(np.diag(exact), rel=0.08)
    assert exact[0, 0] > 5 / len(points)  # which is why samples must not count as independent


def test_independent_samples_have_the_errors_of_the_textbook():
    estimator = Estimator.of(spaced(100, 1), np.ones(40))
    covariance, _, freedom = estimator.errors(np.zeros(len(estimator.lags)))
    assert (covariance[0, 0], freedom) == pytest.approx((1 / 40, 39 + 3))


def test_close_wells_tell_the_range_and_far_ones_only_bound_it():
    field = geonb.GaussianField(Variogram(Spherical(1, (150, 150, 4))), seed=1)
    spans = []
    for points in spaced(50), spaced(450):
        ranges = [
            each.structures[0].ranges for each in posterior(points, field(points), kind="spherical")
        ]
        low, high = np.quantile(ranges, [0.025, 0.975], axis=0)
        assert (low < [150, 150, 4]).all()
        assert (high > [150, 150, 4]).all()
        spans.append(high[0] / low[0])
    assert spans[1] > 2 * spans[0]


def test_wells_that_differ_in_their_means_stay_correlated_from_top_to_base():
    points = spaced(450)
    beds = geonb.GaussianField(Variogram(Spherical(1, (100, 100, 2))), seed=1)(points)
    means = stats.norm.ppf((np.array([4, 0, 7, 2, 8, 3, 6, 1, 5]) + 0.5) / 9).repeat(40)
    alike, unlike = (
        np.median([each.covariance([0, 0, 10]) for each in posterior(points, values)])
        for values in (beds, beds + means)
    )
    assert alike < 0.05
    assert unlike == pytest.approx(means.var() / (1 + means.var()), abs=0.15)


def test_holes_follow_slanted_paths_and_leave_scattered_points_apart():
    points = spaced(200, 2)
    points[:, 0] += 2 * points[:, 2]
    assert (holes(points) == np.arange(4).repeat(40)).all()
    assert len(set(holes(np.random.default_rng(0).uniform(0, 100, (200, 3))))) == 200


def test_a_repeat_is_a_short_stretch_at_few_places():
    points = spaced(450)
    once, often = (
        np.vstack([points, points[rows] + [8, 0, 0]])
        for rows in (np.r_[:15], np.r_[:9, 40:49, 80:89])
    )
    assert np.flatnonzero(repeats(once, holes(once))).tolist() == list(range(360, 375))
    assert not repeats(often, holes(often)).any()


def test_inference_says_when_the_range_is_only_the_bound_of_its_fit():
    points = spaced(450)
    values = geonb.GaussianField(Variogram(Spherical(1, (60, 60, 4))), seed=1)(points)
    with pytest.warns(GeonbWarning, match="cannot tell the range"):
        infer_variogram(points, values)


def test_a_field_cut_at_its_median_follows_the_arcsine_law():
    rule, latent = geonb.TruncationRule.thresholds({1: 0.5, 2: 0.5}), np.array([0, 0.3, 0.8, 0.97])
    law = 2 / np.pi * np.arcsin(latent)
    assert IndicatorCorrelations(rule)(latent, latent)[0] == pytest.approx(law, abs=0.01)
    seen = np.polyval([*latent_sign(rule, 0).bend[::-1], 0], np.sqrt(1 - latent))
    assert 1 - seen == pytest.approx(law, abs=0.01)


@pytest.mark.parametrize("law", [geonb.Normal(-3, 2), geonb.Log10Normal(2, 0.6)])
def test_tails_carry_a_histogram_on_as_its_law_would(law):
    values = law.quantile((np.arange(30) + 0.5) / 30)
    table = with_tails(Empirical.fit(values), values)
    assert law.to_scores(table.from_scores([-2.9, 0, 2.9])) == pytest.approx(
        [-2.9, 0, 2.9], abs=0.3
    )
    assert table.from_scores(table.to_scores(values)) == pytest.approx(values)


def test_tails_stop_at_a_limit():
    values = np.append([0.5] * 5, np.linspace(0.6, 0.99, 25))
    assert with_tails(Empirical.fit(values), values).support == (0.5, 1)
    assert with_tails(Empirical.fit(values[5:]), values[5:], least=0.58).support[0] == 0.58


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"horizontal": (800, 300)}, "lower first.*anisotropy"),
        ({"vertical": (1, 2, 3)}, "two bounds"),
        ({"vertical": 0}, "positive"),
        ({"horizontal": np.nan}, "one number"),
        ({"nugget": 20}, "share of the sill"),
        ({"kind": "sperical"}, "Did you mean 'spherical'"),
        ({"azimuth": 30}, "without an `anisotropy`"),
    ],
)
def test_a_partial_variogram_refuses_what_it_cannot_mean(keys, message):
    with pytest.raises(InputError, match=message):
        PartialVariogram(**keys)
