"""How far a study may be off: its volumes, what its realizations drew, and its blind wells."""

from typing import Any

import numpy as np
import pandas as pd

from geonb.study import Run, Validation
from geonb_widgets.plots.charts import crossplot, curves
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import Figure, axis_label

_WORST = 5


def _digits(value: float) -> float:
    return float(f"{value:.4g}")


def volumes(run: Run, by_zone: bool = False) -> Table:
    """A ``run``'s volumes, under a sentence on whether there are enough realizations.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    by_zone
        Whether to give each zone's in place of the whole grid's.
    """
    found, count = run.volumes().reset_index(), run.study.realizations
    whole = found["zone"] == "all"
    found = found[~whole if by_zone and run.study.zones else whole]
    shown = pd.DataFrame({"Zone": found["zone"]} if by_zone else {}, index=found.index)
    shown["Figure"] = list(map(axis_label, found["figure"], found["unit"]))
    shown[["P10", "P50", "P90"]] = found[["P10", "P50", "P90"]].map(_digits)
    shown["Error of P10, P90"] = [float(f"{each:.2g}") for each in found["error"]]
    shown["Stable"] = np.where(found["stable"], "yes", "not yet")
    verdict = f"{count:,} realizations are enough for these figures to be stable."
    if not found["stable"].all():
        verdict = (
            f"With {count:,} realization{'s' * (count > 1)}, {(~found['stable']).sum()} of these "
            f"{len(found)} rows would still change with the seed. Run about "
            f"{-(-found['needed'].max() // 10) * 10:,}."
        )
    return table(shown, title=verdict)


def draws(run: Run) -> Table:
    """The span of each thing that the realizations of a ``run`` drew.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    found = run.draws
    if found.empty:
        reason = "The study states everything" if run.study.uncertainty else "uncertainty = false"
        return Table(
            f"<p>{reason}, so all realizations share one mean, one set of proportions and one "
            "variogram. The spread above leaves out any doubt about those.</p>"
        )
    spans = {"Lowest": found.min(), "Median": found.median(), "Highest": found.max()}
    listed = table(pd.DataFrame(spans).map(lambda each: float(f"{each:.3g}")).rename_axis("Drawn"))
    return Table(
        '<details class="tex2jax_ignore"><summary>The means, shares and ranges that the '
        f"realizations drew from what the wells allow</summary>{listed.html}</details>"
    )


def _percent(share: float) -> str:
    return "" if pd.isna(share) else f"{share:.0%}"


def blind_scores(result: Validation) -> Table:
    """A row for each variable of a blind test's ``result``.

    Parameters
    ----------
    result
        The result of a blind test.
    """
    rows = []
    for name, each in result.summary.iterrows():
        if name == "facies":
            remark = f"{each['right']:.0%} right; {each['plain right']:.0%} by the commonest facies"
        else:
            off = abs(each["held"] - 0.8) > max(0.05, 2 * each["held error"])
            verdict = "too narrow" if each["held"] < 0.8 else "too wide"
            remark = f"P10 to P90 holds {each['held']:.0%} ± {each['held error']:.0%}: "
            remark += verdict if off else "in keeping with 80%"
        rows.append({
            "Variable": name,
            "Wells": each["wells"],
            "Samples": each["samples"],
            "Measure": each["measure"],
            "This study": float(f"{each['error']:.3g}"),
            "Plain mean": float(f"{each['plain error']:.3g}"),
            "": remark,
        })  # fmt: skip
    return table(rows)


def blind_plots(result: Validation) -> Any:
    """The coverage of each interval, and each property's predictions; None for facies alone.

    Parameters
    ----------
    result
        The result of a blind test.
    """
    if (coverage := result.coverage).empty:
        return None
    held = {name: (100 * coverage.index, 100 * own) for name, own in coverage.items()}
    figures: list[Figure] = [
        curves(
            held | {"an honest spread": ([0, 100], [0, 100])},
            points=held,
            dashed=["an honest spread"],
            x="Central interval (%)",
            y="Blind samples inside it (%)",
            title="Coverage",
        )
    ]
    for name in coverage:
        part = result.samples[result.samples["variable"] == name]
        labels = {"x": f"Observed {name}", "y": "Predicted P50", "title": str(name)}
        in_logs = "log10" in part["measure"].iloc[0]
        figures.append(crossplot(part["observed"], part["predicted"], **labels, log=in_logs))
    return row(*figures, columns=2)


def worst_wells(result: Validation) -> Table:
    """The five wells with the largest error in each variable.

    Parameters
    ----------
    result
        The result of a blind test.
    """
    worst = result.wells.groupby("variable", sort=False).head(_WORST)
    shown = worst[["variable", "well", "samples", "error", "plain error"]].copy()
    shown.columns = ["Variable", "Well", "Samples", "This study", "Plain mean"]
    shown[["This study", "Plain mean"]] = shown.iloc[:, 3:].map(lambda v: float(f"{v:.3g}"))
    if "held" in worst:
        shown["Predicted less observed"] = [
            "" if pd.isna(each) else f"{each:+.2g}" for each in worst["bias"]
        ]
        shown["In P10 to P90"] = worst["held"].map(_percent)
    return table(shown)
