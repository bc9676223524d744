"""Exact areas of a Cartesian grid's cells within circular or elliptical rings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from geonb.arrays import FloatArray, as_floats
from geonb.axes import principal_axes
from geonb.errors import InputError, check_positive
from geonb.geostat import Variogram
from geonb.grids import Grid
from geonb.grids.lattice import Lattice

Location = tuple[float, float] | None

_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


@dataclass(frozen=True)
class Ellipse:
    """Rings ``ratio`` times as long towards ``azimuth`` as across.

    Each keeps the area of its circle, as drainage does in an anisotropic medium. Where one
    leaves the grid, the part inside stands for it.

    Parameters
    ----------
    ratio
        The long axis over the short one, from 1 up.
    azimuth
        Of the long axis, in degrees clockwise from north.
    """

    ratio: float = 1.0
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        check_positive("ratio", self.ratio)
        if self.ratio < 1 or not np.isfinite(self.azimuth):
            raise InputError(
                f"An ellipse needs a ratio from 1 up and a finite azimuth, not {self}."
            )

    @classmethod
    def from_variogram(cls, variogram: Variogram) -> "Ellipse":
        """The square root of the ratio of the main structure's ranges (Sagar 1993, eq. 5.6).

        Parameters
        ----------
        variogram
            Its structure with the largest sill is the main one.
        """
        if not variogram.structures:
            return cls()
        main = max(variogram.structures, key=lambda structure: structure.sill)
        major, minor = main.axis_ranges(2)
        ratio = float(np.sqrt(major / minor))
        return cls(ratio, main.azimuth) if ratio >= 1 else cls(1 / ratio, main.azimuth + 90)

    @property
    def transform(self) -> FloatArray:
        """The matrix that turns these rings into circles, and keeps areas."""
        stretch: FloatArray = self.ratio ** np.array([[-0.5], [0.5]])
        return principal_axes(self.azimuth, dim=2) * stretch


CIRCLE = Ellipse()


def plan_of(grid: Grid) -> Lattice:
    """The 2-D lattice of a Cartesian grid of one layer."""
    lattice = grid.lattice if isinstance(grid, Grid) else None
    if lattice is None or lattice.shape[2:] not in ((), (1,)) or not grid.active.all():
        raise InputError(
            "Well tests are averaged on a Cartesian grid of one layer, with every cell active. "
            "Make one with Grid.cartesian(shape=(nx, ny), spacing=(dx, dy))."
        )
    return Lattice(lattice.shape[:2], lattice.spacing[:2], lattice.origin[:2])


def as_location(location: ArrayLike | None) -> Location:
    if location is None:
        return None
    point = as_floats(location, "location")
    if point.shape != (2,) or not np.isfinite(point).all():
        raise InputError(f"location must be the well's (x, y), not {location!r}.")
    return float(point[0]), float(point[1])


def well_center(grid: Grid, location: Location) -> FloatArray:
    """The centre of the well's cell, where a simulator puts it. ``None`` is the middle cell."""
    plan = plan_of(grid)
    low, high = grid.bounds[:, :2]
    point = (low + high) / 2 if location is None else np.array(location)
    if ((point < low) | (point > high)).any():
        raise InputError(
            f"The well at ({point[0]:g}, {point[1]:g}) is not inside the grid, which runs from "
            f"({low[0]:g}, {low[1]:g}) to ({high[0]:g}, {high[1]:g}). Mend its `location`."
        )
    return np.asarray(grid.centers[plan_grid(plan).locate([point])[0], :2])


def plan_grid(plan: Lattice) -> Grid:
    return Grid.cartesian(plan.shape, plan.spacing, plan.origin)


def room_around(grid: Grid, location: Location) -> float:
    """The distance from the well to the grid's nearest edge."""
    return float(np.abs(well_center(grid, location) - grid.bounds[:, :2]).min())


def ring_areas(
    grid: Grid, center: ArrayLike, radii: FloatArray, ellipse: Ellipse = CIRCLE
) -> sparse.csr_array:
    """``(rings, cells)`` areas, for rings with these outer ``radii``; the first is a disc."""
    plan, transform = plan_of(grid), ellipse.transform
    centers = (plan.centers - np.asarray(center)) @ transform.T
    corners = (_CORNERS * plan.spacing) @ transform.T
    distances, half = np.hypot(*centers.T), np.hypot(*corners.T).max()
    first = np.searchsorted(radii, distances - half)
    counts = np.minimum(np.searchsorted(radii, distances + half) + 1, len(radii)) - first
    cells = np.repeat(np.arange(len(centers)), counts)
    steps = np.arange(len(cells)) - np.repeat(np.cumsum(counts) - counts, counts)
    rings = first[cells] + steps
    whole = float(np.prod(plan.spacing))
    within = np.full(len(cells), whole)
    cut = radii[rings] < distances[cells] + half
    polygons = centers[cells[cut], None] + corners
    within[cut] = _area_in_disc(polygons, radii[rings[cut]])
    areas = within - np.where(steps > 0, np.roll(within, 1), 0)
    kept = areas > 1e-11 * np.minimum(whole, radii[rings] ** 2)
    return sparse.csr_array((areas[kept], (rings[kept], cells[kept])), (len(radii), len(centers)))


def _area_in_disc(polygons: FloatArray, radii: FloatArray) -> FloatArray:
    """Of ``(n, corners, 2)`` anticlockwise polygons, in discs about the origin.

    Seen from the origin, an edge sweeps a triangle while inside the disc and sectors outside it.
    """
    start = polygons[..., 0] + 1j * polygons[..., 1]
    edge = np.roll(start, -1, axis=1) - start
    squared, seen = radii[:, None] ** 2, start / edge
    spread = np.sqrt(np.maximum(squared / np.abs(edge) ** 2 - seen.imag**2, 0))
    enters = start + edge * np.clip(-seen.real - spread, 0, 1)
    leaves = start + edge * np.clip(-seen.real + spread, 0, 1)
    sectors = _angle(start, enters) + _angle(leaves, start + edge)
    return np.asarray((squared * sectors + (enters.conj() * leaves).imag).sum(axis=1) / 2)


def _angle(start: NDArray[np.complex128], end: NDArray[np.complex128]) -> FloatArray:
    # A corner on the origin has no direction, and sweeps nothing.
    return np.where(start == end, 0.0, np.angle(start.conj() * end))
