"""What a history match returns, and how to tell whether its ensemble has collapsed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats
from geonb.errors import InputError, check_count
from geonb.flow.flood.observations import Observations

_LEAST_KEPT = 0.4
_LARGEST_MISS = 3.0
_OUT_OF_REACH = 5.0  # standard deviations
_STANDS_OUT = 6.0  # times the median miss of the other rows


@dataclass(frozen=True, eq=False)
class Spread:
    """Two signs of collapse, neither of which needs the truth.

    A parameter that the data determine ought to lose its variance, so ``variances``, which are
    ``(updates + 1, parameters)``, prove nothing. Bystanders do: random numbers with no bearing on
    the data, updated along with the parameters. ``kept`` is the share of their variance left after
    each update, and all of the loss is sampling error. ``miss`` is how far the final ensemble's
    mean lies from the data, in units of its own spread and their errors; it should be about 1 or
    less. ``unreached`` are rows that it misses far more than the rest: these explain a large
    ``miss`` without any collapse.
    """

    variances: FloatArray
    kept: FloatArray
    miss: float
    unreached: tuple[int, ...] = ()

    @property
    def collapsed(self) -> bool:
        missed = self.miss > _LARGEST_MISS and not self.unreached
        return bool(self.kept[-1] < _LEAST_KEPT or missed)

    def __str__(self) -> str:
        return (
            f"variables unrelated to the data kept {self.kept[-1]:.0%} of their variance (under "
            f"{_LEAST_KEPT:.0%} is a collapse), and the mean misses the data by {self.miss:.1f} "
            f"standard deviations (over {_LARGEST_MISS:g} is a collapse too)"
        )

    def to_frame(self) -> pd.DataFrame:
        """The parameters' mean variance, and the bystanders' share, after each update."""
        frame = pd.DataFrame({"variance": np.nanmean(self.variances, axis=1), "kept": self.kept})
        return frame.rename_axis("update")


def misses_of(predicted: FloatArray, values: FloatArray, errors: FloatArray) -> FloatArray:
    """How far the members' mean is from each value, in units of their spread and its error."""
    deviations = np.sqrt(predicted.var(axis=0, ddof=1) + errors**2)
    return np.asarray(np.abs(predicted.mean(axis=0) - values) / deviations)


def out_of_reach(misses: FloatArray) -> IntArray:
    """The rows that are missed far more than the rest, worst first. A collapse misses all alike."""
    order = np.argsort(-misses, kind="stable")
    usual = float(np.median(misses[order[1:]])) if len(order) > 1 else 0.0
    return order[misses[order] > max(_OUT_OF_REACH, _STANDS_OUT * usual)]


def describe_unreached(
    rows: Sequence[str], values: FloatArray, predicted: FloatArray, most: int = 5
) -> str:
    """Names rows, whose ``predicted`` values are ``(members, rows)``."""
    told = [
        f"{row} ({value:.6g}, where the members give {own.min():.6g} to {own.max():.6g})"
        for row, value, own in zip(rows[:most], values, predicted.T, strict=False)
    ]
    return "; ".join(told) + f"; and {len(rows) - most:,} more" * (len(rows) > most)


@dataclass(frozen=True, eq=False, repr=False)
class Match:
    """An ensemble, one member a row, with what a run from the beginning predicts for each.

    Parameters
    ----------
    observations
        The data that were matched.
    parameters : (members, n_parameters)
        The ensemble.
    predicted : (members, rows)
        In the observations' units.
    members : (members,)
        Each one's row in the prior.
    history : (members, steps)
        Each member's mismatch at each step, to the data of that step.
    runs
        The cost in runs of the model. Part of the history counts as part of a run, and a gradient
        as two.
    failures
        What happened to each member that was lost, by its row in the prior.
    spread
        How the ensemble's spread changed, from `enkf` and `es_mda`.
    """

    observations: Observations
    parameters: FloatArray
    predicted: FloatArray
    members: IntArray
    history: FloatArray
    runs: float
    failures: Mapping[int, str] = field(default_factory=dict)
    spread: Spread | None = None

    @property
    def objective(self) -> FloatArray:
        """Each member's ``½ Σ ((predicted - observed) / error)²``."""
        return self.observations.mismatch(self.predicted)

    @property
    def forecasts(self) -> FloatArray:
        """The predictions for the observations' gaps, ``(members, gaps)``."""
        return self.predicted[:, ~self.observations.known]

    def percentiles(self, levels: Sequence[float] = (10, 50, 90)) -> FloatArray:
        """``(levels, rows)`` percentiles of the predictions.

        They are Weibull's, with the k-th of n members at ``k / (n + 1)``. So P10 to P90 of a
        perfect sampler covers 80% for any n from 9 up, and ensembles of all sizes compare fairly.

        Parameters
        ----------
        levels
            In percent.
        """
        return np.asarray(np.percentile(self.predicted, levels, axis=0, method="weibull"))

    def covers(self, values: ArrayLike) -> BoolArray:
        """Whether each row's value lies within P10 to P90 of its predictions.

        Parameters
        ----------
        values : (rows,)
            One for each row of the observations, in its unit, such as a synthetic truth.
        """
        truth = as_floats(values, "values")
        if truth.shape != (len(self.observations),):
            raise InputError(f"values must be {len(self.observations)}, one a row of observations.")
        lowest, highest = self.percentiles([10, 90])
        return np.asarray((lowest <= truth) & (truth <= highest))

    def best(self, count: int) -> "Match":
        """The ``count`` members with the lowest objective, at the cost of all.

        Parameters
        ----------
        count
            How many to keep.
        """
        check_count("count", count, most=len(self.members))
        rows = np.sort(self.objective.argsort()[:count])
        return Match(
            self.observations, self.parameters[rows], self.predicted[rows], self.members[rows],
            self.history[rows], self.runs, self.failures,
        )  # fmt: skip

    def series(self, quantity: str, well: str) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The times, observed values and ``(members, times)`` predictions of one curve.

        Parameters
        ----------
        quantity, well
            As the observations name them.
        """
        seen = self.observations
        rows = np.flatnonzero((seen.quantities == quantity) & (seen.wells == well))
        if not len(rows):
            raise InputError(f"The observations have no {quantity!r} at well {well!r}.")
        rows = rows[np.argsort(seen.times[rows], kind="stable")]
        return seen.times[rows], seen.values[rows], self.predicted[:, rows]

    def __repr__(self) -> str:
        return (
            f"Match({len(self.members)} members, {len(self.failures)} failed, "
            f"median objective {np.median(self.objective):,.1f}, {self.runs:,.0f} runs)"
        )
