"""A user's own training image, and a map's contacts and boundaries (Liu 2005, chapters 3 and 6)."""

from collections.abc import Sequence

import numpy as np

from geonb.arrays import FloatArray
from geonb.errors import check_count
from geonb.facies.images.maps import as_image
from geonb.facies.images.two_point import pair_counts


def checked_layer(image: FloatArray, layer: int) -> FloatArray:
    """One layer of a 2-D or 3-D image, refused now if matching it would fail later."""
    layers = np.atleast_3d(image)
    check_count("layer", layer, least=0, most=layers.shape[2] - 1)
    return as_image(layers[:, :, layer])[0]


def contacts(image: FloatArray, codes: Sequence[int]) -> FloatArray:
    """``(facies, facies)``: how many pairs of neighbouring cells have each two of ``codes``."""
    return np.asarray(pair_counts(image, codes, np.eye(2, dtype=np.int64)).sum(axis=0))


def crossings(image: FloatArray) -> FloatArray:
    """Changes of facies for each cell's length walked east, north-east, north and north-west."""
    array, codes = as_image(image)
    steps = np.array([[1, 0], [1, 1], [0, 1], [-1, 1]])
    counts = pair_counts(array, codes, steps)
    same = np.trace(counts, axis1=1, axis2=2) / counts.sum(axis=(1, 2))
    return np.asarray((1 - same) / np.hypot(*steps.T))
