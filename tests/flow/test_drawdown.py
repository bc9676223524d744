import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.special import exp1, exprel

from geonb import Grid, InputError
from geonb.flow import Well, connect, simulate_drawdown
from geonb.flow.wells import perforate

K, RATE, RADIUS = 2e-14, 2e-4, 0.1
ROCK = {"porosity": 0.25, "viscosity": 1e-3, "compressibility": 1e-9}
DIFFUSIVITY = K / np.prod(list(ROCK.values()))
UNIT = RATE * ROCK["viscosity"] / (2 * np.pi * K)  # of pressure, in a layer of 1 m
SQUARE = Grid.cartesian((81, 81), (10, 10), (-405, -405))


def producer(skin=0.0):
    return Well("P", (0, 0), rate=-RATE, radius=RADIUS, skin=skin)


@pytest.mark.parametrize("skin", [0, 5, -1])
def test_early_flow_follows_the_line_source(skin):
    times = np.geomspace(50, 130, 5) ** 2 / DIFFUSIVITY
    found = simulate_drawdown(SQUARE, K, producer(skin), times, **ROCK)
    expected = exp1(RADIUS**2 / (4 * DIFFUSIVITY * times)) / 2 + skin
    assert found.drop / UNIT == pytest.approx(expected, abs=0.02)
    assert found.derivative / UNIT == pytest.approx(0.5, rel=0.012)


def test_a_closed_square_follows_its_image_wells_into_pseudo_steady_state():
    times = np.geomspace(60, 1000, 12) ** 2 / DIFFUSIVITY
    found = simulate_drawdown(SQUARE, K, producer(), times, **ROCK)
    steps = 810.0 * np.arange(-15, 16)
    squares = np.maximum(steps**2 + steps[:, None] ** 2, RADIUS**2).reshape(-1, 1)
    arguments = squares / (4 * DIFFUSIVITY * times)
    assert found.drop / UNIT == pytest.approx(exp1(arguments).sum(axis=0) / 2, rel=3e-3)
    assert found.derivative / UNIT == pytest.approx(np.exp(-arguments).sum(axis=0) / 2, rel=0.01)
    dietz = np.log(4 * 810**2 / (np.exp(np.euler_gamma) * 30.88 * RADIUS**2)) / 2
    assert (found.drop - found.derivative)[-1] / UNIT == pytest.approx(dietz, rel=3e-3)


def test_the_line_source_holds_on_a_voronoi_grid():
    ring = [(-400, -400), (400, -400), (400, 400), (-400, 400)]
    grid = Grid.voronoi(ring, 25, wells=[(0, 0)], well_cell_size=5)
    times = np.array([60.0, 120.0]) ** 2 / DIFFUSIVITY
    found = simulate_drawdown(grid, K, producer(), times, **ROCK)
    assert found.derivative / UNIT == pytest.approx(0.5, rel=0.03)
    expected = exp1(RADIUS**2 / (4 * DIFFUSIVITY * times)) / 2
    assert found.drop / UNIT == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("storage", [0, 1e-7])
def test_layered_rock_of_any_porosity_matches_a_dense_solution(storage):
    grid, rng = Grid.cartesian((7, 6, 3), (10, 12, 2), (-35, -30, 0)), np.random.default_rng(0)
    k, porosity = K * rng.lognormal(0, 2, 126), rng.uniform(0.05, 0.35, 126)
    times = np.geomspace(1, 1e7, 15)
    rock = ROCK | {"porosity": porosity}
    found = simulate_drawdown(grid, k, producer(), times, storage=storage, cell_drops=True, **rock)

    faces = connect(grid)
    opened = perforate(faces, [producer()], k)
    matrix = np.pad(faces.matrix(faces.transmissibility(k)).toarray(), (0, 1))
    for cell, index in zip(opened.cells, opened.indices, strict=True):
        matrix[np.ix_([cell, 126], [cell, 126])] += index * np.array([[1, -1], [-1, 1]])
    capacity = np.append(porosity * grid.volumes * 1e-9, storage or 1e-12)
    decays, modes = eigh(matrix / ROCK["viscosity"], np.diag(capacity))
    states = RATE * times[:, None] * exprel(-np.outer(times, decays)) * modes[126] @ modes.T
    assert found.drop == pytest.approx(states[:, 126], rel=2e-4)
    assert (np.abs(found.cell_drops - states[:, :126]) < 2e-4 * found.drop[:, None]).all()


def test_the_derivative_is_that_of_the_pressure():
    k = K * np.random.default_rng(1).lognormal(0, 1.5, SQUARE.n_cells)
    times = np.outer([1e2, 1e4, 1e6], np.exp([-0.01, 0, 0.01])).ravel()
    found = simulate_drawdown(SQUARE, k, producer(), times, **ROCK)
    slopes = (found.drop[2::3] - found.drop[::3]) / 0.02
    assert found.derivative[1::3] == pytest.approx(slopes, rel=1e-3)


def test_one_cell_is_a_tank_and_an_injector_raises_it():
    tank = Grid.cartesian((1, 1), (100, 100), (-50, -50))
    found = simulate_drawdown(tank, K, Well("I", (0, 0), rate=RATE), [1e3], thickness=2, **ROCK)
    assert found.derivative == pytest.approx(-RATE * 1e3 / (2e4 * 0.25 * 1e-9))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [1, 3, 2]}, "must increase, but 2 follows 3"),
        ({"times": [0, 1]}, "positive"),
        ({"porosity": 25}, "fraction"),
        ({"viscosity": 0}, "viscosity"),
        ({"storage": -1}, "storage"),
        ({"well": Well("P", (0, 0), pressure=1e7)}, "needs a rate"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        simulate_drawdown(SQUARE, K, **{"well": producer(), "times": [1.0]} | ROCK | change)
