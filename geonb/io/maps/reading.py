"""Which kind of map a file holds."""

import zipfile
from pathlib import Path

import numpy as np
import shapely

from geonb.arrays import FloatArray
from geonb.errors import InputError, blaming
from geonb.io.maps import lattices
from geonb.io.maps.layers import Layer, from_arrays
from geonb.io.text import read_bytes, read_text


def read_map(path: Path) -> Layer | FloatArray:
    """A map by its content, whatever its name ends in. A bare matrix has no place yet."""
    if read_bytes(path, 8) in lattices.IRAP_MARKS:
        with blaming(path.name):
            return lattices.irap_binary(read_bytes(path))
    if path.suffix == ".npz":
        return _saved(path)
    text = read_text(path)
    with blaming(path.name):
        if lattices.IRAP_TEXT.match(text):
            return lattices.irap_text(text)
        if lattices.ESRI_TEXT.match(text):
            return lattices.esri_text(text)
        return lattices.matrix_text(text)


def _saved(path: Path) -> Layer:
    damage = (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile)
    try:
        with path.open("rb") as file:
            return from_arrays(dict(np.load(file, allow_pickle=False)))
    except (*damage, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} is not a map that Study.save wrote: {error}") from None
