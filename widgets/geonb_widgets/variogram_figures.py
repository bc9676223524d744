"""The figures of a VariogramFitter."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, HoverTool, LinearColorMapper, Range1d
from bokeh.models.annotations.legends import ColorBar

from geonb.arrays import FloatArray
from geonb.fields import GaussianField
from geonb.geostat import Variogram
from geonb.geostat.experimental import ExperimentalVariogram, VariogramMap
from geonb_widgets.controls import bare_figure, lift
from geonb_widgets.plots.look import DIVERGING, INK, PALETTE, SEQUENTIAL, dress
from geonb_widgets.plots.models import marker_sizes, model_curve

_PIXELS = 100
_WRAP = {"flex-wrap": "wrap"}


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the data say, and the variance that the model's sill should be near.

    A lag of the sample or the map, times the matrix ``shear``, is the true one: they follow beds
    that may dip. ``drawn`` are the variograms that a study's realizations take.
    """

    sample: ExperimentalVariogram
    map: VariogramMap
    variance: float
    shear: FloatArray
    drawn: tuple[Variogram, ...] = ()


@dataclass(frozen=True, eq=False)
class Picture:
    estimate: Estimate
    model: Variogram


def preview(model: Variogram, window: float, dim: int, seed: int) -> FloatArray:
    """A plan of one realization around the origin, about which a change of range stretches it."""
    axis = window * ((np.arange(_PIXELS) + 0.5) / _PIXELS - 0.5)
    points = np.stack(np.meshgrid(axis, axis, *[[0.0]] * (dim - 2)), axis=-1).reshape(-1, dim)
    return GaussianField(model, seed)(points).reshape(_PIXELS, _PIXELS)


def _within(values: FloatArray, limit: float) -> list[float]:
    return list(np.where(abs(values) <= limit, values, np.nan).tolist())


class Curves:
    """Gamma against lag, over the number of pairs at each lag."""

    def __init__(self, vertical: bool, width: int, unit: str) -> None:
        self._vertical = vertical
        name, lag = ("vertical", "Vertical lag") if vertical else ("variogram", "Lag")
        self._dots, self._lines = ColumnDataSource(), ColumnDataSource(name=f"{name} model")
        self._plot = plot = bare_figure(name, "", "Variogram γ", (width, 200))
        plot.update(x_range=Range1d(), y_range=Range1d())
        plot.xaxis.visible = False
        self._bands = ColumnDataSource(name=f"{name} band")
        plot.patches("xs", "ys", source=self._bands, color="color", alpha=0.16, line_alpha=0)
        lift([plot.multi_line("xs", "ys", source=self._lines, color="color", line_width=2)])
        look = {"size": "size", "color": "color", "alpha": 0.8, "legend_field": "name"}
        dots = plot.scatter("lag", "gamma", source=self._dots, **look)
        plot.legend.location = "bottom_right"
        tips = [("Lag", "@lag"), ("γ", "@gamma"), ("Pairs", "@pairs{0,0}")]
        plot.add_tools(HoverTool(renderers=[dots], tooltips=tips))
        counts = bare_figure(f"{name} pairs", f"{lag} ({unit})", "Pairs", (width, 55))
        counts.x_range, counts.y_range.start = plot.x_range, 0
        counts.segment(
            "lag", 0, "lag", "pairs", source=self._dots, color="color", line_width=3, alpha=0.7
        )
        counts.yaxis.ticker.desired_num_ticks = 2
        plot.min_border_left = counts.min_border_left = 76
        self.layout = column(dress(plot), counts)
        self._parts: list[tuple[str, ExperimentalVariogram, str]] = []

    def paint_sample(self, estimate: Estimate) -> None:
        parts = estimate.sample.by_direction()
        colored = zip(parts, parts.values(), itertools.cycle(PALETTE), strict=False)
        self._parts = [each for each in colored if (each[0] == "vertical") == self._vertical]
        bins = [
            {"lag": lag, "gamma": gamma, "pairs": pairs, "color": color, "name": name}
            for name, part, color in self._parts
            for lag, gamma, pairs in zip(part.lags, part.gamma, part.pairs, strict=True)
        ]
        data = {
            key: [each[key] for each in bins] for key in ("lag", "gamma", "pairs", "color", "name")
        }
        self._dots.data = data | {"size": marker_sizes(data["pairs"]) if bins else []}
        self.layout.visible = bool(bins)
        self._plot.legend.visible = len(self._parts) > 1
        self._plot.x_range.end = 1.05 * max(data["lag"], default=1)
        self._plot.y_range.end = 1.15 * max(np.nanmax(estimate.sample.gamma), estimate.variance)
        bands: dict[str, list[Any]] = {"xs": [], "ys": [], "color": []}
        for _, part, color in self._parts if estimate.drawn else ():
            curves = np.array([model_curve(part, each, estimate.shear) for each in estimate.drawn])
            lags, gamma = curves[0, 0], curves[:, 1]
            bands["xs"].append([*lags.tolist(), *lags[::-1].tolist()])
            bands["ys"].append([*gamma.min(axis=0).tolist(), *gamma.max(axis=0)[::-1].tolist()])
            bands["color"].append(color)
        self._bands.data = dict(bands)

    def paint_model(self, model: Variogram, shear: FloatArray) -> None:
        curves = [model_curve(part, model, shear) for _, part, _ in self._parts]
        self._lines.data = {
            "xs": [lags.tolist() for lags, _ in curves],
            "ys": [_within(gamma, self._plot.y_range.end) for _, gamma in curves],
            "color": [color for _, _, color in self._parts],
        }


