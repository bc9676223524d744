import numpy as np
import pytest

from geonb.errors import GeonbWarning, InputError
from geonb.grids import Grid
from geonb.grids.extrusion import as_polyhedra

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]
STRIP = [[0, 0], [1, 0], [4, 0], [4, 1], [1, 1], [0, 1]], [0, 5, 9], [0, 1, 4, 5, 0, 1, 4, 3, 2]


@pytest.fixture(scope="module")
def wedge():
    """4 thick at x = 0 and 40 at x = 100, on a base that rises to the north."""
    return Grid.voronoi(
        SQUARE, 25, bottom=lambda p: p[:, 1], top=lambda p: 4 + p @ [0.36, 1], layers=[1, 3]
    )


def test_cartesian_cells_run_along_x_then_y_then_upward():
    grid = Grid.cartesian((3, 2, 2), (10, 20, 1), (100, 200, -2))
    expected = [[115, 210, -1.5], [105, 230, -1.5], [105, 210, -0.5]]
    np.testing.assert_allclose(grid.centers[[1, 3, 6]], expected)
    np.testing.assert_allclose(grid.layered.centers, grid.centers)
    np.testing.assert_allclose(grid.to_pyvista().cell_centers().points, grid.centers)
    np.testing.assert_allclose(grid.equivalent_boxes()[0], [10, 20, 1])
    np.testing.assert_allclose(grid.equivalent_boxes(azimuth=0)[0], [20, 10, 1])
    np.testing.assert_allclose(grid.equivalent_boxes(dip=90)[0], [1, 20, 10])


def test_azimuth_runs_clockwise_from_north():
    major, minor = np.array([[0.5, 0.75**0.5], [-(0.75**0.5), 0.5]])
    corners = [0 * major, 8 * major, 8 * major + 2 * minor, 2 * minor]
    grid = Grid.from_polygons(corners, [0, 4], range(4))
    np.testing.assert_allclose(grid.equivalent_boxes(azimuth=30), [[8, 2]])


@pytest.mark.parametrize("layered", [True, False])
def test_the_stratigraphic_coordinate_of_a_wedge(wedge, layered):
    grid = wedge if layered else Grid.from_pyvista(wedge.to_pyvista())
    assert grid.volumes.sum() == pytest.approx(22 * 100**2)
    assert grid.mean_thickness == pytest.approx(22)
    points = [[0, 10, 12], [100, 50, 60], [50, 0, -3], [100, 0, 45], [180, 50, 70]]
    np.testing.assert_allclose(grid.stratigraphic(points)[:, 2], [11, 5.5, -3, 27, 11])
    share = np.array([0.25, 0.75])[wedge.layer]
    np.testing.assert_allclose(grid.equivalent_boxes(stratigraphic=True)[:, 2], 22 * share)
    areas = np.tile(wedge.layered.tessellation.areas, 2)
    np.testing.assert_allclose(grid.equivalent_boxes()[:, 2], grid.volumes / areas)


def test_top_first_layers_keep_their_order_and_span_their_mean_thickness():
    grid = Grid.from_polygons(*STRIP, [[10, 10], [8, 4], [0, 0]], cell_data={"k": [1, 2, 3, 4]})
    np.testing.assert_allclose(grid.volumes, [2, 18, 8, 12])
    assert grid.layer.tolist() == [1, 1, 0, 0]
    flat = grid.stratigraphic([[0.5, 0.5, 8], [2, 0.5, 4], [2, 0.5, 7]])
    np.testing.assert_allclose(flat[:, 2], [5, 5, 7.5])
    mesh = grid.to_pyvista()
    np.testing.assert_allclose(mesh.compute_cell_sizes()["Volume"], grid.volumes)
    assert mesh["k"].tolist() == Grid.from_arrays(grid.to_arrays()).cell_data["k"].tolist()


@pytest.mark.parametrize("middle", [10, 12, np.nan])
def test_degenerate_cells_are_counted_and_keep_their_place(middle):
    with pytest.warns(GeonbWarning, match=r"[12] of 4 cells.*first is cell 1,"):
        grid = Grid.from_polygons(*STRIP, [[10, 10], [8, middle], [0, 0]])
    assert grid.active[:3].tolist() == [True, False, True]
    assert Grid.from_arrays(grid.to_arrays()).active.tolist() == grid.active.tolist()
    assert grid.to_pyvista()["active"].tolist() == grid.active.tolist()


def test_a_self_crossing_polygon_is_degenerate():
    with pytest.warns(GeonbWarning, match="first is cell 1"):
        Grid.from_polygons(STRIP[0], [0, 4, 8], [0, 1, 4, 5, 0, 2, 5, 4])


def test_an_inactive_column_does_not_shape_the_grid():
    grid = Grid.from_polygons(*STRIP, [[10, 9999], [0, -9999]], active=[1, 0])
    assert (grid.mean_thickness, *grid.bounds[:, 2]) == (10, 0, 10)
    assert grid.stratigraphic([[3, 0.5, 4]])[0, 2] == pytest.approx(4)
    assert grid.locate([[1, 0.5, 4], [3, 0.5, 4]]).tolist() == [0, 1]


def test_outer_faces_of_a_block_of_cells():
    solids = as_polyhedra(Grid.cartesian((3, 3, 3), 1).layered)
    _, cells = solids.outer_faces(np.arange(18))
    assert len(cells) == 2 * 9 + 4 * 6


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Grid.cartesian((2, 0), 1), "shape"),
        (lambda: Grid.cartesian((2, 2), (1, -1)), "spacing"),
        (lambda: Grid.cartesian((2, 2), 1, (0, 0, 0)), "origin"),
        (lambda: Grid.cartesian((10**7,) * 3, 1), "limit"),
        (lambda: Grid.from_polygons(SQUARE, [0, 4], [1, 2, 3, 4]), "vertex 4"),
        (lambda: Grid.from_polygons(SQUARE, [0, 3], range(4)), "offsets"),
        (lambda: Grid.from_polygons(*STRIP, [[1, 1]]), "elevations"),
        (lambda: Grid.from_polygons(*STRIP, active=[0, 0]), "no active cell"),
        (lambda: Grid.from_polygons(*STRIP, cell_data={"k": [1]}), "cell_data"),
        (lambda: Grid.from_arrays({}), "incomplete"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_single_point_is_the_centroid_and_an_empty_cell_gives_its_centre(wedge):
    np.testing.assert_allclose(wedge.sample_points(1)[:, :2], wedge.centers[:, :2])
    grid = Grid.from_polygons(*STRIP, [[10, 10], [8, 10], [0, 0]], active=[1, 0, 1, 1])
    np.testing.assert_allclose(grid.sample_points(3, [1]), [[2.5, 0.5, 10]] * 3)
