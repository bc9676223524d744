"""How geonb tells a user that something is wrong."""

import difflib
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real

_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
_kept: ContextVar[bool] = ContextVar("kept", default=False)
_muted: ContextVar[bool] = ContextVar("muted", default=False)
_facies: ContextVar[Mapping[int, str] | None] = ContextVar("facies", default=None)


class InputError(ValueError):
    """A user's mistake. The message names the file, row, key or argument, and the fix."""


class SetupError(InputError):
    """A mistake that shows in one member's run but holds for all, and so ends a match at once."""


class SimulationError(RuntimeError):
    """One run failed. History matching reports the member and goes on without it."""


class GeonbWarning(UserWarning):
    """Something was dropped, merged, limited or approximated, and the work went on."""


def warn(message: str) -> None:
    if _muted.get():
        return
    if names := _facies.get():
        by_code = r"\b[Ff]acies (-?\d+)\b"
        message = re.sub(by_code, lambda found: names.get(int(found[1]), found[0]), message)
    for messages in _listeners.get():
        messages.append(message)
    if not _kept.get():
        warnings.warn(message, GeonbWarning, stacklevel=3)


@contextmanager
def naming_facies(names: Mapping[int, str]) -> Iterator[None]:
    """Let the warnings given inside say "silt" where they have "facies 2"."""
    token = _facies.set(names)
    try:
        yield
    finally:
        _facies.reset(token)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Also keep the text of each warning given inside, whatever the warning filters say."""
    messages: list[str] = []
    token = _listeners.set((*_listeners.get(), messages))
    try:
        yield messages
    finally:
        _listeners.reset(token)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """As `noting_warnings`, for a caller that shows them itself: nothing else hears of them."""
    messages: list[str] = []
    listeners, kept = _listeners.set((messages,)), _kept.set(True)
    try:
        yield messages
    finally:
        _listeners.reset(listeners)
        _kept.reset(kept)


@contextmanager
def muted(really: bool = True) -> Iterator[None]:
    """For work that repeats what was already warned of. Unlike a filter it spares other threads."""
    token = _muted.set(really or _muted.get())
    try:
        yield
    finally:
        _muted.reset(token)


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
