"""A conductivity tensor as MODFLOW 6 takes it: principal values and angles."""

from collections.abc import Mapping

import numpy as np

from geonb.arrays import FloatArray


def npf_arrays(tensor: Mapping[str, FloatArray], rotation: float) -> dict[str, FloatArray]:
    """K, K22, K33 and angles, from components ("x", "xy", ...) along east, north and up.

    ANGLE1 is in degrees anticlockwise from the model's x axis, itself ``rotation`` from east.
    Without off-diagonal components the values pass through unchanged.

    >>> arrays = npf_arrays({"x": np.r_[3.0], "y": np.r_[3.0], "xy": np.r_[1.0]}, rotation=30)
    >>> {name: float(values[0]) for name, values in arrays.items()}
    {'K': 4.0, 'K22': 2.0, 'ANGLE1': 15.0}
    """
    if "xz" in tensor or "yz" in tensor:
        arrays = _dipping(tensor)
    else:
        arrays = {"K": tensor["x"], "K22": tensor["y"]}
        if "z" in tensor:
            arrays["K33"] = tensor["z"]
        if "xy" in tensor:
            x, y, xy = tensor["x"], tensor["y"], tensor["xy"]
            major = (x + y) / 2 + np.hypot((x - y) / 2, xy)
            # From the determinant, so that a small minor value keeps its digits.
            minor = (x * y - xy**2) / np.where(major > 0, major, 1)
            arrays |= {
                "K": major,
                "K22": minor,
                "ANGLE1": np.degrees(np.arctan2(2 * xy, x - y)) / 2,
            }
    if rotation:
        arrays["ANGLE1"] = arrays.get("ANGLE1", np.zeros_like(arrays["K"])) - rotation
    return arrays


def _dipping(tensor: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """K33 goes with the steepest axis, since MODFLOW uses it between layers."""
    matrices = np.zeros((len(tensor["x"]), 3, 3))
    for component, values in tensor.items():
        matrices[:, "xyz".index(component[-1]), "xyz".index(component[0])] = values
    values, axes = np.linalg.eigh(matrices, UPLO="L")
    order = np.array([[2, 1, 0], [2, 0, 1], [1, 0, 2]])[np.abs(axes[:, 2]).argmax(axis=1)]
    values = np.take_along_axis(values, order, axis=1)
    first, _, third = np.take_along_axis(axes, order[:, None], axis=2).transpose(2, 0, 1)
    third = third * np.sign(third[:, 2:])
    second = np.cross(third, first)
    return {
        "K": values[:, 0],
        "K22": values[:, 1],
        "K33": values[:, 2],
        "ANGLE1": np.degrees(np.arctan2(first[:, 1], first[:, 0])),
        "ANGLE2": np.degrees(np.arcsin(first[:, 2])),
        "ANGLE3": np.degrees(np.arctan2(-second[:, 2], third[:, 2])),
    }
