"""Oliver's (1990) kernel: how much the rock at each radius weighs in the pressure derivative."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import k0, k1

from geonb.arrays import FloatArray, as_floats

OUTER_REACH = 2.34  # diffusion lengths, within which lies 99% of the kernel


def oliver_kernel(z: ArrayLike) -> FloatArray:
    """``z³/2 · exp(−z²/2) · (K0 + K1)(z²/2)`` at ``z`` diffusion lengths (Sagar 1993, eq. 2.25).

    Parameters
    ----------
    z : (...)
        Distance from the well over ``sqrt(k t / (φ μ c))``, without unit.
    """
    lengths = as_floats(z, "z")
    x = np.maximum(lengths**2 / 2, 1e-300)
    return np.asarray(lengths * x * np.exp(-x) * (k0(x) + k1(x)))


def weight_within(z: ArrayLike) -> FloatArray:
    """The kernel's integral from 0 to ``z``, which is ``1 − x exp(−x) K1(x)`` at ``x = z²/2``.

    >>> float((weight_within(2.34) - weight_within(0.12)).round(3))
    0.983
    """
    x = np.maximum(as_floats(z, "z") ** 2 / 2, 1e-300)
    return np.asarray(1 - x * np.exp(-x) * k1(x))


def coats_radii(well_radius: float, outer_radius: float, count: int = 50) -> FloatArray:
    """The outer radii of ``count`` rings that grow in a fixed ratio (Sagar 1993, eq. 3.18)."""
    return np.geomspace(well_radius, outer_radius, count + 1)[1:]


def ring_weights(radii: FloatArray, lengths: FloatArray) -> FloatArray:
    """``(lengths, rings)`` weights of rings with these outer radii. Each row sums to 1.

    The first ring starts at the well's axis, and the last also stands for all rock beyond it.
    """
    return np.diff(weight_within(radii[:-1] / lengths[:, None]), prepend=0.0, append=1.0)
