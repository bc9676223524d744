"""How often twenty realizations put the aquifer's median tracer curves within a tenth of the peak.

It draws sets of twenty from 120 realizations, against 300×300×40 cells, in about half an hour.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geonb.study import Simulation
from geonb_papers.mourlanette import aquifers
from geonb_papers.mourlanette.tracer_trial import median_gaps

COUNT, DRAWS, SEED = 120, 400, 101
PRODUCERS = ["P1", "P2", "P3", "P4", "P5"]


def main() -> None:
    trial = aquifers.centred_trial(300)
    upwind, grid = replace(trial, scheme="upwind"), aquifers.aquifer_grid(wells=trial.wells)
    simulation = Simulation(aquifers.aquifer_study(grid, realizations=COUNT, seed=SEED))
    fine = upwind.on_points(simulation, aquifers.fine_grid(300, 40))[["concentration"]]
    rng = np.random.default_rng(0)
    draws = [{"realization": rng.choice(COUNT, 20, replace=False)} for _ in range(DRAWS)]
    for each in trial, upwind:
        direct = each.on_cells(simulation)[["concentration"]]
        gaps = [median_gaps(direct.isel(draw), fine.isel(draw)).loc[PRODUCERS] for draw in draws]
        within = pd.DataFrame([(gap.share < 0.1) | (gap.peak < 0.01) for gap in gaps])
        table = median_gaps(direct, fine).loc[PRODUCERS].assign(twenty_within=within.mean())
        print(f"\n{each.scheme}, all {COUNT} realizations:\n{table.round(3)}")
        first = within[PRODUCERS[:4]].all(axis=1).mean()
        print(
            f"Draws within at P1 to P4: {first:.0%}; at all five: {within.all(axis=1).mean():.0%}"
        )


if __name__ == "__main__":
    main()
