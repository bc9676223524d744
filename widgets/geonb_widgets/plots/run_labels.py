"""What all parts of a report share: units, names, colours and the layer that is shown."""

import re
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from geonb.arrays import FloatArray
from geonb.study import Run
from geonb.study.logs.notes import length_unit
from geonb_widgets.plots.look import Figure, axis_label, facies_name, plain
from geonb_widgets.plots.maps import layer_map


def stated_length(run: Run) -> str:
    """The unit that the grid's file or the study gives, if either does."""
    stated = re.search(r'^grid_unit = "(\w+)"', run.ensemble.attrs["study"], re.MULTILINE)
    return stated[1] if stated else length_unit(run.grid.source.get("length_units", ""))


def length(run: Run) -> str:
    return stated_length(run) or "m"


def with_length(run: Run, text: str) -> str:
    return axis_label(text, length(run))


def bulk_unit(run: Run) -> str:
    return length(run) + ("³" if run.grid.dim == 3 else "²")


def cell_size(run: Run) -> str:
    return axis_label("Cell volume" if run.grid.dim == 3 else "Cell area", bulk_unit(run))


def in_words(run: Run, variable: str) -> str:
    """A variable of the ensemble, such as "vertical permeability" for permeability_z."""
    name, _, axis = variable.rpartition("_")
    if variable in run.study.properties or name not in run.study.properties:
        return variable
    return f"vertical {name}" if axis == "z" else f"{name} along {axis}"


def middle_layer(run: Run) -> int | None:
    if (layer := run.grid.layer) is None:
        return None
    # Not between two, where a layer may be all inactive.
    return int(np.quantile(layer[run.grid.active], 0.5, method="lower"))


def shown(run: Run, name: str) -> str:
    """The variable that stands for a property, or for "facies", on a map."""
    return f"{name}_x" if name != "facies" and run.study.properties[name].directional else name


def middle_map(run: Run, name: str, values: FloatArray, title: str, **own: Any) -> Figure:
    """The middle layer in the colours of a property or of "facies", but for the map's ``own``."""
    style: dict[str, Any] = {"x": with_length(run, "x"), "y": with_length(run, "y")}
    if name == "facies":
        names = run.study.facies.names if run.study.facies else {}
        style["facies"] = {code: facies_name(code, names) for code in run.study.codes}
    else:
        stated = run.study.properties[name]
        style["label"] = axis_label(in_words(run, shown(run, name)), stated.unit)
        style["log"] = stated.in_logs
    style["layer"] = middle_layer(run)
    return layer_map(run.grid, values, title=title, **style | own)


def in_colors(figure: Figure, colors: Mapping[str, str]) -> Figure:
    """An overlay whose named layers get the colours that they have elsewhere in the report."""
    by_label = {plain(name): color for name, color in colors.items()}
    for layer in figure:
        if layer.label in by_label:
            layer.opts(color=by_label[layer.label])
    return figure


def as_item(text: str) -> str:
    """An item of an HTML list, in which only `keys` are marked up."""
    marked = re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))
    return f'<li style="margin:4px 0">{marked}</li>'
