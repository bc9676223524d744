"""Choosing a grid's cells by zone, layer, place and value."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geonb.arrays import BoolArray, FloatArray, as_floats
from geonb.axes import principal_axes
from geonb.errors import InputError, check_choice, check_number
from geonb.grids.corner_point import CornerPoint
from geonb.grids.grid import Grid
from geonb.grids.layered import Layered
from geonb.grids.polyhedra import Polyhedra
from geonb.grids.ragged import spans

Span = tuple[float, float]
_CHUNK = 100_000  # cells whose corners are in memory at a time


@dataclass(frozen=True)
class Cut:
    """Keeps the cells within every ``(least, greatest)`` that is given, both ends included.

    Parameters
    ----------
    layers
        Counted from 0 at the base.
    x, y
        In the grid's coordinates. A cell is kept if any of it lies within them, so ``x=(250, 250)``
        is a section.
    z
        Tests a cell's centre.
    values
        Tests the value shown, in its unit.
    across
        Distances from the upright plane through the middle of the grid that runs at ``azimuth``,
        positive to its right. As for x, ``across=(0, 0)`` is a section.
    azimuth
        Of that plane, in degrees clockwise from north.
    zone
        The name of the only one to keep.
    """

    layers: Span | None = None
    x: Span | None = None
    y: Span | None = None
    z: Span | None = None
    values: Span | None = None
    across: Span | None = None
    azimuth: float = 45.0
    zone: str | None = None

    def __post_init__(self) -> None:
        check_number("azimuth", self.azimuth, -360, 360)
        for name in ("layers", "x", "y", "z", "values", "across"):
            if (span := getattr(self, name)) is not None:
                ends = as_floats(span, name)
                if ends.shape != (2,) or not ends[0] <= ends[1]:
                    raise InputError(f"{name} must be (least, greatest), not {span!r}.")
                object.__setattr__(self, name, tuple(np.asarray(span).tolist()))


class Cutter:
    """Applies cuts to one grid. ``zones`` has the zones' codes by name, and ``codes`` each cell's.

    >>> grid = Grid.cartesian(shape=(3, 2, 2), spacing=10)
    >>> np.flatnonzero(Cutter(grid)(Cut(layers=(1, 1), x=(12, 12)))).tolist()
    [7, 10]
    """

    def __init__(
        self, grid: Grid, zones: Mapping[str, int] | None = None, codes: FloatArray | None = None
    ) -> None:
        self.grid, self._zones, self._codes = grid, zones or {}, codes
        self._reach = lru_cache(4)(self._measure)

    def _measure(self, east: float, north: float) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest coordinate along a direction, of each column or else cell."""
        geometry, direction = self.grid.geometry, np.array([east, north])
        if isinstance(geometry, CornerPoint):
            chunks = np.array_split(np.arange(self.grid.n_cells), 1 + self.grid.n_cells // _CHUNK)
            corners = (geometry.corners(cells)[..., :2] @ direction for cells in chunks)
            low, high = np.hstack([(each.min(axis=1), each.max(axis=1)) for each in corners])
            return low, high
        if isinstance(geometry, Polyhedra):
            along, offsets = (
                (geometry.points[:, :2] @ direction)[geometry.indices],
                geometry.offsets,
            )
        else:
            plan = (geometry if isinstance(geometry, Layered) else geometry.layered).tessellation
            along, offsets = (plan.vertices @ direction)[plan.indices], plan.offsets
        low, high = spans(along[:, None], offsets)
        return low[:, 0], high[:, 0]

    def _within(self, direction: FloatArray, least: float, greatest: float) -> BoolArray:
        """A cell that only touches is left out, but a section along a face keeps one side."""
        low, high = self._reach(*direction.tolist())
        inside = (high > least) & ((low < greatest) | (low <= least))
        return np.tile(inside, self.grid.n_cells // len(inside))

    def __call__(self, cut: Cut, values: FloatArray | None = None) -> BoolArray:
        """Which cells are active and kept. Only a cut by value needs ``values``."""
        grid, kept = self.grid, self.grid.active.copy()
        for axis, span in enumerate([cut.x, cut.y]):
            if span is not None:
                first = min(span[0], np.nextafter(grid.bounds[1, axis], -np.inf))
                kept &= self._within(np.eye(2)[axis], first, span[1])
        if cut.across is not None:
            right = -principal_axes(cut.azimuth, dim=2)[1]
            kept &= self._within(right, *(cut.across + grid.bounds[:, :2].mean(axis=0) @ right))
        if cut.zone is not None:
            if not self._zones:
                raise InputError("There is no 'zone' to cut this grid by. Leave it out.")
            check_choice("zone", cut.zone, self._zones)
            kept &= self._codes == self._zones[cut.zone]
        heights = grid.centers[:, 2] if grid.dim == 3 and cut.z is not None else None
        for name, measure in (("layers", grid.layer), ("z", heights), ("values", values)):
            if (span := getattr(cut, name)) is not None:
                if measure is None:
                    raise InputError(f"There is no {name!r} to cut this grid by. Leave it out.")
                kept &= (measure >= span[0]) & (measure <= span[1])
        return kept
