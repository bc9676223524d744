"""The box that stands for a cell along the variogram's axes (Mourlanette 2020, section 4.1)."""

import numpy as np

from geonb.arrays import FloatArray
from geonb.axes import principal_axes


def scaled_to(extents: FloatArray, volumes: FloatArray) -> FloatArray:
    """Boxes in the proportions of ``extents`` with these volumes; empty where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = (volumes / extents.prod(axis=1)) ** (1 / extents.shape[1])
        return np.where((volumes > 0)[:, None], extents * scale[:, None], 0.0)


def extruded_boxes(
    extents: FloatArray, areas: FloatArray, thickness: FloatArray, dip: float
) -> FloatArray:
    """Eq. 4.3 from ``(n, 2)`` extents in plan; under a dip, the non-extruded form of that box."""
    boxes = np.column_stack([scaled_to(extents, areas), thickness])
    if dip == 0:
        return boxes
    return scaled_to(boxes @ np.abs(principal_axes(90.0, dip)).T, areas * thickness)
