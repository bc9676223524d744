"""A vertical cut through a grid along a broken line, and the wells' samples on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geonb.arrays import FloatArray, IntArray
from geonb.grids import Grid
from geonb.grids.well_paths import base_and_top

_COLUMNS, _ROWS = 360, 160
_MARGIN = 0.06  # of the line's length at each end, and of the height above and below
_FEW = 6  # wells in a first section


def well_names(samples: pd.DataFrame) -> pd.Series:
    """Each sample's well. Samples without a name are numbered by their place in plan."""
    numbers = samples.groupby(["x", "y"], sort=False).ngroup() + 1
    return samples["well"].where(samples["well"] != "", numbers.astype(str))


def direction(azimuth: float) -> FloatArray:
    return np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])


def lengthwise(heads: FloatArray) -> float:
    """The azimuth along which the wells spread most, from 0 to 180 degrees."""
    if not np.ptp(heads, axis=0).any():
        return 90.0
    east, north = np.linalg.svd(heads - heads.mean(axis=0), full_matrices=False).Vh[0]
    return float(np.degrees(np.arctan2(east, north)).round() % 180)


def near_line(heads: FloatArray, azimuth: float) -> IntArray:
    """A few wells, in order, that keep near the line through the middle of all."""
    centred = heads - heads.mean(axis=0)
    along, across = centred @ direction(azimuth), np.abs(centred @ direction(azimuth + 90))
    reach = np.digitize(along, np.linspace(along.min(), along.max(), _FEW + 1)[1:-1])
    return np.array([np.where(reach == each, across, np.inf).argmin() for each in np.unique(reach)])


def line_through(grid: Grid, heads: FloatArray, azimuth: float) -> shapely.LineString:
    """Through several wells and a little beyond, or across the grid through one at ``azimuth``."""
    heads = heads[np.append(True, np.diff(heads, axis=0).any(axis=1))]
    if len(heads) == 1:
        along = (grid.centers[grid.active, :2] - heads[0]) @ direction(azimuth)
        ends = np.array([min(along.min(), -1e-3), max(along.max(), 1e-3)])
        heads = heads[0] + ends[:, None] * direction(azimuth)
    steps = np.diff(heads, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    beyond = _MARGIN * lengths.sum() * steps / lengths[:, None]
    return shapely.LineString([heads[0] - beyond[0], *heads, heads[-1] + beyond[-1]])


@dataclass(frozen=True, eq=False)
class Section:
    """The cell at each ``(rows, columns)`` pixel or -1, between the ``heights`` of the two ends.

    If it is ``flat``, heights are measured from the top of the grid.
    """

    grid: Grid
    line: shapely.LineString
    flat: bool
    heights: tuple[float, float]
    cells: IntArray

    @classmethod
    def cut(cls, grid: Grid, line: shapely.LineString, flat: bool) -> "Section":
        shares = (np.arange(_COLUMNS) + 0.5) / _COLUMNS
        plan = shapely.get_coordinates(
            shapely.line_interpolate_point(line, shares, normalized=True)
        )
        base, top = base_and_top(grid, plan)
        datum = top if flat else np.zeros(_COLUMNS)
        low, high = (base - datum).min(), (top - datum).max()
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        z = datum + (low + (high - low) * (np.arange(_ROWS) + 0.5) / _ROWS)[:, None]
        slack = 0.25 * grid.mean_thickness  # beside a fault the ends are those of one side
        rows, columns = np.nonzero((z > base - slack) & (z < top + slack))
        found = grid.locate(np.column_stack([plan[columns], z[rows, columns]]))
        cells = np.full(z.shape, -1)
        cells[rows, columns] = np.where(grid.active[found], found, -1)
        return cls(grid, line, flat, (float(low), float(high)), cells)

    def place(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The distance along the line and the height at which some points are drawn."""
        along = shapely.line_locate_point(self.line, shapely.points(points[:, :2]))
        return along, points[:, 2] - (base_and_top(self.grid, points[:, :2])[1] if self.flat else 0)

    def boundaries(self, codes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The middles of the pixel edges that have cells of different ``codes`` above and below."""
        shown = np.where(self.cells >= 0, codes[self.cells], np.nan)
        rows, columns = np.nonzero(np.abs(np.diff(shown, axis=0)) > 0)
        low, high = self.heights
        return (columns + 0.5) / _COLUMNS * self.line.length, low + (high - low) * (
            rows + 1
        ) / _ROWS
