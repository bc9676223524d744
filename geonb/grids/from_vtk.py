"""A PyVista mesh as a grid's geometry."""

from dataclasses import replace

import numpy as np
import pyvista
from pyvista import CellType
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkCellArray

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, warn
from geonb.grids.layered import Layered
from geonb.grids.polyhedra import Polyhedra
from geonb.grids.ragged import Rows, offsets_of, owners, reversing, successors, take_rows
from geonb.grids.shapes import MIRRORS, Kind
from geonb.grids.storage import Arrays, Geometry
from geonb.grids.tessellation import tessellate
from geonb.jit import kernel
from geonb.limits import check_limit

_SIZES = {Kind.TRIANGLE: 3, Kind.QUAD: 4} | {kind: len(order) for kind, order in MIRRORS.items()}
_REORDERED = {
    CellType.PIXEL: (Kind.QUAD, [0, 1, 3, 2]),
    CellType.VOXEL: (Kind.HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6]),
}
# The names of curved cells end in that of the straight cell on their first points.
_STRAIGHT = {
    "TRIANGLE": Kind.TRIANGLE,
    "QUAD": Kind.QUAD,
    "QUADRILATERAL": Kind.QUAD,
    "TETRA": Kind.TETRAHEDRON,
    "TETRAHEDRON": Kind.TETRAHEDRON,
    "HEXAHEDRON": Kind.HEXAHEDRON,
    "WEDGE": Kind.WEDGE,
    "PYRAMID": Kind.PYRAMID,
}
_THIN = ("CELL", "VERTEX", "LINE", "EDGE", "CURVE")
_HIDDEN = 32  # VTK's bit for a blanked cell


def read_mesh(mesh: pyvista.DataSet) -> tuple[Geometry, BoolArray, Arrays]:
    """The geometry, the cells that are neither blanked nor 0 in ``active``, and the cell data."""
    if isinstance(mesh, pyvista.MultiBlock):
        mesh = mesh.combine()
    if not isinstance(mesh, pyvista.DataSet) or not mesh.n_cells:
        raise InputError(
            f"The mesh must be a PyVista dataset with cells; this {type(mesh).__name__} is not."
        )
    check_limit("cells", mesh.n_cells, "The mesh", "Coarsen it, or cut out a part.")
    arrays = {name: np.asarray(mesh.cell_data[name]) for name in mesh.cell_data}
    data = {name: values for name, values in arrays.items() if values.dtype.kind in "biuf"}
    active = np.ones(mesh.n_cells, bool)
    if "vtkGhostType" in data:
        active &= data.pop("vtkGhostType").astype(np.int64) & _HIDDEN == 0
    if "active" in data and data["active"].ndim == 1:
        active &= data["active"] > 0
    cells = _unstructured(mesh)
    points = np.array(cells.points, dtype=np.float64)
    kinds, (offsets, indices) = _straighten(
        cells.celltypes.astype(np.int64), _rows(cells.GetCells())
    )
    _check_points(indices, len(points))
    if np.isin(kinds, [*MIRRORS, Kind.POLYHEDRON]).any():
        solids = Polyhedra(points, kinds, offsets, indices, *_listed_faces(cells, kinds))
        _check_points(solids.face_indices, len(points))
        return _turn_outward(solids), active, data
    return _plan(points, kinds, (offsets, indices)), active, data


def _unstructured(mesh: pyvista.DataSet) -> pyvista.UnstructuredGrid:
    if isinstance(mesh, pyvista.UnstructuredGrid):
        return mesh
    bare = mesh.copy(deep=False)
    bare.clear_data()  # Blanked cells would lose their corners.
    if isinstance(bare, pyvista.ImageData | pyvista.RectilinearGrid):
        bare = bare.cast_to_structured_grid()  # Also right for a rotated image.
    return bare.cast_to_unstructured_grid()


def _rows(cells: vtkCellArray) -> Rows:
    offsets, indices = cells.GetOffsetsArray(), cells.GetConnectivityArray()
    return vtk_to_numpy(offsets).astype(np.int64), vtk_to_numpy(indices).astype(np.int64)


def _check_points(indices: IntArray, count: int) -> None:
    if ((indices < 0) | (indices >= count)).any():
        raise InputError(f"The mesh's cells use points beyond its {count:,}. Write it again.")


