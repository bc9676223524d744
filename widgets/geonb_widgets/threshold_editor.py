"""A truncation rule to shape by hand, beside the facies that it gives."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from numpy.typing import ArrayLike

from geonb.arrays import IntArray
from geonb.errors import InputError
from geonb.facies import TruncationRule
from geonb.facies.editing import with_facies, with_line, without_line
from geonb.geostat import Gaussian, Variogram
from geonb.study import rule_text
from geonb.study.stated.text import as_text
from geonb_widgets.base import Canvas, Widget, typed, wrapping
from geonb_widgets.controls import (
    StudyText,
    button,
    fit_slider,
    number_box,
    renumber,
    select,
    slider,
)
from geonb_widgets.plots.look import facies_name
from geonb_widgets.threshold_figures import EXTENT, Figures, Picture
from geonb_widgets.threshold_scene import Latent, Scene

_NEXT = "The next facies"
_KNOBS = ("major range", "minor range", "azimuth")


class ThresholdEditor(Widget):
    """Drag the lines of a `TruncationRule`, which is the ``value``.

    Parameters
    ----------
    rule
        The one to begin with; by default one for the facies of ``targets`` and ``well_facies``.
    variograms
        Those of the two fields; one serves both.
    shape
        The map's cells, ``(nx, ny)``.
    spacing : number or (2,)
        Their size, in the ranges' unit. Without it the map covers the wells.
    origin : (2,)
        The map's lowest corner, in the same unit.
    seed
        A whole number from 0 up. The same seed gives the same result.
    wells : (n, dim)
        Where facies were observed.
    well_facies : (n,)
        Their codes. The fields start conditioned to them, and data that an edit then violates are
        crossed.
    targets
        The proportions to aim for, by facies code.
    names
        The facies' names, by code.
    unit
        The name of the unit of length, for the labels.
    zone
        The name of the zone whose rule it is, for `text`.

    Examples
    --------
    >>> editor = ThresholdEditor(targets={1: 0.2, 2: 0.3, 3: 0.5})
    >>> editor.snap()
    >>> round(editor.value.proportions[1], 3)
    0.2
    """

    value = typed(TruncationRule)

    def __init__(
        self,
        rule: TruncationRule | None = None,
        variograms: Variogram | Sequence[Variogram] | None = None,
        *,
        shape: tuple[int, int] = (128, 128),
        spacing: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        seed: int = 1,
        wells: ArrayLike | None = None,
        well_facies: ArrayLike | None = None,
        targets: Mapping[int, float] | None = None,
        names: Mapping[int, str] | None = None,
        unit: str = "m",
        zone: str = "",
    ) -> None:
        super().__init__()
        self._zone = zone
        self._scene = Scene.around(wells, well_facies, shape, spacing, origin, seed)
        self._names, self._targets, self._unit = dict(names or {}), dict(targets or {}), unit
        self._span = float(np.ptp(self._scene.grid.bounds, axis=0).max())
        self.value = rule or _default_rule({*self._targets, *self._scene.facies.tolist()})
        if variograms is None:
            variograms = Variogram(Gaussian(sill=1, ranges=float(f"{self._span / 5:.2g}")))
        self._variograms = _as_pair(variograms)
        self._honoured = self.value
        self._latent = self._scene.realize(self._variograms, self._honoured)
        self._history: list[tuple[Any, ...]] = []
        self._last_knob: object = None
        self._canvas = Canvas(self._build, None)
        self._make_controls(unit)
        self._refresh()
        self.param.watch(self._rule_changed, "value")

    @property
    def variograms(self) -> tuple[Variogram, Variogram]:
        """The two fields' models. Can be set."""
        return self._variograms

    @variograms.setter
    def variograms(self, models: Variogram | Sequence[Variogram]) -> None:
        pair = _as_pair(models)
        self._take_fields(pair, self._honoured, None, self._scene.realize(pair, self._honoured))

    @property
    def facies(self) -> IntArray:
        """The code in each cell of the map, ``(nx, ny)``."""
        return np.asarray(self.value(*self._latent.cells).reshape(self._scene.shape[::-1]).T)

    @property
    def violated(self) -> IntArray:
        """The data, counted without missing ones, to which the rule gives another facies."""
        return np.flatnonzero(self.value(*self._latent.wells) != self._scene.facies)

    @property
    def text(self) -> str:
        """The rule as a study file states it."""
        text = rule_text(self.value)
        return as_text({"zones": {self._zone: tomllib.loads(text)}}) if self._zone else text

    def snap(self) -> None:
        """Move the lines to meet the target proportions."""
        self.value = _snapped(self.value, self._wanted())

    def undo(self) -> None:
        """Take back the last change of the rule or the fields."""
        if self._history:
            rule, self._variograms, self._honoured, self._latent = self._history.pop()
            self._last_knob = None
            with self._quietly():
                self.value = rule
            self._refresh()

    def _make_controls(self, unit: str) -> None:
        self._brush = select("A click in a region gives", [_NEXT], width=170)
        self._line = select("Line", [1], width=60)
        self._goals = wrapping()
        self._goal_inputs: dict[int, Any] = {}
        self._text = StudyText()
        actions: dict[str, Callable[[], object]] = {
            "Remove line": lambda: self._edit(without_line(self.value, self._line.value - 1)),
            "Add line": lambda: self._edit(with_line(self.value)),
            "Undo": self.undo,
            "Honour the data": lambda: self._redraw(self._variograms, self.value),
            "Snap to targets": self._snap_later,
        }
        self._buttons = {label: self._on(button(label), act) for label, act in actions.items()}
        self._buttons["Honour the data"].visible = bool(len(self._scene.wells))
        self._knobs = {}
        for field, symbol in enumerate(("Y₁", "Y₂")):
            for knob in _KNOBS:
                label = f"{symbol} {knob} ({'°' if knob == 'azimuth' else unit})"
                turn = partial(self._turn, field, knob)
                self._knobs[field, knob] = self._on(slider(label, width=210), turn)

    def _view(self) -> Any:
        *edits, _ = self._buttons.values()
        knobs = list(self._knobs.values())
        return pn.Column(
            wrapping(self._brush, self._line, *edits),
            self._canvas,
            self._goals,
            wrapping(*knobs[:3]),
            wrapping(*knobs[3:]),
            wrapping(self._text.copy),
            self._text.box,
            sizing_mode="stretch_width",
        )

    def _static_view(self) -> Any:
        return Canvas(partial(self._build, live=False), self._canvas.object)

    def _build(self, live: bool = True) -> tuple[Any, Callable[[Picture], None]]:
        figures = Figures(self._scene, self._names, self._unit)
        if live:
            figures.listen(self._moved, lambda *at: self._after_click(partial(self._recolor, *at)))
        return figures.layout, figures.paint

    def _edit(self, rule: TruncationRule) -> None:
        self.value = rule

    def _moved(self, lines: ArrayLike) -> None:
        with self._guarded():
            self.value = TruncationRule(lines, self.value.regions)

    def _recolor(self, y1: float, y2: float) -> None:
        if max(abs(y1), abs(y2)) <= EXTENT:
            codes, code = self._codes(), self._brush.value
            if code == _NEXT:
                code = codes[(codes.index(int(self.value(y1, y2))) + 1) % len(codes)]
            self.value = with_facies(self.value, y1, y2, code)

    def _snap_later(self) -> None:
        self._in_background("Solving", partial(_snapped, self.value, self._wanted()), self._edit)

    def _wanted(self) -> dict[int, float]:
        return {code: (box.value or 0) / 100 for code, box in self._goal_inputs.items()}

    def _retarget(self) -> None:
        self._targets |= self._wanted()
        self._refresh()

    def _turn(self, field: int, knob: str) -> None:
        """Reshape one field: ranges scale in every structure, so that their ratios stay."""
        models, value = list(self._variograms), self._knobs[field, knob].value
        lead, structures = _leading(models[field]), []
        for structure in models[field].structures:
            ranges = np.ravel(structure.ranges) * np.ones(1 if np.ndim(structure.ranges) else 3)
            if knob == "azimuth":
                structures.append(replace(structure, azimuth=value))
                continue
            ranges[_KNOBS.index(knob)] *= value / lead[knob]
            kept = ranges[: max(np.size(structure.ranges), self._scene.wells.shape[1])]
            structures.append(replace(structure, ranges=tuple(kept.round(9))))
        models[field] = Variogram(*structures, nugget=models[field].nugget)
        self._redraw((models[0], models[1]), self._honoured, (field, knob))

    def _redraw(
        self, models: tuple[Variogram, Variogram], honoured: TruncationRule, knob: object = None
    ) -> None:
        work = partial(self._scene.realize, models, honoured)
        done = partial(self._take_fields, models, honoured, knob)
        if len(self._scene.wells):
            self._in_background("Conditioning the fields", work, done)
        else:
            done(work())

    def _take_fields(
        self,
        models: tuple[Variogram, Variogram],
        honoured: TruncationRule,
        knob: object,
        latent: Latent,
    ) -> None:
        self._remember(self.value, knob)
        self._variograms, self._honoured, self._latent = models, honoured, latent
        self._refresh(sliders=knob is None)

    def _remember(self, rule: TruncationRule, knob: object = None) -> None:
        if knob is None or knob != self._last_knob:  # one drag of a slider is one step
            self._history.append((rule, self._variograms, self._honoured, self._latent))
            del self._history[:-100]
        self._last_knob = knob

    def _rule_changed(self, event: Any) -> None:
        if not self._echo and event.new != event.old:
            self._remember(event.old)
            self._refresh()

    def _codes(self) -> list[int]:
        earlier = (code for rule, *_ in self._history for code in rule.codes)
        known = {*self._names, *self._targets, *self._scene.facies.tolist()}
        return sorted({*self.value.codes, *earlier, *known})

    def _refresh(self, sliders: bool = True) -> None:
        rule, codes = self.value, self._codes()
        self._canvas.object = Picture(rule, self._latent, dict(self._targets))
        self._text.box.value = self.text
        self._buttons["Undo"].disabled = not self._history
        with self._quietly():
            renumber(self._line, len(rule.lines))
            named = {f"{code}: {facies_name(code, self._names)}": code for code in codes}
            self._brush.options = {_NEXT: _NEXT, **named, "A new facies": codes[-1] + 1}
            self._refresh_goals()
            for (field, knob), control in self._knobs.items() if sliders else ():
                control.disabled = not self._variograms[field].structures
                end = 180 if knob == "azimuth" else self._span
                fit_slider(control, _leading(self._variograms[field])[knob], end, knob != "azimuth")

    def _refresh_goals(self) -> None:
        shares = self.value.proportions
        if list(shares) != list(self._goal_inputs):
            self._goal_inputs = {}
            for code, share in shares.items():
                label = f"{facies_name(code, self._names)[:14]} (%)"
                box = number_box(label, 110, start=0, end=100, step=1)
                box.value = round(100 * self._targets.get(code, share), 2)
                self._goal_inputs[code] = self._on(box, self._retarget)
            self._goals.objects = [*self._goal_inputs.values(), self._buttons["Snap to targets"]]


