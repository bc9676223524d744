"""How likely the samples are under each of many variograms (Vecchia 1988).

The density is a product of each sample's, given a few before it. Samples are taken from coarse to
fine levels, and some hundreds of the factors are kept, evenly from all scales.
"""

import math
from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray, IntArray, in_space
from geonb.geostat.covariance import exp_negative
from geonb.jit import fast_kernel, in_slices

KINDS = ("spherical", "exponential", "gaussian")
# The coefficients of u, u² and u³ in the data's gamma, where u² is that of the Gaussian field.
STRAIGHT = (0.0, 1.0, 0.0)

_ALONG, _ACROSS = 3, 9  # neighbours: the nearest, and those at the same level of other wells
_SIZE = _ALONG + _ACROSS + 1
_LANES = 64
_COARSE, _TERMS, _MOST_SAMPLES = 144, 384, 4000
_FAR = 1e30
_JITTER = 1e-4
_VAGUE = 0.25  # the prior precision of the mean and of each slope, in sills
_PRIOR_SAMPLES = 4  # that the variance is 1


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of values with an unknown mean, trend and variance, which are integrated out.

    A model is a row: its nugget, then for each structure its sill, its position in `KINDS`, and its
    ranges in plan and vertically.
    """

    squares: FloatArray  # (blocks, 2, pairs, lanes): lags in plan and vertically
    columns: FloatArray  # (blocks, columns, size, lanes): the design, then the values
    count: int
    bend: tuple[float, float, float]

    @classmethod
    def of(
        cls,
        places: FloatArray,
        values: FloatArray,
        design: FloatArray,
        spacing: tuple[float, float],
        bend: tuple[float, float, float] = STRAIGHT,
    ) -> "Likelihood":
        """``design`` is ``(n, terms)``; ``spacing`` is that of the wells, and along them."""
        places = in_space(places - places.min(axis=0))
        members = _members(places, spacing)
        count = len(members)
        members = np.pad(members, [(0, -count % _LANES), (0, 0)], constant_values=-1)
        members = members.reshape(-1, _LANES, _SIZE).transpose(0, 2, 1)
        first, second = (members[:, each] for each in np.tril_indices(_SIZE, -1))
        lags = (places[first] - places[second]) ** 2
        squares = np.stack([lags[..., 0] + lags[..., 1], lags[..., 2]], axis=1)
        squares = np.where(((first < 0) | (second < 0))[:, None], _FAR, squares)
        table = np.pad(np.column_stack([design, values]), [(0, 1), (0, 0)])
        columns = table[members].transpose(0, 3, 1, 2)
        return cls(np.ascontiguousarray(squares), np.ascontiguousarray(columns), count, bend)

    def __call__(self, models: FloatArray) -> FloatArray:
        """The logarithm for each model, up to one constant."""
        white, log_deviations = self._whitened(models)
        gram = white @ white.mT
        terms = np.arange(gram.shape[1] - 1)
        gram[:, terms, terms] += _VAGUE
        gram[:, -1, -1] += _PRIOR_SAMPLES
        logs = np.log(np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2))
        misfit = (self.count + _PRIOR_SAMPLES) * logs[:, -1]
        return np.asarray(-log_deviations - logs[:, :-1].sum(axis=1) - misfit)

    def kurtosis(self, model: FloatArray) -> float:
        """Of what a model leaves unexplained in each sample: 3 for Gaussian data."""
        *design, values = self._whitened(model[None])[0][0, :, : self.count]
        left = values - np.linalg.lstsq(np.transpose(design), values)[0] @ design
        return float(np.mean(left**4) / max(np.mean(left**2) ** 2, 1e-300))

    def _whitened(self, models: FloatArray) -> tuple[FloatArray, FloatArray]:
        blocks, columns = self.columns.shape[:2]
        white = np.empty((len(models), columns, blocks * _LANES))
        deviations = np.empty((len(models), blocks * _LANES))
        models, bend = np.ascontiguousarray(models), np.array(self.bend)

        def work(start: int, stop: int) -> None:
            some = slice(start, stop)
            _whiten(models[some], bend, self.squares, self.columns, white[some], deviations[some])

        in_slices(work, len(models), grain=16)
        return white, np.log(deviations[:, : self.count]).sum(axis=1)


def _members(places: FloatArray, spacing: tuple[float, float]) -> IntArray:
    """For each factor, the samples that it is given (-1 for none), and last its own."""
    levels = np.rint((places[:, 2] - np.median(places[:, 2])) / spacing[1]).astype(np.int64)
    # The largest power of two in a level's number thins all wells at the same depths.
    strides = np.where(levels == 0, 2 * np.abs(levels).max() + 1, levels & -levels)
    order = np.lexsort(places.T)[np.random.default_rng(0).permutation(len(places))]
    order = order[np.argsort(-strides[order], kind="stable")][:_MOST_SAMPLES]
    ranks = np.arange(len(order))
    if len(order) > _TERMS:
        extra = np.arange(_TERMS - _COARSE)
        gaps = np.geomspace(_COARSE, len(order) - len(extra), len(extra)).astype(np.int64)
        ranks = np.append(ranks[:_COARSE], gaps + extra)
    own, sites = order[ranks], places[order]
    x, y, z = ((places[own, axis, None] - sites[:, axis]) ** 2 for axis in range(3))
    plan = np.where(np.arange(len(order)) < ranks[:, None], (x + y) / spacing[0] ** 2, np.inf)
    rise = z / (spacing[1] * strides[own, None]) ** 2
    members = np.full((len(own), _SIZE), -1)
    members[:, -1], rows = own, np.arange(len(own))
    for slots, weight in (range(_ALONG), 100), (range(_ALONG, _SIZE - 1), 2):
        distances = weight * plan + rise
        for slot in slots:
            nearest = distances.argmin(axis=1)
            members[:, slot] = np.where(np.isfinite(distances[rows, nearest]), order[nearest], -1)
            distances[rows, nearest] = plan[rows, nearest] = np.inf
    return members


@fast_kernel
def _add_structure(structure: FloatArray, squares: FloatArray, out: FloatArray) -> None:
    sill, kind = structure[0], structure[1]
    a, b, plan, rise = structure[2] ** -2, structure[3] ** -2, squares[0], squares[1]
    # The exponent is capped, since products of tiny numbers are slow.
    if kind == 0:
        for i in range(len(out)):
            square = min(a * plan[i] + b * rise[i], 1.0)
            out[i] += sill * (1 - math.sqrt(square) * (1.5 - 0.5 * square))
    elif kind == 1:
        for i in range(len(out)):
            out[i] += sill * exp_negative(3 * math.sqrt(min(a * plan[i] + b * rise[i], 49.0)))
    else:
        for i in range(len(out)):
            out[i] += sill * exp_negative(3 * min(a * plan[i] + b * rise[i], 7.0))


@fast_kernel
def _whiten(
    models: FloatArray, bend: FloatArray, squares: FloatArray, columns: FloatArray,
    white: FloatArray, deviations: FloatArray,
) -> None:  # fmt: skip
    """Cholesky's factor of every small system, a lane each, with the columns as further rows."""
    # With a constant count of lanes their loops would be unrolled, and then not vectorised.
    pairs, width, lanes = squares.shape[2], columns.shape[1], columns.shape[3]
    flat = np.empty(pairs * lanes)
    factor, inverse = np.empty((_SIZE + width, _SIZE, lanes)), np.empty((_SIZE, lanes))
    rest, entries = np.empty(lanes), flat.reshape(pairs, lanes)
    for block in range(len(squares)):
        lags = squares[block].reshape(2, pairs * lanes)
        for model in range(len(models)):
            flat[:] = 0.0
            for at in range(1, models.shape[1], 4):
                if models[model, at] > 0:
                    _add_structure(models[model, at : at + 4], lags, flat)
            if bend[0] != 0:
                a, b, c = bend[0], bend[1], bend[2]
                for i in range(len(flat)):
                    u = math.sqrt(max(1 - flat[i], 0.0))
                    flat[i] = 1 - u * (a + u * (b + u * c))
            for i in range(_SIZE + width):
                for j in range(min(i + 1, _SIZE)):
                    if i >= _SIZE:
                        for lane in range(lanes):
                            rest[lane] = columns[block, i - _SIZE, j, lane]
                    elif j < i:
                        pair = np.uint64(i * (i - 1) // 2 + j)
                        for lane in range(lanes):
                            rest[lane] = entries[pair, lane]
                    else:
                        rest[:] = 1 + _JITTER
                    for k in range(j):
                        for lane in range(lanes):
                            rest[lane] -= factor[i, k, lane] * factor[j, k, lane]
                    if j == i:
                        for lane in range(lanes):
                            inverse[i, lane] = 1 / math.sqrt(max(rest[lane], _JITTER))
                    else:
                        for lane in range(lanes):
                            factor[i, j, lane] = rest[lane] * inverse[j, lane]
            for lane in range(lanes):
                deviations[model, block * lanes + lane] = 1 / inverse[_SIZE - 1, lane]
                for column in range(width):
                    last = factor[_SIZE + column, _SIZE - 1, lane]
                    white[model, column, block * lanes + lane] = last
