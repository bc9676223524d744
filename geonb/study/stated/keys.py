"""Between the tables of a study file and the dataclasses that declare its keys.

A key is a field. Its type hint says what the file may hold, and `key` says where the file differs
from Python. What a value may be is checked by the class itself, in ``__post_init__``.
"""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, Field, dataclass
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from geonb.errors import InputError, blaming, check_choice, suggestion
from geonb.facies import TruncationRule
from geonb.geostat import Distribution, Variogram
from geonb.geostat.models import STRUCTURES
from geonb.geostat.scores import DISTRIBUTIONS

Table = dict[str, Any]

_WORDS = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "text in quotes",
    bool: "true or false",
    list: "a list in [ ]",
    dict: "a table",
}


class Unstated(str):
    """A default that deserves a warning where it does not suit, unlike the same word stated."""


def key(
    name: str | None = None, hint: Any = None, read: Callable[[Any, Path], Any] | None = None
) -> Table:
    """A field's metadata: its ``name`` and type in the file, and how to ``read`` it from there.

    ``read`` takes the value and the study file's folder.
    """
    return {"name": name, "hint": hint, "read": read}


@cache
def declared(kind: type) -> dict[str, tuple[Field[Any], Any]]:
    """Each key of a class, with its field and its type in the file."""
    hints = _hints(kind)
    return {
        each.metadata.get("name") or each.name: (
            each,
            each.metadata.get("hint") or hints[each.name],
        )
        for each in dataclasses.fields(kind)
    }


def read_keys(kind: type, table: Table, folder: Path, place: str = "") -> Table:
    """The arguments of ``kind`` that a table states. Paths in it start from ``folder``."""
    known, arguments = declared(kind), {}
    for name, value in table.items():
        if name not in known:
            raise _error(place, f"unknown key {name!r}. {suggestion(name, known)}")
        (field, hint), inner = known[name], f"{place}.{name}".removeprefix(".")
        arguments[field.name] = read(hint, value, folder, inner)
        if convert := field.metadata.get("read"):
            with blaming(inner):
                arguments[field.name] = convert(arguments[field.name], folder)
    return arguments


def read(hint: Any, value: Any, folder: Path, place: str = "") -> Any:
    """A value of a file as the type ``hint``, or an error that names its ``place``."""
    options = _options(hint)
    found: tuple[type, ...] = (int, float) if type(value) is int else (type(value),)
    found += (Path,) * isinstance(value, str)
    hint = next((each for form in found for each in options if _form(each) is form), None)
    if hint is None:
        wanted = " or ".join(dict.fromkeys(_WORDS[_form(each)] for each in options))
        raise _error(place, f"must be {wanted}, not {value!r:.60}.")
    if hint is float:
        if not (abs(value) < 1e308 and math.isfinite(value)):
            raise _error(place, f"must be a finite number, not {value!r:.60}.")
        return float(value)
    if hint is Path:
        return resolve(value, folder)
    if hint in _MODELS:
        return _MODELS[hint](value, folder, place)
    if isinstance(value, list):
        return [
            read(get_args(hint)[0], each, folder, f"{place}, entry {number}")
            for number, each in enumerate(value, 1)
        ]
    if dataclasses.is_dataclass(hint):
        return _build(hint, value, folder, place)  # type: ignore[arg-type]
    if isinstance(value, dict):
        by, inner = get_args(hint)
        values = {
            name: read(inner, each, folder, f"{place}.{name}") for name, each in value.items()
        }
        with blaming(place):
            return by_code(values) if by is int else values
    return value


def resolve(file: str, folder: Path) -> Path:
    path = Path(file.replace("\\", "/"))
    try:
        return (folder / path.expanduser()).absolute()
    except RuntimeError:  # a ~ that names nobody's home is part of the name
        return (folder / path).absolute()


def by_code(table: Mapping[str, Any]) -> dict[int, Any]:
    for name in table:
        if not re.fullmatch(r"-?\d{1,9}", name):
            raise InputError(f"the key {name!r} must be a facies code, which is a whole number.")
    return {int(name): value for name, value in table.items()}


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def check_types(stated: Any) -> None:
    """Refuse, in Python, a wrong object where a key takes a table."""
    kind: type = type(stated)
    hints = _hints(kind)
    for field in dataclasses.fields(stated):
        _check_type(field.name, getattr(stated, field.name), hints[field.name])


def _check_type(name: str, value: object, hint: Any) -> None:
    options = _options(hint)
    classes = [get_origin(each) or each for each in options]
    tables = [each for each in classes if each in (Mapping, *_MODELS) or _is_table(each)]
    if not tables or (value is None and NoneType in get_args(hint)):
        return
    if not isinstance(value, tuple(classes)):
        raise InputError(f"{name} must be a {tables[0].__name__}, not {type(value).__name__}.")
    if isinstance(value, Mapping):
        for label, inner in value.items():
            _check_type(f"{name}[{label!r}]", inner, get_args(options[classes.index(Mapping)])[1])


