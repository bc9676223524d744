"""Less work for the same cells, where a zone has many points.

Each Gaussian field gives way to its `sketch`. And the texture within a facies, which is only a part
of a property's variance, is looked up once for each small group of neighbouring points.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from geonb.arrays import FloatArray, IntArray, in_space
from geonb.fields.lattices import Places
from geonb.fields.sketch import Use, sketch
from geonb.jit import beside, kernel
from geonb.study.model import Rock
from geonb.study.realization import Field

MANY_POINTS = 500_000  # fewer take less time than these kernels take to compile
# The share of a wave's variance in a cell's mean, below which it counts as noise. A facies' edge
# feels waves that a mean does not, and so do cells that have all their points.
_KEPT, _KEPT_IN_GROUPS = 2e-5, 0.01
_CENTRAL = 0.45  # the error variance of a box's centre for its mean, over that of any point in it
_FILL = 0.72  # a group's mean size over the most allowed
_LARGEST = 6


@dataclass(frozen=True, eq=False)
class _Grouped(Field):
    """For each facies: the most points in a group, and a metric in which they are near."""

    groups: tuple[tuple[int, FloatArray], ...] = ()

    def _in_facies(
        self, position: int, places: Places, cells: IntArray | None, nugget: bool
    ) -> FloatArray:
        most, metric = self.groups[position]
        if most == 1 or nugget or cells is None or not isinstance(places, np.ndarray):
            return self.scores[position](places, nugget)
        member, centres = np.empty(len(places), np.int64), np.empty((len(places), 3))
        count = _group(in_space(places), cells, metric, most, member, centres)
        scores = self.scores[position](centres[:count, : places.shape[1]], nugget)
        return scores.take(member, axis=1)


@dataclass(frozen=True, eq=False)
class Shortcuts:
    """Turns a zone's realization into one that is quicker to average over its cells."""

    use: Use
    shares: FloatArray
    metrics: tuple[FloatArray, ...]  # of each facies' texture

    @classmethod
    def of(cls, rock: Rock, counts: IntArray) -> "Shortcuts | None":
        if counts.sum() < MANY_POINTS:
            return None
        frame, boxes = rock.frame, rock.frame.flat_boxes()
        centres = frame.scatter(np.ones(len(boxes), np.int64), frame.cells)
        ends = (centres - boxes).min(axis=0), (centres + boxes).max(axis=0)
        corners = np.array(list(itertools.product(*np.transpose(ends))))
        use, metrics = Use(corners, int(counts.sum()), boxes.min(axis=0), _KEPT), []
        for fields in rock.free_fields if rock.properties else ():
            metrics.append(np.zeros((3, 3)))
            metrics[-1][: len(use.size), : len(use.size)] = fields.models[0].metric(len(use.size))
        return cls(use, rock.shares, tuple(metrics))

    def __call__(self, field: Field) -> Field:
        sizes = self._group_sizes(field)
        own = field.facies.fields if field.facies else ()
        uses = [self.use] * len(own)
        for scores, share, most in zip(field.scores, self.shares, sizes, strict=True):
            points = int(self.use.points * share / max(1, _FILL * most))
            use = replace(self.use, points=points, kept=_KEPT_IN_GROUPS if field.facies else _KEPT)
            uses += [use] * len(scores.factors)
        pairs = list(zip(field.latents, uses, strict=True))
        # A facies' field sees all points, and its large table spreads over the threads itself.
        with beside(lambda: [sketch(*each) for each in pairs[len(own) :]], bool(own)) as others:
            quick = field.with_latents([sketch(*each) for each in pairs[: len(own)]] + others())
        if sizes.max() == 1:
            return quick
        return _Grouped(**vars(quick), groups=tuple(zip(sizes.tolist(), self.metrics, strict=True)))

    def _group_sizes(self, field: Field) -> IntArray:
        """As large as keeps each texture's noise within the tolerance of the whole variance.

        The point counts keep it within that of its own. The centres of groups of g points have
        0.45 g^(4/3) times that noise, under a variogram that is linear near the origin.
        """
        within = np.zeros(len(self.shares))
        for transform in field.transforms.values():
            means, variances = transform.moments
            whole = self.shares @ (variances + (means - self.shares @ means) ** 2)
            within = np.maximum(within, variances / whole if whole > 0 else 0)
        if len(within) == 1 or not field.transforms:
            return np.ones(len(within), np.int64)
        mean = np.maximum(_CENTRAL * within, 1e-6) ** -0.75
        return np.asarray(np.rint(mean / _FILL).clip(1, _LARGEST).astype(np.int64))


@kernel
def _group(
    places: FloatArray, cells: IntArray, metric: FloatArray, most: int, member: IntArray,
    centres: FloatArray,
) -> int:  # fmt: skip
    """Halve each cell's points across their widest axis, until groups have ``most`` at most."""
    order, ends = np.empty(len(places), np.int64), np.empty(len(places) + 1, np.int64)
    reduced, start, depth, count = np.empty((len(places), 3)), 0, 0, 0
    while start < len(places):
        if not depth:
            stop = start
            while stop < len(places) and cells[stop] == cells[start]:
                order[stop] = stop
                for axis in range(3):
                    reduced[stop, axis] = 0.0
                    for k in range(3):
                        reduced[stop, axis] += metric[axis, k] * (
                            places[stop, k] - places[start, k]
                        )
                stop += 1
            ends[0], depth = stop, 1
        stop, cut = ends[depth - 1], start
        if stop - start > most:
            widest, middle, across = -1.0, 0.0, 0
            for axis in range(3):
                total = squares = 0.0
                for at in range(start, stop):
                    total += reduced[order[at], axis]
                    squares += reduced[order[at], axis] * reduced[order[at], axis]
                mean = total / (stop - start)
                if squares - mean * total > widest:
                    widest, middle, across = squares - mean * total, mean, axis
            for at in range(start, stop):
                point = order[at]
                order[at], order[cut] = order[cut], point
                cut += reduced[point, across] < middle
        if start < cut < stop:
            ends[depth], depth = cut, depth + 1
            continue
        for axis in range(3):
            total = 0.0
            for at in range(start, stop):
                total += places[order[at], axis]
                member[order[at]] = count
            centres[count, axis] = total / (stop - start)
        start, depth, count = stop, depth - 1, count + 1
    return count
