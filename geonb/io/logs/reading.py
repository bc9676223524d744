"""The files that `read_table` takes besides plain tables: logs, and layers of points."""

from pathlib import Path

import pandas as pd

from geonb.errors import InputError
from geonb.io.logs import las, rms
from geonb.io.logs.curves import Missing
from geonb.io.maps.gis import is_vector, read_points
from geonb.io.text import read_bytes, read_text
from geonb.limits import check_limit

_PEEK = 1 << 16


def read_special(
    path: Path, missing: Missing, encoding: str | None, sheet: str | None
) -> pd.DataFrame | None:
    """The table of a file of one of these kinds, by its content. None for any other file."""
    start = read_bytes(path, _PEEK)
    if is_vector(path):
        return read_points(path, missing, sheet)
    if start.startswith(b"LASF"):
        raise InputError(f"{path.name} is a lidar point cloud, not a LAS well log.")
    # Near enough in any encoding, since the marks of both formats are ASCII.
    peek = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    peek = peek.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for header, read in ((las.HEADER, las.read_las), (rms.HEADER, rms.read_rms)):
        if header.match(peek):
            check_limit("bytes", path.stat().st_size, path.name, "Export fewer curves.")
            return read(read_text(path, encoding), path.name, missing)
    return None
