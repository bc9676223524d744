"""Change of support for permeability: flow upscaling, power means, and their exponents."""

from geonb import old_paths
from geonb.upscaling.blocks import CalibrationSettings
from geonb.upscaling.calibration import Calibration
from geonb.upscaling.design import wsp_design
from geonb.upscaling.experiment import Experiment
from geonb.upscaling.power import power_mean
from geonb.upscaling.solver.pressure import upscale
from geonb.upscaling.voxels import Voxels

__all__ = [
    "Calibration",
    "CalibrationSettings",
    "Experiment",
    "Voxels",
    "power_mean",
    "upscale",
    "wsp_design",
]

old_paths.serve(__name__)
