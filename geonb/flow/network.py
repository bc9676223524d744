"""Pressures in a network of cells and wells: elimination when small, multigrid when large."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError
from geonb.flow.column_kernels import move, turn
from geonb.flow.columns import Columns, multigrid
from geonb.flow.connections import laplacian
from geonb.flow.wells import Perforations

_DIRECT = 5_000
_TOLERANCE = 1e-6  # of the error's energy norm
_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Network:
    """Cells in ``layers``, linked in pairs and through wells whose pressure is free.

    ``leak`` links each node to a pressure of zero, and ``sources`` flow into it; in both, the wells
    follow the cells. A cell without any link gets a pressure of no meaning.
    """

    layers: int
    pairs: IntArray
    conductances: FloatArray
    wells: Perforations
    leak: FloatArray
    sources: FloatArray
    n_cells: int

    def solve(self) -> FloatArray:
        """The cells' pressures."""
        pressure = None if self.n_cells <= _DIRECT else self.by_columns()
        if pressure is not None:
            return pressure
        return self.by_elimination() if self.n_cells <= 40 * _DIRECT else self.by_pyamg()

    def _system(self) -> tuple[csr_array, FloatArray]:
        count, wells = self.n_cells, self.wells
        pairs = np.concatenate([self.pairs, np.column_stack([wells.cells, count + wells.well])])
        links = np.concatenate([self.conductances, wells.indices])
        matrix = laplacian(pairs, links, len(self.leak))
        leak = np.where(matrix.diagonal() + self.leak > 0, self.leak, 1.0)
        return matrix + diags_array(leak), self.sources

    def by_elimination(self) -> FloatArray:
        matrix, sources = self._system()
        options = {"SymmetricMode": True}
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        return np.asarray(factors.solve(sources)[: self.n_cells])

    def by_pyamg(self) -> FloatArray:
        """Slower than `by_columns`, but it follows sharp contrasts within a layer."""
        import pyamg

        matrix, sources = self._system()
        solver = pyamg.ruge_stuben_solver(
            matrix, CF=("RS", {"second_pass": True}), max_coarse=500, coarse_solver="splu"
        )
        pressure, failed = solver.solve(
            sources, tol=_TOLERANCE / 100, maxiter=_ITERATIONS, accel="cg", return_info=True
        )
        if failed:
            raise InputError(
                "The pressure does not converge: the permeability's contrasts are too great. "
                "Make the tightest cells inactive, or raise their permeability."
            )
        return np.asarray(pressure[: self.n_cells])

    def by_columns(self) -> FloatArray | None:
        """Conjugate gradients with the wells' pressures eliminated; None if they stall."""
        count, well, indices = self.n_cells, self.wells.well, self.wells.indices
        places = np.divmod(self.wells.cells, count // self.layers)[::-1]
        shares = indices / (np.bincount(well, indices)[well] + self.leak[count + well])
        leak, residual = (
            v[:count].reshape(self.layers, -1).T.copy() for v in (self.leak, self.sources)
        )
        np.add.at(leak, places, indices)
        np.add.at(residual, places, shares * self.sources[count + well])
        system = Columns.from_faces(self.pairs, self.conductances, leak)
        cycle, rounded = multigrid(system), residual.astype(np.float32)
        pressure, direction, work = (np.zeros(leak.shape) for _ in range(3))
        guess, energies = np.empty_like(rounded), [np.inf]
        for _ in range(_ITERATIONS):
            cycle(rounded, guess)
            energies.append(turn(rounded.ravel(), guess.ravel(), energies[-1], direction.ravel()))
            if not 0 <= energies[-1] < np.inf:
                break
            if energies[-1] <= _TOLERANCE**2 * energies[1]:
                return pressure.T.ravel()
            through = indices * np.bincount(well, shares * direction[places])[well]
            power = system.outflow(direction, work) - through @ direction[places]
            np.subtract.at(work, places, through)
            d, w, p, r = (vector.ravel() for vector in (direction, work, pressure, residual))
            move(energies[-1] / power, d, w, p, r, rounded.ravel())
        return None