def _is_table(hint: Any) -> bool:
    return isinstance(hint, type) and dataclasses.is_dataclass(hint)


def _options(hint: Any) -> list[Any]:
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return [each for each in members if each is not NoneType]


def _form(hint: Any) -> Any:
    """What TOML holds a value of this type as."""
    if hint is Variogram or get_origin(hint) in (list, tuple, Sequence):
        return list
    return hint if hint in _WORDS else dict


def _error(place: str, reason: str) -> InputError:
    return InputError(f"{place}: {reason}" if place else reason)


def _build(kind: type, table: Table, folder: Path, place: str, title: str = "") -> Any:
    arguments = read_keys(kind, table, folder, place)
    with blaming(place):
        for name, (field, _) in declared(kind).items():
            if name not in table and field.default is field.default_factory is MISSING:
                lack = f"{title} needs `{name}`" if title else f"the key {name!r} is missing"
                raise InputError(f"{lack}. Add it.")
        return kind(**arguments)


def _of_kind(kinds: Mapping[str, type], noun: str, table: Table, folder: Path, place: str) -> Any:
    """The member of a family of models that the table's ``kind`` names."""
    keys = dict(table)
    with blaming(place):
        if "kind" not in keys:
            raise InputError("the key 'kind' is missing. Add it.")
        check_choice("kind", kind := keys.pop("kind"), kinds)
        family = {name for each in kinds.values() for name in declared(each)}
        if foreign := sorted(keys.keys() & family - declared(kinds[kind]).keys()):
            raise InputError(f"a {kind} {noun} takes no `{foreign[0]}`. Drop it.")
    if not keys and noun == "distribution":
        return kind
    return _build(kinds[kind], keys, folder, place, f"a {kind} {noun}" * (noun == "distribution"))


@dataclass(frozen=True)
class _Nugget:
    sill: float


@dataclass(frozen=True)
class _Line:
    angle: float
    offset: float


@dataclass(frozen=True)
class _Rule:
    lines: list[_Line]
    regions: Mapping[str, int]


def _variogram(entries: list[Any], folder: Path, place: str) -> Variogram:
    parts = []
    for number, entry in enumerate(entries, 1):
        inner = f"{place}, entry {number}"
        if not isinstance(entry, dict):
            raise _error(inner, f"must be a table, not {entry!r:.60}.")
        parts.append(_of_kind({**STRUCTURES, "nugget": _Nugget}, "structure", entry, folder, inner))
    nugget = sum(each.sill for each in parts if isinstance(each, _Nugget))
    with blaming(place):
        return Variogram(*(each for each in parts if not isinstance(each, _Nugget)), nugget=nugget)


def _rule(table: Table, folder: Path, place: str) -> TruncationRule:
    rule = _build(_Rule, table, folder, place)
    with blaming(place):
        return TruncationRule([(line.angle, line.offset) for line in rule.lines], rule.regions)


# Models whose form in a file is not simply their fields.
_MODELS: dict[type, Callable[[Any, Path, str], Any]] = {
    Variogram: _variogram,
    TruncationRule: _rule,
    Distribution: lambda *table: _of_kind(DISTRIBUTIONS, "distribution", *table),
}


def plain(value: Any, path_text: Callable[[Path], str] = str) -> Any:
    """The reverse of `read`: tables, lists, numbers and text.

    A key that holds None, or a default of nothing such as 0 or "", is left out.
    """
    if isinstance(value, Variogram):
        nugget = [{"kind": "nugget", "sill": value.nugget}] * bool(value.nugget)
        return nugget + [plain(each) for each in value.structures]
    if isinstance(value, TruncationRule):
        return plain(_Rule([_Line(*line) for line in value.lines], dict(value.regions)))
    kind: type = type(value)
    if _is_table(kind):
        table = {"kind": value.kind} if getattr(value, "kind", None) else {}
        for name, (field, _) in declared(kind).items():
            default = field.default_factory() if callable(field.default_factory) else field.default
            inner = plain(getattr(value, field.name), path_text)
            if inner is not None and (inner or inner != plain(default)):
                table[name] = inner
        return table
    if isinstance(value, Mapping):
        return {
            str(name): plain(each, path_text) for name, each in value.items() if each is not None
        }
    if isinstance(value, list | tuple):
        return [plain(each, path_text) for each in value]
    if isinstance(value, Path):
        return path_text(value)
    if hasattr(value, "columns"):  # a table in memory has no place in the text
        return None
    return value.tolist() if hasattr(value, "tolist") else value
