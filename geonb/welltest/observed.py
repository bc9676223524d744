"""What a well test says of permeability: through time, or along the radius."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_values
from geonb.errors import InputError, check_positive
from geonb.grids import Grid
from geonb.welltest.conditions import Conditions, as_permeabilities
from geonb.welltest.oliver import OUTER_REACH, ring_weights
from geonb.welltest.regimes import describe_time
from geonb.welltest.rings import Location, as_location, room_around
from geonb.welltest.transient import as_increasing


@dataclass(frozen=True, eq=False, init=False)
class WellTest:
    """The instantaneous permeabilities of a test. `interpret` makes one from pressures.

    Parameters
    ----------
    times : (n,)
        Since the rate changed, in s, rising.
    permeabilities : (n,)
        In m².
    conditions
        The test's rate, layer, fluid and well.
    location : (2,)
        The well's x and y in m; by default the middle of whichever grid is used.
    producing_time
        For a build-up, how long the well flowed before, in s.
    """

    times: FloatArray
    permeabilities: FloatArray
    conditions: Conditions
    location: Location
    producing_time: float | None

    def __init__(
        self,
        times: ArrayLike,
        permeabilities: ArrayLike,
        conditions: Conditions,
        location: ArrayLike | None = None,
        producing_time: float | None = None,
    ) -> None:
        times = as_increasing(times, "times")
        if producing_time is not None:
            check_positive("producing_time", producing_time)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "permeabilities", _one_each(permeabilities, times))
        object.__setattr__(self, "conditions", conditions)
        object.__setattr__(self, "location", as_location(location))
        object.__setattr__(self, "producing_time", producing_time)

    @property
    def radii(self) -> FloatArray:
        """The radius of investigation at each time, within which lies 99% of Oliver's kernel."""
        return OUTER_REACH * self.conditions.diffusion_length(self.permeabilities, self.times)

    def within(self, grid: Grid) -> "WellTest":
        """The part of the test before its radius of investigation reaches the grid's edge.

        Parameters
        ----------
        grid
            Cartesian, 2-D or of one layer, in m.
        """
        count = self._count_within(grid, least=1)
        return WellTest(
            self.times[:count],
            self.permeabilities[:count],
            self.conditions,
            self.location,
            self.producing_time,
        )

    def check_within(self, grid: Grid) -> None:
        """Refuse a grid that does not hold all the rock this test has felt.

        Parameters
        ----------
        grid
            Cartesian, 2-D or of one layer, in m.
        """
        self._count_within(grid, least=len(self.times))

    def _count_within(self, grid: Grid, least: int) -> int:
        room = room_around(grid, self.location)
        count = int(np.count_nonzero(np.maximum.accumulate(self.radii) <= room))
        if count < least:
            fix = f", or keep the first {count} times with test.within(grid)" if count else ""
            raise InputError(
                f"At {describe_time(self.times[count])} the radius of investigation is "
                f"{self.radii[count]:.4g} m, beyond the grid, whose edge is {room:.4g} m from the "
                f"well. The whole test needs {self.radii.max():.4g} m. Enlarge the grid{fix}."
            )
        return count

    def weights(self, radii: FloatArray, at: slice = slice(None)) -> FloatArray:
        """``(times, rings)`` weights in ``1 / k̂`` of rings with these outer radii.

        Parameters
        ----------
        radii : (rings,)
            In m, rising.
        at
            Which of the times to take; by default all.
        """
        total = np.zeros((len(self.times[at]), len(radii)))
        for factors, times in self.as_drawdowns():
            lengths = self.conditions.diffusion_length(self.permeabilities[at], times[at])
            total += factors[at, None] * ring_weights(radii, lengths)
        return total

    def as_drawdowns(self) -> list[tuple[FloatArray, FloatArray]]:
        """``(factors, times)`` of the drawdown derivatives that add up to this test's.

        By superposition, a build-up's derivative at ``Δt`` is ``1 + Δt/tp`` times the drawdown's
        at ``Δt``, less ``Δt/tp`` times the drawdown's at ``tp + Δt``.
        """
        if self.producing_time is None:
            return [(np.ones(len(self.times)), self.times)]
        share = self.times / self.producing_time
        return [(1 + share, self.times), (-share, self.producing_time + self.times)]


@dataclass(frozen=True, eq=False, init=False)
class RadialProfile:
    """The permeabilities of rings about a well. `inverse_solution` makes one from a test.

    Parameters
    ----------
    radii : (n,)
        The rings' outer edges in m, rising.
    permeabilities : (n,)
        In m².
    location : (2,)
        The well's x and y in m; by default the middle of whichever grid is used.
    inner_radius
        Where the first ring starts, in m.
    """

    radii: FloatArray
    permeabilities: FloatArray
    location: Location
    inner_radius: float

    def __init__(
        self,
        radii: ArrayLike,
        permeabilities: ArrayLike,
        location: ArrayLike | None = None,
        inner_radius: float = 0.0,
    ) -> None:
        radii = as_increasing(radii, "radii")
        if not 0 <= inner_radius < radii[0]:
            raise InputError(
                f"inner_radius must be from 0 to below {radii[0]:g}, the first radius."
            )
        object.__setattr__(self, "radii", radii)
        object.__setattr__(self, "permeabilities", _one_each(permeabilities, radii))
        object.__setattr__(self, "location", as_location(location))
        object.__setattr__(self, "inner_radius", inner_radius)

    def check_within(self, grid: Grid) -> None:
        """Refuse a grid that does not hold every ring.

        Parameters
        ----------
        grid
            Cartesian, 2-D or of one layer, in m.
        """
        if self.radii[-1] > (room := room_around(grid, self.location)):
            raise InputError(
                f"The radius of investigation is {self.radii[-1]:.4g} m, beyond the grid, "
                f"whose edge is {room:.4g} m from the well. Enlarge the grid, or drop outer rings."
            )


def _one_each(permeabilities: ArrayLike, axis: FloatArray) -> FloatArray:
    values = as_values(permeabilities, len(axis), "permeabilities")
    return as_permeabilities(values, "permeabilities").copy()
