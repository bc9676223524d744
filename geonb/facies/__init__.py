"""Facies by truncation of two Gaussian fields."""

from geonb.facies.line_fit import fit_lines
from geonb.facies.maps import FaciesMap, ImageMatch
from geonb.facies.matching import MatchOptions, Uncertainty, match_image
from geonb.facies.plurigaussian import Plurigaussian
from geonb.facies.rule import TruncationRule
from geonb.facies.sampling import draw_prior, parameter_table, sample_matches, search_assignments
from geonb.facies.transition import TransitionZone
from geonb.facies.two_point import guess_model

__all__ = [
    "FaciesMap",
    "ImageMatch",
    "MatchOptions",
    "Plurigaussian",
    "TransitionZone",
    "TruncationRule",
    "Uncertainty",
    "draw_prior",
    "fit_lines",
    "guess_model",
    "match_image",
    "parameter_table",
    "sample_matches",
    "search_assignments",
]
