"""Facies by truncation of two Gaussian fields."""

from geonb import old_paths
from geonb.facies.images.line_fit import fit_lines
from geonb.facies.images.maps import FaciesMap, ImageMatch
from geonb.facies.images.matching import MatchOptions, Uncertainty, match_image
from geonb.facies.images.sampling import (
    draw_prior,
    parameter_table,
    sample_matches,
    search_assignments,
)
from geonb.facies.images.two_point import continuity, guess_model
from geonb.facies.plurigaussian import Plurigaussian
from geonb.facies.rule import TruncationRule
from geonb.facies.transition import TransitionZone

__all__ = [
    "FaciesMap",
    "ImageMatch",
    "MatchOptions",
    "Plurigaussian",
    "TransitionZone",
    "TruncationRule",
    "Uncertainty",
    "continuity",
    "draw_prior",
    "fit_lines",
    "guess_model",
    "match_image",
    "parameter_table",
    "sample_matches",
    "search_assignments",
]

old_paths.serve(__name__)
