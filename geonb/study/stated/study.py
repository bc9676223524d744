"""A study: a grid, wells, facies and properties, with gaps that the wells will fill."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geonb.errors import InputError, blaming, check_choice, check_count, suggestion
from geonb.files import refuse_existing, replacing
from geonb.grids import Grid
from geonb.io.tables.writing import write_table
from geonb.io.text import read_text
from geonb.limits import check_limit
from geonb.study.stated.grid import GridKeys
from geonb.study.stated.keys import Table, Unstated, check_types, declared, key, plain, read_keys
from geonb.study.stated.maps import Map
from geonb.study.stated.match import Matching
from geonb.study.stated.rock import Facies, Property, Sampling, Statistics
from geonb.study.stated.text import FORMAT_VERSION, as_text, parse
from geonb.study.stated.wells import Wells, as_tables, frames_to_files
from geonb.study.stated.zone import Zone
from geonb.upscaling import CalibrationSettings

_RESERVED = {"x", "y", "z", "volume", "cell", "realization", "well", "inputs", "active"}
_RESERVED |= {"facies", "facies_code", "facies_proportion"}
_SUFFIX = re.compile(r"_(omega_)?(x|y|z|xy|xz|yz)$")


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that fixes an ensemble. Build one, or `load` a study file.

    Parameters
    ----------
    grid
        The cells to fill. Coordinates and ranges are in its unit.
    properties
        What to simulate, by the name that each gets in the ensemble.
    wells
        One table of samples, or several. Without any the fields are unconditional.
    maps
        Rasters and outlines, by the names that trends and zones use.
    facies
        By default the rock has none.
    zones
        Parts of the grid with a rock of their own, by name.
    realizations
        How many to make.
    seed
        A whole number from 0 up, which fixes the result.
    uncertainty
        Whether each realization draws its own version of whatever is fitted. Without it all take
        the best fit.
    vertical
        With "stratigraphic" values correlate between the grid's top and base; with "elevation",
        along z.
    calibration
        How the exponents of ``average="calibrated"`` are found.
    sampling
        How finely the point field is built and averaged.
    match
        The model and the observations for `history_match`.

    Examples
    --------
    >>> import geonb
    >>> model = geonb.Variogram(geonb.Spherical(sill=1, ranges=200))
    >>> porosity = Property(distribution=geonb.Beta(mean=0.2, std=0.05), variogram=model)
    >>> study = Study(Grid.cartesian((8, 8), (50, 50)), {"porosity": porosity}, realizations=3)
    >>> geonb.simulate(study).porosity.shape
    (3, 64)
    """

    grid: Grid = field(metadata=key(hint=GridKeys))
    properties: Mapping[str, Property] = field(default_factory=dict)
    _: KW_ONLY
    wells: Wells | Sequence[Wells] | None = None
    maps: Mapping[str, Map] = field(default_factory=dict)
    facies: Facies | None = None
    zones: Mapping[str, Zone] = field(default_factory=dict)
    realizations: int = 10
    seed: int = 0
    uncertainty: bool = True
    vertical: str = Unstated("elevation")
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    sampling: Sampling = field(default_factory=Sampling)
    match: Matching | None = None

    def __post_init__(self) -> None:
        check_types(self)
        as_tables(self.wells)
        check_count("realizations", self.realizations, 1, 1_000_000)
        check_count("seed", self.seed, 0)
        if not isinstance(self.uncertainty, bool | np.bool_):
            raise InputError(f"uncertainty must be True or False, not {self.uncertainty!r}.")
        check_choice("vertical", self.vertical, ["elevation", "stratigraphic"])
        if not self.properties and not self.facies:
            raise InputError("The study has nothing to simulate. Add a property, or facies.")
        for name in self.properties:
            with blaming(f"properties.{name}"):
                self._check_name(name)
                self._check_property(name, self.properties[name])
        self._check_zones()
        if self.facies and self.facies.column and not self.wells:
            raise InputError("facies: `column` needs wells. Add them, or drop the column.")

    def _check_name(self, name: str) -> None:
        _check_folder_name(name, "; `column` may be any text")
        folded = name.casefold()
        others = {key.casefold(): each for key, each in self.properties.items() if key != name}
        owner = others.get(_SUFFIX.sub("", folded))
        taken = folded in _RESERVED or (folded == "zone" and self.zones)
        if taken or folded in others or (owner and owner.directional):
            raise InputError("the ensemble already has a variable of this name. Rename it.")

    def _check_zones(self) -> None:
        check_limit("zones", len(self.zones), "zones", "Join those whose rock is alike.")
        if len(set(codes := self.zone_codes)) < len(codes):
            raise InputError(f"zones: two have one code, among {codes}. Give each its own.")
        for name, zone in self.zones.items():
            with blaming(f"zones.{name}"):
                _check_folder_name(name, "")
                if sum(name.casefold() == other.casefold() for other in self.zones) > 1:
                    raise InputError("another zone has this name. Rename one.")
                if zone.facies and not self.facies:
                    raise InputError("it has facies, but the study has none. Add [facies].")
                for key_, each in zone.properties.items():
                    check_choice("A property", key_, self.properties)
                    with blaming(f"properties.{key_}"):
                        self._check_property(key_, each)

    def _check_property(self, name: str, each: Property) -> None:
        if each.column and not self.wells:
            raise InputError("`column` needs wells. Add them, or drop the column.")
        if each.facies and not self.facies:
            raise InputError("it has statistics by facies, but the study has no facies. Add them.")
        if each.column and self.facies and not self.facies.column:
            raise InputError("its samples need their facies. Give the facies a `column` too.")
        others = [other for other in self.properties if other != name]
        for statistics in (each, *each.facies.values()):
            for other in set(statistics.correlation or {}) - set(others):
                hint = suggestion(other, others) if others else "Drop it."
                raise InputError(f"correlation names {other!r}, which is no other property. {hint}")

    @property
    def well_tables(self) -> tuple[Wells, ...]:
        """``wells`` as a tuple, whether there are none, one table or several."""
        return as_tables(self.wells)

    @property
    def zone_codes(self) -> list[int]:
        """Each zone's code, in their order."""
        zones = enumerate(self.zones.values(), 1)
        return [number if zone.code is None else zone.code for number, zone in zones]

    def rock_in(self, zone: str) -> tuple[Facies | None, Mapping[str, Property]]:
        """The facies and the properties with the keys of a ``zone``; for "", the study's own.

        Parameters
        ----------
        zone
            Its name.
        """
        if not zone:
            return self.facies, self.properties
        own = self.zones[zone]
        properties = {name: own.property_in(name, each) for name, each in self.properties.items()}
        return own.facies_in(self.facies), properties

    @property
    def codes(self) -> tuple[int, ...]:
        """The facies of the rule, or of any zone's, if there is one yet."""
        found = [self.rock_in(zone)[0] for zone in self.zones or [""]]
        return tuple(
            sorted({code for each in found if each and each.rule for code in each.rule.codes})
        )

    def statistics(self) -> Iterator[tuple[int | None, dict[str, Statistics]]]:
        """Each facies' code, or None without facies, and every property's statistics there."""
        for code in self.codes or (None,):
            yield code, {name: each.within(code) for name, each in self.properties.items()}

    @classmethod
    def load(cls, path: str | Path) -> "Study":
        """Read a study file. Paths in it are relative to it.

        Parameters
        ----------
        path
            The TOML file.
        """
        text = read_text(path := Path(path))
        with blaming(str(path)):
            return from_table(parse(text), path.parent)

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a study file.

        A grid, wells or maps that came from no file are written beside it.

        Parameters
        ----------
        path
            The TOML file.
        overwrite
            Whether to replace a store that is there already.
        """
        _write(with_proportions_in_grid(self), Path(path), overwrite)


def _check_folder_name(name: str, remark: str) -> None:
    """It names a folder in the store, on any system."""
    if not re.fullmatch(r'[^\s.<>:"/\\|?*\0-\x1f][^<>:"/\\|?*\0-\x1f]{0,79}(?<![\s.])', name):
        raise InputError(
            'a name has 1 to 80 characters, none of < > : " / \\ | ? *, and no space or dot at '
            f"either end. Rename it{remark}."
        )


def from_table(table: Table, folder: Path, grid: Grid | None = None, **given: Any) -> Study:
    """The study of a parsed file. A ``grid``, and what else is ``given``, stand in for its keys."""
    keys = read_keys(Study, {key: table[key] for key in table if key not in given}, folder) | given
    if grid is None and "grid" not in keys:
        raise InputError("there is no [grid]. Add one, with a `file` or a builder.")
    keys["grid"] = grid or keys["grid"].build(as_tables(keys.get("wells")), keys.get("maps", {}))
    return Study(**keys)


def as_table(study: Study, path_text: Callable[[Path], str] = str) -> Table:
    """Every value of a study, but for a grid, wells or maps that only exist in memory."""
    values = {name: getattr(study, each.name) for name, (each, _) in declared(Study).items()}
    maps = {name: each for name, each in study.maps.items() if each.file} or None
    values |= {"grid": GridKeys.of(study.grid), "maps": maps, "zones": study.zones or None}
    values["uncertainty"] = None if study.uncertainty else False  # older files lack the key
    table = plain(values, path_text)
    return {"version": FORMAT_VERSION, **table}


def with_proportions_in_grid(study: Study) -> Study:
    """Proportions by cell become arrays of the grid, as they are too many to write as text."""
    grid, arrays = study.grid, {}

    def moved(facies: Facies | None, suffix: str) -> Facies | None:
        if not facies or not isinstance(facies.proportions, Mapping):
            return facies
        proportions = dict(facies.proportions)
        for code, shares in facies.proportions.items():
            if np.shape(shares) == (grid.n_cells,):
                proportions[code] = name = f"proportion_{code}{suffix}"
                arrays[name] = shares
        return replace(facies, proportions=proportions)

    facies = moved(study.facies, "")
    zones = {
        name: replace(zone, facies=moved(zone.facies, f"_in_{name}"))
        for name, zone in study.zones.items()
    }
    if not arrays:
        return study
    source = {key: value for key, value in grid.source.items() if key != "study"}
    grid = Grid.from_geometry(grid.geometry, grid.active, grid.cell_data | arrays)
    return replace(study, grid=grid.with_source(source), facies=facies, zones=zones)


def _write(study: Study, path: Path, overwrite: bool) -> None:
    def relative(file: Path) -> str:
        with contextlib.suppress(ValueError):  # another drive
            file = Path(os.path.relpath(file.resolve(), path.parent.resolve()))
        return file.as_posix()

    table = as_table(study, relative)
    grid_file = path.with_suffix(".grid.npz")
    frames = frames_to_files(study.well_tables, table.get("wells", []), path)
    maps = {
        name: path.with_suffix(f".map{number}.npz")
        for number, (name, each) in enumerate(study.maps.items(), 1)
        if not each.file
    }
    beside = [grid_file] * ("grid" not in table) + list(frames)
    for file in [path, *beside, *maps.values()]:
        refuse_existing(file, overwrite)
    for name, file in maps.items():
        with replacing(file) as draft:
            np.savez(draft, allow_pickle=False, **study.maps[name].to_arrays())
        table.setdefault("maps", {})[name] = {"file": file.name}
    if "grid" not in table:
        with replacing(grid_file) as draft:
            np.savez(draft, allow_pickle=False, **study.grid.to_arrays())
        table["grid"] = {"file": grid_file.name}
    for file, frame in frames.items():
        write_table(frame, file)
    with replacing(path) as draft:
        draft.write_text(as_text(table), encoding="utf-8")
