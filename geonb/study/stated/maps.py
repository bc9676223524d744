"""The ``[maps.NAME]`` tables of a study file."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from geonb.arrays import FloatArray, as_floats, as_points
from geonb.errors import InputError, blaming, suggestion
from geonb.io.maps import layers
from geonb.io.maps.lattices import north_up
from geonb.io.maps.layers import Layer, Outline, Raster
from geonb.io.maps.reading import read_map
from geonb.io.tables.columns import find_sentinels
from geonb.study.stated.keys import key


@dataclass(frozen=True, eq=False)
class Map:
    """A value over the plan, or an outline. A study names it as a trend, a surface or a boundary.

    Call it on ``(n, 2)`` points for ``(n,)`` values: bilinear between a raster's nodes and NaN
    where it has none, or 1 inside an outline and 0 outside.

    Parameters
    ----------
    source
        A file: IRAP binary or ASCII, ESRI ASCII or a bare matrix, and with the extra ``gis`` a
        GeoTIFF, a shapefile (also zipped) or a GeoPackage. Or a ``(rows, columns)`` matrix whose
        first row is the north, or a shapely polygon.
    origin : (2,)
        The south-west corner of a bare matrix, in the grid's unit of length.
    spacing : number or (2,)
        The size of a bare matrix's cells along x and y.
    depth
        The values are depths. They are negated, since z points up.
    missing
        Numbers that stand for no value, besides the file's own code.
    layer
        Which layer of a GeoPackage or archive to take, or which band of a GeoTIFF, from 1.

    Examples
    --------
    >>> Map([[1.0, 3.0], [5.0, 7.0]], origin=(0, 0), spacing=10)([[10, 10], [5, 15], [50, 0]])
    array([ 4.,  1., nan])
    """

    source: Any = field(metadata=key("file", Path))
    _: KW_ONLY
    origin: Sequence[float] | None = None
    spacing: float | Sequence[float] | None = None
    depth: bool = False
    missing: Sequence[float] | float = ()
    layer: str | int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.source, str | Path):  # the working folder may change
            object.__setattr__(self, "source", Path(self.source).expanduser().absolute())
        if self.origin is not None:
            origin = as_floats(self.origin, "origin")
            if origin.shape != (2,) or not np.isfinite(origin).all():
                raise InputError(f"origin must be two numbers, x and y, not {self.origin!r}.")
        if self.spacing is not None:
            spacing = as_floats(self.spacing, "spacing")
            if spacing.shape not in ((), (2,)) or not (np.isfinite(spacing) & (spacing > 0)).all():
                raise InputError(f"spacing must be one or two sizes, not {self.spacing!r}.")

    def __call__(self, points: ArrayLike) -> FloatArray:
        """The map's ``(n,)`` values.

        Parameters
        ----------
        points : (n, 2) or (n, 3)
            In the grid's coordinates. Only x and y count.
        """
        return self.content(as_points(points)[:, :2])

    @property
    def file(self) -> Path | None:
        return self.source if isinstance(self.source, Path) else None

    @property
    def title(self) -> str:
        return self.file.name if self.file else "the map"

    @property
    def content(self) -> Layer:
        """The raster or outline, read when it is first needed."""
        if "_content" not in vars(self):
            found = read_map(self.file, self.layer) if self.file else self.source
            with blaming(self.file.name if self.file else ""):
                vars(self)["_content"] = self._finished(found)
        return vars(self)["_content"]  # type: ignore[no-any-return]

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays, from which `from_arrays` gives the same values without the file."""
        return layers.to_arrays(self.content)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Map":
        """The map whose `to_arrays` gave these ``arrays``.

        Parameters
        ----------
        arrays
            All that `to_arrays` gave, by name.
        """
        found = cls(content := layers.from_arrays(arrays))
        vars(found)["_content"] = content
        return found

    def _finished(self, found: Any) -> Layer:
        if isinstance(found, shapely.Geometry):
            found = Outline(found)
        if not isinstance(found, Raster | Outline):
            if (values := as_floats(found, "a map")).ndim != 2 or not values.size:
                raise InputError(f"a matrix has rows and columns, not the shape {values.shape}.")
            if self.origin is None or self.spacing is None:
                raise InputError(
                    "a bare matrix does not say where it lies. Give its south-west corner as "
                    "`origin` and its cells' size as `spacing`."
                )
            found = north_up(values, self.origin, self.spacing)
        elif self.origin is not None or self.spacing is not None:
            raise InputError("the file says where it lies. Drop `origin` and `spacing`.")
        return found if isinstance(found, Outline) else self._cleaned(found)

    def _cleaned(self, raster: Raster) -> Raster:
        with np.errstate(all="ignore"):
            area = np.linalg.det(raster.steps)
        if not (np.isfinite(raster.first).all() and 1e-100 < abs(area) < 1e100):
            raise InputError("its header gives no usable corner and spacing. Export it again.")
        values = raster.values * (-1.0 if self.depth else 1.0)
        for code in as_floats(self.missing, "missing").ravel():
            values[np.isclose(raster.values, code, rtol=1e-7, atol=0)] = np.nan
        if not len(known := raster.values[~np.isnan(values)]):
            raise InputError("the map holds no value. Check that it is the right one.")
        if (suspect := find_sentinels(known)).any():
            code, others = known[suspect][0], known[~suspect]
            # A surface can pass through -999 in earnest.
            if not (np.abs(others - code) < 0.05 * min(abs(code), 1e9)).any():
                raise InputError(
                    f"{suspect.sum():,} values are {code:.10g}, which looks like a code for no "
                    "value. List it under `missing`."
                )
        return replace(raster, values=values)


def named_map(maps: Mapping[str, Map], name: str) -> Map:
    """The map that a key names, read."""
    if name not in maps:
        hint = suggestion(name, maps) if maps else "Add [maps.NAME] with its `file`, and name that."
        raise InputError(f"there is no map {name!r}. {hint}")
    with blaming(f"maps.{name}"):
        maps[name].content  # noqa: B018
    return maps[name]


def map_systems(maps: Mapping[str, Map]) -> dict[str, str]:
    """Each map's coordinate system, or "", by a title for messages."""
    return {
        f"maps.{name} ({maps[name].title})": named_map(maps, name).content.system for name in maps
    }


def values_on(maps: Mapping[str, Map], name: str, points: FloatArray, what: str) -> FloatArray:
    """A map's values at places that it must cover. ``what`` they are is for the message."""
    found = named_map(maps, name)
    values = found(points)
    if (bare := np.isnan(values)).any():
        (west, south), (east, north) = found.content.bounds
        x, y = points[bare.argmax(), :2]
        remedy = "Extend the map, or keep the grid within it."
        if bare.all():
            remedy = "Check that both are in one coordinate system and unit."
        raise InputError(
            f"maps.{name}: {found.title} does not cover {bare.sum():,} of {len(bare):,} {what}, "
            f"such as ({x:.8g}, {y:.8g}). Its values lie within x {west:.8g} to {east:.8g} and y "
            f"{south:.8g} to {north:.8g}. {remedy}"
        )
    return values
