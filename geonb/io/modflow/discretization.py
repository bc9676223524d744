"""A MODFLOW 6 grid as its DIS or DISV package gives it, and conversions to and from Grid."""

from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, blaming
from geonb.grids import Grid
from geonb.grids.layered import Layered
from geonb.grids.passing import pass_through
from geonb.grids.ragged import owners, reversing
from geonb.grids.tessellation import Tessellation
from geonb.limits import check_limit


@dataclass(frozen=True)
class Plan:
    """One layer from above, in model coordinates.

    Polygon ``i`` has the vertices ``indices[offsets[i] : offsets[i + 1]]``. A DISV plan has
    ``nodes``, the ``(n, 2)`` cell centres; a DIS plan has ``widths``, which are DELR and DELC.
    """

    vertices: FloatArray
    offsets: IntArray
    indices: IntArray
    nodes: FloatArray | None = None
    widths: tuple[FloatArray, FloatArray] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (
            (len(self.offsets) - 1,) if self.widths is None else tuple(map(len, self.widths))[::-1]
        )


@dataclass(frozen=True)
class Discretization:
    """``elevations`` is ``(layers + 1, polygons)``, top first; ``idomain`` is flat.

    The model's x axis starts at ``origin`` and points ``rotation`` degrees anticlockwise of east.
    """

    plan: Plan
    elevations: FloatArray
    idomain: IntArray
    origin: tuple[float, float] = (0.0, 0.0)
    rotation: float = 0.0
    length_units: str = "unknown"

    @property
    def kind(self) -> str:
        return "disv" if self.plan.widths is None else "dis"

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.elevations) - 1, *self.plan.shape)


