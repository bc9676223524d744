"""The one two-point-flux assembly, which every flow model shares. SI units.

The flux from cell ``i`` to its neighbour ``j`` is ``T (p[i] - p[j]) / viscosity``, where ``T`` puts
two half-transmissibilities in series: ``1 / T = 1 / (g[i] k[i]) + 1 / (g[j] k[j])``. The factors
``g`` are face area over distance, so they are computed once for any number of realizations.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array, csr_array

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats
from geonb.errors import InputError, check_type
from geonb.flow.sides import shared_sides
from geonb.grids import Grid
from geonb.grids.lattice import Lattice
from geonb.grids.layered import Layered
from geonb.grids.passing import pass_through
from geonb.jit import kernel

_Rows = NDArray[np.int32]
_Faces = tuple[IntArray, FloatArray, _Rows, FloatArray]


@dataclass(frozen=True, eq=False)
class Connections:
    """The faces between the active cells of a grid. Build them with `connect`.

    Parameters
    ----------
    grid
        The grid whose faces these are.
    cells : (m, 2)
        The two cells of each face, in the grid's numbering.
    halves : (m, 2)
        The face's area over its distance from each of the two cells, in m.
    facing : (m,)
        Each face's row in ``directions``.
    directions : (any, dim)
        Squares of unit normals, which weigh a directional permeability.
    volumes : (n_cells,)
        In m³, also in 2-D, and zero in inactive cells.

    Examples
    --------
    >>> connections = connect(Grid.cartesian((2, 1), spacing=10), thickness=3)
    >>> connections.transmissibility([1.0, 3.0]).tolist()
    [4.5]
    """

    grid: Grid
    cells: IntArray
    halves: FloatArray
    facing: _Rows
    directions: FloatArray
    volumes: FloatArray

    @cached_property
    def plan(self) -> Grid:
        """The grid seen from above: one polygon a column of cells."""
        if (box := self.grid.lattice) is not None:
            return Grid.cartesian(box.shape[:2], box.spacing[:2], box.origin[:2])
        assert self.grid.layered is not None
        flat = Layered(self.grid.layered.tessellation)
        return Grid(flat, flat.tessellation.areas > 0, {})

    def half_transmissibilities(self, permeability: ArrayLike) -> FloatArray:
        """``(m, 2)``, in m³: from each of a face's two cells to the face.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        """
        k = as_permeability(self.grid, permeability)
        if k.ndim == 1:
            return self.halves * k[self.cells]
        across = np.zeros(self.halves.shape)
        for axis in range(self.grid.dim):
            across += self.directions[self.facing, axis, None] * k[:, axis][self.cells]
        return self.halves * across

    def transmissibility(self, permeability: ArrayLike) -> FloatArray:
        """``(m,)``, in cubic metres.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        """
        k = np.array(as_permeability(self.grid, permeability), order="C")
        k = k.reshape(len(k), -1)
        result = np.empty(len(self.cells))
        _in_series(self.cells, self.halves, self.facing, self.directions, k, result)
        return result

    def log_gradient(self, permeability: ArrayLike, by_transmissibility: FloatArray) -> FloatArray:
        """Turn ``dJ/dT`` of each face into ``dJ/d ln k`` of each cell, all axes scaled alike.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        by_transmissibility : (m,)
            ``dJ/dT``, with T in m³.
        """
        halves = self.half_transmissibilities(permeability)
        series = 1 / (1 / halves).sum(axis=1)
        shares = (by_transmissibility * series**2)[:, None] / halves
        return np.bincount(self.cells.ravel(), shares.ravel(), self.grid.n_cells).astype(float)

    def matrix(self, transmissibility: FloatArray) -> csr_array:
        """The symmetric ``A`` for which ``A @ p`` is each cell's outflow, 0 if inactive.

        Parameters
        ----------
        transmissibility : (m,)
            In m³. Divide it by the viscosity in Pa·s for outflows in m³/s.
        """
        return laplacian(self.cells, transmissibility, self.grid.n_cells)


@kernel
def _in_series(
    cells: IntArray,
    halves: FloatArray,
    facing: _Rows,
    directions: FloatArray,
    k: FloatArray,
    result: FloatArray,
) -> None:
    for face in range(len(cells)):
        resistance = 0.0
        for half in range(2):
            across = k[cells[face, half], 0]
            if k.shape[1] > 1:
                across *= directions[facing[face], 0]
                for axis in range(1, k.shape[1]):
                    across += directions[facing[face], axis] * k[cells[face, half], axis]
            resistance += 1 / (halves[face, half] * across)
        result[face] = 1 / resistance


def laplacian(pairs: IntArray, conductances: FloatArray, count: int) -> csr_array:
    """The matrix of net outflows from ``count`` nodes, linked in ``(m, 2)`` pairs."""
    first, second = pairs.T.astype(np.int32)
    nodes = np.arange(count, dtype=np.int32)
    diagonal = np.bincount(first, conductances, count) + np.bincount(second, conductances, count)
    places = np.concatenate([second, nodes, first]), np.concatenate([first, nodes, second])
    values = np.concatenate([-conductances, diagonal, -conductances])
    return coo_array((values, places), shape=(count, count)).tocsr()


def as_cell_values(grid: Grid, values: ArrayLike, name: str) -> FloatArray:
    """One positive number a cell, from one or ``n_cells``. Inactive cells may hold anything."""
    array = as_floats(values, name)
    if array.shape not in ((), (grid.n_cells,)):
        raise InputError(
            f"{name} must be one number or {grid.n_cells:,}, one a cell, not shape {array.shape}."
        )
    return _positive(grid, np.broadcast_to(array, grid.n_cells), name)


