"""One property of a study without its wells, as a calibration sees it."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.facies import Plurigaussian
from geonb.fields import GaussianField
from geonb.fields.streams import Seed, substream
from geonb.geostat import Distribution, Variogram
from geonb.geostat.models import Structure
from geonb.grids import Grid
from geonb.study.model import Study
from geonb.study.rock import marginal
from geonb.study.transforms import Transform
from geonb.upscaling.blocks import Fabric

_WAVES = 400  # exponents are averages over many blocks, which forgive a coarser spectrum
_SLIGHT = 0.05  # of a sill: such a structure does not set the voxel size


@dataclass(frozen=True, eq=False)
class PropertyMedium:
    """Implements `geonb.upscaling.blocks.Medium`."""

    fabric: Fabric
    facies: Plurigaussian | None
    marginals: tuple[tuple[Distribution, Variogram], ...]

    @classmethod
    def of(cls, study: Study, name: str) -> "PropertyMedium":
        marginals = tuple(marginal(own[name]) for _, own in study.statistics())
        models, weights, facies = [model for _, model in marginals], [1.0], None
        if study.facies and (rule := study.facies.rule):
            facies = Plurigaussian(rule, study.facies.variograms)
            latent = facies.variograms[: rule.n_fields]
            models, weights = [*models, *latent], [*rule.proportions.values(), *[1.0] * len(latent)]
        return cls(_fabric(models, weights, study.grid), facies, marginals)

    @property
    def codes(self) -> tuple[int, ...]:
        return self.facies.rule.codes if self.facies else ()

    @property
    def key(self) -> str:
        # Empirical's repr is a summary, so spell the fields out.
        marginals = [(each.kind, astuple(each), model) for each, model in self.marginals]  # type: ignore[call-overload]
        return repr((self.fabric, self.facies, marginals, _WAVES))

    @cached_property
    def _transform(self) -> Transform:
        distributions, models = zip(*self.marginals, strict=True)
        nuggets = [model.nugget for model in models]
        return Transform.build(distributions, nuggets, None, len(self.fabric.shortest))

    def draw(
        self, seed: Seed, points: FloatArray, target: FloatArray
    ) -> tuple[FloatArray, IntArray]:
        index, scores = np.zeros(len(points), np.int64), np.empty(len(points))
        if self.facies:
            offsets = self.facies.rule.offsets_for(target[None])[0]
            index = self.facies.realize(substream(seed, "facies"), _WAVES).indices(points, offsets)
        for position, (_, model) in enumerate(self.marginals):
            field = GaussianField(model, substream(seed, position), _WAVES)
            own = np.flatnonzero(index == position) if self.facies else slice(None)
            scores[own] = field(points[own], nugget=False)
        return self._transform(index, scores), index


def _fabric(models: list[Variogram], weights: list[float], grid: Grid) -> Fabric:
    """Axes follow the structure with the most anisotropy, weighed by its share of the variance."""
    dim = grid.dim
    structures = [
        replace(each, sill=each.sill * weight)
        for model, weight in zip(models, weights, strict=True)
        for each in model.structures
        if each.sill >= _SLIGHT * (model.sill - model.nugget)
    ]
    if not structures:
        whole = tuple((100 * np.ptp(grid.bounds, axis=0)).tolist())
        return Fabric(90.0, 0.0, whole, whole, isotropic=False)
    leader = max(structures, key=lambda each: each.sill * _anisotropy(each, dim))
    isotropic = _anisotropy(leader, dim) == 0
    azimuth, dip = leader.azimuth, leader.dip * (dim == 3)
    if isotropic or (azimuth % 90 == 0 and dip == 0):
        azimuth, dip = 90.0, 0.0
    axes = principal_axes(azimuth, dip, dim)
    ranges = np.array(
        [1 / np.linalg.norm(each.transform(dim) @ axes.T, axis=0) for each in structures]
    )
    shortest, longest = (tuple(ends.round(9).tolist()) for ends in (ranges.min(0), ranges.max(0)))
    return Fabric(azimuth, dip, shortest, longest, isotropic)


def _anisotropy(structure: Structure, dim: int) -> float:
    """The log-ratio of the ranges that a turn about the vertical would move."""
    logs = np.log(structure.axis_ranges(dim))
    return float(np.ptp(logs if structure.dip else logs[:2]))
