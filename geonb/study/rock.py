"""The rock at the scale of a point: facies, and in each facies correlated properties."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.errors import blaming
from geonb.facies.plurigaussian import FaciesField, Plurigaussian
from geonb.fields.correlated import CorrelatedFields, CorrelatedRealization
from geonb.fields.streams import Seed, substream
from geonb.geostat import Distribution, Variogram
from geonb.study.fitting import Evidence
from geonb.study.model import Statistics, Study
from geonb.study.proportions import Targets
from geonb.study.transforms import Transform


def marginal(statistics: Statistics) -> tuple[Distribution, Variogram]:
    """The distribution and variogram of a fitted study."""
    assert isinstance(statistics.distribution, Distribution)
    assert statistics.variogram
    return statistics.distribution, statistics.variogram


def correlated_fields(study: Study) -> list[CorrelatedFields]:
    """The properties' normal scores in each facies, before conditioning."""
    found = []
    for code, statistics in study.statistics():
        variograms = {name: marginal(each)[1] for name, each in statistics.items()}
        correlations = {name: each.correlation or {} for name, each in statistics.items()}
        where = "" if code is None else f" in facies {code}"
        found.append(CorrelatedFields.build(variograms, correlations, where))
    return found


@dataclass(frozen=True, eq=False)
class Rock:
    """A fitted study's point model, conditioned to its samples once for all realizations."""

    study: Study
    facies: Plurigaussian | None
    offsets: FloatArray  # of the rule's lines, for each row of the targets
    fields: tuple[CorrelatedFields, ...]  # one for each facies
    transforms: Mapping[str, Transform]

    @classmethod
    def plan(
        cls, study: Study, evidence: Evidence, targets: Targets, free: list[CorrelatedFields]
    ) -> "Rock":
        facies, offsets = None, np.empty((1, 0))
        if study.facies and (rule := study.facies.rule):
            facies, offsets = Plurigaussian(rule, study.facies.variograms), rule.offsets[None]
            if len(targets.table) > 1:
                with blaming("facies"):
                    offsets = rule.offsets_for(targets.table)
            if study.facies.column:
                local, codes = offsets[targets.rows_at(evidence.points)], evidence.values("facies")
                facies = facies.conditioned(evidence.places, codes, local, study.facies.sweeps)
        scores = np.empty((len(evidence.places), len(study.properties)))
        transforms = {}
        for column, (name, each) in enumerate(study.properties.items()):
            scores[:, column] = evidence.scores(name, each, study.codes)
            nuggets = [fields.nuggets[column] for fields in free]
            distributions = [marginal(own[name])[0] for _, own in study.statistics()]
            transforms[name] = Transform.build(
                distributions, nuggets, each.exponent, study.grid.dim
            )
        fields = tuple(
            fields.through(evidence.places[evidence.of(code)], scores[evidence.of(code)])
            for code, fields in zip(study.codes or (None,), free, strict=True)
        )
        return cls(study, facies, offsets, fields, transforms)

    def realize(self, number: int) -> "PointField":
        seed: Seed = substream(self.study.seed, number)
        waves = self.study.sampling.waves
        seeds = [substream(seed, f"in facies {code}") for code in self.study.codes] or [seed]
        return PointField(
            self.facies.realize(substream(seed, "facies"), waves) if self.facies else None,
            self.offsets,
            tuple(each.realize(own, waves) for each, own in zip(self.fields, seeds, strict=True)),
        )


@dataclass(frozen=True, eq=False)
class PointField:
    """One realization of a `Rock`."""

    facies: FaciesField | None
    offsets: FloatArray
    fields: tuple[CorrelatedRealization, ...]

    def __call__(
        self, places: FloatArray, rows: IntArray, nugget: bool = False
    ) -> tuple[IntArray, FloatArray]:
        """The facies' index and ``(properties, n)`` scores, given each place's row of targets."""
        if self.facies is None:
            return np.zeros(len(places), np.int64), self.fields[0](places, nugget)
        offsets = self.offsets[0] if len(self.offsets) == 1 else self.offsets[rows]
        index = self.facies.indices(places, offsets, nugget)
        scores = np.empty((len(self.fields[0].factors), len(places)))
        for position, fields in enumerate(self.fields):
            if (own := np.flatnonzero(index == position)).size:
                scores[:, own] = fields(places.take(own, axis=0), nugget)
        return index, scores
