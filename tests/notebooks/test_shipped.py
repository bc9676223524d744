"""Every notebook under notebooks/ is found here, with no list to keep."""

import json

import nbformat
import pytest

from geonb.reports import ClaimFailed, list_notebooks, run_notebook
from geonb.reports.catalog import defaults_of, find_notebook, notebook_folder

NAMES = list(list_notebooks())
LESSONS = [name for name in NAMES if not name.endswith("_report") and name != "build_a_study"]


@pytest.mark.parametrize("name", LESSONS)
def test_the_notebook_runs_and_its_claims_hold(name, tmp_path, monkeypatch, request):
    if name == "match_a_model":
        request.getfixturevalue("mf6")
    monkeypatch.chdir(tmp_path)
    run_notebook(name, "out", {"scale": "quick"})
    claims = json.loads((tmp_path / "out" / "claims.json").read_text(encoding="utf-8"))
    assert claims
    assert all(claim["holds"] for claim in claims)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("name", NAMES)
def test_the_notebook_has_a_title_and_parameters_but_no_outputs(name):
    path = notebook_folder() / f"{name}.ipynb"
    cells = json.loads(path.read_bytes())["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    assert "".join(cells[0]["source"]).startswith("# ")
    given = {"study"} if name == "build_a_study" else {"run"}
    assert set(defaults_of(path)) >= ({"seed", "scale"} if name in LESSONS else given)


def test_a_broken_computation_fails_its_claim_after_the_report_is_written(tmp_path):
    notebook = nbformat.read(find_notebook("liu/05_gaussian_fields"), as_version=4)
    radians_for_degrees = """import math
from geonb.fields import MovingAverage
right = MovingAverage.derivatives
MovingAverage.derivatives = lambda self, noise: right(self, noise) * math.degrees(1)"""
    notebook.cells.insert(1, nbformat.v4.new_code_cell(radians_for_degrees))
    nbformat.write(notebook, tmp_path / "broken.ipynb")

    with pytest.raises(ClaimFailed, match="FAILS: The derivative"):
        run_notebook(tmp_path / "broken.ipynb", tmp_path / "out")
    claims = json.loads((tmp_path / "out" / "claims.json").read_text(encoding="utf-8"))
    assert sum(not claim["holds"] for claim in claims) == 1
    assert "✗" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
