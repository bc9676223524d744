"""What went into a run: its settings, its wells, and the models beside them."""

import contextlib
from html import escape
from importlib.metadata import version

import holoviews as hv
import numpy as np

from geonb.arrays import FloatArray
from geonb.axes import principal_axes
from geonb.errors import InputError, check_choice
from geonb.geostat import Empirical, ExperimentalVariogram, Variogram
from geonb.geostat.distributions import weighted_sample
from geonb.study import Run, Validation, diagnostics
from geonb.study.model import Rock
from geonb_widgets.plots.charts import bars, histogram
from geonb_widgets.plots.layout import Table, row, table
from geonb_widgets.plots.look import (
    PALETTE,
    Figure,
    axis_label,
    facies_colors,
    facies_name,
    plain,
    styled,
)
from geonb_widgets.plots.models import marker_sizes, model_curve
from geonb_widgets.plots.run_labels import as_item, length, stated_length, with_length

_Fit = tuple[str, str, ExperimentalVariogram | None, Variogram]  # label, colour, data, model


def facies_names(run: Run) -> dict[int, str]:
    """The name to show for each facies code.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    names = run.study.facies.names if run.study.facies else {}
    return {code: facies_name(code, names) for code in run.study.codes}


def with_unit(run: Run, name: str, text: str = "") -> str:
    """An axis' label, with the unit of a property.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    name
        One of the study's properties.
    text
        The words before the unit; by default the property's name.
    """
    return axis_label(text or name, run.study.properties[name].unit)


def length_of(run: Run) -> str:
    """The unit of length to show: that of the grid's file or of the study, and otherwise "m".

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    return length(run)


def overview(run: Run) -> Table:
    """The grid, samples, facies, zones and properties, in one table.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    study, samples = run.study, run.samples
    wells = "none: the fields are unconditional"
    if samples is not None:
        named = samples["well"][samples["well"] != ""].nunique()
        wells = f"{len(samples):,}" + (f" in {named:,} wells" if named else "")
    rows = {
        "Grid": repr(run.grid).removeprefix("<Grid: ").removesuffix(">"),
        "Unit of length": stated_length(run) or "not stated, and shown as m",
        "Samples": wells,
        "Realizations": f"{study.realizations:,}, from seed {study.seed}",
        "Facies": ", ".join(facies_names(run).values()) or "none",
        "Zones": ", ".join(study.zones) or "none",
        "Vertical coordinate": study.vertical if run.grid.dim == 3 else "none (2-D)",
    }
    tables = run.ensemble.attrs.get("tables", [])
    rows |= {f"Well table {number}": text for number, text in enumerate(tables[:10], 1)}
    if len(tables) > 10:
        rows["More tables"] = f"{len(tables) - 10:,}"
    averages = [
        f"{with_unit(run, name)}: {each.average}" for name, each in study.properties.items()
    ]
    rows |= {"Properties and averages": "; ".join(averages) or "none", "geonb": version("geonb")}
    return table({"Study": list(rows), "": list(rows.values())})


def warnings(run: Run | Validation) -> Table:
    """The warnings in a box, which is empty if there were none.

    Parameters
    ----------
    run
        A finished run, or the result of a blind test.
    """
    items = "".join(map(as_item, run.warnings))
    box = (
        "border-left:3px solid #e69f00;background:#fdf6e7;padding:8px 12px 8px 30px;font-size:14px"
    )
    return Table(f'<ul class="tex2jax_ignore" style="{box}">{items}</ul>' if items else "")


def study_text(run: Run) -> Table:
    """The study file with every fitted value, folded away.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    text = escape(run.ensemble.attrs["study"])
    return Table(
        '<details class="tex2jax_ignore"><summary>The study, with every fitted value</summary>'
        f'<pre style="overflow-x:auto;white-space:pre">{text}</pre></details>'
    )


def _rock(run: Run, zone: str | None) -> Rock:
    rocks = {rock.frame.name: rock for rock in run.simulation.model.rocks}
    if zone:
        check_choice("zone", zone, rocks)
    return rocks[zone] if zone else next(iter(rocks.values()))


def proportions(run: Run, zone: str | None = None) -> Figure:
    """The wells' declustered proportions, the targets and the ensemble's mean.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    zone
        The name of the zone to show; by default the first.
    """
    rock, series = _rock(run, zone), {}
    if "facies" in rock.samples.table and len(rock.samples):
        series["wells, declustered"] = rock.samples.proportions(rock.codes)
    series |= {"target": rock.shares}
    found = diagnostics.facies_proportions(run, rock.frame.cells)
    series |= {"ensemble": found[list(rock.codes)].mean().to_numpy()}
    names = [facies_names(run)[code] for code in rock.codes]
    shares = {key: dict(zip(names, values, strict=True)) for key, values in series.items()}
    numbers = {"Facies": list(names)} | {key: values.round(3) for key, values in series.items()}
    return row(
        bars(shares, y="Share of the volume", title=rock.frame.titled("Proportions")),
        table(numbers),
    )


