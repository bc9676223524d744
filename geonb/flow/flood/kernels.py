"""One time step of oil and water, cell by cell, and its transpose.

``p`` is pressure above the initial one, ``s`` water saturation and ``v`` pore volume at ``p = 0``.
A cell holds ``v s swell(cw p)`` of water and ``v (1 - s) swell(co p)`` of oil, where ``cw`` and
``co`` include the rock. ``table`` has rows of saturation, the mobilities of water and of oil, and
their two slopes; ``segments`` are the cells' rows in it. ``links`` lists each cell's neighbours and
faces, from ``starts[cell]`` on.
"""

import math

import numpy as np

from geonb.arrays import FloatArray
from geonb.flow.flood.cholesky import Indices
from geonb.jit import fast_kernel


@fast_kernel
def swell(x: float) -> float:
    """``exp(x)`` to second order, as black-oil simulators have it."""
    return 1 + x * (1 + 0.5 * x)


@fast_kernel
def mobilities(
    table: FloatArray, fluid: FloatArray, p: FloatArray, s: FloatArray, segments: Indices
) -> FloatArray:
    """Total mobility, in volumes at ``p = 0``."""
    total = np.empty(len(p))
    for i in range(len(p)):
        k = segments[i]
        x = s[i] - table[k, 0]
        water, oil = table[k, 1] + table[k, 3] * x, table[k, 2] + table[k, 4] * x
        total[i] = water * swell(fluid[0] * p[i]) + oil * swell(fluid[1] * p[i])
    return total


@fast_kernel
def conductances(
    pairs: Indices, transmissibility: FloatArray, mobility: FloatArray, p: FloatArray
) -> FloatArray:
    """Each face takes the mobility of the cell that was upstream when the step began."""
    out = np.empty(len(pairs))
    for face in range(len(pairs)):
        a, b = pairs[face, 0], pairs[face, 1]
        out[face] = transmissibility[face] * mobility[a if p[a] >= p[b] else b]
    return out


@fast_kernel
def transport(
    starts: Indices, links: Indices, table: FloatArray, fluid: FloatArray, v: FloatArray,
    g: FloatArray, inflow: FloatArray, outflow: FloatArray, dt: float, before: FloatArray,
    after: FloatArray, segments: Indices, order: Indices, fraction: FloatArray,
) -> None:  # fmt: skip
    """Move water implicitly along the new pressures, from upstream to downstream.

    ``before`` and ``after`` have rows of pressure, saturation and surplus. Flow runs downhill, so
    a cell's inflow is known by its turn, and within one row of the table its balance is a
    quadratic. ``inflow`` and ``outflow``, the wells' at first, gain those of the faces.
    """
    p, cw, co = after[0], fluid[0] + fluid[2], fluid[1] + fluid[2]
    waiting, queued = np.zeros(len(v), np.int32), 0
    for i in range(len(v)):
        for link in range(starts[i], starts[i + 1]):
            drop = p[i] - p[links[link, 0]]
            waiting[i] += drop < 0
            outflow[i] += g[links[link, 1]] * max(drop, 0.0)
        order[queued] = i
        queued += waiting[i] == 0
    for turn in range(len(v)):
        i = order[turn]
        p0, s0 = before[0, i], before[1, i]
        room, leaving = v[i] * swell(cw * p[i]), dt * outflow[i]
        held = v[i] * swell(cw * p0) * s0 + dt * inflow[i]
        r = swell(fluid[1] * p[i]) / swell(fluid[0] * p[i])
        k = np.int64(segments[i])
        while k < len(table) - 1 and _overfull(table, k + 1, r, room, leaving, held) < 0:
            k += 1
        while k > 0 and _overfull(table, k, r, room, leaving, held) > 0:
            k -= 1
        total, slope = table[k, 1] + r * table[k, 2], table[k, 3] + r * table[k, 4]
        b = room * total + (room * table[k, 0] - held) * slope + leaving * table[k, 3]
        c = _overfull(table, k, r, room, leaving, held)
        x = -2 * c / (b + math.sqrt(max(b * b - 4 * room * slope * c, 0.0)))
        s, f = table[k, 0] + x, (table[k, 1] + table[k, 3] * x) / (total + slope * x)
        after[1, i], fraction[i], segments[i] = s, f, k
        stored = _content(cw, co, p0, s0) + (co + (cw - co) * s0) * (p[i] - p0)
        after[2, i] = stored - _content(cw, co, p[i], s)
        for link in range(starts[i], starts[i + 1]):
            j = links[link, 0]
            if p[i] > p[j]:
                inflow[j] += f * g[links[link, 1]] * (p[i] - p[j])
                waiting[j] -= 1
                if waiting[j] == 0:
                    order[queued] = j
                    queued += 1


@fast_kernel
def _overfull(
    table: FloatArray, k: np.int64, r: float, room: float, leaving: float, held: float
) -> float:
    """The water balance at the start of row ``k``, times the total mobility there."""
    total = table[k, 1] + r * table[k, 2]
    return float((room * table[k, 0] - held) * total + leaving * table[k, 1])


