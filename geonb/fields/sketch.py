"""A field as cells need it: the same but for what averages out in a cell, and quicker."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import BoolArray, Float32Array, FloatArray, as_points, in_space
from geonb.fields.conditioning import KrigedResidual
from geonb.fields.lattice_kernels import sum_on_lattices
from geonb.fields.lattices import Lattices
from geonb.fields.shifted import Latent, ShiftedField
from geonb.fields.streams import generator, substream
from geonb.fields.tables import SLOW, Table, lattice_over
from geonb.fields.texture import Texture
from geonb.fields.turning_bands import ConditionedField, GaussianField
from geonb.fields.wave_kernels import mixed, padded
from geonb.geostat.covariance import has_closed_forms, pack
from geonb.jit import fast_kernel

_POINTS_A_NODE = (12, 3)  # in a table that is as fine as pays, and in the coarsest that still does
_MOST_NODES = 4_000_000
_STEPS = 0.02 * 1.1 ** np.arange(20)  # in ranges, up to 0.12
_PROBES = 256
MOST_ERROR = 0.04  # that a shortcut may show at its probes, as an rms in deviations
_MOST_TURNS = 1e5  # from the middle, at which a float32 phase is still good to a hundredth
_RUN = 256
_BYTE, _WORD, _TOP, _BYTES, _PAIRS = np.array(
    [8, 32, 48, 0x00FF_00FF_00FF_00FF, 0x0001_0001_0001_0001], np.uint64
)
_SPREAD = np.sqrt(8 * (256**2 - 1) / 12)  # of the sum of eight bytes


@dataclass(frozen=True)
class Use:
    """How a field will be looked at: at so many ``points`` within some ``corners``.

    They are averaged in boxes of ``size`` or more. A wave counts as noise if the mean over such a
    box keeps less than the share ``kept`` of its variance.
    """

    corners: FloatArray
    points: int
    size: FloatArray
    kept: float

    def averages_out(self, vectors: FloatArray) -> BoolArray:
        turns = vectors[: len(self.size)] * self.size[:, None]
        return np.asarray(1 / np.maximum(2 * (np.pi * turns) ** 2, 1).prod(axis=0) < self.kept)


@dataclass(frozen=True, eq=False)
class Sketch:
    """A table takes the slow waves and the misfit, and white noise the waves that average out.

    Lattices, in which flow is solved, keep every wave, and lose only the finest texture.
    With its nugget it is the ``field`` itself.
    """

    field: Latent
    smooth: Table | KrigedResidual | None
    planes: FloatArray  # those that the table lacks
    textures: list[Texture]
    middle: FloatArray
    seen: Float32Array  # of those planes, the ones that cells resolve, as sines from the middle
    coarse: list[Texture]  # the scales that cells resolve
    noise: tuple[float, int]  # its deviation, and its key

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        if nugget:
            return self.field(targets, nugget)
        places = as_points(targets)
        if isinstance(targets, Lattices):
            values, textures = sum_on_lattices(self.planes, targets), self.textures
        else:
            values, textures = np.zeros(len(places)), self.coarse
            _add_roughly(self.seen, self.middle, *self.noise, in_space(places), values)
        for texture in textures:
            texture.add_to(values, in_space(places))
        if isinstance(self.smooth, Table):
            values += self.smooth(places)
            if (beyond := np.flatnonzero(np.isnan(values))).size:
                values[beyond] = self.field(places[beyond], nugget=False)
        elif self.smooth:
            values += self.smooth(places, nugget=False)
        return values


def sketch(field: Latent, use: Use) -> Latent:
    """The field itself, if nothing is to be gained."""
    if isinstance(field, ShiftedField):
        return replace(field, field=sketch(field.field, use))
    free, residual = (
        (field.field, field.residual) if isinstance(field, ConditionedField) else (field, None)
    )
    if not (isinstance(free, GaussianField) and free.model.structures):
        return field
    drawn, middle = free.drawn(len(use.size)), use.corners.mean(axis=0)
    planes = drawn.planes[:, drawn.planes[4] > 0]
    table, planes = _tabulated(free, residual, planes, use)
    lost = use.averages_out(planes)
    seen, variance, coarse = planes[:, ~lost], (planes[4, lost] ** 2).sum() / 2, []
    reach = np.abs(use.corners - middle).max(axis=0) @ np.abs(seen[: len(middle)])
    if reach.max(initial=0) > _MOST_TURNS or not (table or lost.mean() > 0.1):
        return field
    textures = []
    for texture in drawn.textures:
        gone = np.array([use.averages_out(each).all() for each in texture.slowest])
        variance += (texture.scales[gone, -1] ** 2).sum()
        coarse += [] if gone.all() else [replace(texture, scales=texture.scales[~gone])]
        textures.append(texture.coarsest(int((~gone).sum()) + 1))
    noise = float(np.sqrt(variance)), int(generator(substream(free.seed, "sketch")).integers(2**31))
    seen[3] = (seen[3] + 0.25 + np.einsum("i,in->n", middle, seen[: len(middle)])) % 1
    single = padded(seen).astype(np.float32)
    smooth = table or (residual and _unblended(residual, use))
    return Sketch(
        field, smooth, padded(planes), textures, in_space(middle[None])[0], single, coarse, noise
    )


def _unblended(residual: KrigedResidual, use: Use) -> KrigedResidual:
    """Where a field's range is short, neighbouring patches agree without being blended."""
    low, high = use.corners.min(axis=0), use.corners.max(axis=0)
    probes = np.random.default_rng(0).uniform(low, high, (_PROBES, len(low)))
    quick = residual.unblended()
    misses = quick(probes, nugget=False) - residual(probes, nugget=False)
    return quick if _passes(misses, residual) else residual


