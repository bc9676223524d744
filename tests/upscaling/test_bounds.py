import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from geonb import InputError, upscale
from geonb.upscaling import bounds

SLACK = 1 + 1e-4
BLOCKS = arrays.arrays(
    float, arrays.array_shapes(min_dims=2, max_dims=3, max_side=6), elements=st.floats(-6, 6)
).map(np.exp)
SPACINGS = st.lists(st.floats(0.1, 10), min_size=3, max_size=3)


@settings(deadline=None, derandomize=True)
@given(BLOCKS, SPACINGS, st.sampled_from(["confined", "linear", "periodic"]))
def test_the_upscaler_lies_within_the_wiener_bounds(k, spacing, boundary):
    lower, upper = bounds.wiener_bounds(k, k.ndim)
    along = upscale(k, spacing[: k.ndim], boundary).diagonal()
    assert (lower / SLACK <= along).all()
    assert (along <= upper * SLACK).all()


@settings(deadline=None, derandomize=True)
@given(BLOCKS, SPACINGS)
def test_the_upscaler_and_lemouzy_lie_within_cardwell_and_parsons(k, spacing):
    lower, upper = bounds.cardwell_parsons_bounds(k, k.ndim)
    harmonic, arithmetic = bounds.wiener_bounds(k, k.ndim)
    for along in (upscale(k, spacing[: k.ndim]).diagonal(), bounds.lemouzy_estimate(k, k.ndim)):
        chain = np.array(np.broadcast_arrays(harmonic, lower, along, upper, arithmetic))
        assert (chain[:-1] <= chain[1:] * SLACK).all()


def test_voxel_shapes_reach_each_of_lemouzys_four_means():
    k = np.random.default_rng(0).lognormal(0, 1, (2, 4, 5, 3))
    sealed, levelled, fine = 1e4, 1e-2, np.repeat(k, 100, axis=1)
    shapes = [(sealed, sealed), (levelled, levelled), (sealed, levelled), (levelled, sealed)]
    k2, k1, k3, k4 = (upscale(fine, (1, *across))[:, 0, 0] for across in shapes)
    lower, upper = bounds.cardwell_parsons_bounds(k)
    assert lower[:, 0] == pytest.approx(k2, rel=0.01)
    assert upper[:, 0] == pytest.approx(k1, rel=0.01)
    expected = (k1**2 * k2**2 * k3 * k4) ** (1 / 6)
    assert bounds.lemouzy_estimate(k)[:, 0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("shape", "log"), [((400, 400), 0), ((60, 60, 60), 1 / 6)])
def test_matheron_gives_the_known_value_for_a_lognormal_medium(shape, log):
    k = np.random.default_rng(0).lognormal(0, 1, shape)
    assert np.log(bounds.matheron_estimate(k, len(shape))) == pytest.approx(log, abs=0.015)


@pytest.mark.parametrize("dim", [2, 3])
def test_hashin_and_shtrikman_match_the_printed_form_in_either_order(dim):
    f1 = np.linspace(0, 1, 11)
    f0, mean, spread = 1 - f1, 2 + 48 * f1, f1 * (1 - f1) * 48**2
    printed = mean - spread / np.array([(dim - f0) * 2 + f0 * 50, (dim - f1) * 50 + f1 * 2])
    assert np.array(bounds.hashin_shtrikman_bounds(2, 50, f1, dim)) == pytest.approx(printed)
    assert np.array(bounds.hashin_shtrikman_bounds(50, 2, f0, dim)) == pytest.approx(printed)


@pytest.mark.parametrize("fraction", [0.2, 0.5, 0.8])
def test_a_random_mosaic_flows_near_matherons_value(fraction):
    tiles = np.random.default_rng(0).permutation(1600).reshape(40, 40) < 1600 * fraction
    flow = upscale(np.kron(np.where(tiles, 4.0, 1.0), np.ones((4, 4))), (1, 1)).trace() / 2
    lower, upper = bounds.hashin_shtrikman_bounds(1, 4, fraction, dim=2)
    assert lower < bounds.matheron_bound(1, 4, fraction) < upper
    assert flow == pytest.approx(bounds.matheron_bound(1, 4, fraction), rel=0.03)


def test_exponents_run_from_columns_through_isotropy_to_layers():
    horizontal, vertical = bounds.analytical_exponents([1e-9, 10, 1e9], permeability_ratio=0.01)
    assert horizontal == pytest.approx([0, 1 / 3, 1], abs=1e-6)
    assert vertical == pytest.approx([1, 1 / 3, -1], abs=1e-6)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="pass dim=2"):
        bounds.wiener_bounds(np.ones((3, 3)))
    with pytest.raises(InputError, match="k must be positive"):
        bounds.lemouzy_estimate(np.zeros((3, 3, 3)))
    with pytest.raises(InputError, match="Divide percentages"):
        bounds.matheron_bound(1, 2, 30)
