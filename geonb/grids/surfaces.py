"""The top and bottom of a built grid, and the layers between them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from geonb.arrays import FloatArray, as_floats, as_points
from geonb.errors import InputError, warn
from geonb.grids.layered import Layered
from geonb.grids.search import TriangleFinder, cross
from geonb.grids.tessellation import Tessellation
from geonb.limits import check_limit

Surface = ArrayLike | Callable[[FloatArray], ArrayLike]


def stack_layers(
    plan: Tessellation, top: Surface | None, bottom: Surface | None, layers: ArrayLike
) -> Layered:
    """Proportional layers from the bottom upward, or a 2-D grid if neither surface is given."""
    shares = _shares(layers, len(plan))
    if top is None and bottom is None and len(shares) == 1:
        return Layered(plan)
    if top is None or bottom is None:
        raise InputError("Layers need both top and bottom. For a 2-D grid give none of the three.")
    base = _heights(bottom, plan.vertices, "bottom")
    thickness = _heights(top, plan.vertices, "top") - base
    if not (thickness > 0).any():
        raise InputError(
            "top is nowhere above bottom. z points up: negate depths, or swap the two."
        )
    if (thickness < 0).any():
        x, y = plan.vertices[thickness.argmin()]
        warn(
            f"The top is below the bottom at {(thickness < 0).sum():,} corners of cells, as at "
            f"({x:.8g}, {y:.8g}). The layers pinch out there. If they should not, check the two "
            "surfaces: both are elevations, which grow upward."
        )
    fractions = np.concatenate([[0.0], np.cumsum(shares) / shares.sum()])
    return Layered(plan, base + fractions[:, None] * np.maximum(thickness, 0), per_vertex=True)


def _shares(layers: ArrayLike, polygons: int) -> FloatArray:
    shares = as_floats(layers, "layers")
    positive = shares.size > 0 and (np.isfinite(shares) & (shares > 0)).all()
    if not positive or shares.ndim > 1 or (shares.ndim == 0 and shares % 1):
        raise InputError(
            f"layers must be a count or a list of positive relative thicknesses, not {layers!r}."
        )
    count = len(shares) if shares.ndim else int(shares)
    check_limit("cells", count * polygons, "layers", "Use fewer layers or larger cells.")
    return shares if shares.ndim else np.ones(count)


def _heights(surface: Surface, points: FloatArray, name: str) -> FloatArray:
    if callable(surface):
        heights = as_floats(surface(points.copy()), name)
    else:
        heights = as_floats(surface, name)
        if heights.ndim:
            heights = _interpolate(as_points(heights, name, dim=3), points, name)
    if heights.shape not in ((), (len(points),)) or not np.isfinite(heights).all():
        raise InputError(
            f"{name} must give one finite elevation at every point of the boundary's area."
        )
    return np.broadcast_to(heights, len(points))


def _interpolate(picks: FloatArray, points: FloatArray, name: str) -> FloatArray:
    """Linear between the picks and level beyond their hull, so never outside their range."""
    if not len(picks):
        raise InputError(f"{name} has no points. Give at least one, or a number.")
    places, place = np.unique(picks[:, :2], axis=0, return_inverse=True)
    heights = np.bincount(place, picks[:, 2]) / np.bincount(place)
    if not np.allclose(heights[place], picks[:, 2], rtol=1e-12):
        warn(
            f"{name}: {len(picks) - len(places):,} points repeat a place at another height. The "
            "surface takes their mean there. Remove those that are wrong."
        )
    middle = places.mean(axis=0)
    places, points = places - middle, points - middle
    _, spreads, axes = np.linalg.svd(places, full_matrices=False)
    if len(places) < 3 or spreads[1] <= 1e-7 * spreads[0]:
        order = np.argsort(places @ axes[0])
        return np.asarray(np.interp(points @ axes[0], places[order] @ axes[0], heights[order]))
    triangles = Delaunay(places).simplices.astype(np.int64)
    a, b, c = places[triangles.T]
    areas = np.abs(cross(b - a, c - a))
    triangles = triangles[areas > 1e-9 * areas.max()]
    found, weights = TriangleFinder(places, triangles).nearest(points)
    return np.asarray((heights[triangles[found]] * weights).sum(axis=1))
