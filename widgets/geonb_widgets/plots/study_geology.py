"""The zones and the trends of a run, beside its wells."""

import numpy as np

from geonb.arrays import FloatArray
from geonb.grids.summaries import member
from geonb.study import Run
from geonb.study.model import Rock
from geonb.study.trends import covariate
from geonb_widgets.plots.charts import curves
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import Figure, facies_colors
from geonb_widgets.plots.run_labels import in_colors, with_length
from geonb_widgets.plots.study_inputs import facies_names, with_unit

_CLASSES = 12
_MOST_MEMBERS = 20


def zones(run: Run) -> Table:
    """A row for each zone of a ``run``: its size, its samples, and its means beside theirs.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    rows, volumes = [], run.grid.volumes
    plain = [name for name, each in run.study.properties.items() if not each.in_logs]
    means = {name: _mean(run, name) for name in plain}
    for rock in run.simulation.model.rocks:
        cells, samples = rock.frame.cells, rock.samples
        own = {
            "Zone": rock.frame.name,
            "Cells": len(cells),
            "Share of the volume": f"{volumes[cells].sum() / volumes[run.grid.active].sum():.0%}",
            "Samples": len(samples),
        }
        for name in plain:
            label, known = with_unit(run, name), ~np.isnan(values := samples.values(name))
            logged = (
                np.average(values[known], weights=samples.weights(name)[known])
                if known.any()
                else None
            )
            own[f"{label}, wells"] = "" if logged is None else f"{logged:.3g}"
            own[f"{label}, cells"] = f"{np.average(means[name][cells], weights=volumes[cells]):.3g}"
        rows.append(own)
    return table(rows, title="Zones, with mean values")


def trends(run: Run) -> Figure | None:
    """The wells and cells of a ``run`` against what each trend follows; None without trends.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    figures = []
    for rock in run.simulation.model.rocks:
        for name, each in rock.properties.items():
            followed = [key for own in each.marginals if own.drift for key in own.drift.slopes]
            figures += [_of_property(run, rock, name, key) for key in dict.fromkeys(followed)]
        drifts = (rock.facies.stated.drift or {}) if rock.facies else {}
        followed = [key for drift in drifts.values() for key in drift.slopes]
        figures += [_of_facies(run, rock, key) for key in dict.fromkeys(followed)]
    return row(*figures, columns=2) if figures else None


def _mean(run: Run, variable: str, code: int | None = None, log: bool = False) -> FloatArray:
    values = (
        run.ensemble[variable] if code is None else run.ensemble[variable].sel(facies_code=code)
    )
    count, total = min(values.sizes["realization"], _MOST_MEMBERS), np.zeros(run.grid.n_cells)
    for position in range(count):
        total += np.log(member(values, position)) if log else member(values, position)
    return total / count


def _along(run: Run, rock: Rock, key: str) -> tuple[FloatArray, FloatArray, str]:
    """What a trend follows, at the samples and at the cells, and its label."""
    frame, samples = rock.frame, rock.samples
    at_cells = covariate(frame, key, frame.places(frame.grid.centers[frame.cells]), frame.cells)
    at_samples = (
        covariate(frame, key, samples.places, samples.cells) if len(samples) else np.empty(0)
    )
    vertical = "Height in the layering" if frame.stratigraphic else "Elevation"
    label = with_length(run, vertical if key == "z" else key) if key in ("x", "y", "z") else key
    return at_samples, at_cells, label


def _binned(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    which = np.digitize(x, np.linspace(x.min(), x.max(), _CLASSES + 1)[1:-1])
    counts = np.bincount(which)
    x_means, y_means = (
        np.bincount(which, each)[counts > 0] / counts[counts > 0] for each in (x, y)
    )
    return x_means, y_means


def _of_property(run: Run, rock: Rock, name: str, key: str) -> Figure:
    stated, (at_samples, at_cells, label) = rock.properties[name].stated, _along(run, rock, key)
    means = _mean(run, f"{name}_x" if stated.directional else name, log=stated.in_logs)
    x, y = _binned(at_cells, means[rock.frame.cells])
    return curves(
        {"mean of the cells": (x, np.exp(y) if stated.in_logs else y)},
        points={"wells": (at_samples, rock.samples.values(name))} if stated.column else None,
        x=label,
        y=with_unit(run, name),
        title=f"Trend of {rock.frame.titled(name)}",
        logy=stated.in_logs,
    )


def _of_facies(run: Run, rock: Rock, key: str) -> Figure:
    (at_samples, at_cells, label), names = _along(run, rock, key), facies_names(run)
    lines, dots = {}, {}
    for code in rock.codes:
        shares = _mean(run, "facies_proportion", code)[rock.frame.cells]
        lines[names[code]] = _binned(at_cells, shares)
        if "facies" in rock.samples.table and len(at_samples):
            dots[names[code]] = _binned(at_samples, rock.samples.of(code).astype(float))
    title = f"Trend of {rock.frame.titled('the facies')}"
    figure = curves(
        lines,
        points=dots,
        x=label,
        y="Share: cells as lines, wells as dots",
        title=title,
        ylim=(-0.03, 1.03),
    )
    colors = facies_colors(run.study.codes)
    return in_colors(figure, {names[code]: colors[code] for code in rock.codes})
