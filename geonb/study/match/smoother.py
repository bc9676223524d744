"""ES-MDA (Emerick and Reynolds 2013) on the means of a study's Gaussian fields in pilot blocks."""

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.assimilation.kalman import kalman_update, learned_taper
from geonb.assimilation.match import describe_unreached, misses_of, out_of_reach
from geonb.assimilation.methods import falling
from geonb.errors import InputError, SimulationError, warn
from geonb.fields.streams import generator, substream
from geonb.study.match.moving import Member, Mover
from geonb.study.match.runs import Runs

_BEYOND = 5.0  # standard deviations past the farthest member of the prior
_FEW = 0.2  # of the rows; if more are out of reach, the fault is the study's or the model's
_MOST_STRETCH = 2.0  # beyond which an exact update would overshoot by more than it mends
_POOR = 3.0  # errors, as a root mean square


class Smoother:
    """The members that are left, as the prior's ``draws`` and their ``changes``.

    ``used`` marks the rows of the table that are matched. ``misfits`` has each member's mean
    squared miss of them, in errors, before the first update and after each.
    """

    def __init__(self, mover: Mover, runs: Runs, table: pd.DataFrame) -> None:
        self._mover, self._runs, self._study = mover, runs, mover.prior.study
        self._rows: list[str] = table["row"].tolist()
        self._values, self._errors = table["value"].to_numpy(), table["error"].to_numpy()
        self.used: BoolArray = (table["value"].notna() & ~table["held_back"]).to_numpy(copy=True)
        self.draws: IntArray = np.arange(self._study.realizations)
        # In single precision, so that a journal still fits on a machine that rounds otherwise.
        self.changes = np.zeros((len(self.draws), mover.size), np.float32)
        self.prior = self.predicted = self.misfits = self._means = np.empty((len(self.draws), 0))
        self._stretch = 1.0
        self.failures: list[dict[str, object]] = []

    def members(self) -> list[Member]:
        return list(zip(self.draws.tolist(), self.changes, strict=True))

    def run(self, iterations: int) -> None:
        self.prior, reasons = self._runs(self.members(), f"Run 1 of {iterations + 1}")
        self.predicted = self.prior
        self._screen(np.delete(self.prior, list(reasons), axis=0))
        self._leave_out(0, self._faults(self.predicted, reasons))
        self._means = self._runs.means(self.draws.tolist())
        count = int(self.used.sum())
        inflations = falling(iterations, self.misfits[:, 0] * count / 2, count)
        for step, inflation in enumerate(inflations, 1):
            self._step(step, inflation, f"Run {step + 1} of {iterations + 1}")
        self._warn()

    def _step(self, step: int, inflation: float, label: str) -> None:
        before, was = self.changes, self.predicted[:, self.used] / self._errors[self.used]
        self.changes, expected = self._updated(step, inflation)
        self.predicted, reasons = self._runs(self.members(), label)
        if faults := self._faults(self.predicted, reasons):
            again = list(faults)
            self.changes[again] = (before[again] + self.changes[again]) / 2
            members = [self.members()[at] for at in again]
            self.predicted[again], reasons = self._runs(members, label, strict=False)
            second = self._faults(self.predicted[again], reasons)
            for place, at in enumerate(again):
                if place not in second:
                    self._note(step, at, faults.pop(at), "ran with half the update")
        moves = self.predicted[:, self.used] / self._errors[self.used] - was
        achieved = np.nansum(moves * expected) / max(np.sum(expected**2), 1e-300)
        self._stretch = float(np.clip(self._stretch / max(achieved, 0.1), 1, _MOST_STRETCH))
        self._leave_out(step, faults)

    def _updated(self, step: int, inflation: float) -> tuple[FloatArray, FloatArray]:
        """The new changes, and how far they should move the predictions, in errors.

        The taper and the blocks' smoothing make an update fall short. So it is stretched by as much
        as the last one did, or the members would end well outside the errors.
        """
        errors = self._errors[self.used] * np.sqrt(inflation)
        streams = (substream(self._study.seed, int(n), "data", step) for n in self.draws)
        noise = np.array([generator(each).standard_normal(len(errors)) for each in streams])
        predicted = self.predicted[:, self.used] / errors
        misses = self._values[self.used] / errors + noise - predicted
        changes = np.empty_like(self.changes)
        for part, points in self._mover.parts():
            now = self._means[:, part] + self.changes[:, part]
            # From the prior: as the spread shrinks, chance would decide where a datum lies.
            taper = learned_taper(self._means[:, part], self.prior[:, self.used], points)
            moved = kalman_update(now, predicted, misses, taper)
            changes[:, part] = self.changes[:, part] + self._stretch * (moved - now)
        expected = kalman_update(predicted, predicted, misses) - predicted
        return changes, expected * np.sqrt(inflation)

    def _faults(self, predicted: FloatArray, reasons: dict[int, str]) -> dict[int, str]:
        gaps = np.isnan(predicted) & self.used
        return {
            at: reasons.get(at)
            or f"it has no value for {self._rows[gaps[at].argmax()]}, as in a dry cell"
            for at in np.flatnonzero(gaps.any(axis=1)).tolist()
        }

    def _note(self, step: int, at: int, reason: str, outcome: str) -> None:
        draw = int(self.draws[at])
        self.failures.append({"draw": draw, "step": step, "outcome": outcome, "reason": reason})

    def _leave_out(self, step: int, faults: dict[int, str]) -> None:
        for at, reason in faults.items():
            self._note(step, at, reason, "left out")
        for name in ("draws", "changes", "prior", "predicted", "misfits", "_means"):
            setattr(self, name, np.delete(getattr(self, name), list(faults), axis=0))
        if len(self.draws) < max(2, (total := self._study.realizations) / 2):
            raise SimulationError(
                f"{total - len(self.draws)} of {total} members have failed, which leaves no fair "
                f"ensemble. The last: {self.failures[-1]['reason']}"
            )
        misses = (self.predicted - self._values)[:, self.used] / self._errors[self.used]
        self.misfits = np.column_stack([self.misfits, np.mean(misses**2, axis=1)])

    def _screen(self, prior: FloatArray) -> None:
        """Set aside rows that the prior rules out. To match one would bend all the rock to it."""
        lacking = self.used & (np.isnan(prior).mean(axis=0) > 0.5)
        if lacking.any():
            names = "; ".join(np.array(self._rows)[lacking][:5])
            told = (
                f"Most members have no value for {lacking.sum():,} of the observations ({names}), "
                "as at a dry cell or a shut well."
            )
            if lacking.sum() > self.used.sum() / 2:
                raise InputError(f"{told} Check their places and times, and the rock's unit.")
            warn(f"{told} They are not matched. Check their places and times.")
            self.used &= ~lacking
        rows = np.flatnonzero(self.used)
        known, values = prior[:, rows], self._values[rows]
        known = np.where(np.isnan(known), np.nanmedian(known, axis=0), known)
        past = np.maximum(values - known.max(axis=0), known.min(axis=0) - values)
        far = past > _BEYOND * np.hypot(known.std(axis=0), self._errors[rows])
        if far.any():
            told = describe_unreached(
                [self._rows[r] for r in rows[far]], values[far], known[:, far]
            )
            if far.mean() <= _FEW:
                self.used[rows[far]] = False
                warn(
                    f"No realization of the study comes near the observation in {told}. It is not "
                    "matched, since it would bend all the rock. Check its value, unit, place and "
                    "error; if those are right, the study's rock or the model is not."
                )
            else:
                warn(
                    f"No realization of the study comes near {far.sum():,} of the {len(rows):,} "
                    f"observations, such as {told}. To match them the rock must leave what the "
                    "study says of it. Check the units, the model's boundaries and rates, and the "
                    "study's distributions."
                )

    def _warn(self) -> None:
        if self.failures:
            first, total = self.failures[0], self._study.realizations
            warn(
                f"{len(self.failures)} runs failed. {total - len(self.draws)} of {total} members "
                f"are left out, and {len(self.draws)} remain, so rock on which the model fails is "
                "missing from the spread. The report lists the causes to mend. The first was "
                f"realization {first['draw']} of the study, after {first['step']} updates: "
                f"{first['reason']}"
            )
        rows = np.flatnonzero(self.used)
        predicted, values, errors = self.predicted[:, rows], self._values[rows], self._errors[rows]
        if len(far := out_of_reach(misses_of(predicted, values, errors))):
            names = [self._rows[row] for row in rows[far]]
            warn(
                "No matched member comes near the observation in "
                f"{describe_unreached(names, values[far], predicted[:, far])}. It pulls the rock "
                "away from what the other data say. Check its value, unit, place and error."
            )
        elif (miss := np.sqrt(np.median(self.misfits[:, -1]))) > _POOR:
            warn(
                f"The matched members still miss the observations by {miss:.1f} times their error, "
                f"from {np.sqrt(np.median(self.misfits[:, 0])):.1f} before. More members or "
                "iterations may help. Only the rock is adjusted, so also check the model's "
                "boundaries and rates, and let the errors allow for the model's own."
            )
