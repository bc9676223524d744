import numpy as np
import pytest

from geonb import GaussianField, InputError
from geonb.fields.lattices import Lattices
from tests.fields.test_turning_bands import MODELS, UTM


def test_lattices_stand_for_their_nodes():
    rng = np.random.default_rng(0)
    centres, sides = rng.normal(size=(2, 3)), rng.normal(size=(2, 3, 3))
    shares = (np.indices((2, 3, 4)).reshape(3, -1).T + 0.5) / (2, 3, 4) - 0.5
    nodes = (centres[:, None] + shares @ sides).reshape(-1, 3)
    lattices = Lattices.filling((2, 3, 4), centres, sides)
    np.testing.assert_allclose(lattices, nodes, atol=1e-14)
    some = lattices.take(np.array([1, 5, 30])).take(np.array([0, 2]))
    np.testing.assert_allclose(some, nodes[[1, 30]], atol=1e-14)


@pytest.mark.parametrize("shape", [(37, 21, 90), (40, 33, 1), (5, 150), (70, 3), (2, 2, 2)])
@pytest.mark.parametrize("name", MODELS)
def test_a_lattice_has_the_values_of_its_nodes(name, shape):
    spacing, origin = (23.0, 31.0, 0.7)[: len(shape)], UTM[: len(shape)]
    field = GaussianField(MODELS[name], seed=4)
    nodes = origin + np.indices(shape).reshape(len(shape), -1).T * spacing
    some = np.random.default_rng(0).permutation(len(nodes))[:5000]
    values = field.on_lattice(shape, spacing, origin)
    assert values.shape == shape
    assert np.abs(values.ravel()[some] - field(nodes[some])).max() < 1e-4 * field.model.sill**0.5


def test_a_conditioned_lattice_has_the_values_of_its_nodes_and_the_data_on_them():
    nodes = UTM + np.indices((20, 20, 15)).reshape(3, -1).T * (10.0, 10.0, 0.5)
    rng = np.random.default_rng(0)
    sampled, data = rng.permutation(len(nodes))[:700], rng.normal(size=700)
    field = GaussianField(MODELS["nested"]).conditioned(nodes[sampled], data)
    for nugget in False, True:
        values = field.on_lattice((20, 20, 15), (10, 10, 0.5), UTM, nugget).ravel()
        assert np.abs(values - field(nodes, nugget)).max() < 1e-4
    assert values[sampled] == pytest.approx(data, abs=1e-9)


@pytest.mark.parametrize("shape", [(3, 3, 12), (7, 5, 9), (8, 8), (1, 1, 100)])
def test_sheared_lattices_agree_with_points_whatever_else_is_in_the_call(shape):
    rng, dim = np.random.default_rng(0), len(shape)
    centres, sides = UTM[:dim] + rng.random((60, dim)) * 900, rng.normal(size=(60, dim, dim)) * 9
    field, lattices = GaussianField(MODELS["spherical"]), Lattices.filling(shape, centres, sides)
    values = field(lattices)
    assert np.abs(values - field(np.asarray(lattices))).max() < 1e-4
    alone = field(Lattices.filling(shape, centres[41:42], sides[41:42]))
    assert np.array_equal(alone, values.reshape(60, -1)[41])
    few = np.flatnonzero(rng.random(len(values)) < 0.02)
    assert np.abs(field(lattices.take(few)) - values[few]).max() < 1e-4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((10, 1), "two or three counts"),
        (((10, 0), 1), "in shape"),
        (((10, 2.5), 1), "in shape"),
        (((10**5, 10**5), 1), "in parts"),
        (((4, 4), (1, 1, 1)), "spacing must be one finite number, or 2"),
        (((4, 4), (1, 0)), "positive"),
        (((4, 4), 1, (0, np.nan)), "origin"),
    ],
)
def test_bad_lattices_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        GaussianField(MODELS["spherical"]).on_lattice(*arguments)
