"""Gaussian random fields, and their conditioning to data."""

from geonb.fields.turning_bands import GaussianField

__all__ = ["GaussianField"]
