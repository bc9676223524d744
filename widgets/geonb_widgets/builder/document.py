"""The text of a study file under edit: its paths, and its author's comments."""

import os
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

import tomlkit
from tomlkit.exceptions import TOMLKitError

from geonb.study.stated.keys import Table, declared, resolve
from geonb.study.stated.study import Study
from geonb.study.stated.text import FORMAT_VERSION, as_text


def path_text(file: Path, folder: Path) -> str:
    """How a study file in ``folder`` names a ``file``."""
    file = file.parent.resolve() / file.name
    with suppress(ValueError):  # another drive
        file = Path(os.path.relpath(file, folder.resolve()))
    return file.as_posix()


def moved(table: Table, old: Path, new: Path) -> Table:
    """The keys of a study file in the ``old`` folder, for one in the ``new``."""

    def visit(hints: list[Any], value: Any) -> Any:
        options = _within(hints)
        if isinstance(value, str) and Path in options:
            fixed = resolve(value, old) == resolve(value, old / "elsewhere")
            return value if fixed else path_text(resolve(value, old), new)
        if isinstance(value, list):
            return [visit(options, each) for each in value]
        if isinstance(value, dict):
            return {key: visit(_hints(options, key, each), each) for key, each in value.items()}
        return value

    return table if old.resolve() == new.resolve() else visit([Study], table)


def _within(hints: list[Any]) -> list[Any]:
    """The types in unions and lists."""
    found = []
    for hint in hints:
        whole = get_origin(hint) in (None, Mapping)
        found += [hint] if whole else _within(list(get_args(hint)))
    return found


def _hints(options: list[Any], key: str, value: Any) -> list[Any]:
    if key == "file" and isinstance(value, str):  # also in tables that no class declares
        return [Path]
    classes = [each for each in options if isinstance(each, type) and is_dataclass(each)]
    hints = [declared(each)[key][1] for each in classes if key in declared(each)]
    return hints + [get_args(each)[1] for each in options if get_origin(each) is Mapping]


def written(table: Table, original: str) -> str:
    """The text of ``table``, laid out and commented as the ``original`` where that can be."""
    # Among dotted keys a new table cannot have a heading of its own.
    for style in (_with_headings, _inline) if original else ():
        with suppress(TOMLKitError, tomllib.TOMLDecodeError, ValueError, TypeError, KeyError):
            document, before = tomlkit.parse(original), tomllib.loads(original)
            wanted = {key: before[key] for key in before.keys() & {"version"}} | table
            _mend(document, before, wanted, style)
            if tomllib.loads(text := tomlkit.dumps(document)) == wanted:
                return text
    return as_text({"version": FORMAT_VERSION} | table)


def _mend(part: Any, before: Table, after: Table, style: Callable[[Any], Any]) -> None:
    for key in before.keys() - after.keys():
        del part[key]
    for key, value in after.items():
        old = before.get(key)
        if isinstance(value, dict) and isinstance(old, dict):
            _mend(part[key], old, value, style)
        elif _are_tables(value) and _are_tables(old) and len(value) == len(before[key]):
            for each in zip(part[key], before[key], value, strict=True):
                _mend(*each, style)
        elif value != old or type(value) is not type(old):
            nested = key != "wells" and value and (isinstance(value, dict) or _are_tables(value))
            part[key] = style(value) if nested else value


def _with_headings(value: Any) -> Any:
    return tomlkit.parse(as_text({"key": value}))["key"]


def _inline(value: Any) -> Any:
    if isinstance(value, list):
        return tomlkit.array(f"[{', '.join(_inline(each).as_string() for each in value)}]")
    if not isinstance(value, dict):
        return tomlkit.item(value)
    table = tomlkit.inline_table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table


def _are_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)
