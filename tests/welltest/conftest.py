import pytest

from geonb.welltest import Conditions


@pytest.fixture(scope="session")
def conditions():
    return Conditions(
        rate=1e-3, thickness=10, porosity=0.2, viscosity=1e-3, compressibility=1e-9, well_radius=0.1
    )
