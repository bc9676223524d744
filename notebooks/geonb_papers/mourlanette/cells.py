"""The steps of direct simulation: one cell, a design, and groups of blocks."""

from collections.abc import Mapping
from itertools import cycle

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray, as_floats, as_points
from geonb.errors import InputError, check_count
from geonb.grids import Grid
from geonb.upscaling import Experiment
from geonb_widgets.plots.look import (
    GREY,
    INK,
    PALETTE,
    SEQUENTIAL,
    Figure,
    axis_label,
    facies_colors,
    plain,
    styled,
)
from geonb_widgets.plots.omega import size_labels

_MOST_DOTS = 2000
_TRIANGLE = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])


def outline(
    grid: Grid,
    cell: int,
    *,
    box: ArrayLike | None = None,
    points: ArrayLike | None = None,
    values: ArrayLike | None = None,
    label: str = "",
    title: str = "",
) -> Figure:
    """A prism from above, with a ``box`` along x and y, or ``points`` and their positive values."""
    check_count("cell", cell, 0, grid.n_cells - 1)
    if grid.layered is None:
        raise InputError("Only a cell of a 2-D or layered grid has an outline.")
    plan, middle = grid.layered.tessellation, grid.centers[cell, :2]
    polygon = cell % len(plan)
    ring = plan.vertices[plan.indices[plan.offsets[polygon] : plan.offsets[polygon + 1]]] - middle
    figure = hv.Overlay([hv.Path([[*ring, ring[0]]]).opts(color=INK, line_width=2)])
    if box is not None:
        edges = hv.Box(0, 0, tuple(as_floats(box, "box")[:2]))
        figure *= edges.opts(color=PALETTE[1], line_width=2, line_dash="dashed")
    if points is not None:
        x, y = (as_points(points)[:, :2] - middle).T
        dots = hv.Points((x, y, np.ones(len(x)) if values is None else values), vdims="value")
        figure *= dots.opts(
            color="value",
            cmap=SEQUENTIAL,
            logz=True,
            size=9,
            colorbar=values is not None,
            clabel=plain(label),
        )
    reach = 1.15 * float(np.abs(ring).max())
    return styled(
        figure,
        x="East of the centre (m)",
        y="North of the centre (m)",
        title=title,
        xlim=(-reach, reach),
        ylim=(-reach, reach),
        frame=(300, 300),
    )


def _chosen_among(candidates: FloatArray, chosen: FloatArray) -> Figure:
    rows = np.random.default_rng(0).permutation(len(candidates))[:_MOST_DOTS]
    dots = hv.Points(candidates[rows]).opts(color=GREY, size=2, alpha=0.6)
    return dots * hv.Points(chosen).opts(color=PALETTE[1], size=9, line_color=INK)


def design(candidates: ArrayLike, chosen: ArrayLike, *, title: str = "") -> Figure:
    """The ``chosen`` among the candidates, each a row of (width, thickness)."""
    figure = _chosen_among(as_points(candidates, "candidates", 2), as_points(chosen, "chosen", 2))
    x, y = size_labels(3)
    return styled(figure, x=x, y=y, title=title, logx=True, logy=True)


def simplex(
    candidates: ArrayLike, chosen: ArrayLike, names: tuple[str, str, str], *, title: str = ""
) -> Figure:
    """The ``chosen`` among the candidates, each a row of three proportions, in their triangle."""
    figure = _chosen_among(
        as_points(candidates, "candidates", 3) @ _TRIANGLE,
        as_points(chosen, "chosen", 3) @ _TRIANGLE,
    )
    edge = hv.Path([[*_TRIANGLE, _TRIANGLE[0]]]).opts(color=INK, line_width=1)
    places = _TRIANGLE + np.array([[0.03, -0.06], [-0.03, -0.06], [0, 0.06]])
    corners = hv.Labels((*places.T, [plain(name) for name in names]), vdims="name")
    figure = edge * figure * corners.opts(text_color=INK, text_font_size="10pt")
    figure = styled(figure, title=title, xlim=(-0.1, 1.1), ylim=(-0.13, 0.99), frame=(320, 300))
    return figure.opts(xaxis=None, yaxis=None, show_grid=False, show_frame=False)


def in_facies_colors(figure: Figure, names: Mapping[int, str]) -> Figure:
    """A figure of `curves`, with each series that is named after a facies in its maps' colour."""
    colors = {plain(names[code]): color for code, color in facies_colors(names).items()}
    for layer in figure:
        if layer.label in colors:
            layer.opts(color=colors[layer.label])
    return figure


def group_cdfs(
    groups: Mapping[str, Experiment], axis: int, *, unit: str = "", title: str = ""
) -> Figure:
    """Each group's distribution along an axis: from flow (solid), and its best power mean."""
    layers = []
    for (name, group), color in zip(groups.items(), cycle(PALETTE), strict=False):
        count = min(len(group.flow), 100)
        levels = (np.arange(count) + 0.5) / count
        flow, power = (
            np.exp(np.quantile(logs, levels))
            for logs in (group.flow[:, axis], group.power(group.omega[axis]))
        )
        layers.append(hv.Curve((flow, levels), label=plain(name)).opts(color=color, line_width=2))
        layers.append(hv.Curve((power, levels)).opts(color=color, line_dash="dashed"))
    x, y = axis_label("K", unit), "Cumulative probability"
    return styled(hv.Overlay(layers), x=x, y=y, title=title, logx=True, legend="right")
