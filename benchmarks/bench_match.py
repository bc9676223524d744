"""The match of Freyberg's model through mf6: geonb's share of the time, and how right it is.

Then the memory of a match, against its members and cells. The study lies in ../shared.
"""

import resource
import sys
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from flopy.utils import HeadFile

import geonb
from geonb.flow import Observations
from geonb.io.models import open_model
from geonb.programs import MODFLOW

SHARED = Path(__file__).parents[2] / "shared"
MODEL = SHARED / "data/freyberg-flopy"


def seconds() -> np.ndarray:
    """Processor time so far: this process's, and that of the programs it has run."""
    return np.array([time.process_time(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])


def heads(folder: Path) -> np.ndarray:
    with HeadFile(folder / "freyberg.hds") as file:
        found = file.get_data().ravel()
    return np.where(np.abs(found) < 1e29, found, np.nan)


def heads_of(ensemble: xr.Dataset, grid: geonb.Grid, folder: Path) -> np.ndarray:
    """Each realization's, from a copy of the model as `geonb export --into` writes it."""
    members = [ensemble.isel(realization=n) for n in range(ensemble.sizes["realization"])]
    write, found = open_model(MODEL).writer(grid, members[0]), []
    for cells in members:
        try:
            MODFLOW.run([], write(cells, folder).parent, 60)
            found.append(heads(folder))
        except geonb.flow.SimulationError:
            continue
    return np.array(found)


def freyberg(folder: Path) -> None:
    study = geonb.Study.load(SHARED / "studies/freyberg.toml")
    prior = geonb.simulate(study)
    geonb.history_match(replace(study, realizations=4), iterations=1)  # loads the kernels
    start = seconds()
    matched = geonb.history_match(study, store=folder / "matched.zarr")
    ours, theirs = seconds() - start
    verdict = "holds" if ours < theirs else "MISSED"
    print(
        f"| Matching Freyberg, 60 members × 7 runs | {ours:.3g} s | MODFLOW 6's share | "
        f"{theirs:.3g} s | {theirs / ours:.1f}× | 1× {verdict} |"
    )
    truth = heads(MODEL)
    for name, ensemble in ("prior", prior), ("matched", matched):
        found = heads_of(ensemble, study.grid, folder / name)[:, study.grid.active]
        misses = found - truth[study.grid.active]
        low, high = np.nanpercentile(misses, [5, 95], axis=0)
        print(
            f"The {len(found)} {name} models miss the true heads by "
            f"{np.median(np.sqrt(np.nanmean(misses**2, axis=1))):.2f} m rms at the median; "
            f"P5 to P95 holds {np.mean((low <= 1e-6) & (high >= -1e-6)):.0%} of them."
        )


def memory(folder: Path) -> None:
    model = geonb.Variogram(geonb.Spherical(1, 400))
    rock = {"v": geonb.Property(distribution=geonb.Normal(0, 1), variogram=model)}
    seen, peaks = Observations([0.3], errors=0.05), {}
    for side in 200, 400:
        grid = geonb.Grid.cartesian((side, side), 1000 / side)
        for trial, members in enumerate([10, 10, 30]):  # the first fills the grid's caches
            light = geonb.Sampling(waves=32, max_points=1)
            study = geonb.Study(grid, rock, realizations=members, sampling=light)
            tracemalloc.start()
            store = folder / f"{side}-{trial}.zarr"
            geonb.history_match(study, lambda cells: [cells["v"].data.mean()], seen, 1, store)
            peaks[side, members] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        print(
            f"On {grid.n_cells:,} cells a match peaks at {peaks[side, 10]:.1f} MB with 10 members "
            f"and {peaks[side, 30]:.1f} MB with 30, whose cells would take "
            f"{20 * 8 * grid.n_cells / 1e6:.1f} MB more."
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", geonb.GeonbWarning)
    for part in sys.argv[1:] or ["freyberg", "memory"]:
        with tempfile.TemporaryDirectory() as name:
            {"freyberg": freyberg, "memory": memory}[part](Path(name))
