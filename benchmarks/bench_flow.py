"""Steady pressure against PyAMG, and the tracer against implicit steps with a sparse factor."""

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu
from timing import best_times, print_ratio

from geonb.flow import SteadyFlow, connect, steady_flow, tracer_test
from geonb.flow.network import Network
from geonb.study import Simulation
from geonb_papers.mourlanette import aquifers
from geonb_papers.mourlanette.tracer_trial import point_rock

STEPS = 480


def implicit_euler(flow: SteadyFlow, porosity: np.ndarray) -> np.ndarray:
    """The usual way: factor the upwind matrix once, in pressure order, and solve at each step."""
    count, opened, rates = len(porosity), flow.perforations, flow.perforation_flux
    rank = np.argsort(np.argsort(-flow.pressure))
    pairs = rank[flow.connections.cells]
    source, target = np.where(flow.flux > 0, pairs.T, pairs.T[::-1])
    inflow = csc_array((np.abs(flow.flux), (target, source)), shape=(count, count))
    storage = (
        np.bincount(rank, flow.connections.volumes * porosity) * STEPS / aquifers.TRIAL.duration
    )
    injected = np.bincount(rank[opened.cells], rates.clip(0), count)
    marked = np.bincount(rank[opened.cells], rates.clip(0) * (opened.well == 0), count)
    matrix = diags_array(storage + inflow.sum(axis=1) + injected) - inflow
    factors = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0)
    concentration = np.zeros(count)
    for _ in range(STEPS):
        concentration = factors.solve(storage * concentration + marked)
    return concentration[rank]


def main() -> None:
    grid = aquifers.fine_grid(90, 40)
    porosity, k = point_rock(Simulation(aquifers.aquifer_study(grid)), grid.centers, 0)
    connections, ours = connect(grid), Network.solve

    def pressure(solver: object) -> SteadyFlow:
        Network.solve = solver
        return steady_flow(connections, k, aquifers.WELLS)

    flow = pressure(ours)
    duration = aquifers.TRIAL.duration
    final = tracer_test(flow, porosity, "T", duration, None, [duration], STEPS, "upwind").snapshots[
        0
    ]
    assert np.abs(final - implicit_euler(flow, porosity)).max() < 0.05
    works = {
        "columns": lambda: pressure(ours),
        "pyamg": lambda: pressure(Network.by_pyamg),
        "upwind": lambda: tracer_test(flow, porosity, "T", duration, steps=STEPS, scheme="upwind"),
        "corrected": lambda: tracer_test(flow, porosity, "T", duration, steps=STEPS),
        "euler": lambda: implicit_euler(flow, porosity),
    }
    times, size = best_times(works, rounds=1), f"{grid.n_cells:,} cells"
    print_ratio(f"Steady pressure, {size}", times["columns"], "PyAMG", times["pyamg"], None)
    for scheme in ("upwind", "corrected"):
        work = f"Tracer, {scheme}, {size}, {STEPS} steps"
        print_ratio(work, times[scheme], "SuperLU, upwind", times["euler"], None)


if __name__ == "__main__":
    main()
