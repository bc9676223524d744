"""Flow between wells by two-point fluxes, on Cartesian and layered grids. SI units."""

from geonb.flow.connections import Connections, connect
from geonb.flow.drawdown import Drawdown, simulate_drawdown
from geonb.flow.steady import SteadyFlow, steady_flow
from geonb.flow.tracer import Breakthrough, tracer_test
from geonb.flow.wells import Well

__all__ = [
    "Breakthrough",
    "Connections",
    "Drawdown",
    "SteadyFlow",
    "Well",
    "connect",
    "simulate_drawdown",
    "steady_flow",
    "tracer_test",
]
