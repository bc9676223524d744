"""A member of a match: one of the study's realizations, with its Gaussian fields shifted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from geonb.arrays import BoolArray, FloatArray, as_points, in_space
from geonb.fields.conditioning import Conditioning
from geonb.fields.shifted import Latent
from geonb.geostat import Spherical, Variogram
from geonb.study.match.pilots import PROBES, Pilots
from geonb.study.model import Rock
from geonb.study.realization import Field
from geonb.study.simulation import Simulation
from geonb.tasks import Portable

_KEPT_BYTES = 2**28


@dataclass(frozen=True, eq=False)
class _Shift:
    """The blocks' changes, less what kriging makes of them from the wells: zero at each sample."""

    pilots: Pilots
    values: FloatArray
    at_wells: Latent | None

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        shift = self.pilots.blend(self.values, as_points(targets))
        return shift if self.at_wells is None else shift - self.at_wells(targets, nugget)


def _latents(rock: Rock) -> Iterator[tuple[Variogram, BoolArray]]:
    """The variogram of each of `Field.latents`, and the samples that tie it."""
    samples = rock.samples
    if rock.facies:
        first, last = rock.facies.variograms[0], rock.facies.variograms[-1]
        for model in (first, last)[: rock.facies.rule.n_fields]:
            yield model, ~np.isnan(samples.values("facies"))
    for code, fields in zip(rock.codes or (None,), rock.free_fields, strict=True):
        known = ~np.isnan([samples.values(name) for name in fields.names])
        for model, loadings in zip(fields.models, fields.loadings.T, strict=True):
            yield model, samples.of(code) & known[loadings != 0].any(axis=0)


Member = tuple[int, FloatArray]


class _Zone:
    def __init__(self, rock: Rock, pilots: Pilots | None) -> None:
        latents, dim = list(_latents(rock)), rock.frame.grid.dim
        steep = [np.linalg.norm(m.metric(dim), axis=0) for m, _ in latents if m.structures]
        ranges = 1 / np.max([np.full(dim, 1e-30), *steep], axis=0)
        self.rock, self.pilots = rock, pilots or Pilots.lay_out(rock.frame, ranges)
        self.points = self.pilots.centres[:, :dim] / ranges
        self.sites = [rock.samples.places[rows] for _, rows in latents]
        self.plans = [self._plan(each, ranges) if len(each) else None for each in self.sites]
        self.size = len(latents) * len(self.pilots)

    def _plan(self, sites: FloatArray, ranges: FloatArray) -> Conditioning:
        """A block's change already allows for the wells in it. So the way back to zero at a sample
        is only as wide as the blocks there; but along z it must reach from sample to sample."""
        widths = np.ptp(self.pilots.boxes, axis=1)[
            KDTree(self.pilots.centres).query(in_space(sites))[1]
        ]
        across, up = np.quantile(widths[:, :2], 0.25), np.median(widths[:, 2])
        reach = (across, across, float(np.clip(ranges[-1], up, 100 * up)))
        return Conditioning.plan(
            (Variogram(Spherical(1, reach)),), sites, np.zeros((len(sites), 1))
        )

    def means(self, field: Field) -> FloatArray:
        """With what the realization drew of its means, spreads and proportions folded in.

        Those bear on the data as much as the fields do. Left out, they would pass for noise that no
        update can remove.
        """
        places, cells = self.pilots.probes(self.rock.frame), self.pilots.probed.ravel()
        values = np.array([each(places, False) for each in field.latents])
        if field.facies and field.offsets is not None:
            lines = field.offsets[[0] if field.rows is None else field.rows[cells]].clip(-4, 4)
            count = len(field.facies.fields)
            values[:count] -= np.linalg.pinv(field.facies.rule.normals[:, :count]) @ lines.T
        if field.drawn:
            for position, loadings, own in _factors(field, values):
                scores = loadings @ own
                field.drawn.add(scores, np.full(len(places), position), places, cells)
                own[:] = np.linalg.solve(loadings, scores)
        return np.asarray(values.reshape(-1, PROBES).mean(axis=1))

    def moved(self, field: Field, changes: FloatArray) -> Field:
        shifts: list[Latent | None] = []
        rows = changes.reshape(-1, len(self.pilots))
        if field.drawn:  # its spread will multiply the shift
            for position, loadings, own in _factors(field, rows):
                spreads = [getattr(each[position], "spread", 1.0) for each in field.drawn.table]
                own[:] = np.linalg.solve(loadings, loadings / np.c_[spreads] @ own)
        for values, sites, plan in zip(rows, self.sites, self.plans, strict=True):
            if not values.any():
                shifts.append(None)
                continue
            at_wells = plan.krige(self.pilots.blend(values, sites)[:, None])[0] if plan else None
            shifts.append(_Shift(self.pilots, values, at_wells))
        return field.shifted(shifts)


def _factors(field: Field, rows: FloatArray) -> Iterator[tuple[int, FloatArray, FloatArray]]:
    """Each facies' position and loadings, and a view of the ``rows`` of its properties' fields."""
    start = len(field.facies.fields) if field.facies else 0
    for position, own in enumerate(np.split(rows[start:], len(field.scores))):
        yield position, field.scores[position].loadings, own


class Mover:
    """Shifts the realizations of ``prior``. A member is the number of one, and a row of changes:
    for each zone, each of its Gaussian fields, and each pilot block.
    """

    def __init__(self, prior: Simulation, pilots: Sequence[Pilots] | None = None) -> None:
        self.prior, rocks = prior, prior.model.rocks
        self._zones = [_Zone(rock, pilots[at] if pilots else None) for at, rock in enumerate(rocks)]
        self.pilots = tuple(zone.pilots for zone in self._zones)
        *self._cuts, self.size = np.cumsum([zone.size for zone in self._zones]).tolist()
        # A drawn field is waves and kriging weights, whatever the grid, and is slow to draw again.
        sites = [len(each) for zone in self._zones for each in zone.sites]
        self._room = _KEPT_BYTES // sum(100 * prior.study.sampling.waves + 600 * n for n in sites)
        self._kept: dict[int, list[Field]] = {}

    def parts(self) -> list[tuple[slice, FloatArray]]:
        """Each zone's stretch of a row, and where its blocks lie, counted in ranges."""
        stretches = map(slice, [0, *self._cuts], [*self._cuts, self.size])
        return [(part, zone.points) for part, zone in zip(stretches, self._zones, strict=True)]

    def portable(self) -> Portable["Mover"]:
        """For an executor. The prior must have been calibrated."""
        return Portable(self, partial(_rebuilt, self.prior._recipe(), self.pilots))

    def _drawn(self, draw: int) -> list[Field]:
        fields = self._kept.get(draw) or self.prior._fields(draw)
        if len(self._kept) < self._room:
            self._kept[draw] = fields
        return fields

    def means(self, draw: int) -> FloatArray:
        """The parameters of a prior realization: each field's mean in each block."""
        pairs = zip(self._zones, self._drawn(draw), strict=True)
        return np.concatenate([zone.means(field) for zone, field in pairs])

    def fields(self, draw: int, changes: FloatArray) -> list[Field]:
        parts = zip(
            self._zones,
            self._drawn(draw),
            np.split(changes.astype(np.float64), self._cuts),
            strict=True,
        )
        return [zone.moved(field, own) for zone, field, own in parts]

    def cells(self, draw: int, changes: FloatArray) -> xr.Dataset:
        return self.prior._cells(self.fields(draw, changes))


def _rebuilt(recipe: Callable[[], Simulation], pilots: Sequence[Pilots]) -> Mover:
    return Mover(recipe(), pilots)
