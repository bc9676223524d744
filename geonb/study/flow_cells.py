"""``average = "flow"``: each cell's permeability from a flow solve through the field inside it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError
from geonb.jit import kernel
from geonb.lanes import WIDTH
from geonb.study.averages import Averaged, Chunk
from geonb.study.cell_boxes import Boxes, Boxing, with_coarser_texture
from geonb.study.model import Rock
from geonb.study.realization import Field
from geonb.study.stated.study import Study
from geonb.upscaling.solver.unequal import confined

_TOLERANCE = 0.1  # a bound on the error of a solve, which is far below what the voxels miss
_FIRST = {2: 64, 3: 256}  # voxels in the first lattice; each further one has four times as many
_SMALL = (0.1, 0.23)  # a cell's mean side in ranges, below which a quarter and a half of them do
# The doubt that calls for the second and the third lattice, and that at which a result that still
# moves calls for the next. benchmarks/flow_accuracy.py tests them on finer voxels.
_DOUBTS, _GRAVE = (0.7, 1.6), 2.5
_MOVING = 0.7  # in ln K
_SHARP = 11.0  # a step of ln k at which one hole in a bed can decide the flow
_LONGEST = 0.5  # of a voxel, in ranges, where the variance of ln k is over _CALM
_CALM = 0.5
_BATCH = 65_536  # voxels held at once
_COUNTS = np.unique(np.outer(2 ** np.arange(22), range(1, 8)))  # few, so that boxes share shapes


class Solved(NamedTuple):
    """Each box's permeability along its edges, its finest lattice, and whether it needed more."""

    values: FloatArray
    voxels: IntArray
    coarse: BoolArray


