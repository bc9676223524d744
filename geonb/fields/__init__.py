"""Gaussian random fields, and their conditioning to data."""

from geonb.fields.blocks.covariance import BlockCovariance
from geonb.fields.blocks.data import BlockDatum
from geonb.fields.blocks.faults import across_faults
from geonb.fields.blocks.matrix import MatrixSimulation
from geonb.fields.blocks.sequential import SequentialSimulation
from geonb.fields.moving_average import MovingAverage
from geonb.fields.turning_bands import GaussianField

__all__ = [
    "BlockCovariance",
    "BlockDatum",
    "GaussianField",
    "MatrixSimulation",
    "MovingAverage",
    "SequentialSimulation",
    "across_faults",
]
