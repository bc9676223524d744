"""Calibrating a medium for a set of cells: design, experiments, surface and cache."""

import contextlib
import hashlib
import os
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import platformdirs

from geonb.arrays import FloatArray
from geonb.errors import InputError, listing, warn_together
from geonb.tasks import run_tasks
from geonb.upscaling.blocks import CalibrationSettings, Medium, Trial, run_trial
from geonb.upscaling.calibration import FORMAT_VERSION, Calibration
from geonb.upscaling.design import wsp_design
from geonb.upscaling.experiment import POOR_FIT, Experiment
from geonb.upscaling.surface import Surface, coordinates

# Part of the cache key. Raise it with any change that alters the numbers an experiment gives.
_METHOD = 3
_CANDIDATES = 4000
_NEAREST = 0.15  # sizes within 15% of each other share an experiment
_NEGLIGIBLE = 1 / 64  # of the shortest range: no smaller box is tried


def cache_folder() -> Path:
    """``GEONB_CACHE``, or the user's cache folder."""
    return Path(os.environ.get("GEONB_CACHE") or platformdirs.user_cache_dir("geonb"))


def calibrate(
    medium: Medium,
    sizes: FloatArray,
    stretch: FloatArray,
    targets: FloatArray,
    settings: CalibrationSettings,
    executor: Executor | None = None,
    title: str = "permeability",
) -> Calibration:
    """Calibrate for cells of ``(n, dim)`` true sizes, stretches and ``(n, facies)`` targets.

    Warnings call the property by its ``title``.
    """
    trials, bounds = _design(medium, sizes, stretch, targets, settings)
    _check_budget(medium, trials, settings, title)
    places = [(t.size.tolist(), t.stretch, t.target.tolist()) for t in trials]
    recipe = (FORMAT_VERSION, _METHOD, medium.key, settings, places, bounds.tolist())
    path = cache_folder() / f"{hashlib.sha256(repr(recipe).encode()).hexdigest()[:32]}.npz"
    calibration = None
    with contextlib.suppress(InputError):
        calibration = Calibration.load(path)
    if calibration is None:
        done = dict(
            run_tasks(partial(run_trial, medium, settings), trials, executor, "Calibrating")
        )
        experiments = [group for _, each in sorted(done.items()) for group in each.by_proportions()]
        surface = _surface(experiments, bounds, medium.fabric.isotropic)
        calibration = Calibration(
            tuple(experiments), surface, medium.fabric, medium.codes, settings
        )
        with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
            calibration.save(path, overwrite=True)
    _check_fit(calibration, title)
    return calibration


def _design(
    medium: Medium,
    sizes: FloatArray,
    stretch: FloatArray,
    targets: FloatArray,
    settings: CalibrationSettings,
) -> tuple[list[Trial], FloatArray]:
    """Trials chosen among the cells, so that none is spent on a shape that never occurs."""
    dim = sizes.shape[1]
    places = coordinates(sizes, stretch, targets)
    places[:, :dim] = places[:, :dim].clip(np.log(_NEGLIGIBLE * np.array(medium.fabric.shortest)))
    bounds = np.array([places.min(axis=0), places.max(axis=0)]).round(6)
    bounds[:, dim + 1 :] = [[0], [1]]
    some = np.random.default_rng(0).integers(len(places), size=_CANDIDATES)
    ends = [places.argmin(axis=0), places.argmax(axis=0)]
    candidates = places if len(places) <= _CANDIDATES else places[np.concatenate([some, *ends])]
    if medium.fabric.isotropic:
        candidates[:, :2] = np.sort(candidates[:, :2], axis=1)
        bounds[:, :2] = [[bounds[0, :2].min()], [bounds[1, :2].max()]]
    candidates = np.unique(candidates.round(6), axis=0)
    # A change of proportions from one end to the other counts as much as a factor 15 in size.
    emphasis = np.where(np.arange(places.shape[1]) > dim, 2, 1)
    design = candidates[wsp_design(candidates * emphasis, settings.experiments, _NEAREST)]
    blocks = settings.blocks * min(4, settings.experiments // len(design))
    blocks *= 3 if medium.codes else 1
    trials = []
    for number, place in enumerate(design):
        size, target = np.exp(place[:dim]), place[dim + 1 :] ** 2
        stretched = float(np.exp(2 * place[dim]))
        trials.append(
            Trial(size, stretched, target / target.sum(), blocks, (settings.seed, number))
        )
    return trials, bounds


def _surface(experiments: list[Experiment], bounds: FloatArray, isotropic: bool) -> Surface:
    if isotropic:  # each experiment also tells of its mirror image
        swap = [1, 0, 2][: len(experiments[0].size)]
        mirrors = [replace(e, size=e.size[swap], flow=e.flow[:, swap]) for e in experiments]
        experiments = experiments + mirrors
    size, stretch, proportions, omega, error = (
        np.array([getattr(each, name) for each in experiments])
        for name in ("size", "stretch", "proportions", "omega", "standard_error")
    )
    return Surface.fit(coordinates(size, stretch, proportions), omega, error, bounds)


def _check_budget(
    medium: Medium, trials: list[Trial], settings: CalibrationSettings, title: str
) -> None:
    shapes = [(trial, *medium.fabric.voxel_shape(trial.size, settings)) for trial in trials]
    reached = [min(shape * medium.fabric.shortest / t.size) for t, shape, bound in shapes if bound]
    if reached:
        warn_together(
            f"{title} ({len(reached)} of the {len(trials)} sizes tried, with as few as "
            f"{min(reached):.2g} voxels across a range where {settings.resolution} are wanted)",
            lambda cases: (
                f"The larger cells hold rock too fine for the budget of {settings.voxels:,} voxels "
                "in which the average is calibrated, so their values come out too low along the "
                f"beds, and can be several times too high across them: {listing(cases)}. Raise "
                '`voxels` in [calibration], use smaller cells, or set average = "flow".'
            ),
        )


def _check_fit(calibration: Calibration, title: str) -> None:
    poor = [each for each in calibration.experiments if each.poor.any()]
    if poor:
        worst = max(poor, key=lambda each: each.residual.max())
        size = " × ".join(f"{length:.3g}" for length in worst.size)
        warn_together(
            f"{title} in {len(poor)} of {len(calibration.experiments)} trials (at worst by a "
            f"factor of {np.exp(worst.residual.max()):.2f}, in cells of {size})",
            lambda cases: (
                "The calibrated average misses the flow through some test blocks by over a factor "
                f"of {np.exp(POOR_FIT):.2f}: {listing(cases)}. Single cells may be that far off, "
                'and the audit in the report counts them. If they matter, set average = "flow" for '
                "that property."
            ),
        )
