"""What a report says of a finished run, computed a realization at a time."""

import numpy as np
import pandas as pd
from scipy import special

from geonb.arrays import FloatArray
from geonb.facies.indicators import latent_samples
from geonb.geostat import ExperimentalVariogram, Variogram, default_variogram
from geonb.geostat.inference import AZIMUTHS
from geonb.grids.summaries import member
from geonb.study.rock import marginal
from geonb.study.run import Run
from geonb.study.simulation import Simulation

_MOST_MEMBERS = 50  # read for a pooled statistic


def facies_proportions(run: Run) -> pd.DataFrame:
    """Each facies' share of the volume, a row a realization."""
    volumes, active = run.grid.volumes[run.grid.active], run.grid.active
    members = run.ensemble["facies_proportion"]
    rows = [volumes @ each.to_numpy()[active] / volumes.sum() for each in members]
    return pd.DataFrame(rows, columns=run.study.codes)


def variance_by_volume(run: Run, variable: str, log: bool, classes: int = 8) -> pd.DataFrame:
    """The variance over cells and realizations, in classes of ``volume`` with 20 cells or more."""
    active, values = run.grid.active, run.ensemble[variable]
    sizes = np.log(run.grid.volumes[active]).round(6)
    which = np.digitize(sizes, np.linspace(sizes.min(), sizes.max(), classes + 1)[1:-1])
    cells = np.bincount(which)
    kept = cells >= min(20, cells.max())
    moments = []
    for position in range(min(values.sizes["realization"], _MOST_MEMBERS)):
        own = member(values, position)[active]
        own = np.log(own) if log else own
        moments.append([np.bincount(which, own**power)[kept] / cells[kept] for power in (1, 2)])
    mean, square = np.mean(moments, axis=0)
    volume = np.exp(np.bincount(which, sizes)[kept] / cells[kept])
    return pd.DataFrame({"volume": volume, "variance": square - mean**2, "cells": cells[kept]})


def point_variance(simulation: Simulation, name: str, log: bool) -> float:
    """The model's variance at the support of a sample, over all facies."""
    scores = special.ndtri((np.arange(2000) + 0.5) / 2000)
    values = np.array(
        [marginal(own[name])[0].from_scores(scores) for _, own in simulation.study.statistics()]
    )
    values = np.log(values) if log else values
    shares = simulation.targets.mean
    return float(shares @ np.mean((values - shares @ values.mean(axis=1)) ** 2, axis=1))


def score_variogram(simulation: Simulation, name: str, code: int | None) -> ExperimentalVariogram:
    """Of a property's normal scores in one facies, by azimuth if its model is anisotropic."""
    evidence, each = simulation.evidence, simulation.study.properties[name]
    scores = evidence.scores(name, each, simulation.study.codes)
    rows = evidence.of(code) & ~np.isnan(scores)
    azimuth = _sectors(marginal(each.within(code))[1])
    return default_variogram(evidence.places[rows], scores[rows], azimuth=azimuth)


def latent_variograms(simulation: Simulation) -> list[ExperimentalVariogram]:
    """Of the facies' Gaussian fields, as the wells' indicators imply them."""
    study, evidence, targets = simulation.study, simulation.evidence, simulation.targets
    assert study.facies
    assert study.facies.rule
    index = np.searchsorted(study.codes, evidence.values("facies"))
    trend: FloatArray | None = None
    if len(targets.table) > 1:
        trend = targets.table[targets.rows_at(evidence.points)]
    azimuth = _sectors(*study.facies.variograms)
    return latent_samples(study.facies.rule, evidence.places, index, trend, azimuth)


def _sectors(*models: Variogram) -> tuple[float, ...] | None:
    turned = any(np.ptp(each.axis_ranges(2)) for model in models for each in model.structures)
    return AZIMUTHS if turned else None
