"""The oil sands and a cold demo against geonb 0.1, and a lattice against gaussianfft.

The release comes from this repository's history. Each version runs in a process of its own, which
fits the study and calibrates before any realization is timed. Today's realizations have variograms
of their own, and the first with each also plans the kriging for them. So each is made twice, with
and without that work.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import best_times

import geonb

RELEASE = "b6f8b9b"
ROOT = Path(__file__).resolve().parents[1]
STUDY = ROOT.parent / "shared/studies/oilsands_facies.toml"
ROUNDS = 9


def serve() -> None:
    """For each line, of an average and a number, make that realization and print its times."""
    warnings.simplefilter("ignore")
    simulations = {"calibrated": geonb.Simulation(geonb.Study.load(STUDY))}
    simulations["calibrated"].realization(0)
    print(Path(geonb.__file__).resolve().parents[1], flush=True)
    for average, number in map(str.split, sys.stdin):
        if average not in simulations:
            study = simulations["calibrated"].study
            changed = {"permeability": replace(study.properties["permeability"], average=average)}
            study = replace(study, properties={**study.properties, **changed})
            simulations[average] = geonb.Simulation(study)
            simulations[average].check_voxels()  # conditions and compiles
        wall, processor = time.perf_counter(), time.process_time()
        simulations[average].realization(int(number))
        print(time.perf_counter() - wall, time.process_time() - processor, flush=True)


def start(tree: Path) -> subprocess.Popen[str]:
    path = os.pathsep.join(filter(None, [str(tree), os.environ.get("PYTHONPATH")]))
    command, environment = [sys.executable, __file__, "serve"], os.environ | {"PYTHONPATH": path}
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def timed(process: subprocess.Popen[str], average: str, number: int) -> np.ndarray:
    print(average, number, file=process.stdin, flush=True)
    return np.array(process.stdout.readline().split(), float)


def print_row(work: str, ours: float, peer: str, theirs: float, verdict: str, holds: bool) -> None:
    verdict += " holds" if holds else " MISSED"
    print(f"| {work} | {ours:.3g} s | {peer} | {theirs:.3g} s | {theirs / ours:.3g}× | {verdict} |")


def against_release() -> None:
    paths = ["geonb", "widgets", "notebooks"]
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, *paths], capture_output=True)
    if archive.returncode or not STUDY.exists():
        print(f"Skipped: this needs commit {RELEASE} and ../shared/studies.")
        return
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder := Path(name).resolve(), filter="data")
        before, now = np.min([(cold_demo(folder), cold_demo(ROOT)) for _ in range(3)], axis=0)
        print_row("A cold `geonb demo`", now, "geonb 0.1", before, "2×", 2 * now <= before)
        realizations(folder)


def cold_demo(tree: Path) -> float:
    """Seconds to the report, with no kernel compiled and no calibration cached."""
    with tempfile.TemporaryDirectory() as empty:
        path = os.pathsep.join(str(tree / each) for each in ("", "widgets", "notebooks"))
        variables = os.environ | {
            "PYTHONPATH": path,
            "NUMBA_CACHE_DIR": empty,
            "GEONB_CACHE": empty,
        }
        command, begun = [sys.executable, "-m", "geonb", "demo"], time.perf_counter()
        subprocess.run(command, cwd=empty, env=variables, check=True, capture_output=True)
        return time.perf_counter() - begun


def realizations(folder: Path) -> None:
    with start(folder) as old, start(ROOT) as new:
        for process, tree in (old, folder), (new, ROOT):
            if (found := process.stdout.readline().strip()) != str(tree):
                raise RuntimeError(f"Expected geonb from {tree}, but got {found!r}.")
        numbers = range(1, ROUNDS + 1)
        first = np.mean([timed(new, "calibrated", number) for number in numbers], axis=0)
        times = [[timed(each, "calibrated", n) for each in (old, new)] for n in numbers]
        flow = timed(new, "flow", 1)
    # A mean, as each realization has variograms of its own and so a cost of its own.
    before, now = np.mean(times, axis=0)
    work, peer = "A realization of `oilsands_facies.toml`", "geonb 0.1"
    print_row(work, now[0], peer, before[0], "3×", 3 * now[0] <= before[0])
    print(f"| The same with its plans | {first[0]:.3g} s | | | {before[0] / first[0]:.3g}× | |")
    verdict = f"{flow[0] / before[0]:.1f} times as long; at most 8"
    print_row('The same with `"flow"`', flow[0], peer, before[0], verdict, flow[0] <= 8 * before[0])
    print(f"Processor time: {before[1]:.1f} s in 0.1, {now[1]:.1f} s now, {flow[1]:.0f} s by flow.")


def lattice() -> None:
    import gaussianfft

    shape, spacing, ranges = (200, 200, 50), (20.0, 20.0, 1.0), (1000.0, 500.0, 10.0)
    model = geonb.Variogram(geonb.Spherical(1, ranges, azimuth=30))
    peer = gaussianfft.variogram("spherical", *ranges, azimuth=60)
    sizes = [each for pair in zip(shape, spacing, strict=True) for each in pair]
    works = {
        "geonb": lambda: geonb.GaussianField(model, seed=1).on_lattice(shape, spacing),
        "gaussianfft": lambda: gaussianfft.simulate(peer, *sizes),
    }
    ours, theirs = best_times(works, rounds=5).values()
    nodes = np.indices(shape).reshape(3, -1).T * spacing
    miss = np.abs(works["geonb"]().ravel() - geonb.GaussianField(model, seed=1)(nodes)).max()
    work, verdict = "A spherical field on 200×200×50 nodes", f"off by {miss:.0e}; 5× and 1e-4"
    print_row(work, ours, "gaussianfft", theirs, verdict, 5 * ours <= theirs and miss <= 1e-4)


if __name__ == "__main__":
    if sys.argv[1:] == ["serve"]:
        serve()
    else:
        lattice()
        against_release()
