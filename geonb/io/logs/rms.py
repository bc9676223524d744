"""Wells in RMS's ASCII format: a header, then x, y, the depth below sea level and the logs."""

import re

import pandas as pd

from geonb.errors import InputError
from geonb.io.logs.curves import Heading, Missing, curves_table

_NUMBER = r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?"
# A version, the kind of well, its name and head, and how many logs there are.
HEADER = re.compile(
    rf"\s*\d[.,]\d+[ \t]*\n(.*)\n(.{{1,200}}?)(?:[ \t]+{_NUMBER}){{2,3}}[ \t]*\n"
    r"[ \t]*(\d{1,5})[ \t]*\n"
)


def read_rms(text: str, file: str, missing: Missing) -> pd.DataFrame:
    if not (header := HEADER.match(text)):
        raise InputError(f"{file}: the header of this RMS well is damaged. Export it again.")
    lines, first = text.split("\n"), header[0].count("\n")
    end = first + int(header[3])
    logs = [re.findall(r'"[^"]*"|\S+', line) for line in lines[first:end]]
    if len(lines) <= end or not all(logs) or any(re.fullmatch(_NUMBER, log[0]) for log in logs):
        raise InputError(
            f"{file}: this RMS well promises {header[3]} logs, but does not name as many. Mend "
            "its fourth line, or export it again."
        )
    logs = [[word.strip('"') for word in log] for log in logs]
    names = ["x", "y", "TVDSS", *(log[0] for log in logs)]
    # A log may repeat the position under the same name.
    taken = {name.casefold() for name in names[:3]}
    names[3:] = [f"{name}_log" if name.casefold() in taken else name for name in names[3:]]
    frame = curves_table(lines, end, names, file, missing, [-999.0])
    codes = {log[0]: _codes(log[2:]) for log in logs if len(log) > 1 and log[1].upper() == "DISC"}
    frame.attrs["read_as"] = "An RMS well, with -999 for no value."
    frame.attrs["log"] = Heading("RMS", (header[2].strip().strip('"'),), codes=codes)
    return frame


def _codes(words: list[str]) -> dict[int, str]:
    """Codes with their names, which may have spaces in them."""
    found: dict[int, list[str]] = {}
    name = [""]
    for word in words:
        if name and re.fullmatch(r"-?\d{1,9}", word):
            name = found[int(word)] = []
        else:
            name.append(word)
    return {code: " ".join(name) for code, name in found.items()}
