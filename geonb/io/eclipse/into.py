"""New rock in the user's own deck.

The new arrays close the GRID section, so that they overrule whatever set, copied or multiplied the
old ones. Nothing else in the deck changes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, blaming, warn
from geonb.grids import Grid
from geonb.io import rock
from geonb.io.copying import RockWriter, Slot, check_same_cells, plan_copy
from geonb.io.eclipse.export import array_lines
from geonb.io.eclipse.grdecl import read_deck
from geonb.io.eclipse.grids import as_corner_points, build_corner_grid
from geonb.io.eclipse.outline import read_outline
from geonb.io.eclipse.rock import along_grid, grid_directions, warn_if_oblique
from geonb.io.rock import Picker, Properties, Source

_PERM = ("PERMX", "PERMY", "PERMZ")
_EXPECTED = "porosity, permeability (or conductivity), kv and ntg"


class DeckModel:
    kind = "grdecl"

    def __init__(self, path: Path) -> None:
        self.path, self.outline = path.absolute(), read_outline(path.absolute())
        deck = read_deck(self.path)
        if not deck.whole or self.outline.grid_end is None:
            raise InputError(
                f"{path.name} is not a whole deck, with RUNSPEC, GRID and the sections after it. "
                "Name the DATA file that the simulator runs."
            )
        self.grid = build_corner_grid(deck, path.name)
        self.length_units = deck.deck_unit
        self.time_units = "hours" if deck.deck_unit == "centimeters" else "days"

    def order(self, grid: Grid) -> IntArray:
        """For each of the model's cells, its index in ``grid``, which must have the same cells."""
        with blaming(f"The study's grid is not that of {self.path.name}"):
            _, order = as_corner_points(grid)
        if grid.dim != 3:
            raise InputError(f"The study's grid is 2-D. Name {self.path.name} as its grid.")
        cells = grid.centers[order], grid.volumes[order], grid.active[order]
        check_same_cells(self.grid, self.path.name, *cells)
        return order

    def writer(self, grid: Grid, cells: xr.Dataset) -> RockWriter:
        """For realizations that have the variables of ``cells``. It gives all warnings now."""
        order, properties, sources = self.order(grid), Properties(cells), {}
        for name, patterns in (("PORO", rock.POROSITY), ("NTG", rock.NET_TO_GROSS)):
            if (variable := properties.take(patterns, name)) is not None:
                sources[name] = Source(str(variable.name), 1 / rock.per_fraction(variable, name))
        parts = properties.take_directional(rock.PERMEABILITY, "PERMX")
        sources |= rock.converted(parts, rock.in_millidarcies)
        properties.close(sources, self.path.name, _EXPECTED)
        data = self.grid.cell_data
        texts = _Arrays(
            Picker(sources, order, self.grid.active),
            {name: np.nan_to_num(data[name]) for name in ("PORO", "NTG", *_PERM) if name in data},
            grid_directions(as_corner_points(self.grid)[0]),
        )
        self._warn(texts, cells)
        assert self.outline.grid_end
        file, line = self.outline.grid_end
        copy = plan_copy(self.path, self.outline.mentions, [Slot("rock", file, line, line)])
        return RockWriter(copy, texts)

    def _warn(self, texts: "_Arrays", cells: xr.Dataset) -> None:
        sources, own, active = texts.pick.sources, texts.own, self.grid.active
        new = texts.values(cells)
        if "NTG" in new and "NTG" not in sources:
            warn(
                f"{self.path.name} has NTG, but geonb's values are averages over whole cells, "
                "shale included. So NTG is 1 in the copies, and is folded into any PORO, PERMX or "
                "PERMY that stays. If your values are of net rock, add a property named 'ntg'."
            )
        if "x" in sources and "PERMX" in own:
            rock.warn_if_far("PERMX", new["PERMX"][active], own["PERMX"][active])
            axes = [f"PERM{axis.upper()}" for axis in "yz" if axis not in sources]
            if kept := [n for n in axes if n in own and (own[n] != own["PERMX"])[active].any()]:
                warn(
                    f"{sources['x'].name!r} gives no {' or '.join(kept)}, so each cell keeps the "
                    "deck's own ratio of that to PERMX. For values of its own, set "
                    'average = "flow".'
                )
        if "y" in sources:
            tensor = {key: values[active] for key, values in texts.pick(cells).items()}
            warn_if_oblique(tensor, texts.directions[..., active])
        self.outline.warn_of_effects(set(new))


@dataclass(frozen=True)
class _Arrays:
    pick: Picker
    own: dict[str, FloatArray]
    directions: FloatArray

    def __call__(self, cells: xr.Dataset) -> dict[str, Iterable[str]]:
        return {"rock": _lines(self.values(cells))}

    def values(self, cells: xr.Dataset) -> dict[str, FloatArray]:
        """Inactive cells keep the deck's values, which may be what makes them inactive."""
        found, active = self.pick(cells), self.pick.active
        new = self.pick.pop_fractions(found, ("PORO", "NTG"))
        if found:
            new |= self._permeabilities(found)
        if "NTG" not in new and (self.own.get("NTG", np.ones(len(active)))[active] != 1).any():
            for name in [name for name in ("PORO", "PERMX", "PERMY") if name in self.own]:
                new.setdefault(name, self.own[name] * self.own["NTG"])
            new["NTG"] = np.ones(len(active))
        return {n: np.where(active, v, self.own.get(n, float(n == "NTG"))) for n, v in new.items()}

    def _permeabilities(self, tensor: dict[str, FloatArray]) -> dict[str, FloatArray]:
        level = along_grid(tensor, self.directions)[:2] if "y" in tensor else [tensor["x"]]
        new = dict(zip(_PERM, level, strict=False))
        new |= {"PERMZ": tensor["z"]} if "z" in tensor else {}
        for name, values in new.items():
            self.pick.check(name[-1].lower(), values >= 0, values, "Use a positive distribution.")
        old = self.own.get("PERMX", np.zeros(len(level[0])))
        for name in _PERM[1:]:
            new.setdefault(name, new["PERMX"] * rock.anisotropy(self.own.get(name, old), old))
        return {name: new[name] for name in _PERM}


def _lines(arrays: dict[str, FloatArray]) -> Iterator[str]:
    yield "-- The rock of one realization, from geonb. It overrules the arrays above."
    yield "ENDBOX\n"
    for name, values in arrays.items():
        yield from array_lines(name, values)
