"""The figure of an EnsembleBoxPlots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import BasicTicker, ColumnDataSource, FixedTicker, HoverTool
from bokeh.plotting import figure

from geonb.arrays import FloatArray
from geonb_widgets.ensemble_data import Cut, as_text
from geonb_widgets.plots.look import INK, PALETTE, drawable, dress, plain

_MOST_LINES = 200
_STATISTICS = ("p10", "p25", "p50", "p75", "p90", "mean")
_COLUMNS = {
    "boxes": ("x", "width", "color", "name", *_STATISTICS),
    "fan": ("xs", "ys", "color"),
    "traces": ("xs", "ys", "color", "alpha", "width"),
    "dots": ("x", "y", "color", "alpha", "size"),
    "observed": ("x", "y", "low", "high"),
}


@dataclass(frozen=True, eq=False)
class Picture:
    cut: Cut
    mode: str
    member: int
    x: str
    y: str
    title: str = ""


def ensemble_colors(names: list[str]) -> dict[str, str]:
    """The first of several, as a prior is, stays in the background."""
    colors = PALETTE if len(names) == 1 else (PALETTE[4], *PALETTE[:4], *PALETTE[5:])
    return {name: colors[rank % len(colors)] for rank, name in enumerate(names)}


class BoxFigure:
    def __init__(self, log: bool, width: int | None = None) -> None:
        self._log = log
        self._sources = {name: ColumnDataSource(name=name) for name in _COLUMNS}
        boxes, fan, traces, dots, observed = self._sources.values()
        scale: Any = "log" if log else "linear"
        plot = figure(name="ensemble", tools="box_zoom,reset,save", y_axis_type=scale, title="")
        if width is None:
            plot.update(height=380, sizing_mode="stretch_width")
        else:
            plot.update(height=270, width=width)
        plot.patches("xs", "ys", source=fan, color="color", fill_alpha=0.22, line_alpha=0)
        plot.multi_line("xs", "ys", source=traces, color="color", alpha="alpha", line_width="width")
        plot.scatter("x", "y", source=dots, color="color", alpha="alpha", size="size")
        for ends in ("p10", "p25"), ("p75", "p90"):
            plot.segment("x", ends[0], "x", ends[1], source=boxes, color="color", line_width=1.5)
        body = plot.vbar("x", "width", "p75", "p25", source=boxes, color="color", fill_alpha=0.4)
        plot.vbar("x", "width", "p50", "p50", source=boxes, color="color", line_width=2)
        plot.scatter("x", "mean", source=boxes, size=5, fill_color="white", line_color="color")
        plot.segment("x", "low", "x", "high", source=observed, color=INK, line_width=1.5)
        plot.scatter("x", "y", source=observed, color=INK, marker="diamond", size=8)
        tips = [("", "@name"), *((key.title(), f"@{key}") for key in _STATISTICS)]
        plot.add_tools(HoverTool(renderers=[body], tooltips=tips, visible=False))
        self._tickers = BasicTicker(), FixedTicker(ticks=[])
        self.plot = dress(plot)

    def paint(self, picture: Picture) -> None:
        cut = picture.cut
        numeric = cut.labels.dtype.kind in "fiu" and len(np.unique(cut.labels)) > 1
        x = cut.labels.astype(float) if numeric else np.arange(float(len(cut.labels)))
        self._paint_axes(picture, x, numeric)
        rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
        room = 0.7 * _gaps(x) / len(cut.members)
        for rank, (name, color) in enumerate(ensemble_colors(list(cut.members)).items()):
            beside = x + (rank - (len(cut.members) - 1) / 2) * room
            levels = np.array([self._drawable(getattr(cut.spreads[name], s)) for s in _STATISTICS])
            if picture.mode == "boxes":
                parts = zip(beside, 0.8 * room, levels.T, strict=True)
                rows["boxes"] += [(at, width, color, name, *box) for at, width, box in parts]
            elif picture.mode == "fan":
                _add_fan(rows, x, levels, color)
            else:
                joined = numeric or cut.labels.dtype.kind == "M"
                members = self._drawable(cut.members[name])
                _add_members(rows, x if joined else beside, members, picture.member, color, joined)
        ends = (self._drawable(cut.observed + side * cut.errors) for side in (-1, 1))
        rows["observed"] = [*zip(x[cut.boxes], self._drawable(cut.observed), *ends, strict=True)]
        for name, columns in _COLUMNS.items():
            data = {key: [row[place] for row in rows[name]] for place, key in enumerate(columns)}
            self._sources[name].data = data

    def _drawable(self, values: FloatArray) -> FloatArray:
        return drawable(values, self._log)

    def _paint_axes(self, picture: Picture, x: FloatArray, numeric: bool) -> None:
        axis, step = self.plot.xaxis[0], -(-len(x) // 30)
        texts = {} if numeric else dict(enumerate(as_text(picture.cut.labels)))
        texts = {place: plain(text[:20]) for place, text in texts.items() if place % step == 0}
        crowded = sum(len(text) + 2 for text in texts.values()) > (self.plot.width or 800) / 7
        self._tickers[1].ticks = list(texts)
        axis.update(ticker=self._tickers[not numeric], major_label_overrides=texts)
        axis.update(axis_label=plain(picture.x), major_label_orientation=0.8 * crowded)
        self.plot.yaxis.axis_label = plain(picture.y)
        self.plot.title.text = plain(picture.title)


def _gaps(x: FloatArray) -> FloatArray:
    """The distance from each place to its nearest neighbour."""
    places, inverse = np.unique(x, return_inverse=True)
    steps = np.diff(places) if len(places) > 1 else np.ones(1)
    return np.asarray(np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1]))[inverse])


def _add_fan(rows: dict[str, list[Any]], x: FloatArray, levels: FloatArray, color: str) -> None:
    order = np.argsort(x)
    order = order[~np.isnan(levels[:, order]).any(axis=0)]
    p10, p25, _, p75, p90, mean = levels[:, order]
    ring = np.append(x[order], x[order][::-1])
    rows["fan"] += [(ring, np.append(a, b[::-1]), color) for a, b in ((p10, p90), (p25, p75))]
    rows["traces"].append((x[order], mean, color, 1.0, 2.0))


def _add_members(
    rows: dict[str, list[Any]],
    x: FloatArray,
    members: FloatArray,
    chosen: int,
    color: str,
    joined: bool,
) -> None:
    order = np.argsort(x)
    for values, alpha, width in (
        (members[:_MOST_LINES], 0.3, 1.0),
        (members[chosen : chosen + 1], 1, 3),
    ):
        if joined:  # as one line with gaps, which is sent and drawn many times faster
            xs, ys = np.tile(np.append(x[order], np.nan), len(values)), values[:, order]
            ys = np.pad(ys, [(0, 0), (0, 1)], constant_values=np.nan).ravel()
            rows["traces"].append((xs, ys, color, alpha, width))
        else:
            spots = (zip(x, member, strict=True) for member in values)
            rows["dots"] += [
                (*spot, color, alpha, 2 + 3 * width) for each in spots for spot in each
            ]
