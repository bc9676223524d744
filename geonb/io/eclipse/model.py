"""A grid as Eclipse's keywords give it, in text or binary, and conversions to and from Grid."""

import math
from dataclasses import dataclass, field

import numpy as np

from geonb import units
from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, blaming, warn
from geonb.grids import Grid
from geonb.grids.corner_point import CornerPoint, hang_cells
from geonb.grids.lattice import make_lattice
from geonb.io.modflow.discretization import discretize, turning
from geonb.limits import check_limit

BLOCK_SIZES = ("DX", "DY", "DZ", "TOPS")
# Each unit of length under MODFLOW's name, which `Grid.source` uses, with Eclipse's and its size.
LENGTHS = {
    "meters": ("METRES", units.m),
    "feet": ("FEET", units.ft),
    "centimeters": ("CM", units.cm),
}
_FARTHEST = 1e9  # Beyond it a coordinate is some program's code for "undefined".


@dataclass
class EclipseModel:
    """Filled keyword by keyword. ``cells`` has flat arrays in the file's order, NaN where unset."""

    shape: tuple[int, ...] = ()
    geometry: dict[str, FloatArray] = field(default_factory=dict)
    cells: dict[str, FloatArray] = field(default_factory=dict)
    deck_unit: str = "unknown"
    grid_unit: str = ""
    map_unit: str = ""
    on_map: bool = False
    whole: bool = False  # a deck from RUNSPEC on, not a part of one

    def set_shape(self, keyword: str, shape: tuple[int, ...]) -> None:
        if len(shape) != 3 or min(shape) < 1:
            raise InputError(f"{keyword} needs three cell counts of at least 1, not {shape}.")
        check_limit("cells", math.prod(shape), keyword, "Check the counts, or coarsen the model.")
        if self.shape not in ((), shape):
            raise InputError(f"{keyword} gives {shape} cells after {self.shape}. Make them agree.")
        self.shape = shape

    def set_unit(self, keyword: str, words: list[str]) -> None:
        """From GRIDUNIT or MAPUNITS."""
        word, relative, *_ = (word.strip().upper() for word in [*words, "", ""])
        known = {name[:4]: unit for unit, (name, _) in LENGTHS.items()} | {"METE": "meters", "": ""}
        if word[:4] not in known:
            raise InputError(f"{keyword} cannot be {word[:20]!r}. Use METRES, FEET or CM.")
        if keyword == "MAPUNITS":
            self.map_unit = known[word[:4]]
        else:
            self.grid_unit, self.on_map = known[word[:4]], relative == "MAP"

    def geometry_sizes(self) -> dict[str, int]:
        nx, ny, nz = self.shape
        pillars = (nx + 1) * (ny + 1)
        sizes = {"COORD": 6 * pillars, "ZCORN": 8 * nx * ny * nz, "DEPTHZ": pillars}
        return sizes | {"DXV": nx, "DYV": ny, "DZV": nz}

    def cell_name(self, cell: int) -> str:
        return str(tuple(int(at) + 1 for at in np.unravel_index(cell, self.shape, order="F")))


def build_corner_grid(model: EclipseModel, file: str) -> Grid:
    """The grid in map coordinates with z up, and with its cell properties."""
    with blaming(file), np.errstate(all="ignore"):
        if not model.shape:
            raise InputError("there is no SPECGRID or DIMENS. Name the file that holds the grid.")
        given = {"COORD", "ZCORN"} & model.geometry.keys()
        pillars, depths = _corner_points(model) if given else _blocks(model)
        flags = model.cells.get("ACTNUM", np.ones(len(depths)))
        if len(odd := np.flatnonzero(~np.isin(flags, [0, 1, 2, 3]))):
            raise InputError(
                f"ACTNUM is {flags[odd[0]]:g} in cell {model.cell_name(odd[0])}. Make it 0 or 1."
            )
        unit, scale = _unit(model)
        pillars = _on_map(pillars * [scale, scale, -scale], model)
        geometry = hang_cells(pillars, 0.0 - scale * depths, flags > 0)
        _check_corners(geometry, model)
        grid = Grid.from_geometry(geometry, geometry.used, _properties(model, geometry, file))
    return grid.with_source({"kind": "grdecl", "shape": list(model.shape), "length_units": unit})