def _snapped(rule: TruncationRule, targets: Mapping[int, float]) -> TruncationRule:
    return TruncationRule(np.round(rule.solve(targets).lines, 6) + 0.0, rule.regions)


def _default_rule(codes: set[int]) -> TruncationRule:
    ordered = sorted(codes) if len(codes) > 1 else [1, 2, 3]
    if len(ordered) == 3:
        return TruncationRule([(0, -0.3), (70, 0.2)], zip(("+*", "-+", "--"), ordered, strict=True))
    return TruncationRule.thresholds(dict.fromkeys(ordered, 1 / len(ordered)))


def _as_pair(models: Variogram | Sequence[Variogram]) -> tuple[Variogram, Variogram]:
    given = [models] if isinstance(models, Variogram) else list(models)
    if len(given) not in (1, 2) or not all(isinstance(m, Variogram) and m.sill for m in given):
        raise InputError("variograms must be one or two Variogram objects, each with a sill.")
    first, second = (
        m if abs(m.sill - 1) < 1e-9 else m.scaled(1 / m.sill) for m in (given[0], given[-1])
    )
    return first, second


def _leading(model: Variogram) -> dict[str, float]:
    structure = max(model.structures, key=lambda each: each.sill, default=Gaussian(0, 1))
    return dict(
        zip(_KNOBS, [*structure.axis_ranges(2).tolist(), structure.azimuth % 180], strict=True)
    )
