"""Controls that each show one key of the draft, and say whether it is a guess."""

import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import panel as pn
import tomlkit

from geonb_widgets.base import text_pane
from geonb_widgets.builder.draft import Draft, Key
from geonb_widgets.controls import ARROW

_GUESS = """:host(.guess) .bk-input { border: 1px dashed #b57d00; background-color: #fdf6e7;
  color: #1f2933; }"""


@dataclass(frozen=True)
class Shown:
    """What a control should show. ``options`` are those of a menu, by their labels."""

    value: Any
    guess: bool = False
    visible: bool = True
    options: Mapping[str, Any] | None = None
    label: str = ""


class Form:
    """``draft`` gives the current one. ``on`` binds a control to an edit of it."""

    def __init__(
        self, draft: Callable[[], Draft], on: Callable[[Any, Callable[[], object]], Any]
    ) -> None:
        self.draft, self.on = draft, on
        self._fields: list[tuple[Any, str, Callable[[], Shown]]] = []

    def field(
        self,
        label: str,
        show: Callable[[], Shown],
        take: Callable[[Any], object],
        width: int = 150,
        hint: str | None = None,
    ) -> Any:
        """A menu or, with a ``hint`` for when it is empty, a box for text."""
        style: dict[str, Any] = {"label": label, "width": width, "stylesheets": [_GUESS, ARROW]}
        control: Any
        if hint is None:
            control = pn.widgets.Select(**style)
        else:
            control = pn.widgets.TextInput(placeholder=hint, **style)
        self._fields.append((control, label, show))
        return self.on(control, lambda: take(control.value))

    def key(
        self,
        label: str,
        key: Key | Callable[[], Key],
        width: int = 110,
        hint: str = "",
        options: Mapping[str, Any] | None = None,
        unit: Callable[[], str] | None = None,
        words: bool = False,
    ) -> Any:
        """A control for one ``key``. Its text is a value of TOML, unless it holds ``words``."""
        where = key if callable(key) else lambda: key

        def show() -> Shown:
            value, guess = self.draft().get(*where()), where() in self.draft().guessed
            if options is None:
                full = f"{label}, {unit()}" if unit else label
                return Shown(as_typed(value), guess, label=full)
            return Shown("" if value is None else value, guess, options=options)

        def take(value: Any) -> None:
            if options is None:
                value = value.strip() if words else from_typed(value)
            self.draft().put(where(), None if value == "" else value)

        return self.field(label, show, take, width, None if options else hint)

    def refresh(self) -> None:
        for control, label, show in self._fields:
            shown = show()
            reveal(control, shown.visible)
            if not shown.visible:
                continue
            state = {"value": shown.value}
            state["label"] = (shown.label or label) + " (guess)" * shown.guess
            state["css_classes"] = ["guess"] * shown.guess
            if (options := shown.options) is not None:
                known = shown.value in options.values()
                state["options"] = {**options, **({} if known else {str(shown.value): shown.value})}
            changed = {name: new for name, new in state.items() if getattr(control, name) != new}
            if changed:
                control.param.update(changed)


def heading(text: str) -> Any:
    line = "font-weight:600;font-size:15px;border-bottom:1px solid #9aa5b1;padding:8px 0 3px"
    return text_pane(f'<div role="heading" aria-level="3" style="{line}">{escape(text)}</div>')


def fill(pane: Any, html: str) -> None:
    pane.object = html
    reveal(pane, bool(html))


def empty_pane() -> Any:
    """For `fill`."""
    fill(pane := text_pane(), "")
    return pane


def reveal(part: Any, shown: bool) -> None:
    """By its style, since a change of ``visible`` lays out and paints the whole page again."""
    # A page keeps a style that is left out.
    if part.styles.get("display", "") != (display := "" if shown else "none"):
        part.styles = {"display": display}


def as_typed(value: object) -> str:
    """
    >>> as_typed(40.0), as_typed([3, 1]), as_typed("top_map"), as_typed(None)
    ('40', '[3, 1]', 'top_map', '')
    """
    if value is None or isinstance(value, str):
        return value or ""
    return str(tomlkit.item(value).as_string()).removesuffix(".0")


def from_typed(text: str) -> Any:
    """A number or a list. Anything else stays text, for the library to take or refuse.

    >>> from_typed(" 40 "), from_typed(".5"), from_typed("[3, 1]"), from_typed("1,5")
    (40, 0.5, [3, 1], '1,5')
    """
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[-+]?\d{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text):
        return float(text)
    try:
        return tomllib.loads(f"value = {text}")["value"] if text.startswith("[") else text
    except tomllib.TOMLDecodeError:
        return text


def listed(text: str) -> list[Any]:
    """The codes in a box. A comma between two digits is a decimal mark.

    >>> listed("-999 -9999, not logged;L,G"), listed("-999,25")
    ([-999, -9999, 'not logged', 'L', 'G'], [-999.25])
    """
    found: list[Any] = []
    for item in filter(str.strip, re.split(r";|,(?!\d)|(?<!\d),", text)):
        values = [from_typed(word.replace(",", ".")) for word in item.split()]
        numbers = all(isinstance(each, int | float) for each in values)
        found += values if numbers else [item.strip()]
    return found
