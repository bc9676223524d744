"""Where to run the experiments."""

import numpy as np

from geonb.arrays import FloatArray, IntArray


def wsp_design(candidates: FloatArray, count: int, least_distance: float = 0.0) -> IntArray:
    """Rows of at most ``count`` candidates that fill their space, none nearer than a distance.

    The algorithm of Wootton, Sergent and Phan-Tan-Luu (Mourlanette 2020, section 4.2.1), with the
    smallest exclusion distance that leaves no more than ``count``.

    Parameters
    ----------
    candidates : (n, d)
        Points, scaled so that a step means as much along every axis.
    count
        The most to choose.
    least_distance
        Between two that are chosen, in the candidates' unit.

    Examples
    --------
    >>> np.sort(wsp_design(np.linspace(0, 1, 101)[:, None], 3)).tolist()
    [24, 50, 76]
    """
    low, high = least_distance, float(np.linalg.norm(np.ptp(candidates, axis=0))) + least_distance
    if len(chosen := _sieve(candidates, low, count)) <= count:
        return chosen
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if len(_sieve(candidates, middle, count)) > count else (low, middle)
        )
    return _sieve(candidates, high, count)


def _sieve(candidates: FloatArray, distance: float, count: int) -> IntArray:
    """From the centre, clear a sphere and step to the nearest candidate left. Stops past count."""
    left = np.arange(len(candidates))
    centre = (candidates.min(axis=0) + candidates.max(axis=0)) / 2
    away = np.linalg.norm(candidates - centre, axis=1)
    chosen: list[int] = []
    while len(left) and len(chosen) <= count:
        chosen.append(left[away.argmin()])
        away = np.linalg.norm(candidates[left] - candidates[chosen[-1]], axis=1)
        left, away = left[away > distance], away[away > distance]
    return np.array(chosen)
