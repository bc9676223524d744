"""The controls for the wells' files: how each was read, and what its columns are."""

from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from typing import Any

import pandas as pd
import panel as pn

from geonb_widgets.base import notice, text_pane, wrapping
from geonb_widgets.builder.draft import Draft, Key
from geonb_widgets.builder.form import (
    Form,
    Shown,
    as_typed,
    fill,
    from_typed,
    listed,
    reveal,
)
from geonb_widgets.builder.sources import Source
from geonb_widgets.controls import button

_KINDS = {
    "Samples or logs": "samples",
    "Where wells start": "collars",
    "Deviation surveys": "surveys",
    "The top and the base": "surfaces",
}
# A key, its label, and the kinds of table that have it.
_COLUMNS = {
    "name": ("Well name", "samples collars surveys"),
    "x": ("x, east", "samples collars surfaces"),
    "y": ("y, north", "samples collars surfaces"),
    "z": ("z of the sample", "samples collars"),
    "top": ("Top", "surfaces"),
    "bottom": ("Base", "surfaces"),
    "md": ("Depth along hole", "samples surveys"),
    "inclination": ("Inclination, °", "surveys"),
    "dip": ("or dip, °", "surveys"),
    "azimuth": ("Azimuth, °", "surveys"),
}
_FOUND = "As found"
_UNITS = {"As the file says": "", "m": "m", "ft": "ft"}
_SEPARATORS = {_FOUND: "", "Comma": ",", "Semicolon": ";", "Tab": "\t", "Bar": "|", "Space": " "}
_AVERAGES = {
    "Arithmetic, by default": "",
    "Arithmetic": "arithmetic",
    "Geometric": "geometric",
    "Harmonic": "harmonic",
    "Calibrated to flow": "calibrated",
    "Flow in every cell": "flow",
}
_MOST_COLUMNS, _SPARE_ROWS = 60, 1
_NOTHING = Source({"file": ""}, "")


