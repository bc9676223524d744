"""A rule from the wells: rectangles arranged so that the facies which touch there touch in it."""

import itertools
from collections.abc import Iterator, Mapping
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError
from geonb.facies.rule import MAX_LINES, TruncationRule, as_proportions

# Facies in order, then for each gap between two of them: when it is cut, and across which field.
_Layout = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
_Box = tuple[tuple[float, float], tuple[float, float]]  # in probability, on each field

_STARTS = 12
_STRAY = 0.002  # the share of neighbours that no Gaussian field explains, such as misread samples
_ANGLES = np.pi / 2 * np.linspace(0, 1, 41) ** 2  # whose cosines are the correlations tried
_NORMAL = NormalDist()


def count_contacts(points: FloatArray, facies: IntArray, count: int) -> FloatArray:
    """How often each two facies, or one twice, lie at neighbouring samples: next along a well."""
    distances, near = cKDTree(points).query(points, min(3, len(points)))
    close = distances[:, 1:] <= 1.5 * distances[:, 1:2]
    pairs = np.column_stack([np.nonzero(close)[0], near[:, 1:][close]])
    pairs = facies[np.unique(np.sort(pairs, axis=1), axis=0)]
    contacts = np.bincount(pairs @ [count, 1], minlength=count**2).reshape(count, count)
    return np.asarray(contacts + contacts.T, dtype=np.float64)


def infer_rule(contacts: FloatArray, proportions: Mapping[int, float]) -> TruncationRule:
    """The rule of these proportions under which ``contacts``, in their order, are most likely.

    Each field's correlation between neighbouring samples is fitted too, so a facies may be thinner
    than the sampling. The arrangement is found by hill climbing from a few starts.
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
    """Of the contacts, at the best pair of correlations between neighbouring samples."""
    first, second = (
        _transitions(tuple(boxes[facies][axis] for facies in range(len(boxes)))) for axis in (0, 1)
    )
    chances = first[:, None] * second + _STRAY / contacts.size
    return float((np.log(chances) @ contacts.ravel()).max() / 2)


@lru_cache(maxsize=4096)
def _transitions(spans: tuple[tuple[float, float], ...]) -> FloatArray:
    """``(correlations, pairs)``: the chance that a field is in one span, then in another."""
    cuts, ends = np.unique(spans, return_inverse=True)
    low, high = ends.reshape(-1, 2).T
    h = special.ndtri(cuts).clip(-9, 9)
    t = (_ANGLES[1:, None, None] + _ANGLES[:-1, None, None]) / 2
    # Sheppard's integral for the bivariate normal distribution, from a correlation of 1 down.
    rate = np.exp((2 * np.cos(t) * h * h[:, None] - h**2 - h[:, None] ** 2) / (2 * np.sin(t) ** 2))
    parted = np.cumsum(rate * np.diff(_ANGLES)[:, None, None], axis=0)[1::2] / (2 * np.pi)
    joint = np.minimum.outer(cuts, cuts) - parted
    rows = joint[:, high] - joint[:, low]
    return np.asarray((rows[:, :, high] - rows[:, :, low]).clip(0).reshape(len(joint), -1))