def _straighten(types: IntArray, cells: Rows) -> tuple[IntArray, Rows]:
    """Reduce VTK's many types to `Kind`, and lines and vertices, which have no inside."""
    offsets, indices = cells
    kinds, sizes, curved = types.copy(), np.diff(offsets), 0
    names = {int(known): known.name for known in CellType}
    for code in np.unique(types).tolist():
        chosen, name = types == code, names.get(code, f"number {code}")
        if code in _REORDERED:
            kinds[chosen] = _REORDERED[code][0]
        elif code in list(Kind) or name.endswith(_THIN):
            continue
        elif (ending := name.rpartition("_")[2]) in _STRAIGHT:
            kinds[chosen] = _STRAIGHT[ending]
            sizes[chosen] = np.minimum(sizes[chosen], _SIZES[_STRAIGHT[ending]])
            curved += chosen.sum()
        else:
            raise InputError(
                f"Cell {chosen.argmax()} is of VTK type {name}, which geonb does not read. "
                "Call mesh.triangulate() first."
            )
    for kind, size in _SIZES.items():
        if (wrong := (kinds == kind) & (sizes != size)).any():
            raise InputError(
                f"Cell {wrong.argmax()} must have {size} corners. Write the mesh again."
            )
    if curved:
        warn(
            f"{curved:,} curved cells are taken as straight between their corners, which changes "
            "their volumes a little. Refine the mesh where that matters."
        )
    for code, (_, order) in _REORDERED.items():
        starts = offsets[:-1][types == code, None]
        indices[starts + np.arange(len(order))] = indices[starts + order]
    cell = owners(offsets)
    return kinds, (offsets_of(sizes), indices[np.arange(len(cell)) - offsets[cell] < sizes[cell]])


def _plan(points: FloatArray, kinds: IntArray, cells: Rows) -> Layered:
    offsets, indices = cells
    flat = np.isin(kinds, [Kind.TRIANGLE, Kind.QUAD, Kind.POLYGON]) & (np.diff(offsets) > 0)
    if not flat.any():
        raise InputError("The mesh has only points or lines. A grid needs polygons or 3-D cells.")
    extents = np.ptp(points[indices], axis=0)
    if extents[2] > 1e-6 * extents.max():
        raise InputError(
            f"The mesh is a surface with z varying by {extents[2]:g}. A 2-D grid must be level: "
            "set its z to 0, turn a section into the xy plane, or fill a shell with 3-D cells."
        )
    # Any other cell becomes a polygon of one vertex, so that it keeps its place.
    sizes = np.where(flat, np.diff(offsets), 1)
    kept = offsets_of(sizes)
    positions = np.arange(kept[-1]) + np.repeat(offsets[:-1] - kept[:-1], sizes)
    return Layered(tessellate(points[:, :2], kept, indices.take(positions, mode="clip")))


def _listed_faces(
    mesh: pyvista.UnstructuredGrid, kinds: IntArray
) -> tuple[IntArray, IntArray, IntArray]:
    """The faces of the free polyhedra, turned to agree within each cell."""
    if not (kinds == Kind.POLYHEDRON).any() or mesh.GetPolyhedronFaces() is None:
        return np.zeros(len(kinds) + 1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int64)
    cell_faces, faces = _rows(mesh.GetPolyhedronFaceLocations())
    all_offsets, all_indices = _rows(mesh.GetPolyhedronFaces())
    offsets, positions = take_rows(all_offsets, faces)
    start = all_indices[positions]
    end, face = start[successors(offsets)], owners(offsets)
    edges = np.column_stack(
        [owners(cell_faces)[face], np.minimum(start, end), np.maximum(start, end)]
    )
    order = np.lexsort(edges.T[::-1])
    twins = (edges[order[1:]] == edges[order[:-1]]).all(axis=1)
    first, second = order[:-1][twins], order[1:][twins]
    flipped = _agree(len(faces), face[first], face[second], start[first] == start[second])
    return cell_faces, offsets, start[reversing(offsets, flipped)]


@kernel
def _agree(count: int, first: IntArray, second: IntArray, clash: BoolArray) -> BoolArray:
    """Which faces to reverse, given pairs that share an edge and whether both run it one way."""
    parent, flipped = np.arange(count), np.zeros(count, np.bool_)
    for pair in range(len(first)):
        a, b, differ = first[pair], second[pair], clash[pair]
        while parent[a] != a:
            a, differ = parent[a], differ ^ flipped[a]
        while parent[b] != b:
            b, differ = parent[b], differ ^ flipped[b]
        if a != b:
            parent[max(a, b)], flipped[max(a, b)] = min(a, b), differ
    for face in range(count):  # Parents come first, so theirs are final.
        flipped[face] ^= parent[face] != face and flipped[parent[face]]
    return flipped


def _turn_outward(solids: Polyhedra) -> Polyhedra:
    """Mend the corner order, except in a few cells that go against the rest: those are tangled."""
    inverted, indices = solids.volumes < 0, solids.indices.copy()
    if not inverted.any():
        return solids
    for kind, mirror in MIRRORS.items():
        chosen = solids.kinds == kind
        negative, positive = (chosen & inverted).sum(), (chosen & (solids.volumes > 0)).sum()
        if 3 * min(negative, positive) > max(negative, positive, 3):
            chosen &= inverted
        elif negative <= positive:
            continue
        starts = solids.offsets[:-1][chosen, None]
        indices[starts + np.arange(len(mirror))] = indices[starts + mirror]
    backward = reversing(solids.face_offsets, inverted[owners(solids.cell_faces)])
    return replace(solids, indices=indices, face_indices=solids.face_indices[backward])
