"""Boxes cut from a point-scale medium and filled with voxels."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from geonb.arrays import FloatArray, IntArray
from geonb.axes import principal_axes
from geonb.errors import check_choice, check_count
from geonb.fields.lattices import Lattices, Places
from geonb.fields.streams import Seed, generator, substream
from geonb.limits import LIMITS
from geonb.upscaling.experiment import Experiment
from geonb.upscaling.solver.pressure import BOUNDARIES, FACE_MEANS

_LEAST_VOXELS = 4  # along an axis, however small the box
_BATCH = 32  # blocks cut from one realization


@dataclass(frozen=True)
class CalibrationSettings:
    """How the exponents are calibrated: the ``[calibration]`` table of a study.

    Parameters
    ----------
    boundary
        The conditions on a block's sides, as in `upscale`: "confined", "linear" or "periodic".
    face_mean
        How two voxels combine on the face between them: "harmonic", "geometric" or "arithmetic".
    experiments
        The most cell sizes tried.
    blocks
        The least blocks of each size. There are up to four times as many when the sizes are few,
        and three times as many with facies.
    resolution
        The voxels to the shortest range.
    voxels
        The most in a block.
    correction
        Whether to map quantiles where the power law misses ln K by more than 0.6.
    seed
        A whole number from 0 up, which fixes the blocks' rock.
    """

    boundary: str = "confined"
    face_mean: str = "harmonic"
    experiments: int = 24
    blocks: int = 64
    resolution: int = 8
    voxels: int = 32_768
    correction: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("boundary", self.boundary, BOUNDARIES)
        check_choice("face_mean", self.face_mean, FACE_MEANS)
        check_count("experiments", self.experiments, 1, 200)
        check_count("blocks", self.blocks, 8, 1024)
        check_count("resolution", self.resolution)
        check_count("voxels", self.voxels, _LEAST_VOXELS**3, LIMITS["voxels"] // _BATCH)
        check_count("seed", self.seed, 0)


@dataclass(frozen=True)
class Fabric:
    """A medium's principal axes, and its shortest and longest range along each."""

    azimuth: float
    dip: float
    shortest: tuple[float, ...]
    longest: tuple[float, ...]
    isotropic: bool  # in plan

    @property
    def axes(self) -> FloatArray:
        return principal_axes(self.azimuth, self.dip, len(self.shortest))

    @property
    def rotated(self) -> bool:
        """Whether the axes are other than (x, y, z)."""
        return (self.azimuth, self.dip) != (90, 0)

    def voxel_shape(self, size: FloatArray, settings: CalibrationSettings) -> tuple[IntArray, bool]:
        """Voxels along each axis of a box, and whether the budget made them too few."""
        wanted = settings.resolution * size / self.shortest
        share = 1.0
        while True:
            # A design keeps six digits of a size, which must not add a voxel to a round number.
            shape = np.maximum(np.ceil(share * wanted * (1 - 1e-5)), _LEAST_VOXELS)
            if shape.prod() <= settings.voxels:
                return shape.astype(np.int64), share < 1
            share *= 0.98


class Medium(Protocol):
    """What a calibration needs of the rock."""

    @property
    def fabric(self) -> Fabric: ...

    @property
    def codes(self) -> tuple[int, ...]:
        """The facies, or nothing."""

    @property
    def key(self) -> str:
        """Text that differs whenever anything that `draw` depends on does."""

    def draw(self, seed: Seed, points: Places, target: FloatArray) -> tuple[FloatArray, IntArray]:
        """ln k and the facies' index at points, in a realization with ``target`` proportions."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One point of the design. ``size`` is in the medium's coordinates, before ``stretch``."""

    size: FloatArray
    stretch: float
    target: FloatArray
    blocks: int
    seed: Seed


def voxel_spacing(size: FloatArray, stretch: float, shape: IntArray) -> FloatArray:
    """The true size of a box's voxels."""
    return np.asarray(size / shape * [1, 1, stretch][: len(size)])


def run_trial(medium: Medium, settings: CalibrationSettings, trial: Trial) -> Experiment:
    """Simulate and upscale the trial's blocks (Mourlanette 2020, section 4.2.2)."""
    fabric = medium.fabric
    shape, _ = fabric.voxel_shape(trial.size, settings)
    spacing = voxel_spacing(trial.size, trial.stretch, shape)
    parts = []
    for first in range(0, trial.blocks, _BATCH):
        count, seed = min(_BATCH, trial.blocks - first), substream(trial.seed, first)
        # So far apart that blocks from one realization are as good as independent.
        places = generator(substream(seed, "places")).uniform(-50, 50, (count, len(shape)))
        centres = (places * np.maximum(fabric.longest, trial.size)) @ fabric.axes
        points = Lattices.filling(tuple(shape), centres, trial.size[:, None] * fabric.axes)
        logs, facies = medium.draw(seed, points, trial.target)
        blocks = np.exp(logs).reshape(count, *shape)
        part = Experiment.on_blocks(blocks, spacing, settings.boundary, settings.face_mean)
        tally = [np.bincount(row, minlength=len(trial.target)) for row in facies.reshape(count, -1)]
        parts.append(replace(part, shares=np.array(tally) / shape.prod()))
    return Experiment(
        parts[0].size,
        trial.stretch,
        np.concatenate([part.flow for part in parts]),
        np.concatenate([part.curves for part in parts]),
        np.concatenate([part.shares for part in parts]),
    )
