"""Loading Bokeh and Panel into a notebook from this machine, with no call by the user."""

import base64
import os
import sys
from functools import cache
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.core.json_encoder import serialize_json
from bokeh.models import ImportedStyleSheet
from panel.io import notebook
from panel.io.resources import CDN_DIST, DIST_DIR, LOCAL_DIST


def in_report() -> bool:
    """Whether the output goes to a saved page, where no Python answers the controls."""
    return os.environ.get("GEONB_REPORT") == "1"


@cache
def set_up() -> None:
    """Send the libraries to the page, in the output of the cell that imports the widgets."""
    # A page has few WebGL contexts to give, and a machine without a GPU emulates them slowly.
    hv.renderer("bokeh").webgl = False
    hv.Store.set_current_backend("bokeh")
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None or not hasattr(shell, "kernel"):
        return
    pn.config.browser_info = False
    # Panel puts a figure's JSON in a script as it is, where "</script>" in a name would end it.
    vars(notebook)["serialize_json"] = _inert_json
    pn.extension(inline=True)
    pn.viewable.Viewable._preprocessing_hooks.append(_inline_if_nested)
    # HoloViews' own hook takes seconds to import, and links to stylesheets on the network.
    hv.Store.set_display_hook("html+js", hv.core.Dimensioned, _as_output)

    def running_cell() -> object:
        return shell.kernel.get_parent().get("metadata", {}).get("cellId")

    def reload(info: object) -> None:
        """Running that cell again clears its output, and a reloaded page would draw nothing."""
        if running_cell() == home:
            notebook.load_notebook(inline=True)

    if home := running_cell():
        shell.events.register("pre_run_cell", reload)


def _inert_json(value: object) -> str:
    return serialize_json(value).replace("<", "\\u003c")


def self_contained(view: Any) -> Any:
    """Make a Panel layout carry its stylesheets, once each, and return it."""
    view._hooks.append(_inline_stylesheets)
    return view


def _inline_if_nested(view: Any, root: Any) -> None:
    """Only an output's outermost layout runs its hooks, and that may be the user's own."""
    if any(_inline_stylesheets in part._hooks for part in view.select() if part is not view):
        _inline_stylesheets(view, root)


def _inline_stylesheets(view: object, root: Any) -> None:
    sheets = set(root.select({"type": ImportedStyleSheet}))
    caches = [kept for kept in pn.state._stylesheets.values() if sheets & set(kept.values())]
    for sheet in sheets:
        if sheet.url.startswith(CDN_DIST):
            name = sheet.url.removeprefix(CDN_DIST).split("?")[0]
            sheet.url = _as_data(name)
            for kept in caches:  # from which Panel hands it out again with each later update
                kept[CDN_DIST + name] = kept[LOCAL_DIST + name] = sheet


@cache
def _as_data(name: str) -> str:
    return f"data:text/css;base64,{base64.b64encode((DIST_DIR / name).read_bytes()).decode()}"


def _as_output(figure: object) -> Any:
    return self_contained(pn.Column(figure))._repr_mimebundle_()
