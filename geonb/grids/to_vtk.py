"""A grid's geometry as a PyVista mesh."""

import numpy as np
import pyvista
from pyvista import CellType
from vtkmodules.util.numpy_support import numpy_to_vtk

from geonb.arrays import FloatArray, IntArray, in_space
from geonb.grids.layered import Layered
from geonb.grids.ragged import offsets_of, owners, reversing, successors, take_rows

Rows = tuple[IntArray, IntArray]
# VTK reversed the order of the corners of a wedge in 9.7.
_WEDGES_TURN_CLOCKWISE = pyvista.vtk_version_info < (9, 7)


def make_mesh(geometry: Layered) -> pyvista.UnstructuredGrid:
    plan = geometry.tessellation
    sizes = np.diff(plan.offsets)
    if geometry.dim == 2:
        shapes = [sizes == 3, (sizes == 4) & plan.convex]
        kinds = np.select(shapes, [CellType.TRIANGLE, CellType.QUAD], CellType.POLYGON)
        return _assemble(in_space(plan.vertices), kinds, (plan.offsets, plan.indices))
    return _prisms(geometry)


def _assemble(
    points: FloatArray,
    kinds: IntArray,
    cells: Rows,
    faces: Rows | None = None,
    cell_faces: IntArray | None = None,
) -> pyvista.UnstructuredGrid:
    mesh = pyvista.UnstructuredGrid()
    mesh.points = points.copy()
    types = numpy_to_vtk(kinds.astype(np.uint8), deep=True)
    corners = pyvista.CellArray.from_arrays(*cells, deep=True)
    if faces is None or cell_faces is None or not cell_faces[-1]:
        mesh.SetCells(types, corners)
    else:
        owned = pyvista.CellArray.from_arrays(cell_faces, np.arange(cell_faces[-1]), deep=True)
        mesh.SetPolyhedralCells(
            types, corners, owned, pyvista.CellArray.from_arrays(*faces, deep=True)
        )
    return mesh


def _repeat(rows: Rows, shifts: IntArray) -> Rows:
    """The rows of the lowest layer, once for each layer."""
    offsets, indices = rows
    return offsets_of(np.tile(np.diff(offsets), len(shifts))), (shifts[:, None] + indices).ravel()


def _join(parts: list[Rows], keys: list[IntArray]) -> Rows:
    """The rows of all the parts, in the stable order of their keys."""
    joined = offsets_of(np.concatenate([np.diff(offsets) for offsets, _ in parts]))
    offsets, positions = take_rows(joined, np.argsort(np.concatenate(keys), kind="stable"))
    return offsets, np.concatenate([indices for _, indices in parts])[positions]


def _prisms(geometry: Layered) -> pyvista.UnstructuredGrid:
    plan, surfaces = geometry.tessellation, geometry.surfaces
    sizes, polygons = np.diff(plan.offsets), np.arange(len(plan))
    if geometry.per_vertex:
        places, ring = plan.vertices, plan.indices
    else:  # Flat cells step against their neighbours, so they share no corners with them.
        places, ring = plan.vertices[plan.indices], np.arange(len(plan.indices))
        surfaces = surfaces[:, owners(plan.offsets)]
    finite = np.isfinite(surfaces)
    heights = np.where(finite, surfaces, surfaces[finite].min()).ravel()
    points = np.column_stack([np.tile(places, (len(surfaces), 1)), heights])
    shapes = [plan.convex & (sizes == size) for size in (3, 4, 5, 6)]
    named = [
        CellType.WEDGE,
        CellType.HEXAHEDRON,
        CellType.PENTAGONAL_PRISM,
        CellType.HEXAGONAL_PRISM,
    ]
    kinds = np.select(shapes, named, CellType.POLYHEDRON)
    up = len(places)
    base = ring[reversing(plan.offsets, (kinds == CellType.WEDGE) & _WEDGES_TURN_CLOCKWISE)]
    corners = _join([(plan.offsets, base), (plan.offsets, base + up)], [polygons, polygons])[1]

    free = np.flatnonzero(kinds == CellType.POLYHEDRON)
    offsets, positions = take_rows(plan.offsets, free)
    start, end = ring[positions], ring[positions][successors(offsets)]
    floors = offsets, start[reversing(offsets, np.ones(len(free), bool))]
    walls = (
        4 * np.arange(len(start) + 1),
        np.column_stack([start, end, end + up, start + up]).ravel(),
    )
    faces = _join([floors, (offsets, start + up), walls], [free, free, free[owners(offsets)]])
    face_counts = np.where(kinds == CellType.POLYHEDRON, sizes + 2, 0)

    shifts = geometry.ranks * up
    return _assemble(
        points,
        np.tile(kinds, len(shifts)),
        _repeat((2 * plan.offsets, corners), shifts),
        _repeat(faces, shifts),
        offsets_of(np.tile(face_counts, len(shifts))),
    )
