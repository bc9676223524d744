"""Facies as Gaussian parameters: two fields and a rule, held to the facies seen at wells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.sparse.linalg import LinearOperator

from geonb.arrays import BoolArray, FloatArray, IntArray, as_floats
from geonb.assimilation.kalman import kalman_update
from geonb.errors import InputError, check_count
from geonb.facies.gibbs import GibbsSampler
from geonb.facies.rule import TruncationRule
from geonb.fields.moving_average import MovingAverage
from geonb.fields.streams import Seed, substream

_SWEEPS = 120
_MARGIN = 0.05  # how far inside its facies a well is put, in standard deviations
_JITTER = 1e-6  # wells a few cells apart make a Gaussian covariance singular
_EXACT = 1e-4  # the error given to a facies datum, which has none


@dataclass(frozen=True, eq=False)
class FaciesPrior:
    """A truncation rule, its two Gaussian fields, and the facies observed at wells.

    A member's parameters are the first field and then the second, ``2 n_cells`` numbers.

    Parameters
    ----------
    rule
        Turns the two fields into facies.
    fields
        The two fields, on lattices of one shape.
    wells
        The facies code observed in some cells, by cell index (x fastest).

    Examples
    --------
    >>> rule = TruncationRule([(0, 0), (90, 0)], {"+*": 1, "-+": 2, "--": 3})
    >>> prior = FaciesPrior(rule, (MovingAverage((20, 20), 8),) * 2, wells={5: 3, 210: 1})
    >>> prior.facies(prior.sample(2, seed=1))[:, [5, 210]].tolist()
    [[3, 1], [3, 1]]
    """

    rule: TruncationRule
    fields: tuple[MovingAverage, MovingAverage]
    wells: Mapping[int, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "wells", dict(self.wells))
        if len(self.fields) != 2 or self.fields[0].shape != self.fields[1].shape:
            raise InputError("fields must be two MovingAverage fields of one shape.")
        for cell, code in self.wells.items():
            check_count("Each cell in wells", cell, 0, self.n_cells - 1)
            if code not in self._regions:
                raise InputError(
                    f"wells has facies {code!r} in cell {cell}, but the rule gives room only to "
                    f"{list(self._regions)}."
                )

    @property
    def n_cells(self) -> int:
        return self.fields[0].n_cells

    @cached_property
    def cells(self) -> IntArray:
        return np.array(list(self.wells), np.int64)

    def split(self, parameters: ArrayLike) -> FloatArray:
        """The two fields, ``(2, ..., n_cells)``, of ``(..., 2 n_cells)`` parameters.

        Parameters
        ----------
        parameters : (..., 2 n_cells)
            The first field and then the second, in standard deviations.
        """
        array = as_floats(parameters, "parameters")
        if array.shape[-1:] != (2 * self.n_cells,):
            raise InputError(
                f"parameters must have shape (..., {2 * self.n_cells}), the first field and then "
                f"the second, not {array.shape}."
            )
        return np.moveaxis(array.reshape(*array.shape[:-1], 2, self.n_cells), -2, 0)

    def facies(self, parameters: ArrayLike) -> IntArray:
        """The codes, ``(..., n_cells)``.

        Parameters
        ----------
        parameters : (..., 2 n_cells)
            The first field and then the second, in standard deviations.
        """
        return self.rule(*self.split(parameters))

    def honoured(self, parameters: ArrayLike) -> BoolArray:
        """Whether each well has its observed facies, ``(..., wells)``.

        Parameters
        ----------
        parameters : (..., 2 n_cells)
            The first field and then the second, in standard deviations.
        """
        at_wells = self.rule(*self.split(parameters)[..., self.cells])
        return np.asarray(at_wells == list(self.wells.values()))

    def sample(self, count: int, seed: Seed = 0, conditional: bool = True) -> FloatArray:
        """``(count, 2 n_cells)`` draws from the prior, given the wells' facies or not.

        Parameters
        ----------
        count
            The number of members.
        seed
            A whole number from 0 up. The same seed gives the same result.
        conditional
            False ignores the wells.
        """
        parts = enumerate(self.fields)
        free = np.hstack([part(part.noise(substream(seed, "y", n), count)) for n, part in parts])
        if not (conditional and self.wells):
            return free
        chains = [self._gibbs.draw(substream(seed, "wells", n), _SWEEPS) for n in range(count)]
        return self._through(free, np.stack(chains, axis=1))

    def keep(self, ensemble: ArrayLike) -> FloatArray:
        """The members with every well in its facies. Pass this as a method's ``constraint``.

        A well that has strayed moves to the nearest values of its facies, and kriging spreads the
        move. Unlike `assimilate` this draws on no other member, so it costs the ensemble no spread.

        Parameters
        ----------
        ensemble : (members, 2 n_cells)
            One member's parameters a row.
        """
        members = np.atleast_2d(as_floats(ensemble, "ensemble"))
        targets, strayed = self.split(members)[..., self.cells], ~self.honoured(members)
        for well, code in enumerate(self.wells.values()):
            rows = strayed[:, well]
            targets[:, rows, well] = self._nearest(code, targets[:, rows, well].T).T
        return self._through(members, targets).reshape(np.shape(ensemble))

    def assimilate(self, ensemble: ArrayLike, rounds: int = 3, finish: bool = True) -> FloatArray:
        """Honour the wells as Liu (2005, section 8.3) does, by Kalman updates on a 0/1 mismatch.

        Each round takes the wells in turn, with up to three updates for each. That may leave a few
        members unmatched, which the thesis deletes; with ``finish``, `keep` mends them.

        Parameters
        ----------
        ensemble : (members, 2 n_cells)
            One member's parameters a row.
        rounds
            How many times to go through the wells.
        finish
            Whether to mend the members that are still unmatched.
        """
        check_count("rounds", rounds, 0)
        members = as_floats(ensemble, "ensemble")
        if members.ndim != 2 or len(members) < 2:
            raise InputError("ensemble must have two or more members, one a row.")
        for well in np.tile(np.repeat(np.arange(len(self.wells)), 3), rounds):
            wrong = ~self.honoured(members)[:, [well]] / _EXACT
            if wrong.any():
                members = kalman_update(members, wrong, -wrong)
        return self.keep(members) if finish else members

    @property
    def root(self) -> LinearOperator:
        """For `rml`: maps white noise to changes of the fields that leave the wells as they are."""
        shape = 2 * self.n_cells, sum(part.n_noise for part in self.fields)
        return LinearOperator(shape, self._from_noise, self._to_noise, dtype=np.float64)

    def _from_noise(self, noise: FloatArray) -> FloatArray:
        first, second = np.split(noise.ravel(), [self.fields[0].n_noise])
        free = np.append(self.fields[0](first), self.fields[1](second))
        return np.asarray(self._through(free[None], np.zeros((2, 1, len(self.wells))))[0])

    def _to_noise(self, gradient: FloatArray) -> FloatArray:
        parts = self.split(gradient.ravel()).copy()
        parts[:, self.cells] -= np.einsum("fwc,fc->fw", self._weights, parts)
        return np.append(self.fields[0].adjoint(parts[0]), self.fields[1].adjoint(parts[1]))

    def _through(self, members: FloatArray, targets: FloatArray) -> FloatArray:
        """The members, kriged through ``(2, members, wells)`` values."""
        fields = self.split(members)
        moved = fields + (targets - fields[..., self.cells]) @ self._weights
        moved[..., self.cells] = targets
        return np.concatenate(list(moved), axis=-1)

    @cached_property
    def _covariances(self) -> FloatArray:
        if not self.wells:
            return np.empty((2, 0, self.n_cells))
        rows = np.array([part.covariance(self.cells) for part in self.fields])
        rows[:, np.arange(len(self.cells)), self.cells] += _JITTER
        return rows

    @cached_property
    def _weights(self) -> FloatArray:
        return np.asarray(np.linalg.solve(self._covariances[..., self.cells], self._covariances))

    @cached_property
    def _regions(self) -> dict[int, shapely.Geometry]:
        """Each facies' part of the plane, less a margin."""
        pieces, regions = self.rule.polygons(8).values(), {}
        for code in self.rule.codes:
            own = [
                shapely.Polygon(corners).buffer(1e-9) for each, corners in pieces if each == code
            ]
            if (whole := shapely.union_all(own)).area:
                regions[code] = whole.buffer(-min(_MARGIN, 0.5 * whole.area / whole.length))
        return regions

    def _nearest(self, code: int, points: FloatArray) -> FloatArray:
        lines = shapely.shortest_line(self._regions[code], shapely.points(points))
        return np.asarray(shapely.get_coordinates(lines)[::2])

    @cached_property
    def _gibbs(self) -> GibbsSampler:
        count, codes = len(self.wells), list(self.wells.values())
        among = self._covariances[..., self.cells]
        factors = np.array([linalg.inv(linalg.cholesky(part, lower=True)) for part in among])
        columns, rows = np.triu_indices(count)
        return GibbsSampler(
            self.rule,
            np.searchsorted(self.rule.codes, codes),
            np.tile(self.rule.offsets, (count, 1)),
            np.hstack([self._nearest(code, np.zeros((1, 2))).T for code in codes]),
            np.tile(np.searchsorted(columns, np.arange(count + 1)), (2, 1)),
            np.tile(rows.astype(np.int32), (2, 1)),
            np.ascontiguousarray(factors[:, rows, columns]),
        )
