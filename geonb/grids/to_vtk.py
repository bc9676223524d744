"""A grid's geometry as a PyVista mesh."""

import numpy as np
import pyvista
from vtkmodules.util.numpy_support import numpy_to_vtk

from geonb.arrays import FloatArray, IntArray, in_space
from geonb.grids.corner_point import CornerPoint
from geonb.grids.extrusion import as_hexahedra, as_polyhedra
from geonb.grids.lattice import Lattice
from geonb.grids.layered import Layered
from geonb.grids.ragged import Rows
from geonb.grids.shapes import MIRRORS, Kind
from geonb.grids.storage import Geometry
from geonb.grids.tessellation import Tessellation

_Faces = tuple[pyvista.CellArray | None, pyvista.CellArray | None]


def make_mesh(geometry: Geometry) -> pyvista.UnstructuredGrid:
    if isinstance(geometry, Lattice):
        geometry = geometry.layered
    if isinstance(geometry, Layered):
        if geometry.dim == 2:
            return _flat_mesh(geometry.tessellation)
        geometry = as_polyhedra(geometry)
    if isinstance(geometry, CornerPoint):
        geometry = as_hexahedra(geometry)
    indices = geometry.indices
    if pyvista.vtk_version_info < (9, 7):  # Until then a wedge's base turned the other way.
        starts = geometry.offsets[:-1][geometry.kinds == Kind.WEDGE, None]
        indices = indices.copy()
        indices[starts + np.arange(6)] = indices[starts + MIRRORS[Kind.WEDGE]]
    faces: _Faces = None, None
    if geometry.cell_faces[-1]:
        owned = geometry.cell_faces, np.arange(geometry.cell_faces[-1])
        faces = _cell_array(owned), _cell_array((geometry.face_offsets, geometry.face_indices))
    return _assemble(geometry.points, geometry.kinds, (geometry.offsets, indices), faces)


def _flat_mesh(plan: Tessellation) -> pyvista.UnstructuredGrid:
    sizes = np.diff(plan.offsets)
    fits = [sizes == 3, (sizes == 4) & plan.convex]
    kinds = np.select(fits, [Kind.TRIANGLE, Kind.QUAD], Kind.POLYGON)
    return _assemble(in_space(plan.vertices), kinds, (plan.offsets, plan.indices))


def _cell_array(rows: Rows) -> pyvista.CellArray:
    return pyvista.CellArray.from_arrays(*rows, deep=True)


def _assemble(
    points: FloatArray, kinds: IntArray, cells: Rows, faces: _Faces = (None, None)
) -> pyvista.UnstructuredGrid:
    mesh = pyvista.UnstructuredGrid()
    mesh.points = points.copy()
    types = numpy_to_vtk(kinds.astype(np.uint8), deep=True)
    mesh.SetPolyhedralCells(types, _cell_array(cells), *faces)
    return mesh
