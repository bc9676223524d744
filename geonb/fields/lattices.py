"""Many small lattices of one shape, which a field takes in place of their nodes."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from geonb.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Lattices:
    """Node ``(i, j, k)`` of lattice ``b`` lies at ``origins[b] + (i, j, k) @ steps[b]``.

    To numpy this is the ``(nodes, dim)`` array of those places, lattice by lattice and with the
    last axis fastest, or of the ``chosen`` ones among them. So it can stand wherever places do.
    """

    shape: tuple[int, ...]
    origins: FloatArray  # (lattices, dim)
    steps: FloatArray  # (lattices, dim, dim), a row an axis
    chosen: IntArray | None = None  # rising

    @classmethod
    def filling(cls, shape: tuple[int, ...], centres: FloatArray, sides: FloatArray) -> "Lattices":
        """The voxels' centres in boxes whose edges are the rows of ``(..., dim, dim)`` sides."""
        shape = tuple(map(int, shape))
        steps = np.broadcast_to(sides / np.array(shape)[:, None], (*centres.shape, len(shape)))
        half = sum((count - 1) / 2 * steps[:, axis] for axis, count in enumerate(shape))
        return cls(shape, centres - half, steps)

    @property
    def size(self) -> int:
        """The nodes of one lattice."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        return len(self.origins) * self.size if self.chosen is None else len(self.chosen)

    def take(self, rows: IntArray, axis: int = 0) -> "Lattices":
        """Only the nodes in these rising ``rows``, as an array of places would give them."""
        return replace(self, chosen=rows if self.chosen is None else self.chosen[rows])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> FloatArray:
        dim = len(self.shape)
        places = self.origins
        for axis, count in enumerate(self.shape):
            steps = self.steps[:, axis].reshape(-1, *(1,) * (axis + 1), dim)
            places = places[..., None, :] + np.arange(count)[:, None] * steps
        places = places.reshape(-1, dim)
        return places if self.chosen is None else places.take(self.chosen, axis=0)
