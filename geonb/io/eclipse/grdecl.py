"""The grid and the cell properties of a GRDECL file, or of a whole Eclipse deck."""

from pathlib import Path

import numpy as np

from geonb.errors import InputError, warn
from geonb.io.eclipse import keywords
from geonb.io.eclipse.arrays import EDITS, WHOLE, DeckArrays
from geonb.io.eclipse.egrid import binary_arrays, read_egrid
from geonb.io.eclipse.model import EclipseModel
from geonb.io.eclipse.syntax import DeckText, as_number, as_whole
from geonb.io.eclipse.walk import DeckWalk


def read_deck(path: Path) -> EclipseModel:
    """Up to SOLUTION, after which nothing changes the cells."""
    walk = DeckWalk(path)
    reader = _Reader(walk)
    with walk.blaming():
        for keyword, text in walk:
            if keyword in keywords.LATE_SECTIONS:
                break
            reader.take(keyword, text)
    if reader.refining:
        raise InputError(f"{reader.refining}: ENDFIN never follows. Add it.")
    reader.model.whole = walk.whole
    return reader.model


class _Reader:
    def __init__(self, walk: DeckWalk) -> None:
        self.walk, self.model = walk, EclipseModel()
        self.arrays = DeckArrays(self.model)
        self.refining = ""  # where the refinement in force starts

    def take(self, keyword: str, text: DeckText) -> None:
        if not (
            self._passed_over(keyword, text)
            or self._describes_grid(keyword, text)
            or self._decides_pores(keyword, text)
        ):
            self._fill_cells(keyword, text)

    def _passed_over(self, keyword: str, text: DeckText) -> bool:
        if keyword in keywords.NAMED_RECORDS:
            text.skip_records()
        elif keyword in keywords.REFINEMENTS:
            warn(
                f"{text.where()}: {keyword} is not honoured, and its local refinement is skipped. "
                "Only the main grid is read."
            )
            self.refining = text.where()
        elif keyword == "ENDFIN":
            self.refining = ""
        elif self.refining:
            pass
        elif keyword in keywords.REFUSED:
            raise InputError(
                f"{keyword} {keywords.REFUSED[keyword]}, and geonb does not read it. Export the "
                "final grid and properties as plain corner-point keywords."
            )
        else:
            return keyword in keywords.SETTINGS
        return True

    def _describes_grid(self, keyword: str, text: DeckText) -> bool:
        model = self.model
        if keyword in ("SPECGRID", "DIMENS", "NUMRES"):
            items = ["", "", ""] * (keyword == "NUMRES") + text.record()
            counts = [as_whole(item or "1", f"a count in {keyword}") for item in items[:4]]
            if counts[3:] > [1] or "".join(items[4:5]).upper().startswith("T"):
                raise InputError(
                    f"{keyword} makes the grid radial or of several reservoirs, which geonb does "
                    "not read. Export one Cartesian corner-point grid."
                )
            if keyword != "NUMRES":
                model.set_shape(keyword, tuple(counts[:3]))
        elif keyword in keywords.GEOMETRY:
            self.arrays.shape(keyword)
            model.geometry[keyword] = text.numbers(keyword, model.geometry_sizes()[keyword])
        elif keyword == "MAPAXES":
            model.geometry[keyword] = text.numbers(keyword, 6)
        elif keyword in ("GRIDUNIT", "MAPUNITS"):
            model.set_unit(keyword, text.record())
        elif keyword in (*keywords.SYSTEMS, "FILEUNIT"):
            system = "".join(text.record()).upper() if keyword == "FILEUNIT" else keyword
            model.deck_unit = keywords.SYSTEMS.get(system, model.deck_unit)
        elif keyword == "GDFILE":
            self._take_grid(read_egrid(self.walk.named_file(keyword, text)))
        elif keyword == "IMPORT":
            for name, values in binary_arrays(self.walk.named_file(keyword, text)):
                self.arrays.load(name, values)
        else:
            return False
        return True

    def _take_grid(self, other: EclipseModel) -> None:
        """The deck's own geometry and map go before those of its GDFILE."""
        model = self.model
        model.set_shape("GDFILE", other.shape)
        if "COORD" not in model.geometry:
            model.grid_unit, model.on_map = other.grid_unit or model.grid_unit, other.on_map
        if "MAPAXES" not in model.geometry:
            model.map_unit = other.map_unit or model.map_unit
        model.geometry = other.geometry | model.geometry
        if "ACTNUM" in other.cells:
            model.cells["ACTNUM"] = np.minimum(other.cells["ACTNUM"], model.cells.get("ACTNUM", 3))

    def _decides_pores(self, keyword: str, text: DeckText) -> bool:
        model, arrays = self.model, self.arrays
        if keyword in ("MINPV", "MINPORV", "MINPVFIL"):
            model.least_pores = as_number("".join(text.record()[:1]) or "1e-6", keyword)
        elif keyword == "GRIDOPTS":
            if as_whole("".join(text.record()[1:2]) or "0", "NRMULT of GRIDOPTS"):
                arrays.regions = "MULTNUM"
        elif keyword == "MULTREGP":
            for record in text.records():
                number, factor, regions = [*record, "", ""][:3]
                if as_whole(number, "the region of MULTREGP"):
                    cells = arrays.region(keyword, number, regions or "M").ravel()
                    model.scale_pores(cells, as_number(factor, "the factor of MULTREGP"))
        elif keyword == "AQUNUM":
            warn(
                f"{text.where()}: AQUNUM makes an aquifer of some cells. They count as active "
                "rock here, and the simulator overrules their values."
            )
            for record in text.records():
                box = arrays.box_of([at for at in record[1:4] for _ in range(2)], keyword)
                model.aquifers.append(tuple(int(axis.start) for axis in box))
        else:
            return False
        return True

    def _fill_cells(self, keyword: str, text: DeckText) -> None:
        arrays = self.arrays
        if keyword in keywords.SECTIONS:
            arrays.section, arrays.box = keyword, WHOLE
            if keyword == "RUNSPEC":
                self.model.deck_unit = "meters"  # a whole deck is metric unless it says otherwise
        elif keyword in ("BOX", "ENDBOX"):
            arrays.box = arrays.box_of(text.record(), keyword) if keyword == "BOX" else WHOLE
        elif keyword in EDITS:
            arrays.edit(keyword, text)
        else:
            arrays.read(keyword, text)
