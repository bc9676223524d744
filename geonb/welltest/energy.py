"""The constraints of an annealing, and a field whose energies follow its swaps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geonb.arrays import FloatArray, IntArray
from geonb.welltest.averages import RingModel
from geonb.welltest.lags import lag_variogram
from geonb.welltest.swap_kernels import Layout, Sums, try_swaps


@dataclass(frozen=True, eq=False)
class Constraints:
    """The histogram, the hard data, the variogram and the tests, ready for swapping.

    ``pool`` has one value for each cell: those of the free cells, sorted, then those of the
    ``fixed`` ones. ``gamma`` is the variogram at ``lags``, of ln k if ``logarithmic``.
    """

    shape: tuple[int, ...]
    pool: FloatArray
    fixed: IntArray
    lags: IntArray
    gamma: FloatArray
    logarithmic: bool
    rings: RingModel

    def variogram(self, permeability: FloatArray) -> FloatArray:
        values = np.log(permeability) if self.logarithmic else permeability
        return lag_variogram(values, self.shape, self.lags)

    def energies(self, permeability: FloatArray) -> FloatArray:
        """The variogram's and the tests', from scratch (Sagar 1993, eqs. 4.13, 4.15 and 4.17)."""
        gamma, seen = self.variogram(permeability), self.rings(permeability)
        ratios = gamma / self.gamma, seen / self.rings.targets
        return np.array([np.linalg.norm(ratio - 1) for ratio in ratios])

    @cached_property
    def frame(self) -> tuple[int, int]:
        """The framed field's rows and columns. Neighbouring rows share one margin."""
        x, y = np.abs(self.lags).max(axis=0).tolist()
        return self.shape[1] + 2 * (y + 1), self.shape[0] + x

    @cached_property
    def influence(self) -> FloatArray:
        """The running sum over the free cells of their weight in the tests."""
        by_ring = np.abs(self.rings.weights).sum(axis=0)
        return np.cumsum(np.delete(by_ring @ self.rings.shares, self.fixed))

    @cached_property
    def layout(self) -> Layout:
        (nx, ny), (height, width) = self.shape, self.frame
        cells = np.arange(nx * ny)
        values = np.log(self.pool) if self.logarithmic else self.pool
        spread = np.sqrt(self.gamma.max())
        pairs = np.prod(self.shape - np.abs(self.lags), axis=1)
        by_cell, weighs = sparse.csc_array(self.rings.shares), self.rings.weights.T != 0
        spans = [(at[0], at[-1] + 1) if len(at) else (0, 0) for at in map(np.flatnonzero, weighs)]
        return Layout(
            free=np.delete(cells, self.fixed).astype(np.int32),
            places=((cells // nx + (height - ny) // 2) * width + cells % nx).astype(np.int32),
            offsets=self.lags @ np.array([1, width]),
            lag_scales=spread**2 / (2 * pairs * self.gamma),
            pool_levels=(1 + (values - values.min()) / spread).astype(np.float32),
            pool_powers=self.rings.transform(self.pool),
            cell_starts=by_cell.indptr.astype(np.int32),
            cell_rings=by_cell.indices.astype(np.int32),
            cell_shares=by_cell.data,
            ring_weights=np.ascontiguousarray(self.rings.weights.T),
            ring_spans=np.array(spans, dtype=np.int32).reshape(-1, 2),
            exponent=self.rings.exponent,
        )


class Field:
    """The pool's values, laid out in the order of ``scores`` and then swapped in place."""

    def __init__(self, constraints: Constraints, scores: FloatArray, two_point: bool) -> None:
        self.constraints, self.two_point = constraints, two_point
        layout, rings = constraints.layout, constraints.rings
        order = layout.free[np.argsort(scores[layout.free])]
        holders = np.concatenate([order, constraints.fixed]).astype(np.int32)
        ranks = np.empty_like(holders)
        ranks[holders] = np.arange(len(holders))
        framed = np.zeros(np.prod(constraints.frame), dtype=np.float32)
        framed[layout.places] = layout.pool_levels[ranks]
        misfits = constraints.variogram(constraints.pool[ranks]) / constraints.gamma - 1
        means = rings.shares @ layout.pool_powers[ranks]
        inverses, targets = rings.resistances(means), rings.targets.copy()
        self.sums = Sums(
            ranks, holders, framed, misfits, means, inverses, rings.weights @ inverses, targets
        )
        self.n_free = len(order)

    @property
    def permeability(self) -> FloatArray:
        return self.constraints.pool[self.sums.ranks]

    @property
    def misfits(self) -> tuple[FloatArray, FloatArray]:
        """Relative, at each lag and at each of the tests' values."""
        return self.sums.lag_misfits, 1 / (self.sums.resistances * self.sums.targets) - 1

    @property
    def energies(self) -> FloatArray:
        return np.array([np.linalg.norm(misfits) for misfits in self.misfits])

    def swap(
        self, weights: FloatArray, picks: IntArray, jumps: IntArray, allowances: FloatArray
    ) -> tuple[int, FloatArray]:
        """`try_swaps`: how many were kept, and the ``(swaps, 2)`` energies with each."""
        energies = np.empty((len(picks), 2))
        layout = self.constraints.layout
        kept = try_swaps(
            layout, self.sums, self.two_point, weights, picks, jumps, allowances, energies
        )
        return kept, energies

    def propose(
        self, rng: np.random.Generator, count: int, reach: int
    ) -> tuple[IntArray, IntArray]:
        """Random free cells, each with a jump of 1 to ``reach`` ranks up or down."""
        jumps = rng.integers(-reach, reach, count)
        return rng.integers(self.n_free, size=count), jumps + (jumps >= 0)

    def focus(self, rng: np.random.Generator, picks: IntArray, jumps: IntArray) -> None:
        """Move every sixth proposal to where the tests weigh most, with a shorter jump."""
        influence, count = self.constraints.influence, len(picks[::6])
        if influence[-1] > 0:
            picks[::6] = np.searchsorted(influence, influence[-1] * rng.random(count))
            jumps[::6] = np.sign(jumps[::6]) * (1 + (abs(jumps[::6]) - 1) * rng.random(count) ** 2)

    def probe(self, rng: np.random.Generator, count: int, reach: int) -> FloatArray:
        """The ``(count, 2)`` changes of energy that random swaps would make. None is kept."""
        picks, jumps = self.propose(rng, count, reach)
        return self.swap(np.ones(2), picks, jumps, np.full(count, -np.inf))[1] - self.energies