def _corner_points(model: EclipseModel) -> tuple[FloatArray, FloatArray]:
    nx, ny, nz = model.shape
    for keyword in ("COORD", "ZCORN"):
        if keyword not in model.geometry:
            raise InputError(f"there is no {keyword}. Check that the file is whole.")
        if not (np.abs(model.geometry[keyword]) < 1e39).all():
            raise InputError(f"{keyword} has values that are defaulted or not finite. Give them.")
    depths = model.geometry["ZCORN"].reshape(nz, 2, ny, 2, nx, 2).transpose(0, 2, 4, 1, 3, 5)
    return model.geometry["COORD"].reshape(ny + 1, nx + 1, 2, 3), depths.reshape(-1, 2, 4)


def _blocks(model: EclipseModel) -> tuple[FloatArray, FloatArray]:
    """From DX, DY, DZ and TOPS or their kin. What a layer lacks follows from the one above."""
    nx, ny, nz = model.shape
    dx, dy, dz = (_widths(model, axis) for axis in range(3))
    for keyword, widths, line in (("DX", dx, dx[:1, :1]), ("DY", dy, dy[:1, :, :1])):
        if not np.allclose(widths, line, rtol=1e-6, atol=0):
            raise InputError(
                f"{keyword} varies across its own axis, so the cells do not fit together. Export "
                "the grid with COORD and ZCORN."
            )
    depths = np.full((nz, ny, nx, 2, 4), np.nan)
    if "DEPTHZ" in model.geometry:
        z = model.geometry["DEPTHZ"].reshape(ny + 1, nx + 1)
        depths[0, :, :, 0] = np.stack([z[:-1, :-1], z[:-1, 1:], z[1:, :-1], z[1:, 1:]], axis=-1)
    elif "TOPS" in model.cells:
        depths[:, :, :, 0] = model.cells["TOPS"].reshape(nz, ny, nx, 1)
    if np.isnan(depths[0, :, :, 0]).any():
        raise InputError("TOPS does not cover the top layer. Give the depth of each column.")
    for k in range(nz):
        tops = depths[k, :, :, 0]
        np.copyto(tops, depths[k - 1, :, :, 1], where=np.isnan(tops))
        depths[k, :, :, 1] = tops + dz[k, :, :, None]
    edges = (np.append(0, np.cumsum(widths)) for widths in (dx[0, 0], dy[0, :, 0]))
    return _upright(np.stack(np.meshgrid(*edges), axis=-1), depths), depths.reshape(-1, 2, 4)


def _widths(model: EclipseModel, axis: int) -> FloatArray:
    keyword, shape = BLOCK_SIZES[axis], model.shape[::-1]
    if keyword + "V" in model.geometry:
        widths = np.broadcast_to(model.geometry[keyword + "V"].reshape(-1, *[1] * axis), shape)
    elif keyword in model.cells:
        widths = model.cells[keyword].reshape(shape).copy()
        for k in range(1, len(widths)):
            np.copyto(widths[k], widths[k - 1], where=np.isnan(widths[k]))
    else:
        raise InputError(f"there is neither COORD and ZCORN nor {keyword}. Check that it is whole.")
    if len(odd := np.flatnonzero(~((widths >= 0) & (widths < _FARTHEST)))):
        raise InputError(f"{keyword} is no length in cell {model.cell_name(odd[0])}. Give one.")
    return widths


def _upright(plan: FloatArray, z: FloatArray) -> FloatArray:
    """Vertical pillars through ``(ny + 1, nx + 1, 2)`` places, over the range of ``z``."""
    return np.stack([np.insert(plan, 2, end, axis=-1) for end in (z.min(), z.max())], axis=2)


