"""Which line names a table's columns, and which gives their units."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from geonb.io.tables.body import Body, Row, holds_names
from geonb.io.tables.notation import DASHES, is_number
from geonb.io.tables.syntax import has_hash, shapes_of, split_line

_UNIT_WORD = (
    r"(?:[kcmµu]?m|ft|feet|in|met(?:er|re)s?|m ?(?:[ab]sl|bgl)|mss|md|d|darcy|%|pct|percent|frac|"
    r"fraction|dec|v|vol|pu|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?|yr|years?|[km]?pa|"
    r"bara?|psi[ag]?|atm|[kmµu]?gf?|l|cc|ppm|ppb|stb|bbl|m?scf|sm|cp|g?api|deg(?:rees)?|°c?|-+|–|"
    r"none|unitless|code|id|text)\.?(?:\^?-?[123]|[²³])?"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|(?:1/)?{_UNIT_WORD}(?:[/*·]{_UNIT_WORD})*", re.IGNORECASE)
_USUAL_NAME = re.compile(
    r"(?i)([xyzkt]|k[hvxyz]|md|tvd\w*|(east|north|depth|elev|por|phi|perm|facies|lith|zone|time|"
    r"date|press|head|top|base|bottom|value)[a-z]*)(?![a-z])"
)
_CANDIDATES = 2000  # distinct lines, from the top


class Header(NamedTuple):
    line: int
    names: list[str]
    rival: int | None  # a line that would do as well


def _is_unit(cell: str) -> bool:
    """Also with a datum or a remark beside it, as in ``m E`` and ``US survey ft``."""
    words = cell.split()
    loose = len(words) > 1 and not re.search(r"[(\[]", cell) and not _USUAL_NAME.match(cell)
    return any(
        _UNIT.fullmatch(each[:80]) for each in [cell, *words[:1] * loose, *words[-1:] * loose]
    )


def is_units(row: Row, body: Body) -> bool:
    """Whether a line under the header holds units and no measurement."""
    cells = [cell for cell in row.cells if cell]
    if not cells or any(is_number(cell) and cell != "1" for cell in cells):
        return False
    if DASHES.issuperset(cells):
        return True
    if not body.numeric:
        return all(cell[0] in "([" for cell in cells)
    aligned = len(row.cells) >= body.width
    columns = body.numeric if aligned else range(len(row.cells))
    words = [row.cells[column] for column in columns if row.kinds[column] == "t"]
    return 2 * sum(map(_is_unit, words)) >= max(len(words), 1)


def is_named(row: Row, body: Body) -> bool:
    """Whether a line of units begins with what may be a sample's name."""
    first = row.cells[0]
    leads = 0 not in body.numeric and row.kinds[0] in "tv" and len(row.cells) >= body.width
    return leads and not (_is_unit(first) or holds_names(first) or "unit" in first.lower())


def is_more_header(row: Row, body: Body) -> bool:
    """Several different words, and no value: a row of samples would repeat its word for a gap."""
    words = {row.cells[column] for column in body.numeric if row.kinds[column : column + 1] == "t"}
    return len(words) > 1 and not {*"v-"} & {*row.kinds}


def split_names(line: str, body: Body) -> list[str] | None:
    """The line as a name for each column, if there is a way to read it so."""
    line = re.sub(r"^\s*#+ *", "", line)
    if body.separator != " ":
        names = split_line(line, body.separator)
        return names if len(names) > max(body.used, default=0) else None
    readings = [split_line(line.strip(), mark) for mark in (",", "\t", " ")]
    readings.append(re.findall(r"\S+(?:\s+[(\[][^)\]]{0,80}[)\]])?", line))
    readings.append(re.split(r"\s{2,}", line.strip()))
    return next((names for names in readings if len(names) == body.width), None)


