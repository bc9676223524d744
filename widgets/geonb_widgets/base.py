"""What the widgets have in common."""

import asyncio
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from html import escape
from typing import Any, TypeVar, cast

import panel as pn
import param
from bokeh.document import Document

from geonb.errors import GeonbWarning, InputError, noting_warnings
from geonb_widgets.offline import in_report, private, self_contained, set_up
from geonb_widgets.sync import InStep

Result = TypeVar("Result")
_QUICK = 0.3  # seconds
_BOX = "padding:6px 10px;border-left:3px solid;white-space:pre-wrap"
_NOTE, _ERROR = "border-color:#e69f00;background:#fdf6e7", "border-color:#c23b00;background:#fdf0ea"

set_up()


class _Instance(param.Parameter):  # type: ignore[type-arg]
    """A parameter that refuses a value of another class with an `InputError`."""

    __slots__ = ("kind",)
    kind: type

    def _validate_value(self, value: object, allow_None: bool) -> None:
        if self.owner is not None and not isinstance(value, self.kind):
            raise InputError(f"value must be a {self.kind.__name__}, not {type(value).__name__}.")


def typed(kind: type[Result]) -> Result:
    """A parameter that can be watched, and that takes only this type."""
    parameter = _Instance()
    parameter.kind = kind
    return cast(Result, parameter)


class Widget(pn.viewable.Viewer):
    """A subclass declares a `typed` ``value`` and builds `_view`.

    Read, set and watch it as ``widget.value`` and ``widget.param.watch(callback, "value")``.
    """

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.message = ""
        self._notice = text_pane(visible=False)
        self._task = text_pane(visible=False)
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._latest: dict[str, tuple[Future[Any], Callable[[], None]]] = {}
        self._echo = self._on_show = False

    @abstractmethod
    def _view(self) -> Any:
        """What a notebook shows, with Python behind the controls."""

    def _static_view(self) -> Any:
        """What a report shows, where only JavaScript can answer."""
        return self._view()

    def __panel__(self) -> Any:
        # A change that is sent while the page still loads an output is lost, so work ends first.
        while self._latest and not self._on_show:
            next(iter(self._latest.values()))[1]()
        self._on_show = True
        view = self._static_view() if in_report() else self._view()
        frame = pn.Column(view, self._task, self._notice, sizing_mode="stretch_width")
        if not in_report():
            frame.append(InStep(height=0, margin=0))  # type: ignore[no-untyped-call]
        frame.param.update(max_width=900, css_classes=["geonb", type(self).__name__])
        return self_contained(frame)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    def ipywidget(self) -> Any:
        """The same widget, for an ipywidgets layout."""
        widget = pn.ipywidget(self.__panel__(), doc=(draft := Document()))
        # It moves to a document of its own, where later updates would fetch stylesheets anew.
        caches, own = private("state._stylesheets", {}), getattr(widget, "_document", None)
        if own is not None and draft in caches:
            caches[own] = caches[draft]
        return widget

    def _say(self, text: str, error: bool = False) -> None:
        self.message = text
        self._notice.param.update(object=notice(text, error), visible=bool(text))

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Show the warnings or the `InputError` of a block. Change state last, so that it lasts."""
        self._say("")
        try:
            with (
                warnings.catch_warnings(action="ignore", category=GeonbWarning),
                noting_warnings() as notes,
            ):
                yield
        except InputError as error:
            self._say(str(error), error=True)
        else:
            if notes:
                self._say("\n".join(dict.fromkeys(notes)))

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Set controls without calling their `_on` actions."""
        before, self._echo = self._echo, True
        try:
            yield
        finally:
            self._echo = before

    def _on(self, control: Any, action: Callable[[], object], name: str = "value") -> Any:
        """Run ``action``, guarded, when the user changes or clicks ``control``; return that."""

        def respond(event: object) -> None:
            if self._echo:
                return
            if isinstance(control, pn.widgets.Button):
                self._after_click(action)
            else:
                self._attempt(action)

        control.param.watch(respond, name)
        return control

    def _attempt(self, action: Callable[[], object]) -> None:
        with self._guarded():
            action()

    def _after_click(self, action: Callable[[], object]) -> None:
        """A click overtakes changes that reach Python with it, which its answer would then drop."""
        try:
            asyncio.get_running_loop().call_soon(self._attempt, action)
        except RuntimeError:
            self._attempt(action)

    def _in_background(
        self,
        label: str,
        work: Callable[[], Result],
        done: Callable[[Result], object],
        always: Callable[[], object] = lambda: None,
        quick: bool = False,
    ) -> None:
        """Run ``work`` on a thread under a progress bar, then ``done`` with its result, guarded.

        ``always`` follows, even after an error. Later work of the same label supersedes this. A
        script, which has no event loop, waits. If the work is mostly ``quick`` its bar comes late,
        since showing and hiding it makes the page lay out and paint every figure twice.
        """
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            try:
                done(work())
            finally:
                always()
            return

        def noted() -> tuple[Result, list[str]]:
            with noting_warnings() as notes:
                return work(), notes

        def finish() -> None:
            if self._latest.get(label) == (future, finish):
                del self._latest[label]
                self._show_tasks()
                with self._guarded():
                    result, notes = future.result()
                    self._say("\n".join(notes))
                    done(result)
                always()

        if label in self._latest:
            self._latest[label][0].cancel()
        self._latest[label] = (future := self._worker.submit(noted)), finish
        waiting = asyncio.wrap_future(future, loop=loop)
        waiting.add_done_callback(lambda _: finish())
        # `finish` reads any error, which asyncio would log as one that nobody has seen.
        waiting.add_done_callback(lambda each: each.cancelled() or each.exception())
        if quick:
            loop.call_later(_QUICK, lambda: None if future.done() else self._show_tasks())
        else:
            self._show_tasks()

    def _show_tasks(self) -> None:
        bars = "".join(f"<progress></progress> {escape(label)}… " for label in self._latest)
        self._task.param.update(object=bars, visible=bool(bars))


