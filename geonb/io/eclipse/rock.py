"""Which of an ensemble's properties are a deck's porosity and permeability, and in what unit."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from geonb import units
from geonb.arrays import FloatArray
from geonb.errors import InputError, warn
from geonb.grids.corner_point import CornerPoint

Tensor = Mapping[str, xr.DataArray]

# The first pattern that a name matches decides; only the very first goes without saying.
_POROSITY = ("porosity|poro", "phi[et]?|por", ".*(poro|phi).*")
_PERMEABILITY = ("permeability|perm", "permx|k|kh|hk|(hydraulic.)?conductivity", ".*perm.*")
_AREAS = {"md": 1.0, "millidarcy": 1.0, "d": 1e3, "darcy": 1e3, "m2": 1 / units.mD}
_AREAS |= {"cm2": units.cm**2 / units.mD, "um2": 1e-12 / units.mD, "μm2": 1e-12 / units.mD}
_LENGTHS = {"m": units.m, "cm": units.cm, "ft": units.ft}
_TIMES = {"s": units.second, "h": units.hour, "d": units.day, "day": units.day}
_WATER = 1.002 * units.cP / (998.2 * 9.80665)  # viscosity over specific weight, at 20 °C


def _chosen(names: Iterable[str], patterns: tuple[str, ...], keyword: str) -> str | None:
    for pattern in patterns:
        found = [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
        if len(found) > 1:
            raise InputError(
                f"Both {found[0]!r} and {found[1]!r} could be {keyword}. Name one "
                f"{patterns[0].partition('|')[0]!r} in the study, or with ensemble.rename."
            )
        if found:
            if pattern != patterns[0]:
                warn(f"{found[0]!r} is written as {keyword}.")
            return found[0]
    return None


def choose_porosity(variables: Mapping[str, xr.DataArray]) -> str | None:
    name = _chosen(variables, _POROSITY, "PORO")
    if name is None:
        warn("No property is named 'porosity', so PORO is not written.")
    return name


def choose_permeability(tensors: Mapping[str, Tensor], scalars: Tensor) -> Tensor:
    """By name; failing that, the only directional property. A scalar serves every direction."""
    candidates = {name: {"x": each, "y": each} for name, each in scalars.items()} | dict(tensors)
    axes = {name.casefold(): each for name, each in scalars.items()}
    if not tensors and {"permx", "permy"} & axes.keys() == {"permx", "permy"}:
        raise InputError(
            "PERMX and PERMY could run along i and j, or east and north. Rename them "
            "permeability_x (east), _y (north) and _z."
        )
    name = _chosen(candidates, _PERMEABILITY, "PERMX, PERMY and PERMZ")
    if name is None and len(tensors) == 1:
        name = next(iter(tensors))
        warn(f"{name!r} is written as PERMX, PERMY and PERMZ.")
    if name is None:
        warn("No property is named 'permeability', so PERMX, PERMY and PERMZ are not written.")
        return {}
    if name not in tensors:
        warn(
            f"{name!r} has no directions, so PERMX, PERMY and PERMZ are equal. For a vertical "
            'permeability of its own, give it average = "calibrated".'
        )
    elif "z" not in tensors[name]:
        warn(f"{name!r} has no vertical component, so PERMZ is the mean of PERMX and PERMY.")
    return candidates[name]


def _unit(variable: xr.DataArray) -> str:
    unit = str(variable.attrs.get("units", "")).casefold().replace("²", "2")
    return re.sub(r"[\s^*.]", "", unit).replace("darcies", "darcy").replace("darcys", "darcy")


def per_fraction(porosity: xr.DataArray) -> float:
    """What a porosity of 1 is in the variable's unit."""
    if _unit(porosity) not in ("%", "percent", "pct", "pu"):
        return 1.0
    warn(f"{porosity.name!r} is in percent, and is divided by 100 for PORO.")
    return 100.0


def in_millidarcies(permeability: xr.DataArray) -> float:
    """The size of the variable's unit."""
    name = permeability.attrs.get("property", permeability.name)
    unit, stated = _unit(permeability), permeability.attrs.get("units")
    length, _, time = unit.partition("/")
    if not unit:
        warn(f"{name!r} has no unit, and is taken to be in mD. State its `unit` in the study.")
        return 1.0
    if unit in _AREAS:
        factor, fluid = _AREAS[unit], ""
    elif length in _LENGTHS and time in _TIMES:
        factor, fluid = _LENGTHS[length] / _TIMES[time] * _WATER / units.mD, ", for water at 20 °C"
    else:
        raise InputError(
            f"{name!r} is in {stated!r}, which cannot be converted to the mD of a deck. Use mD, D, "
            "m2, or a hydraulic conductivity such as m/d or m/s."
        )
    if factor != 1:
        warn(f"{name!r} is converted to mD: 1 {stated} is {factor:.5g} mD{fluid}.")
    return factor


def grid_directions(geometry: CornerPoint) -> FloatArray:
    """``(2, 2, n_cells)``: the east and north parts of unit vectors along i, then along j."""
    corners = geometry.outlines(np.arange(len(geometry.used))).transpose(1, 2, 0)
    a, b, c, d = corners
    steps = np.array([(b - a) + (d - c), (c - a) + (d - b)])
    lengths = np.hypot(steps[:, :1], steps[:, 1:])
    return np.asarray(steps / np.where(lengths > 0, lengths, 1))


def along_grid(tensor: Mapping[str, FloatArray], directions: FloatArray) -> list[FloatArray]:
    """PERMX, PERMY and PERMZ: ``e · K e`` for e along i and j in plan, and for the vertical."""
    x, y, xy = tensor["x"], tensor["y"], tensor.get("xy", 0.0)
    # Written so that an isotropic value, or one on an aligned grid, passes through unchanged.
    level = [
        np.where(abs(east) > abs(north), x + (y - x) * north**2, y + (x - y) * east**2)
        + 2 * xy * east * north
        for east, north in directions
    ]
    return [*level, tensor.get("z", (x + y) / 2)]


def obliquity(tensor: Mapping[str, FloatArray], directions: FloatArray) -> FloatArray:
    """The largest term off the diagonal, in axes turned with i, as a correlation from 0 to 1."""
    (east, north), zero = directions[0], np.zeros(len(tensor["x"]))
    x, y, z, xy, xz, yz = (tensor.get(name, zero) for name in ("x", "y", "z", "xy", "xz", "yz"))
    first = x * east**2 + y * north**2 + 2 * xy * east * north
    terms = [
        ((y - x) * east * north + xy * (east**2 - north**2), first * (x + y - first)),
        (xz * east + yz * north, first * z),
        (yz * east - xz * north, (x + y - first) * z),
    ]
    shares = [abs(term) / np.sqrt(np.where(by > 0, by, np.inf)) for term, by in terms]
    return np.asarray(np.max(shares, axis=0))
