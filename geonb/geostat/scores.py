"""From data to a distribution, and to normal scores that cope with ties."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray, as_floats, as_points, as_values
from geonb.errors import check_choice
from geonb.geostat.distributions import Beta, Distribution, Log10Normal, Lognormal, Normal
from geonb.geostat.empirical import Empirical

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    family.kind: family for family in (Normal, Lognormal, Log10Normal, Beta, Empirical)
}
_NEIGHBORS = 24


def fit_distribution(
    kind: str, values: ArrayLike, weights: ArrayLike | None = None
) -> Distribution:
    """The distribution of this ``kind`` that fits the weighted data. NaN is left out.

    Parameters
    ----------
    kind
        "normal", "lognormal", "log10normal", "beta" or "empirical".
    values : (n,)
        The data, in the property's unit. NaN is left out.
    weights : (n,)
        Such as `decluster` gives; by default equal.
    """
    check_choice("kind", kind, DISTRIBUTIONS)
    return DISTRIBUTIONS[kind].fit(values, weights)


def normal_scores(
    values: ArrayLike, weights: ArrayLike | None = None, points: ArrayLike | None = None
) -> FloatArray:
    """Scores under ``Empirical.fit(values, weights)``, whose ``from_scores`` undoes them.

    See `distribution_scores` for ties.

    Parameters
    ----------
    values : (n,)
        The data, in the property's unit. NaN is left out.
    weights : (n,)
        Such as `decluster` gives; by default equal.
    points : (n, dim)
        Where the data lie, which tells tied values apart.

    Examples
    --------
    >>> normal_scores([30, 10, 20, 50, 40]).round(2)[[0, 2, 4]].tolist()
    [0.0, -0.52, 0.52]
    """
    return distribution_scores(Empirical.fit(values, weights), values, points)


def distribution_scores(
    distribution: Distribution, values: ArrayLike, points: ArrayLike | None = None
) -> FloatArray:
    """Normal scores of data, which ``distribution.from_scores`` takes back to the data.

    Data tied at an atom may have any score within its step. With ``points`` they fill the step,
    in the order of their local averages (despiking), so that the variance is kept and no nugget
    is added. Without points nothing tells them apart, and they share the middle of the step.

    Parameters
    ----------
    distribution
        It must allow every value.
    values : (n,)
        The data, in the property's unit. NaN is left out.
    points : (n, dim)
        Where the data lie, which tells tied values apart.
    """
    values = as_floats(values, "values")
    points = None if points is None else as_points(points)
    values = as_values(values, values.size if points is None else len(points))
    scores = distribution.to_scores(values)
    if points is None or not isinstance(distribution, Empirical):
        return scores

    # Sorting frees the result from the order of the rows, and repeated rows share a score.
    known = ~np.isnan(values)
    rows, row_of = np.unique(np.column_stack([points, values])[known], axis=0, return_inverse=True)
    points, values = rows[:, :-1], rows[:, -1]
    middle = distribution.to_scores(values)
    spread = middle.copy()
    below, through = distribution.step(values)
    tree = KDTree(points)
    for atom in np.unique(values[through > below]):
        tied = np.flatnonzero(values == atom)
        if len(tied) > 1:
            tied = tied[_local_order(tree, middle, tied)]
            share = (np.arange(len(tied)) + 0.5) / len(tied)
            spread[tied] = special.ndtri(below[tied] + share * (through - below)[tied])
    scores[known] = spread[row_of.ravel()]
    return scores


def _local_order(tree: KDTree, scores: FloatArray, tied: IntArray) -> IntArray:
    """The order of the ``tied`` data by the inverse-distance mean of their neighbours' scores."""
    points, own = tree.data[tied], scores[tied[0]]
    tiny = 1e-9 * np.ptp(tree.data, axis=0).max() or 1.0
    distances, near = tree.query(points, k=range(2, min(_NEIGHBORS + 1, tree.n) + 1))
    weights = 1 / (distances + tiny)
    pull = (weights * (scores[near] - own)).sum(axis=1) / weights.sum(axis=1)

    # Deep inside a patch of ties every neighbour is tied too: go by the distance to its edge.
    deep, others = pull == 0, np.flatnonzero(scores != own)
    far_pull = np.zeros(len(tied))
    if deep.any() and others.size:
        distances, near = KDTree(tree.data[others]).query(points[deep])
        far_pull[deep] = np.sign(scores[others[near]] - own) / (distances + tiny)
    return np.lexsort((far_pull, pull))
