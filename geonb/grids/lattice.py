"""The geometry of a Cartesian grid, in closed form."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats
from geonb.axes import principal_axes
from geonb.errors import InputError
from geonb.grids.boxes import extruded_boxes, scaled_to
from geonb.grids.layered import Layered
from geonb.grids.placing import place_in_boxes
from geonb.grids.search import tolerance
from geonb.grids.sobol import mapped_points
from geonb.grids.tessellation import Tessellation, as_integers
from geonb.limits import check_limit


@dataclass(frozen=True)
class Lattice:
    """Equal boxes from the corner ``origin``: x runs fastest, then y, then z upward."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    @property
    def dim(self) -> int:
        return len(self.shape)

    @cached_property
    def volumes(self) -> FloatArray:
        return np.full(math.prod(self.shape), math.prod(self.spacing))

    @cached_property
    def centers(self) -> FloatArray:
        centers = np.empty((*self.shape[::-1], self.dim))
        for axis in range(self.dim):
            middles = self._edges(axis)[:-1] + self.spacing[axis] / 2
            centers[..., axis] = middles.reshape(-1, *[1] * axis)
        return centers.reshape(-1, self.dim)

    @cached_property
    def layer(self) -> IntArray | None:
        if self.dim == 2:
            return None
        return np.repeat(np.arange(self.shape[2]), self.shape[0] * self.shape[1])

    @property
    def mean_thickness(self) -> float:
        return self.shape[2] * self.spacing[2] if self.dim == 3 else 1.0

    @cached_property
    def layered(self) -> Layered:
        nx, ny = self.shape[:2]
        vertices = np.stack(np.meshgrid(self._edges(0), self._edges(1)), axis=-1).reshape(-1, 2)
        corner = (np.arange(ny)[:, None] * (nx + 1) + np.arange(nx)).reshape(-1, 1)
        indices = (corner + np.array([0, 1, nx + 2, nx + 1])).ravel()
        plan = Tessellation(vertices, 4 * np.arange(nx * ny + 1), indices)
        if self.dim == 2:
            return Layered(plan)
        return Layered(plan, np.repeat(self._edges(2)[:, None], len(vertices), 1), per_vertex=True)

    def _edges(self, axis: int) -> FloatArray:
        return self.origin[axis] + self.spacing[axis] * np.arange(self.shape[axis] + 1.0)

    def bounds(self, active: BoolArray) -> FloatArray:
        return np.array([self.origin, self.origin + np.multiply(self.shape, self.spacing)])

    def boxes(self, azimuth: float, dip: float, stratigraphic: bool) -> FloatArray:
        spacing = np.array([self.spacing])
        extents = spacing[:, :2] @ np.abs(principal_axes(azimuth, dim=2)).T
        area = spacing[:, :2].prod(axis=1)
        if self.dim == 2:
            return np.repeat(scaled_to(extents, area), len(self.volumes), axis=0)
        return np.repeat(extruded_boxes(extents, area, spacing[:, 2], dip), len(self.volumes), 0)

    def sample(self, cells: IntArray, offsets: IntArray, stratigraphic: bool) -> FloatArray:
        origin = np.array(self.origin)
        if stratigraphic:
            origin[2] = 0.0
        place = partial(place_in_boxes, np.array(self.shape), np.array(self.spacing), origin)
        return mapped_points(cells, offsets, self.dim, place)

    def stratigraphic(self, points: FloatArray) -> FloatArray:
        return points[:, 2] - self.origin[2]

    def holders(self, points: FloatArray, active: BoolArray) -> tuple[IntArray, IntArray]:
        bounds = self.bounds(active)
        slack = tolerance(bounds)
        rows = np.flatnonzero(
            ((points >= bounds[0] - slack) & (points <= bounds[1] + slack)).all(1)
        )
        steps = ((points[rows] - bounds[0]) / self.spacing).astype(np.int64)
        return rows, np.asarray(np.ravel_multi_index(tuple(steps.T), self.shape, "clip", "F"))


def make_lattice(shape: ArrayLike, spacing: ArrayLike, origin: ArrayLike | None) -> Lattice:
    counts = as_integers(shape, "shape")
    if counts.shape not in ((2,), (3,)) or (counts < 1).any():
        raise InputError(f"shape must be 2 or 3 cell counts of at least 1, not {counts.tolist()}.")
    check_limit("cells", math.prod(counts.tolist()), "shape", "Use fewer, larger cells.")
    dim = len(counts)
    steps = as_floats(spacing, "spacing")
    if steps.shape not in ((), (dim,)) or not (np.isfinite(steps) & (steps > 0)).all():
        raise InputError(f"spacing must be 1 or {dim} positive numbers, not {steps.tolist()}.")
    corner = np.zeros(dim) if origin is None else as_floats(origin, "origin")
    if corner.shape != (dim,) or not np.isfinite(corner).all():
        raise InputError(f"origin must be {dim} finite numbers, not {corner.tolist()}.")
    steps = np.broadcast_to(steps, dim)
    return Lattice(tuple(counts.tolist()), tuple(steps.tolist()), tuple(corner.tolist()))
