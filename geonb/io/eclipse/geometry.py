"""Where a deck's keywords put the corners of its cells."""

import numpy as np

from geonb import units
from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, warn
from geonb.grids.corner_point import CornerPoint, hang_cells
from geonb.io.eclipse.model import BLOCK_SIZES, LENGTHS, EclipseModel

_FARTHEST = 1e9  # Beyond it a coordinate is some program's code for "undefined".
_BARREL = units.bbl / units.ft**3


def place_cells(model: EclipseModel, used: BoolArray) -> tuple[CornerPoint, str]:
    """The cells in map coordinates with z up, and their unit of length."""
    given = {"COORD", "ZCORN"} & model.geometry.keys()
    pillars, depths = _corner_points(model) if given else _blocks(model)
    unit, scale = _unit(model)
    pillars = _on_map(pillars * [scale, scale, -scale], model)
    depths = _without_overlaps(depths, used, model)
    geometry = hang_cells(pillars, 0.0 - scale * depths, used)
    _check_corners(geometry, model)
    return geometry, unit


def _without_overlaps(depths: FloatArray, used: BoolArray, model: EclipseModel) -> FloatArray:
    """Flow moves a corner that lies above the one before it on its pillar down to that one.

    Files that are not decks may have anything in their inactive cells, which are then left out.
    """
    layers = model.shape[2]
    sign = 1 if np.sign((depths[:, 1] - depths[:, 0]).sum(axis=1))[used].sum() >= 0 else -1
    counted = (used | model.whole).reshape(layers, -1, 1)
    moved, shifts = sign * depths.reshape(layers, -1, 2, 4), np.zeros(counted.shape[:2])
    floor = np.full((counted.shape[1], 4), -np.inf)
    for k, side in np.ndindex(layers, 2):
        corners = moved[k, :, side]
        np.maximum(floor, corners, out=floor, where=counted[k] & (np.abs(corners) < _FARTHEST))
        shift = np.where(counted[k] & (floor > corners), floor - corners, 0)
        shifts[k] = np.maximum(shifts[k], (shift - 1e-6 * np.abs(corners)).max(axis=1))
        np.copyto(corners, floor, where=shift > 0)
    if len(cells := np.flatnonzero(used & (shifts.ravel() > 0))):
        warn(
            f"ZCORN makes {len(cells):,} active cells overlap their neighbours or turn inside out, "
            f"first {model.cell_name(cells[0])}. Their corners are moved by up to "
            f"{shifts.ravel()[cells].max():.3g} so that they do not, as OPM Flow does. If that is "
            "much of a cell's thickness, mend the grid."
        )
    return sign * moved.reshape(-1, 2, 4)


def pore_volumes(model: EclipseModel, geometry: CornerPoint, unit: str) -> FloatArray:
    """In the deck's own unit, which is a barrel if it is in feet. NaN where PORO is unset."""
    own = unit if model.deck_unit == "unknown" else model.deck_unit
    size = (LENGTHS[unit][1] / LENGTHS[own][1]) ** 3 if unit in LENGTHS else 1.0
    pores = np.maximum(geometry.volumes, 0) * size / (_BARREL if own == "feet" else 1)
    for name, absent in (("PORO", np.nan), ("NTG", 1), ("MULTPV", 1)):
        pores *= model.cells.get(name, absent)
    return pores if model.pore_factors is None else pores * model.pore_factors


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
    stated = depths[:, :, :, 0, 0].copy()
    for k in range(nz):
        depths[k, :, :, 0] = depths[k - 1, :, :, 1] if k else depths[0, :, :, 0]
        depths[k, :, :, 1] = depths[k, :, :, 0] + dz[k, :, :, None]
    off = np.abs(stated - depths[:, :, :, 0, 0]) > 0.01 * dz + 1e-5 * np.abs(stated)
    if off.any():
        warn(
            f"TOPS leaves gaps or overlaps above {off.sum():,} cells, the first being "
            f"{model.cell_name(int(off.argmax()))}. The layers are stacked from the top one down, "
            "as OPM Flow does. To keep gaps, give COORD and ZCORN."
        )
    edges = (np.append(0, np.cumsum(widths)) for widths in (dx[0, 0], dy[0, :, 0]))
    return upright(np.stack(np.meshgrid(*edges), axis=-1), depths), depths.reshape(-1, 2, 4)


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


def upright(plan: FloatArray, z: FloatArray) -> FloatArray:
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
