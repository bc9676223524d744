"""The rule that turns known fields into a training image (Liu 2005, section 6.4.1)."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from geonb.arrays import FloatArray, IntArray
from geonb.errors import check_count
from geonb.facies.images.maps import FaciesMap, ImageMatch, as_widths, observed_cells
from geonb.facies.rule import TruncationRule
from geonb.facies.transition import SoftFacies, TransitionZone
from geonb.fields.streams import Seed, generator

_STEPS = 8  # evaluations at each width
_GOOD_ENOUGH = 0.002


def fit_lines(
    image: ArrayLike,
    start: FaciesMap,
    widths: ArrayLike = (1.0, 0.4, 0.15, 0.05, 0.02),
    reassign: bool = False,
    restarts: int = 0,
    seed: Seed = 0,
) -> ImageMatch:
    """Move the lines of a map's rule by Levenberg-Marquardt, with its fields held fixed.

    A cell's residual is one minus its membership of the image's facies.

    Parameters
    ----------
    image : (nx, ny)
        Facies codes, NaN where unknown. The first index runs east.
    start
        The map to begin from, of the image's shape.
    widths
        The transition zones to fit with in turn, in standard deviations of the fields.
    reassign
        Whether each region takes, before each width, the facies that most of its cells have. That
        is the best of all assignments for those lines.
    restarts
        The most further fits from random lines, made while over 0.2% of cells are wrong. The best
        is returned.
    seed
        A whole number from 0 up. The same seed gives the same result.
    """
    cells, facies = observed_cells(image, start)
    zones, rng = as_widths(widths), generator(seed)
    check_count("restarts", restarts, 0)
    fields = start.fields.transpose(0, 2, 1).reshape(2, -1)[:, cells]
    rule, matches = start.rule, []
    for _ in range(restarts + 1):
        history = [float(np.mean(rule.indices(*fields) != facies))]
        for width in zones:
            rule = _by_majority(rule, fields, facies) if reassign else rule
            rule, objective = _descend(rule, width, fields, facies, history)
        matches.append(ImageMatch(replace(start, rule=rule), objective, np.array(history)))
        if history[-1] <= _GOOD_ENOUGH:
            break
        count = len(rule.lines)
        lines = np.column_stack([np.sort(rng.uniform(0, 180, count)), rng.normal(size=count)])
        rule = TruncationRule(lines, start.rule.regions)
    return min(matches, key=lambda match: match.mismatch)


def region_names(count: int) -> list[str]:
    """The name of every pattern of signs of ``count`` lines, in the order of a rule's table."""
    return ["".join("+-"[bits >> line & 1] for line in range(count)) for bits in range(2**count)]


def region_patterns(rule: TruncationRule, y1: FloatArray, y2: FloatArray) -> IntArray:
    """Each point's position in `region_names`."""
    return np.asarray((rule.distances(y1, y2) < 0) @ (1 << np.arange(len(rule.lines))))


def _by_majority(rule: TruncationRule, fields: FloatArray, facies: IntArray) -> TruncationRule:
    votes = np.zeros((len(rule.table), len(rule.codes)))
    np.add.at(votes, (region_patterns(rule, *fields), facies), 1)
    votes[np.arange(len(votes)), rule.table] += 0.5  # an empty region keeps its facies
    table = votes.argmax(axis=1)
    for outvoted in np.setdiff1d(np.arange(len(rule.codes)), table):
        shared = np.flatnonzero(np.bincount(table)[table] > 1)
        table[shared[(votes[shared, outvoted] - votes[shared, table[shared]]).argmax()]] = outvoted
    codes = [rule.codes[index] for index in table]
    return TruncationRule(rule.lines, zip(region_names(len(rule.lines)), codes, strict=True))


def _descend(
    rule: TruncationRule, width: float, fields: FloatArray, facies: IntArray, history: list[float]
) -> tuple[TruncationRule, float]:
    scale = np.tile([math.degrees(1), 1], len(rule.lines))
    # MINPACK wants at least as many residuals as unknowns.
    spare = max(0, len(scale) - len(facies))

    @lru_cache(1)
    def soft(lines: tuple[float, ...]) -> SoftFacies:
        trial = TruncationRule(np.reshape(lines, (-1, 2)), rule.regions)
        return TransitionZone(trial, width).of(facies, *fields)

    def residuals(lines: FloatArray) -> FloatArray:
        return np.pad(1 - soft(tuple(lines)).memberships, (0, spare))

    def jacobian(lines: FloatArray) -> FloatArray:
        here = soft(tuple(lines))
        wrong = float(np.mean(here.rule.indices(*fields) != facies))
        history.extend([wrong] * (wrong != history[-1]))
        return np.pad(-here.by_lines.reshape(len(facies), -1), ((0, spare), (0, 0)))

    result = optimize.least_squares(
        residuals, np.ravel(rule.lines), jacobian, method="lm", x_scale=scale, ftol=1e-3,
        max_nfev=_STEPS,
    )  # fmt: skip
    jacobian(result.x)
    return soft(tuple(result.x)).rule, float(result.cost)
