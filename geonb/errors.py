"""How geonb tells a user that something is wrong."""

import difflib
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, TypeVar

Case = TypeVar("Case")
_Gathered = dict[object, tuple[Callable[[list[Any]], str], list[Any]]]

# The lists that note each warning, and whether Python's `warnings` gets it too.
_audience: ContextVar[tuple[tuple[list[str], ...], bool]] = ContextVar("heard", default=((), True))
_gathered: ContextVar[_Gathered | None] = ContextVar("gathered", default=None)


class InputError(ValueError):
    """A user's mistake. The message names the file, row, key or argument, and the fix."""


class SetupError(InputError):
    """A mistake that shows in one member's run but holds for all, and so ends a match at once."""


class SimulationError(RuntimeError):
    """One run failed. History matching reports the member and goes on without it."""


class GeonbWarning(UserWarning):
    """Something was dropped, merged, limited or approximated, and the work went on."""


def warn(message: str, stacklevel: int = 3) -> None:
    """Say what was found, what it does to the result and what to do, in the user's names."""
    listeners, aloud = _audience.get()
    for messages in listeners:
        messages.append(message)
    if aloud:
        warnings.warn(message, GeonbWarning, stacklevel=stacklevel)


def warn_together(case: Case, wording: Callable[[list[Case]], str]) -> None:
    """Warn of one ``case`` of what each zone or facies may have.

    Inside `gathering_warnings`, all the cases from one place in the code make one warning, in the
    ``wording`` that came with the first.
    """
    if (gathered := _gathered.get()) is None:
        warn(wording([case]))
    elif case not in (cases := gathered.setdefault(wording.__code__, (wording, []))[1]):
        cases.append(case)


@contextmanager
def gathering_warnings() -> Iterator[None]:
    """Give each kind of `warn_together` once, when the work inside has ended well."""
    gathered: _Gathered = {}
    with _setting(_gathered, gathered):
        yield
    for wording, cases in gathered.values():
        warn(wording(cases), stacklevel=4)  # past contextlib


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Also keep the text of each warning given inside, whatever the warning filters say."""
    messages: list[str] = []
    listeners, aloud = _audience.get()
    with _setting(_audience, ((*listeners, messages), aloud)):
        yield messages


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """As `noting_warnings`, but nothing else hears of them. Unlike a filter it spares threads."""
    with _setting(_audience, ((), False)), _setting(_gathered, None), noting_warnings() as messages:
        yield messages


muted = keeping_warnings  # for work that repeats what was already warned of


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def listing(words: Iterable[str], last: str = "and") -> str:
    """The distinct ``words`` as part of a sentence.

    >>> listing(["sand", "silt", "sand", "shale"])
    'sand, silt and shale'
    """
    *others, final = dict.fromkeys(words)
    return f"{', '.join(others)} {last} {final}" if others else final


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put ``place``, unless it is empty, in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def check_type(name: str, value: object, kind: type, remedy: str) -> None:
    """Refuse an argument of another type, such as a file's name where an object is needed."""
    if not isinstance(value, kind):
        given = repr(value) if isinstance(value, str) else f"a {type(value).__name__}"
        raise InputError(f"{name} must be a {kind.__name__}, not {given}. {remedy}")


def check_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    """Refuse an argument that is not a whole number within bounds."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):  # type: ignore[operator]
        span = f"from {least} up" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def check_number(name: str, value: object, least: float, most: float = math.inf) -> None:
    """Refuse what is not one finite number within bounds."""
    if not isinstance(value, Real) or not (least <= float(value) <= most and math.isfinite(value)):
        span = f"from {least:g} " + ("up" if most == math.inf else f"to {most:g}")
        raise InputError(f"{name} must be one finite number {span}, not {value!r}.")


def check_positive(name: str, value: object, unit: str = "") -> None:
    """Refuse what is not one finite number above zero."""
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 < float(value) < math.inf:
        measure = f", in {unit}" if unit else ""
        raise InputError(f"{name} must be a positive number{measure}, not {value!r}.")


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
