"""Room in a histogram beyond its extremes, which a few wells are unlikely to have found."""

import numpy as np
from scipy import special

from geonb.arrays import FloatArray
from geonb.geostat.empirical import Empirical

_BEYOND = np.array([0.15, 0.3, 0.5, 0.75, 1.0, 1.5])  # scores past the extreme sample's
_TIED = 0.02  # more samples than this at an extreme make it a limit, of the rock or the tool


def with_tails(table: Empirical, values: FloatArray, least: float = -np.inf) -> Empirical:
    """The ``table`` of these ``values``, each half carried on at its own slope against the score.

    Positive values stay positive, and none falls below ``least``. Those that look like shares stay
    below 1 or 100.
    """
    knots, chances = np.array(table.values), np.array(table.probabilities)
    low, middle, high = knots[0], float(table.quantile(0.5)), knots[-1]
    skewed = low > 0 and high - middle > 2 * (middle - low)
    most = np.inf if low < 0 or skewed else next((n for n in (1, 100) if high <= n), np.inf)
    for end, side, in_logs in (low, -1, low > 0), (high, 1, skewed):
        score = float(special.ndtri(table.step(end)[side < 0]))  # where the end knot's step begins
        tied = np.sum(values == end) > max(1, _TIED * len(values))
        if tied or end == 0 or not 1 < side * score < 6:
            continue
        ahead = _BEYOND / abs(score)
        added = end * (end / middle) ** ahead if in_logs else end + (end - middle) * ahead
        added = np.append(end, added.clip(min(least, low), most))
        places = special.ndtr(score + side * np.append(0, _BEYOND))
        places[-1] = side > 0
        inner = side * chances < side * places[0]
        knots, chances = np.append(knots[inner], added), np.append(chances[inner], places)
    return Empirical(np.sort(knots), np.sort(chances))
