"""The two-phase simulator against OPM Flow's default run of the five-spot in ../shared."""

import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_times, print_ratio

from geonb.flow import Observations, TwoPhase
from geonb.flow.flood.opm import read_summary
from geonb.units import day, mD, psi
from geonb_papers.liu.cases import five_spot

FOLDER = Path(__file__).parents[2] / "shared/cases/five_spot"
if not FOLDER.is_dir() or shutil.which("flow") is None:
    print("Skipped: this needs ../shared/cases/five_spot and OPM Flow (libopm-simulators-bin).")
    sys.exit()

deck, converged = FOLDER / "FIVESPOT.DATA", pd.read_csv(FOLDER / "opm_flow_results.csv")
millidarcies, porosity = (
    np.array(re.search(rf"^{key}\n(.*?)/", deck.read_text(), re.S | re.M)[1].split(), float)
    for key in ("PERMX", "PORO")
)
flood = replace(five_spot().flood, times=converged["day"].to_numpy() * day)
simulator, rock = TwoPhase(flood), (millidarcies * mD, porosity)
data = Observations.plan(flood.times, flood.names, "pressure", 3 * psi)
data = data.with_values(converged.filter(like="WBHP").to_numpy().ravel() * psi)
ours = simulator.run(*rock)
simulator.gradient(*rock, data)

with tempfile.TemporaryDirectory() as scratch:
    command = ["flow", str(deck), f"--output-dir={scratch}"]
    times = best_times({"flow": lambda: subprocess.run(command, check=True, capture_output=True)})
    summary = read_summary(Path(scratch) / "FIVESPOT")
times |= best_times(
    {"run": lambda: simulator.run(*rock), "gradient": lambda: simulator.gradient(*rock, data)}, 15
)

print_ratio("Five-spot flood, 50×50, 140 days", times["run"], "OPM Flow", times["flow"], 10)
cost = times["gradient"] / times["run"]
print(f"A gradient costs {cost:.2f} runs; at most 3 {'holds' if cost <= 3 else 'MISSED'}.")
for name, pressures, cuts in (
    ("geonb", ours["pressure"] / psi, ours["water_cut"][:, 1:]),
    (
        "Flow's default steps",
        np.transpose([summary[f"WBHP:{well}"] for well in flood.names]),
        np.transpose([summary[f"WWCT:{well}"] for well in flood.names[1:]]),
    ),
):
    misses = abs(pressures - converged.filter(like="WBHP").to_numpy())
    cut = abs(cuts - converged.filter(like="WWCT").to_numpy()).max()
    print(
        f"{name} against converged Flow: pressures {np.median(misses):.1f} psi at the median and "
        f"{misses.max():.0f} psi at worst, water cuts {cut:.3f}"
    )
