import numpy as np
import pandas as pd
import pytest

import geonb
from geonb import Facies, Property, Statistics, Study, Wells

MODEL = geonb.Variogram(geonb.Spherical(0.9, (120, 120, 6)), nugget=0.1)
LIGHT = geonb.CalibrationSettings(experiments=2, blocks=8, voxels=512, resolution=4)


@pytest.fixture(scope="session")
def plain():
    """No wells, no facies, and every statistic stated."""
    properties = {
        "porosity": Property(distribution=geonb.Beta(0.2, 0.04), variogram=MODEL),
        "permeability": Property(
            unit="mD",
            average="calibrated",
            distribution=geonb.Lognormal(100, 100),
            variogram=MODEL,
            correlation={"porosity": 0.7},
        ),
    }
    grid = geonb.Grid.cartesian((10, 10, 4), (40, 40, 3))
    return Study(grid, properties, realizations=3, calibration=LIGHT)


@pytest.fixture(scope="session")
def table(plain):
    """Synthetic samples of three facies in 25 wells."""
    means = {1: (0.26, 300), 2: (0.18, 100), 3: (0.1, 30)}
    properties = {
        "phi": Property(
            variogram=MODEL,
            facies={c: Statistics(distribution=geonb.Beta(m[0], 0.02)) for c, m in means.items()},
        ),
        "k": Property(
            variogram=MODEL,
            correlation={"phi": 0.7},
            facies={
                c: Statistics(distribution=geonb.Lognormal(m[1], m[1] / 2))
                for c, m in means.items()
            },
        ),
    }
    latent = geonb.Variogram(geonb.Spherical(1, (150, 150, 5)))
    facies = Facies(proportions={1: 0.4, 2: 0.35, 3: 0.25}, variogram=latent)
    heads = np.random.default_rng(0).uniform(5, 395, (25, 2)).round(1)
    points = np.column_stack([heads.repeat(24, axis=0), np.tile(np.arange(0.25, 12, 0.5), 25)])
    values = geonb.Simulation(Study(plain.grid, properties, facies=facies)).at(points)
    return pd.DataFrame(points, columns=list("xyz")).join(values).assign(well=np.arange(600) // 24)


@pytest.fixture(scope="session")
def with_wells(plain, table):
    """Facies and two properties, fitted from the table."""
    properties = {
        "porosity": Property(column="phi"),
        "permeability": Property(column="k", average="calibrated", unit="mD"),
    }
    study = Study(
        plain.grid,
        properties,
        wells=Wells(table, name="well"),
        facies=Facies(column="facies", sweeps=30),
        realizations=4,
        calibration=LIGHT,
    )
    return geonb.Simulation(study).study
