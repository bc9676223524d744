"""New rock in the user's own MODFLOW 6 model: its arrays change, and no other line does."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from geonb.arrays import FloatArray, IntArray
from geonb.errors import InputError, blaming, warn
from geonb.grids import Grid
from geonb.io import rock
from geonb.io.copying import RockWriter, Slot, check_same_cells, plan_copy
from geonb.io.modflow.discretization import build_grid, discretize
from geonb.io.modflow.griddata import GridArray, array_lines
from geonb.io.modflow.principal_axes import npf_arrays
from geonb.io.modflow.simulation import MAIN, Package, Simulation
from geonb.io.rock import Picker, Properties, Source

_NPF = ("K", "K22", "K33", "ANGLE1", "ANGLE2", "ANGLE3")
_PATTERNS = {"SS": ("specific.storage|ss",), "SY": ("specific.yield|sy",)}
_EXPECTED = (
    "conductivity (or permeability) and kv; specific_storage and specific_yield if it has STO; "
    "and porosity if it has a transport or particle model"
)
# A package or an option, the array that it bears on, and how.
_BEARING = {
    "TVK6": ("K", "sets K during the run, and so undoes the new rock in its cells"),
    "TVS6": ("SS SY", "sets storage during the run, and so undoes the new rock in its cells"),
    "UZF6": ("K", "has its own vertical conductivity, VKS, which stays as it was"),
    "HFB6": ("K", "adds barriers, which act on top of the new K"),
    "CSUB6": ("SS POROSITY", "has its own storage and porosity, which stay as they were"),
    "IST6": ("POROSITY", "adds an immobile porosity on top of the new one"),
}


class ModflowModel(Simulation):
    kind = "modflow6"

    def order(self, grid: Grid) -> IntArray:
        """For each of the model's cells, its index in ``grid``, which must have the same cells."""
        with blaming(f"The study's grid is not that of {self.path.name}"):
            seen, order = discretize(grid)
            flat = build_grid(seen, "as MODFLOW's cells")
        check_same_cells(self.grid, self.path.name, flat.centers, flat.volumes, flat.active)
        return order

    def writer(self, grid: Grid, cells: xr.Dataset) -> RockWriter:
        """For realizations that have the variables of ``cells``. It gives all warnings now."""
        order, properties = self.order(grid), Properties(cells)
        coupled = self.coupled()
        holders = [p for p in self.packages if p.kind in ("NPF6", "STO6")]
        holders += [p for p in coupled if p.kind in ("MST6", "EST6", "MIP6")]
        arrays = [self.arrays(package) for package in holders]
        options = {name for package in holders for name in self.options(package)}
        own = {name: array.values for each in arrays for name, array in each.items()}
        sources = self._conductivity(properties) if "K" in own else {}
        sources |= self._storage(properties, own)
        properties.close(sources, self.path.name, _EXPECTED)
        own = {name: own[name] for name in own.keys() & {*_NPF, *sources}}
        texts = _Arrays(
            Picker(sources, order, self.grid.active),
            own,
            self.shape,
            float(self.grid.source["rotation"]),
            frozenset(name for name in ("K22", "K33") if f"{name}OVERK" in options),
            self.grid.equivalent_boxes()[:, 2] if "STORAGECOEFFICIENT" in options else None,
        )
        new = texts.values(cells)
        self._warn(texts, new, options, coupled)
        slots = [slot for each in arrays for slot in _slots(each, new)]
        mentions = self.mentions()
        uses = Counter(each.source.resolve() for each in mentions if each.source)
        uses.subtract(package.file.resolve() for package in holders)
        for package, each in zip(holders, arrays, strict=True):
            if uses[package.file.resolve()] > 0 and new.keys() & each.keys():
                raise InputError(
                    f"{package.file.name} serves another model too, whose rock would change with "
                    "it. Give each model a file of its own."
                )
        return RockWriter(plan_copy(self.path, mentions, list(dict.fromkeys(slots)), MAIN), texts)

    def _conductivity(self, properties: Properties) -> dict[str, Source]:
        parts = properties.take_directional(rock.CONDUCTIVITY, "K")
        return rock.converted(
            parts, lambda part: rock.in_model_units(part, self.length_units, self.time_units)
        )

    def _storage(self, properties: Properties, own: dict[str, FloatArray]) -> dict[str, Source]:
        sources = {}
        for name, patterns in (_PATTERNS | {"POROSITY": rock.POROSITY}).items():
            if name in own and (variable := properties.take(patterns, name)) is not None:
                if name == "SS":
                    factor = rock.per_length(variable, self.length_units)
                else:
                    factor = 1 / rock.per_fraction(variable, name)
                sources[name] = Source(str(variable.name), factor)
        return sources

    def _warn(
        self,
        texts: "_Arrays",
        new: dict[str, FloatArray],
        options: set[str],
        coupled: list[Package],
    ) -> None:
        present = options | {package.kind for package in self.packages + coupled}
        for name, (arrays, effect) in _BEARING.items():
            if name in present and new.keys() & arrays.split():
                warn(
                    f"The model's {name[:-1]} package {effect}. It is kept: change it if it stood "
                    "for the old rock."
                )
        if "K" not in new:
            return
        sources, active = texts.pick.sources, self.grid.active
        kept = [
            n for n, axis in (("K22", "y"), ("K33", "z")) if n in texts.own and axis not in sources
        ]
        if kept:
            warn(
                f"{sources['x'].name!r} gives no {' or '.join(kept)}, so each cell keeps the "
                f'model\'s own ratio of that to K. For values of its own, set average = "flow".'
            )
        if "XT3D" not in options and sources.keys() & {"xy", "xz", "yz"}:
            warn(
                "The new K has axes of its own, and the model's NPF has no XT3D option, so MODFLOW "
                "leaves out the flow across the gradient. Add XT3D for the full tensor."
            )
        rock.warn_if_far("K", new["K"][active], texts.own["K"][active])


