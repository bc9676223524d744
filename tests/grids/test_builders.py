import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree

from geonb.errors import GeonbWarning, InputError
from geonb.grids import Grid

both = pytest.mark.parametrize("build", [Grid.voronoi, Grid.triangular])


def polygons(grid):
    plan = grid.layered.tessellation
    rings = np.split(plan.vertices[plan.indices], plan.offsets[1:-1])
    return [shapely.Polygon(ring) for ring in rings]


def star(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(50, 600, 24) * np.exp(2j * np.pi * (np.arange(24) + rng.random(24)) / 24)
    outline = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
    return outline - shapely.box(-9, -7, 8, 6)


@both
@pytest.mark.parametrize("seed", range(4))
def test_cells_tile_a_jagged_region_with_a_hole(build, seed):
    region = star(seed)
    cells = polygons(build(region, 90, wells=[[20, 20]], well_cell_size=90 - 20 * seed))
    assert shapely.area(cells).sum() == pytest.approx(region.area)
    assert shapely.union_all(cells).symmetric_difference(region).area < 1e-7 * region.area


@both
def test_a_region_smaller_than_a_cell_still_gets_cells(build, ell):
    assert build(ell, 1e5).volumes.sum() == pytest.approx(640_000)


@pytest.mark.parametrize(("build", "area"), [(Grid.voronoi, 1), (Grid.triangular, 3**0.5 / 4)])
def test_size_grades_smoothly_from_a_well(build, area, ell, utm):
    well = utm + 200
    grid = build(ell + utm, 30, wells=[well], well_cell_size=3)
    (cell,) = grid.locate([well])
    np.testing.assert_allclose(grid.centers[cell], well, rtol=0, atol=0.1)
    assert grid.volumes[cell] == pytest.approx(area * 9, rel=0.1)
    far = np.hypot(*(grid.centers - well).T) > 300
    assert np.median(grid.volumes[far]) == pytest.approx(area * 900)
    nearest = cKDTree(grid.centers).query(grid.centers, k=4)[1]
    assert (grid.volumes[nearest] / grid.volumes[:, None])[~far].max() < 4
    again = build(ell + utm, 30, wells=[well], well_cell_size=3)
    np.testing.assert_array_equal(again.centers, grid.centers)


def test_close_repeated_and_boundary_wells_generate_voronoi_cells(ell):
    wells = [[200, 200], [200.5, 200], [200, 200], [0, 0], [400, 400], [700, 400]]
    grid = Grid.voronoi(ell, 80, wells=wells, well_cell_size=10)
    generators = grid.layered.tessellation.generators
    np.testing.assert_allclose(generators[grid.locate(wells)], wells, atol=1e-9)
    nearest = cKDTree(generators).query(grid.sample_points(4))[1]
    np.testing.assert_array_equal(nearest, np.arange(grid.n_cells).repeat(4))
    assert Grid.triangular(ell, 80, wells=wells, well_cell_size=10).locate(wells).min() >= 0


@both
def test_wells_outside_are_counted(build, ell):
    with pytest.warns(GeonbWarning, match=r"1 wells lie outside.*\(900, 900\)"):
        build(ell, 200, wells=[[900, 900], [100, 100]])


def test_scattered_surfaces_pass_through_their_points_and_stay_in_range(ell):
    picks = [[0, 0, 10], [400, 400, 30], [0, 1000, 20], [100, 300, 12]]
    layered = Grid.triangular(ell, 100, top=picks, bottom=[[0, 0, 0], [1000, 0, 5]]).layered
    vertices, (bottom, top) = layered.tessellation.vertices, layered.elevations
    at_picks = cKDTree(vertices).query(np.array(picks)[:3, :2])[1]
    np.testing.assert_allclose(top[at_picks], [10, 30, 20])
    assert (top.min(), top.max()) == pytest.approx((10, 30))
    np.testing.assert_allclose(bottom, vertices[:, 0] / 200, atol=1e-9)


def test_crossing_surfaces_pinch_out(ell):
    with pytest.warns(GeonbWarning) as caught:
        grid = Grid.triangular(ell, 100, top=lambda p: 500 - p[:, 0], bottom=0)
    assert "pinch out" in str(caught[0].message)
    assert grid.active[grid.centers[:, 0] < 450].all()
    assert not grid.active[grid.centers[:, 0] > 650].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"boundary": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "Self-intersection"),
        ({"boundary": shapely.Point(0, 0)}, "one polygon"),
        ({"cell_size": 0}, "cell_size"),
        ({"cell_size": 1e-3}, "limit"),
        ({"well_cell_size": 500}, "well_cell_size"),
        ({"top": 1}, "both top and bottom"),
        ({"layers": 3}, "both top and bottom"),
        ({"top": 0, "bottom": 10}, "nowhere above"),
        ({"top": lambda p: p, "bottom": 0}, "one finite elevation"),
        ({"top": 1, "bottom": 0, "layers": 2.5}, "layers"),
    ],
)
def test_bad_input_names_its_cause(ell, arguments, message):
    with pytest.raises(InputError, match=message):
        Grid.voronoi(**{"boundary": ell, "cell_size": 200} | arguments)
