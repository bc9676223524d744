"""From a table to a variogram model, by hand or automatically."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from geonb.errors import InputError
from geonb.geostat import Matern, Spherical, Variogram, fit_variogram
from geonb.geostat.models import STRUCTURES
from geonb.io.tables.columns import column_label
from geonb.study import variogram_text
from geonb_widgets.base import Canvas, Widget, typed, wrapping
from geonb_widgets.controls import StudyText, button, fit_slider, renumber, select, slider
from geonb_widgets.variogram_data import TRANSFORMS, Request, Samples
from geonb_widgets.variogram_figures import Estimate, Maps, Picture, curve_figures

_MOST_STRUCTURES = 4
_AXES = ("Major range", "Minor range", "Vertical range")


class VariogramFitter(Widget):
    """Fit a `Variogram`, which is the ``value``, to a ``column`` of a table.

    Parameters
    ----------
    table
        Samples, one a row.
    column
        The one to fit; by default the last column of numbers.
    x, y, z
        The coordinates' columns, unless they have those names or easting, northing and elevation.
    model
        The one to begin with. Without it one is fitted.
    transform
        "normal scores", as a study needs, "log10" or "none".
    unit
        The name of the unit of length, for the labels.
    seed
        Fixes the realization that is drawn of the model.
    """

    value = typed(Variogram)

    def __init__(
        self,
        table: pd.DataFrame,
        column: str | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        z: str | None = None,
        model: Variogram | None = None,
        transform: str = "normal scores",
        unit: str = "m",
        seed: int = 1,
    ) -> None:
        super().__init__()
        self._samples = samples = Samples(table, x, y, z)
        if column is None and not samples.columns:
            raise InputError("The table has no column of numbers besides its coordinates.")
        self._request = Request(column_label(table, column or samples.columns[-1]), transform)
        self._estimate = samples.estimate(self._request)
        self._dim = samples.points.shape[1]
        self.value = model or _fitted(self._estimate, self._request, ["spherical"])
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
        """The experimental variogram on show."""
        return self._estimate.sample

    @property
    def text(self) -> str:
        """The model as a study file states it."""
        return variogram_text(self.value)

    def fit(self) -> None:
        """Fit the sills, the ranges and the nugget, keeping the kinds of structure."""
        self.value = _fitted(self._estimate, self._request, self._kinds())

    def _kinds(self) -> list[str]:
        return [structure.kind for structure in self.value.structures] or ["spherical"]

    def _make_data_controls(self, unit: str) -> None:
        columns = list(dict.fromkeys([*self._samples.columns, self._request.column]))
        whole = partial(pn.widgets.IntInput, start=1, end=200, width=75)
        self._inputs = {
            "column": select("Variable", columns, width=120),
            "transform": select("Transform", list(TRANSFORMS), width=140),
            "directions": select("Directions", {"All": 1, "Two": 2, "Four": 4}, width=70),
            "azimuth": pn.widgets.FloatInput(label="Azimuth (°)", step=15, width=75),
            "lags": whole(label="Lags"),
            "longest": pn.widgets.FloatInput(label=f"Up to ({unit})", width=85),
            "vertical_lags": whole(label="Vertical lags", visible=self._samples.layered),
        }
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
        labels = {key: key for key in ("Nugget", "Sill")}
        labels |= {axis: f"{axis} ({unit})" for axis in _AXES[: self._dim]}
        labels |= {"Azimuth": "Major axis (° from N)", "Smoothness": "Smoothness ν"}
        self._sliders = {
            key: self._on(slider(label, width=180), partial(self._slide, key))
            for key, label in labels.items()
        }
        self._text = StudyText()

    def _view(self) -> Any:
        return pn.Column(
            wrapping(*self._inputs.values()),
            self._canvases[0],
            wrapping(self._which, self._kind, *self._buttons, self._text.copy),
            wrapping(*self._sliders.values()),
            self._canvases[1],
            self._text.box,
            sizing_mode="stretch_width",
        )

    def _static_view(self) -> Any:
        return pn.Column(*self._canvases, self._text.box, sizing_mode="stretch_width")

    def _build_maps(self, seed: int, unit: str) -> tuple[Any, Callable[[Picture], None]]:
        maps = Maps(self._samples.span, self._dim, seed, unit)
        return maps.layout, maps.paint

    def _ask(self, key: str) -> None:
        """Estimate anew. Lags stay automatic until one of their controls is touched."""
        asked = {name: control.value for name, control in self._inputs.items()}
        if None in asked.values():
            self._show_request()
            raise InputError("Each box needs a number.")
        if self._request.lags is None and key not in ("lags", "longest", "vertical_lags"):
            asked["lags"] = None
        request, before, kinds = Request(**asked), self._request, self._kinds()

        def work() -> tuple[Estimate, Variogram | None]:
            estimate = self._samples.estimate(request)
            same = (request.column, request.transform) == (before.column, before.transform)
            return estimate, None if same else _fitted(estimate, request, kinds)

        def done(result: tuple[Estimate, Variogram | None]) -> None:
            self._request, (self._estimate, model) = request, result
            with self._quietly():
                self.value = model or self.value
            self._refresh()

        self._in_background("Counting pairs", work, done, always=self._show_request)

    def _fit_later(self) -> None:
        work = partial(_fitted, self._estimate, self._request, self._kinds())
        self._in_background("Fitting", work, partial(setattr, self, "value"))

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
        self._inputs["azimuth"].disabled = self._request.directions == 1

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
        fit_slider(sliders["Azimuth"], structure.azimuth % 180, 180)
        for axis, length in zip(_AXES, structure.axis_ranges(self._dim).tolist(), strict=False):
            lags = sample.lags[(sample.directions == "vertical") == (axis == _AXES[2])]
            fit_slider(sliders[axis], length, 2.5 * max(lags, default=length), positive=True)
        smoothness = structure.smoothness if isinstance(structure, Matern) else 1.5
        sliders["Smoothness"].param.update(start=0.1, end=max(5, smoothness), step=0.1)
        sliders["Smoothness"].param.update(value=smoothness, visible=isinstance(structure, Matern))


def _fitted(estimate: Estimate, request: Request, kinds: list[str]) -> Variogram:
    sill = 1.0 if request.transform == "normal scores" else None
    return fit_variogram(estimate.sample, kinds, sill=sill, reach=3)
