"""An ensemble as files for an Eclipse or OPM Flow deck to INCLUDE."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geonb.arrays import FloatArray
from geonb.errors import InputError, warn
from geonb.grids import Grid
from geonb.grids.corner_point import CornerPoint
from geonb.grids.passing import pass_through
from geonb.io.eclipse import rock as deck_rock
from geonb.io.eclipse.bridges import Bridges
from geonb.io.eclipse.grids import as_corner_points
from geonb.io.eclipse.model import LENGTHS
from geonb.io.realizations import (
    Writers,
    cell_values,
    cell_variables,
    is_exponent,
    realization_tags,
    safe_names,
    tensors,
    write_lines,
)
from geonb.io.rock import NET_TO_GROSS, chosen, in_millidarcies, per_fraction

_WIDTH = 4  # values a line, which keeps it within the 132 columns that Eclipse reads
_ACTING = re.compile(r"NTG|MULT([XYZ]-?|PV)")


def grdecl_files(ensemble: xr.Dataset, grid: Grid) -> Writers:
    """Flow stops at a keyword that it does not know, so each of those has a file of its own."""
    deck = _Deck(ensemble, grid)
    # The space keeps a property called satnum apart from our own file of that name.
    stems = safe_names(["realization", "facies", "satnum", *(f"{name} " for name in deck.others)])
    unit = grid.source.get("length_units")
    files = {"grid": _grid_lines(deck.geometry, grid.active[deck.order], unit)}
    if deck.bridges:
        files["grid"] = chain(files["grid"], _pinch_lines(deck.bridges))
    for position, tag in enumerate(realization_tags(ensemble)):
        if deck.porosity is not None or deck.permeability:
            files[f"realization_{tag}"] = deck.rock(position)
        if deck.facies is not None:
            files[f"facies_{tag}"] = deck.plain("FACIES", deck.facies, position)
            files[f"satnum_{tag}"] = deck.regions(deck.facies, position)
        for number, (name, variable) in enumerate(deck.others.items(), 1):
            # The prefix keeps a user's name from being a keyword such as INCLUDE or ACTNUM.
            keyword = (f"P{number}_" + re.sub("[^A-Z0-9]", "", name.upper()))[:8]
            files[f"{stems[f'{name} ']}_{tag}"] = deck.plain(
                keyword, variable.rename(name), position
            )
    return {f"{stem}.grdecl": partial(write_lines, lines=lines) for stem, lines in files.items()}


class _Deck:
    """Its methods are generators, so a realization is loaded only while its file is written."""

    def __init__(self, ensemble: xr.Dataset, grid: Grid) -> None:
        self.ensemble, self.grid = ensemble, grid
        self.geometry, self.order = as_corner_points(grid)
        directional = tensors(ensemble)
        self.others = {n: each for n, each in cell_variables(ensemble) if not is_exponent(n, each)}
        self.facies = self.others.pop("facies", None)
        parts = {part.name for tensor in directional.values() for part in tensor.values()}
        scalars = {name: each for name, each in self.others.items() if name not in parts}
        self.porosity = self.others.pop(deck_rock.choose_porosity(scalars) or "", None)
        self.permeability = deck_rock.choose_permeability(directional, scalars)
        for part in self.permeability.values():
            self.others.pop(str(part.name), None)
        self.whole = 1.0 if self.porosity is None else per_fraction(self.porosity, "PORO")
        self.factor = in_millidarcies(self.permeability["x"]) if self.permeability else 1
        self.net, self.bridges = self._net_to_gross(scalars), None
        if "idomain" in grid.cell_data and grid.layered is not None:
            unit = grid.source.get("length_units", "unknown")
            self.bridges = Bridges.of(self.geometry, pass_through(grid)[self.order], unit)
            self.bridges.warn(bool(self.permeability))

    def _net_to_gross(self, scalars: Mapping[str, xr.DataArray]) -> xr.DataArray | None:
        """What the deck that the grid came from needs as NTG, lest it count the shale twice."""
        data, active = self.grid.cell_data, self.grid.active
        acting = [n for n, v in data.items() if _ACTING.fullmatch(n) and (v[active] != 1).any()]
        if self.porosity is None and not self.permeability:
            return None
        if others := ", ".join(name for name in acting if name != "NTG"):
            warn(
                f"The grid's deck has {others}, which will act on the new rock too. Remove what "
                "stood for the old rock."
            )
        if "NTG" not in acting:
            return None
        if name := chosen(scalars, NET_TO_GROSS, "NTG"):
            return scalars[name] / per_fraction(scalars[name], "NTG")
        warn(
            "The grid's deck has NTG, but geonb's values are averages over whole cells, shale "
            "included. So each realization's file sets NTG to 1, also for any PORO or PERMX of "
            "your own that stays. If your values are of net rock, add a property named 'ntg'."
        )
        return xr.DataArray(np.ones(self.grid.n_cells), dims="cell", name="NTG")

    def _values(self, variable: xr.DataArray, position: int) -> NDArray[Any]:
        return cell_values(variable, position, self.grid)[self.order]

    @cached_property
    def _directions(self) -> FloatArray:
        return deck_rock.grid_directions(self.geometry)

    def _check(self, values: FloatArray, most: float, source: str, remedy: str) -> FloatArray:
        if len(odd := np.flatnonzero(~((values >= 0) & (values <= most)))):
            raise InputError(
                f"{source} is {values[odd[0]]:g} in cell {self.order[odd[0]]}, and out of range in "
                f"{len(odd):,} cells in all. {remedy}"
            )
        return values

    def rock(self, position: int) -> Iterator[str]:
        yield "-- For the GRID section, after the grid."
        if self.porosity is not None:
            remedy = 'Give it a distribution within 0 to 1, or unit = "%" if it is in percent.'
            values = self._values(self.porosity, position) / self.whole
            yield _note("PORO is", self.porosity.name)
            source = f"PORO of realization {position}, from {self.porosity.name!r},"
            yield from array_lines("PORO", self._check(values, 1, source, remedy))
        if self.net is not None:
            values, remedy = self._values(self.net, position), "Keep it within 0 to 1."
            yield from array_lines("NTG", self._check(values, 1, str(self.net.name), remedy))
        if not self.permeability:
            return
        parts = self.permeability.items()
        tensor = {key: self._values(part, position).astype(float) for key, part in parts}
        if position == 0:
            deck_rock.warn_if_oblique(tensor, self._directions)
        yield _note("In mD along i, j and k, from", self.permeability["x"].name)
        along = deck_rock.along_grid(tensor, self._directions)
        for axis, values in zip("XYZ", along, strict=True):
            source, remedy = f"PERM{axis} of realization {position}", "Use a positive distribution."
            yield from array_lines(
                f"PERM{axis}", self._check(values * self.factor, 1e300, source, remedy)
            )
        if self.bridges:
            yield from self.bridges.connections(along[2] * self.factor)

    def plain(self, keyword: str, variable: xr.DataArray, position: int) -> Iterator[str]:
        yield _note(f"Not a simulator's keyword. {keyword} is", variable.name)
        yield from array_lines(
            keyword, self._values(variable, position) * 1
        )  # flags become numbers

    @cached_property
    def _codes(self) -> NDArray[Any]:
        """The same for every realization, whichever facies it happens to hold."""
        assert self.facies is not None
        stated = self.ensemble.coords.get("facies_code", np.empty(0, int))
        members = range(self.ensemble.sizes["realization"])
        found = [
            np.unique(cell_values(self.facies, at, self.grid)[self.grid.active]) for at in members
        ]
        return np.unique(np.concatenate([stated, *found])).astype(np.int64)

    def regions(self, facies: xr.DataArray, position: int) -> Iterator[str]:
        yield "-- For the REGIONS section. Each facies needs its own saturation table."
        yield from (f"-- SATNUM {n} is facies {code}" for n, code in enumerate(self._codes, 1))
        numbers = np.searchsorted(self._codes, self._values(facies, position)) + 1
        yield from array_lines("SATNUM", np.where(self.grid.active[self.order], numbers, 1))


def _note(text: str, name: object) -> str:
    """A comment, in which a user's name is escaped so that it cannot start a new line."""
    return f"-- {text} {str(name)!a}"[:120]


