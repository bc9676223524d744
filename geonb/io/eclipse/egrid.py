"""Eclipse's EGRID files, binary or formatted, through resfo."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.errors import InputError, blaming, warn
from geonb.io.eclipse.model import EclipseModel
from geonb.io.text import read_bytes

_WANTED = ("GRIDHEAD", "GRIDUNIT", "MAPUNITS", "MAPAXES", "COORD", "ZCORN", "ACTNUM", "ENDGRID")


def read_egrid(path: Path, model: EclipseModel) -> EclipseModel:
    """Put the file's main grid into ``model``."""
    binary = read_bytes(path, 1) == b"\0"
    if find_spec("resfo") is None:
        raise InputError(f"Reading {path.name} needs resfo: pip install 'geonb[opm]'.")
    import resfo

    found, ended = set(), False
    with blaming(path.name):
        try:
            with path.open("rb" if binary else "r") as file:
                form = resfo.Format.UNFORMATTED if binary else resfo.Format.FORMATTED
                for entry in resfo.lazy_read(file, form):
                    keyword = entry.read_keyword().strip()
                    if keyword == "LGR":
                        warn(f"{path.name} has local refinements. Only its main grid is read.")
                        break
                    if not 0 <= entry.read_length() <= path.stat().st_size:
                        raise ValueError(f"{keyword} is longer than the file")
                    if keyword in _WANTED and not ended:
                        found.add(keyword)
                        if not (ended := keyword == "ENDGRID"):
                            _take(model, keyword, np.asarray(entry.read_array()))
            if missing := {"GRIDHEAD", "ENDGRID"} - found:
                raise ValueError(f"it has no {min(missing)}")
        except InputError:
            raise
        except Exception as error:  # resfo passes on those of struct, numpy and the codecs
            raise InputError(
                f"this is not a whole EGRID file ({str(error)[:100]}). Write or copy it again."
            ) from None
    return model


def _take(model: EclipseModel, keyword: str, values: NDArray[Any]) -> None:
    if keyword.endswith(("UNIT", "UNITS")):
        model.set_unit(keyword, values.astype(str).tolist())
    elif keyword == "GRIDHEAD":
        if values[0] not in (0, 1) or (values[24:25] > 1).any() or values[26:27].any():
            raise InputError(
                "the grid is unstructured, radial or of several reservoirs, which geonb does not "
                "read. Export one corner-point grid, or a VTU mesh."
            )
        model.set_shape(keyword, tuple(map(int, values[1:4])))
    else:
        sizes = model.geometry_sizes() if model.shape else {"ZCORN": 0}
        size = (sizes | {"MAPAXES": 6, "ACTNUM": sizes["ZCORN"] // 8}).get(keyword, 0)
        if len(values) != size:
            raise ValueError(f"{keyword} has {len(values):,} values where {size:,} are needed")
        with np.errstate(invalid="ignore"):
            (model.cells if keyword == "ACTNUM" else model.geometry)[keyword] = values.astype(float)
