"""Steady flow of one incompressible fluid between wells. SI units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geonb import units
from geonb.arrays import FloatArray, IntArray, as_values
from geonb.errors import InputError, check_positive
from geonb.flow.connections import Connections, connect
from geonb.flow.network import Network
from geonb.flow.wells import Perforations, Well, perforate
from geonb.grids import Grid
from geonb.jit import kernel


@dataclass(frozen=True, eq=False)
class SteadyFlow:
    """What `steady_flow` finds.

    Parameters
    ----------
    connections
        The faces that were used.
    wells
        The wells, in the order given.
    perforations
        Which cells each well is open to.
    pressure : (n_cells,)
        In Pa. NaN in cells that are inactive, or sealed off from every well and fixed pressure.
    flux : (faces,)
        From the first to the second of ``connections.cells``, in m³/s.
    perforation_flux : (perforations,)
        From the well into the cell, in m³/s.
    well_pressures : (wells,)
        Bottom-hole pressures in Pa.
    fixed_cells : (any,)
        The indices of the cells that were held at a pressure.
    """

    connections: Connections
    wells: tuple[Well, ...]
    perforations: Perforations
    pressure: FloatArray
    flux: FloatArray
    perforation_flux: FloatArray
    well_pressures: FloatArray
    fixed_cells: IntArray

    @property
    def well_rates(self) -> FloatArray:
        """Positive where a well injects."""
        return np.bincount(self.perforations.well, self.perforation_flux).astype(float)


def steady_flow(
    grid: Grid | Connections,
    permeability: ArrayLike,
    wells: Sequence[Well],
    viscosity: float = units.cP,
    fixed_pressure: ArrayLike | None = None,
) -> SteadyFlow:
    """Pressures and fluxes in a sealed domain. Pressure is the excess over hydrostatic.

    Where no pressure is given at all, the rates must balance, and the pressures have a mean of zero
    over the volume.

    Parameters
    ----------
    grid
        Cartesian or layered, in m. Pass ``connect(grid)`` for many realizations, or to give a 2-D
        grid a thickness.
    permeability : number, (n_cells,) or (n_cells, dim)
        In m². Columns are along the axes.
    wells
        Each on a rate or a pressure.
    viscosity
        In Pa·s.
    fixed_pressure : (n_cells,)
        In Pa for the cells to hold at a pressure, and NaN in the others.

    Examples
    --------
    >>> wells = [Well("in", (5, 5), pressure=2e5), Well("out", (95, 5), rate=-1e-6)]
    >>> flow = steady_flow(Grid.cartesian((10, 1), 10), 100 * units.mD, wells)
    >>> (flow.well_rates * 1e6).round(6).tolist()
    [1.0, -1.0]
    """
    connections = grid if isinstance(grid, Connections) else connect(grid)
    grid, count = connections.grid, connections.grid.n_cells
    check_positive("viscosity", viscosity, "Pa·s")
    opened = perforate(connections, wells, permeability)
    known = np.full(count + len(wells), np.nan)
    if fixed_pressure is not None:
        known[:count][grid.active] = as_values(fixed_pressure, count, "fixed_pressure")[grid.active]
    known[count:] = [np.nan if well.pressure is None else well.pressure for well in wells]
    given = np.flatnonzero(~np.isnan(known))
    region = _regions(connections.cells, opened.cells, count + opened.well, len(known))
    closed = _closed_regions(wells, region[count:], region[given])
    # Solve for differences, so that a high ambient pressure costs no digits.
    level = known[given].mean() if len(given) else 0.0
    known -= level
    known[count + closed] = 0.0
    wet = np.zeros(len(known), bool)
    wet[region[count:]] = wet[region[given]] = True
    known[~wet[region]] = 0.0
    rates = viscosity * np.array([well.rate or 0.0 for well in wells])
    transmissibility = connections.transmissibility(permeability)
    cells, bottom = _pressures(connections, transmissibility, opened, known, rates)
    inflow = opened.indices * (bottom[opened.well] - cells[opened.cells]) / viscosity
    _to_fluxes(connections.cells, transmissibility, cells, viscosity)
    pressure = np.where(wet[region], np.concatenate([cells, bottom]) + level, np.nan)
    for well in closed:
        inside = region == region[count + well]
        volumes = connections.volumes * inside[:count]
        pressure[inside] -= level + volumes @ cells / volumes.sum()
    return SteadyFlow(
        connections,
        tuple(wells),
        opened,
        pressure[:count],
        transmissibility,
        inflow,
        pressure[count:],
        given[given < count],
    )


def _closed_regions(wells: Sequence[Well], regions: IntArray, held: IntArray) -> IntArray:
    """A well of each region where no pressure is given. Refuses one whose rates do not balance."""
    firsts = []
    for region in np.setdiff1d(regions, held):
        members = np.flatnonzero(regions == region).tolist()
        rates = np.array([wells[member].rate for member in members], np.float64)
        if abs(rates.sum()) > 1e-9 * np.abs(rates).sum():
            names = ", ".join(repr(wells[member].name) for member in members)
            raise InputError(
                f"The rates of {names} do not balance: {rates[rates > 0].sum():.10g} m³/s go in "
                f"and {abs(rates[rates < 0].sum()):.10g} come out of a closed region, so no flow "
                "is steady. Make them sum to zero, or give one of these wells a pressure."
            )
        firsts.append(members[np.abs(rates).argmax()])
    return np.array(firsts, np.int64)


def _pressures(
    connections: Connections,
    transmissibility: FloatArray,
    opened: Perforations,
    known: FloatArray,
    rates: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Those of the cells and of the wells, where ``known`` is NaN. ``rates`` include viscosity."""
    grid, count = connections.grid, connections.grid.n_cells
    leak, sources = np.zeros(len(known)), np.concatenate([np.zeros(count), rates])
    links, indices = transmissibility, opened.indices.copy()
    if not np.isnan(known[:count][grid.active]).all():
        links = links.copy()
        _cut(connections.cells, links, known, leak, sources)
    _cut(np.column_stack([opened.cells, count + opened.well]), indices, known, leak, sources)
    kept = indices > 0
    wells = Perforations(opened.well[kept], opened.cells[kept], indices[kept])
    layers = 1 if grid.layer is None else int(grid.layer.max()) + 1
    sources[~np.isnan(known)] = 0.0
    solved = Network(layers, connections.cells, links, wells, leak, sources, count).solve()
    cells = np.where(np.isnan(known[:count]), solved, known[:count])
    drawn = np.bincount(opened.well, opened.indices * cells[opened.cells])
    bottom = (rates + drawn) / np.bincount(opened.well, opened.indices)
    return cells, np.where(np.isnan(known[count:]), bottom, known[count:])


