"""Point samples as kriging needs them: none missing, one a place."""

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_points, as_values
from geonb.errors import warn
from geonb.limits import check_limit


def distinct_places(points: FloatArray) -> tuple[IntArray, IntArray]:
    """The first row at each place, in the rows' order, and each row's index among those places."""
    _, first, place = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[place.ravel()]


def mean_by_place(values: FloatArray, place: IntArray) -> FloatArray:
    """The mean of the values present at each place, or NaN where there is none."""
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.bincount(place, np.where(present, values, 0)) / np.bincount(place, present)


def clean_samples(
    points: ArrayLike, values: ArrayLike, dim: int | None = None
) -> tuple[FloatArray, FloatArray]:
    """Drop missing values and average repeats at one place, counting each in a warning."""
    places = as_points(points, dim=dim)
    check_limit("data", len(places), "points", "Average the samples over longer intervals.")
    numbers = as_values(values, len(places))
    missing = np.isnan(numbers)
    if missing.any():
        warn(f"Dropped {missing.sum()} of {len(numbers)} samples whose value is missing.")
        places, numbers = places[~missing], numbers[~missing]
    first, place = distinct_places(places)
    if len(first) < len(places):
        warn(
            f"Merged {len(places) - len(first):,} duplicate samples into the mean at their place. "
            "If they are of different places, check the coordinates and their rounding."
        )
        return places[first], mean_by_place(numbers, place)
    return places, numbers
