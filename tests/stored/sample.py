"""A small synthetic run in today's formats, and what it held when it was written.

``python -m tests.stored.sample NAME`` writes ``NAME.zip`` here. Add one whenever a format's version
rises. Never write an old one again: it stands for what users have on disk.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geonb


def contents(ensemble, study, calibration):
    """Numbers by name, through public names alone, so that any release can gather them."""
    sizes = [(20, 20, 1), (50, 40, 3), (90, 90, 5)]
    lags = np.array([(10, 0, 0), (0, 60, 0), (30, 30, 1)])
    found = {f"ensemble {name}": each.values for name, each in ensemble.variables.items()}
    found |= {
        "seed and realizations": [study.seed, study.realizations],
        "volumes": study.grid.volumes,
        "centres": study.grid.centers,
        "active": study.grid.active,
        "wells": np.sort(study.wells.points(3), axis=0),
        "facies": study.facies.rule(*np.mgrid[-2:2:9j, -2:2:9j]),
        "latent variogram": study.facies.variograms[0](lags),
        "experiments": calibration.table().to_numpy(),
        "exponents": calibration.exponents(sizes, [0.3, 0.7]),
    }
    for code, statistics in study.statistics():
        for name, each in statistics.items():
            found[f"{name} in {code}, quantiles"] = each.distribution.quantile([0.1, 0.5, 0.9])
            found[f"{name} in {code}, variogram"] = each.variogram(lags)
    return {name: np.asarray(values, float).tolist() for name, values in found.items()}


def make_study():
    rng = np.random.default_rng(0)
    heads = rng.uniform(20, 280, (8, 2)).round(1)
    table = pd.DataFrame(heads.repeat(12, axis=0), columns=["x", "y"])
    table = table.assign(
        z=np.tile(np.arange(0.25, 6, 0.5), 8), well=np.repeat(list("ABCDEFGÉ"), 12)
    )
    table["rock"] = rng.integers(1, 3, 32).repeat(3)
    table["phi"] = rng.normal(0.1 * table.rock, 0.02).round(3)
    table["k"] = rng.lognormal(25 * table.phi, 0.4).round(2)
    model = geonb.Variogram(geonb.Spherical(0.9, (150, 80, 4), azimuth=30), nugget=0.1)
    square = [(0, 0), (300, 0), (300, 300), (0, 300)]
    return geonb.Study(
        geonb.Grid.voronoi(square, 70, top=lambda xy: 6 + xy[:, 0] / 100, bottom=0, layers=2),
        {
            "porosity": geonb.Property(column="phi", variogram=model),
            "permeability": geonb.Property(
                column="k", variogram=model, average="calibrated", unit="mD"
            ),
        },
        wells=geonb.Wells(table, name="well"),
        facies=geonb.Facies(column="rock", names={1: "silt", 2: "sand"}, sweeps=30),
        realizations=2,
        seed=7,
        calibration=geonb.CalibrationSettings(experiments=2, blocks=8, voxels=512, resolution=4),
    )


if __name__ == "__main__":
    simulation = geonb.Simulation(make_study())
    calibration = simulation.calibrations["permeability"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        geonb.simulate(simulation, store=folder / "ensemble.zarr")
        simulation.study.save(folder / "study.toml")
        calibration.save(folder / "calibration.npz")
        held = contents(geonb.simulate(simulation), simulation.study, calibration)
        (folder / "contents.json").write_text(json.dumps(held))
        shutil.make_archive(str(Path(__file__).with_name(sys.argv[1])), "zip", folder)
