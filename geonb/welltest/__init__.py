"""Well tests: their analysis, and permeability fields that honour them (Sagar 1993). SI units."""

from geonb import old_paths
from geonb.welltest.analysis import SemilogLine, interpret, semilog_line
from geonb.welltest.annealing import anneal
from geonb.welltest.averages import ring_permeability
from geonb.welltest.conditions import Conditions
from geonb.welltest.cooling import Schedule
from geonb.welltest.isa import inverse_solution
from geonb.welltest.observed import RadialProfile, WellTest
from geonb.welltest.oliver import oliver_kernel
from geonb.welltest.response import simulate_test, simulated_permeability
from geonb.welltest.rings import Ellipse
from geonb.welltest.theis import TheisFit, fit_theis
from geonb.welltest.transient import Transient

__all__ = [
    "Conditions",
    "Ellipse",
    "RadialProfile",
    "Schedule",
    "SemilogLine",
    "TheisFit",
    "Transient",
    "WellTest",
    "anneal",
    "fit_theis",
    "interpret",
    "inverse_solution",
    "oliver_kernel",
    "ring_permeability",
    "semilog_line",
    "simulate_test",
    "simulated_permeability",
]

old_paths.serve(__name__)
