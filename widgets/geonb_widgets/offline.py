"""Loading Bokeh and Panel into a notebook from this machine, with no call by the user."""

import os
import sys
from functools import cache
from typing import Any

import holoviews as hv
import panel as pn


def in_report() -> bool:
    """Whether the output goes to a saved page, where no Python answers the controls."""
    return os.environ.get("GEONB_REPORT") == "1"


@cache
def set_up() -> None:
    """Send the libraries to the page, in the output of the cell that imports the widgets."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        hv.renderer("bokeh")
        hv.Store.set_current_backend("bokeh")
        return
    _Loader(shell)


class _Loader:
    """Running that cell again clears its output, and a reloaded page would then draw nothing."""

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self._home = self._running_cell()
        pn.config.inline = True
        pn.config.browser_info = False
        pn.extension._detect_comms(pn.extension.instance(), {})  # VS Code and Colab
        self._load()
        shell.events.register("pre_run_cell", self._reload)

    def _running_cell(self) -> object:
        return self._shell.kernel.get_parent().get("metadata", {}).get("cellId")

    def _load(self) -> None:
        hv.extension("bokeh", inline=True, logo=False)

    def _reload(self, info: object) -> None:
        if self._home is not None and self._running_cell() == self._home:
            self._load()
