"""Where a table's names, units and rows are, judged from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from geonb.errors import InputError
from geonb.io.tables.notation import DASHES, MISSING_WORDS, is_number

SEPARATORS = ("\t", ";", "|", ",", " ")
# Neither a spreadsheet's #N/A nor a well called #12 starts a comment.
_NO_ROW = re.compile(r"""[\s,;|]*$|(?:[\s,;]*"")+[\s,;]*$|```|\s*#(?!\d|N/A|[A-Z/0]+[!?])""")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_UNIT_WORD = (
    r"(?:[kcmµu]?m|ft|feet|in|met(?:er|re)s?|m ?[ab]sl|mss|md|d|darcy|%|pct|percent|frac|fraction|"
    r"dec|v|pu|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?|yr|years?|[km]?pa|bara?|"
    r"psi[ag]?|atm|[km]?gf?|l|cc|ppm|ppb|stb|bbl|m?scf|sm|cp|g?api|deg|°c?|1|-+|–|none|unitless|"
    r"code|id|text)\.?(?:\^?-?[123]|[²³])?"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|{_UNIT_WORD}(?:[/*·]{_UNIT_WORD})*", re.IGNORECASE)

Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """``start`` is the index of the first line that may hold data; ``units`` may be empty."""

    separator: str
    start: int
    names: list[str]
    units: list[str]


def holds_row(line: str) -> bool:
    """False for a blank line, a line of separators alone and a comment."""
    return line[:1].isalnum() or not _NO_ROW.match(line)


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_layout(lines: list[str], file: str, separator: str | None, header: int | None) -> Layout:
    """``header`` is the line of names, counted from 1; 0 if there is none; None to find out."""
    if header is None and (layout := _geoeas_layout(lines, separator)):
        return layout
    first = max((header or 0) - 1, 0)
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0]):
        separator, first = separator or declared[1], max(first, 1)
    sample = _sample(lines, first)
    if not sample:
        raise InputError(f"{file} has no rows of data. Check that it is the right file.")
    separator = separator or _find_separator(list(sample.values()))
    rows = {index: split_line(line, separator) for index, line in sample.items()}
    body = _later(list(rows.values()))
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric = [column for column in range(width) if _mostly_numbers(body, column)]
    if header:
        return _layout_below(header - 1, lines, rows, separator, width)
    start = next((i for i, row in rows.items() if _is_data(row, numeric)), min(rows))
    if header is None:
        found = _find_header(lines, rows, start, separator, numeric, width)
        if found is not None:
            return _layout_below(found, lines, rows, separator, width)
    above = [index for index in rows if index < start]
    if any(is_number(cell) for index in above for cell in rows[index]) and all(
        len(rows[index]) == width for index in above
    ):
        start = above[0]
    elif above and header is None:
        raise InputError(
            f"{file}, row {above[-1] + 1}: {lines[above[-1]][:60]!r} does not name the {width} "
            "columns below it. Give each one name, in quotes if it holds a separator. With "
            "decimal commas, separate by semicolons. Mark a title with #, or set header=0."
        )
    return Layout(separator, start, [""] * width, [])


def _sample(lines: list[str], start: int) -> dict[int, str]:
    indices = (index for index in range(start, len(lines)) if holds_row(lines[index]))
    return {index: lines[index] for index in islice(indices, 300)}


def _later(rows: list[list[str]]) -> list[list[str]]:
    """The rows least likely to be titles."""
    return rows[len(rows) // 2 :]


def _geoeas_layout(lines: list[str], separator: str | None) -> Layout | None:
    """A title, the number of columns (perhaps followed by a grid's size), then one name a line."""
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
        sample = list(_sample(lines, indices[-1] + 1).values())
        if re.search(r"\S[,;]\S", labels[0]) and re.search(r"[,;]\d", labels[-1]):
            return None  # a title that begins with a number, above a delimited table
        if is_number(words[0][0]) or (sample and not re.search(r"\d", "".join(sample))):
            return None
        separator = separator or (_find_separator(sample) if sample else " ")
        return Layout(separator, indices[-1] + 1, *_geoeas_names(labels))
    return None


def _geoeas_names(labels: list[str]) -> tuple[list[str], list[str]]:
    """Drop the descriptions, set off by a gap, and split off units where every name has one."""
    names = [re.split(r"\t|\s{3,}", label)[0] for label in labels]
    pairs = [name.split() for name in names]
    if names != labels and all(len(pair) == 2 and _UNIT.fullmatch(pair[1]) for pair in pairs):
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    return names, []


def _find_separator(lines: list[str]) -> str:
    splits = {mark: _later([split_line(line, mark) for line in lines]) for mark in SEPARATORS}
    even_spaces = len(set(map(len, splits[" "]))) == 1
    common = [
        mark
        for mark in SEPARATORS[:-1]
        if 2 * sum(len(row) > 1 for row in splits[mark]) >= len(splits[mark])
    ]
    for mark in common:
        rows = splits[mark]
        cells = [cell for row in rows for cell in row]
        spaced = all(is_number(cell) for row in splits[" "] for cell in row[1:])
        if mark == "," and even_spaces and spaced and len(splits[" "][0]) > 1:
            if all(not line.count(", ") and " ," not in line for line in lines[len(lines) // 2 :]):
                continue  # decimal commas between spaces
        elif mark == "\t" and even_spaces and spaced and _aligned_by_tabs(rows):
            continue
        if any(map(is_number, cells)):
            return mark
    spaced_numbers = any(is_number(cell) for row in splits[" "] for cell in row)
    return common[0] if common and not spaced_numbers else " "


def _aligned_by_tabs(rows: list[list[str]]) -> bool:
    """Whether tabs only pad the columns, so that two in a row do not enclose an empty cell."""
    padded = len(rows) == 1 and "" in rows[0]
    mixed = any(
        len(cell.split()) > 1 and all(map(is_number, cell.split())) and not is_number(cell)
        for row in rows
        for cell in row
    )
    return padded or mixed or len(set(map(len, rows))) > 1


def _mostly_numbers(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and row[column] not in MISSING_WORDS]
    return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)


def _is_data(row: list[str], numeric: list[int]) -> bool:
    return 2 * sum(is_number(row[column]) for column in numeric if column < len(row)) > len(numeric)


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = [cell for cell in cells if _UNIT.fullmatch(cell) and not is_number(cell)]
    repeats = len(set(cells)) < len(cells)  # as units do and names do not
    return (
        (2 * len(units) > len(cells) or (repeats and bool(units)))
        and (not DASHES.issuperset(units) or units == cells)
        and not any(is_number(cell) and cell != "1" for cell in cells)
    )


def _is_names(row: list[str], numeric: list[int]) -> bool:
    cells = [row[column] for column in numeric if column < len(row)]
    words = [c for c in cells if re.search(r"[^\W\d]", c) and c not in MISSING_WORDS]
    return 2 * sum(not is_number(word) for word in words) > len(numeric)


def _split_names(line: str, separator: str, width: int) -> list[str] | None:
    """The line as at least ``width`` names, if there is a way to read it so."""
    line = re.sub(r"^\s*#+ *", "", line)
    if separator != " ":
        names = split_line(line, separator)
        return names if len(names) >= width or not line.strip(separator) else None
    readings = [split_line(line.strip(), mark) for mark in (",", "\t", " ")]
    readings.append(re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line))
    readings.append(re.split(r"\s{2,}", line.strip()))
    return next((names for names in readings if len(names) == width), None)


def _find_header(
    lines: list[str], rows: Rows, start: int, separator: str, numeric: list[int], width: int
) -> int | None:
    """The last line above the data that reads as names, rather than as their units."""
    if not numeric:
        return next(index for index, row in rows.items() if len(row) == width)
    if separator != " ":  # spreadsheets may end every row but the header with a separator
        width = max(
            column + 1 for row in _later(list(rows.values())) for column in range(len(row))
            if row[column] and column < width
        )  # fmt: skip
    plain = [index for index in rows if index < start]
    comments = [index for index in range(start) if lines[index].lstrip().startswith("#")]
    for candidates in (plain, comments[-2:]):
        readings = {index: _split_names(lines[index], separator, width) for index in candidates}
        headers = {i: names for i, names in readings.items() if names and _is_names(names, numeric)}
        if headers:
            *earlier, last = headers
            return earlier[-1] if earlier and _is_units(headers[last]) else last
    return None


def _layout_below(header: int, lines: list[str], rows: Rows, separator: str, width: int) -> Layout:
    line = lines[header]
    names = _split_names(line, separator, width) or split_line(line.lstrip("# "), separator)
    start, units = header + 1, list[str]()
    for index in islice((index for index in rows if index > header), 2):
        if _is_units(rows[index]) and not units:
            units = [unit.strip("()[]") for unit in rows[index]]
        elif not re.fullmatch(r"[\s,;|]*[-=_]{3}[-=_\s,;|+]*", lines[index]):  # an underline
            break
        start = index + 1
    return Layout(separator, start, names, units if len(units) == len(names) else [])
