"""Facies, porosity and permeability that are right for each cell's size.

Names load on first use, so that ``import geonb`` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geonb import units
from geonb.errors import GeonbWarning, InputError

if TYPE_CHECKING:
    from geonb.facies import TruncationRule
    from geonb.fields import GaussianField
    from geonb.geostat import (
        Beta,
        Empirical,
        Exponential,
        Gaussian,
        Log10Normal,
        Lognormal,
        Matern,
        Normal,
        PartialVariogram,
        Spherical,
        Variogram,
        decluster,
        experimental_variogram,
        fit_variogram,
        krige,
        normal_scores,
    )
    from geonb.grids import Grid
    from geonb.io import export, read_grid, read_table
    from geonb.study import (
        Facies,
        Map,
        Property,
        Sampling,
        Simulation,
        Statistics,
        Study,
        Wells,
        Zone,
        history_match,
        open_run,
        simulate,
    )
    from geonb.upscaling import Calibration, CalibrationSettings, power_mean, upscale

__all__ = [
    "Beta",
    "Calibration",
    "CalibrationSettings",
    "Empirical",
    "Exponential",
    "Facies",
    "Gaussian",
    "GaussianField",
    "GeonbWarning",
    "Grid",
    "InputError",
    "Log10Normal",
    "Lognormal",
    "Map",
    "Matern",
    "Normal",
    "PartialVariogram",
    "Property",
    "Sampling",
    "Simulation",
    "Spherical",
    "Statistics",
    "Study",
    "TruncationRule",
    "Variogram",
    "Wells",
    "Zone",
    "decluster",
    "experimental_variogram",
    "export",
    "fit_variogram",
    "history_match",
    "krige",
    "normal_scores",
    "open_run",
    "power_mean",
    "read_grid",
    "read_table",
    "simulate",
    "units",
    "upscale",
]

_HOMES = ("geostat", "grids", "fields", "upscaling", "facies", "io", "study")
_PACKAGES = (*_HOMES, "flow", "welltest", "assimilation")


def __getattr__(name: str) -> object:
    if name in _PACKAGES:
        return import_module(f"geonb.{name}")
    if name in __all__:
        for home in _HOMES:
            package = import_module(f"geonb.{home}")
            if name in package.__all__:
                return getattr(package, name)
    raise AttributeError(f"module 'geonb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
