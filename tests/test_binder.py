"""Follows the files in binder/ as repo2docker would, in an environment of its own."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# The most that any one process of the command held, in kilobytes: that is the kernel.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
SERVER_KB = 400_000  # left for JupyterLab itself


def test_every_dependency_is_pinned_for_binder():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = re.findall(r"^([\w.-]+)==", (ROOT / "binder/requirements.txt").read_text(), re.M)
    assert {re.match(r"[\w.-]+", line)[0] for line in project["dependencies"]} <= set(pins)


@pytest.mark.install
@pytest.mark.skipif(sys.platform != "linux", reason="Binder runs Linux")
def test_the_notebooks_run_warm_and_within_two_gigabytes(tmp_path, micromamba):
    home, prefix = tmp_path / "home", tmp_path / "environment"
    for name in "geonb", "widgets", "notebooks", "binder":
        shutil.copytree(ROOT / name, home / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "hatch_build.py", "README.md", "LICENSE":
        shutil.copy(ROOT / name, home)
    ours = ("NUMBA_", "GEONB_", "PYTHON", "JUPYTER", "VIRTUAL_ENV")
    variables = {name: text for name, text in os.environ.items() if not name.startswith(ours)}
    variables["PATH"] = os.pathsep.join([str(prefix / "bin"), os.defpath])
    variables["GEONB_CACHE"] = str(tmp_path / "cache")

    def run(*command, cwd=home):
        done = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(micromamba, "create", "-y", "-p", prefix, "-f", "environment.yml", cwd=home / "binder")
    assert "mf6: 6." in run(prefix / "bin/mf6", "--version")
    # The build runs every chapter, and compiling only adds to what they hold.
    peak = int(run("python", "-c", PEAK, "binder/postBuild").split()[-1])
    print(f"Peak memory: {peak / 1000:.0f} MB")
    assert peak + SERVER_KB < 2_000_000
    compiled = {path: path.stat().st_mtime_ns for path in home.rglob("*.nbc")}
    assert compiled

    # Another seed, so that the visitor's work is not just the build's own again.
    for name in "start_here", "mourlanette/04_direct_simulation", "liu/08_enkf", "04_annealing":
        notebook = ["geonb", "notebook", name, "-o", "visit", "--overwrite", "-p", "seed", "2"]
        run(home / "binder/start", *notebook, cwd=home / "notebooks")
        assert json.loads((home / "notebooks/visit/claims.json").read_text())
    assert {path: path.stat().st_mtime_ns for path in home.rglob("*.nbc")} == compiled
