"""Sparse ``L D Lᵀ`` factors of many flow matrices that share one set of connections.

A flood solves a new pressure system at every step. The ordering, the fill and the list of column
updates depend on the connections alone, so they are found once, and a step only does arithmetic.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from geonb.arrays import FloatArray, IntArray
from geonb.flow.connections import laplacian
from geonb.jit import fast_kernel

# Unsigned, so that the inner loops need no test for a negative index.
Indices = NDArray[np.uint32]
_WIDTH = 4


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The plan for matrices ``laplacian(pairs, conductances) + diag(storage)``."""

    pairs: Indices  # renumbered
    ranks: Indices  # each node's place in the elimination order
    slots: Indices  # each pair's entry in the factor
    columns: Indices
    rows: Indices
    update_starts: Indices
    updates: Indices  # rows of (first column, number of columns, length of their common tail)

    @classmethod
    def plan(cls, pairs: IntArray, count: int) -> "Cholesky":
        """Recent plans are kept, so that a worker makes one for all the members it is sent."""
        return cls._plan(pairs.astype(np.int64).tobytes(), count)

    @classmethod
    @lru_cache(2)
    def _plan(cls, packed: bytes, count: int) -> "Cholesky":
        pairs = np.frombuffer(packed, np.int64).reshape(-1, 2)
        # An M-matrix has no cancellation, so its numerical factor shows the whole fill.
        sample = laplacian(pairs, np.ones(len(pairs)), count) + 1e-9 * eye_array(count)
        lu = splu(csc_array(sample), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        lower = csc_array(lu.L)
        lower.eliminate_zeros()
        lower.sort_indices()
        columns, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        owners = np.repeat(np.arange(count), np.diff(columns))
        ranked = lu.perm_c[pairs].astype(np.int64)
        slots = np.searchsorted(owners * count + rows, ranked.min(1) * count + ranked.max(1))
        parts = ranked, lu.perm_c, slots, columns, rows, *_updates(columns, rows, owners)
        return cls(*(np.ascontiguousarray(part, np.uint32) for part in parts))

    def factor(self, conductances: FloatArray, storage: FloatArray) -> FloatArray:
        """The entries of ``L``, with ``D`` in the place of its unit diagonal."""
        entries = np.zeros(len(self.rows))
        _scatter(self.pairs, self.ranks, self.slots, self.columns, conductances, storage, entries)
        _factor(self.columns, self.rows, self.update_starts, self.updates, entries)
        return entries

    def solve(self, entries: FloatArray, right: FloatArray) -> FloatArray:
        return _solve(self.ranks, self.columns, self.rows, entries, right)


def _updates(columns: IntArray, rows: IntArray, owners: IntArray) -> tuple[IntArray, IntArray]:
    """For each column, the earlier ones that change it, in bundles with the same rows."""
    sizes, numbers = np.diff(columns), np.arange(len(columns) - 1)
    nested = (sizes[:-1] == sizes[1:] + 1) & (rows[columns[:-2] + 1] == numbers[1:])
    leader = np.maximum.accumulate(np.where(np.append(False, nested), 0, numbers))
    bundle = numbers - (numbers - leader) % _WIDTH
    below = np.flatnonzero(rows > owners)
    keys = rows[below] * len(numbers) + bundle[owners[below]]
    _, firsts, widths = np.unique(keys, return_index=True, return_counts=True)
    entry = below[firsts]
    updates = np.column_stack([owners[entry], widths, columns[owners[entry] + 1] - entry])
    return np.searchsorted(rows[entry], np.arange(len(columns))), updates


@fast_kernel
def _scatter(
    pairs: Indices,
    ranks: Indices,
    slots: Indices,
    columns: Indices,
    conductances: FloatArray,
    storage: FloatArray,
    entries: FloatArray,
) -> None:
    for node in range(len(ranks)):
        entries[columns[ranks[node]]] = storage[node]
    for pair in range(len(pairs)):
        entries[slots[pair]] -= conductances[pair]
        entries[columns[pairs[pair, 0]]] += conductances[pair]
        entries[columns[pairs[pair, 1]]] += conductances[pair]


@fast_kernel
def _factor(
    columns: Indices, rows: Indices, starts: Indices, updates: Indices, entries: FloatArray
) -> None:
    work = np.zeros(len(columns) - 1)
    for column in range(len(work)):
        for update in range(starts[column], starts[column + 1]):
            k, width, length = updates[update, 0], updates[update, 1], updates[update, 2]
            a = np.uint64(columns[k + 1] - length)
            wa = entries[a] * entries[columns[k]]
            if width == 1:
                for i in range(np.uint64(length)):
                    work[rows[a + i]] += wa * entries[a + i]
                continue
            b = c = d = np.uint64(columns[k + 2] - length)
            wb, wc, wd = entries[b] * entries[columns[k + 1]], 0.0, 0.0
            if width > 2:
                c = np.uint64(columns[k + 3] - length)
                wc = entries[c] * entries[columns[k + 2]]
            if width > 3:
                d = np.uint64(columns[k + 4] - length)
                wd = entries[d] * entries[columns[k + 3]]
            for i in range(np.uint64(length)):
                work[rows[a + i]] += (
                    wa * entries[a + i] + wb * entries[b + i]
                    + wc * entries[c + i] + wd * entries[d + i]
                )  # fmt: skip
        pivot = entries[columns[column]] - work[column]
        for entry in range(columns[column], columns[column + 1]):
            entries[entry] = (entries[entry] - work[rows[entry]]) / pivot
            work[rows[entry]] = 0.0
        entries[columns[column]] = pivot


@fast_kernel
def _solve(
    ranks: Indices, columns: Indices, rows: Indices, entries: FloatArray, right: FloatArray
) -> FloatArray:
    work, solution = np.empty(len(ranks)), np.empty(len(ranks))
    for node in range(len(ranks)):
        work[ranks[node]] = right[node]
    for column in range(len(ranks)):
        value = work[column]
        for entry in range(np.uint32(columns[column] + 1), columns[column + 1]):
            work[rows[entry]] -= entries[entry] * value
    for column in range(len(ranks) - 1, -1, -1):
        value = work[column] / entries[columns[column]]
        for entry in range(np.uint32(columns[column] + 1), columns[column + 1]):
            value -= entries[entry] * work[rows[entry]]
        work[column] = value
    for node in range(len(ranks)):
        solution[node] = work[ranks[node]]
    return solution
