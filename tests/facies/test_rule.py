import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from geonb import InputError, TruncationRule

PAIRS = special.ndtri(stats.qmc.Sobol(2, rng=0).random(2**16)).T
OBLIQUE = TruncationRule(
    [(20, 0.3), (100, -0.2), (230, 0.8)], {"++*": 1, "-**": 2, "+-+": 3, "+--": 1}
)
lines = st.lists(st.tuples(st.floats(0, 360), st.floats(-2, 2)), min_size=3, max_size=3)


@settings(max_examples=30)
@given(lines, st.lists(st.integers(1, 4), min_size=8, max_size=8))
def test_exact_proportions_match_a_count_of_normal_pairs(lines, codes):
    names = [f"{number:03b}".translate(str.maketrans("01", "+-")) for number in range(8)]
    rule = TruncationRule(lines, dict(zip(names, codes, strict=True)))
    counted = {code: np.mean(rule(*PAIRS) == code) for code in rule.codes}
    assert rule.proportions == pytest.approx(counted, abs=2e-3)


def test_rectangles_have_products_of_normal_probabilities():
    rule = TruncationRule([(0, 0.5), (90, -1)], {"+*": 1, "-+": 2, "--": 3})
    p, q = special.ndtr([0.5, -1])
    assert rule.proportions == pytest.approx({1: p, 2: (1 - p) * q, 3: (1 - p) * (1 - q)})


def test_thresholds_put_the_facies_in_the_order_given():
    rule = TruncationRule.thresholds({7: 0.2, 3: 0.5, 5: 0.3})
    assert rule(special.ndtri([0.19, 0.21, 0.69, 0.71])).tolist() == [7, 3, 3, 5]
    assert rule.n_fields == 1


def test_polygons_tile_the_square_and_hold_their_facies():
    regions = [(code, shapely.Polygon(ring)) for code, ring in OBLIQUE.polygons(3).values()]
    assert sum(polygon.area for _, polygon in regions) == pytest.approx(36)
    assert all(OBLIQUE(*polygon.centroid.coords[0]) == code for code, polygon in regions)


def test_a_solved_rule_gives_the_target_proportions():
    target = {1: 0.15, 2: 0.25, 3: 0.6}
    codes = OBLIQUE.solve(target)(*PAIRS)
    assert {code: np.mean(codes == code) for code in target} == pytest.approx(target, abs=2e-3)


def test_offsets_follow_each_row_of_targets_down_to_zero():
    targets = np.vstack(
        [np.random.default_rng(0).dirichlet([1, 1, 1], 8), [[0, 0.4, 0.6], [0, 1, 0]]]
    )
    for target, offsets in zip(targets, OBLIQUE.offsets_for(targets), strict=True):
        counted = np.bincount(OBLIQUE.indices(*PAIRS, offsets), minlength=3) / PAIRS.shape[1]
        assert counted == pytest.approx(target, abs=3e-3)


@pytest.mark.parametrize(
    ("proportions", "message"),
    [
        ({1: 0.5, 2: 0.3, 3: 0.3}, "sum to 1.1"),
        ({1: 0.5, 2: 0.3, 4: 0.2}, "rule lacks facies 4"),
        ({1: 0.5, 2: 0.5}, "lack facies 3"),
    ],
)
def test_bad_proportions_name_their_fault(proportions, message):
    with pytest.raises(InputError, match=message):
        OBLIQUE.solve(proportions)


def test_a_thin_band_between_parallel_lines_reaches_any_proportions():
    rule = TruncationRule([(0, -1.64), (0, -1.83)], {"-*": 1, "++": 2, "+-": 3})
    targets = np.random.default_rng(0).dirichlet([8, 0.5, 0.2], 300)
    targets[0] = [0.9557, 0.043, 0.0013]
    below = special.ndtr(np.minimum.accumulate(rule.offsets_for(targets), axis=1))
    assert below[:, 1] == pytest.approx(targets[:, 1], abs=1e-5)
    assert below[:, 0] - below[:, 1] == pytest.approx(targets[:, 2], abs=1e-5)
