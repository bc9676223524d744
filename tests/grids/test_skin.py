import numpy as np
import pandas as pd
import pytest
import pyvista
import xarray as xr

from geonb import InputError
from geonb.grids import Grid, summaries
from geonb.grids.well_paths import well_paths
from geonb_widgets.scene.cuts import Cut, Cutter
from geonb_widgets.scene.skin import Skinner


def normals(skin):
    a, b, c = (skin.points - skin.points[0])[skin.triangles.T]
    return a, np.cross(b - a, c - a) / 2


def enclosed(skin):
    corner, area = normals(skin)
    return (corner * area).sum() / 3


@pytest.mark.parametrize("share", [1, 0.5])
def test_the_skin_encloses_the_volume_of_the_shown_cells(grid, share, request):
    shown = np.random.default_rng(0).random(grid.n_cells) < share
    shown[-1] = True
    skin = Skinner(grid)(shown)
    # A warped face, or a cap on a warped ring, can be split into triangles in several ways.
    warped = request.node.callspec.params["grid"].startswith(("warped", "voronoi polyhedra"))
    measured = enclosed(skin) if grid.dim == 3 else normals(skin)[1][:, 2].sum()
    assert measured == pytest.approx(grid.volumes[shown].sum(), rel=0.05 if warped else 1e-7)
    assert shown[skin.cells].all()


def test_each_triangle_has_its_cell_behind_it_and_no_shown_cell_in_front(grid, request):
    if grid.dim == 2 or request.node.callspec.params["grid"][:6] in ("warped", "vorono"):
        grid = Grid.cartesian((5, 4, 3), (3, 2, 1))
    shown = np.random.default_rng(1).random(grid.n_cells) < 0.6
    shown[-1] = True
    skin = Skinner(grid)(shown)
    area = normals(skin)[1]
    solid = np.linalg.norm(area, axis=1) > 1e-6
    step = 1e-3 * area[solid] / np.linalg.norm(area[solid], axis=1, keepdims=True)
    middles = skin.points[skin.triangles[solid]].mean(axis=1)
    assert (grid.locate(middles - step) == skin.cells[solid]).all()
    assert not np.append(shown, False)[grid.locate(middles + step)].any()


def test_flat_cells_that_step_show_the_walls_that_their_neighbours_leave_bare():
    plan = Grid.cartesian((3, 1), 1).layered.tessellation
    tops = np.array([[6, 9, 6], [5, 5, 5], [2, 2, 2], [0, 0, 0.0]])
    grid = Grid.from_polygons(plan.vertices, plan.offsets, plan.indices, tops)
    skin = Skinner(grid)(grid.active)
    inner = np.isin(skin.points[skin.triangles][:, :, 0].mean(axis=1), [1, 2])
    assert skin.cells[inner].tolist() == [1] * 4


def test_inactive_cells_leave_a_hole():
    solid = Grid.cartesian((3, 3, 3), 1)
    grid = Grid.from_geometry(solid.geometry, active=np.arange(27) != 13)
    skin = Skinner(grid)(np.ones(27, bool))
    assert (len(skin.cells), enclosed(skin)) == (2 * (54 + 6), pytest.approx(26))


def test_hexahedra_with_corners_of_their_own_still_hide_each_other():
    mesh = pyvista.ImageData(dimensions=(4, 4, 4)).cast_to_unstructured_grid().separate_cells()
    grid = Grid.from_pyvista(mesh)
    assert len(Skinner(grid)(grid.active).cells) == 2 * 54


def test_an_empty_cut_has_an_empty_skin(grid):
    assert Skinner(grid)(np.zeros(grid.n_cells, bool)).simplified(10).triangles.shape == (0, 3)


def test_a_simplified_skin_keeps_its_shape_and_stays_near_its_cells():
    grid = Grid.cartesian((120, 100, 20), (10, 10, 1), (5e5, 6e6, 0))
    skin = Skinner(grid)(grid.active).simplified(8000)
    assert 4000 < len(skin.cells) <= 8000
    assert not skin.exact
    assert enclosed(skin) == pytest.approx(grid.volumes.sum(), rel=0.05)
    away = skin.points[skin.triangles].mean(axis=1) - grid.centers[skin.cells]
    assert np.abs(away).max() < 1200 / 20


def test_a_section_keeps_exactly_the_cells_that_it_passes_through(grid):
    low, high = grid.bounds
    x = low[0] + 0.37 * (high[0] - low[0])
    points = np.random.default_rng(0).uniform(low, high, (4000, grid.dim))
    points[:, 0] = x
    crossed = grid.locate(points)
    kept = Cutter(grid)(Cut(x=(x, x)))
    assert kept[crossed[crossed >= 0]].all()
    mesh = grid.to_pyvista()
    ends = np.array([mesh.get_cell(cell).bounds[:2] for cell in range(grid.n_cells)])
    assert (kept == ((ends[:, 0] <= x) & (x < ends[:, 1]))).all()


@pytest.mark.parametrize(
    ("span", "cells"), [((0, 0), [0]), ((10, 10), [1]), ((30, 30), [2]), ((10, 20), [1])]
)
def test_a_cut_along_faces_keeps_one_side(span, cells):
    assert np.flatnonzero(Cutter(Grid.cartesian((3, 1), 10))(Cut(x=span))).tolist() == cells


def test_a_cut_that_makes_no_sense_is_refused():
    with pytest.raises(InputError, match="least, greatest"):
        Cut(x=(3, 1))
    with pytest.raises(InputError, match="no 'layers'"):
        Cutter(Grid.cartesian((3, 1), 10))(Cut(layers=(0, 0)))


@pytest.mark.parametrize("cells", [None, np.array([3, 4, 40, 99])])
def test_statistics_in_pieces_equal_those_of_numpy(monkeypatch, cells):
    monkeypatch.setattr(summaries, "_PIECE", 7 * 11)
    values = np.random.default_rng(0).integers(0, 4, (7, 100)).astype(float)
    tallies = np.array([(values == code).sum(axis=0) for code in range(4)])
    expected = np.array(
        [
            values.mean(axis=0),
            values.std(axis=0, ddof=1),
            *np.quantile(values, [0.1, 0.25, 0.5, 0.75, 0.9], axis=0),
            tallies.argmax(axis=0),
            tallies.max(axis=0) / 7,
        ]
    )
    values[2, 40] = expected[:, 40] = np.nan
    variable = xr.DataArray(values, dims=("realization", "cell"))
    found = summaries.summarize(variable, summaries.STATISTICS + summaries.CODE_STATISTICS, cells)
    np.testing.assert_allclose(found, expected if cells is None else expected[:, cells])


def test_a_well_runs_from_the_local_top_through_its_samples():
    square = np.array([[0, 0], [100, 0], [100, 100], [0, 100]])
    grid = Grid.voronoi(square, 30, top=lambda points: 20 + points[:, 0] / 10, bottom=0)
    table = pd.DataFrame({"well": ["A"] * 3, "x": 40.0, "y": 50.0, "z": [9.0, 12.0, 3.0]})
    np.testing.assert_allclose(well_paths(grid, table)["A"][:, 2], [24, 12, 3])
    np.testing.assert_allclose(
        well_paths(grid, [[80, 10]])["1"], [[80, 10, 28], [80, 10, 0]], atol=1e-9
    )
    with pytest.raises(InputError, match="columns 'x' and 'y'"):
        well_paths(grid, table.rename(columns={"x": "east"}))