def turning(degrees: float) -> FloatArray:
    """The matrix whose columns are the x and y axes turned anticlockwise."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


def check_dimensions(dimensions: dict[str, int], file: str) -> None:
    for name, count in dimensions.items():
        if count < 1:
            raise InputError(f"{file}: {name} is {count}, but must be at least 1.")
    cells = np.prod([float(count) for name, count in dimensions.items() if name != "NVERT"])
    check_limit("cells", float(cells), file, "Check its dimensions, or coarsen the model.")


def rectangular_plan(delr: FloatArray, delc: FloatArray, file: str) -> Plan:
    """Rows run from north to south and columns from west to east; the origin is south-west."""
    for name, widths in (("DELR", delr), ("DELC", delc)):
        if not ((widths > 0) & (widths < 1e30)).all():
            raise InputError(f"{file}: every {name} must be a positive length. Mend that array.")
    x, y = np.append(0, np.cumsum(delr)), np.append(0, np.cumsum(delc[::-1]))[::-1]
    vertices = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    north_west = np.arange(len(vertices)).reshape(len(y), len(x))[:-1, :-1].reshape(-1, 1)
    indices = (north_west + np.array([0, 1, len(x) + 1, len(x)])).ravel()
    return Plan(vertices, np.arange(0, len(indices) + 1, 4), indices, widths=(delr, delc))


def polygonal_plan(
    vertices: FloatArray, counts: IntArray, indices: IntArray, nodes: FloatArray, file: str
) -> Plan:
    """``indices`` count from 0. A polygon may repeat its first vertex at its end."""
    if (counts < 3).any() or counts.sum() != len(indices):
        raise InputError(f"{file}: cell {np.argmin(counts) + 1} needs 3 or more vertices. Mend it.")
    ends = np.cumsum(counts)
    if len(stray := np.flatnonzero((indices < 0) | (indices >= len(vertices)))):
        raise InputError(
            f"{file}: cell {np.searchsorted(ends, stray[0], side='right') + 1} uses vertex "
            f"{indices[stray[0]] + 1}, but they run from 1 to {len(vertices)}. Mend CELL2D."
        )
    closed = indices[ends - 1] == indices[ends - counts]
    offsets = np.append(0, np.cumsum(counts - closed))
    return Plan(vertices, offsets, np.delete(indices, ends[closed] - 1), nodes=nodes)


def build_grid(model: Discretization, file: str, data: dict[str, FloatArray] | None = None) -> Grid:
    """The grid in world coordinates, with what it takes to write the package again."""
    plan, layers = model.plan, model.shape[0]
    for name, values in (
        ("origin and rotation", [*model.origin, model.rotation]),
        ("vertices", plan.vertices),
        ("cell centres", [] if plan.nodes is None else plan.nodes),
    ):
        if not (np.abs(values) < 1e30).all():
            raise InputError(f"{file}: the {name} must be finite numbers. Mend them.")
    top, bottom = model.elevations[:-1].ravel(), model.elevations[1:].ravel()
    active = model.idomain > 0
    sound = (top > bottom) & (np.abs(top) < 1e30) & (np.abs(bottom) < 1e30)
    if len(faulty := np.flatnonzero(active & ~sound)):
        cell = tuple(int(index) + 1 for index in np.unravel_index(faulty[0], model.shape))
        raise InputError(
            f"{file}: cell {cell} has top {top[faulty[0]]:g} and bottom {bottom[faulty[0]]:g}; "
            f"{len(faulty):,} active cells have no thickness. Mend BOTM, or set IDOMAIN to 0."
        )
    cell_data = {"idomain": model.idomain, **(data or {})}
    nodes = {} if plan.nodes is None else {"node_x": plan.nodes[:, 0], "node_y": plan.nodes[:, 1]}
    with blaming(file):
        grid = Grid.from_polygons(
            plan.vertices @ turning(model.rotation).T + model.origin,
            plan.offsets,
            plan.indices,
            elevations=model.elevations,
            active=active,
            cell_data=cell_data | {name: np.tile(values, layers) for name, values in nodes.items()},
        )
    source = {
        "kind": model.kind,
        "shape": list(model.shape),
        "origin": list(model.origin),
        "rotation": model.rotation,
        "length_units": model.length_units,
    }
    if plan.widths is not None:
        source |= {"delr": plan.widths[0].tolist(), "delc": plan.widths[1].tolist()}
    return grid.with_source(source)


def discretize(grid: Grid) -> tuple[Discretization, IntArray]:
    """The grid as MODFLOW sees it, and for each MODFLOW cell the grid's index of it."""
    layered, lattice, source = grid.layered, grid.lattice, grid.source
    if layered is None or layered.elevations is None:
        raise InputError(
            f"MODFLOW 6 needs layers of vertical prisms, and {grid!r} has none. Export to vtu, or "
            "use a 3-D Cartesian, Voronoi, triangular, DIS or DISV grid."
        )
    order = np.arange(grid.n_cells).reshape(layered.n_layers, -1)[:: 1 if layered.top_first else -1]
    x, y = source.get("origin", (0.0, 0.0))
    rotation = float(source.get("rotation", 0.0))
    if lattice is not None:
        (x, y, _), (columns, rows, _) = lattice.origin, lattice.shape
        delr, delc = np.full(columns, lattice.spacing[0]), np.full(rows, lattice.spacing[1])
        plan, order = (
            rectangular_plan(delr, delc, "grid"),
            order.reshape(-1, rows, columns)[:, ::-1],
        )
    elif "delr" in source:
        plan = rectangular_plan(np.array(source["delr"]), np.array(source["delc"]), "grid")
    else:
        plan = _local_plan(grid, layered.tessellation, (x, y), rotation)
    codes = grid.cell_data.get("idomain", np.ones(grid.n_cells)).astype(np.int64)
    idomain = np.where(grid.active, np.maximum(codes, 1), np.minimum(codes, 0))
    idomain = np.where(pass_through(grid), np.minimum(idomain, -1), idomain)[order.ravel()]
    elevations = np.nan_to_num(_flat_surfaces(layered)[::-1], posinf=0, neginf=0)
    units = source.get("length_units", "unknown")
    return Discretization(plan, elevations, idomain, (x, y), rotation, units), order.ravel()


def _local_plan(
    grid: Grid, polygons: Tessellation, origin: tuple[float, float], rotation: float
) -> Plan:
    """The polygons in model coordinates, clockwise as MODFLOW wants them."""
    data, count = grid.cell_data, len(polygons)
    if "node_x" in data and "node_y" in data:
        nodes = np.column_stack([data["node_x"][:count], data["node_y"][:count]])
    else:
        centers = grid.centers[:count, :2] if polygons.generators is None else polygons.generators
        nodes = (centers - origin) @ turning(rotation)
    clockwise = polygons.indices[reversing(polygons.offsets, np.ones(count, bool))]
    return Plan(
        (polygons.vertices - origin) @ turning(rotation), polygons.offsets, clockwise, nodes
    )


def _flat_surfaces(layered: Layered) -> FloatArray:
    """Each surface's mean over each polygon, which keeps every cell's volume."""
    surfaces: FloatArray = layered.surfaces
    polygons = layered.tessellation
    if not layered.per_vertex:
        return surfaces
    owner = owners(polygons.triangle_offsets)
    shares = polygons.triangle_areas / np.where(polygons.areas > 0, polygons.areas, 1)[owner]
    flat = surfaces[:, polygons.indices[polygons.offsets[:-1]]]
    for surface, mean in zip(surfaces, flat, strict=True):
        # Relative to one corner, so that a level surface comes out exactly.
        rise = (surface[polygons.triangles] - mean[owner, None]).mean(axis=1)
        mean += np.bincount(owner, shares * rise, len(polygons))
    return flat
