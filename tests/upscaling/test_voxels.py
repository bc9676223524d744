import numpy as np
import pytest

import geonb
from geonb.upscaling.voxels import Voxels
from geonb_papers.mourlanette.omega_studies import against_size, local_against_global, with_shale

VOXELS = Voxels((9, 6, 4), (10, 5, 1))


def test_blocks_are_slices_and_leave_out_the_remainder():
    values = np.random.default_rng(0).random(VOXELS.shape)
    blocks = VOXELS.blocks(values, (40, 10, 4))
    assert blocks.shape == (2, 3, 1, 4, 2, 4)
    np.testing.assert_array_equal(blocks[1, 2, 0], values[4:8, 4:6])


def test_scores_are_the_field_at_the_centres():
    model = geonb.Variogram(geonb.Gaussian(1, (40, 20, 3)))
    expected = geonb.GaussianField(model, seed=3)([[75, 12.5, 1.5]])[0]
    assert VOXELS.scores(model, 3)[7, 2, 1] == pytest.approx(expected, abs=1e-4)


def test_channels_fill_their_share_and_run_along_x():
    sand = Voxels((100, 200, 20), (10, 10, 1)).channels(0.2, seed=1)
    one_channel = 2 / 3 * 100 * 4 / (2000 * 20)
    assert 0.2 <= sand.mean() < 0.2 + 1.1 * one_channel
    # Each crosses the whole block, so every section holds about as much sand.
    assert sand.mean(axis=(1, 2)).std() < sand.mean(axis=(0, 2)).std() / 3


def test_a_channel_has_a_flat_top_and_a_parabolic_bed():
    voxels = Voxels((4, 2000, 400), (10, 1, 0.1))
    section = voxels.channels(1e-9, seed=0, width=50, depth=2)[0]
    widths = section.sum(axis=0)[section.any(axis=0)]
    assert (np.diff(widths) >= 0).all()
    assert widths[-1] == pytest.approx(50, abs=2)
    assert section.sum() * 0.1 == pytest.approx(2 / 3 * 50 * 2, rel=0.05)


def test_shale_takes_its_share():
    scores = np.random.default_rng(0).standard_normal(40_000)
    shares = [(with_shale(9, 1, scores, share) == 1).mean() for share in (0, 0.3, 1)]
    assert shares == pytest.approx([0, 0.3, 1], abs=0.01)


def test_layers_have_exponents_of_one_and_minus_one_at_every_width():
    layers = np.broadcast_to([1.0, 30.0, 4.0, 9.0], VOXELS.shape)
    table = against_size(VOXELS, {"layers": layers}, [10, 30], 4, "confined")
    assert table.loc["layers"].to_dict("list") == {"horizontal": [1, 1], "vertical": [-1, -1]}


def test_one_exponent_serves_blocks_of_layers_exactly():
    columns = np.random.default_rng(0).lognormal(size=(3, 2, 4))
    k = columns.repeat(3, axis=0).repeat(3, axis=1)
    table = local_against_global({"layers": VOXELS.experiment(k, (30, 15, 4))})
    means = [columns.mean(), (1 / (1 / columns).mean(axis=2)).mean()]
    for column in ("global mean", "local mean"):
        assert table[column].tolist() == pytest.approx(means, rel=1e-3)
    assert table["correlation"].min() > 0.9999


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Voxels((4, 4), (1, 1, 1)), "both"),
        (lambda: Voxels((4, 4), (1, 0)), "positive"),
        (lambda: Voxels((10**5, 10**5), (1, 1)), "limit"),
        (lambda: VOXELS.blocks(np.ones(VOXELS.shape), (15, 5, 1)), "whole number"),
        (lambda: VOXELS.blocks(np.ones(VOXELS.shape), (10, 5, 8)), "at most"),
        (lambda: VOXELS.blocks(np.ones((2, 2, 2)), (10, 5, 1)), "shape"),
        (lambda: VOXELS.channels(1, seed=0), "share"),
        (lambda: VOXELS.channels(0.2, seed=0, width=1), "finer"),
        (lambda: with_shale(9, 1, np.zeros(3), 20), "between 0 and 1"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(geonb.InputError, match=words):
        mistake()
