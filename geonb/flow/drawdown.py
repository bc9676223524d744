"""Slightly compressible single-phase flow to one well at a constant rate, without time steps.

The system ``S dp/dt + A p = b`` is linear. Lanczos's method on ``(A + σ S)⁻¹ S`` reduces it to a
few dozen decaying modes, whose sum is known at every time. One
factorisation serves four decades of time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import splu
from scipy.special import exprel

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_number, check_positive, warn
from geonb.flow.connections import as_cell_values, connect
from geonb.flow.wells import Well, perforate
from geonb.grids import Grid

_DECADES = 4
_TOLERANCE = 1e-6
_MOST_MODES = 300


@dataclass(frozen=True, eq=False)
class Drawdown:
    """What `simulate_drawdown` finds. Drops and derivatives are negative at an injector.

    Parameters
    ----------
    times : (n,)
        In s.
    drop : (n,)
        The fall of pressure in the well, in Pa.
    derivative : (n,)
        That of the drop by ``ln t``, in Pa.
    cell_drops : (n, n_cells)
        The fall of pressure in each cell, in Pa, when asked for.
    """

    times: FloatArray
    drop: FloatArray
    derivative: FloatArray
    cell_drops: FloatArray | None = None


def simulate_drawdown(
    grid: Grid,
    permeability: ArrayLike,
    well: Well,
    times: ArrayLike,
    *,
    porosity: ArrayLike,
    viscosity: float,
    compressibility: float,
    thickness: float | None = None,
    storage: float = 0.0,
    cell_drops: bool = False,
) -> Drawdown:
    """Flow a well at its rate from a uniform pressure, within closed boundaries.

    The error in time is about 1e-6. In space, the well's response is good to 1% once ``sqrt(k t /
    (φ μ c))`` is five cells long.

    Parameters
    ----------
    grid
        Cartesian or layered, in m.
    permeability : number, (n_cells,) or (n_cells, dim)
        In m². Columns are along the axes.
    well
        A well with a rate.
    times : (n,)
        When to report, in s from the start.
    porosity : number or (n_cells,)
        A fraction.
    viscosity
        In Pa·s.
    compressibility
        The total one, of fluid and pores, in 1/Pa.
    thickness
        In m, for a 2-D grid only; by default 1.
    storage
        The wellbore's, in m³/Pa.
    cell_drops
        Whether to keep every cell's drop as well.
    """
    seconds = as_floats(times, "times")
    _check(well, seconds, viscosity, compressibility, storage)
    connections = connect(grid, thickness)
    pores = as_cell_values(grid, porosity, "porosity")
    if pores[grid.active].max() > 1:
        raise InputError(f"porosity reaches {pores[grid.active].max():g}. Give it as a fraction.")
    opened = perforate(connections, [well], permeability)
    indices = np.bincount(opened.cells, opened.indices, grid.n_cells)[grid.active] / viscosity
    matrix = connections.matrix(connections.transmissibility(permeability) / viscosity)
    capacity = (pores * connections.volumes * compressibility)[grid.active]
    matrix, capacity, source, resistance = _join_well(
        matrix[grid.active][:, grid.active], capacity, indices, storage
    )
    rate = -float(well.rate or 0)
    drop, derivative = np.empty((2, len(seconds)))
    drops = np.full((len(seconds), grid.n_cells), np.nan) if cell_drops else None
    for span in _spans(seconds):
        basis, (grown, slopes) = _reduce(matrix, capacity, source, seconds[span], cell_drops)
        # Only the first vector reaches the well: this holds even as rounding skews the others.
        seen = rate * basis[0] @ source
        drop[span], derivative[span] = seen * grown[:, 0] + rate * resistance, seen * slopes[:, 0]
        if drops is not None:
            drops[span, grid.active] = rate * grown @ basis[:, : len(indices)]
    return Drawdown(seconds.copy(), drop, derivative, drops)


def _check(
    well: Well, times: FloatArray, viscosity: float, compressibility: float, storage: float
) -> None:
    if not well.rate:
        raise InputError(f"Well {well.name!r} needs a rate for a drawdown: negative to produce.")
    if times.ndim != 1 or not len(times) or not (np.isfinite(times) & (times > 0)).all():
        raise InputError("times must be a list of positive numbers of seconds.")
    if len(faulty := np.flatnonzero(np.diff(times) <= 0)):
        before, after = times[faulty[0] : faulty[0] + 2]
        raise InputError(f"times must increase, but {after:g} follows {before:g}. Sort them.")
    check_positive("viscosity", viscosity, "Pa·s")
    check_positive("compressibility", compressibility, "1/Pa")
    check_number("storage", storage, 0)


def _join_well(
    matrix: sparse.csr_array, capacity: FloatArray, indices: FloatArray, storage: float
) -> tuple[sparse.csr_array, FloatArray, FloatArray, float]:
    """The matrix, the capacities, the source of a unit rate, and the resistance outside them.

    A well that stores fluid is one more unknown. One that does not is eliminated.
    """
    column, total = sparse.csr_array(indices[:, None]), float(indices.sum())
    matrix = matrix + sparse.diags_array(indices)
    if storage == 0:
        return matrix - column @ column.T / total, capacity, indices / total, 1 / total
    joined = sparse.block_array([[matrix, -column], [-column.T, sparse.csr_array([[total]])]])
    return joined, np.append(capacity, storage), np.append(np.zeros(len(indices)), 1.0), 0.0


def _spans(times: FloatArray) -> Iterator[slice]:
    decades = np.log10(times / times[0])
    edges = np.linspace(0, decades[-1], int(decades[-1] // _DECADES) + 2)[1:-1]
    stops = np.unique([0, *np.searchsorted(decades, edges), len(times)])
    return map(slice, stops[:-1], stops[1:])


def _reduce(
    matrix: sparse.csr_array,
    capacity: FloatArray,
    source: FloatArray,
    times: FloatArray,
    everywhere: bool,
) -> tuple[FloatArray, FloatArray]:
    """A ``(modes, unknowns)`` basis, and the ``(2, times, modes)`` pressure and derivative in it.

    The well's own response converges twice as fast as the pressure ``everywhere``, and needs only
    the first vector of the basis.
    """
    shift = 5 / np.sqrt(times[0] * times[-1])
    solve = splu(
        sparse.csc_array(matrix + sparse.diags_array(shift * capacity)),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        panel_size=1,
        relax=4,
        options={"SymmetricMode": True},
    ).solve
    size = np.sqrt(source @ (source / capacity))
    vectors, diagonal, below = [source / capacity / size], list[float](), list[float]()
    last = np.zeros((2, len(times), 0))
    for count in range(1, _MOST_MODES + 1):
        pushed = capacity * vectors[-1]
        new = solve(pushed) - (below[-1] * vectors[-2] if below else 0)
        diagonal.append(float(new @ pushed))
        new -= diagonal[-1] * vectors[-1]
        length = float(np.sqrt(new @ (capacity * new)))
        exhausted = length * shift < 1e-13
        if exhausted or count % 4 == 0:
            now = size * _evolve(diagonal, below, shift, times)
            change = now - np.pad(last, ((0, 0), (0, 0), (0, count - last.shape[2])))
            watched = count if everywhere else 1
            errors, sizes = (np.linalg.norm(x[..., :watched], axis=2) for x in (change, now))
            if exhausted or (errors <= _TOLERANCE * sizes).all():
                break
            last = now
        below.append(length)
        vectors.append(new / length)
        if not everywhere:
            del vectors[1:-2]
    else:
        warn(
            "The simulated drawdown did not settle to six digits, so its last digits are unsure. "
            "Check the permeability for extreme contrasts, such as a code for no value."
        )
    return np.array(vectors[: count if everywhere else 1]), now


def _evolve(
    diagonal: list[float], below: list[float], shift: float, times: FloatArray
) -> FloatArray:
    """``(2, times, modes)``: ``(1 − exp(−λt)) / λ`` and ``t exp(−λt)``, on the first vector."""
    values, modes = eigh_tridiagonal(diagonal, below)
    decay = np.outer(times, np.maximum(1 / np.maximum(values, 1e-18 / shift) - shift, 0))
    return np.asarray(
        times[:, None] * np.array([exprel(-decay), np.exp(-decay)]) * modes[0] @ modes.T
    )
