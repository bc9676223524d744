"""Overlapping patches of space, each with the data that matter inside it.

Kriging in each patch, blended by smooth weights that sum to one, is continuous, passes through
every datum, and costs a constant for each datum and each target.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.jit import in_slices, kernel

GLOBAL_LIMIT = 600  # up to this many sites, one patch holds them all and kriging is exact
_LEAF = 16
_MEMBERS = 128
_OVERLAP = 0.12  # of a patch's width, on each side
_FAR_BIAS = 0.6  # 0 takes the nearest sites; 1 takes as many from each coarser thinning


@dataclass(frozen=True)
class Patches:
    """The leaves of a k-d tree. Boxes are ``(2, 3)`` lower and upper corners."""

    children: IntArray  # (nodes, 2); in a leaf, -1 and the patch's number
    reach: FloatArray  # (nodes, 2, 3): where any patch under the node has weight
    ramps: FloatArray  # (patches, 3): the width over which a weight rises from 0 to 1
    members: IntArray  # (patches, size): sites


@dataclass(frozen=True)
class _Tree:
    children: IntArray  # parents come before their children
    cells: FloatArray  # boxes that tile all space
    spans: IntArray  # (nodes, 2): each node's slice of `order`
    order: IntArray


def build_patches(sites: FloatArray, observed: BoolArray) -> Patches:
    """Cover space for ``(n, 3)`` distinct sites, given in coordinates where near means correlated.

    ``observed`` is ``(n, variables)``, so that a rarely sampled variable is sought further away.
    """
    if len(sites) <= GLOBAL_LIMIT:
        everywhere = np.array([[[-np.inf] * 3, [np.inf] * 3]])
        return Patches(
            np.array([[-1, 0]]), everywhere, np.ones((1, 3)), np.arange(len(sites))[None]
        )

    tree = _split(sites)
    pull = np.zeros(len(sites))
    for mask in np.unique(observed, axis=1).T:
        if mask.any():
            pull[mask] = np.maximum(pull[mask], spacings(sites[mask]) ** _FAR_BIAS)
    sites, pull = sites[tree.order], pull[tree.order]
    hulls, strongest = _summarise(tree.children, tree.spans, sites, pull)

    leaves = np.flatnonzero(tree.children[:, 0] < 0)
    cells = tree.cells[leaves]
    widths = np.diff(np.clip(cells, hulls[0, 0], hulls[0, 1]), axis=1)[:, 0]
    margins = _OVERLAP * np.where(widths > 0, widths, 1.0)
    members = np.empty((len(leaves), _MEMBERS), np.int64)

    def fill(start: int, stop: int) -> None:
        for patch in range(start, stop):
            cell, chosen = cells[patch], members[patch]
            _choose(tree.children, tree.spans, hulls, strongest, sites, pull, cell, chosen)
            margins[patch] *= _room(
                tree.children, tree.spans, hulls, sites, cell, margins[patch], chosen
            )

    in_slices(fill, len(leaves), grain=16)
    reach = tree.cells.copy()
    reach[leaves] += np.stack([-margins, margins], axis=1)
    _enclose(tree.children, reach)
    return Patches(tree.children, reach, 2 * margins, tree.order[members])


def _split(sites: FloatArray) -> _Tree:
    """Halve the sites along their widest axis, cutting in a gap so that no well is sliced."""
    order = np.arange(len(sites))
    spans, cells = [(0, len(sites))], [np.array([[-np.inf] * 3, [np.inf] * 3])]
    children, patches = [], 0
    for (start, stop), cell in zip(spans, cells, strict=True):  # both grow as the loop runs
        if stop - start <= _LEAF or not (extent := np.ptp(sites[order[start:stop]], axis=0)).any():
            children.append((-1, patches))
            patches += 1
            continue
        axis = extent.argmax()
        order[start:stop] = order[start:stop][np.argsort(sites[order[start:stop], axis])]
        along = sites[order[start:stop], axis]
        gaps = np.flatnonzero(np.diff(along) > 1e-9 * extent[axis]) + 1
        cut = gaps[np.abs(gaps - len(along) / 2).argmin()]
        lower, upper = cell.copy(), cell.copy()
        lower[1, axis] = upper[0, axis] = (along[cut - 1] + along[cut]) / 2
        children.append((len(spans), len(spans) + 1))
        spans += [(start, start + cut), (start + cut, stop)]
        cells += [lower, upper]
    return _Tree(np.array(children), np.array(cells), np.array(spans), order)


def spacings(sites: FloatArray) -> FloatArray:
    """For each site, the spacing of the coarsest even thinning of the sites that keeps it."""
    offsets = sites - sites.min(axis=0)
    spacing = np.zeros(len(sites))
    step = float(offsets.max()) or 1.0
    for _ in range(20):
        boxes = (offsets / step).astype(np.int64) @ np.array([1, 1 << 21, 1 << 42])
        by_rank = np.argsort(-spacing, kind="stable")
        kept = by_rank[np.unique(boxes[by_rank], return_index=True)[1]]
        spacing[kept] = np.maximum(spacing[kept], step)
        step /= 2
        if len(kept) > 0.9 * len(sites):
            break
    return np.maximum(spacing, step)


@kernel
def _enclose(children: IntArray, boxes: FloatArray) -> None:
    """Make each parent's box the hull of its children's."""
    for node in range(len(children) - 1, -1, -1):
        left, right = children[node, 0], children[node, 1]
        for axis in range(3 if left >= 0 else 0):
            boxes[node, 0, axis] = min(boxes[left, 0, axis], boxes[right, 0, axis])
            boxes[node, 1, axis] = max(boxes[left, 1, axis], boxes[right, 1, axis])


def _summarise(
    children: IntArray, spans: IntArray, sites: FloatArray, pull: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The hull of each node's sites, and their strongest pull."""
    leaves = np.flatnonzero(children[:, 0] < 0)
    leaves = leaves[np.argsort(spans[leaves, 0])]
    hulls, pulls = np.zeros((2, len(children), 2, 3))
    hulls[leaves, 0] = np.minimum.reduceat(sites, spans[leaves, 0])
    hulls[leaves, 1] = np.maximum.reduceat(sites, spans[leaves, 0])
    pulls[leaves, 1, 0] = np.maximum.reduceat(pull, spans[leaves, 0])
    _enclose(children, hulls)
    _enclose(children, pulls)
    return hulls, pulls[:, 1, 0].copy()


