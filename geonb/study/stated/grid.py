"""The ``[grid]`` table of a study file, and the grid that it describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming, warn
from geonb.files import saved_arrays
from geonb.grids import Grid
from geonb.grids.meshing import Boundary
from geonb.grids.surfaces import Surface
from geonb.io import read_grid
from geonb.io.maps.layers import Outline
from geonb.study.logs.coordinates import check_systems
from geonb.study.logs.placing import Placer
from geonb.study.stated.keys import plain, read
from geonb.study.stated.maps import Map, map_systems, named_map, values_on
from geonb.study.stated.tables import PlacedTable
from geonb.study.stated.wells import Wells


@dataclass(frozen=True, eq=False, kw_only=True)
class Picks(PlacedTable):
    """A table of the top and the bottom at some places."""

    top: str = "top"
    bottom: str = "bottom"

    def picks(self) -> tuple[FloatArray, FloatArray]:
        found = []
        for column in (self.top, self.bottom):
            picks = self._places(column)
            found.append(picks[~np.isnan(picks).any(axis=1)])
            if not len(found[-1]):
                raise InputError(f"surfaces: the column {column!r} holds no value.")
            if gaps := len(picks) - len(found[-1]):
                warn(
                    f"Dropped {gaps:,} of {len(picks):,} picks of {column} that lack a value. The "
                    "surface is interpolated across those places."
                )
        if np.median(found[0][:, 2]) < np.median(found[1][:, 2]):
            raise InputError(
                "surfaces: the top lies below the bottom. Elevations are expected, with z up; for "
                "depths, and only for them, set `depth = true` here and in [wells]."
            )
        return found[0], found[1]


@dataclass(frozen=True)
class Boxes:
    shape: list[int]
    spacing: float | list[float]
    origin: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Prisms:
    cell_size: float
    well_cell_size: float | None = None
    layers: int | list[float] = 1
    margin: float | None = None
    boundary: list[list[float]] | str | None = None
    surfaces: Picks | None = None
    top: float | str | None = None
    bottom: float | str | None = None


@dataclass(frozen=True, kw_only=True)
class GridKeys:
    """A file to read, or one of the builders."""

    file: Path | None = None
    cartesian: Boxes | None = None
    voronoi: Prisms | None = None
    triangular: Prisms | None = None

    @classmethod
    def of(cls, grid: Grid) -> "GridKeys | None":
        """The keys that give this grid again, if any do."""
        if table := grid.source.get("study"):
            return read(cls, table, Path())  # type: ignore[no-any-return]
        if (box := grid.lattice) and grid.active.all() and not grid.cell_data:
            return cls(cartesian=Boxes(list(box.shape), list(box.spacing), list(box.origin)))
        return None

    def build(self, wells: Sequence[Wells], maps: Mapping[str, Map]) -> Grid:
        """The grid, which remembers these keys for `Study.save`."""
        if len(given := plain(self)) != 1:
            raise InputError(
                "grid: give exactly one of `file`, `cartesian`, `voronoi` and `triangular`."
            )
        kind = next(iter(given))
        with blaming("" if self.file else f"grid.{kind}"):
            if self.file:
                grid = _saved(self.file) if self.file.suffix == ".npz" else read_grid(self.file)
            elif box := self.cartesian:
                grid = Grid.cartesian(box.shape, box.spacing, box.origin)
            else:
                grid = _prisms(kind, getattr(self, kind), wells, maps)
        return grid.with_source(grid.source | {"study": given})


def _saved(path: Path) -> Grid:
    with saved_arrays(path, "a grid that Study.save wrote") as arrays:
        return Grid.from_arrays(arrays)


def _prisms(kind: str, section: Prisms, wells: Sequence[Wells], maps: Mapping[str, Map]) -> Grid:
    for key in ("cell_size", "well_cell_size", "margin"):
        if (value := getattr(section, key)) is not None and value <= 0:
            raise InputError(f"{key} must be positive, not {value:g}.")
    points, names, levels, systems = survey_wells(wells, section)
    if maps:
        middle = named_map(maps, next(iter(maps))).content.bounds.mean(axis=0)
        check_systems(map_systems(maps) | systems, middle)
    boundary, heads = _boundary(section, points, maps), None
    if len(points) and section.well_cell_size:
        heads = _heads(points, names, section.well_cell_size)
    top, bottom = _surfaces(section, levels, maps)
    return (Grid.voronoi if kind == "voronoi" else Grid.triangular)(
        boundary,
        section.cell_size,
        wells=heads,
        well_cell_size=section.well_cell_size,
        top=top,
        bottom=bottom,
        layers=section.layers,
    )


def survey_wells(
    tables: Sequence[Wells], section: Prisms
) -> tuple[FloatArray, NDArray[Any], list[float], dict[str, str]]:
    """The samples' places in plan and wells, the elevations they span, and their systems."""
    points, names, levels, systems = [np.empty((0, 2))], [np.empty(0, object)], [], {}
    spans = not section.surfaces and None in (section.top, section.bottom)
    for wells in tables:
        deep = wells.z or (spans and (wells.collars or next(wells.parts()).log))
        placer = Placer(wells, 3 if deep else 2)
        for part in wells.parts():
            placed = placer.place(part)
            known = ~np.isnan(placed.points).any(axis=1)
            points.append(placed.points[known, :2])
            names.append(np.array(placed.wells.categories, object)[placed.wells.codes[known]])
            if deep and known.any():
                z, half = placed.points[known, 2], np.zeros(1)
                if wells.interval and placed.lengths is not None:
                    half = np.abs(placed.lengths[known]) / 2
                levels += [float(np.min(z - half)), float(np.max(z + half))]
            if not known.any() and wells.along_holes | bool(part.log):
                placer.place(part, np.full(len(part.frame), True))  # says why it has no place
        first = placer.plan_columns[0]
        systems[first.file] = first.frame.attrs.get("system", "")
    return np.concatenate(points), np.concatenate(names), levels, systems


