"""Whose samples a property's variogram is fitted to: its facies', all facies', or all zones'."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, listing, warn_together
from geonb.geostat import ExperimentalVariogram, PartialVariogram, Variogram
from geonb.geostat.inference import fit_scores
from geonb.study.fitting_variograms import (
    Fit,
    fit_variograms,
    is_many,
    needs_samples,
    warn_if_untold,
)
from geonb.study.samples import Samples
from geonb.study.stated.rock import Drift
from geonb.study.trends import covariates_at

_FEWEST = 10
_FEWEST_OWN = 20  # where the samples of other facies or zones could serve
_ALIKE = 0.9  # a correlation that leaves a property too little of its own for another variogram
_NOTHING = PartialVariogram()


class PropertyVariograms:
    """One zone's ``fits``, by property and facies, to the ``scores`` that the caller puts in."""

    def __init__(self, samples: Samples, pool: Samples | None) -> None:
        self.samples, self.pool = samples, pool
        self.scores: dict[str, FloatArray] = {}
        self.fits: dict[tuple[str, int | None], Fit] = {}
        self._lent: dict[tuple[str, PartialVariogram], tuple[Fit, str]] = {}

    def fit(
        self,
        name: str,
        code: int | None,
        stated: PartialVariogram | None,
        drift: Drift | None,
        correlation: Mapping[str, float],
    ) -> Fit:
        samples, stated = self.samples, stated or _NOTHING
        values = np.where(samples.of(code), self.scores[name], np.nan)
        count = int(np.isfinite(values).sum())
        everywhere = int(np.isfinite((self.pool or samples).values(name)).sum())
        if needs_samples(stated, samples) and everywhere < _FEWEST:
            if stated == _NOTHING and not everywhere:
                raise InputError(
                    "there is no `variogram`, and no `column` of samples to fit one to."
                )
            raise InputError(
                f"{everywhere} samples are too few to fit a range, which takes {_FEWEST}. State "
                "`variogram`, if only the bounds of its `horizontal` and `vertical` ranges."
            )
        leaders = [
            self.fits[other, code]
            for other, value in correlation.items()
            if abs(value) >= _ALIKE and (other, code) in self.fits
        ]
        if leaders and stated == _NOTHING and not is_many(samples.wells, count):
            found = leaders[0]
        elif count < min(_FEWEST_OWN, everywhere):
            found, lenders = self._borrowed(name, stated)
            warn_together(
                f"{samples.titled(name, code)} ({count} samples) takes that of all {lenders}",
                lambda cases: (
                    "There are too few samples to tell how far values carry, so the variogram is "
                    f"borrowed: {'; '.join(cases)}. If you know the ranges there, state a "
                    "`variogram` for that facies or zone."
                ),
            )
        else:
            covariates = covariates_at(samples, list(drift.slopes)) if drift and count else None
            found = _fit(samples, values, stated, covariates)
        self.fits[name, code] = found
        return found

    def _borrowed(self, name: str, stated: PartialVariogram) -> tuple[Fit, str]:
        if (name, stated) not in self._lent:
            if self.pool and np.isfinite(self.scores[name]).sum() < _FEWEST_OWN:
                found = _fit(self.pool, _pooled_scores(name, self.pool), stated), "zones"
            else:
                found = _fit(self.samples, self.scores[name], stated), "facies"
            self._lent[name, stated] = found
        return self._lent[name, stated]

    def warn(self, name: str, uncertainty: bool) -> None:
        own = {code: fit for (each, code), fit in self.fits.items() if each == name}
        untold = [self.samples.label(c) for c in own if own[c].untold and c is not None]
        where = f" of {listing(untold)}" if 0 < len(untold) < len(own) else ""
        table = f"properties.{name}"
        warn_if_untold(list(own.values()), self.samples, name + where, table, uncertainty)


def _fit(
    samples: Samples,
    values: FloatArray,
    stated: PartialVariogram,
    covariates: FloatArray | None = None,
) -> Fit:
    def least_squares(rows: BoolArray) -> tuple[Variogram, ExperimentalVariogram]:
        return fit_scores(samples.places[rows], values[rows])

    whole = least_squares if stated == _NOTHING else None
    return fit_variograms(samples, values, stated, whole, covariates)


def _pooled_scores(name: str, pool: Samples) -> FloatArray:
    """Each among those of its own zone and facies, whose contrasts would pass for a range."""
    groups = pool.table[name].groupby([pool.values("zone"), np.nan_to_num(pool.values("facies"))])
    return np.asarray(special.ndtri((groups.rank() - 0.5) / groups.transform("count")), np.float64)
