"""Facies by truncation of two Gaussian fields."""

from geonb.facies.plurigaussian import Plurigaussian
from geonb.facies.rule import TruncationRule
from geonb.facies.transition import TransitionZone

__all__ = ["Plurigaussian", "TransitionZone", "TruncationRule"]
