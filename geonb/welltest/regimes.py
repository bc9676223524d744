"""Signs that a time window holds something other than radial flow through the rock."""

import numpy as np

from geonb import units
from geonb.arrays import FloatArray
from geonb.errors import warn
from geonb.welltest.transient import Transient

_DECADE = np.log(10)
# The derivative is too high by about twice the share of the produced volume that the well gave.
_STORED_SHARE = 0.05


def describe_time(seconds: float) -> str:
    """A time in the unit that suits it.

    >>> describe_time(5400)
    '1.5 h'
    """
    for name, unit in (("days", units.day), ("h", units.hour), ("min", units.minute)):
        if seconds >= (3 if name == "days" else 1) * unit:
            return f"{seconds / unit:.3g} {name}"
    return f"{seconds:.3g} s"


def average_in_bins(
    times: FloatArray, values: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """The mean time and value in each of ``count`` equal spans of ``ln t`` that has samples."""
    x = np.log(times)
    bins = np.minimum((count * (x - x[0]) / (x[-1] - x[0])).astype(int), count - 1)
    sizes = np.bincount(bins)
    x_sums, sums = (np.bincount(bins, each)[sizes > 0] for each in (x, values))
    return np.exp(x_sums / sizes[sizes > 0]), sums / sizes[sizes > 0]


def warn_of_regimes(transient: Transient, inside: slice, derivative: FloatArray) -> None:
    """Warn if wellbore storage or a boundary appears to act on the samples ``inside``."""
    times = transient.times[inside]
    count = max(3, round(6 * np.log10(times[-1] / times[0])))
    times, levels = average_in_bins(times, derivative[inside], count)
    x, y = np.log(times[levels > 0]), np.log(levels[levels > 0])
    early, late = _slope(x, y, 0), _slope(x, y, -1)
    end = _storage_end(transient)
    if end > transient.times[inside.start]:
        fix = f"Start it after {describe_time(end)}."
        if end >= transient.times[-1]:
            fix = "It seems to last to the end, so only a longer test can tell."
        warn(
            "Wellbore storage appears to act inside the window, and will be read as rock near the "
            f"well. {fix}"
        )
    elif end == 0 and early < -0.4:
        warn(
            "The derivative falls steeply at the start of the window, as it does at the end of "
            "wellbore storage. Start later, unless the rock near the well is that much tighter."
        )
    if len(x) < 2 or x[-1] < np.log(max(3 * end, times[0])):
        return
    if late > 0.3 or _doubles_after_plateau(x, y):
        sign = "rises late in the window, as it does at a sealing fault or a closed boundary"
    elif late < -0.4 and late < early - 0.2:
        sign = "falls late in the window, as it does at a constant-pressure boundary"
    else:
        return
    warn(f"The derivative {sign}. End the window earlier, or this will be read as permeability.")


def _slope(x: FloatArray, y: FloatArray, end: int) -> float:
    """The log-log slope over the half decade at one end."""
    if len(x) < 2:
        return 0.0
    distances = np.abs(x - x[end])
    near = distances <= max(_DECADE / 2, np.sort(distances)[1])
    return float(np.polyfit(x[near], y[near], 1)[0])


def _storage_end(transient: Transient) -> float:
    """When the well's own volume stops mattering; 0 if the test does not open on a unit slope."""
    rising = transient.changes > 0
    times, changes = transient.times[rising], transient.changes[rising]
    if _slope(np.log(times), np.log(changes), 0) < 0.6:
        return 0.0
    # While the well gives all the flow, Δp / t is q / C. Later it is that times the well's share.
    speeds = changes / times
    last = np.flatnonzero(speeds > _STORED_SHARE * np.median(speeds[:3]))[-1]
    return float(times[min(last + 1, len(times) - 1)])


def _doubles_after_plateau(x: FloatArray, y: FloatArray) -> bool:
    for start in x[x <= x[-1] - _DECADE]:
        plateau = y[(x >= start) & (x <= start + _DECADE)]
        if len(plateau) > 2 and np.ptp(plateau) < 0.1 and y[-1] > plateau.mean() + np.log(1.5):
            return True
    return False
