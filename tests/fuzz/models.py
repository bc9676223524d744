"""Decks, EGRID files and MODFLOW 6 files."""

import tempfile
from pathlib import Path

import numpy as np
import resfo

import geonb
from geonb.io.eclipse import keywords
from geonb.io.eclipse.arrays import EDITS
from geonb.io.models import open_model
from tests.fuzz import Target
from tests.io import test_as_simulators_read as generated
from tests.io import test_grdecl, test_grid_files
from tests.io.models import block, cells, deck, npf, simulation, write

NUMBERS = ["nan", "inf", "-1", "0", "1e308", "1e-320", "9" * 20, "2*", "99999999*1", "1D3", ",,"]
DECK_WORDS = [*keywords.SECTIONS, *keywords.GEOMETRY, *EDITS, "BOX", "MINPV", "MULTREGP", "AQUNUM"]
DECK_WORDS += ["INCLUDE", "IMPORT", "GDFILE", "PATHS", "SKIP", "ENDSKIP", "CARFIN", "ENDFIN", "/"]
DECK_WORDS += ["MAPAXES", "GRIDUNIT", "MAPUNITS", "PORV", "ACTNUM", "TOPS", "COMPDAT", "FIELD"]
MODFLOW_WORDS = ["BEGIN", "END", "OPEN/CLOSE", "FILEIN", "FILEOUT", "LIST", "LAYERED", "FACTOR"]
MODFLOW_WORDS += ["(BINARY)", "INTERNAL", "CONSTANT", "K33OVERK", "GWF6", "GWT6", "STO6", "''", "#"]


def read_grid(path):
    # Time follows the count of cells, which has its own limit and test.
    geonb.limits.LIMITS["cells"] = 10_000
    return geonb.read_grid(path)


def copy(path):
    geonb.limits.LIMITS["cells"] = 10_000
    model = open_model(path)
    ones = np.ones(model.grid.n_cells)
    rock = cells(permeability=ones, porosity=ones / 4)
    with tempfile.TemporaryDirectory() as folder:
        model.writer(model.grid, rock)(rock, folder)


def read_deck(path):
    read_grid(path)
    if b"RUNSPEC" in path.read_bytes():
        copy(path)


def decks():
    Path("more.inc").write_text("PERMY\n 12*33 /\n")
    resfo.write("G.EGRID", generated.egrid())
    resfo.write("k.bin", [("PERMY   ", np.arange(12, dtype=np.float32))])
    yield from (deck(text, runspec) for text, runspec, _ in generated.DECKS.values())
    yield from (test_grdecl.BLOCKS + test_grdecl.EDITS, test_grdecl.MAPAXES + test_grdecl.PILLARS)


def egrids():
    for form in resfo.Format:
        resfo.write("seed", test_grdecl.egrid_records(), form)
        yield Path("seed").read_bytes()


def imports():
    write(Path(), {"A.DATA": deck("IMPORT\n input /\n")})
    arrays = [*generated.egrid()[3:6], ("PORO    ", np.full(12, 0.2)), generated.egrid()[1]]
    for form in resfo.Format:
        resfo.write("seed", arrays, form)
        yield Path("seed").read_bytes()


def packages():
    write(Path(), {"wide.txt": "1 2 3 4\n" * 3, "options.txt": "YORIGIN 9", "delc.bin": bytes(68)})
    yield from (test_grid_files.DIS, test_grid_files.DISV)
    yield from (text for text, _ in generated.PACKAGES.values())


def part_of_simulation(name):
    def seeds():
        files = simulation(models="GWT6 t.nam t", exchanges="GWF6-GWT6 m.exg m t") | {
            "m.npf": npf("K LAYERED\n" + "INTERNAL\n6*2\n" * 3 + "K33\nOPEN/CLOSE k", "K33OVERK"),
            "t.nam": block("OPTIONS", "LIST t.lst") + block("PACKAGES", "MST6 t.mst"),
            "t.mst": block("GRIDDATA", "POROSITY\nCONSTANT 0.3"),
            "m.exg": "",
            "k": "18*0.1",
        }
        write(Path(), files)
        yield files[name]

    return Target(lambda _: copy(Path("mfsim.nam")), seeds, MODFLOW, name, NUMBERS + MODFLOW_WORDS)


ECLIPSE = ["geonb.io.eclipse", "geonb.io.copying"]
MODFLOW = ["geonb.io.modflow", "geonb.io.copying"]
TARGETS = {
    "decks": Target(read_deck, decks, ECLIPSE, "A.DATA", NUMBERS + DECK_WORDS),
    "egrid": Target(read_grid, egrids, ECLIPSE, "A.EGRID"),
    "imports": Target(lambda _: read_grid("A.DATA"), imports, ECLIPSE, words=DECK_WORDS),
    "dis": Target(read_grid, packages, MODFLOW, "m.dis", NUMBERS + MODFLOW_WORDS),
    "grb": Target(read_grid, lambda: [test_grid_files.make_grb()], MODFLOW, "m.grb", NUMBERS),
    "mfsim": part_of_simulation("mfsim.nam"),
    "npf": part_of_simulation("m.npf"),
}
