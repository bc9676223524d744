"""Loading Bokeh and Panel into a notebook from this machine, with no call by the user.

Panel has no public way to do all of it. What it does not promise is reached through `private`, so
under a release that lacks a name, outputs still show, but may need the network for their styles.
"""

import base64
import os
import sys
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.core.json_encoder import serialize_json
from bokeh.models import ImportedStyleSheet

from geonb_widgets.defaults import remember_defaults

_TAG = "geonb-self-contained"


def private(path: str, fallback: Any = None) -> Any:
    """A dotted name in Panel that a later release may drop, or else the ``fallback``."""
    try:
        return attrgetter(path)(pn)
    except AttributeError:
        return fallback


def in_report() -> bool:
    """Whether the output goes to a saved page, where no Python answers the controls."""
    return os.environ.get("GEONB_REPORT") == "1"


@cache
def set_up() -> None:
    """Send the libraries to the page, in the output of the cell that imports the widgets."""
    remember_defaults()
    # A page has few WebGL contexts to give, and a machine without a GPU emulates them slowly.
    hv.renderer("bokeh").webgl = False
    hv.Store.set_current_backend("bokeh")
    private("viewable.Viewable._preprocessing_hooks", []).append(_inline_stylesheets)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None or not hasattr(shell, "kernel"):
        return
    pn.config.browser_info = False
    # HoloViews records each method's call, to replay it on a selection, which takes a live kernel.
    if in_report() and (recorder := getattr(hv.core.data, "PipelineMeta", None)):
        recorder.disable = True
    # Panel puts a figure's JSON in a script as it is, where "</script>" in a name would end it.
    if notebook := private("io.notebook"):
        notebook.serialize_json = _inert_json
    # HoloViews' own hook takes seconds to import, and links to stylesheets on the network.
    hv.Store.set_display_hook("html+js", hv.core.Dimensioned, _as_output)

    def at_first_cell(info: object = None) -> None:
        """Code that a kernel runs as it starts has no output to send them in."""
        if shell.kernel.get_parent():
            shell.events.unregister("pre_run_cell", at_first_cell)
            _send_libraries(shell)

    shell.events.register("pre_run_cell", at_first_cell)
    at_first_cell()


def _send_libraries(shell: Any) -> None:
    with shell.builtin_trap:  # for `get_ipython`, without which Panel does nothing
        pn.extension(inline=True)

    def running_cell() -> object:
        return shell.kernel.get_parent().get("metadata", {}).get("cellId")

    def reload(info: object) -> None:
        """Running that cell again clears its output, and a reloaded page would draw nothing."""
        if running_cell() == home:
            private("io.notebook.load_notebook", pn.extension)(inline=True)

    if home := running_cell():
        shell.events.register("pre_run_cell", reload)


def _inert_json(value: object) -> str:
    return serialize_json(value).replace("<", "\\u003c")


def self_contained(view: Any) -> Any:
    """Make a Panel layout carry its stylesheets, once each, and return it."""
    view.tags = [*view.tags, _TAG]
    return view


def _inline_stylesheets(view: Any, root: Any) -> None:
    """Runs for each output's outermost layout, which may be the user's own around one of ours."""
    remote, folder = private("io.resources.CDN_DIST"), private("io.resources.DIST_DIR")
    if not (remote and folder and any(_TAG in getattr(part, "tags", ()) for part in view.select())):
        return
    local = private("io.resources.LOCAL_DIST", remote)
    sheets = set(root.select({"type": ImportedStyleSheet}))
    caches = private("state._stylesheets", {}).values()
    caches = [kept for kept in caches if sheets & set(kept.values())]
    for sheet in sheets:
        name = sheet.url.removeprefix(remote).split("?")[0]
        if sheet.url.startswith(remote) and (data := _as_data(Path(folder, name))):
            sheet.url = data
            for kept in caches:  # from which Panel hands it out again with each later update
                kept[remote + name] = kept[local + name] = sheet


@cache
def _as_data(file: Path) -> str | None:
    if not file.is_file():
        return None
    return f"data:text/css;base64,{base64.b64encode(file.read_bytes()).decode()}"


def _as_output(figure: object) -> Any:
    return self_contained(pn.Column(figure))._repr_mimebundle_()
