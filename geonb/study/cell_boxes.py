"""A box for each cell, whose voxels hold that cell's own rock.

Most cells take their equivalent box along the fabric. A tilted or slender cell would share little
with that, and takes a parallelepiped with its own moments. Where no such shape fits, as in a
wedge or a tetrahedron, the lattice of voxels is bent into the cell.
"""

import math
from dataclasses import dataclass

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.fields.lattices import Lattices
from geonb.jit import kernel
from geonb.study.medium import fabric_of, leading_ranges
from geonb.study.model import Rock
from geonb.study.realization import Field
from geonb.study.zones import Frame
from geonb.upscaling.blocks import Fabric

_PROBES = 128
_FITS = 0.78  # of a cell in its box. A square turned by 45° has 0.83, and a triangle 0.73 at most.
_STRAYING = 0.04  # of a cell, clearly above or below its box
_NARROW = 0.15  # of a range in plan: the rock just beside so narrow a cell is as good as its own
# Correlations between the coordinates of a cell's points:
_TILTED = 0.15  # its ends differ in height by a seventh of its thickness
_STEEP = 0.7  # by all of it
_SLENDER = 0.35  # it lies askew, and is half as long again as it is wide
_CLOUD, _SLAB, _STRIP = 1024, 160, 32  # points that bend a lattice; those near a layer; near a row


@dataclass(frozen=True, eq=False)
class Boxes:
    """``centres`` and ``(n, dim, dim)`` ``edges``, a row each, are in places. ``sizes`` are true.

    ``spans`` are the edges' lengths in ranges.
    The permeability found along the edges is taken to lie along the orthogonal ``axes``.
    """

    frame: Frame
    cells: IntArray
    centres: FloatArray
    edges: FloatArray
    sizes: FloatArray
    spans: FloatArray
    axes: FloatArray
    bent: BoolArray

    def voxels(self, field: Field, name: str, rows: IntArray, shape: tuple[int, ...]) -> FloatArray:
        """``(len(rows), *shape)`` values of a property, as `Field` gives them."""
        values, bent = np.empty((len(rows), *shape)), self.bent[rows]
        for chosen, lay_out in ((~bent, self._straight), (bent, self._bent)):
            if (some := rows[chosen]).size:
                cells = self.cells[some].repeat(math.prod(shape)) if field.by_cell else None
                values[chosen] = field(lay_out(some, shape), cells).values[name].reshape(-1, *shape)
        return values

    def _straight(self, rows: IntArray, shape: tuple[int, ...]) -> Lattices:
        return Lattices.filling(shape, self.centres[rows], self.edges[rows])

    def _bent(self, rows: IntArray, shape: tuple[int, ...]) -> FloatArray:
        dim, centres, edges = len(shape), self.centres[rows], self.edges[rows]
        local = np.empty((len(rows), math.prod(shape), dim))
        clouds = _within(_offsets(self.frame, self.cells[rows], centres, _CLOUD), edges)
        for cloud, voxels in zip(clouds, local, strict=True):
            _bend(cloud, voxels.reshape(*shape[:2], -1, dim))
        return np.asarray(centres[:, None] + local @ edges).reshape(-1, dim)


class Boxing:
    """Finds the boxes of a zone's cells."""

    def __init__(self, rock: Rock, name: str, fabric: Fabric | None = None) -> None:
        self.frame = frame = rock.frame
        self.fabric = fabric = fabric or fabric_of(rock, name)
        self._ranges = leading_ranges(rock, name, fabric)
        self._sizes, self._stretch = frame.flat_boxes(fabric.azimuth, fabric.dip), frame.boxes()[1]
        self._centres = frame.places(frame.grid.centers[frame.cells])

    def __call__(self, which: IntArray) -> Boxes:
        """For the cells at positions ``which``."""
        frame, fabric, dim = self.frame, self.fabric, self.frame.grid.dim
        cells, centres, bent = frame.cells[which], self._centres[which], np.zeros(len(which), bool)
        axes = np.repeat(fabric.axes[None], len(which), axis=0)
        edges = self._sizes[which][:, :, None] * axes
        points = _offsets(frame, cells, centres, _PROBES)
        if (odd := np.flatnonzero(~_alike(_within(points, edges), fabric.dip != 0))).size:
            middles = points[odd].mean(axis=1)
            centres[odd] += middles
            level = principal_axes(fabric.azimuth, dim=dim)
            edges[odd], axes[odd], bent[odd] = _own(
                points[odd] - middles[:, None], level, self._ranges[:2].min()
            )
        scale = np.ones((len(which), 1, dim))
        scale[:, 0, 2:] = self._stretch[which, None]
        sizes = np.linalg.norm(edges * scale, axis=2)
        spans = np.linalg.norm(edges @ fabric.axes.T / self._ranges, axis=2)
        return Boxes(frame, cells, centres, edges, sizes, spans, axes, bent)


def _offsets(frame: Frame, cells: IntArray, centres: FloatArray, count: int) -> FloatArray:
    places = frame.scatter(np.full(len(cells), count), cells)
    return places.reshape(len(cells), count, -1) - centres[:, None]


