"""The first screen of a report: what was modelled, what it looks like, and how far to trust it."""

from collections.abc import Iterable
from html import escape

import numpy as np

from geonb.grids.summaries import member
from geonb.study import Audit, Run
from geonb_widgets.plots.layout import Table
from geonb_widgets.plots.look import Figure
from geonb_widgets.plots.maps import layer_map
from geonb_widgets.plots.study_inputs import facies_names, with_unit


def headline(run: Run) -> Table:
    """One sentence on what a ``run`` modelled, and from what.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    study, grid, samples = run.study, run.grid, run.samples
    facies = [f"facies ({', '.join(facies_names(run).values())})"] * bool(study.facies)
    *others, last = [*facies, *study.properties]
    text = f"{_counted(study.realizations, 'realization')} of "
    text += f"{', '.join(others)} and {last}" if others else last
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

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    grid, layer = run.grid, None
    if grid.layer is not None:  # not between two, where a layer may be all inactive
        layer = int(np.quantile(grid.layer[grid.active], 0.5, method="lower"))
    title = "One realization" + ("" if layer is None else ", middle layer")
    if run.study.facies:
        codes = member(run.ensemble["facies"], 0)
        return layer_map(grid, codes, layer, title=title, facies=facies_names(run))
    name, each = next(iter(run.study.properties.items()))
    values = member(run.ensemble[f"{name}_x" if each.directional else name], 0)
    return layer_map(grid, values, layer, title=title, label=with_unit(run, name), log=each.in_logs)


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
        lines.append("Only the rock was adjusted to the observations.")
    count = len(run.warnings)
    lines.append(
        f"The run gave {_counted(count, 'warning')}: see below."
        if count
        else "The run gave no warning."
    )
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return Table(
        '<div class="tex2jax_ignore" style="max-width:400px;font-size:14px">'
        "<b>How far to trust it</b>"
        f'<ul style="padding-left:18px;margin:4px 0">{items}</ul></div>'
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
