"""A run's folder: writing one, and opening it again."""

import warnings
from concurrent.futures import Executor
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from geonb.arrays import FloatArray
from geonb.errors import GeonbWarning, check_choice
from geonb.files import refuse_existing, replacing
from geonb.grids import Grid
from geonb.study.audit import Audit
from geonb.study.match.matched import as_stored
from geonb.study.match.matching import Problem
from geonb.study.match.record import MatchRecord, unpack_record
from geonb.study.running import simulate
from geonb.study.simulation import Simulation
from geonb.study.stated.study import Study
from geonb.study.storage import inputs
from geonb.study.storage.store import (
    INPUTS,
    Arrays,
    check_free,
    damaged_parts,
    open_ensemble,
    partial_path,
    read_inputs,
)
from geonb.study.volumes import volumes
from geonb.study.zones import Zoning
from geonb.upscaling import Calibration

STORE = "ensemble.zarr"


class Run:
    """A finished run, from its store alone. Open one with `open_run`.

    Parameters
    ----------
    store
        The path of the store, such as ``out/ensemble.zarr``.
    """

    def __init__(self, store: Path) -> None:
        self.store = store
        self.ensemble: xr.Dataset = open_ensemble(store)

    @cached_property
    def _inputs(self) -> dict[str, Arrays]:
        return read_inputs(self.store)

    @cached_property
    def study(self) -> Study:
        """With every fitted value filled in, and the cleaned samples as its wells."""
        return inputs.unpack_study(self.ensemble.attrs.get("study", ""), self._inputs)

    @property
    def grid(self) -> Grid:
        return self.study.grid

    @cached_property
    def samples(self) -> pd.DataFrame | None:
        """Columns well, x, y, (z,) facies and the properties; None without wells."""
        samples = inputs.unpack_samples(self._inputs)
        return samples if len(samples) else None

    @cached_property
    def calibrations(self) -> dict[str, Calibration]:
        found = inputs.unpack_calibrations(self._inputs)
        zones = [f" in {zone}" for zone in self.study.zones] or [""]
        titles = [name + zone for name in self.study.properties for zone in zones]
        return {title: found[title] for title in titles if title in found}

    @cached_property
    def draws(self) -> pd.DataFrame:
        """What each realization drew, as `Simulation.draws` gave it."""
        return inputs.unpack_draws(self._inputs, self.ensemble.sizes["realization"])

    def volumes(self, porosity: str | None = None) -> pd.DataFrame:
        """P10, P50 and P90 of pore volume, facies shares and means, by zone. See `volumes`.

        Parameters
        ----------
        porosity
            The property that gives the pore volume. By default the one named like porosity or phi.
        """
        facies = self.study.facies
        return volumes(self.ensemble, porosity, facies.names if facies else None)

    @property
    def warnings(self) -> list[str]:
        return list(self.ensemble.attrs.get("warnings", []))

    def boxes(self, name: str) -> tuple[FloatArray, FloatArray]:
        """The active cells' sizes and stretch, as a property's calibration takes them.

        Parameters
        ----------
        name
            A calibrated property; with zones, such as "permeability in upper".
        """
        check_choice("A calibrated property", name, self.calibrations)
        fabric, frames = self.calibrations[name].fabric, Zoning.of(self.study).frames
        (frame, *_) = (each for each in frames if name in map(each.titled, self.study.properties))
        return frame.boxes(fabric.azimuth, fabric.dip)

    @cached_property
    def simulation(self) -> Simulation:
        """Gives the point field behind each realization; if not matched, also further ones."""
        with warnings.catch_warnings(action="ignore", category=GeonbWarning):  # all given before
            return as_stored(Simulation(self.study, self.calibrations), self._inputs)

    @cached_property
    def match(self) -> MatchRecord | None:
        """The observations, predictions and misfits of a matched run; None for any other."""
        return unpack_record(self._inputs)

    def audit(
        self, cells: int = 96, number: int = 0, name: str | None = None, voxels: int | None = None
    ) -> Audit:
        """Check a "calibrated" or "flow" property against flow, as `Simulation.audit` does.

        Parameters
        ----------
        cells
            How many to check, from all zones.
        number
            The realization, from 0.
        name
            The property; by default the first that has a value along each axis.
        voxels
            The most in a cell of the reference; by default as in `Simulation.audit`.
        """
        return self.simulation.audit(cells, number, name, voxels)

    def __repr__(self) -> str:
        sizes = self.ensemble.sizes
        return (
            f"<Run: {sizes['realization']} realizations of {sizes['cell']:,} cells, {self.store}>"
        )


def open_run(path: str | Path) -> Run:
    """The run in a folder that `geonb run` wrote, or in a store that `simulate` did.

    Parameters
    ----------
    path
        The folder, or the store.
    """
    path = Path(path).expanduser().resolve()
    is_store = any(each.exists() for each in (path / ".zgroup", partial_path(path)))
    is_store |= (path / INPUTS / "grid").is_dir()  # copied without its hidden files
    return Run(path if is_store else path / STORE)


def run_study(
    study: Study,
    folder: Path,
    executor: Executor | None = None,
    overwrite: bool = False,
    report: bool = False,
    matched: bool = False,
) -> None:
    """Write the store, ``grid.vtu`` and ``fitted.toml``, the study with nothing left out.

    If this study's store is there and a file is not, only that is written. With ``report``,
    report.html counts as such a file, and is left for the caller to write. A grid.vtu that
    is the study's own grid file stays as it is. If ``matched``, the study's ``[match]`` is run.
    """
    store = folder / STORE
    mesh, fitted, page = (folder / name for name in ("grid.vtu", "fitted.toml", "report.html"))
    source = study.grid.source.get("study", {}).get("file")
    is_input = source and mesh.exists() and Path(source).exists() and mesh.samefile(source)
    results = [fitted, page] if is_input else [mesh, fitted, page]
    lacking = not all(path.exists() for path in [mesh, fitted] + [page] * report)
    damaged = not overwrite and bool(damaged_parts(store))
    finished = store.exists() and lacking and not (overwrite or damaged)
    if not (finished or damaged):
        check_free(store, overwrite)
        for path in results:
            refuse_existing(path, overwrite)
    problem = Problem(study, executor=executor) if matched else None
    simulation = problem.prior if problem else Simulation(study)
    if finished and problem:
        problem.take_up(store)
    elif finished:
        fingerprint = inputs.fingerprint(simulation.study, simulation.samples)
        if open_ensemble(store).attrs.get("fingerprint") != fingerprint:
            refuse_existing(store, overwrite)
    elif problem:
        problem.solve(store, overwrite)
    else:
        simulate(simulation, store, executor, overwrite)
    if not (finished or damaged):
        for path in results:  # they told of the ensemble that was replaced
            path.unlink(missing_ok=True)
    if not fitted.exists():
        simulation.study.save(fitted, overwrite=True)
    if not mesh.exists():
        with replacing(mesh) as draft:
            study.grid.to_pyvista().save(draft)
