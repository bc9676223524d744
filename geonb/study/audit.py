"""How far to trust a run: its cells against flow through much finer voxels of the same field."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.errors import warn
from geonb.fields.streams import Seed, generator, substream
from geonb.jit import in_slices
from geonb.study.averages import Averager, Calibrated
from geonb.study.cell_boxes import Boxes, Boxing
from geonb.study.flow_cells import Flow, batches, checked_logs, shapes_for
from geonb.study.model import Rock
from geonb.study.realization import Field
from geonb.upscaling.experiment import POOR_FIT
from geonb.upscaling.solver.pressure import upscale_diagonal
from geonb.upscaling.solver.unequal import confined

_CLASSES = 4
_FEWEST = 8  # cells in a class of size
# In a cell of the reference: where rock varies by less than _SEALING, and where it can hold seals.
_LEAST_VOXELS = {2: (2048, 16_384), 3: (8192, 36_864)}
_SEALING, _COSTLY = 1000, 65_536
_OFTEN = 0.1  # of the cells or of the volume, off by over a factor of 2
_TRIED = 128  # cells, to see whether the budget of voxels binds

Zone = tuple[Rock, Averager, Field]


@dataclass(frozen=True, eq=False)
class Audit:
    """A sample of a run's cells beside flow through much finer voxels. `Run.audit` makes one.

    Parameters
    ----------
    name
        The property.
    table
        ln K, with a row for each cell and axis. ``direct`` is the run's value, ``flow`` that of the
        cell filled with ``voxels`` of the same field, and ``centre`` what the field has at the
        cell's centre. Large cells are sampled more often, so each row has a ``weight``: the cells
        that it stands for.
    average
        The property's, by which the run got its value.
    """

    name: str
    table: pd.DataFrame
    average: str = "calibrated"

    def summary(self, by_size: bool = True, method: str = "direct") -> pd.DataFrame:
        """``method`` against flow, horizontally and vertically, in classes of cell volume.

        ``bias`` and ``scatter`` are the mean and deviation of the difference in ln K. ``refine``
        marks classes whose root-mean-square difference exceeds 0.3. ``over_2`` and ``over_10`` are
        the shares of the grid's cells that are off by over so many times, along either axis if
        horizontal; ``volume_over_2`` and ``volume_over_10`` are the shares of its volume.

        Parameters
        ----------
        by_size
            False puts all cells in one class.
        method
            The values to judge: "direct" for the run's, or "centre".
        """
        table = self.table.assign(size=self.table["size"] if by_size else 0)
        rows = []
        for (direction, _), part in table.groupby(["direction", "size"]):
            miss = part[method] - part["flow"]
            cells = part.assign(miss=miss.abs()).groupby("cell").max(numeric_only=True)
            number = cells.get("weight", 1.0) * np.ones(len(cells))
            shares = {
                f"{kind}over_{factor}": np.average(cells["miss"] > np.log(factor), weights=weights)
                for kind, weights in (("", number), ("volume_", number * cells["volume"]))
                for factor in (2, 10)
            }
            with np.errstate(invalid="ignore", divide="ignore"):
                rows.append({
                    "direction": direction,
                    "smallest": part["volume"].min(),
                    "largest": part["volume"].max(),
                    "cells": len(cells),
                    "bias": miss.mean(),
                    "scatter": miss.std(),
                    "correlation": part[method].corr(part["flow"]),
                    "variance_ratio": part[method].var() / part["flow"].var(),
                    "refine": np.sqrt(np.mean(miss**2)) > POOR_FIT,
                    **shares,
                })  # fmt: skip
        return pd.DataFrame(rows)

    @property
    def verdict(self) -> str:
        """How often the run is off in its worse direction and, if that is often, what to do."""
        summary = self.summary(by_size=False)
        often = summary[["over_2", "volume_over_2"]].max(axis=1)
        worst, count = summary.iloc[int(often.argmax())], self.table["cell"].nunique()
        if not often.any():
            return f"In none of {count} audited cells is {self.name} off by over a factor of 2."
        share = {
            key: "under 1%" if 0 < worst[key] <= 0.005 else f"{worst[key]:.0%}"
            for key in ("over_2", "volume_over_2", "over_10", "volume_over_10")
        }
        text = (
            f"The {worst['direction']} {self.name} is off by over a factor of 2 in "
            f"{share['over_2']} of the cells ({share['volume_over_2']} by volume), and by "
            f"over 10 in {share['over_10']} ({share['volume_over_10']} by volume), as "
            f"judged from {count} cells."
        )
        if often.max() < _OFTEN:
            return text
        if self.average == "flow":
            return f"{text} Raise `max_voxels` in [sampling], or use thinner cells."
        return (
            f"{text} No exponent can know how the rock inside a cell is connected: set "
            f'average = "flow" in [properties.{self.name}].'
        )

    def _repr_html_(self) -> str:
        return str(self.summary().to_html(index=False, float_format="{:.3g}".format))


def audit_cells(
    zones: Sequence[Zone], name: str, count: int, seed: Seed, voxels: int | None
) -> Audit:
    parts = [_compare(*each, name, voxels) for each in _sample(zones, count, seed)]
    table = pd.concat(parts, ignore_index=True)
    classes, logs = (
        max(1, min(_CLASSES, table["cell"].nunique() // _FEWEST)),
        np.log(table["volume"]).round(3),
    )
    table.insert(
        2, "size", np.searchsorted(np.quantile(logs, np.arange(1, classes) / classes), logs)
    )
    flow = isinstance(zones[0][1].averages[name], Flow)
    return Audit(name, table, "flow" if flow else "calibrated")


def _compare(
    zone: Zone, which: IntArray, weights: FloatArray, name: str, voxels: int | None
) -> pd.DataFrame:
    rock, averager, field = zone
    frame, average, dim = averager.frame, averager.averages[name], averager.frame.grid.dim
    assert isinstance(average, Calibrated | Flow)
    fabric, boundary = average.fabric, "confined"
    boxes = Boxing(rock, name, fabric)(which)
    # A cell with axes of its own is compared along the fabric's.
    along = (boxes.axes @ fabric.axes.T) ** 2
    if isinstance(average, Flow):
        values, judged, _ = average.solve(boxes, field, averager.quick(field), name)
        direct = np.einsum("ni,nij->nj", values, along)
    else:
        direct = averager(field, which).properties[name].values
        settings, sizes = average.calibration.settings, np.linalg.norm(boxes.edges, axis=2)
        judged = np.array([fabric.voxel_shape(size, settings)[0].prod() for size in sizes])
        boundary = settings.boundary
    seen = boxes.voxels(field, name, np.arange(len(which)), (4,) * dim)
    least = _LEAST_VOXELS[dim][int(np.ptp(seen) > np.log(_SEALING))]
    # Twice as fine along each axis as the voxels behind the run's value, unless those are many.
    finer = np.minimum(2**dim * judged, np.maximum(4 * judged, _COSTLY))
    fine = np.maximum(finer, least) if voxels is None else voxels
    shapes = shapes_for(boxes.spans, boxes.sizes, fine)
    flow = _reference(boxes, field, name, shapes, boundary)
    by_cell = {
        "cell": boxes.cells,
        "volume": frame.grid.volumes[boxes.cells],
        "weight": weights,
        "voxels": shapes.prod(axis=1),
        "centre": field(boxes.centres, boxes.cells).values[name],
    }
    table = {key: np.repeat(values, dim) for key, values in by_cell.items()} | {
        "axis": np.tile(np.arange(dim), len(which)),
        "direction": np.tile(["horizontal", "horizontal", "vertical"][:dim], len(which)),
        "direct": np.log(direct).ravel(),
        "flow": np.log(np.einsum("ni,nij->nj", flow, along)).ravel(),
    }
    return pd.DataFrame(table)


def _reference(
    boxes: Boxes, field: Field, name: str, shapes: IntArray, boundary: str
) -> FloatArray:
    """What `upscale` gives for the boxes, with nothing to make up for their voxels' size."""
    logs, groups = np.empty(shapes.shape), list(batches(shapes))

    def solve(start: int, stop: int) -> None:
        for shape, rows in groups[start:stop]:
            k, sizes = np.exp(boxes.voxels(field, name, rows, shape)), boxes.sizes[rows]
            if boundary == "confined":
                values = confined(k, sizes, 0.02)[0]
            else:
                values = np.empty(sizes.shape)
                for size in np.unique(sizes, axis=0):  # equal boxes share the solver's lanes
                    same = (sizes == size).all(axis=1)
                    values[same] = upscale_diagonal(k[same], size / shape, boundary, tolerance=1e-3)
            logs[rows] = checked_logs(values, k, boxes, rows, name)

    in_slices(solve, len(groups))
    return np.exp(logs)