def _boundary(section: Prisms, points: FloatArray, maps: Mapping[str, Map]) -> Boundary:
    if isinstance(section.boundary, list):
        return section.boundary
    if section.boundary is None and len(points):
        margin = section.margin or 2 * section.cell_size
        return shapely.box(*points.min(axis=0) - margin, *points.max(axis=0) + margin)
    stated = [section.boundary] if section.boundary else [section.top, section.bottom]
    if not (names := [each for each in stated if isinstance(each, str)]):
        raise InputError("there are no wells to cover. Add [wells], or give a `boundary`.")
    shape = shapely.intersection_all([named_map(maps, name).content.shape for name in names])
    parts = shapely.get_parts(shape)
    if not (areas := shapely.area(parts)).any():
        raise InputError(f"no area has values in {' and '.join(names)}. Give a `boundary`.")
    if np.count_nonzero(areas) > 1:
        warn(
            f"The outline of {' and '.join(names)} has {np.count_nonzero(areas):,} separate parts. "
            f"The grid fills only the largest, {areas.max() / areas.sum():.1%} of their area. Give "
            "the others a study each, or join them."
        )
    return parts[areas.argmax()]


def _heads(points: FloatArray, names: NDArray[Any], size: float) -> FloatArray:
    """The middle of each well in plan. Samples without a name count as a well if they are close."""
    squares = np.floor(points / size) * (names == "")[:, None]
    return np.asarray(pd.DataFrame(points).groupby([names, *squares.T], sort=False).median())


def _surfaces(
    section: Prisms, levels: list[float], maps: Mapping[str, Map]
) -> tuple[Surface | None, Surface | None]:
    if section.surfaces:
        if section.top is not None or section.bottom is not None:
            raise InputError("give `surfaces`, or `top` and `bottom`, but not both.")
        return section.surfaces.picks()
    top = max(levels, default=None) if section.top is None else section.top
    bottom = min(levels, default=None) if section.bottom is None else section.bottom

    def heights(level: float | str, points: FloatArray) -> FloatArray:
        if not isinstance(level, str):
            return np.full(len(points), level)
        if isinstance(named_map(maps, level).content, Outline):
            raise InputError(f"maps.{level} is an outline, with no elevations. Name a surface.")
        return values_on(maps, level, points, "corners of the grid's cells")

    if top is None or bottom is None or not (isinstance(top, str) or isinstance(bottom, str)):
        return top, bottom

    def above(points: FloatArray) -> FloatArray:
        if np.median((upper := heights(top, points)) - heights(bottom, points)) < 0:
            raise InputError(
                "the top lies below the bottom. Elevations are expected, with z up: give each map "
                "of depths `depth = true` in its [maps.NAME]."
            )
        return upper

    return above, partial(heights, bottom)
