"""GeoTIFF, shapefiles and GeoPackage, through the extra ``gis``.

GDAL is given only files whose first bytes show one of these kinds, since others that it reads can
name further files and addresses.
"""

import re
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geonb.errors import InputError, blaming, check_choice, check_count, warn
from geonb.io.maps.lattices import check_shape
from geonb.io.maps.layers import Outline, Raster
from geonb.io.text import read_bytes
from geonb.limits import check_limit

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\0\0\x27\x0a", b"SQLi", b"PK\x03\x04"
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"this kind of file needs {name}. Install it with: pip install 'geonb[gis]'"
        ) from None


def read_geotiff(path: Path, band: str | int | None) -> Raster:
    rasterio = _library("rasterio")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as image:
            check_shape(image.width, image.height)
            check_shape(*image.block_shapes[0])
            if image.transform.is_identity:
                raise InputError("this image does not say where it lies. Export it as a GeoTIFF.")
            if band is None and image.count > 1:
                raise InputError(f"it has {image.count} bands. Choose one with `layer`, from 1.")
            check_count("layer", band := 1 if band is None else band, 1, image.count)
            values = image.read(band, masked=True, out_dtype="float64").filled(np.nan)
            values *= image.scales[int(band) - 1]
            values += image.offsets[int(band) - 1]
            a, b, x, d, e, y = image.transform[:6]
            system = image.crs.to_wkt() if image.crs else ""
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(
            f"this GeoTIFF cannot be read: {error}. Copy or export it again."
        ) from None
    steps = np.array([[a, d], [b, e]])
    return Raster(values, [x, y] + steps.sum(axis=0) / 2, steps, system)


def is_vector(path: Path) -> bool:
    if (mark := read_bytes(path, 4)) != _ZIP:
        return mark in (_SHAPEFILE, _GEOPACKAGE)
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_shapefiles(archive))
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def read_outline(path: Path, layer: str | int | None) -> Outline:
    """All of a layer's polygons and closed lines as one shape."""
    shapes, _, system = _read_layer(path, layer, columns=[])
    parts = shapely.get_parts(shapely.force_2d(shapes))
    lines = shapely.get_dimensions(parts) == 1
    parts = np.concatenate([parts[~lines], [shapely.build_area(shapely.union_all(parts[lines]))]])
    parts = shapely.get_parts(shapely.make_valid(parts, method="structure", keep_collapsed=False))
    if not (areas := shapely.area(parts) > 0).any():
        raise InputError("it holds no polygon and no closed line, so it is no outline.")
    return Outline(shapely.union_all(parts[areas]), system)


def read_points(
    path: Path, missing: Iterable[float | str] | float | str, layer: str | None
) -> pd.DataFrame:
    """A row for each point: x, y, z if it has one, and its attributes."""
    with blaming(path.name):
        shapes, fields, system = _read_layer(path, layer)
        present = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
        single = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
        if not single[present].all():
            raise InputError("it holds other shapes than points. An outline goes in [maps.NAME].")
    places = np.full((len(shapes), 3), np.nan)
    places[present] = shapely.get_coordinates(shapes[present], include_z=True)
    columns = dict(zip("xyz", places.T[: 2 + np.nan_to_num(places[:, 2]).any()], strict=False))
    for name, values in fields.items():
        label = f"{name}_field" if name.casefold() in columns else name
        columns[label] = values.astype(np.float64) if values.dtype.kind in "iuf" else values
    frame = pd.DataFrame(columns)
    codes = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    frame = frame.mask(frame.isin(list(codes)))
    frame.attrs = {"file": path.name, "system": system}
    return frame


def _read_layer(
    path: Path, layer: str | int | None, columns: list[str] | None = None
) -> tuple[Any, dict[str, Any], str]:
    pyogrio = _library("pyogrio")
    failures = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError)
    with _unpacked(path, layer) as source, warnings.catch_warnings(action="ignore"):
        try:
            names = [name for name, kind in pyogrio.list_layers(source) if kind]
            name = _chosen(names, layer if source == path else None)
            count = pyogrio.read_info(source, layer=name)["features"]
            check_limit("data", count, "the layer", "Export only the shapes that you need.")
            meta, _, shapes, fields = pyogrio.raw.read(source, layer=name, columns=columns)
            shapes = shapely.from_wkb(shapes, on_invalid="fix")
        except (*failures, shapely.errors.ShapelyError, NotImplementedError) as error:
            reason = str(error).replace(str(source), path.name).split("Set SHAPE_RESTORE")[0]
            raise InputError(
                f"it cannot be read: {reason.rstrip('. ')}. A shapefile needs its .shx and .dbf "
                "beside it; else export it again."
            ) from None
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError("a shape has a corner that is no number. Export it again.")
    if columns == [] and (lost := shapely.is_missing(shapes).sum()):
        warn(
            f"{path.name}: {lost:,} of {len(shapes):,} shapes are empty or damaged, and left out. "
            "If they matter, repair them in your GIS."
        )
    return shapes, dict(zip(meta["fields"], fields, strict=True)), meta["crs"] or ""


def _chosen(names: list[str], layer: str | int | None) -> str:
    if not names:
        raise InputError("it holds no shapes. Save a raster as a GeoTIFF.")
    if layer is None and len(names) > 1:
        raise InputError(
            f"it has the layers {', '.join(map(repr, names[:20]))}. Choose one with `layer`, or "
            "for a table with `sheet`."
        )
    check_choice("layer", name := names[0] if layer is None else str(layer), names)
    return name


def _shapefiles(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each shapefile's path without its ending, by its name."""
    return {
        name: member[:-4]
        for member in archive.namelist()
        if member.lower().endswith(".shp")
        and (name := re.split(r"[/\\]", member)[-1][:-4])[:1] != "."
    }


@contextmanager
def _unpacked(path: Path, layer: str | int | None) -> Iterator[Path]:
    if read_bytes(path, 4) != _ZIP:
        check_limit("bytes", path.stat().st_size, "the file", "Export only what you need.")
        yield path
        return
    with TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                found = _shapefiles(archive)
                wanted = [found[_chosen(list(found), layer)].lower() + end for end in _PARTS]
                members = [each for each in archive.infolist() if each.filename.lower() in wanted]
                size = sum(each.file_size for each in members)
                check_limit("bytes", size, "unzipped", "Export only the shapes that you need.")
                for member in members:
                    target = Path(folder, "layer" + member.filename[-4:].lower())
                    with archive.open(member) as packed, target.open("wb") as file:
                        shutil.copyfileobj(packed, file)
        except InputError:
            raise
        except (
            OSError,
            EOFError,
            ValueError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(f"it cannot be unzipped: {error}. Zip it again.") from None
        if read_bytes(source := Path(folder, "layer.shp"), 4) != _SHAPEFILE:
            raise InputError("the .shp file in it is no shapefile. Export it again.")
        yield source