def find_header(lines: Sequence[str], body: Body, start: int) -> Header | None:
    """The line from ``start`` on that is most like names, and least like units or a row."""
    typical = np.array([body.is_typical(row) for row in body.shapes])
    typical &= [not has_hash(text) for text in body.texts]
    rows_above = np.cumsum(typical[body.shape])
    firsts = np.sort(np.unique(body.shape[start:], return_index=True)[1]) + start
    seen = [set[str]() for _ in range(body.width)]
    for row in body.shapes:
        for texts, cell in zip(seen, row.cells if row.values > row.words else (), strict=False):
            texts.add(cell)
    scores: dict[int, tuple[int, float]] = {}
    readings: dict[int, list[str]] = {}
    for at in firsts[rows_above[firsts] <= 5][:_CANDIDATES].tolist():
        if not (names := split_names(lines[at], body)):
            continue
        row, late = body.of_cells(names), bool(rows_above[at])
        if not body.numeric:  # words throughout, so the first full line has to be the header
            if 2 * row.filled > len(body.used):
                scores[at], readings[at] = (not has_hash(lines[at]), -at), names
        elif _may_name(row, body, late) and (not late or 2 * rows_above[at] < rows_above[-1]):
            units = sum(map(_is_unit, names)) == row.filled or (scores and is_units(row, body))
            amid_rows = late and body.shapes[body.shape[at - 1]].filled
            rank = 0 if units else 1 if has_hash(lines[at]) or amid_rows else 2
            scores[at] = rank, _score(row, body, seen)
            readings[at] = names
    if not scores:
        return None
    # A title is set off by a blank line or, between spaces, has as many words by chance.
    set_off = {
        at for at in scores if not body.shapes[body.shape[min(at + 1, len(lines) - 1)]].filled
    }
    best, *others = sorted(
        scores,
        key=lambda at: (*scores[at], at not in set_off, at if body.separator == " " else -at),
        reverse=True,
    )
    tied = [at for at in others if scores[at] == scores[best] and at not in set_off]
    return Header(best, readings[best], tied[0] if tied and scores[best][0] == 2 else None)


def _may_name(row: Row, body: Body, late: bool) -> bool:
    if late:
        return row.words == len(body.numeric) and "v" not in row.kinds
    # Some names may be numbers, such as years, but then not the first.
    leads = row.kinds[body.numeric[0]] == "t" and row.filled >= len(body.used) > 2
    return 2 * row.words > len(body.numeric) or leads


def _score(row: Row, body: Body, seen: list[set[str]]) -> float:
    """A point for each name, less for what repeats or is found in its column too."""
    score, counts = -len(row.kinds[body.width :].strip()) / 2, Counter(row.cells)
    shape, shapes = shapes_of(row.cells)
    for column in body.used:
        cell = row.cells[column]
        if row.kinds[column] == "t" and shapes[shape[column]] not in seen[column]:
            usual = holds_names(cell) or bool(_USUAL_NAME.match(cell))
            score += (1.5 if usual else 0.5 if _is_unit(cell) else 1) / counts[cell]
    return score


def geoeas_header(lines: Sequence[str]) -> tuple[list[int], list[str], list[str]] | None:
    """A title, the number of columns (perhaps followed by a grid's size), then one name a line.

    Gives the lines of the number and the names, the names, and their units.
    """
    for at in islice((i for i in range(1, len(lines)) if lines[i].strip()), 4):
        count = re.match(r"\s*(\d{1,4})(?:\s|[,;]*$)", lines[at])
        if not count:
            continue
        filled = (i for i in range(at + 1, len(lines)) if lines[i].strip())
        indices = list(islice(filled, int(count[1])))
        labels = [lines[index].strip(' \t,;"') for index in indices]
        if not 0 < len(labels) == int(count[1]) or not all(labels):
            return None
        words = [re.split(r"[\s,;]+", label) for label in labels]
        if any(2 * sum(map(is_number, label)) > len(label) for label in words):
            return None
        if re.search(r"\S[,;]\S", labels[0]) and re.search(r"[,;]\d", labels[-1]):
            return None  # a title that begins with a number, above a delimited table
        rows = "".join(lines[index] for index in islice(filled, 300))
        if is_number(words[0][0]) or (rows and not re.search(r"\d", rows)):
            return None
        return [at, *indices], *_geoeas_names(labels)
    return None


def _geoeas_names(labels: list[str]) -> tuple[list[str], list[str]]:
    """Split off what follows a name: a unit or a description, set off by a gap or lined up."""
    gaps = Counter(gap.end() for label in labels if (gap := re.search(r"\s{2,}", label)))
    names, units = [], []
    for label in labels:
        cuts = [
            gap
            for gap in re.finditer(r"\s+", label[:200])
            if "\t" in gap[0]
            or len(gap[0]) > 2
            or (len(gap[0]) == 2 and gaps[gap.end()] > 1)
            or (gap.end() in gaps and _UNIT.fullmatch(label[gap.end() :]))
        ]
        name, rest = (label[: cuts[0].start()], label[cuts[0].end() :]) if cuts else (label, "")
        names.append(name)
        units.append(rest.strip("()[]") if _UNIT.fullmatch(rest) else "")
    pairs = [name.split() for name in names]
    if names != labels and all(len(pair) == 2 and _UNIT.fullmatch(pair[1]) for pair in pairs):
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    return names, units
