import numpy as np
import pytest

from geonb import Exponential, GeonbWarning, InputError, Spherical, Variogram
from geonb.fields.correlated import CorrelatedFields

SHORT, LONG = Variogram(Exponential(1, 20)), Variogram(Spherical(1, 200))


def test_three_properties_have_their_stated_and_implied_correlations():
    fields = CorrelatedFields.build(dict.fromkeys("abc", SHORT), {"b": {"a": 0.8, "c": -0.5}})
    far_apart = np.random.default_rng(0).random((40_000, 2)) * 1e5
    expected = [[1, 0.8, -0.4], [0.8, 1, -0.5], [-0.4, -0.5, 1]]
    assert np.cov(fields.realize(1, 200)(far_apart)) == pytest.approx(np.array(expected), abs=0.03)


def test_a_property_keeps_its_own_variogram_beside_a_correlation():
    mixed = Variogram(Exponential(0.5, 20), Spherical(0.5, 200))
    fields = CorrelatedFields.build({"a": SHORT, "b": mixed}, {"b": {"a": 0.6}})
    lags = np.outer(np.geomspace(1, 300, 20), [1, 0])
    gamma = fields.loadings[1] ** 2 @ [model(lags) for model in fields.models]
    assert gamma == pytest.approx(mixed(lags), abs=1e-6)


def test_a_sparsely_sampled_property_follows_dense_cokriging():
    rng = np.random.default_rng(0)
    points, targets = rng.random((12, 2)) * 40, rng.random((6, 2)) * 40
    scores = rng.normal(size=(12, 2))
    scores[3:, 1] = np.nan
    fields = CorrelatedFields.build({"a": SHORT, "b": SHORT}, {"b": {"a": 0.8}})
    fields = fields.through(points, scores)

    def covariance(rows, columns):
        return np.kron([[1, 0.8], [0.8, 1]], SHORT.covariance(rows[:, None] - columns))

    known = ~np.isnan(scores.T.ravel())
    among, between = (
        covariance(points, points)[known][:, known],
        covariance(targets, points)[:, known],
    )
    mean = between @ np.linalg.solve(among, scores.T.ravel()[known])
    variance = 1 - np.diag(between @ np.linalg.solve(among, between.T))

    count = 600
    values = np.array([fields.realize(seed, 100)(targets).ravel() for seed in range(count)])
    assert (np.abs(values.mean(axis=0) - mean) < 4 * np.sqrt(variance / count)).all()
    assert values.var(axis=0) == pytest.approx(variance, rel=4 * np.sqrt(2 / count))
    assert fields.realize(0, 100)(points).ravel()[known] == pytest.approx(scores.T.ravel()[known])


def test_correlations_that_cannot_hold_together_are_refused():
    with pytest.raises(InputError, match="cannot hold together"):
        CorrelatedFields.build(
            dict.fromkeys("abc", SHORT), {"b": {"a": 0.9}, "c": {"a": 0.9, "b": -0.9}}
        )


def test_a_variogram_that_its_correlation_rules_out_gets_a_warning():
    with pytest.warns(GeonbWarning, match="cannot keep both its own variogram.*% for b"):
        CorrelatedFields.build({"a": SHORT, "b": LONG}, {"b": {"a": 0.9}})
