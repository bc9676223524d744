"""The pressures and permeabilities that a test would see in a field, by simulating its flow."""

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray
from geonb.flow.drawdown import Drawdown, simulate_drawdown
from geonb.flow.wells import Well
from geonb.grids import Grid
from geonb.welltest.averages import as_fields
from geonb.welltest.conditions import Conditions
from geonb.welltest.observed import WellTest
from geonb.welltest.rings import as_location, plan_grid, plan_of, room_around, well_center


def simulate_test(
    grid: Grid,
    permeability: ArrayLike,
    conditions: Conditions,
    times: ArrayLike,
    location: ArrayLike | None = None,
    porosity: ArrayLike | None = None,
) -> Drawdown:
    """`simulate_drawdown` of one field under a test's ``conditions``, or with its own porosity.

    Parameters
    ----------
    grid
        Cartesian, 2-D or of one layer, in m.
    permeability : (n_cells,)
        In m².
    conditions
        The test's rate, layer, fluid and well.
    times : (n,)
        When to report, in s from the start.
    location : (2,)
        The well's x and y in m; by default the middle of whichever grid is used.
    porosity : number or (n_cells,)
        A fraction, in place of that of the conditions.
    """
    x, y = well_center(grid, as_location(location))
    return simulate_drawdown(
        plan_grid(plan_of(grid)),
        as_fields(grid, permeability),
        Well("tested", (x, y), rate=-conditions.reservoir_rate, radius=conditions.well_radius),
        times,
        porosity=conditions.porosity if porosity is None else porosity,
        viscosity=conditions.viscosity,
        compressibility=conditions.compressibility,
        thickness=conditions.thickness,
    )


def simulated_permeability(grid: Grid, permeability: ArrayLike, test: WellTest) -> FloatArray:
    """The instantaneous permeabilities of ``test`` run in a field, or in ``(realizations, cells)``.

    In a build-up, the earlier flow is not allowed to deplete the grid, which is only a window
    on the reservoir: its derivative is held at its value when it reaches the edge.

    Parameters
    ----------
    grid
        Cartesian, 2-D or of one layer, in m.
    permeability : (n_cells,) or (realizations, n_cells)
        In m², as is the result.
    test
        Gives the well's place, the conditions and the times.
    """
    fields = as_fields(grid, permeability)
    factors, times = np.array(test.as_drawdowns()).transpose(1, 0, 2)
    room = room_around(grid, test.location)
    times = np.minimum(times, test.times[-1] * max(1, room / test.radii[-1]) ** 2)
    distinct, positions = np.unique(times, return_inverse=True)
    slopes = np.array(
        [
            simulate_test(grid, field, test.conditions, distinct, test.location).derivative
            for field in np.atleast_2d(fields)
        ]
    )
    seen = test.conditions.permeability((factors * slopes[:, positions]).sum(axis=1))
    return seen.reshape(*fields.shape[:-1], -1)
