"""What a deck's schedule says before it is run: its wells and groups, its start and its end."""

import re
from datetime import datetime, timedelta

from geonb.errors import InputError
from geonb.io.eclipse.into import DeckModel
from geonb.io.eclipse.syntax import DeckText, as_number, as_whole
from geonb.io.eclipse.walk import DeckWalk

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_OTHER_MONTHS = {"JLY": "JUL", "MAI": "MAY", "OKT": "OCT", "DES": "DEC"}
SCHEDULE = r"(?im)^[ \t]*SCHEDULE(?![^\s/-])"


class Schedule:
    """``wells`` has each well's i and j, from 1. ``end`` is in the deck's unit of time.

    The section begins in the file ``written`` of a copy, at the match of `SCHEDULE` that is
    ``from_end`` before the file's last: new rock may come before it, but never after.
    """

    def __init__(self, model: DeckModel) -> None:
        self.wells: dict[str, tuple[int, int]] = {}
        self.groups, self.seen = {"FIELD"}, set[str]()
        self.start, self.end = datetime(1983, 1, 1), 0.0
        self.written, self.from_end = "", 0
        self._unit = timedelta(**{model.time_units: 1})
        walk = DeckWalk(model.path)
        with walk.blaming():
            for keyword, text in walk:
                if keyword == "SCHEDULE" and not self.written:
                    places = {each.source: each.written for each in walk.mentions}
                    self.written = places.get(text.path, model.path.name)
                    self.from_end = len(re.findall(SCHEDULE, text.text[text.at :]))
                self._read(keyword, text)
                self.seen.add(keyword)
        if not (self.written and self.end):
            raise InputError(f"{model.path.name} has no SCHEDULE with DATES or TSTEP. Add one.")

    def _read(self, keyword: str, text: DeckText) -> None:
        if keyword == "START":
            self.start = _date(text.record())
        elif not self.written:
            return
        elif keyword == "DATES":
            for record in text.records():
                self.end = (_date(record) - self.start) / self._unit
        elif keyword == "TSTEP":
            for word in text.text[text.at : text.text.find("/", text.at)].replace(",", " ").split():
                count, _, length = word.rpartition("*")
                self.end += as_whole(count or "1", "A count") * as_number(length, "A time step")
        elif keyword == "WELSPECS":
            for name, group, i, j, *_ in ([*record, "", "", ""] for record in text.records()):
                self.groups.add(group)
                if i and j:
                    self.wells[name] = as_whole(i, "A well's i"), as_whole(j, "A well's j")
        elif keyword == "GRUPTREE":
            self.groups.update(name for record in text.records() for name in record[:2])


def _date(record: list[str]) -> datetime:
    try:
        day, month, year, clock, *_ = *record, ""
        number = _MONTHS.index(_OTHER_MONTHS.get(month.upper(), month.upper())) + 1
        hours = sum(float(part) / 60**at for at, part in enumerate((clock or "0").split(":")))
        return datetime(int(year), number, int(day)) + timedelta(hours=hours)
    except (ValueError, OverflowError):
        raise InputError(f"{' '.join(record)[:60]!r} is no date, such as 1 JAN 2020.") from None
