import tracemalloc

import numba
import numpy as np
import pandas as pd
import pytest

from geonb.errors import GeonbWarning, InputError
from geonb.geostat import experimental_variogram, variogram_map


def all_pairs(points, values):
    i, j = np.triu_indices(len(points), 1)
    return points[j] - points[i], (values[j] - values[i]) ** 2 / 2


def assert_bins_match(sample, edges, distances, halves):
    pairs = np.histogram(distances, edges)[0]
    filled = pairs > 0
    np.testing.assert_array_equal(sample.pairs, pairs[filled])
    for ours, terms in (sample.gamma, halves), (sample.lags, distances):
        sums = np.histogram(distances, edges, weights=terms)[0]
        np.testing.assert_allclose(ours, sums[filled] / pairs[filled])


def scatter(count, dim):
    rng = np.random.default_rng(1)
    points = rng.random((count, 3)) * [100, 60, 10] + [5e5, 6e6, 0]
    return points[:, :dim], rng.normal(size=count)


def test_meuse_matches_gstat(meuse, shared):
    gstat = pd.read_csv(shared / "data/meuse/derived_gstat_variogram_logzinc.csv")
    for bins in np.linspace(0, 1596.6226, 16), None:
        sample = experimental_variogram(*meuse, bins)
        np.testing.assert_array_equal(sample.pairs, gstat["np"])
        np.testing.assert_allclose(sample.lags, gstat["dist"], atol=1e-5)
        np.testing.assert_allclose(sample.gamma, gstat["gamma"], atol=1e-7)


@pytest.mark.parametrize(("count", "dim"), [(20, 2), (1000, 2), (1001, 3)])
def test_omnidirectional_bins_match_a_list_of_all_pairs(count, dim):
    points, values = scatter(count, dim)
    edges = [1, 2, 5, 6, 20, 45]
    lags, halves = all_pairs(points, values)
    sample = experimental_variogram(points, values, edges).by_direction()["omnidirectional"]
    assert_bins_match(sample, edges, np.linalg.norm(lags, axis=1), halves)


@pytest.mark.parametrize("azimuth", [0, 30, 135, 270])
def test_directional_and_vertical_bins_match_a_list_of_all_pairs(azimuth):
    points, values = scatter(1200, 3)
    edges, steps = np.linspace(0, 50, 8), [0, 1, 3, 7]
    curves = experimental_variogram(
        points, values, edges, azimuth=azimuth, tolerance=25, bandwidth=12,
        vertical_bins=steps, vertical_tolerance=1.5, inclination=40,
    ).by_direction()  # fmt: skip
    lags, halves = all_pairs(points, values)
    run, rise = np.hypot(*lags.T[:2]), np.abs(lags[:, 2])
    turn = (np.degrees(np.arctan2(*lags.T[:2])) - azimuth + 90) % 180 - 90
    kept = (np.abs(turn) <= 25) & (run * np.abs(np.sin(np.radians(turn))) <= 12) & (rise <= 1.5)
    flat = curves[f"azimuth {azimuth}"]
    assert_bins_match(flat, edges, run[kept], halves[kept])
    last = kept & (run > edges[-2]) & (run <= edges[-1])
    heading = np.radians(azimuth + turn[last].mean())
    vector = [*run[last].mean() * np.array([np.sin(heading), np.cos(heading)]), rise[last].mean()]
    assert flat.vectors[-1] == pytest.approx(vector, abs=0.05)
    assert flat.spreads[-1] == pytest.approx(turn[last].std(), rel=0.02)
    steep = run <= rise * np.tan(np.radians(40))
    assert_bins_match(curves["vertical"], steps, rise[steep], halves[steep])


@pytest.mark.parametrize("lean", [(0, 0), (0.5, 0.3)])
def test_default_windows_keep_vertical_pairs_in_a_well_and_horizontal_ones_on_a_level(wells, lean):
    points = wells([[0, 0], [100, 0], [0, 100]], 40, lean) * [1, 1, 0.3] + [0, 0, 376.19]
    sample = experimental_variogram(points, points[:, 2], [0, 120], vertical_bins=3)
    assert sample.directions.tolist() == ["horizontal"] + ["vertical"] * 3
    assert sample.pairs.tolist() == [80, 3 * 39, 3 * 38, 3 * 37]
    assert sample.gamma == pytest.approx((0.3 * np.arange(4)) ** 2 / 2)


def test_map_matches_a_list_of_all_pairs():
    points, values = scatter(700, 3)
    result = variogram_map(points, values, cell_size=7, cells=4, vertical_tolerance=2)
    lags, halves = all_pairs(points, values)
    level = np.abs(lags[:, 2]) <= 2
    lags, halves = np.vstack([lags[level], -lags[level]])[:, :2], np.tile(halves[level], 2)
    edges = [7 * (np.arange(10) - 4.5)] * 2
    pairs, sums = (np.histogramdd(lags, edges, weights=terms)[0] for terms in (None, halves))
    np.testing.assert_allclose(result.gamma, sums / pairs)
    pairs[4, 4] /= 2
    np.testing.assert_array_equal(result.pairs, pairs)
    assert result.lags.tolist() == list(range(-28, 29, 7))


@pytest.mark.parametrize("azimuth", [None, [0, 90]])
def test_threads_change_no_digit_and_memory_does_not_follow_the_pairs(azimuth):
    points, values = scatter(8000, 2)
    threaded = experimental_variogram(points, values, azimuth=azimuth)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    tracemalloc.start()
    try:
        serial = experimental_variogram(points, values, azimuth=azimuth)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        numba.set_num_threads(threads)
    np.testing.assert_array_equal(serial.gamma, threaded.gamma)
    assert peak < serial.pairs.sum() / 2


def test_missing_values_are_counted_and_empty_bins_are_nan():
    with pytest.warns(GeonbWarning, match="1 of 4"):
        sample = experimental_variogram(
            [[0, 0], [0, 0], [1, 0], [2, 0]], [0, 2, np.nan, 4], [0, 1, 2]
        )
    assert sample.pairs.tolist() == [0, 2]
    assert sample.gamma == pytest.approx([np.nan, 5], nan_ok=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": [3, 1]}, "rising"),
        ({"bins": 2.5}, "number of bins"),
        ({"azimuth": 0, "tolerance": 120}, "at most 90"),
        ({"azimuth": []}, "azimuth"),
        ({"bandwidth": 5}, "needs an azimuth"),
        ({"vertical_bins": 5}, "3-D"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        experimental_variogram(*scatter(10, 2), **options)
