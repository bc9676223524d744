"""Codes for no value, inactive cells, mistyped data, and a taper that needs no places."""

import errno
import warnings

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geonb import GeonbWarning, InputError
from geonb.assimilation import Localization, enkf, es_mda, kalman, predict
from geonb.assimilation.kalman import kalman_update, learned_taper
from geonb.flow import Observations

A = np.array([[1, 0.5], [0.3, 1], [1, -1]])
PRIOR = np.random.default_rng(0).standard_normal((300, 2))
SEEN = Observations(10 + A @ [0.5, -0.5], errors=0.2)
DEVIATION = np.sqrt(np.diag(np.linalg.inv(np.eye(2) + A.T @ A / 0.2**2)))


@pytest.mark.parametrize("method", [es_mda, enkf])
@pytest.mark.parametrize("code", [-1e30, 1e30, 3e30, -1e20, np.float32(-999.99), -9999, np.inf])
def test_a_code_for_a_dry_cell_fails_its_member_and_leaves_the_posterior_right(method, code):
    def model(parameters):
        heads = 10 + A @ parameters
        return np.where(heads < 7.5, code, heads)

    with pytest.warns(GeonbWarning, match="members failed"):
        match = method(model, PRIOR, SEEN)
    assert set(match.failures) == set(np.flatnonzero((10 + PRIOR @ A.T < 7.5).any(axis=1)))
    assert match.parameters.mean(axis=0) == pytest.approx([0.5, -0.5], abs=DEVIATION.min() / 2)
    assert match.parameters.std(axis=0) == pytest.approx(DEVIATION, rel=0.2)


def test_a_code_is_no_forecast_but_a_true_value_that_looks_like_one_is():
    seen = Observations([-998.0, np.nan, 2e25], errors=[1, 1, 1e24])
    found = predict(lambda p: [-999, -1e30, 2.1e25], PRIOR[:2], seen).predicted[0]
    np.testing.assert_equal(found, [-999, np.nan, 2.1e25])


def test_a_full_disk_ends_the_match_and_costs_no_member():
    def model(parameters):
        if parameters[0] == PRIOR[7, 0]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return 10 + A @ parameters

    with pytest.raises(OSError, match="No space"):
        es_mda(model, PRIOR, SEEN)


@pytest.mark.parametrize("method", [es_mda, enkf])
@pytest.mark.parametrize("localized", [False, True])
def test_inactive_cells_are_carried_along_and_change_nothing(method, localized):
    def match(prior, active):
        local = Localization(np.zeros((prior.shape[1], 1)), np.ones((3, 1)), 50)
        return method(
            lambda p: 10 + A @ p[active], prior, SEEN, localization=local if localized else None
        )

    padded, plain = match(np.insert(PRIOR, 1, np.nan, axis=1), [0, 2]), match(PRIOR, [0, 1])
    assert np.isnan(padded.parameters[:, 1]).all()
    np.testing.assert_allclose(padded.parameters[:, [0, 2]], plain.parameters)
    np.testing.assert_allclose(padded.spread.to_frame(), plain.spread.to_frame())


def test_a_gap_in_some_members_only_is_refused():
    prior = PRIOR.copy()
    prior[4, 1] = np.nan
    with pytest.raises(InputError, match=r"member 4.*inactive"):
        es_mda(lambda p: 10 + A @ p, prior, SEEN)


@pytest.mark.parametrize("method", [es_mda, enkf])
@pytest.mark.parametrize("wrong", [[], [13], [2, 17]])
def test_mistyped_data_are_named_by_their_rows_and_are_no_collapse(method, wrong):
    rng = np.random.default_rng(1)
    matrix = rng.standard_normal((40, 3))
    values = matrix @ [1, -1, 0.5] + 0.3 * rng.standard_normal(40)
    values[wrong] += 30
    values[0] = np.nan  # rows keep their numbers past a gap
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        match = method(
            lambda p: matrix @ p, rng.standard_normal((300, 3)), Observations(values, 0.3)
        )
    said = " ".join(str(each.message) for each in caught)
    assert sorted(match.spread.unreached) == wrong
    assert all(f"row {row} " in said for row in wrong)
    assert not match.spread.collapsed
    assert "collapsed" not in said


def test_the_update_is_the_same_however_many_data_it_takes_at_once(monkeypatch):
    rng = np.random.default_rng(2)
    ensemble, predicted, misses = (rng.standard_normal((20, n)) for n in (12, 9, 9))
    taper = learned_taper(ensemble, predicted, rng.random((6, 2)))
    joint = np.cov(ensemble.T, predicted.T)
    gain = joint[:12, 12:] @ np.linalg.inv(joint[12:, 12:] + np.eye(9))
    expected = ensemble + misses @ (gain * taper(slice(None))).T
    monkeypatch.setattr(kalman, "_AT_ONCE", 24)
    np.testing.assert_allclose(kalman_update(ensemble, predicted, misses, taper), expected)


def test_a_learned_taper_comes_near_the_exact_posterior_of_a_field_many_ranges_long():
    rng, points = np.random.default_rng(3), np.arange(600.0)[:, None] / 10
    covariance, at = np.exp(-3 * cdist(points, points)), np.arange(5, 600, 10)
    truth, *members = rng.standard_normal((51, 600)) @ np.linalg.cholesky(covariance).T
    members, errors = np.array(members), 0.3
    data = truth[at] + errors * rng.standard_normal(len(at))
    gain = np.linalg.solve(covariance[at][:, at] + errors**2 * np.eye(len(at)), covariance[at]).T
    deviation = np.sqrt(np.diag(covariance - gain @ covariance[at])).mean()
    predicted = members[:, at] / errors
    misses = data / errors + rng.standard_normal(predicted.shape) - predicted

    def errors_of(taper):
        moved = kalman_update(members, predicted, misses, taper)
        return np.std(moved.mean(axis=0) - gain @ data), moved.std(axis=0).mean() / deviation

    miss, spread = errors_of(learned_taper(members, predicted, points))
    plain_miss, plain_spread = errors_of(None)
    assert miss < plain_miss / 2
    assert plain_spread < 0.5 < 0.85 < spread < 1.15
