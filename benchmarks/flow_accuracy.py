"""Cells by "flow" and "calibrated" against `upscale` of 24×24×64 voxels, and what the audit says.

``python benchmarks/flow_accuracy.py STUDY [CELLS]`` takes the rock that is fitted to the oil sands'
study file, without its wells, and a synthetic sand with shale drapes.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

import geonb
from geonb.upscaling.solver.pressure import upscale_diagonal

SHAPE = (24, 24, 64)


def oil_sands(file: str) -> geonb.Study:
    fitted = geonb.Simulation(replace(geonb.Study.load(file), uncertainty=False)).study
    properties = {name: replace(each, column=None) for name, each in fitted.properties.items()}
    grid = geonb.Grid.cartesian((100, 100, 20), (40, 40, 4.2))
    return geonb.Study(grid, properties, facies=replace(fitted.facies, column=None), seed=1)


def drapes() -> geonb.Study:
    """A fifth of shale, 1e5 times tighter than the sand, with ranges of 150 m and 1 m."""
    k = geonb.Property(
        distribution=geonb.Lognormal(1000, 700),
        variogram=geonb.Variogram(geonb.Spherical(1, (100, 100, 2))),
        facies={2: geonb.Statistics(distribution=geonb.Lognormal(0.01, 0.007))},
    )
    sheets = geonb.Variogram(geonb.Spherical(1, (150, 150, 1)))
    facies = geonb.Facies(proportions={1: 0.8, 2: 0.2}, variogram=sheets)
    grid = geonb.Grid.cartesian((100, 100, 20), (50, 50, 3))
    return geonb.Study(grid, {"permeability": k}, facies=facies, seed=1)


def reference(simulation: geonb.Simulation, cells: np.ndarray) -> np.ndarray:
    grid = simulation.study.grid
    size = np.array(grid.lattice.spacing)
    steps = ((np.indices(SHAPE).reshape(3, -1).T + 0.5) / SHAPE - 0.5) * size
    found = []
    for some in np.split(cells, range(16, len(cells), 16)):
        k = simulation.at((grid.centers[some, None] + steps).reshape(-1, 3), nugget=False)
        blocks = k["permeability"].to_numpy().reshape(-1, *SHAPE)
        found.extend(upscale_diagonal(blocks, size / SHAPE, tolerance=0.01))
    return np.log(found)


def compare(title: str, study: geonb.Study, count: int, targets: tuple[float, float]) -> None:
    truth = None
    for average in ("flow", "calibrated"):
        k = replace(study.properties["permeability"], average=average)
        simulation = geonb.Simulation(
            replace(study, properties={**study.properties, "permeability": k})
        )
        audit = simulation.audit(count)
        if truth is None:  # both audits take the same cells
            truth = reference(simulation, audit.table["cell"].to_numpy()[::3])
        miss = np.abs(audit.table["direct"].to_numpy().reshape(-1, 3) - truth)
        error = np.sqrt(np.mean(miss[:, :2] ** 2))
        twice, tenfold = ((miss[:, 2] > np.log(factor)).mean() for factor in (2, 10))
        audited = audit.summary(by_size=False)["over_2"].iloc[1]
        holds = abs(audited - twice) <= 0.05
        if average == "flow":
            holds &= error <= 0.15 and twice <= targets[0] and tenfold <= targets[1]
        print(
            f"| {title} | {average} | {error:.2f} | {twice:.1%} | {tenfold:.1%} | {audited:.1%} "
            f"| {'holds' if holds else 'MISSED'} |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", geonb.GeonbWarning)
    cells = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    print("| Medium | Average | Horizontal, rms | Vertical over 2× | Over 10× | Audit, over 2× |")
    compare("Oil sands, 40×40×4.2 m", oil_sands(sys.argv[1]), cells, (0.08, 0.02))
    compare("Shale drapes, 50×50×3 m", drapes(), cells, (0.15, 0.07))
