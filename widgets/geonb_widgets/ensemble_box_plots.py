"""Ensembles as boxes, a fan or single members, against observations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import Any

import panel as pn
import xarray as xr
from numpy.typing import ArrayLike

from geonb.errors import InputError, check_choice, check_count
from geonb_widgets.base import Canvas, Widget, text_pane, typed, wrapping
from geonb_widgets.controls import number_box, select
from geonb_widgets.ensemble_data import Ensembles, Spread, Values, as_text
from geonb_widgets.ensemble_figure import BoxFigure, Picture, ensemble_colors
from geonb_widgets.plots.look import PAGE_WIDTH, axis_label

_KEYS = {
    "boxes": "Box, P25 to P75; whiskers, P10 to P90; line, the median; circle, the mean.",
    "fan": "Dark band, P25 to P75; light band, P10 to P90; line, the mean.",
    "members": "Up to 200 members, with the chosen one in bold.",
}
_OBSERVED = "<br>Diamond, an observation ± its error: covered if that reaches P10 to P90."
_CHOSEN = ".bk-btn.bk-active { box-shadow: inset 0 -3px #0072b2 !important; }"
_MOST_PANELS = 12
_MOST_OPTIONS = 500


@dataclass(frozen=True)
class BoxView:
    """What an `EnsembleBoxPlots` shows. Change one with `dataclasses.replace`.

    Parameters
    ----------
    by
        The dimension or group along the horizontal axis.
    at
        The position shown in each dimension, from 0.
    mode
        "boxes", "fan" or "members".
    member
        The one that is marked, from 0.
    """

    by: str
    at: Mapping[str, int] = field(default_factory=dict)
    mode: str = "boxes"
    member: int = 0


class EnsembleBoxPlots(Widget):
    """One ensemble, or several by name such as a prior and a posterior. ``value`` is a `BoxView`.

    Parameters
    ----------
    ensembles
        One, or several by name. Each is an xarray object with a dimension "realization" or
        "member", or an array ``(member, x)`` or ``(member, panel, x)``.
    x : (x,)
        Numbers or names for an array's last axis.
    observed
        Measured values, shaped as an ensemble without its member axis, and in its unit.
    errors
        Their standard deviations: one number, or one for each.
    panels : (panel,)
        Names for an array's middle axis.
    groups
        A label for each item of the first axis besides the members'. Any coordinate of words or
        whole numbers groups them too.
    by
        The dimension or group to begin with along the horizontal axis; by default time, or else the
        last.
    x_label, y_label
        The axes' labels, with their units.
    log
        Whether the vertical axis is logarithmic.
    mode
        "boxes", "fan" or "members".

    Examples
    --------
    >>> plots = EnsembleBoxPlots([[1.0, 5.0], [3.0, 7.0]], observed=[2.0, 9.0], errors=0.5)
    >>> plots.coverage
    {'Ensemble': 0.5}
    """

    value = typed(BoxView)

    def __init__(
        self,
        ensembles: Values | Mapping[str, Values],
        *,
        x: ArrayLike | None = None,
        observed: Values | None = None,
        errors: Values | None = None,
        panels: Sequence[str] | None = None,
        groups: Sequence[object] | None = None,
        by: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
        log: bool = False,
        mode: str = "boxes",
    ) -> None:
        super().__init__()
        axes = {"panel" if x_label != "panel" else "row": panels, x_label or "x": x}
        self._data = data = Ensembles.of(ensembles, observed, errors, axes, groups)
        first = next(iter(data.arrays.values()))
        usual = "time" if "time" in data.dims else [d for d in data.dims if d != "variable"][-1]
        self._titles = {name: _title(data.observed[name]) for name in data.axes}
        self._titles |= {by or usual: x_label} if x_label else {}
        self._y, self._log = y_label or ("" if data.units else _title(first)), log
        self._members = max(len(array) for array in data.arrays.values())
        self.value = BoxView(by or usual, dict.fromkeys(data.dims, 0), mode)
        self._canvas = Canvas(self._build, self._picture(self.value))
        self._caption = text_pane()
        self._make_controls()
        self._refresh()
        self.param.watch(self._changed, "value")

    @property
    def spreads(self) -> dict[str, Spread]:
        """The percentiles and means on show, by ensemble."""
        return dict(self._canvas.object.cut.spreads)

    @property
    def coverage(self) -> dict[str, float]:
        """The share of the observations on show that come within one error of P10 to P90."""
        covered = self._canvas.object.cut.covered
        return {name: inside / count for name, (inside, count) in covered.items() if count}

    def _make_controls(self) -> None:
        data = self._data
        self._by = self._on(select("By", list(data.axes)), self._read_controls)
        self._by.visible = len(data.axes) > 1
        self._places = {}
        for dim in data.dims:
            texts, label = as_text(data.labels(dim)), dim[:1].upper() + dim[1:]
            if len(texts) > _MOST_OPTIONS:
                control = number_box(label, 110, whole=True, start=0, end=len(texts) - 1)
            else:
                repeats = len(set(texts)) < len(texts)
                options = {
                    f"{text} ({i + 1})" if repeats else text: i for i, text in enumerate(texts)
                }
                control = select(label, options, min(300, max(170, 50 + 8 * max(map(len, texts)))))
            self._places[dim] = self._on(control, self._read_controls)
        modes = {mode.title(): mode for mode in _KEYS}
        self._mode = pn.widgets.RadioButtonGroup(options=modes, align="end", stylesheets=[_CHOSEN])
        self._member = pn.widgets.IntSlider(
            label="Member", end=max(self._members - 1, 1), width=160
        )
        self._on(self._mode, self._read_controls)
        self._on(self._member, self._read_controls)

    def _view(self) -> Any:
        controls = wrapping(self._by, *self._places.values(), self._mode, self._member)
        return pn.Column(controls, self._canvas, self._caption, sizing_mode="stretch_width")

    def _static_view(self) -> Any:
        """With no Python to switch between panels, they stand side by side."""
        view, data = self.value, self._data
        others = [d for d in data.dims if d != data.axes[view.by] and len(data.labels(d)) > 1]
        if not others:
            return pn.Column(self._canvas, self._caption, sizing_mode="stretch_width")
        dim, texts = others[-1], as_text(data.labels(others[-1]))
        pictures = [
            replace(self._picture(replace(view, at={**view.at, dim: place})), title=text)
            for place, text in enumerate(texts[:_MOST_PANELS])
        ]
        canvases = [Canvas(partial(self._build, PAGE_WIDTH // 2), each) for each in pictures]
        more = f" The first {_MOST_PANELS} of {len(texts)} are shown." * (len(texts) > _MOST_PANELS)
        caption = text_pane(_caption(pictures) + more)
        return pn.Column(wrapping(*canvases), caption, sizing_mode="stretch_width")

    def _build(self, width: int | None = None) -> tuple[Any, Callable[[Picture], None]]:
        figure = BoxFigure(self._log, width)
        return figure.plot, figure.paint

    def _picture(self, view: BoxView) -> Picture:
        data = self._data
        check_choice("by", view.by, data.axes)
        check_choice("mode", view.mode, _KEYS)
        check_count("member", view.member, least=0, most=self._members - 1)
        for dim, place in view.at.items():
            check_choice("A dimension", dim, data.dims)
            check_count(dim, place, least=0, most=len(data.labels(dim)) - 1)
        at = {dim: view.at.get(dim, 0) for dim in data.dims}
        y = self._y
        if not y:
            name = str(data.labels("variable")[at["variable"]])
            y = axis_label(name, data.units[name])
        return Picture(data.cut(view.by, at), view.mode, view.member, self._titles[view.by], y)

    def _read_controls(self) -> None:
        at = {dim: control.value for dim, control in self._places.items()}
        self.value = BoxView(self._by.value, at, self._mode.value, self._member.value or 0)

    def _changed(self, event: Any) -> None:
        if self._echo:
            return
        self._say("")
        try:
            self._canvas.object = self._picture(event.new)
        except InputError as error:
            with self._quietly():
                self.value = event.old
            self._say(str(error), error=True)
        self._refresh()

    def _refresh(self) -> None:
        view = self.value
        self._caption.object = _caption([self._canvas.object])
        with self._quietly():
            self._by.value, self._mode.value = view.by, view.mode
            self._member.param.update(value=view.member, visible=view.mode == "members")
            for dim, control in self._places.items():
                free = dim != self._data.axes[view.by] and len(self._data.labels(dim)) > 1
                control.param.update(value=view.at.get(dim, 0), visible=free)


def _title(array: xr.DataArray) -> str:
    name, unit = array.attrs.get("long_name", array.name or "Value"), array.attrs.get("units")
    return axis_label(str(name), unit)


def _caption(pictures: list[Picture]) -> str:
    first, entries, count = pictures[0], [], 0
    for name, color in ensemble_colors(list(first.cut.members)).items():
        inside, count = map(sum, zip(*(each.cut.covered[name] for each in pictures), strict=True))
        share = f" covers {inside} of {count} ({inside / count:.0%})" if count else ""
        entries.append(f'<span style="color:{color}">■</span> <b>{escape(name)}</b>{share}')
    key = _KEYS[first.mode] + _OBSERVED * bool(count)
    if first.cut.left_out:
        key += f" {first.cut.left_out:,} places between these are left out."
    return f'{" &emsp; ".join(entries)}<br><span style="opacity:0.75">{key}</span>'
