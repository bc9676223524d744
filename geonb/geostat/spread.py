"""How an ensemble spreads, and whether observations lie within it."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats


@dataclass(frozen=True, eq=False)
class Spread:
    """Percentiles and means over the members. P10 is the low one."""

    p10: FloatArray
    p25: FloatArray
    p50: FloatArray
    p75: FloatArray
    p90: FloatArray
    mean: FloatArray

    @classmethod
    def of(cls, members: ArrayLike) -> "Spread":
        """Members run along the first axis. NaN, as from a failed run, is left out."""
        values = as_floats(members, "members")
        percentile = np.nanpercentile if np.isnan(values).any() else np.percentile
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            p10, p25, p50, p75, p90 = percentile(values, [10, 25, 50, 75, 90], axis=0)
            return cls(p10, p25, p50, p75, p90, np.nanmean(values, axis=0))

    def covered(self, observed: FloatArray, errors: FloatArray | float = 0.0) -> tuple[int, int]:
        """How many observations come within one error of P10 to P90, and how many there are.

        >>> spread = Spread.of(np.arange(101.0)[:, None].repeat(4, axis=1))
        >>> spread.covered(np.array([50, 92, 99, np.nan]), errors=3.0)
        (2, 3)
        """
        slack = np.nan_to_num(errors)
        inside = (observed + slack >= self.p10) & (observed - slack <= self.p90)
        return int(inside.sum()), int((~np.isnan(observed + self.p50)).sum())
