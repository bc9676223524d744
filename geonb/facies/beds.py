"""Whether latent variograms can give the beds that the wells logged."""

import numpy as np
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray
from geonb.errors import warn
from geonb.facies.rule import TruncationRule
from geonb.fields.conditioning import is_smooth
from geonb.geostat.models import Spherical, Variogram

_SLACK = 0.003  # of the sill
_REACH = 3  # spacings of the samples
_MOST_PAIRS, _TRIALS = 2000, 40_000


def with_slack(model: Variogram, points: FloatArray, edition: int) -> Variogram:
    """Under a smooth model close sites pin each other down, and no sampler could move one.

    So it gets a little roughness that reaches over a few samples. As a nugget, which edition 1 has,
    that would hold each sample's facies and lose the bed just beside it.
    """
    if not is_smooth(model):
        return model
    if edition == 1:
        return Variogram(*model.structures, nugget=max(model.nugget, _SLACK))
    main = max(model.structures, key=lambda each: each.sill)
    reduced = points @ main.transform(points.shape[1]).T
    share = min(_REACH * np.median(KDTree(reduced).query(reduced, [2])[0]), 1.0)
    rough = Spherical(_SLACK, tuple(share * np.atleast_1d(main.ranges)), main.azimuth, main.dip)
    return Variogram(*model.structures, rough, nugget=model.nugget)


def warn_of_thin_beds(
    rule: TruncationRule,
    models: tuple[Variogram, ...],
    points: FloatArray,
    facies: IntArray,
    offsets: FloatArray,
) -> None:
    """If neighbouring samples differ over twice as often as the model lets them."""
    if len(points) < 3:
        return
    reduced = points @ models[0].metric(points.shape[1]).T
    some = np.arange(0, len(points), 1 + len(points) // _MOST_PAIRS)
    near = KDTree(reduced).query(reduced[some], [2, 3])[1]
    pairs = np.unique(np.sort(np.column_stack([some.repeat(2), near.ravel()]), axis=1), axis=0)
    one, other = np.tile(pairs.T, 1 + _TRIALS // len(pairs))
    here, there = np.random.default_rng(0).normal(size=(2, 2, len(one)))
    for field, model in enumerate(models):
        alike = (model.covariance(points[one] - points[other]) / model.sill).clip(-1, 1)
        there[field] = alike * here[field] + np.sqrt(1 - alike**2) * there[field]
    differ = rule.indices(here[0], here[1], offsets[one]) != rule.indices(
        there[0], there[1], offsets[other]
    )
    expected, seen = len(pairs) * differ.mean(), np.ptp(facies[pairs], axis=1).astype(bool).sum()
    if seen > 2 * expected + 2 * np.sqrt(expected) + 1:
        warn(
            "The wells' beds are thinner than the facies variogram allows: "
            f"{seen / len(pairs):.0%} of neighbouring samples differ, where it gives "
            f"{differ.mean():.1%}. Every sample is honoured, but the beds fade just beside the "
            "wells. Shorten the vertical range, use a spherical variogram, or leave `variogram` "
            "out to have it fitted."
        )
