"""The truncation rule: lines in the plane of two Gaussian fields (Liu 2005, chapter 3)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import optimize, special

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError
from geonb.facies.mass import facies_mass, solve_offsets

MAX_LINES = 12
_REACHED = 1e-3  # the largest miss of a target proportion that passes


@dataclass(frozen=True, init=False)
class TruncationRule:
    """Lines ``(angle, offset)``, and the facies code of each region between them.

    A point's signed distance to a line is ``offset - y1 cos(angle) - y2 sin(angle)``, with the
    angle in degrees anticlockwise from the y1 axis. A region is named by its signs, one a line:
    ``+``, ``-``, or ``*`` for either. The first name that matches counts. A region that only
    appears when the lines move takes the facies of the name that it differs least from.

    Parameters
    ----------
    lines : (lines, 2)
        Each line's angle in degrees, and its offset in standard deviations.
    regions
        The facies code of each region, by its name.

    Examples
    --------
    >>> rule = TruncationRule([(0, 0), (90, 0)], {"+*": 1, "-+": 2, "--": 3})
    >>> rule([-1, 1, 1], [0, -1, 1]).tolist()
    [1, 2, 3]
    >>> {code: round(share, 6) for code, share in rule.proportions.items()}
    {1: 0.5, 2: 0.25, 3: 0.25}
    """

    lines: tuple[tuple[float, float], ...]
    regions: tuple[tuple[str, int], ...]

    def __init__(
        self, lines: ArrayLike, regions: Mapping[str, int] | Iterable[tuple[str, int]]
    ) -> None:
        array = as_floats(lines, "lines")
        if array.ndim != 2 or array.shape[1] != 2 or not np.isfinite(array).all():
            raise InputError("lines must be pairs of finite numbers, (angle in degrees, offset).")
        if not 1 <= len(array) <= MAX_LINES:
            raise InputError(f"A rule has from 1 to {MAX_LINES} lines, not {len(array)}.")
        named = dict(regions)
        if not named:
            raise InputError("regions is empty. Give each region a facies code.")
        for name, code in named.items():
            if not isinstance(name, str) or len(name) != len(array) or set(name) - set("+-*"):
                raise InputError(f"Region {name!r} must be {len(array)} signs from +, - and *.")
            if not isinstance(code, Integral):
                raise InputError(f"Region {name!r} needs a whole-number facies code, not {code!r}.")
        object.__setattr__(self, "lines", tuple(map(tuple, array.tolist())))
        object.__setattr__(self, "regions", tuple((k, int(v)) for k, v in named.items()))

    @classmethod
    def thresholds(cls, proportions: Mapping[int, float]) -> "TruncationRule":
        """Facies in the order given, from low to high values of the first field alone.

        Parameters
        ----------
        proportions
            Each facies' share, by its code. They sum to 1.
        """
        shares = as_proportions(proportions, tuple(proportions))
        if len(shares) < 2:
            raise InputError("A rule needs at least two facies.")
        cuts = special.ndtri(shares.cumsum()[:-1].clip(1e-12, 1 - 1e-12))
        names = [("*" * rank + "+").ljust(len(cuts), "*") for rank in range(len(cuts))]
        return cls(
            [(0, cut) for cut in cuts], zip([*names, "-" * len(cuts)], proportions, strict=True)
        )

    @cached_property
    def codes(self) -> tuple[int, ...]:
        return tuple(sorted({code for _, code in self.regions}))

    @cached_property
    def normals(self) -> FloatArray:
        angles = np.array(self.lines)[:, 0]
        return np.column_stack([special.cosdg(angles), special.sindg(angles)])

    @property
    def offsets(self) -> FloatArray:
        return np.array(self.lines)[:, 1]

    @property
    def n_fields(self) -> int:
        """1 if the second field has no say, else 2."""
        return 2 if self.normals[:, 1].any() else 1

    @cached_property
    def _mismatches(self) -> IntArray:
        """How many signs each pattern and name differ in. Bit ``k`` is a minus for line ``k``."""
        minus = np.arange(2 ** len(self.lines))[:, None, None] >> np.arange(len(self.lines)) & 1
        signs = np.array([list(name) for name, _ in self.regions])
        return np.asarray(np.where(minus, signs == "+", signs == "-").sum(axis=2))

    @cached_property
    def table(self) -> IntArray:
        """The index in `codes` for each sign pattern."""
        indices = np.searchsorted(self.codes, [code for _, code in self.regions])
        return np.asarray(indices[self._mismatches.argmin(axis=1)])

    def unnamed(self) -> list[str]:
        """The regions that exist but match no name."""
        named = (self._mismatches == 0).any(axis=1)
        return [name for name in self.polygons(8) if not named[_pattern(name)]]

    def distances(self, y1: ArrayLike, y2: ArrayLike = 0.0) -> FloatArray:
        """Signed distances to the lines, ``(..., lines)``.

        Parameters
        ----------
        y1, y2 : (...)
            Values of the first and the second Gaussian field, in standard deviations.
        """
        first, second = as_floats(y1, "y1")[..., None], as_floats(y2, "y2")[..., None]
        return np.asarray(self.offsets - first * self.normals[:, 0] - second * self.normals[:, 1])

    def indices(
        self, y1: FloatArray, y2: FloatArray, offsets: FloatArray | None = None
    ) -> IntArray:
        """The facies' index in `codes`, optionally with ``(..., lines)`` offsets for each point.

        Parameters
        ----------
        y1, y2 : (...)
            Values of the first and the second Gaussian field, in standard deviations.
        offsets : (..., lines)
            In place of the rule's own.
        """
        offsets = self.offsets if offsets is None else offsets
        kind = np.min_scalar_type(len(self.table) - 1).type
        pattern = np.zeros(np.broadcast_shapes(y1.shape, y2.shape), kind)
        for line, (cos, sin) in enumerate(self.normals):
            pattern += (y1 * cos + y2 * sin > offsets[..., line]) * kind(1 << line)
        return np.asarray(self.table.take(pattern))

    def __call__(self, y1: ArrayLike, y2: ArrayLike = 0.0) -> IntArray:
        """The facies code at each pair of values.

        Parameters
        ----------
        y1, y2 : (...)
            Values of the first and the second Gaussian field, in standard deviations.
        """
        return np.array(self.codes)[self.indices(as_floats(y1, "y1"), as_floats(y2, "y2"))]

    @property
    def proportions(self) -> dict[int, float]:
        """Each facies' exact probability, for independent standard normal fields."""
        mass, _ = facies_mass(self.normals, self.offsets[None], self.table, len(self.codes))
        return dict(zip(self.codes, mass[0].tolist(), strict=True))

    def polygons(self, extent: float = 4.0) -> dict[str, tuple[int, FloatArray]]:
        """The facies code and ``(n, 2)`` corners of each region that reaches within ``±extent``.

        Parameters
        ----------
        extent
            Half the side of the square that is cut up, in standard deviations.
        """
        pieces = {"": shapely.box(-extent, -extent, extent, extent)}
        for (cos, sin), offset in zip(self.normals, self.offsets, strict=True):
            far = 2 * extent + abs(offset)
            cut: dict[str, shapely.Polygon] = {}
            for sign, side in ("+", -2 * far), ("-", 2 * far):
                corners = np.array([[0, -far], [0, far], [side, far], [side, -far]])
                corners[:, 0] += offset
                half = shapely.Polygon(corners @ [[cos, sin], [-sin, cos]])
                cut |= {name + sign: piece.intersection(half) for name, piece in pieces.items()}
            pieces = {name: piece for name, piece in cut.items() if piece.area > 1e-12}
        return {
            name: (self.codes[self.table[_pattern(name)]], shapely.get_coordinates(piece)[:-1])
            for name, piece in sorted(pieces.items())
        }

    def solve(self, proportions: Mapping[int, float]) -> "TruncationRule":
        """The rule moved to give these proportions. Lines shift, and turn only if they must.

        Parameters
        ----------
        proportions
            Each facies' share, by its code. They sum to 1.
        """
        target = as_proportions(proportions, self.codes)
        offsets, mass = solve_offsets(self.normals, self.offsets, self.table, target[None])
        lines = np.column_stack([np.array(self.lines)[:, 0], offsets[0]])
        if np.abs(mass - target).max() > 1e-6:
            scale = np.array([np.degrees(1), 1])

            def misfit(scaled: FloatArray) -> FloatArray:
                trial = TruncationRule(scaled.reshape(-1, 2) * scale, self.regions)
                return np.asarray(np.array(list(trial.proportions.values())) - target)

            lines = optimize.least_squares(misfit, (lines / scale).ravel()).x.reshape(-1, 2) * scale
        rule = TruncationRule(lines, self.regions)
        _check_reached(target[None], np.array([list(rule.proportions.values())]))
        return rule

    def offsets_for(self, targets: FloatArray) -> FloatArray:
        """Offsets ``(n, lines)`` that give each row of ``(n, facies)`` target proportions.

        Parameters
        ----------
        targets : (n, facies)
            Shares in the order of `codes`. Each row sums to 1.
        """
        offsets, mass = solve_offsets(self.normals, self.offsets, self.table, targets)
        _check_reached(targets, mass)
        return offsets


