import numpy as np

from geonb.fields.lattices import Lattices


def test_lattices_stand_for_their_nodes():
    rng = np.random.default_rng(0)
    centres, sides = rng.normal(size=(2, 3)), rng.normal(size=(2, 3, 3))
    shares = (np.indices((2, 3, 4)).reshape(3, -1).T + 0.5) / (2, 3, 4) - 0.5
    nodes = (centres[:, None] + shares @ sides).reshape(-1, 3)
    lattices = Lattices.filling((2, 3, 4), centres, sides)
    np.testing.assert_allclose(lattices, nodes, atol=1e-14)
    some = lattices.take(np.array([1, 5, 30])).take(np.array([0, 2]))
    np.testing.assert_allclose(some, nodes[[1, 30]], atol=1e-14)
