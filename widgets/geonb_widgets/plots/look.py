"""The look that every figure shares."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import colorcet
import numpy as np
from bokeh import palettes
from bokeh.models import (
    BasicTickFormatter,
    CustomJSTicker,
    CustomJSTickFormatter,
    LogColorMapper,
    LogTicker,
    LogTickFormatter,
)
from bokeh.models.annotations.legends import ColorBar, Legend

from geonb.arrays import FloatArray
from geonb_widgets.offline import set_up

Figure: TypeAlias = Any  # a HoloViews element or overlay; HoloViews ships no types
Limits: TypeAlias = tuple[float | None, float | None]

# Okabe and Ito's colours, then Tol's muted ones: both are made for colour-blind readers.
PALETTE = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
    "#332288", "#999933", "#882255", "#44aa99", "#666666", "#ddcc77",
)  # fmt: skip
_FACIES = (
    "#8c8c8c", "#f0c75e", "#0072b2", "#009e73", "#d55e00", "#cc79a7",
    "#56b4e9", "#332288", "#999933", "#882255", "#a6dbc9", "#4d3319",
)  # fmt: skip
SEQUENTIAL = list(palettes.Viridis256)
DIVERGING = list(colorcet.CET_D1)
INK = "#1f2933"
GREY = "#9aa5b1"
PAGE_WIDTH = 860

# Bokeh writes 7.000e-3, and spaces ticks evenly on a log axis of under two decades.
TICK_TEXT = """const size = Math.abs(tick), short = Number(tick.toPrecision(10))
const largest = Math.max(...ticks.map(Math.abs))
if (size < 1e-12 * largest && Math.min(...ticks) <= 0) return "0"
return (size >= 1e7 || size < 1e-4 ? short.toExponential() : String(short)).replace(/-/g, "−")"""
_LOG_TICKS = """const {start, end} = cb_data
const low = Math.min(start, end), high = Math.max(start, end)
const decades = Math.log10(high / low), ticks = []
if (!(decades > 0 && isFinite(decades))) return ticks
if (decades < 0.7) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5))
  const step = unit * [2, 5, 10].find((n) => (high - low) / (n * unit) <= 5.5)
  for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push(n * step)
  return ticks
}
const marks = decades < 1.8 ? [1, 2, 5] : decades < 2.8 ? [1, 3] : [1]
const skip = Math.ceil(decades / 6)
for (let power = skip * Math.floor(Math.log10(low) / skip); 10 ** power <= high; power += skip)
  ticks.push(...marks.map((mark) => mark * 10 ** power))
return ticks.filter((tick) => tick >= low && tick <= high)"""

set_up()


def plain(text: object) -> str:
    """Text that Bokeh draws as it is: an invisible joiner breaks each TeX delimiter."""
    return str(text).replace("$", "$\u2060").replace("\\", "\\\u2060")


def axis_label(text: str, unit: str | None) -> str:
    return f"{text} ({unit})" if unit else text


def drawable(values: FloatArray, log: bool) -> FloatArray:
    """The values, with NaN for those that have no place on a linear or a ``log`` scale."""
    return np.where(np.isfinite(values) & ((values > 0) | (not log)), values, np.nan)


def facies_name(code: int, names: Mapping[int, str]) -> str:
    return str(names.get(code, f"Facies {code}"))


def facies_colors(codes: Iterable[int]) -> dict[int, str]:
    """A colour for each code. Codes 0 to 11 keep theirs whatever other codes are present.

    >>> facies_colors([1, 2])[2] == facies_colors([2, 3, 50])[2]
    True
    """
    ordered = sorted({int(code) for code in codes})
    colors = {code: _FACIES[code] for code in ordered if 0 <= code < len(_FACIES)}
    for code in ordered:
        if code not in colors:
            turn = [_FACIES[(code + step) % len(_FACIES)] for step in range(len(_FACIES))]
            colors[code] = next((color for color in turn if color not in colors.values()), turn[0])
    return dict(sorted(colors.items()))


def dress(figure: Any) -> Any:
    """Give a Bokeh figure the shared fonts and lines, and return it."""
    figure.toolbar.update(logo=None, autohide=True)
    figure.outline_line_color = "#c5ccd3"
    if figure.title is not None:
        figure.title.update(text_font_size="13px", text_color=INK)
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px")
        axis.update(axis_label_text_color=INK, axis_line_color=None, minor_tick_line_color=None)
        axis.update(major_tick_line_color=GREY, major_tick_in=0, major_tick_out=4)
        _tidy_ticks(axis, isinstance(axis.ticker, LogTicker))
    for grid in figure.grid:
        grid.grid_line_color = grid.grid_line_color and "#eef1f4"
        grid.ticker = grid.ticker if grid.axis is None else None  # so that it follows the axis
    for part in figure.center + figure.right + figure.below + figure.above:
        if isinstance(part, Legend):
            part.update(label_text_font_size="11px", border_line_color=None, padding=4, margin=4)
            part.update(background_fill_alpha=0.75, spacing=0, glyph_height=16, label_height=16)
        elif isinstance(part, ColorBar):
            part.update(title_text_font_style="normal", title_text_font_size="12px", padding=6)
            part.update(bar_line_color=None, major_tick_line_color=None)
            part.update(**{"height" if part in figure.below else "width": 12})
            _tidy_ticks(part, isinstance(part.color_mapper, LogColorMapper))
    return figure


def _tidy_ticks(guide: Any, log: bool) -> None:
    if log:
        guide.ticker = CustomJSTicker(major_code=_LOG_TICKS)
    if guide.formatter == "auto" or isinstance(
        guide.formatter, BasicTickFormatter | LogTickFormatter
    ):
        guide.formatter = CustomJSTickFormatter(code=TICK_TEXT)


def styled(
    figure: Figure,
    *,
    x: str = "",
    y: str = "",
    title: str = "",
    logx: bool = False,
    logy: bool = False,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    legend: str | None = None,
    frame: tuple[int, int] | None = None,
) -> Figure:
    """A HoloViews element or overlay in the shared look.

    ``legend`` is a corner such as "top_left", or "right". ``frame`` fixes the pixels inside the
    axes, as a map needs.
    """
    options: dict[str, object] = {"width": 620, "height": 330}
    if frame is not None:
        options = {"frame_width": frame[0], "frame_height": frame[1]}
    options |= {"xlabel": plain(x), "ylabel": plain(y), "logx": logx, "logy": logy}
    options["title"] = plain(title).replace("{", "{{").replace("}", "}}")
    options["fontsize"] = {"title": "13px"}
    options |= {"xlim": xlim} if xlim else {}
    options |= {"ylim": ylim} if ylim else {}
    options |= {"legend_position": legend} if legend else {}
    # No wheel zoom unless chosen, as it would trap a reader who scrolls past.
    options |= {"active_tools": [], "shared_axes": False, "show_grid": frame is None}
    return figure.opts(hooks=[_finish], **options)


def _finish(plot: Any, element: Figure) -> None:
    dress(plot.state)
