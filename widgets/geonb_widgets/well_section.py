"""The logs of some wells beside the cells that they pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import panel as pn

from geonb.arrays import FloatArray
from geonb.errors import InputError, check_choice, check_count, check_number
from geonb.grids.summaries import member, summarize
from geonb.study import Run
from geonb_widgets.base import Canvas, Widget, typed, wrapping
from geonb_widgets.controls import select, slider
from geonb_widgets.lengths import length_of
from geonb_widgets.scene import section
from geonb_widgets.scene.variables import Variable, by_title, find_variables
from geonb_widgets.section_figure import Picture, SectionFigure
from geonb_widgets.sync import at_once

_ONE = "One realization"
_SPREADS = ("standard deviation", "agreement")


@dataclass(frozen=True)
class SectionView:
    """What a `WellSection` shows.

    Parameters
    ----------
    variable
        The name of a variable of the ensemble.
    wells
        The names of the wells that the line passes, in order.
    azimuth
        Of the line through a single well, in degrees clockwise from north.
    realization
        Its number, from 0.
    statistic
        Such as "mean" or "P10", in place of one realization.
    flat
        Whether heights are measured from the top of the grid.
    """

    variable: str
    wells: tuple[str, ...]
    azimuth: float = 90.0
    realization: int = 0
    statistic: str | None = None
    flat: bool = False


class WellSection(Widget):
    """A vertical section through some wells: their logs in the colours of the cells around them.

    Dotted lines part the grid's zones, and dashes on a log mark its own. The line bends at each
    well, and a deviated well is projected onto it. ``value`` is a `SectionView`.

    Parameters
    ----------
    run
        A finished 3-D run with wells, as `geonb.open_run` gives it.
    wells
        The names of the wells, in order. By default, a few along the line at ``azimuth``.
    azimuth
        Degrees clockwise from north. By default, the direction in which the wells spread most.
    variable
        What to colour by. By default, the first that the wells have.
    length
        The unit of the coordinates, for the labels. By default that of the grid's file, or "m".
    """

    value = typed(SectionView)

    def __init__(
        self,
        run: Run,
        wells: Sequence[str] | None = None,
        *,
        azimuth: float | None = None,
        variable: str | None = None,
        length: str | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(run, Run):
            raise InputError(f"run must be a Run, not {type(run).__name__}. See geonb.open_run.")
        if run.samples is None or run.grid.dim == 2:
            raise InputError(
                "A section needs a 3-D run with wells. Use GridInspector for this one."
            )
        self.grid, self._length = run.grid, length_of(run, length)
        self._samples = run.samples.assign(well=section.well_names(run.samples))
        self._heads = self._samples.groupby("well", sort=False)[["x", "y"]].median()
        self._zones = member(run.ensemble["zone"], 0) if run.study.zones else None
        names = run.study.facies.names if run.study.facies else {}
        found = find_variables(self.grid, run.ensemble, names, self._length)
        self._variables = {
            name: each
            for name, each in found.items()
            if "property" in each.data.attrs and each.role != "exponent"
        }
        self._count = run.ensemble.sizes["realization"]
        self._cut, self._values = lru_cache(8)(self._cut_anew), lru_cache(4)(self._read)
        logged = (n for n, each in self._variables.items() if each.data.property in self._samples)
        azimuth = section.lengthwise(self._heads.to_numpy()) if azimuth is None else azimuth
        check_number("azimuth", azimuth, -360, 360)
        chosen = self._along(azimuth) if wells is None else tuple(map(str, np.atleast_1d(wells)))
        view = SectionView(
            variable or next(logged, next(iter(self._variables))), chosen, azimuth % 180
        )
        self._canvas = Canvas(_build, self._picture(view))
        self.value = self._good = view
        self._make_controls()
        self._show(view)
        self.param.watch(lambda event: self._attempt(self._adopt), "value")

    @property
    def cells(self) -> Any:
        """The ``(rows, columns)`` cell at each pixel, from the lower left; -1 outside the grid."""
        return self._canvas.object.section.cells.copy()

    def _along(self, azimuth: float) -> tuple[str, ...]:
        return tuple(self._heads.index[section.near_line(self._heads.to_numpy(), azimuth)])

    def _cut_anew(self, wells: tuple[str, ...], azimuth: float, flat: bool) -> section.Section:
        line = section.line_through(self.grid, self._heads.loc[list(wells)].to_numpy(), azimuth)
        return section.Section.cut(self.grid, line, flat)

    def _read(self, name: str, realization: int, statistic: str | None) -> FloatArray:
        data = self._variables[name].data
        return summarize(data, [statistic])[0] if statistic else member(data, realization)

    def _picture(self, view: SectionView) -> Picture:
        check_choice("variable", view.variable, self._variables)
        check_count("realization", view.realization, 0, self._count - 1)
        check_number("azimuth", view.azimuth, -360, 360)
        variable = self._variables[view.variable]
        if view.statistic is not None:
            check_choice("statistic", view.statistic, variable.statistics)
        if not view.wells:
            raise InputError("A section needs a well. Choose one or more.")
        for name in view.wells:
            check_choice("A well", name, self._heads.index)
        cut = self._cut(tuple(view.wells), view.azimuth, view.flat)
        values = self._values(view.variable, view.realization, view.statistic)
        rows = self._samples[self._samples["well"].isin(view.wells)]
        along, height = cut.place(rows[list("xyz")].to_numpy())
        zone = np.nan if self._zones is None else rows["zone"]
        logged = _logged(variable, rows, view.statistic)
        logs = rows[["well"]].assign(along=along, height=height, value=logged, zone=zone)
        log = variable.log and view.statistic not in _SPREADS
        coloring = variable.coloring(values, view.statistic, log)
        return Picture(
            cut, values, coloring, logs, self._zones, self._heads.to_numpy(), self._length
        )

    def _make_controls(self) -> None:
        def change(**keys: Any) -> None:
            self._show(replace(self._good, **keys))

        def turn() -> None:
            azimuth, wells = self._azimuth.value, self._good.wells
            change(azimuth=azimuth, wells=wells if len(wells) == 1 else self._along(azimuth))

        def choose() -> None:
            statistics, statistic = (
                self._variables[self._variable.value].statistics,
                self._good.statistic,
            )
            change(
                variable=self._variable.value,
                statistic=statistic if statistic in statistics else None,
            )

        self._variable = self._on(select("Property", by_title(self._variables), 180), choose)
        self._statistic = select("Show", [_ONE], 160)
        self._member = slider("Realization", max(self._count - 1, 1), 140)
        self._azimuth = self._on(slider("Azimuth (°)", 180, 140), turn)
        self._flat = pn.widgets.Checkbox(
            label="Hang from the top", width=130, margin=(5, 0, 13, 10)
        )
        self._wells = pn.widgets.MultiChoice(
            label="Wells, in order", options=[*self._heads.index], width=780, option_limit=30
        )
        self._on(
            self._statistic,
            lambda: change(
                statistic=None if self._statistic.value == _ONE else self._statistic.value
            ),
        )
        self._on(self._member, lambda: change(realization=int(self._member.value)))
        self._on(self._flat, lambda: change(flat=self._flat.value))
        self._on(
            self._wells,
            lambda: change(wells=tuple(self._wells.value)) if self._wells.value else None,
        )

    def _adopt(self) -> None:
        if self.value != self._good:
            try:
                self._show(self.value)
            except InputError:
                self._show(self._good)
                raise

    def _show(self, view: SectionView) -> None:
        picture, statistics = self._picture(view), self._variables[view.variable].statistics
        with self._quietly(), at_once():
            self._canvas.object = picture
            self._variable.value, self._flat.value = view.variable, view.flat
            self._statistic.param.update(options=[_ONE, *statistics], value=view.statistic or _ONE)
            fixed = view.statistic is not None or not statistics
            self._member.param.update(value=view.realization, disabled=fixed)
            self._azimuth.value = view.azimuth if 0 <= view.azimuth <= 180 else view.azimuth % 180
            # The control lists its choice in the order of its options.
            options = list(dict.fromkeys([*view.wells, *self._heads.index]))
            self._wells.param.update(options=options, value=list(view.wells))
        self._good = view
        self.value = view

    @cached_property
    def _layout(self) -> Any:
        choices = wrapping(self._variable, self._statistic, self._member, self._azimuth, self._flat)
        return pn.Column(choices, self._wells, self._canvas, sizing_mode="stretch_width")

    def _view(self) -> Any:
        return self._layout

    def _static_view(self) -> Any:
        return self._canvas


def _build() -> tuple[Any, Callable[[Picture], None]]:
    figure = SectionFigure()
    return figure.layout, figure.paint


def _logged(variable: Variable, samples: Any, statistic: str | None) -> Any:
    """What the samples say of a variable; NaN if they have nothing like it."""
    column = variable.data.attrs["property"]
    crosswise = len(variable.data.attrs.get("component", "")) > 1
    if column not in samples or statistic in _SPREADS or crosswise:
        return np.nan
    return (
        1.0 * (samples[column] == variable.code)
        if variable.role == "proportion"
        else samples[column]
    )
