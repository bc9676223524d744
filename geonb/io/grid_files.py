"""Which reader a grid file goes to."""

import re
from pathlib import Path

from geonb.grids import Grid
from geonb.io.discretization import build_grid
from geonb.io.meshes import read_mesh
from geonb.io.modflow_binary import read_grb
from geonb.io.modflow_text import read_package
from geonb.io.text import read_bytes


def read_grid(path: str | Path) -> Grid:
    """Read a MODFLOW 6 DIS or DISV grid, as text or ``.grb``, or any mesh that PyVista reads.

    Cells keep the file's order, inactive ones included, and are in world coordinates. The parts of
    a multiblock mesh follow one another.
    """
    path = Path(path)
    suffix, start = path.suffix.lower(), read_bytes(path, 65536)
    if suffix == ".grb" or start.startswith(b"GRID DIS"):
        return build_grid(read_grb(path), path.name)
    if suffix in (".dis", ".disv", ".disu") or re.search(rb"(?im)^\s*begin\s+dimensions", start):
        return build_grid(read_package(path), path.name)
    return read_mesh(path)
