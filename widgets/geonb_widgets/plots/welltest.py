"""Figures of well tests, and of the annealing that honours them."""

from collections.abc import Mapping

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geonb import units
from geonb.arrays import FloatArray
from geonb.errors import InputError, check_choice
from geonb.grids import Grid
from geonb.welltest import Transient, WellTest
from geonb.welltest.averages import as_fields
from geonb.welltest.rings import plan_of
from geonb.welltest.transient import SMOOTHING
from geonb_widgets.plots.charts import curves
from geonb_widgets.plots.layout import row
from geonb_widgets.plots.look import Figure
from geonb_widgets.plots.maps import image

_TIMES = {"s": units.second, "min": units.minute, "h": units.hour, "days": units.day}
_PRESSURES = {"Pa": units.Pa, "kPa": units.kPa, "bar": units.bar, "psi": units.psi, "m": units.m}
_LENGTHS = {"m": units.m, "ft": units.ft}


def _size(name: str, unit: str, sizes: Mapping[str, float]) -> float:
    check_choice(name, unit, sizes)
    return sizes[unit]


def diagnostic(
    transient: Transient,
    window: tuple[float, float] | None = None,
    *,
    smoothing: float = SMOOTHING,
    time_unit: str = "h",
    pressure_unit: str = "bar",
    title: str = "",
) -> Figure:
    """The pressure change and Bourdet's derivative on log axes, with ``window`` (seconds) shaded.

    Wellbore storage is a unit slope and then a hump; radial flow is a level derivative.

    Parameters
    ----------
    transient
        The measured changes of pressure or head.
    window
        The first and last elapsed time to shade, in s.
    smoothing
        How far Bourdet's derivative reaches on either side, in ``ln t``.
    time_unit
        The unit to show times in, such as "s" or "h".
    pressure_unit
        The unit to show pressures in, such as "bar" or "psi".
    title
        The text above the figure.
    """
    second = _size("time_unit", time_unit, _TIMES)
    pascal = _size("pressure_unit", pressure_unit, _PRESSURES)
    transient = transient.as_pressures()
    times = transient.times / second
    series = {"Change": transient.changes, "Derivative": transient.derivative(smoothing)}
    # A gauge may log a million readings, of which a screen shows a few hundred.
    shown = np.unique(
        np.searchsorted(times, np.geomspace(times[0], times[-1], 1000)).clip(max=len(times) - 1)
    )
    points = {}
    for name, values in series.items():
        kept = shown[values[shown] > 0]
        points[name] = times[kept], values[kept] / pascal
    bands = {}
    if window is not None:
        heights = np.concatenate([values for _, values in points.values()])
        ends = np.clip(np.divide(window, second), times[0], times[-1])
        bands["Window"] = ends, np.full(2, heights.min()), np.full(2, heights.max())
    x, y = f"Elapsed time ({time_unit})", f"Change and derivative ({pressure_unit})"
    return curves(points=points, bands=bands, x=x, y=y, title=title, logx=True, logy=True)


def match(
    test: WellTest, predicted: Mapping[str, ArrayLike], *, time_unit: str = "h", title: str = ""
) -> Figure:
    """A test's permeabilities as points, and named ``(times,)`` or ``(members, times)`` lines.

    Parameters
    ----------
    test
        The observed test.
    predicted
        Instantaneous permeabilities in m² by name, each ``(times,)`` or ``(members, times)``.
    time_unit
        The unit to show times in, such as "s" or "h".
    title
        The text above the figure.
    """
    times = test.times / _size("time_unit", time_unit, _TIMES)
    figure = curves(
        {name: (times, np.squeeze(values) / units.mD) for name, values in predicted.items()},
        points={"Test": (times, test.permeabilities / units.mD)},
        x=f"Elapsed time ({time_unit})",
        y="Instantaneous permeability (mD)",
        title=title,
        logx=True,
    )
    # Ensembles here are small, so their lines can be stronger than those of a cloud of members.
    return figure.opts(hv.opts.Curve(alpha=0.7, line_width=1.5))


