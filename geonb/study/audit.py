"""How far to trust a run: its cells against flow through the same point field."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.fields.streams import Seed, generator, substream
from geonb.jit import in_slices
from geonb.study.averages import Averager, Calibrated
from geonb.study.realization import Field
from geonb.upscaling.blocks import voxel_spacing
from geonb.upscaling.experiment import POOR_FIT
from geonb.upscaling.solver.lanes import WIDTH
from geonb.upscaling.solver.pressure import upscale_diagonal

_CLASSES = 4
_FEWEST = 8  # cells in a class of size


@dataclass(frozen=True, eq=False)
class Audit:
    """ln K of the property ``name``, with a row of ``table`` for each cell and axis.

    ``direct`` is the run's value, ``flow`` that of the cell's equivalent box filled with voxels,
    and ``centre`` what the field has at the cell's centre.
    """

    name: str
    table: pd.DataFrame

    def summary(self, by_size: bool = True, method: str = "direct") -> pd.DataFrame:
        """``method`` against flow, horizontally and vertically, in classes of cell volume.

        ``bias`` and ``scatter`` are the mean and deviation of the difference in ln K. ``refine``
        marks classes whose root-mean-square difference exceeds 0.3.
        """
        table = self.table.assign(size=self.table["size"] if by_size else 0)
        rows = []
        for (direction, _), part in table.groupby(["direction", "size"]):
            miss = part[method] - part["flow"]
            with np.errstate(invalid="ignore", divide="ignore"):
                rows.append({
                    "direction": direction,
                    "smallest": part["volume"].min(),
                    "largest": part["volume"].max(),
                    "cells": part["cell"].nunique(),
                    "bias": miss.mean(),
                    "scatter": miss.std(),
                    "correlation": part[method].corr(part["flow"]),
                    "variance_ratio": part[method].var() / part["flow"].var(),
                    "refine": np.sqrt(np.mean(miss**2)) > POOR_FIT,
                })  # fmt: skip
        return pd.DataFrame(rows)

    def _repr_html_(self) -> str:
        return str(self.summary().to_html(index=False, float_format="{:.3g}".format))


def audit_cells(averager: Averager, field: Field, name: str, count: int, seed: Seed) -> Audit:
    frame, average = averager.frame, averager.averages[name]
    assert isinstance(average, Calibrated)
    volumes = frame.grid.volumes[frame.cells]
    which = _spread(volumes, count, generator(substream(seed, "audit")))
    settings, fabric = average.calibration.settings, average.fabric
    cells, sizes, stretch = frame.cells[which], average.sizes[which], average.stretch[which]
    sizes[:, 2:] /= stretch[:, None]
    centres = frame.places(frame.grid.centers[cells])
    flow = np.empty(sizes.shape)

    def upscale(start: int, stop: int) -> None:
        for batch in batches[start:stop]:
            size = sizes[batch[0]]
            shape, _ = fabric.voxel_shape(size, settings)
            places = fabric.voxel_centres(size, shape, centres[batch])
            logs = field(places, cells[batch].repeat(shape.prod())).values[name]
            k = np.exp(logs).reshape(-1, *shape)
            spacing = voxel_spacing(size, stretch[batch[0]], shape)
            flow[batch] = upscale_diagonal(k, spacing, settings.boundary, settings.face_mean, 1e-4)

    # Equal boxes are solved together, at little more than the cost of one.
    kinds = np.unique(np.column_stack([sizes, stretch]), axis=0, return_inverse=True)[1].ravel()
    alike = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
    batches = [each[at : at + WIDTH] for each in alike for at in range(0, len(each), WIDTH)]
    in_slices(upscale, len(batches))
    classes = max(1, min(_CLASSES, len(which) // _FEWEST))
    edges = np.quantile(np.log(volumes[which]).round(3), np.arange(1, classes) / classes)
    by_cell = {
        "cell": cells,
        "volume": volumes[which],
        "size": np.searchsorted(edges, np.log(volumes[which]).round(3)),
        "centre": field(centres, cells).values[name],
    }
    dim = frame.grid.dim
    table = {key: np.repeat(values, dim) for key, values in by_cell.items()} | {
        "axis": np.tile(np.arange(dim), len(which)),
        "direction": np.tile(["horizontal", "horizontal", "vertical"][:dim], len(which)),
        "direct": np.log(averager(field, which).properties[name].values).ravel(),
        "flow": np.log(flow).ravel(),
    }
    return Audit(name, pd.DataFrame(table))


def _spread(volumes: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Cells at even steps through the order of sizes, half by number and half by volume."""
    order = np.lexsort((rng.random(len(volumes)), np.log(volumes).round(3)))
    if count >= len(order):
        return order
    weights = np.cumsum(1 + volumes[order] / volumes.mean())
    return np.unique(
        order[np.searchsorted(weights, (np.arange(count) + 0.5) * weights[-1] / count)]
    )
