"""Flow between wells by two-point fluxes, on Cartesian and layered grids. SI units."""

from geonb.errors import SimulationError
from geonb.flow.connections import Connections, connect
from geonb.flow.drawdown import Drawdown, simulate_drawdown
from geonb.flow.flood.fluids import Fluids, RelativePermeability
from geonb.flow.flood.observations import Observations
from geonb.flow.flood.opm import OpmFlow
from geonb.flow.flood.two_phase import TwoPhase
from geonb.flow.flood.waterflood import FloodState, Production, Simulator, Waterflood
from geonb.flow.steady import SteadyFlow, steady_flow
from geonb.flow.tracer import Breakthrough, tracer_test
from geonb.flow.wells import Well

__all__ = [
    "Breakthrough",
    "Connections",
    "Drawdown",
    "FloodState",
    "Fluids",
    "Observations",
    "OpmFlow",
    "Production",
    "RelativePermeability",
    "SimulationError",
    "Simulator",
    "SteadyFlow",
    "TwoPhase",
    "Waterflood",
    "Well",
    "connect",
    "simulate_drawdown",
    "steady_flow",
    "tracer_test",
]
