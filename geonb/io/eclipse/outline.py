"""What a copy of a deck must know of it: its files, where GRID ends, and what bears on its rock."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from geonb.errors import warn
from geonb.io.copying import Mention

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
    ("AQUNUM", _VOLUME | _FLOW, "makes an aquifer of some cells, with values of its own"),
    ("RESTART", _VOLUME | _FLOW, "starts from a state that the old rock led to"),
)


@dataclass
class Outline:
    """``seen`` has the first place of each keyword or edited array. ``late`` has the same for the
    rock's arrays after GRID, and ``derived`` for each other array that is computed from one.
    """

    mentions: list[Mention] = field(default_factory=list)
    grid_end: tuple[Path, int] | None = None
    seen: dict[str, str] = field(default_factory=dict)
    late: dict[str, str] = field(default_factory=dict)
    derived: dict[str, str] = field(default_factory=dict)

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
                warn(f"{name} is computed from {source} in GRID, and keeps following the old rock.")
