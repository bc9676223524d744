import subprocess
import sys

import pytest

import geonb

SCRIPT = """
import sys
from importlib import import_module
import geonb.assimilation, geonb.facies, geonb.study, geonb.upscaling, geonb.welltest
import geonb_widgets.plots
from geonb.old_paths import MOVED

assert "geonb_papers" not in sys.modules
for way in ["import {old} as found", "from {package} import {name} as found", "found = {old}"]:
    for old, new in MOVED.items():
        package, _, name = old.rpartition(".")
        if new:
            exec(way.format(old=old, package=package, name=name))
            assert found is import_module(new) and found.__spec__.name == new, (way, old)
    for old in MOVED:  # so that each way is the first to ask
        package, _, name = old.rpartition(".")
        vars(sys.modules.get(package, sys)).pop(name, None)
        del sys.modules[old]
"""


def test_an_old_path_gives_the_moved_module_however_it_is_asked_for():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)


def test_other_names_are_still_unknown():
    assert not hasattr(geonb.welltest, "nothing")
    with pytest.raises(ModuleNotFoundError):
        import geonb.study.papers.nothing as _  # noqa: F401
