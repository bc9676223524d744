import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from geonb import InputError
from geonb.facies import (
    FaciesMap,
    MatchOptions,
    TruncationRule,
    Uncertainty,
    draw_prior,
    fit_lines,
    guess_model,
    match_image,
    parameter_table,
    sample_matches,
    search_assignments,
)
from geonb.facies.images.maps import observed_cells
from geonb.facies.images.matching import Stage, _Waves, mismatch
from geonb.facies.images.two_point import pair_counts
from geonb.fields import MovingAverage
from geonb.io import read_training_image

RNG = np.random.default_rng
REGIONS = {"*++": 1, "--*": 2, "+-+": 2, "+*-": 7}
RULE = TruncationRule([(30, 0.5), (90, -0.3), (150, 0.5)], REGIONS)
SMOOTH = MovingAverage((48, 40), 14)
TRUTH = FaciesMap.draw(RULE, SMOOTH, seed=1)
EVERYTHING = Uncertainty(angles=20, offsets=0.5, ranges=0.2, azimuths=10, weights=0.2)
BRIEF = MatchOptions(widths=(1, 0.3), iterations=4)


@pytest.fixture
def rough():
    averages = [MovingAverage((48, 40), (15, 7), az, w) for az, w in ((30, 0.6), (110, 0.3))]
    return FaciesMap.draw(RULE, averages, seed=2)


def with_holes(image):
    return np.where(RNG(5).random(image.shape) < 0.2, np.nan, image)


def test_images_have_x_first():
    stretched = FaciesMap.draw(RULE, MovingAverage((60, 50), (30, 4), azimuth=90)).image
    assert stretched.shape == (60, 50)
    assert 3 * np.count_nonzero(np.diff(stretched, axis=0)) < np.count_nonzero(np.diff(stretched))


def test_mismatch_of_a_narrow_zone_is_half_the_count_of_wrong_cells(rough):
    found = mismatch(rough, *observed_cells(TRUTH.image, rough), width=1e-9)
    wrong = rough.image != TRUTH.image
    assert (found.value, found.wrong) == pytest.approx((wrong.sum() / 2, wrong.mean()))


def test_mismatch_gradients_match_finite_differences(rough):
    data, h = (*observed_cells(with_holes(TRUTH.image), rough), 0.7), 1e-6
    found = mismatch(rough, *data)

    def slope(step, moves=(0, 0)):
        ends = (
            rough.moved(
                rough.parameters + by * step,
                tuple(z + by * move for z, move in zip(rough.noise, moves, strict=True)),
            )
            for by in (-h, h)
        )
        return np.diff([mismatch(end, *data).value for end in ends])[0] / (2 * h)

    np.testing.assert_allclose(found.by_parameters, [slope(s) for s in np.eye(14)], 1e-4, 1e-5)
    moves = [RNG(field).normal(size=len(z)) for field, z in enumerate(rough.noise)]
    assert sum(map(np.dot, found.by_noise, moves)) == pytest.approx(slope(0, moves), rel=1e-5)


@pytest.mark.parametrize("noise_shape", [(64, 60), (75, 45)])
def test_preconditioner_passes_the_dot_product_test(noise_shape):
    average = replace(SMOOTH, weight=0.5, noise_shape=noise_shape)
    waves = _Waves(average, curvature=3)
    step, other = RNG(0).normal(size=waves.size), RNG(1).normal(size=average.n_noise)
    assert waves(step) @ other == pytest.approx(step @ waves.adjoint(other), rel=1e-10)


