"""Finding a simulator's program, and running it in a folder under a time limit."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from geonb.errors import InputError, SimulationError

_LOG = "geonb-console.log"
_COMPLAINT = re.compile(r"(?i)error|exception|abort|fail|terminate")
_running: dict[subprocess.Popen[bytes], int] = {}  # each with the thread that waits for it


@dataclass(frozen=True)
class Program:
    """``command`` on the PATH, unless the environment variable ``setting`` has another path."""

    title: str
    command: str
    setting: str
    install: str

    def find(self, executable: str | Path | None = None) -> str:
        wanted = str(executable or self.command)
        if wanted == self.command:
            wanted = os.environ.get(self.setting) or wanted
        if (found := shutil.which(Path(wanted).expanduser() if "~" in wanted else wanted)) is None:
            raise InputError(
                f"{self.title} was not found as {wanted!r}. {self.install} If it is installed, put "
                f"it on the PATH, or set the environment variable {self.setting} to its path."
            )
        return str(Path(found).absolute())

    def run(
        self,
        arguments: Sequence[str],
        folder: Path,
        time_limit: float,
        executable: str | Path | None = None,
    ) -> None:
        """Raises `SimulationError`, with the program's last words, unless it ends well in time."""
        # Open MPI would start a daemon for a lone process, and share one folder among runs.
        environment = os.environ | {"OMPI_MCA_ess_singleton_isolated": "1", "TMPDIR": str(folder)}
        with (folder / _LOG).open("wb") as log:
            try:
                process = subprocess.Popen(
                    [self.find(executable), *arguments], cwd=folder, env=environment,
                    stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
                )  # fmt: skip
            except OSError as error:
                raise SimulationError(f"{self.title} could not be started: {error}.") from None
        late = threading.Event()

        def expire() -> None:
            late.set()
            _stop(process)

        # A wait with a timeout polls, which would add up to 50 ms to each run.
        timer = threading.Timer(min(time_limit, threading.TIMEOUT_MAX), expire)
        timer.daemon = True
        try:
            _running[process] = threading.get_ident()
            timer.start()
            code = process.wait()
        finally:
            timer.cancel()
            _running.pop(process, None)
            _stop(process)
            process.wait()
        if code and late.is_set():
            raise self.failure(f"was stopped at its time_limit, {time_limit:g} s", folder)
        if code:
            raise self.failure(f"failed with exit code {code}", folder)

    def failure(self, what: str, folder: Path) -> SimulationError:
        lines = [line.strip()[:300] for line in console(folder).splitlines() if line.strip()]
        complaints = [at for at, line in enumerate(lines) if _COMPLAINT.search(line)]
        end = min(len(lines), complaints[-1] + 4) if complaints else len(lines)
        start = lines.index("ERROR REPORT:") + 1 if "ERROR REPORT:" in lines else max(0, end - 10)
        said = "\n".join(lines[start:end][:10])
        return SimulationError(f"{self.title} {what}." + (f" It said:\n{said}" if said else ""))


MODFLOW = Program(
    "MODFLOW 6",
    "mf6",
    "GEONB_MF6",
    "Install it with `conda install -c conda-forge modflow6`, or get it from the USGS.",
)
FLOW = Program(
    "OPM Flow",
    "flow",
    "GEONB_FLOW",
    "On Debian or Ubuntu, run `sudo apt install libopm-simulators-bin`; for other systems see "
    "opm-project.org.",
)


def console(folder: Path) -> str:
    """What the last run in ``folder`` printed."""
    return (folder / _LOG).read_text(encoding="utf-8", errors="replace")


def stop_programs(threads: set[int]) -> None:
    """End the runs that these threads wait for. Ctrl-C does not reach them."""
    for process, thread in _running.copy().items():
        if thread in threads:
            _stop(process)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End a run, and whatever a wrapper script started for it."""
    if process.returncode is None:
        if sys.platform != "win32":
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
