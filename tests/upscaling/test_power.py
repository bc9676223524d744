from decimal import Decimal, localcontext
from itertools import pairwise

import numba
import numpy as np
import pytest

from geonb.errors import InputError
from geonb.upscaling.power import log_power_means, power_mean


def exact_log_mean(logs, omega):
    with localcontext(prec=60):
        logs, omega = [Decimal(each) for each in logs], Decimal(omega)
        if omega == 0:
            return float(sum(logs) / len(logs))
        return float((sum((omega * each).exp() for each in logs) / len(logs)).ln() / omega)


def test_the_three_classical_means():
    values = np.array([0.5, 2.0, 8.0, 1000.0])
    expected = [1 / np.mean(1 / values), values.prod() ** 0.25, values.mean()]
    assert power_mean(values, [-1, 0, 1]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("decades", [0, 1e-6, 1, 12, 200])
def test_ragged_groups_match_sixty_digit_arithmetic_at_every_exponent(decades):
    rng = np.random.default_rng(0)
    offsets = np.cumsum([2, 1, 2, 8, 37])
    logs = np.log(10) * (decades * rng.random(offsets[-1] + 3) - 15)
    sizes = np.concatenate([[0, 1e-30, 1e-12], np.geomspace(1e-7, 100, 28)])
    omegas = np.concatenate([sizes, -sizes])
    expected = [
        [exact_log_mean(logs[start:stop], omega) for omega in omegas]
        for start, stop in pairwise(offsets)
    ]
    assert np.abs(log_power_means(logs, offsets, omegas) - expected).max() < 1e-9


def test_a_group_is_the_same_alone_and_on_any_threads(monkeypatch):
    rng = np.random.default_rng(1)
    offsets = np.cumsum([0, *rng.integers(1, 300, 1500), 5000])
    logs, omegas = rng.normal(0, 3, offsets[-1]), rng.uniform(-1, 1, (1501, 3))
    together = log_power_means(logs, offsets, omegas)
    alone = [log_power_means(logs, offsets[g : g + 2], omegas[g])[0] for g in range(1501)]
    assert np.array_equal(together, alone)
    plain = np.log(np.exp(np.outer(omegas[-1], logs[-5000:])).mean(axis=1)) / omegas[-1]
    assert together[-1] == pytest.approx(plain, abs=1e-9)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 1)
    assert np.array_equal(together, log_power_means(logs, offsets, omegas))


@pytest.mark.parametrize("omega", [-1.0, 0.0, 0.5])
def test_missing_values_and_empty_groups_give_nan_and_spare_their_neighbours(omega):
    logs = np.array([1.0, np.nan, 2.0, np.nan, 3.0, 3.0])
    means = log_power_means(logs, np.array([0, 3, 3, 4, 6]), np.array([omega]))
    np.testing.assert_allclose(means[:, 0], [np.nan, np.nan, np.nan, 3.0])


@pytest.mark.parametrize(
    ("shape", "axis", "omega_shape"),
    [
        ((5,), 0, ()),
        ((5, 3), 0, (3,)),
        ((3, 5), -1, (4, 1)),
        ((3, 5, 1, 2), 1, (6, 1, 4, 2)),
        ((0, 5), 1, ()),
        ((3, 5), 1, (0, 1)),
    ],
)
def test_omega_broadcasts_against_the_result(shape, axis, omega_shape):
    rng = np.random.default_rng(2)
    values, omega = rng.lognormal(size=shape), np.asarray(rng.uniform(0.2, 1, omega_shape))
    expected = (np.moveaxis(values, axis, -1) ** omega[..., None]).mean(axis=-1) ** (1 / omega)
    np.testing.assert_allclose(power_mean(values, omega, axis), expected, strict=True)


@pytest.mark.parametrize(
    ("values", "omega", "message"),
    [
        ([[1.0, 2.0], [0.0, 1.0]], 1, r"values\[1, 0\] is 0"),
        ([1.0, np.inf], 1, r"values\[1\] is inf"),
        ([], 1, "nothing to average"),
        (3.0, 1, "nothing to average"),
        (np.ones((3, 2)), [1, 1], "does not broadcast"),
        ([1.0, 2.0], np.inf, "omega must be finite"),
    ],
)
def test_bad_values_and_exponents_are_refused(values, omega, message):
    with pytest.raises(InputError, match=message):
        power_mean(values, omega)


@pytest.mark.parametrize("offsets", [[], [0, 5], [-1, 2], [0, 3, 2]])
def test_offsets_that_leave_the_logs_are_refused(offsets):
    with pytest.raises(InputError, match="offsets"):
        log_power_means(np.zeros(4), np.array(offsets), np.ones(1))
