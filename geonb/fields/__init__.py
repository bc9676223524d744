"""Gaussian random fields, and their conditioning to data."""

from geonb.fields.block_covariance import BlockCovariance
from geonb.fields.block_data import BlockDatum
from geonb.fields.faults import across_faults
from geonb.fields.matrix_simulation import MatrixSimulation
from geonb.fields.moving_average import MovingAverage
from geonb.fields.sequential_simulation import SequentialSimulation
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
