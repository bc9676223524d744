"""Keeping a notebook's page and Python in step when their messages cross.

This leans on private parts of Panel; ``tests/browser/test_sync.py`` fails if they move. Without
them the widgets still work, but an input made while Python is busy may be lost.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import panel as pn
from bokeh.document import Document

from geonb_widgets.offline import private

# Panel's page sends Python's own changes back, and arriving late they would pass for the user's.
# It also holds each input back for 50 ms, although it waits for Python's last answer anyway.
_TUNE_LINK = """
const link = model.document.roots().find(root => root.type.endsWith("CommManager"))
const forward = link && Object.getPrototypeOf(link)._document_changed
if (typeof forward == "function") {
  link._document_changed = event => event.sync && forward.call(link, event)
}
if (link?.debounce != null) {
  link.setv({debounce: 2}, {sync: false})
}
"""


class InStep(pn.reactive.ReactiveHTML):
    """Shows nothing, and mends the link of whichever output holds it."""

    _template = "<div></div>"
    _scripts = {"render": _TUNE_LINK}  # noqa: RUF012

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        if comm is not None:
            doc.apply_json_patch = partial(_apply_what_is_current, doc)
        return super()._get_model(doc, root, parent, comm)


@contextmanager
def at_once() -> Iterator[None]:
    """Send what a block changes together, where each change and each array would travel alone."""
    notebook, views = private("io.notebook"), private("state._views")
    changed: list[Document] = []
    if views is None or (diff := private("io.notebook.diff")) is None:
        yield
        return
    notebook.diff = lambda doc, **_: changed.append(doc)
    try:
        yield
    finally:
        notebook.diff = diff
        for *_, doc, comm in list(views.values()):
            if comm and doc in changed:
                notebook.push(doc, comm, binary=False)


def _apply_what_is_current(doc: Document, patch: Any, setter: Any = None) -> None:
    """Bokeh would drop a whole batch, clicks and all, for one event on a removed model."""
    with suppress(AttributeError, KeyError, TypeError):  # a message of another form goes as it is
        events = patch.content["events"]
        events[:] = [event for event in events if not _is_stale(event, doc)]
    Document.apply_json_patch(doc, patch, setter=setter)


def _is_stale(part: object, doc: Document) -> bool:
    """Whether a part of a message refers to a model that has left the document."""
    if isinstance(part, dict):
        if part.keys() == {"id"}:
            return doc.models.seen(part["id"]) and part["id"] not in doc.models
        part = list(part.values())
    return isinstance(part, list) and any(_is_stale(each, doc) for each in part)
