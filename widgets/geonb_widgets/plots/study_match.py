"""What a match did: to the predictions, to the misfit, and to the rock."""

import warnings
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from geonb.errors import InputError
from geonb.study import MatchRecord, Run
from geonb.study.match.changes import rock_changes
from geonb_widgets.ensemble_box_plots import EnsembleBoxPlots
from geonb_widgets.ensemble_figure import ensemble_colors
from geonb_widgets.plots.charts import crossplot, curves
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import DIVERGING, GREY, INK, Figure, axis_label, plain, styled
from geonb_widgets.plots.maps import layer_map
from geonb_widgets.plots.run_labels import in_colors, with_length

_MOST_PLOTS = 8
_MOST_SERIES = 12
_MOST_FAILURES = 10
_LEAST_SERIES = 4  # times at a well, on average, for plots against time


def _record(run: Run) -> MatchRecord:
    if run.match is None:
        raise InputError(f"{run.store} was not matched. Write one with `geonb match`.")
    return run.match


def summary(run: Run) -> Table:
    """How far the median member is from each kind of observation, before and after.

    Parameters
    ----------
    run
        A run that `history_match` made, from `open_run`.
    """
    found = _record(run).summary()
    found["within P5 to P95"] = found["within P5 to P95"].map("{:.0%}".format)
    for name in ("miss before", "miss after"):
        found[name] = found[name].map(lambda miss: float(f"{miss:.3g}"))
    return table(found.rename(columns=lambda name: name[0].upper() + name[1:]))


def failures(run: Run) -> Table | None:
    """The runs that failed, if any did.

    Parameters
    ----------
    run
        A run that `history_match` made, from `open_run`.
    """
    failed = _record(run).failures
    if failed.empty:
        return None
    shown = failed.head(_MOST_FAILURES).assign(reason=failed["reason"].str[:300])
    names = ["Realization of the study", "After updates", "Outcome", "Reason"]
    return table(shown.set_axis(names, axis=1), title=f"Failed runs: {len(failed)}")