def notice(text: str, error: bool = False) -> str:
    """The HTML of a box for a warning or an ``error``, or none without a text."""
    style = f"{_BOX};{_ERROR if error else _NOTE};color:#1f2933"
    return f'<div role="alert" style="{style}">{escape(text)}</div>' if text else ""


def text_pane(html: str = "", visible: bool = True) -> Any:
    """A pane for HTML that the caller has escaped. Dollar signs stay dollar signs."""
    return pn.pane.HTML(html, visible=visible, disable_math=True, sizing_mode="stretch_width")


def wrapping(*items: object) -> Any:
    """A row of controls or figures that wraps on a narrow page."""
    return pn.FlexBox(*items, align_items="flex-end", sizing_mode="stretch_width", margin=0)


class Canvas(pn.pane.Pane):
    """Bokeh figures that are built once for each place they show in, and repainted in place.

    ``build`` returns a Bokeh model and a function that paints an ``object`` on it. That is many
    times quicker than a new figure, and unlike a shared figure it can be shown twice.
    """

    priority = None
    _updates = True

    def __init__(self, build: Callable[[], tuple[Any, Callable[[Any], None]]], state: Any) -> None:
        super().__init__(state, margin=0)  # type: ignore[no-untyped-call]
        self._build = build
        self._painters: dict[str, Callable[[Any], None]] = {}

    @classmethod
    def applies(cls, object: Any) -> None:
        """Never chosen by ``pn.panel``."""

    def _type_error(self, object: Any) -> None:
        """Any state will do."""

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        model, paint = self._build()
        paint(self.object)
        # So that what a Bokeh callback changes reaches the notebook at once.
        if comm is not None and (wrap := private("pane.Bokeh._wrap_bokeh_callbacks")):
            wrap(root or model, model, doc, comm)
        ref = (root or model).ref["id"]
        self._models[ref], self._painters[ref] = (model, parent), paint
        return model

    def _update(self, ref: str, model: Any) -> None:
        self._painters[ref](self.object)

    def _cleanup(self, root: Any = None) -> None:
        self._painters.pop(root.ref["id"] if root else "", None)
        super()._cleanup(root)
