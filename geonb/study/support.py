"""From a point field to the values of cells (Mourlanette 2020, sections 4.3 and 6.2)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.grids.ragged import offsets_of
from geonb.jit import in_slices
from geonb.study.model import Study
from geonb.study.proportions import Targets
from geonb.study.rock import PointField, Rock
from geonb.upscaling import Calibration
from geonb.upscaling.blocks import Fabric
from geonb.upscaling.power import log_power_means

CHUNK_POINTS = 32_768  # few enough to stay in the processor's cache


def cell_boxes(study: Study, fabric: Fabric) -> tuple[FloatArray, FloatArray]:
    """Each active cell's box along the fabric, and its thickness over that in the field."""
    grid = study.grid
    sizes = grid.equivalent_boxes(fabric.azimuth, fabric.dip)[grid.active]
    if grid.dim == 2 or study.vertical != "stratigraphic":
        return sizes, np.ones(len(sizes))
    flat = grid.equivalent_boxes(fabric.azimuth, fabric.dip, stratigraphic=True)[grid.active]
    return sizes, sizes[:, 2] / flat[:, 2]


@dataclass(frozen=True, eq=False)
class Averages:
    """One row for each cell asked for. Calibrated ``values`` run along the fabric's axes."""

    shares: FloatArray
    values: dict[str, FloatArray]
    exponents: dict[str, FloatArray]


class Averager:
    """Streams over the active cells in chunks, so that memory does not grow with the points."""

    def __init__(
        self,
        rock: Rock,
        targets: Targets,
        counts: IntArray,
        calibrations: Mapping[str, Calibration],
    ) -> None:
        self.rock, self.study, self.counts = rock, rock.study, counts
        self.calibrations = calibrations
        self.cells = np.flatnonzero(self.study.grid.active)
        self.rows = targets.rows[self.cells]
        self.boxes = {
            name: cell_boxes(self.study, each.fabric) for name, each in calibrations.items()
        }
        self._fixed = {
            name: each.look_up(self.boxes[name][0], None, self.boxes[name][1])
            for name, each in calibrations.items()
            if not each.codes
        }

    def __call__(self, field: PointField, which: IntArray) -> Averages:
        """Average over the active cells at positions ``which``."""
        study, count = self.study, len(which)
        out = Averages(
            np.empty((count, max(len(study.codes), 1))),
            {
                name: np.empty((count, study.grid.dim) if name in self.calibrations else count)
                for name in study.properties
            },
            {name: np.empty((count, study.grid.dim)) for name in self.calibrations},
        )
        ends = offsets_of(self.counts[which])
        cuts = np.unique(
            np.append(np.searchsorted(ends, np.arange(0, ends[-1], CHUNK_POINTS)), count)
        )

        def work(start: int, stop: int) -> None:
            for chunk in range(start, stop):
                part = slice(cuts[chunk], cuts[chunk + 1])
                self._fill(field, which[part], out, part)

        in_slices(work, len(cuts) - 1)
        return out

    def _fill(self, field: PointField, which: IntArray, out: Averages, part: slice) -> None:
        study, counts = self.study, self.counts[which]
        places = study.grid.sample_points(
            counts, self.cells[which], study.vertical == "stratigraphic"
        )
        offsets, kinds = offsets_of(counts), out.shares.shape[1]
        facies, scores = field(places, np.repeat(self.rows[which], counts))
        if study.codes:
            slots = np.repeat(np.arange(len(which)) * kinds, counts) + facies
            tally = np.bincount(slots, minlength=len(which) * kinds)
            out.shares[part] = tally.reshape(-1, kinds) / counts[:, None]
        else:
            out.shares[part] = 1.0
        for (name, each), own in zip(study.properties.items(), scores, strict=True):
            values = self.rock.transforms[name](facies, own)
            if each.exponent == 1:
                out.values[name][part] = np.add.reduceat(values, offsets[:-1]) / counts
            elif each.exponent is not None:
                logs = log_power_means(values, offsets, np.array([[each.exponent]]))
                out.values[name][part] = np.exp(logs[:, 0])
            else:
                omega, nearest = self._look_up(name, which, out.shares[part])
                logs = self.calibrations[name].average(values, offsets, omega, nearest)
                out.values[name][part], out.exponents[name][part] = np.exp(logs), omega

    def _look_up(
        self, name: str, which: IntArray, shares: FloatArray
    ) -> tuple[FloatArray, IntArray]:
        if name in self._fixed:
            omega, nearest = self._fixed[name]
            return omega[which], nearest[which]
        sizes, stretch = self.boxes[name]
        return self.calibrations[name].look_up(sizes[which], shares, stretch[which])
