"""From the text of a study file to a `Study`."""

import dataclasses
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from geonb.errors import InputError, blaming, check_choice
from geonb.facies import TruncationRule
from geonb.geostat import Distribution, Variogram
from geonb.geostat.models import STRUCTURES
from geonb.geostat.scores import DISTRIBUTIONS
from geonb.grids import Grid
from geonb.io import numeric_column, read_table
from geonb.io.text import read_text
from geonb.study import schema
from geonb.study.grid_section import build_grid
from geonb.study.model import Facies, Property, Sampling, Statistics, Study
from geonb.study.schema import FORMAT_VERSION, Section, Table
from geonb.study.wells import Wells
from geonb.upscaling import CalibrationSettings

Value = TypeVar("Value")


def read_study(path: Path) -> Study:
    text = read_text(path)
    with blaming(str(path)):
        table = parse(text)
        move_files(
            table,
            lambda file: str((path.parent / Path(file.replace("\\", "/")).expanduser()).absolute()),
        )
        return build_study(table)


def parse(text: str) -> Table:
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        hint = " In a path, write / in place of \\." if re.search(r'".*\\.*"', text) else ""
        if re.search("(?m)[\xa0“”‘’]|^```", text):
            hint += " Retype any no-break space or curly quote, and drop any ``` line."
        raise InputError(f"this is not valid TOML: {error}.{hint}") from None
    if isinstance(version := table.get("version"), int) and version > FORMAT_VERSION:
        raise InputError(f"version {version} needs a newer geonb. Upgrade it.")
    return table


def move_files(table: Table, move: Callable[[str], str]) -> None:
    """Rewrite every path in a study's table."""
    for key, value in table.items():
        if key == "file" and isinstance(value, str):
            table[key] = move(value)
        elif isinstance(value, dict):
            move_files(value, move)


def build_study(table: Table, grid: Grid | None = None) -> Study:
    """The study of a parsed file. A ``grid`` stands in for its ``[grid]`` table."""
    section = schema.validate(schema.StudySection, table)
    keys = _converted(section)
    keys.pop("version", None)
    if grid is None:
        if section.grid is None:
            raise InputError("there is no [grid]. Add one, with a `file` or a builder.")
        grid = build_grid(section.grid, keys.get("wells"))
    keys["grid"] = grid
    return Study(**keys)


def _converted(section: Section) -> Table:
    """A section's keys, with each inner table turned into its object."""
    keys = section.given()
    for key in [key for key in keys if key in _CONVERTERS[type(section)]]:
        with blaming("" if key == "properties" else key):
            keys[key] = _CONVERTERS[type(section)][key](keys[key])
    return keys


def _made(kind: type[Value], keys: Table, title: str) -> Value:
    """A model from its keys, which must be its own and enough."""
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    if foreign := sorted(keys.keys() - {field.name for field in fields}):
        raise InputError(f"{title} takes no `{foreign[0]}`. Drop it.")
    for field in fields:
        if field.name not in keys and field.default is dataclasses.MISSING:
            raise InputError(f"{title} needs `{field.name}`. Add it.")
    return kind(**keys)


def _variogram(entries: list[schema.StructureSection]) -> Variogram:
    structures, nugget = [], 0.0
    for number, entry in enumerate(entries, 1):
        with blaming(f"entry {number}"):
            keys = entry.given()
            check_choice("kind", keys.pop("kind"), [*STRUCTURES, "nugget"])
            if entry.kind != "nugget":
                structures.append(_made(STRUCTURES[entry.kind], keys, f"a {entry.kind} structure"))
            elif len(keys) > 1:
                raise InputError("a nugget takes only a `sill`.")
            else:
                nugget += entry.sill
    return Variogram(*structures, nugget=nugget)


def _distribution(section: schema.DistributionSection) -> Distribution | str:
    keys = section.given()
    check_choice("kind", keys.pop("kind"), DISTRIBUTIONS)
    return (
        _made(DISTRIBUTIONS[section.kind], keys, f"a {section.kind} distribution")
        if keys
        else section.kind
    )


def _by_code(table: Mapping[str, Value]) -> dict[int, Value]:
    for key in table:
        if not re.fullmatch(r"-?\d{1,9}", key):
            raise InputError(f"the key {key!r} must be a facies code, which is a whole number.")
    return {int(key): value for key, value in table.items()}


def _each(
    kind: Callable[..., Value], sections: Mapping[Any, Section], title: str
) -> dict[Any, Value]:
    made = {}
    for key, section in sections.items():
        with blaming(f"{title}{key}"):
            made[key] = kind(**_converted(section))
    return made


def _proportions(stated: str | Table) -> str | dict[int, Any]:
    if isinstance(stated, str):
        return stated
    columns = _by_code({key: value for key, value in stated.items() if key != "file"})
    if "file" not in stated:
        return columns
    frame = read_table(str(stated["file"]))
    return {code: numeric_column(frame, str(column)) for code, column in columns.items()}


def _rule(section: schema.RuleSection) -> TruncationRule:
    return TruncationRule([(line.angle, line.offset) for line in section.lines], section.regions)


def _wells(section: schema.WellsSection) -> Wells:
    keys = section.given()
    return Wells(Path(keys.pop("file")), **keys)


_STATISTICS: dict[str, Callable[[Any], object]] = {
    "distribution": _distribution,
    "variogram": _variogram,
}
_CONVERTERS: dict[type[Section], dict[str, Callable[[Any], object]]] = {
    schema.StudySection: {
        "wells": _wells,
        "facies": lambda section: Facies(**_converted(section)),
        "properties": lambda sections: _each(Property, sections, "properties."),
        "calibration": lambda section: CalibrationSettings(**section.given()),
        "sampling": lambda section: Sampling(**section.given()),
    },
    schema.FaciesSection: {
        "names": _by_code,
        "proportions": _proportions,
        "rule": _rule,
        "variogram": _variogram,
        "second_variogram": _variogram,
    },
    schema.PropertySection: _STATISTICS
    | {"facies": lambda sections: _each(Statistics, _by_code(sections), "code ")},
    schema.StatisticsSection: _STATISTICS,
}
