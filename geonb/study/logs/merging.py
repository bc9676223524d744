"""One sample a place."""

import numpy as np
import pandas as pd

from geonb.arrays import BoolArray, IntArray
from geonb.errors import warn
from geonb.geostat.samples import distinct_places
from geonb.study.logs.gathering import LENGTH, PLACE, ZONE, Columns
from geonb.study.zones import Zoning


def keep(rows: Columns, kept: BoolArray | IntArray) -> None:
    """In place and a column at a time, since the rows may fill much of the memory."""
    if kept.dtype != bool or not kept.all():
        for name in rows:
            rows[name] = rows[name][kept]


def merge_repeats(rows: Columns, zoning: Zoning, names: list[str]) -> None:
    """Samples at one place of a zone become their mean by length, in the facies that has most."""
    places = zoning.places(rows[PLACE], rows[ZONE] if zoning.zoned else None)
    # Sorting all rows costs far more than finding the few that may repeat.
    hashes = pd.util.hash_pandas_object(pd.DataFrame(places + 0.0, copy=False), index=False)
    if not len(some := np.flatnonzero(hashes.duplicated(keep=False))):
        return
    first, place = distinct_places(np.column_stack([places[some], rows[ZONE][some]]))
    if len(first) == len(some):
        return
    message = f"Merged {len(some) - len(first):,} duplicate samples into the mean at their place."
    lengths = rows[LENGTH][some] if LENGTH in rows else np.ones(len(some))
    alike = np.ones(len(some), bool)
    if "facies" in names:
        codes = rows["facies"][some]
        chosen = codes[first]
        if LENGTH in rows:
            totals = pd.Series(lengths).groupby([place, codes]).transform("sum")
            chosen = codes[totals.groupby(place).idxmax()]
        if not (alike := codes == chosen[place]).all():
            which = "thickest" if LENGTH in rows else "first"
            message += f" {(~alike).sum():,} had another facies than the {which}, and were dropped."
    warn(f"{message} If they are of different places, check the coordinates and their rounding.")
    for name in names:
        values = pd.Series(np.where(alike, rows[name][some], np.nan))
        weights, at = lengths * values.notna().to_numpy(), values.groupby(place)
        with np.errstate(invalid="ignore"):
            means = np.bincount(place, values.fillna(0) * weights) / np.bincount(place, weights)
        # Rounding must not take a mean of tied values past the end of their distribution.
        rows[name][some[first]] = means.clip(at.min().to_numpy(), at.max().to_numpy())
    if LENGTH in rows:  # in 2-D they lie one below the other, and in 3-D they are repeats
        total = "sum" if places.shape[1] == 2 else "max"
        rows[LENGTH][some[first]] = pd.Series(lengths).groupby(place).agg(total)
    kept = np.ones(len(places), bool)
    kept[some] = False
    kept[some[first]] = True
    keep(rows, kept)
