import numpy as np
import pytest


@pytest.fixture(scope="session")
def cluster(shared):
    """Points, primary values and GSLIB's declustering weights."""
    table = np.loadtxt(shared / "data/gslib/cluster.dat", skiprows=7)
    return table[:, :2], table[:, 2], table[:, 4]


@pytest.fixture(scope="session")
def oilsands(shared):
    """Points, facies, porosity and vertical permeability."""
    table = np.loadtxt(shared / "data/ccg-oilsands/reservoir_data.dat", skiprows=13)
    return table[:, [1, 2, 5]], table[:, 6], table[:, 7], table[:, 9]


@pytest.fixture(scope="session")
def wells():
    """Makes ``(n, 3)`` points one unit apart down wells, which may lean."""

    def make(heads, samples, lean=(0, 0)):
        depth = np.arange(samples)[:, None]
        lean = np.broadcast_to(lean, np.shape(heads))
        strings = [np.hstack([a + depth * b, -depth]) for a, b in zip(heads, lean, strict=True)]
        return np.vstack(strings).astype(float)

    return make


@pytest.fixture(scope="session")
def meuse(shared):
    """Points and ln zinc."""
    table = np.loadtxt(
        shared / "data/meuse/meuse.txt", delimiter=",", skiprows=1, usecols=(0, 1, 5)
    )
    return table[:, :2], np.log(table[:, 2])
