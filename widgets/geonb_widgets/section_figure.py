"""The figures of a WellSection: the section, and a plan that shows where it runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from bokeh.layouts import row
from bokeh.models import (
    ColumnDataSource,
    FixedTicker,
    HoverTool,
    LinearColorMapper,
    LogColorMapper,
)
from bokeh.models.annotations.legends import ColorBar

from geonb.arrays import FloatArray
from geonb_widgets.controls import bare_figure
from geonb_widgets.plots.look import GREY, INK, SEQUENTIAL, dress, plain
from geonb_widgets.scene.section import Section

_WIDTH, _HEIGHT, _PLAN = 520, 300, 120


@dataclass(frozen=True, eq=False)
class Picture:
    """``logs`` has the columns well, along, height, value and zone."""

    section: Section
    values: FloatArray
    coloring: Mapping[str, Any]
    logs: pd.DataFrame
    zones: FloatArray | None
    heads: FloatArray
    length: str


class SectionFigure:
    def __init__(self) -> None:
        names = ("cells", "edges", "paths", "logs", "tops", "names", "line", "heads")
        self._data = data = {name: ColumnDataSource(name=f"section {name}") for name in names}
        corners = np.array([[0.0, 0.0], [1.0, 1.0]])
        self._plot = plot = bare_figure("section", "", "", (_WIDTH, _HEIGHT), bounds=corners)
        plot.frame_align = False  # or the plan's title pushes this axis' label off the figure
        plot.image_rgba("image", "x", "y", "dw", "dh", source=data["cells"])
        plot.scatter(
            "x", "y", source=data["edges"], marker="square", size=1.4, color=INK, line_alpha=0
        )
        plot.multi_line("xs", "ys", source=data["paths"], color=INK, line_width=15)
        logs = plot.multi_line("xs", "ys", source=data["logs"], color="color", line_width=12)
        plot.scatter("x", "y", source=data["tops"], marker="dash", size=30, color=INK, line_width=2)
        plot.text("x", "y", "text", source=data["names"], text_font_size="11px", color=INK,
                  text_align="center", text_baseline="bottom", y_offset=-4,
                  background_fill_color="white", background_fill_alpha=0.7)  # fmt: skip
        plot.add_tools(HoverTool(renderers=[logs], tooltips=[("", "@text")]))
        mappers = LinearColorMapper(palette=SEQUENTIAL), LogColorMapper(palette=SEQUENTIAL)
        self._bars = [ColorBar(color_mapper=each) for each in mappers]
        self._ranks = FixedTicker()
        self._classes = ColorBar(color_mapper=LinearColorMapper(palette=[GREY]), ticker=self._ranks)
        for bar in (*self._bars, self._classes):
            plot.add_layout(bar, "right")
        self._plan = plan = bare_figure("section plan", "", "", (_PLAN, _PLAN), "Plan", corners)
        plan.axis.visible = False
        plan.scatter("x", "y", source=data["heads"], size=4, color=GREY)
        plan.line("x", "y", source=data["line"], color="#d55e00", line_width=2)
        self.layout = row(dress(plot), plan)

    def paint(self, picture: Picture) -> None:
        section, data, plot = picture.section, self._data, self._plot
        (low, high), length = section.heights, section.line.length
        pixels = _colors(picture.values, picture.coloring)[section.cells] * (section.cells >= 0)
        data["cells"].data = {
            "image": [pixels],
            "x": [0],
            "y": [low],
            "dw": [length],
            "dh": [high - low],
        }
        edges = ([], []) if picture.zones is None else section.boundaries(picture.zones)
        data["edges"].data = dict(zip("xy", edges, strict=True))
        self._paint_logs(picture)
        heights = np.append(picture.logs["height"], [low, high])
        plot.x_range.update(start=0, end=length)
        plot.y_range.update(start=heights.min(), end=heights.max() + 0.1 * np.ptp(heights))
        plot.xaxis.axis_label = plain(f"Along the line ({picture.length})")
        vertical = "Height from the top of the grid" if section.flat else "Elevation"
        plot.yaxis.axis_label = plain(f"{vertical} ({picture.length})")
        self._paint_bar(picture.coloring)
        data["heads"].data = dict(zip("xy", picture.heads.T, strict=True))
        data["line"].data = dict(zip("xy", shapely.get_coordinates(section.line).T, strict=True))
        bounds = section.grid.bounds[:, :2]
        middle, half = bounds.mean(axis=0), 0.55 * np.ptp(bounds, axis=0).max()
        for axis, centre in zip((self._plan.x_range, self._plan.y_range), middle, strict=True):
            axis.update(start=centre - half, end=centre + half)

    def _paint_logs(self, picture: Picture) -> None:
        paths, pieces, tops, names = [], [], [], []
        classes = {each["code"]: each["name"] for each in picture.coloring.get("classes", ())}
        for name, log in picture.logs.groupby("well", sort=False):
            points, values = log[["along", "height"]].to_numpy(), log["value"].to_numpy()
            # Each sample reaches halfway to its neighbours; a lone one is drawn as a square.
            lone = [0, 0.02 * np.ptp(picture.section.heights) * (len(points) == 1)]
            ends = np.vstack([points[0] + lone, (points[1:] + points[:-1]) / 2, points[-1] - lone])
            paths.append(ends.T.tolist())
            colors = _colors(values, picture.coloring)
            starts = np.flatnonzero(np.append(True, colors[1:] != colors[:-1]))
            for start, stop in zip(starts, [*starts[1:], len(points)], strict=True):
                red, green, blue, seen = colors[start : start + 1].view(np.uint8)
                color = f"#{red:02x}{green:02x}{blue:02x}" if seen else "#ffffff"
                value = classes.get(values[start], f"{values[start]:.4g}") if seen else "no value"
                pieces.append((*ends[start : stop + 1].T.tolist(), color, f"{name}: {value}"))
            tops += list(ends[1:-1][np.abs(np.diff(log["zone"].to_numpy())) > 0])
            names.append((*ends[ends[:, 1].argmax()], plain(str(name)[:16])))
        for source, keys, rows in (
            ("paths", ("xs", "ys"), paths),
            ("logs", ("xs", "ys", "color", "text"), pieces),
            ("tops", "xy", tops),
            ("names", ("x", "y", "text"), names),
        ):
            self._data[source].data = {
                key: [each[at] for each in rows] for at, key in enumerate(keys)
            }

    def _paint_bar(self, coloring: Mapping[str, Any]) -> None:
        classes, (low, high) = coloring.get("classes"), coloring["limits"]
        shown = self._classes if classes else self._bars[bool(coloring["log"])]
        if classes:
            palette, low, high = [each["color"] for each in classes], -0.5, len(classes) - 0.5
            texts = {rank: plain(each["name"][:16]) for rank, each in enumerate(classes)}
            self._ranks.ticks = list(texts)
            shown.update(major_label_overrides=texts)
        else:
            palette = coloring["colors"]
        shown.color_mapper.update(palette=palette, low=low, high=high)
        shown.title = plain(coloring["label"])
        for bar in (*self._bars, self._classes):
            bar.visible = bar is shown


def _colors(values: FloatArray, coloring: Mapping[str, Any]) -> Any:
    """Red, green, blue and opacity in 32 bits; 0 where there is no value."""
    if classes := coloring.get("classes"):
        palette, codes = [each["color"] for each in classes], [each["code"] for each in classes]
        ranks = np.where(np.isin(values, codes), np.searchsorted(codes, values), np.nan)
    else:
        palette, scale = coloring["colors"], np.log if coloring["log"] else np.asarray
        with np.errstate(invalid="ignore", divide="ignore"):
            (low, high), scaled = scale(coloring["limits"]), scale(values)
        ranks = ((scaled - low) / (high - low) * len(palette)).clip(0, len(palette) - 1)
    table = np.frombuffer(bytes.fromhex("".join(f"{each[1:7]}ff" for each in palette)), np.uint32)
    return table[np.nan_to_num(ranks).astype(np.intp)] * ~np.isnan(ranks)
