"""The exact standard normal probability of regions bounded by lines, for many offsets at once.

A region's mass is 1 if it holds the origin, plus the mass in the shadow of each edge that faces the
origin, less that of each edge that faces away. Owen's T function gives a shadow's mass.
"""

import numpy as np
from scipy import special

from geonb.arrays import FloatArray, IntArray

# Moves lines off the origin and off each other, where the geometry would be undecided.
_NUDGE = 1e-10


def facies_mass(
    normals: FloatArray, offsets: FloatArray, table: IntArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """Each facies' probability ``(batch, count)``, and its derivative by each offset.

    ``normals`` is ``(lines, 2)`` and ``offsets`` ``(batch, lines)``. ``table`` gives the facies of
    a sign pattern, in which bit ``k`` is set beyond line ``k``, where its signed
    distance is negative.
    """
    batch, lines = offsets.shape
    offsets = offsets + _NUDGE * np.sqrt(np.arange(2, lines + 2))
    bits, rows = 1 << np.arange(lines), np.arange(batch)[:, None] * count
    mass = np.eye(count)[table[(offsets < 0) @ bits]].ravel()
    slopes = np.zeros((batch, count, lines))
    for line, (cos, sin) in enumerate(normals):
        reach = offsets[:, line, None]
        # Along this line, the distance to line k is clear[k] - t · rate[k].
        clear, rate = offsets - reach * (normals @ [cos, sin]), normals @ [-sin, cos]
        crossing = np.abs(rate) > 1e-12
        inner = np.sort((clear[:, crossing] / rate[crossing]).clip(-40, 40), axis=1)
        ends = np.pad(inner, [(0, 0), (1, 1)], constant_values=[(0, 0), (-50, 50)])
        middles = (ends[:, 1:] + ends[:, :-1]) / 2
        patterns = (clear[:, None] - middles[..., None] * rate * crossing < 0) @ bits
        before, beyond = rows + table[patterns & ~bits[line]], rows + table[patterns | bits[line]]

        shadows = np.diff(special.owens_t(reach, ends / reach), axis=1)
        mass += _tally(beyond, before, shadows, batch * count)
        density = np.exp(-(reach**2) / 2) / np.sqrt(2 * np.pi) * np.diff(special.ndtr(ends), axis=1)
        slopes[..., line] = _tally(before, beyond, density, batch * count).reshape(batch, count)
    return mass.reshape(batch, count).clip(0, 1), slopes


def _tally(gains: IntArray, losses: IntArray, amounts: FloatArray, size: int) -> FloatArray:
    moved = (amounts * (gains != losses)).ravel()
    gained, lost = (np.bincount(each.ravel(), moved, size) for each in (gains, losses))
    return np.asarray(gained - lost, np.float64)


def solve_offsets(
    normals: FloatArray, start: FloatArray, table: IntArray, targets: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Offsets near ``start`` for each row of target proportions, and the proportions they give.

    Levenberg-Marquardt on the roots of the proportions, which treats rare facies fairly.
    """
    batch, count = targets.shape
    offsets = np.tile(start, (batch, 1))
    mass, slopes = facies_mass(normals, offsets, table, count)
    damping, wanted = np.full(batch, 1e-2), np.sqrt(targets)
    for _ in range(120):
        rows = np.flatnonzero((np.abs(mass - targets).max(axis=1) > 1e-9) & (damping < 1e6))
        if not len(rows):
            break
        roots = np.sqrt(mass[rows])
        jacobian = slopes[rows] / (2 * roots[..., None] + 1e-7)
        misfit = wanted[rows] - roots
        normal = jacobian.mT @ jacobian + damping[rows, None, None] * np.eye(len(normals))
        step = np.linalg.solve(normal, jacobian.mT @ misfit[..., None])[..., 0]
        trial = (offsets[rows] + step.clip(-1, 1)).clip(-7, 7)
        new_mass, new_slopes = facies_mass(normals, trial, table, count)
        better = ((wanted[rows] - np.sqrt(new_mass)) ** 2).sum(axis=1) < (misfit**2).sum(axis=1)
        # A region that closes, as when parallel lines pass each other, has no slope to open by.
        better &= (new_mass >= 0.01 * np.minimum(mass[rows], targets[rows]) - 1e-12).all(axis=1)
        moved = rows[better]
        offsets[moved], mass[moved], slopes[moved] = (
            trial[better],
            new_mass[better],
            new_slopes[better],
        )
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.1, 10), 1e-12)
    return offsets, mass
