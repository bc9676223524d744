import numpy as np
import pytest
import pyvista

from geonb.grids import Grid
from geonb.grids.corner_point import hang_cells

UTM = np.array([512_000.0, 6_100_000.0])
ELL = np.array([[0, 0], [1000, 0], [1000, 400], [400, 400], [400, 1000], [0, 1000.0]])
HORSESHOE = np.array([[0, 0], [5, 0], [5, 4], [4, 4], [4, 1], [1, 1], [1, 4], [0, 4.0]])


def _built(builder):
    return builder(
        ELL + UTM,
        150,
        wells=UTM + np.array([[200, 200], [800, 150]]),
        well_cell_size=50,
        top=lambda points: 30 + 20 * np.sin((points[:, 0] - UTM[0]) / 200),
        bottom=lambda points: -(points[:, 1] - UTM[1]) / 10,
        layers=[1, 3],
    )


def _warped():
    axes = np.meshgrid(*[np.arange(4.0)] * 3, indexing="ij")
    noise = np.random.default_rng(0).uniform(-0.25, 0.25, (3, 4, 4, 4))
    x, y, z = axes + noise
    return Grid.from_pyvista(pyvista.StructuredGrid(30 * x + UTM[0], 20 * y + UTM[1], 2 * z))


def _faulted():
    """Leaning pillars, j to the south, uneven layers, and a throw of 3 after the second column."""
    random = np.random.default_rng(0)
    j, i = np.indices((4, 5))
    tops = np.stack([30 * i, -20 * j, 0 * i], axis=-1) + random.uniform(-5, 5, (4, 5, 3))
    pillars = np.stack([tops, tops + np.array([8, 3, -10])], axis=2) + np.array([*UTM, 0])
    z = -np.cumsum(random.uniform(1, 3, (4, 4, 5)), axis=0)
    sides = np.stack([z[:, :-1, :-1], z[:, :-1, 1:], z[:, 1:, :-1], z[:, 1:, 1:]], axis=-1)
    sides[:, :, 2:] -= 3
    heights = np.stack([sides[:-1], sides[1:]], axis=3).reshape(-1, 2, 4)
    return Grid.from_geometry(hang_cells(pillars, heights, np.ones(36, bool)))


def _horseshoe():
    return Grid.from_polygons(HORSESHOE + UTM, [0, 8], range(8), [[9], [4], [1]])


def _standing_horseshoe():
    mesh = _horseshoe().to_pyvista()
    mesh.points = (mesh.points - [*UTM, 0])[:, [2, 1, 0]]  # A vertical line meets both arms.
    return Grid.from_pyvista(mesh)


def _image():
    return pyvista.ImageData(dimensions=(4, 3, 3), spacing=(3, 2, 1), origin=(*UTM, -5))


BUILDERS = {
    "boxes": lambda: Grid.cartesian((4, 3, 2), (30, 20, 2), (*UTM, -50)),
    "rectangles": lambda: Grid.cartesian((4, 3), (30, 20)),
    "voronoi": lambda: _built(Grid.voronoi),
    "triangular": lambda: _built(Grid.triangular),
    "polygons": lambda: Grid.voronoi(ELL, 150),
    "horseshoe": _horseshoe,
    "standing horseshoe": _standing_horseshoe,
    "voronoi polyhedra": lambda: Grid.from_pyvista(_built(Grid.voronoi).to_pyvista()),
    "warped hexahedra": _warped,
    "warped and faulted": _faulted,
    "voxels": lambda: Grid.from_pyvista(_image()),
    "tetrahedra": lambda: Grid.from_pyvista(_image().cast_to_structured_grid().triangulate()),
}


@pytest.fixture(scope="session", params=BUILDERS)
def grid(request):
    return BUILDERS[request.param]()


@pytest.fixture
def utm():
    return UTM


@pytest.fixture
def ell():
    return ELL
