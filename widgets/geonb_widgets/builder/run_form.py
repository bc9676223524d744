"""The controls that run a draft, stop it, and open its result."""

import asyncio
import math
import shutil
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

from geonb.errors import InputError
from geonb.study import Run, open_run
from geonb.study.run import STORE
from geonb_widgets.base import notice, wrapping
from geonb_widgets.builder.choosing import free_folder
from geonb_widgets.builder.draft import Draft
from geonb_widgets.builder.form import Form, empty_pane, fill, reveal
from geonb_widgets.builder.job import STUDY, Job
from geonb_widgets.controls import button
from geonb_widgets.grid_inspector import GridInspector
from geonb_widgets.sync import at_once

_VERTICAL = {
    "Level planes, by default": "",
    "Level planes": "elevation",
    "The layers": "stratigraphic",
}


class RunForm(Form):
    """Each run gets a new folder in ``folder``, with a copy of its study. ``act`` binds a button
    that changes nothing in the draft.
    """

    def __init__(self, draft: Callable[[], Draft], on: Any, act: Any, folder: Path) -> None:
        super().__init__(draft, on)
        self._folder, self.failure = folder, ""
        self._job: Job | None = None
        self._busy = False
        self._unfinished: tuple[str, str, Path] | None = None
        self.finished: Path | None = None
        self._report = pn.widgets.Checkbox(
            label="Write a report", value=True, margin=(5, 10, 13, 10)
        )
        self._run = act(button("Run", primary=True), self.start)
        self._match = act(button("Match", primary=True), lambda: self.start("match"))
        self._stop = act(button("Stop"), self.stop)
        self._open = act(button("Open the result"), self._show_result)
        self._download = pn.widgets.FileDownload(
            label="Download the report",
            callback=self._report_file,
            filename="report.html",
            align="end",
        )
        self._status = empty_pane()
        self._result = pn.Column(sizing_mode="stretch_width", margin=0)
        self.view = pn.Column(
            wrapping(
                self.key("Realizations", ("realizations",), 90, "10"),
                self.key("Seed", ("seed",), 70, "0"),
                self.key("Values carry along", ("vertical",), 205, options=_VERTICAL),
                self._report,
                self._run,
                self._match,
                self._stop,
            ),
            self._status,
            wrapping(self._open, self._download),
            self._result,
            sizing_mode="stretch_width",
            margin=0,
        )

    def refresh(self) -> None:
        super().refresh()
        reveal(self._match, bool(self.draft().get("match")))
        self._show_buttons()

    def _show_buttons(self) -> None:
        self._run.disabled = self._match.disabled = self._busy
        self._stop.disabled = not self._busy
        reveal(self._open, self.finished is not None)
        reveal(self._download, bool(self.finished and (self.finished / "report.html").exists()))

    def start(self, command: str = "run") -> None:
        """A script, which has no event loop, waits."""
        if self._busy:
            raise InputError("A run is under way. Stop it, or wait for it.")
        try:
            job = Job(command, self._prepared(command), self._report.value)
        except OSError as error:
            raise InputError(f"The run cannot start: {error}.") from None
        self._job, self._busy, self.finished, self.failure = job, True, None, ""
        with at_once():
            self._result.clear()
            self._show_progress()
            self._show_buttons()
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            try:
                job.follow(self._show_progress)
            finally:
                job.stop()
                self._finish(job)
            return
        following = loop.run_in_executor(
            None, job.follow, lambda: loop.call_soon_threadsafe(self._show_progress)
        )
        following.add_done_callback(lambda _: self._finish(job))

    def _prepared(self, command: str) -> Path:
        """The folder of the same study's last run if that was stopped, or else a new one."""
        text = self.draft().text(self._folder / "run")  # all runs are equally deep
        last = self._unfinished
        resumes = last and last[:2] == (command, text) and last[2].exists()
        folder = last[2] if last and resumes else free_folder(self._folder, "run-")
        (folder / STUDY).write_text(text, encoding="utf-8")
        self._unfinished = command, text, folder
        return folder

    def stop(self) -> None:
        if self._job:
            self._job.stop()
            self._show_progress()

    def _show_progress(self) -> None:
        if self._busy and (job := self._job):
            share = "" if math.isnan(job.share) else f' value="{job.share:.3f}"'
            fill(self._status, f"<progress{share}></progress> {escape(job.stage)}")

    def _finish(self, job: Job) -> None:
        self._busy, self.failure = False, job.failure
        where = shown_path(job.folder)
        if not job.stopped:  # a file that is mended after a failure may make it another study
            self._unfinished = None
        if (job.folder / STORE).exists():
            self.finished = job.folder
        if job.stopped:
            html = escape(f"Stopped. Run again to go on from what is finished in {where}.")
        elif self.failure:
            html = notice(f"The run failed: {self.failure}", error=True)
            if [each.name for each in job.folder.iterdir()] == [STUDY]:
                shutil.rmtree(job.folder)
        else:
            html = escape(f"Finished. The results are in {where}.")
        fill(self._status, html + notice("\n\n".join(dict.fromkeys(job.warnings))))
        self._show_buttons()

    @property
    def result(self) -> Run | None:
        return open_run(self.finished) if self.finished else None

    def _show_result(self) -> None:
        self._result[:] = [GridInspector(self.result)]

    def _report_file(self) -> Path:
        assert self.finished
        return self.finished / "report.html"


def shown_path(path: Path) -> str:
    """From the notebook's folder, if it lies within that."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
