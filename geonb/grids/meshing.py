"""Voronoi and triangular tessellations of a region, refined around wells."""

from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from geonb.arrays import FloatArray, IntArray, as_floats, as_points
from geonb.errors import InputError, warn
from geonb.grids.ragged import offsets_of, successors
from geonb.grids.search import cross
from geonb.grids.seeding import Spacing, along, clear_inside, rings, spread
from geonb.grids.tessellation import Tessellation, tessellate

Boundary: TypeAlias = ArrayLike | shapely.Polygon
_HEXAGON_PITCH = (2 / np.sqrt(3)) ** 0.5  # between the centres of hexagons of unit area
_ROUNDS = 30
_TOO_NARROW = "boundary has gaps or holes too narrow to mesh. Simplify it, or lower cell_size."


def voronoi_plan(
    boundary: Boundary, cell_size: float, wells: ArrayLike | None, well_cell_size: float | None
) -> Tessellation:
    """Voronoi cells of area about ``cell_size**2``, cut at the boundary; the wells' come first."""
    region, spacing, origin = _localize(boundary, cell_size, wells, well_cell_size, _HEXAGON_PITCH)
    # A ring of six makes a well the centroid of its cell, where there is room for one.
    alone = spacing.tree.query(spacing.wells, k=2)[0][:, 1] > 2.7 * spacing.near
    halo = rings(spacing.wells[alone], spacing.near, 6)
    others = np.concatenate([halo, spread(region, spacing, np.concatenate([spacing.wells, halo]))])
    others = others[clear_inside(region, others, 0.15 * spacing(others))]
    generators = _fill_arms(region, spacing, np.concatenate([spacing.wells, others]))
    for _ in range(_ROUNDS):
        cells = _voronoi_cells(region, generators)
        extra = _splitters(cells, generators)
        if not len(extra):
            corners, cell = shapely.get_coordinates(cells, return_index=True)
            kept, indices = _weld(corners, 1e-6 * spacing.near)
            offsets = offsets_of(np.bincount(cell))
            return tessellate(corners[kept] + origin, offsets, indices, generators + origin)
        generators = np.concatenate([generators, extra])
    raise InputError(_TOO_NARROW)


def triangular_plan(
    boundary: Boundary, cell_size: float, wells: ArrayLike | None, well_cell_size: float | None
) -> Tessellation:
    """Delaunay triangles with sides of about ``cell_size`` that follow the boundary."""
    region, spacing, origin = _localize(boundary, cell_size, wells, well_cell_size, 1.0)
    # A well on a vertex would belong to six cells, so each gets a triangle around it instead.
    centers = spacing.wells[_thin(spacing.wells, 1.8 * spacing.near)]
    fixed = rings(centers, spacing.near / np.sqrt(3), 3)
    inner = np.concatenate([fixed, spread(region, spacing, fixed)])
    inner = inner[clear_inside(region, inner, 0.45 * spacing(inner))]
    loops = [along(shapely.get_coordinates(ring), spacing) for ring in shapely.get_rings(region)]
    rim, offsets = np.concatenate(loops), offsets_of(np.array([len(loop) for loop in loops]))
    for _ in range(_ROUNDS):
        points = np.concatenate([rim, inner])
        triangles = _delaunay(region, points)[1]
        triangles = triangles[(triangles < len(points)).all(axis=1)]
        following = successors(offsets)
        sides = triangles * len(points) + np.roll(triangles, -1, axis=1)
        sides = sides[triangles < len(rim)]
        ends = np.arange(len(rim))
        missing = np.flatnonzero(
            ~np.isin(ends * len(points) + following, sides)
            & ~np.isin(following * len(points) + ends, sides)
        )
        if not len(missing):
            triangles = triangles[shapely.contains_xy(region, points[triangles].mean(axis=1))]
            return tessellate(points + origin, 3 * np.arange(len(triangles) + 1), triangles.ravel())
        if len(rim) > 1000 * sum(map(len, loops)):
            break
        rim = np.insert(rim, missing + 1, (rim[missing] + rim[following[missing]]) / 2, axis=0)
        offsets = offsets + np.searchsorted(missing, offsets)
    raise InputError(_TOO_NARROW)


def _region(boundary: Boundary) -> shapely.Polygon:
    if isinstance(boundary, shapely.Geometry):
        parts = shapely.get_parts(boundary)
        if len(parts) != 1 or not isinstance(parts[0], shapely.Polygon):
            raise InputError("boundary must be one polygon. Build a grid for each separate part.")
        region = shapely.force_2d(parts[0])
    else:
        ring = as_points(boundary, "boundary", dim=2)
        if len(ring) < 3:
            raise InputError(f"boundary needs at least 3 corners, not {len(ring)}.")
        region = shapely.Polygon(ring)
    if not region.is_valid or region.is_empty:
        raise InputError(
            f"boundary does not enclose an area ({shapely.is_valid_reason(region)}). "
            "List its corners in order, without crossings."
        )
    return shapely.remove_repeated_points(region, 1e-9 * region.length)


def _length(value: float, name: str) -> float:
    length = as_floats(value, name)
    if length.ndim or not 0 < length < np.inf:
        raise InputError(f"{name} must be one positive number, not {value!r}.")
    return float(length)


