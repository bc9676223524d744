"""How geonb tells a user that something is wrong."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A user's mistake. The message names the file, row, key or argument, and the fix."""


class GeonbWarning(UserWarning):
    """Something was dropped, merged, limited or approximated, and the work went on."""


def warn(message: str) -> None:
    warnings.warn(message, GeonbWarning, stacklevel=3)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of ``choices``, or all of them when none is near.

    >>> suggestion("rnages", ["ranges", "sill"])
    "Did you mean 'ranges'?"
    """
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from {', '.join(map(repr, by_folded.values()))}."


def check_choice(name: str, value: str, choices: Iterable[str]) -> None:
    """Refuse an argument that is not one of ``choices``."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), choices)}")
