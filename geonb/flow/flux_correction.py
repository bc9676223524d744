"""Taking back the mixing that an upwind step adds, by flux-corrected transport (Zalesak 1979).

Water that crosses a face upwind carries the concentration of the cell that it leaves. The mean of
the face's two cells is right to second order, so after each step the difference is moved as well.
It always goes from the lower concentration to the higher, and is cut back wherever a cell would
pass the range of its neighbours. So it conserves mass and makes no new extreme.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geonb.arrays import FloatArray
from geonb.flow.tracer_kernels import Indices, Sweep
from geonb.grids.ragged import owners
from geonb.jit import fast_kernel


@dataclass(frozen=True, eq=False)
class FluxCorrection:
    """The ``(m, 2)`` nodes of each face, half the water that crosses it in a step, and the nodes'
    pore volumes in the same unit."""

    pairs: Indices
    halves: FloatArray
    storage: FloatArray

    @classmethod
    def of(cls, sweep: Sweep, storage: FloatArray) -> Self:
        """For the nodes of ``sweep``, whose ``storage`` is in its order."""
        _, starts, feeders, shares, flushes = sweep
        fed = owners(starts.astype(np.int64))
        # It is explicit, so stable only where a cell is flushed at most once in a step. Faded out
        # from there to twice, it leaves more mixing than it could amplify.
        strength = np.clip(2 - np.maximum(flushes[fed], flushes[feeders]), 0, 1)
        kept = np.flatnonzero(strength > 0)
        fed = fed[kept]
        halves = storage[fed] * flushes[fed] * shares[kept] * strength[kept] / 2
        return cls(np.column_stack([feeders[kept], fed]).astype(np.int32), halves, storage)

    def apply(self, concentrations: FloatArray) -> None:
        """Correct the nodes' ``concentrations`` in place, after one upwind step."""
        _sharpen(self.pairs, self.halves, self.storage, concentrations)


@fast_kernel
def _sharpen(pairs: Indices, halves: FloatArray, storage: FloatArray, c: FloatArray) -> None:
    # For each node and way (0 to lose, 1 to gain): its widest step to a neighbour, and what all
    # its faces would move.
    room, asked = np.zeros((len(c), 2)), np.zeros((len(c), 2))
    ends, moves, count = np.empty_like(pairs), np.empty(len(pairs)), 0
    for face in range(len(pairs)):
        rise = c[pairs[face, 1]] - c[pairs[face, 0]]
        if rise != 0:
            rising = int(rise > 0)
            moves[count] = halves[face] * abs(rise)
            for way in range(2):
                node = ends[count, way] = pairs[face, int(way == rising)]
                asked[node, way] += moves[count]
                room[node, 1 - way] = max(room[node, 1 - way], abs(rise))
            count += 1
    for node in range(len(c)):
        for way in range(2):
            room[node, way] = min(
                1.0, room[node, way] * storage[node] / (asked[node, way] + 1e-300)
            )
    for face in range(count):
        low, high = ends[face, 0], ends[face, 1]
        moved = moves[face] * min(room[low, 0], room[high, 1])
        c[low] -= moved / storage[low]
        c[high] += moved / storage[high]
