"""Which kind of map a file holds."""

from dataclasses import replace
from pathlib import Path

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming
from geonb.files import saved_arrays
from geonb.io.maps import gis, lattices
from geonb.io.maps.layers import Layer, from_arrays
from geonb.io.text import read_bytes, read_text
from geonb.limits import check_limit


def read_map(path: Path, layer: str | int | None = None) -> Layer | FloatArray:
    """A map by its content, whatever its name ends in. A bare matrix has no place yet."""
    start = read_bytes(path, 8)
    if path.suffix == ".npz":
        with saved_arrays(path, "a map that Study.save wrote") as arrays:
            return from_arrays(arrays)
    with blaming(path.name):
        if start[:4] in gis.TIFF_MARKS:
            return gis.read_geotiff(path, layer)
        if gis.is_vector(path):
            return gis.read_outline(path, layer)
        if layer is not None:
            raise InputError("this kind of file has no layers. Drop `layer`.")
        if start.startswith(b"PK\x03\x04"):
            raise InputError("this is no whole archive of a shapefile. Unzip it, and name the map.")
        check_limit("bytes", path.stat().st_size, "the map", "Crop it to the grid, or coarsen it.")
        if start in lattices.IRAP_MARKS:
            return lattices.irap_binary(read_bytes(path))
    text = read_text(path)
    with blaming(path.name):
        if lattices.IRAP_TEXT.match(text):
            return lattices.irap_text(text)
        if not lattices.ESRI_TEXT.match(text):
            return lattices.matrix_text(text)
        beside = [file for end in (".prj", ".PRJ") if (file := path.with_suffix(end)).is_file()]
        system = read_bytes(beside[0], 20_000).decode("utf-8-sig", "replace") if beside else ""
        return replace(lattices.esri_text(text), system=system.strip())
