"""The loops of `geonb.flow.tracer`. Indices and weights are 32-bit, as memory sets the pace."""

import numpy as np
from numpy.typing import NDArray

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.jit import fast_kernel, kernel

Indices = NDArray[np.int32]
Singles = NDArray[np.float32]
# The nodes that the tracer can reach, upstream first. Each has a slice of feeders, with their
# shares of its inflow, and the number of times that it is flushed in a step.
Sweep = tuple[Indices, Indices, Indices, Singles, Singles]

CHUNK = 16  # steps taken in one visit to a node: a cache line of concentrations
_NOTHING = 1e-9


@kernel
def gather_inflows(
    pairs: tuple[IntArray, IntArray], fluxes: tuple[FloatArray, FloatArray], count: int
) -> tuple[Indices, Indices, Singles, FloatArray]:
    """Each node's slice of upstream nodes and their fluxes, and its inflow less its outflow."""
    offsets, balance = np.zeros(count + 2, np.int32), np.zeros(count)
    for part in range(2):
        ends, flux = pairs[part], fluxes[part]
        for link in range(len(flux)):
            offsets[ends[link, int(flux[link] > 0)] + 2] += flux[link] != 0
            balance[ends[link, 0]] -= flux[link]
            balance[ends[link, 1]] += flux[link]
    for node in range(count):
        offsets[node + 2] += offsets[node + 1]
    upstream, inflows = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.float32)
    for part in range(2):
        ends, flux = pairs[part], fluxes[part]
        for link in range(len(flux)):
            if flux[link] != 0:
                into = int(flux[link] > 0)
                slot = offsets[ends[link, into] + 1]
                upstream[slot], inflows[slot] = ends[link, 1 - into], abs(flux[link])
                offsets[ends[link, into] + 1] = slot + 1
    return offsets[:-1], upstream, inflows, balance


@kernel
def downstream_order(offsets: Indices, upstream: Indices, source: int) -> tuple[Indices, Indices]:
    """The nodes downstream of ``source``, each after its feeders, and each one's rank or -1."""
    count, unseen = len(offsets) - 1, -2
    rank, order = np.full(count, unseen, np.int32), np.empty(count, np.int32)
    stack = np.empty(count, np.int32)
    rank[source], order[0], placed = 0, source, 1
    for start in range(count):
        if rank[start] != unseen:
            continue
        stack[0], rank[start], depth = start, -1, 1
        while depth:
            node, waiting, reached = stack[depth - 1], -1, False
            for slot in range(offsets[node], offsets[node + 1]):
                if rank[upstream[slot]] == unseen:
                    waiting = upstream[slot]
                reached |= rank[upstream[slot]] >= 0
            if waiting >= 0:
                stack[depth], rank[waiting] = waiting, -1
                depth += 1
                continue
            depth -= 1
            if reached:
                rank[node], order[placed] = placed, node
                placed += 1
    return order[:placed], rank


@kernel
def compact(
    order: Indices,
    rank: Indices,
    offsets: Indices,
    upstream: Indices,
    inflows: Singles,
    fresh: FloatArray,
    storage: FloatArray,
) -> Sweep:
    starts, flushes = np.zeros(len(order) + 1, np.int32), np.empty(len(order), np.float32)
    feeders, shares = np.empty(len(upstream), np.int32), np.empty(len(upstream), np.float32)
    filled = 0
    for place in range(len(order)):
        node = order[place]
        total = fresh[node]
        for slot in range(offsets[node], offsets[node + 1]):
            total += inflows[slot]
        for slot in range(offsets[node], offsets[node + 1]):
            if rank[upstream[slot]] >= 0 and total > 0:
                feeders[filled], shares[filled] = rank[upstream[slot]], inflows[slot] / total
                filled += 1
        starts[place + 1], flushes[place] = filled, total / storage[node] if total > 0 else 0.0
    return order, starts, feeders[:filled], shares[:filled], flushes


@fast_kernel
def advance(sweep: Sweep, steps: int, state: FloatArray, live: BoolArray, outflow: Singles) -> None:
    """Take up to `CHUNK` steps, and write each node's mean outgoing concentration in each.

    Node 0 is given. Nodes that hold next to nothing are not ``live``, and cost next to nothing.
    """
    _, starts, feeders, shares, flushes = sweep
    inflow = np.empty(CHUNK, np.float32)
    for node in range(1, len(state)):
        fed = live[node]
        for slot in range(starts[node], starts[node + 1]):
            fed |= live[feeders[slot]]
        if not fed:
            continue
        for k in range(CHUNK):
            inflow[k] = 0
        for slot in range(starts[node], starts[node + 1]):
            feeder, share = feeders[slot], shares[slot]
            for k in range(CHUNK):
                inflow[k] += share * outflow[feeder, k]
        rate, held, passed = float(flushes[node]), state[node], 0.0
        through = 1 - 1 / rate if rate > 2 else rate / (2 + rate)
        taken = min(2 * through, 1.0)
        kept = 1 - taken
        for k in range(steps):
            leaving = held + through * (inflow[k] - held)
            outflow[node, k] = leaving
            passed += leaving
            held = kept * held + taken * inflow[k]
        live[node] = passed + held > _NOTHING
        state[node] = held if live[node] else 0.0
        if not live[node]:
            for k in range(CHUNK):
                outflow[node, k] = 0
