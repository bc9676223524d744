"""``geonb run`` in a process of its own: it stops at once, and its failure spares the kernel."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from geonb.tasks import PROGRESS_LINE

STUDY = "study.toml"
_NICE = 10


class Job:
    """``command`` is "run" or "match", of the study file in ``folder`` and into that folder."""

    def __init__(self, command: str, folder: Path, report: bool) -> None:
        self.folder, self.stopped = folder, False
        self.stage, self.share = "Checking the samples, fitting and compiling", float("nan")
        self.warnings: list[str] = []
        self._others: list[str] = []
        words = [command, str(folder / STUDY), "-o", str(folder), *["--no-report"] * (not report)]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "geonb", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"GEONB_PROGRESS": "1", "PYTHONIOENCODING": "utf-8"},
            encoding="utf-8",
            errors="replace",
        )
        # A run fills every core, and the page should still answer. Windows has no such call.
        with suppress(AttributeError, OSError):
            lower = os.getpriority(os.PRIO_PROCESS, 0) + _NICE
            os.setpriority(os.PRIO_PROCESS, self._process.pid, lower)

    def follow(self, changed: Callable[[], object]) -> None:
        """Read what it prints until it ends."""
        with self._process as process:
            for line in map(str.rstrip, process.stdout or ()):
                if line.startswith("Warning: "):
                    self.warnings.append(line.removeprefix("Warning: "))
                elif not line.startswith("Error: ") and (step := PROGRESS_LINE.fullmatch(line)):
                    self.stage, self.share = line, int(step["done"]) / max(int(step["total"]), 1)
                elif line.startswith("Ensemble: "):
                    self.stage, self.share = "Writing the results", float("nan")
                else:
                    self._others.append(line)
                changed()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        """The store keeps each finished realization, however the process ends."""
        if self.running:
            self.stopped, self.stage = True, "Stopping"
            self._process.terminate()

    @property
    def failure(self) -> str:
        """The cause, once it has failed."""
        code, lines = self._process.returncode, self._others
        if not code or self.stopped:
            return ""
        if code == -getattr(signal, "SIGKILL", 9):
            return "the system ended it, as it does when memory runs out. Try fewer cells."
        start = next((at for at, line in enumerate(lines) if line.startswith("Error: ")), -12)
        return "\n".join(lines[start:]).removeprefix("Error: ") or f"it ended with status {code}."
