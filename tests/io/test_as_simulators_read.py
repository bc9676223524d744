"""Generated decks and packages, against the INIT, EGRID and .grb that the simulators write."""

import struct

import numpy as np
import pytest
import resfo

from geonb import read_grid
from geonb.errors import GeonbWarning, InputError, noting_warnings
from tests.io.models import BLOCKS, ROCK, block, deck, dis, run_flow, run_mf6, simulation, write

pytestmark = pytest.mark.filterwarnings("ignore::geonb.errors.GeonbWarning")

PLAIN = BLOCKS + ROCK
COORD = [at for y in (0, 80, 200) for x in (0, 100, 150) for at in (x, y, 1000, x + 5, y, 1030)]
ZCORN = np.repeat([1000, 1012, 1010, 1020, 1022, 1030], 16)  # an overlap, and then a gap
PILLARS = f"COORD\n {' '.join(map(str, COORD))} /\nZCORN\n {' '.join(map(str, ZCORN))} /\n"
REGIONS = "MULTNUM\n 6*1 6*2 /\nFLUXNUM\n 3*1 9*2 /\nOPERNUM\n 1 11*2 /\n"
THIN = "EQUALS\n PORO 0.01 1 1 1 1 2 2 /\n PORO 0.02 1 1 1 1 1 1 /\n/\n"
# The GRID section, the RUNSPEC section, and words of the warning that is due.
DECKS = {
    "layers under TOPS": (
        PLAIN.replace("4*1000", "4*1000 5*1020").replace("DZ\n 12*10", "DZ\n 4*10 4*20"),
        "",
        "TOPS leaves gaps or overlaps above 5 cells",
    ),
    "overlapping corners": (PILLARS + ROCK, "", "ZCORN makes 4 active cells overlap"),
    "remarks, aliases and long names": (
        PLAIN + "poro the new one\n 12*.3 /\nNTG 12*.3 /\n 12*.25 /\nPERMR in mD\n 12*44 /\n"
        "MULTIPLYING PERMY 7 /\n PERMZ 2 /\n/\nINCLUDE a file w/ more\n '$N.inc' /\n",
        "PATHS\n N 'more' /\n/\nTITLE\n FIELD of view\n",
        "",
    ),
    "a top layer carried down, and boxes": (
        BLOCKS + "BOX\n 1 2 1 2 1 1 /\nPORO\n .1 .2 .3 .4 /\nENDBOX\n" + ROCK[ROCK.index("PERMX") :]
        + "BOX\n 1 1 1 1 1 2 /\nMULTIPLY\n PERMY 2 2 2 /\n PERMZ 3 /\n/\nEQUALS\n PERMX 7 /\n/\n"
        "EDIT\nMULTIPLY\n PERMX 2 /\n/\n",
        "",
        "",
    ),
    "regions and functions": (
        PLAIN + REGIONS + "MULTIREG\n PERMX 2 1 /\n PERMY 2 1 M /\n/\nEQUALREG\n PORO .3 1 F /\n/\n"
        "ADDREG\n PERMZ 5 1 O /\n/\nCOPYREG\n PERMX PERMY 2 M /\n/\n"
        "OPERATE\n PERMZ 2 2 4* MULTA PERMX 0.1 3 /\n PERMY 4* 1 1 MAXLIM PERMX 5 /\n/\n"
        "OPERATER\n NTG 2 MULTX PORO 3 /\n/\n",
        "",
        "",
    ),
    "no pore volume": (
        PLAIN + REGIONS + "EQUALS\n PORO 0 1 1 1 1 2 2 /\n NTG 0 2 2 2 2 1 1 /\n"
        " MULTPV 0 1 1 2 2 3 3 /\n/\nMULTIREG\n PERMX 2 1 /\n/\nMULTREGP\n 1 0 O /\n/\n"
        "EDIT\nEQUALS\n PORV 0 2 2 1 1 3 3 /\n PORV 50 1 1 1 1 2 2 /\n/\n",
        "GRIDOPTS\n YES 2 /\n",
        "4 cells have no pore volume",
    ),
    "MINPV in barrels": (PLAIN + THIN + "MINPV\n 200 /\nPINCH\n/\n", "FIELD\n", "1 cells .* MINPV"),
    "MINPVV": (PLAIN + "MINPVV\n 5*0 1e6 6*0 /\n", "", "less than MINPVV"),
    "binary files": ("GDFILE\n 'G.EGRID' /\n" + ROCK + "IMPORT\n 'k.bin' /\n", "", ""),
    "ACTNUM after GDFILE": ("GDFILE\n 'G.EGRID' /\nACTNUM\n 11*1 0 /\n" + ROCK, "", ""),
    "ACTNUM before GDFILE": ("ACTNUM\n 11*1 0 /\nGDFILE\n 'G.EGRID' /\n" + ROCK, "", ""),
}  # fmt: skip


