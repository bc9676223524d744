"""From the wells' rows to one table of samples: checked against the study, and one a place."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, suggestion, warn
from geonb.geostat import Distribution, Log10Normal, Lognormal
from geonb.geostat.distributions import MAX_SCORE
from geonb.geostat.samples import distinct_places, mean_by_place
from geonb.grids import Grid
from geonb.io import numeric_column, text_column
from geonb.io.tables.columns import locate_row
from geonb.study.stated.rock import Facies, Property
from geonb.study.stated.study import Study
from geonb.study.stated.wells import Wells
from geonb.study.zones import Zoning


def with_facies_names(study: Study) -> Study:
    """If the facies column holds words and the study gives them no codes, number them from 1."""
    facies = study.facies
    if not (study.wells and facies and facies.column) or facies.names:
        return study
    words = {
        word.casefold(): word
        for word in np.unique(text_column(study.wells.frame, facies.column)).tolist()
    }
    words.pop("", None)
    if any(re.fullmatch(r"[-+\d.,eE]*\d[.,]?", word) for word in words):
        return study
    names = {code: words[word] for code, word in enumerate(sorted(words), 1)}
    return replace(study, facies=replace(facies, names=names))


def collect_samples(study: Study, zoning: Zoning) -> pd.DataFrame:
    """Columns well, x, y, (z,) then facies and each property that the wells have. May be empty."""
    wells, axes = study.wells, "xyz"[: study.grid.dim]
    if wells is None:
        return pd.DataFrame({"well": np.array([], str)} | {axis: np.empty(0) for axis in axes})
    points, names = wells.points(len(axes)), wells.names()
    columns: dict[str, FloatArray] = {}
    if study.facies and study.facies.column:
        columns["facies"] = _facies_codes(wells.frame, study.facies, study.facies.column)
    for name, each in study.properties.items():
        if each.column:
            columns[name] = _values(wells.frame, name, each, each.column, columns.get("facies"))
    kept = _usable(wells.frame, points, columns)
    _check_inside(study.grid, wells, points[kept], names[kept])
    table = {"well": names} | dict(zip(axes, points.T, strict=True)) | columns
    samples = _merged(pd.DataFrame(table)[kept], zoning.places(points[kept]), list(columns))
    # Only now, since a fitted model knows nothing of the rows that were dropped or merged.
    if study.facies and study.facies.column:
        _check_codes(wells.frame, samples, study.facies)
    for name, each in study.properties.items():
        if each.column:
            _check_possible(wells.frame, samples, name, each)
    return samples.reset_index(drop=True)


def _facies_codes(frame: pd.DataFrame, facies: Facies, column: str) -> FloatArray:
    known = {name.casefold(): code for code, name in facies.names.items()}
    words = np.char.lower(text_column(frame, column)) if known else np.empty(0, str)
    if any(word.casefold() in known for word in set(words)):
        codes = np.array([known.get(word.casefold(), np.nan) for word in words], dtype=np.float64)
        if (row := _first(np.isnan(codes) & (words != ""))) is not None:
            hint = suggestion(words[row], facies.names.values())
            raise InputError(f"{locate_row(frame, row)}: no facies is named '{words[row]}'. {hint}")
    else:
        codes = numeric_column(frame, column)
    if (row := _first((codes % 1 > 0) | (np.abs(codes) >= 2**31))) is not None:
        raise InputError(
            f"{locate_row(frame, row)}: {column} is {codes[row]:g}, but a facies code is a whole "
            "number. Check that this is the right column."
        )
    return codes


def _values(
    frame: pd.DataFrame, name: str, each: Property, column: str, facies: FloatArray | None
) -> FloatArray:
    values = numeric_column(frame, column)
    if np.isnan(values).all():
        raise InputError(
            f"properties.{name}: the column {column!r} holds no value. Choose another."
        )
    if each.minimum is not None and (low := values < each.minimum).any():
        warn(f"Raised {low.sum():,} values of {column} to the minimum, {each.minimum:g}.")
        values = np.where(low, each.minimum, values)
    for code in [None] if facies is None else np.unique(facies[~np.isnan(facies)]).astype(int):
        distribution = each.within(code).distribution
        own = values if code is None else np.where(facies == code, values, np.nan)
        kind = getattr(distribution, "kind", distribution)
        in_logs = each.in_logs or kind in (Lognormal.kind, Log10Normal.kind)
        if in_logs and (row := _first(own <= 0)) is not None:
            raise InputError(
                f"{locate_row(frame, row)}: {column} is {own[row]:g}, but {name} must be positive, "
                f"as it is worked in logarithms. Set `minimum` in [properties.{name}], or list "
                f"{own[row]:g} under `missing`."
            )
    return values


def _check_codes(frame: pd.DataFrame, samples: pd.DataFrame, facies: Facies) -> None:
    stated = facies.proportions if not isinstance(facies.proportions, str) else None
    allowed, codes = list(facies.rule.codes if facies.rule else stated or ()), samples["facies"]
    if allowed and (row := _first(~np.isin(codes, allowed))) is not None:
        owner, code = "the rule lacks" if facies.rule else "the proportions lack", codes.iloc[row]
        raise InputError(
            f"{locate_row(frame, samples.index[row])}: {owner} facies {code:g}; there are only "
            f"{allowed}. Add it to [facies], or list {code:g} under `missing`."
        )


def _check_possible(frame: pd.DataFrame, samples: pd.DataFrame, name: str, each: Property) -> None:
    parts = samples.groupby("facies") if "facies" in samples else [(None, samples)]
    for code, part in parts:
        distribution, own = each.within(code).distribution, part[name].to_numpy()
        if not isinstance(distribution, Distribution):
            continue
        if (row := _first(outside := impossible(distribution, own))) is not None:
            percent = np.nanmax(own) > 1 and not impossible(distribution, own / 100).any()
            remedy = "Widen or drop the distribution, or list the value under `missing`."
            if percent and outside.sum() > np.isfinite(own).sum() / 2:
                remedy = (
                    "The column seems to be in percent and the distribution in fractions from "
                    "0 to 1. Divide the column by 100, or state the distribution in percent."
                )
            raise InputError(
                f"{locate_row(frame, part.index[row])}: {each.column} is {own[row]:g}, which the "
                f"{distribution.kind} distribution of {name} cannot give ({outside.sum():,} such "
                f"rows). {remedy}"
            )


def impossible(distribution: Distribution, values: FloatArray) -> BoolArray:
    """Which values lie beyond the scores that a field can have."""
    low, high = distribution.from_scores([-MAX_SCORE, MAX_SCORE])
    return np.asarray((values < low) | (values > high))


def _first(flags: BoolArray) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def _usable(frame: pd.DataFrame, points: FloatArray, columns: dict[str, FloatArray]) -> BoolArray:
    """The rows that can be used. Each reason to drop one is counted in a warning."""
    lacking = {"a coordinate": np.isnan(points).any(axis=1)}
    if "facies" in columns:
        lacking["a facies"] = np.isnan(columns["facies"])
    if columns:
        lacking["any value"] = np.isnan(list(columns.values())).all(axis=0)
    kept = np.ones(len(points), bool)
    for what, flags in lacking.items():
        if (row := _first(kept & flags)) is not None:
            warn(
                f"Dropped {(kept & flags).sum():,} of {len(kept):,} samples that lack {what}; the "
                f"first is {locate_row(frame, row)}."
            )
        kept &= ~flags
    if not kept.any():
        raise InputError("wells: no row has both a place and a value. Check the columns' names.")
    for name, values in columns.items():
        if gaps := np.isnan(values[kept]).sum():
            warn(f"{name} is missing in {gaps:,} of {kept.sum():,} samples.")
    return kept


def _check_inside(grid: Grid, wells: Wells, points: FloatArray, names: NDArray[np.str_]) -> None:
    outside = grid.locate(points) < 0
    if outside.all():
        spans = [
            f"{axis} {ours.min():.7g} to {ours.max():.7g} against {low:.7g} to {high:.7g}"
            for axis, ours, (low, high) in zip("xyz", points.T, grid.bounds.T, strict=False)
        ]
        raise InputError(
            f"wells: every sample lies outside the grid ({'; '.join(spans)}). "
            + _why_outside(grid, wells, points)
        )
    if outside.any():
        which = [name for name in dict.fromkeys(names[outside].tolist()) if name]
        listed = f" (wells {', '.join(which[:5])}{', ...' * (len(which) > 5)})" if which else ""
        warn(
            f"{outside.sum():,} of {len(points):,} samples lie outside the grid{listed}. They are "
            "kept, and inform the cells near them."
        )


def _why_outside(grid: Grid, wells: Wells, points: FloatArray) -> str:
    if (grid.locate(points[:, [1, 0, 2][: grid.dim]]) >= 0).any():
        return "x and y seem to be swapped."
    low, high = grid.bounds[:, :2]
    if grid.dim == 2 or not ((low <= points[:, :2]) & (points[:, :2] <= high)).all(axis=1).any():
        return "Check that both are in one coordinate system and unit."
    if (grid.locate(points * [1, 1, -1]) < 0).all():
        return (
            "Check that z is an elevation, not a depth below the wellhead, and in the grid's unit."
        )
    if wells.depth:
        return "z seems to be an elevation, not a depth. Drop `depth` from [wells]."
    return "z seems to be a depth, where an elevation is expected. Set `depth = true` in [wells]."


def _merged(samples: pd.DataFrame, places: FloatArray, columns: list[str]) -> pd.DataFrame:
    first, place = distinct_places(places)
    if len(first) == len(samples):
        return samples
    message = (
        f"Merged {len(samples) - len(first):,} duplicate samples into the mean at their place."
    )
    alike = np.ones(len(samples), bool)
    if "facies" in columns:
        codes = samples["facies"].to_numpy()
        alike = codes == codes[first[place]]
        if not alike.all():
            message += f" {(~alike).sum():,} had another facies than the first, and were dropped."
    warn(message)
    merged = samples.iloc[first].copy()
    for name in columns:
        values = np.where(alike, samples[name], np.nan)
        # Rounding must not take a mean of tied values past the end of their distribution.
        merged[name] = mean_by_place(values, place).clip(np.nanmin(values), np.nanmax(values))
    return merged
