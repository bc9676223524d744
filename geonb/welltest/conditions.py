"""What is known of a well test apart from its pressures."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_positive

# Beyond anything real in SI, and short of what the same quantity is in field units.
_CEILINGS = {
    "rate": (10.0, "174 * units.bbl / units.day"),
    "porosity": (1.0, "0.25"),
    "compressibility": (1e-3, "4.2e-6 / units.psi"),
}
MOST_PERMEABLE = 1e-5  # m², a hundred times clean gravel


def as_permeabilities(values: ArrayLike, name: str) -> FloatArray:
    """Positive values in m². Those that can only be millidarcies are refused."""
    array = as_floats(values, name)
    if len(faulty := array[~(np.isfinite(array) & (array > 0))]):
        raise InputError(f"{name} must be positive and finite, but one value is {faulty[0]:g}.")
    if array.size and (typical := np.median(array)) > MOST_PERMEABLE:
        raise InputError(
            f"{name} is around {typical:.3g}, but it must be in m². Write it as 20 * units.mD."
        )
    return array


@dataclass(frozen=True)
class Conditions:
    """The constant rate, the layer, the fluid and the well of a test, in SI.

    Parameters
    ----------
    rate
        In m³/s, positive for production and injection alike.
    thickness
        Of the layer, in m.
    porosity
        A fraction.
    viscosity
        In Pa·s.
    compressibility
        The total one, of fluid and pores, in 1/Pa.
    well_radius
        In m.
    volume_factor
        The rate in the reservoir over ``rate``.
    """

    rate: float
    thickness: float
    porosity: float
    viscosity: float
    compressibility: float
    well_radius: float
    volume_factor: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check_positive(field.name, getattr(self, field.name))
        for name, (ceiling, example) in _CEILINGS.items():
            if (value := getattr(self, name)) > ceiling:
                raise InputError(f"{name} is {value:g}, too large for SI. Write it as {example}.")

    @property
    def reservoir_rate(self) -> float:
        return self.rate * self.volume_factor

    def permeability(self, derivative: ArrayLike) -> FloatArray:
        """The instantaneous permeability ``q B μ / (4π h dΔp/dln t)`` (Sagar 1993, eq. 2.22).

        Parameters
        ----------
        derivative : (...)
            ``dΔp/dln t`` in Pa.

        Returns
        -------
        (...)
            In m².
        """
        flow = self.reservoir_rate * self.viscosity / (4 * np.pi * self.thickness)
        return flow / as_floats(derivative, "derivative")

    def diffusion_length(self, permeability: ArrayLike, times: ArrayLike) -> FloatArray:
        """``sqrt(k t / (φ μ c))``, of which every radius of investigation is a multiple.

        Parameters
        ----------
        permeability : (...)
            In m².
        times : (...)
            In s.

        Returns
        -------
        (...)
            In m.
        """
        storage = self.porosity * self.viscosity * self.compressibility
        product = as_floats(permeability, "permeability") * as_floats(times, "times")
        return np.asarray(np.sqrt(product / storage))
