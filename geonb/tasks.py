"""Independent pieces of work, here or on an executor, with their progress on show."""

import itertools
import os
import re
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Generic, TypeVar

from tqdm.auto import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough to keep a cluster busy; few enough that results waiting to be stored fit in memory.
_IN_FLIGHT = 32
_DELAY, _LONGEST_SILENCE = 1.0, 60.0  # seconds
PROGRESS_LINE = re.compile(r"(?P<label>.+): (?P<done>\d+) of (?P<total>\d+)(, .*)?")
_made: dict[str, Any] = {}
_making = threading.Lock()


class Portable(Generic[Result]):
    """Something costly that travels as its ``recipe``. A worker makes it once, and keeps it."""

    def __init__(self, made: Result, recipe: Callable[[], Result]) -> None:
        self._here, self._recipe, self._key = [made], recipe, uuid.uuid4().hex

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_here": []}

    def __call__(self) -> Result:
        if not self._here:
            with _making:
                if self._key not in _made:
                    _made.clear()
                    _made[self._key] = self._recipe()
                self._here.append(_made[self._key])
        return self._here[0]


def run_tasks(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    executor: Executor | None = None,
    label: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield ``(position, work(items[position]))`` as each finishes, in any order.

    With a ``label`` progress shows once the work has taken a second, unless the environment sets
    ``GEONB_PROGRESS=0``: as a bar in a terminal or a notebook, and as plain lines in a log or a
    pipe. For an executor, ``work`` and the items must pickle.
    """
    results = enumerate(map(work, items)) if executor is None else _submit(work, items, executor)
    with _progress(label, len(items)) as bar:
        for result in results:
            yield result
            bar.update()


def _progress(label: str | None, total: int) -> AbstractContextManager[Any]:
    quiet = label is None or os.environ.get("GEONB_PROGRESS") == "0" or sys.stderr is None
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if quiet or hasattr(shell, "kernel") or sys.stderr.isatty():
        bar: AbstractContextManager[Any]
        bar = tqdm(total=total, desc=label, disable=quiet, delay=_DELAY, leave=False)
        return bar
    return nullcontext(_Lines(str(label), total))


class _Lines:
    """A line for each tenth of the work, or each minute if that is sooner."""

    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done, self.said = label, total, 0, 0
        self.start = self.first = self.last = time.monotonic()

    def update(self) -> None:
        self.done += 1
        now, left = time.monotonic(), self.total - self.done
        if self.done == 1:
            self.first = now  # the first may have compiled, so it tells little of the others
        silence, share = now - self.last, (self.done - self.said) / self.total
        due = silence >= _LONGEST_SILENCE or (silence >= _DELAY and share >= 0.1)
        if not (due or (not left and now - self.start >= _DELAY)):
            return
        line = f"{self.label}: {self.done} of {self.total}"
        if not left:
            line += f", done in {_duration(now - self.start)}"
        elif self.done > 1:
            line += f", about {_duration(left * (now - self.first) / (self.done - 1))} left"
        print(line, file=sys.stderr, flush=True)
        self.said, self.last = self.done, now


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _submit(
    work: Callable[[Item], Result], items: Sequence[Item], executor: Executor
) -> Iterator[tuple[int, Result]]:
    waiting = enumerate(items)
    running: dict[Future[Result], int] = {}
    try:
        while True:
            for position, item in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(work, item)] = position
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            while done:
                future = done.pop()
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
