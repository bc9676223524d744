"""The members of a match, run through its forward function."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.assimilation.members import Failure, Guarded, stop_if_most_failed, without_codes
from geonb.study.match.journal import Journal
from geonb.study.match.moving import Member, Mover
from geonb.tasks import Portable, run_tasks

Forward = Callable[[xr.Dataset], ArrayLike]


@dataclass(frozen=True, eq=False)
class Prediction:
    """From a member to a value for each observation, NaN where the model has none."""

    mover: Portable[Mover]
    forward: Forward
    values: FloatArray
    errors: FloatArray

    def __call__(self, member: Member) -> FloatArray | Failure:
        return Guarded(self._predict)(self.mover().cells(*member))

    def _predict(self, cells: xr.Dataset) -> FloatArray:
        result = as_floats(self.forward(cells), "The forward function's result")
        return without_codes(np.atleast_1d(result), self.values, self.errors)


@dataclass(frozen=True, eq=False)
class Runs:
    predict: Prediction
    journal: Journal
    executor: Executor | None

    def __call__(
        self, members: Sequence[Member], label: str, strict: bool = True
    ) -> tuple[FloatArray, dict[int, str]]:
        """``(members, rows)`` predictions, and by position why a member has none.

        If ``strict``, the failure of most members ends the match.
        """
        results = [self.journal.find(member) for member in members]
        left = [at for at, result in enumerate(results) if result is None]
        failed: dict[int, Failure] = {}
        for done, result in run_tasks(
            self.predict, [members[at] for at in left], self.executor, label
        ):
            results[at := left[done]] = result
            if not isinstance(result, Failure):
                self.journal.keep(members[at], result)
                continue
            failed[at] = result
            if strict:
                stop_if_most_failed(result, len(failed), len(members), label)
        # Only now: whatever kills a match may first kill a simulator, through no fault of its rock.
        for at, failure in failed.items():
            self.journal.keep(members[at], failure)
        nothing = np.full(len(self.predict.values), np.nan)
        predicted = [each if isinstance(each, np.ndarray) else nothing for each in results]
        reasons = {at: each.message for at, each in enumerate(results) if isinstance(each, Failure)}
        return np.array(predicted), reasons

    def check_journal(self, members: Sequence[Member]) -> None:
        """A function has no fingerprint, so one member is run again before the rest are trusted."""
        for member in members:
            if isinstance(before := self.journal.find(member), np.ndarray):
                ((_, now),) = run_tasks(self.predict, [member], self.executor)
                slack = np.nan_to_num(0.1 * self.predict.errors, nan=np.inf)
                if isinstance(now, Failure) or (np.abs(now - before) > slack).any():
                    self.journal.disown("whose forward function gave other predictions")
                return

    def means(self, draws: Sequence[int]) -> FloatArray:
        work = partial(_means, self.predict.mover)
        found = np.empty((len(draws), self.predict.mover().size))
        for at, means in run_tasks(work, draws, self.executor, "Pilot blocks"):
            found[at] = means
        return found


def _means(mover: Portable[Mover], draw: int) -> FloatArray:
    return mover().means(draw)
