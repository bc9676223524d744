"""Facies at any points, from two Gaussian fields and a truncation rule."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_points, as_values
from geonb.errors import InputError, check_count
from geonb.facies.beds import warn_of_thin_beds, with_slack
from geonb.facies.gibbs import GibbsSampler
from geonb.facies.rule import TruncationRule
from geonb.fields.conditioning import Conditioning
from geonb.fields.shifted import Latent
from geonb.fields.streams import EDITION, Seed, substream
from geonb.fields.turning_bands import ConditionedField, GaussianField
from geonb.geostat.models import Variogram
from geonb.geostat.samples import distinct_places


@dataclass(frozen=True, eq=False)
class _Wells:
    rows: IntArray  # of the points that were given
    points: FloatArray
    sampler: GibbsSampler
    plans: tuple[Conditioning, ...]
    sweeps: int
    edition: int


@dataclass(frozen=True, eq=False)
class Plurigaussian:
    """A rule, and the unit-sill variograms of its fields. One variogram serves both.

    Parameters
    ----------
    rule
        Turns the Gaussian fields into facies.
    variograms
        One or two, each with a total sill of 1.

    Examples
    --------
    >>> from geonb import Spherical
    >>> rule = TruncationRule.thresholds({1: 0.3, 2: 0.7})
    >>> model = Plurigaussian(rule, (Variogram(Spherical(sill=1, ranges=50)),))
    >>> wells = [[0, 0], [10, 0]]
    >>> model.conditioned(wells, [1, 2]).realize(seed=1)(wells).tolist()
    [1, 2]
    """

    rule: TruncationRule
    variograms: tuple[Variogram, ...]
    _wells: _Wells | None = None

    def __post_init__(self) -> None:
        if not 1 <= len(self.variograms) <= 2:
            raise InputError(f"Give one or two latent variograms, not {len(self.variograms)}.")
        if any(abs(model.sill - 1) > 1e-6 for model in self.variograms):
            raise InputError("A latent variogram must have a total sill of 1. Scale it.")

    @property
    def _models(self) -> tuple[Variogram, ...]:
        return (self.variograms[0], self.variograms[-1])[: self.rule.n_fields]

    def conditioned(
        self,
        points: ArrayLike,
        codes: ArrayLike,
        offsets: FloatArray | None = None,
        sweeps: int = 200,
        edition: int = EDITION,
        like: "Plurigaussian | None" = None,
    ) -> "Plurigaussian":
        """The model whose realizations have these facies at these points. NaN is left out.

        Parameters
        ----------
        points : (n, dim)
            In the unit of the variograms' ranges.
        codes : (n,)
            The facies at each point.
        offsets : (n, lines)
            The rule's offsets at each point, where proportions vary.
        sweeps
            The most passes that a Gibbs chain takes over the points.
        edition
            1 gives the realizations of geonb 0.1.
        like
            A model with the same data and other variograms, which may spare some work.
        """
        check_count("sweeps", sweeps)
        places = as_points(points)
        observed = as_values(codes, len(places), "codes")
        rows = np.flatnonzero(~np.isnan(observed))
        if (foreign := rows[~np.isin(observed[rows], self.rule.codes)]).size:
            raise InputError(
                f"codes, row {foreign[0]}: the rule lacks facies {observed[foreign[0]]:g}. "
                f"It has {list(self.rule.codes)}."
            )
        first, place = distinct_places(places[rows])
        if (clash := rows[observed[rows] != observed[rows[first[place]]]]).size:
            raise InputError(f"codes, row {clash[0]}: an earlier row has another facies there.")
        rows = rows[first]
        if not len(rows):
            return self
        shifts = self.rule.offsets if offsets is None else offsets
        shifts = np.broadcast_to(shifts, (len(places), len(self.rule.lines)))[rows]
        models = tuple(with_slack(model, places[rows], edition) for model in self._models)
        facies = np.searchsorted(self.rule.codes, observed[rows])
        warn_of_thin_beds(self.rule, models, places[rows], facies, shifts)
        known = like._wells if like else None
        sampler = GibbsSampler.plan(
            self.rule, models, places[rows], facies, shifts, known.sampler if known else None
        )
        calm = np.zeros((len(rows), 1))
        earlier = known.plans if known else (None, None)
        plans = tuple(
            Conditioning.plan((model,), places[rows], calm, like=plan)
            for model, plan in zip(models, earlier, strict=False)
        )
        return replace(self, _wells=_Wells(rows, places[rows], sampler, plans, sweeps, edition))

    def moved(self, offsets: FloatArray) -> "Plurigaussian":
        """With other ``(n, lines)`` offsets at the points of `conditioned`, and the same plans.

        Parameters
        ----------
        offsets : (n, lines)
            The rule's offsets at each point, where proportions vary.
        """
        if (wells := self._wells) is None:
            return self
        sampler = wells.sampler.moved(offsets[wells.rows])
        return replace(self, _wells=replace(wells, sampler=sampler))

    def realize(self, seed: Seed = 0, waves: int = 1000, edition: int = EDITION) -> "FaciesField":
        """One realization. Each runs a Gibbs chain of its own.

        Parameters
        ----------
        seed
            A whole number from 0 up. The same seed gives the same result.
        waves
            The cosines in each field, as in `GaussianField`.
        edition
            1 gives the realizations of geonb 0.1. A conditioned model keeps its own.
        """
        wells = self._wells
        edition = wells.edition if wells else edition
        models = self._models
        if wells and edition == 1:
            models = tuple(plan.models[0] for plan in wells.plans)
        free = tuple(
            GaussianField(model, substream(seed, "latent", number), waves, edition)
            for number, model in enumerate(models)
        )
        if wells is None:
            return FaciesField(self.rule, free)
        latent = wells.sampler.draw(substream(seed, "gibbs"), wells.sweeps, stop_early=edition > 1)
        fields = (
            ConditionedField(field, *plan.krige((values - field(wells.points))[:, None]))
            for field, plan, values in zip(free, wells.plans, latent, strict=False)
        )
        return FaciesField(self.rule, tuple(fields))


@dataclass(frozen=True, eq=False)
class FaciesField:
    """One realization of facies. Call it on ``(n, dim)`` points for their codes."""

    rule: TruncationRule
    fields: tuple[Latent, ...]

    def indices(
        self, points: ArrayLike, offsets: FloatArray | None = None, nugget: bool = True
    ) -> IntArray:
        """Indices into the rule's codes, optionally with the lines' offsets at each point."""
        latent = [field(points, nugget) for field in self.fields] + [np.zeros(1)]
        return self.rule.indices(latent[0], latent[1], offsets)

    def __call__(self, points: ArrayLike) -> IntArray:
        return np.array(self.rule.codes)[self.indices(points)]
