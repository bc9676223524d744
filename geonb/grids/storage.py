"""A grid's geometry as named arrays of numbers, and back."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.grids.corner_point import CornerPoint
from geonb.grids.lattice import Lattice, make_lattice
from geonb.grids.layered import Layered
from geonb.grids.polyhedra import Polyhedra
from geonb.grids.tessellation import Tessellation

Arrays = dict[str, NDArray[Any]]
Geometry = Lattice | Layered | Polyhedra | CornerPoint


def pack(geometry: Geometry) -> Arrays:
    """Every array has at least one axis, and none holds objects or strings."""
    if isinstance(geometry, Lattice):
        names = ("shape", "spacing", "origin")
        return {name: np.array(getattr(geometry, name)) for name in names}
    if isinstance(geometry, CornerPoint):
        names = ("pillars", "heights", "used")
        flag = {"top_first": np.array([geometry.top_first])}
        return {name: getattr(geometry, name) for name in names} | flag
    if isinstance(geometry, Polyhedra):
        parts = {field.name: getattr(geometry, field.name) for field in fields(geometry)}
        return {name: array for name, array in parts.items() if array is not None}
    plan = geometry.tessellation
    arrays = {
        "vertices": plan.vertices,
        "offsets": plan.offsets,
        "indices": plan.indices,
        "generators": plan.generators,
        "vertex_elevations" if geometry.per_vertex else "elevations": geometry.elevations,
        "top_first": np.array([geometry.top_first]),
        "footprint": geometry.footprint,
    }
    return {name: array for name, array in arrays.items() if array is not None}


def unpack(arrays: Mapping[str, NDArray[Any]]) -> Geometry:
    if "shape" in arrays:
        return make_lattice(arrays["shape"], arrays["spacing"], arrays["origin"])
    if "pillars" in arrays:
        top_first = bool(arrays["top_first"][0])
        return CornerPoint(arrays["pillars"], arrays["heights"], arrays["used"], top_first)
    if "kinds" in arrays:
        parts = [arrays[field.name] for field in fields(Polyhedra) if field.name != "layer"]
        return replace(Polyhedra(*parts), layer=arrays.get("layer"))
    plan = Tessellation(
        arrays["vertices"], arrays["offsets"], arrays["indices"], arrays.get("generators")
    )
    return Layered(
        plan,
        arrays.get("vertex_elevations", arrays.get("elevations")),
        per_vertex="vertex_elevations" in arrays,
        top_first=bool(arrays["top_first"][0]),
        footprint=arrays.get("footprint"),
    )
