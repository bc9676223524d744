"""Facies by truncation of two Gaussian fields."""

from geonb.facies.plurigaussian import Plurigaussian
from geonb.facies.rule import TruncationRule

__all__ = ["Plurigaussian", "TruncationRule"]
