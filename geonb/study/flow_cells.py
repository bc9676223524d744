"""``average = "flow"``: each cell's permeability from a flow solve through the field inside it."""

import math
from collections.abc import Iterator

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError
from geonb.study.averages import Averaged, Chunk
from geonb.study.cell_boxes import Boxes, Boxing
from geonb.study.model import Rock
from geonb.study.realization import Field
from geonb.study.stated.study import Study
from geonb.upscaling.solver.lanes import WIDTH
from geonb.upscaling.solver.pressure import upscale_diagonal
from geonb.upscaling.solver.unequal import confined

_FIRST = {2: 36, 3: 108}  # voxels in a cell's first lattice
_TOLERANCE = 0.01  # of a solve: far below what the voxels miss
_BATCH = 65_536  # voxels held at once
_COUNTS = np.unique(np.outer(2 ** np.arange(20), range(1, 8)))  # few, so that boxes share shapes


class Flow:
    """Solves each cell on a coarse lattice, and on finer ones while it needs them."""

    def __init__(self, rock: Rock, name: str, budget: int) -> None:
        self.boxing, self.budget = Boxing(rock, name), budget
        self.fabric = self.boxing.fabric

    def __call__(self, chunk: Chunk, name: str) -> Averaged:
        boxes = self.boxing(chunk.which)
        return Averaged(self.solve(boxes, chunk.field, name)[0], self.fabric, axes=boxes.axes)

    def solve(
        self, boxes: Boxes, field: Field, name: str
    ) -> tuple[FloatArray, IntArray, BoolArray]:
        """Each box's permeability along its edges, its voxels, and whether it needed more."""
        spans, dim = boxes.spans, boxes.sizes.shape[1]
        values, rows = np.empty(spans.shape), np.arange(len(spans))
        voxels, level = min(_FIRST[dim], self.budget), 0
        used = np.empty(len(spans), np.int64)
        while True:
            shapes = shapes_for(spans[rows], boxes.sizes[rows], voxels)
            values[rows], used[rows] = (
                flow_through(boxes, field, name, rows, shapes),
                shapes.prod(1),
            )
            rows = rows[np.ptp(np.log(values[rows]), axis=1) > 4**level]
            if not len(rows) or 2 * voxels > self.budget:
                return values, used, np.isin(np.arange(len(spans)), rows)
            voxels, level = min(voxels * 2**dim, self.budget), level + 1


def least_points(study: Study) -> int:
    """In a cell: a thin bed that a flow solve finds must show in its shares and porosity too."""
    solved = any(each.average == "flow" for each in study.properties.values())
    return min(32, study.sampling.max_points) if solved else 1


def shapes_for(spans: FloatArray, sizes: FloatArray, voxels: int | IntArray) -> IntArray:
    """At most so many voxels, with more along the edges that span more ranges.

    A box's thin axis gets a few more, since flow along it meets every bed in series.
    """
    spans = spans**0.6 / sizes**0.1
    shapes, left = np.ones(spans.shape, np.int64), voxels * np.ones(len(spans))
    order, rows = np.argsort(spans.round(9), axis=1, kind="stable"), np.arange(len(spans))
    ordered = np.take_along_axis(spans, order, axis=1)
    for turn in range(dim := spans.shape[1]):
        rest = ordered[:, turn:]
        ideal = rest[:, 0] * (left / rest.prod(axis=1)) ** (1 / (dim - turn))
        edges = _COUNTS[1:] if turn == dim - 1 else np.sqrt(_COUNTS[1:] * _COUNTS[:-1])
        shapes[rows, order[:, turn]] = counts = _COUNTS[np.searchsorted(edges, ideal * 1.000001)]
        left /= counts
    return shapes


def flow_through(
    boxes: Boxes,
    field: Field,
    name: str,
    rows: IntArray,
    shapes: IntArray,
    boundary: str = "confined",
) -> FloatArray:
    """The permeability of some boxes, each on a lattice of its own shape."""
    values = np.empty(shapes.shape)
    for shape, some in batches(shapes):
        k = np.exp(boxes.voxels(field, name, rows[some], shape))
        sizes = boxes.sizes[rows[some]]
        if boundary == "confined":
            values[some] = confined(k, sizes, _TOLERANCE)[0]
        else:
            pairs = zip(k, sizes / shape, strict=True)
            values[some] = [upscale_diagonal(*each, boundary, tolerance=1e-3) for each in pairs]
        if (failed := np.flatnonzero(~np.isfinite(values[some]).all(axis=1))).size:
            raise InputError(
                f"The flow through cell {boxes.cells[rows[some][failed[0]]]} did not converge: "
                f"{name} runs from {k[failed[0]].min():.3g} to {k[failed[0]].max():.3g} in it. "
                "Raise the lowest values with `minimum`, or in their distribution."
            )
    return values


def batches(shapes: IntArray) -> Iterator[tuple[tuple[int, ...], IntArray]]:
    """Each distinct shape, with as many of its rows at a time as are worth holding."""
    kinds, kind = np.unique(shapes, axis=0, return_inverse=True)
    for number, shape in enumerate(kinds.tolist()):
        rows = np.flatnonzero(kind == number)
        step = WIDTH * max(1, _BATCH // (WIDTH * math.prod(shape)))
        for first in range(0, len(rows), step):
            yield tuple(shape), rows[first : first + step]
