"""A passive tracer, carried by a steady flow. SI units.

Steady fluxes run down the pressure, so they form no loop: the cells can be visited once each,
upstream first, and an implicit step needs no matrix. A cell with throughflow ``Q`` and pore volume
``V`` obeys ``V dc/dt = Q (c_in - c)``. It steps by the trapezoidal rule where ``Q dt / V <= 2``,
which adds nothing to the spread of arrival times, and elsewhere it is simply flushed. That
conserves mass and keeps concentrations within bounds, at any step. But it stirs each cell, which
`geonb.flow.flux_correction` then undoes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_choice, check_count, check_positive
from geonb.flow import tracer_kernels as kernels
from geonb.flow.connections import as_cell_values
from geonb.flow.flux_correction import FluxCorrection
from geonb.flow.steady import SteadyFlow


@dataclass(frozen=True, eq=False)
class Breakthrough:
    """What `tracer_test` finds. Concentrations are fractions of the injected one.

    Parameters
    ----------
    wells
        The wells' names.
    times : (steps,)
        The middle of each step, in s.
    concentrations : (wells, steps)
        The mean in each well's bore over each step.
    snapshot_times : (m,)
        In s.
    snapshots : (m, n_cells)
        Every cell's concentration then, NaN in inactive cells.
    """

    wells: tuple[str, ...]
    times: FloatArray
    concentrations: FloatArray
    snapshot_times: FloatArray
    snapshots: FloatArray

    def curve(self, well: str) -> FloatArray:
        """One well's concentrations, ``(steps,)``.

        Parameters
        ----------
        well
            Its name.
        """
        check_choice("well", well, self.wells)
        return np.asarray(self.concentrations[self.wells.index(well)])


def tracer_test(
    flow: SteadyFlow,
    porosity: ArrayLike,
    injectors: str | Sequence[str],
    duration: float,
    pulse: float | None = None,
    snapshots: ArrayLike = (),
    steps: int = 512,
    scheme: str = "corrected",
) -> Breakthrough:
    """Mark the water of some injectors from time zero, and follow it by advection alone.

    Parameters
    ----------
    flow
        From `steady_flow`.
    porosity : number or (n_cells,)
        A fraction.
    injectors
        The name of one well, or of several.
    duration
        How long to follow the tracer, in s.
    pulse
        How long the water is marked, in s; by default for good.
    snapshots : (m,)
        The times at which to keep the concentration of every cell, in s.
    steps
        The number of equal time steps.
    scheme
        "corrected" or "upwind". The latter is far quicker, but mixes like a dispersivity of half a
        cell.
    """
    grid, names = flow.connections.grid, tuple(well.name for well in flow.wells)
    check_count("steps", steps, most=1_000_000)
    check_choice("scheme", scheme, ("corrected", "upwind"))
    check_positive("duration", duration, "seconds")
    if pulse is not None:
        check_positive("pulse", pulse, "seconds")
    moments = as_floats(snapshots, "snapshots").ravel()
    if not ((moments >= 0) & (moments <= duration)).all():
        raise InputError(f"snapshots must be times from 0 to the duration, {duration:g} s.")
    fractions = as_cell_values(grid, porosity, "porosity")
    if (largest := fractions.max(where=grid.active, initial=0)) > 1:
        raise InputError(f"porosity reaches {largest:g}, but is a fraction. Divide percent by 100.")
    step = duration / steps
    storage = np.zeros(grid.n_cells + len(names) + 1)
    np.multiply(flow.connections.volumes, fractions / step, out=storage[: grid.n_cells])
    sweep = _plan(flow, storage, _marked(flow, injectors))
    correction = FluxCorrection.of(sweep, storage[sweep[0]]) if scheme == "corrected" else None
    feed = np.clip((np.inf if pulse is None else pulse) / step - np.arange(steps), 0, 1)
    counted = (moments / step).round(6)
    curves, maps = _march(sweep, correction, feed, counted, grid.n_cells, len(names))
    maps[:, ~grid.active] = np.nan
    return Breakthrough(names, (np.arange(steps) + 0.5) * step, curves, moments, maps)


def _marked(flow: SteadyFlow, injectors: str | Sequence[str]) -> FloatArray:
    """The rate at which each well injects marked water."""
    names, marked = [well.name for well in flow.wells], np.zeros(len(flow.wells))
    for name in [injectors] if isinstance(injectors, str) else injectors:
        check_choice("injectors", name, names)
        well = names.index(name)
        marked[well] = flow.well_rates[well]
        if marked[well] <= 0 or flow.wells[well].rate == 0:
            raise InputError(f"Well {name!r} does not inject, so it cannot bring in a tracer.")
    if not marked.any():
        raise InputError("injectors is empty. Name the wells whose water is marked.")
    return marked


def _plan(flow: SteadyFlow, storage: FloatArray, marked: FloatArray) -> kernels.Sweep:
    """Nodes are the cells, then the wells, then the tank that the marked water comes from."""
    count, opened = flow.connections.grid.n_cells, flow.perforations
    wells, tank = count + np.arange(len(marked)), count + len(marked)
    feeds = np.column_stack([np.full(len(wells), tank), wells])
    pairs = np.concatenate([np.column_stack([wells[opened.well], opened.cells]), feeds])
    offsets, upstream, inflows, balance = kernels.gather_inflows(
        (flow.connections.cells, pairs),
        (flow.flux, np.concatenate([flow.perforation_flux, marked])),
        tank + 1,
    )
    # Wells and fixed cells make up what they lack with clean water. Elsewhere it is rounding.
    fresh, supplied = np.zeros(tank + 1), np.concatenate([flow.fixed_cells, wells])
    fresh[supplied] = np.maximum(-balance[supplied], 0)
    order, rank = kernels.downstream_order(offsets, upstream, tank)
    return kernels.compact(order, rank, offsets, upstream, inflows, fresh, storage)


def _march(
    sweep: kernels.Sweep,
    correction: FluxCorrection | None,
    feed: FloatArray,
    moments: FloatArray,
    cells: int,
    wells: int,
) -> tuple[FloatArray, FloatArray]:
    """The wells' curves, and the cells' concentrations at ``moments``, counted in steps."""
    nodes = sweep[0]
    state, live = np.zeros(len(nodes)), np.zeros(len(nodes), bool)
    outflow = np.zeros((len(nodes), kernels.CHUNK), np.float32)
    curves, maps = np.zeros((wells + 1, len(feed))), np.zeros((len(moments), cells + wells + 1))
    bores = np.flatnonzero(nodes >= cells)
    stride = 1 if correction else kernels.CHUNK
    breaks = [np.arange(0, len(feed), stride), np.floor(moments), np.ceil(moments)]
    start, live[0] = 0, True
    for stop in np.unique(np.concatenate([*breaks, [len(feed)]])).astype(int)[1:]:
        outflow[0, : stop - start] = feed[start:stop]
        kernels.advance(sweep, stop - start, state, live, outflow)
        if correction:
            correction.apply(state)
        curves[nodes[bores] - cells, start:stop] = outflow[bores, : stop - start]
        for moment in np.flatnonzero(np.abs(moments - stop) < 1):
            maps[moment, nodes] += (1 - abs(moments[moment] - stop)) * state
        start = stop
    return curves[:wells], maps[:, :cells]
