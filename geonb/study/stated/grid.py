"""The ``[grid]`` table of a study file, and the grid that it describes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming, warn
from geonb.files import saved_arrays
from geonb.grids import Grid
from geonb.grids.surfaces import Surface
from geonb.io import read_grid
from geonb.study.stated.keys import plain, read
from geonb.study.stated.wells import PlacedTable, Wells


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
                warn(f"Dropped {gaps:,} of {len(picks):,} picks of {column} that lack a value.")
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
    boundary: list[list[float]] | None = None
    surfaces: Picks | None = None
    top: float | None = None
    bottom: float | None = None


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

    def build(self, wells: Wells | None) -> Grid:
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
                grid = _prisms(kind, getattr(self, kind), wells)
        return grid.with_source(grid.source | {"study": given})


def _saved(path: Path) -> Grid:
    with saved_arrays(path, "a grid that Study.save wrote") as arrays:
        return Grid.from_arrays(arrays)


def _prisms(kind: str, section: Prisms, wells: Wells | None) -> Grid:
    for key in ("cell_size", "well_cell_size", "margin"):
        if (value := getattr(section, key)) is not None and value <= 0:
            raise InputError(f"{key} must be positive, not {value:g}.")
    points = np.empty((0, 2)) if wells is None else wells.points(3 if wells.z else 2)
    placed = ~np.isnan(points).any(axis=1)
    points, boundary = points[placed], section.boundary
    if boundary is None:
        if not len(points):
            raise InputError("there are no wells to cover. Add [wells], or give a `boundary`.")
        margin = section.margin or 2 * section.cell_size
        boundary = shapely.box(
            *points[:, :2].min(axis=0) - margin, *points[:, :2].max(axis=0) + margin
        )
    heads = None
    if wells and section.well_cell_size:
        heads = _heads(points[:, :2], wells.names()[placed].tolist(), section.well_cell_size)
    top, bottom = _surfaces(section, points)
    return (Grid.voronoi if kind == "voronoi" else Grid.triangular)(
        boundary,
        section.cell_size,
        wells=heads,
        well_cell_size=section.well_cell_size,
        top=top,
        bottom=bottom,
        layers=section.layers,
    )


def _heads(points: FloatArray, names: list[str], size: float) -> FloatArray:
    """The middle of each well in plan. Samples without a name count as a well if they are close."""
    squares = np.floor(points / size) * (np.array(names) == "")[:, None]
    return np.asarray(pd.DataFrame(points).groupby([names, *squares.T], sort=False).median())


def _surfaces(section: Prisms, points: FloatArray) -> tuple[Surface | None, Surface | None]:
    if section.surfaces:
        if section.top is not None or section.bottom is not None:
            raise InputError("give `surfaces`, or `top` and `bottom`, but not both.")
        return section.surfaces.picks()
    if points.shape[1] == 2 or not len(points):
        return section.top, section.bottom
    top = float(points[:, 2].max()) if section.top is None else section.top
    return top, float(points[:, 2].min()) if section.bottom is None else section.bottom
