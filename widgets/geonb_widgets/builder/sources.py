"""One file, or one pattern of files, with its keys and what reading it gave."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from geonb.errors import InputError, keeping_warnings
from geonb.io.tables.columns import column_label
from geonb.io.text import stamp
from geonb.study import guesses
from geonb.study.stated.keys import Table, declared, read
from geonb.study.stated.tables import Part, StatedTable

READING = tuple(declared(StatedTable))


@dataclass(eq=False)
class Source:
    """Only a ``new`` one, which no study file named, is guessed at.

    ``kind`` is as `guess_kind` gives it. ``told`` are the keys that the user has set, and ``links``
    the collars and surveys that a study file gave it.
    """

    keys: Table
    kind: str = "samples"
    new: bool = False
    links: dict[str, "Source"] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    told: set[str] = field(default_factory=set)
    table: StatedTable | None = None
    # A few rows of the first file that has each column.
    columns: dict[str, Part] = field(default_factory=dict)
    first: Part | None = None
    stamp: object = None  # of the files when they were read
    account: str = ""
    problem: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return Path(str(self.keys["file"]).replace("\\", "/")).name

    def label(self, column: object) -> str | None:
        """This file's spelling of a column, if it has that."""
        if isinstance(column, str) and column not in self.columns:
            for part in {id(each): each for each in self.columns.values()}.values():
                with suppress(InputError):
                    return column_label(part.frame, column)
        return column if isinstance(column, str) and column in self.columns else None

    def read(self, folder: Path) -> None:
        """Read it, and guess afresh whatever the user has not told."""
        for key in self.guessed:
            self.keys.pop(key, None)
        self.guessed.clear()
        self.stamp = self.stamp_now(folder)
        self._read(folder)
        untold = self.new and "missing" not in self.told
        if untold and self.first and (codes := guesses.guess_missing(self.first)):
            self.guess({"missing": codes})
            self._read(folder)
        if self.new and self.first:
            if "kind" not in self.told:
                self.kind = guesses.guess_kind(self.first)
                self.guessed.add("kind")
            self.guess(guesses.guess_columns(self.first, self.kind))

    def stamp_now(self, folder: Path) -> object:
        """Differs once a file has changed on disk."""
        try:
            files = read(StatedTable, {"file": self.keys["file"]}, folder).files
            return [(file, stamp(file)) for file in files]
        except (InputError, OSError):
            return None

    def guess(self, keys: Table) -> None:
        for key in [each for each in keys if each not in self.told]:
            self.keys[key] = keys[key]
            self.guessed.add(key)

    def _read(self, folder: Path) -> None:
        self.table, self.first, self.columns, self.problem, self.account = None, None, {}, "", ""
        stated = {key: self.keys[key] for key in READING if key in self.keys}
        columns: dict[str, Part] = {}
        first, rows = None, []
        with keeping_warnings() as self.notes:
            try:
                table = read(StatedTable, stated, folder)
                for part in table.parts():
                    first, start = first or part, Part(part.frame.head(4).copy(), part.names)
                    columns |= {str(each): start for each in part.frame if each not in columns}
                    rows.append(len(part.frame))
            except (InputError, OSError) as error:
                self.problem = str(error)
                return
        self.table, self.first, self.columns = table, first, columns
        many = [f"{sum(rows):,} rows in {len(rows):,} files. The first is"] * (len(rows) > 1)
        self.account = " ".join(many + (table.accounts()[:1] or [self.name]))
