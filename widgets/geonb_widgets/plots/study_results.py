"""What came out of a run: maps, anisotropy, the support effect and the audit."""

from typing import Any

import numpy as np

from geonb.grids.summaries import member, summarize
from geonb.study import Audit, Run, diagnostics
from geonb_widgets.plots.charts import crossplot, curves
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import Figure
from geonb_widgets.plots.maps import layer_map
from geonb_widgets.plots.study_inputs import with_unit


def _shown(run: Run, name: str) -> str:
    return f"{name}_x" if name != "facies" and run.study.properties[name].directional else name


def maps(run: Run, name: str) -> Figure:
    """The middle layer of a property or of "facies": realizations, their centre and spread.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    name
        One of the study's properties, or "facies".
    """
    grid, variable = run.grid, run.ensemble[_shown(run, name)]
    layer = None
    if grid.layer is not None:  # not between two, where a layer may be all inactive
        layer = int(np.quantile(grid.layer[grid.active], 0.5, method="lower"))
    cells = np.flatnonzero(grid.active & (grid.layer is None or grid.layer == layer))
    shown = range(min(2, run.study.realizations))
    panels = {f"realization {number}": member(variable, number) for number in shown}
    centre, spread = np.full((2, grid.n_cells), np.nan)
    style: dict[str, Any]
    if name == "facies":
        centre[cells], spread[cells] = summarize(variable, ["most frequent", "agreement"], cells)
        names = run.study.facies.names if run.study.facies else {}
        style = {"facies": {code: names.get(code, str(code)) for code in run.study.codes}}
        panels["most frequent"] = centre
        last = layer_map(grid, spread, layer, limits=(0, 1), label="share", title="Agreement")
    else:
        log, label = run.study.properties[name].in_logs, with_unit(run, name)
        statistics = ["mean", "standard deviation", "P10", "P90"]
        centre[cells], deviation, low, high = summarize(variable, statistics, cells)
        spread[cells], panels["mean"] = high / low if log else deviation, centre
        limits = tuple(np.quantile(panels["realization 0"][cells], [0.01, 0.99]))
        style = {"label": label, "log": log, "limits": limits if np.ptp(limits) else None}
        measure = "P90 / P10" if log else "standard deviation"
        last = layer_map(
            grid, spread, layer, label=measure, log=log, title=f"{variable.name}, spread"
        )
    figures = [
        layer_map(grid, values, layer, title=f"{variable.name}, {title}", **style)
        for title, values in panels.items()
    ]
    return row(*figures, last, columns=2)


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
    labels = (f"horizontal {name}", f"vertical {name}") if z else (f"{name}_x", f"{name}_y")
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
    log = run.study.properties[name].in_logs
    axes = "xz"[: run.grid.dim - 1] if run.study.properties[name].directional else ""
    found = {}
    for variable in [f"{name}_{axis}" for axis in axes] or [name]:
        classes = diagnostics.variance_by_volume(run, variable, log)
        found[variable] = classes["volume"].to_numpy(), classes["variance"].to_numpy()
    span = classes["volume"].min() / 1.5, classes["volume"].max() * 1.5
    point = diagnostics.point_variance(run.simulation.model.rocks, name, log)
    return curves(
        found | {"at a point": (span, [point, point])},
        points=found,
        dashed=["at a point"],
        x="Cell volume" if run.grid.dim == 3 else "Cell area",
        y=f"Variance of ln {name}" if log else f"Variance of {name}",
        title="Support effect",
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
            x=with_unit(run, audit.name, "By flow upscaling"),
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


def audit_table(audit: Audit) -> Table:
    """The audit's errors, by direction and by class of cell volume.

    Parameters
    ----------
    audit
        From `Run.audit`.
    """
    rows = []
    for by_size in (True, False):
        for each in audit.summary(by_size).itertuples():
            sizes = " to ".join(
                dict.fromkeys(f"{float(f'{v:.3g}'):,.10g}" for v in (each.smallest, each.largest))
            )
            rows.append({
                "Direction": each.direction,
                "Cell volume": sizes if by_size else "all",
                "Cells": each.cells,
                "Bias": round(each.bias, 2) + 0.0,
                "Scatter": round(each.scatter, 2),
                "Correlation": round(each.correlation, 3),
                "Variance ratio": round(each.variance_ratio, 2),
                "Over 2×": f"{each.over_2:.0%} ({each.volume_over_2:.0%})",
                "Over 10×": f"{each.over_10:.0%} ({each.volume_over_10:.0%})",
                "Verdict": "off" if each.refine else "sound",
            })  # fmt: skip
    rows.sort(key=lambda each: each["Direction"])
    return table(rows, title=f"ln {audit.name}: this run against flow")
