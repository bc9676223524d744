import numpy as np
import pytest

import geonb
from geonb_papers.mourlanette.upscalers import (
    cut_with_skin,
    finite_elements,
    with_skin,
    without_skin,
)


def rough(*shape):
    return np.random.default_rng(0).lognormal(0, 1, shape)


@pytest.mark.parametrize(("shape", "spacing"), [((5, 7), (3, 1)), ((4, 5, 6), (10, 7, 1))])
def test_without_a_skin_the_twin_and_geonb_give_the_same_tensor(shape, spacing):
    k = rough(3, *shape)
    expected = geonb.upscale(k, spacing, "linear", tolerance=1e-10)
    assert with_skin(k, spacing, 0) == pytest.approx(expected, abs=1e-7)


def test_both_give_the_arithmetic_mean_along_layers():
    k = np.broadcast_to(rough(8), (1, 6, 7, 8))
    along = finite_elements(k, (10, 7, 1))[0].diagonal()[:2]
    assert along == pytest.approx([k.mean()] * 2)
    along = with_skin(k, (10, 7, 1), 2)[0].diagonal()[:2]
    assert along == pytest.approx([k[..., 2:-2].mean()] * 2)


def test_a_skin_stops_the_sides_from_leaking_past_layers():
    k = np.broadcast_to(np.tile([0.1, 10], 10), (1, 20, 20))
    harmonic = 2 / (1 / 0.1 + 1 / 10)
    assert with_skin(without_skin(k, 2, 8), (1, 1), 0)[0, 1, 1] > 2 * harmonic
    assert with_skin(k, (1, 1), 8)[0, 1, 1] == pytest.approx(harmonic, rel=0.02)


def test_elements_from_above_and_volumes_from_below_close_in_on_one_answer():
    coarse, gaps = rough(1, 4, 4), []
    for split in (1, 4, 16):
        k, spacing = coarse.repeat(split, 1).repeat(split, 2), (2 / split, 1 / split)
        upper = finite_elements(k, spacing)[0].diagonal()
        gaps.append(upper / geonb.upscale(k, spacing, "linear")[0].diagonal() - 1)
    assert (np.array(gaps) > 0).all()
    assert (np.diff(gaps, axis=0) < 0).all()
    assert gaps[-1].max() < 0.01


def test_the_blocks_inside_their_skins_tile_the_field():
    k = np.arange(80.0).reshape(10, 8)
    inner = without_skin(cut_with_skin(k, (4, 3), 1, count=9), 2, 1)
    assert np.array_equal(inner, [k[1:5, 1:4], k[1:5, 4:7], k[5:9, 1:4], k[5:9, 4:7]])


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: finite_elements(np.ones((4, 4)), (1, 1)), "axis of blocks"),
        (lambda: finite_elements(np.zeros((1, 4, 4)), (1, 1)), "positive and finite"),
        (lambda: with_skin(np.ones((1, 4, 4)), (1, 0), 1), "spacing"),
        (lambda: with_skin(np.ones((1, 4, 4)), (1, 1), 2), "6 voxels"),
        (lambda: cut_with_skin(np.ones((4, 4)), (3, 3), 1, 1), "do not fit"),
    ],
)
def test_mistakes_are_named(call, text):
    with pytest.raises(geonb.InputError, match=text):
        call()
