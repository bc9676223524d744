"""How far a weighted mean, trend and variance may be off, when the samples are correlated."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geonb.arrays import FloatArray, IntArray

_MOST_PAIRS = 20_000
_LEAST_SEEN = 0.25  # of the variance
_PRIOR_SAMPLES = 3  # that the variance is the samples' own


class Errors(NamedTuple):
    """For a field of unit variance, the ``covariance`` of the fitted coefficients.

    The field's variance over that of the residuals is ``spread² · freedom / χ²(freedom)``.
    """

    covariance: FloatArray
    spread: float
    freedom: float


@dataclass(frozen=True, eq=False)
class Estimator:
    """Weighted least squares on a design. Its errors are sums over pairs of samples."""

    weights: FloatArray
    design: FloatArray
    first: IntArray
    second: IntArray
    lags: FloatArray
    shares: FloatArray  # of each pair in the double sum

    @classmethod
    def of(
        cls, places: FloatArray, weights: FloatArray, design: FloatArray | None = None
    ) -> "Estimator":
        """``design`` is ``(n, terms)``, by default a constant. Many pairs are sampled."""
        count, order = len(places), np.lexsort(places.T)
        design = np.ones((count, 1)) if design is None else design[order]
        places, weights = places[order], weights[order] / weights.sum()
        if count * (count - 1) <= 2 * _MOST_PAIRS:
            first, second = np.tril_indices(count, -1)
            shares = 2 * weights[first] * weights[second]
        else:
            # Rows that are near in this order share a well, and hold most of the correlation.
            rng = np.random.default_rng(0)
            order = np.lexsort(places.T[::-1])
            gaps = (count ** ((np.arange(_MOST_PAIRS) + 0.5) / _MOST_PAIRS)).astype(np.int64)
            starts = rng.integers(count - gaps)
            first, second = order[starts], order[starts + gaps]
            pairs = (count - gaps) * np.log(count) / np.log1p(1 / gaps) / _MOST_PAIRS
            shares = 2 * weights[first] * weights[second] * pairs
        return cls(weights, design, first, second, places[first] - places[second], shares)

    def errors(self, correlations: FloatArray) -> Errors:
        """For data with these ``correlations`` at the ``lags``."""
        weights, design = self.weights, self.design
        own = design.T * weights**2 @ design
        shared = design[self.first].T * (self.shares * correlations) @ design[self.second]
        sizes, axes = np.linalg.eigh((shared + shared.T) / 2)
        inverse = np.linalg.pinv(design.T * weights @ design, hermitian=True)
        taken = inverse @ (own + axes * sizes.clip(0) @ axes.T)
        # The fit takes up part of the variance, and Satterthwaite's rule counts what is left.
        seen = max(1 - float(np.trace(taken)), _LEAST_SEEN)
        square = weights @ weights + self.shares @ correlations**2 - np.trace(taken @ taken)
        freedom = min(seen**2 / max(float(square), 1e-12), len(weights) * seen)
        total = freedom + _PRIOR_SAMPLES
        return Errors(taken @ inverse, np.sqrt((freedom / seen + _PRIOR_SAMPLES) / total), total)
