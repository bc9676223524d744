"""Pilot blocks: the parts of a zone over which a match can raise or lower a Gaussian field.

They are the leaves of a k-d tree over the cells, so they are small where the cells are. A change
in each block's mean becomes a continuous function of place through tent-shaped weights, which on
a lattice is trilinear interpolation.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray, IntArray, in_space
from geonb.jit import in_slices, kernel
from geonb.study.zones import Frame

MOST_BLOCKS = 4096  # in a zone, so that a member's shifts do not grow with the cells
PROBES = 8  # points over which a block's mean is taken
_CELLS_ACROSS = 2.01
_BLOCKS_A_RANGE = 4
_FAINT = 0.05  # where the tents sum to less, outside the zone, a shift fades out


@dataclass(frozen=True, eq=False)
class Pilots:
    children: IntArray  # (nodes, 2); in a leaf, -1 and the block's number
    reach: FloatArray  # (nodes, 2, 3): the corners of the box in which its tents have weight
    probed: IntArray  # (blocks, PROBES): cells of the grid

    def __len__(self) -> int:
        return len(self.probed)

    @classmethod
    def lay_out(cls, frame: Frame, ranges: FloatArray) -> "Pilots":
        """For fields that vary over ``ranges`` along x, y and z."""
        centres, sizes = frame.places(frame.grid.centers[frame.cells]), frame.flat_boxes()
        children, leaves = _split(centres, sizes, ranges / _BLOCKS_A_RANGE)
        reach = np.tile([[-1.0], [1.0]], (len(children), 1, 3))
        probed = np.empty((len(leaves), PROBES), np.int64)
        for block, (node, rows) in enumerate(leaves.items()):
            low = (centres[rows] - sizes[rows] / 2).min(axis=0)
            high = (centres[rows] + sizes[rows] / 2).max(axis=0)
            reach[node, :, : len(low)] = (3 * low - high) / 2, (3 * high - low) / 2
            children[node, 1] = block
            # The golden ratio's multiples spread evenly, and fall in step with no row of cells.
            steps = np.arange(PROBES)
            steps = steps % len(rows) if len(rows) <= PROBES else steps * 0.618034 % 1 * len(rows)
            probed[block] = frame.cells[rows[np.sort(steps.astype(np.int64))]]
        for node in np.flatnonzero(children[:, 0] >= 0)[::-1]:
            below = reach[children[node]]
            reach[node] = below[:, 0].min(axis=0), below[:, 1].max(axis=0)
        return cls(children, reach, probed)

    @property
    def boxes(self) -> FloatArray:
        """``(blocks, 2, 3)``: the corners of each one's tent, which is twice its own width."""
        leaves = np.flatnonzero(self.children[:, 0] < 0)
        return np.asarray(self.reach[leaves[self.children[leaves, 1].argsort()]])

    @property
    def centres(self) -> FloatArray:
        return np.asarray(self.boxes.mean(axis=1))

    def probes(self, frame: Frame) -> FloatArray:
        """``PROBES`` places in each block, block after block."""
        cells = self.probed.ravel()
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        return frame.scatter(np.diff(starts, append=len(cells)), cells[starts])

    def blend(self, values: FloatArray, places: FloatArray) -> FloatArray:
        """The function that has about these ``values`` in the blocks."""
        places, found = in_space(places), np.empty(len(places))

        def work(start: int, stop: int) -> None:
            _blend(self.children, self.reach, values, places[start:stop], found[start:stop])

        in_slices(work, len(places), grain=4096)
        return found


def _split(
    centres: FloatArray, sizes: FloatArray, widest: FloatArray
) -> tuple[IntArray, dict[int, IntArray]]:
    """Halve the block that is widest for its smallest cell, until none is too wide."""
    children: list[list[int]] = []
    leaves: dict[int, IntArray] = {}
    waiting: list[tuple[float, int, int, float]] = []

    def add(rows: IntArray) -> int:
        node, own = len(children), centres[rows]
        children.append([-1, -1])
        leaves[node] = rows
        low, span, least = own.min(axis=0), np.ptp(own, axis=0), sizes[rows].min(axis=0)
        excess = (span + least) / np.minimum(widest, _CELLS_ACROSS * least) * (span > least / 2)
        if excess[axis := int(excess.argmax())] > 1:
            # Just off the middle, where rounding would cut a row of cells raggedly.
            heapq.heappush(waiting, (-excess[axis], node, axis, low[axis] + 0.5001 * span[axis]))
        return node

    add(np.arange(len(centres)))
    while waiting and len(leaves) < MOST_BLOCKS:
        _, node, axis, cut = heapq.heappop(waiting)
        rows = leaves.pop(node)
        below = centres[rows, axis] < cut
        children[node] = [add(rows[below]), add(rows[~below])]
    return np.array(children, np.int64), leaves


@kernel
def _blend(
    children: IntArray, reach: FloatArray, values: FloatArray, places: FloatArray, out: FloatArray
) -> None:
    stack = np.empty(len(children), np.int64)
    for i in range(len(places)):
        stack[0], depth = 0, 1
        tents = weights = total = 0.0
        while depth:
            depth -= 1
            node = stack[depth]
            inside = True
            for axis in range(3):
                inside &= (reach[node, 0, axis] < places[i, axis]) & (
                    places[i, axis] < reach[node, 1, axis]
                )
            if not inside:
                continue
            if children[node, 0] >= 0:
                stack[depth], stack[depth + 1] = children[node, 0], children[node, 1]
                depth += 2
                continue
            tent = volume = 1.0
            for axis in range(3):
                low, high = reach[node, 0, axis], reach[node, 1, axis]
                tent *= 2 * min(places[i, axis] - low, high - places[i, axis])
                volume *= high - low
            tent /= volume
            # Over its volume, or a large neighbour would drown a small block.
            tents, weights = tents + tent, weights + tent / volume
            total += tent / volume * values[children[node, 1]]
        out[i] = total / weights * min(1.0, tents / _FAINT) if weights > 0 else 0.0
