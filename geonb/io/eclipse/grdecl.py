"""The grid and the cell properties of a GRDECL file, or of a whole Eclipse deck."""

import os
from pathlib import Path

from geonb.errors import InputError, warn
from geonb.io.copying import Mention
from geonb.io.eclipse.arrays import EDITS, WHOLE, DeckArrays
from geonb.io.eclipse.egrid import read_egrid
from geonb.io.eclipse.model import EclipseModel
from geonb.io.eclipse.outline import Outline
from geonb.io.eclipse.syntax import DeckText, as_whole
from geonb.io.text import read_bytes
from geonb.limits import check_limit

_SYSTEMS = {"METRIC": "meters", "PVT-M": "meters", "FIELD": "feet", "LAB": "centimeters"}
_SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS")
_ENDS = ("SOLUTION", "SUMMARY", "SCHEDULE", "END")
_GEOMETRY = ("COORD", "ZCORN", "DXV", "DYV", "DZV", "DEPTHZ")
_SKIPPED_UP_TO = {"SKIP": "ENDSKIP", "SKIP100": "ENDSKIP", "CARFIN": "ENDFIN"}
_SKIPPED_UP_TO |= dict.fromkeys(["RADFIN", "RADFIN4", "REFINE"], "ENDFIN")
# Their records start with a user's name, which could pass for a keyword.
_NAMED_RECORDS = ("FAULTS", "MULTFLT", "THPRESFT")
# Common keywords whose numbers are not one a cell.
_SETTINGS = (
    *("AQUCON", "AQUNUM", "AQUANCON", "AQUCT", "BCCON", "COORDSYS", "EDITNNC", "GRIDFILE"),
    *("MESSAGES", "MINPORV", "MINPV", "MULTREGP", "MULTREGT", "NNC"),
    *("PINCH", "PINCHREG", "PINCHXY"),
)
_REFUSED = {
    "RADIAL": "makes a radial grid",
    "SPIDER": "makes a radial grid",
    "ADDZCORN": "moves corners",
    "EQLZCORN": "moves corners",
    "IMPORT": "loads binary arrays",
    "PYINPUT": "runs code",
}


def read_deck(path: Path, outline: Outline | None = None) -> EclipseModel:
    """Up to SOLUTION, or to the end if there is an ``outline`` to fill."""
    reader = _Reader(path.parent, outline)
    try:
        reader.read(path)
    except InputError as error:
        if not reader.open:
            raise
        raise InputError(f"{reader.open[-1].where()}: {error}") from None
    return reader.model


