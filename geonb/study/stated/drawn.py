"""How far a fit may be off, as ``fitted.toml`` keeps it. Realizations draw from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from geonb.errors import InputError, check_number, check_positive
from geonb.geostat import Variogram
from geonb.study.stated.keys import check_types


@dataclass(frozen=True, kw_only=True)
class Variant:
    """One variogram that the wells allow, and the errors of the other fits if it is the true one.

    For a property, the deviation of the scores is ``spread * sqrt(freedom / χ²(freedom))``. That
    times ``errors``, a square matrix, times standard normal numbers gives the change of their mean
    and of each slope. For facies, each one's proportion is as sure as so many independent
    ``samples`` would make it, and a layer's as ``layer_samples``; the strength of their trend is
    off by ``trend_error``.
    """

    variogram: Variogram | None = None
    second_variogram: Variogram | None = None
    errors: Sequence[Sequence[float]] | None = None
    spread: float | None = None
    freedom: float | None = None
    samples: Sequence[float] | None = None
    layer_samples: float | None = None
    trend_error: float | None = None

    def __post_init__(self) -> None:
        check_types(self)
        for name in ("spread", "layer_samples", "trend_error"):
            if (value := getattr(self, name)) is not None:
                check_positive(name, value)
        for value in self.samples or ():
            check_number("samples", value, 1)
        if self.freedom is not None:
            check_number("freedom", self.freedom, 1)
        for model in self.variogram, self.second_variogram:
            if model and abs(model.sill - 1) > 1e-6:
                raise InputError(f"a variant's variogram has a sill of {model.sill:g}. Make it 1.")


@dataclass(frozen=True, kw_only=True)
class Drawn:
    """The ``variants`` that realizations take in turn; the first has the best fit's variogram.

    ``around`` holds the fit's quartiles or proportions, and ``slopes`` those of its trend, which
    turns about the ``centres``. If the study no longer has them, the user has stated something
    else, and that is held fixed.
    """

    around: Sequence[float] | None = None
    slopes: Sequence[float] | None = None
    centres: Mapping[str, float] = field(default_factory=dict)
    variants: Sequence[Variant]

    def __post_init__(self) -> None:
        if not self.variants or not all(isinstance(each, Variant) for each in self.variants):
            raise InputError("variants must list one or more. Delete `drawn` to draw nothing.")
        size = 1 + len(self.centres)
        for each in self.variants:
            if each.errors and [len(row) for row in each.errors] != [size] * size:
                raise InputError(
                    f"errors must be {size} lists of {size} numbers: for the mean, and a slope "
                    "about each of `centres`."
                )

    def variant(self, number: int) -> Variant:
        return self.variants[number % len(self.variants)]
