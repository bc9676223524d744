"""A deck's keywords in the order in which a simulator meets them, through all its files."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geonb.errors import InputError, warn
from geonb.io.copying import Mention, find_file
from geonb.io.eclipse.keywords import LATE_SECTIONS, NAMED_RECORDS, ONE_RECORD, SECTIONS
from geonb.io.eclipse.syntax import DeckText
from geonb.io.text import read_bytes
from geonb.limits import check_limit

_ALIAS = re.compile(r"\$([\w-]+)")


class DeckWalk:
    """Gives each keyword with its file's text, from which its data may then be read.

    ``whole`` says whether RUNSPEC has come, and ``mentions`` are the files named so far.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.section, self.whole = path, "GRID", False
        self.mentions: list[Mention] = []
        self._open: list[DeckText] = []
        self._aliases: dict[str, str] = {}
        self._skipping = ""  # where the SKIP in force is

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Put the file and the line in front of any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            place = f"{self._open[-1].where()}: " if self._open else ""
            raise InputError(f"{place}{error}") from None

    def __iter__(self) -> Iterator[tuple[str, DeckText]]:
        self._open.append(DeckText(self.path))
        while self._open:
            text = self._open[-1]
            keyword = text.next_keyword(self.whole)
            if keyword is None or (keyword == "ENDINC" and not self._skipping):
                self._open.pop()
            elif self._skipping:
                self._skip(keyword, text)
            elif keyword == "END":
                return
            elif not self._consumed(keyword, text):
                self.section = keyword if keyword in SECTIONS + LATE_SECTIONS else self.section
                self.whole |= keyword == "RUNSPEC"
                yield keyword, text
        if self._skipping:
            raise InputError(f"{self._skipping}: ENDSKIP never follows. Add it.")

    def _consumed(self, keyword: str, text: DeckText) -> bool:
        if keyword == "INCLUDE":
            self._include(self.named_file(keyword, text))
        elif keyword == "PATHS":
            for alias, *folder in text.records(paths=True):
                self._aliases.setdefault(alias, "".join(folder[:1]))
        elif keyword in ("SKIP", "SKIP100"):
            self._skipping = text.where()
        elif keyword == "TITLE":
            text.skip_title()
        elif keyword in ONE_RECORD:
            text.record()
        else:
            # Such a line is a record that starts with a name, as of a well or the group FIELD.
            return self.section in LATE_SECTIONS and text.before_slash()
        return True

    def _skip(self, keyword: str, text: DeckText) -> None:
        """An older Flow reads on, so a copy of the deck needs the files that are named here."""
        if keyword == "ENDSKIP":
            if self.whole:
                warn(
                    f"{self._skipping}: all up to ENDSKIP is left out, as Eclipse does. OPM Flow "
                    "2022.10 reads it: to be sure of both, turn those lines into comments."
                )
            self._skipping = ""
        elif keyword == "INCLUDE":
            try:
                self._include(self.named_file(keyword, text))
            except InputError:
                return
        elif keyword in NAMED_RECORDS:
            text.skip_records()

    def named_file(self, keyword: str, text: DeckText) -> Path:
        """Beside the first file, as simulators have it, or else beside the one that names it."""
        word = (text.record(paths=True) or [""])[0]
        name = _ALIAS.sub(lambda found: self._aliases.get(found[1], found[0]), word[:4096])
        name = name.replace("\\", "/")
        names = [name, f"{name}.EGRID", f"{name}.FEGRID"] if keyword == "GDFILE" else [name]
        for folder in (self.path.parent, self.path.resolve().parent, text.path.parent):
            for each in names:
                if found := find_file(folder, each):
                    self.mentions.append(Mention(text.path, text.line, word, each, found))
                    check_limit("included files", len(self.mentions), each, "Join some of them.")
                    return found
        # Path.exists raises on an overlong name.
        if len(name) < 200 and not os.path.exists(self.path.parent / name):  # noqa: PTH110
            read_bytes(self.path.parent / name, 0)  # for its message, which offers the nearest name
        raise InputError(f"{keyword} names {name[:200]!r}, which is not a file. Name one.")

    def _include(self, path: Path) -> None:
        if any(path.samefile(text.path) for text in self._open):
            chain = " > ".join(each.name for each in [*(text.path for text in self._open), path])
            raise InputError(f"the files include one another: {chain}. Remove this INCLUDE.")
        check_limit("levels of INCLUDE", len(self._open), path.name, "Nest the files less deeply.")
        self._open.append(DeckText(path))
