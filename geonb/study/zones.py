"""The parts of a grid that have a rock of their own, and the coordinates of each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import InputError, blaming, suggestion
from geonb.fields.streams import Seed, substream
from geonb.grids import Grid
from geonb.study.stated.maps import Map, values_on
from geonb.study.stated.study import Study
from geonb.study.stated.zone import Zone


@dataclass(frozen=True, eq=False)
class Horizon:
    """A zone's top or bottom: one ``level``, or a map."""

    level: float | Map
    known: KDTree | None = None  # places where the map has a value, which serve beyond its edge

    @classmethod
    def stated(cls, value: str | float, grid: Grid, maps: Mapping[str, Map]) -> "Horizon":
        if not isinstance(value, str):
            return cls(value)
        plan = np.unique(grid.centers[grid.active, :2], axis=0)
        values_on(maps, value, plan, "places of the grid's cells")
        return cls(maps[value], KDTree(plan))

    def __call__(self, points: FloatArray) -> FloatArray:
        if not callable(self.level):
            return np.full(len(points), self.level)
        heights = self.level(points[:, :2])
        if self.known and (gaps := np.isnan(heights)).any():
            heights[gaps] = self.level(self.known.data[self.known.query(points[gaps, :2])[1]])
        return heights


@dataclass(frozen=True, eq=False)
class Frame:
    """One zone's active ``cells``, and its places: points as its variograms see them.

    A study without zones has one, with an empty ``name``. Where it is ``stratigraphic`` a place's
    height follows the zone's own top and bottom if it has any, and else the grid's layers.
    """

    name: str
    grid: Grid
    cells: IntArray
    stratigraphic: bool
    code: int = 0
    top: Horizon | None = None
    bottom: Horizon | None = None
    maps: Mapping[str, Map] = field(default_factory=dict)

    def titled(self, name: str) -> str:
        """The name of something of which each zone has its own."""
        return f"{name} in {self.name}" if self.name else name

    def seed(self, seed: Seed) -> Seed:
        return substream(seed, f"in zone {self.name}") if self.name else seed

    @property
    def _follows_horizons(self) -> bool:
        return self.stratigraphic and bool(self.top or self.bottom)

    @cached_property
    def _thickness(self) -> float:
        """Between the horizons, as a mean over the area."""
        assert self.top
        assert self.bottom
        centres, volumes = self.grid.centers[self.cells], self.grid.volumes[self.cells]
        thickness = self.top(centres) - self.bottom(centres)
        if not (open_ := thickness > 0).any():
            raise InputError(f"zones.{self.name}: the top is nowhere above the bottom. Swap them.")
        return float(volumes[open_].sum() / (volumes[open_] / thickness[open_]).sum())

    def places(self, points: FloatArray) -> FloatArray:
        if not self._follows_horizons:
            return self.grid.stratigraphic(points) if self.stratigraphic else points
        datum = self.bottom or self.top
        assert datum
        height = points[:, 2] - (base := datum(points))
        if self.top and self.bottom:  # beyond the two, height grows as z does
            thickness = np.maximum(self.top(points) - base, 1e-300)
            within = height.clip(0, thickness)
            height += within / thickness * self._thickness - within
        return np.column_stack([points[:, :2], height])

    def scatter(self, counts: IntArray, cells: IntArray) -> FloatArray:
        """Places spread evenly inside some cells of the grid, grouped by cell."""
        if self._follows_horizons:
            return self.places(self.grid.sample_points(counts, cells))
        return self.grid.sample_points(counts, cells, self.stratigraphic)

    def flat_boxes(self, azimuth: float = 90.0, dip: float = 0.0) -> FloatArray:
        """Each cell's equivalent box, measured in places."""
        if not self._follows_horizons:
            return self.grid.equivalent_boxes(azimuth, dip, self.stratigraphic)[self.cells]
        sizes = self.grid.equivalent_boxes(azimuth, dip)[self.cells]
        centres, half = self.grid.centers[self.cells], sizes * [0, 0, 0.5]
        sizes[:, 2] = (self.places(centres + half) - self.places(centres - half))[:, 2]
        return sizes

    def boxes(self, azimuth: float = 90.0, dip: float = 0.0) -> tuple[FloatArray, FloatArray]:
        """Each cell's true equivalent box, and its stretch: its thickness over that in places."""
        sizes = self.grid.equivalent_boxes(azimuth, dip)[self.cells]
        if self.grid.dim == 2 or not self.stratigraphic:
            return sizes, np.ones(len(sizes))
        return sizes, sizes[:, 2] / self.flat_boxes(azimuth, dip)[:, 2]

    @cached_property
    def footprints(self) -> tuple[KDTree, FloatArray]:
        """The cells' centres in plan, and half their diagonals."""
        sides = self.grid.equivalent_boxes()[self.cells, :2]
        tree = KDTree(self.grid.centers[self.cells, :2], balanced_tree=False)
        return tree, np.hypot(*sides.T) / 2

    def nearest_cells(self, points: FloatArray) -> IntArray:
        """The zone's cell that holds each point, or else one near it in plan and layering."""
        grid = self.grid
        cells = grid.locate(points)
        if (lost := ~np.isin(cells, self.cells)).any():
            scale = np.median(grid.equivalent_boxes(stratigraphic=True)[self.cells], axis=0)
            tree = KDTree(grid.stratigraphic(grid.centers[self.cells]) / scale)
            cells[lost] = self.cells[tree.query(grid.stratigraphic(points[lost]) / scale)[1]]
        return cells


