"""The Field X stand-in at full size: its peak memory, and how its time grows.

Each case is a process of its own, which loads a saved study, calibrates, conditions, and writes one
realization to a store. The calibration does not grow with cells or data, so it is timed apart, and
cases on one grid share it.
"""

import os
import resource
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import geonb
from geonb_papers.mourlanette.field_x import field_x

PRISMS, SAMPLES = (2_000_000, 200_000), (125_000, 12_500)
HEADING = "| Prisms | Samples | Points | Calibration | The rest | Processor time | Peak memory |"


def measure(file: Path) -> None:
    """Print the seconds of the calibration and of the rest, the peak in bytes, and more."""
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
    print(calibration, rest, peak, simulation.point_counts.sum(), time.process_time())


def run(folder: str, prisms: int, samples: int, average: str = "calibrated") -> tuple[float, float]:
    study = field_x(prisms, samples)
    k = replace(study.properties["permeability"], average=average)
    study = replace(study, properties={**study.properties, "permeability": k})
    study.save(file := Path(folder, f"{prisms}-{samples}.toml"))
    environment = os.environ | {"GEONB_CACHE": folder}
    printed = subprocess.check_output([sys.executable, __file__, file], env=environment)
    calibration, rest, peak, points, processor = map(float, printed.split())
    print(
        f"| {prisms:,} | {samples:,} | {points / 1e6:.0f} million | {calibration:.0f} s "
        f"| {rest:.0f} s | {processor:.0f} s | {peak / 1e9:.2f} GB |",
        flush=True,
    )
    return rest, peak


def main() -> None:
    print(HEADING)
    with TemporaryDirectory() as folder:
        cases = np.array([[run(folder, cells, data) for data in SAMPLES] for cells in PRISMS])
    times, peaks = cases[..., 0], cases[..., 1]
    print(f"Under 4 GB: {'holds' if peaks.max() < 4e9 else 'MISSED'}")
    for name, (more, fewer) in {"cells": times, "data": times.T}.items():
        worst = max(more / fewer)
        print(
            f"Ten times the {name}: up to {worst:.1f}×; 12× {'holds' if worst <= 12 else 'MISSED'}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", geonb.GeonbWarning)
    if len(sys.argv) > 1:
        measure(Path(sys.argv[1]))
    else:
        main()
