"""The kernels that a run needs late, for a second process to compile while the first is busy.

A process compiles one kernel at a time, so a first run would leave all cores but one idle. What
the second process compiles reaches the first through numba's cache on disk. Nothing depends on it:
what it has not compiled, the first one does.
"""

import numpy as np

from geonb.facies import Plurigaussian, TruncationRule
from geonb.fields.lattices import Lattices
from geonb.fields.patches import GLOBAL_LIMIT
from geonb.geostat import Spherical, Variogram
from geonb.jit import thread_count
from geonb.study.cell_boxes import fill_their_boxes
from geonb.upscaling import upscale
from geonb.upscaling.solver.unequal import confined


def use_later_kernels() -> None:
    """Small cases of the calibration, the conditioning and the audit, in a run's order."""
    if thread_count() == 1:
        return
    rng = np.random.default_rng(0)
    block, wells = rng.lognormal(size=(4, 4, 4)), rng.uniform(0, 100, (GLOBAL_LIMIT + 1, 3))
    upscale(block, (1, 1, 1))
    rule = TruncationRule.thresholds({1: 0.5, 2: 0.5})
    facies = Plurigaussian(rule, (Variogram(Spherical(1, 10)),))
    facies.conditioned(wells, np.ones(len(wells))).realize()(wells)
    fill_their_boxes(np.zeros((1, 1, 3)), False)
    np.asarray(Lattices.filling((2, 2, 2), wells, np.eye(3)))
    confined(block[None], np.ones((1, 3)), 0.1)
