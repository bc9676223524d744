"""The parts of a grid that have a rock of their own, and the coordinates of each."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geonb.arrays import FloatArray, IntArray
from geonb.fields.streams import Seed, substream
from geonb.grids import Grid
from geonb.study.stated.study import Study


@dataclass(frozen=True, eq=False)
class Frame:
    """One zone's active ``cells``, and its places: points as its variograms see them.

    A study without zones has one, with an empty ``name``.
    """

    name: str
    grid: Grid
    cells: IntArray
    stratigraphic: bool

    def titled(self, name: str) -> str:
        """The name of something of which each zone has its own."""
        return f"{name} in {self.name}" if self.name else name

    def seed(self, seed: Seed) -> Seed:
        return substream(seed, f"in zone {self.name}") if self.name else seed

    def places(self, points: FloatArray) -> FloatArray:
        return self.grid.stratigraphic(points) if self.stratigraphic else points

    def scatter(self, counts: IntArray, cells: IntArray) -> FloatArray:
        """Places spread evenly inside some cells of the grid, grouped by cell."""
        return self.grid.sample_points(counts, cells, self.stratigraphic)

    def flat_boxes(self, azimuth: float = 90.0, dip: float = 0.0) -> FloatArray:
        """Each cell's equivalent box, measured in places."""
        return self.grid.equivalent_boxes(azimuth, dip, self.stratigraphic)[self.cells]

    def boxes(self, azimuth: float = 90.0, dip: float = 0.0) -> tuple[FloatArray, FloatArray]:
        """Each cell's true equivalent box, and its stretch: its thickness over that in places."""
        sizes = self.grid.equivalent_boxes(azimuth, dip)[self.cells]
        if self.grid.dim == 2 or not self.stratigraphic:
            return sizes, np.ones(len(sizes))
        return sizes, sizes[:, 2] / self.flat_boxes(azimuth, dip)[:, 2]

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
    """All of a study's zones."""

    frames: tuple[Frame, ...]

    @classmethod
    def of(cls, study: Study) -> "Zoning":
        cells = np.flatnonzero(study.grid.active)
        return cls((Frame("", study.grid, cells, study.vertical == "stratigraphic"),))

    def places(self, points: FloatArray) -> FloatArray:
        return self.frames[0].places(points)