def _unit(model: EclipseModel) -> tuple[str, float]:
    """The unit of the result, and the file's lengths in it. All three axes take the map's."""
    own = model.grid_unit or model.deck_unit
    if own in ("unknown", model.map_unit) or not model.map_unit or model.on_map:
        return own if own != "unknown" else model.map_unit or own, 1.0
    if "MAPAXES" not in model.geometry:
        return own, 1.0
    warn(
        f"The grid is in {own} and its map in {model.map_unit}. All lengths, depths too, are now "
        f"in {model.map_unit}: give the wells in that unit."
    )
    return model.map_unit, LENGTHS[own][1] / LENGTHS[model.map_unit][1]


def _on_map(pillars: FloatArray, model: EclipseModel) -> FloatArray:
    """MAPAXES gives a point on the y axis, the origin, and a point on the x axis."""
    points = model.geometry.get("MAPAXES", np.zeros(6)).reshape(3, 2)
    if model.on_map or not points.any():
        return pillars
    axes = points[[2, 0]] - points[1]
    axes /= np.hypot(*axes.T)[:, None]
    if not abs(np.linalg.det(axes)) > 0.1:
        raise InputError("the three points of MAPAXES do not span two axes. Mend or remove it.")
    return np.concatenate([points[1] + pillars[..., :2] @ axes, pillars[..., 2:]], axis=-1)


def _check_corners(geometry: CornerPoint, model: EclipseModel) -> None:
    low, high = geometry.reach
    near = ((low > -_FARTHEST) & (high < _FARTHEST)).all(axis=1)
    if len(far := np.flatnonzero(geometry.used & ~near)):
        raise InputError(
            f"the active cell {model.cell_name(far[0])} has a corner beyond {_FARTHEST:g}, which "
            "must stand for undefined. Mend its pillars and depths, or set its ACTNUM to 0."
        )


def _properties(
    model: EclipseModel, geometry: CornerPoint, file: str
) -> dict[str, FloatArray | IntArray]:
    live: BoolArray = geometry.used & (geometry.volumes > 0)
    found: dict[str, FloatArray | IntArray] = {}
    for keyword, values in model.cells.items():
        if keyword in (*BLOCK_SIZES, "ACTNUM"):
            continue
        if gaps := np.count_nonzero(live & ~np.isfinite(values)):
            warn(f"{file} leaves {keyword} unset in {gaps:,} active cells, which hold NaN.")
        coded = keyword.endswith("NUM") or keyword.startswith("FACIES")
        whole = coded and ((values % 1 == 0) & (np.abs(values) < 2**31)).all()
        found[keyword] = values.astype(np.int64) if whole else values
    return found


def as_corner_points(grid: Grid) -> tuple[CornerPoint, IntArray]:
    """The grid as a deck has it, with k downward, and for each of its cells the grid's index."""
    geometry, order = grid.geometry, np.arange(grid.n_cells)
    if isinstance(geometry, CornerPoint):
        return geometry, order
    if (box := grid.lattice) is not None:
        if box.dim == 2:
            warn("The grid is 2-D, and is written as one layer of unit thickness.")
            box = make_lattice((*box.shape, 1), (*box.spacing, 1), (*box.origin, -1))
        (nx, ny, nz), plan = box.shape, box.layered.tessellation.vertices
        surfaces, order = box.layered.surfaces[::-1, :1], order.reshape(nz, -1)[::-1].ravel()
    elif "delr" in grid.source:
        model, order = discretize(grid)
        (nz, ny, nx), surfaces = model.shape, model.elevations
        plan = model.plan.vertices @ turning(model.rotation).T + model.origin
    else:
        raise InputError(
            f"A GRDECL file numbers its cells by i, j and k, and {grid!r} has no such order. "
            "Export to vtu or modflow6, or simulate on a Cartesian, DIS or corner-point grid."
        )
    sides = np.stack([surfaces[1:], surfaces[:-1]], axis=-1)[..., None]
    heights = np.broadcast_to(sides, (nz, ny * nx, 2, 4)).reshape(-1, 2, 4)
    ends = heights[grid.active[order]]
    pillars = _upright(plan.reshape(ny + 1, nx + 1, 2), ends)[:, :, ::-1]
    return CornerPoint(pillars, heights, grid.active[order]), order
