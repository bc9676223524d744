"""Geology that the samples or the grid show, and the study does not state."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from geonb.arrays import BoolArray, FloatArray, IntArray
from geonb.errors import listing, warn, warn_together
from geonb.io.unit_names import LENGTHS_AND_TIMES, MILLIDARCIES
from geonb.study.logs.notes import length_unit
from geonb.study.model import Rock
from geonb.study.samples import Samples
from geonb.study.stated.keys import Unstated
from geonb.study.stated.rock import Property
from geonb.study.trends import covariate

# The share of the variance that a line must explain. Chance alone gives much of it to x and y
# wherever ranges are as long as the field.
_CLEAR = {"z": 0.25, "x and y": 0.6, "map": 0.4}
_CHANCE = {"z": 5e-3, "x and y": 1e-3, "map": 1e-3}
_FEWEST_WELLS = 3
_PERMEABLE = re.compile(r"perm(eab|[^ia]|$)|hydraulic.?cond")
# These also name potassium, or the conduction of heat, so a unit can overrule them.
_MAYBE_PERMEABLE = re.compile(
    r"(^|[^a-z])(h?k([hvxyzs]|sat|air)?|vka?|cond|conductivity)($|[^a-z])"
)
_SPEED = re.compile(r"vel|speed|sonic|^v[ps]?($|[^a-z])|recharge|rain|flux|rate")


def warn_of_arithmetic(properties: Mapping[str, Property]) -> None:
    """Name each permeability or conductivity that was left at the default average."""
    for name, each in properties.items():
        if isinstance(each.average, Unstated) and _conducts(name, each):
            warn(
                f"{name} has no `average`, so each cell gets the arithmetic mean in every "
                "direction. That is the most that its rock could conduct, and across beds it is "
                f'often many times too high. Set average = "flow" in [properties.{name}], or '
                '"calibrated"; state "arithmetic" if that is what you want.'
            )


def _conducts(name: str, stated: Property) -> bool:
    words, unit = (
        f"{name} {stated.column or ''}".casefold(),
        stated.unit.casefold().replace(" ", ""),
    )
    if _PERMEABLE.search(words.strip()) or "darc" in unit:
        return True
    if not unit or unit == "d":
        return bool(_MAYBE_PERMEABLE.search(words))
    length, _, time = unit.partition("/")
    if {length, time} <= LENGTHS_AND_TIMES.keys():
        return not _SPEED.search(words)
    return unit.replace("²", "2").replace("^", "") in MILLIDARCIES


def warn_of_trends(rock: Rock) -> None:
    """Name a clear trend that the study neither states nor rules out with ``trend = []``."""
    samples, frame = rock.samples, rock.frame
    table = f"zones.{frame.name}." if frame.name else ""
    for name, each in rock.properties.items():
        stated = each.stated.trend is not None or any(own.drift for own in each.marginals)
        if not stated and (found := _clearest(samples, rock.scores(name), _CLEAR)):
            _warn(f"{frame.titled(name)} follows", *found, f"{table}properties.{name}")
    facies = rock.facies
    if facies and facies.stated.column and facies.stated.trend is None and not facies.targets.vary:
        least = {kind: share / 2 for kind, share in _CLEAR.items()}  # an indicator is half noise
        trends = {
            code: _clearest(samples, samples.of(code).astype(float), least) for code in rock.codes
        }
        if clear := {code: found for code, found in trends.items() if found}:
            code = max(clear, key=lambda each: clear[each][1])
            label = frame.titled(samples.label(code))
            _warn(f"the share of {label} follows", *clear[code], f"{table}facies")


def _warn(subject: str, names: list[str], share: float, table: str) -> None:
    listed = ", ".join(f'"{name}"' for name in names)
    # Slopes from short wells can promise more than there is to explain.
    part = f"{share:.0%}" if share < 0.9 else "most"
    finding = f"{subject} {' and '.join(names)}, which explains {part} of its variance"
    warn_together(
        (finding, f"`trend = [{listed}]` in [{table}]"),
        lambda cases: (
            f"In the wells {'; '.join(found for found, _ in cases)}. The study states no trend, so "
            f"away from the wells it is lost. Set {listing(fix for _, fix in cases)} to keep it, "
            "or `trend = []` if it is chance."
        ),
    )


def _clearest(
    samples: Samples, values: FloatArray, least: dict[str, float]
) -> tuple[list[str], float] | None:
    rows, frame = ~np.isnan(values), samples.frame
    if rows.sum() < 10 or not np.ptp(values[rows]):
        return None
    wells, values = _wells(samples, rows), values[rows]
    candidates = [(["x", "y"], "x and y"), *(([name], "map") for name in frame.maps)]
    found = []
    for names, kind in candidates + [(["z"], "z")] * (frame.grid.dim == 3):
        cells = samples.cells[rows] if kind == "map" else None
        table = np.column_stack([covariate(frame, n, samples.places[rows], cells) for n in names])
        if np.isfinite(table).all():
            test = _along_wells if kind == "z" else _between_wells
            share, chance = test(table, values, wells)
            if share > least[kind] and chance < _CHANCE[kind]:
                found.append((names, share))
    return max(found, key=lambda each: each[1], default=None)


def _wells(samples: Samples, rows: BoolArray) -> IntArray:
    """A number for each well. Samples without a name count as one if they share a place in plan."""
    names = samples.table["well"].to_numpy(str)[rows]
    plan = samples.points[rows, :2] * (names == "")[:, None]
    return np.asarray(pd.DataFrame(plan).groupby([names, 0, 1]).ngroup(), np.int64)


def _means(values: FloatArray, wells: IntArray) -> FloatArray:
    return np.bincount(wells, values) / np.bincount(wells)


def _between_wells(table: FloatArray, values: FloatArray, wells: IntArray) -> tuple[float, float]:
    """The share that a line through the wells' means explains, and the chance of so good a one."""
    means = _means(values, wells)
    columns = np.column_stack([_means(each, wells) for each in table.T])
    means, columns = means - means.mean(), columns - columns.mean(axis=0)
    if (free := len(means) - table.shape[1] - 1) < _FEWEST_WELLS:
        return 0.0, 1.0
    line = columns @ np.linalg.lstsq(columns, means)[0]
    ratio = (line @ line / table.shape[1]) / max(np.sum((means - line) ** 2) / free, 1e-300)
    return float(line.var() / values.var()), float(stats.f.sf(ratio, table.shape[1], free))


