"""Flow between wells by two-point fluxes, on Cartesian and layered grids. SI units."""

from geonb.flow.connections import Connections, connect
from geonb.flow.wells import Well

__all__ = ["Connections", "Well", "connect"]
