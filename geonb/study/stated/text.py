"""The text of a study file, or of a part of one."""

import re
import tomllib
from typing import Any

import tomlkit

from geonb.errors import InputError
from geonb.facies import TruncationRule
from geonb.geostat import Variogram
from geonb.study.stated.keys import Table, plain

FORMAT_VERSION = 2
_INLINE = {"distribution", "correlation", "proportions", "names", "regions", "surfaces"}
_SHOWN_DIGITS = 5


def parse(text: str) -> Table:
    """The file's keys, but for its version, and as today's version would have them."""
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        hint = " In a path, write / in place of \\." if re.search(r'".*\\.*"', text) else ""
        if re.search("(?m)[\xa0“”‘’]|^```", text):
            hint += " Retype any no-break space or curly quote, and drop any ``` line."
        raise InputError(f"this is not valid TOML: {error}.{hint}") from None
    if type(version := table.pop("version", FORMAT_VERSION)) is not int:
        raise InputError(f"version: must be a whole number, not {version!r:.60}.")
    if version > FORMAT_VERSION:
        raise InputError(f"version {version} needs a newer geonb. Upgrade it.")
    if version == 1 and isinstance(sampling := table.get("sampling", {}), dict):
        table["sampling"] = {"edition": 1, "shortcuts": False} | sampling  # its seed keeps its rock
    return table


def variogram_text(model: Variogram, key: str = "variogram") -> str:
    """The lines that state a ``model`` under a ``key`` of a study file, to five digits.

    Parameters
    ----------
    model
        The variogram to state.
    key
        Such as "variogram" or "second_variogram".

    Examples
    --------
    >>> from geonb import Spherical
    >>> print(variogram_text(Variogram(Spherical(sill=0.9, ranges=50), nugget=0.1)))
    variogram = [
        {kind = "nugget", sill = 0.1},
        {kind = "spherical", sill = 0.9, ranges = 50.0},
    ]
    <BLANKLINE>
    """
    return as_text(_rounded({key: plain(model)}))


def rule_text(rule: TruncationRule) -> str:
    """A ``rule`` as the ``[facies.rule]`` table of a study file, to five digits.

    Parameters
    ----------
    rule
        The rule to state.
    """
    return as_text(_rounded({"facies": {"rule": plain(rule)}}))


def as_text(table: Table) -> str:
    return tomlkit.dumps({key: _laid_out(key, value) for key, value in table.items()})


def _laid_out(key: str, value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        rows = tomlkit.array()
        rows.extend(_inline(row) for row in value)
        return rows.multiline(True)
    if not isinstance(value, dict):
        return value
    if key in _INLINE and not any(isinstance(inner, dict) for inner in value.values()):
        return _inline(value)
    return {name: _laid_out(name, inner) for name, inner in value.items()}


def _inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    inline = tomlkit.inline_table()
    inline.update({name: _inline(inner) for name, inner in value.items()})
    return inline


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner) for inner in value]
    return float(f"{value:.{_SHOWN_DIGITS}g}") if isinstance(value, float) else value
