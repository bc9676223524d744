"""What a study states: a grid, wells, facies and properties."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from pathlib import Path

from numpy.typing import ArrayLike

from geonb.errors import InputError, blaming, check_choice, check_count, suggestion
from geonb.facies import TruncationRule
from geonb.geostat import Distribution, Variogram
from geonb.geostat.scores import DISTRIBUTIONS
from geonb.grids import Grid
from geonb.study.wells import Wells
from geonb.upscaling import CalibrationSettings

EXPONENTS = {"arithmetic": 1.0, "geometric": 0.0, "harmonic": -1.0}
_RESERVED = {"x", "y", "z", "volume", "cell", "realization", "well", "inputs", "active"}
_RESERVED |= {"facies", "facies_code", "facies_proportion"}
_SUFFIX = re.compile(r"_(omega_)?(x|y|z|xy|xz|yz)$")


def _check_type(name: str, value: object, kind: type, optional: bool = True) -> None:
    if not isinstance(value, kind) and not (optional and value is None):
        raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}.")


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """A property at the support of a sample. What is left out is fitted from the wells.

    ``distribution`` may also be the name of a kind to fit. ``variogram`` is that of the normal
    scores, and ``correlation`` holds theirs with other properties', by name.
    """

    distribution: Distribution | str | None = None
    variogram: Variogram | None = None
    correlation: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.distribution, str):
            check_choice("distribution", self.distribution, DISTRIBUTIONS)
        else:
            _check_type("distribution", self.distribution, Distribution)
        _check_type("variogram", self.variogram, Variogram)
        _check_type("correlation", self.correlation, Mapping)
        for other, value in (self.correlation or {}).items():
            if not isinstance(value, Real) or not -1 < float(value) < 1:
                raise InputError(
                    f"correlation with {other!r} must lie strictly between -1 and 1, not {value!r}."
                )


@dataclass(frozen=True, kw_only=True)
class Property(Statistics):
    """A property to simulate: its `Statistics`, its ``column`` in the wells, and its ``average``.

    ``average`` is "arithmetic", "geometric", "harmonic", an exponent, or "calibrated" against flow.
    Samples below ``minimum`` are raised to it. ``facies`` overrides the statistics, code by code.
    """

    column: str | None = None
    unit: str = ""
    average: str | float = "arithmetic"
    minimum: float | None = None
    facies: Mapping[int, Statistics] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.average, str):
            check_choice("average", self.average, [*EXPONENTS, "calibrated"])
        elif not isinstance(self.average, Real) or not -1 <= self.average <= 1:
            raise InputError(f"average must be an exponent from -1 to 1, not {self.average!r}.")
        if self.minimum is not None and not math.isfinite(self.minimum):
            raise InputError(f"minimum must be a finite number, not {self.minimum}.")
        for code, statistics in self.facies.items():
            _check_type(f"facies[{code!r}]", statistics, Statistics, optional=False)

    @property
    def exponent(self) -> float | None:
        """Of the power mean; None if it is calibrated."""
        return EXPONENTS.get(self.average) if isinstance(self.average, str) else self.average

    def within(self, code: int | None) -> Statistics:
        """The statistics in one facies or, for None, in a study without facies."""
        own = self if code is None else self.facies.get(code, self)
        return Statistics(
            distribution=own.distribution or self.distribution,
            variogram=own.variogram or self.variogram,
            correlation=self.correlation if own.correlation is None else own.correlation,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Facies:
    """Facies by truncation of two Gaussian fields. What is left out is fitted from the wells.

    ``proportions`` gives each code a number, a list by layer (base first) or by cell, or the name
    of an array in the grid's cell data; "by_layer" estimates a vertical curve. A ``rule`` is moved
    to meet them, and without them is kept as it is. ``variogram`` serves both fields unless there
    is a ``second_variogram``. ``names`` translate a ``column`` of words.
    """

    column: str | None = None
    proportions: Mapping[int, ArrayLike | str] | str | None = None
    rule: TruncationRule | None = None
    variogram: Variogram | None = None
    second_variogram: Variogram | None = None
    names: Mapping[int, str] = field(default_factory=dict)
    sweeps: int = 200

    def __post_init__(self) -> None:
        if isinstance(self.proportions, str):
            check_choice("proportions", self.proportions, ["by_layer"])
        else:
            _check_type("proportions", self.proportions, Mapping)
        _check_type("rule", self.rule, TruncationRule)
        _check_type("names", self.names, Mapping, optional=False)
        check_count("sweeps", self.sweeps, 1, 1_000_000)
        for name in ("variogram", "second_variogram"):
            _check_type(name, model := getattr(self, name), Variogram)
            if model and model.nugget:
                raise InputError(
                    f"{name} has a nugget, which would mix facies finer than any cell can count. "
                    "Replace it with a structure of short range."
                )
        owners = {str(code): code for code in self.names}
        for code, label in self.names.items():
            _check_type(f"names[{code!r}]", label, str, optional=False)
            if (other := owners.setdefault(label.casefold(), code)) != code:
                raise InputError(
                    f"names: {label!r} stands for both {other} and {code}. Rename one."
                )
        if self.second_variogram and not self.variogram:
            raise InputError("second_variogram needs a first. State `variogram` too.")

    @property
    def variograms(self) -> tuple[Variogram, ...]:
        return tuple(model for model in (self.variogram, self.second_variogram) if model)


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How finely the point field is built and averaged.

    A field is a sum of ``waves`` cosines. Each cell gets enough points, up to ``max_points``, that
    their own noise adds at most ``tolerance`` times the variance between such cells.
    """

    waves: int = 1000
    max_points: int = 256
    tolerance: float = 0.02

    def __post_init__(self) -> None:
        check_count("waves", self.waves, 16, 1_000_000)
        check_count("max_points", self.max_points, 1, 65_536)
        if not 0 <= self.tolerance < math.inf:
            raise InputError(f"tolerance must be 0 or more, not {self.tolerance}.")


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that fixes an ensemble. Build one, or `load` a study file.

    With ``vertical="stratigraphic"`` values correlate between the grid's top and base; with
    "elevation", along z.

    >>> import geonb
    >>> model = geonb.Variogram(geonb.Spherical(sill=1, ranges=200))
    >>> porosity = Property(distribution=geonb.Beta(mean=0.2, std=0.05), variogram=model)
    >>> study = Study(Grid.cartesian((8, 8), (50, 50)), {"porosity": porosity}, realizations=3)
    >>> geonb.simulate(study).porosity.shape
    (3, 64)
    """

    grid: Grid
    properties: Mapping[str, Property] = field(default_factory=dict)
    _: KW_ONLY
    wells: Wells | None = None
    facies: Facies | None = None
    realizations: int = 10
    seed: int = 0
    vertical: str = "elevation"
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)
    sampling: Sampling = field(default_factory=Sampling)

    def __post_init__(self) -> None:
        required = {"grid": Grid, "properties": Mapping, "sampling": Sampling}
        for name, kind in (required | {"calibration": CalibrationSettings}).items():
            _check_type(name, getattr(self, name), kind, optional=False)
        _check_type("wells", self.wells, Wells)
        _check_type("facies", self.facies, Facies)
        check_count("realizations", self.realizations, 1, 1_000_000)
        check_count("seed", self.seed, 0)
        check_choice("vertical", self.vertical, ["elevation", "stratigraphic"])
        if not self.properties and not self.facies:
            raise InputError("The study has nothing to simulate. Add a property, or facies.")
        for name, each in self.properties.items():
            _check_type(f"properties[{name!r}]", each, Property, optional=False)
        for name in self.properties:
            with blaming(f"properties.{name}"):
                self._check_name(name)
                self._check_property(name)
        if self.facies and self.facies.column and not self.wells:
            raise InputError("facies: `column` needs wells. Add them, or drop the column.")

    def _check_name(self, name: str) -> None:
        # It names a folder in the store, on any system.
        if not re.fullmatch(r'[^\s.<>:"/\\|?*\0-\x1f][^<>:"/\\|?*\0-\x1f]{0,79}(?<![\s.])', name):
            raise InputError(
                'a name has 1 to 80 characters, none of < > : " / \\ | ? *, and no space or dot at '
                "either end. Rename it; `column` may be any text."
            )
        folded = name.casefold()
        others = {key.casefold(): each for key, each in self.properties.items() if key != name}
        owner = others.get(_SUFFIX.sub("", folded))
        if folded in _RESERVED or folded in others or (owner and owner.exponent is None):
            raise InputError("the ensemble already has a variable of this name. Rename it.")

    def _check_property(self, name: str) -> None:
        each = self.properties[name]
        if each.column and not self.wells:
            raise InputError("`column` needs wells. Add them, or drop the column.")
        if each.facies and not self.facies:
            raise InputError("it has statistics by facies, but the study has no facies. Add them.")
        if each.column and self.facies and not self.facies.column:
            raise InputError("its samples need their facies. Give the facies a `column` too.")
        others = [other for other in self.properties if other != name]
        for statistics in (each, *each.facies.values()):
            for other in set(statistics.correlation or {}) - set(others):
                hint = suggestion(other, others) if others else "Drop it."
                raise InputError(f"correlation names {other!r}, which is no other property. {hint}")

    @property
    def codes(self) -> tuple[int, ...]:
        """The facies of the rule, if there is one yet."""
        return self.facies.rule.codes if self.facies and self.facies.rule else ()

    def statistics(self) -> Iterator[tuple[int | None, dict[str, Statistics]]]:
        """Each facies' code, or None without facies, and every property's statistics there."""
        for code in self.codes or (None,):
            yield code, {name: each.within(code) for name, each in self.properties.items()}

    @classmethod
    def load(cls, path: str | Path) -> "Study":
        """Read a study file. Paths in it are relative to it."""
        from geonb.study.reading import read_study

        return read_study(Path(path))

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a study file. A grid or wells that came from no file are written beside it."""
        from geonb.study.writing import write_study

        write_study(self, Path(path), overwrite)
