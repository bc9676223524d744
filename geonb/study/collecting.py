"""From the wells' rows to one table of samples: checked against the study, and one a place."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, FloatArray
from geonb.errors import InputError, listing, suggestion, warn
from geonb.geostat import Distribution, Log10Normal, Lognormal
from geonb.geostat.distributions import MAX_SCORE
from geonb.grids import Grid
from geonb.io.maps.systems import looks_like_degrees
from geonb.study.belonging import sample_zones
from geonb.study.logs.bounds import beyond_limits, can_tell_tails
from geonb.study.logs.coordinates import PROJECT, check_systems, warn_of_degrees
from geonb.study.logs.gathering import LENGTH, PLACE, ROW, SIDE, WITH, ZONE, Columns, Gatherer
from geonb.study.logs.merging import keep, merge_repeats
from geonb.study.stated.maps import map_systems
from geonb.study.stated.rock import Facies, Property
from geonb.study.stated.study import Study
from geonb.study.stated.wells import Collected, Wells
from geonb.study.zones import Zoning

Cite = Callable[[int], str]  # the file and line of a row


def collect_samples(study: Study, zoning: Zoning) -> pd.DataFrame:
    """Columns well, x, y, (z,) then facies and each property that the wells have. May be empty.

    A study with zones adds ``zone``, and samples that stand for unequal lengths add ``length``.
    """
    axes, gatherer = "xyz"[: study.grid.dim], Gatherer(study)
    if not study.well_tables:
        _check_coordinates(study, gatherer, np.empty((0, 2)))
        return pd.DataFrame({"well": np.array([], str)} | {axis: np.empty(0) for axis in axes})
    rows, names = gatherer.gather(), list(gatherer.wanted)
    if LENGTH in rows and "length" in study.properties:
        raise InputError("properties.length: the samples' own lengths have this name. Rename it.")
    keep(rows, _usable(gatherer, rows))
    _check_coordinates(study, gatherer, rows[PLACE])
    _check_inside(study.grid, study.well_tables[0], rows[PLACE])
    rows[ZONE] = _zones(study, zoning, rows)
    keep(rows, ~np.isnan(rows[ZONE]))
    if study.facies and "facies" in rows:
        _check_facies(gatherer, rows, study.facies)
    for name, each in study.properties.items():
        if each.column:
            _settle_values(gatherer.cite, rows, name, each, study, zoning)
    merge_repeats(rows, zoning, names)
    table = {"well": rows["well"]} | dict(zip(axes, rows[PLACE].T, strict=True))
    table |= {name: rows[name] for name in names}
    table |= {"zone": rows[ZONE]} if zoning.zoned else {}
    table |= {"length": rows[LENGTH]} if LENGTH in rows else {}
    samples = pd.DataFrame(table, rows[ROW], copy=False)
    # Only now, since a fitted model knows nothing of the rows that were dropped or merged.
    for frame in zoning.frames:
        own = samples[rows[ZONE] == frame.code] if zoning.zoned else samples
        facies, properties = study.rock_in(frame.name)
        if facies and facies.column:
            _check_codes(gatherer.cite, own, facies)
        for name, each in properties.items():
            if each.column:
                _check_possible(gatherer.cite, own, name, each)
    if "length" in study.properties:
        samples.attrs["length"] = "a property"
    return samples.reset_index(drop=True)


def _first(flags: BoolArray) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def _usable(gatherer: Gatherer, rows: Columns) -> BoolArray:
    """The rows that can be used. Each reason to drop one is counted in a warning."""
    gaps = {name: np.isnan(rows[name]) for name in gatherer.wanted}
    for name, column in gatherer.wanted.items():
        if name != "facies" and gaps[name].all():
            raise InputError(
                f"properties.{name}: the column {column!r} holds no value. Choose another."
            )
    lacking = {"a coordinate": np.isnan(rows[PLACE]).any(axis=1)}
    if "facies" in gaps:
        lacking["a facies"] = gaps["facies"]
    if gaps:
        lacking["any value"] = np.all(list(gaps.values()), axis=0)
    kept = np.ones(len(rows[ROW]), bool)
    for what, flags in lacking.items():
        if (row := _first(kept & flags)) is not None:
            warn(
                f"Dropped {(kept & flags).sum():,} of {len(kept):,} samples that lack {what}; the "
                f"first is {gatherer.cite(rows[ROW][row])}. Nothing else in those rows is used. "
                "To keep them, fill the gaps, and see that `missing` does not list their values."
            )
        kept &= ~flags
    if not kept.any():
        raise InputError("wells: no row has both a place and a value. Check the columns' names.")
    for name, flags in gaps.items():
        if count := flags[kept].sum():
            warn(
                f"{name} is missing in {count:,} of {kept.sum():,} samples. It is simulated there, "
                "and their other values are used. If it should be known, check the column and "
                "`missing`."
            )
    return kept


def _check_coordinates(study: Study, gatherer: Gatherer, points: FloatArray) -> None:
    parts = [placer.plan_columns[0] for placer in gatherer.placers]
    systems = {part.file: part.frame.attrs.get("system", "") for part in parts}
    check_systems(map_systems(study.maps) | systems, study.grid.bounds[:, :2].mean(axis=0))
    named = any(placer.names_degrees for placer in gatherer.placers)
    box = (points.min(axis=0), points.max(axis=0)) if len(points) else None
    # A few wells may lie close together in a small grid of any unit.
    suspect = box and (named or looks_like_degrees(*study.grid.bounds) or _is_built(study.grid))
    if not (box and suspect and warn_of_degrees("The wells' places", *box, named)):
        warn_of_degrees("The grid's coordinates", *study.grid.bounds)


def _is_built(grid: Grid) -> bool:
    return bool({"voronoi", "triangular"} & grid.source.get("study", {}).keys())


def _check_inside(grid: Grid, wells: Wells, points: FloatArray) -> None:
    some = points[:: 1 + len(points) // 1000]
    if (grid.locate(some) < 0).all() and (grid.locate(points) < 0).all():
        spans = [
            f"{axis} {ours.min():.7g} to {ours.max():.7g} against {low:.7g} to {high:.7g}"
            for axis, ours, (low, high) in zip("xyz", points.T, grid.bounds.T, strict=False)
        ]
        raise InputError(
            f"wells: every sample lies outside the grid ({'; '.join(spans)}). "
            + _why_outside(grid, wells, points)
        )


def _why_outside(grid: Grid, wells: Wells, points: FloatArray) -> str:
    if looks_like_degrees(points.min(axis=0), points.max(axis=0)) != looks_like_degrees(
        *grid.bounds
    ):
        return f"The places of one seem to be in degrees. {PROJECT}"
    if (grid.locate(points[:, [1, 0, 2][: grid.dim]]) >= 0).any():
        return "x and y seem to be swapped."
    low, high = grid.bounds[:, :2]
    if grid.dim == 2 or not ((low <= points[:, :2]) & (points[:, :2] <= high)).all(axis=1).any():
        return "Check that both are in one coordinate system and unit."
    if wells.along_holes:
        return "Check the collars' elevations, and whether depths are in feet or metres."
    if (grid.locate(points * [1, 1, -1]) < 0).all():
        return (
            "Check that z is an elevation, not a depth below the wellhead, and in the grid's unit."
        )
    if wells.depth:
        return "z seems to be an elevation, not a depth. Drop `depth` from [wells]."
    return "z seems to be a depth, where an elevation is expected. Set `depth = true` in [wells]."


def _zones(study: Study, zoning: Zoning, rows: Columns) -> FloatArray:
    """Each row's zone, or NaN if it is not of the modelled rock."""
    points, wells = rows[PLACE], rows["well"]
    if all(isinstance(each, Collected) for each in study.well_tables):
        codes = rows.get(ZONE, np.full(len(points), np.nan if zoning.zoned else 0.0))
        if np.isin(codes, [frame.code for frame in zoning.frames]).all():
            return codes
    elif not zoning.zoned and any(each.zone for each in study.well_tables):
        warn(
            "wells: the study has no [zones], so the zone log is not used. Add them, or drop "
            "`zone`."
        )
    logged = rows.get(WITH + ZONE)
    if logged is None or logged.all():
        return sample_zones(zoning, points, wells, rows.get(ZONE))
    codes = np.empty(len(points))
    for own, log in ((logged, rows[ZONE][logged]), (~logged, None)):
        if own.any():
            codes[own] = sample_zones(zoning, points[own], wells[own], log)
    return codes


