"""From parameters to rock, and through a flow simulator to the observed quantities."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.assimilation.facies_prior import FaciesPrior
from geonb.assimilation.kalman import Localization
from geonb.errors import InputError, check_number
from geonb.facies.transition import TransitionZone
from geonb.flow.flood.observations import Observations
from geonb.flow.flood.two_phase import RockGradient, TwoPhase
from geonb.flow.flood.waterflood import FloodState, Simulator


@dataclass(frozen=True, eq=False)
class FaciesRock:
    """One permeability and one porosity for each facies.

    Facies have no derivative, so gradients blur each line of the rule (Liu 2005, section 7.1).
    Cells with an observed facies are never blurred.

    Parameters
    ----------
    prior
        Turns parameters into facies.
    permeability
        In m², by facies code.
    porosity
        A fraction, by facies code.
    width
        How far the blur reaches on either side of a line, in standard deviations of the fields.
    blended
        Whether the rock is blurred too, which makes the gradient exact for it.
    """

    prior: FaciesPrior
    permeability: Mapping[int, float]
    porosity: Mapping[int, float]
    width: float = 0.2
    blended: bool = False

    def __post_init__(self) -> None:
        TransitionZone(self.prior.rule, self.width)
        for code in self.prior.rule.codes:
            check_number(f"The permeability of facies {code}", self.permeability.get(code), 1e-30)
            check_number(f"The porosity of facies {code}", self.porosity.get(code), 1e-9, 1)

    def __call__(self, parameters: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The permeability in m² and the porosity of each cell.

        Parameters
        ----------
        parameters : (..., 2 n_cells)
            The first field and then the second, in standard deviations.
        """
        rule, cells, fields = self.prior.rule, self.prior.cells, self.prior.split(parameters)
        rock = self._table[rule.indices(*fields)]
        if self.blended:
            sharp = rock[..., cells, :]
            rock = TransitionZone(rule, self.width)(*fields).memberships @ self._table
            rock[..., cells, :] = sharp
        return np.exp(rock[..., 0]), rock[..., 1]

    def pull_back(self, parameters: FloatArray, gradient: RockGradient) -> FloatArray:
        """Turn a gradient by the rock into one by the parameters.

        Parameters
        ----------
        parameters : (2 n_cells,)
            The member at which the gradient was taken.
        gradient
            By each cell's ln k and porosity, from `TwoPhase.gradient`.
        """
        soft = TransitionZone(self.prior.rule, self.width)(*self.prior.split(parameters))
        by_rock = np.column_stack([gradient.by_log_permeability, gradient.by_porosity])
        by_facies = by_rock @ self._table.T
        by_facies[self.prior.cells] = 0
        return np.append((by_facies * soft.by_y1).sum(axis=1), (by_facies * soft.by_y2).sum(axis=1))

    @property
    def _table(self) -> FloatArray:
        codes = self.prior.rule.codes
        return np.array([(np.log(self.permeability[code]), self.porosity[code]) for code in codes])


@dataclass(frozen=True, eq=False)
class FloodModel:
    """A forward model: call it on one member's parameters for one value a row of observations.

    Restarts and gradients need the `TwoPhase` simulator, and gradients a ``rock.pull_back``.

    Parameters
    ----------
    simulator
        Runs the flood: `TwoPhase`, `OpmFlow`, or any other `Simulator`.
    rock
        Any function from parameters to each cell's permeability in m² and porosity, such as a
        `FaciesRock`.
    observations
        The rows to predict, at times and wells that the flood reports.
    """

    simulator: Simulator
    rock: Callable[[FloatArray], tuple[ArrayLike, ArrayLike]]
    observations: Observations

    def __post_init__(self) -> None:
        self.observations.places_in(self.simulator.flood)

    def __call__(self, parameters: FloatArray) -> FloatArray:
        """The prediction for each row of the observations, in SI.

        Parameters
        ----------
        parameters : (n_parameters,)
            One member, as ``rock`` takes it.
        """
        return self.advance(parameters, None, 0.0, float(self.observations.times.max()))[0]

    def advance(
        self, parameters: FloatArray, state: FloatArray | None, since: float, until: float
    ) -> tuple[FloatArray, FloatArray | None]:
        """Predictions up to ``until``, and the state then: pressures, saturations and surpluses.

        Parameters
        ----------
        parameters : (n_parameters,)
            One member, as ``rock`` takes it.
        state : (3 n_cells,)
            The state that an earlier call returned, or None to run from the beginning.
        since
            The time of ``state``, in s.
        until
            The time to reach, in s. Rows after it are NaN.
        """
        if not isinstance(self.simulator, TwoPhase):
            production = self.simulator.run(*self.rock(parameters), until=until)
            return self.observations.pick(production), None
        start = None if state is None else self.physical(state, since)
        production = self.simulator.run(*self.rock(parameters), until=until, start=start)
        end = production.state
        assert end is not None
        assert end.surplus is not None
        return self.observations.pick(production), np.hstack(
            [end.pressure, end.saturation, end.surplus]
        )

    def physical(self, state: FloatArray, time: float) -> FloodState:
        """An updated state, within the pressures and saturations that the flood can reach.

        Parameters
        ----------
        state : (3 n_cells,)
            All pressures in Pa, then all water saturations, then all surpluses.
        time
            The time of that state, in s.
        """
        flood = self.simulator.flood
        wells = [*flood.wells, *(well for _, well in flood.changes)]
        pressures = [
            flood.pressure,
            *(well.pressure for well in wells if well.pressure is not None),
        ]
        if any(well.rate for well in wells):
            pressures += flood.pressure_limits
        saturations = [*flood.fluids.relative_permeability.saturation, flood.initial_saturation]
        pressure, saturation, surplus = as_floats(state, "state").reshape(3, -1)
        return FloodState(
            time,
            pressure.clip(min(pressures), max(pressures)),
            saturation.clip(min(saturations), max(saturations)),
            surplus,
        )

    def gradient(
        self, parameters: FloatArray, observations: Observations
    ) -> tuple[float, FloatArray]:
        """The mismatch to ``observations``, and its gradient by the parameters.

        Parameters
        ----------
        parameters : (n_parameters,)
            One member, as ``rock`` takes it.
        observations
            The data to fit, such as a perturbed copy of the model's own.
        """
        if not (isinstance(self.simulator, TwoPhase) and hasattr(self.rock, "pull_back")):
            raise InputError(
                "A gradient needs the TwoPhase simulator and a rock with pull_back, such as "
                "FaciesRock. Use es_mda or enkf, which need none."
            )
        by_rock = self.simulator.gradient(*self.rock(parameters), observations)
        return by_rock.mismatch, self.rock.pull_back(parameters, by_rock)

    def blurred(self, width: float, blended: bool = True) -> "FloodModel":
        """This model with another transition zone between its facies, as a stage for `rml`.

        Parameters
        ----------
        width, blended
            As in `FaciesRock`.
        """
        if not isinstance(self.rock, FaciesRock):
            raise InputError("Only a FaciesRock has a transition zone.")
        return replace(self, rock=replace(self.rock, width=width, blended=blended))

    def localization(self, radius: float) -> Localization:
        """Let each datum change the cells within ``radius`` of its well.

        Parameters
        ----------
        radius
            In m. A datum has no effect from there on.
        """
        flood = self.simulator.flood
        wells = np.array([well.position for well in flood.wells])
        data = wells[self.observations.places_in(flood)[2]]
        return Localization(flood.grid.centers[:, :2], data, radius)
