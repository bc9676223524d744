"""A grid and its ensemble in three dimensions."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, check_choice
from geonb.grids import Grid
from geonb.grids.well_paths import Wells, well_paths
from geonb.study import Run, Simulation, simulate
from geonb.study.medium import fabric_of
from geonb_widgets.base import Widget, typed, wrapping
from geonb_widgets.controls import select
from geonb_widgets.lengths import length_of
from geonb_widgets.scene.components import GridScene
from geonb_widgets.scene.cut_controls import CutControls, value_stops
from geonb_widgets.scene.cuts import Cut
from geonb_widgets.scene.example import WELLS, example
from geonb_widgets.scene.grid_content import GridContent
from geonb_widgets.scene.painter import GridView, Painter
from geonb_widgets.scene.run_variables import run_variables
from geonb_widgets.scene.variables import as_dataset, by_title, find_variables

__all__ = ["Cut", "GridInspector", "GridView"]

Ensemble = xr.Dataset | xr.DataArray | Mapping[str, ArrayLike]
_QUICK_CELLS, _QUICK_VALUES = 100_000, 1_000_000  # beyond these, work goes to the background
_ONE = "One realization"


class GridInspector(Widget):
    """Orbit a grid, colour it, cut it open and click its cells. ``value`` is a `GridView`.

    Parameters
    ----------
    grid
        A grid, or a `Run`, which brings its ensemble, wells, zones and trends, and what a match
        observed and changed. Without one an example is shown.
    ensemble
        Over (realization, cell): a dataset, which may be a lazy store, or arrays by name.
    wells
        A table with columns well, x, y and z, or points by name, in the grid's coordinates.
    variable
        The one to show first.
    names
        The facies' names, by code.
    length
        The name of the unit of length, for the labels. By default that of the grid's file, or "m".

    Examples
    --------
    >>> inspector = GridInspector(Grid.cartesian((4, 3, 2), 10), {"porosity": np.arange(24) / 100})
    >>> inspector.value = replace(inspector.value, cut=Cut(layers=(1, 1), values=(0.2, 1)))
    >>> np.flatnonzero(inspector.shown).tolist()
    [20, 21, 22, 23]
    """

    value = typed(GridView)

    def __init__(
        self,
        grid: Grid | Run | None = None,
        ensemble: Ensemble | None = None,
        wells: Wells | None = None,
        *,
        variable: str | None = None,
        names: Mapping[int, str] | None = None,
        length: str | None = None,
    ) -> None:
        super().__init__()
        content = _content(grid, ensemble, wells, names, length)
        self.grid, self._variables = content.grid, content.variables
        self._painter = Painter(content)
        plain = (name for name, each in self._variables.items() if each.role in ("value", "tensor"))
        tensors = (name for name, each in self._variables.items() if each.role == "tensor")
        name = variable or next(tensors, None) or next(plain, next(iter(self._variables)))
        check_choice("variable", name, self._variables)
        log = self._variables[name].log
        self.value = GridView(name, log=log, exaggeration=_exaggeration(self.grid))
        self._good = self._wanted = self.value
        count = self.grid.n_cells
        self._slow = count > _QUICK_CELLS or count * self._painter.realizations > _QUICK_VALUES
        self._detailed = False
        self._scene = GridScene()
        zones = [*content.zones.facies.values()] if content.zones else []
        self._cuts = CutControls(self.grid, content.length, zones)
        self._make_controls()
        self.param.watch(self._adopt, "value")

    @property
    def shown(self) -> BoolArray:
        """Which cells the cut leaves."""
        return self._painter.shown(self.value)

    @property
    def cell_values(self) -> FloatArray:
        """The realization or the statistic that gives the colours, over all cells."""
        return self._painter.values(self.value).copy()

    def _make_controls(self) -> None:
        last = self._painter.realizations - 1
        self._variable = select("Property", by_title(self._variables), 240)
        self._statistic = select("Show", [], 148)
        self._statistic.visible = last > 0
        self._member: Any = pn.widgets.IntSlider(
            label="Realization", end=max(last, 1), visible=last > 0
        )
        self._member.param.update(width=190, margin=(5, 14, 5, 10), css_classes=["realization"])
        self._member.tooltips = False
        self._log = pn.widgets.Checkbox(label="Log colours", width=96, margin=(5, 0, 13, 10))
        self._uncut = pn.widgets.Button(label="Undo cuts", width=90, margin=(5, 10, 5, 6))
        self._on(self._variable, self._choose_variable)
        self._on(self._statistic, self._choose_statistic)
        self._on(
            self._member, lambda: self._go(replace(self._wanted, realization=self._member.value))
        )
        self._on(self._log, lambda: self._go(replace(self._wanted, log=self._log.value)))
        self._on(self._uncut, lambda: self._go(replace(self._wanted, cut=Cut())), "clicks")
        for name, slider in self._cuts.sliders.items():
            self._on(slider, lambda name=name: self._cut_by(name))  # type: ignore[misc]
        self._on(self._cuts.azimuth, self._turn)
        self._on(self._cuts.zone, lambda: self._recut(zone=self._cuts.zone.value or None))
        scene = self._scene
        self._on(scene, lambda: self._go(replace(self._wanted, cell=scene.cell)), "cell")
        self._on(
            scene,
            lambda: self._go(replace(self._wanted, exaggeration=scene.exaggeration)),
            "exaggeration",
        )
        scene.on_msg(self._refine)

    def _choose_variable(self) -> None:
        view, chosen = self._wanted, self._variables[self._variable.value]
        statistic = view.statistic if view.statistic in chosen.statistics else None
        cut = replace(view.cut, values=None)
        self._go(replace(view, variable=chosen.name, statistic=statistic, log=chosen.log, cut=cut))

    def _choose_statistic(self) -> None:
        statistic = None if self._statistic.value == _ONE else self._statistic.value
        cut = replace(self._wanted.cut, values=None)
        self._go(replace(self._wanted, statistic=statistic, cut=cut))

    def _cut_by(self, name: str) -> None:
        azimuth = {"azimuth": self._cuts.azimuth.value} if name == "across" else {}
        self._recut(**{name: self._cuts.span(name)}, **azimuth)

    def _turn(self) -> None:
        """A plane that cuts nothing could not be seen to turn, so it takes off one half."""
        across = self._cuts.span("across") or (-np.inf, 0.0)
        self._recut(azimuth=self._cuts.azimuth.value, across=across)

    def _recut(self, **changes: Any) -> None:
        self._go(replace(self._wanted, cut=replace(self._wanted.cut, **changes)))

    def _refine(self, event: object) -> None:
        """The page has Python behind it, so the picture need not be one that fits in a file."""
        if not self._detailed:
            self._detailed = True
            with self._guarded():
                self._go(self._wanted)

    def _adopt(self, event: object) -> None:
        if self.value != self._wanted:
            with self._guarded():
                self._go(self.value)

    def _go(self, view: GridView) -> None:
        def work() -> dict[str, object] | InputError:
            try:
                self._painter.check(view)
                return self._painter.packets(view, saved=not self._detailed)
            except InputError as error:
                return error

        def done(packets: dict[str, object] | InputError) -> None:
            if not isinstance(packets, InputError):
                self._show(view, packets)
                return
            self._show(self._good, {})
            raise packets

        self._wanted = view
        self._slow |= view.variable in self._variables and not self._variables[view.variable].stored
        if self._slow:
            self._in_background("Drawing", work, done)
        else:
            done(work())

    def _show(self, view: GridView, packets: dict[str, object]) -> None:
        variable = self._variables[view.variable]
        stops = value_stops(self._painter.limits(view), view.log)
        names: Mapping[Any, str] = {}
        if variable.is_coded(view.statistic):
            stops, names = variable.codes(self._painter.values(view)), variable.facies
        self._good = self._wanted = view
        with self._quietly():
            self._scene.param.update(packets)
            self._variable.value = view.variable
            options = [_ONE, *variable.statistics]
            self._statistic.param.update(options=options, value=view.statistic or _ONE)
            self._statistic.disabled = not variable.statistics
            fixed = view.statistic is not None or not variable.statistics
            self._member.param.update(value=view.realization, disabled=fixed)
            self._log.param.update(value=view.log, disabled=variable.is_coded(view.statistic))
            self._cuts.show(view.cut, stops, lambda value: names.get(value, f"{value:g}"))
        self.value = view

    @cached_property
    def _layout(self) -> Any:
        choices = wrapping(self._variable, self._statistic, self._member, self._log, self._uncut)
        return pn.Column(choices, self._cuts.layout, self._scene, sizing_mode="stretch_width")

    def _view(self) -> Any:
        if not self._scene.surface:
            self._show(self._good, self._painter.packets(self._good, saved=True, every_card=True))
        return self._layout

    def _static_view(self) -> Any:
        return GridScene(self._painter.report(self.value))


def _content(
    source: Grid | Run | None,
    ensemble: Ensemble | None,
    wells: Wells | None,
    names: Mapping[int, str] | None,
    length: str | None,
) -> GridContent:
    derived, observed = {}, {}
    run: Run | Simulation | None = None
    if source is None and ensemble is None:
        run = example()
        grid, ensemble, wells = run.study.grid, simulate(run), WELLS if wells is None else wells
    elif isinstance(source, Run):
        run, grid = source, source.grid
        derived = run_variables(run) if ensemble is None else {}
        observed = _observed(run.match.observations) if run.match and wells is None else {}
        ensemble = source.ensemble if ensemble is None else ensemble
        wells = source.samples if wells is None else wells
    elif isinstance(source, Grid):
        grid = source
    else:
        raise InputError(f"grid must be a Grid or a Run, not {type(source).__name__}.")
    angles = (90.0, 0.0)
    if run is not None:
        names = names or (run.study.facies.names if run.study.facies else {})
        fabrics = [each.fabric for each in run.calibrations.values()] or [
            fabric_of((run if isinstance(run, Simulation) else run.simulation).model.rocks[0], name)
            for name, each in run.study.properties.items()
            if each.directional and (isinstance(run, Simulation) or f"{name}_xy" in run.ensemble)
        ]
        angles = next(((each.azimuth, each.dip) for each in fabrics), angles)
    length = length_of(run or grid, length)
    variables = find_variables(grid, as_dataset(ensemble), names or {}, length)
    variables |= {name: each for name, each in derived.items() if name not in variables}
    paths = {} if wells is None else well_paths(grid, wells)
    paths |= well_paths(grid, observed)
    return GridContent(grid, variables, paths, grid.equivalent_boxes(*angles), length)


def _observed(observations: pd.DataFrame) -> dict[str, ArrayLike]:
    """The places of a match's observations, under names that tell them from the samples' wells."""
    places = observations[["well", "x", "y"]].dropna().drop_duplicates(["x", "y"])
    return {
        f"{well or number} (observed)": (x, y)
        for number, (well, x, y) in enumerate(places.itertuples(index=False), 1)
    }


def _exaggeration(grid: Grid) -> float:
    """A round factor that makes a flat grid about a quarter as tall as it is long."""
    if grid.dim == 2:
        return 1.0
    extent = np.ptp(grid.bounds, axis=0)
    factors = np.array([1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000.0])
    return float(factors[np.abs(np.log(factors * extent[2] / extent[:2].max() / 0.25)).argmin()])
