"""Figures of history matching, in the field units of Liu (2005)."""

from collections.abc import Mapping, Sequence

import holoviews as hv
import numpy as np
import pandas as pd

from geonb.arrays import FloatArray, IntArray
from geonb.assimilation import FaciesPrior, Match
from geonb.errors import InputError
from geonb.units import bbl, day, ft, psi
from geonb_papers.liu.cases import Case
from geonb_widgets.ensemble_box_plots import EnsembleBoxPlots
from geonb_widgets.plots.charts import curves
from geonb_widgets.plots.layout import row
from geonb_widgets.plots.look import GREY, INK, PALETTE, Figure, plain, styled
from geonb_widgets.plots.maps import image

_AXES = {
    "pressure": ("Bottom-hole pressure (psi)", psi),
    "oil_rate": ("Oil rate (bbl/day)", bbl / day),
    "water_rate": ("Water rate (bbl/day)", bbl / day),
    "liquid_rate": ("Liquid rate (bbl/day)", bbl / day),
    "water_cut": ("Water cut", 1.0),
    "saturation": ("Water saturation", 1.0),
}
_X, _Y, _DAYS = "x (cells)", "y (cells)", "Time (days)"


def facies_map(source: Case | FaciesPrior, parameters: FloatArray, title: str) -> Figure:
    """One member's facies, with the wells."""
    prior = _prior(source)
    codes, wells = _picture(prior, prior.facies(parameters)), _wells(source)
    return image(
        codes, facies=prior.rule.codes, label="Facies", title=title, wells=wells, x=_X, y=_Y
    )


def probability_map(prior: FaciesPrior, ensemble: FloatArray, code: int) -> Figure:
    """The share of the members that have one facies."""
    shares = _picture(prior, (prior.facies(ensemble) == code).mean(axis=0))
    title = f"Share with facies {code}"
    return image(shares, limits=(0, 1), title=title, wells=_wells(prior), x=_X, y=_Y)


def gradient_map(case: Case, gradient: FloatArray, title: str) -> Figure:
    """A derivative by each cell. Its few largest values saturate, or nothing else would show."""
    reach = float(np.percentile(abs(gradient), 99)) or 1.0
    shown = _picture(case.prior, gradient).clip(-reach, reach)
    limits, wells = (-reach, reach), _wells(case)
    return image(shown, limits=limits, diverging=True, title=title, wells=wells, x=_X, y=_Y)


def conditioning_table(prior: FaciesPrior, ensembles: Mapping[str, FloatArray]) -> pd.DataFrame:
    """How many members of each ensemble honour every well, and the variance that they keep."""
    rows = [
        (
            name,
            prior.honoured(members).all(axis=1).sum(),
            members.var(axis=0, ddof=1).mean().round(2),
        )
        for name, members in ensembles.items()
    ]
    return pd.DataFrame(rows, columns=["Ensemble", "Members that match", "Variance"])


