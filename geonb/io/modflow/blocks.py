"""The syntax of any MODFLOW 6 input file: lines of words, in blocks.

flopy loads a package only as part of a simulation, and allocates before anything can be checked.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from geonb.errors import InputError, warn
from geonb.io.copying import find_file
from geonb.io.text import read_text

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(?:#|!|(?<!\S)//).*|([^\s,]+)""")
_NOT_PLAIN = re.compile(r"""['"#!,/]""")
_WHOLE = re.compile(r"[+-]?[0-9]{1,15}")
_REAL = re.compile(r"(?ai)([-+]?(?:\d++\.?\d*+|\.\d++))(?:[deq]([-+]?\d++)|([-+]\d++))")
_NUMBERS = re.compile(r"(?i)[\s,]*+([-+.\d]|(nan|inf|infinity)\b)")


@dataclass(slots=True)
class Line:
    """Most lines hold the numbers of an array, and are never split into ``words``."""

    path: Path
    number: int
    text: str
    _words: list[str] | None = None

    @property
    def words(self) -> list[str]:
        if self._words is None:
            self._words = words_of(self.text)
        return self._words

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    @property
    def is_numbers(self) -> bool:
        return bool(_NUMBERS.match(self.text))

    def where(self) -> str:
        return f"{self.path.name}, line {self.number}"

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.where()}: {message}")

    def word(self, index: int) -> str:
        if index >= len(self.words):
            raise self.fault(f"the line ends too soon, after {self.words[-1]!r}. Complete it.")
        return self.words[index]

    def real(self, index: int) -> float:
        return self.convert(self.word(index))

    def convert(self, word: str) -> float:
        if (number := as_real(word)) is None:
            raise self.fault(f"expected a number, not {word[:40]!r}. Mend the line.")
        return number

    def integer(self, index: int) -> int:
        word = self.word(index)
        if not _WHOLE.fullmatch(word):
            raise self.fault(f"expected a whole number, not {word[:40]!r}. Mend the line.")
        return int(word)


def as_real(word: str) -> float | None:
    """As Fortran reads it, where 1.5D3 and 1.5+3 are 1500."""
    try:
        return float(word) if word.isascii() and "_" not in word else None
    except ValueError:
        found = _REAL.fullmatch(word)
        return float(f"{found[1]}e{found[2] or found[3]}") if found else None


def words_of(text: str) -> list[str]:
    if not _NOT_PLAIN.search(text):
        return text.split()
    return ["".join(found) for found in _WORD.findall(text) if any(found)]


def read_lines(path: Path) -> Iterator[Line]:
    for number, text in enumerate(read_text(path).split("\n"), start=1):
        if (line := Line(path, number, text)).is_numbers or line.words:
            yield line


@dataclass(frozen=True)
class Block:
    name: str
    begin: Line
    lines: list[Line] = field(default_factory=list)


@dataclass(frozen=True)
class Blocks:
    """One file's blocks. ``root`` is the simulation's folder, if that is known."""

    path: Path
    root: Path | None
    found: list[Block]

    def lines(self, name: str) -> list[Line]:
        """Those of every block of this name, from another file where it says OPEN/CLOSE."""
        lines: list[Line] = []
        for block in self.found:
            for line in block.lines if block.name == name else []:
                # In GRIDDATA a later OPEN/CLOSE belongs to an array.
                moved = not line.is_numbers and (name != "GRIDDATA" or line is block.lines[0])
                if moved and line.keyword == "OPEN/CLOSE":
                    lines += read_lines(self.named_file(line))
                else:
                    lines.append(line)
        return lines

    def needed(self, name: str) -> list[Line]:
        if all(block.name != name for block in self.found):
            raise InputError(f"{self.path.name} has no {name} block. Check that it is whole.")
        return self.lines(name)

    def named_file(self, line: Line, index: int = 1) -> Path:
        """MODFLOW starts from the simulation's folder, which is a package's own or above it."""
        name, folder = line.word(index), self.root or self.path.absolute().parent
        for base in [folder] if self.root else [folder, *folder.parents[:2]]:
            if found := find_file(base, name):
                return found
        raise line.fault(
            f"cannot find {name[:200]!r} from {folder}. Copy the external files there too."
        )


def read_blocks(path: Path, root: Path | None = None) -> Blocks:
    blocks: dict[tuple[str, ...], Block] = {}
    block = None
    for line in read_lines(path):
        keyword = "" if line.is_numbers else line.keyword
        if keyword == "BEGIN":
            if block:
                raise line.fault(
                    f"a block begins inside {block.name}. Put END {block.name} before it."
                )
            block = Block(line.word(1).upper(), line)
            numbered = block.name in ("PERIOD", "SOLUTIONGROUP", "CONTINUOUS", "TIME")
            label = (block.name, *line.words[2:] * numbered)
            if blocks.setdefault(label, block) is not block:
                raise line.fault(f"{block.name} is given twice. Remove one.")
        elif keyword == "END":
            if not block:
                raise line.fault("END closes no block. Check the BEGIN line above it.")
            block = None
        elif block:
            block.lines.append(line)
    if block:
        raise InputError(f"{path.name} ends inside its {block.name} block. Check that it is whole.")
    late = blocks.get(("OPTIONS",))
    if late and late.lines and late is not next(iter(blocks.values())):
        warn(
            f"{late.begin.where()}: MODFLOW ignores OPTIONS that do not come first, as does geonb. "
            "Move the block to the top for them to count."
        )
        del blocks["OPTIONS",]
    return Blocks(path, root, list(blocks.values()))
