"""Running a study: every realization, here or on an executor, into memory or a store."""

import hashlib
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geonb.errors import InputError, noting_warnings
from geonb.limits import check_limit
from geonb.study.cells import skeleton, varies
from geonb.study.model import RockModel
from geonb.study.simulation import Simulation
from geonb.study.stated.study import Study, as_table, with_proportions_in_grid
from geonb.study.stated.text import as_text
from geonb.study.storage import inputs
from geonb.study.storage.store import (
    FORMAT_VERSION,
    Arrays,
    PartialStore,
    check_free,
    damaged_parts,
    open_ensemble,
)
from geonb.tasks import run_tasks


def simulate(
    study: Study | Simulation,
    store: str | Path | None = None,
    executor: Executor | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """The study's ensemble, over ``(realization, cell)``.

    Parameters
    ----------
    study
        A `Study`, or a `Simulation` that has fitted one already.
    store
        A path such as "ensemble.zarr". Each realization is then written as it finishes, the result
        loads lazily, and a run that was cut short resumes. By default all stays in memory.
    executor
        Takes the calibration's experiments and the realizations, such as a process pool or Dask's.
        It changes no number.
    overwrite
        Whether to replace a store that is there already.
    """
    if store is not None:
        store = Path(store).expanduser().resolve()
        check_free(store, overwrite or bool(damaged_parts(store)))
    with noting_warnings() as notes:
        simulation = study if isinstance(study, Simulation) else Simulation(study)
        if store is None:
            ensemble = _in_memory(simulation, executor)
            return ensemble.assign_attrs(_attributes(simulation, notes))
        try:
            _into_store(simulation, store, executor, overwrite, notes)
        except OSError as error:
            raise InputError(
                f"The run into {store} stopped: {error}. Any finished realizations are kept. Mend "
                "the cause, such as a full disk or a read-only folder, and run it again to resume."
            ) from None
    return open_ensemble(store)


def check_room(simulation: Simulation) -> None:
    """Refuse an ensemble that is too large for memory."""
    study = simulation.study
    widths = [6 if each.directional else 1 for each in study.properties.values()]
    size = study.realizations * study.grid.n_cells * (sum(widths) + len(simulation.model.codes))
    check_limit("values", size, "An ensemble in memory", "Pass store= to write it to disk.")


def _in_memory(simulation: Simulation, executor: Executor | None) -> xr.Dataset:
    check_room(simulation)
    ensemble = None
    for number, realization in _realizations(
        simulation, list(range(simulation.study.realizations)), executor
    ):
        if ensemble is None:
            ensemble = _laid_out(simulation, realization).map(np.copy, keep_attrs=True, order="C")
        for name, row in _rows(simulation.model, realization).items():
            ensemble[name].data[number] = row
    assert ensemble is not None
    return ensemble


def _into_store(
    simulation: Simulation, path: Path, executor: Executor | None, overwrite: bool, notes: list[str]
) -> None:
    study = with_proportions_in_grid(simulation.study)
    fingerprint = inputs.fingerprint(simulation.study, simulation.samples)
    if more := simulation._kept():
        fingerprint = _with_arrays(fingerprint, more)
    store = PartialStore(path, fingerprint, overwrite)
    finished = store.finished()
    simulation.adopt(inputs.unpack_calibrations(store.inputs()))
    numbers = [number for number in range(simulation.study.realizations) if number not in finished]
    for number, realization in _realizations(simulation, numbers, executor):
        if not finished:
            kept = inputs.pack(study, simulation.samples) | inputs.pack_draws(simulation.draws())
            store.create(
                _laid_out(simulation, realization),
                kept | more | inputs.pack_calibrations(simulation.calibrations),
            )
        store.add(number, _rows(simulation.model, realization))
        finished.add(number)
    store.finish(_attributes(simulation, notes) | {"fingerprint": fingerprint})


def _with_arrays(fingerprint: str, groups: Mapping[str, Arrays]) -> str:
    digest = hashlib.sha256(fingerprint.encode())
    for arrays in groups.values():
        for name in sorted(arrays.keys() - {"notes"}):  # which name files
            digest.update(arrays[name].tobytes())
    return digest.hexdigest()


def _realizations(
    simulation: Simulation, numbers: list[int], executor: Executor | None
) -> Iterator[tuple[int, xr.Dataset]]:
    simulation.calibrate(executor)
    simulation.check_voxels()
    work, items = simulation._tasks(numbers)
    for position, realization in run_tasks(work, items, executor, "Realizations"):
        yield numbers[position], realization


def _laid_out(simulation: Simulation, realization: xr.Dataset) -> xr.Dataset:
    """The whole ensemble as views of one realization, which take no memory."""
    model, count = simulation.model, simulation.study.realizations
    ensemble = skeleton(model, count)
    for name, variable in realization.items():
        if varies(model, variable):
            values = np.broadcast_to(variable.data, (count, *variable.shape))
            ensemble[name] = ("realization", *variable.dims), values, variable.attrs
        else:
            ensemble[name] = variable
    return ensemble


def _rows(model: RockModel, realization: xr.Dataset) -> dict[str, Any]:
    return {str(name): each.data for name, each in realization.items() if varies(model, each)}


def _attributes(simulation: Simulation, notes: list[str]) -> dict[str, Any]:
    text = as_text(as_table(with_proportions_in_grid(simulation.study)))
    warnings = list(dict.fromkeys([*simulation.warnings, *notes]))
    return {
        "format_version": FORMAT_VERSION,
        "study": text,
        "warnings": warnings,
        "tables": [text for each in simulation.study.well_tables for text in each.accounts()],
    } | simulation._told()
