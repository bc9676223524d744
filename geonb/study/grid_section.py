"""The grid that the ``[grid]`` table of a study file describes."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming, warn
from geonb.grids import Grid
from geonb.grids.surfaces import Surface
from geonb.io import numeric_column, read_grid
from geonb.study.schema import GridSection, PrismsSection, SurfacesSection
from geonb.study.wells import Wells


def build_grid(section: GridSection, wells: Wells | None) -> Grid:
    """Paths in ``section`` are absolute. The grid remembers the section, for `Study.save`."""
    if len(given := section.given()) != 1:
        raise InputError(
            "grid: give exactly one of `file`, `cartesian`, `voronoi` and `triangular`."
        )
    kind = next(iter(given))
    with blaming("" if kind == "file" else f"grid.{kind}"):
        if section.file is not None:
            grid = (
                _saved(Path(section.file))
                if section.file.endswith(".npz")
                else read_grid(section.file)
            )
        elif box := section.cartesian:
            grid = Grid.cartesian(box.shape, box.spacing, box.origin)
        else:
            grid = _prisms(kind, given[kind], wells)
    return grid.with_source(grid.source | {"study": section.model_dump(exclude_unset=True)})


def _saved(path: Path) -> Grid:
    try:
        with path.open("rb") as file:
            return Grid.from_arrays(dict(np.load(file, allow_pickle=False)))
    except (OSError, EOFError, ValueError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a grid that Study.save wrote: {error}") from None


def _prisms(kind: str, section: PrismsSection, wells: Wells | None) -> Grid:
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


def _surfaces(section: PrismsSection, points: FloatArray) -> tuple[Surface | None, Surface | None]:
    if section.surfaces:
        if section.top is not None or section.bottom is not None:
            raise InputError("give `surfaces`, or `top` and `bottom`, but not both.")
        return _picks(section.surfaces)
    if points.shape[1] == 2 or not len(points):
        return section.top, section.bottom
    top = float(points[:, 2].max()) if section.top is None else section.top
    return top, float(points[:, 2].min()) if section.bottom is None else section.bottom


def _picks(section: SurfacesSection) -> tuple[FloatArray, FloatArray]:
    keys = {
        key: value for key, value in section.given().items() if key not in ("file", "top", "bottom")
    }
    table = Wells(section.file, **keys)
    plan, found = table.points(2), []
    for column in (section.top, section.bottom):
        heights = numeric_column(table.frame, column) * (-1 if section.depth else 1)
        picks = np.column_stack([plan, heights])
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
