"""What a report says of a finished run, computed a realization at a time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from geonb.arrays import IntArray
from geonb.facies.indicators import latent_samples
from geonb.geostat import ExperimentalVariogram, Variogram, default_variogram
from geonb.geostat.inference import AZIMUTHS
from geonb.grids.summaries import member
from geonb.study.model import FaciesModel, Rock
from geonb.study.run import Run
from geonb.study.samples import Samples

_MOST_MEMBERS = 50  # read for a pooled statistic


def facies_proportions(run: Run, cells: IntArray) -> pd.DataFrame:
    """Each facies' share of the volume of some cells, a row a realization."""
    volumes, members = run.grid.volumes[cells], run.ensemble["facies_proportion"]
    rows = [volumes @ each.to_numpy()[cells] / volumes.sum() for each in members]
    return pd.DataFrame(rows, columns=members["facies_code"].to_numpy().tolist())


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


def point_variance(rocks: Sequence[Rock], name: str, log: bool) -> float:
    """The model's variance at the support of a sample, over all zones and facies."""
    scores = special.ndtri((np.arange(2000) + 0.5) / 2000)
    values = np.array(
        [each.from_scores(scores) for rock in rocks for each in rock.properties[name].distributions]
    )
    values = np.log(values) if log else values
    shares = np.concatenate(
        [rock.shares * rock.frame.grid.volumes[rock.frame.cells].sum() for rock in rocks]
    )
    shares /= shares.sum()
    return float(shares @ np.mean((values - shares @ values.mean(axis=1)) ** 2, axis=1))


def score_variogram(rock: Rock, name: str, code: int | None) -> ExperimentalVariogram:
    """Of a property's normal scores in one facies, by azimuth if its model is anisotropic."""
    scores, position = rock.scores(name), 0 if code is None else rock.codes.index(code)
    rows = rock.samples.of(code) & ~np.isnan(scores)
    azimuth = _sectors(rock.properties[name].marginals[position].variogram)
    return default_variogram(rock.samples.places[rows], scores[rows], azimuth=azimuth)


def latent_variograms(facies: FaciesModel, samples: Samples) -> list[ExperimentalVariogram]:
    """Of the facies' Gaussian fields, as the wells' indicators imply them."""
    targets, index = facies.targets, samples.index(facies.rule.codes)
    trend = targets.table[targets.rows_of(samples)] if targets.vary else None
    return latent_samples(facies.rule, samples.places, index, trend, _sectors(*facies.variograms))


def _sectors(*models: Variogram) -> tuple[float, ...] | None:
    turned = any(np.ptp(each.axis_ranges(2)) for model in models for each in model.structures)
    return AZIMUTHS if turned else None
