"""Curves, points, histograms and bars."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats
from geonb.errors import InputError
from geonb_widgets.plots.look import INK, PALETTE, Figure, Limits, drawable, plain, styled

Series = Mapping[str, tuple[ArrayLike, ArrayLike]]
Samples = ArrayLike | Mapping[str, ArrayLike]
_MOST_POINTS = 5000  # more would only overprint, and swell the page


def curves(
    lines: Series | None = None,
    *,
    x: str,
    y: str,
    title: str = "",
    points: Series | None = None,
    bands: Mapping[str, tuple[ArrayLike, ArrayLike, ArrayLike]] | None = None,
    dashed: Collection[str] = (),
    logx: bool = False,
    logy: bool = False,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    legend: str | None = None,
) -> Figure:
    """Named lines, points and bands. One name has one colour.

    Parameters
    ----------
    lines
        ``(x, y)`` by name, each ``(n,)``. A y of ``(members, n)`` is drawn as a thin line a member.
    x, y
        The axes' labels, with their units.
    title
        The text above the figure.
    points
        ``(x, y)`` by name, each ``(n,)``.
    bands
        ``(x, low, high)`` by name, each ``(n,)``.
    dashed
        The names of the lines to dash.
    logx, logy
        Whether that axis is logarithmic.
    xlim, ylim
        That axis' ``(low, high)``. None leaves an end to the data.
    legend
        A corner such as "top_left", or "right"; by default the emptiest corner.
    """
    lines, points, bands = lines or {}, points or {}, bands or {}
    colors = _colors([*lines, *points, *bands])
    layers, drawn = [], []
    for name, (along, low, high) in bands.items():
        edges = [_pair(along, edge, logx, logy) for edge in (low, high)]
        band = hv.Area((*edges[0], edges[1][1]), vdims=["y", "high"], label=plain(name))
        layers.append(band.opts(color=colors[name], alpha=0.2, line_alpha=0))
        drawn += edges
    for name, (along, values) in lines.items():
        drawn.append(_pair(along, values, logx, logy))
        width, alpha = (2, 1) if np.ndim(values) < 2 else (1, 0.35)
        line = hv.Curve(drawn[-1], label=plain(name))
        dash = "dashed" if name in dashed else "solid"
        layers.append(line.opts(color=colors[name], line_width=width, alpha=alpha, line_dash=dash))
    markers = itertools.cycle(["circle", "square", "triangle", "diamond"])
    for (name, (along, values)), marker in zip(points.items(), markers, strict=False):
        drawn.append(_thinned(*_pair(along, values, logx, logy)))
        size, alpha = (6, 0.85) if len(drawn[-1][0]) < 200 else (3, 0.45)
        cloud = hv.Scatter(drawn[-1], label=plain(name))
        layers.append(cloud.opts(color=colors[name], marker=marker, size=size, alpha=alpha))
    if not layers:
        raise InputError("There is nothing to draw. Give lines, points or bands.")
    legend = legend or ("right" if len(colors) > 6 else _emptiest_corner(drawn, logx, logy))
    figure = hv.Overlay(layers).opts(show_legend=len(colors) > 1, padding=0.04)
    return styled(
        figure, x=x, y=y, title=title, logx=logx, logy=logy, xlim=xlim, ylim=ylim, legend=legend
    )


def histogram(
    values: Samples, *, x: str, title: str = "", bins: int = 30, logx: bool = False
) -> Figure:
    """The share of each sample in bins that all samples have in common.

    Parameters
    ----------
    values
        One array of any shape, or several by name. NaN is left out.
    x
        The horizontal axis' label, with its unit.
    title
        The text above the figure.
    bins
        Their number.
    logx
        Whether the horizontal axis is logarithmic.
    """
    samples = _samples(values, logx)
    pooled = np.concatenate(list(samples.values()))
    edges = np.histogram_bin_edges(np.log10(pooled) if logx else pooled, bins)
    layers, tops = [], []
    for (name, sample), color in zip(samples.items(), itertools.cycle(PALETTE), strict=False):
        counts = np.histogram(np.log10(sample) if logx else sample, edges)[0]
        shares = 100 * counts / max(len(sample), 1)
        layer = hv.Histogram((10**edges if logx else edges, shares), label=plain(name))
        alpha = 0.55 if len(samples) > 1 else 0.9
        layers.append(layer.opts(fill_color=color, fill_alpha=alpha, line_color="white"))
        tops.append((edges[1:], shares))
    corner = _emptiest_corner(tops, False, False, ("top_right", "top_left"))
    return styled(hv.Overlay(layers), x=x, y="Share (%)", title=title, logx=logx, legend=corner)


def cdfs(values: Samples, *, x: str, title: str = "", logx: bool = False) -> Figure:
    """The cumulative distribution of each sample.

    Parameters
    ----------
    values
        One array of any shape, or several by name. NaN is left out.
    x
        The horizontal axis' label, with its unit.
    title
        The text above the figure.
    logx
        Whether the horizontal axis is logarithmic.
    """
    lines = {}
    for name, sample in _samples(values, logx).items():
        ranks = np.linspace(0, len(sample) - 1, min(len(sample), 400)).round().astype(int)
        lines[name] = (np.sort(sample)[ranks], (ranks + 0.5) / len(sample))
    return curves(lines, x=x, y="Cumulative probability", title=title, logx=logx)


def crossplot(
    reference: ArrayLike, values: Samples, *, x: str, y: str, title: str = "", log: bool = False
) -> Figure:
    """Values against a reference, on equal axes with the 1:1 line.

    Parameters
    ----------
    reference : (n,)
        Along the horizontal axis.
    values
        One ``(n,)`` array or several by name, in the reference's unit.
    x, y
        The axes' labels, with their units.
    title
        The text above the figure.
    log
        Whether both axes are logarithmic.
    """
    named = values if isinstance(values, Mapping) else {"": values}
    pooled = np.concatenate([_known(sample, log) for sample in (reference, *named.values())])
    ends = [pooled.min(), pooled.max()] if len(pooled) else [1.0, 1.0]
    points = {
        name: (_drawable(reference, log).ravel(), _drawable(sample, log).ravel())
        for name, sample in named.items()
    }
    return beside_diagonal(points, ends, x=x, y=y, title=title, log=log)


def beside_diagonal(
    points: Series, ends: ArrayLike, *, x: str, y: str, title: str, log: bool
) -> Figure:
    """Named ``(x, y)`` points, and the 1:1 line between its two ``ends``."""
    cloud = curves(points=points, x=x, y=y, logx=log, logy=log)
    line = hv.Curve((ends, ends)).opts(color=INK, line_width=1, line_dash="dashed")
    figure = styled(cloud * line, x=x, y=y, title=title, logx=log, logy=log, legend="top_left")
    return figure.opts(width=400, height=370, padding=0.04, show_legend=len(points) > 1)


def bars(
    values: Mapping[str, float] | Mapping[str, Mapping[str, float]],
    *,
    y: str,
    x: str = "",
    title: str = "",
    logy: bool = False,
) -> Figure:
    """A bar for each category, or for each series side by side within each category.

    Parameters
    ----------
    values
        Heights by category, or several such series by name.
    x, y
        The axes' labels, with their units.
    title
        The text above the figure.
    logy
        Whether the vertical axis is logarithmic.
    """
    series: dict[str, Any] = {key: row for key, row in values.items() if isinstance(row, Mapping)}
    table = {name: dict(row) for name, row in (series or {"": values}).items()}
    categories = list(dict.fromkeys(key for row in table.values() for key in row))
    heights = as_floats([[row.get(c, np.nan) for c in categories] for row in table.values()], y)
    base = 10 ** np.floor(np.log10(_known(heights, True).min()) - 0.1) if logy else 0.0
    width, layers = 0.76 / len(table), []
    for rank, (name, color) in enumerate(_colors(table).items()):
        left = np.arange(len(categories)) - 0.38 + rank * width
        corners = (left, np.full(len(left), base), left + width, heights[rank])
        layer = hv.Rectangles(corners, label=plain(name))
        layers.append(layer.opts(fill_color=color, line_color="white", show_legend=True))
    ticks = [(place, plain(category)) for place, category in enumerate(categories)]
    crowded = max(len(text) for _, text in ticks) * len(ticks) > 60
    figure = hv.Overlay(layers).opts(xticks=ticks, xrotation=30 * crowded, padding=(0.04, 0.05))
    ylim = (base, None) if np.nanmin(heights) >= 0 else None
    return styled(figure, x=x, y=y, title=title, logy=logy, ylim=ylim, legend="right")


def _colors(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), itertools.cycle(PALETTE), strict=False))


def _known(values: ArrayLike, log: bool) -> FloatArray:
    flat = _drawable(values, log).ravel()
    return flat[~np.isnan(flat)]


def _drawable(values: ArrayLike, log: bool) -> FloatArray:
    return drawable(as_floats(values, "values"), log)


def _samples(values: Samples, log: bool) -> dict[str, FloatArray]:
    named = values if isinstance(values, Mapping) else {"": values}
    return {name: _known(sample, log) for name, sample in named.items()}


def _pair(x: ArrayLike, y: ArrayLike, logx: bool, logy: bool) -> tuple[FloatArray, FloatArray]:
    """Flat coordinates, with NaN between the members of a bundle."""
    try:
        pair = np.stack(np.broadcast_arrays(_drawable(x, logx), _drawable(y, logy)))
    except ValueError:
        raise InputError(f"x has shape {np.shape(x)} but y has {np.shape(y)}.") from None
    if pair.ndim == 3:
        pair = np.pad(pair, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan)
    return pair[0].ravel(), pair[1].ravel()


def _thinned(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    if len(x) <= _MOST_POINTS:
        return x, y
    kept = np.random.default_rng(0).choice(len(x), _MOST_POINTS, replace=False)
    return x[kept], y[kept]


def _emptiest_corner(
    drawn: list[tuple[FloatArray, FloatArray]],
    logx: bool,
    logy: bool,
    corners: tuple[str, ...] = ("top_right", "top_left", "bottom_right", "bottom_left"),
) -> str:
    x, y = (np.concatenate(axis) for axis in zip(*drawn, strict=True))
    places = np.column_stack([np.log(x) if logx else x, np.log(y) if logy else y])
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return corners[0]
    unit = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)

    def crowding(corner: str) -> float:
        away = (unit - ["right" in corner, "top" in corner]) / [0.35, 0.25]
        return float(np.exp(-(away**4).sum(axis=1)).sum())

    return min(corners, key=crowding)
