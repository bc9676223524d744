"""A synthetic reservoir, small enough to simulate for a widget that was given nothing."""

import warnings
from functools import cache

import numpy as np

from geonb import Beta, Gaussian, GeonbWarning, Grid, Lognormal, Variogram
from geonb.arrays import FloatArray
from geonb.study import Facies, Property, Sampling, Simulation, Statistics, Study
from geonb.upscaling import CalibrationSettings

WELLS = {"Synthetic A": (260, 240), "Synthetic B": (720, 460), "Synthetic C": (880, 170)}


def _dome(points: FloatArray) -> FloatArray:
    return np.asarray(-900 + 22 * np.exp(-(((points - [550, 380]) / 420) ** 2).sum(axis=1)))


@cache
def example() -> Simulation:
    grid = Grid.voronoi(
        np.array([(0, 0), (1100, 0), (1100, 700), (0, 700)]),
        cell_size=70,
        wells=list(WELLS.values()),
        well_cell_size=20,
        top=_dome,
        bottom=lambda points: _dome(points) - 20 - points[:, 0] / 150,
        layers=[4, 3, 2, 1.4, 1],
    )
    texture = Variogram(Gaussian(0.4, (70, 70, 4)), Gaussian(0.6, (400, 400, 12)))
    means = {1: 400.0, 2: 90.0, 3: 20.0}
    rocks = {code: Statistics(distribution=Lognormal(k, k)) for code, k in means.items()}
    study = Study(
        grid,
        {
            "permeability": Property(
                variogram=texture, facies=rocks, unit="mD", average="calibrated"
            ),
            "porosity": Property(variogram=texture, distribution=Beta(0.2, 0.04)),
        },
        facies=Facies(
            proportions={1: 0.5, 2: 0.3, 3: 0.2},
            variogram=Variogram(Gaussian(1, (300, 300, 9))),
            names={1: "sand", 2: "silt", 3: "shale"},
        ),
        realizations=8,
        vertical="stratigraphic",
        calibration=CalibrationSettings(experiments=10, blocks=24, resolution=5, voxels=1024),
        sampling=Sampling(waves=200, max_points=16),
    )
    with warnings.catch_warnings(action="ignore", category=GeonbWarning):  # of its small budgets
        simulation = Simulation(study)
        simulation.calibrate()
    return simulation
