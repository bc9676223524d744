"""The one reading of azimuth and dip."""

import numpy as np
from scipy.special import cosdg, sindg

from geonb.arrays import FloatArray


def principal_axes(azimuth: float, dip: float = 0.0, dim: int = 3) -> FloatArray:
    """Rows are the unit major, minor and vertical axes, right-handed. In 2-D the dip is ignored.

    ``azimuth`` is in degrees clockwise from north, ``dip`` in degrees up from horizontal.

    >>> bool((principal_axes(azimuth=90) == np.eye(3)).all())
    True
    """
    east, north = sindg(azimuth), cosdg(azimuth)
    if dim == 2:
        return np.array([[east, north], [-north, east]])
    up, level = sindg(dip), cosdg(dip)
    return np.array(
        [[east * level, north * level, up], [-north, east, 0.0], [-east * up, -north * up, level]]
    )
