"""From a transient at the flowing well to permeabilities and skin."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_count, warn
from geonb.welltest.conditions import Conditions
from geonb.welltest.observed import WellTest
from geonb.welltest.regimes import average_in_bins, describe_time, warn_of_regimes
from geonb.welltest.transient import SMOOTHING, Transient

Window = tuple[float, float]


@dataclass(frozen=True)
class SemilogLine:
    """``Δp = intercept + slope · ln t``, with equivalent time in seconds, and what it implies.

    Parameters
    ----------
    slope
        In Pa for each unit of ``ln t``: a log cycle is 2.303 times as much.
    intercept
        In Pa, at 1 s.
    permeability
        In m².
    skin
        The skin factor, without unit.
    """

    slope: float
    intercept: float
    permeability: float
    skin: float


def semilog_line(
    transient: Transient, conditions: Conditions, window: Window | None = None
) -> SemilogLine:
    """Fit radial flow to the samples whose elapsed times lie in ``window`` (Sagar 1993, eq. 2.2).

    Warns if wellbore storage or a boundary appears to act there.

    Parameters
    ----------
    transient
        The measured changes of pressure or head.
    conditions
        The test's rate, layer, fluid and well.
    window
        The first and last elapsed time to use, in s; by default all are used.
    """
    transient = transient.as_pressures()
    inside = _select(transient, window)
    x = np.log(transient.equivalent_times[inside])
    slope, intercept = map(float, np.polyfit(x, transient.changes[inside], 1))
    if not slope * np.ptp(x) > 1e-12 * np.abs(transient.changes[inside]).max():
        raise InputError(
            "The pressure change does not grow in the window, so its derivative is not positive "
            "and gives no permeability. Choose another window, and count changes as positive."
        )
    warn_of_regimes(transient, inside, transient.derivative())
    permeability = float(conditions.permeability(slope))
    reach = conditions.diffusion_length(permeability, 1.0) / conditions.well_radius
    skin = (intercept / slope - np.log(4 * reach**2) + np.euler_gamma) / 2
    return SemilogLine(slope, intercept, permeability, float(skin))


def interpret(
    transient: Transient,
    conditions: Conditions,
    window: Window | None = None,
    *,
    location: ArrayLike | None = None,
    smoothing: float = SMOOTHING,
    count: int | None = 12,
) -> WellTest:
    """A test's instantaneous permeabilities, from the derivative of its pressure.

    Warns if wellbore storage or a boundary appears to act in the window.

    Parameters
    ----------
    transient
        The measured changes of pressure or head.
    conditions
        The test's rate, layer, fluid and well.
    window
        The first and last elapsed time to use, in s; by default all are used.
    location : (2,)
        The well's x and y in m; by default the middle of whichever grid is used.
    smoothing
        How far Bourdet's derivative reaches on either side, in ``ln t``.
    count
        The derivative is averaged in at most this many equal spans of log time. None keeps every
        sample.
    """
    transient = transient.as_pressures()
    inside = _select(transient, window)
    derivative = transient.derivative(smoothing)
    times, levels = transient.times[inside], derivative[inside]
    if count is not None:
        check_count("count", count)
        if count < len(times):
            times, levels = average_in_bins(times, levels, count)
    _check_derivative(times, levels)
    if doubtful := np.count_nonzero(derivative[inside] <= 0):
        warn(
            f"The derivative is not positive at {doubtful:,} samples in the window, which were "
            "averaged with their neighbours. More `smoothing` would steady it."
        )
    warn_of_regimes(transient, inside, derivative)
    permeabilities = conditions.permeability(levels)
    return WellTest(times, permeabilities, conditions, location, transient.producing_time)


def _check_derivative(times: FloatArray, levels: FloatArray) -> None:
    if len(faulty := np.flatnonzero(levels <= 0)):
        raise InputError(
            f"The pressure derivative is not positive at {describe_time(times[faulty[0]])} "
            f"({len(faulty):,} of {len(times):,} times), so it gives no permeability there. Raise "
            "`smoothing`, lower `count`, or choose a window without that time."
        )


def _select(transient: Transient, window: Window | None) -> slice:
    times = transient.times
    if window is None:
        return slice(0, len(times))
    ends = as_floats(window, "window")
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"window must be (start, end) in seconds, start first, not {window!r}.")
    # An end that is meant to be on a sample must not lose it to a change of units.
    start, stop = map(int, np.searchsorted(times, ends * [1 - 1e-9, 1 + 1e-9]))
    if stop - start < 3:
        raise InputError(
            f"The window from {describe_time(ends[0])} to {describe_time(ends[1])} holds "
            f"{stop - start} samples, and needs 3. The test runs from {describe_time(times[0])} "
            f"to {describe_time(times[-1])}. Write times as 2 * units.hour."
        )
    return slice(start, stop)
