"""What the page is told about calibrations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray
from geonb_widgets.plots.look import DIVERGING, PALETTE, facies_colors, facies_name
from geonb_widgets.plots.omega import size_labels
from geonb_widgets.scene.atlas import Atlas, limits_around, places
from geonb_widgets.scene.packets import pack

_EXPONENTS = np.linspace(-1, 1, 81)
_COLORS = PALETTE[1], PALETTE[3], PALETTE[6]  # of the axes: not those of the first facies
_MOST_BLOCKS = 60_000  # drawn, over all the experiments, so that a page stays small


@dataclass(frozen=True, eq=False)
class OmegaContent:
    """Each calibration has its ``cells``, as places on the maps, and its property's ``units``."""

    atlases: Mapping[str, Atlas]
    cells: Mapping[str, FloatArray]
    units: Mapping[str, str]
    facies: Mapping[int, str]
    length: str

    @cached_property
    def _limits(self) -> FloatArray:
        tried = (places(each.sizes) for each in self.atlases.values())
        return limits_around(*self.cells.values(), *tried)

    def facies_name(self, code: int) -> str:
        return facies_name(code, self.facies)

    def experiments(self) -> str:
        first = next(iter(self.atlases.values()))
        return pack(
            {
                "limits": self._limits.T.tolist(),
                "labels": size_labels(first.sizes.shape[1], self.length),
                "length": self.length,
                "colors": DIVERGING,
                "calibrations": [self._calibration(name) for name in self.atlases],
            }
        )

    def _calibration(self, name: str) -> dict[str, object]:
        atlas, unit = self.atlases[name], self.units.get(name)
        colors = facies_colors(codes := atlas.calibration.codes)
        fabric = atlas.calibration.fabric
        axes = (("major", "minor", "vertical") if fabric.rotated else "xyz")[: len(fabric.shortest)]
        return {
            "name": name,
            "cells": self.cells[name],
            "unit": f" ({unit})" if unit else "",
            "directions": list(atlas.directions),
            "axes": [{"name": axis, "color": _COLORS[k]} for k, axis in enumerate(axes)],
            "facies": [{"name": self.facies_name(code), "color": colors[code]} for code in codes],
            "experiments": [self._experiment(atlas, row) for row in range(len(atlas.sizes))],
        }

    def _experiment(self, atlas: Atlas, row: int) -> dict[str, object]:
        each = atlas.calibration.experiments[row]
        most = max(8, _MOST_BLOCKS // sum(len(other.sizes) for other in self.atlases.values()))
        pairs = np.stack([each.flow, each.power(each.omega)], axis=1)[:most]
        return {
            "size": each.size.tolist(),
            "place": places(each.size[None])[0].tolist(),
            "family": atlas.families[row],
            "mix": each.proportions.round(3).tolist(),
            "blocks": len(each.flow),
            "mapped": atlas.omega[row].round(4).tolist(),
            "omega": each.omega.round(4).tolist(),
            "error": each.standard_error.round(4).tolist(),
            "residual": each.residual.round(4).tolist(),
            "poor": each.poor.tolist(),
            "errors": each.errors(_EXPONENTS).T,
            "pairs": [(flow, power) for flow, power in np.exp(pairs).T],
        }

    def maps(self, names: Sequence[str], mixes: Mapping[str, ArrayLike | None]) -> str:
        """The surfaces of the named calibrations, for each of the named proportions."""
        return pack(
            [
                {"label": label, "sheets": [self._sheet(name, mix) for name in names]}
                for label, mix in mixes.items()
            ]
        )

    def _sheet(self, name: str, mix: ArrayLike | None) -> dict[str, object]:
        atlas = self.atlases[name]
        return {
            "calibration": list(self.atlases).index(name),
            "omega": np.moveaxis(atlas.surface(self._limits, mix), -1, 0),
            "shown": atlas.representatives(mix).tolist(),
        }
