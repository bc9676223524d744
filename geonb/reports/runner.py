"""From a notebook's name to its report."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geonb.errors import InputError
from geonb.files import refuse_existing, replacing
from geonb.reports.catalog import checked_parameters, defaults_of, find_notebook, title_of
from geonb.reports.claims import MIME_TYPE, ClaimFailed, NotebookFailed, describe


def run_notebook(
    name: str | Path,
    output: str | Path,
    parameters: Mapping[str, object] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write ``report.html``, ``claims.json`` and the executed notebook; return the report's path.

    The notebook runs in the current folder. A claim that fails raises `ClaimFailed`, after
    everything is written.

    Parameters
    ----------
    name
        One of `list_notebooks`, or the path of an ``.ipynb``.
    output
        The folder to write into.
    parameters
        Values for the notebook's parameters, by name.
    overwrite
        Whether to replace what is there already.
    """
    source, folder = find_notebook(name), Path(output)
    defaults = defaults_of(source)
    implied = {"output": folder} if "output" in defaults else {}
    values = checked_parameters({**implied, **(parameters or {})}, defaults)
    report, executed, table = folder / "report.html", folder / source.name, folder / "claims.json"
    if executed.resolve() == source.resolve():
        raise InputError(f"The executed notebook would replace {source}. Choose another folder.")
    for path in report, executed, table:
        refuse_existing(path, overwrite)
    _make_folder(folder)

    notebook = _execute(source, values)
    _write(executed, json.dumps(notebook, indent=1))
    _write(report, _page(notebook, source, code=True))
    shown = (item.get("data", {}).get(MIME_TYPE, {}) for item in _outputs(notebook))
    rows = [row for claims in shown for row in claims.get("claims", [])]
    rows = [row for place, row in enumerate(rows) if row not in rows[:place]]
    _write(table, json.dumps(rows, indent=2, ensure_ascii=False) + "\n")
    _raise_error(notebook, f"The cells that ran are in {report}.")
    if failed := [describe(row) for row in rows if not row["holds"]]:
        summary = f"{len(failed)} of {len(rows)} claims failed. See {report}."
        raise ClaimFailed("\n".join([summary, *failed]))
    return report


def write_report(directory: str | Path, overwrite: bool = False) -> Path:
    """Write ``report.html`` into the folder of a finished run, and return its path.

    Parameters
    ----------
    directory
        The folder that ``geonb run`` wrote.
    overwrite
        Whether to replace what is there already.
    """
    folder = Path(directory)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that `geonb run` wrote.")
    return report_on_folder("study_report", folder / "report.html", overwrite)


def report_on_folder(name: str, report: Path, overwrite: bool) -> Path:
    """Run a shipped notebook on the folder of ``report``, and write that page without the code."""
    source = find_notebook(name)
    refuse_existing(report, overwrite)
    notebook = _execute(source, {"run": str(report.parent)})
    _raise_error(notebook, "No report was written; the run itself is unharmed.")
    _write(report, _page(notebook, source, code=False))
    return report


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None


def _execute(source: Path, parameters: dict[str, object]) -> dict[str, Any]:
    from geonb.reports.kernel import execute  # slow imports, which Claims does not need

    return execute(source, parameters)


def _page(notebook: dict[str, Any], source: Path, code: bool) -> str:
    from geonb.reports.page import as_page

    return as_page(notebook, title_of(source), code)


def _outputs(notebook: dict[str, Any]) -> list[dict[str, Any]]:
    return [item for cell in notebook["cells"] for item in cell.get("outputs", [])]


def _raise_error(notebook: dict[str, Any], consequence: str) -> None:
    for item in _outputs(notebook):
        if item["output_type"] == "error":
            if item["ename"] == InputError.__name__:
                raise InputError(item["evalue"])
            trace = "\n".join(item["traceback"])
            raise NotebookFailed(f"{trace}\n{item['ename']}: {item['evalue']}\n{consequence}")


def _write(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
