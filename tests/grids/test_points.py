"""What holds for points in every kind of grid."""

import pickle

import numba
import numpy as np
import pytest

from geonb.errors import InputError
from geonb.grids import Grid


@pytest.mark.parametrize("count", [1, 7, 64])
def test_sampled_points_are_located_in_their_own_cell(grid, count):
    found = grid.locate(grid.sample_points(count))
    np.testing.assert_array_equal(found, np.arange(grid.n_cells).repeat(count))


def test_volumes_agree_with_the_share_of_random_points_located(grid):
    low, high = grid.bounds
    found = grid.locate(np.random.default_rng(1).uniform(low, high, (20_000, grid.dim)))
    even = grid.volumes[::2].sum() / np.prod(high - low)
    assert np.mean((found >= 0) & (found % 2 == 0)) == pytest.approx(
        even, abs=4 * 0.5 / 20_000**0.5
    )


def test_many_points_average_to_the_centroid(grid):
    cells = np.arange(0, grid.n_cells, 5)
    points = grid.sample_points(8192, cells).reshape(len(cells), -1, grid.dim)
    offsets = points - grid.centers[cells, None]
    assert np.abs(offsets.mean(axis=1) / offsets.std(axis=1)).max() < 0.003


def test_64_points_have_a_tenth_of_the_error_variance_of_random_ones(grid):
    def wave(count):
        points = grid.sample_points(count).reshape(grid.n_cells, count, -1)
        scaled = (points - grid.centers[:, None]) / grid.equivalent_boxes()[:, None]
        return np.sin(scaled @ [1.0, -0.8, 0.6][: grid.dim] + 0.5)

    fine = wave(2048)
    errors = wave(64).mean(axis=1) - fine.mean(axis=1)
    assert np.mean(errors**2 / (fine.var(axis=1) / 64)) < 0.1


def test_points_follow_the_thickness_of_a_pinching_cell():
    triangle = [[0, 0], [1, 0], [0, 1]]
    for top in (lambda p: p[:, 0], lambda p: p[:, 1], lambda p: 1 - p.sum(axis=1)):
        grid = Grid.triangular(triangle, 10, top=top, bottom=0)
        # The cell is a tetrahedron of unit height, of which (1 - h)³ lies above h.
        assert np.mean(grid.sample_points(2**14)[:, 2] > 0.3) == pytest.approx(0.7**3, abs=2e-3)


def test_a_cells_points_do_not_depend_on_the_other_cells_or_on_threads(grid):
    counts = 1 + np.arange(grid.n_cells) * 37 % 900
    together = np.split(grid.sample_points(counts), counts.cumsum()[:-1])
    cells = np.arange(grid.n_cells)[::-3]
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        apart = grid.sample_points(counts[cells], cells)
    finally:
        numba.set_num_threads(threads)
    np.testing.assert_array_equal(apart, np.concatenate([together[cell] for cell in cells]))


def test_cells_differ_in_pattern_and_each_fills_every_stratum():
    grid = Grid.cartesian((10, 10, 10), 1)
    patterns = grid.sample_points(16).reshape(-1, 16, 3) % 1
    assert len(np.unique(patterns.min(axis=1), axis=0)) == grid.n_cells
    assert (np.sort((16 * patterns).astype(int), axis=1) == np.arange(16)[:, None]).all()


def test_both_routes_to_the_stratigraphic_coordinate_agree(grid):
    for count in (1, 8):
        direct = grid.sample_points(count, stratigraphic=True)
        np.testing.assert_allclose(direct, grid.stratigraphic(grid.sample_points(count)), 0, 1e-6)


def test_no_points_and_no_cells_are_fine(grid):
    assert grid.sample_points(0).shape == grid.sample_points(4, []).shape == (0, grid.dim)
    assert grid.locate(np.empty((0, grid.dim))).shape == (0,)
    assert grid.stratigraphic(np.empty((0, grid.dim))).shape == (0, grid.dim)


def test_corners_are_inside_and_far_points_are_not(grid):
    mesh = grid.to_pyvista()
    assert (grid.locate(mesh.points[np.unique(mesh.cell_connectivity), : grid.dim]) >= 0).all()
    assert (grid.locate(grid.bounds + np.array([[-0.01], [0.01]])) == -1).all()


def test_boxes_have_the_cells_volume_along_any_axes(grid):
    for angles in [(90, 0), (30, 0), (200, 15)]:
        np.testing.assert_allclose(grid.equivalent_boxes(*angles).prod(axis=1), grid.volumes)


def test_arrays_and_pickles_restore_the_grid_exactly(grid, tmp_path):
    grid = grid.with_source({"kind": "dis", "shape": [1, 2]})
    np.savez(tmp_path / "grid.npz", allow_pickle=False, **grid.to_arrays())
    with np.load(tmp_path / "grid.npz") as stored:
        copies = [Grid.from_arrays(stored), pickle.loads(pickle.dumps(grid))]
    for copy in copies:
        assert (repr(copy), copy.source) == (repr(grid), {"kind": "dis", "shape": [1, 2]})
        np.testing.assert_array_equal(copy.volumes, grid.volumes)
        np.testing.assert_array_equal(copy.layer, grid.layer)
        np.testing.assert_array_equal(copy.sample_points(4), grid.sample_points(4))


def test_arrays_are_read_only(grid):
    assert not any(
        a.flags.writeable for a in (grid.volumes, grid.centers, grid.active, grid.bounds)
    )


@pytest.mark.parametrize(
    ("counts", "cells", "message"),
    [
        (-1, None, "negative"),
        (1.5, None, "whole"),
        ([1, 2], None, "one number or 4"),
        (1, [4], "from 0 to 3"),
        (1, [True, False], "whole"),
        (10**12, None, "limit"),
    ],
)
def test_bad_requests_for_points_are_refused(counts, cells, message):
    with pytest.raises(InputError, match=message):
        Grid.cartesian((2, 2), 1).sample_points(counts, cells)