def as_permeability(grid: Grid, permeability: ArrayLike) -> FloatArray:
    """``(n_cells,)`` if isotropic, or ``(n_cells, dim)``; positive in every active cell."""
    k = as_floats(permeability, "permeability")
    if k.ndim < 2:
        return as_cell_values(grid, k, "permeability")
    if k.shape not in ((1, grid.dim), (grid.n_cells, grid.dim)):
        raise InputError(
            f"A directional permeability must have shape ({grid.n_cells}, {grid.dim}), "
            f"one row a cell, not {k.shape}."
        )
    return _positive(grid, np.broadcast_to(k, (grid.n_cells, grid.dim)), "permeability")


def _positive(grid: Grid, values: FloatArray, name: str) -> FloatArray:
    sound = ((values > 0) & (values < np.inf)).reshape(grid.n_cells, -1)
    if not sound.all() and (wrong := grid.active & ~sound.all(axis=1)).any():
        cell = wrong.argmax()
        raise InputError(
            f"{name} is {values[cell]} in cell {cell}, but must be positive and finite. "
            "Mend it, or make the cell inactive."
        )
    return values


def connect(grid: Grid, thickness: ArrayLike | None = None) -> Connections:
    """The connections of a Cartesian or layered grid. A 2-D one takes a ``thickness`` (1 m).

    Distances are measured square to each face, from a Voronoi cell's generator or any other cell's
    centroid. Layers that pinch out do not block flow between their neighbours. In a MODFLOW grid
    IDOMAIN decides that, as it does there: -1 lets water through, and 0 does not.

    Parameters
    ----------
    grid
        In m.
    thickness : number or (n_cells,)
        In m, for a 2-D grid only.
    """
    check_type("grid", grid, Grid, "Read a file with read_grid.")
    if grid.dim == 3 and thickness is not None:
        raise InputError("thickness is for 2-D grids. Leave it out: these cells have their own.")
    depth = as_cell_values(grid, 1.0 if thickness is None else thickness, "thickness")
    if grid.lattice is not None:
        cells, halves, facing, directions = _box_faces(grid.lattice)
    elif grid.layered is not None:
        cells, halves, facing, directions = _prism_faces(grid.layered, pass_through(grid))
    else:
        raise InputError(
            "Flow needs a Cartesian or layered grid, and this one has no layers of prisms. "
            "Build it with Grid.cartesian, voronoi, triangular or from_polygons."
        )
    if thickness is not None:
        halves *= depth[cells]
    if not grid.active.all() or not (halves > 0).all():
        kept = (grid.active[cells] & (halves > 0)).all(axis=1)
        cells, halves, facing = cells[kept], halves[kept], facing[kept]
    volumes = np.where(grid.active, grid.volumes * depth, 0.0)
    cells, halves = np.ascontiguousarray(cells), np.ascontiguousarray(halves)
    return Connections(grid, cells, halves, facing, directions, volumes)


def _box_faces(lattice: Lattice) -> _Faces:
    numbers = np.arange(math.prod(lattice.shape)).reshape(lattice.shape[::-1])
    pairs = []
    for axis, size in enumerate(lattice.shape):
        lower = numbers.take(np.arange(size - 1), axis=-1 - axis).ravel()
        pairs.append(np.column_stack([lower, lower + math.prod(lattice.shape[:axis])]))
    counts = [len(part) for part in pairs]
    factors = 2 * math.prod(lattice.spacing) / np.square(lattice.spacing)
    halves = np.repeat(np.column_stack([factors, factors]), counts, axis=0)
    facing = np.repeat(np.arange(lattice.dim, dtype=np.int32), counts)
    return np.concatenate(pairs), halves, facing, np.eye(lattice.dim)


def _prism_faces(layered: Layered, passed: BoolArray) -> _Faces:
    plan, layers = layered.tessellation, layered.n_layers
    sides = shared_sides(plan)
    with np.errstate(invalid="ignore"):
        rises = np.diff(layered.surfaces, axis=0)[layered.ranks]
    heights = rises[:, sides.ends].mean(axis=-1) if layered.per_vertex else rises[:, sides.polygons]
    cells = (len(plan) * np.arange(layers)[:, None, None] + sides.polygons).reshape(-1, 2)
    halves = (heights * sides.lengths[:, None] / sides.distances).reshape(-1, 2)
    facing = np.tile(np.arange(len(sides.lengths), dtype=np.int32), layers)
    directions = np.pad(sides.normals**2, [(0, 0), (0, layered.dim - 2)])
    if layers == 1:
        return cells, halves, facing, directions
    polygon, layer = np.nonzero(~passed.reshape(layers, -1).T)
    column, touching = layer * len(plan) + polygon, polygon[1:] == polygon[:-1]
    stacked = np.column_stack([column[:-1], column[1:]])[touching]
    with np.errstate(divide="ignore", invalid="ignore"):  # inactive cells, which are dropped
        vertical = 2 * plan.areas[stacked % len(plan)] ** 2 / layered.volumes[stacked]
    return (
        np.concatenate([cells, stacked]),
        np.concatenate([halves, vertical]),
        np.concatenate([facing, np.full(len(stacked), len(directions), np.int32)]),
        np.concatenate([directions, [[0.0, 0.0, 1.0]]]),
    )
