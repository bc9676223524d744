"""Eclipse's EGRID files, binary or formatted, through resfo."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geonb.errors import InputError, blaming, warn
from geonb.io.eclipse.model import EclipseModel
from geonb.io.text import read_bytes

_WANTED = ("FILEHEAD", "GRIDHEAD", "GRIDUNIT", "MAPUNITS", "MAPAXES", "COORD", "ZCORN", "ACTNUM")


def binary_arrays(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each keyword of a file in Eclipse's output format, with its values."""
    binary = read_bytes(path, 1) == b"\0"
    if find_spec("resfo") is None:
        raise InputError(f"Reading {path.name} needs resfo: pip install 'geonb[opm]'.")
    import resfo

    try:
        with path.open("rb" if binary else "r") as file:
            form = resfo.Format.UNFORMATTED if binary else resfo.Format.FORMATTED
            for entry in resfo.lazy_read(file, form):
                keyword = entry.read_keyword().strip()
                if not 0 <= entry.read_length() <= path.stat().st_size:
                    raise ValueError(f"{keyword} is longer than the file")
                values = np.atleast_1d(np.asarray(entry.read_array()))
                # Programs write words, such as a unit or a local grid's name, in any code page.
                yield (
                    keyword,
                    np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values,
                )
    except Exception as error:  # resfo passes on those of struct, numpy and the codecs
        raise _damaged(path, error) from None


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path.name} is not a whole EGRID or IMPORT file ({str(cause)[:100]}). "
        "Write or copy it again."
    )


def read_egrid(path: Path) -> EclipseModel:
    """The file's main grid."""
    model, ended = EclipseModel(), False
    for keyword, values in binary_arrays(path):
        if keyword == "LGR":
            warn(
                f"{path.name} has local refinements (LGR). Only its main grid is read, so the "
                "refined cells get no rock of their own."
            )
            break
        if keyword == "CORSNUM" and values.any():
            raise InputError(f"{path.name} has cells merged by COARSEN. Export it without them.")
        ended |= keyword == "ENDGRID"
        if keyword in _WANTED and not ended:
            try:
                with blaming(path.name):
                    _take(model, keyword, values)
            except InputError:
                raise
            except (ValueError, TypeError, IndexError, OverflowError) as error:
                raise _damaged(path, error) from None
    if not (ended and model.shape):
        raise _damaged(path, f"it has no {'GRIDHEAD' if ended else 'ENDGRID'}")
    return model


def _take(model: EclipseModel, keyword: str, values: NDArray[Any]) -> None:
    if keyword.endswith(("UNIT", "UNITS")):
        model.set_unit(keyword, values.astype(str).tolist())
    elif keyword == "FILEHEAD":
        if values[5:6].any():
            raise InputError("the grid has dual porosity (DUALPORO), which geonb does not read.")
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
