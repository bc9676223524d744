"""A box for each cell, whose voxels hold that cell's own rock.

Most cells take their equivalent box along the fabric. A tilted or slender cell would share little
with that, and takes a parallelepiped with its own moments. Where no such shape fits, as in a
wedge or a tetrahedron, the lattice of voxels is bent into the cell.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.fields.correlated import CorrelatedRealization
from geonb.fields.lattices import Lattices, Places
from geonb.jit import kernel
from geonb.study.medium import fabric_of, leading_ranges
from geonb.study.model import Rock
from geonb.study.realization import Field
from geonb.study.zones import Frame
from geonb.upscaling.blocks import Fabric

_PROBES = 128
_FITS = 0.78  # of a cell in its box. A square turned by 45° has 0.83, and a triangle 0.73 at most.
_TAPERING = 2.0  # the kurtosis of a cell's heights: 1.8 in a box, and 2.4 in a wedge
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

    def voxels(
        self,
        field: Field,
        name: str,
        rows: IntArray,
        shape: tuple[int, ...],
        quick: Field | None = None,
    ) -> FloatArray:
        """``(len(rows), *shape)`` values of a property, as `Field` gives them.

        A ``quick`` field serves straight lattices only: at other places it blurs thin beds.
        """
        values, bent = np.empty((len(rows), *shape)), self.bent[rows]
        ways = (~bent, self._straight, quick or field), (bent, self._bent, field)
        for chosen, lay_out, rock in ways:
            if (some := rows[chosen]).size:
                cells = self.cells[some].repeat(math.prod(shape)) if field.by_cell else None
                values[chosen] = rock(lay_out(some, shape), cells).values[name].reshape(-1, *shape)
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


def with_coarser_texture(field: Field, nodes: int) -> Field:
    """On lattices, the facies at every node, but the scores within them at about so many."""
    coarser = (_Coarser(each.loadings, each.factors, nodes) for each in field.scores)
    return replace(field, scores=tuple(coarser))


@dataclass(frozen=True, eq=False)
class _Coarser(CorrelatedRealization):
    nodes: int

    def __call__(self, points: Places, nugget: bool = True) -> FloatArray:
        if not isinstance(points, Lattices) or points.chosen is None:
            return super().__call__(points, nugget)
        fine = np.array(points.shape)
        share = min(self.nodes / points.size, 1) ** (1 / max((fine > 1).sum(), 1))
        shape, sides = (
            np.maximum(np.rint(share * fine), 1).astype(int),
            points.steps * fine[:, None],
        )
        centres = points.origins + (sides - points.steps).sum(axis=1) / 2
        coarse = Lattices.filling(tuple(shape), centres, sides)
        along = [
            ((np.arange(n) + 0.5) * m // n).astype(int) for n, m in zip(fine, shape, strict=True)
        ]
        within = np.ravel_multi_index(np.ix_(*along), coarse.shape).ravel()
        parents = (np.arange(0, len(coarse), coarse.size)[:, None] + within).take(points.chosen)
        needed = np.zeros(len(coarse), bool)
        needed[parents] = True
        scores = np.empty((len(self.factors), len(coarse)))
        scores[:, needed] = super().__call__(coarse.take(np.flatnonzero(needed)), nugget)
        return scores.take(parents, axis=1)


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
        if (odd := np.flatnonzero(~fill_their_boxes(_within(points, edges), fabric.dip != 0))).size:
            middles = points[odd].mean(axis=1)
            centres[odd] += middles
            volumes = self._sizes[which[odd]].prod(axis=1)
            axes[odd], edges[odd], bent[odd] = self._fitted(points[odd] - middles[:, None], volumes)
        scale = np.ones((len(which), 1, dim))
        scale[:, 0, 2:] = self._stretch[which, None]
        sizes = np.linalg.norm(axes * scale, axis=2) * (edges * axes).sum(axis=2)
        spans = np.linalg.norm(edges @ fabric.axes.T / self._ranges, axis=2)
        return Boxes(frame, cells, centres, edges, sizes, spans, axes, bent)

    def _fitted(
        self, points: FloatArray, volumes: FloatArray
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        """Axes and edges for cells unlike their equivalent boxes, and which to bend."""
        axes, level, tilted = _own(points, self.fabric)
        tilt = np.sqrt(np.maximum(1 - (np.linalg.det(tilted) / np.linalg.det(level)) ** 2, 0))
        edges = np.where((tilt > _TILTED)[:, None, None], tilted, level)
        local = _within(points, edges)
        shared = (np.abs(local).max(axis=2) <= 0.5).mean(axis=1)
        shared *= np.minimum(volumes / np.linalg.det(edges), 1)
        across = np.linalg.norm(level[:, :2] @ self.fabric.axes.T / self._ranges, axis=2)
        bent = (shared < _FITS) & (across.max(axis=1) > _NARROW)
        bent |= (144 * (local[..., 2:] ** 4).mean(axis=1) > _TAPERING).any(axis=1)
        return axes, np.where((bent & (tilt < _STEEP))[:, None, None], level, edges), bent


def _offsets(frame: Frame, cells: IntArray, centres: FloatArray, count: int) -> FloatArray:
    places = frame.scatter(np.full(len(cells), count), cells)
    return places.reshape(len(cells), count, -1) - centres[:, None]


def _within(offsets: FloatArray, edges: FloatArray) -> FloatArray:
    """Coordinates in which each box spans -1/2 to 1/2."""
    return np.asarray(offsets @ np.linalg.inv(edges))


@kernel
def fill_their_boxes(local: FloatArray, dipping: bool) -> BoolArray:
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


def _own(points: FloatArray, fabric: Fabric) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Axes, level edges and tilted edges that have the moments of each cell's centred points.

    Rock that is isotropic in plan lets the axes turn to a slender cell. Other rock keeps its own,
    and the box is skewed so that its rows still run along the grain.
    """
    count, probes, dim = points.shape
    axes, along = np.repeat(fabric.axes[None], count, axis=0), points @ fabric.axes.T
    moments, flat = along.mT @ along / probes, 2 + (fabric.dip != 0)
    if fabric.isotropic:
        (xx, xy), (_, yy) = moments[:, :2, :2].transpose(1, 2, 0)
        turn = 0.5 * np.arctan2(2 * xy * np.where(xx < yy, -1, 1), np.abs(xx - yy))
        turn *= xy**2 > _SLENDER**2 * xx * yy
        (first, second), cos, sin = fabric.axes[:2], np.cos(turn)[:, None], np.sin(turn)[:, None]
        axes[:, 0], axes[:, 1] = cos * first + sin * second, cos * second - sin * first
        moments = (along := points @ axes.mT).mT @ along / probes
    level = np.sqrt(12 * moments * np.eye(dim))
    if not fabric.isotropic:
        backward = np.linalg.cholesky(12 * moments[:, flat - 1 :: -1, flat - 1 :: -1])
        level[:, :flat, :flat] = backward[:, ::-1, ::-1].mT
    tilted = level.copy()
    if flat < dim:
        slopes = np.linalg.solve(moments[:, :2, :2], moments[:, :2, 2:])
        tilted[:, :2, 2:] = level[:, :2, :2] @ slopes
        tilted[:, 2, 2] = np.sqrt(12) * (along[..., 2:] - along[..., :2] @ slopes).std(axis=(1, 2))
    return axes, level @ axes, tilted @ axes


