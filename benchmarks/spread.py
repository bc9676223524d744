"""How often P10 to P90 holds the truth, over synthetic fields with few wells and everything fitted.

    python benchmarks/spread.py [--fields 100] [--first 1000] [--wells 3 8] [--best-fit] [CASE ...]

A field is 1,000 m wide and 20 m thick. Its range in plan lies between 50 and 1,000 m and its
vertical one between 2 and 20 m, evenly in the logarithm. Its structure is spherical or exponential,
a property has a nugget of 0, 0.1 or 0.3, and in a quarter of the fields wells differ in their
means. Vertical wells stand anywhere, with a sample every 0.5 m. Ten more wells are blind.

The percentiles are Weibull's, which hold a new draw of the same law 80% of the time in an ensemble
of any size from 9 up. The method was chosen on fields below number 1000.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import geonb

GRID = geonb.Grid.cartesian((10, 10, 5), (100, 100, 4))
SAMPLING = geonb.Sampling(waves=200, max_points=4, tolerance=0)
LEVELS = np.arange(0.25, 20, 0.5)
REALIZATIONS = 12
CASES = ("porosity", "lognormal", "facies")


def true_study(case: str, number: int) -> geonb.Study:
    rng = np.random.default_rng([CASES.index(case), number])
    plan, vertical = 50 * 20 ** rng.random(), 2 * 10 ** rng.random()
    kind = (geonb.Spherical, geonb.Exponential)[rng.integers(2)]
    nugget = rng.choice([0, 0.1, 0.3]) * (case != "facies")
    between = 0.3 * (rng.random() < 0.25)
    structures = [kind(1 - nugget - between, (plan, plan, vertical))]
    structures += [kind(between, (plan, plan, 1000))] if between else []
    model = geonb.Variogram(*structures, nugget=nugget)
    keys = {"seed": 10**6 + number, "sampling": replace(SAMPLING, waves=1000)}
    if case == "facies":
        sand = rng.uniform(0.2, 0.6)
        shares = {1: sand, 2: 1 - sand} if rng.random() < 0.5 else {1: sand, 2: 0.2, 3: 0.8 - sand}
        return geonb.Study(GRID, facies=geonb.Facies(proportions=shares, variogram=model), **keys)
    law = geonb.Beta(0.2, 0.05) if case == "porosity" else geonb.Log10Normal(2, 0.5)
    return geonb.Study(GRID, {"v": geonb.Property(distribution=law, variogram=model)}, **keys)


def total(cells) -> float:
    """The mean over the volume, or the share of the first facies."""
    return float(cells["v"].mean() if "v" in cells else cells["facies_proportion"][:, 0].mean())


def trial(case: str, number: int, wells: int, uncertainty: bool) -> dict[str, float]:
    truth = geonb.Simulation(true_study(case, number))
    heads = np.random.default_rng(number).uniform(0, 1000, (10 + wells, 2))
    points = np.column_stack([heads.repeat(len(LEVELS), axis=0), np.tile(LEVELS, len(heads))])
    table = pd.DataFrame(points, columns=list("xyz")).join(truth.at(points))
    blind, seen = table[: 10 * len(LEVELS)], table[10 * len(LEVELS) :]
    keys = {"properties": {"v": geonb.Property(column="v")}}
    if case == "facies":
        keys = {"facies": geonb.Facies(column="facies")}
    study = geonb.Study(
        GRID,
        **keys,
        wells=geonb.Wells(seen),
        seed=number,
        sampling=SAMPLING,
        uncertainty=uncertainty,
    )
    if (case == "facies" and 1 not in set(seen["facies"])) or seen.iloc[:, -1].nunique() == 1:
        return {"total held": 0.0}  # the wells missed the facies, so no realization has it
    simulation, totals, values = geonb.Simulation(study), [], []
    for each in range(REALIZATIONS):
        totals.append(total(simulation.realization(each)))
        if case != "facies":
            values.append(simulation.at(blind[list("xyz")], each)["v"])
    low, high = np.quantile(totals, [0.1, 0.9], method="weibull")
    true = total(truth.realization(0))
    row = {
        "total held": low <= true <= high,
        "total above": true > high,
        "width": (high - low) / true,
    }
    if values:
        low, high = np.quantile(values, [0.1, 0.9], axis=0, method="weibull")
        row["blind held"] = np.mean((low <= blind["v"]) & (blind["v"] <= high))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--fields", type=int, default=100)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--wells", type=int, nargs="+", default=[3, 8])
    parser.add_argument("--best-fit", action="store_true")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", geonb.GeonbWarning)
    for case in asked.cases:
        numbers = np.arange(asked.first, asked.first + asked.fields)
        wells = np.take(asked.wells, numbers, mode="wrap")
        rows = [
            trial(case, n, w, not asked.best_fit)
            for n, w in zip(numbers.tolist(), wells, strict=True)
        ]
        found = pd.DataFrame(rows, dtype=float)
        summary = found.groupby(wells).mean()
        summary.loc["all"] = found.mean()
        print(summary.rename_axis(f"{case}, wells").round(3), flush=True)


if __name__ == "__main__":
    main()
