"""Which of an ensemble's properties a simulator takes for what, and in which unit."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from geonb import units
from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, warn
from geonb.io.realizations import cell_variables, is_exponent, tensors
from geonb.io.unit_names import FRACTIONS, LENGTHS_AND_TIMES, MILLIDARCIES

# The first pattern that a name matches decides; only the very first goes without saying.
POROSITY = ("porosity|poro", "phi[et]?|por", ".*(poro|phi).*")
PERMEABILITY = ("permeability|perm", "permx|k|kh|hk|(hydraulic.)?conductivity", ".*perm.*")
CONDUCTIVITY = ("conductivity|hydraulic.conductivity|k|k11|kh|hk", "permeability|perm", ".*perm.*")
NET_TO_GROSS = ("ntg|net.?to.?gross",)
_VERTICAL = ("kv|vk|kz|k33|permz|vertical.(permeability|(hydraulic.)?conductivity)",)

# Under MODFLOW's names, which `Grid.source` uses: a symbol, and the size in SI.
LENGTHS = {"meters": ("m", units.m), "feet": ("ft", units.ft), "centimeters": ("cm", units.cm)}
TIMES = {"seconds": ("s", units.second), "minutes": ("min", units.minute)}
TIMES |= {"hours": ("h", units.hour), "days": ("d", units.day), "years": ("yr", units.year)}
_WATER = 1.002 * units.cP / (998.2 * 9.80665)  # viscosity over specific weight, at 20 °C


def chosen(names: Iterable[str], patterns: tuple[str, ...], keyword: str) -> str | None:
    for pattern in patterns:
        found = [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
        if len(found) > 1:
            raise InputError(
                f"Both {found[0]!r} and {found[1]!r} could be {keyword}. Name one "
                f"{patterns[0].partition('|')[0]!r} in the study, or with ensemble.rename."
            )
        if found:
            if pattern != patterns[0]:
                warn(
                    f"{found[0]!r} is written as {keyword}, as its name suggests. If that is "
                    "wrong, rename it in the study."
                )
            return found[0]
    return None


@dataclass(frozen=True)
class Source:
    """A variable of a realization, and the factor that brings it to the model's unit."""

    name: str
    factor: float = 1.0


class Properties:
    """A realization's properties, which a model's arrays take one by one."""

    def __init__(self, cells: xr.Dataset) -> None:
        self._tensors = tensors(cells)
        parts = {part.name for tensor in self._tensors.values() for part in tensor.values()}
        self._scalars = {
            name: variable
            for name, variable in cell_variables(cells)
            if variable.attrs.get("role", "value") == "value"
            and name in cells.keys() - parts - {"facies", "zone"}
            and not is_exponent(name, variable)
        }

    def take(self, patterns: tuple[str, ...], keyword: str) -> xr.DataArray | None:
        return self._scalars.pop(chosen(self._scalars, patterns, keyword) or "", None)

    def take_directional(self, patterns: tuple[str, ...], keyword: str) -> dict[str, xr.DataArray]:
        """Components by name. A property without directions is "x" alone, and a Kv adds "z"."""
        vertical = chosen([*self._scalars, *self._tensors], _VERTICAL, f"the vertical {keyword}")
        names = [name for name in [*self._scalars, *self._tensors] if name != vertical]
        name = chosen(names, patterns, keyword)
        if name is None and len(only := self._tensors.keys() - {vertical}) == 1:
            name = only.pop()
            warn(
                f"{name!r} is written as {keyword}, as the only property with directions. If that "
                "is wrong, rename the right one in the study."
            )
        if name is None:
            return {}
        parts = self._tensors.pop(name, None) or {"x": self._scalars.pop(name)}
        if vertical in self._scalars:
            parts["z"] = self._scalars.pop(vertical)
        elif vertical is not None and "z" in self._tensors[vertical]:
            parts["z"] = self._tensors.pop(vertical)["z"]
        return parts

    def close(self, sources: Mapping[str, Source], model: str, expected: str) -> None:
        """Name what no array took."""
        left = ", ".join(map(repr, [*self._scalars, *self._tensors]))
        if not sources:
            raise InputError(
                f"{model} has no place for {left or 'facies alone'}, so its rock would not change. "
                f"It takes properties named {expected}."
            )
        if left:
            warn(
                f"{model} has no place for {left}: left out. To write a property, give it one of "
                f"the names that the model takes: {expected}."
            )