def maps(
    grid: Grid,
    fields: Mapping[str, ArrayLike],
    *,
    wells: ArrayLike | None = None,
    length_unit: str = "m",
) -> list[Figure]:
    """A map of each named permeability field, all on one colour scale in mD.

    Parameters
    ----------
    grid
        Cartesian, 2-D or of one layer, in m.
    fields
        ``(n_cells,)`` permeabilities in m², by name.
    wells : (n, 2)
        Points to mark, in m.
    length_unit
        The unit to show lengths in, such as "m" or "ft".
    """
    plan, metre = plan_of(grid), _size("length_unit", length_unit, _LENGTHS)
    values = {name: as_fields(grid, field) / units.mD for name, field in fields.items()}
    low, high = np.quantile(list(values.values()), [0.002, 0.998])
    return [
        image(
            field.reshape(plan.shape[::-1]).T,
            spacing=np.divide(plan.spacing, metre),
            origin=np.divide(plan.origin, metre),
            label="Permeability (mD)",
            log=True,
            limits=(low, high),
            wells=None if wells is None else np.divide(wells, metre),
            x=f"x ({length_unit})",
            y=f"y ({length_unit})",
            title=name,
        )
        for name, field in values.items()
    ]


def history(ensemble: xr.Dataset) -> Figure:
    """Each energy against the swaps tried, and the acceptance against the temperature.

    Parameters
    ----------
    ensemble
        From `anneal`.
    """
    first = _annealed(ensemble).isel(realization=0).dropna("step", subset=["swaps"])
    swaps = first["swaps"].to_numpy() / 1e6
    energies = {"Variogram": first["variogram_energy"], "Well tests": first["test_energy"]}
    lines = {name: (swaps, each.to_numpy()) for name, each in energies.items() if each.any()}
    cooling = first["temperature"].to_numpy()[1:], first["acceptance"].to_numpy()[1:]
    return row(
        curves(lines, x="Swaps tried (millions)", y="Energy", logy=True, title="Energies"),
        curves(
            {"Acceptance": cooling},
            points={"Acceptance": cooling},
            x="Temperature",
            y="Share of swaps kept",
            logx=True,
            ylim=(0, 1),
            title="Cooling",
        ),
    )


def variograms(ensemble: xr.Dataset, *, length_unit: str = "m", title: str = "") -> Figure:
    """The model as lines and every realization as points, in each direction that was held.

    Parameters
    ----------
    ensemble
        From `anneal`.
    length_unit
        The unit to show lengths in, such as "m" or "ft".
    title
        The text above the figure.
    """
    metre = _size("length_unit", length_unit, _LENGTHS)
    x, y = (_annealed(ensemble)[f"lag_{axis}"].to_numpy() / metre for axis in "xy")
    azimuths, lengths = np.degrees(np.arctan2(x, y)).round() % 180, np.hypot(x, y)
    model, found = ensemble["variogram_model"].to_numpy(), ensemble["variogram"].to_numpy()
    lines: dict[str, tuple[FloatArray, FloatArray]] = {}
    points = {}
    for azimuth in np.unique(azimuths):
        at, name = np.flatnonzero(azimuths == azimuth), f"Azimuth {azimuth:.0f}°"
        at = at[np.argsort(lengths[at])]
        lines[name] = lengths[at], model[at]
        points[name] = np.tile(lengths[at], len(found)), found[:, at].ravel()
    label = f"Variogram of {ensemble['variogram'].attrs['of']}"
    return curves(
        lines, points=points, x=f"Lag ({length_unit})", y=label, title=title, ylim=(0, None)
    )


def _annealed(ensemble: xr.Dataset) -> xr.Dataset:
    if "variogram_energy" not in ensemble:
        raise InputError("This figure needs the ensemble that geonb.welltest.anneal returns.")
    return ensemble if "realization" in ensemble.dims else ensemble.expand_dims("realization")
