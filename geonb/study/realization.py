"""A realization: the one way from a place to a facies and to values."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, blaming, muted
from geonb.facies.plurigaussian import FaciesField, Plurigaussian
from geonb.fields.correlated import CorrelatedFields, CorrelatedRealization
from geonb.fields.lattices import Places
from geonb.fields.shifted import Latent, ShiftedField
from geonb.fields.streams import Seed, substream
from geonb.jit import beside
from geonb.study.draws import Draw, count_variants, draw, variant
from geonb.study.model import FaciesModel, Rock
from geonb.study.samples import Samples
from geonb.study.stated.rock import Sampling
from geonb.study.transforms import Transform, isotropic_omega
from geonb.study.trends import Drifts, at_samples


class Found(NamedTuple):
    """At each of some places: the facies' position among the zone's codes, and each property."""

    facies: IntArray
    values: dict[str, FloatArray]


@dataclass(frozen=True, eq=False)
class Field:
    """One realization of one zone, as a function of its places.

    Where proportions vary, ``offsets`` has the rule's for each row of the targets, ``rows`` has
    each grid cell's row, and a call also needs the cell of each place. So do ``drifts`` that
    follow a map or an array, and the ``drawn`` ones that act before them.
    """

    scores: tuple[CorrelatedRealization, ...]  # one for each facies
    transforms: Mapping[str, Transform]
    facies: FaciesField | None = None
    offsets: FloatArray | None = None
    rows: IntArray | None = None
    drifts: Drifts | None = None
    drawn: Drifts | None = None

    @property
    def by_cell(self) -> bool:
        return self.rows is not None or any(d.by_cell for d in (self.drawn, self.drifts) if d)

    @property
    def latents(self) -> list[Latent]:
        """Its independent Gaussian fields: those of the facies, then each facies' factors."""
        own = self.facies.fields if self.facies else ()
        return [*own, *(factor for each in self.scores for factor in each.factors)]

    def shifted(self, shifts: Sequence[Latent | None]) -> "Field":
        """With a function of places added to each of its `latents`, as a match does."""
        pairs = zip(self.latents, shifts, strict=True)
        return self.with_latents([f if by is None else ShiftedField(f, by) for f, by in pairs])

    def with_latents(self, latents: Sequence[Latent]) -> "Field":
        moved = iter(latents)
        facies = self.facies and replace(
            self.facies, fields=tuple(islice(moved, len(self.facies.fields)))
        )
        scores = [replace(s, factors=tuple(islice(moved, len(s.factors)))) for s in self.scores]
        return replace(self, facies=facies, scores=tuple(scores))

    def __call__(self, places: Places, cells: IntArray | None = None) -> Found:
        """What cells average: the nugget is averaged out, and some values are logarithms."""
        facies, scores = self._scores(places, cells, nugget=False)
        transforms = zip(self.transforms.items(), scores, strict=True)
        return Found(facies, {name: each(facies, own) for (name, each), own in transforms})

    def values(self, places: Places, cells: IntArray | None, nugget: bool) -> Found:
        """In the properties' units. With the ``nugget`` they are what a sample would measure."""
        facies, scores = self._scores(places, cells, nugget)
        for each, own in zip(self.transforms.values(), scores, strict=True):
            own[:] = each.values(facies, own, nugget)
        return Found(facies, dict(zip(self.transforms, scores, strict=True)))

    def _scores(
        self, places: Places, cells: IntArray | None, nugget: bool
    ) -> tuple[IntArray, FloatArray]:
        if self.facies is None or self.offsets is None:
            index, scores = np.zeros(len(places), np.int64), self.scores[0](places, nugget)
        else:
            offsets = self.offsets[0 if self.rows is None else self.rows[cells]]
            index = self.facies.indices(places, offsets, nugget)
            scores = np.empty((len(self.transforms), len(places)))
            for position in range(len(self.scores)):
                if (own := np.flatnonzero(index == position)).size:
                    inside = places.take(own, axis=0), None if cells is None else cells[own]
                    for row, found in zip(
                        scores, self._in_facies(position, *inside, nugget), strict=True
                    ):
                        row[own] = found
        for drifts in filter(None, (self.drawn, self.drifts)):
            drifts.add(scores, index, places, cells)
        return index, scores

    def _in_facies(
        self, position: int, places: Places, cells: IntArray | None, nugget: bool
    ) -> FloatArray:
        return self.scores[position](places, nugget)


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A rock tied to its samples: the work that all realizations of its variograms share."""

    rock: Rock
    data: FloatArray  # (samples, properties): what the unit fields must be
    facies: Plurigaussian | None
    scores: tuple[CorrelatedFields, ...]  # one for each facies
    shared: Field  # with no random part yet

    @classmethod
    def plan(cls, rock: Rock, edition: int, others: Sequence["Conditioned"] = ()) -> "Conditioned":
        """``others`` are of rocks that differ in their variograms alone, and lend what they can."""
        samples = rock.samples
        data, shared = (others[0].data, others[0].shared) if others else _unconditioned(rock)
        facies = None
        if model := rock.facies:
            alike = (
                o.facies for o in others if o.facies and o.facies.variograms == model.variograms
            )
            facies = next(alike, None) or _conditioned_facies(
                model, samples, shared.offsets, edition, others[0].facies if others else None
            )
        fields = []
        for position, code in enumerate(rock.codes or (None,)):
            free, rows = rock.free_fields[position], samples.of(code)
            same = (o.scores[position] for o in others if o.scores[position].models == free.models)
            like = others[0].scores[position] if others else None
            fields.append(next(same, None) or free.through(samples.places[rows], data[rows], like))
        return cls(rock, data, facies, tuple(fields), shared)

    def realize(self, seed: Seed, sampling: Sampling, own: Draw | None = None) -> Field:
        own, facies = own or Draw(), None
        model, offsets = self._with_targets(own.targets)
        # A Gibbs chain leaves the other threads idle.
        with beside(partial(self._realize_scores, seed, sampling, own), bool(model)) as scores:
            if model:
                facies = model.realize(substream(seed, "facies"), sampling.waves, sampling.edition)
        return replace(
            self.shared,
            scores=scores(),
            transforms=_transforms(self.rock, own.drifts),
            facies=facies,
            offsets=offsets,
            drawn=own.drifts,
        )

    def _realize_scores(
        self, seed: Seed, sampling: Sampling, own: Draw
    ) -> tuple[CorrelatedRealization, ...]:
        rock, scores = self.rock, []
        for position, (code, fields) in enumerate(
            zip(rock.codes or (None,), self.scores, strict=True)
        ):
            if own.drifts:
                data = self.data.copy()
                for column, row in zip(data.T, own.drifts.table, strict=True):
                    if drift := row[position]:
                        column[:] = (column - at_samples(drift, rock.samples)) / drift.spread
                fields = fields.with_scores(data[rock.samples.of(code)])
            stream = seed if code is None else substream(seed, f"in facies {code}")
            scores.append(fields.realize(stream, sampling.waves, sampling.edition))
        return tuple(scores)

    def _with_targets(
        self, targets: FloatArray | None
    ) -> tuple[Plurigaussian | None, FloatArray | None]:
        """Proportions that the rule cannot reach are taken halfway back to the fitted ones."""
        if targets is not None and self.facies and (model := self.rock.facies):
            for share in 1, 1 / 2, 1 / 4:
                with suppress(InputError):
                    table = share * targets + (1 - share) * model.targets.table
                    # The sampler's chain would magnify a machine's own last digits.
                    offsets = model.rule.offsets_for(table).round(5)
                    local = offsets[model.targets.rows_of(self.rock.samples)]
                    return self.facies.moved(local), offsets
        return self.facies, self.shared.offsets


def _conditioned_facies(
    model: FaciesModel,
    samples: Samples,
    offsets: FloatArray | None,
    edition: int,
    like: Plurigaussian | None,
) -> Plurigaussian:
    free = Plurigaussian(model.rule, model.variograms)
    if offsets is None or not model.stated.column:
        return free
    local, codes = offsets[model.targets.rows_of(samples)], samples.values("facies")
    return free.conditioned(samples.places, codes, local, model.stated.sweeps, edition, like)


def _unconditioned(rock: Rock) -> tuple[FloatArray, Field]:
    data = np.empty((len(rock.samples), len(rock.properties)))
    for column, name in enumerate(rock.properties):
        data[:, column] = rock.scores(name)
    table = tuple(tuple(own.drift for own in p.marginals) for p in rock.properties.values())
    shared = Field((), {}, drifts=Drifts(rock.frame, table) if any(map(any, table)) else None)
    if model := rock.facies:
        rule, targets = model.rule, model.targets
        with blaming("facies"):
            offsets = rule.offsets_for(targets.table) if targets.vary else rule.offsets[None]
        shared = replace(shared, offsets=offsets, rows=targets.rows if targets.vary else None)
    return data, shared


def _transforms(rock: Rock, drawn: Drifts | None) -> dict[str, Transform]:
    omega, transforms = isotropic_omega(rock.frame.grid.dim), {}
    for column, (name, each) in enumerate(rock.properties.items()):
        nuggets = np.array([free.nuggets[column] for free in rock.free_fields])
        for drifts in (
            [own.drift for own in each.marginals],
            drawn.table[column] if drawn else [None],
        ):
            nuggets = np.array([drift.spread if drift else 1.0 for drift in drifts]) ** 2 * nuggets
        transforms[name] = Transform.build(each.distributions, nuggets.tolist(), each.omega(omega))
    return transforms


class Realizer:
    """One zone's realizations. Each variant of its rock is planned when it is first needed."""

    def __init__(self, rock: Rock, sampling: Sampling) -> None:
        self.rock, self.sampling = rock, sampling
        self._plans = {0: Conditioned.plan(rock, sampling.edition)}

    def __call__(self, seed: Seed, number: int) -> Field:
        """``seed`` is that of the study."""
        rock, turn = self.rock, number % count_variants(self.rock)
        if turn not in self._plans:  # two threads may both do this, and get the same
            with muted():
                edition, others = self.sampling.edition, [*self._plans.values()]
                self._plans[turn] = Conditioned.plan(variant(rock, turn), edition, others)
        seed = rock.frame.seed(substream(seed, number))
        return self._plans[turn].realize(seed, self.sampling, draw(rock, seed, number))
