"""The wells on the grid, from above and from the side. The axes span both, however far apart."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from bokeh.layouts import row
from bokeh.models import ColumnDataSource

from geonb.arrays import FloatArray
from geonb.grids import Grid
from geonb.grids.corner_point import CornerPoint
from geonb_widgets.builder.checking import Findings
from geonb_widgets.controls import bare_figure
from geonb_widgets.plots.look import GREY, INK, PALETTE, plain

_PLAN, _SIDE = (370, 290), (290, 290)
_MOST_CELLS, _MOST_NAMES = 4000, 30
_SIDE_CELLS = 1000
_STEPS = 200  # across a picture; of many samples, those that share one are drawn once
_NONE = np.empty((0, 3))
_AXES = {"edges": "xy", "centres": "xy", "side": "xz"}
_AXES |= dict.fromkeys(["box", "inside", "outside"], "xyz")


class Picture:
    def __init__(self) -> None:
        unit = np.array([[0.0, 0.0], [1.0, 1.0]])
        self.plan = bare_figure("builder plan", "x", "y", _PLAN, "From above", unit)
        self.side = bare_figure("builder side", "x", "z", _SIDE, "From the south", unit)
        self.layout = row(self.plan, self.side)
        self._data = {
            name: ColumnDataSource(_columns(_NONE, axes), name=name) for name, axes in _AXES.items()
        }
        self._names = ColumnDataSource({"x": [], "y": [], "text": []})
        self._grid: Grid | None = None
        self.plan.line("x", "y", source=self._data["edges"], color=GREY, line_width=0.6)
        dots: dict[str, Any] = {"marker": "square", "size": 2, "color": GREY, "line_color": None}
        self.plan.scatter("x", "y", source=self._data["centres"], **dots)
        self.side.scatter("x", "z", source=self._data["side"], alpha=0.8, **dots)
        for figure, up, size in (self.plan, "y", 6), (self.side, "z", 3):
            # Its corners have a size on the screen, so a grid that is far away still shows.
            figure.line("x", up, source=self._data["box"], color=GREY, line_dash="dashed")
            figure.scatter("x", up, source=self._data["box"], color=GREY, marker="square", size=6)
            figure.scatter(
                "x", up, source=self._data["outside"], color=PALETTE[1], size=size + 1, marker="x"
            )
            # Without an outline, which would take as long again to paint.
            blue: dict[str, Any] = {"color": PALETTE[0], "size": size + 1, "line_color": None}
            figure.scatter("x", up, source=self._data["inside"], **blue)
        style = {"text_font_size": "10px", "text_color": INK, "text_align": "center"}
        self.plan.text("x", "y", "text", source=self._names, y_offset=-4, **style)

    def paint(self, found: Findings) -> None:
        grid, places = found.grid, found.places
        if places is None:
            places = pd.DataFrame({"x": [], "y": [], "well": []})
        if grid is not self._grid:
            self._show_grid(grid)
        points = _in_space(places[[axis for axis in "xyz" if axis in places]].to_numpy(float))
        inside = places["inside"].to_numpy() if "inside" in places else np.full(len(places), True)
        framed = np.vstack([points, _in_space(grid.bounds) if grid else _NONE])
        step = np.ptp(framed, axis=0) / _STEPS if len(framed) else np.ones(3)
        for name, own in ("inside", points[inside]), ("outside", points[~inside]):
            spots = np.round(own / np.where(step > 0, step, 1))
            apart = own[np.unique(spots, axis=0, return_index=True)[1]]
            _update(self._data[name], apart if len(own) > _STEPS else own)
        heads = places[places["well"] != ""].drop_duplicates("well")
        heads = heads[: len(heads) * (found.wells <= _MOST_NAMES)]
        texts = [plain(name) for name in heads["well"]]
        names = {"x": list(heads["x"]), "y": list(heads["y"]), "text": texts}
        if names != self._names.data:
            self._names.data = names
        self._frame(framed, found.unit)
        self.side.visible = bool(grid and grid.dim == 3)

    def _show_grid(self, grid: Grid | None) -> None:
        self._grid, edges, centres, box = grid, _NONE, _NONE, _NONE
        if grid:
            edges, active = _edges(grid), np.flatnonzero(grid.active)
            # At random, since every nth cell of a lattice would draw stripes.
            some = np.random.default_rng(0).choice(active, min(len(active), _MOST_CELLS), False)
            centres = _in_space(grid.centers[some])
            corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 1], [0, 0, 0]])
            box = _in_space(grid.bounds)[corners, [0, 1, 2]]
        side, centres = centres[:_SIDE_CELLS], _NONE if len(edges) else centres
        for name, points in ("edges", edges), ("centres", centres), ("side", side), ("box", box):
            _update(self._data[name], points)

    def _frame(self, points: FloatArray, unit: str) -> None:
        low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, 3))
        middle, half = (low + high) / 2, np.where(high > low, 0.56 * (high - low), 1.0)
        plan = (half[:2] / _PLAN).max() * np.array(_PLAN)  # one scale for x and y
        views = (self.plan, [0, 1], plan), (self.side, [0, 2], half[[0, 2]])
        for figure, axes, reach in views:
            for span, centre, far in zip(
                (figure.x_range, figure.y_range), middle[axes], reach, strict=True
            ):
                span.update(start=centre - far, end=centre + far)
            figure.xaxis.axis_label = f"x ({unit})"
        self.plan.yaxis.axis_label = f"y ({unit})"
        self.side.yaxis.axis_label = f"Elevation ({unit})"


def _in_space(points: FloatArray) -> FloatArray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _columns(points: FloatArray, axes: Iterable[str]) -> dict[str, Any]:
    return {axis: points[:, "xyz".index(axis)].copy() for axis in axes}


def _update(source: ColumnDataSource, points: FloatArray) -> None:
    """Only if they differ, since the page repaints for any that it is sent."""
    columns = _columns(points, source.data)
    if not all(np.array_equal(source.data[axis], each, True) for axis, each in columns.items()):
        source.data = columns


def _edges(grid: Grid) -> FloatArray:
    """The outlines of the top layer's cells, with NaN between them. None if they are too many."""
    layers = 1 if grid.layer is None else int(grid.layer.max()) + 1
    if grid.n_cells > _MOST_CELLS * layers:
        return _NONE
    if isinstance(grid.geometry, CornerPoint):
        plan = grid.geometry.layer_plan(layers - 1)
    elif grid.layered:
        plan = grid.layered.tessellation
    else:
        return _NONE
    # Each ring is followed by its first corner and by a gap.
    closing = np.column_stack([plan.indices[plan.offsets[:-1]], np.full(len(plan), -1)])
    path = np.insert(plan.indices.astype(np.int64), plan.offsets[1:].repeat(2), closing.ravel())
    path = path[grid.active.reshape(-1, len(plan)).any(axis=0).repeat(np.diff(plan.offsets) + 2)]
    return _in_space(np.vstack([plan.vertices, [np.nan, np.nan]])[path])
