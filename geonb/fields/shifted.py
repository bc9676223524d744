"""A Gaussian field that history matching has moved."""

from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from geonb.arrays import FloatArray


class Latent(Protocol):
    """A Gaussian field, or a part of one, as a function of ``(n, dim)`` places."""

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray: ...


@dataclass(frozen=True)
class ShiftedField:
    field: Latent
    shift: Latent

    def __call__(self, targets: ArrayLike, nugget: bool = True) -> FloatArray:
        return self.field(targets, nugget) + self.shift(targets, nugget)
