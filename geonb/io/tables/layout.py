"""A role for every line of a table. One that may be data is only left out with a warning."""

import re
from collections.abc import Collection, Iterable
from enum import IntEnum

import numpy as np

from geonb.arrays import IntArray
from geonb.errors import InputError
from geonb.io.tables.body import Body, Row, holds_names
from geonb.io.tables.headers import (
    find_header,
    geoeas_header,
    is_more_header,
    is_named,
    is_units,
    split_names,
)
from geonb.io.tables.notation import SUMMARY_LABEL, SUMMARY_WORD
from geonb.io.tables.syntax import CONTINUED, find_separator, has_hash, split_line
from geonb.limits import check_limit

Role = IntEnum("Role", "title header units data summary note comment blank")

_RULE = re.compile(r"[\s,;|+]*(?:[-=_]{3}[-=_\s,;|+]*|```.*)")
_PROSE = re.compile(r"^\s*(?:[*%!(]|//|--)|:(?:\s|$)|(?:\S+\s+){3}\S")
_DOUBTS = {
    Role.title: "may be data, but was left out as a title. Set `header` to settle it",
    Role.header: "was left out as more of the header, since it holds no number",
    Role.units: "was left out as a row of units",
    Role.comment: "may be data, but was left out as a comment. Quote a name that begins with #",
    Role.note: "does not fit the columns, and was left out as a note. If it is data, mend it",
    Role.summary: "is a summary of the other rows, and was left out. If it is a sample, put an "
    "apostrophe before its name",
}


