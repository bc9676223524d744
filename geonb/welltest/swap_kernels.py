"""Swaps with incremental energies: the work of one does not depend on the number of cells.

Cells hold ranks into a pool of values, whose free part is sorted and comes first. The variogram
reads a copy of the field that is positive and framed with zeros, so that a lag is one offset and
needs no test of bounds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import FloatArray, IntArray
from geonb.jit import fast_kernel

Indices = NDArray[np.int32]

_AHEAD = 64  # swaps


class Layout(NamedTuple):
    """What no swap changes."""

    free: Indices  # the cells without hard data
    places: Indices  # of each cell in the framed field
    offsets: IntArray  # of each lag in the framed field
    lag_scales: FloatArray  # 1 / (2 pairs gamma)
    pool_levels: NDArray[np.float32]  # each value as the variogram reads it
    pool_powers: FloatArray  # each value as rings average it
    cell_starts: Indices  # into the next two
    cell_rings: Indices
    cell_shares: FloatArray
    ring_weights: FloatArray  # (rings, targets)
    ring_spans: Indices  # (rings, 2): the targets on which a ring has weight
    exponent: int


class Sums(NamedTuple):
    """What swaps keep up to date."""

    ranks: Indices  # of each cell
    holders: Indices  # of each rank; kept by two-point swaps only
    framed: NDArray[np.float32]
    lag_misfits: FloatArray  # gamma over the model's, less 1
    ring_means: FloatArray
    ring_resistances: FloatArray
    resistances: FloatArray  # 1 / k of each target
    targets: FloatArray


@fast_kernel
def _set_level(
    framed: NDArray[np.float32], place: int, level: float, offsets: IntArray, changes: FloatArray
) -> None:
    """Add the change in each lag's sum of squares (Sagar 1993, eqs. 4.33 to 4.38).

    A swap is two of these in turn, which is right even when its cells are one lag apart.
    """
    old, new = np.float64(framed[place]), np.float64(level)
    for lag in range(len(offsets)):
        ahead = np.float64(framed[np.uint64(place + offsets[lag])])
        behind = np.float64(framed[np.uint64(place - offsets[lag])])
        neighbors = min(ahead, 1.0) + min(behind, 1.0)
        changes[lag] += (new - old) * (neighbors * (new + old) - 2 * (ahead + behind))
    framed[place] = level


@fast_kernel
def _lag_energy(misfits: FloatArray, scales: FloatArray, changes: FloatArray) -> float:
    total = 0.0
    for lag in range(len(misfits)):
        total += (misfits[lag] + scales[lag] * changes[lag]) ** 2
    return float(np.sqrt(total))


@fast_kernel
def _test_energy(resistances: FloatArray, targets: FloatArray) -> float:
    total = 0.0
    for index in range(len(targets)):
        total += (1 / (resistances[index] * targets[index]) - 1) ** 2
    return float(np.sqrt(total))


@fast_kernel
def _reflect(rank: int, count: int) -> int:
    """Into ``range(count)``. Mirrors at both ends keep a proposal symmetric."""
    return -1 - rank if rank < 0 else min(rank, 2 * count - 1 - rank)


@fast_kernel
def _read_ahead(layout: Layout, sums: Sums, picks: IntArray, jumps: IntArray) -> float:
    """Touch what the coming swaps will look up; the sum only keeps the loads from being dropped.

    In a swap each look-up waits for the last, and on a large grid each misses the cache. In these
    short loops the processor overlaps many.
    """
    total, cells = 0.0, np.empty(2 * len(picks), dtype=np.int64)
    for swap in range(len(picks)):
        cells[2 * swap] = layout.free[picks[swap]]
    for swap in range(len(picks)):
        new = _reflect(sums.ranks[cells[2 * swap]] + jumps[swap], len(layout.free))
        cells[2 * swap + 1] = sums.holders[new]
    for cell in cells:
        rank = sums.ranks[cell]
        total += layout.pool_levels[rank] + layout.pool_powers[rank] + sums.holders[rank]
    for cell in cells:
        total += layout.places[cell] + layout.cell_starts[cell]
    for cell in cells:
        entry = layout.cell_starts[cell]
        if entry < len(layout.cell_rings):
            total += layout.cell_rings[entry] + layout.cell_shares[entry]
    return total


@fast_kernel
def try_swaps(
    layout: Layout,
    sums: Sums,
    two_point: bool,
    weights: FloatArray,
    picks: IntArray,
    jumps: IntArray,
    allowances: FloatArray,
    energies: FloatArray,
) -> int:
    """Offer each ``free[pick]`` the value ``jump`` ranks from its own, and count the acceptances.

    A swap is kept if the weighted energy rises by no more than its allowance. The variogram's and
    the tests' energies with each swap, kept or not, go into ``energies``.
    """
    free, places, offsets, scales, levels, powers, starts, rings, shares, kernel, spans, omega = (
        layout
    )
    ranks, holders, framed, misfits, means, ring_resistances, resistances, targets = sums
    changes, trial = np.zeros(len(offsets)), np.zeros(len(targets))
    undo = np.zeros((2 * len(means) + 1, 3))
    kept, energy = 0, weights[0] * _lag_energy(misfits, scales, changes)
    energy += weights[1] * _test_energy(resistances, targets)
    for swap in range(len(picks)):
        if swap % _AHEAD == 0:
            coming = slice(swap, swap + _AHEAD)
            undo[0, 0] = _read_ahead(layout, sums, picks[coming], jumps[coming])
        cell = free[picks[swap]]
        old = np.int64(ranks[cell])
        new = _reflect(old + jumps[swap], len(free))
        other = holders[new]
        for index in range(len(trial)):
            trial[index] = resistances[index]
        touched = 0
        for turn in range(2 if two_point else 1):
            here, gone, come = (cell, old, new) if turn == 0 else (other, new, old)
            _set_level(framed, places[here], levels[come], offsets, changes)
            for entry in range(starts[here], starts[here + 1]):
                ring = rings[entry]
                mean, before = means[ring], ring_resistances[ring]
                undo[touched, 0], undo[touched, 1], undo[touched, 2] = ring, mean, before
                touched += 1
                mean += shares[entry] * (powers[come] - powers[gone])
                after = np.exp(-mean) if omega == 0 else mean if omega < 0 else 1 / mean
                means[ring], ring_resistances[ring] = mean, after
                for index in range(spans[ring, 0], spans[ring, 1]):
                    trial[np.uint64(index)] += kernel[ring, np.uint64(index)] * (after - before)
        energies[swap, 0] = _lag_energy(misfits, scales, changes)
        energies[swap, 1] = _test_energy(trial, targets)
        proposed = weights[0] * energies[swap, 0] + weights[1] * energies[swap, 1]
        if proposed - energy <= allowances[swap]:
            energy, kept = proposed, kept + 1
            for lag in range(len(offsets)):
                misfits[lag] += scales[lag] * changes[lag]
            for index in range(len(trial)):
                resistances[index] = trial[index]
            ranks[cell] = new
            if two_point:
                ranks[other], holders[old], holders[new] = old, other, cell
        else:
            framed[places[cell]] = levels[old]
            if two_point:
                framed[places[other]] = levels[new]
            for entry in range(touched - 1, -1, -1):
                ring = int(undo[entry, 0])
                means[ring], ring_resistances[ring] = undo[entry, 1], undo[entry, 2]
        for lag in range(len(offsets)):
            changes[lag] = 0.0
    return kept