def _along_wells(table: FloatArray, values: FloatArray, wells: IntArray) -> tuple[float, float]:
    """The same for the slope down each well: one well's samples are no independent evidence."""
    height = table[:, 0] - _means(table[:, 0], wells)[wells]
    spans, products = np.bincount(wells, height**2), np.bincount(wells, height * values)
    long = spans > 0.1 * np.median(spans[spans > 0]) if spans.any() else spans > 0
    if long.sum() < _FEWEST_WELLS:
        return _between_wells(table, values, wells)
    slopes = products[long] / spans[long]
    error = max(slopes.std(ddof=1) / np.sqrt(len(slopes)), 1e-300)
    chance = 2 * stats.t.sf(abs(slopes.mean()) / error, len(slopes) - 1)
    return float(slopes.mean() ** 2 * height.var() / values.var()), float(chance)


def warn_of_dip(rocks: tuple[Rock, ...]) -> None:
    """For a study that leaves ``vertical`` at its default, on a grid whose layers are not level."""
    grid = rocks[0].frame.grid
    if grid.dim == 2 or grid.lattice or grid.layer is None:
        return
    centres = grid.centers[grid.active][:: max(1, int(grid.active.sum()) // 5000)]
    relief = np.ptp(np.quantile(centres[:, 2] - grid.stratigraphic(centres)[:, 2], [0.05, 0.95]))
    models = [own.variogram for r in rocks for p in r.properties.values() for own in p.marginals]
    models += [model for rock in rocks if rock.facies for model in rock.facies.latent]
    ranges = [each.axis_ranges(3)[2] for m in models for each in m.structures if not each.dip]
    if ranges and relief > max(min(ranges) / 2, grid.mean_thickness / 10):
        unit = length_unit(grid.source.get("length_units", "")) or "in its unit"
        warn(
            f"The grid's layers rise and fall by {relief:.3g} {unit}, but the rock's beds are "
            "taken to be level, so they cut across the layers and fitted ranges come out short. "
            'Set `vertical = "stratigraphic"` if the beds follow the layers, or `vertical = '
            '"elevation"` if they are level.'
        )
