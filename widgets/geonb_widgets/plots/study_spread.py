"""How far a study may be off: its volumes, what its realizations drew, and its blind wells."""

from typing import Any

import numpy as np
import pandas as pd

from geonb.study import Run, Validation
from geonb_widgets.plots.charts import crossplot, curves
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import Figure, axis_label
from geonb_widgets.plots.run_labels import bulk_unit, in_words, length
from geonb_widgets.plots.study_inputs import facies_names

_WORST = 5


def _figure(run: Run, figure: str, unit: str) -> tuple[str, float]:
    """A row's label, and the factor that brings its numbers to the unit in that."""
    if figure == "pore volume":
        return axis_label(figure, bulk_unit(run)), 1
    if figure.startswith("share of "):
        return axis_label(figure, "%"), 100
    return axis_label(f"mean {in_words(run, figure.removeprefix('mean '))}", unit), 1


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
    pairs = [_figure(run, *each) for each in zip(found["figure"], found["unit"], strict=True)]
    shown["Figure"], factors = [label for label, _ in pairs], [factor for _, factor in pairs]
    scaled = found[["P10", "P50", "P90", "error"]].mul(factors, axis=0)
    for level, word in ("P10", "Low"), ("P50", "Middle"), ("P90", "High"):
        shown[f"{word} ({level})"] = scaled[level].map(lambda each: float(f"{each:.4g}"))
    shown["P10 and P90 to within"] = scaled["error"].map(lambda each: float(f"{each:.2g}"))
    shown["Stable"] = np.where(found["stable"], "yes", "not yet")
    verdict = f"{count:,} realizations are enough for these figures to be stable."
    if not found["stable"].all():
        which = f"{(~found['stable']).sum()} of these" if found["stable"].any() else "these"
        verdict = (
            f"With {count:,} realization{'s' * (count > 1)}, {which} figures would still change "
            f"with the seed. Run about {-(-found['needed'].max() // 10) * 10:,}."
        )
    return table(shown, title=verdict)


def draws(run: Run) -> Table:
    """The span of each thing that the realizations of a ``run`` drew.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    found = run.draws.rename(columns=lambda column: _drawn(run, column))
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


def _drawn(run: Run, column: str) -> str:
    """A column of ``run.draws``, with its facies' name and its unit."""
    subject, _, figure = column.rpartition(": ")
    names, properties = facies_names(run), run.study.properties
    owner = max((name for name in properties if subject.startswith(name)), key=len, default="")
    rest = subject.removeprefix(owner)
    for code, name in names.items():
        if f"{rest} ".startswith(lead := f" of facies {code} "):
            subject = f"{owner} of {name} {rest[len(lead) :]}".strip()
        figure = f"share of {name}" if figure == f"share of {code}" else figure
    unit = properties[owner].unit if owner and figure in ("mean", "deviation") else ""
    return axis_label(f"{subject}: {figure}", length(run) if figure.endswith(" range") else unit)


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
        unit = part["unit"].iloc[0] if "unit" in part else ""
        x, y = (axis_label(each, unit) for each in (f"Observed {name}", "Predicted P50"))
        labels = {"x": x, "y": y, "title": str(name)}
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
