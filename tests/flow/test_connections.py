import numpy as np
import pytest

from geonb import GeonbWarning, Grid, InputError
from geonb.flow import Well, connect
from geonb.flow.wells import perforate

SQUARE = [(0, 0), (100, 0), (100, 100), (0, 100)]


def matrix(grid, k, thickness=None):
    connections = connect(grid, thickness)
    return connections.matrix(connections.transmissibility(k)).toarray()


def test_boxes_and_the_same_cells_as_prisms_have_one_matrix():
    boxes = Grid.cartesian((4, 3, 3), (10, 7, 2), origin=(5e5, 6e6, -40))
    k = np.random.default_rng(0).lognormal(size=(36, 3))
    assert matrix(Grid.from_geometry(boxes.layered), k) == pytest.approx(matrix(boxes, k))
    assert -matrix(boxes, [[2, 3, 5]])[0, [1, 4, 12]] == pytest.approx([2 * 1.4, 60 / 7, 5 * 35])


def test_a_linear_pressure_balances_in_every_inner_voronoi_cell():
    grid = Grid.voronoi(SQUARE, 8, wells=[(40, 55)], well_cell_size=2)
    nodes = grid.layered.tessellation.generators
    inner = (np.abs(nodes - 50) < 35).all(axis=1)
    outflow = matrix(grid, 1.0, thickness=3) @ (nodes @ [0.3, -1.0])
    assert np.abs(outflow[inner]).max() < 1e-6 < np.abs(outflow).max()


def test_polygons_that_share_no_vertex_are_joined_along_their_overlap():
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    vertices = np.concatenate([2 * corners, corners + (2, 0), corners + (2, 1)])  # noqa: RUF005
    grid = Grid.from_polygons(vertices, [0, 4, 8, 12], np.arange(12))
    assert -matrix(grid, 1.0)[[0, 0, 1], [1, 2, 2]] == pytest.approx([1 / 1.5, 1 / 1.5, 1])


def test_flow_crosses_a_pinched_out_layer_but_not_an_inactive_one():
    with pytest.warns(GeonbWarning, match="degenerate"):
        pinched = Grid.from_polygons(SQUARE, [0, 4], range(4), [[6], [4], [4], [0]])
    assert -matrix(pinched, [1, np.nan, 1])[0, 2] == pytest.approx(100**2 / 3)
    sealed = Grid.from_polygons(SQUARE, [0, 4], range(4), [[6], [4], [3], [0]], active=[1, 0, 1])
    assert not matrix(sealed, [1, np.nan, 1]).any()


def test_the_gradient_by_log_permeability_matches_finite_differences():
    connections = connect(Grid.voronoi(SQUARE, 25, top=5, bottom=0, layers=2))
    rng = np.random.default_rng(1)
    k = rng.lognormal(size=(connections.grid.n_cells, 3))
    weights, step = rng.normal(size=len(connections.cells)), 1e-6 * rng.normal(size=(len(k), 1))
    up, down = (weights @ connections.transmissibility(k * np.exp(s)) for s in (step, -step))
    assert connections.log_gradient(k, weights) @ step[:, 0] == pytest.approx((up - down) / 2)


def test_layers_count_from_the_base_whichever_way_the_cells_run():
    grid = Grid.from_polygons(SQUARE, [0, 4], range(4), [[7], [6], [4], [0]])
    opened = perforate(connect(grid), [Well("w", (50, 50), rate=0, layers=[0, 1])], 1.0)
    assert opened.cells.tolist() == [2, 1]
    assert opened.indices[0] == pytest.approx(2 * opened.indices[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a rate or a pressure"),
        ({"rate": 1, "pressure": 1}, "either a rate or a pressure"),
        ({"rate": np.nan}, "rate must be one finite number"),
        ({"rate": 1, "radius": 0}, "radius must be positive"),
        ({"rate": 1, "radius": 3}, "too wide"),
        ({"rate": 1, "layers": [2]}, "numbered from 0 to 1"),
        ({"rate": 1, "layers": []}, "no active cell"),
        ({"rate": 1, "position": (5, 99)}, "outside the grid"),
    ],
)
def test_a_faulty_well_is_named(arguments, message):
    connections = connect(Grid.cartesian((3, 3, 2), 10))
    with pytest.raises(InputError, match=f"'P7'.*{message}"):
        perforate(connections, [Well("P7", **{"position": (5, 5)} | arguments)], 1.0)


def test_a_faulty_permeability_is_placed():
    with pytest.raises(InputError, match=r"permeability is 0\.0 in cell 2"):
        connect(Grid.cartesian((3, 1), 1)).transmissibility([1, 1, 0])
