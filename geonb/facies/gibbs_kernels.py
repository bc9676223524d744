"""Kernels on plain arrays: one pass of the Gibbs sampler."""

import math

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.jit import fast_kernel, kernel

_ROOT_HALF = math.sqrt(0.5)
_JITTER = 0.2  # of the probability, around the mirror image of the present value
_CLEARANCE = 1e-6  # kept from every line, so that rounding in the kriging cannot change a facies


@kernel
def _below(z: float) -> float:
    return 0.5 * math.erfc(-z * _ROOT_HALF)


@kernel
def _quantile(p: float) -> float:
    """The normal quantile: Abramowitz and Stegun 26.2.23, then one step of Halley's method."""
    tail = max(min(p, 1 - p), 1e-300)
    t = math.sqrt(-2 * math.log(tail))
    z = (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    ) - t
    step = (_below(z) - tail) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    z -= step / (1 + z * step / 2)
    return z if p < 0.5 else -z


@kernel
def _move(spans: FloatArray, count: int, now: float, plain: bool, uniform: float) -> float:
    """A new standard normal value within ``count`` rising spans, one of which holds ``now``."""
    # Work in the lower tail, where probabilities keep their digits.
    side = -1.0 if spans[0, 0] > 0 else 1.0
    total, behind = 0.0, 0.0
    for i in range(count):
        low, high = (
            min(side * spans[i, 0], side * spans[i, 1]),
            max(side * spans[i, 0], side * spans[i, 1]),
        )
        spans[i, 2] = _below(low) if low > -38 else 0.0
        spans[i, 3] = (_below(high) if high < 9 else 1.0) - spans[i, 2]
        if not plain and low <= side * now <= high:
            behind = total + _below(side * now) - spans[i, 2]
        total += spans[i, 3]
    if total < 1e-280:  # so far out that the law is exponential from the nearest end
        end = spans[0, 0] if side < 0 else spans[count - 1, 1]
        return float(end - math.log(1 - uniform) / end)
    if not plain:
        # A mirror image with a jitter, folded back into (0, 1), leaves the uniform law as it is.
        uniform = 1 - abs(1 - abs(1 - behind / total + _JITTER * (uniform - 0.5)))
    left = uniform * total
    for i in range(count):
        if left <= spans[i, 3]:
            return side * _quantile(spans[i, 2] + left)
        left -= spans[i, 3]
    return now


@fast_kernel
def sweep(
    pointers: IntArray, rows: IntArray, entries: FloatArray, normals: FloatArray,
    offsets: FloatArray, table: IntArray, facies: IntArray, angle: float, plain: bool,
    roomy: float, uniforms: FloatArray, values: FloatArray, whitened: FloatArray,
) -> None:  # fmt: skip
    """Redraw each site along axes turned by ``angle``, keeping ``whitened = factor @ values``.

    Unless the pass is ``plain``, a value whose facies reaches ``roomy`` deviations to both sides of
    its mean is mirrored in that mean, if it then stays inside. That keeps its law, at little cost.
    """
    fields, lines = len(pointers), len(normals)
    pull, stiffness, moved = np.zeros(2), np.zeros(2), np.zeros(2)
    crossings, crossed = np.empty(lines + 1), np.empty(lines + 1, np.int64)
    spans = np.empty((lines + 1, 4))
    cos, sin = math.cos(angle), math.sin(angle)
    for site in range(len(facies)):
        for field in range(fields):
            force, spring = 0.0, 0.0
            for at in range(np.uint64(pointers[field, site]), np.uint64(pointers[field, site + 1])):
                force -= entries[field, at] * whitened[field, np.uint32(rows[field, at])]
                spring += entries[field, at] ** 2
            pull[field], stiffness[field], moved[field] = force, spring, 0.0
        for turn in range(fields):
            u, v = (-sin, cos) if turn else (cos, sin)
            root = math.sqrt(u * u * stiffness[0] + v * v * stiffness[1])
            now = -(u * pull[0] + v * pull[1]) / root

            # Walk the axis from minus infinity, flipping a sign at each line.
            pattern, count = 0, 0
            for k in range(lines):
                clear = (
                    offsets[site, k]
                    - normals[k, 0] * values[0, site]
                    - normals[k, 1] * values[1, site]
                )
                rate = normals[k, 0] * u + normals[k, 1] * v
                if abs(rate) < 1e-12:
                    pattern |= (clear < 0) << k
                    continue
                pattern |= (rate < 0) << k
                at, where = count, now + root * clear / rate
                while at and crossings[at - 1] > where:
                    crossings[at], crossed[at] = crossings[at - 1], crossed[at - 1]
                    at -= 1
                crossings[at], crossed[at] = where, k
                count += 1
            crossings[count], crossed[count] = 1e300, 0
            found, low = 0, -1e300
            for i in range(count + 1):
                if table[pattern] == facies[site]:
                    if not found or spans[found - 1, 1] != low:
                        spans[found, 0] = low
                        found += 1
                    spans[found - 1, 1] = crossings[i]
                low = crossings[i]
                pattern ^= 1 << crossed[i]
            if not found:
                continue

            if not plain and found == 1 and spans[0, 0] < -roomy and roomy < spans[0, 1]:
                new = -now
            else:
                new = _move(spans, found, now, plain, uniforms[site, turn])
            inside = False
            for i in range(found):
                inside |= spans[i, 0] + _CLEARANCE * root < new < spans[i, 1] - _CLEARANCE * root
            step = (new - now) / root if inside else 0.0
            for field in range(fields):
                change = step * (v if field else u)
                values[field, site] += change
                moved[field] += change
                pull[field] -= change * stiffness[field]
        for field in range(fields):
            change = moved[field]
            for at in range(np.uint64(pointers[field, site]), np.uint64(pointers[field, site + 1])):
                whitened[field, np.uint32(rows[field, at])] += entries[field, at] * change
