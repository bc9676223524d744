import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geonb.errors import InputError
from geonb.geostat import (
    Beta,
    Empirical,
    Log10Normal,
    Lognormal,
    Normal,
    decluster,
    distribution_scores,
    fit_distribution,
    normal_scores,
)
from geonb.geostat.scores import DISTRIBUTIONS

TWINS = [
    (Normal(3, 2), stats.norm(3, 2)),
    (Lognormal(stats.lognorm(1.5).mean(), stats.lognorm(1.5).std()), stats.lognorm(1.5)),
    (Log10Normal(2, 0.5), stats.lognorm(0.5 * np.log(10), scale=100)),
    (Beta(0.4, 0.2), stats.beta(2, 3)),
    (Beta(14, 2, minimum=10, maximum=20), stats.beta(2, 3, loc=10, scale=10)),
    (Empirical([2, 3, 6], [0, 0.25, 1]), stats.uniform(2, 4)),
    (Empirical([1e-3, 1e5], [0, 1]), stats.loguniform(1e-3, 1e5)),
]


@pytest.mark.parametrize(("ours", "twin"), TWINS)
def test_distributions_match_scipy(ours, twin):
    scores = np.append(np.linspace(-4, 4, 39), np.nan).reshape(5, 8)
    values = twin.ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(ours.from_scores(scores), values, rtol=1e-5)
    np.testing.assert_allclose(ours.to_scores(values), scores, atol=1e-7)
    np.testing.assert_allclose(ours.cdf(values), twin.cdf(values), atol=1e-10)
    assert ours.cdf([-1e9, 1e30]).tolist() == [0, 1]
    assert ours.cdf(twin.median()) == pytest.approx(0.5)
    assert ours.quantile(0.3) == pytest.approx(twin.ppf(0.3))
    assert ours.support == pytest.approx(twin.support())
    assert ours.quantile([0, 1]) == pytest.approx(twin.support())


@pytest.mark.parametrize(("ours", "twin"), TWINS[:4])
def test_fits_recover_the_distribution(ours, twin):
    fitted = fit_distribution(ours.kind, twin.ppf((np.arange(20_000) + 0.5) / 20_000))
    assert (fitted.mean, fitted.std) == pytest.approx((ours.mean, ours.std), rel=1e-3)


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_fits_follow_the_weights_and_skip_missing_values(kind):
    values = np.append(np.linspace(1, 30, 200), np.nan)
    fitted = fit_distribution(kind, values, weights=np.where(values < 10, 1, 1e-9))
    assert 4.5 < fitted.quantile(0.5) < 6


