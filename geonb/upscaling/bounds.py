"""Bounds and quick estimators of a block's permeability (Mourlanette 2020, section 2.3).

Blocks are ``(..., nx, ny, nz)`` voxels, or ``(..., nx, ny)`` with ``dim=2``, as for `upscale`.
"""

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_count


def wiener_bounds(k: ArrayLike, dim: int = 3) -> tuple[FloatArray, FloatArray]:
    """The harmonic and arithmetic mean of each block, which bound any direction (eq. 2.5).

    Parameters
    ----------
    k : (..., nx, ny, nz) or (..., nx, ny)
        The positive permeability of equal voxels, in any unit, which the result keeps. Leading axes
        count blocks.
    dim
        2 or 3.

    Examples
    --------
    >>> [float(bound) for bound in wiener_bounds([[1, 1], [4, 4]], dim=2)]
    [1.6, 2.5]
    """
    blocks, axes = _blocks(k, dim), tuple(range(-dim, 0))
    return 1 / (1 / blocks).mean(axis=axes), blocks.mean(axis=axes)


def cardwell_parsons_bounds(k: ArrayLike, dim: int = 3) -> tuple[FloatArray, FloatArray]:
    """``(..., dim)`` lower and upper bounds on the confined permeability along each axis (eq. 2.6).

    The lower one seals the rows along the flow from each other. The upper one levels the pressure
    in each slice across it.

    Parameters
    ----------
    k : (..., nx, ny, nz) or (..., nx, ny)
        The positive permeability of equal voxels, in any unit, which the result keeps. Leading axes
        count blocks.
    dim
        2 or 3.
    """
    blocks = _blocks(k, dim)
    lower = [_in_series(blocks, dim, axis, ()) for axis in range(-dim, 0)]
    upper = [_in_series(blocks, dim, axis, _others(dim, axis)) for axis in range(-dim, 0)]
    return np.stack(lower, axis=-1), np.stack(upper, axis=-1)


def lemouzy_estimate(k: ArrayLike, dim: int = 3) -> FloatArray:
    """``(..., dim)`` geometric means of the Cardwell and Parsons bounds and their relatives.

    In 2-D this is Le Loc'h's estimator (eq. 2.11). In 3-D it is Lemouzy's (eq. 2.12), which adds
    the two means that level the pressure along only one of the axes across the flow.

    Parameters
    ----------
    k : (..., nx, ny, nz) or (..., nx, ny)
        The positive permeability of equal voxels, in any unit, which the result keeps. Leading axes
        count blocks.
    dim
        2 or 3.
    """
    blocks = _blocks(k, dim)
    lower, upper = cardwell_parsons_bounds(blocks, dim)
    middle = np.sqrt(lower) * np.sqrt(upper)
    if dim == 2:
        return np.asarray(middle)
    mixed = [
        np.prod([_in_series(blocks, 3, axis, (one,)) ** (1 / 6) for one in _others(3, axis)], 0)
        for axis in range(-3, 0)
    ]
    return np.asarray(middle ** (2 / 3) * np.stack(mixed, axis=-1))


def matheron_estimate(k: ArrayLike, dim: int = 3) -> FloatArray:
    """``arithmetic ** (1 - 1 / dim) * harmonic ** (1 / dim)``, for an isotropic medium.

    The weights of eq. 2.10 are exponents here: only so is the estimate the geometric mean of a 2-D
    lognormal medium, as it must be.

    Parameters
    ----------
    k : (..., nx, ny, nz) or (..., nx, ny)
        The positive permeability of equal voxels, in any unit, which the result keeps. Leading axes
        count blocks.
    dim
        2 or 3.
    """
    harmonic, arithmetic = wiener_bounds(k, dim)
    return np.asarray(arithmetic ** (1 - 1 / dim) * harmonic ** (1 / dim))


def hashin_shtrikman_bounds(
    k0: ArrayLike, k1: ArrayLike, fraction: ArrayLike, dim: int = 3
) -> tuple[FloatArray, FloatArray]:
    """Bounds for a large isotropic mix of ``k0`` with a ``fraction`` of ``k1`` (eqs. 2.7, 2.8).

    Parameters
    ----------
    k0, k1 : (...)
        The two rocks' permeabilities, in any one unit, which the result keeps.
    fraction : (...)
        The share of ``k1``, from 0 to 1.
    dim
        2 or 3.
    """
    check_count("dim", dim, 2, 3)
    first, second, share = _binary(k0, k1, fraction)

    def coated_in(shell: FloatArray) -> FloatArray:
        # The printed form, rearranged so that a great contrast loses no digits by subtraction.
        weights = (1 - share) / (first + (dim - 1) * shell), share / (second + (dim - 1) * shell)
        return np.asarray((weights[0] * first + weights[1] * second) / (weights[0] + weights[1]))

    return coated_in(np.minimum(first, second)), coated_in(np.maximum(first, second))


