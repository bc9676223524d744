"""Which reader a grid file goes to."""

import re
from pathlib import Path

from geonb.grids import Grid
from geonb.io.copying import find_file
from geonb.io.eclipse.egrid import read_egrid
from geonb.io.eclipse.grdecl import read_deck
from geonb.io.eclipse.grids import build_corner_grid
from geonb.io.meshes import read_mesh
from geonb.io.modflow.binary import read_grb
from geonb.io.modflow.discretization import build_grid
from geonb.io.modflow.simulation import MAIN, Simulation
from geonb.io.modflow.text import read_package
from geonb.io.text import read_bytes


def read_grid(path: str | Path) -> Grid:
    """Read a simulator's grid or a mesh.

    Cells keep the file's order, inactive ones included, and are in world coordinates with z up.
    Cell properties go to ``grid.cell_data``. The parts of a multiblock mesh follow one another.

    Parameters
    ----------
    path
        A deck, GRDECL or EGRID; MODFLOW 6's mfsim.nam, or DIS or DISV as text or ``.grb``; or a
        mesh that PyVista reads. Lengths keep the file's unit.
    """
    path = Path(path)
    if is_simulation(path):
        return Simulation(path).grid
    suffix, start = path.suffix.lower(), read_bytes(path, 65536)
    if suffix == ".grb" or start.startswith(b"GRID DIS"):
        return build_grid(read_grb(path), path.name)
    if suffix in (".egrid", ".fegrid") or b"FILEHEAD" in start[:16]:
        return build_corner_grid(read_egrid(path), path.name)
    if suffix in (".dis", ".disv", ".disu") or _has_line(start, rb"begin\s+dimensions"):
        return build_grid(read_package(path), path.name)
    if suffix in (".grdecl", ".data", ".inc") or _has_line(start, rb"(specgrid|dimens|runspec)\s"):
        return build_corner_grid(read_deck(path), path.name)
    return read_mesh(path)


def is_simulation(path: Path) -> bool:
    """Whether it is a MODFLOW name file, or the folder of one."""
    return path.suffix.lower() == ".nam" or find_file(path, MAIN) is not None


def _has_line(start: bytes, pattern: bytes) -> bool:
    """Whether a line starts so, whatever the encoding and the line ends."""
    plain = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")
    return bool(re.search(rb"(?im)^[ \t]*" + pattern, plain))
