"""A run whose realizations draw what was fitted, against one with a single best fit.

    python benchmarks/bench_draws.py [CELLS_A_SIDE]

Both fit three facies and two correlated properties to 8 wells, and simulate 24 realizations.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from timing import best_times

import geonb

TARGET = 1.5


def study_of(side: int) -> geonb.Study:
    grid = geonb.Grid.cartesian((side, side, 10), (2000 / side, 2000 / side, 2))
    model = geonb.Variogram(geonb.Spherical(0.9, (600, 600, 5)), nugget=0.1)
    properties = {
        "porosity": geonb.Property(distribution=geonb.Beta(0.2, 0.04), variogram=model),
        "permeability": geonb.Property(
            average="geometric",
            distribution=geonb.Lognormal(100, 150),
            variogram=model,
            correlation={"porosity": 0.7},
        ),
    }
    latent = geonb.Variogram(geonb.Spherical(1, (800, 800, 6)))
    facies = geonb.Facies(proportions={1: 0.4, 2: 0.3, 3: 0.3}, variogram=latent)
    heads, levels = np.random.default_rng(0).uniform(0, 2000, (8, 2)), np.arange(0.125, 20, 0.25)
    points = np.array([(x, y, z) for x, y in heads for z in levels])
    values = geonb.Simulation(geonb.Study(grid, properties, facies=facies)).at(points)
    return geonb.Study(
        grid,
        {name: geonb.Property(column=name, average=p.average) for name, p in properties.items()},
        wells=geonb.Wells(pd.DataFrame(points, columns=list("xyz")).join(values)),
        facies=geonb.Facies(column="facies"),
        realizations=24,
    )


def main(side: str = "40") -> None:
    warnings.simplefilter("ignore", geonb.GeonbWarning)
    drawn = study_of(int(side))
    fixed = replace(drawn, uncertainty=False)
    geonb.simulate(replace(drawn, realizations=2))  # compiles the kernels
    times = best_times(
        {"drawn": lambda: geonb.simulate(drawn), "fixed": lambda: geonb.simulate(fixed)}, rounds=2
    )
    ratio = times["drawn"] / times["fixed"]
    print(
        f"| 24 realizations of {drawn.grid.n_cells:,} cells with drawn parameters | "
        f"{times['drawn']:.3g} s | `uncertainty = false` | {times['fixed']:.3g} s | "
        f"{ratio:.2f} times as long | at most {TARGET} {'holds' if ratio <= TARGET else 'MISSED'} |"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
