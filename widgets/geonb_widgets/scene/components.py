"""Panel components whose scripts lie beside this file. They need no Python once drawn."""

from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import param
from panel.custom import JSComponent


def _read(*names: str) -> str:
    return "\n".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in names)


class _Scene(JSComponent):
    __abstract = True
    _stylesheets: ClassVar = [_read("scene.css")]

    def __init__(self, packets: Mapping[str, object] | None = None) -> None:
        """A scene that is given its packets stands alone, as in a report."""
        layout = {"sizing_mode": "stretch_width", "margin": 0 if packets else (5, 10)}
        super().__init__(**layout, **(packets or {}))  # type: ignore[no-untyped-call]


class GridScene(_Scene):
    """Cells to orbit and pick. The texts are the packets of `GridContent`."""

    surface = param.String()
    paints = param.String()
    facts = param.String()
    cell = param.Integer(default=None, allow_None=True)
    exaggeration = param.Number(default=1.0)

    _esm = _read("basics.js", "raster.js", "overlay.js", "panels.js", "scene.js")


class OmegaScene(_Scene):
    """Maps of ω, and the charts of the chosen experiment. The texts are from `OmegaContent`."""

    experiments = param.String()
    maps = param.String()
    chosen = param.List(default=[0, 0], doc="The position of the calibration and its experiment.")

    _esm = _read("basics.js", "charts.js", "omega.js")