class Layout:
    """``header`` is the line of names, counted from 1; 0 if there is none; None to find out.

    ``doubts`` holds, for each warning, the lines that it is about.
    """

    def __init__(
        self,
        lines: list[str],
        file: str,
        separator: str | None,
        header: int | None,
        missing: Collection[str],
    ) -> None:
        self.lines, self.file = lines, file
        self.roles = np.full(len(lines), Role.data, np.uint8)
        self.doubts: dict[str, set[int]] = {}
        self.units: list[str] = []
        self.geoeas = geoeas_header(lines) if header is None else None
        start = self.geoeas[0][-1] + 1 if self.geoeas else header or 0
        if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0]):
            separator, start = separator or declared[1], max(start, 1)
        separator = separator or find_separator(lines[start - bool(header) :])
        self.body = body = Body(lines, separator, start, missing)
        if not body.width:
            raise InputError(f"{file} has no rows of data. Check that it is the right file.")
        widest = max(len(row.kinds.rstrip()) for row in body.shapes)
        check_limit("columns", max(widest, body.width), file, "Set `separator`, or split the file.")
        self.roles[:start] = Role.title
        self.names = [""] * body.width
        blank = [not row.filled or bool(_RULE.fullmatch(text)) for row, text in self._shapes()]
        self.blank = np.array(blank)[body.shape]
        if self.geoeas:
            at, self.names, self.units = self.geoeas
            self.roles[at] = Role.header
        elif header:
            line = lines[header - 1]
            names = split_names(line, body) or split_line(line.lstrip("# "), separator)
            self._take_header(header - 1, names)
        elif header is None and (found := find_header(lines, body, start)):
            self._take_titles(range(start, found.line))
            self._take_header(found.line, found.names)
            if found.rival is not None or "v" in body.of_cells(found.names).kinds:
                self.doubt(found.line, "was taken for the header. If it is not, set `header`")
        else:
            self._do_without_header(start, asked=header == 0)
        self.roles[self.blank] = Role.blank
        self._find_names()
        self._judge_rows()

    def _shapes(self) -> Iterable[tuple[Row, str]]:
        return zip(self.body.shapes, self.body.texts, strict=True)

    def doubt(self, line: int, message: str) -> None:
        self.doubts.setdefault(message, set()).add(int(line))

    def leave_out(self, line: int, role: Role, doubtful: bool) -> None:
        self.roles[line] = role
        if doubtful:
            self.doubt(line, _DOUBTS[role])

    def rows(self) -> IntArray:
        return np.flatnonzero(self.roles == Role.data)

    def _row(self, line: int) -> Row:
        return self.body.shapes[int(self.body.shape[line])]

    def _take_titles(self, lines: Iterable[int]) -> None:
        for at in lines:
            row, comment = self._row(at), has_hash(self.lines[at])
            like_data = self.body.is_typical(row) or set(row.kinds.strip()) == {"v"}
            self.leave_out(at, Role.comment if comment else Role.title, like_data and not comment)

    def _take_header(self, line: int, names: list[str]) -> None:
        self.names, heads = names, [line]
        self.roles[line] = Role.header
        following = np.flatnonzero(~self.blank[line + 1 :])[:50] + line + 1
        for at in following.tolist():
            row = self.body.row(self.lines[at].lstrip("# "))
            if not self.units and is_units(row, self.body) and not _PROSE.search(row.cells[0][1:]):
                self.units = [unit.strip("()[]") for unit in row.cells]
                self.leave_out(at, Role.units, doubtful=is_named(row, self.body))
            elif has_hash(self.lines[at]) and not row.values:
                continue
            elif is_more_header(row, self.body) and len(heads) < 3:
                self.leave_out(at, Role.header, doubtful=row.cells != names)
            else:
                break
            heads.append(at)
        if len(self.units) < max(self.body.used, default=0) + 1:
            self.units = []  # between spaces, nothing tells which columns they skip
        for head in heads:  # repeated where files were joined or pages broken
            if "t" in self._row(head).kinds:
                for at in np.flatnonzero(self.body.shape == self.body.shape[head]).tolist():
                    if at > head and self.lines[at] == self.lines[head]:
                        self.roles[at] = self.roles[head]

    def _do_without_header(self, start: int, asked: bool) -> None:
        for at in np.flatnonzero(~self.blank[start:])[:1000] + start:
            row = self._row(at)
            if has_hash(self.lines[at]):
                continue
            if self._fits(row) and (row.values or not row.words):
                return
            if not asked:
                raise InputError(
                    f"{self.file}, row {at + 1}: {self.lines[at][:60]!r} does not name the "
                    f"{self.body.width} columns below it. Give each one name, in quotes if it "
                    "holds a separator. With decimal commas, separate by semicolons. Mark a title "
                    "with #, or set header=0."
                )
            self.leave_out(at, Role.title, doubtful=self._fits(row) or "t" not in row.kinds)

    def _fits(self, row: Row) -> bool:
        """Whether it has a cell for each column, and nothing beyond them."""
        reaches = len(row.kinds) >= min(self.body.width, self.named)
        return reaches and len(row.kinds.rstrip()) <= len(self.names)

    def _judge_rows(self) -> None:
        """Most lines are rows by their shape alone. The others are judged where they stand."""
        plain = [
            self._fits(row)
            and not has_hash(text)
            and not self._is_labelled(row)
            and self._has_values(row)
            for row, text in self._shapes()
        ]
        rows = self.rows()
        is_plain = np.array(plain)[self.body.shape[rows]]
        last = rows[is_plain].max(initial=-1)
        gaps = np.flatnonzero(self.blank[last + 1 :]) + last + 1
        gap = next((at for at in gaps if self.lines[at] != CONTINUED), len(self.lines))
        for at in rows[~is_plain].tolist():
            row = self._row(at)
            if has_hash(self.lines[at]):
                self._judge_hash(at)
            elif self._is_labelled(row):
                self.leave_out(at, Role.summary, doubtful=True)
            elif last >= 0 and self._is_note(row, closing=at > last, set_off=at > gap):
                may_be_row = (at < last or self._fits(row)) and not _PROSE.search(self._text(row))
                like_row = "v" in row.kinds or (self._fits(row) and row.filled > 1 and at < gap)
                self.leave_out(at, Role.note, may_be_row or like_row)

    @property
    def named(self) -> int:
        """The number of columns up to the last that has a name."""
        return next(
            (n for n in range(len(self.names), 0, -1) if self.names[n - 1]), len(self.names)
        )

    def _find_names(self) -> None:
        """Names may mostly look like numbers. Their heading tells, or one that leads a row."""
        body, first = self.body, min(self.body.used, default=0)
        named = [column for column, name in enumerate(self.names) if holds_names(name)]
        for at in np.unique(body.shape[self.rows()]).tolist():
            row = body.shapes[at]
            leads = row.kinds[first : first + 1] == "t" and row.words == 1 and self._fits(row)
            if leads and row.values == len(body.numeric) - 1 > 0 and not has_hash(body.texts[at]):
                named += [first] * (not SUMMARY_WORD.search(row.cells[first]))
        body.count_as_text(named)

    def _is_labelled(self, row: Row) -> bool:
        """Whether it is a summary by its form: its label stands where no name could."""
        label = row.kinds.find("t")
        if label < 0 or "v" not in row.kinds[label:] or row.cells[label][0] == "'":
            return False
        if self._fits(row):
            return label in self.body.numeric and bool(SUMMARY_LABEL.fullmatch(row.cells[label]))
        return bool(SUMMARY_WORD.search(" ".join(row.cells[: row.kinds.index("v", label)])))

    def _judge_hash(self, at: int) -> None:
        """A line that begins with #: a comment, a row put out of use, or a name such as #A-1."""
        row, bare = self._row(at), self.body.row(self.lines[at].lstrip("# \t"))
        named = 0 not in self.body.numeric and (row.cells[0] != "#" or self.body.separator != " ")
        if not (named and self._fits(row) and self._has_values(row)):
            self.leave_out(at, Role.comment, doubtful=bare.values > 0 and self._fits(bare))

    def _has_values(self, row: Row) -> bool:
        return row.values > row.words or (not row.words and row.filled >= min(2, self.named))

    def _text(self, row: Row) -> str:
        filled = [cell for cell in row.cells if cell]
        return (" ".join(filled) if self.body.separator == " " else filled[0])[:200]

    def _is_note(self, row: Row, closing: bool, set_off: bool) -> bool:
        if "t" not in row.kinds:
            return False
        prose = bool(_PROSE.search(self._text(row)))
        if self.body.separator == " " and self._fits(row):  # any row has several words
            prose = row.cells[0].endswith(":") or row.words > 2
        if values := row.kinds.count("v"):
            few = 2 * values <= max(len(self.body.numeric), 2)
            return few and closing and (prose or set_off)
        return prose or set_off or (not self._fits(row) and (closing or row.filled == 1))

    def account(self) -> dict[str, str]:
        """The lines in each role, counted from 1."""
        roles = self.roles.copy()
        for at in np.flatnonzero(self.blank).tolist():
            if self.lines[at] == CONTINUED:
                roles[at] = roles[at - 1]
        found = {role.name: np.flatnonzero(roles == role) for role in Role}
        return {name: as_ranges(lines) for name, lines in found.items() if len(lines)}


def as_ranges(lines: Iterable[int] | IntArray) -> str:
    """Rising indices as line numbers.

    >>> as_ranges([0, 1, 2, 6])
    '1-3, 7'
    """
    numbers = np.asarray(lines) + 1
    ends = np.flatnonzero(np.diff(numbers) != 1)
    pairs = zip(
        numbers[np.r_[0, ends + 1]].tolist(), numbers[np.r_[ends, -1]].tolist(), strict=True
    )
    return ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in pairs)
