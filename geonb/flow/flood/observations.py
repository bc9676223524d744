"""Measurements to match, with their errors. SI units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats
from geonb.errors import InputError, blaming, check_choice
from geonb.fields.streams import Seed, generator
from geonb.flow.flood.waterflood import QUANTITIES, TIME_TOLERANCE, Production, Waterflood


@dataclass(frozen=True, eq=False, init=False)
class Observations:
    """One row a datum: its value, the standard deviation of its error, and when, where and what.

    A NaN value is a gap: models predict that row, as a forecast, but nothing is matched to it.
    A single error, time, well or quantity serves all rows.

    Parameters
    ----------
    values : (rows,)
        In the units of the model's predictions, which are SI for a flood.
    errors : number or (rows,)
        Standard deviations, in the same units.
    times : number or (rows,)
        In s from the start.
    wells : text or (rows,)
        The wells' names.
    quantities : text or (rows,)
        What was measured. For a flood, the quantities of `Production`.

    Examples
    --------
    >>> Observations([10.0, np.nan, 12.0], errors=0.5).mismatch([11.0, 0.0, 12.0]).item()
    2.0
    """

    values: FloatArray
    errors: FloatArray
    times: FloatArray
    wells: NDArray[np.str_]
    quantities: NDArray[np.str_]

    def __init__(
        self,
        values: ArrayLike,
        errors: ArrayLike,
        times: ArrayLike = 0.0,
        wells: ArrayLike = "",
        quantities: ArrayLike = "",
    ) -> None:
        numbers = {"values": values, "errors": errors, "times": times}
        columns: dict[str, NDArray[np.generic]] = {
            name: as_floats(column, name) for name, column in numbers.items()
        }
        columns |= {"wells": np.asarray(wells, str), "quantities": np.asarray(quantities, str)}
        shape = columns["values"].shape
        if len(shape) != 1 or not shape[0]:
            raise InputError(f"values must be a list of one or more numbers, not shape {shape}.")
        for name, column in columns.items():
            if column.shape not in ((), shape):
                raise InputError(f"{name} must be one for all values, or {shape[0]}, one for each.")
            object.__setattr__(self, name, np.broadcast_to(column, shape).copy())
        for wrong, fault in (
            (np.isinf(self.values), "the value is infinite. Use NaN for a gap"),
            (~np.isfinite(self.times), "the time must be finite"),
            (
                self.known & ~((self.errors > 0) & np.isfinite(self.errors)),
                "the error must be a positive standard deviation",
            ),
        ):
            if wrong.any():
                raise InputError(f"Observations, row {wrong.argmax()}: {fault}.")

    @classmethod
    def plan(
        cls, times: ArrayLike, wells: Sequence[str], quantity: str, error: float
    ) -> "Observations":
        """Gaps for one quantity at each of these times and wells, time by time. Join plans by +.

        Parameters
        ----------
        times : (n,)
            In s from the start.
        wells
            The wells' names.
        quantity
            One of those of `Production`, such as "water_cut".
        error
            The standard deviation of each datum, in the quantity's SI unit.
        """
        moments = np.repeat(as_floats(times, "times"), len(wells))
        return cls(moments * np.nan, error, moments, np.resize(wells, len(moments)), quantity)

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: "Observations") -> "Observations":
        return Observations(*map(np.concatenate, zip(self._columns, other._columns, strict=True)))

    def __getitem__(self, rows: BoolArray | IntArray | slice) -> "Observations":
        return Observations(*(column[rows] for column in self._columns))

    @property
    def _columns(self) -> tuple[NDArray[np.generic], ...]:
        return self.values, self.errors, self.times, self.wells, self.quantities

    @cached_property
    def known(self) -> BoolArray:
        """The rows that are not gaps."""
        return np.asarray(~np.isnan(self.values))

    def without_gaps(self) -> "Observations":
        if not self.known.any():
            raise InputError(
                "Every observation is a gap, so there is nothing to match. Give values."
            )
        return self[self.known]

    def with_values(self, values: ArrayLike) -> "Observations":
        """The same rows with other values.

        Parameters
        ----------
        values : (rows,)
            In the units of the errors. NaN is a gap.
        """
        return replace(self, values=as_floats(values, "values"))

    def perturbed(self, seed: Seed) -> "Observations":
        """The values plus one draw of their errors.

        Parameters
        ----------
        seed
            A whole number from 0 up. The same seed gives the same result.
        """
        noise = generator(seed).standard_normal(len(self))
        return self.with_values(self.values + self.errors * noise)

    def mismatch(self, predicted: ArrayLike) -> FloatArray:
        """The objective ``½ Σ ((predicted - value) / error)²`` of ``(..., rows)`` predictions.

        Parameters
        ----------
        predicted : (..., rows)
            In the units of the values.
        """
        misses = (as_floats(predicted, "predicted") - self.values)[..., self.known]
        return np.asarray(0.5 * ((misses / self.errors[self.known]) ** 2).sum(axis=-1))

    def places_in(self, flood: Waterflood) -> tuple[IntArray, IntArray, IntArray]:
        """Each row's index among the quantities, the flood's times and its wells.

        Parameters
        ----------
        flood
            One that reports at every time and well of these rows.
        """
        places = self._places(flood.report_times, flood.names, QUANTITIES)
        if places[1].min() < 0:
            row = places[1].argmin()
            raise InputError(
                f"Observations, row {row}: the flood does not report at {self.times[row]:g} s. "
                "Give it times=np.unique(observations.times), all above 0."
            )
        return places

    def _places(
        self, times: FloatArray, wells: Sequence[str], quantities: Sequence[str]
    ) -> tuple[IntArray, IntArray, IntArray]:
        """Each row's index among the quantities, the times (-1 if absent) and the wells."""
        nearest = np.searchsorted((times[:-1] + times[1:]) / 2, self.times)
        same = abs(times[nearest] - self.times) <= TIME_TOLERANCE * self.times
        moments = np.where(same, nearest, -1)
        with blaming("Observations"):
            kinds = _positions("quantity", self.quantities, quantities)
            return kinds, moments, _positions("well", self.wells, wells)

    def pick(self, production: Production) -> FloatArray:
        """What ``production`` has for each row; NaN at times that it does not report.

        Parameters
        ----------
        production
            What a simulator's ``run`` returned.
        """
        kinds, moments, wells = self._places(
            production.times, production.wells, list(production.values)
        )
        table = np.array(list(production.values.values()))
        return np.where(moments >= 0, table[kinds, moments, wells], np.nan)

    def to_frame(self) -> pd.DataFrame:
        names = "value", "error", "time", "well", "quantity"
        frame = pd.DataFrame(dict(zip(names, self._columns, strict=True)))
        return frame[["time", "well", "quantity", "value", "error"]]


def _positions(name: str, labels: NDArray[np.str_], choices: Sequence[str]) -> IntArray:
    ranks = {choice: rank for rank, choice in enumerate(choices)}
    texts = labels.tolist()
    for stranger in sorted(set(texts) - set(ranks)):
        check_choice(name, stranger, choices)
    return np.array([ranks[text] for text in texts], np.int64)
