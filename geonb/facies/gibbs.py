"""Latent values at the wells that give the observed facies, by Gibbs sampling."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geonb.arrays import Float32Array, FloatArray, IntArray
from geonb.errors import InputError
from geonb.facies.gibbs_kernels import sweep
from geonb.facies.rule import TruncationRule
from geonb.fields.precision import Ancestry, sparse_precision
from geonb.fields.streams import Seed, generator
from geonb.geostat.models import Variogram

_TRIAL_POINTS = 2**14
_LOOKS = 20  # at a whole chain, to see whether it has forgotten its past
_GROUP = 1024  # sites, which are enough to judge by
# How much further a chain may move in a long time than in a short: overall, and in any group.
_DRIFT, _LOCAL_DRIFT = 1.05, 1.3
_ROOMY = 0.5  # deviations; see `sweep`


@dataclass(frozen=True, eq=False)
class GibbsSampler:
    """Draws ``(2, n)`` latent values from their Gaussian law, given the facies at ``n`` sites.

    The law is held as a sparse inverse Cholesky factor, so a sweep costs a constant for each site.
    """

    rule: TruncationRule
    facies: IntArray  # indices into the rule's codes
    offsets: FloatArray  # (n, lines)
    start: FloatArray  # (2, n), inside each site's facies
    pointers: IntArray  # (fields, n + 1): the factors by column
    rows: IntArray  # (fields, entries)
    entries: FloatArray
    ancestries: tuple[Ancestry, ...] = ()

    @classmethod
    def plan(
        cls,
        rule: TruncationRule,
        models: tuple[Variogram, ...],
        points: FloatArray,
        facies: IntArray,
        offsets: FloatArray,
        like: "GibbsSampler | None" = None,
    ) -> "GibbsSampler":
        """``like`` is a sampler for the same points, whose neighbours may serve again."""
        earlier = like.ancestries if like else (None,) * len(models)
        ancestries = tuple(
            Ancestry.of(m, points, old) for m, old in zip(models, earlier, strict=True)
        )
        factors = [
            sparse_precision(m, points, own) for m, own in zip(models, ancestries, strict=True)
        ]
        return cls(
            rule,
            facies,
            np.ascontiguousarray(offsets),
            _feasible(rule, facies, offsets),
            np.array([factor.indptr for factor in factors], np.int64),
            np.array([factor.indices for factor in factors], np.int32),
            np.array([factor.data for factor in factors]),
            ancestries,
        )

    def moved(self, offsets: FloatArray) -> "GibbsSampler":
        """With other ``(n, lines)`` offsets."""
        start = _feasible(self.rule, self.facies, offsets)
        return replace(self, offsets=np.ascontiguousarray(offsets), start=start)

    def draw(self, seed: Seed, sweeps: int, stop_early: bool = False) -> FloatArray:
        """The state of a new chain after ``sweeps`` passes over all sites.

        With ``stop_early`` it ends after a quarter of those or more, once a twentieth are seen to
        take it as far as any number. The chain is chaotic: a stored run needs every digit of the
        sums here, in `sweep` and in `sparse_precision` to stay as it is.
        """
        rng, values = generator(seed), self.start.copy()
        fields, count = len(self.pointers), len(self.facies)
        whitened = np.zeros((fields, count))
        for field in range(fields):
            repeated = np.repeat(values[field], np.diff(self.pointers[field]))
            whitened[field] = np.bincount(self.rows[field], self.entries[field] * repeated, count)
        gap, states = max(sweeps // _LOOKS, 10), []
        quick = stop_early and count >= 2 * _GROUP
        for number in range(sweeps):
            # Turned axes reach the regions of a facies that meet only at a corner, or not at all.
            angle = rng.random() * math.pi if fields == 2 and number % 8 == 7 else 0.0
            # Over-relaxed passes travel; a plain one now and then forgets how far out the chain is.
            plain = number < 4 or number % 5 == 4
            sweep(
                self.pointers, self.rows, self.entries, self.rule.normals, self.offsets,
                self.rule.table, self.facies, angle, plain, _ROOMY if quick else 1e301,
                rng.random((count, fields)), values, whitened,
            )  # fmt: skip
            if quick and number % gap == gap - 1:
                states.append(values[:fields].astype(np.float32))
                if len(states) >= _LOOKS // 4 and _has_mixed(states):
                    break
        return values


def _has_mixed(states: list[Float32Array]) -> bool:
    """Whether evenly spaced states differ from their next as much as from those far later."""
    starts = np.arange(states[0].shape[1] // _GROUP) * _GROUP

    def moved(lag: int) -> FloatArray:
        pairs = zip(states, states[lag:], strict=False)
        squares = sum((early - late) ** 2 for early, late in pairs) / (len(states) - lag)
        return np.add.reduceat(squares, starts, axis=1, dtype=np.float64)

    near, far = moved(1), moved(2 * len(states) // 3)
    return bool((far.sum(1) < _DRIFT * near.sum(1)).all() and (far < _LOCAL_DRIFT * near).all())


def _feasible(rule: TruncationRule, facies: IntArray, offsets: FloatArray) -> FloatArray:
    """For each site, a point of its facies that is near the origin."""
    # Sites of one facies with the same offsets share their point.
    kind = pd.DataFrame(offsets).assign(facies=facies)
    kind = kind.groupby(list(kind), sort=False).ngroup().to_numpy()
    rows = np.unique(kind, return_index=True)[1]
    facies, offsets = facies[rows], offsets[rows]
    trials = np.random.default_rng(0).normal(size=(_TRIAL_POINTS, 2)) * 2.5
    trials[:, rule.n_fields :] = 0
    trials = trials[np.argsort(np.hypot(*trials.T))]
    start = np.empty((len(facies), 2))
    left, first = np.arange(len(facies)), 0
    while len(left) and first < len(trials):
        some = trials[first : first + max(1, min(2**20 // len(left), first + 16))]
        y1, y2 = np.broadcast_to(some.T[:, None], (2, len(left), len(some)))
        hits = rule.indices(y1, y2, offsets[left, None]) == facies[left, None]
        found = hits.any(axis=1)
        start[left[found]] = some[hits[found].argmax(axis=1)]
        left, first = left[~found], first + len(some)
    for site in left:  # a sliver that the trial points missed
        lines = np.column_stack([np.array(rule.lines)[:, 0], offsets[site]])
        code = rule.codes[facies[site]]
        regions = TruncationRule(lines, rule.regions).polygons(8).values()
        centres = [corners.mean(axis=0) for each, corners in regions if each == code]
        if not centres:
            raise InputError(
                f"Facies {code} is observed where the rule leaves it no room. Give it a "
                "proportion above 0 there."
            )
        start[site] = centres[0]
    return np.ascontiguousarray(start[kind].T)
