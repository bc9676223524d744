"""Variogram models, their estimation and fitting; distributions; kriging."""

from geonb.geostat.declustering import decluster
from geonb.geostat.distributions import Beta, Distribution, Log10Normal, Lognormal, Normal
from geonb.geostat.empirical import Empirical
from geonb.geostat.experimental import ExperimentalVariogram, experimental_variogram, variogram_map
from geonb.geostat.fitting import fit_variogram
from geonb.geostat.inference import default_variogram, infer_variogram
from geonb.geostat.kriging import krige
from geonb.geostat.models import Exponential, Gaussian, Matern, Spherical, Variogram
from geonb.geostat.partial import PartialVariogram
from geonb.geostat.scores import (
    distribution_scores,
    fit_distribution,
    normal_scores,
)

__all__ = [
    "Beta",
    "Distribution",
    "Empirical",
    "ExperimentalVariogram",
    "Exponential",
    "Gaussian",
    "Log10Normal",
    "Lognormal",
    "Matern",
    "Normal",
    "PartialVariogram",
    "Spherical",
    "Variogram",
    "decluster",
    "default_variogram",
    "distribution_scores",
    "experimental_variogram",
    "fit_distribution",
    "fit_variogram",
    "infer_variogram",
    "krige",
    "normal_scores",
    "variogram_map",
]
