"""The Field X stand-in at full size: its peak memory, and how its time grows.

Each case is a process of its own, which loads a saved study, calibrates with an empty cache,
conditions, and writes one realization to a store.
"""

import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import geonb
from geonb.study.field_x import field_x

CASES = {"tenth of the cells": (200_000, 125_000), "tenth of the data": (2_000_000, 12_500)}
FULL = 2_000_000, 125_000


def measure(file: Path) -> None:
    """Print the seconds of the calibration and of all the rest, and the peak memory in bytes."""
    start = time.perf_counter()
    simulation = geonb.Simulation(geonb.Study.load(file))
    ready = time.perf_counter()
    simulation.calibrate()
    calibration = time.perf_counter() - ready
    geonb.simulate(simulation, store=file.with_suffix(".zarr"))
    rest = time.perf_counter() - start - calibration
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(calibration, rest, peak, simulation.point_counts.sum())


def run(prisms: int, samples: int) -> list[float]:
    with TemporaryDirectory() as folder:
        field_x(prisms, samples).save(file := Path(folder, "study.toml"))
        environment = os.environ | {"GEONB_CACHE": folder}
        printed = subprocess.check_output([sys.executable, __file__, file], env=environment)
    calibration, rest, peak, points = figures = list(map(float, printed.split()))
    print(
        f"| {prisms:,} | {samples:,} | {points / 1e6:.1f} million | {calibration:.0f} s "
        f"| {rest:.0f} s | {peak / 1e9:.2f} GB |",
        flush=True,
    )
    return figures


def main() -> None:
    print("| Prisms | Samples | Points | Calibration | The rest | Peak memory |")
    full = run(*FULL)
    ratios = {name: full[1] / run(*case)[1] for name, case in CASES.items()}
    print(f"Under 4 GB: {'holds' if full[2] < 4e9 else 'MISSED'}")
    for name, ratio in ratios.items():
        print(f"Against a {name}: {ratio:.1f}×; at most 12× {'holds' if ratio <= 12 else 'MISSED'}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", geonb.GeonbWarning)
    if len(sys.argv) > 1:
        measure(Path(sys.argv[1]))
    else:
        main()
