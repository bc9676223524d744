"""The tables that a study names: one file, a pattern of files, or a DataFrame."""

import fnmatch
import re
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.io import numeric_column, read_table
from geonb.io.logs.curves import Heading
from geonb.io.tables.columns import column_label, find_column
from geonb.limits import check_limit
from geonb.study.stated.keys import key

_KEPT_VALUES = 20_000_000  # of a pattern's files; the others are read again when they are needed
_UNIT = re.compile(r"(?i)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]\s*$|[_ ](m|ft|feet|deg)$")


@dataclass(frozen=True, eq=False)
class Part:
    """One file's table. ``names`` are what its well may be called, if it holds only one."""

    frame: pd.DataFrame
    names: tuple[str, ...]

    @property
    def log(self) -> Heading | None:
        return self.frame.attrs.get("log")  # type: ignore[no-any-return]

    @property
    def file(self) -> str:
        return str(self.frame.attrs.get("file", "the table"))

    def has(self, name: str) -> bool:
        try:
            column_label(self.frame, name)
        except InputError as error:
            return "has no column" not in str(error)  # two of that name are the reader's to refuse
        return True

    def is_numeric(self, name: str) -> bool:
        return find_column(self.frame, name).dtype.kind in "fiu"

    @cached_property
    def _by_bare_name(self) -> dict[str, str]:
        return {squeezed(_UNIT.sub("", str(each))): str(each) for each in self.frame.columns[::-1]}

    def usual(self, names: str) -> str | None:
        """The first column that goes by one of these ``names``, whatever its case and unit."""
        labels = self._by_bare_name
        return next((labels[name] for name in names.split() if name in labels), None)

    def unit(self, name: str) -> str:
        label = column_label(self.frame, name)
        found = _UNIT.search(label)
        stated = self.frame.attrs.get("units", {}).get(label)
        return str(stated or (found and (found[1] or found[2])) or "").strip("()[] ")


def squeezed(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name.casefold())


@dataclass(frozen=True, eq=False)
class StatedTable:
    """A table, and how to read it."""

    table: pd.DataFrame | str | Path = field(metadata=key("file", Path))
    _: KW_ONLY
    missing: Sequence[float | str] = field(
        default=(), metadata=key(hint=float | str | list[float | str])
    )
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.table, pd.DataFrame | str | Path):
            raise InputError(
                f"table must be a DataFrame or a path, not {type(self.table).__name__}."
            )
        if not isinstance(self.table, pd.DataFrame):  # the working folder may change
            object.__setattr__(self, "table", Path(self.table).expanduser().absolute())

    @property
    def is_pattern(self) -> bool:
        path = self.table
        return isinstance(path, Path) and bool(re.search(r"[*?]", str(path))) and not path.exists()

    @cached_property
    def files(self) -> list[Path]:
        return _matches(Path(self.table)) if self.is_pattern else [Path(self.table)]

    def parts(self) -> Iterator[Part]:
        """One file at a time, since all curves of all logs may not fit in memory."""
        kept: list[Part] = vars(self).setdefault("_parts", [])
        rows = values = 0
        for number in range(1 if isinstance(self.table, pd.DataFrame) else len(self.files)):
            part = kept[number] if number < len(kept) else self._read(number)
            rows, values = rows + len(part.frame), values + part.frame.size
            check_limit("data", rows, "wells", "Average the samples over longer intervals.")
            if number == len(kept) and (not kept or values <= _KEPT_VALUES):
                kept.append(part)
            if account := part.frame.attrs.get("read_as"):
                vars(self).setdefault("_accounts", {})[number] = f"{part.file}: {account}"
            yield part

    def reuse(self, other: "StatedTable") -> None:
        """Take the rows that ``other`` has read, if it reads the same files in the same way.

        Parameters
        ----------
        other
            A table that may have been read already.
        """
        names = [each.name for each in fields(StatedTable)]
        on_disk = isinstance(self.table, Path) and isinstance(other.table, Path)
        if on_disk and all(getattr(self, name) == getattr(other, name) for name in names):
            shared = vars(other).keys() & {"files", "_parts", "_accounts"}
            vars(self).update({name: vars(other)[name] for name in shared})

    def accounts(self) -> list[str]:
        """How each file was read so far, those of the tables within this one included."""
        inner = [each for each in vars(self).values() if isinstance(each, StatedTable)]
        own = list(vars(self).get("_accounts", {}).values())
        return own + [text for each in inner for text in each.accounts()]

    def _read(self, number: int) -> Part:
        if isinstance(self.table, pd.DataFrame):
            frame = self.table.mask(
                self.table.isin(np.array(self.missing, object).ravel().tolist())
            )
            return Part(frame, frame.attrs["log"].names if "log" in frame.attrs else ())
        path = self.files[number]
        frame = read_table(
            path,
            self.missing,
            header=self.header,
            separator=self.separator,
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=self.sheet,
        )
        own = frame.attrs["log"].names if "log" in frame.attrs else ()
        if not self.is_pattern:
            return Part(frame, (*own, path.stem) * ("log" in frame.attrs))
        # Files of one name are told apart by their folders, as in wells/*/survey.csv.
        pattern = Path(self.table).name
        around = re.escape(pattern).replace(r"\*", "(.*)").replace(r"\?", "(.)")
        wild = found.groups()[:1] if (found := re.fullmatch(f"(?i){around}", path.name)) else ()
        named = (path.stem, *wild, path.parent.name) if wild else (path.parent.name,)
        return Part(frame, (*own, *named))

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The table, with NaN for what is missing. A pattern's files follow one another."""
        frames = [part.frame for part in self.parts()]
        return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedTable(StatedTable):
    """A table whose rows have a place in plan."""

    x: str = "x"
    y: str = "y"
    depth: bool = False

    def _places(self, *heights: str) -> FloatArray:
        columns = [numeric_column(self.frame, name) for name in (self.x, self.y, *heights)]
        return np.column_stack(columns) * [1, 1, -1 if self.depth else 1][: len(columns)]


def _matches(pattern: Path) -> list[Path]:
    """In any letter case, since one delivery often holds both .las and .LAS."""
    found = [Path(pattern.anchor)]
    for name in pattern.parts[1:]:
        if name == "**":
            found = [inner for folder in found for inner in folder.glob("**")]
        elif re.search(r"[*?]", name):
            wanted = name.casefold().replace("[", "[[]")
            found = [
                entry
                for folder in found
                for entry in folder.glob("*")
                if fnmatch.fnmatchcase(entry.name.casefold(), wanted)
                and not entry.name.startswith((".", "~$"))
            ]
        else:
            found = [folder / name for folder in found]
        check_limit("files", len(found), str(pattern), "Narrow the pattern.")
    if not (files := sorted(each for each in found if each.is_file())):
        raise InputError(f"no file matches {pattern}. Check the folder and the files' ending.")
    return files
