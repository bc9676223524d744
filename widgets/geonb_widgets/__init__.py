"""Widgets and plots over geonb's objects. Each shows itself as a cell's last line.

Names load on first use, so that a notebook pays only for what it shows.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from geonb_widgets.builder.widget import StudyBuilder
    from geonb_widgets.ensemble_box_plots import BoxView, EnsembleBoxPlots
    from geonb_widgets.grid_inspector import Cut, GridInspector, GridView
    from geonb_widgets.omega_explorer import OmegaExplorer, OmegaView
    from geonb_widgets.sliders import explore
    from geonb_widgets.threshold_editor import ThresholdEditor
    from geonb_widgets.variogram_fitter import VariogramFitter
    from geonb_widgets.well_section import SectionView, WellSection

__all__ = [
    "BoxView",
    "Cut",
    "EnsembleBoxPlots",
    "GridInspector",
    "GridView",
    "OmegaExplorer",
    "OmegaView",
    "SectionView",
    "StudyBuilder",
    "ThresholdEditor",
    "VariogramFitter",
    "WellSection",
    "explore",
]

_HOMES = {
    "BoxView": "ensemble_box_plots",
    "Cut": "grid_inspector",
    "GridView": "grid_inspector",
    "OmegaView": "omega_explorer",
    "EnsembleBoxPlots": "ensemble_box_plots",
    "GridInspector": "grid_inspector",
    "OmegaExplorer": "omega_explorer",
    "ThresholdEditor": "threshold_editor",
    "VariogramFitter": "variogram_fitter",
    "SectionView": "well_section",
    "StudyBuilder": "builder.widget",
    "WellSection": "well_section",
    "explore": "sliders",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f"geonb_widgets.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'geonb_widgets' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
