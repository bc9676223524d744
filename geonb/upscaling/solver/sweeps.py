"""Kernels of the upscaler: preconditioned conjugate gradients, one block to a vector lane.

The unknown is the pressure less the imposed linear field. It minimises the dissipated energy,
whose excess over the minimum is ``r' inv(A) r`` for a residual ``r``. A fully modified incomplete
Cholesky factor ``M`` has ``M <= A``, so ``r' inv(M) r`` bounds that excess from above, even while
the iteration rests on a plateau. That factor only decides when to stop: on rough media a relaxed
one is the better preconditioner. With its pivots scaled to 1, ``A = (I - L) + (I - L') + K`` for a
diagonal ``K``, and an iteration is two sweeps with no product by ``A`` (Eisenstat's form).
"""

from typing import Any, NamedTuple

import numpy as np

from geonb.arrays import FloatArray
from geonb.jit import kernel
from geonb.lanes import (
    any_lane,
    at_most,
    load,
    multiply_add,
    sqrt,
    store,
    where,
    zeros,
)
from geonb.upscaling.solver.columns import Columns, lift, restrict
from geonb.upscaling.solver.faces import Faces

FACE_MEANS = ("harmonic", "geometric", "arithmetic")
_CHECK_EVERY = 4
_RESTARTS = 8
# A voxel has at most this many later neighbours. A loop of known length unrolls, and runs faster.
_SLOTS = 6


class Workspace(NamedTuple):
    """Arrays of lanes: the first two with a row a face, the others with a row a node."""

    conductance: FloatArray
    coupling: FloatArray  # L
    k: FloatArray
    scale: FloatArray  # 1 / sqrt(pivot) of the preconditioner
    remainder: FloatArray  # K
    resistance: FloatArray  # 1 / pivot of the bounding factor
    pressure: FloatArray
    residual: FloatArray
    search: FloatArray
    step: FloatArray
    carry: FloatArray


def workspace(faces: int, voxels: int, width: int) -> Workspace:
    rows = [faces] * 2 + [voxels + 1] * (len(Workspace._fields) - 2)
    # One allocation, because a large one gets huge pages.
    return Workspace(*np.split(zeros(sum(rows), width), np.cumsum(rows[:-1])))


@kernel
def assemble(faces: Faces, work: Workspace, spacing: FloatArray, face_mean: int) -> None:
    """Two-point conductances per unit of voxel volume. An outer face has its voxel's ``k``."""
    starts, low, high, axis, reach = faces
    k, conductance = work.k, work.conductance
    for face in range(len(low)):
        mean = load(k, low[face])
        if face < starts[-1]:
            other = load(k, high[face])
            if face_mean == 0:
                mean = 2.0 * mean * other / (mean + other)
            elif face_mean == 1:
                mean = sqrt(mean * other)
            else:
                mean = 0.5 * (mean + other)
        store(conductance, face, mean * (1.0 / (spacing[axis[face]] * abs(reach[face]))))


@kernel
def factorise(faces: Faces, work: Workspace, slack: float) -> None:
    """Both incomplete factors, from sums of positive terms so that no contrast cancels a pivot.

    A pivot is the conductance to later voxels plus a leak to the outside, handed down from earlier
    ones. Fill that is not moved to the diagonal adds to the leak. The share moved is chosen voxel
    by voxel to hold the largest eigenvalue near ``1 / slack`` (dynamic relaxation).
    """
    starts, low, high = faces.starts, faces.low, faces.high
    conductance, coupling, scale = work.conductance, work.coupling, work.scale
    diagonal, leak, bounding_leak = work.remainder, work.carry, work.resistance
    zero = load(work.k, 0) * 0.0
    for voxel in range(len(starts)):
        store(leak, voxel, zero)
    for face in range(starts[-1], len(low)):
        store(leak, low[face], load(leak, low[face]) + load(conductance, face))
    for voxel in range(len(starts)):
        store(diagonal, voxel, load(leak, voxel))
        store(bounding_leak, voxel, load(leak, voxel))
    for voxel in range(len(starts) - 1):
        onward = zero
        for face in range(starts[voxel], starts[voxel + 1]):
            onward = onward + load(conductance, face)
        own = load(leak, voxel)
        inverse = 1.0 / (onward + own)
        resistance = 1.0 / (onward + load(bounding_leak, voxel))
        handed = load(bounding_leak, voxel) * resistance
        dropped = 2.0 - 2.0 * (1.0 - slack) / (onward * inverse)
        dropped = where(at_most(dropped, zero), zero, dropped)
        for face in range(starts[voxel], starts[voxel + 1]):
            t, later = load(conductance, face), high[face]
            store(diagonal, later, load(diagonal, later) + t)
            store(leak, later, load(leak, later) + t * inverse * (own + dropped * (onward - t)))
            store(bounding_leak, later, load(bounding_leak, later) + t * handed)
        store(scale, voxel, sqrt(inverse))
        store(work.remainder, voxel, (load(diagonal, voxel) + onward) * inverse - 2.0)
        store(work.resistance, voxel, resistance)
    for face in range(starts[-1]):
        ends = load(scale, low[face]) * load(scale, high[face])
        store(coupling, face, load(conductance, face) * ends)


