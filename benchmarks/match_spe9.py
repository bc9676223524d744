"""SPE9's first days, matched through OPM Flow to its own wells' pressures and oil rates.

The deck lies in ../shared. The prior knows only the permeability's mean, spread and ranges, so the
deck's own rock is a truth that it never saw. The arguments are the members and the iterations.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geonb
from geonb.flow.flood.opm import read_summary
from geonb.programs import FLOW
from geonb.study import Matching

DECKS = Path(__file__).parents[2] / "shared/data/spe9-spe1-decks"
DAYS = [1, 4]  # the first is matched, and the second held back


def main(folder: Path, members: int = 20, iterations: int = 3) -> None:
    for name in "PERMVALUES.DATA", "TOPSVALUES.DATA":
        shutil.copyfile(DECKS / name, folder / name)
    steps = f"\nTSTEP\n{' '.join(map(str, np.diff([0, *DAYS])))} /\nEND\n"
    deck = folder / "SPE9.DATA"
    deck.write_text(re.sub(r"(?s)\nTSTEP.*", steps, (DECKS / deck.name).read_text()))
    FLOW.run([deck.name, "--threads-per-process=1"], folder, 600)
    errors, rng = {"WBHP": 20.0, "WOPR": 15.0}, np.random.default_rng(0)
    rows = [
        (key[5:], key[:4], day, value + rng.normal(0, errors[key[:4]]), errors[key[:4]], day > 1)
        for key, series in read_summary(deck).items()
        if key[:4] in errors and "PROD" in key
        for day, value in zip(DAYS, series, strict=True)
    ]
    names = ["well", "quantity", "time", "value", "error", "held_back"]
    pd.DataFrame(rows, columns=names).to_csv(folder / "seen.csv", index=False)
    grid = geonb.read_grid(deck)
    logs = np.log10(grid.cell_data["PERMX"])
    rock = geonb.Property(
        unit="mD",
        average="geometric",
        distribution=geonb.Log10Normal(logs.mean(), logs.std()),
        variogram=geonb.Variogram(geonb.Exponential(1, (1800, 1800, 30))),
    )
    keys = Matching(model=deck, observations=folder / "seen.csv", iterations=iterations)
    study = geonb.Study(
        grid, {"permeability": rock}, vertical="stratigraphic", match=keys, realizations=members,
        sampling=geonb.Sampling(waves=256, max_points=2),
    )  # fmt: skip
    misfit = geonb.history_match(study, store=folder / "matched.zarr").misfit
    print(f"Misfit by step: {np.round(misfit, 1)}")
    print(geonb.open_run(folder / "matched.zarr").match.summary().round(2).to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *map(int, sys.argv[1:]))
