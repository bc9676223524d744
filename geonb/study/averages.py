"""From a realization to the values of cells (Mourlanette 2020, sections 4.3 and 6.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.grids.ragged import offsets_of
from geonb.jit import in_slices
from geonb.study.realization import Field
from geonb.study.shortcuts import Shortcuts
from geonb.study.zones import Frame
from geonb.upscaling import Calibration
from geonb.upscaling.blocks import Fabric
from geonb.upscaling.power import log_power_means

CHUNK_POINTS = 32_768  # few enough to stay in the processor's cache


class Chunk:
    """Some cells of a zone, at positions ``which`` among its own, and the realization in them.

    ``found`` is what it has at ``counts`` points spread evenly through each cell. ``shares`` are
    ``(cells, facies)``, or a single column of ones without facies. ``field`` is the ``exact``
    one with its shortcuts.
    """

    def __init__(
        self, frame: Frame, exact: Field, field: Field, which: IntArray, counts: IntArray
    ) -> None:
        self.frame, self.which, self.counts = frame, which, counts
        self.exact, self.field = exact, field
        self.offsets, cells, kinds = offsets_of(counts), frame.cells[which], len(field.scores)
        self.found = field(frame.scatter(counts, cells), cells.repeat(counts))
        self.shares = np.ones((len(which), 1))
        if kinds > 1:
            slots = np.repeat(np.arange(len(which)) * kinds, counts) + self.found.facies
            tally = np.bincount(slots, minlength=len(which) * kinds)
            self.shares = tally.reshape(-1, kinds) / counts[:, None]


@dataclass(frozen=True, eq=False)
class Averaged:
    """A property in some cells. With a ``fabric`` there is a column for each of its axes.

    Where cells have ``axes`` of their own, ``(cells, dim, dim)``, the columns lie along those.
    """

    values: FloatArray
    fabric: Fabric | None = None
    exponents: FloatArray | None = None
    axes: FloatArray | None = None


class Average(Protocol):
    """Where to look in a cell, and how to reduce what is found there."""

    def __call__(self, chunk: Chunk, name: str) -> Averaged: ...


@dataclass(frozen=True)
class PowerMean:
    omega: float

    def __call__(self, chunk: Chunk, name: str) -> Averaged:
        values = chunk.found.values[name]
        if self.omega == 1:
            return Averaged(np.add.reduceat(values, chunk.offsets[:-1]) / chunk.counts)
        return Averaged(
            np.exp(log_power_means(values, chunk.offsets, np.array([[self.omega]])))[:, 0]
        )


class Calibrated:
    """A power mean along each axis, with the exponents of the cell's size and facies."""

    def __init__(self, calibration: Calibration, frame: Frame) -> None:
        self.calibration, self.fabric = calibration, calibration.fabric
        self.sizes, self.stretch = frame.boxes(self.fabric.azimuth, self.fabric.dip)
        self._fixed = None
        if not calibration.codes:
            self._fixed = calibration.look_up(self.sizes, None, self.stretch)

    def __call__(self, chunk: Chunk, name: str) -> Averaged:
        which, calibration = chunk.which, self.calibration
        if self._fixed:
            omega, nearest = self._fixed[0][which], self._fixed[1][which]
        else:
            omega, nearest = calibration.look_up(
                self.sizes[which], chunk.shares, self.stretch[which]
            )
        logs = calibration.average(chunk.found.values[name], chunk.offsets, omega, nearest)
        return Averaged(np.exp(logs), self.fabric, omega)


@dataclass(frozen=True, eq=False)
class Averages:
    """The facies' shares and each property, with a row for each cell asked for."""

    shares: FloatArray
    properties: dict[str, Averaged]


@dataclass(frozen=True, eq=False)
class Averager:
    """Streams over a zone's cells in chunks, so that memory does not grow with the points."""

    frame: Frame
    counts: IntArray
    averages: Mapping[str, Average]
    shortcuts: Shortcuts | None = None

    def quick(self, field: Field) -> Field:
        return self.shortcuts(field) if self.shortcuts else field

    def __call__(self, field: Field, which: IntArray | None = None) -> Averages:
        """Average over the zone's cells at positions ``which``, or over all."""
        quick = self.quick(field)
        chosen = np.arange(len(self.counts)) if which is None else which
        ends = offsets_of(self.counts[chosen])
        starts = np.searchsorted(ends, np.arange(0, ends[-1], CHUNK_POINTS))
        cuts = np.unique(np.append(starts, len(chosen)))
        parts: dict[int, Averages] = {}

        def work(start: int, stop: int) -> None:
            for number in range(start, stop):
                some = chosen[cuts[number] : cuts[number + 1]]
                chunk = Chunk(self.frame, field, quick, some, self.counts[some])
                found = {name: each(chunk, name) for name, each in self.averages.items()}
                parts[number] = Averages(chunk.shares, found)

        in_slices(work, len(cuts) - 1)
        ordered = [parts.pop(number) for number in range(len(cuts) - 1)]
        return Averages(
            np.concatenate([each.shares for each in ordered]),
            {
                name: _joined([each.properties.pop(name) for each in ordered])
                for name in self.averages
            },
        )


def _joined(parts: list[Averaged]) -> Averaged:
    arrays = {
        name: np.concatenate([getattr(each, name) for each in parts])
        for name in ("values", "exponents", "axes")
        if getattr(parts[0], name) is not None
    }
    return Averaged(fabric=parts[0].fabric, **arrays)
