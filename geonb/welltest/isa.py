"""Feitosa's inverse solution algorithm (ISA): from a test to permeability along the radius."""

import numpy as np

from geonb.errors import InputError, warn
from geonb.welltest.observed import RadialProfile, WellTest
from geonb.welltest.regimes import describe_time

_REACH = 2.0  # diffusion lengths; Sagar 1993, eq. 3.38


def inverse_solution(test: WellTest) -> RadialProfile:
    """The radial permeability that gives the test's, one ring for each time (eqs. 3.31 to 3.38).

    Each ring takes what the rings inside it leave unexplained. That rests on the kernel's far
    tail, so the derivative must be smooth. Oliver's method forgives more noise.

    Parameters
    ----------
    test
        As `interpret` gives it.
    """
    lengths = test.conditions.diffusion_length(test.permeabilities, test.times)
    kept = np.flatnonzero(lengths > np.maximum.accumulate(np.append(0, lengths[:-1])))
    if dropped := len(lengths) - len(kept):
        warn(
            f"The inversion left out {dropped:,} times at which the test seems to reach no farther "
            "than before, so its profile has fewer rings. More `smoothing` of the derivative may "
            "keep them."
        )
    radii, resistances = _REACH * lengths[kept], np.empty(len(kept))
    for ring, at in enumerate(kept):
        weights = test.weights(radii[: ring + 1], slice(at, at + 1))[0]
        left = 1 / test.permeabilities[at] - weights[:-1] @ resistances[:ring]
        resistances[ring] = left / weights[-1] if weights[-1] > 0 else 0
        if resistances[ring] <= 0:
            raise InputError(
                f"ISA finds no positive permeability for the derivative at "
                f"{describe_time(test.times[at])}, which falls too fast or is noisy. Smooth it "
                'more, keep fewer times, or use method="oliver".'
            )
    return RadialProfile(radii, 1 / resistances, test.location)
