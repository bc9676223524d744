"""The keys of a study file under edit, and which of them are guesses."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from geonb.errors import InputError
from geonb.study import guesses
from geonb.study.stated.keys import Table, read_keys
from geonb.study.stated.study import Study
from geonb.study.stated.text import parse
from geonb_widgets.builder.checking import wells_of
from geonb_widgets.builder.document import moved, path_text, written
from geonb_widgets.builder.sources import READING, Source

Key = tuple[str, ...]
BUILT = ("voronoi", "triangular")
_GRID_GUESSES = ("cell_size", "well_cell_size", "layers")


class Draft:
    """Paths start from ``folder``. What no control knows of stays in ``keys`` as it came.

    The tables of wells are ``sources``. Every kind of grid that was entered keeps its keys, under
    "grid", until `table` takes those of ``grid_kind``.
    """

    def __init__(self, folder: Path, text: str = "") -> None:
        self.folder, self._original = folder, text
        self.keys: Table = parse(text)
        if len(self.keys.get("grid", ())) > 1:
            raise InputError("grid: give one of `file`, `cartesian`, `voronoi` and `triangular`.")
        read_keys(Study, self.keys, folder)
        self.guessed: set[Key] = set()
        self._told: set[Key] = set()
        self.sources: list[Source] = []
        self._grid_was_for: object = None
        self._take_wells(self.keys.pop("wells", []))
        self._take_grid(self.keys.pop("grid", {}))
        for source in self.sources:
            source.read(folder)
        if not text.strip():
            self.keys |= {"seed": 1, "realizations": 10}
            self._guess(("vertical",), "stratigraphic")

    def _take_wells(self, tables: Table | list[Table]) -> None:
        self._listed = isinstance(tables, list) and bool(tables)
        for keys in tables if isinstance(tables, list) else [tables]:
            self.sources.append(samples := Source(keys))
            for kind in [each for each in ("collars", "surveys") if each in keys]:
                own = keys.pop(kind)
                own = {"file": own} if isinstance(own, str) else own
                alike = [each for each in self.sources if (each.kind, each.keys) == (kind, own)]
                samples.links[kind] = alike[0] if alike else Source(own, kind)
                self.sources += [] if alike else [samples.links[kind]]

    def _take_grid(self, keys: Table) -> None:
        self.grid_kind = next(iter(keys), "voronoi")
        self.keys["grid"] = {"built" if kind in BUILT else kind: keys[kind] for kind in keys}
        if built := self.keys["grid"].get("built"):
            self._told |= {("grid", "built", key) for key in _GRID_GUESSES}
            self.sources += (
                [Source(built.pop("surfaces"), "surfaces")] if "surfaces" in built else []
            )

    def get(self, *key: str) -> Any:
        value: Any = self.keys
        for name in key:
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def put(self, key: Key, value: Any) -> None:
        """Set a key as the user tells it. None drops it."""
        self._set(key, value)
        self.guessed.discard(key)
        self._told.add(key)

    def _set(self, key: Key, value: Any) -> None:
        if value is None:
            (self.get(*key[:-1]) or {}).pop(key[-1], None)
            return
        table = self.keys
        for name in key[:-1]:
            table = table.setdefault(name, {})
        table[key[-1]] = value

    def _guess(self, key: Key, value: Any) -> None:
        if key not in self._told:
            self._set(key, value)
            (self.guessed.discard if value is None else self.guessed.add)(key)

    @property
    def samples(self) -> list[Source]:
        return [each for each in self.sources if each.kind == "samples"]

    def add(self, files: Sequence[Path]) -> list[Source]:
        names = [path_text(file, self.folder) for file in guesses.guess_tables(files)]
        if twice := {each.keys["file"] for each in self.sources}.intersection(names):
            raise InputError(f"{min(twice)} is in the study already.")
        added = [Source({"file": name}, new=True) for name in names]
        for source in added:
            self.sources.append(source)
            self._read(source)
        return added

    def remove(self, source: Source) -> None:
        self._forget(source, everything=True)
        self.sources.remove(source)

    def tell(self, source: Source, key: str, value: Any) -> None:
        """Set a key of a source, or its "kind". None drops it."""
        if key == "kind":
            self._forget(source, everything=True)
            source.keys = {name: source.keys[name] for name in READING if name in source.keys}
            source.kind, source.new, source.told = value, True, source.told & set(READING)
        elif value is None:
            source.keys.pop(key, None)
        else:
            source.keys[key] = value
        source.guessed.discard(key)
        source.told.add(key)
        if key == "kind" or key in READING:
            self._read(source)

    def freshen(self) -> list[object]:
        """Read again what has changed on disk, and return each source's stamp."""
        for source in self.sources:
            if source.stamp != source.stamp_now(self.folder):
                self._grid_was_for = None
                self._read(source)
        return [source.stamp for source in self.sources]

    def _read(self, source: Source) -> None:
        before = list(source.columns)
        source.read(self.folder)
        if not (source.new and source.first and source.kind == "samples"):
            return
        if before != list(source.columns):
            self._forget(source, everything=False)
        found = {"facies": {"column": guesses.guess_facies(source.first)}}
        for part in {id(each): each for each in source.columns.values()}.values():
            found |= {k: v for k, v in guesses.guess_properties(part).items() if k not in found}
        for name, keys in found.items():
            home = _home(name)
            stated = self.get(*home)
            if not keys["column"] or home in self._told or self.column(source, name):
                continue
            if stated is None:
                for key, value in keys.items():
                    self._guess((*home, key), value)
            elif "column" in stated:
                source.keys.setdefault("columns", {})[name] = keys["column"]
                self.guessed.add((*home, "column"))
        if self.get("zones") and (zone := guesses.guess_zone(source.first)):
            source.guess({"zone": zone})

    def _forget(self, source: Source, everything: bool) -> None:
        """Drop the guessed properties that no table gives any more."""
        others = [each for each in self.samples if each is not source or not everything]
        own = source.keys.get("columns", {})
        for name in [each for each in own if (*_home(each), "column") in self.guessed]:
            self._drop_own(source, name)
        for key in [each for each in self.guessed if each[-1] == "column"]:
            if not any(self.column(each, key[-2]) for each in others):
                self._drop(key[-2])

    def column(self, source: Source, name: str) -> str | None:
        """The column that gives "facies" or a property in this table, if any does."""
        own = source.keys.get("columns", {}).get(name)
        return source.label(own or self.get(*_home(name), "column"))

    def set_column(self, source: Source, name: str, column: str | None) -> None:
        """The study names one column, and a table that differs names its own."""
        key = (*_home(name), "column")
        wanted = {each: self.column(each, name) for each in self.samples} | {source: column}
        lacking = [each for each in wanted if not wanted[each]]
        given = [each for each in wanted.values() if each]
        options = [self.get(*key)] * (self.get(*key) in given) + given
        main = next((o for o in options if not any(each.label(o) for each in lacking)), None)
        if given and main is None:
            raise InputError(
                f"Another table gives {name} in a column {given[0]}, and {source.name} has one "
                "of that name too, so it is used. Rename it in the file to leave it out."
            )
        self.put(key, main)
        self._told.add(_home(name))
        for each, own in wanted.items():
            if own and each.label(main) != own:
                each.keys.setdefault("columns", {})[name] = own
            elif each.first:
                self._drop_own(each, name)
        if self.keys.get("facies") == {}:
            del self.keys["facies"]

    def _drop_own(self, source: Source, name: str) -> None:
        source.keys.get("columns", {}).pop(name, None)
        if not source.keys.get("columns"):
            source.keys.pop("columns", None)

    def add_property(self, source: Source, column: str) -> None:
        taken = [*(self.get("properties") or ()), "facies"]
        name, keys = guesses.guess_property(source.columns[column], column, taken)
        self._told = {key for key in self._told if key[:2] != _home(name)}
        for key, value in keys.items():
            self._guess(("properties", name, key), value)
        self.put(("properties", name, "column"), column)

    def remove_property(self, name: str) -> None:
        self._drop(name)
        self._told.add(_home(name))

    def _drop(self, name: str) -> None:
        self._set(home := _home(name), None)
        self.guessed = {key for key in self.guessed if key[: len(home)] != home}
        for source in self.sources:
            self._drop_own(source, name)
        if self.keys.get("properties") == {}:
            del self.keys["properties"]

    def rename_property(self, old: str, new: str) -> None:
        if not new or new == "facies" or new in self.keys["properties"]:
            raise InputError(f"A property needs a name of its own, which {new!r} is not.")

        def visit(value: Any, within: str) -> None:
            if isinstance(value, dict):
                if within in ("properties", "correlation", "columns"):
                    renamed = {new if key == old else key: each for key, each in value.items()}
                    value.clear()
                    value.update(renamed)
                for key, each in value.items():
                    visit(each, key)

        for keys in [self.keys, *(each.keys for each in self.sources)]:
            visit(keys, "")
        self.guessed = {(*_home(new), *k[2:]) if k[:2] == _home(old) else k for k in self.guessed}
        self._told.add(_home(old))

    def linked(self, source: Source, kind: str) -> Source | None:
        """The collars or the surveys that a table of samples takes."""
        offered = [each for each in self.sources if each.kind == kind]
        if (own := source.links.get(kind)) in offered:
            return own
        if source.first and guesses.guess_needs(source.first, source.keys, kind):
            return next((each for each in offered if each.new or source.new), None)
        return None

    def is_used(self, source: Source) -> bool:
        if source.kind == "surfaces":
            return self.grid_kind in BUILT and source is self._surfaces
        linked = (self.linked(each, source.kind) for each in self.samples)
        return source.kind == "samples" or source in linked

    @property
    def _surfaces(self) -> Source | None:
        return next((each for each in self.sources if each.kind == "surfaces"), None)

    def table(self) -> Table:
        """A copy of the keys, as a study file has them."""
        wells = []
        for source in self.samples:
            wells.append(dict(source.keys))
            for kind in ("collars", "surveys"):
                if link := self.linked(source, kind):
                    wells[-1][kind] = link.keys if len(link.keys) > 1 else link.keys["file"]
        table = {key: value for key, value in self.keys.items() if not isinstance(value, dict)}
        if grid := self._grid(wells):
            table["grid"] = {self.grid_kind: grid}
        if wells:
            table["wells"] = wells if self._listed or len(wells) > 1 else wells[0]
        return deepcopy(table | {key: self.keys[key] for key in self.keys if key != "grid"})

    def _grid(self, wells: list[Table]) -> Any:
        if self.grid_kind not in BUILT:
            return self.get("grid", self.grid_kind)
        keys, surfaces = [("grid", "built", key) for key in _GRID_GUESSES], self._surfaces
        if not self._told.issuperset(keys) and self._grid_was_for != (wells, surfaces):
            self._grid_was_for, found = (deepcopy(wells), surfaces), {}
            with suppress(InputError):  # the check will say why the wells have no place
                tables = wells_of({"wells": wells}, self.folder, self.sources)
                found = guesses.guess_grid(tables, surfaces is not None)
            for key in keys:
                self._guess(key, found.get(key[-1]))
        built = self.get("grid", "built")
        return built and built | ({"surfaces": surfaces.keys} if surfaces else {})

    def text(self, folder: Path | None = None) -> str:
        """The study file, for a ``folder`` other than its own if need be."""
        return written(moved(self.table(), self.folder, folder or self.folder), self._original)


def _home(name: str) -> Key:
    return ("facies",) if name == "facies" else ("properties", name)