def warn_of_budget(zones: Sequence[Zone], name: str, seed: Seed) -> None:
    """Say so if many cells of a "flow" property need more voxels than they may have."""
    rows, budget = [], 0
    for (rock, averager, field), which, weights in _sample(zones, _TRIED, seed):
        average = averager.averages[name]
        assert isinstance(average, Flow)
        boxes, budget = average.boxing(which), average.budget
        volumes = weights * rock.frame.grid.volumes[boxes.cells]
        rows.append(
            [average.solve(boxes, field, averager.quick(field), name).coarse, weights, volumes]
        )
    coarse, *both = np.hstack(rows)
    number, volume = (np.average(coarse, weights=each) for each in both)
    if max(number, volume) >= _OFTEN / 2:
        warn(
            f"About {number:.0%} of the cells ({volume:.0%} by volume) hold beds too fine for the "
            f"budget of {budget:,} voxels a cell, so their {name} may be off by a factor of 2 or "
            "more. The report's audit measures how far. Raise `max_voxels` in [sampling], or use "
            "smaller cells."
        )


def _sample(
    zones: Sequence[Zone], count: int, seed: Seed
) -> Iterator[tuple[Zone, IntArray, FloatArray]]:
    """About ``count`` cells from all zones together, as positions and weights in each."""
    volumes = [rock.frame.grid.volumes[rock.frame.cells] for rock, _, _ in zones]
    starts = np.cumsum([0, *map(len, volumes)])
    chosen, weights = _spread(np.concatenate(volumes), count, generator(substream(seed, "audit")))
    for zone, start, stop in zip(zones, starts, starts[1:], strict=False):
        if (own := (start <= chosen) & (chosen < stop)).any():
            yield zone, chosen[own] - start, weights[own]


def _spread(
    volumes: FloatArray, count: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Cells at even steps through the order of sizes, half by number and half by volume.

    Also gives how many cells each one stands for.
    """
    order = np.lexsort((rng.random(len(volumes)), np.log(volumes).round(3)))
    if count >= len(order):
        return np.arange(len(order)), np.ones(len(order))
    odds = 1 + volumes / volumes.mean()
    step = odds.sum() / count
    hits = np.searchsorted(np.cumsum(odds[order]), (np.arange(count) + 0.5) * step)
    chosen, times = np.unique(order[hits], return_counts=True)
    return chosen, times * step / odds[chosen]