def _localize(
    boundary: Boundary,
    cell_size: float,
    wells: ArrayLike | None,
    well_cell_size: float | None,
    pitch: float,
) -> tuple[shapely.Polygon, Spacing, FloatArray]:
    """Check the arguments, and move them near the origin, where Qhull has all its digits."""
    region, far = _region(boundary), _length(cell_size, "cell_size")
    near = far if well_cell_size is None else _length(well_cell_size, "well_cell_size")
    if not 1e-4 * far <= near <= far:
        raise InputError(
            f"well_cell_size is {near:g}, but must lie between cell_size / 10,000 and cell_size, "
            f"{far:g}."
        )
    places = np.empty((0, 2))
    if wells is not None and np.size(wells):
        places = as_points(wells, "wells")[:, :2]
    outside = ~shapely.intersects_xy(region, places)
    if outside.any():
        x, y = places[outside][0]
        warn(
            f"{len(np.unique(places[outside], axis=0)):,} wells lie outside the boundary and get "
            f"no cell; the first is at ({x:.8g}, {y:.8g}). Check their coordinates, or widen the "
            "boundary."
        )
    origin = np.rint(np.reshape(region.bounds, (2, 2)).mean(axis=0))
    places = places[~outside] - origin
    places = places[np.sort(np.unique(places, axis=0, return_index=True)[1])]
    places = places[_thin(places, 1e-3 * near)]
    region = shapely.transform(region, lambda points: points - origin)
    shapely.prepare(region)
    return region, Spacing(places, pitch * near, pitch * far), origin


def _thin(points: FloatArray, distances: FloatArray | float) -> IntArray:
    """The rows that remain when each point, in turn, removes the later ones near it."""
    kept, tree = np.ones(len(points), bool), cKDTree(points)
    for row, distance in enumerate(np.broadcast_to(distances, len(points))):
        if kept[row]:
            kept[[near for near in tree.query_ball_point(points[row], distance) if near > row]] = 0
    return np.flatnonzero(kept)


def _weld(points: FloatArray, distance: float) -> tuple[IntArray, IntArray]:
    """One row for each cluster of coincident points, and the cluster of each point."""
    _, first, same = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    pairs = cKDTree(points[first]).query_pairs(distance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(first), len(first)))
    cluster = connected_components(links, directed=False)[1]
    return first[np.unique(cluster, return_index=True)[1]], cluster[same]


def _fill_arms(region: shapely.Polygon, spacing: Spacing, generators: FloatArray) -> FloatArray:
    """Add generators in the parts of the region that are too narrow to have caught any."""
    loops = [along(shapely.get_coordinates(ring), spacing) for ring in shapely.get_rings(region)]
    rim = np.concatenate(loops)
    bare = rim[cKDTree(generators).query(rim)[0] > 1.3 * spacing(rim)]
    bare = bare[_thin(bare, 0.8 * spacing(bare))]
    patches = shapely.intersection(shapely.buffer(shapely.points(bare), spacing(bare) / 2), region)
    extra = shapely.get_coordinates(shapely.point_on_surface(patches))
    return np.concatenate([generators, extra[_thin(extra, 0.5 * spacing(extra))]])


def _delaunay(region: shapely.Polygon, points: FloatArray) -> tuple[FloatArray, IntArray]:
    """Triangulate within a distant frame, which bounds every Voronoi cell and avoids slivers."""
    framed = np.concatenate([points, rings(np.zeros((1, 2)), 4 * (region.length + 1), 5)])
    return framed, Delaunay(framed).simplices.astype(np.int64)


def _voronoi_cells(region: shapely.Polygon, generators: FloatArray) -> NDArray[np.object_]:
    points, triangles = _delaunay(region, generators)
    a, b, c = points[triangles.T]
    b, c = b - a, c - a
    normal = (b * b).sum(axis=1)[:, None] * c - (c * c).sum(axis=1)[:, None] * b
    circumcenters = a + normal[:, ::-1] * [1, -1] / (2 * cross(b, c))[:, None]
    triangle, corner = np.nonzero(triangles < len(generators))
    cell = triangles[triangle, corner]
    # Centroids, unlike circumcentres, never coincide, so their angles give a strict order.
    towards = (a + (b + c) / 3)[triangle] - generators[cell]
    order = np.lexsort([np.arctan2(towards[:, 1], towards[:, 0]), cell])
    outlines = shapely.linearrings(circumcenters[triangle[order]], indices=cell[order])
    cells = shapely.polygons(outlines)
    cut = ~shapely.contains_properly(region, cells)
    cells[cut] = shapely.intersection(shapely.convex_hull(cells[cut]), region)
    return np.asarray(cells)


def _splitters(cells: NDArray[np.object_], generators: FloatArray) -> FloatArray:
    """New generators for cells that the boundary cut in pieces or holed. Drops mere specks."""
    extra = []
    broken = (shapely.get_type_id(cells) != 3) | (shapely.get_num_interior_rings(cells) > 0)
    for row in np.flatnonzero(broken):
        parts = [
            part for part in shapely.get_parts(cells[row]) if part.area > 1e-12 * cells[row].area
        ]
        parts.sort(key=shapely.Point(generators[row]).distance)
        cells[row] = parts[0]
        extra += [part.point_on_surface().coords[0] for part in parts[1:]]
        for hole in parts[0].interiors[:1]:
            # The bisector of a generator and its mirror image runs through the hole.
            middle = np.array(shapely.Polygon(hole).point_on_surface().coords[0])
            mirror = shapely.Point(2 * middle - generators[row])
            room = parts[0].buffer(-0.01 * np.sqrt(parts[0].area))
            target = parts[0] if room.is_empty else room
            extra.append(shapely.shortest_line(target, mirror).coords[0])
    return np.array(extra).reshape(-1, 2)
