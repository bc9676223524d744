"""The kriged surface of the exponents over cell size and facies proportions."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from geonb.arrays import FloatArray, IntArray
from geonb.geostat.covariance import exp_negative
from geonb.jit import fast_kernel, in_slices

_DEVIATION = 0.5  # of the exponents about their mean, before any experiment
_LEAST_ERROR = 0.015
_SIZE_LENGTHS = (1.5, 2.2, 3.3, 5.0)
_MIX_LENGTHS = (0.35, 0.6, 1.0, 2.0)


def coordinates(sizes: FloatArray, stretch: FloatArray, proportions: FloatArray) -> FloatArray:
    """Where cells lie in the surface's space: ln sizes before stretch, ln stretch, √proportions.

    Roots put the simplex on a sphere (Hellinger's distance). That treats all facies alike, resolves
    small proportions finely and, unlike log-ratios, copes with zeros.
    """
    logs = np.log(sizes)
    logs[:, 2:] -= np.log(stretch)[:, None]
    # With sizes relative to ranges held, the aspect of the flow matters less than they do.
    return np.column_stack([logs, 0.5 * np.log(stretch), np.sqrt(proportions)])


@dataclass(frozen=True, eq=False)
class Surface:
    """Kriging with a Gaussian correlation (Mourlanette 2020, eq. 4.5) and errors in the data."""

    sites: FloatArray  # (experiments, coordinates)
    weights: FloatArray  # (dim, experiments)
    means: FloatArray  # (dim,)
    lengths: FloatArray  # (coordinates,)
    bounds: FloatArray  # (2, coordinates)

    @classmethod
    def fit(
        cls, sites: FloatArray, omega: FloatArray, errors: FloatArray, bounds: FloatArray
    ) -> "Surface":
        """Take the most likely of a few correlation lengths, all long enough to stay smooth."""
        noise = errors**2 + _LEAST_ERROR**2
        means = np.average(omega, axis=0, weights=1 / (noise + _DEVIATION**2 / 10))
        sizes = omega.shape[1] + 1
        facies = sites.shape[1] - sizes
        fits = []
        for size, mix in itertools.product(_SIZE_LENGTHS, _MIX_LENGTHS if facies > 1 else [1.0]):
            lengths = np.repeat([size, mix], [sizes, facies])
            prior = _DEVIATION**2 * np.exp(-cdist(sites / lengths, sites / lengths, "sqeuclidean"))
            weights, cost = [], 0.0
            for values, variances in zip((omega - means).T, noise.T, strict=True):
                factor = linalg.cho_factor(prior + np.diag(variances))
                weights.append(linalg.cho_solve(factor, values))
                cost += values @ weights[-1] / 2 + np.log(factor[0].diagonal()).sum()
            fits.append(
                (cost, cls(sites, _DEVIATION**2 * np.array(weights), means, lengths, bounds))
            )
        return min(fits, key=lambda fit: fit[0])[1]

    def __call__(self, places: FloatArray) -> tuple[FloatArray, IntArray]:
        """Exponents, clamped at the bounds and held to [-1, 1], and each place's nearest site."""
        targets = np.ascontiguousarray(places.clip(*self.bounds) / self.lengths)
        sites = np.ascontiguousarray((self.sites / self.lengths).T)
        omega, nearest = np.empty((len(places), len(self.means))), np.empty(len(places), np.int64)

        def krige(start: int, stop: int) -> None:
            _krige(sites, self.weights, targets[start:stop], omega[start:stop], nearest[start:stop])

        in_slices(krige, len(places), grain=2048)
        return (omega + self.means).clip(-1, 1), nearest


@fast_kernel
def _krige(
    sites: FloatArray, weights: FloatArray, targets: FloatArray, out: FloatArray, nearest: IntArray
) -> None:
    count = sites.shape[1]
    row = np.empty(count)
    for t in range(len(targets)):
        row.fill(0.0)
        for axis in range(len(sites)):
            at = targets[t, axis]
            for i in range(count):
                row[i] += (sites[axis, i] - at) ** 2
        nearest[t] = row.argmin()
        for i in range(count):
            row[i] = exp_negative(row[i])
        for direction in range(len(weights)):
            total = 0.0
            for i in range(count):
                total += weights[direction, i] * row[i]
            out[t, direction] = total
