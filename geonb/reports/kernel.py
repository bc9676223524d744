"""Running a notebook with papermill, on the interpreter that runs geonb."""

import gc
import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from geonb.reports.claims import NotebookFailed

# Plots are many small objects, and Python's default looks for garbage among them too often.
_SETUP = "__import__('gc').set_threshold(50_000)"
_AHEAD = (
    "__import__('gc').disable(); "
    "__import__('geonb.study.ahead').study.ahead.use_later_kernels(); "
    "__import__('geonb_widgets.plots.study_summary'); __import__('geonb_widgets.viewer')"
)
_waiting: list[AsyncKernelManager] = []


class _OwnKernel(AsyncKernelManager):
    """Ignores installed kernels, of which one named python3 may be another environment's."""

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-Xfrozen_modules=off", "-m", "ipykernel_launcher"]
        options = ["-f", "{connection_file}", "--colors=nocolor", "--log-level=CRITICAL"]
        options += [f"--IPKernelApp.exec_lines={_SETUP}"]
        # A saved page would show bars stuck part-way, and controls with no Python behind them.
        environment = {"GEONB_PROGRESS": "0", "GEONB_REPORT": "1"}
        return KernelSpec(argv=command + options, env=environment, language="python")


@contextmanager
def kernel_ahead() -> Iterator[None]:
    """Start the next notebook's kernel now, to compile and import beside a small run.

    Neither process looks for garbage meanwhile, which saves each a second and costs it 130 MB.
    """
    manager = _OwnKernel()
    options = [f"--IPKernelApp.code_to_run={_AHEAD}", "--HistoryManager.hist_file=:memory:"]
    run_sync(manager.start_kernel)(extra_arguments=options)
    _waiting.append(manager)
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.freeze()  # or the search would only have been put off
            gc.enable()
        _waiting.clear()
        run_sync(manager.shutdown_kernel)(now=True)


def execute(source: Path, parameters: dict[str, object]) -> dict[str, Any]:
    """The executed notebook. It stops at a cell that raises, whose output holds the error."""
    import nbformat  # these take a second, which starting a kernel need not wait for
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        executed = Path(folder, "executed.ipynb")
        try:
            papermill.execute_notebook(
                nbformat.read(source, as_version=4),  # papermill would expand {} in a path
                executed,
                parameters,
                kernel_name="python3",
                language="python",
                progress_bar=sys.stderr.isatty() and os.environ.get("GEONB_PROGRESS") != "0",
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                start_timeout=300,
                kernel_manager_class=_OwnKernel,
                km=_waiting.pop() if _waiting else None,
            )
        except papermill.PapermillExecutionError:
            pass
        except DeadKernelError:
            raise NotebookFailed(
                f"{source.stem}: the kernel died, perhaps out of memory."
            ) from None
        notebook: dict[str, Any] = nbformat.read(executed, as_version=4)
    notebook["metadata"].pop("widgets", None)
    notebook["metadata"]["papermill"].update(input_path=source.name, output_path=source.name)
    return notebook
