"""Facies, porosity and permeability that are right for each cell's size.

Names load on first use, so that ``import geonb`` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geonb import units
from geonb.errors import GeonbWarning, InputError

if TYPE_CHECKING:
    from geonb.fields import GaussianField
    from geonb.geostat import Exponential, Gaussian, Matern, Spherical, Variogram

__all__ = [
    "Exponential",
    "Gaussian",
    "GaussianField",
    "GeonbWarning",
    "InputError",
    "Matern",
    "Spherical",
    "Variogram",
    "units",
]

_HOMES = ("geostat", "grids", "fields", "upscaling", "io", "study")


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            package = import_module(f"geonb.{home}")
            if name in package.__all__:
                return getattr(package, name)
    raise AttributeError(f"module 'geonb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
