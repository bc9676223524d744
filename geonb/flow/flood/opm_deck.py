"""A water flood as a deck for OPM Flow, in its metric units.

Wells are called W1, W2, ... in the deck. Users' names appear only escaped, in comments.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from geonb import units
from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError
from geonb.flow.connections import as_cell_values, as_permeability
from geonb.flow.flood.waterflood import TIME_TOLERANCE, Waterflood, with_changes
from geonb.flow.wells import Perforations, Well, perforate

_CONDUCTANCE = units.cP / units.day / units.bar  # the deck's unit of transmissibility, in m³
_PRESSURE_BOUNDS = 0.01 * units.bar, 1e5 * units.bar  # Flow wants positive, finite limits


def step_ends(flood: Waterflood, until: float | None) -> tuple[FloatArray, IntArray]:
    """When the deck's steps end, at reports and changes of control, and which are reports."""
    reports = flood.report_times
    if until is not None:
        reports = reports[: np.searchsorted(reports, until * (1 - TIME_TOLERANCE)) + 1]
    ends = with_changes(flood, reports)
    return ends, np.searchsorted(ends, reports)


def write_deck(
    flood: Waterflood, permeability: ArrayLike, porosity: ArrayLike, until: float | None = None
) -> tuple[str, IntArray]:
    """The deck's text, and each well's cell.

    Equal boxes are written as such, and Flow works out its own transmissibilities and well
    indices. Other cells become a row of boxes with geonb's pore volumes and connections.
    """
    grid = flood.grid
    k, pores = as_permeability(grid, permeability), as_cell_values(grid, porosity, "porosity")
    if (pores[grid.active] > 1).any():
        raise InputError("porosity must be a fraction up to 1. Divide a percentage by 100.")
    opened = perforate(flood.connections, flood.wells, k)
    boxes = grid.lattice is not None and not np.ptp(flood.connections.volumes[grid.active])
    nx, ny = grid.lattice.shape[:2] if grid.lattice and boxes else (grid.n_cells, 1)
    places = [f"{cell % nx + 1} {cell // nx + 1}" for cell in opened.cells]
    count, rows = len(places), len(flood.fluids.relative_permeability.saturation)
    lines = [
        "-- A water flood, written by geonb.",
        *(_alias(number, name) for number, name in enumerate(flood.names, 1)),
        *("RUNSPEC", "DIMENS", f"{nx} {ny} 1 /", "OIL", "WATER", "METRIC", "NOGRAV", "UNIFOUT"),
        *("START", "1 JAN 2000 /", "TABDIMS", f"1 1 {rows} /"),
        *("WELLDIMS", f"{count} 1 1 {count} /"),
        "GRID",
        *(_boxes if boxes else _network)(flood, k),
        *_array("TOPS", np.full(grid.n_cells, 1000)),
        *_array("PORO", np.where(grid.active, pores, 0)),
        *_array("ACTNUM", grid.active),
        *_fluids(flood),
        *("SUMMARY", "WBHP", "/", "WOPR", "/", "WWPR", "/", "WWIR", "/"),
        *_records("BWSAT", (f"{place} 1" for place in dict.fromkeys(places))),
        *_records("BPR", (f"{place} 1" for place in dict.fromkeys(places))),
        "SCHEDULE",
        *_completions(flood, places, None if boxes else opened),
        *_schedule(flood, step_ends(flood, until)[0]),
        "END\n",
    ]  # fmt: skip
    return "\n".join(lines), opened.cells


def _alias(number: int, name: str) -> str:
    return f"-- W{number} is {name!a}"[:120]


def _array(keyword: str, values: ArrayLike) -> list[str]:
    runs = itertools.groupby(np.asarray(values, np.float64).tolist())
    words = [f"{len(list(run))}*{value:.12g}".removeprefix("1*") for value, run in runs]
    return [keyword, *(" ".join(words[at : at + 4]) for at in range(0, len(words), 4)), "/"]


def _records(keyword: str, records: Iterable[str]) -> list[str]:
    lines = [f"{record} /" for record in records]
    return [keyword, *lines, "/"] if lines else []