def test_gradient_of_the_whole_scaled_objective_matches_finite_differences(rough):
    stage = Stage(
        rough, rough, EVERYTHING.deviations(3), *observed_cells(TRUTH.image, rough), 0.7, 0.5
    )
    step = RNG(0).normal(size=stage.size)
    gradient = stage(step)[1]
    for way in [*np.eye(14, stage.size), RNG(1).normal(size=stage.size)]:
        slope = (stage(step + 1e-5 * way)[0] - stage(step - 1e-5 * way)[0]) / 2e-5
        assert gradient @ way == pytest.approx(slope, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_lines_are_recovered_from_random_ones(seed):
    start = replace(TRUTH, rule=draw_prior(TRUTH, Uncertainty(math.inf, 1), seed).rule)
    match = fit_lines(with_holes(TRUTH.image), start, restarts=5, seed=seed)
    assert match.history[0] > 0.2
    assert np.mean(match.model.image != TRUTH.image) < 0.01


def test_reassigning_mends_swapped_facies():
    swapped = TruncationRule(RULE.lines, zip(REGIONS, [2, 7, 7, 1], strict=True))
    match = fit_lines(TRUTH.image, replace(TRUTH, rule=swapped), widths=0.02, reassign=True)
    assert match.history[0] == 1
    assert match.mismatch < 0.005


def test_noise_alone_matches_the_image_and_leaves_the_rest():
    start = FaciesMap.draw(RULE, SMOOTH, seed=3)
    match = match_image(TRUTH.image, start)
    assert match.mismatch == np.mean(match.model.image != TRUTH.image) < 0.044
    assert match.history[0] == np.mean(start.image != TRUTH.image) > 0.5
    np.testing.assert_array_equal(match.model.parameters, start.parameters)


def test_a_map_that_already_matches_barely_moves():
    match = match_image(TRUTH.image, TRUTH, EVERYTHING, MatchOptions(widths=0.001))
    assert match.mismatch == 0
    np.testing.assert_allclose(match.model.parameters, TRUTH.parameters, atol=0.05)


def test_a_wrong_azimuth_turns_toward_the_images():
    average = MovingAverage((64, 64), (24, 7), azimuth=60)
    truth = FaciesMap.draw(RULE, average, seed=1)
    center = FaciesMap.draw(RULE, replace(average, azimuth=80))
    table = parameter_table(sample_matches(truth.image, center, Uncertainty(azimuths=15), 6))
    assert abs(table[["azimuth_1", "azimuth_2"]].median() - 60).max() < 10


def test_prior_draws_have_the_stated_spread():
    center = FaciesMap.draw(RULE, MovingAverage((4, 4), (6, 3), 40))
    wide = Uncertainty(math.inf, 0.5, 0.2, 10, 0.3)
    draws = np.array([draw_prior(center, wide, seed).parameters for seed in range(400)])
    np.testing.assert_allclose(draws[:, :6:2].mean(axis=0), [45, 90, 135], atol=8)
    spreads = draws[:, 1].std(), np.log(draws[:, 6]).std(), draws[:, 8].std()
    np.testing.assert_allclose(spreads, [0.5, 0.2, 10], rtol=4 / math.sqrt(800))
    assert draws[:, 9].mean() == pytest.approx(1 - 0.3 * math.sqrt(2 / math.pi), abs=0.04)


def test_a_member_is_the_same_whatever_the_count_and_executor():
    alone = sample_matches(TRUTH.image, TRUTH, EVERYTHING, 2, seed=4, options=BRIEF)
    with ThreadPoolExecutor(2) as pool:
        shared = sample_matches(TRUTH.image, TRUTH, EVERYTHING, 3, 4, BRIEF, pool)
    assert parameter_table(alone).equals(parameter_table(shared[:2]))
    assert alone[0].objective != alone[1].objective


def test_search_finds_which_facies_lies_between_the_others():
    layered = TruncationRule([(0, -0.43), (0, 0.43)], {"+*": 3, "-+": 1, "--": 2})
    truth = FaciesMap.draw(layered, SMOOTH, seed=1)
    start = FaciesMap.draw(TruncationRule.thresholds({1: 1 / 3, 2: 1 / 3, 3: 1 / 3}), SMOOTH, 2)
    matches = search_assignments(truth.image, start, Uncertainty(offsets=0.3), trials=10)
    assert [dict(match.model.rule.regions)["-+"] == 1 for match in matches] == [True] * 2 + [
        False
    ] * 4
    assert search_assignments(truth.image, start, Uncertainty(), 1, 0, BRIEF)[0].model.rule(0) == 1


def test_search_samples_when_there_are_too_many_assignments():
    lines = [(0, 0.3), (45, -0.4), (90, 0.5), (135, -0.2)]
    start = FaciesMap.draw(TruncationRule(lines, {"+***": 1, "-+**": 2, "--**": 7}), SMOOTH)
    matches = search_assignments(TRUTH.image, start, Uncertainty(), 3, options=BRIEF)
    assert len({match.model.rule for match in matches}) == 3
    assert all(match.model.rule.codes == (1, 2, 7) for match in matches)


def test_pair_counts_are_those_of_a_plain_loop():
    image, lags = with_holes(TRUTH.image)[:9, :7], np.array([[0, 0], [2, 0], [-3, 1], [1, 6]])
    expected = np.zeros((4, 3, 3))
    for (at, lag), cell in itertools.product(enumerate(lags), np.ndindex(9, 7)):
        x, y = cell + lag
        if 0 <= x < 9 and y < 7 and not np.isnan(image[cell] + image[x, y]):
            expected[at, RULE.codes.index(image[cell]), RULE.codes.index(image[x, y])] += 1
    found = pair_counts(image, RULE.codes, lags)
    np.testing.assert_array_equal(found, expected + expected.transpose(0, 2, 1))


def test_guess_tells_two_fields_apart_on_a_large_image():
    rule = TruncationRule([(0, -0.4), (90, 0)], {"+*": 1, "-+": 2, "--": 3})
    averages = MovingAverage((300, 200), (16, 8), 30), MovingAverage((300, 200), (12, 5), 120, 0)
    guess = guess_model(FaciesMap.draw(rule, averages).image, rule)
    found, true = (
        np.array([each.parameters for each in pair]) for pair in (guess.averages, averages)
    )
    np.testing.assert_allclose(found[:, :2], true[:, :2], rtol=0.25)
    np.testing.assert_allclose(found[:, 2], true[:, 2], atol=10)
    assert found[0, 3] > 0.5 > found[1, 3]
    for fitted, average in zip(guess.averages, averages, strict=True):
        np.testing.assert_allclose(fitted.covariance(30150), average.covariance(30150), atol=0.1)


def test_dunes_image_is_matched_with_its_proportions_and_grain(shared):
    image = read_training_image(shared / "data/training-images/dunes_3facies.SGEMS")
    guess = guess_model(image)
    assert guess.rule.proportions == pytest.approx(
        {code: np.mean(image == code) for code in range(3)}
    )
    maps = [FaciesMap.draw(guess.rule, guess.averages, seed).image for seed in range(20)]
    for lag in (2, 2), (2, -2):
        same = [np.mean(each == np.roll(each, lag, (0, 1))) for each in (image, *maps)]
        assert np.mean(same[1:]) == pytest.approx(same[0], abs=0.04)
    assert match_image(image, guess).mismatch < 0.044


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((48, 40, 2)), "take a slice"),
        (np.ones((48, 40)), "from 2 to 13 facies"),
        (TRUTH.image / 4, "whole numbers"),
        (TRUTH.image.T, "shape=image.shape"),
        (TRUTH.image + 1, "rule has only"),
    ],
)
@pytest.mark.parametrize("fit", [fit_lines, match_image])
def test_a_bad_image_is_refused(fit, image, message):
    with pytest.raises(InputError, match=message):
        fit(image, TRUTH)


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="relative"):
        Uncertainty(ranges=150)
    with pytest.raises(InputError, match="widths"):
        MatchOptions(widths=(1, 0))
    one_line = TruncationRule([(0, 0)], {"+": 1, "-": 2, "*": 7})
    with pytest.raises(InputError, match="too few for 3 facies"):
        search_assignments(TRUTH.image, replace(TRUTH, rule=one_line), Uncertainty())
