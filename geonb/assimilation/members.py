"""Running every member of an ensemble, some of which may fail."""

import errno
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, SetupError, SimulationError, warn
from geonb.flow.flood.observations import Observations
from geonb.tasks import run_tasks

Item = TypeVar("Item")
Result = TypeVar("Result")

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_HUGE = 1e19  # MODFLOW has -1e30 for a dry cell, and Eclipse -1e20 for no value
_CODES = np.array([-888, -888.88, -999, -999.25, -999.9, -999.99, -9999, -99999, -999999], "f4")

ForwardModel = Callable[[FloatArray], ArrayLike]
"""From one member's parameters to one value for each row of the observations."""


@runtime_checkable
class Stepping(Protocol):
    """A forward model that can stop early, and perhaps go on from a state."""

    def advance(
        self, parameters: FloatArray, state: FloatArray | None, since: float, until: float
    ) -> tuple[FloatArray, FloatArray | None]:
        """Predict the rows up to ``until``, from ``state`` at ``since`` or else from the beginning.

        Other rows may be NaN. Also return the state reached, or None if there is no going on.
        """


@dataclass(frozen=True)
class Failure:
    message: str
    by_input: bool = False


@dataclass(frozen=True)
class Guarded(Generic[Item, Result]):
    """``work``, returning a `Failure` where it would raise.

    What is no fault of the member, such as a full disk, is raised all the same.
    """

    work: Callable[[Item], Result]

    def __call__(self, item: Item) -> Result | Failure:
        try:
            return self.work(item)
        except Exception as error:
            full = isinstance(error, OSError) and error.errno in _NO_ROOM
            if full or isinstance(error, SetupError | MemoryError):
                raise
            return Failure(f"{type(error).__name__}: {error}", isinstance(error, InputError))


@dataclass(frozen=True, eq=False)
class Forecast:
    """One member's run: to ``until``, or with None through every row, gaps included."""

    model: ForwardModel
    observations: Observations
    since: float = 0.0
    until: float | None = None
    keep_state: bool = False

    def __call__(
        self, member: tuple[FloatArray, FloatArray | None]
    ) -> tuple[FloatArray, FloatArray | None]:
        parameters, state = member[0].copy(), member[1]
        needed, times = self.observations.known, self.observations.times
        if self.until is not None and isinstance(self.model, Stepping):
            values, state = self.model.advance(parameters, state, self.since, self.until)
            needed = needed & (times == self.until if self.keep_state else times <= self.until)
        else:
            values, state = np.asarray(self.model(parameters)), None
        given = as_floats(values, "The model's result")
        values = without_codes(given, self.observations.values, self.observations.errors)
        if (unsound := needed & np.isnan(values)).any():
            code = ", a code for a dry cell or no value," * bool(np.isfinite(given[unsound][0]))
            raise SimulationError(
                f"The model gave {given[unsound][0]:g}{code} for row {unsound.argmax()}."
            )
        if not self.keep_state or state is None:
            return values.copy(), None
        if not np.isfinite(state).all():
            raise SimulationError("The model's state is not finite.")
        return values.copy(), state


def without_codes(predicted: FloatArray, values: FloatArray, errors: FloatArray) -> FloatArray:
    """One member's predictions, with NaN for each that is a simulator's code for no value."""
    if predicted.shape != values.shape:
        raise SetupError(
            f"The model must return {len(values)} values, one for each row of the "
            f"observations with their gaps, not shape {predicted.shape}."
        )
    with np.errstate(all="ignore"):
        huge = np.abs(predicted) > np.fmax(_HUGE, 1e6 * (np.abs(values) + errors))
        coded = np.isin(predicted.astype(np.float32), _CODES)
        coded &= ~(np.abs(predicted - values) < 100 * errors)  # an elevation can be -999 in earnest
    return np.where(huge | coded | np.isinf(predicted), np.nan, predicted)


def run_members(
    work: Callable[[Item], Result], items: Sequence[Item], executor: Executor | None, label: str
) -> tuple[dict[int, Result], dict[int, str]]:
    """The results and the failures, by position and in order. Stops once over half have failed."""
    results: dict[int, Result] = {}
    failures: dict[int, Failure] = {}
    for position, result in run_tasks(Guarded(work), items, executor, label):
        if isinstance(result, Failure):
            failures[position] = result
            stop_if_most_failed(result, len(failures), len(items), label)
        else:
            results[position] = result
    messages = {position: f"{label}: {failures[position].message}" for position in sorted(failures)}
    return dict(sorted(results.items())), messages


def stop_if_most_failed(last: Failure, failed: int, count: int, label: str) -> None:
    """So many failures mean a faulty model or machine, and no posterior is left to find."""
    if 2 * failed > count:
        raise (InputError if last.by_input else SimulationError)(
            f"{label}: {failed} of {count} members failed, the last with {last.message}"
        )


def report_failures(failures: dict[int, str], count: int) -> None:
    if failures:
        member, message = next(iter(failures.items()))
        warn(
            f"{len(failures)} of {count} members failed and are left out, so the spread rests on "
            f"fewer. `failures` gives each cause to mend. Member {member}, in {message}"
        )


def as_members(ensemble: ArrayLike, name: str, least: int) -> FloatArray:
    members = as_floats(ensemble, name)
    if members.ndim != 2 or len(members) < least or not members.shape[1]:
        raise InputError(
            f"{name} must have shape (members, parameters) with {least} or more members, "
            f"not {members.shape}."
        )
    # An inactive cell has NaN in every member, and is carried along as it is.
    active = ~np.isnan(members).all(axis=0)
    if (unsound := ~np.isfinite(members[:, active]).all(axis=1) | ~active.any()).any():
        raise InputError(
            f"{name}, member {unsound.argmax()}: parameters must be finite. Only an inactive cell, "
            "which has NaN in every member, may have no value."
        )
    return members


def check_observations(observations: Observations) -> None:
    if not isinstance(observations, Observations):
        raise InputError("observations must be Observations(values, errors), or from a table.")
    observations.without_gaps()
