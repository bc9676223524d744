"""What moves the exponent, and whether one serves all blocks (Mourlanette 2020, section 3.2)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from geonb.arrays import FloatArray
from geonb.errors import InputError
from geonb.upscaling.experiment import Experiment
from geonb.upscaling.voxels import Voxels


def with_shale(sand: ArrayLike, shale: ArrayLike, scores: FloatArray, share: float) -> FloatArray:
    """``shale`` where the standard normal ``scores`` are in their lowest ``share``, else ``sand``.

    >>> with_shale(100, 1, np.array([-1.0, 0.0, 1.0]), share=0.25).tolist()
    [1.0, 100.0, 100.0]
    """
    if not 0 <= share <= 1:
        raise InputError(f"share must lie between 0 and 1, not {share}.")
    return np.where(scores < ndtri(share), shale, sand).astype(np.float64)


def exponent_table(experiments: Mapping[tuple[str, float], Experiment]) -> pd.DataFrame:
    """The mean of the blocks' own exponents, for 3-D experiments named by (series, position)."""
    means = np.array([each.local_omega.mean(axis=0) for each in experiments.values()])
    return pd.DataFrame(
        {"horizontal": means[:, :2].mean(axis=1), "vertical": means[:, 2]},
        index=pd.MultiIndex.from_tuples(list(experiments)),
    )


def against_size(
    voxels: Voxels,
    media: Mapping[str, FloatArray],
    widths: Sequence[float],
    thickness: float,
    boundary: str,
) -> pd.DataFrame:
    """The `exponent_table` of each medium in square blocks of each width (fig. 3.5)."""
    return exponent_table({
        (name, width): voxels.experiment(k, (width, width, thickness), boundary)
        for name, k in media.items()
        for width in widths
    })  # fmt: skip


def local_against_global(
    experiments: Mapping[str, Experiment], omega: float | None = None
) -> pd.DataFrame:
    """Each block's K with its own exponent, which is that of flow, against K with the shared one.

    A row for each 3-D experiment, along x and vertically (Table 3.2). Means and deviations are of
    K, and the correlation is of ln K. The shared exponent is the best one, unless ``omega`` is
    given.
    """
    rows = []
    for name, each in experiments.items():
        exponents = each.omega if omega is None else np.full(3, omega)
        shared = each.power(exponents)
        for direction, axis in (("horizontal", 0), ("vertical", 2)):
            local, fitted = np.exp(each.flow[:, axis]), np.exp(shared[:, axis])
            rows.append({
                "case": name,
                "direction": direction,
                "omega": exponents[axis],
                "global mean": fitted.mean(),
                "local mean": local.mean(),
                "global deviation": fitted.std(),
                "local deviation": local.std(),
                "correlation": np.corrcoef(each.flow[:, axis], shared[:, axis])[0, 1],
            })  # fmt: skip
    return pd.DataFrame(rows)
