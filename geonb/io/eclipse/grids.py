"""From Eclipse's keywords to a Grid, and from a Grid to corner points."""

from dataclasses import replace

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, blaming, warn
from geonb.grids import Grid
from geonb.grids.corner_point import CornerPoint
from geonb.grids.lattice import make_lattice
from geonb.io.eclipse.geometry import place_cells, pore_volumes, upright
from geonb.io.eclipse.model import BLOCK_SIZES, EclipseModel
from geonb.io.modflow.discretization import discretize, turning


def build_corner_grid(model: EclipseModel, file: str) -> Grid:
    """The grid in map coordinates with z up, and with its cell properties."""
    with blaming(file), np.errstate(all="ignore"):
        if not model.shape:
            raise InputError("there is no SPECGRID or DIMENS. Name the file that holds the grid.")
        flags = model.cells.get("ACTNUM", np.ones(np.prod(model.shape)))
        if len(odd := np.flatnonzero(~np.isin(flags, [0, 1, 2, 3]))):
            raise InputError(
                f"ACTNUM is {flags[odd[0]]:g} in cell {model.cell_name(odd[0])}. Make it 0 or 1."
            )
        aquifers = np.zeros(model.shape[::-1], bool)
        for cell in model.aquifers:
            aquifers[cell] = True
        geometry, unit = place_cells(model, (flags > 0) | aquifers.ravel())
        if (cut := _without_pores(model, geometry, unit, file) & ~aquifers.ravel()).any():
            geometry = replace(geometry, used=geometry.used & ~cut)
        data = _properties(model, geometry.used & (geometry.volumes > 0), file)
        grid = Grid.from_geometry(geometry, geometry.used, data)
    return grid.with_source({"kind": "grdecl", "shape": list(model.shape), "length_units": unit})


def _without_pores(model: EclipseModel, geometry: CornerPoint, unit: str, file: str) -> BoolArray:
    """The cells that a simulator leaves out for their pore volume.

    A file that is no deck and sets no least volume is only geometry and arrays, and loses none.
    """
    cells, live = model.cells, geometry.used & (geometry.volumes > 0)
    rule = "MINPV" if model.least_pores is not None else "MINPVV" * ("MINPVV" in cells)
    if not cells.keys() & {"PORO", "PORV"}:
        if rule:
            warn(
                f"{file} has {rule} but no PORO, so {rule} is not applied: cells that the "
                "simulator would drop stay active here. Read the whole deck, or its EGRID, to drop "
                "them."
            )
    elif model.whole or rule:
        pores = cells["PORV"] if "PORV" in cells else pore_volumes(model, geometry, unit)
        least = cells.get("MINPVV", 0.0) if model.least_pores is None else model.least_pores
        cut: BoolArray = live & ((pores <= 0) | (pores < least * (1 - 1e-9)))
        cut |= live & np.isnan(pores) & ("PORO" in cells)
        if cut.any():
            little = f", or less than {rule}" if rule else ""
            warn(
                f"{file}: {cut.sum():,} cells have no pore volume{little}, "
                "and are inactive, as in the simulator. They get no new rock. The first is "
                f"{model.cell_name(int(cut.argmax()))}."
            )
        return cut
    return np.zeros(len(live), bool)


def _properties(
    model: EclipseModel, live: BoolArray, file: str
) -> dict[str, FloatArray | IntArray]:
    found: dict[str, FloatArray | IntArray] = {}
    for keyword, values in model.cells.items():
        if keyword in (*BLOCK_SIZES, "ACTNUM", "MINPVV") or (
            keyword == "PORV" and model.pores_edited
        ):
            continue
        if gaps := np.count_nonzero(live & ~np.isfinite(values)):
            warn(
                f"{file} leaves {keyword} unset in {gaps:,} active cells, which have no value "
                f"(NaN). Fill them in the deck before you use {keyword}."
            )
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
            warn(
                "The grid is 2-D, and is written as one layer of unit thickness, so volumes and "
                "rates are for each unit of thickness. Build it with a top and a bottom for true "
                "ones."
            )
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
    pillars = upright(plan.reshape(ny + 1, nx + 1, 2), ends)[:, :, ::-1]
    return CornerPoint(pillars, heights, grid.active[order]), order