class _Reader:
    def __init__(self, folder: Path, outline: Outline | None) -> None:
        self.outline, self.to_end = outline or Outline(), outline is not None
        self.folder, self.model = folder, EclipseModel()
        self.arrays = DeckArrays(self.model)
        self.open: list[DeckText] = []
        self.aliases: dict[str, str] = {}
        self.included, self.ended = 0, False

    def read(self, path: Path) -> None:
        self.open.append(text := DeckText(path))
        for keyword in text.keywords():
            if keyword in (*_SECTIONS[2:], *_ENDS) and not self.outline.grid_end:
                self.outline.grid_end = text.path, text.line
            if keyword in _ENDS:
                self.ended = keyword == "END" or not self.to_end
                self.arrays.section = keyword
            elif keyword == "INCLUDE":
                self._include(self._named_file(keyword, text))
            elif not (self._skipped(keyword, text) or self._describes_grid(keyword, text)):
                self._fill_cells(keyword, text)
            if self.ended or keyword == "ENDINC":
                break
        self.open.pop()

    def _named_file(self, keyword: str, text: DeckText) -> Path:
        """Beside the first file, as simulators have it, or else beside the one that names it."""
        word = (text.record(paths=True) or [""])[0]
        name = word.replace("\\", "/")
        name = "/".join(self.aliases.get(part, part) for part in name.split("/"))
        names = [name, f"{name}.EGRID"] if keyword == "GDFILE" else [name]
        places = [folder / each for folder in (self.folder, text.path.parent) for each in names]
        for place in places:
            if os.path.isfile(place):  # noqa: PTH113  (Path.is_file raises on an overlong name)
                self.outline.mentions.append(Mention(text.path, text.line, word, name, place))
                return place
        if not os.path.exists(places[0]):  # noqa: PTH110
            read_bytes(places[0], 0)  # for its message, which offers the nearest name
        raise InputError(f"{keyword} names {name[:200]!r}, which is not a file. Name one.")

    def _include(self, path: Path) -> None:
        if any(path.samefile(text.path) for text in self.open):
            chain = " > ".join(each.name for each in [*(text.path for text in self.open), path])
            raise InputError(f"the files include one another: {chain}. Remove this INCLUDE.")
        self.included += 1
        check_limit("levels of INCLUDE", len(self.open), path.name, "Nest the files less deeply.")
        check_limit("included files", self.included, path.name, "Join some of them.")
        self.read(path)

    def _skipped(self, keyword: str, text: DeckText) -> bool:
        if keyword in _REFUSED:
            raise InputError(
                f"{keyword} {_REFUSED[keyword]}, and geonb does not read it. Export the final grid "
                "and properties as plain corner-point keywords."
            )
        if keyword in _SKIPPED_UP_TO:
            if _SKIPPED_UP_TO[keyword] == "ENDFIN":
                warn(f"{text.where()}: a local refinement is skipped. Only the main grid is read.")
            text.skip_past(_SKIPPED_UP_TO[keyword])
        elif keyword == "TITLE":
            text.skip_line()
            text.skip_line()
        elif keyword in _NAMED_RECORDS:
            for _ in text.records():
                pass
        elif keyword in ("RPTGRID", "RPTGRIDL", "RPTINIT", "RPTPROPS", "RPTREGS", "GDORIENT"):
            text.record()
        else:
            return keyword in _SETTINGS
        return True

    def _describes_grid(self, keyword: str, text: DeckText) -> bool:
        model = self.model
        if keyword in ("SPECGRID", "DIMENS"):
            items = text.record()
            counts = [as_whole(item or "1", f"a count in {keyword}") for item in items[:4]]
            if counts[3:] > [1] or "".join(items[4:5]).upper().startswith("T"):
                raise InputError(
                    "the grid is radial or of several reservoirs, which geonb does not read. "
                    "Export one Cartesian corner-point grid."
                )
            model.set_shape(keyword, tuple(counts[:3]))
        elif keyword in _GEOMETRY:
            self.arrays.shape(keyword)
            model.geometry[keyword] = text.numbers(keyword, model.geometry_sizes()[keyword])
        elif keyword == "MAPAXES":
            model.geometry[keyword] = text.numbers(keyword, 6)
        elif keyword in ("GRIDUNIT", "MAPUNITS"):
            model.set_unit(keyword, text.record())
        elif keyword in (*_SYSTEMS, "FILEUNIT"):
            system = "".join(text.record()).upper() if keyword == "FILEUNIT" else keyword
            model.deck_unit = _SYSTEMS.get(system, model.deck_unit)
        elif keyword == "GDFILE":
            read_egrid(self._named_file(keyword, text), model)
        elif keyword == "PATHS":
            for alias, *folder in text.records(paths=True):
                self.aliases[f"${alias}"] = "".join(folder[:1]).replace("\\", "/")
        else:
            return False
        return True

    def _fill_cells(self, keyword: str, text: DeckText) -> None:
        arrays = self.arrays
        if keyword in _SECTIONS:
            arrays.section, arrays.box = keyword, WHOLE
            if keyword == "RUNSPEC":
                self.model.whole = True
                self.model.deck_unit = "meters"  # a whole deck is metric unless it says otherwise
        elif keyword in ("BOX", "ENDBOX"):
            arrays.box = arrays.box_of(text.record(), keyword) if keyword == "BOX" else WHOLE
        elif keyword in EDITS:
            arrays.edit(keyword, text)
        else:
            arrays.read(keyword, text)
