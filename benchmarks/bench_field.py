"""GaussianField against GSTools (with its Rust core) and gstlearn, and the cost of conditioning."""

import gstlearn
import gstools
import numpy as np
from timing import best_times, print_ratio

from geonb.fields import GaussianField
from geonb.geostat.models import Exponential, Variogram

WAVES = 1000
RANGES = np.array([300.0, 300.0, 7.0])
MODEL = Variogram(Exponential(1.0, tuple(RANGES)))


def unconditional() -> None:
    points = np.random.default_rng(0).random((200_000, 3)) * [2000, 2000, 40]

    gstools.config.USE_GSTOOLS_CORE = True
    gstools.config.NUM_THREADS = 2
    # GSTools draws its waves here, outside the timing; geonb draws them inside.
    peer = gstools.SRF(gstools.Exponential(dim=3, len_scale=RANGES / 3), mode_no=WAVES, seed=1)

    def turning_bands_of_gstlearn() -> None:
        table = gstlearn.Db.create()
        for axis, name in enumerate("xyz"):
            table[name] = points[:, axis]
        table.setLocators(list("xyz"), gstlearn.ELoc.X)
        model = gstlearn.Model.createFromParam(gstlearn.ECov.EXPONENTIAL, ranges=RANGES)
        if gstlearn.simtub(None, table, model, nbtuba=WAVES):
            raise RuntimeError("gstlearn's simtub failed")

    gstlearn.defineDefaultSpace(gstlearn.ESpaceType.RN, 3)
    works = {
        "geonb": lambda: GaussianField(MODEL, seed=1, waves=WAVES)(points),
        "GSTools": lambda: peer(points.T),
    }
    times = best_times(works, rounds=5) | best_times({"gstlearn": turning_bands_of_gstlearn}, 1)
    work = "`GaussianField`, 200,000 points in 3-D, 1,000 waves"
    print_ratio(work, times["geonb"], "GSTools with gstools-core", times["GSTools"], 200)
    print_ratio(work, times["geonb"], "gstlearn `simtub`", times["gstlearn"], None)


def conditional() -> None:
    def condition(wells: int) -> None:
        rng = np.random.default_rng(0)
        side = 80 * np.sqrt(wells)
        heads = np.repeat(rng.random((wells, 2)) * side, 50, axis=0)
        points = np.column_stack([heads, np.tile(np.arange(50.0), wells)])
        targets = rng.random((10 * len(points), 3)) * [side, side, 50]
        GaussianField(MODEL, seed=1).conditioned(points, GaussianField(MODEL, 2)(points))(targets)

    times = best_times({"small": lambda: condition(100), "large": lambda: condition(1000)})
    work = "Conditioning on 5,000 data, at 50,000 targets"
    print_ratio(work, times["small"], "ten times both", times["large"], None)


if __name__ == "__main__":
    unconditional()
    conditional()
