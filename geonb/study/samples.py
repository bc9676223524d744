"""One zone's samples, with what every fit needs of them: places, weights and normal scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.geostat import Distribution, Empirical, decluster, distribution_scores
from geonb.geostat.holes import holes, repeats
from geonb.study.logs.lengths import length_weights
from geonb.study.zones import Frame


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows of a zone in the table that `collect_samples` gives, and the facies' ``names``."""

    frame: Frame
    table: pd.DataFrame
    names: Mapping[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    def label(self, code: int) -> str:
        return self.names.get(code, f"facies {code}")

    def titled(self, name: str, code: int | None) -> str:
        """A property of one facies in this zone, as "porosity of silt in upper"."""
        return self.frame.titled(name if code is None else f"{name} of {self.label(code)}")

    @cached_property
    def points(self) -> FloatArray:
        axes = list("xyz"[: self.frame.grid.dim])
        return np.ascontiguousarray(self.table[axes], dtype=np.float64)

    @cached_property
    def places(self) -> FloatArray:
        return self.frame.places(self.points)

    @cached_property
    def cells(self) -> IntArray:
        return self.frame.nearest_cells(self.points)

    @cached_property
    def holes(self) -> IntArray:
        """A label for each unbroken stretch of log."""
        return holes(self.places)

    @cached_property
    def repeats(self) -> BoolArray:
        """The samples that log a few layers again, and so must not set the ranges."""
        return repeats(self.places, self.holes)

    @property
    def named(self) -> bool:
        return bool((self.table["well"] != "").any())

    @cached_property
    def wells(self) -> int:
        """How many there are, by their names or else by their paths."""
        return len(set(self.table["well"] if self.named else holes(self.points)))

    def values(self, name: str) -> FloatArray:
        """A column, or NaN throughout if the wells lack it."""
        if name not in self.table:
            return np.full(len(self), np.nan)
        return np.asarray(self.table[name], dtype=np.float64)

    def of(self, code: int | None) -> BoolArray:
        """Which samples are of a facies; all for None."""
        return np.full(len(self), True) if code is None else self.values("facies") == code

    def index(self, codes: tuple[int, ...]) -> IntArray:
        """The position of each sample's facies among ``codes``."""
        return np.searchsorted(codes, self.values("facies"))

    @cached_property
    def _weights(self) -> FloatArray:
        return self._weigh(np.full(len(self), True))

    def _weigh(self, known: BoolArray) -> FloatArray:
        if "length" not in self.table or "length" in self.table.attrs or not known.any():
            return decluster(self.places, np.where(known, 0.0, np.nan))
        lengths, stretch = self.values("length")[known], np.ones(known.sum())
        if self.frame.stratigraphic and self.frame.grid.dim == 3:
            half = lengths[:, None] * [0, 0, 0.5]
            top, base = (self.frame.places(self.points[known] + way)[:, 2] for way in (half, -half))
            stretch = ((top - base) / lengths).clip(0.01, 100)
        weights = np.zeros(len(self))
        weights[known] = length_weights(self.places[known], lengths, stretch)
        return weights

    def weights(self, name: str) -> FloatArray:
        """Weights of the samples that have ``name``: declustered, and by any length they have."""
        known = ~np.isnan(self.values(name))
        return self._weights if known.all() else self._weigh(known)

    def proportions(self, codes: tuple[int, ...]) -> FloatArray:
        """The declustered share of each facies."""
        return np.array([np.mean(self._weights * self.of(code)) for code in codes])

    def scores(
        self, name: str, distributions: Sequence[Distribution], codes: tuple[int, ...]
    ) -> FloatArray:
        """Each sample's normal score under the distribution of its own facies, or NaN."""
        values = self.values(name)
        scores = np.full(len(values), np.nan)
        for code, distribution in zip(codes or (None,), distributions, strict=True):
            rows = self.of(code) & ~np.isnan(values)
            if rows.any() and not is_constant(distribution):
                scores[rows] = distribution_scores(distribution, values[rows], self.places[rows])
        return scores


def constant(value: float) -> Empirical:
    return Empirical([value, value, np.nextafter(value, np.inf)], [0, 1, 1])


def is_constant(distribution: Distribution) -> bool:
    low = distribution.support[0]
    return bool(np.isfinite(low)) and distribution == constant(low)
