"""Simulator files from an ensemble, written whole or not at all."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from geonb.errors import InputError, check_choice
from geonb.grids import Grid
from geonb.io.eclipse.export import grdecl_files
from geonb.io.meshes import vtu_files
from geonb.io.modflow.export import modflow_files
from geonb.io.realizations import Writers, cell_variables

FORMATS: dict[str, Callable[[xr.Dataset, Grid], Writers]] = {
    "vtu": vtu_files,
    "modflow6": modflow_files,
    "grdecl": grdecl_files,
}


def export(
    ensemble: xr.Dataset, grid: Grid, to: str, output: str | Path, overwrite: bool = False
) -> list[Path]:
    """Write each realization into the folder ``output``, as "vtu", "modflow6" or "grdecl".

    One realization is loaded at a time. Values keep all their digits, and their units except in
    GRDECL, which has its own. Inactive cells get 0. Returns the files, which appear only once all
    of them are complete.
    """
    check_choice("to", to, FORMATS)
    if "realization" not in ensemble.dims:
        ensemble = ensemble.expand_dims("realization")
    if ensemble.sizes.get("cell") != grid.n_cells:
        raise InputError(
            f"The ensemble has {ensemble.sizes.get('cell', 0):,} cells and the grid "
            f"{grid.n_cells:,}. Export it with the grid it was simulated on."
        )
    if not ensemble.sizes["realization"] or not any(True for _ in cell_variables(ensemble)):
        raise InputError("The ensemble holds no values. Select a realization and a property.")
    output, writers = Path(output), FORMATS[to](ensemble, grid)
    targets = [output / name for name in writers]
    try:
        for target in targets:
            if target.is_dir() or (target.exists() and not overwrite):
                raise InputError(f"{target} exists. Choose another folder, or ask to overwrite.")
        output.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".unfinished-", dir=output) as staging:
            for name, write in writers.items():
                write(Path(staging, name))
            for target in targets:
                Path(staging, target.name).replace(target)
    except OSError as error:
        raise InputError(f"Cannot export to {output}: {error}. Choose a writable folder.") from None
    return targets
