"""A three-facies aquifer matched to pumping tests, for each of five synthetic truths.

Eight logged wells lie in 24×24×3 cells. Five of them are pumped in turn, to a steady state within
fixed heads. Sixteen piezometers give the 80 drawdowns that are matched, and sixteen others are
never seen. Give other truths' numbers as arguments.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import solveh_banded

import geonb
from geonb.flow import Observations, connect

GRID = geonb.Grid.cartesian((24, 24, 3), (25, 25, 4))
HEADS = [
    [137, 162],
    [462, 137],
    [437, 462],
    [162, 437],
    [312, 287],
    [287, 87],
    [512, 312],
    [87, 312],
]
LOGGED = np.array([[x, y, z] for x, y in HEADS for z in range(1, 12, 2)], float)
PUMPED = GRID.locate([[x, y, 6] for x, y in HEADS[:5]])
PIEZOMETERS = GRID.locate(np.random.default_rng(5).uniform([60, 60, 0], [540, 540, 12], (32, 3)))
RATE, SEEN = 300.0, 80  # m³/d
SHARES = {1: 0.3, 2: 0.35, 3: 0.35}
FREE = geonb.Study(
    GRID,
    {
        "K": geonb.Property(
            unit="m/d",
            average="geometric",
            variogram=geonb.Variogram(geonb.Spherical(1, (150, 150, 8))),
            facies={
                code: geonb.Statistics(distribution=geonb.Log10Normal(mean, 0.2))
                for code, mean in zip(SHARES, [-0.5, 0.4, 1.3], strict=True)
            },
        )
    },
    facies=geonb.Facies(
        proportions=SHARES,
        rule=geonb.TruncationRule.thresholds(SHARES),
        variogram=geonb.Variogram(geonb.Spherical(1, (250, 250, 12))),
    ),
    sampling=geonb.Sampling(waves=256, max_points=4),
    realizations=100,
)
CONNECTIONS = connect(GRID)
# The cells within the fixed heads, in the order that gives the narrowest band.
INNER = np.arange(GRID.n_cells).reshape(3, 24, 24)[:, 1:-1, 1:-1].transpose(1, 2, 0).ravel()


def drawdowns(cells: xr.Dataset) -> np.ndarray:
    matrix = CONNECTIONS.matrix(CONNECTIONS.transmissibility(cells["K"].to_numpy()))
    lower = matrix[INNER][:, INNER].tocoo()
    below, kept = lower.row - lower.col, lower.row >= lower.col
    bands = np.zeros((below.max() + 1, len(INNER)))
    bands[below[kept], lower.col[kept]] = lower.data[kept]
    falls = np.zeros((GRID.n_cells, len(PUMPED)))
    falls[INNER] = solveh_banded(bands, RATE * (INNER[:, None] == PUMPED), lower=True)
    return falls[PIEZOMETERS].ravel()


def trial(number: int, store: Path) -> dict[str, float]:
    truth = geonb.Simulation(replace(FREE, seed=1000 + number))
    logs = truth.at(LOGGED).join(pd.DataFrame(LOGGED, columns=list("xyz")))
    study = replace(
        FREE,
        seed=number,
        wells=geonb.Wells(logs),
        facies=replace(FREE.facies, column="facies"),
        properties={"K": replace(FREE.properties["K"], column="K")},
    )
    true = drawdowns(truth.realization(0))
    errors = 0.02 * true + 0.005
    values = true + errors * np.random.default_rng(number).standard_normal(len(true))
    values[SEEN:] = np.nan
    misfit = geonb.history_match(study, drawdowns, Observations(values, errors), 8, store).misfit
    run = geonb.open_run(store)
    before, after = ((each - true)[:, SEEN:] for each in (run.match.prior, run.match.posterior))
    unseen = [np.median(np.sqrt(np.mean(each**2, axis=1))) for each in (before, after)]
    low, high = np.percentile(after, [5, 95], axis=0)
    found = [run.simulation.at(LOGGED, member)["facies"] for member in range(len(after))]
    return {
        "misfit falls": misfit[0] / misfit[-1],
        "final misfit": misfit[-1],
        "unseen error falls": unseen[0] / unseen[1],
        "P5 to P95 holds": np.mean((low <= 0) & (high >= 0)),
        "logged facies kept": np.mean(np.array(found) == logs["facies"].to_numpy()),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        numbers = [int(word) for word in sys.argv[1:]] or range(5)
        table = pd.DataFrame({n: trial(n, Path(folder, f"{n}.zarr")) for n in numbers}).T
    table.loc["median"] = table.median()
    print(table.round(2).to_string())
