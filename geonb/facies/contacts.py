"""A rule from the wells: rectangles arranged so that the facies which touch there touch in it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from statistics import NormalDist

import numpy as np
from scipy.spatial import cKDTree

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError
from geonb.facies.rule import MAX_LINES, TruncationRule, as_proportions

# Facies in order, then for each gap between two of them: when it is cut, and across which field.
_Layout = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
_Box = tuple[tuple[float, float], tuple[float, float]]  # in probability, on each field

_STARTS = 12
_STRAY = 0.02  # the share of contacts that skip a facies thinner than the sampling
_SECOND_FIELD = np.array([0.25, 0.5, 1, 2, 4])  # its roughness, relative to the first's
_NORMAL = NormalDist()


def count_contacts(points: FloatArray, facies: IntArray, count: int) -> FloatArray:
    """How often each two facies lie at neighbouring samples, which in wells are next along it."""
    distances, near = cKDTree(points).query(points, min(3, len(points)))
    close = distances[:, 1:] <= 1.5 * distances[:, 1:2]
    pairs = np.column_stack([np.nonzero(close)[0], near[:, 1:][close]])
    pairs = facies[np.unique(np.sort(pairs, axis=1), axis=0)]
    contacts = np.bincount(pairs @ [count, 1], minlength=count**2).reshape(count, count)
    return np.asarray((contacts + contacts.T) * (1 - np.eye(count)))


def infer_rule(contacts: FloatArray, proportions: Mapping[int, float]) -> TruncationRule:
    """The rule of these proportions under which ``contacts``, in their order, are most likely.

    Two facies meet as often as the fields cross their shared border, which by Rice's formula goes
    with the normal density along it. The arrangement is found by hill climbing from a few starts.
    """
    codes = tuple(proportions)
    if not 2 <= len(codes) <= MAX_LINES + 1:
        raise InputError(f"A rule is inferred for 2 to {MAX_LINES + 1} facies, not {len(codes)}.")
    shares = as_proportions(proportions, codes).clip(1e-6).tolist()
    scores: dict[_Layout, float] = {}

    def score(layout: _Layout) -> float:
        if layout not in scores:
            # A second field has to earn its cost: two units of log-likelihood.
            scores[layout] = _likelihood(_cut(layout, shares)[0], contacts) - 2 * any(layout[2])
        return scores[layout]

    rng = np.random.default_rng(0)
    for _ in range(_STARTS):
        order, turns = rng.permutation(len(codes)), rng.permutation(len(codes) - 1)
        layout = tuple(order.tolist()), tuple(turns.tolist()), (0,) * len(turns)
        while score(best := max(_neighbours(layout), key=score)) > score(layout) + 1e-9:
            layout = best
    _, lines, names = _cut(max(scores, key=score), shares)
    return TruncationRule(lines, {names[i].ljust(len(lines), "*"): codes[i] for i in names})


def _neighbours(layout: _Layout) -> Iterator[_Layout]:
    order, turns, axes = layout
    for i, j in itertools.combinations(range(len(order)), 2):
        yield _swapped(order, i, j), turns, axes
        yield order[:i] + order[i : j + 1][::-1] + order[j + 1 :], turns, axes
        flipped = axes[:i] + tuple(1 - axis for axis in axes[i:j]) + axes[j:]
        yield order, turns, flipped
        if j < len(turns):
            yield order, _swapped(turns, i, j), axes
            yield order, _swapped(turns, i, j), flipped


def _swapped(items: tuple[int, ...], i: int, j: int) -> tuple[int, ...]:
    return (*items[:i], items[j], *items[i + 1 : j], items[i], *items[j + 1 :])


def _cut(
    layout: _Layout, shares: list[float]
) -> tuple[dict[int, _Box], list[tuple[float, float]], dict[int, str]]:
    """Each facies' rectangle, the lines that cut them out, and each facies' signs."""
    order, turns, axes = layout
    boxes, names = {}, {}
    lines: list[tuple[float, float]] = []
    waiting: list[tuple[int, int, _Box, str]] = [(0, len(order), ((0, 1), (0, 1)), "")]
    for first, last, box, name in waiting:
        if last - first == 1:
            boxes[order[first]], names[order[first]] = box, name
            continue
        gap = min(range(first, last - 1), key=turns.__getitem__)
        part = [shares[facies] for facies in order[first:last]]
        low, high = box[axes[gap]]
        at = low + (high - low) * sum(part[: gap + 1 - first]) / sum(part)
        name = name.ljust(len(lines), "*")
        lines.append((90.0 * axes[gap], _NORMAL.inv_cdf(at)))
        for span, ends, sign in (
            ((low, at), (first, gap + 1), "+"),
            ((at, high), (gap + 1, last), "-"),
        ):
            waiting.append((*ends, (box[0], span) if axes[gap] else (span, box[1]), name + sign))
    return boxes, lines, names


def _likelihood(boxes: dict[int, _Box], contacts: FloatArray) -> float:
    borders = np.zeros((2, *contacts.shape))
    for (i, one), (j, other) in itertools.permutations(boxes.items(), 2):
        for axis in (0, 1):
            if one[axis][1] == other[axis][0]:
                across, also = one[1 - axis], other[1 - axis]
                shared = max(0, min(across[1], also[1]) - max(across[0], also[0]))
                density = math.exp(-(_NORMAL.inv_cdf(one[axis][1]) ** 2) / 2)
                borders[axis, i, j] = borders[axis, j, i] = shared * density
    rates = borders[0] + _SECOND_FIELD[:, None, None] * borders[1]
    chances = (1 - _STRAY) * rates / rates.sum(axis=(1, 2), keepdims=True) + _STRAY / contacts.size
    return float((contacts * np.log(chances)).sum(axis=(1, 2)).max() / 2)
