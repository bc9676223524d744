"""What only corner-point grids have. The tests of every grid also run on a faulted one."""

import numpy as np
import pytest

from geonb.errors import GeonbWarning, InputError
from geonb.grids import Grid
from geonb.grids.corner_point import hang_cells
from geonb.grids.well_paths import well_paths
from geonb_widgets.scene.skin import Skinner


def row_of_columns(surfaces, lean=0.0, used=None):
    """Columns of 100 × 100 between flat ``surfaces[k][i]``, on pillars at x = 100 i + lean z."""
    surfaces = np.array(surfaces, float)
    y, x = 100.0 * np.indices((2, surfaces.shape[1] + 1))
    pillars = np.stack([np.stack([x + lean * z, y, z + 0 * x], -1) for z in (0, -50)], axis=2)
    heights = np.stack([surfaces[:-1], surfaces[1:]], -1).reshape(-1, 2, 1).repeat(4, axis=2)
    used = np.ones(len(heights), bool) if used is None else np.array(used, bool)
    return Grid.from_geometry(hang_cells(pillars, heights, used), used)


@pytest.mark.parametrize("lean", [0.0, 0.7, -0.7])
@pytest.mark.parametrize("step", [1, -1], ids=["k down", "k up"])
def test_the_stratigraphic_coordinate_follows_the_layers_across_a_fault(lean, step):
    grid = row_of_columns([[0, -30], [-2, -36], [-10, -40]][::step], lean)
    assert grid.layer.tolist() == [1, 1, 0, 0][::step]
    assert grid.mean_thickness == pytest.approx(10)
    # A metre from the fault: the middles of layers 6 and 4 thick on average, then above and below.
    z = np.array([-6, -38, -1, -33, 0, -40])
    points = np.column_stack([100 + lean * z + [-1, 1] * 3, np.full(6, 50), z])
    np.testing.assert_allclose(grid.stratigraphic(points)[:, 2], [3, 3, 8, 8, 10, 0], atol=1e-9)
    outside = [[50, 50, 5], [150, 50, -47], [900, 50, -33], [50, -400, -1]]
    np.testing.assert_allclose(grid.stratigraphic(outside)[:, 2], [15, -7, 8, 8])
    np.testing.assert_allclose(well_paths(grid, [[150, 50]])["1"][:, 2], [-30, -40])


def test_a_vertical_well_through_a_sloping_fault_changes_column():
    grid = row_of_columns([[0, -6], [-10, -16]], lean=-1)
    well = [[108, 50, z] for z in (-7, -9)]
    assert grid.locate(well).tolist() == [1, 0]
    np.testing.assert_allclose(grid.stratigraphic(well)[:, 2], [9, 1])


def test_an_inactive_shale_keeps_its_thickness_and_undefined_cells_do_not_count():
    surfaces = [[0, 0, 1e20], [-2, -2, 0], [-7, -7, 0], [-10, -10, -5e3]]
    grid = row_of_columns(surfaces, used=[1, 1, 0, 0, 0, 0, 1, 1, 0])
    assert grid.bounds.tolist() == [[0, 0, -10], [200, 100, 0]]
    points = [[50, 50, -1], [50, 50, -4], [250, 50, -9]]
    np.testing.assert_allclose(grid.stratigraphic(points)[:, 2], [9, 6, 1])
    assert grid.locate(points).tolist() == [0, 3, 8]


def test_collapsed_and_inverted_cells_become_inactive():
    with pytest.warns(GeonbWarning, match="2 of 6 cells are degenerate"):
        grid = row_of_columns([[0, 0, 0], [-4, 0, 1], [-8, -8, -8]])
    np.testing.assert_allclose(grid.volumes / 1e4, [4, 0, -1, 4, 8, 9])
    assert np.isfinite([grid.centers, grid.equivalent_boxes(), grid.sample_points(1)]).all()


def test_points_fill_a_pyramid_between_pillars_that_meet():
    y, x = np.indices((2, 2)) * 2.0 - 1
    pillars = np.stack([np.stack([x, y, 0 * x], -1), np.broadcast_to([0, 0, 1], (2, 2, 3))], 2)
    grid = Grid.from_geometry(hang_cells(pillars, np.array([[[1] * 4, [0] * 4]]), np.ones(1, bool)))
    assert (grid.volumes[0], grid.centers[0, 2]) == pytest.approx((4 / 3, 1 / 4))
    points = grid.sample_points(2**14)
    assert np.mean(points[:, 2] > 0.3) == pytest.approx(0.7**3, abs=1e-3)
    assert (np.abs(points[:, :2]) < 1 - points[:, 2:]).all()


def test_points_follow_the_thickness_of_a_cell_that_is_pinched_at_three_corners():
    pillars = row_of_columns([[1], [0]]).geometry.pillars
    geometry = hang_cells(pillars, np.array([[[0, 0, 0, 1], [0] * 4]]), np.ones(1, bool))
    x, y, _ = Grid.from_geometry(geometry).sample_points(2**14).T
    # The thickness grows as x y, so the volume up to (a, b) grows as a² b².
    assert np.mean((x < 50) & (y < 80)) == pytest.approx(0.5**2 * 0.8**2, abs=1e-3)


def test_a_fault_shows_its_walls_and_parts_its_corners():
    level, thrown = row_of_columns([[0, 0], [-5, -5]]), row_of_columns([[0, -2], [-5, -7]])
    assert [len(Skinner(grid)(grid.active).cells) for grid in (level, thrown)] == [20, 24]
    assert [grid.to_pyvista().n_points for grid in (level, thrown)] == [12, 16]


@pytest.mark.parametrize("name", ["pillars", "heights", "used"])
def test_stored_arrays_that_do_not_fit_are_refused(name):
    arrays = row_of_columns([[0, 0], [-5, -5]]).to_arrays()
    with pytest.raises(InputError, match="not those of one"):
        Grid.from_arrays(arrays | {name: arrays[name][1:]})