def matheron_bound(k0: ArrayLike, k1: ArrayLike, fraction: ArrayLike) -> FloatArray:
    """For an isotropic 2-D mosaic of ``k0`` with a ``fraction`` of ``k1`` (eq. 2.9).

    It is a lower bound where the more permeable rock fills over half of the area, an upper one
    where it fills less, and exact between.

    Parameters
    ----------
    k0, k1 : (...)
        The two rocks' permeabilities, in any one unit, which the result keeps.
    fraction : (...)
        The share of ``k1``, from 0 to 1.

    Examples
    --------
    >>> matheron_bound(1, 100, [0, 0.5, 1]).round(6).tolist()
    [1.0, 10.0, 100.0]
    """
    first, second, share = _binary(k0, k1, fraction)
    lean = (2 * share - 1) * (second - first)
    root = (np.abs(lean) + np.sqrt(lean**2 + 4 * first * second)) / 2
    return np.asarray(np.where(lean >= 0, root, first * second / root))


def analytical_exponents(
    range_ratio: ArrayLike, permeability_ratio: ArrayLike = 1.0, ergodicity: ArrayLike = 1.0
) -> tuple[FloatArray, FloatArray]:
    """The power-averaging exponents ω_H and ω_V of a large block (eqs. 2.17 to 2.19).

    Parameters
    ----------
    range_ratio : (...)
        The horizontal range over the vertical.
    permeability_ratio : (...)
        The vertical permeability over the horizontal, at a point.
    ergodicity : (...)
        The product of Massonnat's two factors, for a block that is not large against the ranges.

    Examples
    --------
    >>> np.round(analytical_exponents([1, 1e9]), 3).tolist()
    [[0.333, 1.0], [0.333, -1.0]]
    """
    given = {"range_ratio": range_ratio, "permeability_ratio": permeability_ratio}
    given["ergodicity"] = ergodicity
    ranges, ratio, factor = _together({name: _positive(each, name) for name, each in given.items()})
    angle = np.arctan(ranges * np.sqrt(ratio) * factor)
    horizontal = angle / (np.pi - angle)
    return horizontal, 1 - 2 * horizontal


def _others(dim: int, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(-dim, 0) if other != axis)


def _in_series(blocks: FloatArray, dim: int, axis: int, levelled: tuple[int, ...]) -> FloatArray:
    """The arithmetic mean over ``levelled``, the harmonic along ``axis``, then the arithmetic."""
    resistance = (1 / blocks.mean(axis=levelled, keepdims=True)).mean(axis=axis, keepdims=True)
    return np.asarray((1 / resistance).mean(axis=tuple(range(-dim, 0))))


def _positive(values: ArrayLike, name: str) -> FloatArray:
    array = as_floats(values, name)
    if (wrong := ~((array > 0) & (array < np.inf))).any():
        raise InputError(f"{name} must be positive and finite, but holds {array[wrong][0]:g}.")
    return array


def _blocks(k: ArrayLike, dim: int) -> FloatArray:
    check_count("dim", dim, 2, 3)
    blocks = _positive(k, "k")
    if blocks.ndim < dim or 0 in blocks.shape[-dim:]:
        raise InputError(
            f"k must end in {dim} axes of voxels, but has shape {blocks.shape}. "
            "For 2-D blocks pass dim=2."
        )
    return blocks


def _binary(k0: ArrayLike, k1: ArrayLike, fraction: ArrayLike) -> list[FloatArray]:
    share = as_floats(fraction, "fraction")
    if not ((share >= 0) & (share <= 1)).all():
        raise InputError("fraction must lie between 0 and 1. Divide percentages by 100.")
    return _together({"k0": _positive(k0, "k0"), "k1": _positive(k1, "k1"), "fraction": share})


def _together(named: dict[str, FloatArray]) -> list[FloatArray]:
    try:
        return list(np.broadcast_arrays(*named.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in named.items())
        raise InputError(f"These shapes do not broadcast together: {shapes}.") from None
