"""Single experiments on a study's medium, as in chapters 4 and 6 of Mourlanette (2020)."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_choice, check_count
from geonb.fields.streams import Seed, generator
from geonb.study import Simulation
from geonb.study.medium import PropertyMedium
from geonb.upscaling import Experiment
from geonb.upscaling.blocks import Trial, run_trial


def run_experiment(
    simulation: Simulation, size: ArrayLike, blocks: int, seed: Seed, name: str = "permeability"
) -> Experiment:
    """Simulate and upscale blocks of one ``size``, with the study's calibration settings."""
    study, lengths = simulation.study, as_floats(size, "size")
    check_choice("name", name, study.properties)
    check_count("blocks", blocks)
    if lengths.shape != (study.grid.dim,) or not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(f"size must be {study.grid.dim} positive lengths, not {lengths.tolist()}.")
    rock = simulation.model.rocks[0]
    trial = Trial(lengths, 1.0, rock.shares, blocks, seed)
    return run_trial(PropertyMedium.of(rock, name), study.calibration, trial)


def with_share(experiment: Experiment, share: float, tolerance: float) -> Experiment:
    """The blocks whose simulated proportion of the first facies is within reach of ``share``.

    At 0 and 1 they are the pure blocks alone, since a trace of another facies changes the flow.
    """
    rows = np.abs(experiment.shares[:, 0] - share) <= (tolerance if 0 < share < 1 else 0)
    if not rows.any():
        raise InputError(f"No block has a share near {share}. Run more blocks, or smaller ones.")
    flow, curves, shares = experiment.flow, experiment.curves, experiment.shares
    return replace(experiment, flow=flow[rows], curves=curves[rows], shares=shares[rows])


def quantile_gap(first: ArrayLike, second: ArrayLike) -> float:
    """The mean distance between two samples' quantiles, from the 5% to the 95% one.

    >>> round(quantile_gap([1, 2, 3], [3.5, 1.5, 2.5]), 9)
    0.5
    """
    levels = np.linspace(0.05, 0.95, 19)
    ours, theirs = (np.quantile(as_floats(each, "A sample"), levels) for each in (first, second))
    return float(np.abs(ours - theirs).mean())


def simplex_points(count: int, facies: int, seed: Seed) -> FloatArray:
    """``(count, facies)`` uniform proportions: the gaps between sorted random cuts (9.2.5)."""
    check_count("count", count)
    check_count("facies", facies, 2)
    cuts = np.sort(generator(seed).random((count, facies - 1)))
    return np.diff(cuts, prepend=0, append=1)
