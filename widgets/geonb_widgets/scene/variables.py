"""The things that a grid's cells can be coloured by."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError
from geonb.grids import Grid
from geonb.grids.summaries import CODE_STATISTICS, STATISTICS, member
from geonb.io.realizations import cell_variables, is_exponent
from geonb_widgets.plots.look import DIVERGING, SEQUENTIAL, facies_colors, facies_name

_TAILS = (0.005, 0.995)  # beyond these quantiles the colours saturate
_BOUNDED = ("exponent", "proportion", "share", "facies")


@dataclass(frozen=True, eq=False)
class Variable:
    """Unloaded ``data`` over cells and perhaps realizations. ``role`` is as in a run's store.

    A ``source`` that is a function gives one value a cell, once that is needed; ``in_logs`` then
    says whether logarithmic colours suit it.
    """

    name: str
    source: xr.DataArray | Callable[[], xr.DataArray]
    role: str
    grid: Grid
    facies: Mapping[int, str]
    in_logs: bool = False

    @property
    def stored(self) -> bool:
        return isinstance(self.source, xr.DataArray)

    @cached_property
    def data(self) -> xr.DataArray:
        return self.source if isinstance(self.source, xr.DataArray) else self.source()

    @property
    def realizations(self) -> int:
        return self.data.sizes.get("realization", 1) if self.stored else 1

    @property
    def title(self) -> str:
        """Its name in words, if a study made it."""
        about = self.data.attrs if self.stored else {}
        if "property" not in about:
            return self.name
        if self.role == "proportion":
            return f"share of {facies_name(self.code, self.facies)}"
        if self.role == "exponent":
            return f"ω of {about['property']} along {about.get('along', about['component'])}"
        if self.role == "tensor":
            if (part := about["component"]) == "z":
                return f"vertical {about['property']}"
            return str(about["property"]) + (
                f" along {part}" if len(part) == 1 else f", {part} term"
            )
        return self.name

    @property
    def statistics(self) -> tuple[str, ...]:
        if self.realizations < 2:
            return ()
        return CODE_STATISTICS if self.role == "facies" else STATISTICS

    @property
    def code(self) -> int:
        """The facies that a proportion is of."""
        return int(self.data["facies_code"])

    def label(self, statistic: str | None = None) -> str:
        unit = str(self.data.attrs.get("units", ""))
        text = f"{self.title}, {statistic}" if statistic else self.title
        return text if unit in ("", "1", "-") or statistic == "agreement" else f"{text} ({unit})"

    def is_coded(self, statistic: str | None) -> bool:
        return self.role == "facies" and statistic != "agreement"

    def known(self, values: FloatArray) -> FloatArray:
        """The finite values of active cells; of a large grid, some 200,000 of them."""
        step = 2 * (len(values) // 400_000) + 1
        some = values[::step]
        return some[self.grid.active[::step] & np.isfinite(some)]

    @cached_property
    def sample(self) -> FloatArray:
        return self.known(member(self.data, 0))

    @cached_property
    def log(self) -> bool:
        """Whether logarithmic colours suit it."""
        if not self.stored:
            return self.in_logs
        if self.role not in ("value", "tensor", "size") or not len(self.sample):
            return False
        low, middle, high = np.quantile(self.sample, [_TAILS[0], 0.5, _TAILS[1]])
        skewed = high - middle > 2 * (middle - low)
        return bool(self.sample.min() > 0 and high > 10 * low and skewed)

    def codes(self, values: FloatArray) -> FloatArray:
        """The facies that are named or present."""
        codes = np.union1d(list(self.facies), values[self.grid.active & np.isfinite(values)])
        return codes if len(codes) else np.zeros(1)

    def limits(self, values: FloatArray, statistic: str | None, log: bool) -> tuple[float, float]:
        """The ends of the colour bar. All realizations share those of the first."""
        known = self.sample if statistic is None else self.known(values)
        if log:
            if self.is_coded(statistic) or not (known > 0).any() or (known < 0).any():
                raise InputError(
                    f"{self.label(statistic)} has no logarithm: that needs positive quantities. "
                    "Use linear colours."
                )
            known = known[known > 0]
        elif self.is_coded(statistic):
            return -1.0, 1.0
        elif self.role == "change":
            reach = float(np.quantile(np.abs(known), _TAILS[1])) or 1.0
            return -reach, reach
        elif statistic != "standard deviation" and self.role in _BOUNDED:
            return -1.0 if self.role == "exponent" else 0.0, 1.0
        low, high = np.quantile(known, _TAILS).tolist() if len(known) else (0.0, 0.0)
        if high - low <= 1e-6 * abs(high):
            return (low / 2, high * 2) if low > 0 else (low - 1, high + 1)
        return low, high

    def coloring(self, values: FloatArray, statistic: str | None, log: bool) -> dict[str, object]:
        """How the page colours these values."""
        about: dict[str, object] = {"name": self.name, "label": self.label(statistic), "log": log}
        about["limits"] = self.limits(values, statistic, log)
        if self.is_coded(statistic):
            colors = facies_colors(self.codes(values))
            classes = [
                {"code": code, "color": color, "name": facies_name(code, self.facies)}
                for code, color in colors.items()
            ]
            return about | {"classes": classes}
        signed = self.role in ("exponent", "change") and statistic != "standard deviation"
        return about | {"colors": (DIVERGING if signed else SEQUENTIAL)[::3]}


def by_title(variables: Mapping[str, Variable]) -> dict[str, str]:
    """The options of a menu. Where two titles are alike, names stand in for all."""
    options = {each.title: name for name, each in variables.items()}
    return options if len(options) == len(variables) else {name: name for name in variables}


def as_dataset(
    ensemble: xr.Dataset | xr.DataArray | Mapping[str, ArrayLike] | None,
) -> xr.Dataset | None:
    """Plain arrays are ``(cells,)`` or ``(realizations, cells)``."""
    if ensemble is None or isinstance(ensemble, xr.Dataset):
        return ensemble
    if isinstance(ensemble, xr.DataArray):
        return ensemble.to_dataset(name=ensemble.name or "value")
    named = ensemble if isinstance(ensemble, Mapping) else {"value": ensemble}
    arrays = {str(name): as_floats(values, str(name)) for name, values in named.items()}
    try:
        return xr.Dataset({n: (("realization", "cell")[-a.ndim :], a) for n, a in arrays.items()})
    except ValueError:
        shapes = {name: array.shape for name, array in arrays.items()}
        raise InputError(
            f"The ensemble's arrays must be (cells,) or (realizations, cells) alike, not {shapes}."
        ) from None


def find_variables(
    grid: Grid, ensemble: xr.Dataset | None, facies: Mapping[int, str], length: str
) -> dict[str, Variable]:
    """Those of the ensemble, then the grid's own cell data, then the size of its cells."""
    found: dict[str, tuple[xr.DataArray, str]] = {}
    if ensemble is not None:
        if ensemble.sizes.get("cell") != grid.n_cells or ensemble.sizes.get("realization") == 0:
            raise InputError(
                f"The ensemble must lie over ('realization', 'cell'), with the grid's "
                f"{grid.n_cells:,} cells; it has {dict(ensemble.sizes)}."
            )
        for name, data in cell_variables(ensemble):
            shares = "proportion" if "facies_code" in data.coords else "value"
            guess = (
                "exponent" if is_exponent(name, data) else "facies" if name == "facies" else shares
            )
            found[name] = data, str(data.attrs.get("role", guess))
        if "facies_code" in ensemble.coords:
            codes = ensemble["facies_code"].to_numpy().tolist()
            facies = {code: facies_name(code, facies) for code in codes}
    for name, values in grid.cell_data.items():
        if values.ndim == 1:
            found.setdefault(name, (xr.DataArray(values, dims="cell"), "value"))
    size, power = ("cell volume", "³") if grid.dim == 3 else ("cell area", "²")
    volumes = xr.DataArray(grid.volumes, dims="cell", attrs={"units": length + power})
    found[size] = volumes, "size"
    variables = {}
    for name, (data, role) in found.items():
        if role == "zone":  # drawn as facies are, under its own names
            zones = dict(zip(data.attrs["codes"], data.attrs["names"], strict=True))
            variables[name] = Variable(name, data, "facies", grid, zones)
        else:
            variables[name] = Variable(name, data, role, grid, facies)
    return variables
