"""The fitted rock at the scale of a point: no gaps, and no files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from geonb.arrays import FloatArray
from geonb.facies import TruncationRule
from geonb.fields.correlated import CorrelatedFields
from geonb.geostat import Distribution, Variogram
from geonb.grids import Grid
from geonb.study.proportions import Targets
from geonb.study.samples import Samples
from geonb.study.stated.drawn import Drawn
from geonb.study.stated.rock import Drift, Facies, Property, Statistics
from geonb.study.stated.study import Study
from geonb.study.stated.zone import Zone
from geonb.study.trends import at_samples
from geonb.study.zones import Frame, Zoning

Part = TypeVar("Part", Study, Zone)


@dataclass(frozen=True)
class Marginal:
    """A property in one facies.

    The variogram and the correlations are of its normal scores, or of what a drift leaves of them.
    """

    distribution: Distribution
    variogram: Variogram
    correlation: Mapping[str, float]
    drift: Drift | None = None
    drawn: Drawn | None = None


@dataclass(frozen=True, eq=False)
class PropertyModel:
    """A property in one zone, with a marginal for each facies, or one without facies."""

    stated: Property
    marginals: tuple[Marginal, ...]

    @property
    def distributions(self) -> list[Distribution]:
        return [each.distribution for each in self.marginals]

    def omega(self, directional: float) -> float:
        """The exponent of its power mean, or ``directional`` if it has no single one."""
        return directional if self.stated.exponent is None else self.stated.exponent

    def as_stated(self, codes: tuple[int, ...], stated: Property) -> Property:
        if not codes:
            return replace(stated, **vars(self.marginals[0]))
        own = {
            code: replace(stated.facies.get(code, Statistics()), **vars(each))
            for code, each in zip(codes, self.marginals, strict=True)
        }
        return replace(stated, facies=own)


@dataclass(frozen=True, eq=False)
class FaciesModel:
    """The facies of one zone. ``stated`` holds the proportions as a study file gives them."""

    stated: Facies
    rule: TruncationRule
    variograms: tuple[Variogram, ...]
    targets: Targets
    drawn: Drawn | None = None

    @property
    def latent(self) -> list[Variogram]:
        """The distinct variograms of the fields that the rule uses."""
        return list(self.variograms[: self.rule.n_fields])

    def as_stated(self, stated: Facies) -> Facies:
        first, second, *_ = *self.variograms, None
        fitted = replace(stated, proportions=self.stated.proportions, drift=self.stated.drift)
        fitted = replace(fitted, drawn=self.drawn)
        return replace(fitted, rule=self.rule, variogram=first, second_variogram=second)


def residual_scores(
    samples: Samples,
    name: str,
    distributions: Sequence[Distribution],
    drifts: Sequence[Drift | None],
    codes: tuple[int, ...],
) -> FloatArray:
    """The samples' normal scores, each without the drift of its facies."""
    scores = samples.scores(name, distributions, codes)
    for code, drift in zip(codes or (None,), drifts, strict=True):
        if drift and (rows := samples.of(code)).any():
            scores[rows] = (scores - at_samples(drift, samples))[rows] / drift.spread
    return scores


@dataclass(frozen=True, eq=False)
class Rock:
    """One zone: its samples, its facies, and its properties in each facies."""

    samples: Samples
    facies: FaciesModel | None
    properties: Mapping[str, PropertyModel]

    @property
    def frame(self) -> Frame:
        return self.samples.frame

    @property
    def codes(self) -> tuple[int, ...]:
        return self.facies.rule.codes if self.facies else ()

    @property
    def shares(self) -> FloatArray:
        """Each facies' target share of the zone's volume; a single 1 without facies."""
        return self.facies.targets.mean(self.frame) if self.facies else np.ones(1)

    def scores(self, name: str) -> FloatArray:
        """What a property's Gaussian field must be at each sample, or NaN."""
        each = self.properties[name]
        drifts = [own.drift for own in each.marginals]
        return residual_scores(self.samples, name, each.distributions, drifts, self.codes)

    def as_stated(self, stated: Part) -> Part:
        """A study or a zone, with this rock in its gaps."""
        properties = {
            name: each.as_stated(self.codes, stated.properties.get(name, Property()))
            for name, each in self.properties.items()
        }
        facies = self.facies.as_stated(stated.facies or Facies()) if self.facies else None
        return replace(stated, facies=facies, properties=properties)

    @cached_property
    def free_fields(self) -> list[CorrelatedFields]:
        """The properties' normal scores in each facies, before conditioning."""
        found = []
        for position, code in enumerate(self.codes or (None,)):
            own = {name: each.marginals[position] for name, each in self.properties.items()}
            variograms = {name: each.variogram for name, each in own.items()}
            correlations = {name: each.correlation for name, each in own.items()}
            where = "" if code is None else f" in {self.samples.label(code)}"
            where += f" of zone {self.frame.name}" if self.frame.name else ""
            found.append(CorrelatedFields.build(variograms, correlations, where))
        return found


@dataclass(frozen=True, eq=False)
class RockModel:
    """A rock for each zone."""

    zoning: Zoning
    rocks: tuple[Rock, ...]

    @property
    def grid(self) -> Grid:
        return self.rocks[0].frame.grid

    @property
    def codes(self) -> tuple[int, ...]:
        """The facies of any zone."""
        return tuple(sorted({code for rock in self.rocks for code in rock.codes}))

    def as_stated(self, study: Study) -> Study:
        """The study with this model in its gaps. Fitting that gives the same model again."""
        if not study.zones:
            return self.rocks[0].as_stated(study)
        zones = {
            rock.frame.name: rock.as_stated(study.zones[rock.frame.name]) for rock in self.rocks
        }
        return replace(study, zones=zones)