def curve_figures(vertical: bool, unit: str) -> tuple[Any, Callable[[Picture], None]]:
    panels = (
        [Curves(False, 410, unit), Curves(True, 230, unit)]
        if vertical
        else [Curves(False, 730, unit)]
    )
    painted: list[Estimate] = []

    def paint(picture: Picture) -> None:
        for panel in panels:
            if picture.estimate not in painted:
                panel.paint_sample(picture.estimate)
            panel.paint_model(picture.model, picture.estimate.shear)
        painted[:] = [picture.estimate]

    return row(*(panel.layout for panel in panels), styles=_WRAP), paint


class Maps:
    """The variogram map with each structure's range on it, and a realization of the model."""

    def __init__(self, window: float, dim: int, seed: int, unit: str) -> None:
        self._preview = partial(preview, window=window, dim=dim, seed=seed)
        self._estimate: Estimate | None = None
        self._gamma, self._rings = ColumnDataSource(), ColumnDataSource()
        self._field = ColumnDataSource(name="preview field")
        self._scale = LinearColorMapper(palette=SEQUENTIAL, low=0, high=1, nan_color="white")
        square = np.array([[0, 0], [window, window]])
        axes = f"Lag east ({unit})", f"Lag north ({unit})"
        self._map = bare_figure("map", *axes, (250, 250), "Variogram map, and the ranges", square)
        self._map.image(
            "image", "low", "low", "size", "size", source=self._gamma, color_mapper=self._scale
        )
        for color, width in (INK, 3), ("white", 1.5):
            self._map.multi_line("xs", "ys", source=self._rings, color=color, line_width=width)
        self._map.add_layout(ColorBar(color_mapper=self._scale, title="Variogram γ"), "right")
        plan = bare_figure(
            "preview", f"x ({unit})", f"y ({unit})", (250, 250), "A realization", square
        )
        scores = LinearColorMapper(palette=DIVERGING, low=-3, high=3)
        plan.image("image", 0, 0, window, window, source=self._field, color_mapper=scores)
        plan.add_layout(ColorBar(color_mapper=scores, title="Standard deviations"), "right")
        lift([*self._map.renderers[1:], *plan.renderers])
        self.layout = row(dress(self._map), dress(plan), styles=_WRAP)

    def paint(self, picture: Picture) -> None:
        estimate, model = picture.estimate, picture.model
        if estimate is not self._estimate:
            self._estimate, lags = estimate, estimate.map.lags
            reach = lags[-1] + (lags[1] - lags[0]) / 2
            self._gamma.data = {
                "image": [estimate.map.gamma.T],
                "low": [-reach],
                "size": [2 * reach],
            }
            self._scale.high = 1.5 * estimate.variance
            for span in self._map.x_range, self._map.y_range:
                span.update(start=-reach, end=reach)
        turn = np.linspace(0, 2 * np.pi, 181)
        circle, rings = np.array([np.cos(turn), np.sin(turn)]), []
        for structure in model.structures:
            metric = structure.transform(len(estimate.shear)) @ estimate.shear[:2].T
            # Evenly spaced on the ellipse's own circle, so that a narrow one keeps its tips.
            rings.append(np.linalg.solve(np.linalg.qr(metric, mode="r"), circle))
        self._rings.data = {
            "xs": [_within(r[0], self._map.x_range.end) for r in rings],
            "ys": [_within(r[1], self._map.y_range.end) for r in rings],
        }
        field = self._preview(model) / np.sqrt(estimate.variance)
        self._field.data = {"image": [field.astype(np.float32)]}
