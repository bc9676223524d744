"""Which samples are of the rock that is modelled, and of which zone."""

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, warn
from geonb.grids import Grid
from geonb.study.zones import Frame, Zoning

_SLACK = 0.025  # of the grid's thickness, for picks that miss its top or base a little
_DIP = 0.05  # more slack for each unit of distance from the grid, where its layers are not known
_REACH = 0.5  # of the grid's width: farther wells are taken for another field's
_FEWEST = 20  # with fewer samples within reach, the far ones are better than none


def sample_zones(
    zoning: Zoning, points: FloatArray, wells: NDArray[np.str_], logged: FloatArray | None
) -> FloatArray:
    """Each sample's zone code, or NaN if it is left out. Every case is counted in a warning.

    A ``logged`` zone is believed, wherever the grid has the sample's elevation.
    """
    grid, total = zoning.whole.grid, len(points)
    cells = grid.locate(points)
    outside = (cells < 0) | ~grid.active[cells]
    distance = np.zeros(total)
    distance[outside] = _distance_in_plan(zoning.whole, points[outside])
    found, kept = zoning.codes_at(points), np.full(total, True)

    def leave_out(flags: BoolArray, reason: str, suspect: str) -> None:
        if (flags := flags & kept).any():
            warn(
                f"Left out {_counted(flags, wells)} {reason}. They have no say in the result. If "
                f"they should have, check {suspect}."
            )
        kept[flags] = False

    if logged is not None and zoning.zoned:
        codes = [frame.code for frame in zoning.frames]
        if not (known := np.isin(logged, codes)).any():
            seen = ", ".join(f"{code:g}" for code in np.unique(logged[~np.isnan(logged)])[:8])
            raise InputError(
                f"wells: the zone log has {seen or 'no value'}, but the zones' codes are {codes}. "
                "Give each zone the `code` that the log uses for it."
            )
        leave_out(
            ~known, f"whose zone log is none of {', '.join(map(str, codes))}", "each zone's `code`"
        )
    elif grid.dim == 3:
        beyond = np.zeros(total, bool)
        beyond[outside] = _above_or_below(grid, points[outside], distance[outside])
        leave_out(
            beyond,
            "that lie above or below the modelled rock",
            "the grid's top and bottom, z and `depth`",
        )
    far = distance > _REACH * np.ptp(grid.bounds[:, :2], axis=0).max()
    if (kept & ~far).sum() >= _FEWEST:
        leave_out(far, "that lie beside the grid by more than half its width", "x and y")
    if not kept.any():
        raise InputError("wells: no sample lies in the modelled rock. Check z and `depth`.")
    if (near := kept & outside).any():
        warn(
            f"{_counted(near, wells)} lie outside the grid, but near it. They are taken for the "
            "same rock: they count in the statistics, and inform the cells near them. If they are "
            "of other rock, remove them; if they should be inside, check their coordinates."
        )
    if logged is None or not zoning.zoned:
        return np.where(kept, found, np.nan)
    if (differ := kept & ~outside & (found != logged)).any():
        warn(
            f"The zone log and the grid disagree on {_counted(differ, wells, kept & ~outside)} in "
            "the grid. Each counts for the zone that its log gives, so the cell around it need not "
            "look like it. Where that matters, tie the grid's horizons to the wells."
        )
    return np.where(kept, logged, np.nan)


def _counted(flags: BoolArray, wells: NDArray[np.str_], among: BoolArray | None = None) -> str:
    which = [name for name in dict.fromkeys(wells[flags].tolist()) if name]
    listed = f" (wells {', '.join(which[:5])}{', ...' * (len(which) > 5)})" if which else ""
    return f"{flags.sum():,} of {len(flags) if among is None else among.sum():,} samples{listed}"


def _distance_in_plan(whole: Frame, points: FloatArray) -> FloatArray:
    """From the nearest active cell, give or take its width."""
    if not len(points):
        return np.empty(0)
    tree, radii = whole.footprints
    distance, nearest = tree.query(points[:, :2])
    return np.asarray(np.maximum(distance - radii[nearest], 0))


def _above_or_below(grid: Grid, points: FloatArray, distance: FloatArray) -> BoolArray:
    """Beyond the top or the base, or in a layer that has no active cell."""
    height, thickness = grid.stratigraphic(points)[:, 2], grid.mean_thickness
    slack = _SLACK * thickness + (0 if grid.lattice else _DIP * distance)
    beyond = (height < -slack) | (height > thickness + slack)
    if grid.layer is not None:
        cells = grid.locate(points)
        beyond |= (cells >= 0) & ~np.isin(grid.layer[cells], grid.layer[grid.active])
    return np.asarray(beyond)
