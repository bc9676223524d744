"""Every notebook under notebooks/ is found here, with no list to keep."""

import json
import re

import nbformat
import pytest

import geonb_widgets
from geonb.reports import ClaimFailed, list_notebooks, run_notebook
from geonb.reports.catalog import defaults_of, find_notebook, notebook_folder

NAMES = list(list_notebooks())
LESSONS = [name for name in NAMES if not name.endswith("_report") and name != "build_a_study"]
MOVABLE = ["explore", *(name for name in geonb_widgets.__all__ if name[0].isupper())]
CHAPTERS = [name for name in NAMES if "/" in name]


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
    if name in CHAPTERS:
        assert [claim["claim"] for claim in claims if "wrong" not in claim] == []
        page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
        assert page.count("<summary>Answer</summary>") in (2, 3)


@pytest.mark.parametrize("name", CHAPTERS)
def test_the_chapter_is_a_lesson(name):
    path = notebook_folder() / f"{name}.ipynb"
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert "**You will learn**" in cells[0].source
    assert "**You need first**" in cells[0].source
    assert re.search(r"\$\$[^$]+\$\$", prose)
    assert re.search(rf"\b({'|'.join(MOVABLE)})\(", code)

    links = {(path.parent / link).resolve() for link in re.findall(r"\]\(([\w./]+)\)", prose)}
    assert all(link.exists() for link in links)
    thesis = sorted(path.resolve().parent.glob("*.ipynb"))
    place = thesis.index(path.resolve())
    neighbours = {*thesis[max(place - 1, 0) : place], *thesis[place + 1 : place + 2]}
    assert links >= {*neighbours, (notebook_folder() / "README.md").resolve()}

    start = next(n for n, cell in enumerate(cells) if cell.source.startswith("## Exercises"))
    answers = [cell for cell in cells[start:] if "answer" in cell.metadata.get("tags", [])]
    assert len(answers) in (2, 3)
    assert all(cell.metadata.jupyter.source_hidden and "assert " in cell.source for cell in answers)


def test_the_index_lists_every_chapter():
    index = (notebook_folder() / "README.md").read_text(encoding="utf-8")
    assert [name for name in CHAPTERS if f"({name}.ipynb)" not in index] == []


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