@kernel
def _gap(cell: FloatArray, axis: int, low: float, high: float) -> float:
    return float(max(0.0, cell[0, axis] - high, low - cell[1, axis]))


@kernel
def _choose(
    children: IntArray, spans: IntArray, hulls: FloatArray, strongest: FloatArray,
    sites: FloatArray, pull: FloatArray, cell: FloatArray, chosen: IntArray,
) -> None:  # fmt: skip
    """Fill ``chosen`` with the sites of least distance to ``cell`` over pull, best first.

    Near sites all count and far ones only from a coarse thinning, so that a densely logged well
    does not crowd out its neighbours.
    """
    queue = [(0.0, 0)]  # a node, or the complement of a site
    found = 0
    while found < len(chosen):
        _, node = heapq.heappop(queue)
        if node < 0:
            chosen[found] = ~node
            found += 1
        elif children[node, 0] < 0:
            for site in range(spans[node, 0], spans[node, 1]):
                square = 0.0
                for axis in range(3):
                    square += _gap(cell, axis, sites[site, axis], sites[site, axis]) ** 2
                heapq.heappush(queue, (square / pull[site] ** 2, ~site))
        else:
            for child in children[node]:
                square = 0.0
                for axis in range(3):
                    square += _gap(cell, axis, hulls[child, 0, axis], hulls[child, 1, axis]) ** 2
                heapq.heappush(queue, (square / strongest[child] ** 2, child))


@kernel
def _room(
    children: IntArray, spans: IntArray, hulls: FloatArray, sites: FloatArray,
    cell: FloatArray, margin: FloatArray, chosen: IntArray,
) -> float:  # fmt: skip
    """The share of ``margin`` by which ``cell`` can grow and still hold only chosen sites."""
    room = 1.0
    stack = [0]
    while stack:
        node = stack.pop()
        away = 0.0
        for axis in range(3):
            gap = _gap(cell, axis, hulls[node, 0, axis], hulls[node, 1, axis])
            away = max(away, gap / margin[axis])
        if away >= room:
            continue
        if children[node, 0] >= 0:
            stack.append(children[node, 0])
            stack.append(children[node, 1])
            continue
        for site in range(spans[node, 0], spans[node, 1]):
            away = 0.0
            for axis in range(3):
                gap = _gap(cell, axis, sites[site, axis], sites[site, axis])
                away = max(away, gap / margin[axis])
            if away < room and site not in chosen:
                room = away
    return room
