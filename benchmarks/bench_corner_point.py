"""Reading a faulted GRDECL file against xtgeo, and points in its cells against points in prisms."""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xtgeo
from timing import best_times, print_ratio

import geonb
from geonb.grids.corner_point import hang_cells
from geonb.grids.ensemble import as_ensemble


def synthetic_grid(side: int, layers: int) -> geonb.Grid:
    """A folded reservoir with leaning pillars and a fault every 20 columns."""
    y, x = 50.0 * np.indices((side + 1, side + 1))
    top = -2000 + 40 * np.sin(x / 700) * np.cos(y / 900)
    ends = [
        np.stack([x + 5e5, y + 6e6, top], -1),
        np.stack([1.002 * x + 5e5, y + 6e6, top - 99], -1),
    ]
    thickness = np.random.default_rng(1).uniform(1, 2, (layers + 1, side + 1, side + 1))
    z = (top - thickness.cumsum(axis=0)).round(3)
    sides = np.stack([z[:, :-1, :-1], z[:, :-1, 1:], z[:, 1:, :-1], z[:, 1:, 1:]], axis=-1)
    sides -= 8.0 * (np.arange(side) // 20)[:, None]
    heights = np.stack([sides[:-1], sides[1:]], axis=3).reshape(-1, 2, 4)
    used = np.ones(len(heights), bool)
    return geonb.Grid.from_geometry(hang_cells(np.stack(ends, axis=2), heights, used))


def main(side: int) -> None:
    grid = synthetic_grid(side, 25)
    values = np.full((1, grid.n_cells), 0.2)
    ensemble = as_ensemble(grid, {"porosity": values, "permeability": values})
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        geonb.export(ensemble, grid, "grdecl", folder)
        path = Path(folder, "grid.grdecl")
        times = best_times(
            {"ours": lambda: geonb.read_grid(path), "theirs": lambda: xtgeo.grid_from_file(path)}, 1
        )
    print_ratio(f"Read {grid.n_cells:,} cells", times["ours"], "xtgeo", times["theirs"], None)

    square = [(0, 0), (5000, 0), (5000, 5000), (0, 5000)]
    prisms = geonb.Grid.voronoi(square, 100, top=lambda p: 30 + p[:, 0] / 99, bottom=0, layers=25)
    cells = np.arange(50_000)
    points = grid.sample_points(4, cells)
    times = best_times(
        {
            "corner-point cells": lambda: grid.sample_points(64, cells, stratigraphic=True),
            "Voronoi prisms": lambda: prisms.sample_points(64, cells, stratigraphic=True),
            "wells": lambda: grid.stratigraphic(points),
        }
    )
    print(f"Stratigraphic coordinate: {times.pop('wells') / len(points) * 1e6:.2f} µs a sample")
    for name, seconds in times.items():
        print(f"Points in {name}: {seconds / (64 * len(cells)) * 1e9:.0f} ns each")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
