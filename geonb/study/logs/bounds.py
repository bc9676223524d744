"""Values that are only known to lie beyond a limit of detection, such as ``<0.01``.

Each is given a value beyond its limit, so that together they fill that tail of the distribution,
as in robust regression on order statistics. Those with the lowest neighbours get the lowest.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, special

from geonb.arrays import FloatArray
from geonb.geostat import Distribution, Empirical, distribution_scores
from geonb.geostat.distributions import MAX_SCORE
from geonb.io import numeric_column
from geonb.io.tables.columns import find_column

Sides = NDArray[np.int8]  # -1 for a value below its limit, 1 above it, 0 for one that was measured

_SIGN = re.compile(r"\s*([<≤＜]|[>≥＞])=?\s*(?=[-+−.,]?\d)")
_FEWEST = 5  # distinct measured values, to tell the shape of a tail


def bounded_column(frame: pd.DataFrame, name: str) -> tuple[FloatArray, Sides]:
    """A column's numbers or limits, and on which side of each the value lies."""
    own = find_column(frame, name)
    if own.dtype.kind in "fiub":
        return numeric_column(frame, name), np.zeros(len(frame), np.int8)
    positions, distinct = pd.factorize(own)
    cells, sides = np.array([*distinct, None], object), np.zeros(len(distinct) + 1, np.int8)
    for at, cell in enumerate(distinct):
        if isinstance(cell, str) and (sign := _SIGN.match(cell)):
            cells[at], sides[at] = cell[sign.end() :], -1 if sign[1] in "<≤＜" else 1
    label = str(own.name)
    bare = pd.DataFrame({label: cells[positions]}, frame.index, dtype=object)
    bare.attrs = frame.attrs
    return numeric_column(bare, label), sides[positions]


def can_tell_tails(values: FloatArray, sides: Sides) -> bool:
    return len(np.unique(values[(sides == 0) & (values > 0)])) >= _FEWEST


def beyond_limits(
    values: FloatArray, sides: Sides, points: FloatArray, stated: Distribution | None
) -> FloatArray:
    """The ``values``, with a value in place of each limit. None may be NaN.

    The tails are those of the ``stated`` distribution, or of the lognormal one that is likeliest
    given both the values and the limits. A limit that is not positive makes that a normal one.
    """
    logs = stated is None and bool((values[sides != 0] > 0).all())
    if stated is None and logs and not can_tell_tails(values, sides):
        return np.where(sides < 0, values / 2, values)
    filled, nudged = values.copy(), values + sides * 1e-9 * np.abs(values)
    # Tied values get scores in the order of their neighbours' values.
    local = distribution_scores(Empirical.fit(nudged), nudged, points) if np.ptp(nudged) else values
    if stated is None:
        rows = values > 0 if logs else np.full(len(values), True)
        mean, std = _likeliest(np.log(values[rows]) if logs else values[rows], sides[rows])
    for limit, side in np.unique(np.column_stack([values, sides])[sides != 0], axis=0):
        tied = np.flatnonzero((values == limit) & (sides == side))
        tied = tied[np.argsort(-side * local[tied], kind="stable")]
        if stated is None:
            edge = ((np.log(limit) if logs else limit) - mean) / std
        else:
            edge = stated.to_scores(np.array([limit]))[0]
        tail = special.log_ndtr(-side * edge) + np.log((np.arange(len(tied)) + 0.5) / len(tied))
        scores = -side * special.ndtri_exp(tail)
        if stated is None:
            drawn = np.exp(mean + std * scores) if logs else mean + std * scores
        else:
            drawn = stated.from_scores(scores.clip(-0.99 * MAX_SCORE, 0.99 * MAX_SCORE))
        filled[tied] = np.minimum(drawn, limit) if side < 0 else np.maximum(drawn, limit)
    return filled


def _likeliest(values: FloatArray, sides: Sides) -> tuple[float, float]:
    """The mean and deviation of a normal distribution, from data of which some are limits."""
    middle, spread, measured = values.mean(), values.std() or 1.0, sides == 0
    if len(np.unique(values[measured])) < 2:
        return float(middle), float(spread)
    values = (values - middle) / spread

    def cost(guess: FloatArray) -> float:
        scores = (values - guess[0]) / np.exp(guess[1])
        tails = special.log_ndtr(-sides[~measured] * scores[~measured])
        return float((scores[measured] ** 2 / 2 + guess[1]).sum() - tails.sum()) / len(values)

    mean, log_std = optimize.minimize(cost, [0, 0], bounds=[(-30, 30), (-3, 3)]).x
    return float(middle + spread * mean), float(spread * np.exp(log_std))
