"""Gaussian fields by spectral turning bands, which can be evaluated at any points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_points, in_space
from geonb.errors import InputError, check_count
from geonb.fields.conditioning import Conditioning, KrigedResidual
from geonb.fields.spectra import draw_waves
from geonb.fields.streams import Seed, generator, substream
from geonb.fields.wave_kernels import Waves, add_white_noise
from geonb.geostat.covariance import pack, transforms_of
from geonb.geostat.models import Variogram
from geonb.geostat.samples import clean_samples
from geonb.jit import in_slices


@dataclass(frozen=True)
class GaussianField:
    """One realization of a zero-mean Gaussian field, as a function of place.

    It is a sum of ``waves`` cosines, shared equally among the model's structures (Emery, Arroyo and
    Porcu 2016). A value depends on the model, the seed and the point alone. A change of range
    stretches the field about the origin of the coordinates.

    >>> from geonb import Exponential
    >>> field = GaussianField(Variogram(Exponential(sill=1, ranges=100)), seed=1)
    >>> field.conditioned([[0, 0], [50, 0]], [2.0, -1.0])([[0, 0], [50, 0]]).round(6)
    array([ 2., -1.])
    """

    model: Variogram
    seed: Seed = 0
    waves: int = 1000

    def __post_init__(self) -> None:
        if not isinstance(self.model, Variogram):
            raise InputError(f"model must be a Variogram(...), not {self.model!r}.")
        check_count("waves", self.waves, max(1, len(self.model.structures)), 1_000_000)
        generator(self.seed)

    @cached_property
    def _waves(self) -> list[Waves]:
        structures = self.model.structures
        counts = [(self.waves + place) // len(structures) for place in range(len(structures))]
        return [
            draw_waves(structure, count, generator(substream(self.seed, place)))
            for place, (structure, count) in enumerate(zip(structures, counts, strict=True))
        ]

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        """Values at ``(n, dim)`` points. Without ``nugget``, the continuous part alone."""
        points = as_points(targets, "targets")
        dim = points.shape[1]
        points = in_space(points)
        transforms = transforms_of(pack(self.model, dim))
        drawn = self._waves
        noise = np.sqrt(self.model.nugget) if nugget else 0.0
        key = int(generator(substream(self.seed, "nugget")).integers(2**63)) if noise else 0
        values = np.zeros(len(points))

        def evaluate(start: int, stop: int) -> None:
            for waves, transform in zip(drawn, transforms, strict=True):
                waves.add_to(values[start:stop], transform, points[start:stop])
            if noise:
                add_white_noise(key, noise, points[start:stop], values[start:stop])

        in_slices(evaluate, len(points), grain=4096)
        return values

    def conditioned(self, points: ArrayLike, values: ArrayLike) -> "ConditionedField":
        """The same realization, bent through the data by adding its simple-kriged misfit."""
        places, data = clean_samples(points, values)
        conditioning = Conditioning.plan((self.model,), places, data[:, None])
        (residual,) = conditioning.krige((data - self(places))[:, None])
        return ConditionedField(self, residual)


@dataclass(frozen=True)
class ConditionedField:
    """A `GaussianField` that passes through data. Call it as one."""

    field: GaussianField
    residual: KrigedResidual

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        return self.residual(targets, nugget) + self.field(targets, nugget)
