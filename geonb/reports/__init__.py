"""Notebooks run into reports, and the table of claims that each ends with."""

from geonb.reports.catalog import list_notebooks
from geonb.reports.claims import ClaimFailed, Claims, NotebookFailed
from geonb.reports.runner import run_notebook, write_report

__all__ = [
    "ClaimFailed",
    "Claims",
    "NotebookFailed",
    "list_notebooks",
    "run_notebook",
    "write_report",
]
