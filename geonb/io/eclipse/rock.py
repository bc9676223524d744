"""A deck's porosity and permeability among an ensemble's properties, and along its grid."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from geonb.arrays import FloatArray
from geonb.errors import InputError, warn
from geonb.grids.corner_point import CornerPoint
from geonb.io.rock import PERMEABILITY, POROSITY, chosen

Tensor = Mapping[str, xr.DataArray]
_OBLIQUE = 0.2


def choose_porosity(variables: Mapping[str, xr.DataArray]) -> str | None:
    name = chosen(variables, POROSITY, "PORO")
    if name is None:
        warn(
            "No property is named 'porosity', so PORO is not written, and the deck must give its "
            "own. To write one, name it so in the study."
        )
    return name


def choose_permeability(tensors: Mapping[str, Tensor], scalars: Tensor) -> Tensor:
    """By name; failing that, the only directional property. A scalar serves every direction."""
    candidates = {name: {"x": each, "y": each} for name, each in scalars.items()} | dict(tensors)
    axes = {name.casefold(): each for name, each in scalars.items()}
    if not tensors and {"permx", "permy"} & axes.keys() == {"permx", "permy"}:
        raise InputError(
            "PERMX and PERMY could run along i and j, or east and north. Rename them "
            "permeability_x (east), _y (north) and _z."
        )
    name = chosen(candidates, PERMEABILITY, "PERMX, PERMY and PERMZ")
    if name is None and len(tensors) == 1:
        name = next(iter(tensors))
        warn(
            f"{name!r} is written as PERMX, PERMY and PERMZ. If that is wrong, name the right "
            "property 'permeability'."
        )
    if name is None:
        warn(
            "No property is named 'permeability', so PERMX, PERMY and PERMZ are not written, and "
            "the deck must give its own. To write them, name it so in the study."
        )
        return {}
    if name not in tensors:
        warn(
            f"{name!r} has no directions, so PERMX, PERMY and PERMZ are equal. For a vertical "
            'permeability of its own, give it average = "flow" or "calibrated".'
        )
    elif "z" not in tensors[name]:
        warn(
            f"{name!r} has no vertical component, so PERMZ is the mean of PERMX and PERMY, which "
            "is too high for bedded rock. Scale it in the deck, or use a 3-D grid."
        )
    return candidates[name]


def grid_directions(geometry: CornerPoint) -> FloatArray:
    """``(2, 2, n_cells)``: the east and north parts of unit vectors along i, then along j."""
    corners = geometry.outlines(np.arange(len(geometry.used))).transpose(1, 2, 0)
    a, b, c, d = corners
    steps = np.array([(b - a) + (d - c), (c - a) + (d - b)])
    lengths = np.hypot(steps[:, :1], steps[:, 1:])
    return np.asarray(steps / np.where(lengths > 0, lengths, 1))


def along_grid(tensor: Mapping[str, FloatArray], directions: FloatArray) -> list[FloatArray]:
    """PERMX, PERMY and PERMZ: ``e · K e`` for e along i and j in plan, and for the vertical."""
    x, y, xy = tensor["x"], tensor["y"], tensor.get("xy", 0.0)
    # Written so that an isotropic value, or one on an aligned grid, passes through unchanged.
    level = [
        np.where(abs(east) > abs(north), x + (y - x) * north**2, y + (x - y) * east**2)
        + 2 * xy * east * north
        for east, north in directions
    ]
    return [*level, tensor.get("z", (x + y) / 2)]


def warn_if_oblique(tensor: Mapping[str, FloatArray], directions: FloatArray) -> None:
    if count := np.count_nonzero(obliquity(tensor, directions) > _OBLIQUE):
        warn(
            f"In {count:,} cells the permeability's axes are far from the grid's. PERMX, PERMY and "
            f"PERMZ leave out sideways flow of over {_OBLIQUE:.0%} of their size, so flow there "
            "follows the grid more than the rock. Align the grid with the rock, or export to vtu, "
            "which keeps all of it."
        )


def obliquity(tensor: Mapping[str, FloatArray], directions: FloatArray) -> FloatArray:
    """The largest term off the diagonal, in axes turned with i, as a correlation from 0 to 1."""
    (east, north), zero = directions[0], np.zeros(len(tensor["x"]))
    x, y, z, xy, xz, yz = (tensor.get(name, zero) for name in ("x", "y", "z", "xy", "xz", "yz"))
    first = x * east**2 + y * north**2 + 2 * xy * east * north
    terms = [
        ((y - x) * east * north + xy * (east**2 - north**2), first * (x + y - first)),
        (xz * east + yz * north, first * z),
        (yz * east - xz * north, (x + y - first) * z),
    ]
    shares = [abs(term) / np.sqrt(np.where(by > 0, by, np.inf)) for term, by in terms]
    return np.asarray(np.max(shares, axis=0))
