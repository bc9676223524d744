"""Changes to a truncation rule that leave the rest of it as it was."""

import numpy as np

from geonb.errors import InputError, check_count
from geonb.facies.rule import TruncationRule

_EXTENT = 8.0  # standard deviations: a region beyond holds no probability


def with_line(rule: TruncationRule) -> TruncationRule:
    """One more line, at the angle least like the others. No point changes its facies yet."""
    angles = np.sort(np.array(rule.lines)[:, 0] % 180)
    gaps = np.diff(angles, append=angles[0] + 180)
    angle = (angles + gaps / 2)[gaps.argmax()] % 180
    regions = [(name + "*", code) for name, code in rule.regions]
    return TruncationRule([*rule.lines, (angle, 0.5)], regions)


def without_line(rule: TruncationRule, line: int) -> TruncationRule:
    """One line less. Of two regions that merge, the more probable gives its facies.

    >>> rule = TruncationRule.thresholds({1: 0.1, 2: 0.5, 3: 0.4})
    >>> {code: round(share, 6) for code, share in without_line(rule, 0).proportions.items()}
    {2: 0.6, 3: 0.4}
    """
    if len(rule.lines) == 1:
        raise InputError("A rule needs one line at least. Add another before removing this one.")
    check_count("line", line, least=0, most=len(rule.lines) - 1)
    regions = list(_regions(rule).items())
    ranks = {name: rank for rank, (name, _) in enumerate(regions)}
    mass = TruncationRule(rule.lines, ranks).proportions
    rising = [regions[rank] for rank in sorted(mass, key=mass.__getitem__)]
    merged = {name[:line] + name[line + 1 :]: code for name, code in rising}
    return TruncationRule(rule.lines[:line] + rule.lines[line + 1 :], sorted(merged.items()))


def with_facies(rule: TruncationRule, y1: float, y2: float, code: int) -> TruncationRule:
    """The region that holds the point ``(y1, y2)`` given to another facies."""
    name = "".join(np.where(rule.distances(y1, y2) < 0, "-", "+"))
    return TruncationRule(rule.lines, _regions(rule) | {name: code})


def _regions(rule: TruncationRule) -> dict[str, int]:
    return {name: code for name, (code, _) in rule.polygons(_EXTENT).items()}
