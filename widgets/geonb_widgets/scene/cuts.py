"""Choosing a grid's cells by layer, place and value."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from geonb.arrays import BoolArray, FloatArray, as_floats
from geonb.errors import InputError
from geonb.grids.corner_point import CornerPoint
from geonb.grids.grid import Grid
from geonb.grids.layered import Layered
from geonb.grids.polyhedra import Polyhedra
from geonb.grids.ragged import spans

Span = tuple[float, float]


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
    """

    layers: Span | None = None
    x: Span | None = None
    y: Span | None = None
    z: Span | None = None
    values: Span | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if (span := getattr(self, field.name)) is not None:
                ends = as_floats(span, field.name)
                if ends.shape != (2,) or not ends[0] <= ends[1]:
                    raise InputError(f"{field.name} must be (least, greatest), not {span!r}.")
                object.__setattr__(self, field.name, tuple(np.asarray(span).tolist()))


@dataclass(frozen=True, eq=False)
class Cutter:
    """Applies cuts to one grid.

    >>> grid = Grid.cartesian(shape=(3, 2, 2), spacing=10)
    >>> np.flatnonzero(Cutter(grid)(Cut(layers=(1, 1), x=(12, 12)))).tolist()
    [7, 10]
    """

    grid: Grid

    @cached_property
    def _reach(self) -> tuple[FloatArray, FloatArray]:
        """The least and greatest (x, y) of each column, or of each cell if there are no columns."""
        geometry = self.grid.geometry
        if isinstance(geometry, CornerPoint):
            return geometry.reach
        if isinstance(geometry, Polyhedra):
            return spans(geometry.points[geometry.indices, :2], geometry.offsets)
        plan = (geometry if isinstance(geometry, Layered) else geometry.layered).tessellation
        return spans(plan.vertices[plan.indices], plan.offsets)

    def __call__(self, cut: Cut, values: FloatArray | None = None) -> BoolArray:
        """Which cells are active and kept. Only a cut by value needs ``values``."""
        grid, kept = self.grid, self.grid.active.copy()
        for axis, span in enumerate([cut.x, cut.y]):
            if span is not None:
                low, high = (ends[:, axis] for ends in self._reach)
                # A cell that only touches is left out, but a section along a face keeps one side.
                first = min(span[0], np.nextafter(grid.bounds[1, axis], -np.inf))
                inside = (high > first) & ((low < span[1]) | (low <= first))
                kept &= np.tile(inside, grid.n_cells // len(inside))
        heights = grid.centers[:, 2] if grid.dim == 3 and cut.z is not None else None
        for name, measure in (("layers", grid.layer), ("z", heights), ("values", values)):
            if (span := getattr(cut, name)) is not None:
                if measure is None:
                    raise InputError(f"There is no {name!r} to cut this grid by. Leave it out.")
                kept &= (measure >= span[0]) & (measure <= span[1])
        return kept