@kernel
def _cut(
    pairs: IntArray, links: FloatArray, known: FloatArray, leak: FloatArray, sources: FloatArray
) -> None:
    """Replace each link to a known pressure by a leak and a source at its other end."""
    for link in range(len(pairs)):
        conductance = links[link]
        for end in range(2):
            node, other = pairs[link, end], pairs[link, 1 - end]
            if not np.isnan(known[other]):
                leak[node] += conductance
                sources[node] += conductance * known[other]
                links[link] = 0.0


@kernel
def _to_fluxes(pairs: IntArray, links: FloatArray, pressure: FloatArray, viscosity: float) -> None:
    for link in range(len(pairs)):
        links[link] *= (pressure[pairs[link, 0]] - pressure[pairs[link, 1]]) / viscosity


@kernel
def _regions(pairs: IntArray, cells: IntArray, wells: IntArray, count: int) -> IntArray:
    """The lowest node linked to each, by union-find, which needs no matrix of the links."""
    root = np.arange(count)
    for link in range(len(pairs) + len(cells)):
        extra = link - len(pairs)
        a, b = (pairs[link, 0], pairs[link, 1]) if extra < 0 else (cells[extra], wells[extra])
        while root[a] != root[b]:
            if root[a] < root[b]:
                a, b = b, a
            above = root[a]
            root[a] = root[b]
            a = above
    for node in range(count):
        root[node] = root[root[node]]
    return root