def misfit(run: Run) -> Figure:
    """Each member's root-mean-square miss at each step, in errors.

    Parameters
    ----------
    run
        A run that `history_match` made, from `open_run`.
    """
    misses = np.sqrt(_record(run).misfits)
    steps = np.arange(misses.shape[1])
    lines = {
        "members": (steps, misses[:200]),
        "median": (steps, np.median(misses, axis=0)),
        "one error": (steps, np.ones(len(steps))),
    }
    y, title = "Miss, in errors", "Misfit by step"
    figure = curves(lines, x="Updates", y=y, title=title, logy=True, dashed=["one error"])
    return figure.opts(xticks=steps[:: len(steps) // 12 + 1].tolist())


def _means(predicted: Any) -> Any:
    return pd.DataFrame(predicted).mean().to_numpy()  # over the members that have a value


def _kinds(record: MatchRecord) -> list[tuple[str, pd.DataFrame]]:
    groups = record.observations.groupby(["quantity", "unit"], sort=False)
    return [(axis_label(quantity or "value", unit), rows) for (quantity, unit), rows in groups]


def predictions(run: Run) -> list[EnsembleBoxPlots]:
    """Prior beside posterior for each quantity: against time where wells have series.

    Parameters
    ----------
    run
        A run that `history_match` made, from `open_run`.
    """
    record, widgets = _record(run), []
    for label, rows in _kinds(record)[:_MOST_PLOTS]:
        names = _names(rows)
        if rows["time"].nunique() >= _LEAST_SERIES <= len(rows) / names.nunique():
            widgets += _series(record, rows.assign(name=names), label)
            continue
        if names.duplicated().any():
            names += rows["time"].map(" at {:g}".format)
        names += rows["use"].map(lambda use: "" if use == "matched" else f" ({use})")
        order = np.argsort(_means(record.posterior[:, rows.index]), kind="stable")
        rows, names = rows.iloc[order], names.iloc[order]
        repeats = names.groupby(names).cumcount().map(lambda n: f" ({n + 1})" if n else "")
        ensembles = {
            "Prior": record.prior[:, rows.index],
            "Posterior": record.posterior[:, rows.index],
        }
        widgets.append(
            EnsembleBoxPlots(
                ensembles, x=list(names + repeats), observed=rows["value"].to_numpy(),
                errors=rows["error"].to_numpy(), x_label="Observation", y_label=label,
            )
        )  # fmt: skip
    return widgets


def _names(rows: pd.DataFrame) -> pd.Series:
    names = rows["well"].where(
        rows["well"] != "", (rows["package"] + " " + rows["boundname"]).str.strip()
    )
    places = [
        f"({x:.7g}, {y:.7g})" if x == x else "" for x, y in zip(rows["x"], rows["y"], strict=True)
    ]
    names = names.where(names != "", places)
    whole = rows["quantity"] if rows["time"].nunique() > 1 else rows["row"].str.split(", ").str[-1]
    return names.where(names != "", whole)


def _series(record: MatchRecord, rows: pd.DataFrame, label: str) -> list[EnsembleBoxPlots]:
    """One plot for the wells that were measured at the same times."""
    alike: dict[tuple[float, ...], dict[str, Any]] = {}
    for name, own in rows.sort_values("time", kind="stable").groupby("name", sort=False):
        own = own.drop_duplicates("time")
        mark = " (held back)" * bool((own["use"] == "held back").all())
        alike.setdefault(tuple(own["time"]), {})[f"{name}{mark}"] = own.index.to_numpy()
    unit, widgets = rows["time_unit"].iloc[0].replace("unknown", ""), []
    for times, wells in list(alike.items())[:_MOST_SERIES]:
        at = np.array(list(wells.values()))
        widgets.append(
            EnsembleBoxPlots(
                {"Prior": record.prior[:, at], "Posterior": record.posterior[:, at]},
                x=times, panels=list(wells), observed=record.observations["value"].to_numpy()[at],
                errors=record.observations["error"].to_numpy()[at],
                x_label=axis_label("Time", unit), y_label=label,
                mode="fan" if len(times) > 15 else "boxes",
            )
        )  # fmt: skip
    return widgets


def residuals(run: Run) -> Figure | None:
    """The members' mean less the observation, in errors, at each place; None if none has one.

    Parameters
    ----------
    run
        A run that `history_match` made, from `open_run`.
    """
    record = _record(run)
    rows = record.observations
    rows = rows.assign(miss=(_means(record.posterior) - rows["value"]) / rows["error"])
    rows = rows.dropna(subset=["x", "y", "miss"])
    if rows.empty:
        return None
    rows["size"], rows["matched"] = rows["miss"].abs(), rows["use"] == "matched"
    worst = rows.sort_values("size").groupby(["x", "y", "matched"], as_index=False).last()
    limit = max(2.0, float(worst["size"].quantile(0.95)))
    worst["name"] = worst["well"].map(plain)
    (west, south), (east, north) = run.grid.bounds[:, :2].tolist()
    layers = [hv.Bounds((west, south, east, north)).opts(color=GREY)]
    for matched, part in worst.groupby("matched"):
        label = "matched" if matched else "not matched"
        dots = hv.Points(part, ["x", "y"], ["miss", "name"], label=label)
        style = {
            "cmap": DIVERGING,
            "clim": (-limit, limit),
            "colorbar": True,
            "clabel": "miss, in errors",
        }
        marker, size = "circle" if matched else "square", 11 if len(worst) < 200 else 5
        layers.append(dots.opts(color="miss", marker=marker, size=size, line_color=INK, **style))
    aspect = float(np.clip((east - west) / (north - south), 1 / 4, 4))
    frame = (round(min(500, 330 * aspect)), round(min(330, 500 / aspect)))
    figure = styled(hv.Overlay(layers), **_axes(run), title="What is still missed", frame=frame)
    return figure.opts(xticks=4, yticks=4, show_legend=False, padding=0.04)


def _axes(run: Run) -> dict[str, Any]:
    return {axis: with_length(run, axis) for axis in "xy"}


def held_back(run: Run) -> Figure | None:
    """The members' mean against the observations that were held back; None if none was.

    Parameters
    ----------
    run
        A run that `history_match` made, from `open_run`.
    """
    record, figures = _record(run), []
    for label, rows in _kinds(record)[:_MOST_PLOTS]:
        if len(at := rows.index[rows["use"] == "held back"]):
            means = {
                "Prior": _means(record.prior[:, at]),
                "Posterior": _means(record.posterior[:, at]),
            }
            x, y = f"Observed {label}", f"Predicted {label}"
            figure = crossplot(rows["value"][at], means, x=x, y=y, title="Held back")
            figures.append(in_colors(figure, ensemble_colors(list(means))))
    return row(*figures, columns=2) if figures else None


def changes(run: Run) -> Figure:
    """For each property, and the facies, the layer that the match changed most.

    Parameters
    ----------
    run
        A run that `history_match` made, from `open_run`.
    """
    grid, figures = run.grid, []
    wells = _record(run).observations[["x", "y"]].dropna().to_numpy()
    layers = np.zeros(grid.n_cells, np.int64) if grid.layer is None else grid.layer
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # inactive cells
        for name, change in rock_changes(run).items():
            moved = np.nan_to_num(change.mean) ** 2
            layer = None if grid.layer is None else int(np.bincount(layers, moved).argmax())
            where = "" if layers.max() == 0 else f", layer {layer} from the base"
            style: dict[str, Any] = {"wells": wells, "label": change.label, **_axes(run)}
            signed = change.spread is not None
            title = f"Change of {name}{where}"
            figures.append(
                layer_map(grid, change.mean, layer, title=title, diverging=signed, **style)
            )
            if change.spread is not None:
                style |= {"label": "after / before", "limits": (0, 1.2)}
                figures.append(
                    layer_map(grid, change.spread, layer, title=f"Spread of {name}", **style)
                )
    return row(*figures, columns=2)
