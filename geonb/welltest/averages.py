"""The permeability that a test would see in a field, by averages over rings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import block_diag

from geonb import units
from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_choice
from geonb.grids import Grid
from geonb.welltest.conditions import MOST_PERMEABLE, as_permeabilities
from geonb.welltest.observed import RadialProfile, WellTest
from geonb.welltest.oliver import coats_radii
from geonb.welltest.rings import CIRCLE, Ellipse, ring_areas, room_around, well_center

EXPONENTS = {"harmonic": -1, "geometric": 0, "arithmetic": 1}
_LAST_RING = 3.5  # diffusion lengths, beyond which lies 2e-5 of the kernel


@dataclass(frozen=True, eq=False)
class RingModel:
    """Power means over rings, then weighted harmonic means (Sagar 1993, eqs. 3.22 to 3.24).

    ``shares`` is ``(rings, cells)`` and ``weights`` is ``(targets, rings)``; their rows sum to 1.
    """

    shares: sparse.csr_array
    weights: FloatArray
    exponent: int
    targets: FloatArray

    @classmethod
    def build(
        cls,
        grid: Grid,
        tests: Sequence[WellTest | RadialProfile],
        average: str = "geometric",
        ellipse: Ellipse = CIRCLE,
    ) -> "RingModel":
        """The values of all ``tests``, one after another."""
        check_choice("average", average, EXPONENTS)
        parts = [_rings(grid, test, ellipse) for test in tests]
        parts = parts or [(sparse.csr_array((0, grid.n_cells)), np.zeros((0, 0)))]
        areas = sparse.vstack([areas for areas, _ in parts], format="csr")
        shares = sparse.csr_array(areas / areas.sum(axis=1)[:, None])
        targets = np.concatenate([[], *(test.permeabilities for test in tests)])
        return cls(shares, block_diag(*(each for _, each in parts)), EXPONENTS[average], targets)

    def transform(self, permeability: FloatArray) -> FloatArray:
        """What is averaged linearly over a ring."""
        return np.log(permeability) if self.exponent == 0 else permeability**self.exponent

    def resistances(self, means: FloatArray) -> FloatArray:
        """One over each ring's permeability, from its mean of `transform`."""
        return np.exp(-means) if self.exponent == 0 else means**-self.exponent

    def __call__(self, permeability: FloatArray) -> FloatArray:
        means = self.shares @ self.transform(permeability).T
        return 1 / (self.weights @ self.resistances(means)).T


def ring_permeability(
    grid: Grid,
    permeability: ArrayLike,
    test: WellTest | RadialProfile,
    average: str = "geometric",
    ellipse: Ellipse = CIRCLE,
) -> FloatArray:
    """What ring averages of a field, or of ``(realizations, cells)``, predict for ``test``.

    For a `WellTest` that is Oliver's weighted mean over Coats' rings at each time. For a
    `RadialProfile` it is the mean of each ring. ``average`` is harmonic, geometric or arithmetic.

    Parameters
    ----------
    grid
        Cartesian, 2-D or of one layer, in m.
    permeability : (n_cells,) or (realizations, n_cells)
        In m², as is the result.
    test
        Gives the well's place and the rings.
    average
        The mean within a ring: "harmonic", "geometric" or "arithmetic".
    ellipse
        The rings' shape; by default circles.
    """
    return RingModel.build(grid, [test], average, ellipse)(as_fields(grid, permeability))


def as_fields(grid: Grid, permeability: ArrayLike, name: str = "permeability") -> FloatArray:
    """``(cells,)`` or ``(realizations, cells)`` in m². An ensemble's variable may be in mD."""
    fields = as_floats(permeability, name)
    # xarray keeps the attribute when a variable is multiplied by units.mD.
    if getattr(permeability, "attrs", {}).get("units") == "mD" and (fields > MOST_PERMEABLE).any():
        fields = fields * units.mD
    fields = as_permeabilities(fields, name)
    if fields.ndim not in (1, 2) or fields.shape[-1] != grid.n_cells:
        raise InputError(
            f"{name} must have shape ({grid.n_cells},) or (realizations, {grid.n_cells}), in the "
            f"grid's order of cells, not {fields.shape}."
        )
    return fields


def _rings(
    grid: Grid, test: WellTest | RadialProfile, ellipse: Ellipse
) -> tuple[sparse.csr_array, FloatArray]:
    test.check_within(grid)
    center, room = well_center(grid, test.location), room_around(grid, test.location)
    if isinstance(test, RadialProfile):
        hole = [test.inner_radius] if test.inner_radius else []
        areas = ring_areas(grid, center, np.array([*hole, *test.radii]), ellipse)
        return areas[len(hole) :], np.eye(len(test.radii))
    latest = test.as_drawdowns()[-1][1]
    outer = min(
        room, _LAST_RING * test.conditions.diffusion_length(test.permeabilities, latest).max()
    )
    radii = coats_radii(min(test.conditions.well_radius, outer / 10), outer)
    return ring_areas(grid, center, radii, ellipse), test.weights(radii)