@dataclass(frozen=True)
class Picker:
    """Takes ``sources`` from a realization. ``order`` and ``active`` are over the model's cells."""

    sources: dict[str, Source]
    order: IntArray
    active: BoolArray

    def __call__(self, cells: xr.Dataset) -> dict[str, FloatArray]:
        """In the model's order and units, with 1 in its inactive cells."""
        found = {}
        for key, source in self.sources.items():
            if source.name not in cells or cells[source.name].shape != self.order.shape:
                raise InputError(f"The realization has no {source.name} with one value a cell.")
            values = cells[source.name].to_numpy().astype(float)[self.order]
            self.check(key, np.isfinite(values), values, "Check that the run finished.")
            found[key] = np.where(self.active, values * source.factor, 1.0)
        return found

    def pop_fractions(
        self, found: dict[str, FloatArray], keys: Iterable[str]
    ) -> dict[str, FloatArray]:
        fractions = {key: found.pop(key) for key in keys if key in found}
        for key, values in fractions.items():
            sound = (values >= 0) & (values <= 1)
            self.check(key, sound, values, f"{key} lies within 0 to 1. Check its `unit`.")
        return fractions

    def check(self, key: str, sound: BoolArray, values: FloatArray, remedy: str) -> None:
        if len(odd := np.flatnonzero(self.active & ~sound)):
            raise InputError(
                f"{self.sources[key].name} gives {values[odd[0]]:g} in cell {self.order[odd[0]]}, "
                f"and is out of range in {len(odd):,} active cells in all. {remedy}"
            )


def _unit(variable: xr.DataArray) -> str:
    unit = str(variable.attrs.get("units", "")).casefold().replace("²", "2").replace("⁻¹", "-1")
    unit = re.sub(r"[\s*.·]+([a-z]+)\^?-1$", r"/\1", unit.replace(" per ", "/"))
    return re.sub(r"[\s^*.]", "", unit).replace("darcies", "darcy").replace("darcys", "darcy")


def _spelled(word: str, among: Mapping[str, tuple[str, float]]) -> str | None:
    return next(
        (name for name, (_, size) in among.items() if size == LENGTHS_AND_TIMES.get(word)), None
    )


def _speed(variable: xr.DataArray) -> tuple[str, str] | None:
    """The length and the time of a unit such as m/d."""
    above, _, below = _unit(variable).partition("/")
    length, time = _spelled(above, LENGTHS), _spelled(below, TIMES)
    return (length, time) if length and time else None


def _name(variable: xr.DataArray) -> str:
    return repr(variable.attrs.get("property", variable.name))


def per_fraction(variable: xr.DataArray, keyword: str) -> float:
    """What a share of 1 is in the variable's unit."""
    if FRACTIONS.get(_unit(variable), 1) == 1:
        return 1.0
    warn(f"{variable.name!r} is in percent, and is divided by 100 for {keyword}.")
    return 100.0


def in_millidarcies(permeability: xr.DataArray) -> float:
    """The size of the variable's unit."""
    name, unit, stated = _name(permeability), _unit(permeability), permeability.attrs.get("units")
    if not unit:
        warn(f"{name} has no unit, and is taken to be in mD. State its `unit` in the study.")
        return 1.0
    if unit in MILLIDARCIES:
        factor, fluid = MILLIDARCIES[unit], ""
    elif speed := _speed(permeability):
        factor = LENGTHS[speed[0]][1] / TIMES[speed[1]][1] * _WATER / units.mD
        fluid = ", for water at 20 °C"
    else:
        raise InputError(
            f"{name} is in {stated!r}, which cannot be converted to the mD of a deck. Use mD, D, "
            "m2, or a hydraulic conductivity such as m/d or m/s."
        )
    if factor != 1:
        warn(
            f"{name} is converted to mD: 1 {stated} is {factor:.5g} mD{fluid}. That needs no "
            "action, unless its `unit` is wrong."
        )
    return factor


def is_permeability(variable: xr.DataArray) -> bool:
    """Whether its unit is an area, such as mD."""
    return _unit(variable) in MILLIDARCIES


def is_conductivity(variable: xr.DataArray) -> bool:
    """Whether its unit is a speed, such as m/d."""
    return _speed(variable) is not None