def _slots(arrays: dict[str, GridArray], new: Iterable[str]) -> list[Slot]:
    """An array that NPF does not have yet follows its K."""
    slots = []
    for name in new:
        if array := arrays.get(name):
            slots.append(Slot(name, array.first.path, array.first.number, array.last.number + 1))
        elif name in _NPF and "K" in arrays:
            last = arrays["K"].last
            slots.append(Slot(name, last.path, last.number + 1, last.number + 1))
    return slots


@dataclass(frozen=True)
class _Arrays:
    """``own`` are the model's arrays as its files give them, of which ``ratios`` are over K."""

    pick: Picker
    own: dict[str, FloatArray]
    shape: tuple[int, ...]
    rotation: float
    ratios: frozenset[str]
    thickness: FloatArray | None  # if SS is a storage coefficient

    def __call__(self, cells: xr.Dataset) -> dict[str, Iterable[str]]:
        return {
            name: (f"  {line}" for line in array_lines(name, values.reshape(self.shape), True))
            for name, values in self.values(cells).items()
        }

    def values(self, cells: xr.Dataset) -> dict[str, FloatArray]:
        found = self.pick(cells)
        new = self.pick.pop_fractions(found, ("SS", "SY", "POROSITY"))
        if "SS" in new and self.thickness is not None:
            new["SS"] = new["SS"] * self.thickness
        if found:
            new |= self._conductivities(found)
        return {n: np.where(self.pick.active, v, self.own.get(n, v)) for n, v in new.items()}

    def _conductivities(self, tensor: dict[str, FloatArray]) -> dict[str, FloatArray]:
        if "y" in tensor:
            # The model's own axes belong to its old rock.
            new = {name: np.zeros(len(tensor["x"])) for name in _NPF[3:] if name in self.own}
            new |= npf_arrays(tensor, self.rotation)
        else:
            new = {{"x": "K", "z": "K33"}[axis]: values for axis, values in tensor.items()}
        for name in [name for name in _NPF[:3] if name in new]:
            remedy = "MODFLOW needs K > 0: use a positive distribution."
            source = {"K22": "y", "K33": "z"}.get(name, "x")
            self.pick.check(source if source in tensor else "x", new[name] > 0, new[name], remedy)
        for name in ("K22", "K33"):
            if name in new and name in self.ratios:
                new[name] = new[name] / new["K"]
            elif name not in new and name in self.own.keys() - self.ratios:
                new[name] = new["K"] * rock.anisotropy(self.own[name], self.own["K"])
        return new
