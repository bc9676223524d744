"""The syntax of an Eclipse deck: keywords, records and arrays with repeat counts."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.io.text import read_text
from geonb.limits import check_limit

_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"^((?:[^-'\"\n]++|{_QUOTED}|-(?!-)|['\"])*+)--.*", re.MULTILINE)
_KEYWORD = re.compile(r"^[^\S\n]*+([A-Za-z][\w+-]*+)(?![^\s/,])(.*)", re.MULTILINE)
_FOLLOWING = re.compile(r"\s*+(\S)(.*)")
_ENDED = re.compile(r"(?<![A-Za-z])/(?!\w)|/$")
# A simulator reads only so many letters of a keyword.
_EIGHT_LETTERS = {"MULTIPLY", "MULTIREG", "EQUALREG", "MINVALUE", "MAXVALUE", "SPECGRID"}
_EIGHT_LETTERS |= {"GRIDUNIT", "MAPUNITS", "DUALPORO", "DUALPERM", "SOLUTION", "SCHEDULE"}
_ITEM = re.compile(rf"{_QUOTED}|/|[^\s,/]+")
_PATH = re.compile(rf"{_QUOTED}|\S*[^\s/]|/")
_FOREIGN = re.compile(r"[^0-9.*+\-eEdD,\s]")
_NUMBER = re.compile(r"\s*[-+]?\.?\d")
_SPACE = re.compile(r"\s")
_FORTRAN = str.maketrans("dD,", "ee ")
_CHUNK = 1 << 20  # characters split into words at a time
_MOST_ITEMS = 1000


class DeckText:
    """One file, read from start to end. ``mark`` is the place that an error is about."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path)
        if "--" in self.text:
            self.text = _COMMENT.sub(r"\1", self.text)
        self.at = self.mark = 0
        self._counted, self._rest = (0, 1), ""

    @property
    def line(self) -> int:
        """That of ``mark``, counted on from the last time it was asked for."""
        start, line = self._counted if self._counted[0] <= self.mark else (0, 1)
        self._counted = self.mark, line + self.text.count("\n", start, self.mark)
        return self._counted[1]

    def where(self) -> str:
        return f"{self.path.name}, line {self.line}"

    def next_keyword(self, whole: bool) -> str | None:
        """The first word of the next line that was not read as data.

        A simulator takes the rest of that line for a remark. Outside a ``whole`` deck, a line may
        also be prose, or hold the keyword's data.
        """
        while found := _KEYWORD.search(self.text, self.at):
            self.mark, self.at = found.span(1)
            word, rest = found[1], found[2].strip()
            following = _FOLLOWING.match(self.text, found.end())
            first, more = following.groups() if following else ("A", "")
            data_below = not first.isalpha() or (whole and "/" in more)
            if not (whole or word.isupper() or data_below or not rest[:1].isalpha()):
                continue
            self._rest = rest
            if not _ENDED.search(rest):
                if whole or not rest or _FOREIGN.search(rest):
                    self.at = found.end()
            elif data_below and (whole or rest[0].isalpha()):
                self.at = found.end()
            return word[:8].upper() if word[:8].upper() in _EIGHT_LETTERS else word.upper()
        return None

    def before_slash(self) -> bool:
        """Whether the last keyword's own line ends a record."""
        return bool(_ENDED.search(self._rest))

    def skip_line(self) -> None:
        self.at = self.text.find("\n", self.at) + 1 or len(self.text)

    def skip_title(self) -> None:
        self.skip_line()
        self.skip_line()

    def skip_records(self) -> None:
        for _ in self.records():
            pass

    def before_numbers(self) -> bool:
        return bool(_NUMBER.match(self.text, self.at))

    def record(self, paths: bool = False) -> list[str]:
        """The items up to the next slash, unquoted; a defaulted one is empty."""
        items: list[str] = []
        for found in (_PATH if paths else _ITEM).finditer(self.text, self.at):
            if found[0] == "/":
                self.at = found.end()
                self.skip_line()  # the rest is a comment
                return items
            if not items:
                self.mark = found.start()
            repeat = re.fullmatch(r"([0-9]+)\*(.*)", found[0])
            count, item = (float(repeat[1]), repeat[2]) if repeat else (1, found[0])
            if len(items) + count > _MOST_ITEMS:
                raise InputError(f"a record has over {_MOST_ITEMS} items. End it with a slash.")
            items += [item.strip("'\"").strip()] * int(count)
        raise InputError("the file ends before this record's slash. Check that it is whole.")

    def records(self, paths: bool = False) -> Iterator[list[str]]:
        """Up to the empty one that ends them."""
        return iter(lambda: self.record(paths), [])

    def numbers(self, keyword: str, size: int, least: int = 0) -> FloatArray:
        """``size`` values, or from ``least`` up to that, with NaN where they are defaulted."""
        end = self.text.find("/", self.at)
        if foreign := _FOREIGN.search(self.text, self.at, len(self.text) if end < 0 else end):
            self.mark = foreign.start()
            before = self.text[max(self.at, self.mark - 20) : self.mark + 1].split()[-1]
            word = before[:-1] + self.text[self.mark : self.mark + 20].split()[0]
            raise InputError(
                f"{keyword} holds {word!r}, which is not a number. Mend it, or end {keyword} with "
                "a slash before it."
            )
        if end < 0:
            raise InputError(
                f"the file ends before the slash of {keyword}. Check that it is whole."
            )
        runs = [_runs(chunk, keyword) for chunk in self._chunks(end)]
        total = sum(len(values) if counts is None else counts.sum() for values, counts in runs)
        if not (least or size) <= total <= size:
            needed = f"{least:,} to {size:,}" if 0 < least < size else f"{size:,}"
            raise InputError(
                f"{keyword} has {total:,.0f} values, but {needed} are needed. Check that it "
                "belongs to this grid, or to the BOX in force."
            )
        self.at = end
        self.skip_line()
        return np.concatenate([v if n is None else np.repeat(v, n.astype(int)) for v, n in runs])

    def _chunks(self, end: int) -> Iterator[str]:
        start = self.at
        while start < end:
            space = _SPACE.search(self.text, min(start + _CHUNK, end), end)
            stop = space.start() if space else end
            yield self.text[start:stop]
            start = stop


