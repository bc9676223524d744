"""Coordinate systems. geonb converts none, but notices degrees and systems that differ."""

import re
from typing import Any

import numpy as np

from geonb.arrays import FloatArray

_GEOGRAPHIC = re.compile(r'(?i)\s*(COMP\w+\["[^"]*",\s*)?(GEOGCS|GEOGCRS|GEODCRS)')


def _parsed(system: str) -> Any:
    """With rasterio if it is there. Other text than a code or WKT could name a file or address."""
    try:
        from rasterio.crs import CRS

        if code := re.fullmatch(r"(?i)EPSG:(\d{1,6})", system):
            return CRS.from_epsg(int(code[1]))
        return CRS.from_wkt(system) if re.match(r"\s*\w+\[", system) else None
    except (ImportError, ValueError):
        return None


def system_name(system: str) -> str:
    return found[1] if (found := re.search(r'"([^"]{1,80})"', system)) else system[:80]


def is_geographic(system: str) -> bool:
    if "[" in system or not system:
        return bool(_GEOGRAPHIC.match(system))
    return bool((parsed := _parsed(system)) and parsed.is_geographic)


def shift(first: str, second: str, place: FloatArray) -> float | None:
    """How far a ``place`` moves from one system to the other, or None if that cannot be told.

    One system has many spellings, so their texts cannot be compared.
    """
    if first == second:
        return 0.0
    if not ((ours := _parsed(first)) and (theirs := _parsed(second))):
        return None
    from rasterio.warp import transform

    try:
        moved = np.ravel(transform(ours, theirs, [place[0]], [place[1]]))
    except Exception:  # GDAL's errors have no public class
        return None
    return float(np.hypot(*(moved - place)))


def looks_like_degrees(low: FloatArray, high: FloatArray) -> bool:
    """Whether a box is within the globe's range, and small for how far it is from the origin.

    A laboratory's sample is as small, but is measured from a corner of its own.
    """
    farthest, size = np.maximum(np.abs(low), np.abs(high))[:2], (high - low)[:2].max()
    on_globe = farthest.max() <= 360 and farthest.min() <= 90
    return bool(on_globe and 0 < size < 5 and farthest.max() > max(5 * size, 3))
