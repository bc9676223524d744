"""Wells as short lines from the top of a grid downward."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats, as_points, in_space
from geonb.errors import InputError
from geonb.grids.grid import Grid

Wells: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike
_MOST_BENDS = 12


def well_paths(grid: Grid, wells: Wells) -> dict[str, FloatArray]:
    """``(n, 3)`` points by name. A well without elevations runs from top to base.

    ``wells`` is a table with columns x, y and perhaps well and z, or a point or points by name,
    or one point a well.

    >>> well_paths(Grid.cartesian((2, 2, 2), 10), {"A": (5, 5)})["A"].tolist()
    [[5.0, 5.0, 20.0], [5.0, 5.0, 0.0]]
    """
    named = {
        str(name): as_points(np.atleast_2d(as_floats(points, "wells")), f"Well {name}")
        for name, points in _by_name(wells).items()
        if np.size(points)
    }
    if grid.dim == 2 or not named:
        return {name: in_space(points[:1, :2]) for name, points in named.items()}
    paths = [_thinned(points) for points in named.values()]
    heads = np.array([path[0, :2] for path in paths])
    base, top = base_and_top(grid, heads)
    for row, path in enumerate(paths):
        below = path if path.shape[1] == 3 else np.array([[*path[0], base[row]]])
        paths[row] = np.vstack([[*heads[row], max(top[row], below[0, 2])], below])
    return dict(zip(named, paths, strict=True))


def base_and_top(grid: Grid, plan: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The elevations at which a 3-D grid ends, below and above ``(n, 2)`` places."""
    # Beyond the grid the stratigraphic coordinate grows as z does, which tells where the grid ends.
    base, top = (
        z - grid.stratigraphic(np.column_stack([plan, np.full(len(plan), z)]))[:, 2]
        for z in grid.bounds[:, 2]
    )
    return base, top + grid.mean_thickness


def _by_name(wells: Wells) -> Mapping[str, ArrayLike]:
    if isinstance(wells, Mapping):
        return wells
    if not isinstance(wells, pd.DataFrame):
        return {str(row + 1): point for row, point in enumerate(as_points(wells, "wells"))}
    if not {"x", "y"} <= set(wells.columns):
        raise InputError(
            f"wells needs columns 'x' and 'y', and may have 'well' and 'z'; it has "
            f"{list(wells.columns)}. Rename them."
        )
    axes = [axis for axis in "xyz" if axis in wells and wells[axis].notna().any()]
    table = wells.dropna(subset=axes)
    named = "well" in table and table["well"].nunique() > 0 and (table["well"] != "").any()
    groups = table.groupby("well" if named else ["x", "y"], sort=False).indices
    points = table[axes].to_numpy()
    return {
        name if named else str(number + 1): points[rows]
        for number, (name, rows) in enumerate(groups.items())
    }


def _thinned(points: FloatArray) -> FloatArray:
    if points.shape[1] == 2:
        return points[:1]
    ordered = points[np.argsort(-points[:, 2], kind="stable")]
    count = _MOST_BENDS if np.ptp(points[:, :2], axis=0).any() else 2
    kept = np.linspace(0, len(points) - 1, min(count, len(points))).round().astype(int)
    return np.asarray(ordered[kept])
