"""`upscale` against sparse assembly with PyAMG and CG, and the cost of the power mean.

Both sides solve the same three confined experiments on the synthetic medium of Mourlanette (2020),
on two cores: geonb in threads, and the peer in processes, since it holds the GIL. The peer runs the
fastest of several configurations, at the loosest tolerance that gives every term to 1e-5.
"""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numba
import numpy as np
import pyamg
from scipy import sparse
from timing import best_times, print_ratio

from geonb.fields import GaussianField
from geonb.geostat import Gaussian, Lognormal, Variogram
from geonb.upscaling.power import log_power_means
from geonb.upscaling.solver.pressure import upscale, upscale_diagonal

CORES = 2
ACCURACY = 1e-5
SPACING = (3.3, 3.3, 0.3)
MODEL = Variogram(
    Gaussian(sill=0.5, ranges=(25, 25, 2.5)), Gaussian(sill=0.5, ranges=(250, 250, 25))
)
SOLVERS = {
    "classical": pyamg.ruge_stuben_solver,
    "classical, light smoothing": partial(
        pyamg.ruge_stuben_solver,
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
    ),
    "aggregation": partial(
        pyamg.smoothed_aggregation_solver, strength=("symmetric", {"theta": 0.1})
    ),
}


def medium(shape, count):
    points = np.indices(shape).reshape(3, -1).T * SPACING
    scores = np.array([GaussianField(MODEL, seed=seed)(points) for seed in range(count)])
    return Lognormal(mean=100, std=300).from_scores(scores).reshape(count, *shape)


def peer(k, solver, tolerance):
    """The confined tensor of one block, started like ours from the linear pressure."""
    strides = [k.shape[1] * k.shape[2], k.shape[2], 1]
    onward = np.zeros((3, *k.shape))
    for axis, size in enumerate(SPACING):
        resistance = np.moveaxis(1 / k, axis, 0)
        np.moveaxis(onward[axis], axis, 0)[:-1] = 2 / (resistance[:-1] + resistance[1:]) / size**2
    bands = [-each.ravel()[:-stride] for each, stride in zip(onward, strides, strict=True)]
    inner = sparse.diags(bands * 2, strides + [-stride for stride in strides], format="csr")
    degree = -inner.sum(axis=1).A1
    tensor = np.empty((3, 3))
    for axis, size in enumerate(SPACING):
        layer, length = np.indices(k.shape)[axis].ravel(), size * k.shape[axis]
        inlet, outlet = (2 * k.ravel() / size**2 * (layer == end) for end in (0, layer.max()))
        matrix = inner + sparse.diags(degree + inlet + outlet)
        linear = (layer + 0.5) * size
        levels = SOLVERS[solver](matrix, max_coarse=100, coarse_solver="splu")
        source = outlet * length - matrix @ linear
        p = linear + levels.solve(source, tol=tolerance, maxiter=300, accel="cg")
        drops = [p[stride:] - p[:-stride] for stride in strides]
        tensor[:, axis] = [-bands[i] @ drops[i] * SPACING[i] for i in range(3)]
        energy = sum(-band @ drop**2 for band, drop in zip(bands, drops, strict=True))
        tensor[axis, axis] = energy + inlet @ p**2 + outlet @ (length - p) ** 2
    return tensor / k.size


def error(tensors, exact):
    scale = np.sqrt(exact.diagonal(axis1=1, axis2=2))
    return np.abs((tensors - exact) / scale[:, :, None] / scale[:, None, :]).max()


def best_peer(blocks, exact):
    """The solver and tolerance that reach the accuracy soonest on these blocks."""
    seconds = {}
    for solver in SOLVERS:
        for tolerance in 10.0 ** -np.arange(3, 10, 0.5):
            start = time.process_time()
            pairs = zip(blocks, exact, strict=True)
            if all(error([peer(k, solver, tolerance)], e[None]) <= ACCURACY for k, e in pairs):
                seconds[solver, tolerance] = time.process_time() - start
                break
    return min(seconds, key=seconds.get)


def compare(shape, count, target, pool):
    blocks = medium(shape, count)
    exact = np.array([peer(k, "classical", 1e-11) for k in blocks[:4]])
    solver, tolerance = best_peer(blocks[:4], exact)
    theirs = partial(peer, solver=solver, tolerance=tolerance)
    times = best_times(
        {
            "tensor": lambda: upscale(blocks, SPACING),
            "diagonal": lambda: upscale_diagonal(blocks, SPACING),
            "peer": lambda: list(pool.map(theirs, blocks, chunksize=4)),
        },
        rounds=5,
    )
    work = f"`upscale`, {count} blocks of {'×'.join(map(str, shape))}"
    print_ratio(work, times["tensor"], "PyAMG with CG", times["peer"], target)
    print(
        f"  diagonal alone {times['diagonal']:.3g} s; peer: {solver}, tolerance {tolerance:.1g}; "
        f"errors: ours {error(upscale(blocks[:4], SPACING), exact):.1e}, "
        f"peer's {error([theirs(k) for k in blocks[:4]], exact):.1e}"
    )


def time_power_means(size, terms=2_000_000):
    logs = np.random.default_rng(0).normal(4, 1.5, terms // size * size)
    offsets, omegas = np.arange(0, len(logs) + 1, size), np.array([0.6, 0.5, -0.2])
    groups = logs.reshape(-1, size)
    times = best_times(
        {
            "ours": lambda: log_power_means(logs, offsets, omegas),
            "numpy": lambda: [np.log(np.exp(each * groups).mean(axis=1)) / each for each in omegas],
        }
    )
    print_ratio(f"power means, groups of {size}", times["ours"], "numpy", times["numpy"], None)
    print(f"  {times['ours'] / len(logs) / len(omegas) * 1e9:.2f} ns a term")


if __name__ == "__main__":
    numba.set_num_threads(min(CORES, numba.get_num_threads()))
    # The peer's processes inherit this; threads of their own would only compete.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        compare((10, 10, 16), 128, 50, pool)
        compare((30, 30, 10), 32, 20, pool)
    for size in (8, 64, 1000):
        time_power_means(size)
