"""Sliders on any function that returns a plot."""

import inspect
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

import holoviews as hv
import panel as pn

from geonb.errors import InputError, check_choice
from geonb_widgets.base import Canvas, Widget, typed, wrapping
from geonb_widgets.controls import select
from geonb_widgets.plots.layout import row
from geonb_widgets.redrawing import build_frame, is_still
from geonb_widgets.sync import at_once


def explore(function: Callable[..., object], /, **choices: Sequence[Any] | bool) -> Widget:
    """Show what a function returns, with a control for each of some arguments.

    A control starts at the argument's default, or else in the middle. The widget's ``value`` holds
    the arguments by name. A report has no Python behind it, and shows the first plot alone.

    Parameters
    ----------
    function
        Returns a plot, a table or a row of them, as those of `geonb_widgets.plots` do.
    **choices
        For each argument, a tuple ``(low, high)`` or ``(low, high, step)`` for a slider, a list of
        values, or True or False for a checkbox.

    Examples
    --------
    >>> from geonb_widgets import plots
    >>> def line(slope=2.0):
    ...     return plots.curves({"line": ([0, 1], [0, slope])}, x="x", y="y")
    >>> explore(line, slope=(0.0, 5.0)).value
    {'slope': 2.0}
    """
    return _Sliders(function, choices)


class _Sliders(Widget):
    value = typed(dict)

    def __init__(self, function: Callable[..., object], choices: dict[str, Any]) -> None:
        super().__init__()
        if not callable(function):
            raise InputError(f"explore takes a function, not {type(function).__name__}.")
        known, self._function, self._controls = inspect.signature(function).parameters, function, {}
        for name, choice in choices.items():
            if not any(each.kind is each.VAR_KEYWORD for each in known.values()):
                check_choice("An argument", name, known)
            start = known[name].default if name in known else None
            self._controls[name] = self._on(_control(name, choice, start), self._move)
        self.value = self._shown = {name: each.value for name, each in self._controls.items()}
        self._output = pn.Column(sizing_mode="stretch_width", margin=0)
        self._show(self._function(**self.value))
        self.param.watch(lambda event: self._attempt(self._adopt), "value")

    def _show(self, result: object) -> None:
        canvas = next((each for each in self._output if isinstance(each, Canvas)), None)
        if canvas is not None and is_still(result):
            canvas.object = result
        else:
            self._output.objects = [_pane(result)]

    def _move(self) -> None:
        self._go({name: each.value for name, each in self._controls.items()})

    def _adopt(self) -> None:
        if self.value != self._shown:
            for name in self.value:
                check_choice("An argument", name, self._controls)
            self._go(self._shown | self.value)

    def _go(self, arguments: dict[str, Any]) -> None:
        def work() -> Any:
            try:
                return self._function(**arguments)
            except InputError:
                raise
            except Exception as error:  # a kernel would hide it in its log
                raise InputError(f"{type(error).__name__}: {error}") from error

        def done(result: object) -> None:
            with self._quietly(), at_once():
                self._show(result)
                self._shown = arguments
                for name, value in arguments.items():
                    self._controls[name].value = value
            self.value = arguments

        self._in_background("Drawing", work, done, quick=True)

    def _view(self) -> Any:
        return pn.Column(
            wrapping(*self._controls.values()), self._output, sizing_mode="stretch_width"
        )

    def _static_view(self) -> Any:
        return self._output


def _pane(result: object) -> Any:
    if hasattr(result, "html"):
        return row(result, columns=1)
    if is_still(result):
        return Canvas(build_frame, result)
    if isinstance(result, hv.core.Dimensioned):
        return pn.pane.HoloViews(result, linked_axes=False, margin=0)
    return pn.panel(result)


def _control(name: str, choice: Any, start: Any) -> Any:
    label = name.replace("_", " ")
    label = label[0].upper() + label[1:] if len(label) > 2 else label  # a symbol keeps its case
    if isinstance(choice, bool):
        return pn.widgets.Checkbox(label=label, value=choice, margin=(5, 10, 13, 10))
    if isinstance(choice, list) and choice:
        numeric = all(isinstance(each, Real) for each in choice)
        value = start if start in choice else choice[len(choice) // 2 * numeric]
        options = {f"{each:g}" if numeric else str(each): each for each in choice}
        if numeric:
            return pn.widgets.DiscreteSlider(label=label, options=options, value=value, width=190)
        menu = select(label, options, 190)
        menu.value = value
        return menu
    numbers = isinstance(choice, tuple) and all(isinstance(each, Real) for each in choice)
    if not (
        numbers
        and len(choice) in (2, 3)
        and choice[0] < choice[1]
        and min(choice[2:], default=1) > 0
    ):
        raise InputError(
            f"{name} must be (low, high), (low, high, step), a list, or True or False, "
            f"not {choice!r}."
        )
    low, high, *step = choice
    whole = all(isinstance(each, Integral) for each in choice)
    middle = (low + high) // 2 if whole else (low + high) / 2
    value = start if isinstance(start, Real) and low <= start <= high else middle
    kind: Any = pn.widgets.IntSlider if whole else pn.widgets.FloatSlider
    size = step[0] if step else 1 if whole else (high - low) / 100
    return kind(label=label, start=low, end=high, step=size, value=value, width=190)
