"""History matching: ensembles of Gaussian parameters, conditioned through any forward model."""

from geonb import old_paths
from geonb.assimilation.facies_prior import FaciesPrior
from geonb.assimilation.flood_model import FaciesRock, FloodModel
from geonb.assimilation.kalman import Localization
from geonb.assimilation.likelihood import rml
from geonb.assimilation.match import Match
from geonb.assimilation.methods import enkf, es_mda, predict

__all__ = [
    "FaciesPrior",
    "FaciesRock",
    "FloodModel",
    "Localization",
    "Match",
    "enkf",
    "es_mda",
    "predict",
    "rml",
]

old_paths.serve(__name__)