@kernel
def _balance(faces: Faces, work: Workspace, direction: int, totals: FloatArray) -> None:
    """The true residual, scaled and swept, and in ``totals`` the flux summed along each axis.

    Row ``direction`` gets the energy instead: it has the same limit, and the square of the error.
    """
    starts, low, high, axis, reach = faces
    pressure, residual, carry = work.pressure, work.residual, work.carry
    energy = zero = load(work.k, 0) * 0.0
    for voxel in range(len(starts)):
        store(residual, voxel, zero)
        store(carry, voxel, zero)
    for row in range(len(totals)):
        store(totals, row, zero)
    for face in range(len(low)):
        drop = load(pressure, high[face]) - load(pressure, low[face])
        drop = drop + (reach[face] if axis[face] == direction else 0.0)
        flux = load(work.conductance, face) * drop
        energy = multiply_add(flux, drop, energy)
        store(totals, axis[face], multiply_add(flux, reach[face], load(totals, axis[face])))
        store(residual, low[face], load(residual, low[face]) + flux)
        store(residual, high[face], load(residual, high[face]) - flux)
    store(totals, direction, energy)
    for voxel in range(len(starts) - 1):
        swept = multiply_add(load(residual, voxel), load(work.scale, voxel), load(carry, voxel))
        store(residual, voxel, swept)
        for face in range(starts[voxel], starts[voxel + 1]):
            later = high[face]
            store(carry, later, multiply_add(load(work.coupling, face), swept, load(carry, later)))


@kernel
def _energy_goal(work: Workspace, tolerance: float, cross_terms: bool) -> Any:
    """The relative excess of energy that holds the wanted terms within ``tolerance``.

    By Cauchy-Schwarz, a mean flux errs by at most ``sqrt(excess * arithmetic mean)``, and no
    diagonal term is below the harmonic mean.
    """
    total = inverses = zero = load(work.k, 0) * 0.0
    share = zero + tolerance
    if cross_terms:
        voxels = len(work.k) - 1
        for voxel in range(voxels):
            total, inverses = total + load(work.k, voxel), inverses + 1.0 / load(work.k, voxel)
        share = (tolerance * voxels) ** 2 / (total * inverses)
    return share


@kernel
def _excess_bound(faces: Faces, work: Workspace) -> Any:
    """An upper bound on the energy still to be lost."""
    starts, high, carry = faces.starts, faces.high, work.carry
    bound = zero = load(work.k, 0) * 0.0
    for voxel in range(len(starts)):
        store(carry, voxel, zero)
    for voxel in range(len(starts) - 1):
        swept, scale = load(work.residual, voxel), load(work.scale, voxel)
        flow = swept / scale + load(carry, voxel)
        head = flow * load(work.resistance, voxel)
        bound = multiply_add(flow, head, bound)
        handed = head - swept * scale
        for face in range(starts[voxel], starts[voxel + 1]):
            t, later = load(work.conductance, face), high[face]
            store(carry, later, multiply_add(t, handed, load(carry, later)))
    return bound


@kernel
def _sweep_back(faces: Faces, work: Workspace, downhill: FloatArray, beta: Any) -> Any:
    """Renew the search direction and turn it into a step. Returns the step's energy."""
    starts, high = faces.starts, faces.high
    coupling, search, step = work.coupling, work.search, work.step
    curvature = load(work.k, 0) * 0.0
    for voxel in range(len(starts) - 2, -1, -1):
        total = along = multiply_add(beta, load(search, voxel), load(downhill, voxel))
        store(search, voxel, along)
        first, stop = starts[np.uint64(voxel)], starts[np.uint64(voxel + 1)]
        for slot in range(_SLOTS):
            face = np.uint64(first + slot)
            if face == stop:
                break
            total = multiply_add(load(coupling, face), load(step, high[face]), total)
        store(step, voxel, total)
        source = multiply_add(load(work.remainder, voxel), total, along)
        store(work.carry, voxel, source)
        curvature = multiply_add(total, source + along, curvature)
    return curvature


