"""The unit of length in a widget's labels."""

from geonb.grids import Grid
from geonb.study import Run, Simulation, Study
from geonb.study.logs.notes import length_unit
from geonb_widgets.plots import run_labels


def length_of(source: Grid | Study | Simulation | Run, given: str | None = None) -> str:
    """The ``given`` one, or that which the study or the grid's file states, or else metres."""
    if given:
        return given
    if isinstance(source, Run):
        return run_labels.length(source)
    source = source.study if isinstance(source, Simulation) else source
    tables, grid = (source.well_tables, source.grid) if isinstance(source, Study) else ((), source)
    stated = next((each.grid_unit for each in tables if each.grid_unit), None)
    return stated or length_unit(grid.source.get("length_units", "")) or "m"
