"""The finest texture of a rough field, which a sum of waves would show as hatching.

Shells of equal variance leave a handful of waves at a thousandth of the range. So the fastest give
way to noise of the same spectrum: a periodic cube of two thousand waves, looked up at four
or five scales and in a random orientation at each. All other waves stay as they were drawn.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from geonb.arrays import Float32Array, FloatArray
from geonb.fields.spectra import share_faster, smoothness_of, speeds_at
from geonb.fields.wave_kernels import SILENT, Waves
from geonb.geostat.models import Structure
from geonb.jit import fast_kernel

_SPLIT = 8  # one in so many waves of the fast tail gives way: a hundredth of the variance
_SINGLE = 450 / (2 * np.pi)  # turns a range; so do faster ones, whose float32 phases would err
_SCALES, _RATIO = 4, 5
_SIDE = 32
_SLOWEST = 2  # turns across the cube


@dataclass(frozen=True)
class Texture:
    """Each scale has a row of ``scales``: a 3×4 map from places into the cube, and an amplitude."""

    cube: Float32Array
    scales: FloatArray

    @property
    def slowest(self) -> FloatArray:
        """``(scales, 3, 3)``: as columns, three of the slowest waves, in turns a unit of length."""
        return self.scales[:, :12].reshape(-1, 3, 4)[..., :3].transpose(0, 2, 1) * _SLOWEST / _SIDE

    def coarsest(self, count: int) -> "Texture":
        """Only so many scales, of which the last takes the variance of the rest."""
        scales = self.scales[:count].copy()
        scales[-1, -1] = np.linalg.norm(self.scales[len(scales) - 1 :, -1])
        return replace(self, scales=scales)

    def add_to(self, out: FloatArray, points: FloatArray) -> None:
        _add(self.cube, self.scales, points, out)


def with_texture(
    waves: Waves, structure: Structure, transform: FloatArray, rng: np.random.Generator
) -> tuple[Waves, Texture | None]:
    """The waves less their fastest, and what takes over from those. Smooth fields have none."""
    smoothness = smoothness_of(structure)
    # A field that is rougher than an exponential has more waves near the limit, whose errors add.
    gone = waves.speeds > _SINGLE * np.clip(2 * smoothness, 0.5, 1)
    gone[-1, : len(waves.directions) // _SPLIT] = True
    if structure.kind == "gaussian" or smoothness > 1 or not (gone.any() and structure.sill):
        return waves, None
    share = (waves.as_planes()[4, gone.ravel()] ** 2).sum() / 2 / structure.sill
    steps = np.arange(_SCALES + (smoothness < 0.5))  # those start slower, and need one more
    speeds = speeds_at(structure, np.log(max(1 / share - 1, 1e-9))) * _RATIO**steps
    faster = share_faster(structure, speeds)
    variances = -np.diff(faster, append=0) / faster[0] * share * structure.sill
    cube, slowest = _cube(smoothness)
    kept = replace(
        waves, speeds=np.where(gone, 0, waves.speeds), phases=np.where(gone, SILENT, waves.phases)
    )
    return kept, Texture(cube, _scales(speeds * _SIDE / slowest, variances, transform, rng))


def _scales(
    factors: FloatArray, variances: FloatArray, transform: FloatArray, rng: np.random.Generator
) -> FloatArray:
    turned, triangle = np.linalg.qr(rng.normal(size=(len(factors), 3, 3)))
    turned *= np.sign(triangle.diagonal(axis1=1, axis2=2))[:, None]  # now any way is as likely
    maps = factors[:, None, None] * turned @ transform
    maps = np.concatenate([maps, _SIDE * rng.random((len(factors), 3, 1))], axis=2)
    return np.column_stack([maps.reshape(-1, 12), np.sqrt(variances)])


@lru_cache(maxsize=8)
def _cube(smoothness: float) -> tuple[Float32Array, float]:
    """Noise of unit variance, and the turns across it at which its band of the spectrum starts."""
    turns = np.fft.fftfreq(_SIDE, 1 / _SIDE)[np.indices((_SIDE,) * 3)]
    speed = np.linalg.norm(turns, axis=0)
    inside = (speed >= _SLOWEST) & (speed < _SLOWEST * _RATIO)
    power = np.where(inside, np.maximum(speed, 1) ** (-3 - 2 * smoothness), 0)
    power /= power.sum()
    # Whole numbers of turns are no even sample of the band, so match their mean logarithm to its.
    above = 1 / (2 * smoothness) - np.log(_RATIO) / (_RATIO ** (2 * smoothness) - 1)
    slowest = np.exp(power[inside] @ np.log(speed[inside]) - above)
    # Interpolation takes this much from each wave's variance.
    left = np.prod((2 + np.cos(2 * np.pi * turns / _SIDE)) / 3, axis=0)
    phasors = np.fft.fftn(np.random.default_rng(0).normal(size=speed.shape))
    cube = np.fft.ifftn(phasors / np.abs(phasors) * np.sqrt(power / left), norm="forward").real
    return np.pad(cube, (0, 1), "wrap").astype(np.float32).ravel(), float(slowest)


@fast_kernel
def _add(cube: Float32Array, scales: FloatArray, points: FloatArray, out: FloatArray) -> None:
    """Interpolate trilinearly. The places are found first, in loops that vectorise."""
    run, one, row, plane = 128, np.uint32(1), np.uint32(_SIDE + 1), np.uint32((_SIDE + 1) ** 2)
    places, within = np.zeros((3, run)), np.empty((3, run), np.float32)
    corners = np.empty((3, run), np.uint32)
    for first in range(0, len(points), run):
        count = min(run, len(points) - first)
        for i in range(count):
            for axis in range(3):
                places[axis, i] = points[np.uint64(first + i), axis]
        for scale in range(len(scales)):
            for axis in range(3):
                a, b = scales[scale, 4 * axis] / _SIDE, scales[scale, 4 * axis + 1] / _SIDE
                c, d = scales[scale, 4 * axis + 2] / _SIDE, scales[scale, 4 * axis + 3] / _SIDE
                for i in range(run):
                    at = a * places[0, i] + b * places[1, i] + c * places[2, i] + d
                    at = (at - np.floor(at)) * _SIDE
                    within[axis, i] = at - np.floor(at)
                    corners[axis, i] = np.int32(at) & (_SIDE - 1)
            amplitude = np.float32(scales[scale, 12])
            for i in range(count):
                u, v, w = within[0, i], within[1, i], within[2, i]
                near = corners[0, i] * plane + corners[1, i] * row + corners[2, i]
                far = near + plane
                e = cube[near] + w * (cube[near + one] - cube[near])
                f = cube[near + row] + w * (cube[near + row + one] - cube[near + row])
                g = cube[far] + w * (cube[far + one] - cube[far])
                h = cube[far + row] + w * (cube[far + row + one] - cube[far + row])
                e, g = e + v * (f - e), g + v * (h - g)
                out[np.uint64(first + i)] += amplitude * (e + u * (g - e))
