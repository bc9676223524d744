"""The time steps of a flood, the wells' controls in them, and each step forward and back."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import SimulationError
from geonb.flow.flood import kernels
from geonb.flow.flood.cholesky import Cholesky, Indices
from geonb.flow.flood.waterflood import TIME_TOLERANCE, Waterflood, with_changes

_FIRST_STEP = 1 / 8  # of the longest step, after each change of controls
_GROWTH = 0.6  # a step is at most this share of the time since that change
_SWITCHES = 30


def step_ends(flood: Waterflood, max_step: float) -> FloatArray:
    """When the steps end. They depend on no rock property, so results are smooth in those."""
    reports = flood.report_times
    changes = [time for time, _ in flood.changes if 0 < time < reports[-1]]
    stops = np.append(0.0, with_changes(flood, reports))
    ends, changed, shortest = [], 0.0, 0.0
    for time, stop in itertools.pairwise(stops):
        if time == 0 or any(abs(time - change) <= TIME_TOLERANCE * change for change in changes):
            changed, shortest = time, _FIRST_STEP * min(max_step, stop - time)
        while time < stop:
            longest = min(max_step, max(shortest, _GROWTH * (time - changed)))
            count = math.ceil((stop - time) / longest - 1e-6)
            time = stop if count <= 1 else time + (stop - time) / count
            ends.append(time)
    return np.array(ends)


@dataclass(frozen=True, eq=False)
class Controls:
    """Each well flows ``signs * clip(index * signs * (limits - p), 0, rates)``."""

    signs: FloatArray
    rates: FloatArray
    limits: FloatArray  # above the initial pressure

    @classmethod
    def at(cls, flood: Waterflood, time: float) -> "Controls":
        rows = []
        for well in flood.wells_at(time):
            injects = flood.injects(well)
            limit = flood.pressure_limits[int(injects)] if well.pressure is None else well.pressure
            rate = math.inf if well.rate is None else abs(well.rate)
            rows.append((1.0 if injects else -1.0, rate, limit - flood.pressure))
        return cls(*np.array(rows).T)


@dataclass(frozen=True, eq=False)
class Layout:
    """What all runs of one flood share, as the kernels take it."""

    pairs: Indices
    starts: Indices
    links: Indices
    table: FloatArray
    fluid: FloatArray
    cholesky: Cholesky

    @classmethod
    def of(cls, flood: Waterflood) -> "Layout":
        pairs, count, fluids = flood.connections.cells, flood.grid.n_cells, flood.fluids
        order = np.argsort(pairs.ravel(), kind="stable")
        starts = np.searchsorted(pairs.ravel()[order], np.arange(count + 1))
        links = np.column_stack([pairs[:, ::-1].ravel()[order], order // 2])
        saturation = np.concatenate([[-1], fluids.relative_permeability.saturation, [2]])
        viscosities = [fluids.water_viscosity, fluids.oil_viscosity]
        mobility = np.column_stack(fluids.relative_permeability(saturation)) / viscosities
        slopes = np.diff(mobility, axis=0) / np.diff(saturation)[:, None]
        table = np.column_stack([saturation[:-1], mobility[:-1], slopes])
        fluid = (
            fluids.water_compressibility,
            fluids.oil_compressibility,
            fluids.rock_compressibility,
        )
        pairs32, starts32, links32 = (part.astype(np.uint32) for part in (pairs, starts, links))
        plan = Cholesky.plan(pairs, count)
        return cls(pairs32, starts32, links32, table, np.array(fluid, float), plan)

    def segments(self, saturation: FloatArray) -> Indices:
        return (np.searchsorted(self.table[:, 0], saturation, "right") - 1).astype(np.uint32)


@dataclass(frozen=True, eq=False)
class Medium:
    """One rock as the equations see it, or the derivatives by those same numbers."""

    pores: FloatArray
    transmissibility: FloatArray
    indices: FloatArray
    cells: IntArray  # of the wells

    def spread(self, values: FloatArray) -> FloatArray:
        """The wells' values, summed into their cells."""
        return np.asarray(np.bincount(self.cells, values, len(self.pores)), np.float64)


@dataclass(frozen=True, eq=False)
class Step:
    """One step, with what its transpose needs.

    It solves for pressure with the mobilities at its start, on the balance of both fluids together,
    and then moves the water. Both parts are implicit and conservative. States have rows of
    pressure, saturation and surplus, and ``wells`` has rows of bottom-hole pressure, inflow, the
    cell's fractional flow and its saturation.
    """

    dt: float
    before: FloatArray
    after: FloatArray
    segments: tuple[Indices, Indices]
    mobility: FloatArray
    held: BoolArray  # wells on their pressure
    order: Indices
    outflow: FloatArray
    fraction: FloatArray
    wells: FloatArray


