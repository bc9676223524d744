"""What a map file holds: values on a lattice, or an outline. Both are functions of place."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geonb.arrays import FloatArray

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Raster:
    """``values[j, i]`` lies at ``first + i * steps[0] + j * steps[1]``. NaN is no value.

    ``system`` is the coordinate system as WKT, if the file gives one.
    """

    values: FloatArray
    first: FloatArray
    steps: FloatArray
    system: str = ""

    def __call__(self, points: FloatArray) -> FloatArray:
        """Bilinear among the nodes that have a value, and NaN where the nearest has none."""
        last = np.array(self.values.shape[::-1]) - 1
        index = (points - self.first) @ np.linalg.inv(self.steps)
        inside = (np.abs(index - last / 2) <= last / 2 + 0.5 + 1e-6).all(axis=1)
        index = np.where(inside[:, None], index, 0).clip(0, last)
        low = index.astype(np.intp)
        total, covered, nearest = np.zeros((3, len(points)))
        for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
            i, j = np.minimum(low + corner, last).T
            known = ~np.isnan(values := self.values[j, i])
            shares = np.where(corner, index - low, 1 - (index - low))
            weights = shares[:, 0] * shares[:, 1] * known
            total += weights * np.where(known, values, 0)
            covered += weights
            nearest += known & (np.minimum(*shares.T) >= 0.5 - 1e-6)
        return np.asarray(total / np.where(inside & (nearest > 0), covered, np.nan))

    @property
    def bounds(self) -> FloatArray:
        """The lower and upper corner of what has values."""
        known = ~np.isnan(self.values)
        rows = np.flatnonzero(known.any(axis=1))
        ends = [known.argmax(axis=1), known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)]
        nodes = np.column_stack([np.concatenate([end[rows] for end in ends]), np.tile(rows, 2)])
        places, half = self.first + nodes @ self.steps, np.abs(self.steps).sum(axis=0) / 2
        return np.array([places.min(axis=0) - half, places.max(axis=0) + half])

    @property
    def shape(self) -> shapely.Geometry:
        """Where it has values, drawn in by a node or so, which leaves room to smooth the rim."""
        edges = np.diff(np.pad(~np.isnan(self.values), ((0, 0), (1, 1))).astype(np.int8))
        (rows, starts), (_, ends) = np.nonzero(edges > 0), np.nonzero(edges < 0)
        cells = shapely.union_all(shapely.box(starts - 0.5, rows - 0.5, ends - 0.5, rows + 0.5))
        smooth = cells.buffer(-1, join_style="mitre").simplify(0.9)
        return shapely.transform(smooth, lambda nodes: self.first + nodes @ self.steps)


@dataclass(frozen=True, eq=False)
class Outline:
    """Polygons, which are 1 inside and 0 outside."""

    shape: shapely.Geometry
    system: str = ""

    def __call__(self, points: FloatArray) -> FloatArray:
        shapely.prepare(self.shape)
        return np.asarray(shapely.intersects_xy(self.shape, *points.T), dtype=np.float64)

    @property
    def bounds(self) -> FloatArray:
        return np.reshape(self.shape.bounds, (2, 2))


Layer = Raster | Outline


def to_arrays(layer: Layer) -> Arrays:
    # The space keeps the array from being empty.
    arrays: Arrays = {"system": np.frombuffer(f"{layer.system} ".encode(), np.uint8)}
    if isinstance(layer, Outline):
        return arrays | {"outline": np.frombuffer(shapely.to_wkb(layer.shape), np.uint8)}
    return arrays | {"values": layer.values, "first": layer.first, "steps": layer.steps}


def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> Layer:
    system = arrays["system"].tobytes().decode().strip()
    if "outline" in arrays:
        return Outline(shapely.from_wkb(arrays["outline"].tobytes()), system)
    return Raster(arrays["values"], arrays["first"], arrays["steps"], system)
