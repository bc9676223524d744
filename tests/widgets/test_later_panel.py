"""The widgets under a Panel that has dropped the private names which they use."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from bokeh.document import Document
from bokeh.models import Div

from geonb_widgets import sync

# Panel itself needs these names today, so only our own modules are kept from seeing them.
SCRIPT = """
import contextlib, sys, types
import panel
from bokeh.models import ImportedStyleSheet

GONE = {"notebook", "resources", "_preprocessing_hooks", "_stylesheets", "_wrap_bokeh_callbacks"}
asked = set()

class Later:
    def __init__(self, real):
        self.real = real

    def __getattr__(self, name):
        if name in GONE:
            asked.add(name)
            raise AttributeError(name)
        value = getattr(self.real, name)
        inside = name in ("io", "state", "viewable", "Viewable", "pane", "Bokeh")
        return Later(value) if inside else value

from geonb_widgets import offline
offline.pn = Later(panel)
import IPython
handlers = []
shell = types.SimpleNamespace(
    kernel=types.SimpleNamespace(get_parent=lambda: {"metadata": {"cellId": "first"}}),
    events=types.SimpleNamespace(
        register=lambda event, handler: handlers.append(handler),
        unregister=lambda event, handler: handlers.remove(handler),
    ),
    builtin_trap=contextlib.nullcontext(),
)
real, IPython.get_ipython = IPython.get_ipython, lambda: shell
offline.pn.extension = lambda inline: None
offline.set_up()
IPython.get_ipython = real
(on_rerun,) = handlers
on_rerun(None)

import geonb
from geonb_widgets import ThresholdEditor, base, plots
from pyviz_comms import Comm
base.pn = offline.pn
editor = ThresholdEditor(geonb.TruncationRule.thresholds({1: 0.5, 2: 0.5}))
root = editor.__panel__().get_root(comm=Comm())
editor.value = geonb.TruncationRule.thresholds({7: 0.5, 8: 0.5})
assert any("Facies 7" in str(getattr(each, "title", "")) for each in root.references())
editor.ipywidget()
view = plots.row(plots.cdfs({"x": [1, 2, 3]}, x="v"))
offline._inline_stylesheets(view, row := view.get_root())  # as if the hooks alone were left
assert any(sheet.url.startswith("http") for sheet in row.select({"type": ImportedStyleSheet}))
assert asked == GONE, asked
"""


def test_widgets_show_and_follow_python_though_their_styles_need_the_network():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_no_private_name_of_panel_is_reached_but_through_the_fallback():
    for file in Path(sync.__file__).parent.rglob("*.py"):
        assert not re.findall(r"\bpn(?:\.\w+)*\._[a-z]\w*", file.read_text("utf-8")), file


@pytest.mark.filterwarnings("error")
def test_a_message_of_another_form_is_applied_as_it_is():
    doc = Document()
    doc.add_root(note := Div(text="old"))
    event = {"kind": "ModelChanged", "model": note.ref, "attr": "text", "new": "new"}
    sync._apply_what_is_current(doc, {"events": [event]})
    assert note.text == "new"
