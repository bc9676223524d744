"""The one place where users' files are opened and decoded."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from geonb.errors import InputError, suggestion, warn

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_STRAY = re.compile("[\udc80-\udcff]+")
_opened: ContextVar[dict[Path, object] | None] = ContextVar("opened", default=None)


def stamp(path: Path) -> object:
    """Differs once the file has changed on disk."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@contextmanager
def noting_files() -> Iterator[dict[Path, object]]:
    """The files that are read inside, each with its `stamp` at that time."""
    stamps: dict[Path, object] = {}
    token = _opened.set(stamps)
    try:
        yield stamps
    finally:
        _opened.reset(token)


def read_bytes(path: str | Path, count: int = -1) -> bytes:
    """The file's content, or its first ``count`` bytes."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            if (stamps := _opened.get()) is not None:
                stamps.setdefault(path.absolute(), stamp(path))
            return file.read(count)
    except FileNotFoundError:
        siblings = [entry.name for entry in path.parent.glob("*")]
        hint = suggestion(path.name, siblings)
        hint = hint if hint.endswith("?") else "Check the path."
        raise InputError(f"{path} does not exist. {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be opened: {error}. Name a readable file.") from None


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A text file's content, without a byte-order mark and with ``\\n`` for every line end.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is taken as Windows-1252, with a
    warning, because no file says which code page it is in.
    """
    content, name = read_bytes(path), Path(path).name
    marked = encoding or _marked_encoding(content)
    try:
        text = content.decode(marked or "utf-8")
    except LookupError:
        raise InputError(f"encoding cannot be {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if marked:
            raise InputError(f"{name} is not valid {marked}: {error}. Save it as UTF-8.") from None
        # Only the bytes that are not UTF-8, since a file may have been edited in both.
        text = _STRAY.sub(_as_windows, content.decode("utf-8", "surrogateescape"))
        if "\0" not in text:
            warn(
                f"{name} is not UTF-8 and was read as Windows-1252. If its letters look wrong, "
                "save it as UTF-8."
            )
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or is damaged. Save it as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero high bytes of digits and Latin letters.
    even, odd = content[:2000:2], content[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None
