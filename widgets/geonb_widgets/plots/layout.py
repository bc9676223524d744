"""Figures side by side, and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from numbers import Integral, Real
from typing import Any

import holoviews as hv
import pandas as pd
import panel as pn

from geonb.errors import check_count
from geonb_widgets.offline import self_contained
from geonb_widgets.plots.look import PAGE_WIDTH, Figure

_AXIS, _COLOR_BAR = 80, 90  # pixels that they take beside a map's frame


def row(*items: Figure, columns: int | None = None) -> Any:
    """Figures and tables, shrunk so that ``columns`` fit across a page. A narrow one wraps.

    Parameters
    ----------
    *items
        The figures and tables, in reading order.
    columns
        By default 3 for three, five, six or nine items, and otherwise 2.
    """
    columns = (3 if len(items) in (3, 5, 6, 9) else 2) if columns is None else columns
    check_count("columns", columns)
    panes = [_fitted(item, PAGE_WIDTH // columns) for item in items]
    return self_contained(pn.FlexBox(*panes, gap="10px 0", sizing_mode="stretch_width", margin=0))


def _fitted(item: Figure, width: int) -> Any:
    if isinstance(item, Table):
        return pn.pane.HTML(item.html, margin=(0, 10), disable_math=True)
    if not isinstance(item, hv.core.Dimensioned):
        return item
    options = item.opts.get("plot", defaults=False).kwargs
    if options.get("frame_width") and options.get("frame_height"):
        margins = _AXIS + _COLOR_BAR
        if width < 400 and item.traverse(specs=[hv.Image]):
            item, margins = item.opts(hv.opts.Image(colorbar_position="bottom"), clone=True), _AXIS
        scale = min(1, max(width - margins, 100) / options["frame_width"])
        size = {key: round(options[key] * scale) for key in ("frame_width", "frame_height")}
    else:
        size = {"width": width, "height": min(options.get("height") or 330, width)}
    resized = item.opts(clone=True, toolbar=None if width < 400 else "right", **size)
    return pn.pane.HoloViews(resized, linked_axes=False, margin=0)


@dataclass(frozen=True, repr=False)
class Table:
    html: str

    def _repr_html_(self) -> str:
        return self.html


def table(
    data: pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]], *, title: str = ""
) -> Table:
    """A data frame, columns by name, or rows. Text is never read as HTML or TeX.

    Parameters
    ----------
    data
        A data frame, a dictionary of columns, or a list of rows as dictionaries.
    title
        The caption.
    """
    frame = pd.DataFrame(data)
    if frame.index.name or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    sides = ["right" if pd.api.types.is_numeric_dtype(kind) else "left" for kind in frame.dtypes]

    def line(tag: str, values: Sequence[object]) -> str:
        cells = (
            f'<{tag} style="text-align:{side};padding:4px 10px">{escape(_text(value))}</{tag}>'
            for value, side in zip(values, sides, strict=True)
        )
        return f'<tr style="border-bottom:1px solid #e6eaee">{"".join(cells)}</tr>'

    caption = f'<caption style="text-align:left;font-weight:bold">{escape(title)}</caption>'
    body = "".join(line("td", values) for values in frame.itertuples(index=False))
    return Table(
        '<table class="tex2jax_ignore mathjax_ignore" style="border-collapse:collapse">'
        f"{caption if title else ''}<thead>{line('th', frame.columns)}</thead>"
        f"<tbody>{body}</tbody></table>"
    )


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, Real):
        return "" if value is None else str(value)
    number = float(value)
    if isinstance(value, Integral) or 1e4 <= abs(number) < 1e9:
        return f"{number:,.0f}" if abs(number) >= 1e4 else str(value)
    return "–" if pd.isna(number) else f"{number:.4g}"
