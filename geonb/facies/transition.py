"""A truncation rule made differentiable by a transition zone (Liu 2005, sections 6.1 and 7.1)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError
from geonb.facies.rule import TruncationRule
from geonb.jit import kernel


@dataclass(frozen=True, eq=False)
class SoftFacies:
    """Memberships from 0 to 1, and their derivatives, which have the same leading shape."""

    rule: TruncationRule
    y1: FloatArray
    y2: FloatArray
    memberships: FloatArray
    by_offsets: FloatArray  # (..., lines), which is also the derivative by the distances

    @property
    def by_y1(self) -> FloatArray:
        return self.by_offsets @ -self.rule.normals[:, 0]

    @property
    def by_y2(self) -> FloatArray:
        return self.by_offsets @ -self.rule.normals[:, 1]

    @property
    def by_lines(self) -> FloatArray:
        """``(..., lines, 2)``: by each line's angle in degrees, and by its offset."""
        cos, sin = self.rule.normals.T * math.radians(1)
        turning = self.y1[..., None] * sin - self.y2[..., None] * cos
        return np.stack([self.by_offsets * turning, self.by_offsets], axis=-1)

    def line_gradient(self, sensitivity: FloatArray) -> FloatArray:
        """``(lines, 2)``: `by_lines` summed with these weights, without forming it."""
        weights = np.array([sensitivity * self.y1, sensitivity * self.y2, sensitivity])
        along_y1, along_y2, plain = np.tensordot(weights, self.by_offsets, sensitivity.ndim)
        cos, sin = self.rule.normals.T * math.radians(1)
        return np.column_stack([along_y1 * sin - along_y2 * cos, plain])


@dataclass(frozen=True)
class TransitionZone:
    """``rule`` with each line blurred over ``width`` on either side, in units of the fields.

    A point takes each side of a line with a share that rises as a cubic across the zone, and each
    region with the product of its sides' shares. So memberships sum to one, have a continuous
    slope even where lines cross, and are the rule's own 0 and 1 outside the zones. A property is
    ``soft.memberships @ values`` and its derivative ``soft.by_y1 @ values``.

    Parameters
    ----------
    rule
        The rule to blur.
    width
        How far the blur reaches on either side of a line, in standard deviations of the fields.

    Examples
    --------
    >>> zone = TransitionZone(TruncationRule([(0, 0)], {"+": 1, "-": 2}), width=0.5)
    >>> zone([-1, 0, 0.25]).memberships.tolist()
    [[1.0, 0.0], [0.5, 0.5], [0.15625, 0.84375]]
    """

    rule: TruncationRule
    width: float

    def __post_init__(self) -> None:
        width = as_floats(self.width, "width")
        if width.ndim or not 0 < width < math.inf:
            raise InputError(f"width must be a positive number such as 0.2, not {self.width!r}.")

    def __call__(self, y1: ArrayLike, y2: ArrayLike = 0.0) -> SoftFacies:
        """Memberships ``(..., facies)``, in the order of the rule's codes.

        Parameters
        ----------
        y1, y2 : (...)
            Values of the first and the second Gaussian field, in standard deviations.
        """
        first, second = as_floats(y1, "y1")[..., None], as_floats(y2, "y2")[..., None]
        return self.of(np.arange(len(self.rule.codes)), first, second)

    def of(self, indices: IntArray, y1: FloatArray, y2: FloatArray) -> SoftFacies:
        """Each point's membership of one facies, given as an index into the rule's codes.

        Parameters
        ----------
        indices : (...)
            Each point's facies, as a position in ``rule.codes``.
        y1, y2 : (...)
            Values of the first and the second Gaussian field, in standard deviations.
        """
        try:
            indices, y1, y2 = np.broadcast_arrays(indices, y1, y2)
        except ValueError:
            raise InputError("y1 and y2 must have the same shape, one value a point.") from None
        if not (np.isfinite(y1).all() and np.isfinite(y2).all()):
            raise InputError("y1 and y2 must be finite.")
        rule, shape = self.rule, y1.shape
        shares, slopes = np.empty(y1.size), np.zeros((y1.size, len(rule.lines)))
        _blend(
            y1.flatten(), y2.flatten(), indices.astype(np.int64).ravel(), rule.normals,
            rule.offsets.copy(), rule.table, float(self.width), shares, slopes,
        )  # fmt: skip
        slopes = slopes.reshape(*shape, len(rule.lines))
        return SoftFacies(rule, y1, y2, shares.reshape(shape), slopes)


@kernel
def _blend(
    y1: FloatArray,
    y2: FloatArray,
    facies: IntArray,
    normals: FloatArray,
    offsets: FloatArray,
    table: IntArray,
    width: float,
    shares: FloatArray,
    slopes: FloatArray,
) -> None:
    near = np.empty(len(offsets), np.int64)
    plus, rise = np.empty(len(offsets)), np.empty(len(offsets))
    for point in range(len(y1)):
        count = settled = 0
        for line in range(len(offsets)):
            t = (
                offsets[line] - y1[point] * normals[line, 0] - y2[point] * normals[line, 1]
            ) / width
            if t <= -1:
                settled |= 1 << line
            elif t < 1:
                near[count] = line
                plus[count] = 0.5 + t * (0.75 - 0.25 * t * t)
                rise[count] = 0.75 * (1 - t * t) / width
                count += 1
        total = 0.0
        for sides in range(1 << count):
            pattern = settled
            for k in range(count):
                pattern |= (sides >> k & 1) << near[k]
            if table[pattern] != facies[point]:
                continue
            share = 1.0
            for k in range(count):
                share *= 1 - plus[k] if sides >> k & 1 else plus[k]
            total += share
            if share > 0:
                for k in range(count):
                    side = plus[k] - 1 if sides >> k & 1 else plus[k]
                    slopes[point, near[k]] += share / side * rise[k]
        shares[point] = total
