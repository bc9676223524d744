"""Compiles a run's later kernels in a second process, while the first is busy with the earlier.

A process compiles one kernel at a time, so a first run would leave all cores but one idle. What
the second process compiles reaches the first through numba's cache on disk.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from geonb.facies import Plurigaussian, TruncationRule
from geonb.fields.patches import GLOBAL_LIMIT
from geonb.geostat import Spherical, Variogram
from geonb.jit import thread_count
from geonb.upscaling import upscale
from geonb.upscaling.solver.unequal import confined


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Nothing depends on the second process: what it has not compiled, the first one does."""
    if thread_count() == 1:
        yield
        return
    command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing) as process:
        try:
            yield
        finally:
            process.kill()


def use_later_kernels() -> None:
    """Small cases of the calibration, the conditioning and the audit, in a run's order."""
    rng = np.random.default_rng(0)
    block, wells = rng.lognormal(size=(4, 4, 4)), rng.uniform(0, 100, (GLOBAL_LIMIT + 1, 3))
    upscale(block, (1, 1, 1))
    rule = TruncationRule.thresholds({1: 0.5, 2: 0.5})
    facies = Plurigaussian(rule, (Variogram(Spherical(1, 10)),))
    facies.conditioned(wells, np.ones(len(wells))).realize()(wells)
    confined(block[None], np.ones((1, 3)), 0.1)


if __name__ == "__main__":
    use_later_kernels()
