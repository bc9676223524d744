"""Many small lattices of one shape, which a field takes in place of their nodes."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from geonb.arrays import FloatArray, IntArray, as_floats
from geonb.errors import InputError, check_count
from geonb.jit import kernel
from geonb.limits import check_limit

RUN = 32_768  # nodes whose places are few enough to stay in the processor's cache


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

    @classmethod
    def stated(cls, shape: ArrayLike, spacing: ArrayLike, origin: ArrayLike) -> "Lattices":
        """One lattice along the coordinate axes, from a user's arguments."""
        if as_floats(shape, "shape").shape not in ((2,), (3,)):
            raise InputError(f"shape must be two or three counts of nodes, not {shape!r}.")
        counts = tuple(np.asarray(shape).tolist())
        for count in counts:
            check_count("Each number in shape", count)
        check_limit("voxels", math.prod(counts), "shape", "Take the lattice in parts.")
        steps, first = as_floats(spacing, "spacing"), as_floats(origin, "origin")
        for name, array in ("spacing", steps), ("origin", first):
            if array.shape not in ((), (len(counts),)) or not np.isfinite(array).all():
                raise InputError(
                    f"{name} must be one finite number, or {len(counts)} as in shape, "
                    f"not {array.tolist()}."
                )
        if not (steps > 0).all():
            raise InputError(f"spacing must be positive, not {steps.tolist()}.")
        ones = np.ones(len(counts))
        return cls(counts, (first * ones)[None], np.diag(steps * ones)[None])

    @property
    def size(self) -> int:
        """The nodes of one lattice."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        return len(self.origins) * self.size if self.chosen is None else len(self.chosen)

    def take(self, rows: IntArray, axis: int = 0) -> "Lattices":
        """Only the nodes in these rising ``rows``, as an array of places would give them."""
        return replace(self, chosen=rows if self.chosen is None else self.chosen[rows])

    def __getitem__(self, rows: slice) -> FloatArray:
        """Those nodes' places."""
        nodes = np.arange(*rows.indices(len(self))) if self.chosen is None else self.chosen[rows]
        places = np.empty((len(nodes), len(self.shape)))
        origins, steps = np.ascontiguousarray(self.origins), np.array(self.steps, order="C")
        _place(np.array(self.shape), origins, steps, np.ascontiguousarray(nodes), places)
        return places

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> FloatArray:
        return self[:]


Places = FloatArray | Lattices


@kernel
def _place(
    shape: IntArray, origins: FloatArray, steps: FloatArray, nodes: IntArray, out: FloatArray
) -> None:
    dim, length = len(shape), shape[-1]
    row, box = -length, 0
    start = np.empty(dim)
    for n in range(len(nodes)):
        if not row <= nodes[n] < row + length:
            row, j = nodes[n] - nodes[n] % length, nodes[n] // length % shape[-2]
            box, i = nodes[n] // (length * shape[-2]), 0
            if dim == 3:
                box, i = box // shape[0], box % shape[0]
            for axis in range(dim):
                start[axis] = origins[box, axis] + i * steps[box, 0, axis]
                start[axis] += j * steps[box, dim - 2, axis]
        for axis in range(dim):
            out[n, axis] = start[axis] + (nodes[n] - row) * steps[box, dim - 1, axis]
