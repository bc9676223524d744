"""Writing a file so that nothing is lost."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geonb.errors import InputError


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another place, or ask to overwrite (--overwrite).")


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """A draft to write, which takes the place of ``path`` once it is whole."""
    refuse_existing(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