def as_proportions(proportions: Mapping[int, ArrayLike], codes: Sequence[int]) -> FloatArray:
    """The proportions of ``codes``, checked. Each may be an array, giving ``(..., facies)``."""
    if extra := [code for code in proportions if code not in codes]:
        raise InputError(
            f"The rule lacks facies {extra[0]}: it has {list(codes)}. Give it a region."
        )
    if absent := [code for code in codes if code not in proportions]:
        raise InputError(f"proportions lack facies {absent[0]}. Give it one, if only 0.")
    columns = [as_floats(proportions[code], "proportions") for code in codes]
    if len({column.shape for column in columns} - {()}) > 1:
        raise InputError("proportions must be lists of one length, or single numbers.")
    shares = np.stack(np.broadcast_arrays(*columns), axis=-1)
    totals = shares.sum(axis=-1, keepdims=True)
    if (
        bad := np.flatnonzero(~((shares >= 0).all(axis=-1) & (abs(totals[..., 0] - 1) <= 2e-3)))
    ).size:
        where = f" in entry {bad[0]}" if shares.ndim > 1 else ""
        row = shares.reshape(-1, len(codes))[bad[0]]
        raise InputError(
            f"proportions must be at least 0 and sum to one, but{where} they are "
            f"{row.round(4).tolist()}, which sum to {row.sum():.4g}."
        )
    return np.asarray(shares / totals)


def _pattern(name: str) -> int:
    return sum(1 << line for line, sign in enumerate(name) if sign == "-")


def _check_reached(targets: FloatArray, mass: FloatArray) -> None:
    misses = np.abs(mass - targets).max(axis=1)
    if misses.max() > _REACHED:
        row = misses.argmax()
        raise InputError(
            f"This rule cannot reach the proportions {targets[row].round(3).tolist()}; the nearest "
            f"found are {mass[row].round(3).tolist()}. Add a line, or give a facies another region."
        )