def advance(
    layout: Layout, medium: Medium, controls: Controls, dt: float, last: Step | FloatArray
) -> Step:
    """The step that follows another, or that starts from a state."""
    if isinstance(last, Step):
        before, segments, held = last.after, last.segments[1], last.held
    else:
        before, segments, held = last, layout.segments(last[1]), np.zeros(len(medium.cells), bool)
    mobility = kernels.mobilities(layout.table, layout.fluid, before[0], before[1], segments)
    g = kernels.conductances(layout.pairs, medium.transmissibility, mobility, before[0])
    index = medium.indices * mobility[medium.cells]
    after = np.empty_like(before)
    after[0], flows, held = _pressure(layout, medium, controls, dt, before, g, index, held)
    inflow, outflow = medium.spread(np.maximum(flows, 0)), medium.spread(np.maximum(-flows, 0))
    moved, order, fraction = segments.copy(), np.empty_like(segments), np.empty(len(segments))
    kernels.transport(
        layout.starts, layout.links, layout.table, layout.fluid, medium.pores, g, inflow, outflow,
        dt, before, after, moved, order, fraction,
    )  # fmt: skip
    p, s, _ = after[:, medium.cells]
    wells = np.array([p + flows / index, flows, fraction[medium.cells], s])
    return Step(
        dt, before, after, (segments, moved), mobility, held, order, outflow, fraction, wells
    )


def _storage(layout: Layout, medium: Medium, dt: float, state: FloatArray) -> FloatArray:
    water, oil, rock = layout.fluid / dt
    return np.asarray(medium.pores * (rock + oil + (water - oil) * state[1]))


def _pressure(
    layout: Layout, medium: Medium, controls: Controls, dt: float, before: FloatArray,
    g: FloatArray, index: FloatArray, held: BoolArray,
) -> tuple[FloatArray, FloatArray, BoolArray]:  # fmt: skip
    """New pressures, the wells' inflows, and which wells turn out to be on their pressure."""
    signs, rates, limits = controls.signs, controls.rates, controls.limits
    storage = _storage(layout, medium, dt, before)
    right = storage * before[0] + medium.pores * before[2] / dt
    held = (held & np.isfinite(limits)) | np.isinf(rates)
    flows = np.where(held, 0.0, rates)
    for attempt in range(_SWITCHES):
        entries = layout.cholesky.factor(g, storage + medium.spread(index * held))
        sources = np.where(held, index * limits, signs * flows)
        p = layout.cholesky.solve(entries, right + medium.spread(sources))
        if not math.isfinite(p.sum()):
            raise SimulationError("The pressure overflowed. Check that all units are SI.")
        able = index * signs * (limits - p[medium.cells])
        flows = np.where(held, able, flows)
        wrong = abs(able.clip(0, rates) - flows) > 1e-5 * index  # in Pa, above rounding
        if not wrong.any():
            return p, signs * np.maximum(flows, 0), held
        if attempt > 3:  # wells that switch together can chase each other
            wrong[wrong.argmax() + 1 :] = False
        # Between shut and its full rate a well passes through its limit, or it would oscillate.
        flows, held = np.where(wrong, able.clip(0, rates), flows), held ^ wrong
    raise SimulationError("The wells keep switching between rate and pressure. Lower max_step.")


def retreat(
    layout: Layout, medium: Medium, step: Step, by_after: FloatArray, by_wells: FloatArray,
    by_medium: Medium,
) -> FloatArray:  # fmt: skip
    """Turn derivatives by a step's results into those by its start; add to ``by_medium``."""
    cells, dt, before, flows = medium.cells, step.dt, step.before, step.wells[1]
    g = kernels.conductances(layout.pairs, medium.transmissibility, step.mobility, before[0])
    index = medium.indices * step.mobility[cells]
    by_before, by_g = np.empty_like(before), np.zeros(len(g))
    by_after[1] += medium.spread(by_wells[3])
    by_water = kernels.transport_back(
        layout.starts, layout.links, layout.table, layout.fluid, medium.pores, g, step.outflow, dt,
        before, step.after, step.segments[1], step.order, step.fraction,
        medium.spread(by_wells[2]), by_after, by_before, by_g, by_medium.pores,
    )  # fmt: skip
    by_flows = by_wells[1] + dt * by_water[cells] * np.where(flows > 0, 1, step.fraction[cells])
    by_after[0] += medium.spread(np.where(step.held, -by_flows * index, by_wells[0]))
    diagonal = _storage(layout, medium, dt, before) + medium.spread(index * step.held)
    y = layout.cholesky.solve(layout.cholesky.factor(g, diagonal), by_after[0])
    by_index = flows / index * np.where(step.held, by_flows + y[cells], -by_wells[0] / index)
    by_medium.indices[:] += by_index * step.mobility[cells]
    kernels.pressure_back(
        layout.pairs, layout.table, layout.fluid, medium.pores, medium.transmissibility,
        step.mobility, dt, before, step.after[0], step.segments[0], y, by_g,
        medium.spread(by_index * medium.indices), by_before, by_medium.transmissibility,
        by_medium.pores,
    )  # fmt: skip
    return by_before
