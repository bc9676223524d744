"""The ``geonb`` command. Each command imports what it needs, so that ``--help`` is quick."""

import atexit
import gc
import itertools
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from geonb.errors import GeonbWarning, InputError, SimulationError
from geonb.reports import ClaimFailed, NotebookFailed

app = typer.Typer(
    help="Facies, porosity and permeability that are right for each cell's size.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing result.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="On loopback; 0 takes a free one.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geonb {version('geonb')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="By default a new geonb-demo folder."),
    ] = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a small synthetic study, run it, and write its report."""
    from geonb.reports.kernel import kernel_ahead

    if output is None:
        names = itertools.chain(["geonb-demo"], (f"geonb-demo-{n}" for n in itertools.count(2)))
        output = next(path for path in map(Path, names) if overwrite or not path.exists())
    with nullcontext() if no_report else kernel_ahead():
        from geonb.study import write_demo

        study = write_demo(output, overwrite)
        print(f"Study: {study.absolute()}", flush=True)
        run(study, output, no_report, None, overwrite)


@app.command()
def run(
    study: StudyFile,
    output: Output,
    no_report: NoReport = False,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate a study, and write its report. An interrupted run resumes."""
    _run(study, output, no_report, scheduler, overwrite, matched=False)


@app.command()
def match(
    study: StudyFile,
    output: Output,
    no_report: NoReport = False,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Match a study's rock to heads or production, through the model of its [match] table.

    An interrupted match resumes.
    """
    _run(study, output, no_report, scheduler, overwrite, matched=True)


def _run(
    study: Path,
    output: Path,
    no_report: bool,
    scheduler: str | None,
    overwrite: bool,
    matched: bool,
) -> None:
    from geonb.study import Study
    from geonb.study.run import STORE, open_run, run_study

    loaded = Study.load(study)
    with _executor(scheduler) as executor:
        run_study(loaded, output, executor, overwrite, not no_report, matched)
    if matched and (record := open_run(output).match):
        print(record.summary().to_string(index=False, float_format="{:.3g}".format))
    print(f"Ensemble: {(output / STORE).absolute()}", flush=True)
    if not no_report:
        from geonb.reports import write_report

        page = output / "report.html"
        print(f"Report: {(page if page.exists() else write_report(output)).absolute()}")


@app.command()
def validate(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")],
    output: Output,
    folds: Annotated[
        int | None,
        typer.Option(help="Groups of wells. By default each of up to 12 wells, or else 5."),
    ] = None,
    realizations: Annotated[int, typer.Option(help="At the wells of each group.")] = 24,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Leave out validation.html.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Leave out whole wells, fit the study again, and predict them."""
    from geonb.files import refuse_existing
    from geonb.reports.runner import report_on_folder
    from geonb.study import Simulation, Study
    from geonb.study.blind_scores import FILES

    loaded, page = Study.load(study), output / "validation.html"
    for path in page, *(output / name for name in FILES):
        refuse_existing(path, overwrite)
    output.mkdir(parents=True, exist_ok=True)
    with _executor(scheduler) as executor:
        result = Simulation(loaded).validate(folds, realizations, executor)
    print(result, flush=True)
    result.save(output, overwrite)
    page.unlink(missing_ok=True)  # it told of the result that was replaced
    print(f"Tables: {output.absolute()}", flush=True)
    if not no_report:
        print(f"Report: {report_on_folder('validation_report', page, overwrite).absolute()}")


@contextmanager
def _executor(scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install "geonb[cluster]".'
        ) from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}.") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {scheduler}.", file=sys.stderr)
        yield client.get_executor(pure=False)


@app.command()
def export(
    folder: RunFolder,
    to: Annotated[str, typer.Option(metavar="FORMAT", help="vtu, modflow6 or grdecl.")],
    output: Output,
    overwrite: Overwrite = False,
    into: Annotated[
        Path | None,
        typer.Option(metavar="MODEL", help="Your mfsim.nam or deck, to copy with the new rock."),
    ] = None,
) -> None:
    """Write a simulator's files, or a copy of your model, for each realization of a run."""
    import geonb

    finished = geonb.open_run(folder)
    files = geonb.export(finished.ensemble, finished.grid, to, output, overwrite, into)
    written = "copies of the model" if into else "files"
    print(f"Wrote {len(files)} {written} in {output.absolute()}")


@app.command()
def view(folder: RunFolder, port: Port = 0, no_browser: NoBrowser = False) -> None:
    """Serve the widgets on a finished run, to this machine only."""
    options = ["--port", str(port), *["--no-browser"] * no_browser]
    command = [sys.executable, "-P", "-m", "geonb_widgets.viewer", str(folder.absolute()), *options]
    if os.name == "posix":  # the server takes this process's place, and so gets its signals
        os.execv(sys.executable, command)
    raise typer.Exit(subprocess.call(command))


class _WithPairs(TyperCommand):
    """Reads ``-p KEY VALUE`` as ``-p KEY=VALUE``, since Typer's repeated options take one word."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined = []
        for word in (words := iter(args)):
            joined.append(word)
            if word in ("-p", "--parameter"):
                joined.append("=".join(itertools.islice(words, 2)))
        return super().parse_args(ctx, joined)


@app.command(cls=_WithPairs)
def notebook(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option("--parameter", "-p", metavar="KEY VALUE", help="Such as -p scale thesis."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a shipped notebook. Without NAME, list them."""
    from geonb import reports

    if name is None:
        for each, title in reports.list_notebooks().items():
            print(f"{each:36} {title}")
        return
    if output is None:
        raise InputError("Name a folder for the report, with -o DIR.")
    if not all("=" in pair for pair in parameter or []):
        raise InputError("-p takes a key and a value, such as -p scale thesis.")
    parameters = dict(pair.split("=", 1) for pair in parameter or [])
    print(f"Report: {reports.run_notebook(name, output, parameters, overwrite).absolute()}")


@app.command()
def lab(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("geonb-notebooks"),
    port: Port = 0,
    no_browser: NoBrowser = False,
) -> None:
    """Open JupyterLab on a copy of the notebooks. Your edits there are kept."""
    from geonb.lab import launch

    launch(folder, port or None, browser=not no_browser)


def main() -> None:
    """A user's mistake ends with its message and status 2; warnings are single lines."""
    full = warnings.formatwarning
    warnings.formatwarning = lambda message, category, filename, lineno, line=None: (
        f"Warning: {message}\n"
        if issubclass(category, GeonbWarning)
        else full(message, category, filename, lineno, line)
    )
    # Looking for garbage among so many imports and kernels takes seconds, most of them at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Where it is installed, jsonschema takes a second to build a grammar that no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]  # None bars an import
    try:
        app()
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (ClaimFailed, NotebookFailed, SimulationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