@kernel
def _bend(cloud: FloatArray, local: FloatArray) -> None:
    """Put ``(nx, ny, nz, dim)`` voxels at a cloud's quantiles: by height, then y, then x.

    Each then stands for an equal share of the cell, and layers stay layers.
    """
    nx, ny, nz, dim = local.shape
    rising = cloud[np.argsort(cloud[:, dim - 1])]
    for n in range(nz):
        slab = rising
        if dim == 3:
            local[:, :, n, 2] = rising[int((n + 0.5) / nz * len(rising)), 2]
            slab = _around(rising, (n + 0.5) / nz, _SLAB)
            slab = slab[np.argsort(slab[:, 1])]
        for j in range(ny):
            local[:, j, n, 1] = slab[int((j + 0.5) / ny * len(slab)), 1]
            strip = _around(slab, (j + 0.5) / ny, _STRIP if dim == 3 else 3 * _STRIP)[:, 0]
            rank = np.argsort(strip)
            for i in range(nx):
                local[i, j, n, 0] = strip[rank[int((i + 0.5) / nx * len(strip))]]


@kernel
def _around(ordered: FloatArray, share: float, count: int) -> FloatArray:
    """About ``count`` rows centred on a quantile, and fewer near the ends, where a cell tapers."""
    middle = int(share * len(ordered))
    reach = max(min(count // 2, middle, len(ordered) - middle), count // 4)
    return ordered[max(middle - reach, 0) : middle + reach]
