"""From a table or a study to a variogram model, by hand or automatically."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from geonb.errors import InputError, check_choice
from geonb.geostat import Matern, Spherical, Variogram
from geonb.geostat.models import STRUCTURES
from geonb.io.tables.columns import column_label
from geonb.study import Study, variogram_text
from geonb_widgets.base import Canvas, Widget, text_pane, typed, wrapping
from geonb_widgets.controls import (
    StudyText,
    button,
    fit_slider,
    number_box,
    renumber,
    select,
    slider,
)
from geonb_widgets.variogram_data import SCORES, STEEPEST, TRANSFORMS, Request, Samples, fitted
from geonb_widgets.variogram_figures import Estimate, Maps, Picture, curve_figures
from geonb_widgets.variogram_study import Source, StudyVariograms

_MOST_STRUCTURES = 4
_AXES = ("Major range", "Minor range", "Vertical range")
_OF_LAGS = ("lags", "longest", "vertical_lags", "tolerance")
_SCORES = "Normal scores as the study takes them: along its layering, and without any trend."
_BAND = " The band spans the {} variograms that realizations draw from, unless you write one."


class VariogramFitter(Widget):
    """Fit a `Variogram`, which is the ``value``, to a ``column`` of a table or a study.

    Parameters
    ----------
    table
        Samples, one a row. Or a study file, a `Study`, a `Simulation` or a `Run`: they have a
        variogram for each property, facies and zone, which `write` states.
    column
        The one to fit; by default the last column of numbers. Of a study, a property.
    x, y, z
        The coordinates' columns, unless they have those names or easting, northing and elevation.
    model
        The one to begin with. Without it one is fitted, or the study's is taken.
    transform
        "normal scores", as a study needs, "log10" or "none". Only for a table.
    unit
        The name of the unit of length, for the labels. By default the study's grid's, or "m".
    seed
        Fixes the realization that is drawn of the model.
    facies, zone
        Of a study, the facies' code or name and the zone's name to begin with. By default those
        with the most samples.
    """

    value = typed(Variogram)

    def __init__(
        self,
        table: pd.DataFrame | Source,
        column: str | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        z: str | None = None,
        model: Variogram | None = None,
        transform: str = "normal scores",
        unit: str | None = None,
        seed: int = 1,
        facies: int | str | None = None,
        zone: str | None = None,
    ) -> None:
        super().__init__()
        check_choice("transform", transform, TRANSFORMS)
        self._home = home = StudyVariograms(table) if isinstance(table, Source) else None
        self._models = {title: each.model for title, each in home.parts.items()} if home else {}
        if home:
            if x or y or z or transform != "normal scores":
                raise InputError("A study has its own places and scores. Drop x, y, z, transform.")
            table, column, transform = home.table, home.find(column, facies, zone), SCORES
            model, unit = model or self._models[column], unit or home.length
        elif facies is not None or zone is not None:
            raise InputError("facies and zone are for a study. Of a table, pass only their rows.")
        unit = unit or "m"
        self._samples = samples = Samples(table, x, y, z)
        if column is None and not samples.columns:
            raise InputError("The table has no column of numbers besides its coordinates.")
        self._request = Request(column_label(table, column or samples.columns[-1]), transform)
        self._request = self._along(self._request, model)
        self._estimate = self._estimated(self._request)
        self._dim = home.study.grid.dim if home else samples.points.shape[1]
        self.value = model or fitted(self._estimate, self._request, ["spherical"])
        self._check(self.value)
        self._canvases = [
            Canvas(partial(curve_figures, samples.layered, unit), None),
            Canvas(partial(self._build_maps, seed, unit), None),
        ]
        self._make_data_controls(unit)
        self._make_model_controls(unit)
        self._sliding = False
        self._show_request()
        self._refresh()
        self.param.watch(self._changed, "value")

    @property
    def sample(self) -> Any:
        """The experimental variogram on show. With a dip, heights are from the dipping plane."""
        return self._estimate.sample

    @property
    def text(self) -> str:
        """The model as a study file states it."""
        if self._home:
            return self._home.parts[self._request.column].text(self.value)
        return variogram_text(self.value)

    @property
    def study(self) -> Study | None:
        """The study with every model that was written to it; None for a table."""
        return self._home.study if self._home else None

    def write(self) -> None:
        """State the model, at a sill of 1, for the property, facies and zone on show.

        It goes into `study`, and into the study file if the fitter was given one. All realizations
        then take it, and draw no other.
        """
        if not (home := self._home):
            raise InputError("A table has no study to write to. Give the fitter one, or copy text.")
        title, sill = self._request.column, self.value.sill
        self.value = home.write(title, self.value)
        scaled = f" Its sill of {sill:.3g} was scaled to 1." * (abs(sill - 1) > 0.005)
        where = home.file.name if home.file else "the fitter's study, which no file holds yet"
        self._say(f"Wrote the variogram of {title} to {where}.{scaled}")

    def fit(self) -> None:
        """Fit the sills, the ranges and the nugget, keeping the kinds of structure."""
        self.value = self._fitting()()

    def _fitting(self) -> Callable[[], Variogram]:
        before = self.value if self._dim == 3 else None
        return partial(fitted, self._estimate, self._request, self._kinds(), before)

    def _along(self, request: Request, model: Variogram | None) -> Request:
        """Look for pairs in the plane of a model's largest structure."""
        lead = max(model.structures if model else (), key=lambda each: each.sill, default=None)
        if lead and self._samples.layered and 0 < abs(lead.dip) <= STEEPEST:
            return replace(request, azimuth=lead.azimuth, dip=lead.dip)
        return replace(request, dip=0.0)

    def _estimated(self, request: Request) -> Estimate:
        drawn = self._home.parts[request.column].drawn if self._home else ()
        return replace(self._samples.estimate(request), drawn=drawn)

    def _kinds(self) -> list[str]:
        return [structure.kind for structure in self.value.structures] or ["spherical"]

    def _make_data_controls(self, unit: str) -> None:
        columns = list(dict.fromkeys([*self._samples.columns, self._request.column]))
        layered = self._samples.layered
        whole = partial(number_box, width=75, whole=True, start=1, end=200)
        self._inputs = {
            "column": select("Variable", columns, width=280 if self._home else 120),
            "transform": select("Transform", [SCORES] if self._home else [*TRANSFORMS], width=140),
            "directions": select("Directions", {"All": 1, "Two": 2, "Four": 4}, width=70),
            "azimuth": number_box(label="Azimuth (°)", step=15, width=75),
            "tolerance": number_box(label="Tolerance (±°)", step=2.5, width=90),
            "dip": number_box(label="Dip (° up)", step=1, width=75, visible=layered),
            "lags": whole(label="Lags"),
            "longest": number_box(label=f"Up to ({unit})", width=85),
            "vertical_lags": whole(label="Vertical lags", visible=layered),
        }
        self._inputs["transform"].visible = not self._home
        self._about = text_pane(visible=bool(self._home))
        for key, control in self._inputs.items():
            self._on(control, partial(self._ask, key))

    def _make_model_controls(self, unit: str) -> None:
        self._which = self._on(select("Structure", [1], width=65), self._show_model)
        self._kind = self._on(select("Kind", list(STRUCTURES), width=115), self._change_kind)
        self._buttons = [
            self._on(button("Add structure"), self._add),
            self._on(button("Remove structure"), self._remove),
            self._on(button("Fit", primary=True), self._fit_later),
        ]
        self._write = self._on(button("Write to the study"), self.write)
        self._write.visible = bool(self._home)
        labels = {key: key for key in ("Nugget", "Sill")}
        labels |= {axis: f"{axis} ({unit})" for axis in _AXES[: self._dim]}
        labels |= {"Azimuth": "Major axis (° from N)"}
        labels |= {"Dip": "Its dip (° up)"} if self._dim == 3 else {}
        labels |= {"Smoothness": "Smoothness ν"}
        self._sliders = {
            key: self._on(slider(label, width=180), partial(self._slide, key))
            for key, label in labels.items()
        }
        self._text = StudyText()

    def _view(self) -> Any:
        inputs = list(self._inputs.values())
        return pn.Column(
            wrapping(*inputs[:6]),
            wrapping(*inputs[6:]),
            self._canvases[0],
            self._about,
            wrapping(self._which, self._kind, *self._buttons),
            wrapping(*self._sliders.values()),
            self._canvases[1],
            wrapping(self._write, self._text.copy),
            self._text.box,
            sizing_mode="stretch_width",
        )

    def _static_view(self) -> Any:
        curves, maps = self._canvases
        return pn.Column(curves, self._about, maps, self._text.box, sizing_mode="stretch_width")

    def _build_maps(self, seed: int, unit: str) -> tuple[Any, Callable[[Picture], None]]:
        maps = Maps(self._samples.span, self._samples.points.shape[1], seed, unit)
        return maps.layout, maps.paint

    def _ask(self, key: str) -> None:
        """Estimate anew. Lags stay automatic until one of their controls is touched."""
        asked = {name: control.value for name, control in self._inputs.items()}
        if None in asked.values():
            self._show_request()
            raise InputError("Each box needs a number.")
        if self._request.lags is None and key not in _OF_LAGS:
            asked["lags"] = None
        request, before, kinds = Request(**asked), self._request, self._kinds()
        same = (request.column, request.transform) == (before.column, before.transform)
        if own := None if same else self._models.get(request.column):
            request = self._along(request, own)

        def work() -> tuple[Estimate, Variogram | None]:
            estimate = self._estimated(request)
            return estimate, None if same else own or fitted(estimate, request, kinds)

        def done(result: tuple[Estimate, Variogram | None]) -> None:
            if self._home:  # an edit is still there when its variable is chosen again
                self._models[self._request.column] = self.value
            self._request, (self._estimate, model) = request, result
            with self._quietly():
                self.value = model or self.value
            self._refresh()

        self._in_background("Counting pairs", work, done, always=self._show_request)

    def _fit_later(self) -> None:
        self._in_background("Fitting", self._fitting(), partial(setattr, self, "value"))

    def _add(self) -> None:
        """Split the nugget or the largest structure, so that the total sill stays."""
        model, reach = self.value, float(self.sample.lags.max())
        structures = list(model.structures)
        if not structures:
            self.value = Variogram(Spherical(model.nugget / 2, reach), nugget=model.nugget / 2)
            return
        place = int(np.argmax([structure.sill for structure in structures]))
        half = structures[place] = replace(structures[place], sill=structures[place].sill / 2)
        longer = replace(half, ranges=tuple(2 * half.axis_ranges(self._dim)))
        self.value = Variogram(*structures, longer, nugget=model.nugget)
        self._which.value = len(structures) + 1

    def _remove(self) -> None:
        structures = list(self.value.structures)
        del structures[self._which.value - 1]
        self.value = Variogram(*structures, nugget=self.value.nugget)

    def _change_kind(self) -> None:
        old = self.value.structures[self._which.value - 1]
        self._put(STRUCTURES[self._kind.value](old.sill, old.ranges, old.azimuth, old.dip))

    def _put(self, structure: Any) -> None:
        structures = list(self.value.structures)
        structures[self._which.value - 1] = structure
        self.value = Variogram(*structures, nugget=self.value.nugget)

    def _slide(self, key: str) -> None:
        number = round(self._sliders[key].value, 12)
        self._sliding = True  # an echo would pull the handle back while it is being dragged
        try:
            if key == "Nugget":
                self.value = Variogram(*self.value.structures, nugget=number)
                return
            structure = self.value.structures[self._which.value - 1]
            if key in _AXES:
                ranges = structure.axis_ranges(self._dim).tolist()
                ranges[_AXES.index(key)] = number
                self._put(replace(structure, ranges=tuple(ranges)))
            elif key in ("Azimuth", "Dip") and self._dim == 3:
                azimuth, dip = (round(self._sliders[n].value, 12) for n in ("Azimuth", "Dip"))
                self._put(replace(structure, azimuth=azimuth, dip=dip))
            else:
                self._put(replace(structure, **{key.lower(): number}))
        finally:
            self._sliding = False

    def _check(self, model: Variogram) -> None:
        model(np.ones((1, self._dim)))

    def _changed(self, event: Any) -> None:
        if self._echo:
            return
        try:
            self._check(event.new)
        except InputError as error:
            with self._quietly():
                self.value = event.old
            self._say(str(error), error=True)
        else:
            self._refresh()

    def _refresh(self) -> None:
        for canvas in self._canvases:
            canvas.object = Picture(self._estimate, self.value)
        self._text.box.value = self.text
        drawn = len(self._estimate.drawn)
        self._about.object = _SCORES + _BAND.format(drawn) * bool(drawn)
        if not self._sliding:
            self._show_model()

    def _show_request(self) -> None:
        shown, sample = vars(self._request).copy(), self.sample
        if shown["lags"] is None:
            first = sample.directions == sample.directions[0]
            shown |= {"lags": int(first.sum()), "longest": float(f"{sample.lags.max():.2g}")}
            shown["vertical_lags"] = max(1, int((sample.directions == "vertical").sum()))
        with self._quietly():
            for key, control in self._inputs.items():
                control.value = shown[key]
        self._inputs["tolerance"].disabled = self._request.directions == 1
        self._inputs["azimuth"].disabled = self._request.directions == 1 and not self._request.dip

    def _show_model(self) -> None:
        structures, variance = self.value.structures, self._estimate.variance
        with self._quietly():
            renumber(self._which, len(structures))
            fit_slider(self._sliders["Nugget"], self.value.nugget, 1.5 * variance)
            self._buttons[0].disabled = len(structures) >= _MOST_STRUCTURES
            self._buttons[1].disabled = len(structures) <= 1
            for control in self._kind, *list(self._sliders.values())[1:]:
                control.disabled = not structures
            if structures:
                self._show_structure(structures[self._which.value - 1])

    def _show_structure(self, structure: Any) -> None:
        sliders, sample = self._sliders, self.sample
        self._kind.value = structure.kind
        fit_slider(sliders["Sill"], structure.sill, 1.5 * self._estimate.variance)
        # The same axis, seen from its other end, dips the other way.
        turns, azimuth = divmod(structure.azimuth, 180)
        fit_slider(sliders["Azimuth"], azimuth, 180)
        if "Dip" in sliders:
            dip = (-structure.dip if turns % 2 else structure.dip) + 0.0
            reach = max(90, abs(dip))
            sliders["Dip"].param.update(start=-reach, end=reach, step=0.5, value=dip, format="0.0")
        for axis, length in zip(_AXES, structure.axis_ranges(self._dim).tolist(), strict=False):
            along = (sample.directions == "vertical") == (axis == _AXES[2])
            lags = sample.lags[along & (sample.pairs > 0)]
            fit_slider(sliders[axis], length, 2.5 * max(lags, default=length), positive=True)
        smoothness = structure.smoothness if isinstance(structure, Matern) else 1.5
        sliders["Smoothness"].param.update(start=0.1, end=max(5, smoothness), step=0.1)
        sliders["Smoothness"].param.update(value=smoothness, visible=isinstance(structure, Matern))
