"""What a water flood is, what a simulator returns for it, and what makes a simulator. SI units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geonb import units
from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_choice, check_number, check_type
from geonb.flow.connections import Connections, connect
from geonb.flow.flood.fluids import Fluids
from geonb.flow.wells import Well
from geonb.grids import Grid

QUANTITIES = ("pressure", "oil_rate", "water_rate", "liquid_rate", "water_cut", "saturation")
TIME_TOLERANCE = 1e-9  # relative: times that differ by less are the same time

OWN_MODEL = (
    "To run a deck or a MODFLOW model of your own, name it as `model` under [match] in a study, or "
    "put an ensemble in it with export(..., into=...)."
)


@dataclass(frozen=True, eq=False)
class Waterflood:
    """Everything about a flood of one level layer but its permeability and porosity.

    A well on a rate injects water or produces liquid. A well on a pressure injects if that is above
    the initial pressure and produces otherwise; it never flows backward.

    Parameters
    ----------
    grid
        2-D or of one layer, in m. In 1-D, use a grid that is one cell wide.
    wells
        One or more, with different names.
    times : (n,)
        When the wells report, in s from the start, rising.
    pressure
        Uniform at the start, in Pa.
    fluids
        The water, the oil and the pores.
    thickness : number or (n_cells,)
        In m, for a 2-D grid only; by default 1.
    saturation
        Of water, uniform at the start; by default the connate one.
    changes
        Pairs of a time in s and a well, whose control replaces that of its namesake from then on.
    pressure_limits
        The lowest and highest bottom-hole pressure, in Pa. A well on a rate gives up as much of it
        as it must to stay within them.
    """

    grid: Grid
    wells: Sequence[Well]
    times: ArrayLike
    pressure: float
    fluids: Fluids = field(default_factory=Fluids)
    thickness: ArrayLike | None = None
    saturation: float | None = None
    changes: Sequence[tuple[float, Well]] = ()
    pressure_limits: tuple[float, float] = (units.atm, math.inf)

    def __post_init__(self) -> None:
        check_type("grid", self.grid, Grid, OWN_MODEL)
        object.__setattr__(self, "wells", tuple(self.wells))
        object.__setattr__(self, "changes", tuple(sorted(self.changes, key=lambda pair: pair[0])))
        object.__setattr__(self, "times", np.atleast_1d(as_floats(self.times, "times")).copy())
        if self.grid.layer is not None and self.grid.layer.max() > 0:
            raise InputError("A flood has no gravity, so its grid must be 2-D or have one layer.")
        if not self.wells or len(set(self.names)) < len(self.wells):
            raise InputError(f"wells must be one or more, named apart, not {list(self.names)}.")
        times = self.report_times
        sound = times.ndim == 1 and len(times) and np.isfinite(times).all()
        if not sound or not (np.diff(times, prepend=0) > 2 * TIME_TOLERANCE * abs(times)).all():
            raise InputError("times must be seconds after the start, above 0 and in rising order.")
        lowest, highest = self.pressure_limits
        check_number("The lower of pressure_limits", lowest, -math.inf, highest)
        check_number("pressure, in Pa and within pressure_limits,", self.pressure, lowest, highest)
        check_number("saturation", self.initial_saturation, 0, 1)
        for well in *self.wells, *(well for _, well in self.changes):
            if well.pressure is not None:
                name = f"The pressure of well {well.name!r}, in Pa and within pressure_limits,"
                check_number(name, well.pressure, lowest, highest)
        for time, well in self.changes:
            check_number(f"The time of a change to {well.name!r}", time, 0)
            check_choice("The well of a change", well.name, self.names)
            first = self.wells[self.names.index(well.name)]
            if (well.position, well.radius, well.skin) != (
                first.position,
                first.radius,
                first.skin,
            ):
                raise InputError(
                    f"A change to {well.name!r} may set only its rate or pressure. "
                    "Keep its position, radius and skin."
                )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(well.name for well in self.wells)

    @property
    def report_times(self) -> FloatArray:
        return np.asarray(self.times)

    @property
    def initial_saturation(self) -> float:
        connate = float(self.fluids.relative_permeability.saturation[0])
        return connate if self.saturation is None else self.saturation

    @cached_property
    def connections(self) -> Connections:
        return connect(self.grid, self.thickness)

    def wells_at(self, time: float) -> tuple[Well, ...]:
        """The wells with the controls that hold from ``time`` on.

        Parameters
        ----------
        time
            In s from the start.
        """
        changed = {well.name: well for start, well in self.changes if start <= time}
        return tuple(changed.get(well.name, well) for well in self.wells)

    def injects(self, well: Well) -> bool:
        """Whether a well's control makes it an injector.

        Parameters
        ----------
        well
            With the rate or pressure to judge.
        """
        return (well.rate or 0) > 0 if well.pressure is None else well.pressure > self.pressure


def with_changes(flood: Waterflood, reports: FloatArray) -> FloatArray:
    """The times of ``reports``, and those between them at which a well's control changes."""
    changes = [
        time
        for time, _ in flood.changes
        if 0 < time < reports[-1] and abs(reports - time).min() > TIME_TOLERANCE * time
    ]
    return np.union1d(reports, changes)


@dataclass(frozen=True, eq=False)
class FloodState:
    """Each cell's pressure and water saturation at one time, from which a run can go on.

    Parameters
    ----------
    time
        In s from the start.
    pressure : (n_cells,)
        In Pa.
    saturation : (n_cells,)
        Of water, as fractions.
    surplus : (n_cells,)
        The fluid, as a share of the pores, that the next time step has yet to make room for.
        Keeping it makes a restart exact.
    """

    time: float
    pressure: FloatArray
    saturation: FloatArray
    surplus: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Production:
    """What the wells report: ``production["pressure"]`` is ``(times, wells)``.

    The quantities are the bottom-hole ``pressure``; ``oil_rate``, ``water_rate`` and
    ``liquid_rate``, positive for injectors and producers alike; ``water_cut``, 0 unless the well
    produces; and the water ``saturation`` of the well's cell.

    Parameters
    ----------
    times : (n,)
        In s from the start.
    wells
        The wells' names.
    values
        Each quantity's ``(n, wells)`` array by its name, in Pa, m³/s or as a fraction.
    state
        That at the last time, if the simulator can go on from it.
    """

    times: FloatArray
    wells: tuple[str, ...]
    values: Mapping[str, FloatArray]
    state: FloodState | None = None

    def __getitem__(self, quantity: str) -> FloatArray:
        check_choice("quantity", quantity, self.values)
        return self.values[quantity]

    def to_frame(self) -> pd.DataFrame:
        """One row for each time and well, and one column a quantity."""
        rows = pd.MultiIndex.from_product([self.times, self.wells], names=["time", "well"])
        return pd.DataFrame({name: values.ravel() for name, values in self.values.items()}, rows)


class Simulator(Protocol):
    """All that history matching asks of a flow simulator. For an executor it must pickle."""

    @property
    def flood(self) -> Waterflood: ...

    def run(
        self, permeability: ArrayLike, porosity: ArrayLike, *, until: float | None = None
    ) -> Production:
        """Report at the flood's times, at least up to ``until``, or raise `SimulationError`.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        porosity : number or (n_cells,)
            A fraction.
        until
            In s from the start; by default the last report time.
        """
