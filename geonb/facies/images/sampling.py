"""Many matches of one training image: their distribution, and a search over facies assignments."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, check_count
from geonb.facies.images.line_fit import region_names, region_patterns
from geonb.facies.images.maps import FaciesMap, ImageMatch, as_image, observed_cells
from geonb.facies.images.matching import MatchOptions, Uncertainty, is_range, match_image
from geonb.facies.images.two_point import pair_counts
from geonb.facies.rule import TruncationRule
from geonb.fields.streams import Seed, generator, substream
from geonb.tasks import run_tasks

_SCREENED = 20_000  # assignments; of more, a random sample
_SCREENING_MAPS = 8


def draw_prior(center: FaciesMap, uncertainty: Uncertainty, seed: Seed = 0) -> FaciesMap:
    """New noise, and parameters drawn around those of ``center`` (Liu 2005, section 4.3).

    Uniform angles of lines are put in rising order from 0° to 180°, so that region names keep
    their arrangement around the origin. Weights are reflected into 0 to 1.

    Parameters
    ----------
    center
        The map whose parameters are the prior's mean.
    uncertainty
        The prior standard deviations of the rule and the fields.
    seed
        A whole number from 0 up. The same seed gives the same result.
    """
    rng, lines = generator(substream(seed, "parameters")), len(center.rule.lines)
    deviations, logs = uncertainty.deviations(lines), is_range(len(center.parameters))
    uniform = np.isinf(deviations)
    steps = np.where(uniform, 0, deviations) * rng.standard_normal(len(deviations))
    values = center.parameters * np.exp(steps * logs) + steps * ~logs
    values[uniform] = rng.uniform(0, 180, uniform.sum())
    if uncertainty.angles == math.inf:
        values[: 2 * lines : 2].sort()
    if uncertainty.weights:
        values[[-5, -1]] = abs((values[[-5, -1]] + 1) % 2 - 1)
    drawn = center.moved(values, center.noise)
    averages = list(drawn.averages)
    if deviations[-4:].any():
        for field, each in enumerate(averages):
            # Room for the template to turn, and to grow the tail of an exponential.
            weight = 0.0 if uncertainty.weights else each.weight
            roomy = replace(each, ranges=each.parameters[:2].max(), weight=weight, noise_shape=None)
            averages[field] = replace(each, noise_shape=roomy.noise_shape)
    return FaciesMap.draw(drawn.rule, averages, seed)


def sample_matches(
    image: ArrayLike,
    center: FaciesMap,
    uncertainty: Uncertainty,
    count: int,
    seed: Seed = 0,
    options: MatchOptions | None = None,
    executor: Executor | None = None,
) -> list[ImageMatch]:
    """Randomized maximum likelihood: ``count`` draws from the prior, each matched to the image.

    As in Liu (2005, section 6.4.2) the image itself is not perturbed. Member ``i`` starts from
    ``draw_prior(center, uncertainty, (seed, i))``, whatever the count or the executor.

    Parameters
    ----------
    image : (nx, ny)
        Facies codes, NaN where unknown. The first index runs east.
    center
        The map whose parameters are the prior's mean.
    uncertainty
        The prior standard deviations of the rule and the fields.
    count
        The number of members.
    seed
        A whole number from 0 up. The same seed gives the same result.
    options
        How to search; by default ``MatchOptions()``.
    executor
        Runs the members, such as a process pool or Dask's. By default they run here, in turn.
    """
    observed_cells(image, center)
    check_count("count", count)
    work = partial(_member, as_image(image)[0], center, uncertainty, seed, options)
    done = dict(run_tasks(work, range(count), executor, "Matching the image"))
    return [done[member] for member in range(count)]


def _member(
    image: FloatArray,
    center: FaciesMap,
    uncertainty: Uncertainty,
    seed: Seed,
    options: MatchOptions | None,
    member: int,
) -> ImageMatch:
    start = draw_prior(center, uncertainty, substream(seed, member))
    return match_image(image, start, uncertainty, options)


def search_assignments(
    image: ArrayLike,
    start: FaciesMap,
    uncertainty: Uncertainty,
    trials: int = 8,
    seed: Seed = 0,
    options: MatchOptions | None = None,
    executor: Executor | None = None,
) -> list[ImageMatch]:
    """Matches under other assignments of facies to the regions of ``start``, the best first.

    Three facies in seven regions can be placed in 2,187 ways. All are ranked by how near their
    proportions and contacts come to the image's, and the first ``trials`` are matched.

    Parameters
    ----------
    image : (nx, ny)
        Facies codes, NaN where unknown. The first index runs east.
    start
        The map to begin from, of the image's shape.
    uncertainty
        The prior standard deviations of the rule and the fields.
    trials
        How many assignments to match.
    seed
        A whole number from 0 up. The same seed gives the same result.
    options
        How to search; by default ``MatchOptions()``.
    executor
        Runs the members, such as a process pool or Dask's. By default they run here, in turn.
    """
    observed_cells(image, start)
    check_count("trials", trials)
    array, codes = as_image(image)
    starts = [replace(start, rule=rule) for rule in _promising(array, codes, start, trials, seed)]
    work = partial(match_image, array, uncertainty=uncertainty, options=options)
    done = dict(run_tasks(work, starts, executor, "Trying assignments"))
    return sorted((done[trial] for trial in range(len(starts))), key=lambda match: match.objective)


def _promising(
    image: FloatArray, codes: tuple[int, ...], start: FaciesMap, count: int, seed: Seed
) -> list[TruncationRule]:
    maps = (
        FaciesMap.draw(start.rule, start.averages, substream(seed, i))
        for i in range(_SCREENING_MAPS)
    )
    patterns = np.array([region_patterns(start.rule, *each.fields) for each in maps])
    regions = np.unique(patterns)
    if len(regions) < len(codes):
        raise InputError(
            f"The lines make {len(regions)} regions, too few for {len(codes)} facies. Add a line."
        )
    tables = _assignments(len(regions), len(codes), seed)
    between = sum(_neighbours(each, regions.tolist()) for each in patterns)
    chosen = np.eye(len(codes))[tables]
    expected, seen = chosen.transpose(0, 2, 1) @ between @ chosen, _neighbours(image, codes)
    apart = ~np.eye(len(codes), dtype=bool)
    scores = _likeness(seen.sum(axis=1), expected.sum(axis=2))
    scores += _likeness(seen[apart], expected[:, apart])
    names = np.array(region_names(len(start.rule.lines)))[regions].tolist()
    return [
        TruncationRule(start.rule.lines, zip(names, np.take(codes, table).tolist(), strict=True))
        for table in tables[np.argsort(-scores, kind="stable")[:count]]
    ]


def _assignments(regions: int, facies: int, seed: Seed) -> IntArray:
    """``(ways, regions)`` facies indices in which every facies has a region."""
    if facies**regions <= _SCREENED:
        tables = np.indices((facies,) * regions).reshape(regions, -1).T
        return np.asarray(tables[(tables[:, :, None] == np.arange(facies)).any(axis=1).all(axis=1)])
    rng = generator(substream(seed, "assignments"))
    tables = rng.integers(facies, size=(_SCREENED * 7 // max(7, regions), regions))
    tables[:, :facies] = np.arange(facies)
    return np.unique(rng.permuted(tables, axis=1), axis=0)


def _neighbours(image: FloatArray, codes: Sequence[int]) -> FloatArray:
    return np.asarray(pair_counts(image, codes, np.array([[1, 0], [0, 1]])).sum(axis=0))


def _likeness(seen: FloatArray, expected: FloatArray) -> FloatArray:
    """The mean log-probability of what is seen, under each row of expected counts."""
    chances = (expected + 0.5) / (expected + 0.5).sum(axis=1, keepdims=True)
    return np.asarray(np.log(chances) @ seen / max(seen.sum(), 1))


def parameter_table(models: Sequence[ImageMatch | FaciesMap]) -> pd.DataFrame:
    """One row a model: ``angle_1``, ``offset_1``, ..., ``major_1``, ``minor_1``, ``azimuth_1``, ...

    The major range is the longer, and azimuths run from 0° to 180°. Matches also give their
    ``mismatch`` and ``objective``.

    Parameters
    ----------
    models
        Maps, or matches such as `sample_matches` gives.
    """
    rows = []
    for each in models:
        model = each.model if isinstance(each, ImageMatch) else each
        row: dict[str, float] = {}
        for line, (angle, offset) in enumerate(model.rule.lines, 1):
            row |= {f"angle_{line}": angle, f"offset_{line}": offset}
        for field, average in enumerate(model.averages, 1):
            along, across, azimuth, weight = average.parameters.tolist()
            row |= {f"major_{field}": max(along, across), f"minor_{field}": min(along, across)}
            row |= {f"azimuth_{field}": (azimuth + 90 * (along < across)) % 180}
            row |= {f"weight_{field}": weight}
        if isinstance(each, ImageMatch):
            row |= {"mismatch": each.mismatch, "objective": each.objective}
        rows.append(row)
    return pd.DataFrame(rows)
