"""Fuzzing of the parsers, outside CI: ``python -m tests.fuzz TARGET SECONDS``. It needs atheris.

Any file must give a result or `InputError`, within 20 s and 2 GB. Each module here has a dict
``TARGETS``. A finding is saved as a file; ``python -m tests.fuzz TARGET FILE`` reads it again.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Target:
    read: Callable[[Path], object]  # gets the file, which lies in a scratch folder
    seeds: Callable[[], Iterable[str | bytes]]  # may write other files in the working folder
    modules: Sequence[str]  # the modules or packages whose coverage steers the search
    name: str = "input"  # of the file
    words: Sequence[str] = ()  # to splice into the inputs
