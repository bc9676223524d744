"""One property of a study without its wells, as a calibration sees it."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.facies import Plurigaussian
from geonb.fields import GaussianField
from geonb.fields.correlated import CorrelatedRealization
from geonb.fields.lattices import Places
from geonb.fields.streams import Seed, substream
from geonb.geostat import Variogram
from geonb.geostat.models import Structure
from geonb.grids import Grid
from geonb.study.model import PropertyModel, Rock
from geonb.study.realization import Field
from geonb.study.stated.rock import Drift
from geonb.study.transforms import Transform, isotropic_omega
from geonb.upscaling.blocks import Fabric

_WAVES = 400  # exponents are averages over many blocks, which forgive a coarser spectrum
_EDITION = 1  # and whose voxels are too large to see a fine texture
_SLIGHT = 0.05  # of a sill: such a structure does not set the voxel size


@dataclass(frozen=True, eq=False)
class PropertyMedium:
    """Implements `geonb.upscaling.blocks.Medium`."""

    fabric: Fabric
    facies: Plurigaussian | None
    model: PropertyModel

    @classmethod
    def of(cls, rock: Rock, name: str) -> "PropertyMedium":
        facies = Plurigaussian(rock.facies.rule, rock.facies.variograms) if rock.facies else None
        return cls(fabric_of(rock, name), facies, rock.properties[name])

    @property
    def codes(self) -> tuple[int, ...]:
        return self.facies.rule.codes if self.facies else ()

    @property
    def key(self) -> str:
        # Empirical's repr is a summary, so spell the fields out.
        marginals = [
            (each.distribution.kind, astuple(each.distribution), each.variogram)  # type: ignore[call-overload]
            for each in self.model.marginals
        ]
        drifts = [each.drift and _middle(each.drift) for each in self.model.marginals]
        return repr((self.fabric, self.facies, marginals, _WAVES, *(drifts if any(drifts) else ())))

    @cached_property
    def _transform(self) -> Transform:
        marginals = self.model.marginals
        return Transform.build(
            [each.distribution for each in marginals],
            [each.variogram.nugget for each in marginals],
            isotropic_omega(len(self.fabric.shortest)),
            [_middle(each.drift) for each in marginals],
        )

    def draw(self, seed: Seed, points: Places, target: FloatArray) -> tuple[FloatArray, IntArray]:
        scores = tuple(
            CorrelatedRealization(
                np.eye(1),
                (GaussianField(each.variogram, substream(seed, position), _WAVES, _EDITION),),
            )
            for position, each in enumerate(self.model.marginals)
        )
        field = Field(scores, {"k": self._transform})
        if self.facies:
            facies = self.facies.realize(substream(seed, "facies"), _WAVES, _EDITION)
            field = replace(field, facies=facies, offsets=facies.rule.offsets_for(target[None]))
        found = field(points)
        return found.values["k"], found.facies


def _middle(drift: Drift | None) -> tuple[float, float]:
    """The mean and the spread of the scores at the middle of a trend."""
    return (float(np.median(drift.shifts)), drift.spread) if drift else (0.0, 1.0)


def fabric_of(rock: Rock, name: str) -> Fabric:
    """The axes and ranges of a property, with those of the facies that it lies in."""
    models, weights = [each.variogram for each in rock.properties[name].marginals], [1.0]
    if facies := rock.facies:
        models += facies.latent
        weights = [*facies.rule.proportions.values(), *[1.0] * len(facies.latent)]
    return _fabric(models, weights, rock.frame.grid)


def leading_ranges(rock: Rock, name: str, fabric: Fabric) -> FloatArray:
    """Along each axis, a harmonic mean of the ranges, by how much of ln k varies over each."""
    marginals, shares = rock.properties[name].marginals, rock.shares
    quantiles = [each.distribution.quantile((np.arange(32) + 0.5) / 32) for each in marginals]
    logs = np.log(np.maximum(quantiles, 1e-300))
    models, weights = [each.variogram for each in marginals], list(shares * logs.var(axis=1))
    if rock.facies and (latent := rock.facies.latent):
        between = shares @ (logs.mean(axis=1) - shares @ logs.mean(axis=1)) ** 2
        models, weights = models + latent, weights + [between / len(latent)] * len(latent)
    dim = len(fabric.shortest)
    rates, total = np.zeros(dim), 0.0
    for model, weight in zip(models, weights, strict=True):
        for each in model.structures:
            rates += (
                weight * each.sill * np.linalg.norm(each.transform(dim) @ fabric.axes.T, axis=0)
            )
            total += weight * each.sill
    return total / rates if total else np.array(fabric.shortest)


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
