"""Controls and bare figures that the widgets share."""

from collections.abc import Iterable
from typing import Any

import panel as pn
from bokeh.models import BasicTicker, Range1d
from bokeh.plotting import figure

from geonb.arrays import FloatArray
from geonb_widgets.plots.look import dress, plain

_READABLE = "textarea.bk-input:disabled { font: 12px monospace; color: inherit; opacity: 1; }"
# Panel's own arrow of a menu is black, which JupyterLab's dark theme hides.
ARROW = """select.bk-input:not([multiple]):not([size]) { background-image: url("data:image/svg+xml,\
%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 8 6'%3E\
%3Cpath d='M0 0h8L4 6z' fill='%23808b96'/%3E%3C/svg%3E");
  text-overflow: ellipsis; }"""
_SPIN = """.bk-spin-btn-up:before { border-bottom-color: #808b96 !important; }
.bk-spin-btn-down:before { border-top-color: #808b96 !important; }"""
_COPY = """navigator.clipboard?.writeText(box.value)
cb_obj.label = navigator.clipboard ? "Copied" : "Select it below"
setTimeout(() => { cb_obj.label = "Copy for a study file" }, 1500)"""


def slider(label: str, end: float = 1.0, width: int = 150) -> Any:
    style = ".bk-slider-title { font-size: 12px; }"
    return pn.widgets.FloatSlider(
        label=label, end=end, step=1, format="0[.][0000]", width=width, stylesheets=[style]
    )


def fit_slider(control: Any, value: float, end: float, positive: bool = False) -> None:
    """Give a slider round steps up to ``end``, or to its value if that is larger."""
    step = 10.0 ** (int(f"{end:e}".split("e")[1]) - 2)
    start = min(step, value) if positive else 0.0
    control.param.update(start=start, end=max(end, value), step=step, value=value)
    digits = max(0, -int(f"{step:e}".split("e")[1]))
    control.format = f"0.{'0' * digits}" if digits else "0"


def button(label: str, primary: bool = False) -> Any:
    color = "primary" if primary else "default"
    return pn.widgets.Button(label=label, color=color, align="end")


def select(label: str, options: Any, width: int = 130) -> Any:
    return pn.widgets.Select(label=label, options=options, width=width, stylesheets=[ARROW])


def number_box(label: str, width: int, whole: bool = False, **options: Any) -> Any:
    kind: Any = pn.widgets.IntInput if whole else pn.widgets.FloatInput
    return kind(label=label, width=width, stylesheets=[_SPIN], **options)


def renumber(control: Any, count: int) -> None:
    """Let a select offer 1 to ``count``."""
    control.value = max(1, min(control.value, count))
    control.options = list(range(1, max(count, 1) + 1))


class StudyText:
    """Lines of a study file, with a button that copies them."""

    def __init__(self) -> None:
        self.box = pn.widgets.TextAreaInput(
            disabled=True,
            height=130,
            max_length=100_000,
            sizing_mode="stretch_width",
            stylesheets=[_READABLE],
        )
        self.copy = button("Copy for a study file")
        self.copy.js_on_click(args={"box": self.box}, code=_COPY)


def lift(renderers: Iterable[Any]) -> None:
    """Draw on Bokeh's upper canvas, which repaints without the slow axes but does not clip."""
    for renderer in renderers:
        renderer.level = "overlay"


def bare_figure(
    name: str,
    x: str,
    y: str,
    frame: tuple[int, int],
    title: str = "",
    bounds: FloatArray | None = None,
) -> Any:
    """A Bokeh figure without tools, whose axes span ``bounds`` if given. ``name`` finds it."""
    plot = figure(name=name, tools="", toolbar_location=None, title=plain(title) or None)
    plot.update(frame_width=frame[0], frame_height=frame[1], min_border_right=14)
    plot.xaxis.axis_label, plot.yaxis.axis_label = plain(x), plain(y)
    if bounds is not None:
        plot.x_range, plot.y_range = (Range1d(*span) for span in bounds.T.tolist())
        plot.axis.ticker = BasicTicker(desired_num_ticks=4)
        plot.grid.visible = False
    return dress(plot)
