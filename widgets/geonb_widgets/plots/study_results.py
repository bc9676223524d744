"""What came out of a run: maps, anisotropy, the support effect and the audit."""

import numpy as np

from geonb.grids.summaries import member, summarize
from geonb.study import Audit, Run, diagnostics
from geonb_widgets.plots.charts import crossplot, curves
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import Figure
from geonb_widgets.plots.maps import layer_map
from geonb_widgets.plots.study_inputs import facies_names, with_unit


def _shown(run: Run, name: str) -> str:
    return f"{name}_x" if name in run.calibrations else name


def maps(run: Run, name: str) -> Figure:
    """The middle layer of a property or of "facies": one realization, the centre and the spread."""
    grid = run.grid
    layer = None if grid.layer is None else int(np.median(grid.layer[grid.active]))
    cells = np.flatnonzero(
        grid.active if grid.layer is None else grid.active & (grid.layer == layer)
    )
    variable = run.ensemble[_shown(run, name)]
    first, (centre, spread) = member(variable, 0), np.full((2, grid.n_cells), np.nan)
    if name == "facies":
        centre[cells], spread[cells] = summarize(variable, ["most frequent", "agreement"], cells)
        names = facies_names(run)
        figures = [
            layer_map(grid, first, layer, facies=names, title="Facies, realization 0"),
            layer_map(grid, centre, layer, facies=names, title="Most frequent"),
            layer_map(grid, spread, layer, limits=(0, 1), label="share", title="Agreement"),
        ]
        return row(*figures, columns=2)
    log = run.study.properties[name].exponent != 1
    centre[cells], spread[cells], low, high = summarize(
        variable, ["mean", "standard deviation", "P10", "P90"], cells
    )
    if log:
        spread[cells] = high / low
    label = with_unit(run, name, str(variable.name))
    low, high = np.quantile(first[cells], [0.01, 0.99])
    limits = (low, high) if low < high else None
    return row(
        layer_map(grid, first, layer, label=label, log=log, limits=limits, title="Realization 0"),
        layer_map(grid, centre, layer, label=label, log=log, limits=limits, title="Ensemble mean"),
        layer_map(
            grid,
            spread,
            layer,
            label="P90 / P10" if log else label,
            log=log,
            title="Spread" if log else "Standard deviation",
        ),
        columns=2,
    )


def anisotropy(run: Run, name: str) -> Figure:
    """K_V against K_H in realization 0; in 2-D, K_y against K_x."""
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
    """Variance against cell volume, under that of a point."""
    log = run.study.properties[name].exponent != 1
    axes = "xz"[: run.grid.dim - 1] if name in run.calibrations else ""
    found = {}
    for variable in [f"{name}_{axis}" for axis in axes] or [name]:
        classes = diagnostics.variance_by_volume(run, variable, log)
        found[variable] = classes["volume"].to_numpy(), classes["variance"].to_numpy()
    span = classes["volume"].min() / 1.5, classes["volume"].max() * 1.5
    point = diagnostics.point_variance(run.simulation, name, log)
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


def audit_table(audit: Audit) -> Table:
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
                "Bias": round(each.bias, 2),
                "Scatter": round(each.scatter, 2),
                "Correlation": round(each.correlation, 3),
                "Variance ratio": round(each.variance_ratio, 2),
                "Verdict": "refine" if each.refine else "sound",
            })  # fmt: skip
    rows.sort(key=lambda each: each["Direction"])
    return table(rows, title=f"ln {audit.name}: this run against flow")
