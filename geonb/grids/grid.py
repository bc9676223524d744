"""The one type that stands for every grid."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats, as_plain, as_points
from geonb.errors import InputError, warn
from geonb.grids.corner_point import CornerPoint
from geonb.grids.lattice import Lattice, make_lattice
from geonb.grids.layered import Layered, stack_flat
from geonb.grids.meshing import Boundary, triangular_plan, voronoi_plan
from geonb.grids.ragged import offsets_of
from geonb.grids.storage import Arrays, Geometry, pack, unpack
from geonb.grids.surfaces import Surface, stack_layers
from geonb.grids.tessellation import as_integers, tessellate
from geonb.limits import check_limit

if TYPE_CHECKING:
    import pyvista

_Scalar = TypeVar("_Scalar", bound=np.generic)


def _read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Cells in 2-D or 3-D, with x east, y north and z up. Build one with a class method.

    Parameters
    ----------
    geometry
        The cells' shapes, which a class method or `read_grid` makes.

    Examples
    --------
    >>> grid = Grid.cartesian(shape=(4, 3, 2), spacing=(10, 10, 2))
    >>> grid
    <Grid: 24 Cartesian cells in 2 layers, x 0 to 40, y 0 to 30, z 0 to 4>
    >>> grid.locate([[15, 5, 3], [15, 5, 9]]).tolist()
    [13, -1]
    """

    geometry: Geometry
    _active: BoolArray
    _cell_data: Arrays
    _source: str = "{}"

    @classmethod
    def from_geometry(
        cls,
        geometry: Geometry,
        active: ArrayLike | None = None,
        cell_data: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Wrap a geometry. Degenerate cells become inactive, with a warning.

        Parameters
        ----------
        geometry
            The cells' shapes, such as another grid's ``geometry``.
        active : (n_cells,)
            Whether each cell takes part; by default all do.
        cell_data
            Arrays of numbers to keep with the grid, by name, each with one row a cell.
        """
        volumes = geometry.volumes
        live = _as_active(active, len(volumes))
        degenerate = np.flatnonzero(live & ~(np.isfinite(volumes) & (volumes > 0)))
        live[degenerate] = False
        if not live.any():
            raise InputError(
                "The grid has no active cell with a positive volume. Check its vertices, "
                "elevations and active flags."
            )
        if len(degenerate):
            warn(
                f"{len(degenerate):,} of {len(volumes):,} cells are degenerate: flat or inside "
                f"out. They are now inactive, and get no rock; the first is cell {degenerate[0]}, "
                f"with volume {volumes[degenerate[0]]:g}. Unless layers pinch out there, check "
                "their corners."
            )
        columns = {str(name): as_plain(values).copy() for name, values in (cell_data or {}).items()}
        for name, values in columns.items():
            if values.shape[:1] != volumes.shape or values.dtype.kind not in "biuf":
                raise InputError(
                    f"cell_data[{name!r}] must hold numbers for {len(volumes):,} cells, "
                    f"not {values.dtype} of shape {values.shape}."
                )
        return cls(geometry, live, columns)

    @classmethod
    def cartesian(
        cls, shape: ArrayLike, spacing: ArrayLike, origin: ArrayLike | None = None
    ) -> Self:
        """Equal boxes from the lowest corner ``origin``: x fastest, then y, then z upward.

        Parameters
        ----------
        shape : (dim,)
            The number of cells along x, y and, in 3-D, z.
        spacing : number or (dim,)
            The cells' size along each axis. Its unit becomes the grid's.
        origin : (dim,)
            In the same unit; by default zero.
        """
        return cls.from_geometry(make_lattice(shape, spacing, origin))

    @classmethod
    def voronoi(
        cls,
        boundary: Boundary,
        cell_size: float,
        *,
        wells: ArrayLike | None = None,
        well_cell_size: float | None = None,
        top: Surface | None = None,
        bottom: Surface | None = None,
        layers: ArrayLike = 1,
    ) -> Self:
        """Voronoi cells of area about ``cell_size**2``, shrinking smoothly to one on each well.

        Parameters
        ----------
        boundary
            The outline: an ``(n, 2)`` ring or a shapely polygon. Its unit becomes the grid's.
        cell_size
            A length: the size of the cells far from wells.
        wells : (m, 2)
            The places to refine around.
        well_cell_size
            A length: the size of the cells at wells.
        top, bottom
            Elevations: each a number, a function of ``(n, 2)`` points, or ``(m, 3)`` points to
            interpolate. Without them the grid is 2-D.
        layers
            A count, or relative thicknesses from the bottom upward.
        """
        plan = voronoi_plan(boundary, cell_size, wells, well_cell_size)
        return cls.from_geometry(stack_layers(plan, top, bottom, layers))

    @classmethod
    def triangular(
        cls,
        boundary: Boundary,
        cell_size: float,
        *,
        wells: ArrayLike | None = None,
        well_cell_size: float | None = None,
        top: Surface | None = None,
        bottom: Surface | None = None,
        layers: ArrayLike = 1,
    ) -> Self:
        """As `voronoi`, with triangles whose sides are about ``cell_size`` long.

        Parameters
        ----------
        boundary
            The outline: an ``(n, 2)`` ring or a shapely polygon. Its unit becomes the grid's.
        cell_size
            A length: the size of the cells far from wells.
        wells : (m, 2)
            The places to refine around.
        well_cell_size
            A length: the size of the cells at wells.
        top, bottom
            Elevations: each a number, a function of ``(n, 2)`` points, or ``(m, 3)`` points to
            interpolate. Without them the grid is 2-D.
        layers
            A count, or relative thicknesses from the bottom upward.
        """
        plan = triangular_plan(boundary, cell_size, wells, well_cell_size)
        return cls.from_geometry(stack_layers(plan, top, bottom, layers))

    @classmethod
    def from_polygons(
        cls,
        vertices: ArrayLike,
        offsets: ArrayLike,
        indices: ArrayLike,
        elevations: ArrayLike | None = None,
        active: ArrayLike | None = None,
        cell_data: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Polygon ``i`` is ``vertices[indices[offsets[i]:offsets[i + 1]]]``, in either winding.

        Parameters
        ----------
        vertices : (n, 2)
            Their x and y.
        offsets : (n_polygons + 1,)
            Where each polygon starts in ``indices``, and where the last ends.
        indices : (offsets[-1],)
            Rows of ``vertices``, from 0.
        elevations : (n_layers + 1, n_polygons)
            Top or bottom first. They make flat prisms, numbered ``layer * n_polygons + polygon``.
            Without them the grid is 2-D.
        active : (n_cells,)
            Whether each cell takes part; by default all do.
        cell_data
            Arrays of numbers to keep with the grid, by name, each with one row a cell.
        """
        plan = tessellate(vertices, offsets, indices)
        if elevations is None:
            return cls.from_geometry(Layered(plan), active, cell_data)
        heights = as_floats(elevations, "elevations").copy()
        if heights.ndim != 2 or len(heights) < 2 or heights.shape[1] != len(plan):
            raise InputError(
                f"elevations must have shape (n_layers + 1, {len(plan)}), not {heights.shape}."
            )
        live = _as_active(active, heights[1:].size)
        return cls.from_geometry(stack_flat(plan, heights, live), live, cell_data)

    @classmethod
    def from_pyvista(cls, mesh: "pyvista.DataSet") -> Self:
        """The cells and numeric cell data of a mesh, in its order. A flat mesh gives a 2-D grid.

        Parameters
        ----------
        mesh
            With z up.
        """
        from geonb.grids.from_vtk import read_mesh

        return cls.from_geometry(*read_mesh(mesh))

    def to_pyvista(self) -> "pyvista.UnstructuredGrid":
        """Every cell in order, with the cell data, and an ``active`` array if some are not."""
        from geonb.grids.to_vtk import make_mesh

        mesh = make_mesh(self.geometry)
        for name, values in self._cell_data.items():
            mesh.cell_data[name] = values.copy()
        if not self._active.all():
            mesh.cell_data["active"] = self._active.astype(np.uint8)
        return mesh

    def to_arrays(self) -> Arrays:
        """Named arrays of numbers, from which `from_arrays` rebuilds exactly this grid."""
        notes = json.dumps({"source": self.source, "cell_data": list(self._cell_data)})
        arrays = pack(self.geometry) | {"notes": np.frombuffer(notes.encode(), np.uint8)}
        if not self._active.all():
            arrays["active"] = self._active
        arrays |= {f"cell_data_{i}": values for i, values in enumerate(self._cell_data.values())}
        return {name: _read_only(array) for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> Self:
        """The grid that `to_arrays` took apart.

        Parameters
        ----------
        arrays
            All that `to_arrays` gave, by name.
        """
        copies = {name: np.array(arrays[name], order="C") for name in arrays}
        try:
            notes = json.loads(copies["notes"].tobytes())
            data = {name: copies[f"cell_data_{i}"] for i, name in enumerate(notes["cell_data"])}
            geometry = unpack(copies)
        except (KeyError, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise InputError(
                f"The stored grid is incomplete or damaged ({error}). Pass all of Grid.to_arrays()."
            ) from None
        return cls.from_geometry(geometry, copies.get("active"), data).with_source(notes["source"])

    def __reduce__(self) -> tuple[object, ...]:
        # Leaves out the search trees and everything else that can be recomputed.
        return type(self).from_arrays, (self.to_arrays(),)

    def with_source(self, source: Mapping[str, Any]) -> Self:
        """The same grid, with a small note of where it came from for exporters to read.

        Parameters
        ----------
        source
            Anything that JSON can hold, by name.
        """
        try:
            return replace(self, _source=json.dumps(dict(source)))
        except (TypeError, ValueError) as error:
            raise InputError(f"source must hold only what JSON can: {error}.") from None

    @property
    def source(self) -> dict[str, Any]:
        return dict(json.loads(self._source))

    @property
    def dim(self) -> int:
        return self.geometry.dim

    @property
    def n_cells(self) -> int:
        return len(self._active)

    @property
    def active(self) -> BoolArray:
        return _read_only(self._active)

    @property
    def volumes(self) -> FloatArray:
        """Areas in 2-D."""
        return _read_only(self.geometry.volumes)

    @property
    def centers(self) -> FloatArray:
        """Centroids, ``(n_cells, dim)``. That of a non-convex cell may lie outside it."""
        return _read_only(self.geometry.centers)

    @cached_property
    def bounds(self) -> FloatArray:
        """The lowest and highest corner, ``(2, dim)``. Inactive layered cells do not widen z."""
        return _read_only(self.geometry.bounds(self._active))

    @property
    def cell_data(self) -> Arrays:
        return {name: _read_only(values) for name, values in self._cell_data.items()}

    @property
    def layer(self) -> IntArray | None:
        """Each cell's layer, counted from the base upward; None in 2-D or without layers."""
        layer = self.geometry.layer
        return None if layer is None else _read_only(layer)

    @property
    def mean_thickness(self) -> float:
        """The area-weighted mean distance from base to top; 1 in 2-D."""
        return self.geometry.mean_thickness

    @property
    def lattice(self) -> Lattice | None:
        """The shape, spacing and origin of a Cartesian grid."""
        return self.geometry if isinstance(self.geometry, Lattice) else None

    @property
    def layered(self) -> Layered | None:
        """The polygons and elevations of a grid of prisms, or of any 2-D grid."""
        if isinstance(self.geometry, Lattice):
            return self.geometry.layered
        return self.geometry if isinstance(self.geometry, Layered) else None

    def equivalent_boxes(
        self, azimuth: float = 90.0, dip: float = 0.0, stratigraphic: bool = False
    ) -> FloatArray:
        """Sizes along (major, minor, vertical) of a box with each cell's volume and proportions.

        Prisms keep their mean thickness (Mourlanette 2020, eq. 4.3), and ``dip`` is taken against
        their layer. Other cells keep the ratios of their extents along all three axes. With
        ``stratigraphic``, thickness is measured in that coordinate. Default axes are (x, y, z).

        Parameters
        ----------
        azimuth
            Of the major axis, in degrees clockwise from north.
        dip
            Of the major axis, in degrees up from horizontal.
        stratigraphic
            Whether to measure thickness in the coordinate of `stratigraphic`.

        Returns
        -------
        (n_cells, dim)
            In the grid's unit.
        """
        if not np.isfinite(as_floats([azimuth, dip], "azimuth and dip")).all():
            raise InputError(f"azimuth and dip must be finite degrees, not {azimuth} and {dip}.")
        return self.geometry.boxes(azimuth, dip, stratigraphic)

    def sample_points(
        self, counts: ArrayLike, cells: ArrayLike | None = None, stratigraphic: bool = False
    ) -> FloatArray:
        """Sobol' points, uniform inside each cell and grouped by cell: ``(counts.sum(), dim)``.

        A cell's points depend only on its index and count. A single point is a central one.

        Parameters
        ----------
        counts : number or (m,)
            The points in each cell. Powers of two integrate best.
        cells : (m,)
            Indices; by default all.
        stratigraphic
            Whether to give z in the coordinate of `stratigraphic`.
        """
        chosen = np.arange(self.n_cells) if cells is None else as_integers(cells, "cells")
        if chosen.ndim != 1 or ((chosen < 0) | (chosen >= self.n_cells)).any():
            raise InputError(f"cells must be a list of indices from 0 to {self.n_cells - 1}.")
        sizes = as_integers(counts, "counts")
        if sizes.shape not in ((), chosen.shape) or (sizes < 0).any():
            raise InputError(f"counts must be one number or {len(chosen):,}, and none negative.")
        sizes = np.broadcast_to(sizes, chosen.shape)
        check_limit("points", sizes.sum(dtype=float), "counts", "Sample fewer cells at a time.")
        return self.geometry.sample(chosen, offsets_of(sizes), stratigraphic and self.dim == 3)

    def stratigraphic(self, points: ArrayLike) -> FloatArray:
        """The points, with z as a length from 0 at the base to `mean_thickness` at the top.

        Each layer spans its mean thickness (Mourlanette 2020, section 5.2.1). Above and below the
        grid the coordinate grows as z does; beside it the nearest column serves.

        Parameters
        ----------
        points : (n, dim)
            In the grid's coordinates, with z up.
        """
        flat = as_points(points, dim=self.dim).copy()
        if self.dim == 3:
            flat[:, 2] = self.geometry.stratigraphic(flat)
        return flat

    def locate(self, points: ArrayLike) -> IntArray:
        """The cell that holds each point, or -1. On a shared face an active cell is preferred.

        Parameters
        ----------
        points : (n, dim)
            In the grid's coordinates, with z up.
        """
        places = as_points(points, dim=self.dim)
        rows, cells = self.geometry.holders(places, self._active)
        best = np.full(len(places), 2 * self.n_cells)
        np.minimum.at(best, rows, cells + self.n_cells * ~self._active[cells])
        return np.where(best < 2 * self.n_cells, best % self.n_cells, -1)

    def __repr__(self) -> str:
        kind = "Cartesian" if self.lattice else "polygonal" if self.dim == 2 else "polyhedral"
        if isinstance(self.geometry, Layered) and self.dim == 3:
            kind = "prismatic"
        if isinstance(self.geometry, CornerPoint):
            kind = "corner-point"
        text = f"{self.n_cells:,} {kind} cells"
        if not self._active.all():
            text += f" ({self._active.sum():,} active)"
        if self.layer is not None and self.layer.max() > 0:
            text += f" in {self.layer.max() + 1} layers"
        for axis, (low, high) in zip("xyz", self.bounds.T, strict=False):
            text += f", {axis} {low:.7g} to {high:.7g}"
        return f"<Grid: {text}>"


def _as_active(active: ArrayLike | None, count: int) -> BoolArray:
    if active is None:
        return np.ones(count, bool)
    flags = as_floats(active, "active").ravel()
    if len(flags) != count:
        raise InputError(f"active must have {count:,} flags, one a cell, not {len(flags):,}.")
    return flags > 0
