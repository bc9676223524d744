"""`experimental_variogram` against GSTools and gstlearn, on two threads and the same bins."""

import os

os.environ.update(NUMBA_NUM_THREADS="2", RAYON_NUM_THREADS="2", OMP_NUM_THREADS="2")

import gstlearn
import gstools
import numpy as np
from timing import best_times, print_ratio

from geonb.geostat import experimental_variogram, infer_variogram

POINTS = 10_000
BINS = 15


def compare(dim: int) -> None:
    rng = np.random.default_rng(0)
    points, values = 1000 * rng.random((POINTS, dim)), rng.normal(size=POINTS)
    # gstlearn centres its bins on multiples of the lag, so the first is half as wide.
    lag = 1000 * np.sqrt(dim) / 3 / BINS
    edges = np.maximum(np.arange(BINS + 1) - 0.5, 0) * lag

    gstlearn.defineDefaultSpace(gstlearn.ESpaceType.RN, dim)
    table = gstlearn.Db.create()
    for axis in range(dim):
        table.addColumns(points[:, axis].copy(), f"x{axis}", gstlearn.ELoc.X, axis)
    table.addColumns(values, "value", gstlearn.ELoc.Z)
    lags = gstlearn.VarioParam.createOmniDirection(BINS, lag, 0.5)

    gamma = {}

    def with_geonb() -> None:
        gamma["geonb"] = experimental_variogram(points, values, edges).gamma

    def with_gstools() -> None:
        gamma["GSTools"] = gstools.vario_estimate(points.T, values, edges)[1]

    def with_gstlearn() -> None:
        gamma["gstlearn"] = gstlearn.Vario.computeFromDb(lags, table).getGgVec(0, 0, 0)

    with_geonb()
    works = {"geonb": with_geonb, "GSTools": with_gstools, "gstlearn": with_gstlearn}
    times = best_times(works, rounds=2)
    ours = times.pop("geonb")
    for peer, seconds in times.items():
        np.testing.assert_allclose(gamma["geonb"], gamma[peer], rtol=1e-9)
        target = 20 if seconds == min(times.values()) else None
        work = f"`experimental_variogram`, {POINTS:,} points in {dim}-D"
        print_ratio(work, ours, peer, seconds, target)


def time_wells() -> None:
    rng = np.random.default_rng(0)
    heads = np.repeat(5000 * rng.random((500, 2)), 250, axis=0)
    points = np.column_stack([heads, np.tile(0.3 * np.arange(250), 500)])
    values = rng.normal(size=len(points))
    works = {
        "horizontal and vertical": lambda: experimental_variogram(points, values, vertical_bins=30),
        "four azimuths and vertical": lambda: experimental_variogram(
            points, values, azimuth=[0, 45, 90, 135], vertical_bins=30
        ),
        "omnidirectional": lambda: experimental_variogram(points, values),
        "`infer_variogram`": lambda: infer_variogram(points, values),
    }
    for name, seconds in best_times(works, rounds=2).items():
        print(f"125,000 samples in 500 wells, {name}: {seconds:.2f} s")


if __name__ == "__main__":
    if not gstools.config.USE_GSTOOLS_CORE:
        raise SystemExit("Install gstools-core: without it GSTools is not at its fastest.")
    compare(2)
    compare(3)
    time_wells()