@pytest.mark.parametrize("bounded", [Beta(0.15, 0.05), Empirical([0, 1], [0, 1])])
def test_bounds_have_finite_scores_and_values_beyond_are_refused(bounded):
    assert bounded.from_scores(bounded.to_scores([0, 1])) == pytest.approx([0, 1], abs=1e-12)
    assert np.isfinite(bounded.to_scores([0, 1])).all()
    with pytest.raises(InputError, match="row 1: 15 lies outside"):
        bounded.to_scores([0.1, 15])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Normal(0, 0), "std must be positive"),
        (lambda: Normal(np.nan, 1), "finite"),
        (lambda: Lognormal(-2, 1), "log10normal"),
        (lambda: Lognormal(2, 1).to_scores([1, 0]), "row 1: 0 is not positive"),
        (lambda: Beta(15, 5), "percentages"),
        (lambda: Beta(0.5, 0.6), "below 0.5"),
        (lambda: Empirical([2, 1], [0, 1]), "must rise"),
        (lambda: Empirical([1, 2], [0.1, 0.9]), "from 0 to 1"),
        (lambda: Empirical.fit([3, 3, np.nan]), "two different values"),
        (lambda: Empirical.fit([1, 2], [1, -1]), "row 1"),
        (lambda: fit_distribution("lognromal", [1, 2]), "Did you mean 'lognormal'"),
        (lambda: decluster([[0, 0], [1, 1]], cell_size=0), "positive"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def table_mean(distribution):
    return distribution.quantile((np.arange(200_000) + 0.5) / 200_000).mean()


def test_empirical_table_is_short_and_keeps_the_floor_the_range_and_the_mean(oilsands):
    points, _, _, kv = oilsands
    weights = decluster(points)
    table = Empirical.fit(kv, weights)
    assert len(table.values) <= 350
    assert table.support == (kv.min(), kv.max())
    assert table.cdf(kv.min()) == pytest.approx(weights[kv == kv.min()].sum() / len(kv))
    assert table_mean(table) == pytest.approx(np.average(kv, weights=weights), rel=1e-3)
    assert table == Empirical(table.values, table.probabilities)


def test_empirical_keeps_the_weighted_mean_of_few_skewed_data(cluster):
    _, values, weights = cluster
    assert table_mean(Empirical.fit(values, weights)) == pytest.approx(2.528, abs=1e-3)


@given(st.lists(st.integers(-5, 400), min_size=2, max_size=300).filter(lambda x: len(set(x)) > 1))
def test_scores_transform_back_to_the_data(values):
    rng = np.random.default_rng(0)
    weights, points = rng.uniform(0.1, 3, len(values)), rng.random((len(values), 2))
    scores = normal_scores(values, weights, points)
    np.testing.assert_allclose(
        Empirical.fit(values, weights).from_scores(scores), values, atol=1e-9
    )


def test_despiking_keeps_the_variance_whatever_the_row_order(oilsands):
    points, _, _, kv = oilsands
    scores = normal_scores(kv, points=points)
    assert (scores.mean(), scores.var()) == pytest.approx((0, 1), abs=0.005)
    floor = kv == kv.min()
    assert (Empirical.fit(kv).from_scores(scores)[floor] == kv.min()).all()
    order = np.random.default_rng(0).permutation(len(kv))
    np.testing.assert_array_equal(normal_scores(kv[order], points=points[order]), scores[order])


def test_despiking_adds_no_nugget_to_a_smooth_censored_field():
    x = np.linspace(0, 1, 1000)
    values = np.maximum(np.abs(x - 0.4), 0.2)
    scores = normal_scores(values, points=np.column_stack([x, 0 * x]))
    assert stats.spearmanr(scores, np.abs(x - 0.4)).statistic > 0.999
    assert np.mean(np.diff(scores) ** 2) / 2 < 0.002


def test_scores_keep_missing_values_and_without_points_ties_share_one():
    assert distribution_scores(Normal(1, 2), [3, np.nan]) == pytest.approx([1, np.nan], nan_ok=True)
    scores = normal_scores([0, 0, np.nan, 1, 2])
    assert scores[:3] == pytest.approx([stats.norm.ppf(0.25)] * 2 + [np.nan], nan_ok=True)


def test_declustering_brings_the_clustered_mean_near_the_true_one(cluster):
    points, values, gslib = cluster
    weights = decluster(points, values)
    assert values.mean() == pytest.approx(4.350, abs=1e-3)
    assert weights.mean() == pytest.approx(1)
    assert np.average(values, weights=weights) == pytest.approx(2.580, rel=0.1)
    assert np.corrcoef(decluster(points, cell_size=5), gslib)[0, 1] > 0.9
    np.testing.assert_allclose(decluster(points + np.array([5e5, 6e6])), weights)


def test_declustering_shares_weight_between_twinned_wells_and_is_even_down_a_well(wells):
    heads = 100.0 * np.indices((6, 6)).reshape(2, -1).T
    weights = decluster(wells(np.vstack([heads, heads[14] + 0.5]), 20)).reshape(37, 20)
    np.testing.assert_allclose(weights / weights[:, :1], 1)
    assert weights[[14, 36], 0] == pytest.approx(np.median(weights) / 2, rel=0.1)


def test_declustering_copes_with_one_well_and_missing_values(wells):
    weights = decluster(wells([[0, 0]], 4), [1, 2, 3, np.nan])
    assert weights == pytest.approx([1, 1, 1, 0])
