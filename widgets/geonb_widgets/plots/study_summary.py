"""The first screen of a report: what was modelled, what it looks like, and how far to trust it."""

from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

from geonb.arrays import FloatArray
from geonb.errors import listing
from geonb.grids.summaries import member
from geonb.study import Audit, Run
from geonb_widgets.plots.layout import Table
from geonb_widgets.plots.look import Figure
from geonb_widgets.plots.run_labels import as_item, middle_layer, middle_map, shown, stated_length
from geonb_widgets.plots.study_inputs import facies_names

_PICTURE = 250  # pixels along its longer side


def headline(run: Run) -> Table:
    """One sentence on what a ``run`` modelled, and from what.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    study, grid, samples = run.study, run.grid, run.samples
    facies = [f"facies ({', '.join(facies_names(run).values())})"] * bool(study.facies)
    text = f"{_counted(study.realizations, 'realization')} of "
    text += listing([*facies, *study.properties])
    text += f" in {_counted(int(grid.active.sum()), 'cell')}"
    text += f" and {_counted(len(study.zones), 'zone')}" if study.zones else ""
    if samples is None:
        text += ", without wells"
    else:
        wells = samples["well"][samples["well"] != ""].nunique()
        text += f", from {_counted(len(samples), 'sample')}"
        text += f" in {_counted(wells, 'well')}" if wells else ""
    text += ", matched to observations." if run.match else "."
    return Table(f'<p class="tex2jax_ignore">{escape(text)}</p>')


def picture(run: Run) -> Figure:
    """The middle layer in the first realization of a ``run``: its facies, or its first property.

    If that layer is all of one facies, the most mixed one is shown.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    name = "facies" if run.study.facies else next(iter(run.study.properties))
    layered = run.grid.layer is not None and np.ptp(run.grid.layer[run.grid.active])
    title = "One realization" + ", middle layer" * bool(layered)
    wells = None
    if run.samples is not None and 0 < len(heads := run.samples.groupby("well").first()) <= 200:
        wells = heads.loc[heads.index != "", ["x", "y"]].to_numpy()
    values, own = member(run.ensemble[shown(run, name)], 0), {}
    if layered and name == "facies" and (layer := _livelier_layer(run, values)) is not None:
        title, own = f"One realization, layer {layer + 1} from the base", {"layer": layer}
    figure = middle_map(run, name, values, title, wells=wells, **own)
    # Small enough to leave room for the text beside it, on the first screen.
    frame = {key: figure.opts.get("plot").kwargs[key] for key in ("frame_width", "frame_height")}
    scale = _PICTURE / max(frame.values())
    return figure.opts(xticks=3, **{key: round(scale * size) for key, size in frame.items()})


def _livelier_layer(run: Run, facies: FloatArray) -> int | None:
    """The most mixed layer, if the middle one is nearly all of one facies."""
    assert run.grid.layer is not None
    layers, codes = run.grid.layer[run.grid.active], facies[run.grid.active]
    commonest = pd.crosstab(layers, codes, normalize="index").max(axis=1)
    return (
        int(commonest.idxmin()) if commonest[middle_layer(run)] > 0.95 > commonest.min() else None
    )


def trust(run: Run, audits: Iterable[Audit]) -> Table:
    """How far to trust a ``run``, with the verdicts of the ``audits`` of its properties.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    audits
        One for each property that was audited, from `Run.audit`.
    """
    lines = ["The realizations differ where the wells cannot tell."] * (run.samples is not None)
    if run.draws.empty:
        lines.append("They share one set of statistics: doubt about those is not in the spread.")
    else:
        lines.append("Their spread includes the doubt about what was fitted to the wells.")
    lines += [each.verdict for each in audits]
    if run.match:
        for each in run.match.summary().to_dict("records"):
            if each["use"] in ("matched", "held back"):
                before, after = (
                    f"{each[key]:.3g} {each['unit']}".strip()
                    for key in ("miss before", "miss after")
                )
                what = f"{each['use']} {each['quantity'] or 'values'}"
                lines.append(f"They miss the {what} by {after}, from {before} before the match.")
        lines.append("Only the rock was adjusted to the observations.")
    if not stated_length(run):
        lines.append("The grid states no unit, so its lengths are shown as metres.")
    count = len(run.warnings)
    lines.append(
        f"The run gave {_counted(count, 'warning')}: see below."
        if count
        else "The run gave no warning."
    )
    items = "".join(map(as_item, lines))
    return Table(
        '<div class="tex2jax_ignore" style="max-width:350px;font-size:14px;line-height:1.35">'
        "<b>How far to trust it</b>"
        f'<ul style="padding-left:18px;margin:4px 0">{items}</ul></div>'
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