def egrid(flags=(0,) * 100, more=()):
    return [
        ("FILEHEAD", np.array(flags, np.int32)),
        ("GRIDUNIT", np.array([b"METRES  ", b"        "])),
        ("GRIDHEAD", np.array([1, 2, 2, 3] + [0] * 96, np.int32)),
        ("COORD   ", np.array(COORD, np.float32)),
        ("ZCORN   ", np.maximum.accumulate(ZCORN).astype(np.float32)),
        ("ACTNUM  ", np.array([0] + [1] * 11, np.int32)),
        *more,
        ("ENDGRID ", np.empty(0, np.int32)),
    ]


@pytest.mark.parametrize("case", DECKS)
def test_a_deck_has_the_cells_and_the_rock_that_flow_finds(opm_flow, tmp_path, case):
    text, runspec, warning = DECKS[case]
    path = write(tmp_path, {"A.DATA": deck(text, runspec), "more.inc": "PERMY\n 12*33 /\n"})
    resfo.write(tmp_path / "G.EGRID", egrid())
    resfo.write(tmp_path / "k.bin", [("PERMY   ", np.arange(20, 32, dtype=np.float32))])
    if warning:
        with pytest.warns(GeonbWarning, match=warning):
            grid = read_grid(path)
    else:
        with noting_warnings() as said:
            grid = read_grid(path)
        assert not said
    theirs, active = run_flow(path), grid.active
    np.testing.assert_array_equal(active, theirs["ACTNUM"] > 0)
    np.testing.assert_allclose(-grid.centers[active, 2], theirs["DEPTH"], rtol=1e-6)
    for key in ("PORO", "NTG", "PERMX", "PERMY", "PERMZ"):
        np.testing.assert_allclose(grid.cell_data.get(key, np.ones(12))[active], theirs[key], 1e-6)
    written = read_grid(path.with_suffix(".EGRID"))
    np.testing.assert_allclose(grid.centers[active], written.centers[active], rtol=1e-6)
    np.testing.assert_allclose(grid.volumes[active], written.volumes[active], rtol=1e-4)
    assert grid.source["length_units"] == written.source["length_units"]


@pytest.mark.parametrize(
    ("keyword", "data"),
    [
        *((keyword, "") for keyword in ("DUALPORO", "COARSEN", "USEFLUX", "GETDATA", "PEBI")),
        ("NUMRES", "2 /"),
        ("COPYBOX", "PERMX 1 2 1 2 1 1 1 2 1 2 2 2 /\n/"),
        ("OPERATE", "PERMX 6* MULTA PORO 100 3 /\n/"),  # Flow 2022.10 makes 2e16 mD of it
        ("EQUALREG", "ACTNUM 0 1 M /\n/"),  # which Flow 2022.10 passes over
    ],
)
def test_what_is_not_honoured_is_refused_by_name(tmp_path, keyword, data):
    with pytest.raises(InputError, match=rf"A.DATA, line 2\d: {keyword} "):
        read_grid(write(tmp_path, {"A.DATA": deck(f"{PLAIN}{keyword}\n{data}\n")}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SKIP\nPORO\n 12*0.3 /\nINCLUDE\n gone /\nENDSKIP\n", "ENDSKIP is left out"),
        ("EDIT\nEQUALS\n DEPTH 5 /\n/\n", "DEPTH in EDIT"),
        ("ACTNUM\n 0 11*1 /\nAQUNUM\n 1 1 1 1 1000 100 0.3 55 /\n/\n", "AQUNUM"),
        ("EDIT\nOPERATE\n PORV 6* INV PORV /\n/\n", "OPERATE changes PORV"),
        ("COPYBOX\n MULTZ 1 2 1 2 1 1 1 2 1 2 2 2 /\n/\n", "MULTZ is not read"),
    ],
)
def test_what_simulators_disagree_on_is_told(tmp_path, text, message):
    with pytest.warns(GeonbWarning, match=message):
        grid = read_grid(write(tmp_path, {"A.DATA": deck(PLAIN + text)}))
    assert grid.active.all()
    assert (grid.cell_data["PORO"] == 0.2).all()