def _check_facies(gatherer: Gatherer, rows: Columns, facies: Facies) -> None:
    codes = rows["facies"]
    if (row := _first((codes % 1 > 0) | (np.abs(codes) >= 2**31))) is None:
        return
    place = gatherer.cite(rows[ROW][row])
    if word := gatherer.reader.stranger(codes[row]):
        hint = suggestion(word, facies.names.values())
        unknown = [each for each, code in gatherer.reader.strangers.items() if code in codes]
        raise InputError(
            f"{place}: no facies is named '{word}'. {hint} To keep {listing(map(repr, unknown))}, "
            "give each to a facies under `words` in [facies]. To leave some out, list them under "
            "`missing` in [wells]."
        )
    raise InputError(
        f"{place}: {facies.column} is {codes[row]:g}, but a facies code is a whole number. Check "
        "that this is the right column."
    )


def _settle_values(
    cite: Cite, rows: Columns, name: str, stated: Property, study: Study, zoning: Zoning
) -> None:
    """Give limits of detection a value, raise values to the minimum, and check their sign."""
    values, sides, column = rows[name], rows.get(SIDE + name), stated.column
    known, codes = ~np.isnan(values), rows.get("facies")
    groups = [
        (each, each.within(code).distribution, own if code is None else own & (codes == code))
        for frame in zoning.frames
        for each, own in [(study.rock_in(frame.name)[1][name], known & (rows[ZONE] == frame.code))]
        for code in ([None] if codes is None else pd.unique(codes[own]).astype(int).tolist())
    ]
    if sides is not None and sides.any():
        limits, points = values.copy(), rows[PLACE]
        values[known] = beyond_limits(limits[known], sides[known], points[known], None)
        for _, distribution, own in groups:
            model = distribution if isinstance(distribution, Distribution) else None
            if sides[own].any() and (model or can_tell_tails(limits[own], sides[own])):
                values[own] = beyond_limits(limits[own], sides[own], points[own], model)
        row = int(np.flatnonzero(sides)[0])
        warn(
            f"{np.count_nonzero(sides):,} of {known.sum():,} values of {column} are limits, such "
            f"as {'<' if sides[row] < 0 else '>'}{limits[row]:g} in {cite(rows[ROW][row])}. Each "
            "counts as a value beyond its limit. How far beyond is an estimate, from the other "
            "values: if you know better, write numbers in their place."
        )
    if stated.minimum is not None and (low := values < stated.minimum).any():
        warn(
            f"Raised {low.sum():,} values of {column} to the minimum, {stated.minimum:g}, and the "
            "rock has none lower. If they are codes for no value, list them under `missing`."
        )
        values[low] = stated.minimum
    for each, distribution, own in groups:
        kind = getattr(distribution, "kind", distribution)
        in_logs = each.in_logs or kind in (Lognormal.kind, Log10Normal.kind)
        if in_logs and (bad := _first(own & (values <= 0))) is not None:
            raise InputError(
                f"{cite(rows[ROW][bad])}: {column} is {values[bad]:g}, but {name} must be "
                f"positive, as it is worked in logarithms. Set `minimum` in [properties.{name}], "
                f"or list {values[bad]:g} under `missing`."
            )


