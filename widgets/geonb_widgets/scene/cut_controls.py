"""The sliders that cut a grid open."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np
import panel as pn

from geonb.arrays import FloatArray
from geonb.grids import Grid
from geonb_widgets.base import text_pane, wrapping
from geonb_widgets.controls import select
from geonb_widgets.plots.look import plain
from geonb_widgets.scene.cuts import Cut, Span

_STEPS = 100
_SIZE = {"width": 190, "margin": (5, 14, 5, 10), "bar_color": "#b3d5e8"}


class CutControls:
    """A slider for each part of a `Cut` that suits the grid. One that is wide open cuts nothing.

    That of the values runs along the colour bar.
    """

    def __init__(self, grid: Grid, length: str, zones: Sequence[str]) -> None:
        self.sliders: dict[str, Any] = {}
        if grid.layer is not None and grid.layer.max() > 0:
            last = int(grid.layer.max())
            self.sliders["layers"] = pn.widgets.IntRangeSlider(
                label="Layers from the base", end=last, **_SIZE
            )
        for axis, (low, high) in zip("xyz", grid.bounds.T, strict=False):
            if axis != "z" or grid.layer is None:
                self.sliders[axis] = _length_slider(f"{axis} ({length})", low, high)
        reach = float(np.hypot(*np.ptp(grid.bounds[:, :2], axis=0))) / 2
        self.sliders["across"] = _length_slider(f"Across it ({length})", -reach, reach)
        self.azimuth: Any = pn.widgets.FloatSlider(
            label="Cut at azimuth (°)", end=180, step=1, format="0[.]0", tooltips=False, **_SIZE
        )
        self.azimuth.css_classes = ["cut-azimuth"]
        self.zone = select("Zone", {"All zones": "", **{name: name for name in zones}}, 194)
        self.zone.visible = bool(zones)
        self.sliders["values"] = pn.widgets.IntRangeSlider(end=_STEPS, show_value=False, **_SIZE)
        for name, slider in self.sliders.items():
            slider.param.update(css_classes=[f"cut-{name}"], tooltips=False)
        self._stops = np.zeros(_STEPS + 1)
        self._caption = text_pane()
        self._caption.param.update(margin=(0, 0, 0, 10), styles={"font-size": "12px"})
        self.sliders["values"].margin = (0, 14, 5, 10)
        *places, across, values = self.sliders.values()
        values = pn.Column(self._caption, values, width=214)
        rows = wrapping(*places, values), wrapping(self.azimuth, across, self.zone)
        self.layout = pn.Column(*rows, sizing_mode="stretch_width", margin=0)

    def span(self, name: str) -> Span | None:
        slider = self.sliders[name]
        low, high = slider.value
        if low <= slider.start and high >= slider.end:
            return None
        if name != "values":
            return low, high
        last = len(self._stops) - 1
        least = self._stops[min(low, last)] if low else -np.inf
        return least, self._stops[high] if high < last else np.inf

    def show(self, cut: Cut, stops: FloatArray, word: Callable[[float], str]) -> None:
        """``stops`` are the values along the last slider, and ``word`` spells one."""
        self._stops, self.zone.value = stops, cut.zone or ""
        # The same plane, seen from its other end, has its right on the left.
        turns, self.azimuth.value = (0, 180) if cut.azimuth == 180 else divmod(cut.azimuth, 180)
        for name, slider in self.sliders.items():
            ends = getattr(cut, name) or (-np.inf, np.inf)
            ends = (-ends[1], -ends[0]) if name == "across" and turns % 2 else ends
            if name == "values":
                places = np.interp(ends, stops, np.arange(len(stops))).round().astype(int)
                slider.param.update(
                    end=max(len(stops) - 1, 1),
                    value=tuple(places.tolist()) if cut.values else (0, max(len(stops) - 1, 1)),
                )
                self._caption.object = f"Values: <b>{escape(_in_words(ends, word))}</b>"
            else:
                kind = int if name == "layers" else float
                slider.value = tuple(map(kind, np.clip(ends, slider.start, slider.end)))


def _length_slider(label: str, low: float, high: float) -> Any:
    digits = 2 - int(np.floor(np.log10(high - low) - 0.3))
    step = 10.0**-digits
    return pn.widgets.RangeSlider(
        label=plain(label),
        start=np.floor(low / step) * step,
        end=np.ceil(high / step) * step,
        step=step,
        format="0,0" + ("." + "0" * digits if digits > 0 else ""),
        **_SIZE,
    )


def value_stops(limits: tuple[float, float], log: bool) -> FloatArray:
    """Even steps along a colour bar, rounded to the digits that tell them apart."""
    stops = (np.geomspace if log else np.linspace)(*limits, _STEPS + 1)
    digits = 1 - np.floor(np.log10(np.gradient(stops) * 2)).astype(int)
    return np.array([round(stop, places) for stop, places in zip(stops, digits, strict=True)])


def _in_words(ends: Span, word: Callable[[float], str]) -> str:
    low, high = ends
    if np.isinf(low):
        return "all" if np.isinf(high) else f"up to {word(high)}"
    return f"from {word(low)}" if np.isinf(high) else f"{word(low)} to {word(high)}"
