"""One tracer test on every realization of a study: on its own cells, or on point values."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geonb import units
from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.files import save_arrays, saved_arrays
from geonb.flow import Connections, Well, connect, steady_flow, tracer_test
from geonb.grids import Grid
from geonb.study import Simulation
from geonb.tasks import run_tasks

_FORMAT_VERSION = 1
_CHUNK = 1 << 18
_DIMS = {
    "concentration": ("realization", "well", "time"),
    "plume": ("realization", "snapshot", "column"),
    "cpu_seconds": ("realization", "stage"),
}
_Rock = tuple[FloatArray, FloatArray]


@dataclass(frozen=True)
class TracerTrial:
    """A test for studies with a ``porosity`` and a directional ``permeability`` in mD.

    Each result holds the ``concentration`` at every well, the ``plume`` averaged over each column's
    pore volume at the ``snapshots``, and the ``cpu_seconds`` of each stage. Times are in seconds.
    """

    wells: tuple[Well, ...]
    injector: str
    duration: float
    snapshots: tuple[float, ...] = ()
    steps: int = 480
    scheme: str = "corrected"

    def on_cells(self, simulation: Simulation) -> xr.Dataset:
        """With the cell values that the study gives."""
        grid = simulation.study.grid
        _check_names(simulation)
        if not simulation.study.properties["permeability"].directional:
            raise InputError(
                'A trial on cells needs a permeability with average = "calibrated" or "flow".'
            )
        simulation.calibrate()  # now, so that it is not timed with the first realization

        def rock(number: int) -> _Rock:
            cells = simulation.realization(number)
            along = [cells[f"permeability_{axis}"] for axis in "xyz"[: grid.dim]]
            return cells["porosity"].to_numpy(), np.column_stack(along) * units.mD

        connections = connect(grid)
        return self._ensemble(simulation, lambda number: self._run(connections, rock, number))

    def on_points(
        self, simulation: Simulation, grid: Grid, folder: str | Path | None = None
    ) -> xr.Dataset:
        """With the same fields' values at the centres of ``grid``: a reference, if it is fine.

        In a ``folder`` each realization is kept as it finishes, and a later call with the same
        fields, grid and test reads it back.
        """
        connections = connect(grid)
        simulation, places = flattened(simulation, grid.centers)

        def rock(number: int) -> _Rock:
            return point_rock(simulation, places, number)

        def run(number: int) -> dict[str, FloatArray]:
            if folder is None:
                return self._run(connections, rock, number)
            probes = places[:: max(grid.n_cells // 97, 1)]
            values = np.log(point_rock(simulation, probes, number)).round(2)
            about = repr((self, grid, int(grid.active.sum()), probes.round(3).tolist())).encode()
            key = hashlib.sha256(about + values.tobytes()).hexdigest()[:16]
            path = Path(folder) / f"tracer-{number}-{key}.npz"
            if (kept := _read(path)) is None:
                kept = self._run(connections, rock, number)
                save_arrays(path, {"version": _FORMAT_VERSION, **kept}, compress=True)
            return kept

        return self._ensemble(simulation, run)

    def _run(
        self, connections: Connections, rock: Callable[[int], _Rock], number: int
    ) -> dict[str, FloatArray]:
        clock = [time.process_time()]
        porosity, permeability = rock(number)
        clock.append(time.process_time())
        flow = steady_flow(connections, permeability, self.wells)
        clock.append(time.process_time())
        test = tracer_test(
            flow,
            porosity,
            self.injector,
            self.duration,
            None,
            self.snapshots,
            self.steps,
            self.scheme,
        )
        clock.append(time.process_time())
        pores = np.nan_to_num(connections.volumes * porosity).reshape(-1, connections.plan.n_cells)
        maps = np.nan_to_num(test.snapshots, copy=False).reshape(len(self.snapshots), *pores.shape)
        plume = np.einsum("slc,lc->sc", maps, pores) / np.where(pores.any(0), pores.sum(0), np.nan)
        return dict(zip(_DIMS, (test.concentrations, plume, np.diff(clock)), strict=True))

    def _ensemble(
        self, simulation: Simulation, run: Callable[[int], dict[str, FloatArray]]
    ) -> xr.Dataset:
        numbers = range(simulation.study.realizations)
        runs = [result for _, result in run_tasks(run, numbers, label="Tracer tests")]
        return xr.Dataset(
            {name: (dims, np.array([each[name] for each in runs])) for name, dims in _DIMS.items()},
            {
                "well": [well.name for well in self.wells],
                "time": (np.arange(self.steps) + 0.5) * self.duration / self.steps,
                "snapshot": list(self.snapshots),
                "stage": ["rock", "pressure", "tracer"],
            },
        )


def flattened(simulation: Simulation, points: FloatArray) -> tuple[Simulation, FloatArray]:
    """A simulation and points that give the same values sooner, by flattening the layers once."""
    study = simulation.study
    rock, *others = simulation.model.rocks
    by_cell = others or (rock.facies and rock.facies.targets.vary)
    if study.vertical != "stratigraphic" or study.wells or by_cell:
        return simulation, points
    places = np.empty(points.shape)
    for start in range(0, len(points), _CHUNK):
        places[start : start + _CHUNK] = study.grid.stratigraphic(points[start : start + _CHUNK])
    return Simulation(replace(study, vertical="elevation")), places


def point_rock(simulation: Simulation, points: FloatArray, number: int) -> _Rock:
    """Porosity and permeability, in m², at any number of points of a realization's field."""
    _check_names(simulation)
    porosity, permeability = np.empty(len(points)), np.empty(len(points))
    for start in range(0, len(points), _CHUNK):
        part = slice(start, start + _CHUNK)
        values = simulation.at(points[part], number, nugget=False)
        porosity[part], permeability[part] = values["porosity"], values["permeability"] * units.mD
    return porosity, permeability


def median_gaps(result: xr.Dataset, reference: xr.Dataset) -> pd.DataFrame:
    """For each well, the ``peak`` of the reference's median curve, and the widest ``gap`` to it."""
    medians, wanted = (each["concentration"].median("realization") for each in (result, reference))
    peaks, gaps = wanted.max("time").to_series(), abs(medians - wanted).max("time").to_series()
    return pd.DataFrame({"peak": peaks, "gap": gaps, "share": gaps / peaks.where(peaks > 0)})


def _check_names(simulation: Simulation) -> None:
    if not {"porosity", "permeability"} <= set(simulation.study.properties):
        raise InputError("A tracer trial needs properties named 'porosity' and 'permeability'.")


def _read(path: Path) -> dict[str, FloatArray] | None:
    """A kept realization, or None if it is absent, damaged or of another format."""
    try:
        with saved_arrays(path, "a kept realization") as kept:
            current = kept["version"] == _FORMAT_VERSION
            return {name: kept[name] for name in _DIMS} if current else None
    except InputError:
        return None