def _passes(misses: FloatArray, residual: KrigedResidual) -> bool:
    misses, model = misses[~np.isnan(misses)], residual.conditioning.models[residual.factor]
    return bool(misses @ misses <= len(misses) * MOST_ERROR**2 * model.sill)


def _tabulated(
    free: GaussianField, residual: KrigedResidual | None, planes: FloatArray, use: Use
) -> tuple[Table | None, FloatArray]:
    """A table, if one pays and passes its check, and the planes that it leaves."""
    model, dim = free.model, len(use.size)
    if residual and not has_closed_forms(pack(model, dim)):
        return None, planes
    metric = model.metric(dim)
    wanted, most = np.minimum(use.points / np.array(_POINTS_A_NODE), _MOST_NODES)
    if (coarsest := lattice_over(use.corners, metric, _STEPS[-1])).size > most:
        return None, planes
    lattices = (lattice_over(use.corners, metric, step) for step in _STEPS)
    nodes = next((each for each in lattices if each.size <= wanted), coarsest)
    slow = np.abs(np.einsum("ai,in->an", nodes.steps[0], planes[:dim])).max(axis=0) < SLOW
    table = Table.fill(nodes, planes[:, slow], residual)
    if residual:
        sites = residual.at_home()[0][:, :dim]
        probes = np.ascontiguousarray(sites[:: 1 + len(sites) // _PROBES])
        turns = np.einsum("pi,in->pn", probes, planes[:dim, slow]) + planes[3, slow]
        exact = residual(probes, nugget=False) + np.cos(2 * np.pi * (turns % 1)) @ planes[4, slow]
        if not _passes(table(probes) - exact, residual):
            return None, planes
    return table, planes[:, ~slow]


@fast_kernel
def _add_roughly(
    planes: Float32Array, middle: FloatArray, deviation: float, key: int, points: FloatArray,
    out: FloatArray,
) -> None:  # fmt: skip
    """Add `padded` sines in float32, with parabolas for arcs: that adds overtones of 4%.

    Add noise too, which is the sum of the eight bytes of a hash of the place, and so nearly normal.
    """
    x, y, z = np.zeros(_RUN, np.float32), np.zeros(_RUN, np.float32), np.zeros(_RUN, np.float32)
    total, half = np.zeros(_RUN, np.float32), np.float32(0.5)
    for first in range(0, len(points), _RUN):
        count = min(_RUN, len(points) - first)
        for i in range(count):
            x[i], y[i] = points[first + i, 0] - middle[0], points[first + i, 1] - middle[1]
            z[i], total[i] = points[first + i, 2] - middle[2], 0
        for w in range(0, planes.shape[1], 2):
            a, b, c, d, e = planes[0, w], planes[1, w], planes[2, w], planes[3, w], planes[4, w]
            f, g, h = planes[0, w + 1], planes[1, w + 1], planes[2, w + 1]
            k, m = planes[3, w + 1], planes[4, w + 1]
            for i in range(_RUN):
                r = a * x[i] + (b * y[i] + (c * z[i] + d))
                s = f * x[i] + (g * y[i] + (h * z[i] + k))
                r, s = r - np.rint(r), s - np.rint(s)
                total[i] += e * r * (half - abs(r)) + m * s * (half - abs(s))
        for i in range(count):
            state = mixed(
                mixed(np.uint64(key) ^ _bits(x[i]) ^ (_bits(y[i]) << _WORD)) ^ _bits(z[i])
            )
            pairs = (state & _BYTES) + ((state >> _BYTE) & _BYTES)
            level = np.int64((pairs * _PAIRS) >> _TOP) - 4 * 255
            out[np.uint64(first + i)] += np.pi**3 / 2 * total[i] + deviation / _SPREAD * level


@fast_kernel
def _bits(value: np.float32) -> np.uint64:
    return np.uint64(np.float32(value).view(np.uint32))
