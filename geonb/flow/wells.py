"""Vertical wells, and how they exchange fluid with the cells they cross (Peaceman 1983)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError, blaming, check_count
from geonb.flow.connections import Connections, as_permeability
from geonb.flow.sides import edge_geometry
from geonb.grids import Grid
from geonb.grids.ragged import owners, take_rows


@dataclass(frozen=True)
class Well:
    """A vertical well, held at either a rate or a bottom-hole pressure.

    Parameters
    ----------
    name
        What results and observations call it.
    position
        Its ``(x, y)``, in m.
    rate
        In m³/s. A positive rate injects and a negative one produces.
    pressure
        In Pa.
    radius
        The bore's, in m.
    skin
        The skin factor, without unit. A positive one hinders flow.
    layers
        The open ones, counted from 0 at the base; by default all.

    Examples
    --------
    >>> Well("P1", (150, 250), rate=-1e-3).position
    (150.0, 250.0)
    """

    name: str
    position: tuple[float, float]
    rate: float | None = None
    pressure: float | None = None
    radius: float = 0.1
    skin: float = 0.0
    layers: Sequence[int] | None = None

    def __post_init__(self) -> None:
        with blaming(f"Well {self.name!r}"):
            place = as_floats(self.position, "position")
            if place.shape != (2,) or not np.isfinite(place).all():
                raise InputError(f"position must be a finite (x, y), not {self.position!r}.")
            object.__setattr__(self, "position", tuple(place.tolist()))
            if (self.rate is None) == (self.pressure is None):
                raise InputError("give either a rate or a pressure. A shut well has rate=0.")
            for key in ("pressure" if self.rate is None else "rate", "radius", "skin"):
                value = getattr(self, key)
                if not isinstance(value, Real) or not math.isfinite(value):
                    raise InputError(f"{key} must be one finite number, not {value!r}.")
            if self.radius <= 0:
                raise InputError(f"radius must be positive, not {self.radius!r}.")
            if self.layers is not None:
                object.__setattr__(self, "layers", tuple(np.ravel(self.layers).tolist()))
                for layer in self.layers:
                    check_count("Each of layers", layer, least=0)


@dataclass(frozen=True, eq=False)
class Perforations:
    """Where wells are open: one entry for each well and cell, well after well, from the base up.

    Well ``well[i]`` puts ``indices[i] * (its pressure - p[cells[i]]) / viscosity`` into
    ``cells[i]``. An index is in cubic metres, and proportional to its cell's permeability.
    """

    well: IntArray
    cells: IntArray
    indices: FloatArray


def perforate(
    connections: Connections, wells: Sequence[Well], permeability: ArrayLike
) -> Perforations:
    """The well indices ``2π h √(kx ky) / (ln(r0 / radius) + skin)``.

    The radius ``r0``, at which radial flow has the cell's pressure, is Peaceman's on a Cartesian
    grid. In a polygon it is the one that balances radial flow across the polygon's own sides.
    """
    grid = connections.grid
    k = as_permeability(grid, permeability)
    names = [well.name for well in wells]
    if not names or len(set(names)) < len(names):
        raise InputError(f"wells must be one or more, each with a name of its own, not {names}.")
    columns = [_open_cells(grid, connections.plan, well) for well in wells]
    owner = np.repeat(np.arange(len(wells)), [len(column) for column in columns])
    cells = np.concatenate(columns)
    kx, ky = (k[cells], k[cells]) if k.ndim == 1 else k[cells, :2].T
    stretch = (ky / kx) ** 0.25
    if grid.lattice is not None:
        dx, dy = grid.lattice.spacing[:2]
        areas, reach = np.full(len(cells), dx * dy), 0.14 * np.hypot(dx * stretch, dy / stretch)
    else:
        areas, reach = _polygon_radii(grid, cells, stretch)
    reach *= 2 / (stretch + 1 / stretch)
    radii, skins = np.array([(well.radius, well.skin) for well in wells])[owner].T
    resistance = np.log(reach / radii) + skins
    if resistance.min() <= 0:
        worst = resistance.argmin()
        raise InputError(
            f"Well {names[owner[worst]]!r} is too wide for cell {cells[worst]}: its radius times "
            f"exp(-skin) must be under {reach[worst]:.3g} m. Use larger cells or a smaller radius."
        )
    heights = connections.volumes[cells] / areas
    return Perforations(owner, cells, 2 * np.pi * np.sqrt(kx * ky) * heights / resistance)


def _open_cells(grid: Grid, plan: Grid, well: Well) -> IntArray:
    polygon = plan.locate([well.position])[0]
    if polygon < 0:
        raise InputError(f"Well {well.name!r} at {well.position} is outside the grid. Move it.")
    column = np.arange(polygon, grid.n_cells, plan.n_cells)
    if grid.layer is not None:
        column = column[np.argsort(grid.layer[column])]
    if well.layers is not None:
        if max(well.layers, default=0) >= len(column):
            raise InputError(
                f"Well {well.name!r} opens layer {max(well.layers)}, but the grid's layers are "
                f"numbered from 0 to {len(column) - 1}."
            )
        column = column[sorted(set(well.layers))]
    if not grid.active[column].any():
        raise InputError(f"Well {well.name!r} is open in no active cell. Move it, or open layers.")
    return column[grid.active[column]]


def _polygon_radii(
    grid: Grid, cells: IntArray, stretch: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Areas, and the ``r0`` of ``Σ (L / d) ln(d / r0) = 2π``, in a plane stretched to isotropy."""
    assert grid.layered is not None
    plan = grid.layered.tessellation
    offsets, edges = take_rows(plan.offsets, cells % len(plan))
    lengths, normals, distances = (values[edges] for values in edge_geometry(plan))
    cell = owners(offsets)
    scale = np.column_stack([stretch, 1 / stretch])[cell] ** 2
    weights = lengths / (2 * distances) * (normals**2 / scale).sum(axis=1)
    gaps = 2 * distances * np.sqrt((normals**2 * scale).sum(axis=1))
    logs = (np.bincount(cell, weights * np.log(gaps)) - 2 * np.pi) / np.bincount(cell, weights)
    return plan.areas[cells % len(plan)], np.exp(logs)
