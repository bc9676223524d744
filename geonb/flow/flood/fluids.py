"""Oil, water and their relative permeabilities. SI units."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from geonb import units
from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError, check_number

_COREY_ROWS = 97


@dataclass(frozen=True, eq=False, init=False)
class RelativePermeability:
    """A table by water saturation: linear between its rows, and level beyond them.

    Parameters
    ----------
    saturation : (n,)
        Of water, as rising fractions.
    water : (n,)
        The relative permeability to water, which starts at 0 and never falls.
    oil : (n,)
        That to oil, which never rises and ends at 0.

    Examples
    --------
    >>> table = RelativePermeability.corey(connate_water=0.2, residual_oil=0.2, water_end=0.5)
    >>> [round(float(value), 6) for value in table(0.5)]
    [0.125, 0.25]
    """

    saturation: FloatArray
    water: FloatArray
    oil: FloatArray

    def __init__(self, saturation: ArrayLike, water: ArrayLike, oil: ArrayLike) -> None:
        for name, values in ("saturation", saturation), ("water", water), ("oil", oil):
            column = as_floats(values, name).copy()
            if column.ndim != 1 or len(column) < 2 or column.shape != np.shape(saturation):
                raise InputError(
                    "saturation, water and oil must be lists of one length, from 2 up."
                )
            if not ((column >= 0) & (column <= 1)).all():
                raise InputError(f"{name} must be fractions from 0 to 1, not {column.tolist()}.")
            object.__setattr__(self, name, column)
        for wrong, fault in (
            (np.diff(self.saturation) <= 0, "saturation must rise"),
            (np.diff(self.water) < 0, "water must not fall"),
            (np.diff(self.oil) > 0, "oil must not rise"),
            ((self.water + self.oil)[1:] == 0, "water or oil must be above 0"),
        ):
            if wrong.any():
                raise InputError(f"Relative permeability, row {wrong.argmax() + 1}: {fault}.")
        if self.water[0] or self.oil[-1] or not self.oil[0]:
            raise InputError(
                "Relative permeability must start where only oil flows (water is 0), and end "
                "where only water does (oil is 0). Add those rows."
            )

    @classmethod
    def corey(
        cls,
        connate_water: float = 0.2,
        residual_oil: float = 0.2,
        water_end: float = 0.5,
        oil_end: float = 1.0,
        water_exponent: float = 2.0,
        oil_exponent: float = 2.0,
    ) -> "RelativePermeability":
        """Power laws of the mobile saturation, up to their end points, as a fine table.

        Parameters
        ----------
        connate_water, residual_oil
            The saturations of water and of oil that cannot move, as fractions.
        water_end, oil_end
            Each fluid's largest relative permeability, up to 1.
        water_exponent, oil_exponent
            The powers, from 0.1 to 10.
        """
        check_number("connate_water", connate_water, 0, 0.99)
        check_number("residual_oil", residual_oil, 0, 0.995 - connate_water)
        for name, end in ("water_end", water_end), ("oil_end", oil_end):
            check_number(name, end, 1e-6, 1)
        for name, exponent in ("water_exponent", water_exponent), ("oil_exponent", oil_exponent):
            check_number(name, exponent, 0.1, 10)
        mobile = np.linspace(0, 1, _COREY_ROWS)
        return cls(
            np.linspace(connate_water, 1 - residual_oil, _COREY_ROWS),
            water_end * mobile**water_exponent,
            oil_end * (1 - mobile) ** oil_exponent,
        )

    def __call__(self, saturation: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The relative permeabilities to water and to oil.

        Parameters
        ----------
        saturation : (...)
            Of water, as fractions.
        """
        at = as_floats(saturation, "saturation")
        return np.interp(at, self.saturation, self.water), np.interp(at, self.saturation, self.oil)


@dataclass(frozen=True)
class Fluids:
    """Slightly compressible water, oil and pores, with constant viscosities.

    Porosity and all volumes, those of well rates included, are measured at the flood's initial
    pressure, where both formation volume factors are 1.

    Parameters
    ----------
    relative_permeability
        By default Corey's, with its default values.
    water_viscosity, oil_viscosity
        In Pa·s.
    water_compressibility, oil_compressibility, rock_compressibility
        In 1/Pa.
    """

    relative_permeability: RelativePermeability = field(default_factory=RelativePermeability.corey)
    water_viscosity: float = 0.5 * units.cP
    oil_viscosity: float = 2.0 * units.cP
    water_compressibility: float = 3e-6 / units.psi
    oil_compressibility: float = 1e-5 / units.psi
    rock_compressibility: float = 4e-6 / units.psi

    def __post_init__(self) -> None:
        if not isinstance(self.relative_permeability, RelativePermeability):
            raise InputError(
                "relative_permeability must be a RelativePermeability, or its .corey()."
            )
        check_number("water_viscosity, in Pa s,", self.water_viscosity, 1e-6, 0.1)
        check_number("oil_viscosity, in Pa s,", self.oil_viscosity, 1e-6)
        for part in "water", "oil", "rock":
            name = f"{part}_compressibility"
            check_number(f"{name}, in 1/Pa,", getattr(self, name), 0, 1e-7)
        if not self.rock_compressibility + min(
            self.water_compressibility, self.oil_compressibility
        ):
            raise InputError(
                "Each fluid, or else the rock, needs a compressibility, if only 1e-14."
            )