def _boxes(flood: Waterflood, k: FloatArray) -> Iterator[str]:
    grid = flood.grid
    assert grid.lattice is not None
    dx, dy = grid.lattice.spacing[:2]
    sizes = dx, dy, flood.connections.volumes.max() / (dx * dy)
    along = k.reshape(grid.n_cells, -1).T / units.mD
    for axis, name in enumerate("XYZ"):
        yield from _array(f"D{name}", np.full(grid.n_cells, sizes[axis]))
        yield from _array(f"PERM{name}", np.where(grid.active, along[min(axis, len(along) - 1)], 0))


def _network(flood: Waterflood, k: FloatArray) -> Iterator[str]:
    connections, ones = flood.connections, np.ones(flood.grid.n_cells)
    yield from _array("DX", np.where(flood.grid.active, connections.volumes, 1))
    for keyword in "DY", "DZ", "PERMY", "PERMZ":
        yield from _array(keyword, ones)
    yield from _array("PERMX", ones * 1e-20)  # next in the row does not mean connected
    faces = zip(connections.cells + 1, connections.transmissibility(k) / _CONDUCTANCE, strict=True)
    yield from _records("NNC", (f"{a} 1 1 {b} 1 1 {value:.12g}" for (a, b), value in faces))


def _fluids(flood: Waterflood) -> Iterator[str]:
    fluids, start = flood.fluids, flood.pressure / units.bar
    table = fluids.relative_permeability
    yield from ("PROPS", "SWOF")
    for row in zip(table.saturation, table.water, table.oil, strict=True):
        yield "{:.12g} {:.12g} {:.12g} 0".format(*row)
    yield "/"
    for keyword, compressibility, viscosity in (
        ("PVTW", fluids.water_compressibility, fluids.water_viscosity),
        ("PVCDO", fluids.oil_compressibility, fluids.oil_viscosity),
    ):
        yield keyword
        yield f"{start:.12g} 1 {compressibility * units.bar:.12g} {viscosity / units.cP:.12g} 0 /"
    yield from ("ROCK", f"{start:.12g} {fluids.rock_compressibility * units.bar:.12g} /")
    yield from ("DENSITY", "800 1000 1 /", "SOLUTION")
    yield from _array("PRESSURE", np.full(flood.grid.n_cells, start))
    yield from _array("SWAT", np.full(flood.grid.n_cells, flood.initial_saturation))


def _completions(flood: Waterflood, places: list[str], opened: Perforations | None) -> list[str]:
    heads, screens = [], []
    for index, (well, place) in enumerate(zip(flood.wells, places, strict=True)):
        factor = "1*" if opened is None else f"{opened.indices[index] / _CONDUCTANCE:.12g}"
        heads.append(f"W{index + 1} G {place} 1* {'WATER' if flood.injects(well) else 'OIL'}")
        bore = f"{2 * well.radius:.12g} 1* {well.skin * (opened is None):.12g}"
        screens.append(f"W{index + 1} {place} 1 1 OPEN 1* {factor} {bore}")
    return _records("WELSPECS", heads) + _records("COMPDAT", screens)


def _schedule(flood: Waterflood, ends: FloatArray) -> Iterator[str]:
    before: tuple[Well, ...] = ()
    for begin, end in itertools.pairwise([0.0, *ends]):
        wells = flood.wells_at((begin + end) / 2)
        if wells != before:
            controls = [
                (flood.injects(w), f"W{i} {_control(flood, w)}") for i, w in enumerate(wells, 1)
            ]
            yield from _records("WCONINJE", (text for injects, text in controls if injects))
            yield from _records("WCONPROD", (text for injects, text in controls if not injects))
        if not before:  # or a well that pressure has shut stays shut
            yield from _records("WTEST", ["'*' 1e-6 P"])
        before = wells
        yield from ("TSTEP", f"{(end - begin) / units.day:.12g} /")


def _control(flood: Waterflood, well: Well) -> str:
    injects = flood.injects(well)
    limit = flood.pressure_limits[bool(injects)] if well.pressure is None else well.pressure
    bars = f"{np.clip(limit, *_PRESSURE_BOUNDS) / units.bar:.12g}"
    if well.rate is None:
        return f"WATER OPEN BHP 2* {bars}" if injects else f"OPEN BHP 5* {bars}"
    rate = f"{abs(well.rate) * units.day:.12g}"
    if injects:
        return f"WATER OPEN RATE {rate} 1* {bars}"
    return f"{'OPEN' if well.rate else 'SHUT'} LRAT 3* {rate} 1* {bars}"
