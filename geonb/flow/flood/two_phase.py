"""An oil-water simulator for one level layer, with its discrete adjoint. SI units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError, check_number, check_type
from geonb.flow.connections import as_cell_values, as_permeability
from geonb.flow.flood.observations import Observations
from geonb.flow.flood.steps import Controls, Layout, Medium, Step, advance, retreat, step_ends
from geonb.flow.flood.waterflood import (
    OWN_MODEL,
    QUANTITIES,
    TIME_TOLERANCE,
    FloodState,
    Production,
    Waterflood,
)
from geonb.flow.wells import Perforations, perforate

_DEFAULT_STEPS, _MOST_STEPS = 70, 1_000_000
_MOST_PERMEABLE = 1e-6  # m², a million darcies: more can only be another unit


@dataclass(frozen=True, eq=False)
class RockGradient:
    """A data mismatch, and its derivatives by each cell's ``ln k`` and porosity."""

    mismatch: float
    by_log_permeability: FloatArray
    by_porosity: FloatArray


@dataclass(frozen=True, eq=False)
class TwoPhase:
    """The built-in `Simulator`: two-point fluxes, upstream mobilities, no capillary pressure.

    Each step solves for pressure and then for saturation, both implicitly, so any step is stable
    and conserves both fluids. The error is of first order in ``max_step``, which by default is a
    seventieth of the last report time. Steps start shorter after each change of controls.

    Parameters
    ----------
    flood
        The grid, wells, fluids and report times.
    max_step
        The longest time step, in s.
    """

    flood: Waterflood
    max_step: float | None = None

    def __post_init__(self) -> None:
        check_type("flood", self.flood, Waterflood, OWN_MODEL)
        if self.max_step is not None:
            shortest = self.flood.report_times[-1] / _MOST_STEPS
            check_number("max_step, in seconds,", self.max_step, shortest)
        self._perforations  # noqa: B018 - a misplaced well is refused now, not in every member

    def run(
        self,
        permeability: ArrayLike,
        porosity: ArrayLike,
        *,
        until: float | None = None,
        start: FloodState | None = None,
    ) -> Production:
        """Run from the beginning, or from ``start``, to the first report at or after ``until``.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        porosity : number or (n_cells,)
            A fraction.
        until
            In s from the start; by default the last report time.
        start
            The ``state`` of an earlier run's `Production`.
        """
        medium, state = self._medium(permeability, porosity), self._state(start)
        time, rows, reports = (0.0 if start is None else start.time), [], []
        for report, step in self._steps(medium, state, time, until):
            state = step.after
            if report >= 0:
                rows.append(step.wells)
                reports.append(report)
        times = self.flood.report_times[reports]
        end = FloodState(float(times[-1]), state[0] + self.flood.pressure, state[1], state[2])
        values = dict(zip(QUANTITIES, self._quantities(np.array(rows)), strict=True))
        return Production(times, self.flood.names, values, end)

    def gradient(
        self, permeability: ArrayLike, porosity: ArrayLike, observations: Observations
    ) -> RockGradient:
        """The exact gradient of ``observations.mismatch``, for the price of about two runs.

        Parameters
        ----------
        permeability : number, (n_cells,) or (n_cells, dim)
            In m². Columns are along the axes.
        porosity : number or (n_cells,)
            A fraction.
        observations
            The data and their errors in SI, at times and wells that the flood reports.
        """
        known, medium = observations.without_gaps(), self._medium(permeability, porosity)
        places = known.places_in(self.flood)
        steps = list(self._steps(medium, self._state(None), 0.0, known.times.max()))
        wells = np.array([step.wells for report, step in steps if report >= 0])
        quantities = self._quantities(wells)
        by_quantities = np.zeros_like(quantities)
        np.add.at(by_quantities, places, (quantities[places] - known.values) / known.errors**2)
        by_wells, silent = _quantities_back(wells, by_quantities), np.zeros_like(wells[0])
        parts = medium.pores, medium.transmissibility, medium.indices
        pores, faces, indices = (np.zeros_like(part) for part in parts)
        by_medium, by_state = Medium(pores, faces, indices, medium.cells), np.zeros((3, len(pores)))
        for report, step in reversed(steps):
            seeds = by_wells[report] if report >= 0 else silent
            by_state = retreat(self._layout, medium, step, by_state, seeds, by_medium)
        connections = self.flood.connections
        return RockGradient(
            float(known.mismatch(quantities[places])),
            connections.log_gradient(permeability, faces) + medium.spread(indices * medium.indices),
            pores * connections.volumes,
        )

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self.flood)

    @cached_property
    def _perforations(self) -> Perforations:
        return perforate(self.flood.connections, self.flood.wells, 1.0)

    @cached_property
    def _schedule(self) -> tuple[FloatArray, IntArray, list[Controls]]:
        """Each step's end, the report that it makes or -1, and its controls."""
        reports = self.flood.report_times
        ends = step_ends(self.flood, self.max_step or reports[-1] / _DEFAULT_STEPS)
        numbers = np.searchsorted(reports, ends)
        changes = [0.0, *(time for time, _ in self.flood.changes)]
        controls = [Controls.at(self.flood, time) for time in changes]
        periods = np.searchsorted(changes, ends - np.diff(ends, prepend=0) / 2) - 1
        return ends, np.where(reports[numbers] == ends, numbers, -1), [controls[i] for i in periods]

    def _steps(
        self, medium: Medium, state: FloatArray, time: float, until: float | None
    ) -> Iterator[tuple[int, Step]]:
        ends, reports, controls = self._schedule
        first = int(np.searchsorted(ends, time * (1 + TIME_TOLERANCE), "right"))
        if first == len(ends):
            raise InputError(f"start is at {time:g} s, and the flood has no later time. Add some.")
        if until is not None:
            check_number("until, in seconds,", until, time, ends[-1] * (1 + TIME_TOLERANCE))
        stop = (ends[-1] if until is None else until) * (1 - TIME_TOLERANCE)
        last: Step | FloatArray = state
        for number in range(first, len(ends)):
            last = advance(self._layout, medium, controls[number], ends[number] - time, last)
            time = ends[number]
            yield reports[number], last
            if reports[number] >= 0 and time >= stop:
                return

    def _medium(self, permeability: ArrayLike, porosity: ArrayLike) -> Medium:
        grid, connections, wells = self.flood.grid, self.flood.connections, self._perforations
        k, phi = as_permeability(grid, permeability), as_cell_values(grid, porosity, "porosity")
        if phi[grid.active].max() > 1:
            raise InputError(f"porosity reaches {phi[grid.active].max():g}. Give it as a fraction.")
        if k[grid.active].max() > _MOST_PERMEABLE:
            raise InputError(
                f"permeability reaches {k[grid.active].max():g} m². Give it in SI: 100 * units.mD."
            )
        if k.ndim == 1:
            indices = wells.indices * k[wells.cells]
        else:
            indices = perforate(connections, self.flood.wells, k).indices
        # An inactive cell has no faces; a volume keeps its row of the matrix from being empty.
        pores = np.where(grid.active, connections.volumes * phi, 1.0)
        return Medium(pores, connections.transmissibility(k), indices, wells.cells)

    def _state(self, start: FloodState | None) -> FloatArray:
        flood = self.flood
        state = np.zeros((3, flood.grid.n_cells))
        if start is None:
            state[1] = flood.initial_saturation
            return state
        check_number("The time of start", start.time, 0)
        surplus = 0.0 if start.surplus is None else start.surplus
        parts = {"pressure": start.pressure, "saturation": start.saturation, "surplus": surplus}
        for row, (name, part) in enumerate(parts.items()):
            values = as_floats(part, name)
            if values.shape not in ((), state[row].shape) or not np.isfinite(values).all():
                raise InputError(f"The {name} of start must be one finite number, or one a cell.")
            state[row] = values
        # Water that fills the pores may pass 1 by as much as its surplus.
        if not (abs(state[1] - 0.5) < 0.51).all():
            raise InputError("The saturation of start must be from 0 to 1.")
        state[0] -= flood.pressure
        return state

    def _quantities(self, wells: FloatArray) -> FloatArray:
        """``(quantities, times, wells)``, in the order of `QUANTITIES`."""
        pressure, flows, fraction, saturation = wells.transpose(1, 0, 2)
        liquid, cut = abs(flows), fraction * (flows < 0)
        oil = liquid * (1 - fraction) * (flows < 0)
        return np.array(
            [pressure + self.flood.pressure, oil, liquid - oil, liquid, cut, saturation]
        )


def _quantities_back(wells: FloatArray, by_quantities: FloatArray) -> FloatArray:
    _, flows, fraction, _ = wells.transpose(1, 0, 2)
    pressure, oil, water, liquid, cut, saturation = by_quantities
    by_oil = (oil - water) * (flows < 0)
    by_flows = np.sign(flows) * (liquid + water + by_oil * (1 - fraction))
    by_fraction = cut * (flows < 0) + by_oil * flows
    return np.stack([pressure, by_flows, by_fraction, saturation], axis=1)
