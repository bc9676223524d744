"""A variogram of which only a part is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from geonb.arrays import as_floats
from geonb.errors import InputError, check_choice, check_number
from geonb.geostat.likelihood import KINDS


@dataclass(frozen=True, kw_only=True)
class PartialVariogram:
    """What you know of a variogram. A study fits the rest to its wells.

    One number is held fixed. With two, ``(low, high)``, the realizations span whatever the wells
    allow between them, evenly in the logarithm of a range.

    Parameters
    ----------
    horizontal, vertical : one number or (2,)
        Practical ranges in the grid's unit. With ``anisotropy``, ``horizontal`` is the major one.
    nugget : one number or (2,)
        Its share of the sill, from 0 to 0.99.
    kind
        "spherical", "exponential" or "gaussian".
    anisotropy
        The major range over the minor one, from 1 up.
    azimuth
        Of the major range, in degrees clockwise from north.

    Examples
    --------
    >>> PartialVariogram(horizontal=800, vertical=(2, 10)).bounds("horizontal")
    (800.0, 800.0)
    """

    horizontal: float | Sequence[float] | None = None
    vertical: float | Sequence[float] | None = None
    nugget: float | Sequence[float] | None = None
    kind: str | None = None
    anisotropy: float = 1.0
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        for name in ("horizontal", "vertical", "nugget"):
            if (value := getattr(self, name)) is None:
                continue
            ends = as_floats(value, name)
            if ends.shape not in ((), (2,)) or not ends.flat[0] <= ends.flat[-1] < math.inf:
                hint = " For two ranges in plan, use `anisotropy`." * (name == "horizontal")
                raise InputError(
                    f"{name} must be one number, or two bounds with the lower first, not "
                    f"{value!r}.{hint}"
                )
            if name == "nugget" and not 0 <= ends.min() <= ends.max() <= 0.99:
                raise InputError(f"nugget is a share of the sill, from 0 to 0.99, not {value!r}.")
            if name != "nugget" and ends.min() <= 0:
                raise InputError(f"{name} is a range, and must be positive, not {value!r}.")
            object.__setattr__(self, name, tuple(ends.tolist()) if ends.ndim else float(ends))
        if self.kind is not None:
            check_choice("kind", self.kind, KINDS)
        check_number("anisotropy", self.anisotropy, 1)
        check_number("azimuth", self.azimuth, -360, 360)
        if self.azimuth and self.anisotropy == 1:
            raise InputError("azimuth does nothing without an `anisotropy` above 1. State that.")

    def bounds(self, name: str) -> tuple[float, float] | None:
        """The least and the most that a range or the nugget may be, or None if it is not stated.

        Parameters
        ----------
        name
            "horizontal", "vertical" or "nugget".
        """
        value: float | tuple[float, float] | None = getattr(self, name)
        return (value, value) if isinstance(value, float) else value
