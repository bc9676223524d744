"""What a copy of a deck must know of it: its files, where GRID ends, and what bears on its rock."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from geonb.errors import InputError, warn
from geonb.io.copying import Mention
from geonb.io.eclipse import keywords
from geonb.io.eclipse.arrays import EDITS, edited_array
from geonb.io.eclipse.syntax import DeckText
from geonb.io.eclipse.walk import DeckWalk

_VOLUME, _FLOW = {"PORO", "NTG"}, {"PERMX", "NTG"}
# Keywords or arrays, the new arrays that they bear on, and how.
_EFFECTS = (
    ("MULTPV|MULTREGP", _VOLUME, "multiplies the pore volumes of the new rock"),
    (
        "H?MULT[XYZ]-?|MULTFLT|MULTREGT|EDITNNC|WPIMULT",
        _FLOW,
        "multiplies the flow through the new rock",
    ),
    ("PORV", _VOLUME, "sets or changes pore volumes, and so undoes the new porosity there"),
    ("TRAN[XYZ]", _FLOW, "sets or changes transmissibilities, and so undoes the new rock there"),
    ("NNC|EDITNNCR", _FLOW, "gives transmissibilities, which do not follow the new rock"),
    ("COMPDAT", _FLOW, "gives connection factors or Kh, which do not follow the new rock"),
    ("MINPVV?|MINPORV", _VOLUME, "may make other cells inactive with the new porosity"),
    ("DZNET", _VOLUME | _FLOW, "gives net thicknesses, which Eclipse applies to the new rock"),
    ("|".join(keywords.REFINEMENTS), _VOLUME | _FLOW, "refines cells, whose own arrays stay"),
)


@dataclass
class Outline:
    """``seen`` has the first place of each keyword or edited array. ``late`` has those outside
    GRID, and ``derived`` the source of each array that GRID computes from another.
    """

    mentions: list[Mention] = field(default_factory=list)
    grid_end: tuple[Path, int] | None = None
    seen: dict[str, str] = field(default_factory=dict)
    late: dict[str, str] = field(default_factory=dict)
    derived: dict[str, str] = field(default_factory=dict)

    def note(self, keyword: str, text: DeckText, section: str) -> None:
        names, place = [keyword], text.where()
        if keyword in keywords.NAMED_RECORDS:
            text.skip_records()
        elif keyword == "COMPDAT":
            stated = [item for record in text.records() for item in record[7:10:2]]
            names *= any(re.match(r"[0.]*[1-9]", item) for item in stated)
        elif keyword in EDITS:
            for name, source in (edited_array(keyword, record) for record in text.records()):
                names.append(name)
                if section == "GRID" and source != name:
                    self.derived[name] = source
        for name in names:
            self.seen.setdefault(name, place)
            if section != "GRID":
                self.late.setdefault(name, place)

    def warn_of_effects(self, new: set[str]) -> None:
        for pattern, arrays, effect in _EFFECTS:
            names = [name for name in self.seen if re.fullmatch(pattern, name)]
            if names and arrays & new:
                warn(
                    f"{self.seen[names[0]]}: {', '.join(names)} {effect}. It is kept: remove it "
                    "from the deck if it stood for the old rock."
                )
        for name in sorted(new & self.late.keys()):
            warn(
                f"{self.late[name]}: {name} is changed after the GRID section, which acts on the "
                "new rock or undoes it. Move that into GRID, or remove it."
            )
        for name, source in self.derived.items():
            if source in new and name not in new:
                warn(
                    f"{name} is computed from {source} in GRID, and keeps following the old rock. "
                    "For it to change too, simulate it as a property."
                )


def read_outline(path: Path) -> Outline:
    walk = DeckWalk(path)
    outline = Outline(walk.mentions)
    with walk.blaming():
        for keyword, text in walk:
            if walk.section not in ("RUNSPEC", "GRID") and not outline.grid_end:
                outline.grid_end = text.path, text.line
            if keyword in keywords.NOT_COPIED:
                raise InputError(
                    f"{keyword} {keywords.NOT_COPIED[keyword]}, so the deck cannot be copied with "
                    "new rock. Name a deck that runs alone, from its start."
                )
            if keyword in ("GDFILE", "IMPORT"):
                walk.named_file(keyword, text)
            else:
                outline.note(keyword, text, walk.section)
    return outline
