"""Meshes through PyVista: any format in, VTU out."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from geonb.errors import InputError, blaming
from geonb.grids import Grid
from geonb.io.realizations import Writers, cell_values, cell_variables, realization_tags, safe_names
from geonb.limits import check_limit


def read_mesh(path: Path) -> Grid:
    if {".pkl", ".pickle"} & {suffix.lower() for suffix in path.suffixes + path.resolve().suffixes}:
        raise InputError(f"{path.name} is a pickle, which can run code. Save the mesh as VTU.")
    import pyvista

    try:
        # VTK logs its errors and returns whatever it had read by then.
        with (
            warnings.catch_warnings(),
            pyvista.vtk_verbosity("off"),
            pyvista.VtkErrorCatcher(send_to_logging=False) as log,
        ):
            warnings.simplefilter("ignore")
            mesh = pyvista.read(path)
        faults = [event.alert for event in log.events if event.kind.upper() != "WARNING"]
    except (Exception, SystemExit) as error:  # each reader has its own kinds, and meshio exits
        faults = [str(error)]
    if not faults:
        parts = list(mesh.recursive_iterator()) if isinstance(mesh, pyvista.MultiBlock) else [mesh]
        cells = sum(part.n_cells for part in parts if part is not None)
        check_limit("cells", cells, path.name, "Coarsen or crop the mesh.")
        faults = [] if cells else ["it has no cells"]
    if faults:
        raise InputError(
            f"{path.name} cannot be read as a grid: {' '.join(faults[0].split())[:200]}. "
            "Check that it is whole, and a mesh such as VTU or a MODFLOW 6 DIS or DISV."
        )
    with blaming(path.name):
        return Grid.from_pyvista(mesh.combine() if isinstance(mesh, pyvista.MultiBlock) else mesh)


def vtu_files(ensemble: xr.Dataset, grid: Grid) -> Writers:
    """One file a realization, with every variable and ``active`` as cell data."""
    bare, variables = grid.to_pyvista(), dict(cell_variables(ensemble))
    labels = safe_names(variables, r'["<>&\x00-\x1f]+')  # VTK writes names into XML unescaped
    bare.clear_cell_data()

    def write(position: int, path: Path) -> None:
        mesh = bare.copy(deep=False)
        mesh.cell_data["active"] = grid.active.astype(np.uint8)
        for name, variable in variables.items():
            mesh.cell_data[labels[name]] = cell_values(variable, position, grid)
        mesh.save(path)

    tags = realization_tags(ensemble)
    return {f"realization_{tag}.vtu": partial(write, at) for at, tag in enumerate(tags)}
