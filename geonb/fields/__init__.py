"""Gaussian random fields, and their conditioning to data."""

from geonb.fields.moving_average import MovingAverage
from geonb.fields.turning_bands import GaussianField

__all__ = ["GaussianField", "MovingAverage"]
