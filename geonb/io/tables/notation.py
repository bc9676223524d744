"""How people write cells: decimal commas, thousands, words for missing, text marked as such."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from geonb.arrays import FloatArray

MISSING_WORDS = frozenset(
    ["", "NA", "N/A", "n/a", "n.a.", "NaN", "nan", "NAN", "-nan", "NULL", "null", "#N/A", "<NA>"]
)
DASHES = frozenset(["-", "--", "–", "—"])

_PLAIN = re.compile(
    r"[+-]?(?:(?:\d+[.,]\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?|\d+(?:[eE][+-]?\d+|[dD][+-]\d+)?)", re.ASCII
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_TYPOGRAPHY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TO_PYTHON = str.maketrans("dD,", "ee.")
# A formula, a comment, or what a spreadsheet takes for a number, a date or a truth value.
_MISREAD = re.compile(
    r"[=+\-@#＝＋－＠].*|[\d.,:/ -]*\d(e[+-]?\d+|d[+-]?\d+| ?%)?\.?|true|false|inf(inity)?|"
    r"(\d+[ -]?)?(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)[ -]?\d*",
    re.IGNORECASE | re.DOTALL,
)
# The words of a summary row, and the statistics that each may stand for.
SUMMARIES = {
    r"(sub-?)?totals?|sums?|summe|gesamt|somme|suma": "sum mean",
    r"means?|averages?|avg|mittelwert|moyenne|promedio|geomean": "mean geometric harmonic",
    r"median": "median",
    r"min(imum)?": "min",
    r"max(imum)?": "max",
    r"(std?|standard)[. _]*dev(iation)?|std|sd": "std deviation",
    r"variance": "var",
    r"count": "count",
}
SUMMARY_WORD = re.compile(rf"(?<![^\W_])(?:{'|'.join(SUMMARIES)})(?![^\W_])", re.IGNORECASE)
SUMMARY_LABEL = re.compile(rf"(?i)(?:(?:grand|overall|\w+ic|\w+\.) )?{SUMMARY_WORD.pattern}[.:]*")


def _tidy(text: str) -> str:
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).strip()


def is_number(text: str) -> bool:
    text = _tidy(text)
    # A trailing comma is a separator that was not split on.
    return not text.endswith(",") and bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_ambiguous(text: str) -> bool:
    """Whether the one mark in a number such as ``1,234`` may set off decimals or thousands."""
    return bool(_EITHER_WAY.fullmatch(_tidy(text)))


def decimal_votes(texts: Iterable[str]) -> Counter[str]:
    """How many of ``texts`` can only be read with a decimal point, and how many with a comma."""
    votes: Counter[str] = Counter()
    for text in map(_tidy, texts):
        if is_ambiguous(text) or not is_number(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            votes.update(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
        else:
            votes.update(mark for mark in ".," if mark in text)
    return votes


def parse_number(text: str, decimal: str = ".", thousands: str = "") -> float | None:
    """The number in ``text``, NaN if it says that there is none, and None for any other text.

    The two marks matter only where the text itself leaves the reading open.

    >>> [parse_number(text) for text in ("1.0D-3", "0,25", "1.234,5", "1,234", "<0.01")]
    [0.001, 0.25, 1234.5, None, None]
    """
    text = _tidy(text)
    if text in MISSING_WORDS or text in DASHES:
        return np.nan
    if _EITHER_WAY.fullmatch(text) and text[-4] != decimal:
        return float(text.replace(thousands, "")) if text[-4] == thousands else None
    if _PLAIN.fullmatch(text):
        return float(text.translate(_TO_PYTHON))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return None


def parse_column(texts: Sequence[str], decimal: str, certain: bool) -> FloatArray | int:
    """The numbers in ``texts``, or the position of the first text that is none.

    ``decimal`` is the table's mark. Unless it is ``certain``, the column's own entries overrule it.
    """
    joined = "\n".join(texts)
    if decimal == "." and not re.search(r"[^\d\neEdD.+-]|^[+-]?\d+[dD]\d", joined, re.A | re.M):
        with suppress(ValueError):
            plain = joined.translate(_TO_PYTHON).split("\n")
            return np.array([text or "nan" for text in plain], dtype=np.float64).reshape(len(texts))
    if not certain:
        votes = decimal_votes(texts[:: 1 + len(texts) // 2000])
        if certain := len(votes) == 1:
            (decimal,) = votes
    thousands = ".,".replace(decimal, "") if certain else ""
    values = np.empty(len(texts))
    for position, text in enumerate(texts):
        value = parse_number(text, decimal, thousands)
        if value is None:
            return position
        values[position] = value
    return values


def needs_apostrophe(text: str) -> bool:
    """Whether text is only safe behind an apostrophe, a spreadsheet's own mark for text.

    >>> [needs_apostrophe(text) for text in ("=A1", "007", "7-1", "NA", "Mean", "A-1", "'t Zand")]
    [True, True, True, True, True, False, False]
    """
    text = text.lstrip("' ")
    known = text in MISSING_WORDS or text in DASHES or is_number(text)
    return bool(text and (known or _MISREAD.fullmatch(text) or SUMMARY_WORD.search(text)))


def without_apostrophe(text: str) -> str:
    return text[1:] if text[:1] == "'" and needs_apostrophe(text) else text


def as_text(value: object) -> str:
    """A cell as text. A whole number has no decimals."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value).strip()
