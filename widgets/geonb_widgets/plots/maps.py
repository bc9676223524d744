"""Maps of arrays and of grids."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import ColumnDataSource, FixedTicker, Patches
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats, as_points, as_values
from geonb.errors import InputError, check_count
from geonb.grids import Grid
from geonb.grids.corner_point import CornerPoint
from geonb.grids.layered import Layered
from geonb.grids.tessellation import Tessellation
from geonb_widgets.plots.look import (
    DIVERGING,
    INK,
    SEQUENTIAL,
    Figure,
    drawable,
    facies_colors,
    plain,
    styled,
)

Facies = bool | Iterable[int] | Mapping[int, str]
Wells = ArrayLike | Mapping[str, ArrayLike]
_MOST_POLYGONS = 2500
_PIXELS = 400  # along the longer side of a raster


@dataclass(frozen=True)
class _Coloring:
    label: str
    log: bool
    facies: Facies
    limits: tuple[float, float] | None
    diverging: bool

    def of(self, values: FloatArray) -> tuple[FloatArray, dict[str, object]]:
        """The numbers to draw, and the options that colour them."""
        values = drawable(values, self.log)
        known = values[~np.isnan(values)]
        bar: dict[str, object] = {}
        options = {"colorbar": True, "colorbar_opts": bar, "clabel": plain(self.label) or " "}
        options["clipping_colors"] = {"NaN": "#00000000"}
        if self.facies is not False:
            listed = () if self.facies is True else self.facies
            colors = facies_colors([*listed, *np.unique(known)] or [0])
            names = listed if isinstance(listed, Mapping) else {}
            texts = {rank: plain(names.get(code, code)) for rank, code in enumerate(colors)}
            bar |= {"ticker": FixedTicker(ticks=list(texts)), "major_label_overrides": texts}
            ranks = np.where(np.isnan(values), np.nan, np.searchsorted(list(colors), values))
            return ranks, options | {"cmap": [*colors.values()], "clim": (-0.5, len(colors) - 0.5)}
        low, high = self.limits or ((known.min(), known.max()) if len(known) else (1.0, 1.0))
        if self.diverging and self.limits is None and not self.log:
            low, high = -max(-low, high), max(-low, high)
        if low == high:
            low, high = (low / 2, high * 2) if self.log else (low - 0.5, high + 0.5)
        palette = DIVERGING if self.diverging else SEQUENTIAL
        return values, options | {"cmap": palette, "clim": (low, high), "logz": self.log}


def image(
    array: ArrayLike,
    *,
    spacing: ArrayLike = 1.0,
    origin: ArrayLike = (0.0, 0.0),
    label: str = "",
    title: str = "",
    log: bool = False,
    facies: Facies = False,
    limits: tuple[float, float] | None = None,
    diverging: bool = False,
    wells: Wells | None = None,
    x: str = "x (m)",
    y: str = "y (m)",
) -> Figure:
    """A map of an array. A picture thinner than 1 to 4 is stretched to that.

    Parameters
    ----------
    array : (nx, ny)
        The first axis is x.
    spacing : number or (2,)
        The cells' size, in the axes' unit.
    origin : (2,)
        The lowest corner, in the same unit.
    label
        The colour bar's label, with its unit.
    title
        The text above the figure.
    log
        Whether the colour scale is logarithmic.
    facies
        For a map of facies: True, the codes, or their names by code.
    limits
        The values at the two ends of the colour scale; by default from the data.
    diverging
        Whether to use colours that part in the middle, for changes and errors.
    wells
        Points to mark: ``(n, 2)``, or ``(x, y)`` by name.
    x, y
        The axes' labels, with their units.
    """
    values = as_floats(array, "array")
    if values.ndim != 2 or not values.size:
        raise InputError(f"array must have shape (nx, ny), not {values.shape}.")
    low = as_floats(origin, "origin")
    bounds = np.array([low, low + as_floats(spacing, "spacing") * values.shape])
    rows, columns = (_centers(0, n, min(n, _PIXELS)).astype(int) for n in values.shape)
    coloring = _Coloring(label, log, facies, limits, diverging)
    return _map(
        _raster(values[np.ix_(rows, columns)], bounds, coloring), bounds, wells, title, x, y
    )


def layer_map(
    grid: Grid,
    values: ArrayLike,
    layer: int | None = None,
    *,
    label: str = "",
    title: str = "",
    log: bool = False,
    facies: Facies = False,
    limits: tuple[float, float] | None = None,
    diverging: bool = False,
    wells: Wells | None = None,
    x: str = "x (m)",
    y: str = "y (m)",
) -> Figure:
    """A map of one layer of a grid.

    Thousands of polygons are drawn as a raster, so the figure is small for a grid of any size.
    A grid without layers is cut at half its height.

    Parameters
    ----------
    grid
        Any grid.
    values : (n_cells,)
        One for each cell of the whole grid.
    layer
        Counted from 0 at the base; by default the top one.
    label
        The colour bar's label, with its unit.
    title
        The text above the figure.
    log
        Whether the colour scale is logarithmic.
    facies
        For a map of facies: True, the codes, or their names by code.
    limits
        The values at the two ends of the colour scale; by default from the data.
    diverging
        Whether to use colours that part in the middle, for changes and errors.
    wells
        Points to mark: ``(n, 2)``, or ``(x, y)`` by name.
    x, y
        The axes' labels, with their units.
    """
    cells = np.where(grid.active, as_values(values, grid.n_cells), np.nan)
    coloring = _Coloring(label, log, facies, limits, diverging)
    bounds, plan = grid.bounds[:, :2], None
    stack = grid.geometry if isinstance(grid.geometry, CornerPoint) else grid.layered
    if stack is not None:
        layer = len(stack.ranks) - 1 if layer is None else layer
        check_count("layer", layer, least=0, most=len(stack.ranks) - 1)
        cells = cells.reshape(len(stack.ranks), -1)[stack.ranks[layer]]
        plan = stack.layer_plan(layer) if isinstance(stack, CornerPoint) else stack.tessellation
    if grid.lattice is not None and max(grid.lattice.shape[:2]) <= _PIXELS:
        element = _raster(cells.reshape(-1, grid.lattice.shape[0]).T, bounds, coloring)
    elif plan is not None and len(cells) <= _MOST_POLYGONS:
        element = _polygons(plan, cells, bounds, coloring)
    else:
        element = _raster(np.append(cells, np.nan)[_pixel_owners(grid, plan)], bounds, coloring)
    return _map(element, bounds, wells, title, x, y)


def _centers(low: float, high: float, count: int) -> FloatArray:
    return low + (np.arange(count) + 0.5) * (high - low) / count


def _pixel_owners(grid: Grid, plan: Tessellation | None) -> IntArray:
    """The polygon under each pixel, or without layers the cell; -1 where there is none."""
    low, high = grid.bounds
    size = (high - low)[:2]
    shape = np.maximum(_PIXELS * size / size.max(), _PIXELS / 4).astype(int)
    axes = [_centers(low[axis], high[axis], shape[axis]) for axis in range(2)]
    pixels = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    if plan is None:
        level = np.full(len(pixels), (low[2] + high[2]) / 2)
        return grid.locate(np.column_stack([pixels, level])).reshape(shape)
    rows, polygons = Layered(plan).holders(pixels, np.ones(len(plan), bool))
    owners = np.full(len(pixels), -1)
    owners[rows] = polygons
    return owners.reshape(shape)


def _raster(values: FloatArray, bounds: FloatArray, coloring: _Coloring) -> Figure:
    numbers, options = coloring.of(values)
    return _image(numbers, bounds).opts(**options)


def _image(numbers: FloatArray, bounds: FloatArray) -> Figure:
    pixels = numbers.T[::-1].astype(np.float32)
    return hv.Image(pixels, bounds=tuple(bounds.ravel().tolist()), rtol=1.0)


def _polygons(
    plan: Tessellation, values: FloatArray, bounds: FloatArray, coloring: _Coloring
) -> Figure:
    """Drawn by Bokeh over an empty image, since HoloViews takes a millisecond a polygon."""
    numbers, options = coloring.of(values)
    rings = np.split(plan.vertices[plan.indices], plan.offsets[1:-1])
    shown = np.flatnonzero(~np.isnan(numbers))
    xs, ys = ([rings[cell][:, axis].tolist() for cell in shown] for axis in range(2))

    def draw(plot: Any, element: Figure) -> None:
        source = ColumnDataSource({"xs": xs, "ys": ys, "z": numbers[shown]})
        color = {"field": "z", "transform": plot.handles["color_mapper"]}
        glyph: Any = Patches  # Bokeh's stubs mistake this class for a mapping
        cells = glyph(fill_color=color, line_color="white", line_alpha=0.35, line_width=0.5)
        plot.handles["glyph_renderer"].visible = False
        plot.state.add_glyph(source, cells)

    return _image(np.ones((2, 2)), bounds).opts(hooks=[draw], **options)


def _map(
    element: Figure, bounds: FloatArray, wells: Wells | None, title: str, x: str, y: str
) -> Figure:
    layers = [element]
    points: Any = [*wells.values()] if isinstance(wells, Mapping) else wells
    if points is not None and np.size(points):
        places = as_points(points, "wells")
        heads = np.unique(places[:, :2], axis=0)[:: len(places) // 20_000 + 1]
        size = 7 if len(heads) <= 50 else 3
        layers.append(hv.Scatter(heads).opts(fill_color="white", line_color=INK, size=size))
        if isinstance(wells, Mapping):
            texts = hv.Labels((*places[:, :2].T, [plain(name) for name in wells]), ["x", "y"], "t")
            layers.append(texts.opts(backend_opts=_NAME_TAGS))
    width, height = bounds[1] - bounds[0]
    aspect = float(np.clip(width / height, 1 / 4, 4))
    frame = (round(min(500, 330 * aspect)), round(min(330, 500 / aspect)))
    xlim, ylim = map(tuple, bounds.T.tolist())
    figure = styled(hv.Overlay(layers), x=x, y=y, title=title, xlim=xlim, ylim=ylim, frame=frame)
    return figure.opts(xticks=4, yticks=4, show_legend=False)


_NAME_TAGS = {
    "glyph.text_font_size": "11px",
    "glyph.text_color": INK,
    "glyph.y_offset": -13,
    "glyph.background_fill_color": "white",
    "glyph.background_fill_alpha": 0.75,
    "glyph.padding": 1,
}
