"""The geometry of arbitrary 3-D cells."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.grids.boxes import extruded_boxes, scaled_to
from geonb.grids.envelope import Envelope
from geonb.grids.ragged import Rows, join_rows, offsets_of, owners, spans, successors, take_rows
from geonb.grids.search import BoxTree, tolerance
from geonb.grids.shapes import FACES, Kind
from geonb.grids.sobol import mapped_points
from geonb.grids.solids import Faces, holds, integrate, place_in_solids
from geonb.jit import in_slices

_CUBE = np.array([[0, 1, 1, 0, 0, 1, 1, 0], [0, 0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1]]).T


@dataclass(frozen=True, eq=False)
class Polyhedra:
    """Cell ``i`` is of ``kinds[i]``, with corners ``points[indices[offsets[i]:offsets[i + 1]]]``.

    Only a `Kind.POLYHEDRON` lists its faces: rows ``cell_faces[i]`` to ``cell_faces[i + 1]`` of
    (``face_offsets``, ``face_indices``), anticlockwise seen from outside. `faces` has every cell's.
    """

    points: FloatArray
    kinds: IntArray
    offsets: IntArray
    indices: IntArray
    cell_faces: IntArray
    face_offsets: IntArray
    face_indices: IntArray
    layer: IntArray | None = None

    @property
    def dim(self) -> int:
        return 3

    def _corners(self, cells: IntArray, slots: list[int] | IntArray) -> IntArray:
        return np.asarray(self.indices[self.offsets[cells, None] + slots])

    @cached_property
    def faces(self) -> Faces:
        parts, keys = [(self.face_offsets, self.face_indices)], [owners(self.cell_faces)]
        for kind, faces in FACES.items():
            cells = np.flatnonzero(self.kinds == kind)
            sizes = np.tile([len(face) for face in faces], len(cells))
            parts.append((offsets_of(sizes), self._corners(cells, np.concatenate(faces)).ravel()))
            keys.append(np.repeat(cells, len(faces)))
        counts = np.bincount(np.concatenate(keys), minlength=len(self.kinds))
        return self.points, offsets_of(counts), *join_rows(parts, keys)

    def outer_faces(self, cells: IntArray) -> tuple[Rows, IntArray]:
        """The faces that belong to only one of ``cells``, and that cell."""
        _, cell_faces, offsets, indices = self.faces
        ranges, faces = take_rows(cell_faces, cells)
        # A sum of random tags is the same for two faces only if they have the same corners.
        tags = np.random.default_rng(0).integers(2**63, size=len(self.points))
        sums = np.add.reduceat(tags[indices], offsets[:-1])[faces]
        _, first, counts = np.unique(sums, return_index=True, return_counts=True)
        outer = np.sort(first[counts == 1])
        outer_offsets, positions = take_rows(offsets, faces[outer])
        return (outer_offsets, indices[positions]), cells[owners(ranges)[outer]]

    @cached_property
    def _slack(self) -> float:
        return tolerance(self.points)

    @cached_property
    def _spans(self) -> tuple[FloatArray, FloatArray]:
        return spans(self.points[self.indices], self.offsets)

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray]:
        low, high = self._spans
        return integrate(self.faces, (low + high) / 2, 0.01 * self._slack)

    @property
    def volumes(self) -> FloatArray:
        return self._moments[0]

    @property
    def centers(self) -> FloatArray:
        return self._moments[1]

    @cached_property
    def _solid(self) -> IntArray:
        return np.flatnonzero(np.isfinite(self.volumes) & (self.volumes > 0))

    @cached_property
    def _envelope(self) -> Envelope:
        return Envelope(np.nan_to_num(self.points), self.outer_faces(self._solid)[0])

    @property
    def mean_thickness(self) -> float:
        return self._envelope.mean_thickness

    def bounds(self, active: BoolArray) -> FloatArray:
        low, high = self._spans
        return np.array([low[self._solid].min(axis=0), high[self._solid].max(axis=0)])

    def boxes(self, azimuth: float, dip: float, stratigraphic: bool) -> FloatArray:
        solid = self._solid
        points, volumes = np.nan_to_num(self.points), np.zeros(len(self.kinds))
        volumes[solid] = self.volumes[solid]
        if stratigraphic:
            points[:, 2] = self.stratigraphic(points)
            middles = points[self.indices.take(self.offsets[:-1], mode="clip")]
            flattened = integrate((points, *self.faces[1:]), middles, 0.0)[0]
            volumes = np.where((flattened > 0) & (volumes > 0), flattened, volumes)
        boxes = scaled_to(self._extents(points, principal_axes(azimuth, dip)), volumes)
        areas = self._extruded_areas()
        prisms = np.flatnonzero((areas > 0) & (volumes > 0))
        if len(prisms):
            plan = self._extents(points, principal_axes(azimuth)[:2])[prisms]
            boxes[prisms] = extruded_boxes(
                plan, areas[prisms], volumes[prisms] / areas[prisms], dip
            )
        return boxes

    def _extents(self, points: FloatArray, axes: FloatArray) -> FloatArray:
        low, high = spans((points @ axes.T)[self.indices], self.offsets)
        return high - low

    def _extruded_areas(self) -> FloatArray:
        """The area in plan of each cell that is a vertical prism, and zero for the others."""
        _, cell_faces, offsets, indices = self.faces
        cell, walls = owners(cell_faces), np.diff(cell_faces) - 2
        corners = self.points[indices] - self.points[indices[offsets[owners(offsets)]]]
        normals = np.add.reduceat(np.cross(corners, corners[successors(offsets)]), offsets[:-1]) / 2
        cap = np.abs(normals[:, 2]) > 1e-3 * np.linalg.norm(normals, axis=1)
        fitting = cap & (np.diff(offsets) == walls[cell])
        caps, fits, areas = (
            np.bincount(cell, weights, len(walls))
            for weights in (cap, fitting, cap * normals[:, 2].clip(0))
        )
        return np.where((caps == 2) & (fits == 2), areas, 0.0)

    @cached_property
    def _frames(self) -> IntArray:
        frames = np.full((len(self.kinds), 4), -1)
        tetrahedra = np.flatnonzero(self.kinds == Kind.TETRAHEDRON)
        frames[tetrahedra] = self._corners(tetrahedra, [0, 1, 2, 3])
        hexahedra = np.flatnonzero(self.kinds == Kind.HEXAHEDRON)
        corners = self.points[self._corners(hexahedra, np.arange(8))]
        corners -= corners[:, :1].copy()
        warp = np.abs(corners - _CUBE @ corners[:, [1, 3, 4]]).max(axis=(1, 2))
        affine = hexahedra[warp <= self._slack]
        frames[affine] = self._corners(affine, [0, 1, 3, 4])
        return frames

    def sample(self, cells: IntArray, offsets: IntArray, stratigraphic: bool) -> FloatArray:
        place = partial(place_in_solids, self.faces, self._frames, self.volumes, self.centers)
        points = mapped_points(cells, offsets, 3, place)
        if stratigraphic:
            flatten = self._envelope.flatten

            def work(start: int, stop: int) -> None:
                for run in np.array_split(points[start:stop], 1 + (stop - start) // 65_536):
                    run[:, 2] = flatten(np.nan_to_num(run))

            in_slices(work, len(points), 4096)
        return points

    def stratigraphic(self, points: FloatArray) -> FloatArray:
        return self._envelope.flatten(points)

    @cached_property
    def _tree(self) -> BoxTree:
        low, high = self._spans
        return BoxTree(low[self._solid] - self._slack, high[self._solid] + self._slack)

    def holders(self, points: FloatArray, active: BoolArray) -> tuple[IntArray, IntArray]:
        rows, found = self._tree.pairs(points)
        cells = self._solid[found]
        inside = holds(self.faces, cells, points[rows], self._slack)
        return rows[inside], cells[inside]
