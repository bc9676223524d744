"""The two Gaussian fields that a ThresholdEditor truncates, on its map and at its wells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats, as_points, as_values
from geonb.errors import InputError
from geonb.facies import Plurigaussian, TruncationRule
from geonb.geostat import Variogram
from geonb.geostat.layout import has_depth, vertical_sampling
from geonb.grids import Grid

_MOST_CELLS = 512 * 512
_BOTH_FIELDS = TruncationRule([(45, 0)], {"+": 0, "-": 1})


@dataclass(frozen=True, eq=False)
class Latent:
    """The fields' values, ``(2, n)``, in the cells and at the data."""

    cells: FloatArray
    wells: FloatArray


@dataclass(frozen=True, eq=False)
class Scene:
    """A map's cells, and facies data. With 3-D data the map is a section at their middle level."""

    grid: Grid
    shape: tuple[int, int]
    wells: FloatArray
    facies: IntArray
    seed: int

    @classmethod
    def around(
        cls,
        wells: ArrayLike | None,
        facies: ArrayLike | None,
        shape: tuple[int, int],
        spacing: ArrayLike | None,
        origin: ArrayLike | None,
        seed: int,
    ) -> "Scene":
        if (wells is None) != (facies is None):
            raise InputError("wells and well_facies go together. Give both or neither.")
        if np.shape(shape) != (2,) or not 0 < np.prod(shape) <= _MOST_CELLS:
            raise InputError(f"shape must be (nx, ny), with at most {_MOST_CELLS:,} cells.")
        places = np.empty((0, 2)) if wells is None else as_points(wells, "wells")
        codes = as_values([] if facies is None else facies, len(places), "well_facies")
        places, codes = places[~np.isnan(codes)], codes[~np.isnan(codes)]
        if (codes % 1).any():
            raise InputError("well_facies must be whole-number codes, or NaN where missing.")
        if spacing is None and len(places) and np.ptp(places[:, :2], axis=0).any():
            low, size = places[:, :2].min(axis=0), np.ptp(places[:, :2], axis=0)
            spacing = 1.1 * (size / shape).max()
            origin = low + (size - spacing * np.array(shape)) / 2 if origin is None else origin
        steps = as_floats(1.0 if spacing is None else spacing, "spacing") * np.ones(2)
        grid = Grid.cartesian(shape, steps, origin)
        return cls(grid, (shape[0], shape[1]), places, codes.astype(np.int64), seed)

    @property
    def level(self) -> FloatArray:
        """The map's z, or nothing in 2-D."""
        heights = np.sort(self.wells[:, 2:], axis=0)
        return np.asarray(heights[len(heights) // 2] if heights.size else np.empty(0))

    @property
    def on_map(self) -> BoolArray:
        low, high = self.grid.bounds
        inside = ((low <= self.wells[:, :2]) & (self.wells[:, :2] <= high)).all(axis=1)
        if len(self.wells) and has_depth(self.wells):
            inside &= abs(self.wells[:, 2] - self.level) <= vertical_sampling(self.wells)[0] / 2
        return np.asarray(inside)

    def realize(self, variograms: tuple[Variogram, ...], honoured: TruncationRule | None) -> Latent:
        """The fields, conditioned so that the rule ``honoured`` gives the data their facies."""
        # From the map's corner, since a change of range stretches a field about the origin.
        corner = np.append(self.grid.bounds[0], self.level)
        wells = self.wells[:, : len(corner)] - corner
        cells = np.pad(self.grid.centers - corner[:2], [(0, 0), (0, len(corner) - 2)])
        fields = Plurigaussian(_BOTH_FIELDS, variograms).realize(self.seed).fields
        if honoured is not None and len(wells):
            codes = np.where(np.isin(self.facies, honoured.codes), self.facies, np.nan)
            bent = Plurigaussian(honoured, variograms).conditioned(wells, codes).realize(self.seed)
            fields = bent.fields + fields[len(bent.fields) :]
        values = np.array([field(np.vstack([cells, wells])) for field in fields])
        return Latent(values[:, : len(cells)], values[:, len(cells) :])
