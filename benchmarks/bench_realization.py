"""One realization, directly, against a fine grid of the same field and its flow upscaling."""

import numpy as np
from timing import best_times, print_ratio

import geonb
from geonb_papers.mourlanette.aquifers import aquifer_study

CELLS, VOXELS, SIZE = (60, 60, 5), (10, 10, 16), np.array([30.0, 30.0, 4.0])


def main() -> None:
    grid = geonb.Grid.cartesian(CELLS, SIZE)
    study = aquifer_study(grid, realizations=1)
    simulation = geonb.Simulation(study)
    simulation.calibrate()
    steps = ((np.indices(VOXELS).reshape(3, -1).T + 0.5) / VOXELS - 0.5) * SIZE

    def by_fine_grid() -> None:
        for centres in np.array_split(grid.centers, 30):
            voxels = simulation.at((centres[:, None] + steps).reshape(-1, 3), nugget=False)
            voxels["porosity"].to_numpy().reshape(len(centres), -1).mean(axis=1)
            geonb.upscale(voxels["permeability"].to_numpy().reshape(-1, *VOXELS), SIZE / VOXELS)

    # The whole of `simulate` is timed: checking the study and reading the cache too.
    times = best_times({"direct": lambda: geonb.simulate(study)}, 5)
    times |= best_times({"fine": by_fine_grid}, 2)
    work = "One realization on 60×60×5 cells, calibration cached"
    print_ratio(work, times["direct"], "600×600×80 fine field plus `upscale`", times["fine"], 30)


if __name__ == "__main__":
    main()
