"""GridInspector on 2 million prisms: Python's share of each action, and the size of a report."""

import os
import time
from dataclasses import replace

import numpy as np
import xarray as xr

from geonb import Grid
from geonb_widgets.grid_inspector import Cut, GridInspector

CHANGES = {
    "Next realization": {"realization": 1},
    "Click on a cell": {"cell": 1_990_000},
    "Cut by layer and x": {"cut": Cut(layers=(0, 20), x=(0, 3000))},
    "P90 of 8 realizations": {"statistic": "P90"},
    "Back to the whole grid": {"cut": Cut(), "statistic": None},
}


def scene_of(inspector):
    return inspector.__panel__().select(lambda part: hasattr(part, "paints"))[0]


def row(action, started, scene):
    seconds, size = time.process_time() - started, len(scene.surface + scene.paints + scene.facts)
    print(f"| {action} | {seconds:.2f} s | {size / 1e6:.1f} MB |")


if __name__ == "__main__":
    ring = [(0, 0), (5000, 0), (5000, 4000), (0, 4000)]
    grid = Grid.voronoi(
        ring, 20, top=lambda at: 90 + 30 * np.sin(at[:, 0] / 900), bottom=0, layers=40
    )
    # White noise, which packs worst.
    noise = np.exp(np.random.default_rng(0).standard_normal((8, grid.n_cells), np.float32))
    ensemble = xr.Dataset(dict.fromkeys("abcdef", (("realization", "cell"), noise)))
    print(f"{grid}\n\n| Action | CPU | Scene |\n|---|---|---|")

    started = time.process_time()
    inspector = GridInspector(grid, ensemble)
    scene = scene_of(inspector)
    scene._msg__callbacks[0]("more")  # as a page with Python behind it asks
    row("Open", started, scene)
    for action, changes in CHANGES.items():
        started = time.process_time()
        inspector.value = replace(inspector.value, **changes)
        row(action, started, scene)
    os.environ["GEONB_REPORT"] = "1"
    started = time.process_time()
    row("A report's view of 6 properties", started, scene_of(inspector))