def in_model_units(conductivity: xr.DataArray, length: str, time: str) -> float:
    """The size of the variable's unit in a MODFLOW model's, where each may be "unknown"."""
    name, unit, stated = _name(conductivity), _unit(conductivity), conductivity.attrs.get("units")
    lacking = " and ".join(
        ["LENGTH_UNITS"] * (length not in LENGTHS) + ["TIME_UNITS"] * (time not in TIMES)
    )
    if not unit:
        target = "units" if lacking else f"{LENGTHS[length][0]}/{TIMES[time][0]}"
        warn(f"{name} has no unit, and is taken to be in the model's {target}. State its `unit`.")
        return 1.0
    if speed := _speed(conductivity):
        length, time = (
            length if length in LENGTHS else speed[0],
            time if time in TIMES else speed[1],
        )
        size, fluid = LENGTHS[speed[0]][1] / TIMES[speed[1]][1], ""
    elif unit not in MILLIDARCIES:
        raise InputError(
            f"{name} is in {stated!r}, which cannot be converted to MODFLOW's K. Use a hydraulic "
            "conductivity such as m/d, ft/d or m/s, or a permeability in mD, D or m2."
        )
    elif lacking:
        raise InputError(
            f"{name} is in {stated}, and cannot be converted, as the model states no {lacking}. "
            "Add that to the OPTIONS of its DIS or TDIS file."
        )
    else:
        size, fluid = MILLIDARCIES[unit] * units.mD / _WATER, ", for water at 20 °C"
    factor = size / (LENGTHS[length][1] / TIMES[time][1])
    target = f"{LENGTHS[length][0]}/{TIMES[time][0]}"
    if lacking:
        warn(
            f"{name} is written in {target}, with no {lacking} from the model to confirm it. If "
            f"the model is not in {length} and {time}, its results will be wrong: state its units "
            "there."
        )
    elif factor != 1:
        warn(
            f"{name} is converted to {target} for the model: 1 {stated} is {factor:.5g} "
            f"{target}{fluid}. That needs no action, unless its `unit` is wrong."
        )
    return factor


def per_length(storage: xr.DataArray, length: str) -> float:
    """The size of a unit such as 1/m in that of a model, whose ``length`` may be "unknown"."""
    unit = _unit(storage)
    own = _spelled(re.sub("^1?/|-1$", "", unit), LENGTHS) if re.search("^1?/|-1$", unit) else None
    if unit and not own:
        raise InputError(f"{_name(storage)} is in {storage.attrs['units']!r}. Use 1/m or 1/ft.")
    if not own or length not in LENGTHS:
        warn(
            f"{_name(storage)} is written unconverted, as it or the model states no unit. If their "
            "units differ, the storage will be wrong: state both."
        )
        return 1.0
    if own != length:
        warn(f"{_name(storage)} is converted to 1/{LENGTHS[length][0]}.")
    return LENGTHS[length][1] / LENGTHS[own][1]


def converted(
    parts: Mapping[str, xr.DataArray], size: Callable[[xr.DataArray], float]
) -> dict[str, Source]:
    """Components with the ``size`` of their unit, which is asked once for each unit."""
    sizes: dict[str, float] = {}
    for part in parts.values():
        if _unit(part) not in sizes:
            sizes[_unit(part)] = size(part)
    return {key: Source(str(part.name), sizes[_unit(part)]) for key, part in parts.items()}


def anisotropy(across: FloatArray, along: FloatArray) -> FloatArray:
    """A model's own ratio of two permeabilities, and 1 where it has none."""
    with np.errstate(all="ignore"):
        ratio = across / along
    return np.where((ratio >= 0) & (ratio < 1e30), ratio, 1.0)


def warn_if_far(keyword: str, new: FloatArray, own: FloatArray) -> None:
    """A wrong unit shows as orders of magnitude between the new rock and the model's."""
    if (own > 0).any() and (new > 0).any():
        before, after = np.median(own[own > 0]), np.median(new[new > 0])
        if abs(np.log10(after) - np.log10(before)) > 2.9:
            warn(
                f"The median {keyword} is {after:.3g} in the new rock and {before:.3g} in the "
                "model, both in the model's unit. Check the property's `unit`."
            )
