"""From what a user asks to see of a grid to the packets that show it."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, check_choice, check_count
from geonb.grids.summaries import member, summarize
from geonb_widgets.scene.cuts import Cut, Cutter
from geonb_widgets.scene.grid_content import GridContent, Surface, report_statistics

REPORT_BYTES = 7_500_000
_LIVE_TRIANGLES = 1_200_000
_SAVED_TRIANGLES, _SAVED_CELLS = 400_000, 50_000
_BYTES_A_NUMBER, _BYTES_A_CELL = 3.0, 30  # once packed, as measured on random fields


@dataclass(frozen=True)
class GridView:
    """What a `GridInspector` shows. Change one with `dataclasses.replace`.

    Parameters
    ----------
    variable
        The name of the one that colours the cells.
    realization
        Its number, from 0.
    statistic
        None for a single realization. Otherwise such as "mean", "standard deviation" or "P10", or
        for facies "most frequent" or "agreement".
    log
        Whether the colour scale is logarithmic.
    cut
        Which cells are kept.
    exaggeration
        How many times z is stretched.
    cell
        The index of the one that was clicked.
    """

    variable: str
    realization: int = 0
    statistic: str | None = None
    log: bool = False
    cut: Cut = field(default_factory=Cut)
    exaggeration: float = 1.0
    cell: int | None = None


class Painter:
    """Keeps the latest values and surface, so that a change only redoes what it touches."""

    def __init__(self, content: GridContent) -> None:
        self.content = content
        zones = content.zones
        codes = {name: code for code, name in zones.facies.items()} if zones else {}
        self._cutter = Cutter(content.grid, codes, member(zones.data, 0) if zones else None)
        self._values = lru_cache(4)(self._read)
        self._surface = lru_cache(1)(self._cut_open)
        self._paints = lru_cache(1)(self._color)
        self.realizations = max(each.realizations for each in content.variables.values())

    def check(self, view: GridView) -> None:
        """What can be told without reading any values."""
        variables = self.content.variables
        check_choice("variable", view.variable, variables)
        check_count("realization", view.realization, 0, self.realizations - 1)
        if view.statistic is not None:
            if not (choices := variables[view.variable].statistics):
                raise InputError(f"{view.variable} has one value a cell, so it has no statistics.")
            check_choice("statistic", view.statistic, choices)
        if view.cell is not None:
            check_count("cell", view.cell, 0, self.content.grid.n_cells - 1)
        if not isinstance(view.cut, Cut):
            raise InputError(f"cut must be a Cut, such as Cut(layers=(0, 2)), not {view.cut!r}.")
        if not 0 < view.exaggeration < np.inf:
            raise InputError(f"exaggeration must be a positive number, not {view.exaggeration}.")

    def _read(self, name: str, statistic: str | None, realization: int) -> FloatArray:
        data = self.content.variables[name].data
        return summarize(data, [statistic])[0] if statistic else member(data, realization)

    def values(self, view: GridView) -> FloatArray:
        return self._values(
            view.variable, view.statistic, 0 if view.statistic else view.realization
        )

    def limits(self, view: GridView) -> tuple[float, float]:
        variable = self.content.variables[view.variable]
        return variable.limits(self.values(view), view.statistic, view.log)

    def shown(self, view: GridView) -> BoolArray:
        return self._cutter(view.cut, None if view.cut.values is None else self.values(view))

    def _cut_open(self, view: GridView, saved: bool) -> Surface:
        triangles, cells = (_SAVED_TRIANGLES, _SAVED_CELLS) if saved else (_LIVE_TRIANGLES, None)
        return self.content.surface({"": self.shown(view)}, triangles, cells, more=saved)

    def _color(self, view: GridView, surface: Surface) -> str:
        values, variable = self.values(view), self.content.variables[view.variable]
        coloring = variable.coloring(values, view.statistic, view.log)
        return surface.painted([coloring | {"values": values[surface.cells]}])

    def packets(self, view: GridView, saved: bool, every_card: bool = False) -> dict[str, object]:
        """The parameters of a `GridScene`; if ``saved``, small enough for a notebook file."""
        bare = replace(view, cell=None, exaggeration=1.0)
        shape = GridView("", cut=view.cut) if view.cut.values is None else replace(bare, log=False)
        surface, facts = self._surface(shape, saved), ""
        if view.cell is not None:
            variable = self.content.variables[view.variable]
            facts = self.content.card(
                view.cell, variable, view.realization, view.log, self.values(view)
            )
        elif every_card:
            facts = self.content.facts(surface.cells, view.realization, [])
        packets = {"surface": surface.packet, "paints": self._paints(bare, surface), "facts": facts}
        return packets | {"cell": view.cell, "exaggeration": view.exaggeration}

    def report(self, view: GridView) -> dict[str, object]:
        """A scene with every colouring and every cell's card, within `REPORT_BYTES`."""
        content, cuts = self.content, self._report_cuts(view)
        stored = [each for each in content.variables.values() if each.stored]
        numbers = 10 + sum(2 + len(report_statistics(each)) for each in stored)
        cells = int(REPORT_BYTES / (_BYTES_A_CELL + _BYTES_A_NUMBER * numbers))
        triangles, values = _SAVED_TRIANGLES, self.values(view)
        own = content.variables[view.variable].coloring(values, view.statistic, view.log)
        while True:
            surface = content.surface(cuts, triangles, cells, more=False)
            paints, spreads = content.everything(surface.cells, view.realization)
            paints = [each for each in paints if each["label"] != own["label"]]
            packets = {
                "surface": surface.packet,
                "paints": surface.painted([own | {"values": values[surface.cells]}, *paints]),
                "facts": content.facts(surface.cells, view.realization, spreads),
            }
            size = sum(map(len, packets.values()))
            if size <= REPORT_BYTES or cells < 200:
                return packets | {"cell": view.cell, "exaggeration": view.exaggeration}
            shrink = 0.9 * REPORT_BYTES / size
            cells, triangles = int(shrink * min(cells, len(surface.cells))), int(shrink * triangles)

    def _report_cuts(self, view: GridView) -> dict[str, BoolArray]:
        grid = self.content.grid
        cuts = {"Whole grid" if view.cut == Cut() else "The cut": self.shown(view)}
        if grid.dim == 3:
            x, y = np.linspace(grid.bounds[0, :2], grid.bounds[1, :2], 5)[1:-1].T
            fences = [Cut(x=(at, at)) for at in x] + [Cut(y=(y[1], y[1]))]
            cuts["Sections"] = np.any([self._cutter(fence) for fence in fences], axis=0)
        return cuts
