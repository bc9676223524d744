"""Every public argument has its entry in a docstring, and every entry its argument."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PLOTS = ROOT / "widgets/geonb_widgets/plots"
MODULES = [
    "geonb",
    *sorted(f"geonb.{file.parent.name}" for file in ROOT.glob("geonb/*/__init__.py")),
    "geonb.upscaling.bounds",
    "geonb_widgets",
    "geonb_widgets.plots",
    *(f"geonb_widgets.plots.{name}" for name in ("omega", "transport", "welltest")),
    *sorted(f"geonb_widgets.plots.{file.stem}" for file in PLOTS.glob("study_*.py")),
]


def is_ours(thing):
    return callable(thing) and (getattr(thing, "__module__", None) or "").startswith("geonb")


def public_callables(module):
    """The module's public functions and classes, and those classes' methods, by name."""
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    for name in getattr(module, "__all__", [each for each in own if each[0] != "_"]):
        if not is_ours(thing := getattr(module, name)):
            continue
        if not getattr(thing, "_is_protocol", False):  # a protocol is never called
            yield name, thing
        if inspect.isclass(thing):
            for key, method in inspect.getmembers(thing, inspect.isroutine):
                if is_ours(method) and (key[0] != "_" or key == "__call__"):
                    yield f"{name}.{key}", method


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseException) and not is_ours(thing.__init__):
        return set()
    return {name for name in inspect.signature(thing).parameters if name[0] != "_"} - {"self"}


def entries(thing, section):
    """The names that have a description under this heading of the docstring."""
    pattern = rf"^{section}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)"
    found = re.search(pattern, inspect.getdoc(thing) or "", re.M | re.S)
    heads = re.findall(r"^(\S[^:\n]*).*\n {4}\S", found[1], re.M) if found else []
    return {name.strip(" *") for head in heads for name in head.split(",")}


def faults(thing):
    """The arguments without an entry, and the entries without an argument."""
    given = entries(thing, "Parameters")
    return arguments(thing) - given - entries(thing, "Attributes"), given - arguments(thing)


@pytest.mark.parametrize("module", MODULES)
def test_docstrings_describe_exactly_the_public_arguments(module):
    found = {name: faults(each) for name, each in public_callables(importlib.import_module(module))}
    assert {name: each for name, each in found.items() if any(each)} == {}


def test_a_mention_a_bare_name_and_a_stale_entry_are_all_caught():
    def function(described, mentioned, bare):
        """Takes ``mentioned``.

        Parameters
        ----------
        bare : (n,)
        described, gone : (n,)
            In m.

        Returns
        -------
        mentioned
            In m.
        """

    assert faults(function) == ({"mentioned", "bare"}, {"gone"})
    found = dict(public_callables(importlib.import_module("geonb")))
    assert {"krige", "Study", "Grid.voronoi", "Normal.cdf", "Variogram.__call__"} <= set(found)
