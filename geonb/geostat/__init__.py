"""Variogram models, their estimation and fitting; distributions; kriging."""

from geonb.geostat.declustering import decluster
from geonb.geostat.distributions import Beta, Distribution, Log10Normal, Lognormal, Normal
from geonb.geostat.empirical import Empirical
from geonb.geostat.models import STRUCTURES, Exponential, Gaussian, Matern, Spherical, Variogram
from geonb.geostat.scores import (
    DISTRIBUTIONS,
    distribution_scores,
    fit_distribution,
    normal_scores,
)

__all__ = [
    "DISTRIBUTIONS",
    "STRUCTURES",
    "Beta",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gaussian",
    "Log10Normal",
    "Lognormal",
    "Matern",
    "Normal",
    "Spherical",
    "Variogram",
    "decluster",
    "distribution_scores",
    "fit_distribution",
    "normal_scores",
]