def _runs(text: str, keyword: str) -> tuple[FloatArray, FloatArray | None]:
    """Values, and how often each is repeated if any is."""
    if "," in text and (doubtful := re.search(r"\d{1,20},\d{1,20}", text)):
        raise InputError(
            f"{keyword} holds {doubtful[0]!r}, which may be one number or two. Write decimal "
            "points, and put spaces between values."
        )
    words, counts = text.translate(_FORTRAN).split(), None
    try:
        if "*" in text:
            parts = [word.rpartition("*") for word in words]
            counts = np.array([count if star else "1" for count, star, _ in parts], np.float64)
            words = [value or "nan" for _, _, value in parts]
        values = np.array(words, np.float64)
    except ValueError as error:
        word = str(error).rpartition(": ")[2][:40]
        raise InputError(f"{keyword} holds {word}, which is not a number. Mend it.") from None
    if counts is not None:
        check_limit("repeats", counts.max(), keyword, "Check the count before the star.")
        if ((counts < 1) | (counts % 1 != 0)).any():
            raise InputError(f"{keyword} has a repeat count that is not 1, 2, 3 ... Mend it.")
    if np.isinf(values).any():
        raise InputError(f"{keyword} holds a number too large to be one. Mend it.")
    return values, counts


def as_number(item: str, what: str) -> float:
    try:
        if np.isfinite(number := float(item.translate(_FORTRAN))):
            return number
    except ValueError:
        pass
    raise InputError(f"{what} must be a number, not {item[:40]!r}. Mend it.")


def as_whole(item: str, what: str) -> int:
    if not re.fullmatch(r"\+?[0-9]{1,18}", item):
        raise InputError(f"{what} must be a whole number, not {item[:40]!r}. Mend it.")
    return int(item)