class WellsForm(Form):
    """``source`` is the file on show."""

    def __init__(self, draft: Callable[[], Draft], on: Any) -> None:
        super().__init__(draft, on)
        self.source = _NOTHING
        self._account = text_pane()
        self._rows: list[tuple[Form, Any]] = []
        self._properties = pn.Column(sizing_mode="stretch_width", margin=0)
        self._add = self.field("Add a property", self._addable, self._add_property, 190)
        self._file = pn.Column(
            wrapping(
                self.field("File", self._files, self._choose, 230),
                self._option("It holds", "kind", _KINDS, 180),
                on(button("Remove file"), lambda: draft().remove(self.source)),
            ),
            self._account,
            wrapping(*self._reading()),
            wrapping(*self._columns()),
            sizing_mode="stretch_width",
            margin=0,
        )
        self.view = pn.Column(
            self._file, self._properties, self._add, sizing_mode="stretch_width", margin=0
        )

    def _files(self) -> Shown:
        sources, options = self.draft().sources, {}
        for number, each in enumerate(sources):
            options[f"{number + 1}. {each.name}" + " (unreadable)" * bool(each.problem)] = number
        return Shown(sources.index(self.source) if sources else 0, False, bool(sources), options)

    def _choose(self, number: int) -> None:
        self.source = self.draft().sources[number]

    def _tell(self, key: str, value: Any) -> None:
        self.draft().tell(self.source, key, None if value in ("", []) else value)

    def _option(
        self, label: str, key: str, options: Mapping[str, Any], width: int, kinds: str = ""
    ) -> Any:
        def show() -> Shown:
            own = self.source
            value = own.kind if key == "kind" else own.keys.get(key) or ""
            visible = not kinds or (own.kind in kinds.split() and bool(own.first))
            if key == "depth" and own.first and own.first.log:  # which knows its own way down
                visible &= bool(own.keys.keys() & {"z", "depth"})
            return Shown(value, key in own.guessed, visible, options)

        return self.field(label, show, partial(self._tell, key), width)

    def _typed(
        self, label: str, key: str, read: Callable[[str], Any], width: int, hint: str = _FOUND
    ) -> Any:
        def show() -> Shown:
            value = self.source.keys.get(key)
            text = "; ".join(map(as_typed, value)) if isinstance(value, list) else as_typed(value)
            return Shown(text, key in self.source.guessed)

        return self.field(label, show, lambda text: self._tell(key, read(text)), width, hint)

    def _reading(self) -> list[Any]:
        return [
            self._typed("Codes for no value", "missing", listed, 180, "such as -999; n.d."),
            self._typed("Line of names", "header", from_typed, 100),
            self._option("Separator", "separator", _SEPARATORS, 110),
            self._option("Decimal mark", "decimal", {_FOUND: "", "Point": ".", "Comma": ","}, 110),
            self._typed("Encoding", "encoding", str.strip, 100),
            self._typed("Sheet", "sheet", str.strip, 100, "The first"),
        ]

    def _columns(self) -> list[Any]:
        found = {
            key: self.field(label, partial(self._column, key), partial(self._tell, key))
            for key, (label, _) in _COLUMNS.items()
        }
        ends = [
            self.field(label, partial(self._end, at), partial(self._set_end, at))
            for at, label in enumerate(["or depth from", "and depth to"])
        ]
        sense = {"Up: elevations": "", "Down: depths": True}
        return [
            *(found[key] for key in ("name", "x", "y", "z", "top", "bottom")),
            self._option("z grows", "depth", sense, 150, "samples collars surfaces"),
            found["md"],
            *ends,
            *(found[key] for key in ("inclination", "dip", "azimuth")),
            self._option("Unit of depths", "depth_unit", _UNITS, 150, "samples surveys"),
            self._option("Unit of the grid", "grid_unit", _UNITS, 150, "samples"),
            self.field("Facies", partial(self._gives, "facies"), partial(self._give, "facies")),
            self.field("Zone", partial(self._column, "zone"), partial(self._tell, "zone")),
        ]

    def _menu(
        self, stated: object, guess: bool, blank: str, visible: bool, label: str = ""
    ) -> Shown:
        own = self.source
        options = {f"({blank})": ""} | {name: name for name in own.columns}
        value = own.label(stated) or stated or ""
        if value not in options.values():
            options[f"{value} (not in this file)"] = str(value)
        return Shown(value, guess, visible and bool(own.first), options, label)

    def _column(self, key: str) -> Shown:
        own, draft, blank, label = self.source, self.draft(), "none", ""
        if key == "zone":
            visible = own.kind == "samples" and bool(draft.get("zones") or key in own.keys)
        else:
            visible = own.kind in _COLUMNS[key][1].split()
        collars = own.kind == "samples" and draft.linked(own, "collars")
        on_file = own.kind == "samples" and key == "z" and draft.grid_kind in ("file", "cartesian")
        if own.first and own.first.log and key != "zone":
            blank = "automatic"
        elif own.kind in ("collars", "surveys") and key != "dip":
            blank = "by its usual name"
        elif collars and key in ("x", "y", "z"):
            blank = "from the well's start"
        elif (key in ("x", "y", "top", "bottom") or on_file) and own.label(key):
            blank = f"{own.label(key)}, by default"
        if key == "z" and (own.kind == "collars" or own.keys.keys() & {"md", "interval"}):
            label = "z of the start"
        return self._menu(own.keys.get(key), key in own.guessed, blank, visible, label)

    def _end(self, at: int) -> Shown:
        own = self.source
        stated = own.keys.get("interval", ["", ""])[at]
        return self._menu(stated, "interval" in own.guessed, "none", own.kind == "samples")

    def _set_end(self, at: int, column: str) -> None:
        ends = list(self.source.keys.get("interval", ["", ""]))
        ends[at] = column
        self._tell("interval", ends if any(ends) else "")

    def _gives(self, name: str) -> Shown:
        own, draft = self.source, self.draft()
        home = ("facies",) if name == "facies" else ("properties", name)
        column = draft.column(own, name)
        guess = bool(column) and (*home, "column") in draft.guessed
        return self._menu(column, guess, "none", own.kind == "samples")

    def _give(self, name: str, column: str) -> None:
        self.draft().set_column(self.source, name, column or None)

    def _addable(self) -> Shown:
        return self._menu("", False, "choose its column", self.source.kind == "samples")

    def _add_property(self, column: str) -> None:
        if column:
            self.draft().add_property(self.source, column)

    def _row(self, place: int) -> tuple[Form, Any]:
        """For whichever property has this place, since new controls are slow to draw."""
        form = Form(self.draft, self.on)

        def name() -> str:
            return str(list(self.draft().get("properties"))[place])

        def rename(new: str) -> None:
            if new.strip() != name():
                self.draft().rename_property(name(), new.strip())

        def remove() -> None:
            if place < len(self.draft().get("properties") or ()):  # not so at a second click
                self.draft().remove_property(name())

        def key(last: str) -> Callable[[], Key]:
            return lambda: ("properties", name(), last)

        return form, wrapping(
            form.field("Property", lambda: Shown(name()), rename, 120, ""),
            form.field("Column", lambda: self._gives(name()), lambda to: self._give(name(), to)),
            form.key("Unit", key("unit"), 100, "not stated", words=True),
            form.key("Average in a cell", key("average"), 195, options=_AVERAGES),
            form.key("Raise values to", key("minimum"), 100, "none"),
            self.on(button("Remove"), remove),
        )

    def refresh(self) -> None:
        draft = self.draft()
        if self.source not in draft.sources:
            self.source = next(iter(draft.sources), _NOTHING)
        count, before = len(draft.get("properties") or ()), len(self._rows)
        if count > before:
            self._rows += [self._row(place) for place in range(before, count + _SPARE_ROWS)]
        super().refresh()
        for place, (form, row) in enumerate(self._rows):
            reveal(row, place < count)
            if place < count:
                form.refresh()
        if count > before:
            self._properties[:] = [row for _, row in self._rows]
        reveal(self._file, bool(draft.sources))
        fill(self._account, self._described() if draft.sources else "")

    def _described(self) -> str:
        own = self.source
        if own.first is None:
            return notice(own.problem, error=True)
        notes = list(dict.fromkeys(own.notes))
        notes = notes[:3] + [f"There are {len(notes) - 3:,} more such notes."] * (len(notes) > 3)
        if not self.draft().is_used(own):
            notes.append(
                "The study does not use this file. Starts and surveys serve logs, and samples with "
                "depths along the hole; a top and a base serve a grid that is made here. Of each "
                "kind only the first file is used."
            )
        start = next(iter(own.columns.values())).frame
        return escape(own.account) + _first_rows(start) + notice("\n".join(notes))


def _first_rows(frame: pd.DataFrame) -> str:
    """Every digit is shown, as a misread decimal mark is what to look for."""
    frame, units = frame.iloc[:, :_MOST_COLUMNS], frame.attrs.get("units", {})
    cell = "padding:1px 10px 1px 0;text-align:right;white-space:nowrap"

    def line(tag: str, texts: list[str]) -> str:
        cells = (f'<{tag} style="{cell}">{escape(text[:40])}</{tag}>' for text in texts)
        return f"<tr>{''.join(cells)}</tr>"

    def text(value: object) -> str:
        if pd.isna(value):
            return "–"
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    head = line("th", [f"{n} ({units[n]})" if units.get(n) else str(n) for n in frame.columns])
    body = "".join(line("td", list(map(text, row))) for row in frame.itertuples(index=False))
    return (
        '<div style="overflow-x:auto;margin:4px 0;contain:inline-size">'
        f'<table style="border-collapse:collapse;font-size:12px">{head}{body}</table></div>'
    )
