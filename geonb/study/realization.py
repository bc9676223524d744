"""A realization: the one way from a place to a facies and to values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.errors import blaming
from geonb.facies.plurigaussian import FaciesField, Plurigaussian
from geonb.fields.correlated import CorrelatedFields, CorrelatedRealization
from geonb.fields.shifted import Latent, ShiftedField
from geonb.fields.streams import Seed, substream
from geonb.study.model import Rock
from geonb.study.transforms import Transform, isotropic_omega
from geonb.study.trends import Drifts


class Found(NamedTuple):
    """At each of some places: the facies' position among the zone's codes, and each property."""

    facies: IntArray
    values: dict[str, FloatArray]


@dataclass(frozen=True, eq=False)
class Field:
    """One realization of one zone, as a function of its places.

    Where proportions vary, ``offsets`` has the rule's for each row of the targets, ``rows`` has
    each grid cell's row, and a call also needs the cell of each place. So do ``drifts`` that
    follow a map or an array.
    """

    scores: tuple[CorrelatedRealization, ...]  # one for each facies
    transforms: Mapping[str, Transform]
    facies: FaciesField | None = None
    offsets: FloatArray | None = None
    rows: IntArray | None = None
    drifts: Drifts | None = None

    @property
    def by_cell(self) -> bool:
        return self.rows is not None or bool(self.drifts and self.drifts.by_cell)

    @property
    def latents(self) -> list[Latent]:
        """Its independent Gaussian fields: those of the facies, then each facies' factors."""
        own = self.facies.fields if self.facies else ()
        return [*own, *(factor for each in self.scores for factor in each.factors)]

    def shifted(self, shifts: Sequence[Latent | None]) -> "Field":
        """With a function of places added to each of its `latents`, as a match does."""
        pairs = zip(self.latents, shifts, strict=True)
        moved = (each if shift is None else ShiftedField(each, shift) for each, shift in pairs)
        facies = self.facies and replace(
            self.facies, fields=tuple(islice(moved, len(self.facies.fields)))
        )
        scores = [replace(s, factors=tuple(islice(moved, len(s.factors)))) for s in self.scores]
        return replace(self, facies=facies, scores=tuple(scores))

    def __call__(self, places: FloatArray, cells: IntArray | None = None) -> Found:
        """What cells average: the nugget is averaged out, and some values are logarithms."""
        facies, scores = self._scores(places, cells, nugget=False)
        transforms = zip(self.transforms.items(), scores, strict=True)
        return Found(facies, {name: each(facies, own) for (name, each), own in transforms})

    def values(self, places: FloatArray, cells: IntArray | None, nugget: bool) -> Found:
        """In the properties' units. With the ``nugget`` they are what a sample would measure."""
        facies, scores = self._scores(places, cells, nugget)
        for each, own in zip(self.transforms.values(), scores, strict=True):
            own[:] = each.values(facies, own, nugget)
        return Found(facies, dict(zip(self.transforms, scores, strict=True)))

    def _scores(
        self, places: FloatArray, cells: IntArray | None, nugget: bool
    ) -> tuple[IntArray, FloatArray]:
        if self.facies is None or self.offsets is None:
            index, scores = np.zeros(len(places), np.int64), self.scores[0](places, nugget)
        else:
            offsets = self.offsets[0 if self.rows is None else self.rows[cells]]
            index = self.facies.indices(places, offsets, nugget)
            scores = np.empty((len(self.transforms), len(places)))
            for position, fields in enumerate(self.scores):
                if (own := np.flatnonzero(index == position)).size:
                    scores[:, own] = fields(places.take(own, axis=0), nugget)
        if self.drifts:
            self.drifts.add(scores, index, places, cells)
        return index, scores


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A zone's rock tied to its samples: the work that all its realizations share."""

    codes: tuple[int, ...]
    facies: Plurigaussian | None
    scores: tuple[CorrelatedFields, ...]  # one for each facies
    shared: Field  # with no random part yet

    @classmethod
    def plan(cls, rock: Rock) -> "Conditioned":
        samples, omega = rock.samples, isotropic_omega(rock.frame.grid.dim)
        scores, transforms = np.empty((len(samples), len(rock.properties))), {}
        for column, (name, each) in enumerate(rock.properties.items()):
            scores[:, column] = rock.scores(name)
            spreads = np.array([own.drift.spread if own.drift else 1.0 for own in each.marginals])
            nuggets = (spreads**2 * [free.nuggets[column] for free in rock.free_fields]).tolist()
            transforms[name] = Transform.build(each.distributions, nuggets, each.omega(omega))
        table = tuple(tuple(own.drift for own in p.marginals) for p in rock.properties.values())
        drifts = Drifts(rock.frame, table) if any(map(any, table)) else None
        facies, shared = None, Field((), transforms, drifts=drifts)
        if model := rock.facies:
            facies, targets = Plurigaussian(model.rule, model.variograms), model.targets
            with blaming("facies"):
                offsets = (
                    model.rule.offsets_for(targets.table)
                    if targets.vary
                    else model.rule.offsets[None]
                )
            shared = replace(shared, offsets=offsets, rows=targets.rows if targets.vary else None)
            if model.stated.column:
                local, codes = offsets[targets.rows_of(samples)], samples.values("facies")
                facies = facies.conditioned(samples.places, codes, local, model.stated.sweeps)
        fields = tuple(
            free.through(samples.places[samples.of(code)], scores[samples.of(code)])
            for code, free in zip(rock.codes or (None,), rock.free_fields, strict=True)
        )
        return cls(rock.codes, facies, fields, shared)

    def realize(self, seed: Seed, waves: int) -> Field:
        seeds = [substream(seed, f"in facies {code}") for code in self.codes] or [seed]
        scores = [each.realize(own, waves) for each, own in zip(self.scores, seeds, strict=True)]
        facies = self.facies.realize(substream(seed, "facies"), waves) if self.facies else None
        return replace(self.shared, scores=tuple(scores), facies=facies)