@fast_kernel
def _content(cw: float, co: float, p: float, s: float) -> float:
    return swell(cw * p) * s + swell(co * p) * (1 - s)


@fast_kernel
def transport_back(
    starts: Indices, links: Indices, table: FloatArray, fluid: FloatArray, v: FloatArray,
    g: FloatArray, outflow: FloatArray, dt: float, before: FloatArray, after: FloatArray,
    segments: Indices, order: Indices, fraction: FloatArray, by_fraction: FloatArray,
    by_after: FloatArray, by_before: FloatArray, by_g: FloatArray, by_v: FloatArray,
) -> FloatArray:  # fmt: skip
    """The transpose of `transport`, from downstream to upstream; ``by_x`` is ``dJ/dx``.

    Completes ``by_after[0]``, and returns the derivative by the water in each cell.
    """
    p, cw, co = after[0], fluid[0] + fluid[2], fluid[1] + fluid[2]
    by_water = np.zeros(len(v))
    for turn in range(len(v) - 1, -1, -1):
        i = order[turn]
        p0, s0, s, by_surplus = before[0, i], before[1, i], after[1, i], by_after[2, i]
        by_f = by_fraction[i]
        for link in range(starts[i], starts[i + 1]):
            j = links[link, 0]
            by_f += dt * g[links[link, 1]] * max(p[i] - p[j], 0.0) * by_water[j]
        k, f = segments[i], fraction[i]
        x, bw, bo = s - table[k, 0], swell(fluid[0] * p[i]), swell(fluid[1] * p[i])
        total = bw * (table[k, 1] + table[k, 3] * x) + bo * (table[k, 2] + table[k, 4] * x)
        f_s = ((1 - f) * bw * table[k, 3] - f * bo * table[k, 4]) / total
        growth = fluid[0] * (1 + fluid[0] * p[i]) / bw - fluid[1] * (1 + fluid[1] * p[i]) / bo
        w0, w, leaving = swell(cw * p0), swell(cw * p[i]), dt * outflow[i]
        by_s = by_after[1, i] - by_surplus * (w - swell(co * p[i]))
        by_water[i] = y = (by_s + by_f * f_s) / (v[i] * w + leaving * f_s)
        storage = co + (cw - co) * s0
        dw0, dw = cw * (1 + cw * p0) * s0, cw * (1 + cw * p[i]) * s
        by_after[0, i] += (by_f - leaving * y) * f * (1 - f) * growth - y * v[i] * dw
        by_after[0, i] += by_surplus * (storage - dw - co * (1 + co * p[i]) * (1 - s))
        by_before[0, i] = y * v[i] * dw0
        by_before[0, i] += by_surplus * (dw0 + co * (1 + co * p0) * (1 - s0) - storage)
        by_before[1, i] = y * v[i] * w0
        by_before[1, i] += by_surplus * (w0 - swell(co * p0) + (cw - co) * (p[i] - p0))
        by_v[i] += y * (w0 * s0 - w * s)
        for link in range(starts[i], starts[i + 1]):
            j, face = links[link, 0], links[link, 1]
            if p[i] > p[j]:
                by_flux = dt * f * (by_water[j] - y)
                by_g[face] += by_flux * (p[i] - p[j])
                by_after[0, i] += by_flux * g[face]
                by_after[0, j] -= by_flux * g[face]
    return by_water


@fast_kernel
def pressure_back(
    pairs: Indices, table: FloatArray, fluid: FloatArray, v: FloatArray,
    transmissibility: FloatArray, mobility: FloatArray, dt: float, before: FloatArray,
    p: FloatArray, segments: Indices, y: FloatArray, by_g: FloatArray, by_mobility: FloatArray,
    by_before: FloatArray, by_transmissibility: FloatArray, by_v: FloatArray,
) -> None:  # fmt: skip
    """The transpose of the pressure equation's coefficients, given its adjoint solution ``y``."""
    for face in range(len(pairs)):
        a, b = pairs[face, 0], pairs[face, 1]
        by_face = by_g[face] - (y[a] - y[b]) * (p[a] - p[b])
        upstream = a if before[0, a] >= before[0, b] else b
        by_transmissibility[face] += by_face * mobility[upstream]
        by_mobility[upstream] += by_face * transmissibility[face]
    cw, co = fluid[0], fluid[1]
    for i in range(len(v)):
        p0, s0, k = before[0, i], before[1, i], segments[i]
        storage, x, weight = fluid[2] + co + (cw - co) * s0, s0 - table[k, 0], y[i] / dt
        by_v[i] -= weight * (storage * (p[i] - p0) - before[2, i])
        water, oil = table[k, 1] + table[k, 3] * x, table[k, 2] + table[k, 4] * x
        mobility_p = water * cw * (1 + cw * p0) + oil * co * (1 + co * p0)
        mobility_s = table[k, 3] * swell(cw * p0) + table[k, 4] * swell(co * p0)
        by_before[0, i] += weight * v[i] * storage + by_mobility[i] * mobility_p
        by_before[1, i] += by_mobility[i] * mobility_s - weight * v[i] * (cw - co) * (p[i] - p0)
        by_before[2, i] = weight * v[i]
