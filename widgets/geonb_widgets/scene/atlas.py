"""A calibration laid out in two dimensions of cell size, to be drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError
from geonb.upscaling.calibration import Calibration

_MARGIN = 0.25  # of ln size, around the experiments and the cells
_LEAST_SPAN = 1.4


def places(sizes: ArrayLike) -> FloatArray:
    """Boxes as (width, thickness), the width being √area; in 2-D, as (major, minor) lengths."""
    boxes = as_floats(sizes, "sizes")
    if boxes.ndim != 2 or boxes.shape[1] not in (2, 3) or not (boxes > 0).all():
        raise InputError(f"Cell sizes must be positive, (n, 2) or (n, 3); these are {boxes.shape}.")
    if boxes.shape[1] == 2:
        return boxes
    return np.column_stack([np.sqrt(boxes[:, 0] * boxes[:, 1]), boxes[:, 2]])


def distinct_places(sizes: ArrayLike, most: int = 1500) -> FloatArray:
    """The `places` of at most ``most`` boxes that cover all the others, outliers included."""
    spots = places(sizes)
    logs, step = np.log(spots), 0.01
    while True:
        bins = np.floor(logs / step)
        kept = np.unique(bins[:, 0] * 2**20 + bins[:, 1], return_index=True)[1]
        spots, logs, step = spots[kept], logs[kept], 1.5 * step
        if len(kept) <= most:
            return spots


def limits_around(*spots: FloatArray) -> FloatArray:
    """The lowest and highest corner, ``(2, 2)``, of a logarithmic chart that holds these places."""
    logs = np.log(np.concatenate(spots))
    middle = (logs.min(axis=0) + logs.max(axis=0)) / 2
    half = np.maximum(np.ptp(logs, axis=0) / 2 + _MARGIN, _LEAST_SPAN / 2)
    return np.exp([middle - half, middle + half])


@dataclass(frozen=True, eq=False)
class Atlas:
    """Exponents by `places` and direction. Where the medium is isotropic in plan, the two
    horizontal axes count as one direction."""

    calibration: Calibration

    @cached_property
    def directions(self) -> dict[str, list[int]]:
        """The axes that each direction stands for."""
        dim = len(self.calibration.fabric.shortest)
        if dim == 3 and self.calibration.fabric.isotropic:
            return {"horizontal": [0, 1], "vertical": [2]}
        return {name: [axis] for axis, name in enumerate(("major", "minor", "vertical")[:dim])}

    def by_direction(self, values: FloatArray) -> FloatArray:
        """From a last axis of axes to one of directions."""
        return np.stack([values[..., axes].mean(-1) for axes in self.directions.values()], -1)

    @cached_property
    def sizes(self) -> FloatArray:
        return np.array([each.size for each in self.calibration.experiments])

    @cached_property
    def mixes(self) -> FloatArray:
        """Each experiment's facies proportions."""
        return np.array([each.proportions for each in self.calibration.experiments])

    @cached_property
    def omega(self) -> FloatArray:
        """``(experiments, directions)``."""
        return self.by_direction(np.array([each.omega for each in self.calibration.experiments]))

    @cached_property
    def families(self) -> IntArray:
        """A number that experiments of the same size share; they differ in facies."""
        return np.unique(self.sizes, axis=0, return_inverse=True)[1].ravel()

    def mix(self, proportions: ArrayLike | None = None) -> FloatArray:
        """Checked proportions that sum to 1; by default those of all the blocks together."""
        if proportions is None:
            blocks = [each.shares for each in self.calibration.experiments]
            return np.asarray(np.concatenate(blocks).mean(axis=0))
        shares, count = as_floats(proportions, "proportions"), self.mixes.shape[1]
        if shares.shape != (count,) or not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
            raise InputError(
                f"proportions must be {count} shares, for facies {self.calibration.codes}, "
                f"not {shares.tolist()}."
            )
        return np.asarray(shares / shares.sum())

    def remoteness(self, proportions: ArrayLike | None = None) -> FloatArray:
        """Hellinger's distance, from 0 to 1, between each experiment's facies and these."""
        gaps = np.sqrt(self.mixes) - np.sqrt(self.mix(proportions))
        return np.asarray(np.linalg.norm(gaps, axis=1) / np.sqrt(2))

    def representatives(self, proportions: ArrayLike | None = None) -> IntArray:
        """For each of the `families`, the experiment that is nearest to these proportions."""
        order = np.argsort(self.remoteness(proportions), kind="stable")
        return order[np.unique(self.families[order], return_index=True)[1]]

    def nearest(self, size: FloatArray, proportions: ArrayLike | None = None) -> int:
        """The representative whose box is most like ``size``."""
        chosen = self.representatives(proportions)
        return int(chosen[np.linalg.norm(np.log(self.sizes[chosen] / size), axis=1).argmin()])

    def surface(
        self, limits: FloatArray, proportions: ArrayLike | None = None, count: int = 40
    ) -> FloatArray:
        """``(count, count, directions)`` at the centres of equal steps of ln width, then ln height.

        In 3-D a box has the experiments' usual shape in plan, and their stretch for its thickness.
        """
        steps = np.geomspace(limits[0], limits[1], 2 * count + 1)[1::2]
        width, height = np.meshgrid(*steps.T, indexing="ij")
        calibration, mix = self.calibration, self.mix(proportions)
        if self.sizes.shape[1] == 2:
            return self.by_direction(calibration.exponents(np.stack([width, height], -1), mix))
        ratio = np.median(self.sizes[:, 0] / self.sizes[:, 1])
        long = 1.0 if calibration.fabric.isotropic else np.sqrt(ratio)
        thick, stretch = np.log(
            [(each.size[2], each.stretch) for each in calibration.experiments]
        ).T
        slope = np.mean((thick - thick.mean()) * stretch) / (thick.var() + 1e-12)
        stretches = np.exp(stretch.mean() + slope * (np.log(height) - thick.mean()))
        boxes = np.stack([width * long, width / long, height], axis=-1)
        return self.by_direction(calibration.exponents(boxes, mix, stretches))


def rebalanced(proportions: ArrayLike, position: int, share: float) -> FloatArray:
    """One facies set to ``share``, while the others keep their ratios and make up the rest.

    >>> rebalanced([0.5, 0.375, 0.125], 0, 0.0).tolist()
    [0.0, 0.75, 0.25]
    """
    others = np.delete(as_floats(proportions, "proportions"), position)
    weights = others if others.sum() > 0 else np.ones(len(others))
    return np.insert((1 - share) * weights / weights.sum(), position, share)