@dataclass(frozen=True, eq=False)
class Zoning:
    """All of a study's zones, and the ``whole`` grid as one. ``between`` have only horizons."""

    frames: tuple[Frame, ...]
    whole: Frame
    between: tuple[Frame, ...] = ()

    @classmethod
    def of(cls, study: Study) -> "Zoning":
        grid, layered, maps = study.grid, study.vertical == "stratigraphic", study.maps
        whole = Frame("", grid, np.flatnonzero(grid.active), layered, maps=maps)
        frames, between = [], []
        for (name, zone), code in zip(study.zones.items(), study.zone_codes, strict=True):
            with blaming(f"zones.{name}"):
                if grid.dim == 2 and not zone.array:
                    raise InputError("a 2-D grid has no layers or elevations. Give an `array`.")
                top, bottom = (
                    None if each is None else Horizon.stated(each, grid, maps)
                    for each in (zone.top, zone.bottom)
                )
                inside = _listed(zone, code, grid)
                if by_horizons := inside is None:
                    inside = grid.active.copy()
                    inside[grid.active] = _lie_between(top, bottom, grid.centers[grid.active])
                if not len(cells := np.flatnonzero(inside & grid.active)):
                    hint = " Elevations have z up: a map of depths needs `depth = true`."
                    raise InputError(f"no active cell lies in it.{hint * by_horizons}")
            frames.append(Frame(name, grid, cells, layered, code, top, bottom, maps))
            between += frames[-1:] * by_horizons
        if frames:
            _check_filled(frames, grid)
        return cls(tuple(frames) or (whole,), whole, tuple(between))

    @property
    def zoned(self) -> bool:
        return bool(self.frames[0].name)

    @cached_property
    def cell_codes(self) -> FloatArray:
        """Each cell's zone, and NaN in inactive cells."""
        codes = np.full(self.whole.grid.n_cells, np.nan)
        for frame in self.frames:
            codes[frame.cells] = frame.code
        return codes

    def codes_at(self, points: FloatArray) -> FloatArray:
        """The zone that holds each point, or else the nearest."""
        if len(self.frames) == 1:
            return np.full(len(points), float(self.frames[0].code))
        codes = self.cell_codes[self.whole.nearest_cells(points)]
        for frame in self.between:  # a cell may reach across a horizon
            codes[_lie_between(frame.top, frame.bottom, points)] = frame.code
        return codes

    def places(self, points: FloatArray, codes: FloatArray | None = None) -> FloatArray:
        """Each point in the coordinates of its own zone."""
        if codes is None:
            return self.whole.places(points)
        places = np.empty(points.shape)
        for frame in self.frames:
            places[codes == frame.code] = frame.places(points[codes == frame.code])
        return places


def _listed(zone: Zone, code: int, grid: Grid) -> BoolArray | None:
    if zone.array:
        if grid.cell_data.get(zone.array, np.empty(())).ndim != 1:
            hint = suggestion(zone.array, grid.cell_data) if grid.cell_data else "It has none."
            raise InputError(f"the grid has no cell array {zone.array!r}. {hint}")
        return np.asarray(grid.cell_data[zone.array] == code)
    if zone.layers_from_top is None:
        return None
    if grid.layer is None:
        raise InputError("the grid has no layers. Give an `array`, or a `top` and a `bottom`.")
    (first, last), count = zone.layers_from_top, int(grid.layer.max()) + 1
    if last > count:
        raise InputError(f"layers_from_top goes to {last}, but the grid has {count} layers.")
    return np.asarray((first <= count - grid.layer) & (count - grid.layer <= last))


def _lie_between(top: Horizon | None, bottom: Horizon | None, points: FloatArray) -> BoolArray:
    z = points[:, 2]
    return np.asarray(
        (z < (top(points) if top else np.inf)) & (z >= (bottom(points) if bottom else -np.inf))
    )


def _check_filled(frames: list[Frame], grid: Grid) -> None:
    owner = np.full(grid.n_cells, -1)
    for position, frame in enumerate(frames):
        if (taken := frame.cells[owner[frame.cells] >= 0]).size:
            raise InputError(
                f"zones: {frames[owner[taken[0]]].name} and {frame.name} overlap in "
                f"{_described(taken, grid)}. Give each cell one zone."
            )
        owner[frame.cells] = position
    if (left := np.flatnonzero(grid.active & (owner < 0))).size:
        raise InputError(
            f"zones: none has {_described(left, grid)}. Add a zone or widen one. A zone without a "
            "`top`, or without a `bottom`, reaches to the end of the grid."
        )


def _described(cells: IntArray, grid: Grid) -> str:
    centre = ", ".join(f"{each:.8g}" for each in grid.centers[cells[0]])
    layer = ""
    if grid.layer is not None:
        layer = f" in layer {grid.layer.max() + 1 - grid.layer[cells[0]]} from the top"
    return f"{len(cells):,} active cells, such as that at ({centre}){layer}"