def latent_fits(run: Run, zone: str | None = None) -> Figure:
    """The variograms of the Gaussian fields behind the facies, over what the wells show of them.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    zone
        The name of the zone to show; by default the first.
    """
    rock = _rock(run, zone)
    if not (facies := rock.facies):
        raise InputError("The run has no facies.")
    models = (facies.variograms * 2)[: facies.rule.n_fields]
    try:
        samples = (
            diagnostics.latent_variograms(facies, rock.samples) if facies.stated.column else []
        )
    except InputError:  # too few samples to show
        samples = []
    fits = [
        (f"Field {at + 1}", PALETTE[at], samples[at] if samples else None, model)
        for at, model in enumerate(models)
    ]
    return row(
        *_variograms(fits, run, f"Variogram of {rock.frame.titled('the facies')}"), columns=2
    )


def property_fits(run: Run, name: str, zone: str | None = None) -> Figure:
    """The distribution and the variogram of normal scores, in each facies.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    name
        One of the study's properties.
    zone
        The name of the zone to show; by default the first.
    """
    colors, names, each = (
        facies_colors(run.study.codes),
        facies_names(run),
        run.study.properties[name],
    )
    rock = _rock(run, zone)
    title = rock.frame.titled(name)
    evidence, levels = rock.samples, np.linspace(0.002, 0.998, 200)
    values, layers, fits = evidence.values(name), [], []
    weights = evidence.weights(name) if np.isfinite(values).any() else values
    for code, own in zip(rock.codes or (None,), rock.properties[name].marginals, strict=True):
        label, color = ("model", PALETTE[0]) if code is None else (plain(names[code]), colors[code])
        distribution, model = own.distribution, own.variogram
        layers.append(
            hv.Curve((distribution.quantile(levels), levels), label=label).opts(color=color)
        )
        rows, sample = evidence.of(code) & ~np.isnan(values), None
        if len(np.unique(values[rows])) > 1:
            dots = _dots(values[rows], weights[rows], levels[5::10])
            layers.append(hv.Scatter(dots, label=label).opts(color=color, size=5))
            with contextlib.suppress(InputError):  # too few samples to show
                sample = diagnostics.score_variogram(rock, name, code)
        fits.append((label, color, sample, model))
    cdf = styled(
        hv.Overlay(layers),
        x=with_unit(run, name),
        y="Cumulative probability",
        title=f"Distribution of {title}",
        logx=each.in_logs,
        legend="top_left" if names else None,
    )
    correlations = [
        {
            "Facies": "all" if code is None else names[code],
            "With": other,
            "Correlation": round(value, 2),
        }
        for code, own in zip(rock.codes or (None,), rock.properties[name].marginals, strict=True)
        for other, value in own.correlation.items()
    ]
    extra = [table(correlations, title=f"Correlations of {title}")] if correlations else []
    variograms = _variograms(fits, run, f"Variogram of {title}")
    return row(*variograms, cdf, *extra, columns=2)


def _dots(values: FloatArray, weights: FloatArray, levels: FloatArray) -> tuple[FloatArray, ...]:
    """Quantiles at the ``levels`` or, lest a few samples look like many, those themselves."""
    if len(values) > len(levels):
        return Empirical.fit(values, weights).quantile(levels), levels
    data, shares = weighted_sample(values, weights)
    return data, shares.cumsum() - shares / 2


def _variograms(fits: list[_Fit], run: Run, title: str) -> list[Figure]:
    figures, dim = [], run.grid.dim
    for vertical in (False, True)[: dim - 1]:
        layers = []
        for label, color, sample, model in fits:
            parts = sample.by_direction() if sample else {}
            parts = {key: part for key, part in parts.items() if (key == "vertical") == vertical}
            for part in parts.values():
                dots = hv.Scatter(
                    (part.lags, part.gamma, marker_sizes(part.pairs)),
                    vdims=["y", "size"],
                    label=label,
                )
                layers.append(dots.opts(color=color, size="size", alpha=0.7))
            lines = [model_curve(part, model) for part in parts.values()]
            lines = lines or [_along_axis(model, dim, 2 * vertical)]
            layers += [hv.Curve(line, label=label).opts(color=color) for line in lines]
        direction = "Vertical" if vertical else "Horizontal"
        figures.append(
            styled(
                hv.Overlay(layers),
                x=with_length(run, f"{direction} distance"),
                y="Variogram of normal scores",
                title=title,
                xlim=(0, None),
                ylim=(0, 1.5),
                legend="bottom_right" if len(fits) > 1 else None,
            )
        )
    return figures


def _along_axis(model: Variogram, dim: int, axis: int) -> tuple[FloatArray, FloatArray]:
    longest = max((each.axis_ranges(dim)[axis] for each in model.structures), default=1.0)
    lags = np.linspace(1e-6, 1.2, 100) * longest
    azimuth = model.structures[0].azimuth if model.structures else 0
    return lags, model(lags[:, None] * principal_axes(azimuth, 0, dim)[axis])


def cell_sizes(run: Run) -> Figure:
    """How large the cells are, and how many points each is averaged over.

    Parameters
    ----------
    run
        A finished run, from `open_run`.
    """
    active = run.grid.active
    boxes, counts = run.grid.equivalent_boxes()[active], run.simulation.point_counts
    sizes = {"width": np.sqrt(boxes[:, 0] * boxes[:, 1])}
    sizes |= {"thickness": boxes[:, 2]} if run.grid.dim == 3 else {}
    tally = zip(*np.unique(counts, return_counts=True), strict=True)
    shares = {str(count): cells / len(counts) for count, cells in tally}
    return row(
        histogram(sizes, x=with_length(run, "Size"), title="Cell sizes", logx=True),
        bars(
            shares, x="Points in a cell", y="Share of the cells", title="Points that are averaged"
        ),
    )
