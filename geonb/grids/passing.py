"""Cells that are not there, so that those above and below them touch."""

import numpy as np

from geonb.arrays import BoolArray
from geonb.grids.grid import Grid


def pass_through(grid: Grid) -> BoolArray:
    """MODFLOW's cells with a negative IDOMAIN, however thick; in other grids, those pinched out."""
    codes = grid.cell_data.get("idomain")
    return np.asarray(~grid.active & (grid.volumes == 0 if codes is None else codes < 0))
