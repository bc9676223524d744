"""Small decks and MODFLOW 6 models, and what the real simulators make of them."""

import flopy
import numpy as np
import resfo
import xarray as xr

from geonb.programs import FLOW, MODFLOW

BLOCKS = "DX\n 12*100 /\nDY\n 12*100 /\nDZ\n 12*10 /\nTOPS\n 4*1000 /\n"
ROCK = "PORO\n 12*0.2 /\nPERMX\n 1 2 3 4 5 6 7 8 9 10 11 12 /\nPERMY\n 12*100 /\nPERMZ\n 12*10 /\n"


def deck(grid=BLOCKS + ROCK, runspec="", schedule="", shape=(2, 2, 3)):
    cells = np.prod(shape)
    return (
        f"RUNSPEC\nDIMENS\n {' '.join(map(str, shape))} /\nOIL\nWATER\n{runspec}GRID\nINIT\n{grid}"
        "PROPS\nSWOF\n 0 0 1 0\n 1 1 0 0 /\nPVTW\n 100 1 1e-5 1 0 /\nPVCDO\n 100 1 1e-5 1 0 /\n"
        f"DENSITY\n 800 1000 1 /\nSOLUTION\nPRESSURE\n {cells}*100 /\nSWAT\n {cells}*0.2 /\n"
        f"SCHEDULE\n{schedule}TSTEP\n 1 /\nEND\n"
    )


def write(folder, files):
    """Returns the first file."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / next(iter(files))


def run_flow(path, dry=True):
    """The arrays of Flow's INIT and EGRID files."""
    options = ["--threads-per-process=1", f"--enable-dry-run={str(dry).lower()}"]
    FLOW.run([path.name, *options], path.parent, 300)
    files = (path.with_suffix(suffix) for suffix in (".INIT", ".EGRID"))
    return {key.strip(): v for file in files if file.exists() for key, v in resfo.read(file)}


def block(name, *lines):
    return "\n".join([f"BEGIN {name}", *lines, f"END {name.split()[0]}\n"])


def dis(options="LENGTH_UNITS meters", bottoms=(20, 10, 0), more=""):
    """Two rows of three cells."""
    return (
        block("OPTIONS", options)
        + block("DIMENSIONS", f"NLAY {len(bottoms)}", "NROW 2", "NCOL 3")
        + block(
            "GRIDDATA",
            "DELR\nCONSTANT 10\nDELC\nINTERNAL\n5 7\nTOP\nCONSTANT 30\nBOTM LAYERED",
            *(f"CONSTANT {bottom}" for bottom in bottoms),
            more,
        )
    )


def npf(arrays="K\nCONSTANT 5", options="SAVE_FLOWS", kind=1):
    return block("OPTIONS", options) + block("GRIDDATA", f"ICELLTYPE\nCONSTANT {kind}", arrays)


def simulation(time="days", packages="", models="", exchanges="", solutions=""):
    """Water runs from a corner of the top layer to the opposite one of the third."""
    fixed = block("DIMENSIONS", "MAXBOUND 2") + block("PERIOD 1", "1 1 1 29", "3 2 3 24")
    return {
        "mfsim.nam": block("OPTIONS")
        + block("TIMING", "TDIS6 m.tdis")
        + block("MODELS", "GWF6 m.nam m", models)
        + block("EXCHANGES", exchanges)
        + block("SOLUTIONGROUP 1", "IMS6 m.ims m", solutions),
        "m.ims": block("NONLINEAR", "OUTER_DVCLOSE 1e-10", "OUTER_MAXIMUM 99")
        + block(
            "LINEAR", "INNER_DVCLOSE 1e-11", "INNER_RCLOSE 1e-9", "LINEAR_ACCELERATION BICGSTAB"
        ),
        "m.tdis": block("OPTIONS", f"TIME_UNITS {time}")
        + block("DIMENSIONS", "NPER 1")
        + block("PERIODDATA", "1 1 1"),
        "m.nam": block(
            "PACKAGES", "DIS6 m.dis\nNPF6 m.npf\nIC6 m.ic\nCHD6 m.chd\nOC6 m.oc", packages
        ),
        "m.dis": dis(),
        "m.npf": npf(),
        "m.ic": block("GRIDDATA", "STRT\nCONSTANT 28"),
        "m.chd": fixed,
        "m.oc": block("OPTIONS", "HEAD FILEOUT m.hds") + block("PERIOD 1", "SAVE HEAD ALL"),
    }


def run_mf6(path, heads="m.hds"):
    MODFLOW.run([], path.parent, 300)
    with flopy.utils.HeadFile(path.parent / heads) as file:
        return file.get_data().ravel()


def cells(unit="m/d", **values):
    """One realization. ``unit`` is that of the permeabilities."""
    units = {name: unit * name.startswith(("k", "perm", "cond")) for name in values}
    return xr.Dataset({n: ("cell", v, {"units": units[n]}) for n, v in values.items()})


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
