"""A patch's dual kriging sum in float32, which is several times quicker, where that is safe."""

import numpy as np

from geonb.arrays import Float32Array, FloatArray
from geonb.geostat.covariance import has_closed_forms, transforms_of
from geonb.jit import fast_kernel

UNUSED: Float32Array = np.empty((0, 0, 0, 0), np.float32)
_ALLOWED = 1e-3  # the worst rounding error, in standard deviations; a fiftieth of the patches' own
_ROUNDING = 1e-7
_ONE, _HALF, _THREE, _FAR = np.array([1, 0.5, 3, 25], np.float32)
_TWOS, _SHIFT = np.array([-3 / np.log(2), 2**23 + 127], np.float32)
# 2**r to 1e-7 on [-1/2, 1/2], from the linear term up.
_E1, _E2, _E3, _E4, _E5 = np.array(
    [0.69314695, 0.24022122, 0.05550743, 0.00967546, 0.0013267], np.float32
)


def lay_out(
    packed: FloatArray, sites: FloatArray, weights: FloatArray, sill: float
) -> Float32Array:
    """``(patches, structures, 4, size)``: sites in ranges from the patch's first, and weights.

    It is `UNUSED` if the weights are so large, as under a smooth model, that rounding would show.
    """
    if not (has_closed_forms(packed) and len(packed) and sites.size):
        return UNUSED
    single = np.empty((len(sites), len(packed), 4, sites.shape[2]), np.float32)
    single[:, :, :3] = transforms_of(packed) @ (sites - sites[:, :, :1])[:, None]
    single[:, :, 3] = packed[:, 1, None] * weights[:, None]
    # Every term is rounded; a rounded place only shows in the few terms whose sites are near.
    spans, terms = np.abs(single[:, :, :3]).max(axis=(2, 3)), np.abs(single[:, :, 3])
    errors = _ROUNDING * (np.linalg.norm(terms, axis=2) + 3 * spans * terms.max(axis=2)).sum(axis=1)
    return single if errors.max() < _ALLOWED * np.sqrt(sill) else UNUSED


@fast_kernel
def _decay(x: np.float32) -> np.float32:
    """``exp(-3 x)``."""
    power = min(x, _FAR) * _TWOS
    twos = np.rint(power)
    r = power - twos
    series = _ONE + r * (_E1 + r * (_E2 + r * (_E3 + r * (_E4 + r * _E5))))
    bits = np.int32(np.float32(twos + _SHIFT).view(np.int32) << np.int32(23))
    return np.float32(series * bits.view(np.float32))


@fast_kernel
def single_sum(
    packed: FloatArray, single: Float32Array, patch: int, x: float, y: float, z: float
) -> float:
    """The weighted covariances to a patch's sites, at a point given from its first site."""
    total = np.float32(0)
    for s in range(len(packed)):
        u = np.float32(packed[s, 2] * x + packed[s, 3] * y + packed[s, 4] * z)
        v = np.float32(packed[s, 5] * x + packed[s, 6] * y + packed[s, 7] * z)
        w = np.float32(packed[s, 8] * x + packed[s, 9] * y + packed[s, 10] * z)
        if packed[s, 0] == 0:
            for i in range(single.shape[3]):
                a, b, c = (
                    single[patch, s, 0, i] - u,
                    single[patch, s, 1, i] - v,
                    single[patch, s, 2, i] - w,
                )
                square = min(a * a + b * b + c * c, _ONE)
                total += single[patch, s, 3, i] * (
                    _ONE - np.sqrt(square) * _HALF * (_THREE - square)
                )
        else:
            gaussian = packed[s, 0] == 2
            for i in range(single.shape[3]):
                a, b, c = (
                    single[patch, s, 0, i] - u,
                    single[patch, s, 1, i] - v,
                    single[patch, s, 2, i] - w,
                )
                square = a * a + b * b + c * c
                power = square if gaussian else np.sqrt(square)
                total += single[patch, s, 3, i] * _decay(power)
    return float(total)
