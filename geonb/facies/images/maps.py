"""A facies map with everything that makes it, and the training images it is compared with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, along_axes, as_floats
from geonb.errors import InputError
from geonb.facies.rule import MAX_LINES, TruncationRule
from geonb.fields.moving_average import MovingAverage
from geonb.fields.streams import Seed, substream


@dataclass(frozen=True, eq=False)
class FaciesMap:
    """A rule, two moving averages on one lattice, and the noise of each (Liu 2005, table 1).

    Images are ``(nx, ny)``: the first index runs east and the second north.

    Parameters
    ----------
    rule
        Turns the two fields into facies.
    averages
        The two moving averages, of one shape.
    noise : two (n_noise,)
        The white noise of each.

    Examples
    --------
    >>> rule = TruncationRule([(0, 0), (90, 0)], {"+*": 1, "-+": 2, "--": 3})
    >>> FaciesMap.draw(rule, MovingAverage((30, 20), ranges=8), seed=1).image.shape
    (30, 20)
    """

    rule: TruncationRule
    averages: tuple[MovingAverage, ...]
    noise: tuple[FloatArray, ...]

    def __post_init__(self) -> None:
        if len(self.averages) != 2 or self.averages[0].shape != self.averages[1].shape:
            raise InputError("averages must be two MovingAverage of the same shape.")
        if [np.shape(each) for each in self.noise] != [(each.n_noise,) for each in self.averages]:
            raise InputError("noise must be one array for each average. Use FaciesMap.draw.")

    @classmethod
    def draw(
        cls, rule: TruncationRule, averages: MovingAverage | Sequence[MovingAverage], seed: Seed = 0
    ) -> "FaciesMap":
        """An unconditional map. One average serves for both fields, which stay independent.

        Parameters
        ----------
        rule
            Turns the two fields into facies.
        averages
            One moving average, or two of one shape.
        seed
            A whole number from 0 up. The same seed gives the same result.
        """
        pair = (averages, averages) if isinstance(averages, MovingAverage) else tuple(averages)
        noise = (each.noise(substream(seed, "latent", field)) for field, each in enumerate(pair))
        return cls(rule, pair, tuple(noise))

    @property
    def shape(self) -> tuple[int, int]:
        return self.averages[0].shape

    @cached_property
    def fields(self) -> FloatArray:
        """Y1 and Y2, ``(2, nx, ny)``."""
        values = [each(noise) for each, noise in zip(self.averages, self.noise, strict=True)]
        return np.reshape(values, (2, *self.shape[::-1])).transpose(0, 2, 1)

    @property
    def image(self) -> IntArray:
        """The facies codes, ``(nx, ny)``."""
        return self.rule(*self.fields)

    @property
    def parameters(self) -> FloatArray:
        """Each line's angle and offset, then each average's ranges, azimuth and weight."""
        return np.append(self.rule.lines, [each.parameters for each in self.averages])

    def moved(self, parameters: FloatArray, noise: tuple[FloatArray, ...]) -> "FaciesMap":
        """The map of other `parameters` and noise, on the same lattices.

        Parameters
        ----------
        parameters : (2 lines + 8,)
            Each line's angle and offset, then each field's two ranges, azimuth and weight. Angles
            are in degrees.
        noise : two (n_noise,)
            The white noise of each.
        """
        averages = tuple(
            each
            if (each.parameters == new).all()
            else replace(each, ranges=tuple(new[:2]), azimuth=new[2], weight=new[3])
            for each, new in zip(self.averages, parameters[-8:].reshape(2, 4), strict=True)
        )
        rule = TruncationRule(parameters[:-8].reshape(-1, 2), self.rule.regions)
        return FaciesMap(rule, averages, noise)


@dataclass(frozen=True, eq=False)
class ImageMatch:
    """A map fitted to a training image.

    Parameters
    ----------
    model
        The fitted map.
    objective
        What was minimised, at the narrowest transition zone.
    history : (iterations + 1,)
        The share of cells with the wrong facies, at the start and after each iteration.
    """

    model: FaciesMap
    objective: float
    history: FloatArray

    @property
    def mismatch(self) -> float:
        return float(self.history[-1])


def as_image(image: ArrayLike) -> tuple[FloatArray, tuple[int, ...]]:
    """A checked ``(nx, ny)`` image, NaN where unknown, and the facies codes in it."""
    array = as_floats(along_axes(image), "image")
    if array.ndim != 2:
        raise InputError(
            f"image must have shape (nx, ny), not {array.shape}. Of a 3-D one, take a slice such "
            "as image[:, :, 0]."
        )
    codes = np.unique(array[~np.isnan(array)])
    if (odd := codes[np.isinf(codes) | (codes != codes.round())]).size:
        raise InputError(f"image holds {odd[0]:g}, but facies codes are whole numbers.")
    if not 2 <= len(codes) <= MAX_LINES + 1:
        raise InputError(
            f"image must hold from 2 to {MAX_LINES + 1} facies, not {len(codes)}. Check that its "
            "values are codes, and merge rare ones."
        )
    return array, tuple(int(code) for code in codes)


def observed_cells(image: ArrayLike, model: FaciesMap) -> tuple[IntArray, IntArray]:
    """The cells that the image shows, x fastest, and their facies as indices into the codes."""
    array, codes = as_image(image)
    if array.shape != model.shape:
        raise InputError(
            f"image has shape {array.shape}, but the fields have {model.shape}. Give the moving "
            "averages shape=image.shape."
        )
    if foreign := [code for code in codes if code not in model.rule.codes]:
        raise InputError(
            f"image holds facies {foreign[0]}, but the rule has only {list(model.rule.codes)}. "
            "Give it a region, or set its cells to NaN."
        )
    values = array.T.ravel()
    cells = np.flatnonzero(~np.isnan(values))
    return cells, np.searchsorted(model.rule.codes, values[cells])


def as_widths(widths: ArrayLike) -> list[float]:
    array = np.atleast_1d(as_floats(widths, "widths"))
    if array.ndim != 1 or not array.size or not (np.isfinite(array) & (array > 0)).all():
        raise InputError(f"widths must be positive numbers, widest first, not {widths!r}.")
    return list(array.tolist())