def array_lines(keyword: str, values: NDArray[Any]) -> Iterator[str]:
    """With repeat counts. ``repr`` gives digits that read back equal."""
    yield keyword
    for part in np.array_split(values.ravel(), 1 + values.size // 2**18):
        starts = np.flatnonzero(np.append(True, part[1:] != part[:-1]))
        runs = zip(np.diff(starts, append=len(part)).tolist(), part[starts].tolist(), strict=True)
        words = [f"{count}*{value!r}" if count > 1 else repr(value) for count, value in runs]
        yield from (" " + " ".join(words[at : at + _WIDTH]) for at in range(0, len(words), _WIDTH))
    yield "/\n"


def _grid_lines(geometry: CornerPoint, active: NDArray[Any], unit: object) -> Iterable[str]:
    nx, ny, nz = geometry.shape
    yield "-- For the GRID section. x is east and y north, so no MAPAXES is needed."
    yield from ("SPECGRID", f" {nx} {ny} {nz} 1 F /\n")
    if unit in LENGTHS:
        yield from ("GRIDUNIT", f" '{LENGTHS[str(unit)][0]}' /\n")
    yield from array_lines("COORD", geometry.pillars * [1, 1, -1] + 0.0)
    sides = geometry.heights[:, :: -1 if geometry.top_first else 1].reshape(nz, ny, nx, 2, 2, 2)
    yield from array_lines("ZCORN", 0.0 - sides.transpose(0, 3, 1, 4, 2, 5))
    yield from array_lines("ACTNUM", active.astype(np.int64))


def _pinch_lines(bridges: Bridges) -> Iterator[str]:
    if len(bridges.touching):
        yield "-- Water passes through the absent cells that have IDOMAIN -1."
        yield from ("PINCH", " 1e-9 /\n")
    if len(bridges.sealed):
        yield "-- It does not pass through those that have IDOMAIN 0."
        yield from array_lines("MULTZ", bridges.multipliers())
