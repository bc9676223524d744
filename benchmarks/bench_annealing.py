"""One swap against recomputing the energy, its growth with the grid, and the drawdown simulator."""

import os

os.environ.update(NUMBA_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from timing import best_times, print_ratio

from geonb import Grid, units
from geonb.flow import connect
from geonb.welltest import WellTest, anneal, simulate_test
from geonb.welltest.averages import RingModel
from geonb.welltest.energy import Field
from geonb.welltest.inputs import constrain
from geonb_papers.sagar import cases as sagar

CASE = sagar.TABLE_5_1
SWAPS = 50_000
RNG = np.random.default_rng(1)


def make_field(side: int) -> Field:
    """Table 5.1 on more cells, with a longer test, so that its rings still cover the grid."""
    grid = Grid.cartesian((side, side), (35 * units.ft, 35 * units.ft))
    times = CASE.test.times * (side / 115) ** 2
    test = WellTest(times, CASE.test.permeabilities, sagar.CONDITIONS)
    constraints = constrain(grid, CASE.distribution, CASE.variogram, RingModel.build(grid, [test]))
    return Field(constraints, np.random.default_rng(0).random(grid.n_cells), two_point=True)


def swap(field: Field) -> None:
    """Partners from anywhere, the hardest case for the caches. Random numbers are counted too."""
    picks, jumps = field.propose(RNG, SWAPS, field.n_free)
    field.swap(np.ones(2), picks, jumps, 1e-3 * RNG.standard_exponential(SWAPS))


def compare_swaps() -> None:
    small, large = make_field(115), make_field(364)
    values = small.permeability
    swap(small)
    np.testing.assert_allclose(small.energies, small.constraints.energies(small.permeability), 1e-5)
    works = {
        "small": lambda: swap(small),
        "large": lambda: swap(large),
        "numpy": lambda: [small.constraints.energies(values) for _ in range(20)],
    }
    times = best_times(works, rounds=30)
    work = "One annealing swap, 115×115, 40 lags, 12 times"
    print_ratio(work, times["small"] / SWAPS, "numpy, from scratch", times["numpy"] / 20, 300)
    growth = times["large"] / times["small"]
    print(
        f"| One swap, 364×364 | {times['large'] / SWAPS:.3g} s | the same on 115×115 | "
        f"{times['small'] / SWAPS:.3g} s | {growth:.2f}× the cost | "
        f"at most 2× {'holds' if growth <= 2 else 'MISSED'} |"
    )


def compare_simulators() -> None:
    field, known = sagar.base_case(0.92, 600 * units.ft, seed=1), sagar.CONDITIONS

    def by_time_steps() -> None:
        """Backward Euler with 60 growing steps, good to a few percent."""
        faces = connect(sagar.GRID, known.thickness)
        matrix = faces.matrix(faces.transmissibility(field) / known.viscosity)
        capacity = faces.volumes * known.porosity * known.compressibility
        drop, source = np.zeros((2, len(field)))
        source[len(field) // 2] = known.reservoir_rate
        for step in np.diff(np.geomspace(10, CASE.test.times[-1], 60), prepend=0):
            system = sparse.csc_array(matrix + sparse.diags_array(capacity / step))
            drop = splu(system, permc_spec="MMD_AT_PLUS_A").solve(capacity / step * drop + source)

    works = {
        "lanczos": lambda: simulate_test(sagar.GRID, field, known, CASE.test.times),
        "steps": by_time_steps,
        "anneal": lambda: anneal(sagar.GRID, CASE.distribution, CASE.variogram, CASE.test),
    }
    times = best_times(works, rounds=2)
    print_ratio("Drawdown, 115×115", times["lanczos"], "60 implicit steps", times["steps"], None)
    print(f"| One realization of Sagar's Table 5.1 | {times['anneal']:.3g} s | | | | |")


if __name__ == "__main__":
    compare_swaps()
    compare_simulators()