def test_a_file_that_is_no_deck_keeps_its_cells_without_pores(tmp_path):
    text = "DIMENS\n 2 2 3 /\n" + BLOCKS + "PORO\n 0 11*0.2 /\n"
    assert read_grid(write(tmp_path, {"a.grdecl": text})).active.all()
    assert read_grid(write(tmp_path, {"a.grdecl": text + "MINPV\n 2e4 /"})).active.sum() == 11


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (egrid([0] * 5 + [1] * 95), "DUALPORO"),
        (egrid(more=[("CORSNUM ", np.ones(12, np.int32))]), "COARSEN"),
    ],
)
def test_an_egrid_whose_cells_are_not_plain_is_refused(tmp_path, records, message):
    resfo.write(tmp_path / "A.EGRID", records)
    with pytest.raises(InputError, match=message):
        read_grid(tmp_path / "A.EGRID")


DIS = dis("XORIGIN 100\nANGROT 30")
TOP = "TOP\nCONSTANT 30"
LATE = DIS[DIS.index("BEGIN DIM") :] + DIS[: DIS.index("BEGIN DIM")]
# The package, and words of the warning that is due.
PACKAGES = {
    "rows with values to spare": (DIS.replace(TOP, "TOP\nOPEN/CLOSE wide.txt"), "more values"),
    "Fortran's numbers": (DIS.replace("5 7", "5q0, 0.7+1 / the end"), ""),
    "factors": (DIS.replace("INTERNAL", "INTERNAL IPRN 1 FACTOR 2 # FACTOR 3"), "in this comment"),
    "options that come late": (LATE, "ignores OPTIONS"),
    "other files": (
        DIS.replace("XORIGIN 100", "OPEN/CLOSE options.txt").replace(
            "INTERNAL\n5 7", "OPEN/CLOSE delc.bin FACTOR 2 (BINARY)"
        ),
        "",
    ),
    "codes and remarks": (
        dis("LENGTH_UNITS metres", more="IDOMAIN not LAYERED\nINTERNAL FACTOR 2\n7*1 -1 0 9*1"),
        "knows no unit 'metres'",
    ),
}


@pytest.mark.parametrize("case", PACKAGES)
def test_a_package_has_the_cells_that_modflow_finds(mf6, tmp_path, case):
    text, warning = PACKAGES[case]
    others = {
        "m.dis": text,
        "wide.txt": "31 32 33 99 99 99\n34 35 36 99 99 99\n",
        "options.txt": "YORIGIN 9\n",
        "delc.bin": struct.pack("<iidd16siii2d", 1, 1, 1, 1, b"DELC", 2, 1, 1, 5, 7),
    }
    path = write(tmp_path, simulation() | others)
    with noting_warnings() as said:
        grid = read_grid(path)
    assert warning in "".join(said) if warning else not said
    run_mf6(path)
    theirs = read_grid(tmp_path / "m.dis.grb")
    np.testing.assert_allclose(grid.centers, theirs.centers, rtol=1e-12)
    np.testing.assert_allclose(grid.volumes, theirs.volumes, rtol=1e-12)
    np.testing.assert_array_equal(grid.cell_data["idomain"], theirs.cell_data["idomain"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5 7", "5,,7", "missing between two commas"),
        ("5 7", "5_0 7", "not '5_0'"),
        (TOP, f"{TOP}\nTOP\nCONSTANT 40", "TOP is given twice"),
        ("ANGROT 30", "XORIGIN 7", "XORIGIN is given twice"),
        (TOP, "TOP NETCDF", "NETCDF"),
        ("END GRIDDATA", "END GRIDDATA\n" + block("CONNECTIONDATA"), "only DIS and DISV"),
    ],
)
def test_what_modflow_would_take_otherwise_than_it_looks_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_grid(write(tmp_path, {"m.dis": DIS.replace(old, new)}))


def test_an_imported_unit_that_is_not_ascii_gives_no_traceback(tmp_path):
    resfo.write(tmp_path / "k.bin", [("GRIDUNIT", np.array([b"M\xe8TRES  ", b"        "]))])
    model = write(tmp_path, {"A.DATA": deck("IMPORT\n k.bin /\n")})
    with pytest.raises(InputError, match="TRES"):
        read_grid(model)