def _check_codes(cite: Cite, samples: pd.DataFrame, facies: Facies) -> None:
    stated = facies.proportions if not isinstance(facies.proportions, str) else None
    allowed, codes = list(facies.rule.codes if facies.rule else stated or ()), samples["facies"]
    if allowed and (row := _first(~np.isin(codes, allowed))) is not None:
        owner, code = "the rule lacks" if facies.rule else "the proportions lack", codes.iloc[row]
        raise InputError(
            f"{cite(samples.index[row])}: {owner} facies {code:g}; there are only "
            f"{allowed}. Add it to [facies], or list {code:g} under `missing`."
        )


def _check_possible(cite: Cite, samples: pd.DataFrame, name: str, each: Property) -> None:
    for code in np.unique(samples["facies"]) if "facies" in samples else [None]:
        if not isinstance(distribution := each.within(code).distribution, Distribution):
            continue
        part = samples[name] if code is None else samples[name][samples["facies"] == code]
        own = part.to_numpy()
        if (row := _first(outside := impossible(distribution, own))) is not None:
            percent = np.nanmax(own) > 1 and not impossible(distribution, own / 100).any()
            remedy = "Widen or drop the distribution, or list the value under `missing`."
            if percent and outside.sum() > np.isfinite(own).sum() / 2:
                remedy = (
                    "The column seems to be in percent and the distribution in fractions from "
                    "0 to 1. Divide the column by 100, or state the distribution in percent."
                )
            raise InputError(
                f"{cite(part.index[row])}: {each.column} is {own[row]:g}, which the "
                f"{distribution.kind} distribution of {name} cannot give ({outside.sum():,} such "
                f"rows). {remedy}"
            )


def impossible(distribution: Distribution, values: FloatArray) -> BoolArray:
    """Which values lie beyond the scores that a field can have."""
    low, high = distribution.from_scores([-MAX_SCORE, MAX_SCORE])
    return np.asarray((values < low) | (values > high))
