"""What a study states of the rock: its properties and facies, and how finely to sample them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geonb.errors import InputError, check_choice, check_count, check_positive
from geonb.facies import TruncationRule
from geonb.fields.streams import EDITION
from geonb.geostat import Distribution, PartialVariogram, Variogram
from geonb.geostat.scores import DISTRIBUTIONS
from geonb.io import numeric_column, read_table
from geonb.io.tables.notation import is_number
from geonb.study.stated.drawn import Drawn
from geonb.study.stated.keys import Table, Unstated, by_code, check_types, key, resolve

EXPONENTS = {"arithmetic": 1.0, "geometric": 0.0, "harmonic": -1.0}


@dataclass(frozen=True, kw_only=True)
class Drift:
    """A fitted trend, as ``fitted.toml`` keeps it.

    Parameters
    ----------
    slopes
        By the name of what the trend follows. The level of a place is the sum of each slope times
        what it names.
    levels : (n,)
        Rising.
    shifts : (n,)
        The mean normal score at each level, or for a facies the change of its log-odds. Beyond the
        levels it stays.
    spread
        The standard deviation of the scores about that mean.
    """

    slopes: Mapping[str, float]
    levels: Sequence[float]
    shifts: Sequence[float]
    spread: float = 1.0

    def __post_init__(self) -> None:
        check_positive("spread", self.spread)
        if not 0 < len(self.levels) == len(self.shifts) or (np.diff(self.levels) < 0).any():
            raise InputError("levels must rise, and there must be one of `shifts` for each.")


def _check_trend(trend: object) -> None:
    listed = isinstance(trend, list | tuple) and all(isinstance(each, str) for each in trend)
    if not (trend is None or listed):
        raise InputError(f'trend must be a list of names, such as ["z"], not {trend!r}.')


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """A property at the support of a sample. What is left out is fitted from the wells.

    Parameters
    ----------
    distribution
        A model in the property's unit, or the name of a kind to fit, such as "lognormal".
    variogram
        That of the normal scores, with ranges in the grid's unit. A `PartialVariogram` states a
        part and leaves the rest.
    correlation
        That of the normal scores with other properties', by name.
    trend
        What the mean follows: "x", "y", "z", maps, or arrays of the grid. The variogram and the
        correlations are then of what the trend leaves.
    drift
        The fitted trend.
    drawn
        How far the fits may be off, which is what realizations draw from. Fitting fills it in.
    """

    distribution: Distribution | str | None = None
    variogram: Variogram | PartialVariogram | None = None
    correlation: Mapping[str, float] | None = None
    trend: Sequence[str] | None = None
    drift: Drift | None = None
    drawn: Drawn | None = None

    def __post_init__(self) -> None:
        check_types(self)
        _check_trend(self.trend)
        if isinstance(self.distribution, str):
            check_choice("distribution", self.distribution, DISTRIBUTIONS)
        for other, value in (self.correlation or {}).items():
            if not isinstance(value, Real) or not -1 < float(value) < 1:
                raise InputError(
                    f"correlation with {other!r} must lie strictly between -1 and 1, not {value!r}."
                )


@dataclass(frozen=True, kw_only=True)
class Property(Statistics):
    """A property to simulate. The statistics that are left out are fitted from the wells.

    Parameters
    ----------
    distribution
        A model in the property's unit, or the name of a kind to fit, such as "lognormal".
    variogram
        That of the normal scores, with ranges in the grid's unit. A `PartialVariogram` states a
        part and leaves the rest.
    correlation
        That of the normal scores with other properties', by name.
    trend
        What the mean follows: "x", "y", "z", maps, or arrays of the grid. The variogram and the
        correlations are then of what the trend leaves.
    drift
        The fitted trend.
    drawn
        How far the fits may be off, which is what realizations draw from. Fitting fills it in.
    column
        Its column in the wells' table. Leave it out for a property without samples.
    unit
        That of the samples and the distribution, such as "mD". Results keep it.
    average
        How the rock in a cell becomes its value: "arithmetic", "geometric", "harmonic", an exponent
        from -1 to 1, "calibrated" against flow, or "flow" for a flow solve in every cell. The last
        two give a value along each axis.
    minimum
        Samples below it are raised to it.
    facies
        `Statistics` that override the property's own, by facies code.
    """

    column: str | None = None
    unit: str = ""
    average: str | float = Unstated("arithmetic")
    minimum: float | None = None
    facies: Mapping[int, Statistics] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.average, str):
            check_choice("average", self.average, [*EXPONENTS, "calibrated", "flow"])
        elif not isinstance(self.average, Real) or not -1 <= self.average <= 1:
            raise InputError(f"average must be an exponent from -1 to 1, not {self.average!r}.")
        if self.minimum is not None and not math.isfinite(self.minimum):
            raise InputError(f"minimum must be a finite number, not {self.minimum}.")

    @property
    def exponent(self) -> float | None:
        """Of the power mean; None if it is calibrated, or found by flow."""
        return EXPONENTS.get(self.average) if isinstance(self.average, str) else self.average

    @property
    def in_logs(self) -> bool:
        """Whether it is averaged through its logarithm, and so must be positive."""
        return self.exponent != 1

    @property
    def directional(self) -> bool:
        """Whether a cell has a value along each axis."""
        return self.exponent is None

    def within(self, code: int | None) -> Statistics:
        """The statistics in one facies or, for None, in a study without facies.

        Parameters
        ----------
        code
            The facies' code, or None.
        """
        own = self if code is None else self.facies.get(code, self)
        return Statistics(
            distribution=own.distribution or self.distribution,
            variogram=own.variogram or self.variogram,
            correlation=self.correlation if own.correlation is None else own.correlation,
            trend=self.trend if own.trend is None else own.trend,
            drift=own.drift or (self.drift if own.trend is None else None),
            drawn=own.drawn,
        )


def _proportions(stated: str | Table, folder: Path) -> str | dict[int, Any]:
    """With a ``file``, each code names a column of it."""
    if isinstance(stated, str):
        return stated
    columns = by_code({name: value for name, value in stated.items() if name != "file"})
    if "file" not in stated:
        return columns
    frame = read_table(resolve(str(stated["file"]), folder))
    return {code: numeric_column(frame, str(column)) for code, column in columns.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class Facies:
    """Facies by truncation of two Gaussian fields. What is left out is fitted from the wells.

    Parameters
    ----------
    column
        Their column in the wells' table, of codes or of words.
    proportions
        For each code a share from 0 to 1, a list by layer (base first) or by cell, or the name of
        an array in the grid's cell data. "by_layer" estimates a vertical curve.
    rule
        It is moved to meet the proportions, and without them is kept as it is.
    variogram
        Of the Gaussian fields, without a nugget, and with ranges in the grid's unit.
    second_variogram
        Of the second field, if it differs from the first.
    names
        By code. They label figures, and translate a column of words.
    sweeps
        The most passes that the Gibbs sampler takes over the samples.
    trend
        What the proportions follow: "x", "y", "z", maps, or arrays of the grid.
    drift
        The fitted trend, by code.
    drawn
        How far the fits may be off, which is what realizations draw from. Fitting fills it in.
    words
        By a facies' name, the words in the column that stand for it, as in
        ``{"clay": ["K", "peat"]}``. Without ``names`` they are numbered from 1 in this order.
    """

    column: str | None = None
    proportions: Mapping[int, ArrayLike | str] | str | None = field(
        default=None,
        metadata=key(hint=str | Mapping[str, float | list[float] | str], read=_proportions),
    )
    rule: TruncationRule | None = None
    variogram: Variogram | PartialVariogram | None = None
    second_variogram: Variogram | PartialVariogram | None = None
    names: Mapping[int, str] = field(default_factory=dict)
    sweeps: int = 200
    trend: Sequence[str] | None = None
    drift: Mapping[int, Drift] | None = None
    drawn: Drawn | None = None
    words: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_types(self)
        _check_trend(self.trend)
        if isinstance(self.proportions, str):
            check_choice("proportions", self.proportions, ["by_layer"])
        check_count("sweeps", self.sweeps, 1, 1_000_000)
        for name in ("variogram", "second_variogram"):
            if (model := getattr(self, name)) and model.nugget:
                raise InputError(
                    f"{name} has a nugget, which would mix facies finer than any cell can count. "
                    "Replace it with a structure of short range."
                )
        if self.words and not self.names:
            object.__setattr__(self, "names", dict(enumerate(self.words, 1)))
        owners = {str(code): code for code in self.names}
        for code, label in self.names.items():
            if not isinstance(label, str):
                raise InputError(f"names[{code!r}] must be a str, not {type(label).__name__}.")
            if (other := owners.setdefault(label.casefold(), code)) != code:
                raise InputError(
                    f"names: {label!r} stands for both {other} and {code}. Rename one."
                )
        for name, words in self.words.items():
            check_choice("words: a facies", name, list(self.names.values()))
            if isinstance(words, str):
                raise InputError(f"words: {name} takes a list, such as [{words!r}].")
            for word in words:
                if not word.strip() or is_number(word):
                    raise InputError(f"words: {word!r} is no word. Codes cannot be joined here.")
                if owners.setdefault(word.casefold(), own := owners[name.casefold()]) != own:
                    raise InputError(f"words: {word!r} stands for two facies. Keep it in one.")
        if self.second_variogram and not self.variogram:
            raise InputError("second_variogram needs a first. State `variogram` too.")

    @property
    def variograms(self) -> tuple[Variogram, ...]:
        """Those that are stated in full."""
        both = self.variogram, self.second_variogram
        return tuple(model for model in both if isinstance(model, Variogram))


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How finely the point field is built and averaged.

    Parameters
    ----------
    waves
        The cosines that each field is a sum of.
    max_points
        The most points in a cell.
    tolerance
        Each cell gets enough points that their own noise adds at most this share of the variance
        between such cells.
    max_voxels
        The most voxels in a cell, with ``average="flow"``.
    shortcuts
        They make zones of over half a million points about three times as quick, for some more
        noise.
    edition
        1 draws from each seed the rock that geonb 0.1 did.
    """

    waves: int = 1000
    max_points: int = 256
    tolerance: float = 0.02
    max_voxels: int = 8192
    shortcuts: bool = True
    edition: int = EDITION

    def __post_init__(self) -> None:
        check_count("waves", self.waves, 16, 1_000_000)
        check_count("max_points", self.max_points, 1, 65_536)
        check_count("max_voxels", self.max_voxels, 8, 262_144)
        check_count("edition", self.edition, 1, EDITION)
        if not 0 <= self.tolerance < math.inf:
            raise InputError(f"tolerance must be 0 or more, not {self.tolerance}.")
