"""From a table's columns to the experimental variograms that a VariogramFitter shows and fits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.axes import principal_axes
from geonb.errors import InputError, check_number, warn
from geonb.geostat import Variogram, experimental_variogram, fit_variogram, normal_scores
from geonb.geostat.experimental import variogram_map
from geonb.geostat.inference import default_variogram
from geonb.geostat.layout import has_depth
from geonb.io.tables.columns import column_label, locate_row, numeric_column
from geonb_widgets.variogram_figures import Estimate

TRANSFORMS = ("normal scores", "log10", "none")
SCORES = "the study's scores"  # in place of a transform
STEEPEST = 80
_USUAL_NAMES = {
    "x": ("x", "easting", "east", "xlocation"),
    "y": ("y", "northing", "north", "ylocation"),
    "z": ("z", "elevation", "zlocation"),
}


@dataclass(frozen=True)
class Request:
    """Which variogram to estimate. Without ``lags``, they suit the data's layout.

    Lags in plan follow a plane that rises by ``dip`` degrees toward ``azimuth``.
    """

    column: str
    transform: str
    directions: int = 1
    azimuth: float = 0.0
    lags: int | None = None
    longest: float = 1.0
    vertical_lags: int = 10
    tolerance: float = 22.5
    dip: float = 0.0

    @property
    def of_scores(self) -> bool:
        return self.transform in ("normal scores", SCORES)


class Samples:
    def __init__(self, table: pd.DataFrame, x: str | None, y: str | None, z: str | None) -> None:
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                "table must be a DataFrame or a study. Read a file with geonb.read_table."
            )
        known = {str(name).casefold(): str(name) for name in table.columns}
        axes = []
        for (axis, usual), given in zip(_USUAL_NAMES.items(), (x, y, z), strict=True):
            name = given or next((known[each] for each in usual if each in known), None)
            if name is None and axis != "z":
                raise InputError(f"Say which column is {axis}, as {axis}=: {[*known.values()]}.")
            axes += [column_label(table, name)] if name else []
        points = np.column_stack([numeric_column(table, name) for name in axes])
        placed = ~np.isnan(points).any(axis=1)
        if not placed.all():
            warn(f"Left out {np.count_nonzero(~placed)} rows that lack a coordinate.")
        if not np.ptp(points[placed], axis=0).any() if placed.any() else True:
            raise InputError("A variogram needs values at two places or more. Check the table.")
        self.table, self.points = table[placed], points[placed]
        self.layered = has_depth(self.points)
        self.points = self.points if self.layered else self.points[:, :2]
        self.span = float(np.ptp(self.points, axis=0).max())
        numeric = table.select_dtypes("number").columns
        self.columns = [str(name) for name in numeric if name not in axes]

    def values(self, request: Request) -> tuple[FloatArray, FloatArray]:
        """The places that have a value, and the transformed values."""
        values = numeric_column(self.table, request.column)
        if request.transform == "log10" and (values <= 0).any():
            row = locate_row(self.table, int(np.flatnonzero(values <= 0)[0]))
            raise InputError(f"{row}: {request.column} has no logarithm. Choose normal scores.")
        points, values = self.points[~np.isnan(values)], values[~np.isnan(values)]
        if len(np.unique(values)) < 2:
            raise InputError(f"{request.column} does not vary. Choose another column.")
        if request.transform == "normal scores":
            return points, normal_scores(values, points=points)
        return points, np.log10(values) if request.transform == "log10" else values

    def estimate(self, request: Request) -> Estimate:
        points, values = self.values(request)
        check_number("The dip", request.dip, -STEEPEST, STEEPEST)
        # A shear, since a rotation would tilt the wells and part their samples' levels.
        shear = np.eye(points.shape[1])
        if request.dip and self.layered:
            shear[:2, 2] = np.tan(np.radians(request.dip)) * principal_axes(request.azimuth)[0, :2]
            rise = (points - points.mean(axis=0))[:, :2] @ shear[:2, 2]
            points = points - rise[:, None] * [0, 0, 1]
        turns = 180 * np.arange(request.directions) / request.directions
        azimuth = (request.azimuth + turns) % 180 if request.directions > 1 else None
        if request.lags is None:
            sample = default_variogram(points, values, azimuth=azimuth)
        else:
            if not request.longest > 0:
                raise InputError("The longest lag must be above 0.")
            edges = np.linspace(0, request.longest, request.lags + 1)
            steps = request.vertical_lags if has_depth(points) else None
            sample = experimental_variogram(
                points,
                values,
                edges,
                azimuth=azimuth,
                tolerance=request.tolerance,
                vertical_bins=steps,
            )
        if not sample.pairs.any():
            raise InputError("No two samples lie within these lags. Lengthen the longest lag.")
        cells = int(np.clip(np.sqrt(len(np.unique(points[:, :2], axis=0))) / 1.5, 3, 12))
        plan = variogram_map(points, values, sample.lags.max() / cells, cells)
        variance = 1.0 if request.of_scores else float(values.var())
        return Estimate(sample, plan, variance, shear)


def fitted(
    estimate: Estimate, request: Request, kinds: list[str], before: Variogram | None = None
) -> Variogram:
    """A 3-D model ``before`` the fit keeps the ranges along which there are no pairs."""
    sample, dip = estimate.sample, request.dip if len(estimate.shear) == 3 else 0.0
    if dip:  # a model dips along its major axis, so the fit must not turn that
        others = [f"azimuth {(request.azimuth + turn) % 180:g}" for turn in (45, 135)]
        sample = sample.select(~np.isin(sample.directions, others))
    model = fit_variogram(sample, kinds, sill=1.0 if request.of_scores else None, reach=3)
    vertical = sample.directions[sample.pairs > 0] == "vertical"
    lead = max(before.structures, key=lambda each: each.sill, default=None) if before else None
    kept = lead if vertical.all() or not vertical.any() else None
    structures = []
    for each in model.structures:
        if kept and vertical.all():
            each = replace(each, azimuth=kept.azimuth, dip=kept.dip)
            each = replace(each, ranges=(*kept.axis_ranges(2), each.axis_ranges(3)[2]))
        elif kept:
            each = replace(each, ranges=(*each.axis_ranges(2), kept.axis_ranges(3)[2]))
        if dip and not vertical.all():
            major, minor, upright = each.axis_ranges(3)
            if 45 < (each.azimuth - request.azimuth) % 180 < 135 and request.directions > 1:
                major, minor = minor, major
            # Lags were measured in plan and along z, and ranges are along and across the beds.
            cosine, sine = np.cos(np.radians(dip)), np.sin(np.radians(dip))
            major /= cosine
            if not kept:
                upright *= cosine / np.sqrt(max(1 - (upright * sine / major) ** 2, 0.1))
            each = replace(each, ranges=(major, minor, upright), azimuth=request.azimuth, dip=dip)
        structures.append(each)
    return Variogram(*structures, nugget=model.nugget)
