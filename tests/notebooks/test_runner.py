import json
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest

from geonb import InputError
from geonb.reports import ClaimFailed, Claims, NotebookFailed, run_notebook, write_report
from geonb.reports.catalog import checked_parameters, find_notebook

PARAMETERS = 'seed = 1\nscale = "quick"\noutput = "."\nwell = "A"'
CLAIM = """from geonb.reports import Claims
claims = Claims()
claims.add("<b>odd</b>", published="odd", measured=seed, tolerance="none", holds=seed % 2 == 1)
claims"""


def notebook(path, *sources, parameters=PARAMETERS):
    cells = [nbformat.v4.new_code_cell(source) for source in (parameters, *sources)]
    cells[0].metadata.tags = ["parameters"]
    title = nbformat.v4.new_markdown_cell("# Wells & flow")
    nbformat.write(nbformat.v4.new_notebook(cells=[title, *cells]), path)
    return path


def test_a_run_takes_the_users_words_folder_and_interpreter(tmp_path, monkeypatch):
    stranger = tmp_path / "jupyter" / "kernels" / "python3"
    stranger.mkdir(parents=True)
    spec = {"argv": ["false"], "display_name": "Another", "language": "python"}
    (stranger / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.chdir(tmp_path)
    well = 'Å"; 1/0 #\\ {x}\n</pre><script>'
    source = notebook(
        tmp_path / "case.ipynb",
        "import json, pathlib, sys, geonb.errors\nprint(well)\ngeonb.errors.warn('3 dropped')\n"
        "pathlib.Path(output, 'seen').write_text(json.dumps([seed, well, sys.executable]))\n"
        "print('\\r 50%|##', file=sys.stderr)",
        CLAIM,
    )
    report = run_notebook(source, "out {1}", {"seed": "7", "well": well})

    assert json.loads(Path("out {1}/seen").read_text()) == [7, well, sys.executable]
    (claim,) = json.loads(Path("out {1}/claims.json").read_text())
    assert (claim["published"], claim["measured"], claim["holds"]) == ("odd", 7, True)
    nbformat.validate(nbformat.read("out {1}/case.ipynb", as_version=4))
    page = report.read_text(encoding="utf-8")
    assert "<title>Wells &amp; flow</title>" in page
    assert '<p class="note">3 dropped</p>' in page
    assert not any(text in page for text in ("<script>", "<b>odd", "\r 50%", "<pre> 50%"))

    with pytest.raises(InputError, match=r"report\.html exists"):
        run_notebook(source, "out {1}")
    with pytest.raises(ClaimFailed, match="1 of 1 claims failed"):
        run_notebook(source, "out {1}", {"seed": 2}, overwrite=True)
    assert "✗" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("code", "error", "complaint"),
    [
        ("import geonb\nraise geonb.InputError('No such well.')", InputError, "^No such well.$"),
        ("1 / 0", NotebookFailed, "ZeroDivisionError"),
    ],
)
def test_an_error_comes_out_after_what_ran_is_written(code, error, complaint, tmp_path):
    with pytest.raises(error, match=complaint):
        run_notebook(notebook(tmp_path / "case.ipynb", "print(6 * 7)", code), tmp_path / "out")
    assert "<pre>42</pre>" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_dead_kernel_is_reported(tmp_path):
    with pytest.raises(NotebookFailed, match="kernel died"):
        run_notebook(notebook(tmp_path / "case.ipynb", "import os\nos._exit(1)"), tmp_path / "out")


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ({"sed": 1}, "Did you mean 'seed'"),
        ({"scale": "thesys"}, "Did you mean 'thesis'"),
        ({"seed": "one"}, "takes a value like 1"),
        ({"seed": "-1"}, "from 0 up"),
    ],
)
def test_bad_parameters_are_refused_before_anything_is_made(parameters, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        run_notebook(notebook(tmp_path / "case.ipynb"), tmp_path / "out", parameters)
    assert not (tmp_path / "out").exists()


def test_text_takes_the_type_of_the_default():
    defaults = {"a": 0.5, "b": False, "c": [1], "d": None, "e": ""}
    given = {"a": "2", "b": "true", "c": "3, 4", "d": "007", "e": "None"}
    expected = {"a": 2, "b": True, "c": [3, 4], "d": "007", "e": "None"}
    assert checked_parameters(given, defaults) == expected


def test_a_notebook_never_replaces_its_source(tmp_path):
    with pytest.raises(InputError, match="would replace"):
        run_notebook(notebook(tmp_path / "case.ipynb"), tmp_path, overwrite=True)


def test_an_unknown_notebook_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'study_report'"):
        find_notebook("study_reprot")


def test_a_runs_report_is_one_file_without_code(tmp_path, monkeypatch):
    notebook(tmp_path / "study_report.ipynb", "print(run.upper())", parameters='run = ""')
    monkeypatch.setattr("geonb.reports.catalog.notebook_folder", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)
    Path("finished").mkdir()
    page = write_report("finished").read_text(encoding="utf-8")
    assert "<pre>FINISHED</pre>" in page
    assert "upper" not in page
    assert [path.name for path in Path("finished").iterdir()] == ["report.html"]


def test_a_claim_needs_one_verdict_and_a_known_measure():
    claims = Claims()
    claims.add("x", published=1, measured=np.float32("nan"), tolerance="", holds=True)
    assert json.loads(json.dumps(claims.rows, allow_nan=False))[0]["holds"] is False
    with pytest.raises(InputError, match="one True or False"):
        claims.add("x", published=1, measured=1, tolerance="", holds=0.3)


def test_claims_import_none_of_the_runners_packages():
    code = "import sys, geonb.reports; print({'papermill', 'nbformat', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
