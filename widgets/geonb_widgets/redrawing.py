"""Showing one plot after another in the same figure, which is quicker than a new one."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import holoviews as hv
from bokeh.core.has_props import HasProps
from bokeh.document import Document
from bokeh.models import Axis, Column, ColumnDataSource, ContinuousColorMapper, Range1d
from bokeh.models.annotations.labels import Title

# What a page follows when it changes. Any other difference gets a new figure.
_FOLLOWED: dict[type, tuple[str, ...]] = {
    ColumnDataSource: ("data",),
    Range1d: ("start", "end", "reset_start", "reset_end", "tags"),
    Title: ("text",),
    Axis: ("axis_label",),
    ContinuousColorMapper: ("low", "high"),
}


def is_still(result: object) -> bool:
    """Whether it is one figure, with no controls or callbacks of its own."""
    if not isinstance(result, hv.Element | hv.Overlay | hv.NdOverlay):
        return False
    sources = [each._plot_id for each in hv.streams.Stream.registry]
    return not any(result.traverse(lambda each: each._plot_id in sources))


def build_frame() -> tuple[Any, Callable[[Any], None]]:
    """For a `Canvas` of plots."""
    frame, shown, last = Column(sizing_mode="stretch_width"), list[Any](), list[object]()

    def paint(plot: Any) -> None:
        drawn = hv.renderer("bokeh").get_plot(plot, doc=Document())
        figure, parts = drawn.state, dict[int, Any]()
        drawn.cleanup()  # or HoloViews would keep every figure
        outline = _outline(figure, parts)
        if last != [outline]:
            frame.children, shown[:], last[:] = [figure], parts.values(), [outline]
            return
        for old, new in zip(shown, parts.values(), strict=True):
            values = {name: getattr(new, name) for name in _followed(new)}
            if "data" in values:
                values["data"], old.selected.indices = dict(new.data), []
            old.update(**values)

    return frame, paint


def _followed(part: object) -> tuple[str, ...]:
    return next((names for kind, names in _FOLLOWED.items() if isinstance(part, kind)), ())


def _outline(value: Any, parts: dict[int, Any]) -> object:
    """All of a figure but what a page follows, as plain data. It fills ``parts`` on its way."""
    if isinstance(value, HasProps):
        if id(value) in parts:
            return list(parts).index(id(value))
        parts[id(value)], followed = value, _followed(value)
        stated = value.properties_with_values(include_defaults=False)
        rest = {name: stated[name] for name in stated if name not in followed}
        return type(value), _outline(rest, parts), list(getattr(value, "data", ()))
    if is_dataclass(value):
        return type(value), [_outline(getattr(value, each.name), parts) for each in fields(value)]
    if isinstance(value, dict):
        return [(key, _outline(each, parts)) for key, each in value.items()]
    if isinstance(value, list | tuple) or getattr(value, "shape", None):
        return [_outline(each, parts) for each in value]
    return value
