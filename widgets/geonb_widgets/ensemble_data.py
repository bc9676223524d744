"""Ensembles in any of the forms that EnsembleBoxPlots takes, brought to one labelled form."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError

Values: TypeAlias = ArrayLike | xr.DataArray | xr.Dataset
_MEMBER_DIMS = ("realization", "member")
MOST_BOXES = 200


@dataclass(frozen=True, eq=False)
class Spread:
    """Percentiles and means over the members. P10 is the low one."""

    p10: FloatArray
    p25: FloatArray
    p50: FloatArray
    p75: FloatArray
    p90: FloatArray
    mean: FloatArray

    @classmethod
    def of(cls, members: ArrayLike) -> "Spread":
        """Members run along the first axis. NaN, as from a failed run, is left out."""
        values = as_floats(members, "members")
        percentile = np.nanpercentile if np.isnan(values).any() else np.percentile
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            p10, p25, p50, p75, p90 = percentile(values, [10, 25, 50, 75, 90], axis=0)
            return cls(p10, p25, p50, p75, p90, np.nanmean(values, axis=0))

    def covered(self, observed: FloatArray, errors: FloatArray | float = 0.0) -> tuple[int, int]:
        """How many observations come within one error of P10 to P90, and how many there are.

        >>> spread = Spread.of(np.arange(101.0)[:, None].repeat(4, axis=1))
        >>> spread.covered(np.array([50, 92, 99, np.nan]), errors=3.0)
        (2, 3)
        """
        slack = np.nan_to_num(errors)
        inside = (observed + slack >= self.p10) & (observed - slack <= self.p90)
        return int(inside.sum()), int((~np.isnan(observed + self.p50)).sum())


@dataclass(frozen=True, eq=False)
class Cut:
    """What one figure shows: ``(members, boxes)`` values by ensemble, and the observations."""

    labels: NDArray[Any]
    members: dict[str, FloatArray]
    spreads: dict[str, Spread]
    boxes: NDArray[np.intp]  # that each observation belongs to
    observed: FloatArray
    errors: FloatArray
    covered: dict[str, tuple[int, int]]
    left_out: int


@dataclass(frozen=True, eq=False)
class Ensembles:
    """Arrays whose first dimension is "member" and whose others agree with ``observed``."""

    arrays: dict[str, xr.DataArray]
    observed: xr.DataArray
    errors: xr.DataArray
    units: dict[str, str]

    @classmethod
    def of(
        cls,
        ensembles: Values | Mapping[str, Values],
        observed: Values | None,
        errors: Values | None,
        axes: Mapping[str, ArrayLike | None],
        groups: Sequence[object] | None,
    ) -> "Ensembles":
        """``axes`` name and label the panels and the x axis of plain arrays."""
        several = isinstance(ensembles, Mapping) and not isinstance(ensembles, xr.Dataset)
        given: dict[str, Any] = dict(ensembles) if several else {"Ensemble": ensembles}  # type: ignore[arg-type]
        if not given:
            raise InputError("There is no ensemble to show. Give at least one.")
        arrays = {str(name): _labelled(values, str(name), axes) for name, values in given.items()}
        blank = next(iter(arrays.values())).isel(member=0, drop=True).astype(float) * np.nan
        for name, array in arrays.items():
            if dict(array.sizes) != {"member": len(array), **blank.sizes}:
                raise InputError(f"{name} has sizes {dict(array.sizes)}, not {dict(blank.sizes)}.")
            arrays[name] = _aligned(array, blank, name)
        if groups is not None:
            dim = next(dim for dim in blank.dims if dim != "variable")
            blank = blank.assign_coords(group=(dim, _labels(groups, blank.sizes[dim], "groups")))
        spread = _like(blank, errors, "errors")
        if (spread < 0).any():
            raise InputError("errors are standard deviations, and cannot be negative.")
        first = next(iter(given.values()))
        parts = first.data_vars if isinstance(first, xr.Dataset) else {}
        units = {str(name): part.attrs.get("units", "") for name, part in parts.items()}
        return cls(arrays, _like(blank, observed, "observed"), spread, units)

    @property
    def dims(self) -> list[str]:
        return [str(dim) for dim in self.observed.dims]

    @property
    def axes(self) -> dict[str, str]:
        """What boxes can go by, and the dimension of each: the dimensions, then the groups."""
        groups = {
            str(name): str(labels.dims[0])
            for name, labels in self.observed.coords.items()
            if labels.ndim == 1 and name not in self.dims and labels.dtype.kind in "OUSTib"
        }
        return {dim: dim for dim in self.dims if dim != "variable"} | groups

    def labels(self, name: str) -> NDArray[Any]:
        return np.asarray(self.observed[name].values)

    def cut(self, by: str, at: Mapping[str, int]) -> Cut:
        """Boxes along ``by``, at these positions of the other dimensions. Groups pool items."""
        labels, grouped = self.labels(by), by not in self.dims
        kept = np.arange(len(labels))[:: 1 if grouped else -(-len(labels) // MOST_BOXES)]
        where = {**at, self.axes[by]: kept}
        members = {name: np.asarray(a.isel(where), float) for name, a in self.arrays.items()}
        observed, errors = (np.asarray(a.isel(where), float) for a in (self.observed, self.errors))
        spreads = {name: Spread.of(values) for name, values in members.items()}
        covered = {name: spread.covered(observed, errors) for name, spread in spreads.items()}
        shown, boxes = labels[kept], np.arange(len(kept))
        if grouped:
            shown, boxes = np.unique(labels.astype(str), return_inverse=True)
            for name, values in members.items():
                pools = [values[:, boxes == box] for box in range(len(shown))]
                parts = [vars(Spread.of(pool.ravel())).values() for pool in pools]
                spreads[name] = Spread(*map(np.array, zip(*parts, strict=True)))
                members[name] = np.column_stack([Spread.of(pool.T).mean for pool in pools])
        left_out = len(labels) - len(kept)
        return Cut(shown, members, spreads, boxes, observed, errors, covered, left_out)


def _labelled(values: Values, name: str, axes: Mapping[str, ArrayLike | None]) -> xr.DataArray:
    if isinstance(values, xr.Dataset):
        varying = [a for a in values.data_vars.values() if set(a.dims) & set(_MEMBER_DIMS)]
        if not varying:
            raise InputError(f"{name} has no variable over 'realization' or 'member'.")
        values = values[[a.name for a in varying if set(a.dims) == set(varying[0].dims)]]
        values = values.to_dataarray("variable")
    if isinstance(values, xr.DataArray):
        member = next((dim for dim in _MEMBER_DIMS if dim in values.dims), None)
        if member is None:
            raise InputError(f"{name} needs a dimension 'realization' or 'member': {values.dims}.")
        array = values.transpose(member, ...).drop_vars(member, errors="ignore").compute()
        array = array.rename({member: "member"}) if member != "member" else array
        if set(array.dims) <= {"member", "variable"}:
            array = array.expand_dims({"item": [""]}, axis=-1)
    else:
        numbers = as_floats(values, name)
        numbers = numbers[:, None] if numbers.ndim == 1 else numbers
        if numbers.ndim not in (2, 3):
            raise InputError(f"{name} must be (member, x) or (member, panel, x): {numbers.shape}.")
        dims = list(axes)[1 - numbers.ndim :]
        coords = {
            dim: np.arange(1, size + 1) if axes[dim] is None else _labels(axes[dim], size, dim)
            for dim, size in zip(dims, numbers.shape[1:], strict=True)
        }
        array = xr.DataArray(numbers, coords, ["member", *dims])
    if not array.size:
        raise InputError(f"{name} is empty.")
    return array


def _labels(labels: Any, size: int, name: str) -> NDArray[Any]:
    if np.shape(labels) != (size,):
        raise InputError(f"{name} needs {size} labels, not {np.size(labels)}.")
    return np.asarray(labels)


def _aligned(array: xr.DataArray, blank: xr.DataArray, name: str) -> xr.DataArray:
    try:
        return array.reindex_like(blank)
    except ValueError as error:
        raise InputError(f"{name} does not match the first ensemble's labels: {error}") from None


def _like(blank: xr.DataArray, values: Values | None, name: str) -> xr.DataArray:
    if values is None:
        return blank
    if isinstance(values, xr.Dataset):
        values = values.to_dataarray("variable")
    if isinstance(values, xr.DataArray):
        if not set(values.dims) <= set(blank.dims):
            raise InputError(f"{name} has dimensions {values.dims}, not among {blank.dims}.")
        values = _aligned(values, blank, name).broadcast_like(blank).transpose(*blank.dims)
    numbers = as_floats(values, name)
    try:
        return blank.copy(data=np.broadcast_to(numbers, blank.shape))
    except ValueError:
        raise InputError(f"{name} must have shape {blank.shape}, not {numbers.shape}.") from None


def as_text(labels: NDArray[Any]) -> list[str]:
    if labels.dtype.kind == "M":
        return list(np.datetime_as_string(labels, unit="auto"))
    return [f"{label:g}" if isinstance(label, float) else str(label) for label in labels.tolist()]