def _within(offsets: FloatArray, edges: FloatArray) -> FloatArray:
    """Coordinates in which each box spans -1/2 to 1/2."""
    return np.asarray(offsets @ np.linalg.inv(edges))


@kernel
def _alike(local: FloatArray, dipping: bool) -> BoolArray:
    """Whether each cell's points lie in its box, about its centre, and spread as they would."""
    count, probes, dim = local.shape
    alike, mean, moments = np.empty(count, np.bool_), np.empty(dim), np.empty((dim, dim))
    for cell in range(count):
        inside, mean[:], moments[:] = 0, 0.0, 0.0
        for p in range(probes):
            furthest = 0.0
            for a in range(dim):
                furthest = max(furthest, abs(local[cell, p, a]))
                mean[a] += local[cell, p, a]
                for b in range(a + 1):
                    moments[a, b] += local[cell, p, a] * local[cell, p, b]
            inside += furthest <= 0.5
        fits = inside >= _FITS * probes
        for a in range(dim):
            fits &= abs(mean[a]) < 0.03 * probes and 0.75 < 12 * moments[a, a] / probes < 1.33
            for b in range(a):
                most = _TILTED if a == 2 and not dipping else _SLENDER
                fits &= 12 * abs(moments[a, b]) < most * probes
        alike[cell] = fits
    return alike


def _own(
    points: FloatArray, level: FloatArray, sideways: float
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Edges and axes with the moments of each cell's centred points, and whether they fit badly.

    ``level`` holds the fabric's axes without its dip, and ``sideways`` is its range in plan.
    """
    count, probes, dim = points.shape
    plan = points @ level.T
    (xx, xy), (_, yy) = (plan.mT @ plan)[:, :2, :2].transpose(1, 2, 0)
    turn = 0.5 * np.arctan2(2 * xy * np.where(xx < yy, -1, 1), np.abs(xx - yy))
    turn *= xy**2 > _SLENDER**2 * xx * yy
    axes = np.repeat(level[None], count, axis=0)
    axes[:, 0] = np.outer(np.cos(turn), level[0]) + np.outer(np.sin(turn), level[1])
    axes[:, 1] = np.outer(np.cos(turn), level[1]) - np.outer(np.sin(turn), level[0])
    along = points @ axes.mT
    moments = along.mT @ along / probes
    upright = np.sqrt(12 * moments.diagonal(axis1=1, axis2=2))[:, :, None] * axes
    edges, tilt = upright.copy(), np.zeros(count)
    if dim == 3:
        slopes = np.linalg.solve(moments[:, :2, :2], moments[:, :2, 2:])
        heights = (along[..., 2:] - along[..., :2] @ slopes)[..., 0]
        tilt = np.sqrt(np.maximum(1 - heights.var(axis=1) / moments[:, 2, 2], 0))
        edges[:, :2, 2:] = slopes * np.linalg.norm(upright[:, :2], axis=2, keepdims=True)
        edges[:, 2, 2] = np.sqrt(12) * heights.std(axis=1)
        edges[tilt < _TILTED] = upright[tilt < _TILTED]
    reach = np.abs(_within(points, edges))
    # Rock changes fastest upward, so a box may stray from its cell least that way.
    bent = (reach.max(axis=2) <= 0.5).mean(axis=1) < _FITS
    bent &= np.linalg.norm(upright[:, :2], axis=2).max(axis=1) > _NARROW * sideways
    bent |= (reach[..., 2:] > 0.55).any(axis=2).mean(axis=1) > _STRAYING
    edges[bent & (tilt < _STEEP)] = upright[bent & (tilt < _STEEP)]
    return edges, axes, bent


@kernel
def _bend(cloud: FloatArray, local: FloatArray) -> None:
    """Put ``(nx, ny, nz, dim)`` voxels at a cloud's quantiles: by height, then x, then y.

    Each then stands for an equal share of the cell, and layers stay layers.
    """
    nx, ny, nz, dim = local.shape
    rising = cloud[np.argsort(cloud[:, dim - 1])]
    for n in range(nz):
        slab = rising
        if dim == 3:
            local[:, :, n, 2] = rising[int((n + 0.5) / nz * len(rising)), 2]
            slab = _around(rising, (n + 0.5) / nz, _SLAB)
        slab = slab[np.argsort(slab[:, 0])]
        for i in range(nx):
            local[i, :, n, 0] = slab[int((i + 0.5) / nx * len(slab)), 0]
            strip = np.sort(_around(slab, (i + 0.5) / nx, _STRIP * (1 if dim == 3 else 3))[:, 1])
            for j in range(ny):
                local[i, j, n, 1] = strip[int((j + 0.5) / ny * len(strip))]


@kernel
def _around(ordered: FloatArray, share: float, count: int) -> FloatArray:
    """About ``count`` rows centred on a quantile, and fewer near the ends, where a cell tapers."""
    middle = int(share * len(ordered))
    reach = max(min(count // 2, middle, len(ordered) - middle), count // 4)
    return ordered[max(middle - reach, 0) : middle + reach]
