"""A series of pressure changes, and its logarithmic derivative."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats, as_values
from geonb.errors import InputError, check_choice, check_positive

SMOOTHING = 0.2
FRESH_WATER = 9806.65  # Pa for each metre of head


def as_increasing(values: ArrayLike, name: str, least: int = 1) -> FloatArray:
    """A copy of at least ``least`` positive values, each larger than the one before."""
    array = as_floats(values, name).copy()
    if array.ndim != 1 or len(array) < least:
        raise InputError(f"{name} must be a list of {least} or more, not of shape {array.shape}.")
    if len(faulty := np.flatnonzero(~(np.isfinite(array) & (array > 0)))):
        raise InputError(
            f"{name}, row {faulty[0]}: {array[faulty[0]]:g} is not positive. Drop that row."
        )
    if len(faulty := np.flatnonzero(np.diff(array) <= 0) + 1):
        raise InputError(
            f"{name} must increase, but row {faulty[0]} has {array[faulty[0]]:g} after "
            f"{array[faulty[0] - 1]:g}. Sort the rows and drop repeats."
        )
    return array


def bourdet_derivative(times: FloatArray, values: FloatArray, smoothing: float) -> FloatArray:
    """``d values / d ln t`` from the nearest samples at least ``smoothing`` away in ``ln t``.

    Each side's slope is weighted by the other's length (Bourdet, Ayoub and Pirard 1989). Near an
    end, that end's sample stands in for the missing one.

    >>> times = np.array([1.0, 2.0, 5.0, 30.0])
    >>> bourdet_derivative(times, 3 * np.log(times), smoothing=0.2).round(9).tolist()
    [3.0, 3.0, 3.0, 3.0]
    """
    if not 0 <= smoothing <= 2:
        raise InputError(f"smoothing must be from 0 to 2, not {smoothing!r}. Try 0.1 to 0.5.")
    x, here = np.log(times), np.arange(len(times))
    left = np.minimum(np.searchsorted(x, x - smoothing, side="right") - 1, here - 1).clip(0)
    right = np.maximum(np.searchsorted(x, x + smoothing), here + 1).clip(max=len(x) - 1)
    before, after = x - x[left], x[right] - x
    chord = (values[right] - values[left]) / (before + after)
    # A side that an end cuts short would get the larger weight, and bring its noise along.
    whole = (np.minimum(before, after) >= smoothing) & (left < here) & (here < right)
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = (values - values[left]) / before * after + (
            values[right] - values
        ) / after * before
    return np.asarray(np.where(whole, slopes / (before + after), chord))


@dataclass(frozen=True, eq=False, init=False)
class Transient:
    """How far the pressure has moved, counted positive, at ``times`` since the rate changed.

    It is a drawdown, or with a ``producing_time`` the build-up after flowing for that long.

    Parameters
    ----------
    times : (n,)
        In s, rising.
    changes : (n,)
        In ``unit``.
    producing_time
        In s.
    unit
        "Pa" for pressures, or "m" for heads. Without one, the changes are taken to be what each
        function asks for: Pa, or for `fit_theis` either.
    weight
        The water's, in Pa/m, which turns heads into pressures and back. Heads without one are of
        fresh water.
    """

    times: FloatArray
    changes: FloatArray
    producing_time: float | None
    unit: str | None
    weight: float | None

    def __init__(
        self,
        times: ArrayLike,
        changes: ArrayLike,
        producing_time: float | None = None,
        unit: str | None = None,
        weight: float | None = None,
    ) -> None:
        if unit is not None:
            check_choice("unit", unit, ("Pa", "m"))
        if weight is not None:
            check_positive("weight", weight, "Pa/m")
        times = as_increasing(times, "times", least=3)
        changes = as_values(changes, len(times), "changes").copy()
        if np.isnan(changes).any():
            raise InputError(f"changes, row {np.isnan(changes).argmax()} is NaN. Drop that row.")
        if producing_time is not None:
            check_positive("producing_time", producing_time)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "changes", changes)
        object.__setattr__(self, "producing_time", producing_time)
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "weight", weight)

    def as_pressures(self) -> "Transient":
        """The same series in Pa, if it holds heads."""
        if self.unit != "m":
            return self
        weight = self.weight or FRESH_WATER
        return replace(self, changes=self.changes * weight, unit="Pa", weight=weight)

    @property
    def equivalent_times(self) -> FloatArray:
        """Agarwal's ``tp Δt / (tp + Δt)``, against which a build-up looks like a drawdown."""
        if self.producing_time is None:
            return self.times
        return self.producing_time * self.times / (self.producing_time + self.times)

    def derivative(self, smoothing: float = SMOOTHING) -> FloatArray:
        """Bourdet's derivative by the logarithm of equivalent time, over ``smoothing`` of it.

        Parameters
        ----------
        smoothing
            How far Bourdet's derivative reaches on either side, in ``ln t``.

        Returns
        -------
        (n,)
            In the unit of the changes.
        """
        return bourdet_derivative(self.equivalent_times, self.changes, smoothing)
