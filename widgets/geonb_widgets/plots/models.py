"""geonb's models beside the data that they describe."""

import itertools
from collections.abc import Mapping

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_points
from geonb.facies import TruncationRule
from geonb.geostat.distributions import Distribution, weighted_sample
from geonb.geostat.experimental import ExperimentalVariogram
from geonb.geostat.models import Variogram
from geonb_widgets.plots.charts import curves
from geonb_widgets.plots.layout import row
from geonb_widgets.plots.look import (
    INK,
    PALETTE,
    Figure,
    axis_label,
    facies_colors,
    facies_name,
    plain,
    styled,
)


def model_curve(
    part: ExperimentalVariogram, model: Variogram, shear: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """``model`` over the azimuths of one direction's pairs, from lag zero to the last bin.

    A lag of the pairs times the matrix ``shear`` is the true one.
    """
    lags = np.linspace(1e-6, 1.05, 100) * part.lags.max()
    fan = np.average(part.fan() / part.lags.clip(1e-300)[:, None, None], 0, part.pairs)
    vectors = lags[:, None, None] * fan
    if fan.shape[1] == 3 and part.directions[0] not in ("vertical", "omnidirectional"):
        # Pairs in plan keep within a band of heights, however far apart they are.
        vectors[..., 2] = vectors[..., 2].clip(max=np.average(part.vectors[:, 2], 0, part.pairs))
    return lags, model(vectors if shear is None else vectors @ shear).mean(axis=1)


def marker_sizes(pairs: ArrayLike) -> FloatArray:
    """Pixels across, so that a marker's area grows with its number of pairs."""
    return np.asarray(3 + 8 * np.sqrt(np.divide(pairs, np.max(pairs))))


def variogram(
    sample: ExperimentalVariogram,
    model: Variogram | None = None,
    *,
    title: str = "",
    unit: str = "m",
    y: str = "Variogram γ",
) -> Figure:
    """Each direction's bins, larger with more pairs, and the model. Vertical lags stand apart.

    Parameters
    ----------
    sample
        From `experimental_variogram`.
    model
        To draw as a line in each direction.
    title
        The text above the figure.
    unit
        The name of the lags' unit, for the label.
    y
        The vertical axis' label.
    """
    panels: dict[str, list[Figure]] = {}
    parts = sample.by_direction()
    top = 1.15 * max([model.sill if model else 0, *(p.gamma.max() for p in parts.values())])
    for (name, part), color in zip(parts.items(), itertools.cycle(PALETTE), strict=False):
        layers = panels.setdefault("Vertical lag" if name == "vertical" else "Lag", [])
        data = (part.lags, part.gamma, marker_sizes(part.pairs))
        dots = hv.Scatter(data, vdims=["y", "size"], label=name)
        layers.append(dots.opts(color=color, size="size", alpha=0.8))
        if model is not None:
            layers.append(hv.Curve(model_curve(part, model), label=name).opts(color=color))
    figures = [
        styled(
            hv.Overlay(layers),
            x=axis_label(axis, unit),
            y=y,
            title=title,
            xlim=(0, None),
            ylim=(0, top),
            legend="bottom_right",
        )
        for axis, layers in panels.items()
    ]
    return figures[0] if len(figures) == 1 else row(*figures)


def distribution(
    model: Distribution,
    values: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    x: str,
    title: str = "",
    logx: bool = False,
) -> Figure:
    """A model's cumulative distribution over that of the weighted data.

    Parameters
    ----------
    model
        The distribution to draw as a line.
    values : (n,)
        The data, in the model's unit.
    weights : (n,)
        Such as `decluster` gives; by default equal.
    x
        The horizontal axis' label, with its unit.
    title
        The text above the figure.
    logx
        Whether the horizontal axis is logarithmic.
    """
    data, shares = weighted_sample(values, weights)
    ranks = np.linspace(0, len(data) - 1, min(len(data), 150)).round().astype(int)
    levels = np.linspace(0.002, 0.998, 250)
    return curves(
        {f"{model.kind} model": (model.quantile(levels), levels)},
        points={"data": (data[ranks], (shares.cumsum() - shares / 2)[ranks])},
        x=x,
        y="Cumulative probability",
        title=title,
        logx=logx,
    )


def rule(
    rule: TruncationRule,
    names: Mapping[int, str] | None = None,
    points: ArrayLike | None = None,
    *,
    title: str = "",
) -> Figure:
    """The regions of a truncation rule, and optionally ``(n, 2)`` values of the two fields.

    Parameters
    ----------
    rule
        The rule to draw.
    names
        The facies' names, by code.
    points : (n, 2)
        In standard deviations.
    title
        The text above the figure.
    """
    colors, regions, layers = facies_colors(rule.codes), rule.polygons(3).values(), []
    for code, share in rule.proportions.items():
        rings = [ring for owner, ring in regions if owner == code]
        label = plain(f"{facies_name(code, names or {})}: {share:.0%}")
        options = {"fill_color": colors[code], "line_color": "white", "show_legend": True}
        layers += [hv.Polygons(rings, label=label).opts(**options)] if rings else []
    if points is not None:
        dots = hv.Scatter(as_points(points, dim=2))
        layers.append(dots.opts(fill_color="white", line_color=INK, size=5))
    return styled(
        hv.Overlay(layers),
        x="First field Y₁ (standard deviations)",
        y="Second field Y₂",
        title=title,
        xlim=(-3, 3),
        ylim=(-3, 3),
        legend="right",
        frame=(280, 280),
    )
