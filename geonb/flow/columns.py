"""Multigrid for pressure in columns of cells: each column solved exactly, the plan coarsened.

Flat cells are coupled thousands of times more strongly to those above and below than to those
beside them. That stalls a general multigrid, and costs a column smoother nothing. Arrays are
``(column, layer)``, so the work on a column is a few vector operations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from geonb.arrays import FloatArray, IntArray
from geonb.flow import column_kernels as kernels
from geonb.grids.ragged import offsets_of

# Merging four columns doubles their distance, which the summed conductances do not know.
_WIDENING = 0.5
_WEAK = 0.1


@dataclass(frozen=True, eq=False)
class Columns:
    """A symmetric system, as conductances.

    ``lateral[side]`` links the two columns ``sides[side]``, layer by layer. ``vertical[c, l]``
    links layer ``l`` to the one before it, and ``leak`` links each cell to a pressure of zero.
    """

    sides: IntArray
    lateral: FloatArray
    vertical: FloatArray
    leak: FloatArray

    @classmethod
    def from_faces(cls, cells: IntArray, conductances: FloatArray, leak: FloatArray) -> "Columns":
        """From ``(m, 2)`` cells, each ``layer * columns + column``, and each cell's leak."""
        count, layers = leak.shape
        sides, offsets = kernels.find_sides(cells, count)
        lateral, vertical = np.zeros((len(sides), layers)), np.zeros(leak.shape)
        kernels.fill(cells, conductances, sides, offsets, lateral, vertical)
        return cls(sides, lateral, vertical, leak)

    @cached_property
    def links(self) -> kernels.Links:
        ends = self.sides.ravel()
        order = np.argsort(ends, kind="stable")
        return offsets_of(np.bincount(ends, minlength=len(self.leak))), ends[order ^ 1], order // 2

    def outflow(self, pressure: FloatArray, out: FloatArray) -> float:
        return kernels.outflow(self.links, self.lateral, self.vertical, self.leak, pressure, out)

    def coarsened(self) -> tuple[IntArray, "Columns"]:
        """Each column's group, from pairing the best-linked neighbours twice, and their system."""
        group, sides = np.arange(len(self.leak)), self.sides
        strengths, best = self.lateral.sum(axis=1), np.full(len(group), 1e-300)
        np.maximum.at(best, sides, strengths[:, None])
        # All but the weak sides count alike, which keeps the groups compact.
        strengths = np.minimum(strengths / (_WEAK * best[sides].max(axis=1)), 1.0)
        for _ in range(2):
            count = int(group.max()) + 1
            graph = csr_array((strengths, (sides[:, 0], sides[:, 1])), shape=(count, count))
            graph = graph + graph.T
            pair = kernels.match(graph.indptr.astype(int), graph.indices.astype(int), graph.data)
            group, sides = pair[group], pair[sides]
        count = int(group.max()) + 1
        keys = np.where(sides[:, 0] == sides[:, 1], -1, sides.min(1) * count + sides.max(1))
        keys, side = np.unique(np.append(keys, -1), return_inverse=True)
        lateral = _summing(side[:-1], len(keys))[1:] * _WIDENING @ self.lateral
        merge = _summing(group, count)
        merged = np.column_stack(np.divmod(keys[1:], count))
        return group, Columns(merged, lateral, merge @ self.vertical, merge @ self.leak)


def _summing(group: IntArray, count: int) -> csr_array:
    members = np.arange(len(group))
    return csr_array((np.ones(len(group)), (group, members)), shape=(count, len(group)))


def multigrid(finest: Columns) -> Callable[[kernels.Singles, kernels.Singles], None]:
    """A symmetric V-cycle ``(sources, out)``, which writes an approximate pressure to ``out``.

    It works in single precision: memory sets its pace, and conjugate gradients mend its rounding.
    """
    if not finest.lateral.any():
        group, coarse = np.zeros(len(finest.leak), np.int64), None
        residual, correction = np.zeros((2, 1, finest.leak.shape[1]), np.float32)
    else:
        group, system = finest.coarsened()
        coarse = multigrid(system)
        residual, correction = np.zeros((2, *system.leak.shape), np.float32)
    pivots = np.empty(finest.leak.shape, np.float32)
    kernels.factor(finest.links, finest.lateral, finest.vertical, finest.leak, pivots)
    lateral, vertical = finest.lateral.astype(np.float32), finest.vertical.astype(np.float32)
    level = finest.links, lateral, vertical, pivots, group

    def cycle(sources: kernels.Singles, out: kernels.Singles) -> None:
        residual[:] = 0.0
        kernels.sweep(*level, sources, out, residual, True)
        if coarse is not None:
            coarse(residual, correction)
            kernels.sweep(*level, sources, out, correction, False)

    return cycle
