"""The exponents of calibrations, and the experiments behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import panel as pn
from numpy.typing import ArrayLike

from geonb.errors import InputError, check_choice, check_count
from geonb.study import Run, Simulation
from geonb.upscaling import Calibration, Experiment
from geonb_widgets.base import Widget, typed, wrapping
from geonb_widgets.controls import select
from geonb_widgets.lengths import length_of
from geonb_widgets.plots.look import facies_colors, plain
from geonb_widgets.scene.atlas import Atlas, distinct_places, rebalanced
from geonb_widgets.scene.components import OmegaScene
from geonb_widgets.scene.example import example
from geonb_widgets.scene.omega_content import OmegaContent

__all__ = ["OmegaExplorer", "OmegaView"]

Source = Calibration | Mapping[str, Calibration] | Run | Simulation
_NOTHING = "(nothing)"


@dataclass(frozen=True)
class OmegaView:
    """What an `OmegaExplorer` shows. Change one with `dataclasses.replace`.

    Parameters
    ----------
    calibration
        The name of the one that is shown.
    experiment
        A position among its experiments, from 0.
    proportions : (facies,)
        Shares in the order of its facies codes.
    compared
        The name of another calibration to set beside it.
    """

    calibration: str
    experiment: int = 0
    proportions: tuple[float, ...] = (1.0,)
    compared: str | None = None


class OmegaExplorer(Widget):
    """Maps of ω over cell sizes. Click an experiment to see how well a power mean fits it.

    ``value`` is an `OmegaView`.

    Parameters
    ----------
    calibrations
        One, or several by name to compare, or a `Run` or `Simulation`, which bring each zone's
        with its cells. Without any an example is shown.
    cells : (n, dim)
        Sizes to draw on top, in the calibration's unit of length.
    unit
        The name of the permeability's unit, for the labels.
    names
        The facies' names, by code.
    length
        The name of the unit of length, for the labels. By default the run's, or "m".
    """

    value = typed(OmegaView)

    def __init__(
        self,
        calibrations: Source | None = None,
        cells: ArrayLike | None = None,
        *,
        unit: str = "",
        names: Mapping[int, str] | None = None,
        length: str | None = None,
    ) -> None:
        super().__init__()
        source = example() if calibrations is None else calibrations
        self._content = content = _content(source, cells, unit, names, length)
        self._atlases = content.atlases
        first, *others = self._atlases
        atlas = self._atlases[first]
        middle = np.exp(np.log(atlas.sizes).mean(axis=0))
        compared = others[0] if others and isinstance(source, Mapping) else None
        self._good = OmegaView(first, atlas.nearest(middle), tuple(atlas.mix().tolist()), compared)
        self._scene = OmegaScene()
        self._of_study = isinstance(source, Run | Simulation)
        self._make_controls()
        self._go(self._good)
        self.param.watch(self._adopt, "value")

    @property
    def calibration(self) -> Calibration:
        """The one that the chosen experiment belongs to."""
        return self._atlases[self.value.calibration].calibration

    @property
    def experiment(self) -> Experiment:
        return self.calibration.experiments[self.value.experiment]

    def _codes(self, name: str) -> tuple[int, ...]:
        return self._atlases[name].calibration.codes

    def _make_controls(self) -> None:
        names = list(self._atlases)
        self._first = self._on(select("Calibration", names, 190), self._choose_calibrations)
        self._second = select("Compare with", [_NOTHING, *names], 190)
        self._on(self._second, self._choose_calibrations)
        self._on(self._scene, self._choose_experiment, "chosen")
        self._shares: dict[int, Any] = {}
        for code, color in facies_colors(c for name in names for c in self._codes(name)).items():
            slider = pn.widgets.FloatSlider(
                label=plain(self._content.facies_name(code)), bar_color=color, step=0.01
            )
            slider.param.update(format="0%", tooltips=False, width=130 if len(names) > 1 else 150)
            slider.css_classes = [f"share-{code}"]
            self._shares[code] = self._on(slider, partial(self._slide, code))

    def _follow(self, view: OmegaView) -> None:
        """Show ``view``, with its experiment that is most like the one chosen so far."""
        size = self.experiment.size
        nearest = self._atlases[view.calibration].nearest(size, view.proportions)
        self._go(replace(view, experiment=nearest))

    def _slide(self, code: int) -> None:
        position = self.calibration.codes.index(code)
        shares = rebalanced(self.value.proportions, position, self._shares[code].value)
        self._follow(replace(self.value, proportions=tuple(shares.tolist())))

    def _choose_calibrations(self) -> None:
        first, second = self._first.value, self._second.value
        if second == first != self.value.calibration:
            second = self.value.calibration
        compared = None if second in (_NOTHING, first) else second
        view = replace(self.value, calibration=first, compared=compared)
        if self._of_study and first != self.value.calibration:  # each zone has its own facies
            view = replace(view, proportions=tuple(self._atlases[first].mix().tolist()))
            view = view if compared in self._alike(first) else replace(view, compared=None)
        self._follow(view)

    def _alike(self, name: str) -> list[str]:
        """The calibrations that can be compared with one."""
        return [other for other in self._atlases if self._codes(other) == self._codes(name)]

    def _choose_experiment(self) -> None:
        which, experiment = self._scene.chosen
        name, view = list(self._atlases)[which], self.value
        compared = view.calibration if name == view.compared else view.compared
        self._go(replace(view, calibration=name, experiment=experiment, compared=compared))

    def _adopt(self, event: object) -> None:
        if self.value != self._good:
            with self._guarded():
                try:
                    self._go(self.value)
                except InputError:
                    self.value = self._good
                    raise

    def _drawn(self, view: OmegaView) -> list[str]:
        return [name for name in self._atlases if name in (view.calibration, view.compared)]

    def _chosen(self, view: OmegaView) -> list[int]:
        return [list(self._atlases).index(view.calibration), int(view.experiment)]

    def _go(self, view: OmegaView) -> None:
        check_choice("calibration", view.calibration, self._atlases)
        if view.compared is not None:
            check_choice("compared", view.compared, self._alike(view.calibration))
        atlas = self._atlases[view.calibration]
        check_count("experiment", view.experiment, 0, len(atlas.sizes) - 1)
        shares = atlas.mix(view.proportions)
        maps = self._content.maps(self._drawn(view), {"": shares})
        self._good = view
        with self._quietly():
            self._scene.param.update(maps=maps, chosen=self._chosen(view))
            self._first.value, options = view.calibration, self._alike(view.calibration)
            self._second.param.update(options=[_NOTHING, *options], value=view.compared or _NOTHING)
            own = dict(zip(atlas.calibration.codes, shares.tolist(), strict=False))
            for code, slider in self._shares.items():
                visible = code in own and len(own) > 1
                slider.param.update(value=round(own.get(code, 0.0), 2), visible=visible)
        self.value = view

    @cached_property
    def _experiments(self) -> str:
        return self._content.experiments()

    def _view(self) -> Any:
        self._scene.experiments = self._experiments
        selects = [self._first, self._second] if len(self._atlases) > 1 else []
        return pn.Column(
            wrapping(*selects, *self._shares.values()), self._scene, sizing_mode="stretch_width"
        )

    def _static_view(self) -> Any:
        view, codes = self.value, self.calibration.codes
        names = [self._content.facies_name(code) for code in codes]
        shares = self._atlases[view.calibration].mix(view.proportions)
        label = ", ".join(
            f"{name}: {share:.0%}" for name, share in zip(names, shares, strict=False)
        )
        mixes = {label: shares}
        if len(codes) > 1:
            mixes |= {
                f"Only {name}": row for name, row in zip(names, np.eye(len(codes)), strict=True)
            }
        maps = self._content.maps(self._drawn(view), mixes)
        return OmegaScene(
            {"experiments": self._experiments, "maps": maps, "chosen": self._chosen(view)}
        )


def _content(
    source: Source,
    cells: ArrayLike | None,
    unit: str,
    names: Mapping[int, str] | None,
    length: str | None,
) -> OmegaContent:
    units: dict[str, str] = {}
    sizes: dict[str, ArrayLike] = {}
    if isinstance(source, Run | Simulation):
        study, named = source.study, source.calibrations
        if not named:
            flow = any(each.average == "flow" for each in study.properties.values())
            raise InputError(
                'The study has no exponents: no property has average = "calibrated".'
                + ' With "flow" each cell is solved for itself; see them in GridInspector.' * flow
            )
        sizes = {title: source.boxes(title)[0] for title in named if cells is None}
        zones = [f" in {zone}" for zone in study.zones] or [""]
        units = {name + at: each.unit for name, each in study.properties.items() for at in zones}
        names = names or (study.facies.names if study.facies else {})
        length = length_of(source, length)
    else:
        named = dict(source) if isinstance(source, Mapping) else {"calibration": source}
        if not named or not all(isinstance(each, Calibration) for each in named.values()):
            raise InputError("calibrations must be a Calibration, several by name, or a Run.")
        if len({(each.codes, len(each.fabric.shortest)) for each in named.values()}) > 1:
            raise InputError(
                "Calibrations to compare need the same facies and the same dimensions."
            )
    atlases = {str(name): Atlas(each) for name, each in named.items()}
    given = np.empty((0, 2)) if cells is None else distinct_places(cells)
    dim = len(next(iter(named.values())).fabric.shortest)
    if cells is not None and np.shape(cells)[1] != dim:
        raise InputError(f"cells must have shape (n, {dim}), one size a cell, as the calibration.")
    spots = {name: distinct_places(sizes[name]) if sizes else given for name in atlases}
    units = {name: unit or units.get(name, "") for name in atlases}
    return OmegaContent(atlases, spots, units, names or {}, length or "m")
