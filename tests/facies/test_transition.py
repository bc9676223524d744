import numpy as np
import pytest

from geonb import InputError
from geonb.facies import TransitionZone, TruncationRule

RULE = TruncationRule([(20, 0.4), (95, -0.2), (150, 0.5)], {"++*": 1, "-**": 5, "+-+": 2, "+--": 1})
Y1, Y2 = np.random.default_rng(0).normal(size=(2, 4, 300))


def test_memberships_sum_to_one_and_are_the_rule_outside_the_zones():
    soft = TransitionZone(RULE, 0.3)(Y1, Y2).memberships
    np.testing.assert_allclose(soft.sum(axis=-1), 1)
    assert soft.min() >= 0
    outside = abs(RULE.distances(Y1, Y2)).min(axis=-1) >= 0.3
    np.testing.assert_array_equal(soft[outside], RULE(Y1, Y2)[outside, None] == RULE.codes)
    assert (soft[~outside].max(axis=-1) < 1).any()


def test_a_line_with_one_facies_on_both_sides_has_no_zone():
    soft = TransitionZone(TruncationRule([(0, 0), (90, 0)], {"+*": 1, "-*": 2}), 0.5)(-2, 0.1)
    np.testing.assert_allclose(soft.memberships, [1, 0])
    np.testing.assert_allclose(soft.by_lines, 0, atol=1e-14)


def test_derivatives_match_finite_differences():
    def memberships(y1=Y1, y2=Y2, shift=0):
        rule = TruncationRule(np.add(RULE.lines, shift), RULE.regions)
        return TransitionZone(rule, 0.8)(y1, y2).memberships

    soft, h = TransitionZone(RULE, 0.8)(Y1, Y2), 1e-7
    np.testing.assert_allclose(soft.by_y1, (memberships(y1=Y1 + h) - memberships()) / h, atol=1e-6)
    np.testing.assert_allclose(soft.by_y2, (memberships(y2=Y2 + h) - memberships()) / h, atol=1e-6)
    for step in np.eye(6).reshape(6, 3, 2):
        expected = (memberships(shift=h * step) - memberships()) / h
        np.testing.assert_allclose((soft.by_lines * step).sum((-2, -1)), expected, atol=1e-6)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="width"):
        TransitionZone(RULE, 0)
    with pytest.raises(InputError, match="finite"):
        TransitionZone(RULE, 1)([np.nan])
    with pytest.raises(InputError, match="same shape"):
        TransitionZone(RULE, 1)([1, 2], [1, 2, 3])
