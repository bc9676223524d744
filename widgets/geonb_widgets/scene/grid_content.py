"""What the page is told about a grid: its surface, its colours and facts about its cells."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geonb.arrays import BoolArray, FloatArray, IntArray, in_space
from geonb.grids import Grid
from geonb.grids.summaries import QUANTILES, member, members, summarize
from geonb_widgets.plots.look import facies_colors, facies_name
from geonb_widgets.scene.packets import Precise, pack
from geonb_widgets.scene.skin import Skin, Skinner
from geonb_widgets.scene.variables import Variable

_MOST_WELLS = 1000
_surface_numbers = itertools.count()


@dataclass(frozen=True, eq=False)
class Surface:
    """A packet, and the ``cells`` that its colours are to be given for."""

    number: int
    cells: IntArray
    packet: str

    def painted(self, paints: list[dict[str, object]]) -> str:
        return pack({"id": self.number, "paints": paints})


@dataclass(frozen=True, eq=False)
class GridContent:
    grid: Grid
    variables: Mapping[str, Variable]
    wells: Mapping[str, FloatArray]
    boxes: FloatArray = field(repr=False)
    length: str

    @cached_property
    def skinner(self) -> Skinner:
        return Skinner(self.grid)

    @cached_property
    def zones(self) -> Variable | None:
        """Each cell's zone; its ``facies`` are the zones' names."""
        stored = (each for each in self.variables.values() if each.stored)
        return next((each for each in stored if each.data.attrs.get("role") == "zone"), None)

    @cached_property
    def _origin(self) -> FloatArray:
        return np.asarray(in_space(self.grid.bounds).mean(axis=0))

    @cached_property
    def _size(self) -> Variable:
        return next(each for each in self.variables.values() if each.role == "size")

    @cached_property
    def _size_bins(self) -> tuple[FloatArray, IntArray]:
        logs = np.log(np.where(self.grid.active, self.grid.volumes, np.nan))
        low, high = np.nanmin(logs), np.nanmax(logs)
        margin = max(1e-9, 1.2 - (high - low) / 2)
        edges = np.linspace(low - margin, high + margin, 28)
        return np.exp(edges), (np.searchsorted(edges, logs) - 1).clip(0, 26)

    @cached_property
    def _frame(self) -> dict[str, object]:
        edges, bins = self._size_bins
        counts = np.bincount(bins[self.grid.active], minlength=len(edges) - 1)
        wells = itertools.islice(self.wells.items(), _MOST_WELLS)
        return {
            "origin": self._origin.tolist(),
            "half": (np.ptp(in_space(self.grid.bounds), axis=0) / 2).tolist(),
            "labels": [f"{axis} ({self.length})" for axis in "xyz"],
            "margin": 92 if np.abs(self.grid.bounds).max() > 1e5 else 70,
            "sizes": {"edges": edges.tolist(), "all": counts.tolist(), "label": self._size.label()},
            "wells": [
                {"name": name[:40], "path": np.round(path - self._origin, 4).tolist()}
                for name, path in wells
            ],
        }

    def surface(
        self, cuts: Mapping[str, BoolArray], triangles: int, cells: int | None, more: bool
    ) -> Surface:
        """The named cuts, in at most so many triangles and about so many cells.

        With ``more``, a page that gets them simplified asks Python for a finer picture.
        """
        skins = [self.skinner(shown) for shown in cuts.values()]
        if cells is not None and len(self._cells_of(skins)) > cells:
            triangles = min(triangles, 3 * cells // 2)
        # The smaller cuts are served first, so that they may stay exact.
        for turn, k in enumerate(np.argsort([len(skin.cells) for skin in skins])):
            skins[k] = skins[k].simplified(max(triangles // (len(skins) - turn), 100))
            triangles -= len(skins[k].cells)
        seen, (edges, bins) = self._cells_of(skins), self._size_bins
        slots = np.zeros(self.grid.n_cells, np.int32)
        slots[seen] = np.arange(len(seen))
        parts = [
            {
                "label": label,
                "points": Precise(skin.points - self._origin),
                "triangles": skin.triangles,
                "slots": slots[skin.cells],
                "counts": np.bincount(bins[shown], minlength=len(edges) - 1).tolist(),
                "note": "" if skin.exact else "Simplified: each facet shows one cell beneath it.",
            }
            for (label, shown), skin in zip(cuts.items(), skins, strict=True)
        ]
        number, exact = next(_surface_numbers), all(skin.exact for skin in skins)
        more = more and not exact
        packet = pack(self._frame | {"id": number, "cells": seen, "cuts": parts, "more": more})
        return Surface(number, seen, packet)

    def _cells_of(self, skins: list[Skin]) -> IntArray:
        seen = np.zeros(self.grid.n_cells, bool)
        for skin in skins:
            seen[skin.cells] = True
        return np.flatnonzero(seen)

    def facts(
        self,
        cells: IntArray,
        realization: int,
        spreads: list[dict[str, object]],
        values: FloatArray | None = None,
    ) -> str:
        """The cards of these cells. ``values`` stand in for the colours of hidden ones."""
        grid, unit = self.grid, self.length
        origin, volumes = self._origin[: grid.dim], grid.volumes[cells]
        centres = [Precise(along) for along in (grid.centers[cells] - origin).T]
        rows = [
            _row(f"Centre ({unit})", centres, "; ") | {"offsets": origin.tolist()},
            *(
                []
                if grid.layer is None
                else [_row("Layer, from 0 at the base", [grid.layer[cells]])]
            ),
            _row(self._size.label().removeprefix("cell ").capitalize(), [volumes]),
            _row(f"Equivalent box ({unit})", list(self.boxes[cells].T), " × "),
        ]
        if zones := self.zones:
            words = {int(code): name for code, name in zones.facies.items()}
            rows.insert(1, _row("Zone", [_at(zones, 0, cells)]) | {"words": words})
        exponents: dict[str, dict[str, object]] = {}
        shares: dict[int, FloatArray] = {}
        names: Mapping[int, str] = {}
        for each in self.variables.values():
            if each.role == "exponent":
                owner = str(each.data.attrs.get("property", each.name.partition("_omega")[0]))
                along = str(each.data.attrs.get("along", each.name.rpartition("_")[2]))
                exponents.setdefault(owner, {})[along] = _at(each, realization, cells)
            elif each.role == "proportion":
                shares[each.code], names = _at(each, realization, cells), each.facies
        for owner, columns in exponents.items():
            label = f"ω of {owner}" if len(exponents) > 1 else "ω"
            rows.append(_row(f"{label} ({'; '.join(columns)})", list(columns.values()), "; "))
        parts = [
            {"name": names[code], "color": color, "shares": shares[code]}
            for code, color in facies_colors(shares).items()
        ]
        decimals = int(np.clip(4 - np.log10(np.ptp(grid.bounds, axis=0).max()), 1, 9))
        mix = {"label": "Facies mix", "parts": parts} if parts else None
        about = {"cells": cells, "volumes": volumes, "decimals": decimals, "spreads": spreads}
        return pack(about | {"rows": rows, "mix": mix, "values": values})

    def card(
        self, cell: int, variable: Variable, realization: int, log: bool, shown: FloatArray
    ) -> str:
        """The facts of one cell, with every member's value there."""
        cells, spreads = np.array([cell]), []
        if variable.statistics and variable.role != "facies":
            values = members(variable.data, slice(cell, cell + 1))
            quantiles = np.quantile(values, list(QUANTILES.values()), axis=0)
            spread = spread_of(variable, quantiles, log)
            spreads.append(spread | {"members": values, "current": realization})
        elif variable.statistics:
            codes, counts = np.unique(members(variable.data, cells), return_counts=True)
            colors = facies_colors([*variable.facies, *codes[np.isfinite(codes)]])
            parts = [
                {"name": facies_name(code, variable.facies), "color": color}
                | {"shares": counts[codes == code] / counts.sum()}
                for code, color in colors.items()
            ]
            spreads.append({"name": variable.name, "label": "Across the ensemble", "parts": parts})
        return self.facts(cells, realization, spreads, shown[cells])

    def everything(
        self, cells: IntArray, realization: int
    ) -> tuple[list[dict[str, object]], list[dict[str, object]]]:
        """The colourings and the spreads that a reader without Python may want."""
        paints, spreads = [], []
        for each in (each for each in self.variables.values() if each.stored):
            statistics = report_statistics(each)
            table = np.empty((0, 0))
            if statistics:
                table = summarize(each.data, statistics, cells)
            shown: dict[str | None, FloatArray] = {None: _at(each, realization, cells)}
            shown |= dict(zip(statistics[:2], table, strict=False))
            for statistic, values in shown.items():
                spread_out = np.full(self.grid.n_cells, np.nan)
                spread_out[cells] = values
                log = each.log and bool((values > 0).any())
                paints.append(each.coloring(spread_out, statistic, log) | {"values": values})
            if len(statistics) > 2:
                spreads.append(spread_of(each, table[2:], each.log))
        return paints, spreads


def report_statistics(variable: Variable) -> tuple[str, ...]:
    """Up to two to colour by, and then the quantiles if a cell's card is to show them."""
    if variable.role in ("exponent", "proportion"):
        return variable.statistics[:1]
    return variable.statistics


def spread_of(variable: Variable, quantiles: FloatArray, log: bool) -> dict[str, object]:
    return {"name": variable.name, "label": variable.label(), "log": log, "quantiles": [*quantiles]}


def _at(variable: Variable, realization: int, cells: IntArray) -> FloatArray:
    if len(cells) == 1:
        return member(variable.data.isel(cell=slice(cells[0], cells[0] + 1)), realization)
    return member(variable.data, realization)[cells]


def _row(label: str, columns: Sequence[object], joint: str = "") -> dict[str, object]:
    return {"label": label, "columns": columns, "joint": joint}
