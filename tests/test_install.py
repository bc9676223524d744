"""geonb as users install it: from the wheel, and from a git URL, outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = [pytest.mark.install, pytest.mark.skipif(os.name != "posix", reason="uses bin/")]
pytestmark.append(pytest.mark.xdist_group("install"))  # both, beside Binder's longer test
ROOT = Path(__file__).parents[1]
SECOND_DEMO = """
from numba.core import event
from geonb.cli import app
with event.install_recorder("numba:compile") as compilations:
    app(["demo"], standalone_mode=False)
print("compiled:", {str(each.data["dispatcher"]) for _, each in compilations.buffer})
"""


@pytest.mark.parametrize("source", ["wheel", "git URL, read-only"])
def test_a_clean_install_runs_the_demo_and_a_notebook_of_widgets(source, tmp_path):
    prefix, home = tmp_path / "environment", tmp_path / "home"
    home.mkdir()
    ours = ("NUMBA_", "GEONB_", "PYTHON", "JUPYTER", "VIRTUAL_ENV")
    variables = {name: text for name, text in os.environ.items() if not name.startswith(ours)}
    variables["PATH"] = os.pathsep.join([str(prefix / "bin"), os.defpath])

    def run(*command):
        done = subprocess.run(command, cwd=home, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", prefix)
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
        papers = [name for name in zipfile.ZipFile(package).namelist() if "geonb_papers" in name]
        assert {name.split("/")[0] for name in papers} == {"geonb_papers"}
    run(
        "python",
        "-m",
        "pip",
        "install",
        "--no-compile",
        "-c",
        ROOT / "binder/requirements.txt",
        package,
    )
    variables["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    if source != "wheel":
        # File modes do not stop root; a file in the place of each cache folder stops anyone.
        for module in prefix.glob("lib/*/site-packages/geonb*/**/__init__.py"):
            module.with_name("__pycache__").touch()

    report = Path(run("geonb", "demo").splitlines()[-1].removeprefix("Report: "))
    assert "How far to trust it" in report.read_text("utf-8")
    kernels = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    assert {prefix in path.parents for path in kernels} == {source == "wheel"}
    assert run("python", "-c", SECOND_DEMO).endswith("compiled: set()\n")
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")} == kernels

    assert len(run("geonb", "notebook").splitlines()) == len(
        list(ROOT.glob("notebooks/**/[!.]*.ipynb"))
    )
    run("geonb", "notebook", "start_here", "-o", "tour")
    assert all(claim["holds"] for claim in json.loads((home / "tour/claims.json").read_text()))
