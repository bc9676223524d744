"""The keywords that bear on a deck's cells, out of all that OPM Flow 2022.10's parser knows."""


def _each(groups: dict[str, str]) -> dict[str, str]:
    return {keyword: text for keywords, text in groups.items() for keyword in keywords.split()}


SYSTEMS = {"METRIC": "meters", "PVT-M": "meters", "FIELD": "feet", "LAB": "centimeters"}
# Those up to REGIONS describe the cells, and the rest the run.
SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS")
LATE_SECTIONS = ("SOLUTION", "SUMMARY", "SCHEDULE")
GEOMETRY = ("COORD", "ZCORN", "DXV", "DYV", "DZV", "DEPTHZ")
REFINEMENTS = ("CARFIN", "RADFIN", "RADFIN4", "REFINE", "EXTFIN")

REFUSED = _each(
    {
        "RADIAL SPIDER CIRCLE INRAD OUTRAD DR DRV DTHETA DTHETAV": "makes a radial grid",
        "PEBI PETGRID": "makes an unstructured grid",
        "ADDZCORN EQLZCORN": "moves corners",
        "DUALPORO DUALPERM TRPLPORO DPGRID NMATRIX": "makes each place several cells",
        "COARSEN AUTOCOAR COLLAPSE": "merges cells",
        "AUTOREF": "splits cells",
        "USEFLUX USENOFLO": "runs only a part of the grid",
        "EXCAVATE": "removes cells",
        "GETDATA READDATA LOAD": "takes the cells from the files of another run",
        "PYINPUT": "runs code",
    }
)
# The grid is read all the same, but a copy of the deck could not stand alone.
NOT_COPIED = _each(
    {
        "RESTART": "starts from a state that the old rock led to",
        "SLAVES USECUPL": "couples the deck to other runs",
        "PYACTION": "runs code from other files",
    }
)

# Their records start with a user's name or with other keywords, and are passed over.
NAMED_RECORDS = ("FAULTS", "MULTFLT", "THPRESFT", "HMFAULTS", "HMMULTFT", "AMALGAM")
ONE_RECORD = (
    *("GDORIENT", "OUTSOL", "RPTGRID", "RPTGRIDL", "RPTINIT", "RPTPROPS", "RPTREGS"),
    *("RPTRST", "RPTSCHED", "RPTSOL", "JFUNC", "JFUNCR"),
)
# Their numbers are not one a cell, and they leave the cells as they are.
SETTINGS = (
    *("AQUANCON", "AQUCON", "AQUCT", "AQUFETP", "AQUNNC", "BC", "BCCON", "BOUNDARY", "COLUMNS"),
    *("COORDSYS", "DEBUG", "EDITNNC", "EDITNNCR", "EXTRAPMS", "GRIDFILE", "MESSAGES", "MINNNCT"),
    *("MULTREGD", "MULTREGH", "MULTREGT", "NNC", "OPTIONS", "PERMAVE", "PINCH", "PINCHREG"),
    *("PINCHXY", "SMULTX", "SMULTY", "SMULTZ"),
)
