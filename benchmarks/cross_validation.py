"""How often P10 to P90 holds the porosities of a fifth of the wells, left out of a study.

    python benchmarks/cross_validation.py STUDY [REALIZATIONS] [FIFTH]

Everything is fitted again from the other wells. The percentiles are Weibull's, which hold a new
draw of the same law 80% of the time in an ensemble of any size from 9 up.
"""

import sys
from dataclasses import replace

import numpy as np

import geonb


def main(file: str, realizations: str = "19", fifth: str = "0") -> None:
    study = geonb.Study.load(file)
    names, table = study.wells.names(), study.wells.frame
    wells = np.random.default_rng(0).permutation(np.unique(names))
    out = np.isin(names, wells[int(fifth) :: 5])
    simulation = geonb.Simulation(replace(study, wells=replace(study.wells, table=table[~out])))
    points = study.wells.points(study.grid.dim)[out]
    truth = table[study.properties["porosity"].column].to_numpy()[out]
    members = [simulation.at(points, number)["porosity"] for number in range(int(realizations))]
    low, high = np.quantile(members, [0.1, 0.9], axis=0, method="weibull")
    print(
        f"P10 to P90 holds {np.mean((low <= truth) & (truth <= high)):.1%} of {out.sum():,} "
        f"samples in {len(np.unique(names[out]))} wells; {np.mean(truth < low):.1%} lie below."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