def line_facies(truth: IntArray, members: IntArray, length: float) -> Figure:
    """A row of cells, each ``length`` long: one member above another, under the truth."""
    band = np.tile(truth, (max(len(members) // 8, 1), 1))
    codes = np.vstack([members, np.full((1, len(truth)), np.nan), band]).T
    title = "The members, and the truth above them"
    return image(
        codes,
        spacing=(length / ft, 1),
        facies=True,
        label="Facies",
        title=title,
        x="x (ft)",
        y="Member",
    )


def well_curves(matches: Mapping[str, Match], quantity: str, well: str) -> Figure:
    """Every member's curve at one well, and the observations."""
    (label, unit), lines = _AXES[quantity], {}
    for name, match in matches.items():
        times, observed, predicted = match.series(quantity, well)
        lines[name] = times / day, predicted / unit
    points = {"Observed": (times / day, observed / unit)}
    figure = curves(lines, points=points, x=_DAYS, y=label, title=well)
    return figure.opts(hv.opts.Scatter(color=INK, size=3))


def boxes(matches: Mapping[str, Match], quantity: str) -> EnsembleBoxPlots:
    """One quantity through time, with a panel for each well that has it at the same times."""
    (label, unit), first = _AXES[quantity], next(iter(matches.values()))
    seen = first.observations
    wells = list(dict.fromkeys(seen.wells[seen.quantities == quantity].tolist()))
    series = [first.series(quantity, well) for well in wells]
    if not series or any(not np.array_equal(times, series[0][0]) for times, _, _ in series):
        raise InputError(
            f"Boxes need {quantity!r} at the same times in each well. Use well_curves."
        )
    ensembles = {
        name: np.stack([match.series(quantity, well)[2] for well in wells], axis=1) / unit
        for name, match in matches.items()
    }
    observed = np.array([values for _, values, _ in series]) / unit
    return EnsembleBoxPlots(
        ensembles,
        x=series[0][0] / day,
        observed=observed,
        panels=wells,
        x_label=_DAYS,
        y_label=label,
    )


def convergence(matches: Mapping[str, Match]) -> Figure:
    """Each member's mismatch at each of its gradients, as a share of the first."""
    lines = {
        name: (np.arange(1, match.history.shape[1] + 1), match.history / match.history[:, :1])
        for name, match in matches.items()
    }
    figure = curves(lines, x="Gradients", y="Share of the first mismatch", logy=True)
    return figure.opts(hv.opts.Curve(alpha=0.8, line_width=1.5))


def variance_loss(matches: Mapping[str, Match]) -> Figure:
    """The variance of the parameters, and that of the bystanders, after each update."""
    lines, colors = {}, {}
    for (name, match), color in zip(matches.items(), PALETTE[1:], strict=False):
        if match.spread is None:
            raise InputError(f"{name} has no spread: only enkf and es_mda follow it.")
        frame = match.spread.to_frame()
        for label, column in (name, "variance"), (f"{name}, bystanders", "kept"):
            lines[label], colors[label] = (frame.index, frame[column]), color
    figure = curves(lines, x="Updates", y="Variance", dashed=list(lines)[1::2], ylim=(0, 1.1))
    for curve, color in zip(figure, colors.values(), strict=True):
        curve.opts(color=color)
    return figure


def forecast_ranges(case: Case, small: Sequence[Match], named: Mapping[str, Match]) -> Figure:
    """P10 to P90 and the median of each forecast: small ensembles in grey, then the named ones."""
    gaps = np.flatnonzero(~case.observations.known)
    matches, panels = [*small, *named.values()], []
    spacing = max(len(small) / 8, 1)
    places = np.append(np.arange(len(small)), len(small) + spacing * (np.arange(len(named)) + 0.5))
    colors = [GREY] * len(small) + list(PALETTE[: len(named)])
    ticks = [((len(small) - 1) / 2, "Small ensembles")] if small else []
    ticks += zip(places[len(small) :].tolist(), map(plain, named), strict=True)
    for gap in gaps:
        label, unit = _AXES[case.observations.quantities[gap]]
        low, middle, high = np.transpose([match.percentiles()[:, gap] for match in matches]) / unit
        bars = hv.Segments((places, low, places, high, colors), vdims="color")
        medians = hv.Scatter((places, middle)).opts(color="white", line_color=INK, size=5)
        truth = hv.Curve(([-1, places[-1] + 1], [case.true_values[gap] / unit] * 2))
        figure = (
            bars.opts(color="color", line_width=7) * truth.opts(color=INK, line_width=1) * medians
        )
        figure = styled(
            figure, y=label, title=f"{case.observations.wells[gap]}; the line is the truth"
        )
        panels.append(figure.opts(xticks=ticks, xrotation=40, padding=(0, 0.08), show_legend=False))
    return row(*panels, columns=2)


def _prior(source: Case | FaciesPrior) -> FaciesPrior:
    return source if isinstance(source, FaciesPrior) else source.prior


def _picture(prior: FaciesPrior, values: FloatArray | IntArray) -> FloatArray:
    return np.asarray(values.reshape(prior.fields[0].shape[::-1]).T, np.float64)


def _wells(source: Case | FaciesPrior) -> FloatArray | dict[str, FloatArray]:
    prior = _prior(source)
    points = np.column_stack(np.divmod(prior.cells, prior.fields[0].shape[0])[::-1]) + 0.5
    return (
        points
        if isinstance(source, FaciesPrior)
        else dict(zip(source.flood.names, points, strict=False))
    )
