"""Simulator files from an ensemble, written whole or not at all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from geonb.errors import InputError, blaming, check_choice, check_type
from geonb.grids import Grid
from geonb.io.eclipse.export import grdecl_files
from geonb.io.meshes import vtu_files
from geonb.io.models import open_model
from geonb.io.modflow.export import modflow_files
from geonb.io.realizations import Writers, cell_variables, realization_tags

FORMATS: dict[str, Callable[[xr.Dataset, Grid], Writers]] = {
    "vtu": vtu_files,
    "modflow6": modflow_files,
    "grdecl": grdecl_files,
}


def export(
    ensemble: xr.Dataset,
    grid: Grid,
    to: str,
    output: str | Path,
    overwrite: bool = False,
    into: str | Path | None = None,
) -> list[Path]:
    """Write each realization as a simulator's files, or into a copy of your own model.

    One realization is loaded at a time, and values keep all their digits. Files appear only once
    all of them are complete. Warnings name each conversion of a unit, and whatever in your model
    acts on the new rock.

    Parameters
    ----------
    ensemble
        Variables over ``realization`` and ``cell``, as `simulate` gives them, or one realization.
        Each has its unit in the attribute ``units``.
    grid
        The grid on which it was simulated.
    to
        "vtu", "modflow6" or "grdecl".
    output
        The folder to write in.
    overwrite
        Whether to replace an earlier export there.
    into
        Your MODFLOW 6 model's mfsim.nam, or your deck. Each realization then gets a folder such
        as ``realization_0000``, with a copy that is ready to run and differs only in its rock.

    Returns
    -------
    The files written or, with ``into``, each copy's mfsim.nam or deck.
    """
    check_choice("to", to, FORMATS)
    ensemble, output = _checked(ensemble, grid), Path(output)
    if into is not None:
        return _copies(ensemble, grid, to, output, overwrite, Path(into))
    writers = FORMATS[to](ensemble, grid)
    with _staged(output, list(writers), overwrite, folders=False) as staging:
        for name, write in writers.items():
            write(staging / name)
    return [output / name for name in writers]


def _checked(ensemble: xr.Dataset, grid: Grid) -> xr.Dataset:
    if isinstance(ensemble, xr.DataArray) and ensemble.name is not None:
        ensemble = ensemble.to_dataset()
    remedy = (
        "Pass what simulate or history_match returns, or a run's `ensemble`. Other arrays of shape "
        "(realizations, cells) go in as xarray.Dataset({name: (('realization', 'cell'), values)})."
    )
    check_type("ensemble", ensemble, xr.Dataset, remedy)
    check_type("grid", grid, Grid, "Pass the run's `grid`, or read one with read_grid.")
    if "realization" not in ensemble.dims:
        ensemble = ensemble.expand_dims("realization")
    if ensemble.sizes.get("cell") != grid.n_cells:
        raise InputError(
            f"The ensemble has {ensemble.sizes.get('cell', 0):,} cells and the grid "
            f"{grid.n_cells:,}. Export it with the grid it was simulated on."
        )
    if not ensemble.sizes["realization"] or not any(True for _ in cell_variables(ensemble)):
        raise InputError("The ensemble holds no values. Select a realization and a property.")
    return ensemble


def _copies(
    ensemble: xr.Dataset, grid: Grid, to: str, output: Path, overwrite: bool, into: Path
) -> list[Path]:
    model = open_model(into)
    if model.kind != to:
        raise InputError(f"{into.name} is a model for {model.kind!r}, not {to!r}. Export to that.")
    write = model.writer(grid, ensemble.isel(realization=0))
    tags = realization_tags(ensemble)
    names = [f"realization_{tag}" for tag in tags]
    holding = {folder for source in write.copy.sources for folder in source.resolve().parents}
    if taken := [name for name in names if (output / name).resolve() in holding]:
        raise InputError(f"{output / taken[0]} holds the model itself. Choose another folder.")
    with _staged(output, names, overwrite, folders=True) as staging:
        for position, name in enumerate(names):
            with blaming(f"Realization {int(tags[position])}"):
                write(ensemble.isel(realization=position), staging / name)
    return [output / name / write.copy.entry for name in names]


@contextmanager
def _staged(output: Path, names: list[str], overwrite: bool, folders: bool) -> Iterator[Path]:
    """A place to write these files or ``folders`` in, from which they then move to ``output``."""
    try:
        for target in (output / name for name in names):
            if target.exists() and not (overwrite and target.is_dir() == folders):
                raise InputError(f"{target} exists. Choose another folder, or ask to overwrite.")
        output.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".unfinished-", dir=output) as staging:
            yield Path(staging)
            for name in names:
                # A whole folder goes, so that no result of the old rock stays beside the new.
                if folders and (output / name).exists():
                    (output / name).rename(Path(staging, f"old_{name}"))
                Path(staging, name).replace(output / name)
    except OSError as error:
        raise InputError(f"Cannot export to {output}: {error}. Choose a writable folder.") from None