class Flow:
    """Solves each cell on a coarse lattice, and on finer ones along the axes that stay in doubt."""

    def __init__(self, rock: Rock, name: str, budget: int) -> None:
        self.boxing, self.budget = Boxing(rock, name), budget
        self.fabric = self.boxing.fabric

    def __call__(self, chunk: Chunk, name: str) -> Averaged:
        boxes = self.boxing(chunk.which)
        solved = self.solve(boxes, chunk.exact, chunk.field, name)
        return Averaged(solved.values, self.fabric, axes=boxes.axes)

    def solve(self, boxes: Boxes, field: Field, quick: Field, name: str) -> Solved:
        """``quick`` is the ``field`` with its shortcuts."""
        count, dim = boxes.sizes.shape
        logs, used = np.full((count, dim), np.nan), np.zeros(count, np.int64)
        # The lattice that each axis of each box needs, and that the texture within its facies does.
        asked, texture = np.zeros((count, dim), np.int64), np.zeros(count, np.int64)
        wanted, level, last = np.ones((count, dim), bool), 0, False
        while wanted.any() and not last:
            most = min(_FIRST[dim] * 4**level, self.budget)
            last = 1.5 * most > self.budget
            due = wanted.any(axis=1) & (last | (asked.max(axis=1) == level))
            coarser = with_coarser_texture(quick, max(_FIRST[dim] // 2, most // 12))
            seals = texture < level
            for rock, group in (quick, due & ~seals), (coarser, due & seals):
                for shape, rows in _lattices(boxes, np.flatnonzero(group), most):
                    voxels = boxes.voxels(field, name, rows, shape, rock)
                    k = np.exp(voxels)
                    values, gaps = confined(k, boxes.sizes[rows], _TOLERANCE, wanted[rows], True)
                    found = checked_logs(values, k, boxes, rows, name)
                    found = np.where(wanted[rows], found, logs[rows])
                    moving = np.abs(found - logs[rows]) > _MOVING
                    needs = _lattices_needed(boxes, rows, voxels, found, gaps, moving, level)
                    asked[rows], texture[rows] = needs.max(axis=0), needs[0].max(axis=1)
                    logs[rows], used[rows], wanted[rows] = found, k[0].size, asked[rows] > level
            level += 1
        return Solved(np.exp(logs), used, np.asarray(wanted.any(axis=1)))


def _lattices(
    boxes: Boxes, rows: IntArray, most: int
) -> Iterator[tuple[tuple[int, ...], IntArray]]:
    """Batches of rows with one shape, of ``most`` voxels or, in small cells, fewer."""
    spans = boxes.spans[rows]
    side = np.where(spans.max(axis=1) < 1, np.exp(np.log(spans).mean(axis=1)), 1)
    voxels = np.maximum((most << np.searchsorted(_SMALL, side)) // 4, min(most, 32))
    for shape, some in batches(shapes_for(spans, boxes.sizes[rows], voxels)):
        yield shape, rows[some]


def _lattices_needed(
    boxes: Boxes, rows: IntArray, voxels: FloatArray, logs: FloatArray, gaps: FloatArray,
    moving: BoolArray, level: int,
) -> IntArray:  # fmt: skip
    """``(2, boxes, dim)``: for the texture and for seals, in boxes just solved. All is in logs.

    Wide bounds mean that the flow winds, and coarse voxels misjudge its path. Across beds with
    sharp contacts, they or a value far below the arithmetic mean tell of a seal, in which the
    voxels may have missed or made a hole.
    """
    shape = np.array(voxels.shape[1:])
    jumps = _jumps(voxels.reshape(len(rows), *shape, *[1] * (3 - len(shape))))[:, : len(shape)]
    flat = voxels.reshape(len(rows), -1)
    spread, mean = flat.var(axis=1)[:, None], np.log(np.exp(flat).mean(axis=1))[:, None]
    thinness = shape / boxes.sizes[rows]
    thinness /= thinness.sum(axis=1, keepdims=True)
    winding = 0.6 * gaps * (1 - thinness)
    sealing = np.maximum(gaps, 0.3 * (mean - logs)) * np.minimum(jumps / _SHARP, 1.2) ** 2
    doubts = np.array([winding, sealing * np.minimum(len(shape) * thinness, 1)])
    long = (boxes.spans[rows] / shape).max(axis=1, keepdims=True) > _LONGEST
    further = moving & (doubts > _GRAVE)
    further[0] |= long & (spread > _CALM)
    return np.asarray(np.maximum(np.searchsorted(_DOUBTS, doubts), (level + 1) * further))


@kernel
def _jumps(logs: FloatArray) -> FloatArray:
    """Along each axis of each box, the size of the steps between voxels that hold its variance."""
    count, nx, ny, nz = logs.shape
    jumps = np.empty((count, 3))
    for box in range(count):
        for axis in range(3):
            di, dj, dn = int(axis == 0), int(axis == 1), int(axis == 2)
            squares, fourths = 1e-300, 0.0
            for i in range(nx - di):
                for j in range(ny - dj):
                    for n in range(nz - dn):
                        step = logs[box, i + di, j + dj, n + dn] - logs[box, i, j, n]
                        squares, fourths = squares + step * step, fourths + (step * step) ** 2
            jumps[box, axis] = np.sqrt(fourths / squares)
    return jumps


def least_points(study: Study) -> int:
    """In a cell: a thin bed that a flow solve finds must show in its shares and porosity too."""
    solved = any(each.average == "flow" for each in study.properties.values())
    return min(32, study.sampling.max_points) if solved else 1


def shapes_for(spans: FloatArray, sizes: FloatArray, voxels: int | IntArray) -> IntArray:
    """At most so many voxels, with more along the edges that span more ranges.

    Only somewhat more: a lattice that finds thin beds but not the holes in them errs toward
    sealing. Rock that hardly varies along an edge needs one voxel there. The axis across the beds
    gets extra, since flow along it meets them all in series.
    """
    shares, rates = (each / each.max(axis=1, keepdims=True) for each in (spans, spans / sizes))
    needs = np.minimum(shares**0.22, shares * 50**0.78) * np.maximum(rates, 1 / 30) ** 0.28
    shapes, left = np.ones(spans.shape, np.int64), voxels * np.ones(len(spans))
    order = np.argsort(np.log(needs).round(6), axis=1, kind="stable")
    ordered, rows = np.take_along_axis(needs, order, axis=1), np.arange(len(spans))
    for turn in range(dim := spans.shape[1]):
        rest = ordered[:, turn:]
        ideal = rest[:, 0] * (left / rest.prod(axis=1)) ** (1 / (dim - turn))
        edges = _COUNTS[1:] if turn == dim - 1 else np.sqrt(_COUNTS[1:] * _COUNTS[:-1])
        shapes[rows, order[:, turn]] = counts = _COUNTS[np.searchsorted(edges, ideal * 1.000001)]
        left /= counts
    return shapes


def batches(shapes: IntArray) -> Iterator[tuple[tuple[int, ...], IntArray]]:
    """Each distinct shape, with as many of its rows at a time as are worth holding."""
    kinds, kind = np.unique(shapes, axis=0, return_inverse=True)
    for number, shape in enumerate(kinds.tolist()):
        rows = np.flatnonzero(kind == number)
        step = WIDTH * max(1, _BATCH // (WIDTH * math.prod(shape)))
        for first in range(0, len(rows), step):
            yield tuple(shape), rows[first : first + step]


def checked_logs(
    values: FloatArray, k: FloatArray, boxes: Boxes, rows: IntArray, name: str
) -> FloatArray:
    if (failed := np.flatnonzero(~(np.isfinite(values) & (values > 0)).all(axis=1))).size:
        raise InputError(
            f"The flow through cell {boxes.cells[rows[failed[0]]]} did not converge: {name} runs "
            f"from {k[failed[0]].min():.3g} to {k[failed[0]].max():.3g} in it. Raise the lowest "
            "values with `minimum`, or in their distribution."
        )
    return np.log(values)
