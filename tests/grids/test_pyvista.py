import numpy as np
import pytest
import pyvista
from pyvista import CellType
from pyvista.examples import cells
from scipy.spatial import Delaunay

from geonb.errors import GeonbWarning, InputError
from geonb.grids import Grid


def vtk_volumes(mesh):
    return mesh.compute_cell_sizes()["Volume"]


@pytest.mark.parametrize(
    "name",
    ["Tetrahedron", "Voxel", "Hexahedron", "Wedge", "Pyramid", "PentagonalPrism", "Polyhedron"],
)
@pytest.mark.parametrize("mirror", [1, -1])
def test_volumes_match_vtk_in_either_handedness(name, mirror):
    mesh = getattr(cells, name)()
    expected = vtk_volumes(mesh)
    mesh.points = mesh.points * [mirror, 1, 1]
    grid = Grid.from_pyvista(mesh)
    np.testing.assert_allclose(grid.volumes, expected, rtol=1e-6)
    np.testing.assert_allclose(vtk_volumes(grid.to_pyvista()), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "count", "volume"), [("pebi3d", 1630, 1), ("staircase3d", 3157, 500)]
)
def test_public_meshes(shared, name, count, volume):
    (path,) = (shared / "data" / "meshes").glob(f"{name}*.vtu")
    grid = Grid.from_pyvista(pyvista.read(path))
    assert (grid.active.sum(), grid.volumes.sum()) == (count, pytest.approx(volume))
    np.testing.assert_array_equal(grid.locate(grid.sample_points(4)), np.arange(count).repeat(4))


@pytest.mark.parametrize("build", [Grid.voronoi, Grid.triangular])
def test_prisms_survive_a_vtu_file_with_their_volumes(build, utm, tmp_path):
    boundary = utm + np.array([[0, 0], [500, 0], [500, 400], [0, 300]])
    grid = build(
        boundary,
        70,
        wells=[utm + 150],
        well_cell_size=20,
        layers=2,
        bottom=0,
        top=lambda points: 5 + (points - utm) @ [0.05, 0.02],
    )
    grid.to_pyvista().save(tmp_path / "grid.vtu")
    mesh = pyvista.read(tmp_path / "grid.vtu")
    np.testing.assert_allclose(vtk_volumes(mesh), grid.volumes, rtol=1e-6)
    again = Grid.from_pyvista(mesh)
    np.testing.assert_allclose(again.volumes, grid.volumes, rtol=1e-6)
    np.testing.assert_allclose(again.centers, grid.centers, rtol=0, atol=1e-5)


def test_faces_listed_in_any_direction_make_the_same_polyhedron():
    faces = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [3, 2, 6, 7], [0, 3, 7, 4], [1, 2, 6, 5]]
    stream = [31, 6, *np.insert(faces, 0, 4, axis=1).ravel()]
    mesh = pyvista.UnstructuredGrid(stream, [CellType.POLYHEDRON], 2.0 * cells.Hexahedron().points)
    assert Grid.from_pyvista(mesh).volumes == pytest.approx([8])


def test_a_tetrahedrons_box_keeps_the_ratios_of_its_extents():
    corners = np.array([[0, 0, 0], [6, 0, 0], [0, 4, 0], [0, 0, 2.0]])
    grid = Grid.from_pyvista(pyvista.UnstructuredGrid([4, 0, 1, 2, 3], [CellType.TETRA], corners))
    np.testing.assert_allclose(grid.equivalent_boxes()[0], np.array([6, 4, 2]) / 6 ** (1 / 3))


def test_tetrahedra_in_no_order_are_kept_but_a_lone_inverted_one_is_not():
    points = np.concatenate([cells.Hexahedron().points, np.random.default_rng(0).random((40, 3))])
    simplices = Delaunay(points).simplices
    simplices = simplices[simplices.max(axis=1) >= 8]
    grid = Grid.from_pyvista(pyvista.UnstructuredGrid({CellType.TETRA: simplices}, points))
    assert grid.volumes.sum() == pytest.approx(1)
    ordered = grid.to_pyvista().cells_dict[CellType.TETRA].copy()
    ordered[5] = ordered[5, [1, 0, 2, 3]]
    with pytest.warns(GeonbWarning, match="first is cell 5, with volume -"):
        Grid.from_pyvista(pyvista.UnstructuredGrid({CellType.TETRA: ordered}, points))


def test_order_numeric_data_and_blanking_are_kept(utm):
    x = utm[0] + np.array([0, 0.1, 0.4, 1.0])
    mesh = pyvista.RectilinearGrid(
        x, utm[1] + np.array([0, 0.1]), [0.0, 1.0]
    ).cast_to_structured_grid()
    mesh.cell_data["zone"], mesh.cell_data["name"] = [7, 8, 9], ["a", "b", "c"]
    grid = Grid.from_pyvista(mesh.hide_cells([1]))
    np.testing.assert_allclose(grid.volumes, [0.01, 0.03, 0.06], rtol=1e-6)
    assert {name: data.tolist() for name, data in grid.cell_data.items()} == {"zone": [7, 8, 9]}
    assert Grid.from_pyvista(grid.to_pyvista()).active.tolist() == [True, False, True]


@pytest.mark.parametrize(
    "mesh",
    [pyvista.ImageData(dimensions=(3, 3, 1)), pyvista.Plane(i_size=2, j_size=2).triangulate()],
)
def test_level_meshes_are_two_dimensional(mesh):
    grid = Grid.from_pyvista(mesh)
    assert (grid.dim, grid.n_cells, grid.volumes.sum()) == (2, mesh.n_cells, pytest.approx(4))


def test_cells_of_a_lower_dimension_become_inactive_in_place():
    points = cells.Tetrahedron().points
    mesh = pyvista.UnstructuredGrid(
        [3, 0, 1, 2, 4, 0, 1, 2, 3], [CellType.TRIANGLE, CellType.TETRA], points
    )
    with pytest.warns(GeonbWarning, match="first is cell 0"):
        grid = Grid.from_pyvista(mesh)
    assert grid.active.tolist() == [False, True]
    assert np.isfinite([grid.sample_points(1, stratigraphic=True), grid.equivalent_boxes()]).all()


def test_curved_cells_are_straightened():
    with pytest.warns(GeonbWarning, match="1 curved"):
        assert Grid.from_pyvista(cells.QuadraticHexahedron()).volumes == pytest.approx([1])


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (pyvista.Sphere(), "level"),
        (pyvista.Line(), "only points or lines"),
        (pyvista.UnstructuredGrid(), "with cells"),
        (cells.TriangleStrip(), "triangulate"),
    ],
)
def test_meshes_that_are_no_grid_are_refused(mesh, message):
    with pytest.raises(InputError, match=message):
        Grid.from_pyvista(mesh)
