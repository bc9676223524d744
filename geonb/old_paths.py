"""The modules that released notebooks import from where they no longer are.

Users keep edited copies of those notebooks. Nothing is loaded until one asks for an old path.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "geonb.assimilation.cases": "geonb_papers.liu.cases",
    "geonb.assimilation.comparison": "geonb_papers.liu.comparison",
    "geonb.facies.maps": "geonb.facies.images.maps",
    "geonb.facies.two_point": "geonb.facies.images.two_point",
    "geonb.study.papers": None,  # a package whose modules went different ways
    "geonb.study.papers.aquifers": "geonb_papers.mourlanette.aquifers",
    "geonb.study.papers.cases": "geonb_papers.mourlanette.cases",
    "geonb.study.papers.comparisons": "geonb_papers.mourlanette.comparisons",
    "geonb.study.papers.experiments": "geonb_papers.mourlanette.experiments",
    "geonb.study.papers.faulted": "geonb_papers.pyrcz_deutsch.faulted",
    "geonb.study.papers.field_x": "geonb_papers.mourlanette.field_x",
    "geonb.study.papers.tracer_trial": "geonb_papers.mourlanette.tracer_trial",
    "geonb.upscaling.omega_studies": "geonb_papers.mourlanette.omega_studies",
    "geonb.welltest.comparison": "geonb_papers.sagar.comparison",
    "geonb.welltest.sagar": "geonb_papers.sagar.cases",
    "geonb_widgets.plots.cells": "geonb_papers.mourlanette.cells",
    "geonb_widgets.plots.floods": "geonb_papers.liu.floods",
}


def serve(package: str) -> None:
    """Let a package's old modules be imported, or reached as its attributes."""

    def attribute(name: str) -> ModuleType:
        if f"{package}.{name}" in MOVED:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    vars(sys.modules[package])["__getattr__"] = attribute


class _Importer:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=MOVED[name] is None)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The very module, not a copy: a class must be the same class by either path.
        if new := MOVED[module.__name__]:
            sys.modules[module.__name__] = import_module(new)
        else:
            serve(module.__name__)


# First, since an upgrade can leave an old folder behind, which would pass for an empty package.
sys.meta_path.insert(0, _Importer())
