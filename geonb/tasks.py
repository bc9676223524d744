"""Independent pieces of work, here or on an executor, with a progress bar."""

import itertools
import os
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, Generic, TypeVar

from tqdm.auto import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")

# Enough to keep a cluster busy; few enough that results waiting to be stored fit in memory.
_IN_FLIGHT = 32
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

    With a ``label`` a bar appears once the work has taken a second, unless the environment sets
    ``GEONB_PROGRESS=0``. For an executor, ``work`` and the items must pickle.
    """
    quiet = label is None or os.environ.get("GEONB_PROGRESS") == "0"
    results = enumerate(map(work, items)) if executor is None else _submit(work, items, executor)
    with tqdm(total=len(items), desc=label, disable=quiet, delay=1, leave=False) as bar:
        for result in results:
            yield result
            bar.update()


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