@kernel
def _sweep_forward(faces: Faces, work: Workspace, alpha: Any) -> Any:
    """Take ``alpha`` steps. Returns the squared norm of the new residual."""
    starts, high = faces.starts, faces.high
    coupling, carry, pressure, residual = work.coupling, work.carry, work.pressure, work.residual
    norm = load(work.k, 0) * 0.0
    against = 0.0 - alpha
    for voxel in range(len(starts) - 1):
        swept, step = load(carry, voxel), load(work.step, voxel)
        first, stop = starts[np.uint64(voxel)], starts[np.uint64(voxel + 1)]
        for slot in range(_SLOTS):
            face = np.uint64(first + slot)
            if face == stop:
                break
            later = high[face]
            store(carry, later, multiply_add(load(coupling, face), swept, load(carry, later)))
        move = step * load(work.scale, voxel)
        store(pressure, voxel, multiply_add(alpha, move, load(pressure, voxel)))
        left = multiply_add(against, step + swept, load(residual, voxel))
        store(residual, voxel, left)
        norm = multiply_add(left, left, norm)
    return norm


@kernel
def _descend(
    faces: Faces, work: Workspace, columns: Columns, energy: Any, goal: Any, active: Any, limit: int
) -> Any:
    """Iterate the ``active`` lanes until each one's bound is a share ``goal`` of its energy.

    A lane that gets there stands still. Returns the mask of those that did not, and the iterations.
    """
    # Below this, the running energy is rounding error; the caller restarts from the true one.
    floor = 1e-12 * energy
    norm = beta = zero = load(work.k, 0) * 0.0
    for voxel in range(len(faces.starts) - 1):
        store(work.search, voxel, zero)
        norm = multiply_add(load(work.residual, voxel), load(work.residual, voxel), norm)
    if columns.height:
        norm = norm + restrict(columns, work.residual)
    downhill = work.carry if columns.height else work.residual
    iteration, every = 0, 1 if columns.height else _CHECK_EVERY
    while iteration < limit:
        target = goal * where(at_most(energy, floor), floor, energy)
        # An exact solution leaves nothing to divide by, so it cannot wait for the next check.
        near = active * at_most(norm, target if iteration % every == 0 else zero)
        if any_lane(near):
            active = active - near * at_most(_excess_bound(faces, work), target)
        if not any_lane(active):
            break
        if columns.height:
            lift(columns, work.residual, downhill)
        curvature = _sweep_back(faces, work, downhill, where(active, beta, zero))
        alpha = where(active, norm / curvature, zero)
        energy = energy - alpha * norm
        previous, norm = norm, _sweep_forward(faces, work, alpha)
        if columns.height:
            norm = norm + restrict(columns, work.residual)
        beta = norm / previous
        iteration += 1
    return active, iteration


@kernel
def solve(
    faces: Faces,
    work: Workspace,
    columns: Columns,
    direction: int,
    tolerance: float,
    cross_terms: bool,
    limit: int,
    totals: FloatArray,
) -> None:
    """Fill ``totals`` with the summed fluxes along each axis, or NaN in a lane that fails.

    Rounding parts the running residual from the true one where contrasts are high, so the iteration
    restarts from the true one until that changes nothing.
    """
    goal = _energy_goal(work, tolerance, cross_terms)
    failed = load(work.k, 0) * 0.0
    unsettled = failed + 1.0
    for voxel in range(len(faces.starts)):
        store(work.pressure, voxel, failed)
    _balance(faces, work, direction, totals)
    for _ in range(_RESTARTS):
        before = load(totals, direction)
        stuck, iterations = _descend(faces, work, columns, before, goal, unsettled, limit)
        if iterations:
            _balance(faces, work, direction, totals)
        after = load(totals, direction)
        margin = tolerance * after
        confirmed = at_most(before - after, margin) * at_most(after - before, margin)
        failed = failed + stuck
        unsettled = (unsettled - stuck) * (1.0 - confirmed)
        if not any_lane(unsettled):
            break
    for row in range(len(totals)):
        store(totals, row, where(failed + unsettled, np.nan, load(totals, row)))
