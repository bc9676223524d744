"""Breakthrough curves of an ensemble, and faults on a map."""

from collections.abc import Mapping, Sequence

import holoviews as hv
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geonb import units
from geonb_widgets.plots.charts import curves
from geonb_widgets.plots.look import Figure


def breakthrough(
    results: Mapping[str, xr.Dataset], well: str, *, medians_only: Sequence[str] = ()
) -> Figure:
    """Each `TracerTrial` result's median at a well, in a band from its 10% to its 90% quantile.

    Parameters
    ----------
    results
        Datasets by name, each with ``concentration`` over (realization, well, time) and times in s.
    well
        Its name.
    medians_only
        The names of the results to draw dashed, without a band.
    """
    lines, bands = {}, {}
    for name, result in results.items():
        years = result["time"].to_numpy() / units.year
        members = result["concentration"].sel(well=well).to_numpy()
        low, middle, high = np.quantile(members, [0.1, 0.5, 0.9], axis=0)
        lines[name] = years, middle
        if name not in medians_only:
            bands[name] = years, low, high
    return curves(
        lines,
        bands=bands,
        dashed=medians_only,
        x="Time (years)",
        y="Share of marked water",
        title=well,
        legend="top_left",
    )


def with_faults(picture: Figure, faults: Sequence[ArrayLike]) -> Figure:
    """A map with polylines drawn over it.

    Parameters
    ----------
    picture
        From `image` or `layer_map`.
    faults
        Each fault's trace, as ``(m, 2)`` corners in the map's coordinates.
    """
    lines = hv.Path([np.asarray(fault) for fault in faults]).opts(color="white", line_width=1.5)
    return picture.clone([*picture.values(), lines]).opts(picture.opts.get())
