"""Reading and collecting 50 and 500 deviated LAS logs of 10,000 samples: time and peak memory.

Each size runs in a process of its own. A number on the command line replaces the 500.
"""

import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import geonb
from geonb.study.collecting import collect_samples
from geonb.study.logs.values import with_facies_names
from geonb.study.zones import Zoning

SAMPLES, CURVES = 10_000, ["DEPT", "PHIE", "PERM", "FACIES", "GR", "RHOB", "NPHI", "DT"]
STUDY = """
grid.cartesian = { shape = [100, 100, 40], spacing = [100, 100, 25], origin = [0, 0, -2000] }
wells = { file = "*.las", collars = "collars.csv", surveys = "surveys.csv" }
facies.column = "FACIES"
properties.porosity.column = "PHIE"
properties.permeability.column = "PERM"
"""


def write_field(folder: Path, count: int) -> None:
    rng, names = np.random.default_rng(0), [f"W-{number}" for number in range(count)]
    values = rng.random((SAMPLES, len(CURVES))) + 0.01
    values[:, 0], values[:, 3] = 1000 + 0.1 * np.arange(SAMPLES), rng.integers(0, 3, SAMPLES)
    values[::100, 2] = -999.25
    body = pd.DataFrame(values).to_csv(sep=" ", float_format="%.4f", header=False, index=False)
    curves = "".join(f"{name}.{'M' * (name == 'DEPT')} :\n" for name in CURVES)
    for name in names:
        (folder / f"{name}.las").write_text(
            f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\nWELL. {name} :\n"
            f"~C\n{curves}~A\n{body}"
        )
    x, y = rng.uniform(1000, 9000, (2, count))
    pd.DataFrame({"well": names, "x": x, "y": y, "z": 20}).to_csv(
        folder / "collars.csv", index=False
    )
    md = np.arange(0, 2101, 30)
    stations = {"well": np.repeat(names, len(md)), "md": np.tile(md, count)}
    stations |= {"inc": stations["md"] / 70, "azi": np.repeat(rng.uniform(0, 360, count), len(md))}
    pd.DataFrame(stations).to_csv(folder / "surveys.csv", index=False)
    (folder / "study.toml").write_text(STUDY)


def collect(path: str) -> None:
    warnings.simplefilter("ignore", geonb.GeonbWarning)
    import lasio  # noqa: F401  # imports are not timed, as they would flatter the ratio

    start = time.process_time()
    study = with_facies_names(geonb.Study.load(path))
    samples = collect_samples(study, Zoning.of(study))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(time.process_time() - start, peak, len(samples))


def measure(count: int) -> list[float]:
    with TemporaryDirectory() as folder:
        write_field(Path(folder), count)
        command = [sys.executable, __file__, str(Path(folder, "study.toml"))]
        output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return list(map(float, output.split()))


def main(count: int) -> None:
    measure(2)  # compiles the kernels
    few, many = measure(count // 10), measure(count)
    for logs, (seconds, peak, kept) in ((count // 10, few), (count, many)):
        print(f"{logs} logs: {seconds:.3g} s of processor, {peak:.2f} GB, {kept:,.0f} samples kept")
    ratio, verdict = many[0] / few[0], {True: "holds", False: "MISSED"}
    print(f"Ten times the logs take {ratio:.1f} times as long: at most 12 {verdict[ratio <= 12]}")
    print(f"Under 2 GB {verdict[many[1] < 2]}")


if __name__ == "__main__":
    argument = sys.argv[1] if sys.argv[1:] else "500"
    main(int(argument)) if argument.isdigit() else collect(argument)
