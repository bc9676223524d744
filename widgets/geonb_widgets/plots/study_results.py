"""What came out of a run: maps, anisotropy, the support effect and the audit."""

from typing import Any

import numpy as np

from geonb.grids.summaries import member, summarize
from geonb.study import Audit, Run, diagnostics
from geonb_widgets.plots.charts import crossplot, curves
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import Figure, axis_label
from geonb_widgets.plots.run_labels import cell_size, in_words, middle_layer, middle_map, shown
from geonb_widgets.plots.study_inputs import with_unit


def maps(run: Run, name: str) -> Figure:
    """The middle layer of a property or of "facies": a realization, the centre and the spread.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    name
        One of the study's properties, or "facies".
    """
    grid, variable, layer = run.grid, run.ensemble[shown(run, name)], middle_layer(run)
    cells = np.flatnonzero(grid.active & (grid.layer is None or grid.layer == layer))
    first, (centre, spread) = member(variable, 0), np.full((2, grid.n_cells), np.nan)
    same: dict[str, Any] = {}
    own: dict[str, Any]
    if name == "facies":
        titles = "Most frequent", "Agreement"
        centre[cells], spread[cells] = summarize(variable, ["most frequent", "agreement"], cells)
        own = {"facies": False, "limits": (0, 1), "label": "share of the realizations"}
    else:
        titles, log = ("Mean", "Spread"), run.study.properties[name].in_logs
        statistics = ["mean", "standard deviation", "P10", "P90"]
        centre[cells], deviation, low, high = summarize(variable, statistics, cells)
        spread[cells] = high / low if log else deviation
        limits = tuple(np.quantile(first[cells], [0.01, 0.99]))
        same = {"limits": limits if np.ptp(limits) else None}
        own = {"label": "P90 / P10" if log else with_unit(run, name, "standard deviation")}
    figures = [
        middle_map(run, name, first, "One realization", **same),
        middle_map(run, name, centre, titles[0], **same),
        middle_map(run, name, spread, titles[1], **own),
    ]
    return row(*(each.opts(xticks=2) for each in figures))


def anisotropy(run: Run, name: str) -> Figure:
    """K_V against K_H in realization 0; in 2-D, K_y against K_x.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    name
        One of the study's properties that has a value along each axis.
    """
    x, y, *z = (member(run.ensemble[f"{name}_{axis}"], 0) for axis in "xyz"[: run.grid.dim])
    labels = (
        (f"horizontal {name}", f"vertical {name}") if z else (f"{name} along x", f"{name} along y")
    )
    return crossplot(
        np.sqrt(x * y) if z else x,
        z[0] if z else y,
        x=with_unit(run, name, labels[0]),
        y=with_unit(run, name, labels[1]),
        title="Anisotropy of the cells",
        log=True,
    )


def support_effect(run: Run, name: str) -> Figure:
    """Variance against cell volume, under that of a point.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    name
        One of the study's properties.
    """
    log, unit = run.study.properties[name].in_logs, run.study.properties[name].unit
    axes = "xz"[: run.grid.dim - 1] if run.study.properties[name].directional else ""
    found = {}
    for variable in [f"{name}_{axis}" for axis in axes] or [name]:
        classes = diagnostics.variance_by_volume(run, variable, log)
        found[in_words(run, variable)] = (
            classes["volume"].to_numpy(),
            classes["variance"].to_numpy(),
        )
    span = classes["volume"].min() / 1.5, classes["volume"].max() * 1.5
    point = diagnostics.point_variance(run.simulation.model.rocks, name, log)
    return curves(
        found | {"at a point": (span, [point, point])},
        points=found,
        dashed=["at a point"],
        x=cell_size(run),
        y=f"Variance of ln {name}"
        if log
        else axis_label(f"Variance of {name}", unit and f"({unit})²"),
        title="Variation between cells, by their size",
        logx=True,
        ylim=(0, 1.15 * max(point, *(values.max() for _, values in found.values()))),
    )


def audit_plots(run: Run, audit: Audit) -> Figure:
    """The audited cells' values, and those at their centres, against flow upscaling.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    audit
        From `Run.audit`.
    """
    figures = [
        crossplot(
            np.exp(part["flow"]),
            {"cell centre": np.exp(part["centre"]), "this run": np.exp(part["direct"])},
            x=with_unit(run, audit.name, "By fine flow"),
            y=with_unit(run, audit.name),
            title=f"{str(direction).capitalize()} {audit.name}",
            log=True,
        )
        for direction, part in audit.table.groupby("direction")
    ]
    return row(*figures, columns=2)


def audit_verdict(audit: Audit) -> Table:
    """The audit's conclusion, in words.

    Parameters
    ----------
    audit
        From `Run.audit`.
    """
    return table({f"The audit of {audit.name}": [audit.verdict]})


def audit_table(audit: Audit, run: Run | None = None) -> Table:
    """The audit's errors, by direction and by class of cell volume.

    Parameters
    ----------
    audit
        From `Run.audit`.
    run
        The run that was audited, which gives the unit of the cells' sizes.
    """
    rows = []
    for by_size in (True, False):
        for each in audit.summary(by_size).itertuples():
            sizes = " to ".join(
                dict.fromkeys(f"{float(f'{v:.3g}'):,.10g}" for v in (each.smallest, each.largest))
            )
            rows.append({
                "Direction": each.direction,
                cell_size(run) if run else "Cell volume": sizes if by_size else "all",
                "Cells": each.cells,
                "Bias": f"{np.expm1(each.bias):+z.0%}".replace("-", "−"),
                "Scatter": f"{np.expm1(each.scatter):.0%}",
                "Over 2×": f"{each.over_2:.0%} ({each.volume_over_2:.0%})",
                "Over 10×": f"{each.over_10:.0%} ({each.volume_over_10:.0%})",
                "Verdict": "off" if each.refine else "sound",
            })  # fmt: skip
    rows.sort(key=lambda each: each["Direction"])
    return table(rows, title=f"This run's {audit.name} against fine flow")
