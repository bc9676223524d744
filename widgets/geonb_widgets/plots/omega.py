"""The exponents of a calibration, and the evidence of one experiment."""

from collections.abc import Mapping

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from geonb.arrays import FloatArray
from geonb.errors import check_choice
from geonb.upscaling import Calibration, Experiment
from geonb.upscaling.experiment import TRIALS
from geonb_widgets.plots import charts
from geonb_widgets.plots.look import DIVERGING, INK, PALETTE, Figure, axis_label, styled
from geonb_widgets.scene.atlas import Atlas, distinct_places, limits_around, places

_AXES = ("major", "minor", "vertical")
_PIXELS = 48


def size_labels(dim: int, length: str = "m") -> tuple[str, str]:
    """The names of the two axes of cell size.

    Parameters
    ----------
    dim
        2 or 3.
    length
        The name of the unit of length, for the labels.
    """
    names = ("Cell width", "Cell thickness") if dim == 3 else ("Major length", "Minor length")
    return f"{names[0]} ({length})", f"{names[1]} ({length})"


def surface(
    calibration: Calibration,
    direction: str | None = None,
    *,
    cells: ArrayLike | None = None,
    proportions: ArrayLike | None = None,
    length: str = "m",
    title: str | None = None,
) -> Figure:
    """ω over cell sizes, under the experiments (discs) and the sizes of ``cells`` (dots).

    Parameters
    ----------
    calibration
        The experiments and the surface through them.
    direction
        "horizontal", "major", "minor" or "vertical"; by default the calibration's first.
    cells : (n, dim)
        Sizes along (major, minor, vertical), in the calibration's unit of length.
    proportions : (facies,)
        With facies, each size shows its experiment that is nearest to these shares.
    length
        The name of the unit of length, for the labels.
    title
        The text above the figure.
    """
    atlas = Atlas(calibration)
    names = list(atlas.directions)
    direction = direction or names[0]
    check_choice("direction", direction, dict.fromkeys(["horizontal", *names]))
    columns = [names.index(direction)] if direction in names else [0, 1]
    tried = places(atlas.sizes)
    spots = np.empty((0, 2)) if cells is None else distinct_places(cells)
    limits = limits_around(tried, spots)
    omega = atlas.surface(limits, proportions, _PIXELS)[..., columns].mean(axis=-1)
    shown = atlas.representatives(proportions)
    colors = {"cmap": DIVERGING, "clim": (-1, 1)}
    # Bokeh stretches an image evenly between its corners, which suits pixels even in ln size.
    mesh = hv.Image(
        omega.T[::-1].astype(np.float32), vdims="ω", bounds=tuple(limits.ravel().tolist())
    )
    mesh.opts(colorbar=True, **colors)
    dots = hv.Points(spots).opts(color=INK, size=2, alpha=0.45, line_alpha=0)
    discs = hv.Points((*tried[shown].T, atlas.omega[shown][:, columns].mean(axis=1)), vdims="omega")
    discs.opts(color="omega", size=11, line_color=INK, tools=["hover"], **colors)
    x, y = size_labels(atlas.sizes.shape[1], length)
    xlim, ylim = map(tuple, limits.T.tolist())
    title = f"ω {direction}" if title is None else title
    return styled(
        mesh * dots * discs,
        x=x,
        y=y,
        title=title,
        logx=True,
        logy=True,
        xlim=xlim,
        ylim=ylim,
        frame=(330, 290),
    )


def error_curve(experiment: Experiment, *, title: str = "") -> Figure:
    """The error of the power mean against its exponent, with the best one marked on each axis.

    Parameters
    ----------
    experiment
        Blocks of one size, with their permeabilities from flow.
    title
        The text above the figure.
    """
    names = _AXES[: len(experiment.size)]
    labels = [f"{name}, ω = {best:.2f}" for name, best in zip(names, experiment.omega, strict=True)]
    errors = experiment.errors(TRIALS[::4])
    return charts.curves(
        {label: (TRIALS[::4], errors[:, axis]) for axis, label in enumerate(labels)},
        points={
            label: ([experiment.omega[axis]], [experiment.residual[axis]])
            for axis, label in enumerate(labels)
        },
        x="Exponent ω",
        y="RMS error of ln K",
        title=title,
        ylim=(0, None),
        legend="top",  # the curves are high at the sides
    )


def _pairs(
    experiment: Experiment, omega: ArrayLike | None, axis: int | None
) -> Mapping[str, tuple[FloatArray, FloatArray]]:
    exponents = np.broadcast_to(experiment.omega if omega is None else omega, len(experiment.size))
    flow, power = np.exp(experiment.flow), np.exp(experiment.power(exponents))
    axes = range(len(exponents)) if axis is None else [axis]
    return {_AXES[each]: (flow[:, each], power[:, each]) for each in axes}


def crossplot(
    experiment: Experiment,
    axis: int | None = None,
    *,
    omega: ArrayLike | None = None,
    unit: str = "",
    title: str = "",
) -> Figure:
    """Each block's power mean against its flow permeability, along one ``axis`` or all.

    Parameters
    ----------
    experiment
        Blocks of one size, with their permeabilities from flow.
    axis
        0, 1 or 2 for major, minor or vertical; by default all.
    omega : number or (dim,)
        One exponent or one an axis; by default the experiment's best.
    unit
        The name of the permeability's unit, for the labels.
    title
        The text above the figure.
    """
    pairs = _pairs(experiment, omega, axis)
    x, y = axis_label("K from flow", unit), axis_label("Power mean", unit)
    ends = [np.min(list(pairs.values())), np.max(list(pairs.values()))]
    return charts.beside_diagonal(pairs, ends, x=x, y=y, title=title, log=True)


def cdfs(
    experiment: Experiment,
    axis: int | None = None,
    *,
    omega: ArrayLike | None = None,
    unit: str = "",
    title: str = "",
) -> Figure:
    """The distributions of flow permeability (solid) and of the power mean (dashed).

    Parameters
    ----------
    experiment
        Blocks of one size, with their permeabilities from flow.
    axis
        0, 1 or 2 for major, minor or vertical; by default all.
    omega : number or (dim,)
        One exponent or one an axis; by default the experiment's best.
    unit
        The name of the permeability's unit, for the labels.
    title
        The text above the figure.
    """
    layers, pairs = [], _pairs(experiment, omega, axis)
    for (name, pair), color in zip(pairs.items(), PALETTE, strict=False):
        ranks = (np.arange(len(pair[0])) + 0.5) / len(pair[0])
        for values, source, dash in zip(
            pair, ("flow", "power mean"), ("solid", "dashed"), strict=True
        ):
            # With several axes the legend names the colours, and the dashes only once.
            named = source == "flow" or name == [*pairs][-1]
            label = name if source == "flow" and len(pairs) > 1 else source
            line = hv.Curve((np.sort(values), ranks), label=label if named else "")
            layers.append(line.opts(color=color, line_dash=dash, line_width=1.5))
    x, y = axis_label("K", unit), "Cumulative probability"
    return styled(hv.Overlay(layers), x=x, y=y, title=title, logx=True, legend="top_left")
