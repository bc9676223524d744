"""The figures of a ThresholdEditor: the rule, the map it gives, and the proportions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, CustomJS, FixedTicker, LinearColorMapper, Range1d

from geonb.facies import TruncationRule
from geonb_widgets.controls import bare_figure, lift
from geonb_widgets.plots.look import INK, facies_colors, facies_name, plain
from geonb_widgets.threshold_scene import Latent, Scene

EXTENT = 3.2  # standard deviations to each side
ARM = 1.3  # from a line's middle to the knob that turns it
_PIXELS = 192
_SIDE = 330
_SOURCES = ("lines", "plane", "map", "fields", "shares", "wells", "tally", "mailbox")


@dataclass(frozen=True, eq=False)
class Picture:
    rule: TruncationRule
    latent: Latent
    targets: Mapping[int, float]


class Figures:
    """Python paints each settled state. Between them, threshold_drag.js follows the pointer."""

    def __init__(self, scene: Scene, names: Mapping[int, str], unit: str) -> None:
        self._scene, self._names = scene, names
        self._latent: Latent | None = None
        self._sources = {name: ColumnDataSource(name=name) for name in _SOURCES}
        self._colors = LinearColorMapper(palette=["white"], low=-0.5, high=0.5)
        self._plane, self._shares = self._rule_figure(), self._shares_figure()
        plan = self._map_figure(unit)
        top = row(self._plane, plan, styles={"flex-wrap": "wrap"})
        self.layout = column(top, self._shares)
        for plot in self._plane, plan, self._shares:
            lift(plot.renderers)
        script = Path(__file__).with_name("threshold_drag.js").read_text(encoding="utf-8")
        drag = CustomJS(args=self._sources, code=script, module=False)
        for event in "panstart", "pan", "panend":
            self._plane.js_on_event(event, drag)

    def listen(self, moved: Callable[[Any], None], clicked: Callable[[float, float], None]) -> None:
        self._sources["mailbox"].on_change("tags", lambda attr, old, new: moved(new[1]))
        self._plane.on_event("tap", lambda event: clicked(event.x, event.y))

    def _rule_figure(self) -> Any:
        square = EXTENT * np.array([[-1, -1], [1, 1]])
        axes = "First field Y₁ (standard deviations)", "Second field Y₂"
        plot = bare_figure(
            "rule", *axes, (_SIDE, _SIDE), "Drag a line; turn it by its knob", square
        )
        self._image(plot, "plane", square)
        self._data(plot, "y1", "y2", len(self._scene.wells))
        lines = self._sources["lines"]
        for color, width in ("white", 4.5), (INK, 2):
            plot.segment("x0", "y0", "x1", "y1", source=lines, color=color, line_width=width)
        plot.scatter("x", "y", source=lines, size=20, fill_color="white", line_color=INK)
        middle = {"text_align": "center", "text_baseline": "middle", "text_font_size": "12px"}
        plot.text("x", "y", "number", source=lines, text_color=INK, **middle)
        plot.text(
            *square[0],
            "text",
            source=self._sources["tally"],
            text_font_size="12px",
            text_color=INK,
            background_fill_color="white",
            background_fill_alpha=0.85,
            padding=3,
            visible=bool(len(self._scene.wells)),
        )
        return plot

    def _map_figure(self, unit: str) -> Any:
        bounds = self._scene.grid.bounds
        size = bounds[1] - bounds[0]
        width, height = (_SIDE * size / size.max()).clip(_SIDE / 4).round().astype(int).tolist()
        title = "Facies" + "".join(f" at z = {z:.6g} {unit}" for z in self._scene.level)
        plot = bare_figure("facies", f"x ({unit})", f"y ({unit})", (width, height), title, bounds)
        self._image(plot, "map", bounds)
        self._data(plot, "x", "y", int(self._scene.on_map.sum()))
        return plot

    def _shares_figure(self) -> Any:
        label = "Proportion (%): bar, the rule; dot, this map; line, the target"
        plot = bare_figure("proportions", label, "", (600, 70))
        plot.x_range, plot.y_range = Range1d(start=0, end=112), Range1d(start=0.5, end=-0.5)
        plot.xaxis.ticker, plot.yaxis.ticker = list(range(0, 101, 20)), FixedTicker(ticks=[])
        plot.ygrid.visible = False
        shares = self._sources["shares"]
        plot.hbar("rank", 0.7, "model", source=shares, color="color")
        plot.scatter("drawn", "rank", source=shares, size=7, fill_color="white", line_color=INK)
        plot.rect("target", "rank", 0.3, 0.9, source=shares, color=INK)
        small = {"text_font_size": "12px", "text_baseline": "middle", "text_color": INK}
        plot.text(111, "rank", "text", source=shares, text_align="right", **small)
        return plot

    def _image(self, plot: Any, name: str, bounds: Any) -> None:
        place = (*bounds[0], *(bounds[1] - bounds[0]))
        plot.image("image", *place, source=self._sources[name], color_mapper=self._colors)

    def _data(self, plot: Any, x: str, y: str, shown: int) -> None:
        wells = self._sources["wells"]
        size = 8 if shown <= 100 else 4
        plot.scatter(
            x,
            y,
            source=wells,
            size=size,
            fill_color="color",
            line_color="white",
            line_width=size / 8,
        )
        for color, width in ("white", size / 2), (INK, size / 4):
            cross = {"marker": "x", "line_color": color, "line_width": width, "line_alpha": "wrong"}
            plot.scatter(x, y, source=wells, size=1.5 * size, **cross)

    def paint(self, picture: Picture) -> None:
        rule, latent, sources = picture.rule, picture.latent, self._sources
        colors = facies_colors([*rule.codes, *self._names, *self._scene.facies])
        self._colors.update(palette=[colors[c] for c in rule.codes], high=len(rule.codes) - 0.5)
        if latent is not self._latent:
            self._latent = latent
            sources["fields"].data = {"y1": latent.cells[0], "y2": latent.cells[1]}
        axis = EXTENT * ((2 * np.arange(_PIXELS) + 1) / _PIXELS - 1)
        sources["plane"].data = {"image": [rule.indices(axis, axis[:, None]).astype(np.uint8)]}
        cells = rule.indices(*latent.cells)
        sources["map"].data = {"image": [cells.astype(np.uint8).reshape(self._scene.shape[::-1])]}
        self._paint_lines(rule)
        self._paint_shares(picture, np.bincount(cells, minlength=len(rule.codes)), colors)
        self._paint_wells(picture, colors)

    def _paint_lines(self, rule: TruncationRule) -> None:
        angles, offsets = np.array(rule.lines).T.copy()
        data = {
            "angle": angles,
            "offset": offsets,
            "number": np.arange(1, len(angles) + 1).astype(str),
        }
        cos, sin = rule.normals.T
        with np.errstate(divide="ignore", invalid="ignore"):  # where each line meets the frame
            sides = np.array([[-EXTENT], [EXTENT]])
            runs = np.sort([(offsets * cos + sides) / sin, (sides - offsets * sin) / cos], axis=1)
        first, last = runs[:, 0].max(axis=0), runs[:, 1].min(axis=0)
        for end, run in ("0", np.where(first < last, first, np.nan)), ("1", last), ("", ARM):
            run = np.where(np.isfinite(run), run, np.nan)
            data |= {f"x{end}": offsets * cos - run * sin, f"y{end}": offsets * sin + run * cos}
        tags = [{"table": rule.table.tolist(), "extent": EXTENT, "arm": ARM}]
        self._sources["lines"].update(data=data, tags=tags)

    def _paint_shares(self, picture: Picture, counts: Any, colors: Mapping[int, str]) -> None:
        codes = picture.rule.codes
        model = 100 * np.array([*picture.rule.proportions.values()])
        target = 100 * np.array([picture.targets.get(code, np.nan) for code in codes])
        drawn = 100 * counts / counts.sum()
        self._sources["shares"].data = {
            "rank": np.arange(len(codes)),
            "model": model,
            "drawn": drawn,
            "target": target,
            "text": [f"{share:.1f}%" for share in model],
            "color": [colors[code] for code in codes],
        }
        names = {
            rank: plain(facies_name(code, self._names)[:24]) for rank, code in enumerate(codes)
        }
        self._shares.yaxis.major_label_overrides = names
        self._shares.yaxis.ticker.ticks = list(names)
        self._shares.y_range.start = len(codes) - 0.5
        self._shares.frame_height = 22 * len(codes)

    def _paint_wells(self, picture: Picture, colors: Mapping[int, str]) -> None:
        scene, rule, (y1, y2) = self._scene, picture.rule, picture.latent.wells
        wrong = rule(y1, y2) != scene.facies
        ranks = {code: rank for rank, code in enumerate(rule.codes)}
        self._sources["wells"].data = {
            "x": np.where(scene.on_map, scene.wells[:, 0], np.nan),
            "y": scene.wells[:, 1],
            "y1": y1,
            "y2": y2,
            "facies": np.array([ranks.get(code, -1) for code in scene.facies], np.int32),
            "color": [colors[code] for code in scene.facies],
            "wrong": wrong.astype(np.float32),
        }
        self._sources["tally"].data = {"text": [f"{wrong.sum()} of {len(wrong)} data violated"]}
